//! A flight's readings: loaded if they were saved, decoded if they were not.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::SignedDuration;
use prmg_blocks::filter_bank::{Channel, channels_in};
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::signal::FRAME_S;
use prmg_blocks::tuner::SEARCH_RANGE_HZ;
use prmg_blocks::{Reading, State};
use prmg_flightcheck::{RowFilter, Rows, TimeOffset, Track, require_overlap};
use prmg_flowgraphs::{Running, receive, scan};

use super::inputs::{InputArgs, Target, is_pipe};
use crate::exit;
use crate::input::Input;
use crate::progress::Progress;

/// The inputs of a check, and the track that they must overlap.
pub struct Loader<'a> {
    pub args: &'a InputArgs,
    pub track: &'a Track,
    pub time_offset: TimeOffset,
}

impl Loader<'_> {
    /// The rows of each target.
    pub fn load(&self, inputs: &[Vec<PathBuf>], targets: &[Target]) -> Result<Vec<Rows>> {
        let holds_rows = |parts: &[PathBuf]| self.args.holds_rows(&parts[0]);
        // The second recording is refused before the first is decoded.
        for parts in inputs.iter().skip(1).filter(|parts| !is_pipe(&parts[0]) && !holds_rows(parts)) {
            self.require_overlap(parts)?;
        }
        if let ([parts], &[localizer, glide]) = (inputs, targets) {
            let path = &parts[0];
            if holds_rows(parts) {
                let (name, source) = open_rows(path)?;
                let filters = [self.filter(path, &localizer)?, self.filter(path, &glide)?];
                return Ok(Rows::read_both(&name, source, &filters)?.into());
            } else if is_pipe(path) || targets.iter().any(|target| target.frequency_hz().is_none()) {
                return self.scan(parts, targets);
            }
            let center_hz = self.args.file.describe(parts)?.description().center_hz;
            ensure!(
                center_hz.is_some(),
                "{}: two beacons cannot be told apart without --center",
                path.display()
            );
        }
        let load = |(parts, target): (&Vec<PathBuf>, &Target)| {
            if !holds_rows(parts) {
                return self.decode(parts, target);
            }
            let (filter, (name, source)) = (self.filter(&parts[0], target)?, open_rows(&parts[0])?);
            Ok(Rows::read(&name, source, &filter)?)
        };
        inputs.iter().cycle().zip(targets).map(load).collect()
    }

    fn filter(&self, path: &Path, target: &Target) -> Result<RowFilter> {
        ensure!(
            self.args.tone_balance_db.is_none(),
            "{}: --tone-balance corrects samples, not saved rows; give it to `prmg rx`",
            path.display()
        );
        let mut filter = RowFilter::default();
        filter.beacon = Some(target.beacon);
        filter.frequency_hz = target.frequency_hz();
        filter.from_s = self.args.file.from_s;
        filter.duration_s = self.args.file.duration_s;
        filter.start_utc = self.args.file.start_utc()?;
        Ok(filter)
    }

    /// Refuses a file that lies outside the track's time. A recording of several captures may jump in time, so its
    /// length does not give its end, and it is checked only after it has been decoded.
    fn require_overlap(&self, parts: &[PathBuf]) -> Result<()> {
        let recording = self.args.file.describe(parts)?;
        let (name, captures) = (recording.description().name.clone(), recording.description().captures);
        let duration_s = recording.selected_s().filter(|_| captures <= 1);
        match recording.into_source()?.info().start_utc.zip(duration_s) {
            Some((start, duration_s)) => {
                Ok(require_overlap(&name, start, duration_s, self.track, self.time_offset)?)
            }
            None => Ok(()),
        }
    }

    fn open(&self, parts: &[PathBuf]) -> Result<(Input, StreamInfo)> {
        let input = self.args.file.open(parts)?;
        let stream = input.source.info();
        ensure!(
            stream.start_utc.is_some(),
            "{}: it has no start time in UTC; give --start, or --timezone for a local time",
            input.name
        );
        if input.is_file && parts[0] != Path::new("-") {
            self.require_overlap(parts)?;
        }
        Ok((input, stream))
    }

    fn decode(&self, parts: &[PathBuf], target: &Target) -> Result<Rows> {
        let (input, stream) = self.open(parts)?;
        let (progress, Input { source, name, .. }) = (Progress::new(&input, true), input);
        let mut settings = receive::Settings::default();
        settings.tone_balance_db = self.args.tone_balance_db;
        if stream.format != SampleFormat::Audio {
            settings.frequency_hz = target.asked_hz.or(target.site_hz.filter(|_| stream.center_hz.is_some()));
        }
        let mut rows = Rows::new(&name);
        follow(receive::start(source, &settings)?, progress, |event, progress| match event {
            receive::Event::Reading(reading) => {
                progress.move_bar(reading.time_s);
                rows.push(&reading);
            }
            receive::Event::Warning(text) => progress.warn(&text),
            _ => {}
        })?;
        Ok(rows)
    }

    /// Finds both beacons on the channels of one wide recording, in one pass.
    fn scan(&self, parts: &[PathBuf], targets: &[Target]) -> Result<Vec<Rows>> {
        let (input, stream) = self.open(parts)?;
        let (progress, Input { source, name, duration_s, .. }) = (Progress::new(&input, true), input);
        ensure!(
            self.args.tone_balance_db.is_none(),
            "{name}: with --beacon both, --tone-balance needs a file, and --channel or both frequencies"
        );
        let is_wanted = |target: &Target, channel: &Channel| {
            let is_near = |hz: f64| (hz - channel.frequency_hz).abs() <= SEARCH_RANGE_HZ;
            channel.beacon == target.beacon && target.frequency_hz().is_none_or(is_near)
        };
        let channels = channels_in(&stream).with_context(|| name.clone())?;
        for target in targets {
            ensure!(
                channels.iter().any(|channel| is_wanted(target, channel)),
                "{name}: the {} channel lies outside it, so it cannot be --beacon both; give a recording of each",
                target.beacon
            );
        }
        let mut all = vec![Rows::new(&name); targets.len()];
        let mut end_s = stream.skipped_s + duration_s.unwrap_or(0.0);
        follow(scan::start(source)?, progress, |event, progress| match event {
            scan::Event::Reading(channel, reading) => {
                progress.move_bar(reading.time_s);
                end_s = end_s.max(reading.time_s + FRAME_S);
                let wanted = targets.iter().position(|target| is_wanted(target, &channel));
                wanted.into_iter().for_each(|index| all[index].push_on_channel(&reading, channel.number));
            }
            scan::Event::Warning(text) => progress.warn(&text),
            _ => {}
        })?;
        // A scan gives rows only once it has heard a beacon. Rows at both ends show that the rest was recorded, and silent.
        for time_s in [stream.skipped_s, end_s] {
            let mut silence = Reading::default();
            (silence.time_s, silence.state) = (time_s, State::NoSignal);
            let since_start = SignedDuration::try_from_secs_f64(time_s - stream.skipped_s)?;
            silence.utc = stream.start_utc.and_then(|start| start.checked_add(since_start).ok());
            all.iter_mut().for_each(|rows| rows.push(&silence));
        }
        Ok(all)
    }
}

/// Saved rows, and their name for messages.
fn open_rows(path: &Path) -> Result<(String, Box<dyn Read>)> {
    if path == Path::new("-") {
        return Ok(("standard input".into(), Box::new(std::io::stdin())));
    }
    let name = path.display().to_string();
    Ok((name.clone(), Box::new(File::open(path).context(name)?)))
}

/// Hands every event of a flowgraph to `take`, with the progress bar.
fn follow<E>(
    running: Running<E>,
    mut progress: Progress,
    mut take: impl FnMut(E, &mut Progress),
) -> Result<()> {
    exit::stop_on_signal(running.control());
    running.events().iter().for_each(|event| take(event, &mut progress));
    running.wait()?;
    ensure!(!exit::interrupted(), "{}: interrupted before its end, so there is no verdict", progress.name);
    Ok(())
}
