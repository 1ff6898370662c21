//! How far the screening looks, and how it cuts a log into parts.

use std::ops::Range;

/// No fault in the motion affects fixes that lie further from it than this.
pub(super) const REACH_S: f64 = 600.0;
/// Across a longer pause, the motion on one side says nothing about the other.
pub(super) const LONGEST_PAUSE_S: f64 = 15.0;
/// A part of a log with fewer fixes than this is too short to stand against the rest.
pub(super) const FEW_FIXES: usize = 10;
/// A jump is more than this many standard uncertainties of its fixes. Less than that is what the accuracy already
/// allows for.
pub(super) const JUMP_SIGMAS: f64 = 3.0;

/// A stamp that is rounded to the second is off by up to this, with a logger's jitter.
pub(super) const ROUNDED_STAMP_S: f64 = 1.25;

/// What a vehicle in steady motion may do unseen between two fixes.
const ACCELERATION_M_PER_S2: f64 = 4.0;

/// The farthest that a manoeuvre with that acceleration leads, if it begins and ends within `span_s`.
pub(super) fn unseen_m(span_s: f64) -> f64 {
    ACCELERATION_M_PER_S2 * span_s.powi(2) / 4.0
}

/// Cuts `range` into runs, in which `joins` holds for every index and the one after it.
pub(super) fn runs(range: Range<usize>, joins: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let ends = range.clone().filter(|index| index + 1 == range.end || !joins(*index));
    ends.scan(range.start, |start, last| Some(std::mem::replace(start, last + 1)..last + 1)).collect()
}

/// Cuts `range` into equal parts of at most `most` indices.
pub(super) fn equal_parts(range: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    let count = range.len().div_ceil(most.max(1));
    let start = move |part: usize| range.start + part * range.len() / count;
    (0..count).map(move |part| start(part)..start(part + 1))
}
