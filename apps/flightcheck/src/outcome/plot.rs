//! The points of each plot. How they are labelled and drawn is left to the report.

use prmg_core::signal::Beacon;

/// Points that are joined by straight lines, each as x and y.
pub(crate) type Polyline = Vec<(f64, f64)>;

/// What a plot shows. A distance is in kilometres from the threshold, and so negative on the approach.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlotKind {
    /// The error about the mean course, in points, against distance.
    Bends,
    /// RDA against this beacon's angle, in degrees.
    Response(Beacon),
    LevelByAzimuth,
    LevelByElevation,
    LevelByDistance,
    LevelByTime,
}

/// A measured curve among its limits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plot {
    pub kind: PlotKind,
    /// In pieces, broken at holes in the data.
    pub curve: Vec<Polyline>,
    pub limits: Vec<Polyline>,
    /// Nominal values, which are no limits.
    pub guides: Vec<Polyline>,
    /// The outline of the area that is within limits.
    pub band: Polyline,
}

/// The flight from above, in kilometres: the landing goes to the right, so the pilot's left is up.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GroundTrack {
    pub flight: Vec<Polyline>,
    pub runs: Vec<Polyline>,
    pub runway: Polyline,
    pub beacon: (f64, f64),
}
