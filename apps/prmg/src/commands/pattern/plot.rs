//! The plot of `prmg pattern`: the two fields above, and RDA for each ratio below.

use std::ops::RangeInclusive;
use std::path::Path;

use prmg_blocks::antenna::Pattern;
use prmg_blocks::signal::{Beacon, SECTOR_EDGE_PERCENT};

use super::curves::{angle_name, angles, magnitudes};
use crate::plot::{Curve, Panel, page, require_svg};
use crate::rows::rounded;
use crate::save;

const POINTS: f64 = 720.0;

pub fn write(
    path: &Path,
    force: bool,
    patterns: &[Pattern],
    span_deg: &RangeInclusive<f64>,
) -> anyhow::Result<()> {
    require_svg(path)?;
    save::text(path, force, &draw(patterns, span_deg)?)
}

fn draw(patterns: &[Pattern], span_deg: &RangeInclusive<f64>) -> anyhow::Result<String> {
    let first = &patterns[0];
    let curve = |label: String, value: &dyn Fn(f64) -> f64| {
        let points = angles(span_deg, (span_deg.end() - span_deg.start()) / POINTS).map(|at| (at, value(at)));
        Curve { label, points: points.filter(|point| point.1.is_finite()).collect() }
    };
    let fields = vec![
        curve("|Σ|".into(), &|at| magnitudes(first, at).0),
        curve("|Δ|".into(), &|at| magnitudes(first, at).1),
    ];
    let strongest = fields.iter().flat_map(|curve| &curve.points).fold(0.1, |most, point| point.1.max(most));
    let rda = |pattern: &Pattern| {
        let width_deg = pattern.figures(span_deg.clone()).sector_width_deg;
        let sector = width_deg.map(|width| format!(", sector {width:.2}°")).unwrap_or_default();
        curve(format!("k = {}{sector}", rounded(pattern.feeder().ratio(), 3)), &|at| pattern.rda_percent(at))
    };
    let (axis, span) = (&format!("{}, degrees", angle_name(first)), *span_deg.start()..*span_deg.end());
    let panels = vec![
        Panel {
            height: 288,
            axis,
            span: span.clone(),
            quantity: "field from unit power",
            values: 0.0..1.05 * strongest,
            curves: fields,
            marks: None,
        },
        Panel {
            height: 392,
            axis,
            span,
            quantity: "RDA, %",
            values: -105.0..105.0,
            curves: patterns.iter().map(rda).collect(),
            marks: Some(("sector edge, ±33.3 %", [-SECTOR_EDGE_PERCENT, SECTOR_EDGE_PERCENT])),
        },
    ];

    page(if first.antenna().beacon() == Beacon::Glide { "Glide beacon" } else { "Localizer" }, panels)
}
