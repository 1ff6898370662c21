//! `prmg rx` on the beacons of `../shared/cases/unfitted`, held to what that folder's page says.

use std::f64::consts::{PI, TAU};
use std::fs;

use num_complex::{Complex32, Complex64};
use prmg_truth::{Timing, Truth, plain_rows};
use serde_json::Value;

use crate::support::{Run, assert_near, number, prmg, shared};

/// A file, with the figures of the page.
struct Case {
    name: &'static str,
    rda_percent: fn(f64) -> f64,
    /// The rms error of the plain detector.
    plain_percent: f64,
    /// The median sigma may be this, or four times the rms error.
    useful_sigma_percent: f64,
}

const UNSTEADY_PHASE_PERCENT: f64 = 0.45;

/// The useful sigma under a disturbance of this depth.
const fn at_depth(depth_percent: f64) -> f64 {
    0.15 + depth_percent / 10.0
}

const KEYED_OSCILLATOR: Case = Case::new("keyed_oscillator", |_| -40.0, 0.04, UNSTEADY_PHASE_PERCENT);
const CHIRP: Case = Case::new("chirp", |_| -40.0, 0.04, UNSTEADY_PHASE_PERCENT);
const PHASE_NOISE: Case = Case::new("phase_noise", |_| 20.0, 0.06, UNSTEADY_PHASE_PERCENT);
const LEAK: Case = Case::new("leak", |_| 20.0, 0.05, at_depth(5.6));
const DELAYED_ECHO: Case = Case::new("delayed_echo", echo_rda_percent, 0.09, at_depth(20.0));
/// The level falls by up to 35 % within a frame.
const BANKING: Case = Case::new("banking", |_| 20.0, 0.54, at_depth(35.0));

/// In each period the envelope has three steps: the direct pulse alone, both, and the echo alone.
fn echo_rda_percent(time_s: f64) -> f64 {
    let fundamental = |tone_hz: f64, direct: f64, reflected: f64| {
        let echo = Complex64::from_polar(0.2 * reflected, TAU * 0.4 * time_s);
        let late = TAU * tone_hz * 40e-6;
        let steps = [(direct, 0.0, late), ((direct + echo).norm(), late, PI), (echo.norm(), PI, PI + late)];
        let parts = steps.map(|(height, from, to)| height * (Complex64::cis(to) - Complex64::cis(from)));
        parts.iter().sum::<Complex64>().norm()
    };
    let (at_2100, at_1300) = (fundamental(2100.0, 0.8, 1.2), fundamental(1300.0, 1.2, 0.8));
    100.0 * (at_1300 - at_2100) / (at_1300 + at_2100)
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<_> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

impl Case {
    const fn new(name: &'static str, rda_percent: fn(f64) -> f64, plain: f64, useful_sigma: f64) -> Self {
        Self { name, rda_percent, plain_percent: plain, useful_sigma_percent: useful_sigma }
    }

    fn rx(&self, flags: &str) -> Run {
        prmg(&shared("cases/unfitted"), &format!("rx {}.sigmf-meta --json {flags}", self.name)).exits(0)
    }

    /// The error of `row`, which is the mean of `frames` or one of them. Asserts that its sigma covers it.
    #[track_caller]
    fn covered_error_percent(&self, row: &Value, frames: &[Value]) -> f64 {
        let valid = frames.iter().filter(|frame| frame["state"] == "ok");
        let times_s = valid.map(|frame| number(frame, "time_s"));
        let around = |time_s: f64| (0..80).map(move |ms| time_s + 1e-3 * (f64::from(ms) - 39.5));
        let truth = Truth {
            instant_percent: mean(times_s.clone().map(self.rda_percent)),
            frame_percent: mean(times_s.flat_map(around).map(self.rda_percent)),
        };
        let error_percent = truth.error_percent(number(row, "rda_percent"));
        assert!(error_percent.abs() <= 5.0 * number(row, "rda_sigma_percent") + 0.05, "{truth:?}: {row}");
        error_percent
    }

    /// Holds the rows and their means to the page, and gives the run of the rows.
    fn read(&self) -> Run {
        let run = self.rx("");
        let (rows, valid) = (run.rows(), run.ok_rows());
        let rms_percent = rms(valid.chunks(1).map(|row| self.covered_error_percent(&row[0], row)));
        // The input's start cuts the first frame.
        let valid_share = valid.len() as f64 / (rows.len() - 1) as f64;
        if self.plain_percent <= 0.5 {
            assert!(valid_share >= 0.9, "{}", run.stderr);
            assert!(rms_percent <= 2.0 * self.plain_percent + 0.15, "the rms error is {rms_percent}");
        }
        let mut sigmas: Vec<_> = valid.iter().map(|row| number(row, "rda_sigma_percent")).collect();
        sigmas.sort_by(f64::total_cmp);
        let median = sigmas[sigmas.len() / 2];
        assert!(median <= self.useful_sigma_percent.max(4.0 * rms_percent), "the median sigma is {median}");

        for length in ["0.5s", "10s"] {
            let means = self.rx(&format!("--average {length}"));
            assert!(!means.ok_rows().is_empty(), "no mean over {length} is valid");
            let mut rest = &rows[..];
            for mean in means.rows() {
                let frames = rest.split_off(..number(&mean, "frames") as usize).unwrap();
                if mean["state"] == "ok" {
                    self.covered_error_percent(&mean, frames);
                }
            }
        }
        assert_eq!(run.stderr.contains("on/off ratio"), self.name == LEAK.name, "{}", run.stderr);
        run
    }
}

#[track_caller]
fn assert_no_burst_phase(run: &Run) {
    run.rows().iter().for_each(|row| assert_eq!(row.get("burst_phase_deg"), Some(&Value::Null), "{row}"));
}

#[test]
#[ignore = "needs ../shared"]
fn a_keyed_oscillator_is_read_and_has_no_burst_phase() {
    assert_no_burst_phase(&KEYED_OSCILLATOR.read());
}

#[test]
#[ignore = "needs ../shared"]
fn a_noisy_oscillator_is_read_and_has_no_burst_phase() {
    assert_no_burst_phase(&PHASE_NOISE.read());
}

#[test]
#[ignore = "needs ../shared"]
fn pulses_that_chirp_are_read() {
    CHIRP.read();
}

#[test]
#[ignore = "needs ../shared"]
fn a_fade_in_a_turn_is_read_within_its_uncertainty() {
    BANKING.read();
}

#[test]
#[ignore = "needs ../shared"]
fn a_late_echo_is_read_as_a_diode_reads_it() {
    for (time_s, rda_percent) in [(0.0, 14.28), (0.5, 17.26), (1.0, 26.94), (1.25, 30.0), (1.476, 27.43)] {
        assert_near(echo_rda_percent(time_s), rda_percent, 0.015);
    }
    DELAYED_ECHO.read();
}

#[test]
#[ignore = "needs ../shared"]
fn a_steady_leak_gives_the_beams_rda_and_a_warning_with_the_on_off_ratio() {
    let stderr = LEAK.read().stderr;
    let warning = stderr.lines().find(|line| line.contains("on/off ratio")).unwrap();
    let mut figures_db = warning.match_indices(" dB").filter_map(|(at, _)| {
        warning[..at].rsplit(|it: char| !it.is_ascii_digit() && it != '.').next()?.parse::<f64>().ok()
    });
    assert!(figures_db.any(|figure_db| (figure_db - 25.0).abs() <= 2.0), "{warning}");
}

/// The page does not say how its detector takes out the bias from noise, so the two agree only within a factor
/// of two. Without that correction, ours would be twenty times worse on the keyed oscillator.
#[test]
#[ignore = "needs ../shared"]
fn our_plain_detector_is_about_as_good_as_the_pages() {
    // The files start 21.3 ms into a frame, and their mean pulse height is 0.2.
    let timing = Timing::new(0.0213);
    let diode_with_leak = Case { rda_percent: |_| 21.67, ..LEAK };
    for case in [KEYED_OSCILLATOR, CHIRP, PHASE_NOISE, diode_with_leak, DELAYED_ECHO, BANKING] {
        let rate_hz = if case.name == CHIRP.name { 125e3 } else { 62.5e3 };
        let cn0_dbhz = if case.name == BANKING.name { 75.0 } else { 80.0 };
        let bytes = fs::read(shared(&format!("cases/unfitted/{}.sigmf-data", case.name))).unwrap();
        let part = |low: u8, high: u8| f32::from(i16::from_le_bytes([low, high])) / 32768.0;
        let samples: Vec<_> =
            bytes.chunks(4).map(|it| Complex32::new(part(it[0], it[1]), part(it[2], it[3]))).collect();
        let rows = plain_rows(&samples, rate_hz, &timing, 0.04 * rate_hz / 10f64.powf(cn0_dbhz / 10.0));
        let rms_percent = rms(rows.iter().map(|(time_s, read)| read - (case.rda_percent)(*time_s)));
        assert!((0.5..2.0).contains(&(rms_percent / case.plain_percent)), "{}: {rms_percent}", case.name);
    }
}
