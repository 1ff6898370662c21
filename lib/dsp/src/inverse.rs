//! The inverse of a small covariance matrix.

use super::vectorized;

/// Inverts a symmetric, positive definite `matrix` in place by Gauss-Jordan elimination, which needs no
/// pivoting for such a matrix.
pub fn invert<const N: usize>(matrix: &mut [[f64; N]; N]) {
    vectorized(
        #[inline(always)]
        || {
            for pivot in 0..N {
                let scale = std::mem::replace(&mut matrix[pivot][pivot], 1.0).recip();
                let pivot_row = matrix[pivot].map(|value| value * scale);
                for row in matrix.iter_mut() {
                    let factor = std::mem::take(&mut row[pivot]);
                    row.iter_mut().zip(&pivot_row).for_each(|(value, of_pivot)| *value -= factor * of_pivot);
                }
                matrix[pivot] = pivot_row;
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The covariance of a random walk, min(i, j), has the second difference as its inverse.
    #[test]
    fn a_random_walk_has_a_tridiagonal_inverse() {
        let mut matrix: [[f64; 9]; 9] =
            std::array::from_fn(|i| std::array::from_fn(|j| 1.0 + i.min(j) as f64));
        invert(&mut matrix);
        for (i, j) in (0..81).map(|place: usize| (place / 9, place % 9)) {
            let expected = [if i == 8 { 1.0 } else { 2.0 }, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0);
            assert!((matrix[i][j] - expected).abs() < 1e-12, "{matrix:?}");
        }
    }
}
