//! Finds stays: stretches of time spent standing or hovering at one place within the sector.
//!
//! A drone in wind is never still, and a slow walk is hardly faster, so speed cannot tell them apart. A stay
//! is instead a stretch that keeps within a small sphere, and whose second half lies where its first half
//! did.
//!
//! The thresholds here are empirical, and have no derivation. `tests/check/drones.rs` checks them.

use std::ops::Range;

use prmg_core::signal::Beacon;
use prmg_dsp::median;

use super::search::trimmed;
use super::{glide, localizer};
use crate::flight::geometry::Position;
use crate::flight::nominal::Nominal;
use crate::flight::outline::Point;

/// Ten seconds, less what the outline's steps may take off at the ends.
pub(super) const SHORTEST_S: f64 = 8.9;
/// The radius of that sphere.
const RADIUS_M: f64 = 3.0;
/// How far apart the two halves of a stay may lie. Steady motion through the sphere puts them a whole radius
/// apart.
const LARGEST_DRIFT_M: f64 = RADIUS_M / 2.0;

pub(super) fn runs(points: &[Point], nominal: &Nominal) -> Vec<Range<usize>> {
    // A localizer's course is the same at every height, so a climb on the spot is a stay too.
    let place = |point: &Point| match nominal.beacon {
        Beacon::Localizer => Position { up_m: 0.0, ..point.position },
        Beacon::Glide => point.position,
    };
    let places: Vec<Position> = points.iter().map(place).collect();
    let is_in_sector = |point: &Point| match nominal.beacon {
        Beacon::Localizer => localizer::is_in_sector(point, nominal),
        Beacon::Glide => glide::is_in_sector(point, nominal),
    };
    let mut found = Vec::new();
    let mut start = 0;
    while start < points.len() {
        let sphere = start..sphere_end(&places, start);
        let is_long =
            |range: &Range<usize>| points[range.end - 1].time_s - points[range.start].time_s >= SHORTEST_S;
        let Some(stay) = Some(sphere.clone()).filter(is_long).and_then(|sphere| settled(&places, sphere))
        else {
            start += (sphere.len() / 8).max(1);
            continue;
        };
        let inside = points[stay.clone()].iter().filter(|point| is_in_sector(point)).count();
        if is_long(&stay) && 2 * inside > stay.len() {
            found.push(stay);
        }
        start = sphere.end;
    }
    found
}

/// The index at which the places from `start` on leave the sphere about their own mean. It takes three in a
/// row, so that a wild fix does not end a stay.
fn sphere_end(places: &[Position], start: usize) -> usize {
    let (mut middle, mut end) = (places[start], start + 1);
    while places[end..].iter().take(3).any(|place| apart_m(*place, middle) <= RADIUS_M) {
        middle = middle.plus(places[end].plus(middle, -1.0), 1.0 / (end - start + 1) as f64);
        end += 1;
    }
    end
}

/// The part of `sphere` without the arrival and the departure; `None` if it drifts.
fn settled(places: &[Position], sphere: Range<usize>) -> Option<Range<usize>> {
    let (early, late) = places[sphere.clone()].split_at(sphere.len() / 2);
    if apart_m(centre(early)?, centre(late)?) > LARGEST_DRIFT_M {
        return None;
    }
    let middle = centre(&places[sphere.clone()])?;
    let usual_m = median(sphere.clone().map(|index| apart_m(places[index], middle)))?;
    trimmed(sphere, |index| apart_m(places[index], middle) <= 3.0 * usual_m + 0.2)
}

fn centre(places: &[Position]) -> Option<Position> {
    let of = |axis: fn(&Position) -> f64| median(places.iter().map(axis));
    Some(Position::new(of(|it| it.along_m)?, of(|it| it.right_m)?, of(|it| it.up_m)?))
}

fn apart_m(a: Position, b: Position) -> f64 {
    (a.along_m - b.along_m).hypot(a.right_m - b.right_m).hypot(a.up_m - b.up_m)
}
