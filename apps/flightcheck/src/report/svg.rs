//! Labels the plots and draws them as SVG.

use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use prmg_core::signal::Beacon;
use prmg_dsp::extent;

use crate::outcome::diagnosis::{Airfield, Reflector};
use crate::outcome::plot::{GroundTrack, Plot, PlotKind, Polyline};
use crate::statistics::rounded;

const MEASURED: RGBColor = RGBColor(0x1d, 0x5f, 0xa8);
const LIMIT: RGBColor = RGBColor(0xb4, 0x23, 0x18);
const ALLOWED: RGBColor = RGBColor(0x2e, 0x9e, 0x5b);
const FAINT: RGBColor = RGBColor(0x98, 0xa2, 0xb0);
const GRID: RGBColor = RGBColor(0xe4, 0xe7, 0xec);
const INK: RGBColor = RGBColor(0x34, 0x40, 0x54);

/// Twice the size at which a plot is shown, because the library draws at whole pixels.
const FIGURE_SIZE: (u32, u32) = (920, 500);
const MAP_SIZE: (u32, u32) = (1880, 640);
const MARGIN: u32 = 16;
const AXES: (u32, u32) = (96, 76);
const FONT: (&str, u32) = ("sans-serif", 30);
const DISTANCE_AXIS: &str = "Distance before the threshold, km";
const AZIMUTH_AXIS: &str = "Azimuth, degrees to the right";
const ELEVATION_AXIS: &str = "Elevation, degrees";

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

struct Axes {
    size: (u32, u32),
    ranges: [Range<f64>; 2],
    labels: [&'static str; 2],
    negated: [bool; 2],
}

impl Axes {
    fn draw(self, content: impl FnOnce(&mut Chart) -> Drawn) -> String {
        let mut svg = String::new();
        let paint = || -> Drawn {
            let area = SVGBackend::with_string(&mut svg, self.size).into_drawing_area();
            let [x_range, y_range] = self.ranges;
            let mut chart = (ChartBuilder::on(&area).margin(MARGIN))
                .y_label_area_size(AXES.0)
                .x_label_area_size(AXES.1)
                .build_cartesian_2d(x_range, y_range)?;
            let [x_tick, y_tick] = self.negated.map(|negated| {
                move |value: &f64| rounded(if negated { -value } else { *value }, 3).to_string()
            });
            (chart.configure_mesh().x_labels(10).y_labels(7).max_light_lines(0))
                .bold_line_style(GRID.stroke_width(2))
                .axis_style(FAINT.stroke_width(2))
                .label_style(FONT.into_font().color(&INK))
                .x_label_formatter(&x_tick)
                .y_label_formatter(&y_tick)
                .x_desc(self.labels[0])
                .y_desc(self.labels[1])
                .draw()?;
            content(&mut chart)?;
            area.present()
        };
        // Drawing into a string has no cause to fail, and a plot is not worth losing the report.
        if paint().is_ok() { svg } else { String::new() }
    }
}

fn lines(chart: &mut Chart, lines: &[Polyline], colour: RGBColor, width: u32) -> Drawn {
    chart
        .draw_series(lines.iter().map(|line| PathElement::new(line.clone(), colour.stroke_width(width))))
        .map(drop)
}

/// The range of `values`, a little wider, and at least `least` wide.
fn padded(values: impl Iterator<Item = f64>, least: f64) -> Range<f64> {
    let (from, to) = extent(values).unwrap_or_default();
    widened(from..to, (1.08 * (to - from)).max(least))
}

fn widened(range: Range<f64>, width: f64) -> Range<f64> {
    let middle = (range.start + range.end) / 2.0;
    middle - width / 2.0..middle + width / 2.0
}

impl Plot {
    /// The caption, and the labels of the x axis and the y axis.
    fn words(&self) -> [&'static str; 3] {
        match self.kind {
            PlotKind::Bends => {
                ["Error about the mean, inside its tolerance band", DISTANCE_AXIS, "Error, points of RDA"]
            }
            PlotKind::Response(Beacon::Localizer) => {
                ["RDA against angle, with the sector and the clearance", AZIMUTH_AXIS, "RDA, %"]
            }
            PlotKind::Response(Beacon::Glide) => {
                ["RDA against angle, with the nominal half sector", ELEVATION_AXIS, "RDA, %"]
            }
            PlotKind::LevelByAzimuth => ["Level against angle", AZIMUTH_AXIS, "Level, dBFS"],
            PlotKind::LevelByElevation => ["Level against angle", ELEVATION_AXIS, "Level, dBFS"],
            PlotKind::LevelByTime => ["Level against time", "Seconds of the run", "Level, dBFS"],
            PlotKind::LevelByDistance => ["Level against distance", DISTANCE_AXIS, "Level, dBFS"],
        }
    }

    pub(super) fn caption(&self) -> &'static str {
        self.words()[0]
    }

    /// `None` if nothing was measured.
    pub(super) fn svg(&self) -> Option<String> {
        self.curve.first()?;
        let [_, x_label, y_label] = self.words();
        let points = || self.curve.iter().chain(&self.limits).chain(&self.guides).flatten();
        let axes = Axes {
            size: FIGURE_SIZE,
            ranges: [padded(points().map(|point| point.0), 0.1), padded(points().map(|point| point.1), 4.0)],
            labels: [x_label, y_label],
            // Distances are held negative, so that the runway lies to the right, and are shown positive.
            negated: [x_label == DISTANCE_AXIS, false],
        };
        Some(axes.draw(|chart| {
            chart.draw_series([Polygon::new(self.band.clone(), ALLOWED.mix(0.1))])?;
            lines(chart, &self.guides, FAINT, 2)?;
            lines(chart, &self.limits, LIMIT, 3)?;
            lines(chart, &self.curve, MEASURED, 3)
        }))
    }
}

impl GroundTrack {
    /// To scale, and framed on the runs: the way from another airfield would shrink them to nothing.
    pub(super) fn svg(&self) -> String {
        let framed = if self.runs.is_empty() { &self.flight } else { &self.runs };
        let points = || framed.iter().flatten().chain(&self.runway).chain([&self.beacon]);
        let (x, y) = (padded(points().map(|point| point.0), 1.0), padded(points().map(|point| point.1), 0.5));
        let [width, height] = [MAP_SIZE.0 - AXES.0, MAP_SIZE.1 - AXES.1].map(|it| f64::from(it - 2 * MARGIN));
        let km_per_pixel = 1.2 * ((x.end - x.start) / width).max((y.end - y.start) / height);
        let (x, y) = (widened(x, km_per_pixel * width), widened(y, km_per_pixel * height));
        let parts =
            self.flight.iter().flat_map(|line| line.split(|it| !x.contains(&it.0) || !y.contains(&it.1)));
        let visible: Vec<Polyline> = parts.filter(|part| part.len() > 1).map(<[_]>::to_vec).collect();
        let axes = Axes {
            size: MAP_SIZE,
            ranges: [x, y],
            labels: [DISTANCE_AXIS, "To the right, km"],
            negated: [true, true],
        };
        axes.draw(|chart| {
            lines(chart, &visible, FAINT, 2)?;
            lines(chart, std::slice::from_ref(&self.runway), INK, 10)?;
            lines(chart, &self.runs, MEASURED, 4)?;
            chart.draw_series([TriangleMarker::new(self.beacon, 12, LIMIT.filled())])?;
            let label = |(number, run): (u32, &Polyline)| {
                let text = Text::new(number.to_string(), (8, -32), FONT.into_font().color(&MEASURED));
                EmptyElement::at(run[0]) + Circle::new((0, 0), 7, MEASURED.filled()) + text
            };
            chart.draw_series((1..).zip(&self.runs).map(label)).map(drop)
        })
    }
}

impl Airfield {
    /// The heat map, to scale, with the landing going to the right as in the ground track.
    pub(super) fn svg(&self, reflectors: &[Reflector]) -> String {
        /// So many rows of the map make one of the picture, which is then about 6 pixels high.
        const ROWS: usize = 4;
        /// Cooler places are left white, which keeps the page small.
        const LEAST_HEAT: f32 = 0.12;
        let map = &self.map;
        let [length_m, width_m] = [map.steps_m[0], ROWS as f64 * map.steps_m[1]];
        let [first_m, left_m] = map.place_m(0, 0);
        let last_m = map.place_m(map.cells.len(), 0)[0];
        let pixels_per_m = f64::from(MAP_SIZE.0 - AXES.0 - 2 * MARGIN) / (last_m - first_m);
        let axes = Axes {
            size: (MAP_SIZE.0, (-2.0 * left_m * pixels_per_m) as u32 + AXES.1 + 2 * MARGIN),
            ranges: [first_m..last_m, left_m..-left_m],
            labels: ["Past the threshold, m", "To the right, m"],
            negated: [false, true],
        };
        let cell = |column: usize, row: usize, heats: &[f32]| {
            let heat = heats.iter().copied().reduce(f32::max).filter(|heat| *heat >= LEAST_HEAT)?;
            let [x, y] = map.place_m(column, ROWS * row);
            let corners = [(x - length_m / 2.0, -y), (x + length_m / 2.0, -y - width_m)];
            let shade = |cool: f32, hot: f32| (cool + heat * (hot - cool)) as u8;
            Some(Rectangle::new(
                corners,
                RGBColor(shade(255.0, 170.0), shade(250.0, 40.0), shade(200.0, 0.0)).filled(),
            ))
        };
        axes.draw(|chart| {
            for (column, heats) in map.cells.iter().enumerate() {
                chart.draw_series(
                    heats.chunks(ROWS).enumerate().filter_map(|(row, heats)| cell(column, row, heats)),
                )?;
            }
            lines(chart, &[vec![(0.0, 0.0), (self.runway_m, 0.0)]], INK, 10)?;
            chart.draw_series([TriangleMarker::new(
                (self.beacon_m[0], -self.beacon_m[1]),
                12,
                LIMIT.filled(),
            )])?;
            for (number, reflector) in (1..).zip(reflectors) {
                let label = if reflector.side_known { number.to_string() } else { format!("{number}?") };
                let ring = |right_m: f64| {
                    EmptyElement::at((reflector.past_threshold_m.value, -right_m))
                        + Circle::new((0, 0), 20, MEASURED.stroke_width(4))
                        + Text::new(label.clone(), (20, -44), FONT.into_font().color(&MEASURED))
                };
                chart.draw_series(
                    [reflector.offset_m.value].into_iter().chain(reflector.mirror.map(|it| it.0)).map(ring),
                )?;
            }
            Ok(())
        })
    }
}
