//! The plot of `prmg pattern`: the two fields above, and RDA for each ratio below.

use std::ops::RangeInclusive;
use std::path::Path;

use prmg_blocks::antenna::Pattern;
use prmg_blocks::signal::{Beacon, SECTOR_EDGE_PERCENT};
use prmg_plot::{Axis, Chart, page};

use super::curves::{angle_name, angles, magnitudes};
use crate::plot::WIDTH;
use crate::rows::rounded;
use crate::save;

const POINTS: f64 = 720.0;

pub fn write(
    path: &Path,
    force: bool,
    patterns: &[Pattern],
    span_deg: &RangeInclusive<f64>,
) -> anyhow::Result<()> {
    save::text(path, force, &draw(patterns, span_deg))
}

fn draw(patterns: &[Pattern], span_deg: &RangeInclusive<f64>) -> String {
    let first = &patterns[0];
    let points = |value: &dyn Fn(f64) -> f64| -> Vec<(f64, f64)> {
        let points = angles(span_deg, (span_deg.end() - span_deg.start()) / POINTS).map(|at| (at, value(at)));
        points.filter(|point| point.1.is_finite()).collect()
    };
    let angle = Axis::new(&format!("{}, degrees", angle_name(first)), *span_deg.start()..*span_deg.end());

    let (sum, difference) = (points(&|at| magnitudes(first, at).0), points(&|at| magnitudes(first, at).1));
    let strongest = sum.iter().chain(&difference).fold(0.1, |most, point| point.1.max(most));
    let field = Axis::new("field from unit power", 0.0..1.05 * strongest);
    let mut fields = Chart::new([WIDTH, 288], angle.clone(), field);
    fields.curve("|Σ|", sum);
    fields.curve("|Δ|", difference);

    let mut rda = Chart::new([WIDTH, 392], angle, Axis::new("RDA, %", -105.0..105.0));
    for pattern in patterns {
        let width_deg = pattern.figures(span_deg.clone()).sector_width_deg;
        let sector = width_deg.map(|width| format!(", sector {width:.2}°")).unwrap_or_default();
        let label = format!("k = {}{sector}", rounded(pattern.feeder().ratio(), 3));
        rda.curve(&label, points(&|at| pattern.rda_percent(at)));
    }
    rda.levels("sector edge, ±33.3 %", &[-SECTOR_EDGE_PERCENT, SECTOR_EDGE_PERCENT]);

    page(if first.antenna().beacon() == Beacon::Glide { "Glide beacon" } else { "Localizer" }, &[fields, rda])
}
