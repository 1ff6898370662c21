//! The points of a pattern's curves, which the tables and the plot share.

use std::ops::RangeInclusive;

use prmg_blocks::antenna::Pattern;
use prmg_blocks::signal::Beacon;

use crate::rows::rounded;

pub fn angles(span_deg: &RangeInclusive<f64>, step_deg: f64) -> impl Iterator<Item = f64> + use<> {
    let from_deg = *span_deg.start();
    let steps = ((span_deg.end() - from_deg) / step_deg + 1e-6) as u32;
    (0..=steps).map(move |step| rounded(from_deg + f64::from(step) * step_deg, 9))
}

/// The magnitudes of Σ and Δ at an angle, each from a feed of unit power.
pub fn magnitudes(pattern: &Pattern, angle_deg: f64) -> (f64, f64) {
    let fields = pattern.fields(angle_deg);
    (fields.sum.norm(), fields.difference.norm())
}

pub fn angle_name(pattern: &Pattern) -> &'static str {
    if pattern.antenna().beacon() == Beacon::Glide { "elevation" } else { "azimuth" }
}
