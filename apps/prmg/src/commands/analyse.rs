//! `prmg analyse`: measures the modulation of one beacon.

mod figures;
mod plot;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use prmg_blocks::analyser::Analysis;
use prmg_flowgraphs::analyse::{self, Event, Settings};

use crate::exit::{self, Outcome};
use crate::files::Files;
use crate::input::Input;
use crate::plot::svg_path;
use crate::progress::Progress;
use crate::reception::{ReceptionArgs, Summary};
use crate::{save, wording};

/// Measure a beacon's modulation: tones, bursts, pulses, ripple and carrier
///
/// It takes any input of `rx`, and works where that flags its rows. The figures are means over the whole
/// input. A table marks those that are unusual.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct AnalyseArgs {
    /// Print one JSON object instead of the table
    #[arg(long)]
    json: bool,

    /// Draw the averaged frame, one pulse of each tone, and the spectrum of the ripple
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path(), value_hint = clap::ValueHint::FilePath)]
    plot: Option<PathBuf>,

    #[command(flatten)]
    reception: ReceptionArgs,
}

const EXAMPLES: &str = "\
Examples:
  prmg analyse capture.sigmf-meta --plot modulation.svg
  prmg analyse flight.sigmf-meta --from 90s --duration 10s --json
  prmg analyse --device driver=rtlsdr --channel 12 --duration 10s

Exit codes: 0 if anything was measured, unusual or not; 1 if nothing was; 2 on an error.";

impl AnalyseArgs {
    pub fn files(&self) -> Result<Files> {
        Ok(self.reception.files()?.writing(&self.plot, self.reception.radio.force))
    }
}

pub fn run(args: AnalyseArgs) -> Result<Outcome> {
    let force = args.reception.radio.force;
    let (input, wanted_hz) = args.reception.open()?;
    let (stream, mut summary, mut progress) =
        (input.source.info(), Summary::new(&input), Progress::new(&input, true));
    let Input { source, name, is_file, duration_s, .. } = input;
    if stream.live && duration_s.is_none() {
        exit::note("The figures come when Ctrl-C ends the run.");
    }
    let mut settings = Settings::default();
    settings.frequency_hz = wanted_hz;
    settings.tone_balance_db = args.reception.beacon.tone_balance_db;
    let running = analyse::start(source, &settings)?;
    exit::stop_on_signal(running.control());

    let mut analysis = Analysis::default();
    for event in running.events() {
        match event {
            Event::Reading(reading) => {
                summary.add_frame(&reading).into_iter().for_each(|advice| progress.warn(advice));
                progress.move_bar(reading.time_s);
            }
            Event::Warning(text) => progress.warn(&text),
            Event::Analysis(result) => analysis = *result,
            _ => {}
        }
    }
    drop(progress);
    running.wait()?;

    exit::note(summary.flags_line());
    if args.json || !analysis.is_empty() {
        let text = if args.json { figures::json(&analysis) } else { figures::table(&analysis) };
        std::io::stdout().write_all(wording::document(text).as_bytes()).context("standard output")?;
    }
    if analysis.is_empty() {
        match summary.has_valid_rows() {
            true => exit::note(format_args!(
                "{name}: too few whole frames for an analysis; record a second or more"
            )),
            false => args.reception.explain(&summary, is_file, wanted_hz),
        }
        return Ok(Outcome::Negative);
    }
    if let Some(path) = &args.plot {
        save::text(path, force, &plot::draw(&analysis, &name))?;
    }
    Ok(Outcome::Success)
}
