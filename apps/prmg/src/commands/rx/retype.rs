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
    let others = types.iter().filter_map(|name| name.parse().ok()).filter(|other| *other != taken.value);
    // A strong beacon can survive a wrong type, as floats do that are read as integers, but not cleanly.
    let tried = others.filter_map(|other| Some((other, least_sigma_percent(path, file, other, wanted_hz)?)));
    let (better, _) = tried.min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(format!(
        "{name}: no valid reading as {}, a type from {}, but it holds a beacon as {better}: give --format {better}",
        taken.value, taken.origin
    ))
}

/// The least uncertainty of a valid row. The run itself went well, so a failure only means that there is none.
fn least_sigma_percent(
    path: &Path,
    file: &FileArgs,
    other: SampleType,
    wanted_hz: Option<f64>,
) -> Option<f64> {
    let duration_s =
        Some(file.duration_s.unwrap_or(TRIED_S).min(TRIED_S)).filter(|_| !exit::interrupted())?;
    let start = FileArgs { format: Some(other), duration_s: Some(duration_s), ..file.clone() };
    let mut settings = Settings::default();
    settings.frequency_hz = wanted_hz;
    let running = receive::start(start.describe(path).ok()?.into_source().ok()?, &settings).ok()?;
    let sigmas_percent = running.events().iter().filter_map(|event| match event {
        Event::Reading(reading) if reading.state == State::Ok => reading.rda_sigma_percent,
        _ => None,
    });
    sigmas_percent.reduce(f64::min)
}
