//! The plot of `prmg analyse`: the averaged frame, one pulse of each tone, and the spectrum of the ripple.

use std::ops::Range;

use prmg_blocks::analyser::{Analysis, Quantity, Trace};
use prmg_blocks::signal::Tone;
use prmg_plot::{Axis, Chart, page};

use crate::plot::{WIDTH, short_name};

struct Curve {
    label: String,
    points: Vec<(f64, f64)>,
}

/// `scale` takes the trace's axis to the unit of the panel's.
fn curve(label: String, trace: &Trace, scale: f64) -> Curve {
    let places = (0..).map(|index| scale * (trace.start + f64::from(index) * trace.step));
    let label = if trace.values.is_empty() { format!("{label}: none") } else { label };
    Curve { label, points: places.zip(trace.values.iter().copied()).filter(|it| it.1.is_finite()).collect() }
}

/// A range that holds zero and all `values`.
fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (least, most) =
        values.fold((0.0, 0.0), |(least, most): (f64, f64), it| (least.min(it), most.max(it)));
    if least < most { least..most } else { 0.0..1.0 }
}

/// A chart whose y axis reaches at least to `least_top`.
fn panel(x_label: &str, y_label: &str, least_top: f64, curves: Vec<Curve>) -> Chart {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let x = Axis::new(x_label, extent(points().map(|it| it.0)));
    let y = Axis::new(y_label, extent(points().map(|it| 1.08 * it.1).chain([least_top])));
    let mut chart = Chart::new([WIDTH, 280], x, y);
    curves.into_iter().for_each(|curve| chart.curve(&curve.label, curve.points));
    chart
}

pub fn draw(analysis: &Analysis, name: &str) -> String {
    // Both pulses and the frame are drawn against the stronger pulse, since a radio's own scale says nothing.
    let top =
        extent(analysis.pulses.iter().chain([&analysis.frame]).flat_map(|it| it.values.iter().copied())).end;
    let level = |label: String, trace: &Trace, scale: f64| {
        let mut curve = curve(label, trace, scale);
        curve.points.iter_mut().for_each(|point| point.1 *= 100.0 / top);
        curve
    };
    let pulses =
        Tone::BOTH.map(|tone| level(format!("{} Hz", tone.hz()), &analysis.pulses[tone.index()], 1e6));
    let strongest = analysis.figure(Quantity::RipplePercent).zip(analysis.figure(Quantity::RippleHz));
    let ripple =
        strongest.map_or("level".into(), |(depth, hz)| format!("{:.1} % at {:.1} Hz", depth.value, hz.value));
    let frame = level("frame".into(), &analysis.frame, 1e3);
    let panels = [
        panel("averaged frame, ms", "envelope, % of peak", 0.0, vec![frame]),
        panel("one pulse of each tone, µs", "envelope, % of peak", 0.0, pulses.into()),
        // A scale that fits the noise would make it look like ripple.
        panel("spectrum of the ripple, Hz", "swing, %", 1.0, vec![curve(ripple, &analysis.ripple, 1.0)]),
    ];
    page(&format!("Modulation of {}", short_name(name)), &panels)
}
