//! Tries a recording's start as other sample types. A wrong type looks like clipping, or like no beacon.

use std::path::Path;

use prmg_blocks::State;
use prmg_blocks::io::SampleFormat;
use prmg_blocks::io::recording::{Origin, SampleType};
use prmg_flowgraphs::receive::{self, Event, Settings};

use crate::exit;
use crate::input::FileArgs;

/// Time to find a beacon, and a dozen frames.
const TRIED_S: f64 = 1.5;
const IQ_TYPES: [&str; 8] = ["cu8", "cs8", "cs16", "cf32", "cu16", "cs16_be", "cs32", "cf64"];
const AUDIO_TYPES: [&str; 4] = ["ru8", "rs8", "rs16", "rf32"];

/// What to say of a file that gave no valid row, if it reads as another type.
pub fn advice(path: &Path, file: &FileArgs, wanted_hz: Option<f64>) -> Option<String> {
    let recording = file.describe(path).ok()?;
    let (name, taken) = (&recording.description().name, recording.description().sample_type);
    // These headers are written by the code that writes the samples.
    if matches!(taken.origin, Origin::WavHeader | Origin::SdriqHeader) {
        return None;
    }
    let types = if taken.value.delivered() == SampleFormat::Audio { &AUDIO_TYPES[..] } else { &IQ_TYPES };
    // A strong beacon can survive a wrong type, as floats do that are read as integers, but not cleanly.
    let trial = |sample_type, wanted_hz| Trial::of(path, file, sample_type, wanted_hz).unwrap_or_default();
    let others = types.iter().filter_map(|name| name.parse().ok()).filter(|other| *other != taken.value);
    let readable = others.map(|other| (other, trial(other, wanted_hz))).filter(|(_, it)| it.has_valid_row);
    let (better, best) = readable.max_by(|a, b| a.1.cn0_dbhz.total_cmp(&b.1.cn0_dbhz))?;
    // A wrong type spreads copies of a beacon over the band, so the right one may have it elsewhere.
    let is_no_better = |wanted_hz| best.cn0_dbhz <= trial(taken.value, wanted_hz).cn0_dbhz;
    if is_no_better(wanted_hz) || (wanted_hz.is_some() && is_no_better(None)) {
        return None;
    }
    Some(format!(
        "{name}: no valid reading as {}, a type from {}, but it holds a beacon as {better}: give --format {better}",
        taken.value, taken.origin
    ))
}

/// How well a recording's start reads as one type.
#[derive(Default)]
struct Trial {
    has_valid_row: bool,
    /// The median of the rows that heard a beacon, flagged or not.
    cn0_dbhz: f64,
}

impl Trial {
    /// The run itself went well, so a failure only means that the type is wrong.
    fn of(path: &Path, file: &FileArgs, sample_type: SampleType, wanted_hz: Option<f64>) -> Option<Self> {
        let duration_s =
            Some(file.duration_s.unwrap_or(TRIED_S).min(TRIED_S)).filter(|_| !exit::interrupted())?;
        let start = FileArgs { format: Some(sample_type), duration_s: Some(duration_s), ..file.clone() };
        let mut settings = Settings::default();
        settings.frequency_hz = wanted_hz;
        let running = receive::start(start.describe(path).ok()?.into_source().ok()?, &settings).ok()?;
        let (mut has_valid_row, mut all_dbhz) = (false, Vec::new());
        for event in running.events() {
            if let Event::Reading(reading) = event {
                has_valid_row |= reading.state == State::Ok;
                all_dbhz.extend(reading.cn0_dbhz);
            }
        }
        all_dbhz.sort_by(f64::total_cmp);
        Some(Self { has_valid_row, cn0_dbhz: *all_dbhz.get(all_dbhz.len() / 2)? })
    }
}
