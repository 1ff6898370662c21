//! What the receiver said: readings as they come, or as `rx --json` and `rx --csv` saved them.

use std::io::Read;
use std::path::Path;

use jiff::Timestamp;
use prmg_blocks::signal::{Beacon, FRAME_S};
use prmg_blocks::tuner::SEARCH_RANGE_HZ;
use prmg_blocks::{Reading, Reason, State};
use serde::Deserialize;
use serde::de::value::Error as ValueError;
use serde::de::{DeserializeOwned, IntoDeserializer};

use super::clock;
use super::table::{Header, Record};
use super::text::{Parsed, Text, quoted, refusal, require};
use crate::Result;
use crate::statistics::{extent, median};

/// The part of a reading that a check needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    /// As saved, from the recording's first sample; once dated, from the track's first fix.
    pub time_s: f64,
    utc: Option<Timestamp>,
    pub state: State,
    pub reason: Option<Reason>,
    /// Present exactly if the state is `Ok`.
    pub rda_percent: Option<f32>,
    /// The part of the stated uncertainty that averages out. It is a bound, and may be far above the scatter.
    pub random_percent: f32,
    /// The part that neighbouring rows share.
    pub systematic_percent: f32,
    pub level_dbfs: Option<f32>,
    /// How far the 1300 Hz burst's carrier leads the 2100 Hz burst's.
    pub burst_phase_deg: Option<f32>,
}

/// Which saved rows to read. The default takes all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RowFilter {
    /// Leaves out the rows that `scan` labelled as the other beacon's.
    pub beacon: Option<Beacon>,
    /// Leaves out the rows of other carriers.
    pub frequency_hz: Option<f64>,
    /// Leaves out the rows before this `time_s`.
    pub from_s: Option<f64>,
    /// Leaves out the rows that lie further than this past `from_s`.
    pub duration_s: Option<f64>,
    /// When `time_s` was zero. It replaces the rows' own `utc`.
    pub start_utc: Option<Timestamp>,
}

/// A saved row, of `rx` or of `scan`.
#[derive(Deserialize)]
struct Saved {
    time_s: f64,
    utc: Option<Timestamp>,
    state: State,
    rda_percent: Option<f64>,
    rda_sigma_percent: Option<f64>,
    rda_systematic_percent: Option<f64>,
    /// As text, since a later version may know more reasons.
    reason: Option<String>,
    level_1300_dbfs: Option<f64>,
    level_2100_dbfs: Option<f64>,
    frequency_hz: Option<f64>,
    beacon: Option<Beacon>,
    channel: Option<u8>,
    burst_phase_deg: Option<f64>,
}

/// The readings of one beacon through one flight.
#[derive(Clone, Debug)]
pub struct Rows {
    name: String,
    rows: Vec<Row>,
    /// The lowest and the highest carrier of a valid row.
    carriers_hz: Option<(f64, f64)>,
    warnings: Vec<String>,
}

impl Rows {
    /// No readings yet. Errors call them `name`.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), rows: Vec::new(), carriers_hz: None, warnings: Vec::new() }
    }

    /// Adds a reading, valid or not.
    pub fn push(&mut self, reading: &Reading) {
        self.push_with_phase(reading, None);
    }

    fn push_with_phase(&mut self, reading: &Reading, burst_phase_deg: Option<f64>) {
        let rda_percent = reading.rda_percent.filter(|rda| reading.state == State::Ok && rda.is_finite());
        if let Some(carrier_hz) = rda_percent.and(reading.frequency_hz) {
            let (lowest_hz, highest_hz) = self.carriers_hz.unwrap_or((carrier_hz, carrier_hz));
            self.carriers_hz = extent([lowest_hz, highest_hz, carrier_hz]);
        }
        let [sigma_percent, systematic_percent] = [reading.rda_sigma_percent, reading.rda_systematic_percent]
            .map(|part| part.filter(|it| it.is_finite()).unwrap_or(0.0).abs());
        self.rows.push(Row {
            time_s: reading.time_s,
            utc: reading.utc,
            state: if reading.state == State::Ok && rda_percent.is_none() {
                State::Gap
            } else {
                reading.state
            },
            rda_percent: rda_percent.map(|rda| rda as f32),
            reason: reading.reason,
            random_percent: (sigma_percent.powi(2) - systematic_percent.powi(2)).max(0.0).sqrt() as f32,
            systematic_percent: systematic_percent as f32,
            level_dbfs: reading.level_dbfs().filter(|dbfs| dbfs.abs() < 1e3).map(|dbfs| dbfs as f32),
            burst_phase_deg: burst_phase_deg.filter(|deg| deg.abs() <= 360.0).map(|deg| deg as f32),
        });
    }

    /// Whether a file holds saved rows, told by its start.
    pub fn are_in(path: &Path) -> bool {
        Text::open(path).is_ok_and(|text| is_json(&text) || header(&text).is_some())
    }

    /// Reads a file of saved rows, JSON or CSV.
    pub fn load(path: &Path, filter: &RowFilter) -> Result<Self> {
        Self::parse(Text::open(path)?, filter)
    }

    /// Reads saved rows from a stream. Errors call it `name`.
    pub fn read(name: &str, source: impl Read + 'static, filter: &RowFilter) -> Result<Self> {
        Self::parse(Text::new(name, source)?, filter)
    }

    /// The beacon in whose band the valid rows lie, if they name their carrier.
    pub fn band(&self) -> Option<Beacon> {
        Beacon::of_band(self.carriers_hz?.0)
    }

    /// The carrier of the valid rows, if they name it.
    pub(crate) fn carrier_hz(&self) -> Option<f64> {
        self.carriers_hz.map(|(lowest_hz, highest_hz)| lowest_hz.midpoint(highest_hz))
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The rows in order, timed from `origin`.
    pub(crate) fn dated(&self, origin: Timestamp) -> Result<Vec<Row>> {
        if let Some((lowest_hz, highest_hz)) =
            self.carriers_hz.filter(|it| it.1 - it.0 > 2.0 * SEARCH_RANGE_HZ)
        {
            let (lowest, highest) = (lowest_hz / 1e6, highest_hz / 1e6);
            let cause =
                format!("it holds beacons at {lowest:.2} and {highest:.2} MHz; choose one with --freq");
            return Err(refusal(&self.name, cause));
        }
        let dated = |row: &Row| Some(Row { time_s: clock::seconds_between(origin, row.utc?), ..*row });
        let mut rows: Vec<Row> = self.rows.iter().filter_map(dated).collect();
        if self.rows.is_empty() {
            return Err(refusal(&self.name, "it holds no readings"));
        } else if rows.is_empty() {
            return Err(refusal(&self.name, "it has no start time; give one with --start"));
        }
        rows.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        rows.dedup_by_key(|row| row.time_s);
        Ok(rows)
    }

    fn parse(mut text: Text, filter: &RowFilter) -> Result<Self> {
        let mut rows = Self::new(&text.name);
        let mut elsewhere_hz = None;
        let mut take = |saved: Saved| {
            match saved.carrier_hz().zip(filter.frequency_hz) {
                Some((its_hz, wanted_hz)) if (its_hz - wanted_hz).abs() > SEARCH_RANGE_HZ => {
                    elsewhere_hz = Some(its_hz)
                }
                _ => saved
                    .reading(filter)?
                    .iter()
                    .for_each(|reading| rows.push_with_phase(reading, saved.burst_phase_deg)),
            }
            Ok(())
        };
        let cut_short = if is_json(&text) {
            read_json(&mut text, take)?
        } else {
            let cause = "it holds no rows of `rx --json` or `rx --csv` (samples need --format or --rate)";
            let header = header(&text).ok_or_else(|| refusal(&text.name, cause))?;
            let columns = COLUMNS.map(|name| column(&header.names, name));
            header.read(&mut text, |record| take(Saved::of(record, columns)?))?
        };
        rows.warnings.extend(cut_short);
        if interval_s(&rows.rows) > 1.5 * FRAME_S {
            let cause = "its rows are averaged or thinned, which hides short bends and holes; save them without --average";
            rows.warnings.push(format!("{}: {cause}", text.name));
        }
        if let (None, Some(its_hz), Some(wanted_hz)) = (rows.carriers_hz, elsewhere_hz, filter.frequency_hz) {
            let (its, wanted) = (its_hz / 1e6, wanted_hz / 1e6);
            let cause = format!(
                "its beacon is at {its:.2} MHz, not {wanted:.2} MHz; check the channel, or give --freq"
            );
            return Err(refusal(&text.name, cause));
        }
        Ok(rows)
    }
}

/// The usual time from one row to the next. Past 2 s, a row no longer stands for all of it.
pub(crate) fn interval_s(rows: &[Row]) -> f64 {
    let steps_s = rows.windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
    median(steps_s).unwrap_or(FRAME_S).clamp(0.01, 2.0)
}

const COLUMNS: [&str; 13] = [
    "time_s",
    "utc",
    "state",
    "rda_percent",
    "rda_sigma_percent",
    "level_1300_dbfs",
    "level_2100_dbfs",
    "frequency_hz",
    "beacon",
    "channel",
    "reason",
    "rda_systematic_percent",
    "burst_phase_deg",
];

impl Saved {
    fn of(record: &Record, columns: [Option<usize>; 13]) -> Parsed<Self> {
        let [
            time,
            utc,
            state,
            rda,
            sigma,
            level_1300,
            level_2100,
            frequency,
            beacon,
            channel,
            reason,
            systematic,
            burst_phase,
        ] = columns;
        let word = record.value(state).unwrap_or_default().to_lowercase();
        Ok(Self {
            time_s: record.number(time)?.ok_or("`time_s` is empty")?,
            utc: record.value(utc).map(|cell| clock::instant(&cell, None)).transpose()?,
            state: named(&word).ok_or_else(|| format!("{} is no state", quoted(&word)))?,
            rda_percent: record.number(rda)?,
            rda_sigma_percent: record.number(sigma)?,
            rda_systematic_percent: record.number(systematic)?,
            reason: record.value(reason).map(|cell| cell.to_lowercase()),
            level_1300_dbfs: record.number(level_1300)?,
            level_2100_dbfs: record.number(level_2100)?,
            frequency_hz: record.number(frequency)?,
            beacon: record.value(beacon).and_then(|cell| cell.parse().ok()),
            channel: record.number(channel)?.map(|channel| channel as u8),
            burst_phase_deg: record.number(burst_phase)?,
        })
    }

    fn carrier_hz(&self) -> Option<f64> {
        self.frequency_hz.or_else(|| self.beacon?.channel_hz(self.channel?).ok())
    }

    /// `None` if `filter` leaves the row out.
    fn reading(&self, filter: &RowFilter) -> Parsed<Option<Reading>> {
        require("time_s", self.time_s, -1e9, 1e10)?;
        // Noise carries a reading at ±100 % a little beyond.
        require("rda_percent", self.rda_percent.unwrap_or(0.0), -150.0, 150.0)?;
        require("rda_sigma_percent", self.rda_sigma_percent.unwrap_or(0.0), 0.0, 100.0)?;
        require("rda_systematic_percent", self.rda_systematic_percent.unwrap_or(0.0), 0.0, 100.0)?;
        let is_other = self.beacon.zip(filter.beacon).is_some_and(|(its, wanted)| its != wanted);
        let is_early = filter.from_s.is_some_and(|from_s| self.time_s < from_s);
        let is_late = filter.duration_s.is_some_and(|it| self.time_s > filter.from_s.unwrap_or(0.0) + it);
        let mut reading = Reading::default();
        reading.time_s = self.time_s;
        reading.utc = filter.start_utc.map_or(self.utc, |start| clock::after(start, self.time_s));
        reading.state = self.state;
        reading.rda_percent = self.rda_percent;
        reading.rda_sigma_percent = self.rda_sigma_percent;
        reading.rda_systematic_percent = self.rda_systematic_percent;
        reading.reason = self.reason.as_deref().and_then(named);
        reading.level_1300_dbfs = self.level_1300_dbfs;
        reading.level_2100_dbfs = self.level_2100_dbfs;
        reading.frequency_hz = self.frequency_hz;
        Ok((!is_other && !is_early && !is_late).then_some(reading))
    }
}

/// The state or the reason that a row calls `word`.
fn named<T: DeserializeOwned>(word: &str) -> Option<T> {
    T::deserialize(IntoDeserializer::<ValueError>::into_deserializer(word)).ok()
}

fn column(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|it| it.eq_ignore_ascii_case(name))
}

fn header(text: &Text) -> Option<Header> {
    Header::find(text, |names| {
        ["time_s", "state", "rda_percent"].iter().all(|it| column(names, it).is_some())
    })
}

fn is_json(text: &Text) -> bool {
    let is_row =
        |line: &str| line.starts_with('{') && line.contains("\"time_s\"") && line.contains("\"state\"");
    text.head_lines().take(20).any(is_row)
}

/// Hands each row to `take`. Gives a warning if the last was cut short.
fn read_json(text: &mut Text, mut take: impl FnMut(Saved) -> Parsed<()>) -> Result<Option<String>> {
    let mut line = Vec::new();
    while text.read_line(&mut line)? {
        // Other lines are what `rx` says on standard error, where both streams went to one file.
        let Some(start) = line.iter().position(|byte| *byte == b'{') else { continue };
        let saved = serde_json::from_slice(&line[start..])
            .map_err(|error| error.to_string().replace(" at line 1 column ", " at column "));
        if let Err(cause) = saved.and_then(&mut take) {
            return text.forgive_if_last(cause).map(Some);
        }
    }
    Ok(None)
}
