//! Means, percentiles, a robust estimate of noise, and linear least squares by the normal equations.

pub(crate) use prmg_dsp::stats::{
    extent, independent_count, mean, median, percentile, rms, white_noise_sigma,
};

/// From a standard uncertainty to one that covers 95 %.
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

/// 1, x, x², and so on.
pub(crate) fn powers<const N: usize>(x: f64) -> [f64; N] {
    let mut power = 1.0;
    std::array::from_fn(|_| {
        let this = power;
        power *= x;
        this
    })
}

pub(crate) fn dot<V: AsRef<[f64]>>(a: &V, b: &V) -> f64 {
    a.as_ref().iter().zip(b.as_ref()).map(|(a, b)| a * b).sum()
}

/// A linear least-squares fit of `N` terms.
pub(crate) struct Fit<const N: usize> {
    pub coefficients: [f64; N],
    /// The coefficients' covariance, for values with independent errors of variance one.
    pub covariance: [[f64; N]; N],
    /// The standard deviation of the values about the fit.
    pub scatter: f64,
}

impl<const N: usize> Fit<N> {
    /// Fits pairs of terms and a value. `None` if they are too few, or cannot tell the terms apart.
    pub fn new(points: impl IntoIterator<Item = ([f64; N], f64)>) -> Option<Self> {
        let (mut normal, mut moments) = ([[0.0; N]; N], [0.0; N]);
        let (mut power, mut count) = (0.0, 0);
        for (terms, value) in points {
            for (row, term) in terms.iter().enumerate() {
                normal[row].iter_mut().zip(&terms).for_each(|(sum, other)| *sum += term * other);
                moments[row] += term * value;
            }
            power += value * value;
            count += 1;
        }
        let covariance = inverse(normal).filter(|_| count > N)?;
        let coefficients = covariance.map(|row| dot(&row, &moments));
        let scatter = ((power - dot(&coefficients, &moments)).max(0.0) / (count - N) as f64).sqrt();
        Some(Self { coefficients, covariance, scatter })
    }

    pub fn at(&self, terms: &[f64; N]) -> f64 {
        dot(&self.coefficients, terms)
    }

    /// How much a value with the terms `of` counts in the fit at the terms `at`: an element of the hat matrix.
    /// With the same terms twice, it is the variance of the fit there, for values of variance one.
    pub fn weight(&self, at: &[f64; N], of: &[f64; N]) -> f64 {
        dot(at, &self.covariance.map(|row| dot(&row, of)))
    }
}

/// Gauss-Jordan elimination in place, which needs no pivoting on a positive definite matrix.
fn inverse<const N: usize>(mut matrix: [[f64; N]; N]) -> Option<[[f64; N]; N]> {
    let diagonal: [f64; N] = std::array::from_fn(|index| matrix[index][index]);
    for step in 0..N {
        let pivot = Some(matrix[step][step]).filter(|pivot| *pivot > 1e-12 * diagonal[step])?;
        matrix[step][step] = 1.0;
        let lead = matrix[step].map(|value| value / pivot);
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[step]);
            row.iter_mut().zip(&lead).for_each(|(value, lead)| *value -= factor * lead);
        }
        matrix[step] = lead;
    }
    Some(matrix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_recovers_a_parabola_and_the_textbook_variance_of_a_slope() {
        let xs = [-2.0, -1.0, 0.0, 1.0, 2.0];
        let fit = Fit::<3>::new(xs.map(|x| (powers(x), 3.0 - 2.0 * x + 0.5 * x * x))).unwrap();
        for (found, truth) in fit.coefficients.iter().zip([3.0, -2.0, 0.5]) {
            assert!((found - truth).abs() < 1e-12);
        }
        assert!((fit.covariance[1][1] - 0.1).abs() < 1e-12);
        assert!(Fit::<2>::new([1.0; 5].map(|x| (powers(x), x))).is_none());
    }
}
