//! What the bursts of one tone add up to.

use std::f64::consts::TAU;
use std::ops::Range;

use prmg_dsp::cic_gain;

use super::analysis::{Figure, Trace};
use super::fold::Fold;
use super::keyed::KeyedBurst;
use super::pulse_shape::{PulseShape, Rectangle};
use super::pulses::{PAUSE_PERIODS, WideBurst};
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

/// The mean pulse is taken from the magnitude if the field has less than this share of its fundamental in
/// phase with the carrier, or if the carrier is less coherent than this.
const LEAST_IN_PHASE_SHARE: f32 = 0.9;
const LEAST_COHERENCE_PERCENT: f64 = 40.0;
/// The noise between the pulses differs from that between the bursts by this share, as when the gain swings.
const NOISE_DOUBT: f64 = 0.1;

/// What the wide channel holds of the pulses.
pub(super) struct Passband {
    /// Around the carrier.
    pub band_hz: Range<f64>,
    pub rate_hz: f64,
    /// That of the CIC filter, whose droop it has.
    pub cic_decimation: usize,
    pub is_iq: bool,
}

#[derive(Default)]
pub(super) struct ToneTotals {
    tone_hz: Statistics,
    length_ms: Statistics,
    jitter_variance: Statistics,
    noise_rad2: Statistics,
    squared_coherence: Statistics,
    pause_power: Statistics,
    pause_noise: Statistics,
    folds: [Fold; GROUPS],
    folded: usize,
}

impl ToneTotals {
    pub fn add(&mut self, burst: &KeyedBurst, passband: &Passband) {
        self.tone_hz.add(burst.tone_hz);
        self.length_ms.add(1e3 * burst.length_s());
        self.jitter_variance.add_known(burst.jitter_variance());
        self.noise_rad2.add(burst.noise_rad2);
        if let Some(pulses) = WideBurst::new(burst, passband.rate_hz) {
            self.squared_coherence.add_known(pulses.squared_coherence());
            if let Some((power, noise)) = pulses.pause_power() {
                self.pause_power.add(power);
                self.pause_noise.add(noise);
            }
            self.folds[self.folded % GROUPS].add(&pulses, passband.is_iq);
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
        let jitter = Figure::mean_of(&self.jitter_variance)?.root(100.0);
        Some(jitter.allowing(0.03 * jitter.value).allowing(0.02))
    }

    /// The mean pulse; `None` if no burst was folded.
    pub fn pulse(&self, passband: &Passband) -> Option<MeanPulse<'_>> {
        let Passband { ref band_hz, rate_hz, cic_decimation, is_iq } = *passband;
        let (tone_hz, noise_rad2, sum) =
            (self.tone_hz.mean()?, self.noise_rad2.mean()?, Fold::sum_of(&self.folds));
        let gain = |number: f64| {
            band_hz
                .contains(&(number * tone_hz))
                .then(|| cic_gain(cic_decimation, number * tone_hz / rate_hz))
        };
        let coherence = Figure::mean_of(&self.squared_coherence).filter(|_| is_iq).map(|it| it.root(100.0));
        let [field, magnitude] =
            [false, true].map(|of_magnitude| Some(sum.harmonics(of_magnitude, gain)?.in_phase().re));
        let is_rectified = (is_iq && field? < LEAST_IN_PHASE_SHARE * magnitude?)
            || coherence.is_some_and(|it| it.value + it.sigma < LEAST_COHERENCE_PERCENT);
        let shape_of = |fold: &Fold| Some(PulseShape::of(&fold.harmonics(is_rectified, gain)?, is_iq));
        let jitter_variance = self.jitter_variance.mean().unwrap_or(0.0).max(0.0);
        Some(MeanPulse {
            shape: shape_of(&sum)?,
            groups: self.folds.iter().filter_map(|fold| Some((shape_of(fold)?, fold))).collect(),
            is_rectified,
            tone_hz,
            sample_turns: tone_hz / rate_hz,
            has_both_sidebands: is_iq && band_hz.start < -tone_hz && band_hz.end > tone_hz,
            noise_rad2,
            smear: (noise_rad2 / (TAU * TAU) + UNFOLLOWED_PERIODS * jitter_variance).sqrt(),
            coherence_percent: coherence.map(|it| Figure { value: it.value.min(100.0), ..it }.allowing(0.3)),
            pause_power: Figure::mean_of(&self.pause_power)
                .zip(self.pause_noise.mean().filter(|_| is_iq))
                .map(|(power, noise)| power.allowing(NOISE_DOUBT * noise)),
        })
    }
}

pub(super) struct MeanPulse<'a> {
    pub shape: PulseShape,
    groups: Vec<(PulseShape, &'a Fold)>,
    /// The carrier keeps no one phase, so this is the mean of the magnitude.
    pub is_rectified: bool,
    tone_hz: f64,
    /// How long a sample lasts, in periods.
    sample_turns: f64,
    has_both_sidebands: bool,
    /// The variance that noise gives the tone's phase at one point.
    pub noise_rad2: f64,
    /// How far the errors of the tone's phase blur the mean pulse, in periods.
    smear: f64,
    pub coherence_percent: Option<Figure>,
    pause_power: Option<Figure>,
}

impl MeanPulse<'_> {
    /// A figure of the mean pulse, which every group must show.
    fn figure(&self, of: impl Fn(&PulseShape) -> Option<f64>) -> Option<Figure> {
        let mut values = Statistics::default();
        for (group, _) in &self.groups {
            values.add(of(group)?);
        }
        Some(Figure { value: of(&self.shape)?, ..Figure::mean_of(&values)? })
    }

    /// The error of the fitted levels and duty, as a share: from edges of another form, and from noise in the
    /// tone's phase, which raises the fundamental alone. The weights are fitted, and the tests in
    /// `flowgraphs/tests/receiver/analyser.rs` hold them.
    fn fit_error(&self) -> Option<f64> {
        let Rectangle { misfit, blur, .. } = self.shape.rectangle?;
        let errors = [0.3 * misfit, 0.15 * self.shape.skew, 0.5 * self.noise_rad2, blur * self.floor_share()];
        Some(errors.into_iter().fold(1e-3, f64::hypot))
    }

    /// How high the magnitude of noise and ringing stands, as a share of the pulses' top. It hides their feet.
    fn floor_share(&self) -> f64 {
        self.shape.levels().filter(|_| self.is_rectified).map_or(0.0, |[low, high]| low / high)
    }

    /// The height of the pulses' top, and the level in the middle of their pauses if no edge reaches there.
    pub fn on_and_off(&self) -> Option<(f64, Figure)> {
        let Rectangle { duty, blur, .. } = self.shape.rectangle?;
        let is_clear = (1.0 - duty - PAUSE_PERIODS) / 2.0 > 2.0 * blur;
        Some((self.shape.levels()?[1], self.pause_power.filter(|_| is_clear)?.root(1.0)))
    }

    /// The frequency at an edge is lost in the noise, so it is extrapolated from two points of the top.
    pub fn chirp_hz(&self) -> Option<Figure> {
        let Rectangle { duty, blur, .. } = self.shape.rectangle?;
        // For two samples after a sharp edge, the channel's filter pulls the frequency towards its own middle.
        let inside = (EDGE_SIGMAS / 2.0 * blur + self.sample_turns / 2.0).max(2.0 * self.sample_turns);
        let rate_hz = self.tone_hz / self.sample_turns;
        let (mut chirps_hz, mut added_hz) = (Statistics::default(), Statistics::default());
        for (_, fold) in self.groups.iter().filter(|_| duty > 5.0 * inside) {
            let at = |inside: f64| Some(rate_hz * fold.excursion(duty / 2.0 - inside, self.sample_turns)?);
            let (near_hz, far_hz) = (at(inside)?, at(2.0 * inside)?);
            chirps_hz.add(2.0 * near_hz - far_hz);
            added_hz.add(near_hz - far_hz);
        }
        Some(Figure::mean_of(&chirps_hz)?.allowing(added_hz.mean()? / 2.0).allowing(10.0))
    }

    /// A floor of f lifts the half height by f/2, which moves each Gaussian edge inwards by 1.25·f·blur.
    pub fn duty_percent(&self) -> Option<Figure> {
        let hidden = 2.5 * self.floor_share() * self.shape.rectangle?.blur;
        let duty = self.figure(|shape| Some(100.0 * (shape.rectangle?.duty + hidden)))?;
        Some(duty.allowing(100.0 * self.fit_error()?))
    }

    pub fn between_pulses_percent(&self) -> Option<Figure> {
        if self.is_rectified {
            let (on, off) = self.on_and_off()?;
            return Some(
                Figure { value: 100.0 * off.value / on, sigma: 100.0 * off.sigma / on }.allowing(0.2),
            );
        }
        let share = self.figure(|shape| shape.levels().map(|[low, high]| 100.0 * low / high))?;
        Some(share.allowing(200.0 * self.fit_error()?))
    }

    /// What a keying phase of one radian does to these pulses.
    pub fn keying(&self) -> Keying {
        Keying::per_radian(self.tone_hz, self.shape.rectangle.map_or(0.5, |fit| fit.duty))
    }

    /// `None` if the edge of the band may have made it.
    pub fn imbalance(&self) -> Option<Figure> {
        self.figure(|shape| Some(shape.imbalance)).filter(|_| self.has_both_sidebands && !self.is_rectified)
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
            .then(|| edge.allowing(slowed_us(blur_us)).allowing(self.floor_share().hypot(0.04) * edge.value))
    }

    pub fn trace(&self) -> Trace {
        let (period_s, values) = (1.0 / self.tone_hz, self.shape.envelope.clone());
        Trace { start: -period_s / 2.0, step: period_s / values.len() as f64, values }
    }
}
