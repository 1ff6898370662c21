//! PRMG test signals from the closed form.
//!
//! Nothing here comes from the product, not even a constant: a transmitter and a receiver that
//! agree may share a mistake.

mod conditions;
mod pairs;
mod plain;
mod scenes;
mod timing;

use std::f64::consts::{PI, SQRT_2, TAU};
use std::sync::Arc;

pub use conditions::{lagged, level_automatically};
use num_complex::{Complex32, Complex64};
pub use pairs::{Pairs, Shape, Traffic};
pub use plain::plain_rows;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
pub use scenes::{Kinds, Scene, Truth};
pub use timing::Timing;

/// A quantity as a function of the time in seconds.
pub type Curve = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// A complex factor on the field of each burst, as a function of the time in seconds.
pub type Fading = Arc<dyn Fn(f64) -> [Complex64; 2] + Send + Sync>;

/// The time constant with which an amplifier's phase settles after an edge.
const KEYING_LAG_S: f64 = 60e-6;

/// A beacon as a receiver meets it. Pairs are ordered as the frame is: 2100 Hz, then 1300 Hz.
#[derive(Clone)]
pub struct Signal {
    /// Samples per second.
    pub rate_hz: f64,
    /// The carrier's distance from the centre at time zero.
    pub offset_hz: f64,
    /// How fast the carrier moves.
    pub drift_hz_per_s: f64,
    /// The full width at half height of the oscillator's Lorentzian line.
    pub linewidth_hz: f64,
    /// The mean of the two pulse heights, at 50 % duty.
    pub amplitude: f64,
    /// The true RDA of the fundamentals, whatever the duty cycles.
    pub rda_percent: Curve,
    /// A factor on the beacon, not on the noise.
    pub gain: Curve,
    /// What hum, propellers and echoes do to the field. The field's RDA includes it.
    pub fading: Option<Fading>,
    /// How far the carrier's phase moves, with a lag of 60 µs, while the carrier is on.
    pub keying_phase_rad: f64,
    /// When each tone's periods begin, if they do not start anew with each burst.
    pub periods_s: Option<Arc<[Vec<f64>; 2]>>,
    /// The pulse rates.
    pub tones_hz: [f64; 2],
    /// The share of a pulse period in which the carrier is on.
    pub duty: [f64; 2],
    /// The carrier's phase in each burst.
    pub phases_rad: [f64; 2],
    /// Frames per second.
    pub frame_hz: f64,
    /// How far into a frame the first sample lies.
    pub start_s: f64,
    /// Samples the square pulses as they are, aliases and all, instead of rounding their edges.
    pub aliased: bool,
    /// The standard deviation of the Gaussian that rounds the edges, if more than the rate needs.
    pub edge_s: Option<f64>,
    /// The square of `amplitude` over the density of the noise; `None` for no noise.
    pub cn0_dbhz: Option<f64>,
    /// Seeds the noise and the oscillator.
    pub seed: u64,
}

impl Signal {
    /// A nominal, steady, noiseless beacon at the centre, with a mean pulse height of 0.3.
    pub fn new(rate_hz: f64, rda_percent: f64) -> Self {
        Self {
            rate_hz,
            offset_hz: 0.0,
            drift_hz_per_s: 0.0,
            linewidth_hz: 0.0,
            amplitude: 0.3,
            rda_percent: Arc::new(move |_| rda_percent),
            gain: Arc::new(|_| 1.0),
            fading: None,
            keying_phase_rad: 0.0,
            periods_s: None,
            tones_hz: [2100.0, 1300.0],
            duty: [0.5; 2],
            phases_rad: [0.0; 2],
            frame_hz: 12.5,
            start_s: 0.0,
            aliased: false,
            edge_s: None,
            cn0_dbhz: None,
            seed: 1,
        }
    }

    /// The same beacon, `offset_hz` from the centre.
    pub fn at(self, offset_hz: f64) -> Self {
        Self { offset_hz, ..self }
    }

    /// The same beacon in noise.
    pub fn in_noise(self, cn0_dbhz: f64) -> Self {
        Self { cn0_dbhz: Some(cn0_dbhz), ..self }
    }

    /// Which burst of the frame `time_s` belongs to, and how long after that burst's start it lies.
    fn place(&self, time_s: f64) -> (usize, f64) {
        let half_frames = 2.0 * (time_s + self.start_s) * self.frame_hz;
        // Rounded edges begin before their burst, so the slots are divided in the middle of the gaps.
        let slot = (half_frames + 1.0 / 16.0).floor();
        (slot.rem_euclid(2.0) as usize, (half_frames - slot) / (2.0 * self.frame_hz))
    }

    /// The start and the length of the periods around `time_s`, from the start of its burst.
    fn periods_around(&self, time_s: f64) -> [(f64, f64); 3] {
        let (burst, into_burst_s) = self.place(time_s);
        let Some(periods_s) = &self.periods_s else {
            let tone_hz = self.tones_hz[burst];
            return [-1.0, 0.0, 1.0]
                .map(|near| (((into_burst_s * tone_hz).floor() + near) / tone_hz, 1.0 / tone_hz));
        };
        let starts_s = &periods_s[burst];
        let next = starts_s.partition_point(|start_s| *start_s <= time_s).clamp(2, starts_s.len() - 2);
        [next - 2, next - 1, next]
            .map(|at| (starts_s[at] - time_s + into_burst_s, starts_s[at + 1] - starts_s[at]))
    }

    /// The field at `time_s`, without the carrier's own phase.
    fn envelope(&self, time_s: f64) -> Complex64 {
        let (burst, into_burst_s) = self.place(time_s);
        let length_s = 7.0 / 16.0 / self.frame_hz;
        let (tone_hz, duty) = (self.tones_hz[burst], self.duty[burst]);

        // A Gaussian filter this wide leaves aliases of the fundamentals below 1e-5.
        let blur_s = if self.aliased { 0.0 } else { self.edge_s.unwrap_or(0.75 / self.rate_hz) };
        let step = |after_s: f64| match after_s {
            _ if after_s >= 5.0 * blur_s => 1.0,
            _ if after_s <= -5.0 * blur_s => 0.0,
            _ => 0.5 + 0.5 * erf(after_s / (blur_s * SQRT_2)),
        };
        let pulses = self
            .periods_around(time_s)
            .into_iter()
            .map(|(on_s, period_s)| (on_s.max(0.0), (on_s + duty * period_s).min(length_s)))
            .filter(|(on_s, off_s)| on_s < off_s);
        let keyed_by = |step: &dyn Fn(f64) -> f64| -> f64 {
            pulses.clone().map(|(on_s, off_s)| step(into_burst_s - on_s) - step(into_burst_s - off_s)).sum()
        };
        let keyed = keyed_by(&step);
        if keyed == 0.0 {
            return Complex64::ZERO;
        }
        // Blur and duty cycle both shrink a fundamental by a known factor, which is undone.
        let shrink = (-2.0 * (PI * blur_s * tone_hz).powi(2)).exp() * (PI * duty).sin();
        let share = 1.0 + [-0.01, 0.01][burst] * (self.rda_percent)(time_s);
        let mut field = Complex64::from(keyed * self.amplitude * share * (self.gain)(time_s) / shrink);
        if self.keying_phase_rad != 0.0 {
            let lagged = keyed_by(&|after_s| 1.0 - (-after_s.max(0.0) / KEYING_LAG_S).exp());
            field *= Complex64::cis(self.keying_phase_rad * lagged);
        }
        self.fading.as_ref().map_or(field, |fading| field * fading(time_s)[burst])
    }

    /// Complex samples without end.
    pub fn stream(&self) -> impl Iterator<Item = Complex32> + '_ {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let noise_rms = self
            .cn0_dbhz
            .map(|cn0_dbhz| self.amplitude * (self.rate_hz / 2.0 / 10f64.powf(cn0_dbhz / 10.0)).sqrt());
        let wander_rms_rad = (TAU * self.linewidth_hz / self.rate_hz).sqrt();
        let mut wander_rad = 0.0;
        (0u64..).map(move |index| {
            let mut normal = || random.sample::<f64, _>(StandardNormal);
            let time_s = index as f64 / self.rate_hz;
            if wander_rms_rad > 0.0 {
                wander_rad += wander_rms_rad * normal();
            }
            let mut sample = self.envelope(time_s);
            if sample != Complex64::ZERO {
                let turns = (self.offset_hz + 0.5 * self.drift_hz_per_s * time_s) * time_s;
                sample *=
                    Complex64::cis(TAU * turns.fract() + wander_rad + self.phases_rad[self.place(time_s).0]);
            }
            if let Some(rms) = noise_rms {
                sample += Complex64::new(normal(), normal()) * rms;
            }
            Complex32::new(sample.re as f32, sample.im as f32)
        })
    }

    /// The first `duration_s` of complex samples.
    pub fn iq(&self, duration_s: f64) -> Vec<Complex32> {
        self.stream().take((duration_s * self.rate_hz).round() as usize).collect()
    }

    /// The first `duration_s` as detected audio.
    pub fn audio(&self, duration_s: f64) -> Vec<f32> {
        let baseband = Self {
            offset_hz: 0.0,
            drift_hz_per_s: 0.0,
            linewidth_hz: 0.0,
            phases_rad: [0.0; 2],
            ..self.clone()
        };
        baseband.iq(duration_s).iter().map(|sample| sample.re).collect()
    }
}

/// Abramowitz and Stegun 7.1.26, within 1.5e-7.
fn erf(x: f64) -> f64 {
    let t = 1.0 / (1.0 + 0.327_591_1 * x.abs());
    let terms = [1.061_405_429, -1.453_152_027, 1.421_413_741, -0.284_496_736, 0.254_829_592];
    let series = terms.iter().fold(0.0, |sum, term| (sum + term) * t);
    (1.0 - series * (-x * x).exp()).copysign(x)
}

/// A plain carrier's sample number `index`.
pub fn carrier(amplitude: f64, offset_hz: f64, rate_hz: f64, index: usize) -> Complex32 {
    let turns = (offset_hz * index as f64 / rate_hz).fract();
    Complex32::from_polar(amplitude as f32, (TAU * turns) as f32)
}

/// The Cramér-Rao bound on the scatter of one frame's RDA, in points.
pub fn cramer_rao_percent(rda_percent: f64, cn0_dbhz: f64) -> f64 {
    100.0 * (rda_percent / 100.0).hypot(1.0) / (2.0 * (0.0175 * 10f64.powf(cn0_dbhz / 10.0)).sqrt())
}

/// The bytes of a raw file of type `cu8`, `cs8`, `cs16` or `cf32`, rounded and clipped as a
/// converter would.
pub fn encode(samples: &[Complex32], format: &str) -> Vec<u8> {
    let parts = samples.iter().flat_map(|sample| [sample.re, sample.im]);
    match format {
        "cu8" => parts.map(|part| (part * 127.5 + 127.5).round() as u8).collect(),
        "cs8" => parts.map(|part| (part * 128.0).round() as i8 as u8).collect(),
        "cs16" => parts.flat_map(|part| ((part * 32768.0).round() as i16).to_le_bytes()).collect(),
        "cf32" => parts.flat_map(f32::to_le_bytes).collect(),
        _ => panic!("no such sample type: {format}"),
    }
}
