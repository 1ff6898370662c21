//! Means, percentiles and a robust estimate of noise.

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    mean(values.into_iter().map(|value| value * value)).map(f64::sqrt)
}

/// The least value that `share` of the values do not exceed.
pub fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let rank = ((share * values.len() as f64).ceil() as usize).checked_sub(1)?;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    percentile(values, 0.5)
}

/// The least and the greatest value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The standard deviation of white noise on a smooth curve, from the median absolute second difference.
/// The median makes it blind to corners and steps. A second difference has 1 + 4 + 1 times the variance.
pub fn white_noise_sigma(values: &[f64]) -> f64 {
    const MEDIAN_OF_ABSOLUTE_NORMAL: f64 = 0.6745;
    let second_differences = values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs());
    median(second_differences).unwrap_or(0.0) / (MEDIAN_OF_ABSOLUTE_NORMAL * 6f64.sqrt())
}

/// The effective sample size of `residuals`, taken as an AR(1) process with the correlation ρ at lag one.
/// The variance of its mean is that of white noise times Σ ρ^|k| = (1 + ρ)/(1 - ρ).
pub fn independent_count(residuals: &[f64]) -> f64 {
    let power: f64 = residuals.iter().map(|value| value * value).sum();
    let shared: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let correlation = if power > 0.0 { (shared / power).max(0.0) } else { 0.0 };
    (residuals.len() as f64 * (1.0 - correlation) / (1.0 + correlation)).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_the_value_of_its_rank() {
        assert_eq!(percentile((1..=100).map(f64::from), 0.95), Some(95.0));
        assert_eq!(median([]), None);
    }
}
