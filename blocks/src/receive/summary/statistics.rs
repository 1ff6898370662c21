//! Running statistics by Welford's method, of one quantity and of every field of a row.

use jiff::Timestamp;
use num_complex::Complex64;
use prmg_core::sample::shifted;
use prmg_core::updated;

use crate::{Reading, State};

/// The correlation coefficient of the noise in two neighbouring rows, which enters the uncertainty of a mean
/// RDA.
///
/// A row uses one 1300 Hz burst and the mean of two 2100 Hz bursts, and shares one of those with the next
/// row. At an RDA of zero, with one burst's variance as the unit, a row's variance is 1 + 1/4 + 1/4 and the
/// covariance 1/4, which gives 1/6. Where the 2100 Hz tone's noise dominates, it gives 1/2. This value is
/// chosen between the two, and the test `means_scatter_as_their_sigma_says` checks it.
const NEIGHBOUR_CORRELATION: f64 = 0.25;

/// The mean, the scatter and the range of the values so far, in constant memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    count: u64,
    mean: f64,
    /// The sum of the squared distances from the mean.
    squares: f64,
    range: Option<(f64, f64)>,
}

impl Statistics {
    /// Takes one more value.
    pub fn add(&mut self, value: f64) {
        let step = value - self.mean;
        self.count += 1;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
        let (least, most) = self.range.unwrap_or((value, value));
        self.range = Some((least.min(value), most.max(value)));
    }

    /// How many values there were.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean. Like the scatter and the range, it is `None` before the first value.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// The standard deviation, with the count as the divisor (not the count less one).
    pub fn scatter(&self) -> Option<f64> {
        (self.count > 0).then(|| (self.squares / self.count as f64).sqrt())
    }

    /// The least and the greatest value.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.range
    }

    /// The unbiased estimate of the variance; zero for fewer than two values.
    fn sample_variance(&self) -> f64 {
        self.squares / self.count.saturating_sub(1).max(1) as f64
    }

    /// Adds `value` unless it is `None`.
    pub(crate) fn add_known(&mut self, value: Option<f64>) {
        value.into_iter().for_each(|value| self.add(value));
    }
}

/// The circular mean of angles: the direction of the sum of their unit vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct MeanAngle {
    sum: Complex64,
    count: u64,
}

impl MeanAngle {
    pub fn add(&mut self, angle_deg: f64) {
        self.sum += Complex64::cis(angle_deg.to_radians());
        self.count += 1;
    }

    /// `None` if there are no angles, or if they scatter so widely that the mean resultant length is 0.5 or
    /// less.
    pub fn mean_deg(&self) -> Option<f64> {
        (2.0 * self.sum.norm() > self.count as f64).then(|| self.sum.arg().to_degrees())
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The circular standard deviation. A normal scatter of σ radians shortens the sum by the factor
    /// exp(-σ²/2).
    pub fn scatter_deg(&self) -> f64 {
        (-2.0 * (self.sum.norm() / self.count as f64).min(1.0).ln()).sqrt().to_degrees()
    }
}

/// The fields that are simply averaged.
fn plain_fields(reading: &mut Reading) -> [&mut Option<f64>; 8] {
    [
        &mut reading.level_1300_dbfs,
        &mut reading.level_2100_dbfs,
        &mut reading.cn0_dbhz,
        &mut reading.frequency_hz,
        &mut reading.carrier_offset_hz,
        &mut reading.tone_1300_hz,
        &mut reading.tone_2100_hz,
        &mut reading.frame_hz,
    ]
}

/// The statistics of consecutive rows, field by field.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RowStatistics {
    /// Of every row.
    pub time_s: Statistics,
    /// Of the valid rows.
    pub rda_percent: Statistics,
    systematic_percent: Statistics,
    /// The square of each row's uncertainty, less the square of its systematic part.
    random_variance: Statistics,
    plain: [Statistics; 8],
    burst_phase: MeanAngle,
    /// The first row's time and UTC.
    clock: Option<(f64, Option<Timestamp>)>,
}

impl RowStatistics {
    /// Takes one more row.
    pub fn add(&mut self, reading: &Reading) {
        self.clock.get_or_insert((reading.time_s, reading.utc));
        self.time_s.add(reading.time_s);
        self.rda_percent.add_known(reading.rda_percent);
        if let Some(sigma_percent) = reading.rda_sigma_percent {
            let systematic_percent = reading.rda_systematic_percent.unwrap_or(0.0);
            self.systematic_percent.add(systematic_percent);
            self.random_variance.add(sigma_percent.powi(2) - systematic_percent.powi(2));
        }
        if let Some(angle_deg) = reading.burst_phase_deg {
            self.burst_phase.add(angle_deg);
        }
        for (statistics, field) in self.plain.iter_mut().zip(plain_fields(&mut { *reading })) {
            statistics.add_known(*field);
        }
    }

    /// A row whose every field is the mean of the rows that have that field, with the uncertainty of the
    /// mean RDA. It is valid if any of them is.
    pub fn mean(&self) -> Reading {
        let time_s = self.time_s.mean;
        let utc = self.clock.and_then(|(first_s, first_utc)| shifted(first_utc?, time_s - first_s));
        let mut mean = updated!(Reading {
            time_s,
            utc,
            state: if self.rda_percent.count > 0 { State::Ok } else { State::NoSignal },
            rda_percent: self.rda_percent.mean(),
            rda_sigma_percent: self.sigma_of_mean_percent(),
            rda_systematic_percent: self.systematic_percent.mean(),
            burst_phase_deg: self.burst_phase.mean_deg(),
            ..Reading::default()
        });
        for (field, statistics) in plain_fields(&mut mean).into_iter().zip(self.plain) {
            *field = statistics.mean();
        }
        mean
    }

    /// The standard uncertainty of the mean RDA.
    ///
    /// The rows' systematic parts are fully correlated, so they do not average out. The random parts have the
    /// variance v that the rows state, or that their scatter shows if that is greater. Neighbours are
    /// correlated by ρ, so a sum of n rows has n variances and 2·(n - 1) covariances ρ·v, and their mean has
    /// the variance v·(n + 2·ρ·(n - 1))/n².
    fn sigma_of_mean_percent(&self) -> Option<f64> {
        let count = self.rda_percent.count as f64;
        let variance = self.random_variance.mean()?.max(self.rda_percent.sample_variance());
        let of_mean = variance * (count + 2.0 * NEIGHBOUR_CORRELATION * (count - 1.0)) / count.powi(2);
        Some(of_mean.sqrt().hypot(self.systematic_percent.mean))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean of rows that each have an RDA, a random part and a systematic part.
    fn mean_of(rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Reading {
        let mut statistics = RowStatistics::default();
        for (rda_percent, random_percent, systematic_percent) in rows {
            statistics.add(&updated!(Reading {
                state: State::Ok,
                rda_percent: Some(rda_percent),
                rda_sigma_percent: Some(random_percent.hypot(systematic_percent)),
                rda_systematic_percent: Some(systematic_percent),
                ..Reading::default()
            }));
        }
        statistics.mean()
    }

    #[track_caller]
    fn assert_near(found: Option<f64>, truth: f64) {
        assert!((found.unwrap() - truth).abs() < 1e-6, "{found:?} is not {truth}");
    }

    #[test]
    fn the_integers_far_from_zero_have_their_textbook_mean_and_scatter() {
        let mut statistics = Statistics::default();
        assert_eq!((statistics.mean(), statistics.scatter(), statistics.range()), (None, None, None));
        (1..=100).for_each(|value| statistics.add(1e9 + f64::from(value)));
        assert_near(statistics.mean(), 1e9 + 50.5);
        assert_near(statistics.scatter(), ((100.0 * 100.0 - 1.0) / 12.0_f64).sqrt());
        assert_eq!(statistics.range(), Some((1e9 + 1.0, 1e9 + 100.0)));
    }

    #[test]
    fn phases_are_averaged_round_the_circle_and_opposite_ones_have_no_mean() {
        let mean_deg = |angles_deg: &[Option<f64>]| {
            let mut statistics = RowStatistics::default();
            for &burst_phase_deg in angles_deg {
                statistics.add(&updated!(Reading { burst_phase_deg, ..Reading::default() }));
            }
            statistics.mean().burst_phase_deg
        };
        assert_near(mean_deg(&[Some(177.0), None, Some(-179.0)]), 179.0);
        assert_eq!([mean_deg(&[Some(10.0), Some(-165.0)]), mean_deg(&[None])], [None; 2]);
    }

    #[test]
    fn only_the_random_part_shrinks_with_the_count() {
        // The sum of the covariance matrix of n rows, over n².
        for count in [1, 2, 10, 1000] {
            let covariance = |apart: usize| 0.3 * 0.3 + 0.4 * 0.4 * [1.0, 0.25].get(apart).unwrap_or(&0.0);
            let pairs = (0..count).flat_map(|a: usize| (0..count).map(move |b| a.abs_diff(b)));
            let mean = mean_of(vec![(5.0, 0.4, 0.3); count]);
            assert_near(mean.rda_sigma_percent, pairs.map(covariance).sum::<f64>().sqrt() / count as f64);
            assert_near(mean.rda_systematic_percent, 0.3);
        }
    }

    #[test]
    fn systematic_parts_add_in_line_and_scatter_adds_to_them() {
        let unequal = mean_of([(5.0, 0.0, 1.0), (5.0, 0.0, 3.0)]);
        assert_near(unequal.rda_systematic_percent, 2.0);
        assert_near(unequal.rda_sigma_percent, 2.0);
        // Two values 2 apart have a variance of 2, which gives their mean 2·(2 + 2/4)/4.
        assert_near(mean_of([(4.0, 0.1, 2.0), (6.0, 0.1, 2.0)]).rda_sigma_percent, (4.0_f64 + 1.25).sqrt());
    }
}
