//! The steady part of a noisy quantity that is measured once a frame: a moving mean with a soft threshold.

use prmg_dsp::{RunningMedian, mean_square, sum};

/// The mean is shrunk towards zero by this many of its standard errors, so that noise alone nearly always
/// gives zero.
const STANDARD_ERRORS: f64 = 2.5;

/// The mean of a signed quantity over the last 25 frames, which are two seconds.
#[derive(Debug, Default)]
pub(super) struct ThresholdedMean {
    values: RunningMedian<25>,
    noise_sigma: f64,
    value: f64,
}

impl ThresholdedMean {
    pub fn push(&mut self, value: f64, noise_sigma: f64) {
        self.values.push(value as f32);
        self.noise_sigma = noise_sigma;
        self.update();
    }

    /// Takes a frame that has no value, so that an old one does not stay for ever.
    pub fn forget_oldest(&mut self) {
        self.values.forget_oldest();
        self.update();
    }

    /// The mean, less what noise or the values' own scatter could explain; zero of no values.
    pub fn value(&self) -> f64 {
        self.value
    }

    fn update(&mut self) {
        let values = self.values.sorted();
        let count = values.len().max(1) as f32;
        let mean = sum(values) / count;
        let variance = f64::from(mean_square(values) - mean * mean);
        let standard_error = (variance.max(self.noise_sigma.powi(2)) / f64::from(count)).sqrt();
        self.value =
            (f64::from(mean.abs()) - STANDARD_ERRORS * standard_error).max(0.0).copysign(mean.into());
    }
}
