//! Tries each verdict with another clock that the flight does not rule out.
//!
//! A wrong clock turns weaving into bends, and a sweep's speed into a displaced course. So the runs are
//! measured again with the rival offset, and a verdict that depends on the choice is taken back.

use super::Flight;
use crate::flight::alignment::Rival;
use crate::flight::runs::Cut;
use crate::input::rows::Row;
use crate::outcome::{Finding, Run, RunKind, Verdict};
use crate::statistics::rounded;

/// What is known of the recording's clock, apart from the flight.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trust {
    /// The user has stated its error.
    Stated,
    /// Nobody has said anything.
    Assumed,
    /// The user asked for its error to be found, in vain.
    Unknown,
}

/// Revises `runs`, and gives a warning if the reader needs one. `applied_s` is the offset that the rows have had.
pub(crate) fn revise(
    runs: &mut [Run],
    (flight, cuts): (&Flight, &[Cut]),
    rival: Rival,
    (trust, applied_s): (Trust, f64),
) -> Option<String> {
    let has_failure = runs.iter().any(|run| run.verdict == Verdict::Fail);
    if !rival.refutes && (trust == Trust::Stated || !has_failure) {
        return None;
    }
    let shifted: Vec<Row> = flight.rows.iter().map(|row| row.shifted(rival.offset_s)).collect();
    let (others, _) = Flight { rows: &shifted, ..*flight }.runs(cuts);
    let mut is_at_stake = false;
    for ((run, other), cut) in runs.iter_mut().zip(&others).zip(cuts) {
        for (quantity, finding) in &mut run.results {
            let other = other.results.get(quantity);
            let differs = other.is_none_or(|other| other.verdict != finding.verdict);
            if rival.refutes {
                cover(finding, other);
            } else if finding.verdict != Verdict::Fail || !differs {
                continue;
            }
            is_at_stake |= differs;
            // A value inside its narrow limits bears the clock out, and a second of error moves a slow sweep
            // little. But on an aeroplane's crossing a second is twice the tolerance.
            let rests_on_clock = rival.refutes
                || trust == Trust::Unknown
                || finding.value.is_none()
                || (cut.kind == RunKind::Crossing && cut.is_fast);
            if differs && rests_on_clock && finding.verdict != Verdict::Incomplete {
                finding.leave_open("the verdict depends on the recording's clock");
                finding.yields = false;
            }
        }
        run.settle();
    }
    let offset_s = rounded(applied_s + rival.offset_s, 1);
    if rival.refutes {
        return Some(format!(
            "the recording's clock is wrong: the readings follow the track distinctly better with --time-offset {offset_s}; \
             give that, or auto"
        ));
    }
    is_at_stake.then(|| {
        format!(
            "this flight cannot tell the fault from a clock that is {:.1} s off; fly the run both ways, or state the \
             clock's error with --time-offset, even if it is 0",
            rival.offset_s.abs()
        )
    })
}

/// Widens the uncertainty of `finding` to reach past the `other` value, which is the likelier.
fn cover(finding: &mut Finding, other: Option<&Finding>) {
    let Some((other, its_uncertainty)) = other.and_then(|it| it.value.zip(it.uncertainty)) else { return };
    if let (Some(value), Some(uncertainty)) = (finding.value, &mut finding.uncertainty) {
        *uncertainty = uncertainty.max(rounded((other - value).abs() + its_uncertainty, 5));
    }
}
