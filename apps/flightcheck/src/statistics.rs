//! A value with its uncertainty, and the rounding of results.

/// Takes a standard uncertainty to an expanded one, which covers the truth 95 times in 100.
pub(crate) const COVERAGE_FACTOR: f64 = 2.0;

/// A value and its standard uncertainty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub value: f64,
    pub sigma: f64,
}

impl Measured {
    /// `sigmas` are the standard uncertainties from independent causes.
    pub fn new(value: f64, sigmas: impl IntoIterator<Item = f64>) -> Self {
        Self { value, sigma: sigmas.into_iter().fold(0.0, f64::hypot) }
    }
}

/// `value` to so many decimals. Adding zero turns -0 into 0.
pub(crate) fn rounded(value: f64, decimals: usize) -> f64 {
    let steps = 10f64.powi(decimals as i32);
    (value * steps).round() / steps + 0.0
}
