//! What the searches for both beacons' runs share.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/runs.rs` checks them.

use std::ops::Range;

use prmg_dsp::extent;

use crate::flight::nominal::{B_M, SHORTEST_APPROACH_M, SHORTEST_ZONE_M};
use crate::flight::outline::Point;

/// How near to the airfield a run may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ground {
    /// Well clear of it, where nothing taxies.
    Clear,
    /// Every kind of run anywhere, and approaches however short, as a van, a drone or a walker makes them.
    Near,
    /// As `Near`, and a drive along the runway is an approach as well.
    Runway,
}

/// The ranges of points that pass `test`. A lapse of a few seconds, such as a wild fix makes, is no break.
pub(super) fn stretches(points: &[Point], test: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    const LONGEST_LAPSE_S: f64 = 4.5;
    let mut found: Vec<Range<usize>> = Vec::new();
    for index in (0..points.len()).filter(|index| test(*index)) {
        match found.last_mut() {
            Some(last)
                if last.end == index
                    || points[index].time_s - points[last.end - 1].time_s <= LONGEST_LAPSE_S =>
            {
                last.end = index + 1;
            }
            _ => found.push(index..index + 1),
        }
    }
    found
}

/// Cuts `range` at the turning points of `value`, into legs on which it rises or falls. Going back by
/// less than `hysteresis` is no turn. A leg leaves out the time spent at either of its ends.
pub(super) fn legs(range: Range<usize>, hysteresis: f64, value: impl Fn(usize) -> f64) -> Vec<Range<usize>> {
    let mut reversals = Vec::new();
    let (mut lowest, mut highest, mut rises) = (range.start, range.start, None);
    for index in range {
        if value(index) < value(lowest) {
            lowest = index;
        }
        if value(index) > value(highest) {
            highest = index;
        }
        if rises != Some(true) && value(index) - value(lowest) > hysteresis {
            reversals.push(lowest);
            (highest, rises) = (index, Some(true));
        } else if rises != Some(false) && value(highest) - value(index) > hysteresis {
            reversals.push(highest);
            (lowest, rises) = (index, Some(false));
        }
    }
    reversals.extend(rises.map(|rises| if rises { highest } else { lowest }));
    let leg = |ends: &[usize]| {
        let is_at = |index: usize, end: usize| (value(index) - value(end)).abs() < hysteresis / 50.0;
        let moving = trimmed(ends[0]..ends[1] + 1, |index| !is_at(index, ends[0]) && !is_at(index, ends[1]));
        moving.map(|moving| moving.start - 1..moving.end + 1)
    };
    reversals.windows(2).filter_map(leg).collect()
}

/// `range` from its first to its last point that passes `test`.
pub(super) fn trimmed(range: Range<usize>, test: impl Fn(usize) -> bool) -> Option<Range<usize>> {
    Some(range.clone().find(|index| test(*index))?..range.rev().find(|index| test(*index))? + 1)
}

/// Whether a stretch along the course is an approach, and not a part of a turn or of taxiing.
pub(super) fn is_long_enough(points: &[Point], ground: Ground) -> bool {
    extent(points.iter().map(Point::distance_m)).is_some_and(|(near_m, far_m)| match ground {
        Ground::Clear => far_m >= B_M + SHORTEST_ZONE_M && far_m - near_m >= (0.15 * far_m).max(500.0),
        Ground::Near | Ground::Runway => far_m - near_m >= (0.15 * far_m).max(SHORTEST_APPROACH_M),
    })
}
