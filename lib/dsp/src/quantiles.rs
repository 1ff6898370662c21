//! Order statistics: medians and quantiles.
//!
//! Every median here is the middle value, or the mean of the middle two. The three forms differ only in what
//! they take: any values, a slice in a hot loop, or a moving window.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::vectorized;

/// Up to this many values, ranking them all in vector code is faster than quickselect, which branches.
const MOST_RANKED: usize = 80;

/// The middle value, or the mean of the middle two; `None` if there are no values.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let [low, high] = middle_two(&mut values.into_iter().collect::<Vec<_>>(), f64::total_cmp)?;
    Some(low.midpoint(high))
}

/// The [`median`] without an allocation, for hot loops; zero if there are no values. It may reorder `values`.
pub fn median_in_place(values: &mut [f32]) -> f32 {
    let middles = match values.len() {
        1..=MOST_RANKED => Some(middle_two_by_rank(values)),
        _ => middle_two(values, f32::total_cmp),
    };
    middles.map_or(0.0, |[low, high]| low.midpoint(high))
}

/// The two middle values, which are the same one if the count is odd.
fn middle_two<T: Copy>(values: &mut [T], order: impl Fn(&T, &T) -> Ordering) -> Option<[T; 2]> {
    let last = values.len().checked_sub(1)?;
    let (_, &mut low, above) = values.select_nth_unstable_by(last / 2, &order);
    Some([low, if last % 2 == 0 { low } else { above.iter().copied().min_by(order)? }])
}

/// Maps the bits of a float to an integer that sorts as `total_cmp` does, and back: it is its own inverse.
#[inline(always)]
fn sort_key(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

/// Finds the two middle values without a branch, by counting for each value how many are smaller.
fn middle_two_by_rank(values: &[f32]) -> [f32; 2] {
    let keys = vectorized(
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
    keys.map(|key| f32::from_bits(sort_key(key).cast_unsigned()))
}

/// The least value that `share` of the values do not exceed (the nearest-rank method), for a `share` from 0
/// to 1; `None` if there are no values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let rank = ((share * values.len() as f64).ceil() as usize).max(1).min(values.len());
    Some(*values.select_nth_unstable_by(rank.checked_sub(1)?, f64::total_cmp).1)
}

/// A moving median: the last `N` values of a series, kept in sorted order.
#[derive(Clone, Debug, Default)]
pub struct RunningMedian<const N: usize> {
    by_age: VecDeque<f32>,
    sorted: Vec<f32>,
}

impl<const N: usize> RunningMedian<N> {
    /// Adds `value`, and drops the oldest if there are `N` already.
    pub fn push(&mut self, value: f32) {
        if self.len() == N {
            self.forget_oldest();
        }
        self.by_age.push_back(value);
        self.sorted.insert(self.place_of(value), value);
    }

    /// Drops the oldest value, if there is one.
    pub fn forget_oldest(&mut self) {
        if let Some(oldest) = self.by_age.pop_front() {
            self.sorted.remove(self.place_of(oldest));
        }
    }

    fn place_of(&self, value: f32) -> usize {
        self.sorted.partition_point(|other| other.total_cmp(&value).is_lt())
    }

    /// How many values it holds, which is `N` at most.
    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    /// Whether it holds no value.
    pub fn is_empty(&self) -> bool {
        self.sorted.is_empty()
    }

    /// The values from the least up.
    pub fn sorted(&self) -> &[f32] {
        &self.sorted
    }

    /// The [`median`] of the values; zero if there are none.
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
    fn a_quantile_is_the_value_of_its_rank() {
        let of_hundred = |share| quantile((1..=100).rev().map(f64::from), share);
        assert_eq!([0.0, 0.95, 0.951, 1.0].map(of_hundred), [1.0, 95.0, 96.0, 100.0].map(Some));
        assert_eq!((quantile([], 0.5), median([]), median_in_place(&mut [])), (None, None, 0.0));
    }

    #[test]
    fn medians_are_those_of_a_sorted_list_also_among_equal_and_negative_values() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let truth = |values: &[f32]| {
            let mut sorted = values.to_vec();
            sorted.sort_by(f32::total_cmp);
            (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
        };
        let (mut values, mut window) = (Vec::new(), RunningMedian::<10>::default());
        for count in 1..2 * MOST_RANKED {
            values.push(random.random_range(-30..20) as f32);
            window.push(values[count - 1]);
            assert_eq!(median(values.iter().copied().map(f64::from)), Some(truth(&values).into()));
            assert_eq!(median_in_place(&mut values.clone()), truth(&values));
            assert_eq!(window.median(), truth(&values[count.saturating_sub(10)..]));
        }
    }
}
