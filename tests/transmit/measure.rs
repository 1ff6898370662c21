//! Measures what `prmg tx` writes with textbook methods, and nothing of the product's receiver.

use std::f64::consts::TAU;
use std::path::Path;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::support::prmg;

/// Where each burst starts in its frame, and its tone.
const BURSTS: [(f64, f64); 2] = [(0.0, 2100.0), (0.04, 1300.0)];

pub struct Signal {
    pub samples: Vec<Complex64>,
    pub rate_hz: f64,
}

/// Runs `prmg tx` with `flags`, and reads its output back.
pub fn transmit(flags: &str, format: &str, rate_hz: f64) -> Signal {
    let folder = tempfile::tempdir().unwrap();
    let name = if format == "audio" { "out.wav" } else { "out.raw" };
    prmg(folder.path(), &format!("tx {flags} --format {format} --rate {rate_hz} -o {name}")).exits(0);
    Signal::read(&folder.path().join(name), format, rate_hz)
}

impl Signal {
    pub fn read(path: &Path, format: &str, rate_hz: f64) -> Self {
        let bytes = std::fs::read(path).unwrap();
        let short = |pair: &[u8; 2]| f64::from(i16::from_le_bytes(*pair)) / 32768.0;
        let parts: Vec<f64> = match format {
            "cu8" => bytes.iter().map(|byte| f64::from(*byte) / 127.5 - 1.0).collect(),
            "cs8" => bytes.iter().map(|byte| f64::from(*byte as i8) / 128.0).collect(),
            "cs16" => bytes.as_chunks().0.iter().map(short).collect(),
            "cf32" => bytes.as_chunks().0.iter().map(|word| f32::from_le_bytes(*word).into()).collect(),
            "audio" => {
                let data = bytes.windows(4).position(|name| name == b"data").unwrap() + 8;
                bytes[data..].as_chunks().0.iter().flat_map(|pair| [short(pair), 0.0]).collect()
            }
            _ => panic!("no such format: {format}"),
        };
        Self { samples: parts.chunks(2).map(|pair| Complex64::new(pair[0], pair[1])).collect(), rate_hz }
    }

    pub fn envelope(&self) -> Self {
        Self { samples: self.samples.iter().map(|sample| sample.norm().into()).collect(), ..*self }
    }

    pub fn between(&self, from_s: f64, to_s: f64) -> &[Complex64] {
        &self.samples[(from_s * self.rate_hz).round() as usize..(to_s * self.rate_hz).round() as usize]
    }

    /// The complex amplitude at `hz`, under a Hann window from `from_s` to `to_s`.
    pub fn line(&self, hz: f64, from_s: f64, to_s: f64) -> Complex64 {
        let samples = self.between(from_s, to_s);
        let (first, count) = ((from_s * self.rate_hz).round(), samples.len() as f64);
        let term = |(index, sample): (usize, &Complex64)| {
            let window = 1.0 - (TAU * index as f64 / count).cos();
            sample * window * Complex64::cis(-TAU * hz * (first + index as f64) / self.rate_hz)
        };
        samples.iter().enumerate().map(term).sum::<Complex64>() / count
    }

    /// The fundamentals of the 2100 Hz and the 1300 Hz burst of a frame, about a carrier at `offset_hz`.
    pub fn fundamentals(&self, frame: usize, offset_hz: f64) -> [f64; 2] {
        BURSTS.map(|(start_s, tone_hz)| {
            let start_s = 0.08 * frame as f64 + start_s;
            self.line(offset_hz + tone_hz, start_s + 0.0005, start_s + 0.0345).norm()
        })
    }

    pub fn rda_percent(&self, frame: usize, offset_hz: f64) -> f64 {
        let [at_2100, at_1300] = self.fundamentals(frame, offset_hz);
        100.0 * (at_1300 - at_2100) / (at_1300 + at_2100)
    }

    /// From both sidebands, as a detector takes it. Rounding also turns a carrier's phase, which moves only one.
    pub fn detected_rda_percent(&self, frame: usize, offset_hz: f64) -> f64 {
        let mirrored = Self { samples: self.samples.iter().map(Complex64::conj).collect(), ..*self };
        (self.rda_percent(frame, offset_hz) + mirrored.rda_percent(frame, -offset_hz)) / 2.0
    }

    /// How often the envelope rises through half its height.
    pub fn pulses(&self, from_s: f64, to_s: f64) -> usize {
        let heights: Vec<f64> = self.between(from_s, to_s).iter().map(|sample| sample.norm()).collect();
        let half = heights.iter().copied().fold(0.0, f64::max) / 2.0;
        heights.windows(2).filter(|pair| pair[0] < half && pair[1] >= half).count()
    }

    /// The share of the power that lies more than 350 kHz from `offset_hz`. Needs whole frames.
    pub fn outside_channel_db(&self, offset_hz: f64) -> f64 {
        let mut spectrum = self.samples.clone();
        FftPlanner::new().plan_fft_forward(spectrum.len()).process(&mut spectrum);
        let is_outside = |bin: usize| {
            let turns = bin as f64 / spectrum.len() as f64 - offset_hz / self.rate_hz;
            (turns - turns.round()).abs() * self.rate_hz > 350e3
        };
        let outside = (0..spectrum.len()).filter(|bin| is_outside(*bin)).map(|bin| spectrum[bin].norm_sqr());
        10.0 * (outside.sum::<f64>() / spectrum.iter().map(Complex64::norm_sqr).sum::<f64>()).log10()
    }

    /// The largest part of any sample.
    pub fn peak(&self) -> f64 {
        self.samples.iter().map(|sample| sample.re.abs().max(sample.im.abs())).fold(0.0, f64::max)
    }
}
