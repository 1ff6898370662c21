//! An SVG page of line charts, one above the other, each with its legend at the right.

use std::ops::Range;
use std::path::Path;

use anyhow::ensure;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::rows::rounded;
use crate::save::has_extension;

/// Plotters rounds to whole units, which would make the curves ragged, so a pixel is several units.
const PIXEL: u32 = 8;
const WIDTH: u32 = 960 * PIXEL;
const LEGEND_WIDTH: u32 = 200 * PIXEL;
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

pub struct Curve {
    pub label: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Panel<'a> {
    /// In pixels.
    pub height: u32,
    /// What runs to the right, and from where to where.
    pub axis: &'a str,
    pub span: Range<f64>,
    /// What runs upwards, and from where to where.
    pub quantity: &'a str,
    pub values: Range<f64>,
    pub curves: Vec<Curve>,
    /// Dashed level lines, and their label.
    pub marks: Option<(&'a str, [f64; 2])>,
}

/// Refuses a name that promises another format.
pub fn require_svg(path: &Path) -> anyhow::Result<()> {
    ensure!(
        has_extension(path, "svg"),
        "{}: a plot is written as SVG, so its name must end in .svg",
        path.display()
    );
    Ok(())
}

/// As much of the end of an input's name as fits into a title.
pub fn short_name(name: &str) -> String {
    const TITLE_CHARS: usize = 56;
    let excess = name.chars().count().saturating_sub(TITLE_CHARS);
    (excess > 0).then_some('…').into_iter().chain(name.chars().skip(excess)).collect()
}

pub fn page(title: &str, panels: Vec<Panel>) -> anyhow::Result<String> {
    const TITLE_HEIGHT: u32 = 40;
    let height = (TITLE_HEIGHT + panels.iter().map(|panel| panel.height).sum::<u32>()) * PIXEL;
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    page.fill(&WHITE)?;
    // Plotters escapes markup, but XML has no way to hold a control character.
    let title = title.replace(char::is_control, " ");
    let mut rest = page.margin(10 * PIXEL, 0, 0, 0).titled(&title, (FONT.0, 24 * PIXEL))?;
    for panel in panels {
        let (area, below) = rest.split_vertically(panel.height * PIXEL);
        panel.draw(&area)?;
        rest = below;
    }
    page.present()?;
    drop((page, rest));
    let size = |units: u32| format!(r#"width="{}" height="{}""#, WIDTH / units, height / units);
    Ok(svg.replacen(&size(1), &size(PIXEL), 1))
}

impl Panel<'_> {
    fn draw(self, area: &DrawingArea<SVGBackend, Shift>) -> anyhow::Result<()> {
        let (graph, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
        let mut chart = (ChartBuilder::on(&graph)
            .margin(14 * PIXEL)
            .x_label_area_size(44 * PIXEL)
            .y_label_area_size(60 * PIXEL))
        .build_cartesian_2d(self.span.clone(), self.values)?;
        let plain = |value: &f64| rounded(*value, 4).to_string();
        (chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225).stroke_width(PIXEL)))
        .x_desc(self.axis)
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
                    [(self.span.start, level), (self.span.end, level)],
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
