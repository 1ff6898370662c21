//! Finds out whether a recording that gave no valid reading was misread, by decoding its start in other ways.
//!
//! A wrong sample type looks like clipping or like no beacon. Exchanged I and Q mirror the spectrum about its centre.

use std::path::PathBuf;

use prmg_blocks::io::recording::{Fact, Origin, ReadOptions, Recording, SampleType};
use prmg_blocks::io::{Control, SampleFormat, Source};
use prmg_blocks::{Reading, State};

use crate::receive::{self, Event, Settings};

/// How much is decoded as each sample type: the time to find a beacon, and a dozen frames.
const TYPE_TRIAL_S: f64 = 1.5;
/// How much is searched for a beacon at the mirror frequency.
const MIRROR_TRIAL_S: f64 = 5.0;
const IQ_TYPES: [&str; 8] = ["cu8", "cs8", "cs16", "cf32", "cu16", "cs16_be", "cs32", "cf64"];
const AUDIO_TYPES: [&str; 4] = ["ru8", "rs8", "rs16", "rf32"];

/// A recording in files, which can be read again. A trial that fails to run only gives no result.
#[derive(Debug)]
pub struct Retrial {
    parts: Vec<PathBuf>,
    options: ReadOptions,
    stop: Control,
}

impl Retrial {
    /// For the recording that was read from `parts` with `options`. Once `stop` is stopped, no further trial begins.
    pub fn new(parts: &[PathBuf], options: ReadOptions, stop: Control) -> Self {
        Self { parts: parts.into(), options, stop }
    }

    /// The sample type that was taken, and another that gives valid readings near `wanted_hz` at a better C/N0.
    pub fn better_sample_type(&self, wanted_hz: Option<f64>) -> Option<(Fact<SampleType>, SampleType)> {
        let taken = Recording::open_parts(&self.parts, &self.options).ok()?.description().sample_type;
        // These headers are written by the code that writes the samples.
        if matches!(taken.origin, Origin::WavHeader | Origin::SdriqHeader | Origin::XmlHeader) {
            return None;
        }
        // A strong beacon can survive a wrong type, as floats do that are read as integers, but at a lower C/N0.
        let trial = |sample_type, wanted_hz| {
            let source = self.start_of_recording(TYPE_TRIAL_S, Some(sample_type));
            let rows = source.and_then(|source| decode(source, wanted_hz)).unwrap_or_default();
            let cn0_dbhz = prmg_dsp::median(rows.iter().filter_map(|row| row.cn0_dbhz)).unwrap_or(0.0);
            (rows.iter().any(|row| row.state == State::Ok), cn0_dbhz)
        };
        let types = if taken.value.delivered() == SampleFormat::Audio { &AUDIO_TYPES[..] } else { &IQ_TYPES };
        let others = types.iter().filter_map(|name| name.parse().ok()).filter(|other| *other != taken.value);
        let readable = others.filter_map(|other| match trial(other, wanted_hz) {
            (true, cn0_dbhz) => Some((other, cn0_dbhz)),
            (false, _) => None,
        });
        let (better, best_dbhz) = readable.max_by(|a, b| a.1.total_cmp(&b.1))?;
        // A wrong type spreads copies of a beacon over the band. If the type that was taken finds a clean beacon
        // anywhere, then the other type has only found such a copy.
        let is_no_better = |wanted_hz| best_dbhz <= trial(taken.value, wanted_hz).1;
        let is_refuted = is_no_better(wanted_hz) || (wanted_hz.is_some() && is_no_better(None));
        (!is_refuted).then_some((taken, better))
    }

    /// The frequency of a beacon that lies as far to the other side of the centre as `wanted_hz`, if there is one.
    pub fn mirrored_beacon_hz(&self, wanted_hz: f64) -> Option<f64> {
        let source = self.start_of_recording(MIRROR_TRIAL_S, self.options.sample_type)?;
        let mirror_hz = 2.0 * source.info().center_hz? - wanted_hz;
        decode(source, Some(mirror_hz))?.iter().find(|row| row.state == State::Ok)?.frequency_hz
    }

    fn start_of_recording(&self, length_s: f64, sample_type: Option<SampleType>) -> Option<Box<dyn Source>> {
        if self.stop.is_stopped() {
            return None;
        }
        let mut options = self.options.clone();
        options.duration_s = Some(options.duration_s.unwrap_or(length_s).min(length_s));
        options.sample_type = sample_type;
        Recording::open_parts(&self.parts, &options).ok()?.into_source().ok()
    }
}

fn decode(source: Box<dyn Source>, frequency_hz: Option<f64>) -> Option<Vec<Reading>> {
    let running = receive::start(source, &Settings { frequency_hz, ..Settings::default() }).ok()?;
    let rows = running.events().iter().filter_map(|event| match event {
        Event::Reading(reading) => Some(reading),
        _ => None,
    });
    Some(rows.collect())
}
