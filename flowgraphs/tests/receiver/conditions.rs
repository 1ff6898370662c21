//! The steady conditions of real beacons, aircraft and airfields, each with the mean error allowed.
//! Shared with the accuracy benchmark.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use prmg_blocks::Reading;
use prmg_truth::{Signal, level_automatically};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::rig::{add, carrier, decode, mean};

const DURATION_S: f64 = 8.0;
const OFFSET_HZ: f64 = 5_432.1;
/// Each condition is met at these values of RDA and C/N0.
const LEVELS: [(f64, f64); 6] =
    [(60.0, 90.0), (0.0, 75.0), (-33.3, 90.0), (-60.0, 75.0), (12.0, 90.0), (33.3, 75.0)];

type Shape = Box<dyn Fn(Signal) -> Signal>;
type Spoil = Box<dyn Fn(&Signal, &mut [Complex32])>;

pub struct Case {
    pub name: String,
    /// The depth of the disturbance, on which the allowed uncertainty depends.
    depth_percent: f64,
    most_rda_percent: f64,
    shape: Shape,
    spoil: Spoil,
}

pub struct Condition {
    pub name: &'static str,
    /// `None` where the mean may be off or the rows flagged, and only the uncertainty is held to account.
    pub limit_percent: Option<f64>,
    pub cases: Vec<Case>,
}

#[derive(Debug)]
pub struct Outcome {
    pub name: String,
    pub valid_share: f64,
    pub mean_error_percent: f64,
    /// The largest error of a valid row beyond 0.05 points, in the row's own standard uncertainties.
    pub worst_sigmas: f64,
    /// The mean error beyond 0.05 points, in the standard uncertainty that the rows give their mean.
    pub mean_sigmas: f64,
    pub median_sigma_percent: f64,
    /// Four times the real error, or 0.15 points and a tenth of the depth.
    pub useful_sigma_percent: f64,
}

impl Case {
    fn new(name: String, depth: f64, shape: impl Fn(Signal) -> Signal + 'static) -> Self {
        Self {
            name,
            depth_percent: 100.0 * depth,
            most_rda_percent: 60.0,
            shape: Box::new(shape),
            spoil: Box::new(|_, _| {}),
        }
    }

    fn then(self, spoil: impl Fn(&Signal, &mut [Complex32]) + 'static) -> Self {
        Self { spoil: Box::new(spoil), ..self }
    }

    /// Runs at `count` of the levels. The case's `number` chooses them, and varies the noise and the timing.
    pub fn run(&self, number: usize, count: usize) -> Vec<Outcome> {
        let outcome = |turn: usize| {
            let (rda_percent, cn0_dbhz) = LEVELS[turn % LEVELS.len()];
            let rda_percent = rda_percent.clamp(-self.most_rda_percent, self.most_rda_percent);
            let plain = Signal::new(48e3, rda_percent).at(OFFSET_HZ).in_noise(cn0_dbhz);
            let signal =
                (self.shape)(Signal { seed: turn as u64, start_s: 0.0137 * turn as f64 % 0.08, ..plain });
            let mut samples = signal.iq(DURATION_S);
            (self.spoil)(&signal, &mut samples);
            let name = format!("{} at {rda_percent} % and {cn0_dbhz} dB-Hz", self.name);
            self.outcome(name, &signal, &decode(&samples, signal.rate_hz))
        };
        (number..number + count).map(outcome).collect()
    }

    fn outcome(&self, name: String, signal: &Signal, rows: &[Reading]) -> Outcome {
        let valid: Vec<_> = rows.iter().filter(|row| row.rda_percent.is_some()).collect();
        let each = |value: &dyn Fn(&Reading, f64) -> f64| -> Vec<f64> {
            valid.iter().map(|row| value(row, row.rda_percent.unwrap())).collect()
        };
        let errors = each(&|row, read| signal.error_percent(row.time_s, read));
        let mut sigmas = each(&|row, _| row.rda_sigma_percent.unwrap());
        let worst_sigmas =
            errors.iter().zip(&sigmas).map(|(error, sigma)| (error.abs() - 0.05) / sigma).fold(0.0, f64::max);
        let rms = |values: &[f64]| mean(&values.iter().map(|value| value * value).collect::<Vec<_>>()).sqrt();
        let systematic = mean(&each(&|row, _| row.rda_systematic_percent.unwrap()));
        let mean_sigma = systematic.hypot(rms(&sigmas).max(rms(&errors)) / (valid.len() as f64).sqrt());
        // Under an echo, the direct path's RDA is right as well.
        let from_direct = mean(&each(&|row, read| read - (signal.rda_percent)(row.time_s)));
        let from_field = mean(&each(&|row, read| read - signal.frame_rda_percent(row.time_s)));
        let mean_error_percent =
            std::cmp::min_by(from_field, from_direct, |a, b| a.abs().total_cmp(&b.abs()));
        sigmas.sort_by(f64::total_cmp);
        Outcome {
            name,
            valid_share: valid.len() as f64 / rows.len() as f64,
            mean_error_percent,
            worst_sigmas,
            mean_sigmas: ((mean_error_percent.abs() - 0.05) / mean_sigma).max(0.0),
            median_sigma_percent: sigmas.get(sigmas.len() / 2).copied().unwrap_or(0.0),
            useful_sigma_percent: (4.0 * rms(&errors)).max(0.15 + self.depth_percent / 10.0),
        }
    }
}

impl Condition {
    /// What `outcome` falls short of.
    pub fn faults(&self, outcome: &Outcome) -> Vec<&'static str> {
        let is_held = self.limit_percent.is_some();
        let checks = [
            (outcome.worst_sigmas <= 5.0, "a valid row is off by over 5 sigma"),
            (outcome.mean_sigmas <= 5.0, "the mean is off by over 5 sigma"),
            (!is_held || outcome.valid_share >= 0.95, "too few rows are valid"),
            (
                self.limit_percent.is_none_or(|limit| outcome.mean_error_percent.abs() <= limit),
                "the mean is off",
            ),
            (
                !is_held || outcome.median_sigma_percent <= outcome.useful_sigma_percent,
                "the uncertainty is too large",
            ),
        ];
        checks.into_iter().filter(|(holds, _)| !holds).map(|(_, fault)| fault).collect()
    }
}

fn swing(depth: f64, swing_hz: f64) -> Case {
    Case::new(format!("a swing of {depth} at {swing_hz} Hz"), depth, move |signal| {
        let phase_rad = signal.seed as f64;
        signal.swinging(depth, swing_hz, phase_rad)
    })
}

/// The reflector lies where the beam's RDA is +60 %, or -50 % with the bursts at another phase.
fn echo_fields(depth: f64, seed: u64) -> [Complex64; 2] {
    let fields = match seed % 2 {
        0 => [Complex64::from(0.4), Complex64::from(1.6)],
        _ => [Complex64::from(1.5), Complex64::from_polar(0.5, 2.5)],
    };
    fields.map(|field| field * Complex64::from_polar(depth, seed as f64))
}

fn echo(depth: f64, beat_hz: f64) -> Case {
    let case = Case::new(format!("an echo of {depth} at {beat_hz} Hz"), depth, move |signal| {
        let fields = echo_fields(depth, signal.seed);
        signal.with_echo(fields, beat_hz)
    });
    Case { most_rda_percent: 33.3, ..case }
}

fn drifted(shares: [f64; 2]) -> Case {
    Case::new(format!("tones off by {shares:?}"), 0.005, move |signal| {
        Signal { tones_hz: [2100.0 * (1.0 + shares[0]), 1300.0 * (1.0 + shares[1])], ..signal }
            .free_running(0.005, DURATION_S)
    })
}

/// The phase moves within some tens of microseconds, which needs a faster rate to be sampled truly.
fn keyed(phase_rad: f64) -> Case {
    Case::new(format!("a keying phase of {phase_rad} rad"), 0.0, move |signal| Signal {
        keying_phase_rad: phase_rad,
        rate_hz: 192e3,
        ..signal
    })
}

/// A sideband has 1/π of the pulse height.
fn line(apart_hz: f64) -> Case {
    const SHARE: f64 = 0.0316;
    Case::new(format!("a line {apart_hz} Hz from the carrier"), SHARE, |signal| signal).then(
        move |signal, samples| {
            let rda = (signal.rda_percent)(0.0) / 100.0;
            let height = signal.amplitude * if apart_hz.abs() < 1700.0 { 1.0 + rda } else { 1.0 - rda };
            let line = carrier(SHARE * height / PI, OFFSET_HZ + apart_hz, signal.rate_hz);
            add(samples, line.map(|value| value * Complex32::cis(signal.seed as f32)));
        },
    )
}

fn levelled(lag_s: f64) -> Case {
    Case::new(format!("automatic gain over {lag_s} s"), 0.0, |signal| signal)
        .then(move |signal, samples| level_automatically(samples, lag_s, signal.rate_hz))
}

/// A rotor that comes in at once and then speeds up, and an echo whose beat passes through zero.
fn changing(depth: f64, hz_per_s: f64) -> Case {
    let case = Case::new(
        format!("a swing and an echo of {depth}, moving by {hz_per_s} Hz/s"),
        depth,
        move |signal| {
            let (fields, rda) = (echo_fields(depth, signal.seed), (signal.rda_percent)(0.0) / 100.0);
            signal.faded(move |time_s| {
                let swing_rad = TAU * (10.0 + hz_per_s * time_s / 2.0) * time_s;
                let swing = 1.0 + if time_s > 5.0 { depth * swing_rad.sin() } else { 0.0 };
                let beat = Complex64::cis(TAU * hz_per_s * (time_s - 2.0).powi(2) / 2.0);
                [1.0 + fields[0] * beat / (1.0 - rda), 1.0 + fields[1] * beat / (1.0 + rda)]
                    .map(|field| field * swing)
            })
        },
    );
    Case { most_rda_percent: 33.3, ..case }
}

fn all_at_once(swing_hz: f64, hum_hz: f64, beat_hz: f64) -> Case {
    let name =
        format!("a propeller at {swing_hz} Hz, hum at {hum_hz} Hz, an echo at {beat_hz} Hz and all else");
    Case::new(name, 0.2, move |signal| {
        let fields = echo_fields(0.06, signal.seed);
        Signal { keying_phase_rad: 0.3, rate_hz: 96e3, tones_hz: [2160.0, 1265.0], ..signal }
            .free_running(0.003, DURATION_S)
            .swinging(0.08, swing_hz, 1.0)
            .swinging(0.04, hum_hz, 2.0)
            .overshooting(0.05)
            .with_echo(fields, beat_hz)
    })
}

/// A beacon with everything at once, each part of a depth and a frequency that `seed` draws.
fn drawn(seed: u64) -> Case {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut share = || random.random::<f64>();
    let (swing, hum, echo) = (0.15 * share(), 0.1 * share().powi(2), 0.3 * share().powi(3));
    let (swing_hz, beat_hz) = (14.0 * 21.4f64.powf(share().powi(2)), 400.0 * (2.0 * share() - 1.0).powi(5));
    let hum_hz = [50.0, 60.0, 100.0, 120.0, 400.0][seed as usize % 5];
    let tones_hz = [2100.0, 1300.0].map(|hz| hz * (0.94 + 0.12 * share()));
    let (jitter, keying_phase_rad, overshoot, deviation_hz) =
        (0.005 * share(), share().powi(3), 0.1 * share(), 300.0 * share().powi(3));
    let name = format!(
        "a swing of {swing:.3} at {swing_hz:.1} Hz, an echo of {echo:.3} at {beat_hz:.1} Hz and draw {seed}"
    );
    let case = Case::new(name, swing + hum + echo, move |signal| {
        Signal { keying_phase_rad, rate_hz: 96e3, tones_hz, ..signal }
            .free_running(jitter, DURATION_S)
            .swinging(swing, swing_hz, 1.0)
            .swinging(hum, hum_hz, 2.0)
            .overshooting(overshoot)
            .with_fm_hum(deviation_hz, 100.0)
            .with_echo(echo_fields(echo, seed), beat_hz)
    });
    Case { most_rda_percent: 33.3, ..case }
}

pub fn all() -> Vec<Condition> {
    let held =
        |name, limit_percent, cases: Vec<Case>| Condition { name, limit_percent: Some(limit_percent), cases };
    let honest = |name, cases: Vec<Case>| Condition { name, limit_percent: None, cases };
    let beats_hz = [
        0.3, 1.0, 2.0, 3.5, 5.0, 7.0, 9.0, 11.0, 14.0, 17.0, 21.0, 28.0, 33.0, 44.0, 71.0, 133.0, 191.0,
        254.0, 321.0, 396.0,
    ];
    let swings_hz =
        [14.0, 15.3, 17.0, 19.0, 21.0, 23.5, 27.0, 31.0, 36.0, 43.0, 56.0, 72.0, 110.0, 186.0, 296.0];
    let standing_hz = [11.7, 12.5, 12.7, 24.6, 25.0, 37.5, 38.0, 62.5, 87.4, 137.5];
    vec![
        held(
            "Hum of 10 % at 50 to 400 Hz",
            0.08,
            [50.0, 60.0, 100.0, 120.0, 400.0].map(|hz| swing(0.1, hz)).into(),
        ),
        held(
            "FM hum of ±300 Hz",
            0.08,
            [100.0, 120.0, 50.0]
                .map(|hz| {
                    Case::new(format!("FM hum at {hz} Hz"), 0.0, move |signal| signal.with_fm_hum(300.0, hz))
                })
                .into(),
        ),
        held(
            "Overshoot of 10 %",
            0.08,
            vec![Case::new("overshoot".into(), 0.1, |signal| signal.overshooting(0.1))],
        ),
        held(
            "Tones up to 6 % off, with 0.5 % of jitter",
            0.05,
            [[0.06, 0.06], [-0.06, 0.06], [0.06, -0.06], [-0.03, -0.06], [0.0, 0.0]].map(drifted).into(),
        ),
        held("Keying phase of 0.3 rad", 0.05, [0.3, -0.3].map(keyed).into()),
        held("Keying phase of 1 rad", 0.3, [1.0, -1.0].map(keyed).into()),
        held(
            "Propeller or rotor of 2 and 15 %, 14 to 300 Hz",
            0.1,
            swings_hz.iter().flat_map(|hz| [swing(0.02, *hz), swing(0.15, *hz)]).collect(),
        ),
        held(
            "Echo of 2 and 10 %, beating at up to 400 Hz",
            0.25,
            beats_hz.iter().flat_map(|hz| [echo(0.02, *hz), echo(0.1, -hz)]).collect(),
        ),
        held("Echo of 30 %", 1.5, beats_hz.map(|hz| echo(0.3, hz)).into()),
        held(
            "A steady line on a sideband, 30 dB below it",
            0.9,
            [1300.0, -2100.0, -1300.3, 2104.0, 1312.5, -2060.0].map(line).into(),
        ),
        honest(
            "A swing or an echo near a multiple of the frame rate",
            standing_hz
                .iter()
                .flat_map(|hz| [swing(0.005, *hz), swing(0.15, *hz), echo(0.03, *hz), echo(0.3, *hz)])
                .collect(),
        ),
        honest("Automatic gain over 5 to 500 ms", [0.005, 0.01, 0.02, 0.05, 0.15, 0.5].map(levelled).into()),
        honest(
            "An echo and a rotor that change",
            [(0.02, 0.5), (0.1, 2.0), (0.03, 5.0), (0.15, 7.0), (0.06, 30.0)]
                .map(|(depth, hz_per_s)| changing(depth, hz_per_s))
                .into(),
        ),
        honest(
            "Several at once",
            [
                (72.0, 100.0, 33.0),
                (19.0, 60.0, 5.0),
                (110.0, 50.0, 12.5),
                (12.6, 120.0, 140.0),
                (15.0, 400.0, 9.0),
            ]
            .map(|(swing_hz, hum_hz, beat_hz)| all_at_once(swing_hz, hum_hz, beat_hz))
            .into(),
        ),
        // Draw 173 was the hardest of 400: a rotor and an echo that look like one wave.
        honest("Everything at once, drawn at random", (0..20).chain([173]).map(drawn).collect()),
    ]
}
