//! Takes back what rests on a fault of the track that the screening could not mend for certain.
//!
//! Fixes that were left out need nothing here: they are a gap, and a run with too many gaps cannot pass.

use prmg_core::signal::Beacon;
use prmg_text::clock;
use prmg_track::{Fault, FaultKind, Track};

use super::Flight;
use super::clock::{ClockOffset, OffsetSource};
use crate::flight::runs::Cut;
use crate::outcome::{Run, RunKind};
use crate::statistics::{COVERAGE_FACTOR, Measured};

/// A step of the position that moves the expected RDA by less than this changes no result.
const NEGLIGIBLE_PERCENT: f64 = 0.3;
/// A step can break a run in two, so a run that begins or ends within this time of it has it too.
const BROKEN_RUN_S: f64 = 15.0;
/// A larger step is a joint between two logs, and breaks no run.
const LARGEST_FALSE_STEP_M: f64 = 300.0;

/// Revises `runs`, and gives a warning for each kind of fault that cost a result.
///
/// `shown_s` is what the flight itself shows should still be added to the rows' times, if it shows anything.
pub(crate) fn revise(
    runs: &mut [Run],
    flight: &Flight,
    cuts: &[Cut],
    track: &Track,
    offset: ClockOffset,
    shown_s: Option<Measured>,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let seconds = |utc| clock::seconds_between(flight.observer.trajectory.start(), utc);
    let (first_s, last_s) = (flight.rows[0].time_s, flight.rows[flight.rows.len() - 1].time_s);
    for fault in track.faults() {
        let span_s = (seconds(fault.start_utc), seconds(fault.end_utc));
        let step_at_s = fault.step_utc.map_or(span_s.0, seconds);
        let leaves_clock_open = fault.kind == FaultKind::TimeStep && {
            let step_s = fault.step_s.unwrap_or(0.0).abs();
            // With the other clock the track would not overlap the recording at all.
            let is_too_large = step_s > flight.observer.trajectory.duration_s() + last_s - first_s;
            let is_confirmed = matches!(offset.source, OffsetSource::Found(_))
                || shown_s.is_some_and(|it| it.value.abs() + COVERAGE_FACTOR * it.sigma < step_s / 2.0);
            // A clock that was set before the recording began is as good as any other.
            let was_set_before = step_at_s < first_s && span_s.1 < first_s;
            !(is_too_large || is_confirmed || was_set_before || span_s.0 > last_s && step_at_s > last_s)
        };
        let size_m = fault.horizontal_m.or(fault.vertical_m).unwrap_or(0.0);
        let reach_s = if size_m < LARGEST_FALSE_STEP_M { BROKEN_RUN_S } else { 0.0 };
        for (run, cut) in runs.iter_mut().zip(cuts) {
            let overlaps = |(from_s, to_s): (f64, f64)| from_s <= cut.span_s.1 && to_s >= cut.span_s.0;
            let withheld = match fault.kind {
                FaultKind::TimeStep if leaves_clock_open && cut.kind != RunKind::Hover => Some(CLOCK),
                FaultKind::PositionStep
                    if overlaps((step_at_s - reach_s, step_at_s + reach_s))
                        && matters(fault, flight, step_at_s) =>
                {
                    Some(POSITION)
                }
                _ => None,
            };
            if let Some((note, warning)) = withheld {
                run.withhold(note, |_| true);
                warnings.extend((!warnings.iter().any(|it| it == warning)).then(|| warning.into()));
            } else if overlaps(span_s)
                && matches!(
                    fault.kind,
                    FaultKind::PositionStep | FaultKind::SolutionStep | FaultKind::Scatter
                )
            {
                // The raised uncertainty covers such a fault, so only a verdict within it is in doubt.
                let close =
                    run.results.values_mut().filter(|it| it.marginal && it.verdict != it.verdict.left_open());
                close.for_each(|finding| finding.leave_open("a fault of the track may decide it"));
                run.settle();
            }
        }
    }
    warnings
}

/// Each is the note on a result, and the warning.
const CLOCK: (&str, &str) = (
    "the track's time steps",
    "the flight does not show on which side of its time step the track's clock is right, so only hovers are judged; \
     cut the track at the step, and check the part whose clock you trust",
);
const POSITION: (&str, &str) =
    ("the track's position steps", "a run in which the track's position steps is not judged; fly it again");

fn matters(fault: &Fault, flight: &Flight, time_s: f64) -> bool {
    let nominal = &flight.context.nominal;
    let [horizontal_m, vertical_m] = [fault.horizontal_m, fault.vertical_m].map(Option::unwrap_or_default);
    let across_m = match nominal.beacon {
        Beacon::Localizer => horizontal_m,
        Beacon::Glide => vertical_m + horizontal_m * nominal.course_deg.to_radians(),
    };
    let range_m = flight.observer.at(time_s).map_or(1.0, |place| place.range_m);
    (across_m / range_m).to_degrees() * nominal.slope_percent_per_deg().abs() > NEGLIGIBLE_PERCENT
}
