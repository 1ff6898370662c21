//! The part of a quantity that stands still from frame to frame: a running mean with a soft threshold.

use super::{History, mean_square, sum};

/// The mean is shrunk by this many of its standard errors, so that chance seldom leaves any.
const STANDARD_ERRORS: f64 = 2.5;

/// The last two seconds of a signed quantity.
#[derive(Debug, Default)]
pub struct Standing {
    values: History<25>,
    noise_sigma: f64,
    value: f64,
}

impl Standing {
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
