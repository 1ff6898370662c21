//! Measures a stay at one place, on the ground or in the air: the course or the glide angle there.
//!
//! A stay cannot show the beacon's response, so the least uncertain one from other runs turns RDA into an
//! angle.

use prmg_dsp::{mean, rms};

use super::course::{Course, FEWEST_SAMPLES, nominal_response, slope_note};
use super::finding::{ONE_PLACE, course_finding, course_limit};
use super::measurement::{Context, Deficiency, Measurement};
use super::response::{Response, Weaving};
use super::uncertainty::blocks;
use crate::flight::observer::Sample;
use crate::outcome::{Finding, Verdict};

/// How much RDA may vary during a stay, as an rms in points. It is about the tolerance of the course itself.
const STEADY_PERCENT: f64 = 3.0;

/// `known` are the responses that other runs measured, and `between` is what all hovers show together.
pub(crate) fn measure(
    samples: &[Sample],
    known: &[Response],
    between: Weaving,
    context: &Context,
) -> Measurement {
    let nominal = &context.nominal;
    let mut result = Measurement::default();
    if samples.len() < FEWEST_SAMPLES {
        let (quantity, band) = course_limit(nominal, context.limits);
        result.add(quantity, Finding::without_value(quantity, band, Verdict::Incomplete, "too few readings"));
        return result;
    }
    let mut responses = known.to_vec();
    match between {
        Weaving::Shows(response) => responses.push(response),
        Weaving::Reversed if known.is_empty() => {
            result.withhold(
                Deficiency::Readings,
                "RDA does not rise from one hover to the next; sweep the sector",
            );
        }
        _ => {}
    }
    let nominal_curve = nominal_response(samples, nominal);
    let aside_deg = samples[0].angle_deg - Course::new(samples, nominal_curve, nominal).mean_deg;
    let responses = responses.into_iter().map(|response| response.used_at(aside_deg));
    let response =
        responses.chain([nominal_curve]).min_by(|a, b| a.sigma.total_cmp(&b.sigma)).unwrap_or(nominal_curve);
    result.notes.push(slope_note(&response, nominal));
    let course = Course::new(samples, response, nominal);
    let (quantity, mut finding) = course_finding(course.angle(context), nominal, context.limits);
    if is_unsteady(&course) == Some(true) {
        finding.leave_open(
            "RDA moves while the antenna stands still; check the time offset, and what else moved",
        );
    }
    result.add(quantity, Finding { scope: Some(ONE_PLACE.into()), ..finding });
    result
}

/// Whether the course moves during the hover, by more than the track's error explains.
fn is_unsteady(course: &Course) -> Option<bool> {
    let samples = &course.samples;
    let means = blocks(samples).filter_map(|it| mean(samples[it].iter().map(|it| course.error_percent(it))));
    let track_percent =
        course.response.slope_percent_per_deg(0.0) * rms(samples.iter().map(|it| it.angle_sigma_deg))?;
    Some(rms(means)? > STEADY_PERCENT.hypot(2.0 * track_percent))
}
