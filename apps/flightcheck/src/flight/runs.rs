//! Cuts a flight into runs, from the track alone.
//!
//! The readings play no part, so a beacon that falls silent cannot hide the run in which it did. For
//! the same reason gaps in the track are bridged in the outline, and only there: a run keeps its whole length,
//! and the gap counts against it.

mod glide;
mod localizer;
mod search;

use std::ops::Range;

use prmg_blocks::signal::Beacon;

use self::search::Ground;
use super::nominal::{A_M, B_M, Nominal};
use super::outline::Point;
use crate::outcome::RunKind;
use crate::statistics::{extent, rounded};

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
        let [from_km, to_km] = [first, last].map(|point| rounded(point.distance_m() / 1e3, 1));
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
