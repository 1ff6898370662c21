//! Accumulates the bursts of one tone, and derives its frequency, burst length, jitter and pulse shape, each
//! with its uncertainty.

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

/// Successive bursts are folded into this many groups in rotation. The scatter of a figure between the groups
/// gives its uncertainty.
const GROUPS: usize = 8;
/// A standard uncertainty that is added to a burst's length, in periods of the tone. If a burst begins or
/// ends between two pulses, the exact time cannot be seen.
const BURST_LENGTH_SIGMA_PERIODS: f64 = 0.33;
/// A Gaussian edge takes this many standard deviations from 10 to 90 %.
const EDGE_SIGMAS: f64 = 2.563;
/// The demodulator's window is too long to track the jitter from period to period. What it misses blurs the
/// mean pulse by the variance of about this many periods.
const UNTRACKED_PERIODS: f64 = 0.5;

/// The mean pulse is taken from the magnitude if the coherent fold has less than this share of the
/// magnitude's fundamental, or if the coherence is below [`LEAST_COHERENCE_PERCENT`].
const LEAST_IN_PHASE_SHARE: f32 = 0.9;
const LEAST_COHERENCE_PERCENT: f64 = 40.0;
/// The relative uncertainty of the noise power that is subtracted from the level between pulses. It is
/// measured between the bursts, where it may differ, for example under a varying gain.
const NOISE_ERROR_SHARE: f64 = 0.1;

/// The band over which the wide channel shows the pulses' harmonics.
pub(super) struct Passband {
    /// The usable band, relative to the carrier.
    pub band_hz: Range<f64>,
    pub rate_hz: f64,
    /// The decimation of the CIC filter, which determines the channel's droop.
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
        Some(Figure::mean_of(&self.tone_hz)?.plus_error(0.02))
    }

    pub fn burst_ms(&self) -> Option<Figure> {
        Some(
            Figure::mean_of(&self.length_ms)?
                .plus_error(1e3 * BURST_LENGTH_SIGMA_PERIODS / self.tone_hz.mean()?),
        )
    }

    pub fn jitter_percent(&self) -> Option<Figure> {
        let jitter = Figure::mean_of(&self.jitter_variance)?.scaled_sqrt(100.0);
        Some(jitter.plus_error(0.03 * jitter.value).plus_error(0.02))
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
        let coherence =
            Figure::mean_of(&self.squared_coherence).filter(|_| is_iq).map(|it| it.scaled_sqrt(100.0));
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
            sample_periods: tone_hz / rate_hz,
            has_both_sidebands: is_iq && band_hz.start < -tone_hz && band_hz.end > tone_hz,
            noise_rad2,
            smear: (noise_rad2 / (TAU * TAU) + UNTRACKED_PERIODS * jitter_variance).sqrt(),
            coherence_percent: coherence
                .map(|it| Figure { value: it.value.min(100.0), ..it }.plus_error(0.3)),
            pause_power: Figure::mean_of(&self.pause_power)
                .zip(self.pause_noise.mean().filter(|_| is_iq))
                .map(|(power, noise)| power.plus_error(NOISE_ERROR_SHARE * noise)),
        })
    }
}

pub(super) struct MeanPulse<'a> {
    pub shape: PulseShape,
    groups: Vec<(PulseShape, &'a Fold)>,
    /// The carrier is not phase-coherent, so this is the mean of the magnitude.
    pub is_rectified: bool,
    tone_hz: f64,
    /// How long a sample lasts, in periods.
    sample_periods: f64,
    has_both_sidebands: bool,
    /// The variance that noise gives the tone's phase at one point.
    pub noise_rad2: f64,
    /// The rms blur of the mean pulse that errors of the tone's phase cause, in periods.
    smear: f64,
    pub coherence_percent: Option<Figure>,
    pause_power: Option<Figure>,
}

impl MeanPulse<'_> {
    /// Measures `of` on the mean pulse, with the uncertainty from its scatter between the groups. `None`
    /// unless every group gives a value.
    fn figure(&self, of: impl Fn(&PulseShape) -> Option<f64>) -> Option<Figure> {
        let mut values = Statistics::default();
        for (group, _) in &self.groups {
            values.add(of(group)?);
        }
        Some(Figure { value: of(&self.shape)?, ..Figure::mean_of(&values)? })
    }

    /// The relative uncertainty of the fitted levels and duty cycle. It covers edges that are not Gaussian,
    /// and noise in the tone's phase, which raises only the fundamental. The weights are fitted, and the
    /// tests in `flowgraphs/tests/receiver/analyser.rs` check them.
    fn fit_error(&self) -> Option<f64> {
        let Rectangle { misfit, blur, .. } = self.shape.rectangle?;
        let errors = [0.3 * misfit, 0.15 * self.shape.skew, 0.5 * self.noise_rad2, blur * self.floor_share()];
        Some(errors.into_iter().fold(1e-3, f64::hypot))
    }

    /// The floor that rectified noise and ringing give the magnitude, as a share of the pulses' top. It hides
    /// the lowest part of each edge.
    fn floor_share(&self) -> f64 {
        self.shape.levels().filter(|_| self.is_rectified).map_or(0.0, |[low, high]| low / high)
    }

    /// The height of the pulses' top, and the level in the middle of their pauses if no edge reaches there.
    pub fn on_and_off(&self) -> Option<(f64, Figure)> {
        let Rectangle { duty, blur, .. } = self.shape.rectangle?;
        let is_clear = (1.0 - duty - PAUSE_PERIODS) / 2.0 > 2.0 * blur;
        Some((self.shape.levels()?[1], self.pause_power.filter(|_| is_clear)?.scaled_sqrt(1.0)))
    }

    /// The change of frequency over a pulse. At an edge the frequency is lost in the noise, so it is
    /// extrapolated linearly from two points on the pulse's top.
    pub fn chirp_hz(&self) -> Option<Figure> {
        let Rectangle { duty, blur, .. } = self.shape.rectangle?;
        // For two samples after a sharp edge, the channel's filter pulls the frequency towards its own middle.
        let inside = (EDGE_SIGMAS / 2.0 * blur + self.sample_periods / 2.0).max(2.0 * self.sample_periods);
        let rate_hz = self.tone_hz / self.sample_periods;
        let (mut chirps_hz, mut added_hz) = (Statistics::default(), Statistics::default());
        for (_, fold) in self.groups.iter().filter(|_| duty > 5.0 * inside) {
            let at = |inside: f64| Some(rate_hz * fold.excursion(duty / 2.0 - inside, self.sample_periods)?);
            let (near_hz, far_hz) = (at(inside)?, at(2.0 * inside)?);
            chirps_hz.add(2.0 * near_hz - far_hz);
            added_hz.add(near_hz - far_hz);
        }
        Some(Figure::mean_of(&chirps_hz)?.plus_error(added_hz.mean()? / 2.0).plus_error(10.0))
    }

    /// The duty cycle, corrected for the magnitude's floor. A floor f lifts the half height by f/2, which
    /// moves each Gaussian edge inwards by 1.25·f·blur.
    pub fn duty_percent(&self) -> Option<Figure> {
        let hidden = 2.5 * self.floor_share() * self.shape.rectangle?.blur;
        let duty = self.figure(|shape| Some(100.0 * (shape.rectangle?.duty + hidden)))?;
        Some(duty.plus_error(100.0 * self.fit_error()?))
    }

    pub fn between_pulses_percent(&self) -> Option<Figure> {
        if self.is_rectified {
            let (on, off) = self.on_and_off()?;
            return Some(
                Figure { value: 100.0 * off.value / on, sigma: 100.0 * off.sigma / on }.plus_error(0.2),
            );
        }
        let share = self.figure(|shape| shape.levels().map(|[low, high]| 100.0 * low / high))?;
        Some(share.plus_error(200.0 * self.fit_error()?))
    }

    /// What a keying phase of one radian does to these pulses.
    pub fn keying(&self) -> Keying {
        Keying::per_radian(self.tone_hz, self.shape.rectangle.map_or(0.5, |fit| fit.duty))
    }

    /// The sideband imbalance. `None` if a sideband lies outside the passband, or the pulse is taken from the
    /// magnitude.
    pub fn imbalance(&self) -> Option<Figure> {
        self.figure(|shape| Some(shape.imbalance)).filter(|_| self.has_both_sidebands && !self.is_rectified)
    }

    pub fn keying_phase_deg(&self) -> Option<Figure> {
        let (imbalance, scale) = (self.imbalance()?, self.keying().imbalance.recip().to_degrees());
        let value = imbalance.value * scale;
        Some(Figure { value, sigma: imbalance.sigma * scale.abs() }.plus_error(0.05 * value).plus_error(0.2))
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
        // Rise times add in squares, which is exact for Gaussian edges.
        let slowed_us = |by_us: f64| edge.value - (edge.value.powi(2) - by_us * by_us).max(0.0).sqrt();
        let blur_us = (1e6 * EDGE_SIGMAS * self.smear / self.tone_hz).hypot(self.fastest_edge_us() / 2.0);
        (edge.value > self.fastest_edge_us()).then(|| {
            edge.plus_error(slowed_us(blur_us)).plus_error(self.floor_share().hypot(0.04) * edge.value)
        })
    }

    pub fn trace(&self) -> Trace {
        let (period_s, values) = (1.0 / self.tone_hz, self.shape.envelope.clone());
        Trace { start: -period_s / 2.0, step: period_s / values.len() as f64, values }
    }
}
