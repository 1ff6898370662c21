//! What an approach measures: the mean course or glide angle, and the bends about it.
//!
//! Each reading, less the angle that it indicates, says where the course lies at that distance. The
//! aircraft's own weaving drops out. The course is the mean of those angles. Bends are the 95th
//! percentile of the errors about it, after a first-order low-pass filter.
//!
//! The filter and the window of the bends are a part of their definition in `docs/flight-check.md`. The other
//! thresholds are empirical, and `tests/check/measurements.rs` and `tests/check/faults.rs` check them.

use prmg_blocks::signal::Beacon;

use super::finding::{Band, course_limit};
use super::measurement::{Context, Measurement};
use super::response::{Origin, Response, Weaving, is_dead};
use super::uncertainty::{self, WANDER_S};
use crate::flight::geometry::Position;
use crate::flight::nominal::{A_M, B_M, Nominal, SHORTEST_ZONE_M};
use crate::flight::observer::{Jitter, Sample};
use crate::input::limits::{Key, Limits};
use crate::outcome::plot::Plot;
use crate::outcome::{Basis, Finding, Quantity, Verdict};
use crate::statistics::{COVERAGE_FACTOR, Fit, Measured, extent, mean, percentile, rms, white_noise_sigma};

/// Bends are judged as an aircraft feels them: after a first-order low-pass over this much flight.
const FILTER_M: f64 = 26.0;
/// Every window of this length is judged by itself.
const WINDOW_S: f64 = 40.0;
/// This share of a window must lie inside the limit.
const INSIDE_SHARE: f64 = 0.95;
const FEWEST_SAMPLES: usize = 8;

/// `measured` is the response from the nearest crossing or level run, if one was flown.
pub(crate) fn measure(
    samples: &[Sample],
    measured: Option<Response>,
    jitter: Jitter,
    context: &Context,
) -> Measurement {
    let nominal = &context.nominal;
    let mut result = Measurement::default();
    let (zone, is_a_to_b) = zone(samples, &mut result.notes);
    if zone.len() < FEWEST_SAMPLES {
        let bends_band = BendLimit::new(nominal.beacon, context.limits).band();
        for (quantity, band) in [course_limit(nominal, context.limits), (Quantity::Bends, bends_band)] {
            result.add(
                quantity,
                Finding::without_value(quantity, band, Verdict::Incomplete, "too few readings"),
            );
        }
        return result;
    }
    // The slope is taken from inside B too, where the weaving is widest in angle. A glide beacon is the
    // exception, since its beam is not yet formed so near to the mast.
    let is_formed = |it: &&Sample| nominal.beacon == Beacon::Localizer || !is_a_to_b || it.distance_m >= B_M;
    let formed: Vec<Sample> = samples.iter().filter(is_formed).copied().collect();
    let response = choose_response(&formed, measured, nominal, &mut result);
    if is_dead(&formed, nominal, jitter) == Some(true) {
        result.withhold_pass("RDA stands still while the aircraft weaves; fly a crossing or a level run");
    }
    let course = Course::new(&zone, response, nominal);
    if 10 * course.samples.len() < 9 * zone.len() {
        result.withhold_pass("the aircraft was outside the sector for over a tenth of the run");
    }
    add_course(&course, context, &mut result);
    // A run that lies wholly inside B is held to the limit at B.
    let nearest_m = if is_a_to_b { B_M } else { f64::MIN };
    add_bends(samples, nearest_m, &course, jitter, context, &mut result);
    result
}

/// Adds the course offset, or the glide angle and the crossing height.
fn add_course(course: &Course, context: &Context, result: &mut Measurement) {
    let nominal = &context.nominal;
    let angle = course.weighted(&vec![1.0 / course.samples.len() as f64; course.samples.len()], context);
    let found = match nominal.beacon {
        Beacon::Localizer => {
            let at_threshold_m = |angle_deg: f64| nominal.antenna.along_m * angle_deg.to_radians().tan();
            Measured { value: at_threshold_m(angle.value), sigma: at_threshold_m(angle.sigma) }
        }
        Beacon::Glide => {
            let height = course.crossing_height(context).map(Finding::reported);
            result.findings.extend(height.map(|finding| (Quantity::CrossingHeight, finding)));
            angle
        }
    };
    let (quantity, band) = course_limit(nominal, context.limits);
    result.add(quantity, Finding::judged(quantity, found, band));
}

/// Adds the bends, judged down to `nearest_m` before the threshold, and their plot over the whole run.
fn add_bends(
    samples: &[Sample],
    nearest_m: f64,
    course: &Course,
    jitter: Jitter,
    context: &Context,
    result: &mut Measurement,
) {
    let nominal = &context.nominal;
    let followed: Vec<Sample> = samples.iter().filter(|it| course.covers(it, nominal)).copied().collect();
    let errors_percent = filtered_errors(&followed, course);
    let limit = BendLimit::new(nominal.beacon, context.limits);
    let judged = followed.iter().take_while(|sample| sample.distance_m >= nearest_m).count();
    if let Some(finding) = bends(&followed[..judged], &errors_percent[..judged], course, jitter, limit) {
        result.add(Quantity::Bends, finding);
    }
    let errors = followed.iter().zip(errors_percent).map(|(sample, error)| (sample.distance_m, error));
    let limits = followed[..judged].iter().map(|sample| (sample.distance_m, limit.at(sample.distance_m)));
    result.plots.push(Plot::errors(errors, limits));
}

/// The samples that the mean is taken over: those from A to B, or all if the run hardly goes there.
fn zone(samples: &[Sample], notes: &mut Vec<String>) -> (Vec<Sample>, bool) {
    let zone: Vec<Sample> =
        samples.iter().filter(|it| (B_M..=A_M).contains(&it.distance_m)).copied().collect();
    let (near_m, far_m) = extent(zone.iter().map(|sample| sample.distance_m)).unwrap_or_default();
    let is_a_to_b = far_m - near_m >= SHORTEST_ZONE_M;
    let share = (far_m - near_m) / (A_M - B_M);
    if share < 0.9 && !samples.is_empty() {
        let whole = if is_a_to_b { "" } else { ", so the mean is of the whole run" };
        notes.push(format!("the readings span {:.0} % of the way from A to B{whole}", 100.0 * share));
    }
    (if is_a_to_b { zone } else { samples.to_vec() }, is_a_to_b)
}

/// The response with the least uncertainty: of a sweep or of this run's weaving, or else the nominal one.
fn choose_response(
    samples: &[Sample],
    measured: Option<Response>,
    nominal: &Nominal,
    result: &mut Measurement,
) -> Response {
    // The nominal response depends on the course, and the course on the response: a fixed-point iteration.
    let mut promised = Response::nominal(nominal, nominal.course_deg);
    for _ in 0..4 {
        promised = Response::nominal(nominal, Course::new(samples, promised, nominal).mean_deg);
    }
    let rough = Course::new(samples, measured.unwrap_or(promised), nominal);
    let weaving = match Response::of_weaving(&rough.samples, nominal, rough.mean_deg) {
        Weaving::Shows(response) => Some(response),
        Weaving::Reversed => {
            result.withhold_pass(
                "RDA runs against the aircraft's movement; check the beacon's sense and the time offset",
            );
            None
        }
        Weaving::Nothing => None,
    };
    let known = [measured, weaving].into_iter().flatten().min_by(|a, b| a.sigma.total_cmp(&b.sigma));
    let response = known.unwrap_or(promised);
    let percent = 100.0 * response.slope_percent_per_deg(0.0) / nominal.slope_percent_per_deg();
    result.notes.push(match response.origin {
        Origin::Nominal => "RDA became an angle by the nominal slope".into(),
        Origin::Run(run) => {
            format!("RDA became an angle by the slope of run {run}, {percent:.0} % of nominal")
        }
        Origin::Weaving => {
            format!("RDA became an angle by the slope of this run's weaving, {percent:.0} % of nominal")
        }
    });
    response
}

/// Where the course lies, by each sample and on the whole.
struct Course {
    response: Response,
    samples: Vec<Sample>,
    angles_deg: Vec<f64>,
    mean_deg: f64,
    /// Whether samples from outside the sector had to be used, there being too few others.
    takes_all: bool,
}

impl Course {
    fn new(zone: &[Sample], response: Response, nominal: &Nominal) -> Self {
        let of = |samples: Vec<Sample>, takes_all| {
            let angles_deg: Vec<f64> =
                samples.iter().map(|it| it.angle_deg - response.indicated_deg(it.rda_percent)).collect();
            let mean_deg = mean(angles_deg.iter().copied()).unwrap_or(nominal.course_deg);
            Self { response, samples, angles_deg, mean_deg, takes_all }
        };
        let all = of(zone.to_vec(), false);
        let inside: Vec<Sample> = zone.iter().filter(|sample| all.covers(sample, nominal)).copied().collect();
        if 2 * inside.len() >= zone.len() { of(inside, false) } else { Self { takes_all: true, ..all } }
    }

    /// Whether the aircraft was where RDA still follows the angle.
    fn covers(&self, sample: &Sample, nominal: &Nominal) -> bool {
        let expected_percent = self.response.rda_percent(sample.angle_deg - self.mean_deg);
        self.takes_all || expected_percent.abs() <= 1.1 * nominal.reach() * nominal.edge_percent
    }

    /// A weighted sum of the angles at which the samples put the course, with its uncertainty.
    fn weighted(&self, weights: &[f64], context: &Context) -> Measured {
        let terms = || self.samples.iter().zip(weights.iter().copied());
        let value: f64 =
            self.angles_deg.iter().zip(weights).map(|(angle_deg, weight)| angle_deg * weight).sum();
        let flown: f64 = terms().map(|(sample, weight)| sample.angle_deg * weight).sum();
        let of_slope = (flown - value).abs() * self.response.sigma;
        let of_scatter = uncertainty::of_scatter(&self.samples, &self.angles_deg, weights);
        let of_systematic = uncertainty::of_systematic(terms().map(|(sample, weight)| {
            let slope = self.response.slope_percent_per_deg(sample.angle_deg - self.mean_deg);
            (weight, sample.systematic_percent / slope)
        }));
        let of_track = uncertainty::of_track(terms(), context.clock_sigma_s);
        Measured::new(value, [of_track, of_scatter, of_slope, of_systematic])
    }

    /// Fits a cone about the mast, with a free apex, to the heights of the path.
    fn crossing_height(&self, context: &Context) -> Option<Measured> {
        let antenna = context.nominal.antenna;
        let terms = |range_m: f64| [1.0, range_m / 1e3];
        let heights_m = self.samples.iter().zip(&self.angles_deg).map(|(sample, angle_deg)| {
            (terms(sample.range_m), antenna.up_m + sample.range_m * angle_deg.to_radians().tan())
        });
        let cone = Fit::new(heights_m)?;
        let threshold = terms(Position::default().seen_from(antenna).ground_range_m);
        let metres_per_deg =
            |it: &Sample| cone.weight(&threshold, &terms(it.range_m)) * it.range_m.to_radians();
        let weights: Vec<f64> = self.samples.iter().map(metres_per_deg).collect();
        Some(Measured { value: cone.at(&threshold), ..self.weighted(&weights, context) })
    }

    /// Positive where the course lies left of its mean, or the path below it.
    fn error_percent(&self, sample: &Sample) -> f64 {
        sample.rda_percent - self.response.rda_percent(sample.angle_deg - self.mean_deg)
    }
}

/// Each sample's error after the low-pass, which starts from the mean of its first two lengths.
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
    course: &Course,
    jitter: Jitter,
    limit: BendLimit,
) -> Option<Finding> {
    let value = percentile(errors_percent.iter().map(|error| error.abs()), INSIDE_SHARE)?;
    let shares: Vec<f64> =
        samples.iter().zip(errors_percent).map(|(it, error)| error.abs() / limit.at(it.distance_m)).collect();
    let last_start_s = (samples.last()?.time_s - WINDOW_S).max(samples[0].time_s);
    let starts_s = (0..).map(|second| samples[0].time_s + f64::from(second));
    let windows =
        starts_s.take_while(|start_s| *start_s < last_start_s).chain([last_start_s]).filter_map(|start_s| {
            let [first, end] =
                [start_s, start_s + WINDOW_S].map(|it| samples.partition_point(|sample| sample.time_s < it));
            // A window that is mostly a hole would be judged by a handful of readings.
            let is_filled = end > first && samples[end - 1].time_s - samples[first].time_s >= WINDOW_S / 4.0;
            let share = percentile(shares[first..end].iter().copied(), INSIDE_SHARE)?;
            is_filled.then_some((share, first..end))
        });
    let (severity, worst) = (windows.max_by(|a, b| a.0.total_cmp(&b.0)))
        .or(Some((percentile(shares.iter().copied(), INSIDE_SHARE)?, 0..samples.len())))?;

    let worst_samples = &samples[worst];
    let (from_m, to_m) = (worst_samples.first()?.distance_m, worst_samples.last()?.distance_m);
    let uncertainty_share = COVERAGE_FACTOR * bends_sigma_percent(worst_samples, course, jitter)?
        / limit.at((from_m + to_m) / 2.0);
    let measured = Measured { value, sigma: bends_sigma_percent(samples, course, jitter)? };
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
        ..Finding::judged(Quantity::Bends, measured, limit.band())
    };
    if at_a_percent != at_b_percent {
        finding.limit = Some(format!("{at_a_percent} % at A, {at_b_percent} % at B"));
    }
    Some(finding)
}

/// The standard uncertainty of bends. It is set by the false bends that a straight course would show,
/// from noise, from the track, from the slope and from the readings' systematic errors.
///
/// The 95th percentile of the false bends is 2 times their rms. It is raised by a third, to 8/3, for the
/// percentile's own scatter. Divided by the coverage factor of 2, that gives the factor 4/3. The third is
/// empirical, and `the_uncertainties_of_a_minimum_and_of_a_percentile_cover_their_bias` checks it.
fn bends_sigma_percent(samples: &[Sample], course: &Course, jitter: Jitter) -> Option<f64> {
    let (first, last) = (samples.first()?, samples.last()?);
    let errors: Vec<f64> = samples.iter().map(|sample| course.error_percent(sample)).collect();
    let kept = (-(first.distance_m - last.distance_m).abs() / samples.len() as f64 / FILTER_M).exp();
    // The filter y = k·y + (1 - k)·x passes (1 - k)²/(1 - k²) of the variance of white noise.
    let of_noise = white_noise_sigma(&errors) * ((1.0 - kept) / (1.0 + kept)).sqrt();
    // A track's error that is steady in metres grows in angle as the beacon nears, and so looks like a bend.
    // We estimate that the mean course absorbs half of it. Besides, over a time T, an error with the
    // correlation time τ varies about its own mean with T/3τ of its variance.
    let wander = 0.5f64.hypot(((last.time_s - first.time_s) / WANDER_S / 3.0).sqrt()).min(1.0);
    let slope = course.response.slope_percent_per_deg(0.0);
    let of_track = wander * slope * rms(samples.iter().map(|sample| sample.angle_sigma_deg))?;
    let of_jitter = slope * rms(samples.iter().map(|sample| (jitter.sigma_m / sample.range_m).to_degrees()))?;
    let of_slope = course.response.sigma * rms(samples.iter().map(|sample| sample.rda_percent))?;
    let of_systematic = rms(samples.iter().map(|sample| sample.systematic_percent))?;
    Some(4.0 / 3.0 * of_noise.hypot(of_track).hypot(of_jitter).hypot(of_slope).hypot(of_systematic))
}
