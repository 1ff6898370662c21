//! The magnitude of a burst, folded over the period of its pulses, and the shape of the pulses without noise.
//!
//! Noise adds its own power to the power at every phase, whatever the pulses' shape. So the folded power gives
//! that shape without bias, and the shape tells what noise has done to the fundamental of the magnitude.

use std::array;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, TAU};

use num_complex::Complex64;
use prmg_dsp::{RunningMedian, phasor};

use super::floor::Floor;
use super::fundamental::Fundamental;

/// A period is cut into this many bins. The first begins at the middle of a pulse.
const BINS: usize = 24;
/// The bins in the middle half of the time between two pulses, and the two in the very middle.
const TROUGH: std::ops::Range<usize> = 9..15;
const BOTTOM: std::ops::Range<usize> = 11..13;
/// The shape is the median over this many bursts. A burst whose bins have a larger relative uncertainty than the
/// second number is too faint to show a shape.
const SHAPE_BURSTS: usize = 15;
const MOST_SHAPE_SIGMA: f64 = 0.3;
/// A bin counts as empty unless its power exceeds this many standard errors of a mean, which are three of a
/// median. Otherwise the square root would magnify its noise.
const LEAST_SIGMAS: f64 = 3.7;

/// The floor has changed if it differs by this many standard errors.
const CHANGE_SIGMAS: f64 = 3.5;

type Bins = [f64; BINS];

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn fundamental_of(bins: Bins) -> f64 {
    let terms = bins.iter().zip(0..).map(|(value, bin)| value * phasor(f64::from(bin) / BINS as f64));
    2.0 * terms.sum::<Complex64>().norm() / BINS as f64
}

pub(super) struct FoldedBurst {
    magnitudes: Bins,
    powers: Bins,
    /// How many samples a bin holds.
    bin_samples: f64,
    /// The variance of the pulses' tops from one pulse to the next, which leaves out slow ripple.
    pub top_variance: f64,
}

impl FoldedBurst {
    pub fn of(magnitudes: &[f32], fundamental: Fundamental, rate_hz: f64) -> Self {
        let (start_cycles, step_cycles) = (1.0 + fundamental.phasor.arg() / TAU, fundamental.hz / rate_hz);
        let next_period = magnitudes.iter().skip(step_cycles.recip().round() as usize);
        let mut sums = [[0.0f32; 4]; BINS];
        for ((magnitude, next), place) in magnitudes.iter().zip(next_period).zip(0..) {
            let bin = ((start_cycles + step_cycles * f64::from(place)) * BINS as f64) as usize % BINS;
            let terms = [1.0, *magnitude, magnitude * magnitude, (magnitude - next).powi(2) / 2.0];
            sums[bin] = array::from_fn(|term| sums[bin][term] + terms[term]);
        }
        // A tone whose period is a whole number of samples leaves bins empty. They take the one before them.
        for bin in (0..2 * BINS).map(|bin| bin % BINS) {
            sums[bin] = if sums[bin][0] > 0.0 { sums[bin] } else { sums[(bin + BINS - 1) % BINS] };
        }
        let [means, powers, variances] =
            [1, 2, 3].map(|term| sums.map(|sums| f64::from(sums[term] / sums[0].max(1.0))));
        Self {
            magnitudes: means,
            powers,
            bin_samples: magnitudes.len() as f64 / BINS as f64,
            top_variance: mean(&TROUGH.map(|bin| variances[(bin + BINS / 2) % BINS]).collect::<Vec<_>>()),
        }
    }

    /// The floor under this burst. That is the floor of the silences around it, unless another signal comes or goes
    /// between them. Then the troughs show it: they are clearly lower, or else clearly higher while a beat moves
    /// the tops too. Higher troughs alone are the pulses' own tails.
    pub fn floor(&self, silence: Floor, noise_share: f64) -> Floor {
        let count = noise_share * self.bin_samples * TROUGH.len() as f64;
        let troughs = Floor::new(mean(&self.magnitudes[TROUGH]), mean(&self.powers[TROUGH]), count);
        let rise = troughs.mean - silence.mean;
        // A signal of the power P that beats with a strong pulse gives its top the variance P/2.
        let is_beating = 2.0 * self.top_variance > silence.power.midpoint(troughs.power);
        let is_clear = rise.abs() > CHANGE_SIGMAS * troughs.standard_error.hypot(silence.standard_error);
        if is_clear && (rise < 0.0 || is_beating) { troughs } else { silence }
    }

    /// The duty cycle d, from 0.4 to 0.6. The mean of square pulses over their fundamental is πd / (2 sin πd),
    /// which is close to π/4 + π/2·(d - 1/2).
    pub fn duty(&self) -> f64 {
        let ratio =
            (mean(&self.magnitudes) - mean(&self.magnitudes[BOTTOM])) / fundamental_of(self.magnitudes);
        if ratio.is_nan() { 0.5 } else { (0.5 + (ratio - FRAC_PI_4) / FRAC_PI_2).clamp(0.4, 0.6) }
    }
}

/// The pulses without noise that a measured fundamental of the magnitude implies.
pub(super) struct Unbiased {
    /// The fundamental without noise.
    pub amplitude: f64,
    /// How fast the measured fundamental grows with that.
    pub slope: f64,
    /// The mean variance of the magnitude through the period.
    pub variance: f64,
    /// The mean level between the pulses, without noise.
    pub trough: f64,
    /// The same in the lower half of the trough. Ringing fills both halves, and a pulse's tail only the first.
    pub ringing_trough: f64,
}

/// One tone's folded power without the noise, scaled to a mean of 1.
#[derive(Default)]
pub(super) struct PowerShape {
    bins: [RunningMedian<SHAPE_BURSTS>; BINS],
    /// The square roots of the latest estimate.
    heights: Bins,
}

impl PowerShape {
    /// Takes the next burst. The shape is the median of the last bursts' shapes, limited to what agrees with this
    /// one.
    pub fn learn(&mut self, burst: &FoldedBurst, noise: &Floor) {
        let powers = burst.powers.map(|power| power - noise.power);
        let scale = mean(&powers);
        // The power of noise scatters by its own mean, and its floor by twice as much as the floor's magnitude.
        let variance =
            noise.power.powi(2) / burst.bin_samples + 4.0 * noise.power * noise.standard_error.powi(2);
        let sigma = variance.sqrt() / scale;
        if !(0.0..MOST_SHAPE_SIGMA).contains(&sigma) {
            // The burst is too faint to show a shape, so it is taken as square.
            self.heights = array::from_fn(|bin| f64::from(!(BINS / 4..3 * BINS / 4).contains(&bin)));
            return;
        }
        for ((history, height), own) in
            self.bins.iter_mut().zip(&mut self.heights).zip(powers.map(|power| power / scale))
        {
            history.push(own as f32);
            let power = f64::from(history.median()).max(own - 3.0 * sigma).min(own + 3.0 * sigma);
            *height =
                if power > LEAST_SIGMAS * sigma / (history.len() as f64).sqrt() { power.sqrt() } else { 0.0 };
        }
    }

    /// The pulses of this shape whose magnitude in `noise` has the `measured` fundamental.
    pub fn unbiased(&self, measured: f64, noise: &Floor) -> Unbiased {
        let scale = fundamental_of(self.heights).max(f64::MIN_POSITIVE);
        let heights = self.heights.map(|height| height / scale);
        let in_noise =
            |amplitude: f64| fundamental_of(heights.map(|height| noise.mean_magnitude(amplitude * height)));
        // The fundamental grows as a power of the amplitude, between the first and the second, which Newton's
        // method on the logarithms finds in a few steps.
        let (mut amplitude, mut exponent) = (measured + (measured * noise.mean).sqrt(), 1.0);
        for _ in 0..3 {
            let modelled = in_noise(amplitude).max(f64::MIN_POSITIVE);
            exponent = (in_noise(1.01 * amplitude) / modelled).log(1.01).clamp(1.0, 2.0);
            amplitude *= (measured / modelled).clamp(0.1, 10.0).powf(exponent.recip());
        }
        let variances = heights.map(|height| {
            (amplitude * height).powi(2) + noise.power - noise.mean_magnitude(amplitude * height).powi(2)
        });
        Unbiased {
            amplitude,
            slope: exponent * measured / amplitude,
            variance: mean(&variances).max(0.0),
            trough: amplitude * mean(&heights[TROUGH]),
            ringing_trough: amplitude
                * mean(&heights[TROUGH.start..BINS / 2]).min(mean(&heights[BINS / 2..TROUGH.end])),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::signal::Tone;

    /// Square pulses of height 1 have a fundamental of 2/π, and a raised cosine has 1/2.
    #[test]
    fn pulses_of_any_shape_give_their_fundamental_in_strong_noise() {
        let (rate_hz, noise_rms) = (125e3, 0.3);
        let shapes: [fn(f64) -> f64; 2] = [|cos| f64::from(cos > 0.0), |cos| 0.5 + 0.5 * cos];
        for (shape, truth) in shapes.into_iter().zip([1.0 / FRAC_PI_2, 0.5]) {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
            let mut in_noise = |height: f64| {
                let [re, im] =
                    [0; 2].map(|_| noise_rms / 2f64.sqrt() * random.sample::<f64, _>(StandardNormal));
                (height + re).hypot(im) as f32
            };
            let floor = Floor::of(&(0..40_000).map(|_| in_noise(0.0)).collect::<Vec<_>>(), 1.0).unwrap();
            let burst: Vec<_> =
                (0..80_000).map(|n| in_noise(shape(phasor(2100.0 * f64::from(n) / rate_hz).re))).collect();
            let fundamental = Fundamental::at(&burst, Tone::Hz2100.hz(), rate_hz);
            let mut power_shape = PowerShape::default();
            power_shape.learn(&FoldedBurst::of(&burst, fundamental, rate_hz), &floor);
            let found = power_shape.unbiased(fundamental.phasor.norm(), &floor).amplitude;
            assert!(fundamental.phasor.norm() < 0.82 * truth, "the noise is too weak to test anything");
            assert!((found / truth - 1.0).abs() < 0.015, "{found} for {truth}");
        }
    }
}
