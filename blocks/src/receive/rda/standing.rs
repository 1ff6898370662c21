//! The part of a quantity that stands still from frame to frame: a running mean with a soft threshold.

use crate::dsp::History;

/// The mean is shrunk by this many of its standard errors, so that chance seldom leaves any.
const STANDARD_ERRORS: f64 = 2.5;

/// The last two seconds of a signed quantity.
#[derive(Debug, Default)]
pub(super) struct Standing {
    values: History<25>,
    noise_sigma: f64,
}

impl Standing {
    pub fn push(&mut self, value: f64, noise_sigma: f64) {
        self.values.push(value as f32);
        self.noise_sigma = noise_sigma;
    }

    /// Takes a frame that has no value, so that an old one does not stay for ever.
    pub fn forget_oldest(&mut self) {
        self.values.forget_oldest();
    }

    /// The mean, less what noise or the values' own scatter could explain; zero of no values.
    pub fn value(&self) -> f64 {
        let count = (self.values.len() as f64).max(1.0);
        let mean = self.values.iter().sum::<f64>() / count;
        let variance = self.values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        let standard_error = (variance.max(self.noise_sigma.powi(2)) / count).sqrt();
        (mean.abs() - STANDARD_ERRORS * standard_error).max(0.0).copysign(mean)
    }
}
