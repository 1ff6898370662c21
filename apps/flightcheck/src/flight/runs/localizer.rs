//! A localizer's runs: approaches along the course, either way, and crossings of it.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/runs.rs` checks them.

use std::ops::Range;

use prmg_core::signal::COVERAGE_DEG;
use prmg_dsp::median;

use super::search::{Ground, is_long_enough, legs, stretches, trimmed};
use crate::flight::nominal::{B_M, Nominal};
use crate::flight::outline::{Point, is_aircraft, turn_deg};
use crate::outcome::RunKind;

/// A degree above the localizer's coverage.
const HIGHEST_DEG: f64 = 8.0;
const FARTHEST_M: f64 = 50e3;
/// Nearer than this, a metre is several degrees.
const NEAREST_M: f64 = 15.0;

pub(super) fn runs(points: &[Point], nominal: &Nominal, ground: Ground) -> Vec<(RunKind, Range<usize>)> {
    let mut runs = Vec::new();
    for heading_deg in [0.0, 180.0] {
        let follows_course = |index: usize| {
            let point = &points[index];
            is_covered(point)
                && point.sight.ground_range_m >= nominal.near_field_m()
                && point.heads_within(30.0, heading_deg)
                && point.sight.azimuth_deg.abs() <= 1.5 * nominal.half_deg
                && (point.distance_m() >= 0.0 || ground == Ground::Runway)
        };
        let approaches = (stretches(points, follows_course).into_iter())
            .filter_map(|range| established(points, range, heading_deg, nominal))
            .filter(|range| is_long_enough(&points[range.clone()], ground));
        runs.extend(approaches.map(|range| (RunKind::Approach, range)));
    }
    // A crossing reaches a little beyond the coverage, so that the clearance can be averaged at its very
    // edge. A check on the ground stops at surveyed marks, so standing still does not end a crossing.
    let goes_across = |index: usize| {
        let point = &points[index];
        let heads_to = |side_deg: f64| point.heads_within(55.0, side_deg - point.sight.azimuth_deg);
        is_covered(point)
            && (heads_to(90.0) || heads_to(-90.0) || point.heading_deg.is_none())
            && point.sight.azimuth_deg.abs() <= COVERAGE_DEG + 1.0
    };
    let crossings = (stretches(points, goes_across).into_iter())
        .flat_map(|stretch| legs(stretch, nominal.half_deg, |index| points[index].sight.azimuth_deg))
        .filter(|range| is_crossing(&points[range.clone()], nominal, ground));
    runs.extend(crossings.map(|range| (RunKind::Crossing, range)));
    runs
}

/// Whether a point is within the localizer's coverage in range and elevation. An antenna on a mast or in the
/// hand counts at any elevation.
fn is_covered(point: &Point) -> bool {
    (point.sight.elevation_deg <= HIGHEST_DEG || point.position.up_m <= 15.0)
        && (NEAREST_M..FARTHEST_M).contains(&point.sight.ground_range_m)
}

/// The margin of 5 % takes in a stay at a surveyed mark on the sector's edge that misses it by a little.
pub(super) fn is_in_sector(point: &Point, nominal: &Nominal) -> bool {
    is_covered(point) && point.sight.azimuth_deg.abs() <= 1.05 * nominal.half_deg
}

/// The part of an approach that is established on the course: without the turn onto it and the turn away.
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
fn is_crossing(points: &[Point], nominal: &Nominal, ground: Ground) -> bool {
    let nearest = |azimuth_deg: f64| {
        let miss_deg = |point: &Point| (point.sight.azimuth_deg - azimuth_deg).abs();
        points.iter().min_by(|a, b| miss_deg(a).total_cmp(&miss_deg(b))).unwrap_or(&points[0])
    };
    let [left, middle, right] = [-2.0, 0.0, 2.0].map(|halves| nearest(halves * nominal.half_deg));
    let (left_deg, right_deg) = (left.sight.azimuth_deg, right.sight.azimuth_deg);
    // An arc about the beacon turns as much as its azimuth changes, a straight line not at all.
    let is_steady = (left.heading_deg.zip(right.heading_deg))
        .is_some_and(|(from, to)| turn_deg(from, to).abs() <= 15.0 + 1.5 * (right_deg - left_deg));
    let [from, to] = [-1.0, 1.0].map(|halves| nearest(halves * nominal.half_deg).position);
    left_deg <= -nominal.half_deg
        && right_deg >= nominal.half_deg
        // A drone or a walker turns on the spot, and so never sweeps the sector by turning.
        && (is_steady || !is_aircraft(points))
        && (to.along_m - from.along_m).abs() <= 1.04 * (to.right_m - from.right_m)
        && (ground != Ground::Clear || middle.distance_m() >= B_M)
}
