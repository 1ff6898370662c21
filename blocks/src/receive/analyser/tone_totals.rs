//! What the bursts of one tone add up to.

use std::f64::consts::TAU;
use std::ops::Range;

use super::analysis::{Figure, Trace};
use super::excerpt::Excerpt;
use super::fold::Fold;
use super::keyed::KeyedBurst;
use super::pulse_shape::PulseShape;
use crate::receive::burst_phase::Keying;
use crate::receive::summary::Statistics;

/// The bursts are folded into this many groups in turn. How their figures scatter gives the uncertainty.
const GROUPS: usize = 8;
/// Where in a pause a burst begins or ends cannot be seen. That is worth this share of a period, as a sigma.
const UNSEEN_PERIODS: f64 = 0.33;
/// A Gaussian edge takes this many standard deviations from 10 to 90 %.
const EDGE_SIGMAS: f64 = 2.563;
/// The window misses the jitter of about this many periods.
const UNFOLLOWED_PERIODS: f64 = 0.5;

#[derive(Default)]
pub(super) struct ToneTotals {
    tone_hz: Statistics,
    length_ms: Statistics,
    jitter_variance: Statistics,
    noise_rad2: Statistics,
    folds: [Fold; GROUPS],
    folded: usize,
}

impl ToneTotals {
    /// `gain` is that of the pulses in the excerpt: -1 for inverted audio, and `None` if it is unknown.
    pub fn add(&mut self, excerpt: &Excerpt, burst: &KeyedBurst, gain: Option<f64>) {
        self.tone_hz.add(burst.tone_hz);
        self.length_ms.add(1e3 * burst.length_s());
        self.jitter_variance.add_known(burst.jitter_variance());
        self.noise_rad2.add(burst.noise_rad2);
        if let Some(gain) = gain.filter(|_| !burst.is_clipped) {
            self.folds[self.folded % GROUPS].add(excerpt, burst, gain);
            self.folded += 1;
        }
    }

    pub fn bursts(&self) -> u64 {
        self.tone_hz.count()
    }

    pub fn tone_hz(&self) -> Option<Figure> {
        Some(Figure::mean_of(&self.tone_hz)?.allowing(0.02))
    }

    pub fn burst_ms(&self) -> Option<Figure> {
        Some(Figure::mean_of(&self.length_ms)?.allowing(1e3 * UNSEEN_PERIODS / self.tone_hz.mean()?))
    }

    pub fn jitter_percent(&self) -> Option<Figure> {
        let variance = Figure::mean_of(&self.jitter_variance)?;
        let [value, above, far_below] = [0.0, 1.0, -4.0]
            .map(|sigmas| 100.0 * (variance.value.max(0.0) + sigmas * variance.sigma).max(0.0).sqrt());
        // A root falls faster than it rises, so the uncertainty is also read four sigma down.
        let sigma = (above - value).max((value - far_below) / 4.0);
        Some(Figure { value, sigma }.allowing(0.03 * value).allowing(0.02))
    }

    /// The mean pulse, as far as `band_hz` holds it; `None` if no burst was folded.
    pub fn pulse(&self, band_hz: &Range<f64>, is_iq: bool) -> Option<MeanPulse> {
        let (tone_hz, noise_rad2) = (self.tone_hz.mean()?, self.noise_rad2.mean()?);
        let band = band_hz.start / tone_hz..band_hz.end / tone_hz;
        let shape_of = |fold: &Fold| Some(PulseShape::of(&fold.harmonics(&band)?, is_iq));
        let jitter_variance = self.jitter_variance.mean().unwrap_or(0.0).max(0.0);
        Some(MeanPulse {
            shape: shape_of(&Fold::sum_of(&self.folds))?,
            groups: self.folds.iter().filter_map(shape_of).collect(),
            tone_hz,
            has_both_sidebands: is_iq && band.start < -1.0 && band.end > 1.0,
            noise_rad2,
            smear: (noise_rad2 / (TAU * TAU) + UNFOLLOWED_PERIODS * jitter_variance).sqrt(),
        })
    }
}

pub(super) struct MeanPulse {
    pub shape: PulseShape,
    groups: Vec<PulseShape>,
    tone_hz: f64,
    has_both_sidebands: bool,
    /// The variance that noise gives the tone's phase at one point.
    pub noise_rad2: f64,
    /// How far the errors of the tone's phase blur the mean pulse, in periods.
    smear: f64,
}

impl MeanPulse {
    /// A figure of the mean pulse, which every group must show.
    fn figure(&self, of: impl Fn(&PulseShape) -> Option<f64>) -> Option<Figure> {
        let mut values = Statistics::default();
        for group in &self.groups {
            values.add(of(group)?);
        }
        Some(Figure { value: of(&self.shape)?, ..Figure::mean_of(&values)? })
    }

    /// The error of the fitted levels and duty, as a share: from edges of another form, and from noise in the
    /// tone's phase, which raises the fundamental alone. The weights are fitted, and the tests in
    /// `flowgraphs/tests/receiver/analyser.rs` hold them.
    fn fit_error(&self) -> Option<f64> {
        Some(
            (0.3 * self.shape.rectangle?.misfit.hypot(0.5 * self.shape.skew))
                .hypot(0.5 * self.noise_rad2)
                .hypot(1e-3),
        )
    }

    pub fn duty_percent(&self) -> Option<Figure> {
        Some(self.figure(|shape| Some(100.0 * shape.rectangle?.duty))?.allowing(100.0 * self.fit_error()?))
    }

    pub fn between_pulses_percent(&self) -> Option<Figure> {
        let share = self.figure(|shape| shape.levels().map(|[low, high]| 100.0 * low / high))?;
        Some(share.allowing(200.0 * self.fit_error()?))
    }

    /// What a keying phase of one radian does to these pulses.
    pub fn keying(&self) -> Keying {
        Keying::per_radian(self.tone_hz, self.shape.rectangle.map_or(0.5, |fit| fit.duty))
    }

    /// `None` if the edge of the band may have made it.
    pub fn imbalance(&self) -> Option<Figure> {
        self.figure(|shape| Some(shape.imbalance)).filter(|_| self.has_both_sidebands)
    }

    pub fn keying_phase_deg(&self) -> Option<Figure> {
        let (imbalance, scale) = (self.imbalance()?, self.keying().imbalance.recip().to_degrees());
        let value = imbalance.value * scale;
        Some(Figure { value, sigma: imbalance.sigma * scale.abs() }.allowing(0.05 * value).allowing(0.2))
    }

    pub fn fastest_edge_us(&self) -> f64 {
        1e6 * self.shape.fastest_edge() / self.tone_hz
    }

    pub fn has_unresolved_edge(&self) -> bool {
        [true, false]
            .into_iter()
            .filter_map(|is_rising| self.shape.edge(is_rising))
            .any(|edge| edge <= self.shape.fastest_edge())
    }

    pub fn edge_us(&self, is_rising: bool) -> Option<Figure> {
        let edge = self.figure(|shape| Some(1e6 * shape.edge(is_rising)? / self.tone_hz))?;
        // Times of edges add in squares, as those of Gaussian ones do exactly.
        let slowed_us = |by_us: f64| edge.value - (edge.value.powi(2) - by_us * by_us).max(0.0).sqrt();
        let blur_us = (1e6 * EDGE_SIGMAS * self.smear / self.tone_hz).hypot(self.fastest_edge_us() / 2.0);
        (edge.value > self.fastest_edge_us())
            .then(|| edge.allowing(slowed_us(blur_us)).allowing(0.04 * edge.value))
    }

    pub fn trace(&self) -> Trace {
        let (period_s, values) = (1.0 / self.tone_hz, self.shape.envelope.clone());
        Trace { start: -period_s / 2.0, step: period_s / values.len() as f64, values }
    }
}
