//! The diagnosis as plain types: how the beacon is set, what is broken, and where its echoes come from.

use std::collections::BTreeMap;

use serde::Serialize;

/// A measured value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// In the unit that its name ends in.
    pub value: f64,
    /// The truth lies within this of the value 95 times in 100.
    pub uncertainty: f64,
}

/// A hangar or the like, whose echo ripples the beacon's signal.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reflector {
    /// Along the runway; negative is before the threshold.
    pub past_threshold_m: Figure,
    /// From the centre line; positive is right. Its uncertainty spans both sides unless `side_known`.
    pub offset_m: Figure,
    /// The echo's level over that of the direct signal on the course, as a ratio of amplitudes.
    pub strength: Figure,
    /// Whether the flight tells this place from its mirror image on the other side.
    pub side_known: bool,
    /// In WGS 84.
    pub latitude_deg: f64,
    /// In WGS 84.
    pub longitude_deg: f64,
}

/// What is wrong with a beacon. A field is `None` if the flight cannot show it, and `needs` then says
/// what would; or if this kind of beacon has no such thing. `docs/diagnosis.md` defines each.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// How far the localizer is turned to the right.
    pub turn_deg: Option<Figure>,
    /// How far Σ leads.
    pub phase_deg: Option<Figure>,
    /// Δ over Σ, against what the nominal sector needs once all else is right.
    pub ratio_db: Option<Figure>,
    /// The glide horns' height, against what the nominal angle needs.
    pub height_percent: Option<Figure>,
    /// The localizer's dipoles that radiate nothing, from 1 on the pilot's left to 10.
    pub dead_elements: Option<Vec<usize>>,
    /// The strongest first.
    pub reflectors: Option<Vec<Reflector>>,
    /// What to do, in words. It is empty unless the flight clearly shows a fault.
    pub adjustments: Vec<String>,
    /// For the name of each field that the flight cannot show, the run or the input that would.
    pub needs: BTreeMap<&'static str, String>,
    /// What else the reader should know.
    pub notes: Vec<String>,
}
