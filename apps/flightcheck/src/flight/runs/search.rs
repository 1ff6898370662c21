//! What the searches for both beacons' runs share.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/runs.rs` checks them.

use std::ops::Range;

use crate::flight::nominal::{B_M, SHORTEST_ZONE_M};
use crate::flight::outline::Point;
use crate::statistics::extent;

/// How near to the airfield a run may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ground {
    /// Well clear of it, where nothing taxies.
    Clear,
    /// Crossings anywhere, and approaches however short, as a van or a drone makes them.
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

/// `range` from its first to its last point that passes `test`.
pub(super) fn trimmed(range: Range<usize>, test: impl Fn(usize) -> bool) -> Option<Range<usize>> {
    Some(range.clone().find(|index| test(*index))?..range.rev().find(|index| test(*index))? + 1)
}

/// Whether a stretch along the course is an approach, and not a part of a turn or of taxiing.
pub(super) fn is_long_enough(points: &[Point], ground: Ground) -> bool {
    extent(points.iter().map(Point::distance_m)).is_some_and(|(near_m, far_m)| match ground {
        Ground::Clear => far_m >= B_M + SHORTEST_ZONE_M && far_m - near_m >= (0.15 * far_m).max(500.0),
        Ground::Near | Ground::Runway => far_m - near_m >= (0.15 * far_m).max(200.0),
    })
}
