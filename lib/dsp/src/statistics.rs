//! Means, robust estimates of noise, and tests for a cluster among random values.

use super::median;

/// The arithmetic mean; `None` if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The root mean square; `None` if there are no values.
pub fn rms(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    mean(values.into_iter().map(|value| value * value)).map(f64::sqrt)
}

/// The least and the greatest value; `None` if there are none.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The standard deviation of white noise on a smooth curve; zero for fewer than three values.
///
/// It comes from the median absolute second difference, which corners and steps in the curve hardly move. A
/// second difference has 1 + 4 + 1 times the variance of the noise.
pub fn white_noise_sigma(values: &[f64]) -> f64 {
    const MEDIAN_OF_ABSOLUTE_NORMAL: f64 = 0.6745;
    let second_differences = values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs());
    median(second_differences).unwrap_or(0.0) / (MEDIAN_OF_ABSOLUTE_NORMAL * 6f64.sqrt())
}

/// The effective sample size of `residuals`, taken as an AR(1) process with the correlation ρ at lag one.
/// The variance of its mean is that of white noise times Σ ρ^|k| = (1 + ρ)/(1 - ρ).
pub fn effective_sample_size(residuals: &[f64]) -> f64 {
    let power: f64 = residuals.iter().map(|value| value * value).sum();
    let shared: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let correlation = if power > 0.0 { (shared / power).max(0.0) } else { 0.0 };
    (residuals.len() as f64 * (1.0 - correlation) / (1.0 + correlation)).max(1.0)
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
