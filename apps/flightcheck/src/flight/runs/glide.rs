//! A glide beacon's runs: level and vertical runs through the path, and approaches along it, either way.
//!
//! A weaving aircraft is level for moments on any approach, and noisy heights tilt any short stretch.
//! So a run is told by what it does as a whole, never by its slope at one point.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/runs.rs` checks them.

use std::ops::Range;

use prmg_dsp::{Fit, extent, mean, median};

use super::search::{Ground, is_long_enough, legs, stretches, trimmed};
use crate::flight::nominal::{B_M, Nominal};
use crate::flight::outline::Point;
use crate::outcome::RunKind;

/// A run keeps within these shares of the nominal angle.
const BAND: std::ops::RangeInclusive<f64> = 0.55..=1.5;
/// A vertical run cannot be confused with a traffic circuit, so it may span more.
const VERTICAL_BAND: std::ops::RangeInclusive<f64> = 0.35..=1.8;

pub(super) fn runs(points: &[Point], nominal: &Nominal, ground: Ground) -> Vec<(RunKind, Range<usize>)> {
    let mut runs = Vec::new();
    for heading_deg in [0.0, 180.0] {
        let is_in_beam = |index: usize| {
            let point = &points[index];
            point.heads_within(30.0, heading_deg)
                && point.distance_m() >= 0.0
                && nominal.faces(point.position)
                && BAND.contains(&(point.sight.elevation_deg / nominal.course_deg))
        };
        for stretch in stretches(points, is_in_beam) {
            let levels = level_runs(points, stretch.clone(), nominal, ground);
            // An approach may lie before, between or after them.
            let starts = [stretch.start].into_iter().chain(levels.iter().map(|level| level.end));
            let ends = levels.iter().map(|level| level.start).chain([stretch.end]);
            let approaches = starts
                .zip(ends)
                .filter_map(|(start, end)| descent(points, start..end, nominal))
                .filter(|range| is_long_enough(&points[range.clone()], ground));
            runs.extend(approaches.map(|range| (RunKind::Approach, range)));
            runs.extend(levels.into_iter().map(|range| (RunKind::Level, range)));
        }
    }
    if ground != Ground::Clear {
        runs.extend(vertical_runs(points, nominal).into_iter().map(|range| (RunKind::Vertical, range)));
    }
    runs
}

/// The sector, out to ±33.3 %, is about twice the half sector.
pub(super) fn is_in_sector(point: &Point, nominal: &Nominal) -> bool {
    nominal.faces(point.position)
        && (point.sight.elevation_deg - nominal.course_deg).abs() <= 2.1 * nominal.half_deg
}

/// Whether a run between these shares of the nominal angle can have passed through a half sector.
fn sweeps_half_sector((lowest, highest): (f64, f64)) -> bool {
    lowest <= 0.93 && highest >= 1.13 && highest >= 1.28 * lowest
}

/// Of each rise or fall through the nominal angle, the part that is steeper than about 30°.
fn vertical_runs(points: &[Point], nominal: &Nominal) -> Vec<Range<usize>> {
    let share = |index: usize| points[index].sight.elevation_deg / nominal.course_deg;
    let is_in_beam =
        |index: usize| nominal.faces(points[index].position) && VERTICAL_BAND.contains(&share(index));
    let steep_part = |leg: Range<usize>| {
        // A drone may pass the nominal angle on its way to the spot as well, so each passage is tried.
        let passages = (leg.start + 1..leg.end).filter(|it| (share(it - 1) < 1.0) != (share(*it) < 1.0));
        let grown = |passage: usize| {
            let is_steep = |index: &usize| {
                let step = points[*index].position.plus(points[passage].position, -1.0);
                step.along_m.hypot(step.right_m) <= 6.0 + 1.7 * step.up_m.abs()
            };
            let start = (leg.start..passage).rev().take_while(is_steep).last().unwrap_or(passage);
            start..(passage..leg.end).take_while(is_steep).last().unwrap_or(passage) + 1
        };
        passages.map(grown).find(|range| extent(range.clone().map(share)).is_some_and(sweeps_half_sector))
    };
    let legs = stretches(points, is_in_beam).into_iter().flat_map(|stretch| legs(stretch, 0.2, share));
    legs.filter_map(steep_part).collect()
}

/// The angle at which a stretch falls towards the runway.
fn descent_deg(points: &[Point]) -> Option<f64> {
    let start_m = points.first()?.distance_m();
    let line = Fit::new(points.iter().map(|it| ([1.0, it.distance_m() - start_m], it.position.height_m())))?;
    Some(line.coefficients[1].atan().to_degrees())
}

/// Grows a stretch of one height from each passage through the nominal angle, and keeps it if it
/// sweeps the half sector.
fn level_runs(
    points: &[Point],
    stretch: Range<usize>,
    nominal: &Nominal,
    ground: Ground,
) -> Vec<Range<usize>> {
    let share = |index: usize| points[index].sight.elevation_deg / nominal.course_deg;
    let mut found: Vec<Range<usize>> = Vec::new();
    let mut index = stretch.start + 1;
    while index < stretch.end {
        let is_near = ground == Ground::Clear && points[index].distance_m() < B_M;
        if is_near || (share(index - 1) < 1.0) == (share(index) < 1.0) {
            index += 1;
            continue;
        }
        // The height is averaged over five points, so that one noisy fix does not end the run.
        let height_m = |at: usize| {
            let around = at.saturating_sub(2).max(stretch.start)..(at + 3).min(stretch.end);
            mean(points[around].iter().map(|point| point.position.height_m())).unwrap_or(0.0)
        };
        let level_m = height_m(index);
        let is_level = |at: &usize| (height_m(*at) - level_m).abs() <= 0.08 * level_m + 3.0;
        let earliest = found.last().map_or(stretch.start, |last| last.end);
        let start = (earliest..index).rev().take_while(is_level).last().unwrap_or(index);
        let end = (index..stretch.end).take_while(is_level).last().unwrap_or(index) + 1;
        let is_flat = descent_deg(&points[start..end]).is_some_and(|it| it.abs() < nominal.course_deg / 4.0);
        if is_flat && extent((start..end).map(share)).is_some_and(sweeps_half_sector) {
            found.push(start..end);
        }
        index = end + 1;
    }
    found
}

/// The part of a stretch that follows a path: between where it meets that path and its lowest point.
fn descent(points: &[Point], range: Range<usize>, nominal: &Nominal) -> Option<Range<usize>> {
    let height_m = |index: usize| points[index].position.height_m();
    let (lowest_m, highest_m) = extent(range.clone().map(height_m))?;
    // Level flight before and after would drag a median of all points away from the path.
    let margin_m = 0.1 * (highest_m - lowest_m);
    let falling =
        range.clone().filter(|it| (lowest_m + margin_m..highest_m - margin_m).contains(&height_m(*it)));
    let path_deg = median(falling.map(|index| points[index].sight.elevation_deg))?;
    let lowest = range.clone().min_by(|a, b| height_m(*a).total_cmp(&height_m(*b)))?;
    let is_on_path = |index: usize| (points[index].sight.elevation_deg / path_deg - 1.0).abs() <= 0.06;
    let is_inbound = points[range.start].distance_m() > points[range.end - 1].distance_m();
    let range = trimmed(if is_inbound { range.start..lowest + 1 } else { lowest..range.end }, is_on_path)?;
    let steepness = descent_deg(&points[range.clone()])? / path_deg;
    ((0.6..1.6).contains(&steepness) && path_deg > 0.65 * nominal.course_deg).then_some(range)
}
