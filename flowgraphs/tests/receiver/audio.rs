//! Audio that has passed a sound card, a receiver's AM mode or an automatic gain control.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use prmg_blocks::Reading;
use prmg_flowgraphs::receive::Settings;
use prmg_truth::{Signal, lagged, level_automatically};

use crate::rig::{Playback, errors, mean, rows_and_warnings};

const RATE_HZ: f64 = 48e3;
const DURATION_S: f64 = 3.0;

fn beacon(rda_percent: f64) -> Signal {
    Signal { start_s: 0.011, ..Signal::new(RATE_HZ, rda_percent).in_noise(80.0) }
}

fn read(audio: &[f32], tone_balance_db: Option<f64>) -> (Vec<Reading>, Vec<String>) {
    let samples: Vec<_> = audio.iter().map(Complex32::from).collect();
    let mut settings = Settings::default();
    settings.tone_balance_db = tone_balance_db;
    rows_and_warnings(Box::new(Playback::new(&samples, RATE_HZ, "audio")), &settings)
}

fn low_pass(audio: &[f32], corner_hz: f64) -> Vec<f32> {
    lagged(audio.iter().copied(), 1.0 / (TAU * corner_hz), RATE_HZ, 0.0).collect()
}

fn high_pass(audio: &[f32], corner_hz: f64) -> Vec<f32> {
    audio.iter().zip(low_pass(audio, corner_hz)).map(|(sample, low)| sample - low).collect()
}

/// A channel filter, a Hann-windowed sinc, and a diode.
fn am_mode(signal: &Signal, width_hz: f64) -> Vec<f32> {
    let tap = |index: i32| {
        let (x, window) = (PI * width_hz / RATE_HZ * f64::from(index), (PI * f64::from(index) / 130.0).cos());
        (if index == 0 { 1.0 } else { x.sin() / x } * window * window * width_hz / RATE_HZ) as f32
    };
    let taps: Vec<f32> = (-64..=64).map(tap).collect();
    let filtered = |near: &[Complex32]| near.iter().zip(&taps).map(|(a, b)| a * b).sum::<Complex32>();
    signal.iq(DURATION_S).windows(taps.len()).map(|near| filtered(near).norm()).collect()
}

fn levelled(signal: &Signal, lag_s: f64) -> Vec<f32> {
    let mut samples = signal.iq(DURATION_S);
    level_automatically(&mut samples, lag_s, RATE_HZ);
    samples.iter().map(|sample| sample.re).collect()
}

#[test]
fn a_sound_cards_coupling_changes_nothing() {
    for (corner_hz, rda_percent) in [(2.0, -60.0), (10.0, 50.0), (20.0, 0.0), (50.0, 90.0), (50.0, -33.3)] {
        let signal = beacon(rda_percent);
        let (rows, warnings) = read(&high_pass(&signal.audio(DURATION_S), corner_hz), None);
        let errors = errors(&rows, &signal);
        assert!(errors.len() >= rows.len() - 1 && mean(&errors).abs() < 0.05, "{corner_hz} Hz: {errors:?}");
        let uncoupled = read(&signal.audio(DURATION_S), None).0;
        let [with, without] = [&rows, &uncoupled].map(|rows| rows[20].rda_sigma_percent.unwrap());
        assert!(with < without + 0.05, "{corner_hz} Hz: {with} against {without}");
        assert_eq!(warnings, [""; 0], "{corner_hz} Hz");
    }
}

#[test]
fn filtered_audio_is_told_and_its_error_covered() {
    for rda_percent in [0.0, 33.3, -60.0] {
        let signal = beacon(rda_percent);
        let audio = signal.audio(DURATION_S);
        let chains = [
            ("AM, 6 kHz wide", am_mode(&signal, 6e3), "filter"),
            ("AM, 9 kHz wide", am_mode(&signal, 9e3), "filter"),
            ("AM, 10 kHz wide", am_mode(&signal, 10e3), "filter"),
            ("a corner at 3 kHz", low_pass(&audio, 3e3), "filter"),
            ("two corners at 5 kHz", low_pass(&low_pass(&audio, 5e3), 5e3), "filter"),
            ("a telephone band", high_pass(&low_pass(&am_mode(&signal, 8e3), 3.4e3), 300.0), "filter"),
            ("gain over 50 ms", levelled(&signal, 0.05), "AGC"),
        ];
        for (name, audio, cause) in chains {
            let (rows, warnings) = read(&audio, None);
            let valid: Vec<_> = rows.iter().filter(|row| row.rda_percent.is_some()).collect();
            assert!(valid.len() >= rows.len() - 2, "{name} at {rda_percent} %: {rows:#?}");
            for row in valid {
                let error = row.rda_percent.unwrap() - rda_percent;
                assert!(error.abs() < 3.0 * row.rda_sigma_percent.unwrap() + 0.1, "{name}: {row:?}");
            }
            let is_told = warnings.iter().any(|text| text.contains(cause) && text.contains("IQ"));
            assert!(
                is_told || (cause == "AGC" && rda_percent == 0.0),
                "{name} at {rda_percent} %: {warnings:?}"
            );
        }
    }
}

#[test]
fn a_tilt_that_passes_is_not_called_an_automatic_gain() {
    let signal = beacon(33.3);
    let plain = signal.audio(4.0);
    let warnings = |middle: &[f32]| read(&[&plain, middle, &plain].concat(), None).1;
    // Whole frames, so that the parts join without a break.
    let tilted = &levelled(&signal, 0.05)[..30 * 3840];
    assert_eq!(warnings(tilted), [""; 0]);
    assert!(warnings(&tilted.repeat(5)).iter().any(|text| text.contains("AGC")));
}

#[test]
fn a_calibrated_chain_is_corrected() {
    // The lag y += k·(x - y) has the response k / (1 - (1 - k)·e^(-jω)).
    let kept = (-TAU * 3e3 / RATE_HZ).exp();
    let loss = |hz: f64| (1.0 - kept * Complex64::cis(-TAU * hz / RATE_HZ)).norm();
    let balance_db = 20.0 * (loss(2100.0) / loss(1300.0)).log10();
    let signal = beacon(16.5);
    let (rows, warnings) = read(&low_pass(&signal.audio(DURATION_S), 3e3), Some(balance_db));
    assert!(mean(&errors(&rows, &signal)).abs() < 0.05 && warnings.is_empty(), "{rows:#?} {warnings:?}");
    assert!(rows[10].rda_sigma_percent.unwrap() < 0.15, "{:?}", rows[10]);
}
