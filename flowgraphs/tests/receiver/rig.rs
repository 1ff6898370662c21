//! Plays samples from memory into the receive flowgraph. Shared with the accuracy benchmark.

use std::collections::VecDeque;

use num_complex::Complex32;
use prmg_blocks::io::{Delivery, SampleFormat, Source, StreamInfo};
use prmg_blocks::{Reading, Result};
use prmg_flowgraphs::receive::{self, Event, Settings};
use prmg_truth::Signal;

pub const CENTER_HZ: f64 = 912.8e6;

pub enum Part {
    Bytes(Vec<u8>),
    Other(Delivery),
}

pub struct Playback {
    pub info: StreamInfo,
    pub parts: VecDeque<Part>,
    sent: usize,
}

impl Playback {
    /// `format` is a raw file's extension, or `audio` for the samples' real parts.
    pub fn new(samples: &[Complex32], rate_hz: f64, format: &str) -> Self {
        let (sample_format, bytes) = match format {
            "audio" => {
                (SampleFormat::Audio, samples.iter().flat_map(|sample| sample.re.to_ne_bytes()).collect())
            }
            "cu8" => (SampleFormat::Cu8, prmg_truth::encode(samples, format)),
            "cs8" => (SampleFormat::Cs8, prmg_truth::encode(samples, format)),
            "cs16" => (SampleFormat::Cs16, prmg_truth::encode(samples, format)),
            _ => (SampleFormat::Cf32, prmg_truth::encode(samples, format)),
        };
        let mut info = StreamInfo::new(sample_format, rate_hz);
        info.center_hz = Some(CENTER_HZ);
        Self { info, parts: [Part::Bytes(bytes)].into(), sent: 0 }
    }

    /// This playback, then `between`, then `next`.
    pub fn then(mut self, between: Delivery, next: Playback) -> Self {
        self.parts.push_back(Part::Other(between));
        self.parts.extend(next.parts);
        self
    }

    pub fn rows(self, frequency_hz: Option<f64>) -> Vec<Reading> {
        rows_of(Box::new(self), frequency_hz)
    }
}

impl Source for Playback {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        let delivery = match self.parts.front() {
            None => return Ok(Delivery::End),
            Some(Part::Other(delivery)) => delivery.clone(),
            Some(Part::Bytes(bytes)) if self.sent < bytes.len() => {
                let count = buffer.len().min(bytes.len() - self.sent);
                buffer[..count].copy_from_slice(&bytes[self.sent..][..count]);
                self.sent += count;
                return Ok(Delivery::Samples(count / self.info.format.bytes()));
            }
            Some(Part::Bytes(_)) => Delivery::Idle,
        };
        self.parts.pop_front();
        self.sent = 0;
        Ok(delivery)
    }
}

pub fn rows_of(source: Box<dyn Source>, frequency_hz: Option<f64>) -> Vec<Reading> {
    let mut settings = Settings::default();
    settings.frequency_hz = frequency_hz;
    rows_and_warnings(source, &settings).0
}

pub fn rows_and_warnings(source: Box<dyn Source>, settings: &Settings) -> (Vec<Reading>, Vec<String>) {
    let running = receive::start(source, settings).unwrap();
    let (mut rows, mut warnings) = (Vec::new(), Vec::new());
    for event in running.events() {
        match event {
            Event::Reading(reading) => rows.push(reading),
            Event::Warning(text) => warnings.push(text),
            _ => {}
        }
    }
    running.wait().unwrap();
    (rows, warnings)
}

/// The rows of `samples` as floats, with the beacon sought anywhere.
pub fn decode(samples: &[Complex32], rate_hz: f64) -> Vec<Reading> {
    Playback::new(samples, rate_hz, "cf32").rows(None)
}

/// How far each valid row lies from the truth at its own time, in points.
pub fn errors(rows: &[Reading], signal: &Signal) -> Vec<f64> {
    rows.iter().filter_map(|row| Some(row.rda_percent? - (signal.rda_percent)(row.time_s))).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn deviation(values: &[f64]) -> f64 {
    let middle = mean(values);
    (values.iter().map(|value| (value - middle).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt()
}

/// Adds `other` to `samples`.
pub fn add(samples: &mut [Complex32], other: impl IntoIterator<Item = Complex32>) {
    samples.iter_mut().zip(other).for_each(|(sample, other)| *sample += other);
}

/// A plain carrier without end.
pub fn carrier(amplitude: f64, offset_hz: f64, rate_hz: f64) -> impl Iterator<Item = Complex32> {
    (0..).map(move |index| prmg_truth::carrier(amplitude, offset_hz, rate_hz, index))
}

/// What one level of noise does to the readings.
pub struct Scatter {
    pub valid_share: f64,
    pub bias_percent: f64,
    pub scatter_percent: f64,
    pub stated_sigma_percent: f64,
}

pub fn scatter(rda_percent: f64, cn0_dbhz: f64, duration_s: f64) -> Scatter {
    let signal =
        Signal { seed: cn0_dbhz as u64, ..Signal::new(48e3, rda_percent).at(7.3e3).in_noise(cn0_dbhz) };
    let rows = decode(&signal.iq(duration_s), signal.rate_hz);
    let errors = errors(&rows, &signal);
    let variances: Vec<f64> = rows.iter().filter_map(|row| Some(row.rda_sigma_percent?.powi(2))).collect();
    Scatter {
        valid_share: errors.len() as f64 / rows.len() as f64,
        bias_percent: mean(&errors),
        scatter_percent: if errors.len() > 1 { deviation(&errors) } else { f64::NAN },
        stated_sigma_percent: mean(&variances).sqrt(),
    }
}
