//! Cuts a flight into runs, from the track alone.
//!
//! The readings have no say, so a beacon that falls silent cannot hide the run in which it did. For
//! the same reason gaps in the track are bridged here, and only here: a run keeps its whole length,
//! and the gap counts against it.

mod glide;
mod localizer;

use std::ops::Range;

use prmg_blocks::signal::Beacon;

use crate::observer::{A_M, B_M, Nominal};
use crate::statistics::extent;
use crate::{Position, RunKind, Sight, Trajectory};

/// The outline has no points closer in time than this.
const STEP_S: f64 = 0.45;
const MOST_POINTS_IN_A_GAP: f64 = 30.0;
/// A heading is taken over this much flight, so that the noise of a fix hardly turns it,
const HEADING_BASE_M: f64 = 60.0;
/// but over no more than this time on each side.
const HEADING_REACH_S: f64 = 10.0;
const SLOWEST_M_PER_S: f64 = 0.5;
/// The least part from A to B that a mean is taken over.
pub(crate) const SHORTEST_ZONE_M: f64 = 400.0;

/// A point of the flight's outline.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub time_s: f64,
    pub position: Position,
    sight: Sight,
    /// From the direction of landing, positive to the right; `None` at rest.
    heading_deg: Option<f64>,
    /// Made up, to bridge a gap.
    pub is_bridge: bool,
}

impl Point {
    /// Before the threshold.
    fn distance_m(&self) -> f64 {
        -self.position.along_m
    }

    fn heads_within(&self, most_deg: f64, of_deg: f64) -> bool {
        self.heading_deg.is_some_and(|heading_deg| turn_deg(of_deg, heading_deg).abs() <= most_deg)
    }
}

/// The shorter turn from one direction to another.
fn turn_deg(from_deg: f64, to_deg: f64) -> f64 {
    (to_deg - from_deg + 180.0).rem_euclid(360.0) - 180.0
}

/// How near to the airfield a run may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ground {
    /// Well clear of it, where nothing taxies.
    Clear,
    /// Crossings anywhere, and approaches however short, as a van or a drone makes them.
    Near,
    /// As `Near`, and a drive along the runway is an approach as well.
    Runway,
}

/// A run, before any reading is looked at.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub kind: RunKind,
    pub span_s: (f64, f64),
    /// The part of an approach from A to B.
    pub zone_s: Option<(f64, f64)>,
    /// Its place in the outline.
    pub points: Range<usize>,
    /// The least and the greatest angle flown.
    pub angles_deg: (f64, f64),
    /// Where it went, in words.
    pub path: String,
}

pub(crate) fn outline(trajectory: &Trajectory, nominal: &Nominal) -> Vec<Point> {
    let point = |time_s, position: Position, is_bridge| Point {
        time_s,
        position,
        sight: position.seen_from(nominal.antenna),
        heading_deg: None,
        is_bridge,
    };
    let knots = trajectory.knots();
    let mut points: Vec<Point> = Vec::new();
    for (index, knot) in knots.iter().enumerate() {
        let is_edge = !trajectory.is_joined(index);
        if is_edge || points.last().is_none_or(|last| last.is_bridge || knot.time_s - last.time_s >= STEP_S) {
            points.push(point(knot.time_s, knot.position, false));
        }
        if let Some(next) = knots.get(index + 1).filter(|_| is_edge) {
            let (pause_s, leap) = (next.time_s - knot.time_s, next.position.plus(knot.position, -1.0));
            let steps = pause_s.clamp(2.0, MOST_POINTS_IN_A_GAP) as u32;
            let parts = (1..steps).map(|step| f64::from(step) / f64::from(steps));
            points.extend(
                parts.map(|it| point(knot.time_s + it * pause_s, knot.position.plus(leap, it), true)),
            );
        }
    }
    for index in 0..points.len() {
        points[index].heading_deg = heading_deg(&points, index);
    }
    points
}

fn heading_deg(points: &[Point], index: usize) -> Option<f64> {
    // A bridge may lead anywhere, so it has no say in the heading of a real point.
    let is_usable =
        |other: &usize| points.get(*other).is_some_and(|other| points[index].is_bridge || !other.is_bridge);
    let (mut before, mut after) = (index, index);
    loop {
        let wider = (
            before.checked_sub(1).filter(is_usable).unwrap_or(before),
            Some(after + 1).filter(is_usable).unwrap_or(after),
        );
        let is_stuck = wider == (before, after);
        (before, after) = wider;
        let step = points[after].position.plus(points[before].position, -1.0);
        let (length_m, span_s) =
            (step.along_m.hypot(step.right_m), points[after].time_s - points[before].time_s);
        if is_stuck || length_m >= HEADING_BASE_M || span_s >= 2.0 * HEADING_REACH_S {
            return (length_m > SLOWEST_M_PER_S * span_s)
                .then(|| step.right_m.atan2(step.along_m).to_degrees());
        }
    }
}

/// The ranges of points that pass `test`. A lapse of a few seconds, such as a wild fix makes, is no break.
fn stretches(points: &[Point], test: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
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
fn trimmed(range: Range<usize>, test: impl Fn(usize) -> bool) -> Option<Range<usize>> {
    Some(range.clone().find(|index| test(*index))?..range.rev().find(|index| test(*index))? + 1)
}

/// Whether a stretch along the course is an approach, and not a part of a turn or of taxiing.
fn is_long_enough(points: &[Point], ground: Ground) -> bool {
    extent(points.iter().map(Point::distance_m)).is_some_and(|(near_m, far_m)| match ground {
        Ground::Clear => far_m >= B_M + SHORTEST_ZONE_M && far_m - near_m >= (0.15 * far_m).max(500.0),
        Ground::Near | Ground::Runway => far_m - near_m >= (0.15 * far_m).max(200.0),
    })
}

/// The runs of a flight, in order. What happens on the airfield counts only if nothing else does,
/// or if `on_runway` asks for it.
pub(crate) fn cut(points: &[Point], nominal: &Nominal, on_runway: bool) -> Vec<Cut> {
    let find = |ground| {
        let mut found = match nominal.beacon {
            Beacon::Localizer => localizer::runs(points, nominal, ground),
            Beacon::Glide => glide::runs(points, nominal, ground),
        };
        found.retain(|(_, range)| points[range.clone()].iter().any(|point| !point.is_bridge));
        found
    };
    let mut found = find(if on_runway { Ground::Runway } else { Ground::Clear });
    if found.is_empty() {
        found = find(Ground::Near);
    }
    found.sort_by_key(|(_, range)| range.start);
    found.into_iter().map(|(kind, range)| Cut::new(kind, points, range, nominal)).collect()
}

impl Cut {
    fn new(kind: RunKind, outline: &[Point], range: Range<usize>, nominal: &Nominal) -> Self {
        let points = &outline[range.clone()];
        let (first, last) = (points[0], points[points.len() - 1]);
        let middle = points[points.len() / 2];
        let in_zone =
            points.iter().filter(|it| kind == RunKind::Approach && (B_M..=A_M).contains(&it.distance_m()));
        let [from_km, to_km] = [first, last].map(|point| crate::check::rounded(point.distance_m() / 1e3, 1));
        let path = match kind {
            RunKind::Approach => format!("from {from_km:.1} to {to_km:.1} km"),
            RunKind::Level => {
                format!("from {from_km:.1} to {to_km:.1} km at {:.0} m", middle.position.height_m())
            }
            RunKind::Crossing => format!(
                "from {:+.0}° to {:+.0}° at {:.1} km",
                first.sight.azimuth_deg,
                last.sight.azimuth_deg,
                middle.sight.ground_range_m / 1e3
            ),
        };
        Self {
            kind,
            span_s: (first.time_s, last.time_s),
            zone_s: extent(in_zone.map(|point| point.time_s)),
            points: range,
            angles_deg: extent(points.iter().map(|point| nominal.angle_deg(point.position)))
                .unwrap_or_default(),
            path,
        }
    }

    /// Where the track breaks off between A and B and the recording does not, the approach went on
    /// without positions. Lengthens it by that time.
    pub fn include_lost_ends(&mut self, outline: &[Point], recorded_s: (f64, f64)) {
        let (first, last) = (outline[self.points.start], outline[self.points.end - 1]);
        let speed_m_per_s = (first.distance_m() - last.distance_m()) / (last.time_s - first.time_s);
        let Some(zone_s) = self.zone_s.as_mut().filter(|_| speed_m_per_s > 0.0) else { return };
        let is_lost =
            |index: Option<usize>| index.and_then(|it| outline.get(it)).is_none_or(|it| it.is_bridge);
        if is_lost(self.points.start.checked_sub(1)) && first.distance_m() < A_M {
            let at_a_s = first.time_s - (A_M - first.distance_m()) / speed_m_per_s;
            self.span_s.0 = at_a_s.max(recorded_s.0).min(first.time_s);
            zone_s.0 = self.span_s.0;
        }
        if is_lost(Some(self.points.end)) && last.distance_m() > B_M {
            let at_b_s = last.time_s + (last.distance_m() - B_M) / speed_m_per_s;
            self.span_s.1 = at_b_s.min(recorded_s.1).max(last.time_s);
            zone_s.1 = self.span_s.1;
        }
    }
}
