//! Measures a carrier that stays on between the bursts, as when the beacon's keying switch leaks.

use num_complex::Complex32;
use prmg_dsp::{RunningMedian, mean_square};

/// The mean of a silence counts as a leak if its power exceeds what noise gives it by this ratio.
const MEAN_OVER_NOISE: f32 = 4.0;
/// The tuner's filter correlates the noise of neighbouring samples by up to this much.
const NOISE_CORRELATION: f32 = 0.06;
/// A correlation counts beyond this many of its standard errors.
const STANDARD_ERRORS: f32 = 3.5;
/// A leak is in every silence. So its power is at most this many times that of the quietest one, which allows for a
/// fade. More than that is the end of a burst that has strayed into some silences.
const MOST_OVER_QUIETEST: f32 = 100.0;

/// The samples are correlated with those that come this many later.
const LAGS: [usize; 2] = [1, 3];

/// Medians over the last 0.6 s. All results are amplitudes, and zero unless they stand out of the noise.
#[derive(Default)]
pub(super) struct Leak {
    mean_powers: RunningMedian<15>,
    /// The total power of each silence, noise included.
    powers: RunningMedian<15>,
    /// The real and the imaginary part of the correlation of neighbouring samples, and of those three apart.
    correlations: [[RunningMedian<15>; 2]; 2],
    /// The length of the last silence.
    samples: f32,
}

impl Leak {
    /// Takes a silence of the narrow channel, without the DC spike.
    pub fn learn(&mut self, silence: &[Complex32]) {
        if silence.len() <= LAGS[1] {
            return;
        }
        self.samples = silence.len() as f32;
        self.mean_powers.push((silence.iter().sum::<Complex32>() / self.samples).norm_sqr());
        let power = 2.0 * mean_square(bytemuck::cast_slice(silence));
        // The tuner gives zeros before it has a beacon, which are no measurement.
        if power > 0.0 {
            self.powers.push(power);
        }
        for ([re, im], lag) in self.correlations.iter_mut().zip(LAGS) {
            let products = silence.iter().zip(&silence[lag..]).map(|(early, late)| early.conj() * late);
            let correlation = products.sum::<Complex32>() / (silence.len() - lag) as f32;
            re.push(correlation.re);
            im.push(correlation.im);
        }
    }

    /// The amplitude of a leak that seems to have `leak_power`, in silences of `power`.
    fn amplitude(&self, leak_power: f32, power: f32) -> f64 {
        let quietest = self.powers.sorted().first().copied().unwrap_or_default();
        f64::from(leak_power.min(power).min(MOST_OVER_QUIETEST * quietest)).sqrt()
    }

    fn correlations(&self) -> [Complex32; 2] {
        self.correlations.each_ref().map(|[re, im]| Complex32::new(re.median(), im.median()))
    }

    /// The leak within about 100 Hz of the tuning. `power` is the mean power of a silence.
    pub fn on_carrier(&self, power: f32) -> f64 {
        let (mean_power, of_noise) = (self.mean_powers.median(), power / self.samples);
        let chance = MEAN_OVER_NOISE * (1.0 + 2.0 / self.mean_powers.len() as f32);
        if mean_power > chance * of_noise { self.amplitude(mean_power, power) } else { 0.0 }
    }

    /// Whether the noise has as much power above the tuning as below it. A carrier off the tuning looks like a
    /// slope too, but stays correlated for longer.
    pub fn is_flat(&self, power: f32) -> bool {
        let [near, far] = self.correlations();
        near.im.abs() <= self.chance_correlation() * power || far.norm() > near.norm() / 2.0
    }

    /// The largest correlation coefficient that noise alone gives.
    fn chance_correlation(&self) -> f32 {
        NOISE_CORRELATION + STANDARD_ERRORS / (self.samples * self.mean_powers.len() as f32).sqrt()
    }

    /// The leak anywhere in the narrow channel, whatever its phase does.
    pub fn anywhere(&self, power: f32) -> f64 {
        let correlation = self.correlations()[0].norm();
        let stands_out = correlation > self.chance_correlation() * power;
        self.on_carrier(power).max(if stands_out { self.amplitude(correlation, power) } else { 0.0 })
    }
}
