//! Linear least squares by the normal equations, with the covariance of the result.
//!
//! Every solver here rests on [`invert`]. The matrices are small and their size is known at compile time, so
//! nothing is allocated. The normal equations square the condition number: centre and scale the terms.

use super::{dot, vectorized};

/// A matrix counts as singular if a pivot falls below this share of its diagonal element. Of the sixteen
/// digits of an `f64`, four are then left.
const LEAST_PIVOT_SHARE: f64 = 1e-12;

/// A linear least-squares fit of `N` terms.
///
/// For a weighted fit, divide the terms and the value of each observation by its standard deviation. A prior
/// on a coefficient is one more observation.
///
/// ```
/// use prmg_dsp::{Fit, powers};
///
/// let points = [(0.0, 1.1), (1.0, 2.9), (2.0, 4.9), (3.0, 7.1)];
/// let line = Fit::<2>::new(points.map(|(x, y)| (powers(x), y))).unwrap();
/// let slope_sigma = line.scatter * line.covariance[1][1].sqrt();
/// assert_eq!(format!("{:.2} ± {slope_sigma:.2}", line.coefficients[1]), "2.00 ± 0.06");
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fit<const N: usize> {
    /// The factor of each term.
    pub coefficients: [f64; N],
    /// The covariance of the coefficients, if the values have independent errors of variance one.
    pub covariance: [[f64; N]; N],
    /// The standard deviation of the residuals, with `N` degrees of freedom taken off.
    pub scatter: f64,
}

impl<const N: usize> Fit<N> {
    /// Fits `observations`, each of which is its terms (a row of the design matrix) and its value.
    /// `None` if there are no more observations than terms, or if the terms are linearly dependent.
    pub fn new(observations: impl IntoIterator<Item = ([f64; N], f64)>) -> Option<Self> {
        let (mut matrix, mut moments) = ([[0.0; N]; N], [0.0; N]);
        let (mut squares, mut count) = (0.0, 0);
        for (terms, value) in observations {
            for (row, term) in terms.iter().enumerate() {
                matrix[row].iter_mut().zip(&terms).for_each(|(sum, other)| *sum += term * other);
                moments[row] += term * value;
            }
            squares += value * value;
            count += 1;
        }
        let covariance = (count > N && invert(&mut matrix)).then_some(matrix)?;
        let coefficients = covariance.map(|row| dot(&row, &moments));
        let scatter = ((squares - dot(&coefficients, &moments)).max(0.0) / (count - N) as f64).sqrt();
        Some(Self { coefficients, covariance, scatter })
    }

    /// The fitted value for these `terms`.
    pub fn at(&self, terms: &[f64; N]) -> f64 {
        dot(&self.coefficients, terms)
    }

    /// The weight that an observation with the terms `of` has in the fitted value at the terms `at`: an element
    /// of the hat matrix. With the same terms twice, it is the variance of that fitted value, for observations
    /// of variance one.
    pub fn weight(&self, at: &[f64; N], of: &[f64; N]) -> f64 {
        dot(at, &self.covariance.map(|row| dot(&row, of)))
    }
}

/// 1, x, x² and so on: the terms of a polynomial [`Fit`].
pub fn powers<const N: usize>(x: f64) -> [f64; N] {
    let mut power = 1.0;
    std::array::from_fn(|_| {
        let this = power;
        power *= x;
        this
    })
}

/// The coefficients of a fit whose normal equations the caller has summed: `matrix` is AᵀA and `moments` is
/// Aᵀy. `None` if the terms are linearly dependent.
pub fn solve_normal_equations<const N: usize>(
    mut matrix: [[f64; N]; N],
    moments: [f64; N],
) -> Option<[f64; N]> {
    invert(&mut matrix).then(|| matrix.map(|row| dot(&row, &moments)))
}

/// Inverts a symmetric, positive definite `matrix` in place. Returns `false` if it is singular or nearly so,
/// which leaves fewer than about four correct digits.
///
/// This is Gauss-Jordan elimination, which needs no pivoting for such a matrix. Its pivots are the squares of
/// the diagonal of the Cholesky factor, and unlike that factorisation it works on whole rows, in vector code.
pub fn invert<const N: usize>(matrix: &mut [[f64; N]; N]) -> bool {
    vectorized(
        #[inline(always)]
        || {
            let diagonal: [f64; N] = std::array::from_fn(|index| matrix[index][index]);
            let mut is_regular = true;
            for step in 0..N {
                let pivot = std::mem::replace(&mut matrix[step][step], 1.0);
                is_regular &= pivot > LEAST_PIVOT_SHARE * diagonal[step].abs();
                let scale = pivot.recip();
                let pivot_row = matrix[step].map(|value| value * scale);
                for row in matrix.iter_mut() {
                    let factor = std::mem::take(&mut row[step]);
                    row.iter_mut().zip(&pivot_row).for_each(|(value, of_pivot)| *value -= factor * of_pivot);
                }
                matrix[step] = pivot_row;
            }
            is_regular
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The covariance of a random walk, min(i, j), has the second difference as its inverse.
    #[test]
    fn a_random_walk_has_a_tridiagonal_inverse() {
        let mut matrix: [[f64; 9]; 9] =
            std::array::from_fn(|i| std::array::from_fn(|j| 1.0 + i.min(j) as f64));
        assert!(invert(&mut matrix));
        for (i, j) in (0..81).map(|place: usize| (place / 9, place % 9)) {
            let expected = [if i == 8 { 1.0 } else { 2.0 }, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0);
            assert!((matrix[i][j] - expected).abs() < 1e-12, "{matrix:?}");
        }
    }

    #[test]
    fn a_fit_recovers_a_parabola_and_the_textbook_variance_of_a_slope() {
        let xs = [-2.0, -1.0, 0.0, 1.0, 2.0];
        let fit = Fit::<3>::new(xs.map(|x| (powers(x), 3.0 - 2.0 * x + 0.5 * x * x))).unwrap();
        for (found, truth) in fit.coefficients.iter().zip([3.0, -2.0, 0.5]) {
            assert!((found - truth).abs() < 1e-12);
        }
        assert!((fit.covariance[1][1] - 0.1).abs() < 1e-12);
    }

    #[test]
    fn what_cannot_be_solved_gives_no_result() {
        let line = |xs: &[f64]| Fit::<2>::new(xs.iter().map(|x| (powers(*x), 1.0)));
        for xs in [&[][..], &[1.0, 2.0], &[0.0; 5], &[0.1; 5], &[1.0, 2.0, f64::NAN]] {
            assert!(line(xs).is_none(), "{xs:?}");
        }
        assert_eq!(solve_normal_equations([[1.0, 2.0], [2.0, 4.0]], [1.0, 2.0]), None);
        assert_eq!(solve_normal_equations([[2.0, 2.0], [2.0, 4.0]], [4.0, 2.0]), Some([3.0, -1.0]));
    }
}
