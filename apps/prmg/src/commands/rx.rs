//! `prmg rx`: decodes one beacon from a file, a pipe or a radio.

mod output;
mod retype;
mod screen;
mod summary;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use output::Output;
use prmg_blocks::io::{SampleFormat, Source, StreamInfo};
use prmg_blocks::signal::FRAME_S;
use prmg_blocks::summary::Averager;
use prmg_blocks::{Reading, State};
use prmg_flowgraphs::Running;
use prmg_flowgraphs::receive::{self, Event, Settings};
use screen::Screen;
pub use summary::Summary;

use crate::bound::BoundArgs;
use crate::exit::{self, Outcome};
use crate::input::{BeaconArgs, FileArgs, Input};
use crate::radio::ReceiverArgs;
use crate::rows::Style;
use crate::units;

/// How much of a file is searched for a beacon at the mirror frequency.
const MIRROR_SEARCH_S: f64 = 5.0;

/// Decode one beacon from a file, a pipe or a radio
///
/// There is one row for every 80 ms frame, valid or not. A terminal gets a needle and a pipe gets plain
/// lines, unless --json or --csv is given. A summary goes to standard error.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RxArgs {
    /// Print each row as a JSON object on a line of its own
    #[arg(long, conflicts_with = "csv")]
    json: bool,

    /// Print the rows as CSV
    #[arg(long)]
    csv: bool,

    /// Print one row for each stretch of this length, such as 1s: the mean of its valid frames
    #[arg(long = "average", value_name = "TIME", value_parser = units::duration, allow_hyphen_values = true)]
    average_s: Option<f64>,

    #[command(flatten)]
    bound: BoundArgs,

    #[command(flatten)]
    reception: ReceptionArgs,
}

// The flags that name an input and one beacon in it. As a doc comment this would replace a command's help.
#[derive(clap::Args)]
pub struct ReceptionArgs {
    /// A recording (SigMF, WAV, sdriq or raw samples), or - for standard input
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    path: Option<PathBuf>,

    #[command(flatten)]
    pub beacon: BeaconArgs,

    #[command(flatten)]
    file: FileArgs,

    #[command(flatten)]
    pub radio: ReceiverArgs,
}

impl ReceptionArgs {
    /// The input, and the frequency near which its beacon is sought.
    pub fn open(&self) -> Result<(Input, Option<f64>)> {
        let mut wanted_hz = self.beacon.frequency_hz()?;
        let input = self.radio.open_or_file(self.path.as_deref(), &self.file, wanted_hz)?;
        if input.source.info().format == SampleFormat::Audio && wanted_hz.take().is_some() {
            exit::warn(format_args!(
                "{}: detected audio has no carrier, so the frequency is passed over",
                input.name
            ));
        }
        Ok((input, wanted_hz))
    }

    /// Says why no row of `stream` is valid. A file without a beacon is searched at the mirror frequency too.
    pub fn explain(&self, summary: &Summary, stream: &StreamInfo, is_file: bool, wanted_hz: Option<f64>) {
        let file = self.path.as_deref().filter(|path| is_file && *path != "-" && !summary.has_valid_frames());
        if let Some(advice) = file.and_then(|path| retype::advice(path, &self.file, wanted_hz)) {
            return exit::note(advice);
        }
        exit::note(summary.why_none_is_valid(wanted_hz));
        if let (Some(path), Some(wanted_hz), true) =
            (&self.path, wanted_hz, is_file && !summary.has_heard_a_beacon())
        {
            mirror_hint(path, &self.file, stream, wanted_hz).into_iter().for_each(exit::note);
        }
    }
}

const EXAMPLES: &str = "\
Examples:
  prmg rx capture.sigmf-meta --json
  prmg rx detector-output.wav
  prmg rx flight.sigmf-meta --from 90s --duration 30s --average 1s --max-sigma 0.2 --csv
  rtl_sdr -f 912.6M -s 1024k - | prmg rx - --format cu8 --rate 1024k --center 912.6M --freq 912.8M
  prmg rx --device driver=rtlsdr --channel 12 --duration 60s --record site.sigmf-data

Exit codes: 0 if there was a valid reading within --max-sigma, 1 if there was none, 2 on an error.";

pub fn run(args: RxArgs) -> Result<Outcome> {
    anyhow::ensure!(
        args.average_s.is_none_or(|length_s| length_s >= FRAME_S),
        "--average must be one frame of 80ms or more"
    );
    let (input, wanted_hz) = args.reception.open()?;
    let (stream, beacon) = (input.source.info(), &args.reception.beacon);
    let screen = Screen::new(Style::from_flags(args.json, args.csv), &input, beacon.beacon, wanted_hz);
    let summary = Summary::new(&input);
    let averager = args.average_s.map(|length_s| Averager::new(stream.skipped_s, length_s)).transpose()?;
    let Input { source, is_file, .. } = input;
    let running = start(source, wanted_hz, beacon.tone_balance_db)?;
    let output = Output { averager, bound: args.bound, screen, summary };
    let summary = output.drain(&running).context("standard output")?;
    let ended = running.wait();
    if ended.is_ok() || summary.has_rows() {
        summary.lines().iter().for_each(exit::note);
    }
    ended?;
    if summary.has_valid_rows() {
        return Ok(Outcome::Success);
    }

    args.reception.explain(&summary, &stream, is_file, wanted_hz);
    Ok(Outcome::Negative)
}

fn start(
    source: Box<dyn Source>,
    wanted_hz: Option<f64>,
    tone_balance_db: Option<f64>,
) -> Result<Running<Event>> {
    let mut settings = Settings::default();
    settings.frequency_hz = wanted_hz;
    settings.tone_balance_db = tone_balance_db;
    let running = receive::start(source, &settings)?;
    exit::stop_on_signal(running.control());
    Ok(running)
}

/// Exchanged I and Q mirror the spectrum about its centre, so this looks for a beacon there.
fn mirror_hint(path: &Path, file: &FileArgs, stream: &StreamInfo, wanted_hz: f64) -> Option<String> {
    if exit::interrupted() || path == Path::new("-") {
        return None;
    }
    let mirror_hz = 2.0 * stream.center_hz? - wanted_hz;
    let duration_s = file.duration_s.unwrap_or(f64::MAX).min(MIRROR_SEARCH_S);
    let first_seconds = FileArgs { duration_s: Some(duration_s), ..file.clone() };
    // The run itself went well, so a failure here only means that there is no hint.
    let source = first_seconds.describe(path).ok()?.into_source().ok()?;
    let running = start(source, Some(mirror_hz), None).ok()?;
    let found_hz = running.events().iter().find_map(|event| match event {
        Event::Reading(Reading { state: State::Ok, frequency_hz, .. }) => frequency_hz,
        _ => None,
    })?;
    Some(format!(
        "hint: a beacon lies at {:.4} MHz, the mirror frequency, so I and Q may be exchanged; {} --swap-iq",
        found_hz / 1e6,
        if file.swap_iq { "leave out" } else { "try" }
    ))
}
