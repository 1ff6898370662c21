//! The impairments that the receiver must read through, each with the systematic error allowed.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex32;
use prmg_truth::Signal;

use super::rig::{Playback, add, carrier, errors, mean};

type Spoil = Box<dyn Fn(&mut Vec<Complex32>)>;

pub struct Case {
    signal: Signal,
    format: &'static str,
    duration_s: f64,
    spoil: Spoil,
}

pub struct Impairment {
    pub name: &'static str,
    pub limit_percent: f64,
    pub cases: Vec<Case>,
}

pub struct Outcome {
    /// The mean error of the valid rows.
    pub error_percent: f64,
    /// Of the rows whose three bursts lie wholly inside the input.
    pub flagged_rows: usize,
}

impl Case {
    fn new(signal: Signal) -> Self {
        Self { signal, format: "cf32", duration_s: 3.0, spoil: Box::new(|_| {}) }
    }

    fn lasting(self, duration_s: f64) -> Self {
        Self { duration_s, ..self }
    }

    fn saved_as(self, format: &'static str) -> Self {
        Self { format, ..self }
    }

    fn with(self, spoil: impl Fn(&mut Vec<Complex32>) + 'static) -> Self {
        Self { spoil: Box::new(spoil), ..self }
    }

    fn beside_carrier(self, decibels: f64, offset_hz: f64) -> Self {
        let (amplitude, rate_hz) = (self.signal.amplitude * 10f64.powf(decibels / 20.0), self.signal.rate_hz);
        self.with(move |samples| {
            add(samples, carrier(amplitude, offset_hz, rate_hz).map(|value| value * Complex32::cis(1.0)))
        })
    }

    pub fn run(&self) -> Outcome {
        let mut samples = self.signal.iq(self.duration_s);
        (self.spoil)(&mut samples);
        let rows = Playback::new(&samples, self.signal.rate_hz, self.format).rows(None);
        let errors = errors(&rows, &self.signal);
        let reach_s = 0.74 / self.signal.frame_hz;
        let whole = rows.iter().filter(|row| (reach_s..self.duration_s - reach_s).contains(&row.time_s));
        let flagged_rows = whole.filter(|row| row.rda_percent.is_none()).count();
        Outcome { error_percent: mean(&errors), flagged_rows }
    }
}

/// Noise this faint leaves 0.003 points in the mean of three seconds, and is enough to dither 8 bits.
const STRONG_DBHZ: f64 = 90.0;

fn strong(rda_percent: f64) -> Signal {
    Signal { start_s: 0.013, ..Signal::new(120e3, rda_percent).at(31_234.5).in_noise(STRONG_DBHZ) }
}

/// One case at each of a spread of RDA values.
fn across_rda(case: impl Fn(Signal) -> Case) -> Vec<Case> {
    [-90.0, -33.3, 0.0, 16.5, 60.0].into_iter().map(|rda_percent| case(strong(rda_percent))).collect()
}

/// GMSK at 270.833 kbit/s with BT = 0.3, keyed in time slots of which one in eight is idle.
fn gsm(amplitude: f64, offset_hz: f64, rate_hz: f64) -> impl Iterator<Item = Complex32> {
    let bit = |index: i64| {
        if (index as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15).count_ones().is_multiple_of(2) {
            1.0
        } else {
            -1.0
        }
    };
    let mut phase_rad = 0.0;
    carrier(amplitude, offset_hz, rate_hz).zip(0u64..).map(move |(value, index)| {
        let bits = index as f64 * 270_833.0 / rate_hz;
        // The Gaussian filter and the bit's own length, together, are close to a Gaussian of 0.53 bits.
        let shape = |apart: f64| (-0.5 * (apart / 0.53).powi(2)).exp() / (0.53 * TAU.sqrt());
        let frequency: f64 =
            (bits as i64 - 3..=bits as i64 + 4).map(|near| bit(near) * shape(bits - near as f64)).sum();
        phase_rad += PI / 2.0 * frequency * 270_833.0 / rate_hz;
        let into_frame = bits % 1250.0;
        let ramp = (into_frame.min(1094.0 - into_frame) / 6.0).clamp(0.0, 1.0);
        value * Complex32::from_polar((0.5 - 0.5 * (PI * ramp).cos()) as f32, (phase_rad % TAU) as f32)
    })
}

pub fn all() -> Vec<Impairment> {
    let impairment = |name, limit_percent, cases| Impairment { name, limit_percent, cases };
    let both = |a: Vec<Case>, b: Vec<Case>| a.into_iter().chain(b).collect::<Vec<_>>();
    let clean = |rate_hz, offset_hz, rda_percent| {
        Case::new(Signal::new(rate_hz, rda_percent).at(offset_hz)).lasting(0.8)
    };
    let dithered = |rate_hz, offset_hz, format| {
        Case::new(Signal::new(rate_hz, -42.0).at(offset_hz).in_noise(95.0)).saved_as(format)
    };
    vec![
        impairment(
            "Clean, 24 kS/s to 20 MS/s, every sample type",
            0.02,
            vec![
                clean(24e3, 0.0, 90.0),
                clean(24e3, -8_765.0, -33.3),
                clean(44.1e3, 12e3, 12.0),
                clean(48e3, 0.0, 0.0),
                clean(96e3, -40e3, -90.0),
                clean(191e3, 50.0, 16.5),
                clean(250e3, 111_111.0, 60.0).saved_as("cs16"),
                clean(1.024e6, -149_990.0, -12.0),
                dithered(2.4e6, 1.1e6, "cu8").lasting(1.0),
                dithered(20e6, -7_654_321.0, "cs8").lasting(0.4),
            ],
        ),
        impairment(
            "Detected audio, 8 to 192 kHz",
            0.02,
            [(8e3, 33.3), (11_025.0, -90.0), (44.1e3, 0.0), (48e3, 90.0), (192e3, -16.5)]
                .map(|(rate_hz, rda_percent)| clean(rate_hz, 0.0, rda_percent).saved_as("audio"))
                .into(),
        ),
        impairment(
            "Carrier drifting 100 Hz/s",
            0.05,
            both(
                across_rda(|signal| Case::new(Signal { drift_hz_per_s: 100.0, ..signal })),
                vec![Case::new(Signal { drift_hz_per_s: -100.0, ..strong(33.3) }).lasting(15.0)],
            ),
        ),
        impairment(
            "Bursts at any phase to each other",
            0.05,
            [(1.0, 0.0), (PI / 2.0, 33.3), (PI, -90.0), (4.0, 90.0)]
                .map(|(phase_rad, rda_percent)| {
                    Case::new(Signal { phases_rad: [0.3, 0.3 + phase_rad], ..strong(rda_percent) })
                })
                .into(),
        ),
        impairment(
            "Duty cycles of 40 and 60 %",
            0.05,
            both(
                across_rda(|signal| Case::new(Signal { duty: [0.4, 0.6], ..signal })),
                across_rda(|signal| Case::new(Signal { duty: [0.57, 0.4], ..signal })),
            ),
        ),
        impairment(
            "Tones 2 % off",
            0.05,
            both(
                across_rda(|signal| Case::new(Signal { tones_hz: [2142.0, 1274.0], ..signal })),
                across_rda(|signal| Case::new(Signal { tones_hz: [2058.0, 1326.0], ..signal })),
            ),
        ),
        impairment(
            "Frame rate 10 % off",
            0.05,
            both(
                across_rda(|signal| Case::new(Signal { frame_hz: 11.25, ..signal })),
                across_rda(|signal| Case::new(Signal { frame_hz: 13.75, ..signal })),
            ),
        ),
        impairment(
            "Level changing 6 dB/s",
            0.05,
            both(
                across_rda(|signal| {
                    Case::new(Signal { gain: Arc::new(|time_s| 2f64.powf(time_s - 2.0)), ..signal })
                }),
                across_rda(|signal| {
                    Case::new(Signal { gain: Arc::new(|time_s| 2f64.powf(1.0 - time_s)), ..signal })
                }),
            ),
        ),
        impairment(
            "A DC spike 20 dB stronger, also on a sideband",
            0.05,
            [31e3, 5e3, 2100.0, -1300.0, 1320.0, 2600.0, 300.0]
                .map(|offset_hz| Case::new(strong(16.5).at(offset_hz)).beside_carrier(20.0, 0.0))
                .into(),
        ),
        impairment(
            "An IQ image 25 dB down",
            0.05,
            [31e3, 2.5e3, 400.0]
                .map(|offset_hz| {
                    Case::new(strong(-33.3).at(offset_hz)).with(|samples| {
                        samples.iter_mut().for_each(|sample| *sample += sample.conj() * 0.056)
                    })
                })
                .into(),
        ),
        impairment(
            "A carrier 25 dB stronger, 50 kHz or more away",
            0.05,
            [50e3, -50e3, -96e3 + 1300.0, -125e3 + 2100.0]
                .map(|apart_hz| {
                    Case::new(Signal { rate_hz: 480e3, ..strong(33.3) })
                        .beside_carrier(25.0, 31_234.5 + apart_hz)
                        .lasting(2.0)
                })
                .into(),
        ),
        impairment(
            "A leak of the beacon's own carrier, 20 dB down",
            0.05,
            [-50.0, 0.0, 33.3]
                .map(|rda_percent| {
                    Case::new(Signal { phases_rad: [0.0, 0.4], ..strong(rda_percent) })
                        .beside_carrier(-20.0, 31_234.5)
                })
                .into(),
        ),
        impairment(
            "The carrier on the DC spike",
            0.1,
            [(0.0, 0.0, 33.3), (0.0, 20.0, -90.0), (0.7, -6.0, 0.0), (-25.0, 10.0, 16.5), (90.0, 20.0, 60.0)]
                .map(|(offset_hz, decibels, rda_percent)| {
                    Case::new(Signal { phases_rad: [0.0, 1.0 + PI], ..strong(rda_percent).at(offset_hz) })
                        .beside_carrier(decibels, 0.0)
                })
                .into(),
        ),
        impairment(
            "An oscillator 150 Hz wide",
            0.1,
            both(
                across_rda(|signal| Case::new(Signal { linewidth_hz: 150.0, ..signal })),
                vec![Case::new(Signal { linewidth_hz: 150.0, ..strong(60.0).in_noise(62.0) }).lasting(20.0)],
            ),
        ),
        impairment(
            "RDA ramping 15 points/s",
            0.1,
            [(-90.0, 15.0), (-20.0, 15.0), (90.0, -15.0)]
                .map(|(start, slope)| {
                    Case::new(Signal {
                        rda_percent: Arc::new(move |time_s| start + slope * time_s),
                        ..strong(0.0)
                    })
                })
                .into(),
        ),
        impairment(
            "GSM 26 dB stronger, 700 kHz away",
            0.15,
            [("cs16", 700e3), ("cs8", -768e3)]
                .map(|(format, apart_hz)| {
                    let signal = Signal { rate_hz: 2.4e6, amplitude: 0.04, ..strong(16.5).in_noise(80.0) };
                    Case::new(signal)
                        .saved_as(format)
                        .lasting(1.5)
                        .with(move |samples| add(samples, gsm(0.8, 31_234.5 + apart_hz, 2.4e6)))
                })
                .into(),
        ),
    ]
}
