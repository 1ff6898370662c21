//! The flags that describe a recording and select a beacon, which every receiving command shares.

use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};
use prmg_blocks::io::Source;
use prmg_blocks::io::recording::{Origin, ReadOptions, Recording, SampleType};
use prmg_blocks::signal::Beacon;

use crate::{exit, units};

/// Samples, ready to be read.
pub struct Input {
    pub source: Box<dyn Source>,
    /// The file, the pipe or the radio, for messages.
    pub name: String,
    /// The length of what will be read, if that is known.
    pub duration_s: Option<f64>,
    /// A file comes as fast as it is read and can be read again; a pipe or a radio has its own pace.
    pub is_file: bool,
    /// Who stated the sample rate; `None` for a radio, which knows it.
    pub rate_origin: Option<Origin>,
}

impl Input {
    /// An input that is no recording.
    pub fn new(source: Box<dyn Source>, name: String) -> Self {
        Self { source, name, duration_s: None, is_file: false, rate_origin: None }
    }
}

/// A sample rate for people: `2.4 MS/s`, `48 kS/s`.
pub fn rate_text(rate_hz: f64) -> String {
    if rate_hz >= 1e6 { format!("{} MS/s", rate_hz / 1e6) } else { format!("{} kS/s", rate_hz / 1e3) }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Input (each fact goes before what a recording says of itself)")]
pub struct FileArgs {
    /// Samples per second, such as 2.4M
    #[arg(long = "rate", value_name = "RATE", value_parser = units::hertz, allow_hyphen_values = true)]
    pub rate_hz: Option<f64>,

    /// Sample type: cu8, cs8, cs16, cf32, or a SigMF type such as ci16_be (rf32 or ri16 for audio)
    #[arg(long, value_name = "TYPE")]
    pub format: Option<SampleType>,

    /// Frequency at the middle of the input, such as 912.6M
    #[arg(long = "center", alias = "centre", value_name = "FREQ", value_parser = units::hertz)]
    #[arg(allow_hyphen_values = true)]
    pub center_hz: Option<f64>,

    /// Exchange I and Q, for a recording whose spectrum is mirrored
    #[arg(long)]
    pub swap_iq: bool,

    /// When the first sample was taken, such as 2026-05-04T09:30:00Z
    #[arg(long, value_name = "TIME", value_parser = start)]
    pub start: Option<Start>,

    /// Zone of a recorder that wrote local time: Europe/Prague, +02:00, UTC, or local for this computer's
    #[arg(long, value_name = "ZONE", value_parser = time_zone, allow_hyphen_values = true)]
    pub timezone: Option<TimeZone>,

    /// Begin this far into the input, such as 90s
    #[arg(long = "from", value_name = "TIME", value_parser = units::seconds, allow_hyphen_values = true)]
    pub from_s: Option<f64>,

    /// Stop after this long, such as 10s or 2min
    #[arg(long = "duration", value_name = "TIME", value_parser = units::duration, allow_hyphen_values = true)]
    pub duration_s: Option<f64>,

    /// Which channel of a SigMF recording is read, counted from 0. A command sets it, and no flag does.
    #[arg(skip)]
    pub sigmf_channel: Option<usize>,
}

impl FileArgs {
    /// Opens a recording from its one or more parts, `-` being standard input, and shows its warnings.
    pub fn open(&self, parts: &[PathBuf]) -> Result<Input> {
        let recording = self.describe(parts)?;
        let description = recording.description();
        if let [first, .., last] = &description.parts[..] {
            let count = description.parts.len();
            exit::note(format_args!(
                "note: {count} files, from {first} to {last}, are read as one recording"
            ));
        }
        description.warnings.iter().for_each(exit::warn);
        if description.start_local.is_some() && description.start_utc.is_none() {
            exit::note(format_args!(
                "note: {}: its start is in local time, so there is no UTC without --timezone or --start",
                description.name
            ));
        }
        Ok(Input {
            name: description.name.clone(),
            duration_s: recording.selected_s(),
            is_file: recording.is_file(),
            rate_origin: Some(description.sample_rate_hz.origin),
            source: recording.into_source()?,
        })
    }

    /// Reads the headers and shows nothing.
    pub fn describe(&self, parts: &[PathBuf]) -> Result<Recording> {
        Ok(Recording::open_parts(parts, &self.options()?)?)
    }

    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::default();
        options.sample_rate_hz = self.rate_hz;
        options.sample_type = self.format;
        options.center_hz = self.center_hz;
        options.start_utc = self.start_utc()?;
        options.time_zone = self.timezone.clone();
        options.swap_iq = self.swap_iq;
        options.from_s = self.from_s.unwrap_or(0.0);
        options.duration_s = self.duration_s;
        options.channel = self.sigmf_channel;
        Ok(options)
    }

    /// The instant that `--start` names.
    pub fn start_utc(&self) -> Result<Option<Timestamp>> {
        let instant = |start| match start {
            Start::Instant(instant) => Ok(instant),
            Start::Local(time) => {
                let zone = self.timezone.as_ref().with_context(|| {
                    format!("--start {time} names no zone; end it in Z for UTC or in an offset, or give --timezone")
                })?;
                zone.to_ambiguous_timestamp(time).unambiguous().ok().with_context(|| {
                    format!("the clocks of that zone were changed at {time}; end --start in an offset")
                })
            }
        };
        self.start.map(instant).transpose()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Start {
    Instant(Timestamp),
    /// In the zone of `--timezone`.
    Local(civil::DateTime),
}

fn start(text: &str) -> Result<Start> {
    let text = text.trim().replace(" UTC", "Z");
    (text.parse().ok().map(Start::Instant))
        .or_else(|| text.parse().ok().filter(|_| text.contains([':', 'T'])).map(Start::Local))
        .context("expected a time such as 2026-05-04T09:30:00Z or 2026-05-04T11:30:00+02:00")
}

pub fn time_zone(text: &str) -> Result<TimeZone> {
    let text = text.trim().replace('−', "-");
    let upper = text.to_uppercase();
    let offset = upper.strip_prefix("UTC").or(upper.strip_prefix("GMT")).unwrap_or(&upper);
    let zone = match offset {
        "Z" | "" if !text.is_empty() => Some(TimeZone::UTC),
        "LOCAL" => TimeZone::try_system().ok(),
        _ if offset.starts_with(['+', '-']) => match offset.parse::<i8>() {
            Ok(hours) if offset.len() <= 3 => Offset::from_hours(hours).ok().map(TimeZone::fixed),
            _ => DateTimeParser::new().parse_time_zone(offset).ok(),
        },
        _ => TimeZone::get(&text).ok(),
    };
    zone.context(
        "expected a zone that this computer knows, such as Europe/Prague, or an offset such as +02:00",
    )
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Beacon (without these, the strongest in the input)")]
pub struct BeaconArgs {
    /// Carrier frequency, such as 912.8M; the beacon is sought within 150 kHz of it
    #[arg(long = "freq", alias = "frequency", value_name = "FREQ", value_parser = units::hertz)]
    #[arg(conflicts_with = "channel", allow_hyphen_values = true)]
    pub freq_hz: Option<f64>,

    /// Channel number, 1 to 40
    #[arg(long, value_name = "N")]
    pub channel: Option<u8>,

    /// Which beacon it is: localizer (the default) or glide
    #[arg(long, value_name = "KIND")]
    pub beacon: Option<Beacon>,

    /// Raise the 2100 Hz tone by this much, for a calibrated chain that passes 1300 Hz that much better
    #[arg(long = "tone-balance", value_name = "DB", value_parser = units::decibels, help_heading = None)]
    #[arg(allow_hyphen_values = true)]
    pub tone_balance_db: Option<f64>,
}

impl BeaconArgs {
    /// The carrier that the user asked for, if any.
    pub fn frequency_hz(&self) -> Result<Option<f64>> {
        anyhow::ensure!(
            self.freq_hz.is_none_or(|hz| hz > 0.0),
            "--freq is a radio frequency, such as 912.8M"
        );
        let of_channel = self.channel.map(|channel| self.beacon().channel_hz(channel));
        Ok(self.freq_hz.or(of_channel.transpose()?))
    }

    pub fn beacon(&self) -> Beacon {
        self.beacon.unwrap_or_default()
    }
}
