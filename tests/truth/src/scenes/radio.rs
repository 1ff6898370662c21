//! The radio that records a scene: its filter, its noise, its faults and its converter.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::Rng;
use rand_distr::StandardNormal;

/// A signal lies within this share of the sample rate from the centre, where the sharp filter is flat.
pub const FLAT_SHARE: f64 = 0.36;
const CUTOFF_SHARE: f64 = 0.45;

pub type Fault = Box<dyn Fn(&Radio, f64, Complex64) -> Complex64>;

#[derive(Clone, Copy)]
pub struct Radio {
    pub rate_hz: f64,
    /// The carrier's distance from the centre.
    pub offset_hz: f64,
    /// Whether steep pulses pass a sharp filter, and ring. If not, their edges are round enough to need none.
    pub is_sharp: bool,
    pub cn0_dbhz: f64,
    /// The mean pulse height, over full scale.
    pub level: f64,
    pub format: &'static str,
}

impl Default for Radio {
    fn default() -> Self {
        Self { rate_hz: 62.5e3, offset_hz: 0.0, is_sharp: false, cn0_dbhz: 80.0, level: 0.1, format: "cs16" }
    }
}

impl Radio {
    fn decimation(&self) -> usize {
        if self.is_sharp { (250e3 / self.rate_hz).ceil().max(2.0) as usize } else { 1 }
    }

    /// The rate at which the field ahead of the filter is worked out.
    pub fn field_rate_hz(&self) -> f64 {
        self.rate_hz * self.decimation() as f64
    }

    /// In one sample, over full scale.
    pub fn noise_power(&self) -> f64 {
        self.level.powi(2) * self.rate_hz / 10f64.powf(self.cn0_dbhz / 10.0)
    }

    pub fn record(&self, field: Vec<Complex32>, faults: &[Fault], random: &mut impl Rng) -> Vec<Complex32> {
        let filtered = if self.is_sharp { decimate(&field, self.decimation()) } else { field };
        let noise_rms = (self.noise_power() / 2.0).sqrt() / self.level;
        let steps = if self.format == "cs8" { 128.0 } else { 32768.0 };
        let round =
            |part: f64| ((part * self.level * steps).round().clamp(-steps, steps - 1.0) / steps) as f32;
        let record = |(index, sample): (usize, Complex32)| {
            let noise = Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal));
            let noisy = Complex64::new(sample.re.into(), sample.im.into()) + noise * noise_rms;
            let spoilt =
                faults.iter().fold(noisy, |sample, spoil| spoil(self, index as f64 / self.rate_hz, sample));
            Complex32::new(round(spoilt.re), round(spoilt.im))
        };
        filtered.into_iter().enumerate().map(record).collect()
    }
}

/// A sinc under a Blackman window, without delay.
fn decimate(samples: &[Complex32], factor: usize) -> Vec<Complex32> {
    let half = 16 * factor;
    let tap = |index: usize| {
        let apart = index as f64 - half as f64;
        let (angle, cutoff) = (PI * apart / half as f64, CUTOFF_SHARE / factor as f64);
        let sinc = if index == half { 2.0 * cutoff } else { (TAU * cutoff * apart).sin() / (PI * apart) };
        (sinc * (0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos())) as f32
    };
    let taps: Vec<f32> = (0..=2 * half).map(tap).collect();
    let silence = vec![Complex32::ZERO; half];
    let padded = [&silence, samples, &silence].concat();
    let filter = |window: &[Complex32]| window.iter().zip(&taps).map(|(sample, tap)| sample * tap).sum();
    padded.windows(taps.len()).step_by(factor).map(filter).collect()
}
