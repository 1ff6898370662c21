//! Measures bends: how far the course or the glide path strays from its own mean along an approach.
//!
//! The value is the 95th percentile of that error in points of RDA, after a first-order low-pass filter. The
//! filter and the window below are a part of the definition in `docs/flight-check.md`.

use prmg_core::signal::Beacon;
use prmg_dsp::{mean, quantile, rms, white_noise_sigma};

use super::course::Course;
use super::finding::Band;
use super::measurement::{Context, Measurement};
use super::uncertainty::WANDER_S;
use crate::flight::nominal::{A_M, B_M};
use crate::flight::observer::{Jitter, Sample};
use crate::input::limits::{Key, Limits};
use crate::outcome::plot::Plot;
use crate::outcome::{Basis, Finding, Quantity, Verdict};
use crate::statistics::{COVERAGE_FACTOR, Measured};

/// The time constant of the low-pass filter, as a distance flown. An aircraft does not follow shorter bends.
const FILTER_M: f64 = 26.0;
/// Every window of this length is judged by itself.
const WINDOW_S: f64 = 40.0;
/// This share of a window must lie inside the limit.
const INSIDE_SHARE: f64 = 0.95;

/// Adds the bends, judged down to `nearest_m` before the threshold, and their plot over the whole run.
pub(super) fn add(
    samples: &[Sample],
    nearest_m: f64,
    course: &Course,
    jitter: Jitter,
    context: &Context,
    result: &mut Measurement,
) {
    let nominal = &context.nominal;
    let followed: Vec<Sample> = samples.iter().filter(|it| course.covers(it, nominal)).copied().collect();
    let errors = followed.iter().copied().zip(filtered_errors(&followed, course));
    let limit = BendLimit::new(nominal.beacon, context.limits);
    let (judged, judged_percent): (Vec<Sample>, Vec<f64>) =
        errors.clone().filter(|(sample, _)| sample.distance_m >= nearest_m).unzip();
    let sigma_percent = |samples: &[Sample]| sigma_percent(samples, course, jitter, context.clock_sigma_s);
    let finding = bends(&judged, &judged_percent, sigma_percent, limit);
    result.add(Quantity::Bends, finding.unwrap_or_else(|| unmeasured(context, "too few readings")));
    let limits = judged.iter().map(|sample| (sample.distance_m, limit.at(sample.distance_m)));
    result.plots.push(Plot::errors(errors.map(|(sample, error)| (sample.distance_m, error)), limits));
}

pub(super) fn unmeasured(context: &Context, why: &str) -> Finding {
    let band = BendLimit::new(context.nominal.beacon, context.limits).band();
    Finding::without_value(Quantity::Bends, band, Verdict::Incomplete, why)
}

/// Each sample's error after the low-pass filter. The filter starts from the mean error over the first two
/// time constants.
fn filtered_errors(samples: &[Sample], course: &Course) -> Vec<f64> {
    let Some(first) = samples.first() else { return Vec::new() };
    let lead_in = samples.iter().take_while(|it| (it.distance_m - first.distance_m).abs() <= 2.0 * FILTER_M);
    let mut state = (first.distance_m, mean(lead_in.map(|it| course.error_percent(it))).unwrap_or(0.0));
    let step = |sample: &Sample| {
        let kept = (-(sample.distance_m - state.0).abs() / FILTER_M).exp();
        state = (sample.distance_m, kept * state.1 + (1.0 - kept) * course.error_percent(sample));
        state.1
    };
    samples.iter().map(step).collect()
}

/// The limit on bends, which changes linearly from point A to point B and is constant beyond them.
#[derive(Clone, Copy)]
struct BendLimit {
    at_a_percent: f64,
    at_b_percent: f64,
    basis: Basis,
}

impl BendLimit {
    fn new(beacon: Beacon, limits: &Limits) -> Self {
        let (at_a, at_b) = (limits.get(Key::BendsAtA(beacon)), limits.get(Key::BendsAtB(beacon)));
        Self { at_a_percent: at_a.value, at_b_percent: at_b.value, basis: at_a.basis.max(at_b.basis) }
    }

    fn at(self, distance_m: f64) -> f64 {
        let towards_a = ((distance_m - B_M) / (A_M - B_M)).clamp(0.0, 1.0);
        self.at_b_percent + towards_a * (self.at_a_percent - self.at_b_percent)
    }

    fn band(self) -> Band {
        Band { least: None, most: Some(self.at_a_percent), basis: self.basis }
    }
}

/// The finding on bends. Its value is of the whole run, and its verdict is of the worst window.
fn bends(
    samples: &[Sample],
    errors_percent: &[f64],
    sigma_percent: impl Fn(&[Sample]) -> Option<f64>,
    limit: BendLimit,
) -> Option<Finding> {
    let value = quantile(errors_percent.iter().map(|error| error.abs()), INSIDE_SHARE)?;
    let shares: Vec<f64> =
        samples.iter().zip(errors_percent).map(|(it, error)| error.abs() / limit.at(it.distance_m)).collect();
    let last_start_s = (samples.last()?.time_s - WINDOW_S).max(samples[0].time_s);
    let starts_s = (0..).map(|second| samples[0].time_s + f64::from(second));
    let windows =
        starts_s.take_while(|start_s| *start_s < last_start_s).chain([last_start_s]).filter_map(|start_s| {
            let [first, end] =
                [start_s, start_s + WINDOW_S].map(|it| samples.partition_point(|sample| sample.time_s < it));
            // A window that mostly lacks readings is skipped, since a handful of them would decide it.
            let is_filled = end > first && samples[end - 1].time_s - samples[first].time_s >= WINDOW_S / 4.0;
            let share = quantile(shares[first..end].iter().copied(), INSIDE_SHARE)?;
            is_filled.then_some((share, first..end))
        });
    let (severity, worst) = (windows.max_by(|a, b| a.0.total_cmp(&b.0)))
        .or(Some((quantile(shares.iter().copied(), INSIDE_SHARE)?, 0..samples.len())))?;

    let worst_samples = &samples[worst];
    let (from_m, to_m) = (worst_samples.first()?.distance_m, worst_samples.last()?.distance_m);
    let uncertainty_share = COVERAGE_FACTOR * sigma_percent(worst_samples)? / limit.at((from_m + to_m) / 2.0);
    let measured = Measured { value, sigma: sigma_percent(samples)? };
    let BendLimit { at_a_percent, at_b_percent, .. } = limit;
    let mut finding = Finding {
        verdict: if severity <= 1.0 { Verdict::Pass } else { Verdict::Fail },
        marginal: (severity - 1.0).abs() < uncertainty_share,
        severity,
        note: Some(format!(
            "the worst 40 s of bends, from {:.1} to {:.1} km, reach {:.0} % of the limit",
            from_m / 1e3,
            to_m / 1e3,
            100.0 * severity
        )),
        ..Finding::by_value(Quantity::Bends, measured, limit.band())
    };
    if at_a_percent != at_b_percent {
        finding.limit = Some(format!("{at_a_percent} % at A, {at_b_percent} % at B"));
    }
    Some(finding.unless_uncertainty_exceeds(mean(samples.iter().map(|sample| limit.at(sample.distance_m)))?))
}

/// The standard uncertainty of bends. It is set by the false bends that a straight course would show,
/// from noise, from the track, from the slope, from the clock and from the readings' systematic errors.
///
/// The 95th percentile of the false bends is 2 times their rms. It is raised by a third, to 8/3, for the
/// percentile's own scatter. Divided by the coverage factor of 2, that gives the factor 4/3. The third is
/// empirical, and `the_uncertainties_of_a_minimum_and_of_a_percentile_cover_their_bias` checks it.
fn sigma_percent(samples: &[Sample], course: &Course, jitter: Jitter, clock_sigma_s: f64) -> Option<f64> {
    let (first, last) = (samples.first()?, samples.last()?);
    let errors: Vec<f64> = samples.iter().map(|sample| course.error_percent(sample)).collect();
    let kept = (-(first.distance_m - last.distance_m).abs() / samples.len() as f64 / FILTER_M).exp();
    // The filter y = k·y + (1 - k)·x passes (1 - k)²/(1 - k²) of the variance of white noise.
    let of_noise = white_noise_sigma(&errors) * ((1.0 - kept) / (1.0 + kept)).sqrt();
    // A track's error that is constant in metres grows in angle as the beacon nears, and so looks like a
    // bend. We estimate that the mean course absorbs half of it. The error also wanders: over a time T, one
    // with the correlation time τ varies about its own mean with T/3τ of its variance. `wander` is the share
    // of the track's uncertainty that the two effects turn into bends.
    let wander = 0.5f64.hypot(((last.time_s - first.time_s) / WANDER_S / 3.0).sqrt()).min(1.0);
    let slope = course.response.slope_percent_per_deg(0.0);
    let of_track = wander * slope * rms(samples.iter().map(|sample| sample.angle_sigma_deg))?;
    let of_jitter = slope * rms(samples.iter().map(|sample| jitter.sigma_deg(sample)))?;
    let of_slope = course.response.sigma * rms(samples.iter().map(|sample| sample.rda_percent))?;
    let of_systematic = rms(samples.iter().map(|sample| sample.systematic_percent))?;
    // A clock error shifts each angle by its rate of change. At worst the readings are compared with an
    // unrelated part of the weaving, which gives √2 times the weaving's rms.
    let flown_deg = mean(samples.iter().map(|sample| sample.angle_deg))?;
    let weaving_deg = rms(samples.iter().map(|sample| sample.angle_deg - flown_deg))?;
    let shifted_deg = clock_sigma_s * rms(samples.iter().map(|sample| sample.rate_deg_per_s))?;
    let of_clock = slope * shifted_deg.min(std::f64::consts::SQRT_2 * weaving_deg);
    let causes = [of_noise, of_track, of_jitter, of_slope, of_clock, of_systematic];
    Some(4.0 / 3.0 * causes.into_iter().fold(0.0, f64::hypot))
}
