//! Line charts and maps as SVG, in one style. The commands' plots and the flight check's report are all drawn
//! here.
//!
//! ```
//! use prmg_plot::{Axis, Chart, page};
//!
//! let mut chart = Chart::new([960, 300], Axis::new("time, s", 0.0..2.0), Axis::new("height, m", 0.0..20.0));
//! chart.curve("ball", vec![(0.0, 20.0), (1.0, 15.1), (2.0, 0.4)]);
//! chart.levels("table", &[0.8]);
//! assert!(page("A fall", &[chart]).starts_with(r#"<svg width="960" height="340""#));
//! ```
//!
//! Sizes and widths are in pixels, and points are in the units of the axes.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

/// Plotters rounds to whole units, which would make curves ragged. So it draws with this many units to a pixel.
const PIXEL: u32 = 4;
const MARGIN: u32 = 8;
/// The room for the labels of the y axis, at the left, and for those of the x axis, below.
const LABEL_ROOM: [u32; 2] = [48, 38];
const LEGEND_WIDTH: u32 = 200;
const TITLE_HEIGHT: u32 = 40;
const FONT: (&str, u32) = ("sans-serif", 15 * PIXEL);

const INK: RGBColor = RGBColor(0x34, 0x40, 0x54);
const AXES: RGBColor = RGBColor(0x98, 0xa2, 0xb0);
const GRID: RGBColor = RGBColor(0xe4, 0xe7, 0xec);
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const CURVE_COLOURS: [Colour; 6] =
    [[0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167], [230, 159, 0], [86, 180, 233]];
const LEVEL_COLOUR: Colour = [110; 3];

/// Red, green and blue.
pub type Colour = [u8; 3];

type Point = (f64, f64);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A linear axis with its label.
#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    range: Range<f64>,
    sign: f64,
}

impl Axis {
    /// An axis over `range`, whose ends are finite.
    pub fn new(label: &str, range: Range<f64>) -> Self {
        Self { label: label.into(), range, sign: 1.0 }
    }

    /// The same axis with its ticks numbered by the opposite sign, so that they fall to the right or upwards.
    pub fn negated(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    /// Adding zero turns -0 into 0.
    fn tick_label(&self, value: f64) -> String {
        ((self.sign * value * 1e4).round() / 1e4 + 0.0).to_string()
    }
}

/// A symbol that marks a point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Marker {
    /// A small filled circle.
    Dot,
    /// A large open circle, which leaves the point itself visible.
    Ring,
    /// A filled triangle.
    Triangle,
}

#[derive(Clone, Debug)]
enum Shape {
    Line(Vec<Point>),
    Level(f64),
    Polygon(Vec<Point>),
    Marked(Point, Marker, String),
}

/// Two axes with a grid, and what is drawn between them. Later shapes cover earlier ones.
#[derive(Clone, Debug)]
pub struct Chart {
    size: [u32; 2],
    axes: [Axis; 2],
    shapes: Vec<(Shape, ShapeStyle)>,
    legend: Vec<(String, ShapeStyle)>,
}

impl Chart {
    /// The width and the height that margins and labels take from a chart without a legend. A map needs them
    /// to give both axes one scale.
    pub const BORDER: [u32; 2] = [LABEL_ROOM[0] + 2 * MARGIN, LABEL_ROOM[1] + 2 * MARGIN];

    /// An empty chart of this width and height.
    pub fn new(size: [u32; 2], x: Axis, y: Axis) -> Self {
        Self { size, axes: [x, y], shapes: Vec::new(), legend: Vec::new() }
    }

    /// Adds a line in the next colour of the palette, and names it in the legend at the right.
    pub fn curve(&mut self, label: &str, points: Vec<(f64, f64)>) {
        let style = pen(CURVE_COLOURS[self.legend.len() % CURVE_COLOURS.len()], 2.0);
        self.shapes.push((Shape::Line(points), style));
        self.legend.push((label.into(), style));
    }

    /// Adds a dashed horizontal line at each of `values`, and names them once in the legend.
    pub fn levels(&mut self, label: &str, values: &[f64]) {
        let style = pen(LEVEL_COLOUR, 1.0);
        self.shapes.extend(values.iter().map(|value| (Shape::Level(*value), style)));
        self.legend.push((label.into(), style));
    }

    /// Adds lines that have no entry in the legend.
    pub fn lines(&mut self, lines: &[Vec<(f64, f64)>], colour: Colour, width: f64) {
        self.shapes.extend(lines.iter().map(|line| (Shape::Line(line.clone()), pen(colour, width))));
    }

    /// Fills a polygon, with an `opacity` from 0 to 1.
    pub fn fill(&mut self, corners: Vec<(f64, f64)>, [red, green, blue]: Colour, opacity: f64) {
        self.shapes.push((Shape::Polygon(corners), RGBAColor(red, green, blue, opacity).filled()));
    }

    /// Marks a point, and writes `label` above it to the right.
    pub fn mark(&mut self, point: (f64, f64), marker: Marker, colour: Colour, label: &str) {
        self.shapes.push((Shape::Marked(point, marker, label.into()), pen(colour, 2.0)));
    }

    /// The chart alone and without a background, to be placed in a web page.
    pub fn svg(&self) -> String {
        render(self.size, |area| self.draw(area))
    }

    fn draw(&self, area: &Area) -> Drawn {
        let legend_width = if self.legend.is_empty() { 0 } else { LEGEND_WIDTH };
        let (graph, legend) = area.split_horizontally(self.size[0].saturating_sub(legend_width) * PIXEL);
        let [x, y] = &self.axes;
        let mut chart = (ChartBuilder::on(&graph).margin(MARGIN * PIXEL))
            .y_label_area_size(LABEL_ROOM[0] * PIXEL)
            .x_label_area_size(LABEL_ROOM[1] * PIXEL)
            .build_cartesian_2d(x.range.clone(), y.range.clone())?;
        (chart.configure_mesh().x_labels(10).y_labels(7).max_light_lines(0))
            .bold_line_style(GRID.stroke_width(PIXEL))
            .axis_style(AXES.stroke_width(PIXEL))
            .set_all_tick_mark_size(3 * PIXEL)
            .label_style(FONT.into_font().color(&INK))
            .x_label_formatter(&|value| x.tick_label(*value))
            .y_label_formatter(&|value| y.tick_label(*value))
            .x_desc(&x.label)
            .y_desc(&y.label)
            .draw()?;

        for &(ref shape, style) in &self.shapes {
            let plot = chart.plotting_area();
            match shape {
                Shape::Line(points) => plot.draw(&PathElement::new(points.clone(), style))?,
                Shape::Polygon(corners) => plot.draw(&Polygon::new(corners.clone(), style))?,
                Shape::Level(value) => {
                    let ends = [(x.range.start, *value), (x.range.end, *value)];
                    chart.draw_series(DashedLineSeries::new(ends, 6 * PIXEL, 4 * PIXEL, style))?;
                }
                Shape::Marked(point, marker, label) => {
                    let radius = match marker {
                        Marker::Dot => plot.draw(&Circle::new(*point, 4 * PIXEL, style.filled())).map(|()| 4),
                        Marker::Ring => plot.draw(&Circle::new(*point, 10 * PIXEL, style)).map(|()| 10),
                        Marker::Triangle => {
                            plot.draw(&TriangleMarker::new(*point, 6 * PIXEL, style)).map(|()| 6)
                        }
                    }?;
                    let font = FONT.into_font().color(&style.color);
                    let text = Text::new(label.clone(), units(radius, -12 - radius), font);
                    plot.draw(&(EmptyElement::at(*point) + text))?;
                }
            }
        }
        for (top, (label, style)) in (12..).step_by(22).zip(&self.legend) {
            legend.draw(&PathElement::new([units(4, top + 6), units(24, top + 6)], *style))?;
            legend.draw(&Text::new(label.as_str(), units(32, top), FONT.into_font().color(&INK)))?;
        }
        Ok(())
    }
}

/// An SVG file of `charts`, one above the other under a `title`.
pub fn page(title: &str, charts: &[Chart]) -> String {
    let width = charts.iter().map(|chart| chart.size[0]).max().unwrap_or(0);
    let height = TITLE_HEIGHT + charts.iter().map(|chart| chart.size[1]).sum::<u32>();
    // Plotters escapes markup, but XML has no way to hold a control character.
    let title = title.replace(char::is_control, " ");
    render([width, height], |page| {
        page.fill(&WHITE)?;
        let (head, mut rest) = page.split_vertically(TITLE_HEIGHT * PIXEL);
        head.margin(10 * PIXEL, 0, 0, 0).titled(&title, (FONT.0, 24 * PIXEL).into_font().color(&INK))?;
        for chart in charts {
            let area;
            (area, rest) = rest.split_vertically(chart.size[1] * PIXEL);
            chart.draw(&area)?;
        }
        Ok(())
    })
}

/// The SVG has a view box in plotters' units, and its width and height in pixels.
fn render([width, height]: [u32; 2], draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (width * PIXEL, height * PIXEL)).into_drawing_area();
    draw(&area).and_then(|()| area.present()).expect("drawing into a string does no I/O");
    drop(area);
    let size = |scale: u32| format!(r#"width="{}" height="{}""#, width * scale, height * scale);
    svg.replacen(&size(PIXEL), &size(1), 1)
}

fn pen([red, green, blue]: Colour, width: f64) -> ShapeStyle {
    RGBColor(red, green, blue).stroke_width((width * f64::from(PIXEL)) as u32)
}

/// An offset in pixels, in plotters' units.
fn units(right: i32, down: i32) -> (i32, i32) {
    (right * PIXEL as i32, down * PIXEL as i32)
}
