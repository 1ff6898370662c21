//! What each plot shows, thinned to what a page can hold.

use prmg_blocks::signal::{Beacon, COVERAGE_DEG};

use crate::observer::{Nominal, Sample};
use crate::runs::{Cut, Point};
use crate::statistics::extent;
use crate::{Position, RunKind};

pub(super) type Line = Vec<(f64, f64)>;

/// About one for each dot across a printed plot; each keeps its lowest and its highest point.
const BUCKETS: usize = 350;
const MOST_TRACK_POINTS: usize = 4000;
const DISTANCE_AXIS: &str = "Distance before the threshold, km";

/// A measured curve among its limits.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Figure {
    pub(super) caption: &'static str,
    pub(super) x_label: &'static str,
    pub(super) y_label: &'static str,
    /// Distances are held negative, so that the runway lies to the right, and shown positive.
    pub(super) x_is_negated: bool,
    /// In pieces, broken at holes in the data.
    pub(super) curve: Vec<Line>,
    pub(super) limits: Vec<Line>,
    pub(super) guides: Vec<Line>,
    /// The outline of the area that is within limits.
    pub(super) band: Line,
}

impl Figure {
    /// Both series are of the distance before the threshold, in metres.
    pub fn errors(
        errors: impl Iterator<Item = (f64, f64)>,
        limits: impl Iterator<Item = (f64, f64)>,
    ) -> Self {
        let upper: Line = limits.map(in_km).collect();
        let last = upper.last().copied();
        let upper: Line = upper.iter().copied().step_by(upper.len() / 60 + 1).chain(last).collect();
        let lower: Line = upper.iter().map(|(x, y)| (*x, -y)).collect();
        Self {
            caption: "Error about the mean, inside its tolerance band",
            x_label: DISTANCE_AXIS,
            y_label: "Error, points of RDA",
            x_is_negated: true,
            curve: pieces(errors.map(in_km).collect()),
            band: upper.iter().chain(lower.iter().rev()).copied().collect(),
            limits: vec![upper, lower],
            guides: Vec::new(),
        }
    }

    /// `samples` are in order of angle.
    pub fn response(samples: &[Sample], nominal: &Nominal, clearance_percent: f64) -> Self {
        let corner = |side: f64| (nominal.course_deg + side * nominal.half_deg, side * nominal.edge_percent);
        let clearance = |side: f64| {
            [2.0 * nominal.half_deg, COVERAGE_DEG].map(|it| (side * it, side * clearance_percent))
        };
        let (caption, x_label, limits) = match nominal.beacon {
            Beacon::Localizer => (
                "RDA against angle, with the sector and the clearance",
                "Azimuth, degrees to the right",
                vec![clearance(-1.0).into(), clearance(1.0).into()],
            ),
            Beacon::Glide => {
                ("RDA against angle, with the nominal half sector", "Elevation, degrees", Vec::new())
            }
        };
        let (low, high) = (corner(-1.0), corner(1.0));
        Self {
            caption,
            x_label,
            y_label: "RDA, %",
            curve: pieces(samples.iter().map(|sample| (sample.angle_deg, sample.rda_percent)).collect()),
            limits,
            guides: vec![vec![low, (high.0, low.1), high, (low.0, high.1), low]],
            ..Self::default()
        }
    }

    /// On a crossing the distance hardly changes, so the level is shown against the azimuth.
    pub fn levels(samples: &[Sample], kind: RunKind) -> Self {
        let is_crossing = kind == RunKind::Crossing;
        let point = |sample: &Sample| match is_crossing {
            true => Some((sample.angle_deg, sample.level_dbfs?)),
            false => Some(in_km((sample.distance_m, sample.level_dbfs?))),
        };
        Self {
            caption: if is_crossing { "Level against angle" } else { "Level against distance" },
            x_label: if is_crossing { "Azimuth, degrees to the right" } else { DISTANCE_AXIS },
            y_label: "Level, dBFS",
            x_is_negated: !is_crossing,
            curve: pieces(samples.iter().filter_map(point).collect()),
            ..Self::default()
        }
    }
}

fn in_km((distance_m, value): (f64, f64)) -> (f64, f64) {
    (-distance_m / 1e3, value)
}

/// Breaks a curve where it leaps along its axis, and thins it without losing a peak.
fn pieces(points: Line) -> Vec<Line> {
    let (from, to) = extent(points.iter().map(|point| point.0)).unwrap_or_default();
    let longest_step = (to - from) * (5.0 / points.len() as f64).max(0.01);
    let per_bucket = points.len().div_ceil(BUCKETS).max(1);
    let extremes = |bucket: &[(f64, f64)]| {
        let by_value = |a: &usize, b: &usize| bucket[*a].1.total_cmp(&bucket[*b].1);
        let picked = [(0..bucket.len()).min_by(by_value), (0..bucket.len()).max_by(by_value)];
        (0..bucket.len())
            .filter(|index| picked.contains(&Some(*index)))
            .map(|index| bucket[index])
            .collect::<Line>()
    };
    let pieces = points.chunk_by(|a, b| (b.0 - a.0).abs() <= longest_step);
    pieces.map(|piece| piece.chunks(per_bucket).flat_map(extremes).collect()).collect()
}

/// The flight from above, in kilometres: the landing goes to the right, so the pilot's left is up.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GroundTrack {
    pub(super) flight: Vec<Line>,
    pub(super) runs: Vec<Line>,
    pub(super) runway: Line,
    pub(super) beacon: (f64, f64),
}

impl GroundTrack {
    pub fn new(outline: &[Point], cuts: &[Cut], runway_m: f64, beacon: Position) -> Self {
        let map = |position: Position| (position.along_m / 1e3, -position.right_m / 1e3);
        let thinned = |points: &[Point], stride: usize| -> Line {
            points.iter().step_by(stride).chain(points.last()).map(|point| map(point.position)).collect()
        };
        let stride = outline.len().div_ceil(MOST_TRACK_POINTS).max(1);
        let parts = outline.split(|point| point.is_bridge).filter(|part| !part.is_empty());
        Self {
            flight: parts.map(|part| thinned(part, stride)).collect(),
            runs: cuts
                .iter()
                .map(|cut| thinned(&outline[cut.points.clone()], cut.points.len() / 100 + 1))
                .collect(),
            runway: vec![(0.0, 0.0), (runway_m / 1e3, 0.0)],
            beacon: map(beacon),
        }
    }
}
