//! Sums and dot products of slices, in forms that compile to vector code.

use super::{vector_sums, with_vectors};

const LANES: usize = 16;

/// `Σ term(a[n], b[n])` in sixteen partial sums, which the compiler keeps in vectors and which also
/// keep rounding small. The result is the same on every processor.
#[inline(always)]
pub fn sum_by<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f32) -> f32 {
    let length = a.len().min(b.len());
    let ((a_runs, a_rest), (b_runs, b_rest)) =
        (a[..length].as_chunks::<LANES>(), b[..length].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_runs.iter().zip(b_runs) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| term(*a, *b)).sum::<f32>()
}

/// `Σ a[n]·b[n]`, as far as the shorter slice goes. Four partial sums let the additions overlap.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_runs, a_rest), (b_runs, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_runs.iter().zip(b_runs) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The sum of `values`. Its last digits depend on the width of the processor's vectors.
pub fn sum(values: &[f32]) -> f32 {
    with_vectors!(|simd| vector_sums(
        simd,
        [values],
        #[inline(always)]
        |[sum], [value]| [sum + value]
    )[0])
}

/// The mean of the squares of `values`; zero if there are none.
pub fn mean_square(values: &[f32]) -> f32 {
    let [squares] = with_vectors!(|simd| {
        vector_sums(
            simd,
            [values],
            #[inline(always)]
            |[sum], [value]| [sum.plus_product(value, value)],
        )
    });
    squares / values.len().max(1) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_of_any_length_take_every_term_once() {
        for count in 0..70 {
            let values: Vec<f32> = (1..=count).map(|n| n as f32).collect();
            let squares = count * (count + 1) * (2 * count + 1) / 6;
            assert_eq!(sum_by(&values, &values, |a, b| a * b), squares as f32);
            assert_eq!(sum(&values), (count * (count + 1) / 2) as f32);
            assert_eq!(mean_square(&values), squares as f32 / count.max(1) as f32);
        }
    }
}
