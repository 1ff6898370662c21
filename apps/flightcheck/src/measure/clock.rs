//! The offset of the recording's clock, and the verdicts that must be withdrawn if that offset may be wrong.
//!
//! With a wrong clock each reading is paired with a wrong position. The aircraft's weaving then looks like
//! bends, and the course of a sweep looks displaced. So if the flight does not rule out some other offset,
//! called the rival, the runs are measured again with it, and a verdict must hold with both.

use prmg_core::Setting;

use super::Flight;
use crate::flight::alignment::{Alignment, Rival, USUAL_S};
use crate::flight::runs::Cut;
use crate::input::rows::Row;
use crate::outcome::{Finding, Run, RunKind, Verdict};
use crate::statistics::{COVERAGE_FACTOR, rounded};

const DEPENDS: &str = "the verdict depends on the recording's clock";
const NOT_FOUND: &str = "the flight cannot show the time offset, so none is applied, and what depends on it is left open: \
                         that needs irregular weaving on an approach, or a sweep both ways, and a clock within 60 s";

/// Where an offset comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OffsetSource {
    /// The user.
    Stated,
    /// Nobody has said anything, so it is zero.
    Assumed,
    /// The flight, with this standard uncertainty.
    Found(f64),
    /// The flight was searched for it without success, so it is zero.
    Unknown,
}

/// What is added to the recording's clock.
#[derive(Clone, Copy)]
pub(crate) struct ClockOffset {
    pub value_s: f64,
    pub source: OffsetSource,
    /// Another offset that the flight does not rule out, counted from `value_s`.
    pub rival: Option<Rival>,
}

impl ClockOffset {
    /// The offset that a search of the flight gave, which is zero if it found none.
    pub fn sought(alignment: Alignment) -> Self {
        match alignment.offset {
            Some(it) => {
                Self { value_s: rounded(it.value, 3), source: OffsetSource::Found(it.sigma), rival: None }
            }
            None => Self { value_s: 0.0, source: OffsetSource::Unknown, rival: alignment.rival },
        }
    }

    /// At 95 %; `None` unless the offset was found from the flight.
    pub fn uncertainty_s(&self) -> Option<f64> {
        let OffsetSource::Found(sigma_s) = self.source else { return None };
        Some(rounded(COVERAGE_FACTOR * sigma_s, 3))
    }

    /// The offset's standard uncertainty, which enters every result; `None` if the clock is taken as true. An
    /// unknown offset is taken as uniformly distributed within ±[`USUAL_S`].
    pub fn sigma_s(&self) -> Option<f64> {
        match self.source {
            OffsetSource::Found(sigma_s) => Some(sigma_s),
            OffsetSource::Unknown => Some(USUAL_S / 3f64.sqrt()),
            OffsetSource::Stated | OffsetSource::Assumed => None,
        }
    }

    /// How far off the flight shows the clock to be; `None` unless it refutes the offset.
    pub fn shown_error_s(&self) -> Option<f64> {
        self.rival.filter(|rival| rival.refutes).map(|rival| rival.offset_s.abs())
    }

    /// The offset in words.
    pub fn assumption(&self) -> String {
        let value_s = self.value_s;
        match (self.source, self.uncertainty_s()) {
            (_, Some(uncertainty_s)) => {
                format!(
                    "{value_s:+.2} ± {uncertainty_s:.2} s are added to the recording's clock (found from the flight)"
                )
            }
            (OffsetSource::Stated, _) => {
                format!("{value_s:+} s are added to the recording's clock (from {})", Setting::TimeOffset)
            }
            _ => format!("the recording's clock is true (assumed; see {})", Setting::TimeOffset),
        }
    }

    /// Takes back the verdicts of `runs` that rest on an unconfirmed clock, and gives the warnings.
    pub fn revise(&self, runs: &mut [Run], flight: &Flight, cuts: &[Cut]) -> Vec<String> {
        let mut warnings = Vec::new();
        let has_failure = runs.iter().any(|run| run.verdict == Verdict::Fail);
        if let Some(rival) =
            self.rival.filter(|it| it.refutes || (has_failure && self.source != OffsetSource::Stated))
        {
            let shifted: Vec<Row> = flight.rows.iter().map(|row| row.shifted(rival.offset_s)).collect();
            let (others, _) = Flight { rows: &shifted, ..*flight }.runs(cuts);
            let pairs = runs.iter_mut().zip(&others).zip(cuts);
            let at_stake =
                pairs.map(|((run, other), cut)| self.compare(run, other, cut, rival)).sum::<usize>();
            warnings.extend((rival.refutes || at_stake > 0).then(|| self.warning(rival)));
        }
        if self.source == OffsetSource::Unknown {
            runs.iter_mut().for_each(leave_open_if_displaced);
            warnings.insert(0, NOT_FOUND.into());
        }
        runs.iter_mut().for_each(Run::settle);
        warnings
    }

    /// Compares `run` with `other`, the same run measured with the rival offset. Withdraws the verdicts that
    /// rest on the clock, and returns how many differ.
    fn compare(&self, run: &mut Run, other: &Run, cut: &Cut, rival: Rival) -> usize {
        let mut at_stake = 0;
        // A wrong clock would hardly put a value inside its narrow limits by chance. So a pass is withdrawn
        // only if the flight shows the clock to be wrong.
        for (quantity, finding) in
            run.results.iter_mut().filter(|(_, it)| rival.refutes || it.verdict == Verdict::Fail)
        {
            let other = other.results.get(quantity);
            if rival.refutes {
                widen_to_cover(finding, other);
            }
            if finding.verdict == Verdict::Incomplete || other.is_some_and(|it| it.verdict == finding.verdict)
            {
                continue;
            }
            at_stake += 1;
            // A clock error of one second moves the course of a slow sweep little, so such a failure stands.
            // On an aeroplane's crossing it moves the course by twice the tolerance.
            let is_sensitive = finding.value.is_none() || (cut.kind == RunKind::Crossing && cut.is_fast);
            if rival.refutes || self.source == OffsetSource::Unknown || is_sensitive {
                finding.leave_open(DEPENDS);
                finding.yields = false;
            }
        }
        at_stake
    }

    fn warning(&self, rival: Rival) -> String {
        match rival.refutes {
            true => format!(
                "the recording's clock is wrong: the readings follow the track distinctly better with {time_offset} {}; \
                 give that, or auto",
                rounded(self.value_s + rival.offset_s, 1),
                time_offset = Setting::TimeOffset
            ),
            false => format!(
                "this flight cannot tell the fault from a clock that is {:.1} s off; fly the run both ways, or state the \
                 clock's error with {time_offset}, even if it is 0",
                rival.offset_s.abs(),
                time_offset = Setting::TimeOffset
            ),
        }
    }
}

/// With an unknown clock, a sweep's rows may be of another part of the flight. So its values fail the beacon
/// only if it found the course within twice the tolerance.
fn leave_open_if_displaced(run: &mut Run) {
    let is_in_place = run.results.iter().any(|(quantity, it)| quantity.is_course() && it.severity <= 2.0);
    if !is_in_place && !matches!(run.kind, RunKind::Approach | RunKind::Hover) {
        let failures =
            run.results.values_mut().filter(|it| it.verdict == Verdict::Fail && it.value.is_some());
        failures.for_each(|finding| finding.leave_open(DEPENDS));
    }
}

/// Widens the uncertainty of `finding` until it covers the `other` value and its uncertainty. The other value
/// was measured with the better offset, and is the likelier one.
fn widen_to_cover(finding: &mut Finding, other: Option<&Finding>) {
    let Some((other, its_uncertainty)) = other.and_then(|it| it.value.zip(it.uncertainty)) else { return };
    if let (Some(value), Some(uncertainty)) = (finding.value, &mut finding.uncertainty) {
        *uncertainty = uncertainty.max(rounded((other - value).abs() + its_uncertainty, 5));
    }
}
