//! `prmg range pulses`: finds pulse pairs of any code, and measures them.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use prmg_blocks::range::Survey;
use prmg_flowgraphs::range::{self, Event};
use prmg_plot::{Axis, Chart, page};
use serde_json::{Value, json};

use crate::exit::{self, Outcome};
use crate::files::Files;
use crate::input::{FileArgs, Input};
use crate::progress::Progress;
use crate::radio::ReceiverArgs;
use crate::rows::{Fields, rounded};
use crate::{plot, save, units, wording};

/// The default rate of a radio. Its usual one may be too low for the pulses, and this one works on an RTL-SDR
/// too.
const RADIO_RATE_HZ: f64 = 2.4e6;

/// Find the pulse pairs in a recording or from a radio, and measure their spacing, width and rate
///
/// It needs no code. It measures the commonest pairs, with pulses of 0.3 to 12 µs up to 100 µs apart. The
/// figures are means over the whole input. A radio runs at 2.4M unless --rate is given.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("record_rate", |flag| flag.hide(true).value_parser(no_record_rate)))]
pub struct PulsesArgs {
    /// A recording (SigMF, WAV, sdriq or raw samples) or its parts in their order, or - for standard input
    #[arg(value_name = "INPUT", value_hint = clap::ValueHint::FilePath)]
    paths: Vec<PathBuf>,

    /// Print one JSON object instead of the table
    #[arg(long)]
    json: bool,

    /// Draw the mean pair
    #[arg(long, value_name = "FILE.svg", value_parser = plot::svg_path(), value_hint = clap::ValueHint::FilePath)]
    plot: Option<PathBuf>,

    /// Take only the pulses within 350 kHz of this carrier, such as 953.6M
    #[arg(long = "freq", alias = "frequency", value_name = "FREQ", value_parser = units::hertz)]
    #[arg(allow_hyphen_values = true)]
    freq_hz: Option<f64>,

    #[command(flatten)]
    file: FileArgs,

    #[command(flatten)]
    radio: ReceiverArgs,
}

fn no_record_rate(_: &str) -> Result<f64> {
    anyhow::bail!("a beacon's narrow channel cannot hold these pulses; --record keeps them without it")
}

const EXAMPLES: &str = "\
Examples:
  prmg range pulses replies.sigmf-meta --plot pair.svg
  prmg range pulses capture.cu8 --rate 2.4M --json
  prmg range pulses --device driver=rtlsdr --freq 953.6M --duration 5s

Exit codes: 0 if pairs were measured, 1 if none were, 2 on an error.";

impl PulsesArgs {
    pub fn files(&self) -> Result<Files> {
        self.radio.add_files(Files::default().writing(&self.plot, self.radio.force), &self.paths, &self.file)
    }
}

pub fn run(mut args: PulsesArgs) -> Result<Outcome> {
    if args.radio.device.is_some() && args.paths.is_empty() {
        ensure!(
            args.freq_hz.or(args.file.center_hz).is_some(),
            "the radio needs a frequency: give --freq or --center"
        );
        args.file.rate_hz.get_or_insert(RADIO_RATE_HZ);
    }
    let input = args.radio.open_or_file(&args.paths, &args.file, args.freq_hz)?;
    let mut progress = Progress::new(&input, true);
    let Input { source, name, duration_s, .. } = input;
    if source.info().live && duration_s.is_none() {
        exit::note("The figures come when Ctrl-C ends the run.");
    }
    let running = range::survey(source, args.freq_hz)?;
    exit::stop_on_signal(running.control());

    let mut survey = Survey::default();
    for event in running.events() {
        match event {
            Event::Progress(time_s) => progress.move_bar(time_s),
            Event::Warning(text) => progress.warn(&text),
            Event::Survey(result) => survey = *result,
            _ => {}
        }
    }
    drop(progress);
    running.wait()?;

    if args.json || survey.pairs > 0 {
        let text = if args.json { json(&survey) } else { table(&survey) };
        std::io::stdout().write_all(wording::document(text).as_bytes()).context("standard output")?;
    }
    if survey.pairs == 0 {
        exit::note(format_args!("{name}: no pulse pairs were measured"));
        survey.notes.iter().for_each(|note| exit::note(format_args!("note: {note}")));
        return Ok(Outcome::Negative);
    }
    if let Some(path) = &args.plot {
        save::text(path, args.radio.force, &draw(&survey, &name)?)?;
    }
    Ok(Outcome::Success)
}

/// Each figure's field, its name for people, its unit, the decimals that it is measured to, and its value.
fn figures(survey: &Survey) -> [(&str, &str, &str, usize, Option<f64>); 7] {
    [
        ("spacing_us", "Spacing", "µs", 2, survey.spacing_us),
        ("width_us", "Width", "µs", 2, survey.width_us),
        ("sigma_us", "  each +/-", "µs", 2, survey.sigma_us.map(|it| it.max(0.01))),
        ("rise_us", "Rise", "µs", 2, survey.rise_us),
        ("pairs_per_s", "Pairs", "a second", 1, survey.pairs_per_s),
        ("level_dbfs", "Level", "dBFS", 1, survey.level_dbfs),
        ("snr_db", "Over the noise", "dB", 1, survey.snr_db),
    ]
}

fn table(survey: &Survey) -> String {
    let mut text = String::new();
    for (_, name, unit, decimals, value) in figures(survey) {
        let value = value.map_or("-".into(), |it| format!("{:.decimals$}", rounded(it, decimals as i32)));
        text += &format!("{name:<15}{value:>8}  {unit}\n");
    }
    text += &format!("\n{} pairs were counted in {:.3} s.\n", survey.pairs, survey.duration_s);
    text.extend(survey.notes.iter().map(|note| format!("note: {note}\n")));
    text
}

fn json(survey: &Survey) -> String {
    let field = |(field, _, _, decimals, value): (&str, _, _, usize, Option<f64>)| {
        (field.into(), json!(value.map(|it| rounded(it, decimals as i32 + 1))))
    };
    let mut object: Fields = figures(survey).into_iter().map(field).collect();
    object.extend([
        ("pairs".into(), json!(survey.pairs)),
        ("duration_s".into(), json!(rounded(survey.duration_s, 6))),
        ("notes".into(), json!(survey.notes)),
    ]);
    Value::Object(object).to_string() + "\n"
}

fn draw(survey: &Survey, name: &str) -> Result<String> {
    let points: Vec<_> = survey.envelope.iter().map(|(time_us, share)| (*time_us, 100.0 * share)).collect();
    let (first, last) = points.first().zip(points.last()).context("the mean pair is empty")?;
    let top = points.iter().map(|point| point.1).fold(100.0, f64::max);
    let time = Axis::new("from the first leading edge, µs", first.0..last.0);
    let envelope = Axis::new("envelope, % of the first peak", 0.0..1.08 * top);
    let mut chart = Chart::new([plot::WIDTH, 400], time, envelope);
    chart.curve(&format!("{} pairs", survey.pairs), points);
    chart.levels("half height", &[50.0]);
    Ok(page(&format!("Mean pair of {}", plot::short_name(name)), &[chart]))
}
