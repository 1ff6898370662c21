//! Inputs that must give no valid row, and damage that must spoil only its own frames.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::{Reading, State};
use prmg_truth::{Signal, Timing, plain_rows};

use super::rig::{Playback, add, carrier, errors};

const RATE_HZ: f64 = 48e3;
const OFFSET_HZ: f64 = 6_543.0;

fn beacon(rda_percent: f64, cn0_dbhz: f64) -> Signal {
    Signal::new(RATE_HZ, rda_percent).at(OFFSET_HZ).in_noise(cn0_dbhz)
}

/// The noise that goes with a beacon at `cn0_dbhz`, without the beacon.
pub fn noise(cn0_dbhz: f64, seed: u64) -> Signal {
    Signal { gain: Arc::new(|_| 0.0), seed, ..beacon(0.0, cn0_dbhz) }
}

type Envelope = Box<dyn Fn(f64) -> f64>;

/// Envelopes that are no PRMG beacon's.
fn impostors() -> Vec<(&'static str, Envelope)> {
    let square = |hz: f64, time_s: f64| f64::from((hz * time_s).fract() < 0.5);
    let slot = |time_s: f64, period_s: f64| {
        ((time_s / period_s * 2.0).fract() < 0.875).then_some((time_s / period_s * 2.0) as usize % 2)
    };
    let bursts = move |tones_hz: [f64; 2], period_s: f64| -> Envelope {
        Box::new(move |time_s| slot(time_s, period_s).map_or(0.0, |slot| square(tones_hz[slot], time_s)))
    };
    let both = move |time_s| (square(1300.0, time_s) + square(2100.0, time_s)) / 1.5;
    let ils = |time_s: f64| {
        0.6 + [(90.0, 0.12), (150.0, 0.12), (1020.0, 0.06)]
            .map(|(hz, depth)| depth * (TAU * hz * time_s).sin())
            .iter()
            .sum::<f64>()
    };
    vec![
        ("a plain carrier", Box::new(|_| 1.0)),
        ("bursts of plain carrier", bursts([0.0, 0.0], 0.08)),
        ("both tones at once", Box::new(both)),
        (
            "both tones in every burst",
            Box::new(move |time_s| slot(time_s, 0.08).map_or(0.0, |_| both(time_s))),
        ),
        (
            "both tones in one burst",
            Box::new(move |time_s| if slot(time_s, 0.08) == Some(0) { both(time_s) } else { 0.0 }),
        ),
        ("1300 Hz without frames", Box::new(move |time_s| square(1300.0, time_s))),
        ("2100 Hz without frames", Box::new(move |time_s| square(2100.0, time_s))),
        ("1300 Hz in both bursts", bursts([1300.0, 1300.0], 0.08)),
        ("bursts of 1700 and 1000 Hz", bursts([1700.0, 1000.0], 0.08)),
        ("bursts of 2250 and 1400 Hz", bursts([2250.0, 1400.0], 0.08)),
        ("bursts of 1940 and 1200 Hz", bursts([1940.0, 1200.0], 0.08)),
        ("bursts whose third harmonics are the tones", bursts([700.0, 1300.0 / 3.0], 0.08)),
        ("2100 Hz with a wrong tone", bursts([2100.0, 1500.0], 0.08)),
        ("1300 Hz with a wrong tone", bursts([3000.0, 1300.0], 0.08)),
        ("frames of twice the length", bursts([2100.0, 1300.0], 0.16)),
        ("frames of half the length", bursts([2100.0, 1300.0], 0.04)),
        ("a metre-band ILS", Box::new(ils)),
    ]
}

/// For each impostor as IQ and as audio, strong and weak: its name and how many valid rows it gave.
pub fn valid_rows_of_impostors(duration_s: f64) -> Vec<(String, usize)> {
    let mut counts = Vec::new();
    for (name, envelope) in impostors() {
        for (format, offset_hz, cn0_dbhz) in [
            ("cf32", OFFSET_HZ, 80.0),
            ("cf32", OFFSET_HZ, 45.0),
            ("cf32", OFFSET_HZ, 41.0),
            ("audio", 0.0, 80.0),
            ("audio", 0.0, 42.0),
        ] {
            let mut samples = noise(cn0_dbhz, 3).iq(duration_s);
            add(
                &mut samples,
                carrier(0.3, offset_hz, RATE_HZ)
                    .zip(0..)
                    .map(|(value, n)| value * envelope(f64::from(n) / RATE_HZ) as f32),
            );
            let rows = Playback::new(&samples, RATE_HZ, format).rows(None);
            counts.push((
                format!("{name}, {format}, {cn0_dbhz} dB-Hz"),
                rows.iter().filter(|row| row.state == State::Ok).count(),
            ));
        }
    }
    counts
}

/// Does its harm to the samples in a range. The number varies the details from one trial to the next.
type Harm = fn(&mut Vec<Complex32>, Range<usize>, u32);

pub struct Damage {
    pub name: &'static str,
    format: &'static str,
    lengths_s: &'static [f64],
    harm: Harm,
}

/// The worst of many trials.
#[derive(Debug, Default)]
pub struct Aftermath {
    pub error_percent: f64,
    /// The worst error that a row's own uncertainty does not cover. Damage may change the envelope itself, so this
    /// error is from the beacon's RDA or from what a plain detector reads, whichever is nearer.
    pub unexplained_percent: f64,
    /// How far from the damage a row was flagged.
    pub flagged_beyond_s: f64,
}

fn interferer(samples: &mut [Complex32], trial: u32) {
    let apart_hz = [1300.0, -2100.0, 1303.0, 2088.0, -1340.0, 2170.0, 1500.0][trial as usize % 7];
    let amplitude = [0.002, 0.004, 0.01, 0.05, 0.5][trial as usize % 5];
    add(
        samples,
        carrier(amplitude, OFFSET_HZ + apart_hz, RATE_HZ).map(|value| value * Complex32::cis(trial as f32)),
    );
}

fn second_beacon(samples: &mut [Complex32], trial: u32) {
    let other = Signal {
        amplitude: [0.3, 0.01, 0.1, 0.03, 0.9][trial as usize % 5],
        start_s: 0.0113 * f64::from(trial),
        ..Signal::new(RATE_HZ, -50.0)
            .at(OFFSET_HZ + [0.0, 7.0, 60.0, -800.0, 3400.0, 10e3, 300.0][trial as usize % 7])
    };
    add(samples, other.stream());
}

fn scale(samples: &mut [Complex32], factor: f32) {
    samples.iter_mut().for_each(|sample| *sample *= factor);
}

pub const DAMAGES: [Damage; 8] = [
    Damage {
        name: "Clipping",
        format: "cs16",
        lengths_s: &[0.01, 0.2, 0.5],
        harm: |samples, range, _| scale(&mut samples[range], 4.0),
    },
    Damage {
        name: "A carrier on a sideband",
        format: "cf32",
        lengths_s: &[0.005, 0.02, 0.04, 0.5],
        harm: |samples, range, trial| interferer(&mut samples[range], trial),
    },
    Damage {
        name: "A burst of noise",
        format: "cf32",
        lengths_s: &[0.001, 0.03, 0.4],
        harm: |samples, range, trial| {
            add(&mut samples[range], noise(f64::from(35 + trial % 8 * 5), trial.into()).stream())
        },
    },
    Damage {
        name: "Samples lost without a mark",
        format: "cf32",
        lengths_s: &[0.0],
        harm: |samples, range, trial| {
            drop(samples.drain(range.start..range.start + 1 + (trial * trial * 7 % 4500) as usize))
        },
    },
    Damage {
        name: "A second beacon",
        format: "cf32",
        lengths_s: &[0.1, 0.6],
        harm: |samples, range, trial| second_beacon(&mut samples[range], trial),
    },
    Damage {
        name: "The beacon going off",
        format: "cf32",
        lengths_s: &[0.002, 0.04, 0.08, 0.7],
        harm: |samples, range, trial| {
            scale(&mut samples[range.clone()], 0.0);
            add(&mut samples[range], noise(80.0, trial.into()).stream());
        },
    },
    Damage {
        name: "A step in gain",
        format: "cf32",
        lengths_s: &[0.0],
        harm: |samples, range, trial| {
            scale(&mut samples[range.start..], [0.5, 1.02, 0.97, 1.1, 1.01][trial as usize % 5])
        },
    },
    Damage {
        name: "Values that are no numbers",
        format: "cf32",
        lengths_s: &[0.000_03, 0.05],
        harm: |samples, range, trial| {
            samples[range].fill([f32::NAN, f32::INFINITY, 3e38][trial as usize % 3].into())
        },
    },
];

impl Damage {
    /// Damages a beacon at 80 dB-Hz, each time at another place in the frame.
    pub fn try_out(&self, trials: u32) -> Aftermath {
        let signals = [12.0, -33.3, 70.0].map(|rda_percent| beacon(rda_percent, 80.0));
        let clean = signals.each_ref().map(|signal| signal.iq(2.4));
        let mut worst = Aftermath::default();
        for trial in 0..trials {
            // Every fourth trial starts in the silence between two bursts, where it is hardest to see.
            let into_frame_s = if trial % 4 == 3 {
                0.0375 + 0.04 * f64::from(trial / 4 % 2)
            } else {
                0.0307 * f64::from(trial) % 0.08
            };
            let start_s = 0.8 + into_frame_s;
            let end_s = start_s + self.lengths_s[(trial / 8 + trial) as usize % self.lengths_s.len()];
            let mut samples = clean[trial as usize % 3].clone();
            (self.harm)(&mut samples, (start_s * RATE_HZ) as usize..(end_s * RATE_HZ) as usize, trial);
            let rows = Playback::new(&samples, RATE_HZ, self.format).rows(None);

            let errors = errors(&rows, &signals[trial as usize % 3]);
            let error_percent = errors.into_iter().map(f64::abs).fold(0.0, f64::max);
            let plain = plain_rows(&samples, RATE_HZ, &Timing::new(0.0), 0.3 * 0.3 * RATE_HZ / 1e8);
            for row in &rows {
                let Some((read, sigma)) = row.rda_percent.zip(row.rda_sigma_percent) else { continue };
                let error_percent = signals[trial as usize % 3].error_percent(row.time_s, read).abs();
                let of_frame = plain.iter().filter(|(time_s, _)| (time_s - row.time_s).abs() < 0.02);
                let least_percent = of_frame.map(|(_, it)| (it - read).abs()).fold(error_percent, f64::min);
                if least_percent > 5.0 * sigma + 0.05 {
                    worst.unexplained_percent = worst.unexplained_percent.max(least_percent);
                }
            }
            let last_s = samples.len() as f64 / RATE_HZ - 0.08;
            let flagged = rows.iter().filter(|row| row.state != State::Ok && row.time_s < last_s);
            let beyond_s =
                flagged.map(|row| (start_s - row.time_s).max(row.time_s - end_s)).fold(0.0, f64::max);
            assert_one_row_a_frame(&rows, samples.len() as f64 / RATE_HZ);
            worst.error_percent = worst.error_percent.max(error_percent);
            worst.flagged_beyond_s = worst.flagged_beyond_s.max(beyond_s);
        }
        worst
    }
}

pub fn assert_one_row_a_frame(rows: &[Reading], duration_s: f64) {
    assert!((rows.len() as f64 - duration_s / 0.08).abs() <= 1.5, "{} rows in {duration_s} s", rows.len());
    for pair in rows.windows(2) {
        assert!((0.03..0.13).contains(&(pair[1].time_s - pair[0].time_s)), "{pair:?}");
    }
    for row in rows {
        assert_eq!(row.state == State::Ok, row.rda_percent.is_some());
        assert_eq!(row.state == State::Ok, row.rda_sigma_percent.is_some());
    }
}
