//! The noise floor of the magnitude between pulses, and the Rice bias that this noise gives the pulses.

use prmg_dsp::{mean_square, sum};

/// The magnitude of noise has a Rayleigh distribution, whose variance is this share of its power. A short silence
/// can show up to the second share by chance.
const NOISE_VARIANCE: f64 = 1.0 - std::f64::consts::FRAC_PI_4;
const MOST_NOISE_VARIANCE: f64 = 0.28;
/// A carrier with the share s of the power lowers that share by s² times this factor. That approximates the Rice
/// distribution within a factor of 1.5.
const STEADINESS_OF_CARRIER: f64 = 0.14;

#[derive(Clone, Copy)]
pub(super) struct Floor {
    pub mean: f64,
    pub power: f64,
    /// The standard error of `mean`.
    pub standard_error: f64,
}

impl Floor {
    /// From magnitudes that hold no pulse. Their noise fills `noise_share` of the band, so only that share of
    /// them is independent.
    pub fn of(magnitudes: &[f32], noise_share: f64) -> Option<Self> {
        let count = magnitudes.len() as f64;
        let (mean, power) = (f64::from(sum(magnitudes)) / count, f64::from(mean_square(magnitudes)));
        (!magnitudes.is_empty()).then(|| Self::new(mean, power, noise_share * count))
    }

    /// From the mean and the mean square of `count` independent magnitudes.
    pub fn new(mean: f64, power: f64, count: f64) -> Self {
        Self { mean, power, standard_error: ((power - mean * mean).max(0.0) / count).sqrt() }
    }

    pub fn variance(&self) -> f64 {
        (self.power - self.mean * self.mean).max(0.0)
    }

    /// By how much the magnitude is steadier than that of noise, as a share of the power.
    pub fn steadiness(&self) -> f64 {
        if self.power > 0.0 { NOISE_VARIANCE - self.variance() / self.power } else { 0.0 }
    }

    /// The power of the carrier that gives the floor this `steadiness`.
    pub fn carrier_power(&self, steadiness: f64) -> f64 {
        self.power * (steadiness / STEADINESS_OF_CARRIER).clamp(0.0, 1.0).sqrt()
    }

    /// The amplitude of a signal that is present in only a part of the floor, from the excess of variance.
    /// Rounding to `step` adds variance too, which is taken off.
    pub fn unsteady(&self, step: f64) -> f64 {
        2.0 * (self.variance() - MOST_NOISE_VARIANCE * self.power - step * step / 4.0).max(0.0).sqrt()
    }

    /// This floor without a carrier of `power`.
    pub fn without(self, power: f64) -> Self {
        Self { mean: (self.mean.powi(2) - power).max(0.0).sqrt(), power: self.power - power, ..self }
    }

    /// The mean magnitude of a carrier of the amplitude A in this noise, as (A⁴ + A²·power + mean⁴)^¼. That is the
    /// mean of the Rice distribution at zero and to second order for large A, and within 2 % of it between.
    pub fn mean_magnitude(&self, amplitude: f64) -> f64 {
        (amplitude.powi(4) + amplitude.powi(2) * self.power + self.mean.powi(4)).sqrt().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The Rice mean for noise of power 1 is √π/2 · ₁F₁(-1/2; 1; -A²), whose series gives these values.
    #[test]
    fn the_mean_magnitude_is_that_of_the_rice_distribution() {
        let floor = Floor { mean: 0.886_227, power: 1.0, standard_error: 0.0 };
        for (amplitude, mean, tolerance) in
            [(1.0, 1.281_920, 0.01), (2.0, 2.130_192, 1e-3), (10.0, 10.025_031, 1e-5)]
        {
            let found = floor.mean_magnitude(amplitude);
            assert!((found / mean - 1.0).abs() < tolerance, "{found} for {amplitude}");
        }
    }
}
