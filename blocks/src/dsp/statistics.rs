//! A dot product that vectorizes, robust averages, and the search for a cluster among chance values.

use std::collections::VecDeque;

const LANES: usize = 16;

/// `Σ term(a[n], b[n])` in sixteen partial sums, which the compiler keeps in vectors and which also
/// keep rounding small. The result is the same on every processor.
#[inline(always)]
pub(crate) fn sum_by<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f32) -> f32 {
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

/// The mean that the bins of a power spectrum would have without the lines among them.
///
/// This is a winsorized mean: bins are limited to three times the mean, until the mean settles.
#[inline(always)]
pub(crate) fn noise_floor(power: &[f32]) -> f32 {
    // The power of a noise bin is exponentially distributed. Limited to 3u times its true mean, it has
    // the mean 1 - e^(-3u) times that. So the iteration settles at u = 1 - e^(-3u), which is 0.94.
    const KEPT_SHARE: f32 = 0.94;
    let mut mean = f32::MAX / 4.0;
    for _ in 0..12 {
        let ceiling = 3.0 * mean;
        let cut =
            sum_by(power, power, |bin, _| if bin < ceiling { bin } else { ceiling }) / power.len() as f32;
        let settled = cut > 0.9 * mean;
        mean = cut;
        if settled {
            break;
        }
    }
    mean / KEPT_SHARE
}

/// The middle value, or the mean of the middle two; zero of none. Reorders `values`.
pub(crate) fn median(values: &mut [f32]) -> f32 {
    let count = values.len();
    if count == 0 {
        return 0.0;
    }
    let (below, middle, _) = values.select_nth_unstable_by(count / 2, f32::total_cmp);
    match count % 2 {
        1 => *middle,
        _ => 0.5 * (*middle + below.iter().copied().fold(f32::MIN, f32::max)),
    }
}

/// The [`median`] of `values`, in single precision.
pub(crate) fn median_of(values: impl Iterator<Item = f64>) -> f64 {
    median(&mut values.map(|value| value as f32).collect::<Vec<_>>()).into()
}

/// The value below which `share` of them lie; zero of none. Reorders `values`.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32).round() as usize, f32::total_cmp).1
}

/// The longest run of `sorted` that spans no more than `width`.
pub(crate) fn densest(sorted: &[f32], width: f32) -> &[f32] {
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
pub(crate) fn poisson_tail(count: usize, mean: f64) -> f64 {
    if count as f64 <= mean {
        return 1.0;
    }
    let log_first = (1..=count).map(|k| (mean / k as f64).ln()).sum::<f64>() - mean;
    (log_first.exp() / (1.0 - mean / (count + 1) as f64)).min(1.0)
}

/// The last `N` values of something.
#[derive(Clone, Debug, Default)]
pub(crate) struct History<const N: usize>(VecDeque<f32>);

impl<const N: usize> History<N> {
    pub fn push(&mut self, value: f32) {
        if self.0.len() == N {
            self.0.pop_front();
        }
        self.0.push_back(value);
    }

    pub fn forget_oldest(&mut self) {
        self.0.pop_front();
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|value| f64::from(*value))
    }

    pub fn median(&self) -> f32 {
        let mut values = [0.0; N];
        values.iter_mut().zip(&self.0).for_each(|(slot, value)| *slot = *value);
        median(&mut values[..self.0.len()])
    }
}
