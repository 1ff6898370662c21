//! A localizer's runs: approaches along the course, and crossings of it.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/runs.rs` checks them.

use std::ops::Range;

use prmg_blocks::signal::COVERAGE_DEG;

use super::search::{Ground, is_long_enough, stretches, trimmed};
use crate::flight::nominal::{B_M, Nominal};
use crate::flight::outline::{Point, turn_deg};
use crate::outcome::RunKind;
use crate::statistics::median;

/// A degree above the localizer's coverage.
const HIGHEST_DEG: f64 = 8.0;
const FARTHEST_M: f64 = 50e3;
/// Nearer than this, the array has not yet formed its beam.
const NEAREST_M: f64 = 150.0;

pub(super) fn runs(points: &[Point], nominal: &Nominal, ground: Ground) -> Vec<(RunKind, Range<usize>)> {
    let is_covered = |point: &Point| {
        point.sight.elevation_deg <= HIGHEST_DEG
            && (NEAREST_M..FARTHEST_M).contains(&point.sight.ground_range_m)
    };
    let mut runs = Vec::new();
    let headings_deg: &[f64] = if ground == Ground::Runway { &[0.0, 180.0] } else { &[0.0] };
    for &heading_deg in headings_deg {
        let follows_course = |index: usize| {
            let point = &points[index];
            is_covered(point)
                && point.heads_within(30.0, heading_deg)
                && point.sight.azimuth_deg.abs() <= 1.5 * nominal.half_deg
                && (point.distance_m() >= 0.0 || ground == Ground::Runway)
        };
        let approaches = (stretches(points, follows_course).into_iter())
            .filter_map(|range| established(points, range, heading_deg, nominal))
            .filter(|range| is_long_enough(&points[range.clone()], ground));
        runs.extend(approaches.map(|range| (RunKind::Approach, range)));
    }
    for side_deg in [90.0, -90.0] {
        // A little beyond the coverage, so that the clearance can be averaged at its very edge.
        let goes_across = |index: usize| {
            let point = &points[index];
            is_covered(point)
                && point.heads_within(55.0, side_deg - point.sight.azimuth_deg)
                && point.sight.azimuth_deg.abs() <= COVERAGE_DEG + 1.0
        };
        let crossings = (stretches(points, goes_across).into_iter())
            .filter(|range| is_crossing(&points[range.clone()], side_deg, nominal, ground));
        runs.extend(crossings.map(|range| (RunKind::Crossing, range)));
    }
    runs
}

/// Without the turn onto the course and the turn away from it.
fn established(
    points: &[Point],
    range: Range<usize>,
    heading_deg: f64,
    nominal: &Nominal,
) -> Option<Range<usize>> {
    let usual_deg = median(points[range.clone()].iter().map(|point| point.sight.azimuth_deg))?;
    trimmed(range, |index| {
        points[index].heads_within(12.0, heading_deg)
            && (points[index].sight.azimuth_deg - usual_deg).abs() <= 0.5 * nominal.half_deg
    })
}

/// Whether a stretch spans the sector on a steady heading. A turn between two runs may span it too.
fn is_crossing(points: &[Point], side_deg: f64, nominal: &Nominal, ground: Ground) -> bool {
    let nearest = |azimuth_deg: f64| {
        let miss_deg = |point: &Point| (point.sight.azimuth_deg - azimuth_deg).abs();
        points.iter().min_by(|a, b| miss_deg(a).total_cmp(&miss_deg(b))).unwrap_or(&points[0])
    };
    let [left, middle, right] = [-2.0, 0.0, 2.0].map(|halves| nearest(halves * nominal.half_deg));
    let (left_deg, right_deg) = (left.sight.azimuth_deg, right.sight.azimuth_deg);
    // An arc about the beacon turns as much as its azimuth changes, a straight line not at all.
    let is_steady = (left.heading_deg.zip(right.heading_deg))
        .is_some_and(|(from, to)| turn_deg(from, to).abs() <= 15.0 + 1.5 * (right_deg - left_deg));
    left_deg <= -nominal.half_deg
        && right_deg >= nominal.half_deg
        && is_steady
        && middle.heads_within(46.0, side_deg)
        && (ground != Ground::Clear || middle.distance_m() >= B_M)
}
