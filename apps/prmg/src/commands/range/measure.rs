//! `prmg range measure`: the distance to a transponder, from recordings of the interrogations and the replies.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::slice::from_ref;

use anyhow::{Context, Result, ensure};
use jiff::Unit;
use prmg_blocks::range::{RangeReading, RangeReason};
use prmg_blocks::summary::Statistics;
use prmg_flowgraphs::range::{self, Event};
use serde_json::{Value, json};

use super::code::CodeArgs;
use crate::exit::{self, Outcome};
use crate::files::Files;
use crate::input::{FileArgs, Input};
use crate::progress::Progress;
use crate::rows::{Fields, RowWriter, Style, rounded};

/// Measure the distance to a transponder, from recordings of the interrogations and of the replies
///
/// Both must be on one sample clock. If they state different start times, they are laid against each other by
/// those; --start overrides both. There are two rows a second, valid or not. A summary goes to standard error.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MeasureArgs {
    /// The recording of the interrogations, or a SigMF recording with them and the replies as its two channels
    #[arg(value_hint = clap::ValueHint::FilePath)]
    interrogations: PathBuf,

    /// The recording of the replies
    #[arg(value_hint = clap::ValueHint::FilePath)]
    replies: Option<PathBuf>,

    #[command(flatten)]
    code: CodeArgs,

    /// Of the two channels, the replies are the first
    #[arg(long, conflicts_with = "replies")]
    swap_channels: bool,

    /// Print each row as a JSON object on a line of its own
    #[arg(long, conflicts_with = "csv")]
    json: bool,

    /// Print the rows as CSV
    #[arg(long)]
    csv: bool,

    #[command(flatten)]
    file: FileArgs,
}

const EXAMPLES: &str = "\
Examples:
  prmg range measure up.sigmf-meta down.sigmf-meta --code dme-x
  prmg range measure both.sigmf-meta --code transponder.toml --json
  prmg range measure up.cs8 down.cs8 --rate 2M --code dme-y --csv

Exit codes: 0 if there was a valid row, 1 if there was none, 2 on an error.";

impl MeasureArgs {
    pub fn files(&self) -> Result<Files> {
        let files = Files::default().reading(self.code.file());
        let files = files.reading_recording(from_ref(&self.interrogations), self.file.options()?);
        Ok(files.reading_recording(self.replies.as_slice(), self.file.options()?))
    }

    fn open(&self) -> Result<[Input; 2]> {
        let first = &self.interrogations;
        if let Some(second) = &self.replies {
            ensure!(
                first != "-" || second != "-",
                "only one of the two recordings can come from standard input"
            );
            return Ok([self.file.open(from_ref(first))?, self.file.open(from_ref(second))?]);
        }
        let channel = |index| FileArgs { sigmf_channel: Some(index), ..self.file.clone() };
        let input = channel(0).open(from_ref(first))?;
        let other = input.is_file.then(|| channel(1).describe(from_ref(first)).ok()).flatten().with_context(|| {
            format!(
                "{}: it is no SigMF file with two channels, so name the recording of the replies after it",
                input.name
            )
        })?;
        let other = Input::new(other.into_source()?, input.name.clone());
        Ok([input, other])
    }
}

pub fn run(args: MeasureArgs) -> Result<Outcome> {
    let code = args.code.load()?;
    let [interrogations, replies] = args.open()?;
    // There is no bar if the rows go to the terminal, where they would break it up.
    let mut progress = Progress::new(&interrogations, !io::stdout().is_terminal());
    let mut sources = [interrogations.source, replies.source];
    if args.swap_channels {
        sources.reverse();
    }
    let [interrogations, replies] = sources;
    let running = range::measure(interrogations, replies, &code)?;
    exit::stop_on_signal(running.control());

    let mut writer = Style::from_flags(args.json, args.csv).map(|style| RowWriter::new(io::stdout(), style));
    let mut totals = Totals::default();
    for event in running.events() {
        match event {
            Event::Reading(row) => {
                match &mut writer {
                    Some(writer) => writer.write(fields(&row)),
                    None => writeln!(io::stdout(), "{}", plain_line(&row)),
                }
                .context("standard output")?;
                totals.add(&row);
                progress.move_bar(row.time_s);
            }
            Event::Warning(text) => progress.warn(&text),
            _ => {}
        }
    }
    drop(progress);
    running.wait()?;
    totals.summary(&args.code.origin()).iter().for_each(exit::note);
    Ok(if totals.range_m.count() > 0 { Outcome::Success } else { Outcome::Negative })
}

fn fields(row: &RangeReading) -> Fields {
    let mut row = *row;
    row.utc = row.utc.map(|utc| utc.round(Unit::Microsecond).unwrap_or(utc));
    for field in [&mut row.range_m, &mut row.range_sigma_m, &mut row.speed_m_s, &mut row.reply_percent] {
        *field = field.map(|value| rounded(value, 2));
    }
    let Value::Object(fields) = json!(row) else { unreachable!("a struct is a JSON object") };
    fields
}

fn plain_line(row: &RangeReading) -> String {
    let mut line = format!("{:9.3} s  {:<12}", row.time_s, row.state);
    line.extend(row.reason.map(|reason| format!("  {reason:<16}")));
    line.extend(
        row.range_m
            .zip(row.range_sigma_m)
            .map(|(range, sigma)| format!("  range {range:9.1} m +/- {sigma:4.1}")),
    );
    line.extend(row.speed_m_s.map(|speed| format!("  {:+7.1} m/s", rounded(speed, 1))));
    line.extend(row.reply_percent.map(|percent| format!("  replies {percent:3.0} %")));
    line.extend(row.utc.map(|utc| format!("  {utc:.3}")));
    line.extend(row.coasting.then_some("  coasting"));
    line.trim_end().into()
}

#[derive(Default)]
struct Totals {
    range_m: Statistics,
    reply_percent: Statistics,
    flags: BTreeMap<RangeReason, u64>,
}

impl Totals {
    fn add(&mut self, row: &RangeReading) {
        row.range_m.into_iter().for_each(|it| self.range_m.add(it));
        row.reply_percent.into_iter().for_each(|it| self.reply_percent.add(it));
        row.reason.into_iter().for_each(|it| *self.flags.entry(it).or_default() += 1);
    }

    fn summary(&self, timing: &str) -> Vec<String> {
        let (valid, flagged) = (self.range_m.count(), self.flags.values().sum::<u64>());
        let count = format!("{valid} of {} rows valid, with {timing}", valid + flagged);
        let span = self.range_m.range().zip(self.reply_percent.mean()).map(|((least, most), percent)| {
            format!("Range from {least:.0} to {most:.0} m; {percent:.0} % of the interrogations answered")
        });
        let cause = match self.flags.iter().max_by_key(|(_, count)| **count) {
            Some((reason, _)) if valid > 0 => Some(format!("The commonest reason for a flag is {reason}")),
            Some((reason, _)) => Some(format!("The commonest reason is {reason}: {}", reason.advice())),
            None if valid == 0 => {
                Some("The interrogations are too short for a row; record a second or more".into())
            }
            None => None,
        };
        [count].into_iter().chain(span).chain(cause).collect()
    }
}
