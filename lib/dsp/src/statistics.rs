//! Sums that vectorize, robust averages, and the search for a cluster among chance values.

use std::collections::VecDeque;

use super::{vector_sums, vectorized, with_vectors};

const LANES: usize = 16;
/// Up to this many values, counting the smaller ones for each is quicker than a selection, which branches.
const MOST_RANKED: usize = 5 * LANES;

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

/// In four sums, so that no addition waits for the one before.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_runs, a_rest), (b_runs, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_runs.iter().zip(b_runs) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

pub fn sum(values: &[f32]) -> f32 {
    with_vectors!(|simd| vector_sums(
        simd,
        [values],
        #[inline(always)]
        |[sum], [value]| [sum + value]
    )[0])
}

/// Zero of no values.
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

/// The mean that the bins in some `bands` of a power spectrum would have without the lines among them.
///
/// This is a winsorized mean: bins are limited to three times the mean, until the mean settles.
pub fn noise_floor(bands: &[&[f32]]) -> f32 {
    // The power of a noise bin is exponentially distributed. Limited to 3u times its true mean, it has
    // the mean 1 - e^(-3u) times that. So the iteration settles at u = 1 - e^(-3u), which is 0.94.
    const KEPT_SHARE: f32 = 0.94;
    let (mut mean, count) = (f32::MAX / 4.0, bands.iter().map(|band| band.len()).sum::<usize>());
    for _ in 0..12 {
        let ceiling = 3.0 * mean;
        let kept = |power: &[f32]| {
            with_vectors!(|simd| vector_sums(
                simd,
                [power],
                #[inline(always)]
                |[sum], [bin]| [sum + bin.at_most(ceiling)]
            ))[0]
        };
        let cut = bands.iter().copied().map(kept).sum::<f32>() / count as f32;
        let settled = cut > 0.9 * mean;
        mean = cut;
        if settled {
            break;
        }
    }
    mean / KEPT_SHARE
}

/// The middle value, or the mean of the middle two; zero of none. Reorders `values`.
pub fn median(values: &mut [f32]) -> f32 {
    let count = values.len();
    if count == 0 {
        return 0.0;
    }
    if count <= MOST_RANKED {
        return median_by_rank(values);
    }
    let (below, middle, _) = values.select_nth_unstable_by(count / 2, f32::total_cmp);
    match count % 2 {
        1 => *middle,
        _ => 0.5 * (*middle + below.iter().copied().fold(f32::MIN, f32::max)),
    }
}

/// Flips the magnitude of a negative float, so that bits sort as `total_cmp` does. It undoes itself.
#[inline(always)]
fn sort_key(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

fn median_by_rank(values: &[f32]) -> f32 {
    let [low, high] = vectorized(
        #[inline(always)]
        || {
            let (mut keys, mut ranks) = ([i32::MAX; MOST_RANKED], [0u32; MOST_RANKED]);
            keys.iter_mut()
                .zip(values)
                .for_each(|(key, value)| *key = sort_key(value.to_bits().cast_signed()));
            for other in &keys[..values.len()] {
                for place in 0..MOST_RANKED {
                    ranks[place] += u32::from(*other < keys[place]);
                }
            }
            let (mut middles, count) = ([i32::MIN; 2], values.len() as u32);
            for (key, rank) in keys.into_iter().zip(ranks) {
                middles[0] = middles[0].max(if rank <= (count - 1) / 2 { key } else { i32::MIN });
                middles[1] = middles[1].max(if rank <= count / 2 { key } else { i32::MIN });
            }
            middles
        },
    );
    f32::from_bits(sort_key(low).cast_unsigned()).midpoint(f32::from_bits(sort_key(high).cast_unsigned()))
}

/// The [`median`] of `values`, in single precision.
pub fn median_of(values: impl Iterator<Item = f64>) -> f64 {
    median(&mut values.map(|value| value as f32).collect::<Vec<_>>()).into()
}

/// The value below which `share` of them lie; zero of none. Reorders `values`.
pub fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32).round() as usize, f32::total_cmp).1
}

/// The longest run of `sorted` that spans no more than `width`.
pub fn densest(sorted: &[f32], width: f32) -> &[f32] {
    let (mut start, mut length) = (0, 0);
    for first in 0..sorted.len() {
        while sorted.get(first + length).is_some_and(|next| next - sorted[first] <= width) {
            (start, length) = (first, length + 1);
        }
    }
    &sorted[start..start + length]
}

/// An upper bound on the chance that a Poisson count of this `mean` reaches `count`.
///
/// Each term after the first is at most `mean / (count + 1)` of the one before, which is a geometric series.
pub fn poisson_tail(count: usize, mean: f64) -> f64 {
    if count as f64 <= mean {
        return 1.0;
    }
    let log_first = (1..=count).map(|k| (mean / k as f64).ln()).sum::<f64>() - mean;
    (log_first.exp() / (1.0 - mean / (count + 1) as f64)).min(1.0)
}

/// The last `N` values of something.
#[derive(Clone, Debug, Default)]
pub struct History<const N: usize> {
    by_age: VecDeque<f32>,
    sorted: Vec<f32>,
}

impl<const N: usize> History<N> {
    pub fn push(&mut self, value: f32) {
        if self.len() == N {
            self.forget_oldest();
        }
        self.by_age.push_back(value);
        self.sorted.insert(self.place_of(value), value);
    }

    pub fn forget_oldest(&mut self) {
        if let Some(oldest) = self.by_age.pop_front() {
            self.sorted.remove(self.place_of(oldest));
        }
    }

    fn place_of(&self, value: f32) -> usize {
        self.sorted.partition_point(|other| other.total_cmp(&value).is_lt())
    }

    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    /// The values from the least up.
    pub fn sorted(&self) -> &[f32] {
        &self.sorted
    }

    /// As [`median`] gives it.
    pub fn median(&self) -> f32 {
        let Some(last) = self.len().checked_sub(1) else { return 0.0 };
        self.sorted[last / 2].midpoint(self.sorted[last.div_ceil(2)])
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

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

    #[test]
    fn medians_are_those_of_a_sorted_list_also_among_equal_and_negative_values() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let truth = |values: &[f32]| {
            let mut sorted = values.to_vec();
            sorted.sort_by(f32::total_cmp);
            (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
        };
        let (mut values, mut history) = (Vec::new(), History::<10>::default());
        for count in 1..2 * MOST_RANKED {
            values.push(random.random_range(-30..20) as f32);
            history.push(values[count - 1]);
            assert_eq!(median(&mut values.clone()), truth(&values));
            assert_eq!(history.median(), truth(&values[count.saturating_sub(10)..]));
        }
    }
}
