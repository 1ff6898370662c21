//! Measures an approach: the mean course or glide angle, and the bends about it. It may be flown either way.
//!
//! The mean is taken between the points A and B, which lie 7.5 km and 1050 m before the threshold. The
//! thresholds in this module are empirical, and `tests/check/measurements.rs` and `tests/check/faults.rs`
//! check them.

use prmg_core::signal::{Beacon, SECTOR_EDGE_PERCENT};
use prmg_dsp::{extent, rms};

use super::bends;
use super::course::{Course, FEWEST_SAMPLES, nominal_response, slope_note};
use super::finding::{course_finding, course_limit};
use super::measurement::{Context, Deficiency, Measurement};
use super::response::{Origin, Response, Weaving, is_dead};
use crate::flight::nominal::{A_M, B_M, Nominal, SHORTEST_APPROACH_M, SHORTEST_ZONE_M};
use crate::flight::observer::{Jitter, Sample};
use crate::outcome::{Finding, Quantity, Verdict};
use crate::statistics::rounded;

/// `measured` is the response from the nearest sweep, if one was flown.
pub(crate) fn measure(
    samples: &[Sample],
    measured: Option<Response>,
    jitter: Jitter,
    context: &Context,
) -> Measurement {
    let nominal = &context.nominal;
    let mut result = Measurement::default();
    let zone = Zone::of(samples);
    let (near_m, far_m) = distances_m(&zone.samples);
    if zone.samples.len() < FEWEST_SAMPLES || far_m - near_m < 0.9 * SHORTEST_APPROACH_M {
        let (why, (quantity, band)) = ("too few readings", course_limit(nominal, context.limits));
        result.add(quantity, Finding::without_value(quantity, band, Verdict::Incomplete, why));
        result.add(Quantity::Bends, bends::unmeasured(context, why));
        return result;
    }
    if zone.share < 0.9 {
        let whole = if zone.is_a_to_b { "" } else { ", so the mean is of the whole run" };
        result
            .notes
            .push(format!("the readings span {:.0} % of the way from A to B{whole}", 100.0 * zone.share));
    }
    // The fit of the response also uses the samples nearer than B, where the aircraft's weaving spans the
    // widest angles. It does not for a glide beacon, whose beam is not yet formed so near to the mast.
    let is_formed =
        |it: &&Sample| nominal.beacon == Beacon::Localizer || !zone.is_a_to_b || it.distance_m >= B_M;
    let formed: Vec<Sample> = samples.iter().filter(is_formed).copied().collect();
    let response = choose_response(&formed, measured, nominal, &mut result);
    result.response = Some(response).filter(|it| it.origin == Origin::ThisRun);
    if is_dead(&formed, nominal, jitter) == Some(true) {
        let why = "RDA stands still while the aircraft weaves; fly a crossing or a level run";
        result.withhold(Deficiency::Readings, why);
    }
    let course = Course::new(&zone.samples, response, nominal);
    if 10 * course.samples.len() < 9 * zone.samples.len() {
        result
            .withhold(Deficiency::Flying, "the aircraft was outside the sector for over a tenth of the run");
    }
    let (quantity, mut finding) = course_finding(course.angle(context), nominal, context.limits);
    // The course is defined from A to B. A run that is nearer than B is accepted, since a drone may be able
    // to fly no other. One that stays beyond A is not.
    if !zone.is_a_to_b && far_m > A_M {
        result.withhold(Deficiency::Flying, "fly on from A, at 7.5 km, to B, at 1050 m");
        finding.leave_open("the readings end before the part that is judged");
    }
    result.add(quantity, finding);
    if let Some([crossing_m, apex_m]) = course.cone_m(context).filter(|_| nominal.beacon == Beacon::Glide) {
        result.add(Quantity::CrossingHeight, Finding::reported(crossing_m));
        let rda_percent = rms(course.samples.iter().map(|sample| sample.rda_percent));
        result.apex_m = rda_percent.filter(|it| *it <= SECTOR_EDGE_PERCENT).map(|_| apex_m);
    }
    // A run that lies wholly inside B is held to the limit at B.
    let nearest_m = if zone.is_a_to_b { B_M } else { f64::MIN };
    bends::add(samples, nearest_m, &course, jitter, context, &mut result);

    let [near_km, far_km] = [near_m, far_m].map(|it| rounded(it / 1e3, 1));
    let scope = (zone.share < 0.9).then(|| format!("from {far_km:.1} to {near_km:.1} km"));
    result.findings.values_mut().for_each(|finding| finding.scope.clone_from(&scope));
    result
}

/// The samples that the mean is taken over: those from A to B, or all if the run hardly goes there.
struct Zone {
    samples: Vec<Sample>,
    is_a_to_b: bool,
    /// How much of the way from A to B they span.
    share: f64,
}

impl Zone {
    fn of(samples: &[Sample]) -> Self {
        let between: Vec<Sample> =
            samples.iter().filter(|it| (B_M..=A_M).contains(&it.distance_m)).copied().collect();
        let (near_m, far_m) = distances_m(&between);
        let is_a_to_b = far_m - near_m >= SHORTEST_ZONE_M;
        let samples = if is_a_to_b { between } else { samples.to_vec() };
        Self { samples, is_a_to_b, share: (far_m - near_m) / (A_M - B_M) }
    }
}

/// The least and the greatest distance before the threshold.
fn distances_m(samples: &[Sample]) -> (f64, f64) {
    extent(samples.iter().map(|sample| sample.distance_m)).unwrap_or_default()
}

/// The response with the least uncertainty: the one `measured` by a sweep, or the one that this run's weaving
/// shows. Without either, it is the nominal one.
fn choose_response(
    samples: &[Sample],
    measured: Option<Response>,
    nominal: &Nominal,
    result: &mut Measurement,
) -> Response {
    let nominal_curve = nominal_response(samples, nominal);
    let rough = Course::new(samples, measured.unwrap_or(nominal_curve), nominal);
    let weaving = match Response::of_weaving(&rough.samples, nominal, rough.mean_deg) {
        Weaving::Shows(response) => Some(response),
        Weaving::Reversed => {
            let why =
                "RDA runs against the aircraft's movement; check the beacon's sense and the time offset";
            result.withhold(Deficiency::Readings, why);
            None
        }
        Weaving::Nothing => None,
    };
    let known = [measured, weaving].into_iter().flatten().min_by(|a, b| a.sigma.total_cmp(&b.sigma));
    let response = known.unwrap_or(nominal_curve);
    result.notes.push(slope_note(&response, nominal));
    response
}
