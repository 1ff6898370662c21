//! A flight's readings: loaded if they were saved, decoded if they were not.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use prmg_blocks::io::SampleFormat;
use prmg_flightcheck::{RowFilter, Rows, Settings, Site, Track, require_overlap};
use prmg_flowgraphs::receive::{self, Event};

use crate::exit;
use crate::input::FileArgs;

const SIGMF_PARTS: [&str; 2] = ["sigmf-meta", "sigmf-data"];

/// What the readings are for.
pub struct Wanted<'a> {
    /// From `--freq` or `--channel`, which go before the site's frequency.
    pub asked_hz: Option<f64>,
    pub tone_balance_db: Option<f64>,
    pub site: &'a Site,
    pub track: &'a Track,
    pub settings: &'a Settings,
}

impl Wanted<'_> {
    fn site_hz(&self) -> Option<f64> {
        self.site.frequency_hz(self.settings.beacon)
    }
}

pub fn load(path: &Path, file: &FileArgs, wanted: &Wanted) -> Result<Rows> {
    let is_standard_input = path == Path::new("-");
    // A pipe cannot be looked into and then handed on whole, so there the flags decide.
    let is_pipe = is_standard_input || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir());
    let names_rows =
        path.extension().is_some_and(|it| ["json", "jsonl", "csv"].iter().any(|known| it == *known));
    let describes_samples = file.format.is_some() || file.rate_hz.is_some();
    let is_rows =
        if is_pipe { !describes_samples } else { Rows::are_in(path) || (names_rows && !describes_samples) };
    if !is_rows {
        return decode(path, file, wanted);
    }
    ensure!(
        wanted.tone_balance_db.is_none(),
        "{}: --tone-balance corrects samples, not saved rows; give it to `prmg rx`",
        path.display()
    );
    let mut filter = RowFilter::default();
    filter.beacon = Some(wanted.settings.beacon);
    filter.frequency_hz = wanted.asked_hz.or(wanted.site_hz());
    filter.from_s = file.from_s;
    filter.duration_s = file.duration_s;
    filter.start_utc = file.start_utc()?;
    Ok(match is_standard_input {
        true => Rows::read("standard input", std::io::stdin(), &filter)?,
        false => Rows::load(path, &filter)?,
    })
}

fn decode(path: &Path, file: &FileArgs, wanted: &Wanted) -> Result<Rows> {
    let input = file.open(path)?;
    let stream = input.source.info();
    let start = stream.start_utc.with_context(|| {
        format!("{}: it has no start time in UTC; give --start, or --timezone for a local time", input.name)
    })?;
    // A recording of several captures may jump in time, so only its end says where it ends.
    let is_one_capture =
        input.is_file && path != Path::new("-") && file.describe(path)?.description().captures <= 1;
    if let Some(duration_s) = input.duration_s.filter(|_| is_one_capture) {
        require_overlap(&input.name, start, duration_s, wanted.track, wanted.settings.time_offset)?;
    }

    let mut settings = receive::Settings::default();
    settings.tone_balance_db = wanted.tone_balance_db;
    if stream.format != SampleFormat::Audio {
        settings.frequency_hz = wanted.asked_hz.or(wanted.site_hz().filter(|_| stream.center_hz.is_some()));
    }
    let running = receive::start(input.source, &settings)?;
    exit::stop_on_signal(running.control());
    let progress = input.duration_s.map_or_else(ProgressBar::hidden, |it| ProgressBar::new(it as u64));
    progress.set_style(ProgressStyle::with_template("decoding {wide_bar} {pos}/{len} s")?);
    let mut rows = Rows::new(&input.name);
    for event in running.events() {
        match event {
            Event::Reading(reading) => {
                progress.set_position((reading.time_s - stream.skipped_s) as u64);
                rows.push(&reading);
            }
            Event::Warning(text) => progress.suspend(|| exit::warn(text)),
            _ => {}
        }
    }
    progress.finish_and_clear();
    running.wait()?;
    ensure!(!exit::interrupted(), "{}: interrupted before its end, so there is no verdict", input.name);
    Ok(rows)
}

/// The files that make up a recording: both of a SigMF pair, by whichever name it is called.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    let is_part = path.extension().is_some_and(|it| SIGMF_PARTS.iter().any(|part| it == *part));
    let part = |extension| {
        if is_part { path.with_extension(extension) } else { path.with_added_extension(extension) }
    };
    let pair: Vec<PathBuf> = SIGMF_PARTS.map(part).into_iter().filter(|part| part.exists()).collect();
    if pair.is_empty() || (path.is_file() && !is_part) { vec![path.into()] } else { pair }
}
