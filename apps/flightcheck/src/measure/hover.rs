//! What standing or hovering measures: the course or the glide angle at one place, by the best slope known.

use super::course::{Course, FEWEST_SAMPLES, promised_response, slope_note};
use super::finding::{ONE_PLACE, course_finding, course_limit};
use super::measurement::{Context, Doubt, Measurement};
use super::response::{Response, Weaving};
use crate::flight::observer::Sample;
use crate::outcome::{Finding, Verdict};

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
            result
                .withhold(Doubt::Readings, "RDA does not rise from one hover to the next; sweep the sector");
        }
        _ => {}
    }
    let promised = promised_response(samples, nominal);
    let aside_deg = samples[0].angle_deg - Course::new(samples, promised, nominal).mean_deg;
    let responses = responses.into_iter().map(|response| response.used_at(aside_deg));
    let response = responses.chain([promised]).min_by(|a, b| a.sigma.total_cmp(&b.sigma)).unwrap_or(promised);
    result.notes.push(slope_note(&response, nominal));
    let angle = Course::new(samples, response, nominal).angle(context);
    let (quantity, finding) = course_finding(angle, nominal, context.limits);
    result.add(quantity, Finding { scope: Some(ONE_PLACE.into()), ..finding });
    result
}
