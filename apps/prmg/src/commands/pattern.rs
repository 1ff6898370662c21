//! `prmg pattern`: Σ, Δ and RDA against angle, as figures, a table and a plot.

mod curves;
mod plot;

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use curves::{angle_name, angles, magnitudes};
use prmg_blocks::antenna::{Antenna, Pattern};
use prmg_blocks::signal::Beacon;
use serde_json::json;

use crate::exit::Outcome;
use crate::files::Files;
use crate::installation::{self, InstallationArgs, usual_frequency_hz};
use crate::rows::rounded;
use crate::units;

const CSV_STEP_DEG: f64 = 0.05;
const LEAST_STEP_DEG: f64 = 0.0001;

const EXAMPLES: &str = "\
Examples:
  prmg pattern
  prmg pattern --beacon localizer --feed uniform --spacing 1.0 --ratio 0.5 --json
  prmg pattern --beacon localizer --feed uniform --ratio 0.3,0.5,0.7 --plot figure4.svg
  prmg pattern --beacon localizer --sector-width 4.1
  prmg pattern --beacon glide --glide-angle 3 --csv";

/// Show Σ, Δ and RDA against angle: figures, table and plot
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PatternArgs {
    /// Print the figures: one object on one line for each ratio
    #[arg(long)]
    json: bool,

    /// Print the curves
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    /// Draw the curves into an SVG file
    #[arg(long, value_name = "FILE", value_parser = crate::plot::svg_path())]
    plot: Option<PathBuf>,

    /// Overwrite the plot if it exists
    #[arg(long)]
    force: bool,

    /// The angles of the curves and of the false courses [default: -15:15, or 0:10 for the glide beacon]
    #[arg(long, value_name = "FROM:TO", value_parser = span, allow_hyphen_values = true)]
    span: Option<RangeInclusive<f64>>,

    /// From one row of the table or the CSV to the next [default: 1 or 0.5; 0.05 for CSV]
    #[arg(long, value_name = "DEG", value_parser = units::degrees, allow_hyphen_values = true)]
    step: Option<f64>,

    /// The amplitude of Δ over that of Σ; several give a curve each [default: 0.5, glide 0.44]
    #[arg(long, value_name = "K,..", value_delimiter = ',', value_parser = units::number)]
    #[arg(allow_hyphen_values = true, help_heading = installation::HEADING)]
    ratio: Vec<f64>,

    #[command(flatten)]
    installation: InstallationArgs,
}

fn span(text: &str) -> Result<RangeInclusive<f64>> {
    let (from, to) = units::ends(text, units::degrees)?;
    (-90.0 <= from && from + 0.01 <= to && to <= 90.0)
        .then_some(from..=to)
        .context("expected two rising angles within ±90°, such as -15:15")
}

impl PatternArgs {
    pub fn files(&self) -> Files {
        Files::default().writing(&self.plot, self.force)
    }
}

pub fn run(args: PatternArgs) -> Result<Outcome> {
    let PatternArgs { installation, ratio, .. } = &args;
    let first = installation.pattern(ratio.first().copied())?;
    let others = ratio.iter().skip(1).map(|ratio| installation.pattern(Some(*ratio)));
    let patterns = [Ok(first)].into_iter().chain(others).collect::<Result<Vec<_>>>()?;
    let beacon = installation.beacon();
    let frequency_hz = installation.frequency_hz()?.unwrap_or(usual_frequency_hz(beacon));
    let span_deg = args.span.clone().unwrap_or(first.usual_span_deg());
    let table_step_deg = if beacon == Beacon::Glide { 0.5 } else { 1.0 };
    let step_deg = args.step.unwrap_or(if args.csv { CSV_STEP_DEG } else { table_step_deg });
    ensure!(step_deg >= LEAST_STEP_DEG, "--step must be {LEAST_STEP_DEG}° or more");

    if let Some(path) = &args.plot {
        plot::write(path, args.force, &patterns, &span_deg)?;
    }
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    if args.json {
        patterns.iter().try_for_each(|pattern| write_json(&mut out, pattern, &span_deg, frequency_hz))?;
    } else if args.csv {
        write_csv(&mut out, &patterns, angles(&span_deg, step_deg))?;
    } else {
        write_figures(&mut out, &patterns, &span_deg, frequency_hz)?;
        write_table(&mut out, &patterns, angles(&span_deg, step_deg))?;
    }
    out.flush()?;
    Ok(Outcome::Success)
}

fn write_json(
    out: &mut impl Write,
    pattern: &Pattern,
    span_deg: &RangeInclusive<f64>,
    frequency_hz: f64,
) -> std::io::Result<()> {
    let figures = pattern.figures(span_deg.clone());
    let tidy = |value: f64| rounded(value, 6);
    let mut object = json!({
        "beacon": pattern.antenna().beacon(),
        "ratio": rounded(pattern.feeder().ratio(), 9),
        "course_deg": figures.course_deg.map(tidy),
        "sector_width_deg": figures.sector_width_deg.map(tidy),
        "half_sector_deg": figures.half_sector_deg.map(tidy),
        "clearance_percent": figures.clearance_percent.map(tidy),
        "false_courses_deg": figures.false_courses_deg.into_iter().map(tidy).collect::<Vec<_>>(),
    });
    if let Antenna::Glide(horns) = pattern.antenna() {
        let (sum_m, difference_m) = horns.heights_m(frequency_hz);
        object["sum_height_m"] = tidy(sum_m).into();
        object["difference_height_m"] = tidy(difference_m).into();
        object["frequency_hz"] = frequency_hz.into();
    }
    writeln!(out, "{object}")
}

fn write_csv(
    out: &mut impl Write,
    patterns: &[Pattern],
    angles: impl Iterator<Item = f64>,
) -> std::io::Result<()> {
    let angles: Vec<f64> = angles.collect();
    writeln!(out, "ratio,angle_deg,sum_field,difference_field,rda_percent")?;
    for pattern in patterns {
        let ratio = rounded(pattern.feeder().ratio(), 9);
        for &angle_deg in &angles {
            let (sum, difference) = magnitudes(pattern, angle_deg);
            let rda = cell(Some(pattern.rda_percent(angle_deg)), 4, "");
            writeln!(out, "{ratio},{angle_deg},{sum:.6},{difference:.6},{rda}")?;
        }
    }
    Ok(())
}

fn cell(value: Option<f64>, decimals: u8, missing: &str) -> String {
    let digits = |value| format!("{:.*}", decimals.into(), rounded(value, decimals.into()));
    value.filter(|value| value.is_finite()).map_or(missing.into(), digits)
}

fn write_figures(
    out: &mut impl Write,
    patterns: &[Pattern],
    span_deg: &RangeInclusive<f64>,
    frequency_hz: f64,
) -> std::io::Result<()> {
    if let Antenna::Glide(horns) = patterns[0].antenna() {
        let ((sum_m, difference_m), megahertz) = (horns.heights_m(frequency_hz), frequency_hz / 1e6);
        writeln!(
            out,
            "At {megahertz} MHz the Σ horn is {sum_m:.3} m high and the Δ horn {difference_m:.3} m.\n"
        )?;
    }
    writeln!(out, " ratio  course °  sector °  half sector °  clearance %  false courses °")?;
    for pattern in patterns {
        let figures = pattern.figures(span_deg.clone());
        let false_courses: Vec<_> = figures.false_courses_deg.iter().map(|at| format!("{at:.2}")).collect();
        writeln!(
            out,
            "{:6.4}  {:>8}  {:>8}  {:>13}  {:>11}  {}",
            pattern.feeder().ratio(),
            cell(figures.course_deg, 4, "none"),
            cell(figures.sector_width_deg, 4, "none"),
            cell(figures.half_sector_deg, 4, "none"),
            cell(figures.clearance_percent, 1, "none"),
            if false_courses.is_empty() { "none".into() } else { false_courses.join(" ") },
        )?;
    }
    Ok(())
}

fn write_table(
    out: &mut impl Write,
    patterns: &[Pattern],
    angles: impl Iterator<Item = f64>,
) -> std::io::Result<()> {
    let heading =
        |pattern: &Pattern| format!("{:>18}", format!("RDA % at {}", rounded(pattern.feeder().ratio(), 4)));
    let headings: String = patterns.iter().map(heading).collect();
    writeln!(out, "\n{:>9} °      |Σ|      |Δ|{headings}", angle_name(&patterns[0]))?;
    for angle_deg in angles {
        let (sum, difference) = magnitudes(&patterns[0], angle_deg);
        let rda = |pattern: &Pattern| format!("{:>18}", cell(Some(pattern.rda_percent(angle_deg)), 2, "-"));
        writeln!(
            out,
            "{angle_deg:11.3} {sum:8.3} {difference:8.3}{}",
            patterns.iter().map(rda).collect::<String>()
        )?;
    }
    Ok(())
}
