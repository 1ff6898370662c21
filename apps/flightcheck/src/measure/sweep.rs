//! Measures a sweep: the course, the width and the asymmetry of the sector, and the clearance outside it.
//!
//! A sweep is any run that takes the radio antenna through the whole sector: a crossing of the localizer's
//! course, or a level or vertical run through the glide path.

mod clearance;
mod roots;

use prmg_core::signal::Beacon;
use prmg_dsp::rms;

use self::roots::{NoCourse, NoEdge, Root, SMOOTHING_REACH, SOUND_COURSE, Sweep};
use super::finding::{Band, ONE_PLACE, course_finding, course_limit, width_limit};
use super::measurement::{Context, Measurement};
use super::response::Response;
use super::uncertainty;
use crate::flight::observer::{Jitter, Sample};
use crate::flight::runs::Cut;
use crate::input::limits::Key;
use crate::outcome::plot::Plot;
use crate::outcome::{Finding, Quantity, Verdict};
use crate::statistics::{COVERAGE_FACTOR, Measured};

/// A weighted sum of the angles of some roots, with its whole uncertainty. The roots are in order of angle.
fn combined(terms: &[(Root, f64)], context: &Context) -> Measured {
    let of_track = uncertainty::of_track(
        terms.iter().map(|(root, weight)| (root.nearest, *weight)),
        context.clock_sigma_s,
    );
    let of_systematic =
        uncertainty::of_systematic(terms.iter().map(|(root, weight)| (*weight, root.systematic_deg)));
    let value = terms.iter().map(|(root, weight)| root.angle.value * weight).sum();
    Measured::new(
        value,
        terms.iter().map(|(root, weight)| root.angle.sigma * weight).chain([of_track, of_systematic]),
    )
}

/// `is_whole` says that the run lacks few readings, so that a course which it does not show is a fault of
/// the beacon.
pub(crate) fn measure(
    samples: &[Sample],
    cut: &Cut,
    is_whole: bool,
    jitter: Jitter,
    context: &Context,
) -> Measurement {
    let nominal = &context.nominal;
    let sweep = Sweep::new(samples, jitter, nominal.beacon);
    let curve = sweep.smoothed(SMOOTHING_REACH * nominal.half_deg);
    let mut result = Measurement::default();
    result.plots.push(Plot::response(&sweep.samples, nominal, context.limits.get(Key::Clearance).value));

    let course = sweep.course(&curve, nominal);
    // A course or an edge that is not found has no uncertainty, so the track's accuracy is tested directly. A
    // coarse track may be the cause, and the beacon must then not fail.
    let track_deg = rms(samples.iter().map(|it| it.angle_sigma_deg.hypot(jitter.sigma_deg(it))));
    let is_coarse = track_deg.is_some_and(|it| COVERAGE_FACTOR * it > SOUND_COURSE * nominal.half_deg);
    let found = course.map_err(|cause| match is_whole && cause == NoCourse::NoRise {
        _ if is_coarse => NotFound::CoarseTrack,
        true => NotFound::NoRise,
        false => NotFound::CourseInHole,
    });
    let (quantity, band) = course_limit(nominal, context.limits);
    let finding = match found {
        Ok(root) => course_finding(combined(&[(root, 1.0)], context), nominal, context.limits).1,
        Err(cause) => cause.finding(quantity, band),
    };
    let scope = (nominal.beacon == Beacon::Localizer).then(|| ONE_PLACE.into());
    result.add(quantity, Finding { scope, ..finding });

    let (quantity, band) = width_limit(nominal, context.limits);
    let edges = found.and_then(|course| {
        let edges =
            [-1.0, 1.0].map(|side| sweep.edge(&curve, course.angle.value, side * nominal.edge_percent));
        let [Ok(low), Ok(high)] = edges else {
            return Err(if is_coarse { NotFound::CoarseTrack } else { NotFound::of_edges(edges, band) });
        };
        Ok([low, course, high])
    });
    let width = edges.map(|[low, _, high]| combined(&[(low, -1.0), (high, 1.0)], context));
    let judged = |width| Finding::judged(quantity, width, band);
    result.add(quantity, width.map_or_else(|cause| cause.finding(quantity, band), judged));

    add_asymmetry(edges, context, &mut result);

    let course_deg = course.map_or(nominal.course_deg, |root| root.angle.value);
    // If no width was measured, the clearance is judged only outside the widest sector that the limits allow.
    let width_deg = width.map_or(band.most.unwrap_or(2.0 * nominal.half_deg), |width| width.value);
    if width.is_ok() {
        result.response = Response::of_sweep(samples, course_deg, width_deg / 2.0, nominal.reach());
    }
    if nominal.beacon == Beacon::Localizer {
        clearance::judge(&sweep, (course_deg, width_deg), cut.angles_deg, context.limits, &mut result);
    }
    result
}

/// Adds the asymmetry, from the low edge, the course and the high edge.
fn add_asymmetry(roots: Result<[Root; 3], NotFound>, context: &Context, result: &mut Measurement) {
    let limit = context.limits.get(Key::Asymmetry(context.nominal.beacon));
    let band = Band { least: None, most: Some(limit.value), basis: limit.basis };
    let finding = match roots {
        Ok([low, course, high]) => {
            // The two halves differ by (high - course) - (course - low), and add up to high - low.
            let scale = 100.0 / (high.angle.value - low.angle.value);
            let signed = combined(&[(low, scale), (course, -2.0 * scale), (high, scale)], context);
            Finding::judged(Quantity::Asymmetry, Measured { value: signed.value.abs(), ..signed }, band)
        }
        // Whatever the cause, it does not show that the sector is asymmetric.
        Err(cause) => Finding::without_value(Quantity::Asymmetry, band, Verdict::Incomplete, cause.note()),
    };
    result.add(Quantity::Asymmetry, finding);
}

/// Why a sweep gives no value for the course or the sector.
#[derive(Clone, Copy)]
enum NotFound {
    NoRise,
    CourseInHole,
    SectorTooWide,
    EdgeInHole,
    CoarseTrack,
}

impl NotFound {
    /// The cause, when one of `edges` was not found. `band` holds the widths that are allowed.
    fn of_edges(edges: [Result<Root, NoEdge>; 2], band: Band) -> Self {
        let [low_deg, high_deg] =
            edges.map(|edge| edge.map_or_else(|missed| missed.beyond_deg, |it| it.angle.value));
        match band.most.is_some_and(|most| high_deg - low_deg > most) {
            true => Self::SectorTooWide,
            false => Self::EdgeInHole,
        }
    }

    fn finding(self, quantity: Quantity, band: Band) -> Finding {
        let verdict = match self {
            Self::NoRise | Self::SectorTooWide => Verdict::Fail,
            Self::CourseInHole | Self::EdgeInHole | Self::CoarseTrack => Verdict::Incomplete,
        };
        Finding::without_value(quantity, band, verdict, self.note())
    }

    fn note(self) -> &'static str {
        match self {
            Self::NoRise => "RDA does not rise through zero near the course: it is reversed, flat or far off",
            Self::CourseInHole => "readings are missing where RDA passes zero, or the run ends before it",
            Self::CoarseTrack => "the track is too coarse for a sweep at this range; use RTK",
            Self::SectorTooWide => {
                "RDA does not reach the edge of the sector within the widest that is allowed"
            }
            Self::EdgeInHole => "readings are missing at an edge of the sector, or the run ends before it",
        }
    }
}
