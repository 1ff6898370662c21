//! Band-limited interpolation with a Hann-windowed sinc, which is also a low-pass filter.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex32;

/// The lobes of the sinc on each side. With five, the gain is within 1 % of one up to 0.7 of the cutoff.
const LOBES: usize = 5;
const STEPS_TO_A_LOBE: usize = 1024;

/// One half of the windowed sinc, as a table.
static KERNEL: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let angles = (1..LOBES * STEPS_TO_A_LOBE).map(|step| PI * step as f64 / STEPS_TO_A_LOBE as f64);
    let values = angles.map(|angle| angle.sin() / angle * (0.5 + 0.5 * (angle / LOBES as f64).cos()));
    std::iter::once(1.0).chain(values.map(|value| value as f32)).collect()
});

/// A windowed-sinc interpolator: gives the low-pass filtered signal at any instant between its samples.
#[derive(Clone, Copy, Debug)]
pub struct Sinc {
    cutoff: f64,
}

impl Sinc {
    /// The gain is one half at `cutoff`, in cycles per sample, or at half the rate if that is less.
    pub fn new(cutoff: f64) -> Self {
        Self { cutoff: cutoff.min(0.5) }
    }

    /// The half-width of the kernel, in samples.
    #[inline]
    pub fn reach(self) -> f64 {
        LOBES as f64 / (2.0 * self.cutoff)
    }

    /// The weight of a sample that lies `distance` samples away.
    #[inline]
    pub fn weight(self, distance: f64) -> f32 {
        let step = (2.0 * self.cutoff * distance.abs() * STEPS_TO_A_LOBE as f64 + 0.5) as usize;
        2.0 * self.cutoff as f32 * KERNEL.get(step).copied().unwrap_or(0.0)
    }

    /// The value at `place`, counted in samples from the first. There is silence around `samples`.
    #[inline]
    pub fn at(self, samples: &[Complex32], place: f64) -> Complex32 {
        let (first, end) = ((place - self.reach()) as usize, (place + self.reach()) as usize + 1);
        let near = samples.iter().enumerate().take(end).skip(first);
        near.map(|(index, sample)| sample * self.weight(index as f64 - place)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_carrier_in_the_passband_is_found_between_its_samples_and_one_beyond_is_stopped() {
        let sinc = Sinc::new(0.2);
        for (frequency, gain) in [(0.0, 1.0), (0.07, 1.0), (-0.13, 1.0), (0.2, 0.5), (0.3, 0.0), (0.45, 0.0)]
        {
            let samples: Vec<_> = (0..60).map(|n| prmg_truth::carrier(1.0, frequency, 1.0, n)).collect();
            for tenths in 300..310 {
                let truth = prmg_truth::carrier(gain, frequency, 10.0, tenths);
                let error = (sinc.at(&samples, tenths as f64 / 10.0) - truth).norm();
                assert!(error < 0.01, "{error} at {frequency}");
            }
        }
    }
}
