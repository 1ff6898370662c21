//! The plot of `prmg pattern`: the two fields above, and RDA for each ratio below.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use anyhow::ensure;
use plotters::coord::Shift;
use plotters::prelude::*;
use prmg_blocks::antenna::Pattern;
use prmg_blocks::signal::{Beacon, SECTOR_EDGE_PERCENT};

use super::curves::{angle_name, angles, magnitudes, rounded};
use crate::save;

/// Plotters rounds to whole units, which would make the curves ragged, so a pixel is several units.
const PIXEL: u32 = 8;
const SIZE: (u32, u32) = (960 * PIXEL, 720 * PIXEL);
const LEGEND_WIDTH: u32 = 200 * PIXEL;
const POINTS: f64 = 720.0;
const FONT: (&str, u32) = ("sans-serif", 17 * PIXEL);
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

struct Curve {
    label: String,
    points: Vec<(f64, f64)>,
}

struct Panel<'a> {
    quantity: &'a str,
    values: Range<f64>,
    curves: Vec<Curve>,
    /// Dashed level lines, and their label.
    marks: Option<(&'a str, [f64; 2])>,
}

pub fn write(
    path: &Path,
    force: bool,
    patterns: &[Pattern],
    span_deg: &RangeInclusive<f64>,
) -> anyhow::Result<()> {
    let name = path.display();
    let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    ensure!(is_svg, "{name}: a plot is written as SVG, so its name must end in .svg");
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
    let panels = [
        Panel {
            quantity: "field from unit power",
            values: 0.0..1.05 * strongest,
            curves: fields,
            marks: None,
        },
        Panel {
            quantity: "RDA, %",
            values: -105.0..105.0,
            curves: patterns.iter().map(rda).collect(),
            marks: Some(("sector edge, ±33.3 %", [-SECTOR_EDGE_PERCENT, SECTOR_EDGE_PERCENT])),
        },
    ];

    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
    page.fill(&WHITE)?;
    let title = if first.antenna().beacon() == Beacon::Glide { "Glide beacon" } else { "Localizer" };
    let (upper, lower) = page
        .margin(10 * PIXEL, 0, 0, 0)
        .titled(title, (FONT.0, 24 * PIXEL))?
        .split_vertically(SIZE.1 * 2 / 5);
    for (area, panel) in [upper, lower].into_iter().zip(panels) {
        panel.draw(&area, *span_deg.start()..*span_deg.end(), angle_name(first))?;
    }
    page.present()?;
    drop(page);
    let size = |units: u32| format!(r#"width="{}" height="{}""#, SIZE.0 / units, SIZE.1 / units);
    Ok(svg.replacen(&size(1), &size(PIXEL), 1))
}

impl Panel<'_> {
    fn draw(
        self,
        area: &DrawingArea<SVGBackend, Shift>,
        span_deg: Range<f64>,
        angle: &str,
    ) -> anyhow::Result<()> {
        let (graph, legend) = area.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let mut chart = (ChartBuilder::on(&graph)
            .margin(14 * PIXEL)
            .x_label_area_size(44 * PIXEL)
            .y_label_area_size(60 * PIXEL))
        .build_cartesian_2d(span_deg.clone(), self.values)?;
        let plain = |value: &f64| rounded(*value, 4).to_string();
        (chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225).stroke_width(PIXEL)))
        .x_desc(format!("{angle}, degrees"))
        .y_desc(self.quantity)
        .x_label_formatter(&plain)
        .y_label_formatter(&plain)
        .label_style(FONT)
        .axis_style(BLACK.stroke_width(PIXEL))
        .set_all_tick_mark_size(5 * PIXEL)
        .draw()?;

        let mut entries = Vec::new();
        for (curve, colour) in self.curves.into_iter().zip(COLOURS.iter().cycle()) {
            chart.draw_series(LineSeries::new(curve.points, colour.stroke_width(2 * PIXEL)))?;
            entries.push((curve.label, colour.stroke_width(2 * PIXEL)));
        }
        if let Some((label, levels)) = self.marks {
            let style = RGBColor(110, 110, 110).stroke_width(PIXEL);
            for level in levels {
                chart.draw_series(DashedLineSeries::new(
                    [(span_deg.start, level), (span_deg.end, level)],
                    6 * PIXEL,
                    4 * PIXEL,
                    style,
                ))?;
            }
            entries.push((label.into(), style));
        }
        let at = |x: i32, y: i32| (x * PIXEL as i32, y * PIXEL as i32);
        for (top, (label, style)) in (18..).step_by(24).zip(entries) {
            legend.draw(&PathElement::new([at(0, top + 6), at(20, top + 6)], style))?;
            legend.draw(&Text::new(label, at(28, top), FONT))?;
        }
        Ok(())
    }
}
