//! The arithmetic of one row: the ratio, its uncertainty, and what each doubt could do to it.

use std::f64::consts::{SQRT_2, TAU};

use super::continuity::BULGE_NOISE;
use crate::receive::estimator::Measurement;
use crate::signal::{Tone, rda_percent};
use crate::{Reading, State};

/// A row is flagged when something other than noise may have moved it by more than this.
const MOST_DOUBT_PERCENT: f64 = 0.45;
/// It is also flagged when what does not belong in it exceeds this share of the stronger tone, even
/// where that could not move the ratio: then it may be no beacon at all.
const MOST_STRAY_SHARE: f64 = 0.15;
/// Noise alone bends the bursts this unlike in one frame of ten thousand.
const BEND_SIGMAS: f64 = 3.9;
/// Above this many standard deviations, amplitudes are interpolated in decibels, as fading goes.
const GEOMETRIC_SIGMAS: f64 = 30.0;
/// The filters' ripple and the arithmetic's rounding, which remain without noise.
const LEAST_SIGMA_PERCENT: f64 = 0.002;

/// A burst of 1300 Hz, and the two of 2100 Hz that give that tone's amplitude at the same instant.
pub(super) struct Trio<'a> {
    pub sides: [&'a Measurement; 2],
    pub weights: [f64; 2],
    pub bulge: Option<f64>,
    pub middle: &'a Measurement,
}

impl Trio<'_> {
    pub fn side_amplitude(&self) -> f64 {
        let pairs = self.sides.iter().zip(self.weights);
        if self.bulge.is_none()
            && self.sides.iter().all(|side| side.amplitude > GEOMETRIC_SIGMAS * side.noise_sigma)
        {
            pairs.map(|(side, weight)| side.amplitude.powf(weight)).product()
        } else {
            (pairs.map(|(side, weight)| weight * side.amplitude).sum::<f64>() + self.bulge.unwrap_or(0.0))
                .max(0.0)
        }
    }

    /// The height of the 2100 Hz pulses at the same instant.
    fn side_height(&self) -> f64 {
        let [first, second] = self.sides;
        self.side_amplitude() * (first.height + second.height)
            / (first.amplitude + second.amplitude).max(f64::MIN_POSITIVE)
    }

    /// What errors of these sizes in the two amplitudes do to RDA, each by itself.
    fn effects_percent(&self, error_1300: f64, error_2100: f64) -> [f64; 2] {
        let (amplitude_1300, amplitude_2100) = (self.middle.amplitude, self.side_amplitude());
        let total = amplitude_1300 + amplitude_2100;
        [amplitude_2100 * error_1300, amplitude_1300 * error_2100]
            .map(|effect| 200.0 * effect / total / total)
    }

    pub fn bears(&self, doubt_1300: f64, doubt_2100: f64, stray: f64) -> bool {
        let [of_1300, of_2100] = self.effects_percent(doubt_1300, doubt_2100);
        of_1300.hypot(of_2100) <= MOST_DOUBT_PERCENT
            && stray <= MOST_STRAY_SHARE * self.middle.amplitude.max(self.side_amplitude())
    }

    /// An echo that beats once a frame meets each tone at the same point of every beat, so that both
    /// series look steady while their ratio is off. It shows only in the bursts, which bend unlike.
    fn beat_effect_percent(&self) -> f64 {
        let ([first, second], middle) = (self.sides, self.middle);
        let signed = |error_1300, error_2100| {
            let [of_1300, of_2100] = self.effects_percent(error_1300, error_2100);
            of_1300 - of_2100
        };
        let unlike = signed(middle.bend_per_s2, first.bend_per_s2.midpoint(second.bend_per_s2)).abs();
        let [of_1300, of_2100] =
            self.effects_percent(middle.bend_sigma_per_s2, second.bend_sigma_per_s2 / SQRT_2);
        if unlike > BEND_SIGMAS * of_1300.hypot(of_2100) {
            unlike / (TAU * middle.frame_hz).powi(2)
        } else {
            0.0
        }
    }

    pub fn is_disturbed(&self) -> bool {
        let [first, second] = self.sides;
        // A tone that sounds in the other's slot is taken to sound in its own as well.
        let doubt_1300 = self.middle.doubt.max(first.other_tone).max(second.other_tone);
        let doubt_2100 = (self.weights[0].abs() * first.doubt + self.weights[1] * second.doubt)
            .max(self.middle.other_tone);
        self.beat_effect_percent() > MOST_DOUBT_PERCENT
            || !self.bears(doubt_1300, doubt_2100, self.middle.stray.max(first.stray).max(second.stray))
    }

    pub fn reading(&self, state: State) -> Reading {
        let ([first, second], middle) = (self.sides, self.middle);
        let sigma = |burst: &Measurement| burst.noise_sigma.hypot(burst.excess_sigma);
        let side_sigma = (self.weights[0] * sigma(first)).hypot(self.weights[1] * sigma(second));
        let side_sigma = side_sigma.hypot(self.bulge.map_or(0.0, |_| BULGE_NOISE * second.noise_sigma));
        let [of_1300, of_2100] = self.effects_percent(sigma(middle), side_sigma);
        let (height_1300, height_2100) = (middle.height, self.side_height());
        // An absent tone is given the level of the noise that it would have to exceed.
        let level_dbfs =
            |height: f64, burst: &Measurement| 20.0 * height.max(burst.noise_sigma).max(1e-12).log10();
        let noise_density = middle.noise_density.midpoint(second.noise_density);
        let carrier_power = height_1300.midpoint(height_2100).powi(2);

        let bursts = [(first, 0.5), (middle, 1.0), (second, 0.5)];
        let weighted_mean = |value: &dyn Fn(&Measurement) -> Option<f64>| {
            let pairs = bursts
                .iter()
                .filter_map(|(burst, share)| Some((value(burst)?, share * burst.amplitude.powi(2))));
            let (sum, total) = pairs
                .fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
            (total > 0.0).then(|| sum / total)
        };
        let valid = |value: f64| (state == State::Ok).then_some(value);
        Reading {
            state,
            rda_percent: valid(rda_percent(middle.amplitude, self.side_amplitude())),
            rda_sigma_percent: valid(of_1300.hypot(of_2100).max(LEAST_SIGMA_PERCENT)),
            level_1300_dbfs: Some(level_dbfs(height_1300, middle)),
            level_2100_dbfs: Some(level_dbfs(height_2100, second)),
            cn0_dbhz: Some(10.0 * (carrier_power / noise_density).min(1e18).log10()),
            carrier_offset_hz: weighted_mean(&|burst| burst.carrier_offset_hz),
            tone_1300_hz: middle.tone_hz,
            tone_2100_hz: weighted_mean(&|burst| burst.tone_hz.filter(|_| burst.tone == Tone::Hz2100)),
            frame_hz: Some(second.frame_hz),
            ..Reading::default()
        }
    }
}
