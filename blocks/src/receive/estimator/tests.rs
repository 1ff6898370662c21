//! The estimator alone, on audio from the closed form.

use std::f64::consts::{PI, TAU};

use prmg_truth::Signal;

use super::*;
use crate::io::SampleFormat;

const RATE_HZ: f64 = 24e3;

/// What is measured of the bursts of `tone`, each with its middle.
fn measure(audio: Vec<f32>, tone: Tone) -> Vec<(f64, Measurement)> {
    let estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, RATE_HZ)).unwrap();
    let bursts = estimator.try_run(&audio.into()).unwrap().samples;
    let measured = bursts.into_iter().filter_map(|burst| Some((burst.centre_s, burst.measured?)));
    measured.filter(|(_, measured)| measured.tone == tone).collect()
}

fn mean(bursts: &[(f64, Measurement)], value: impl Fn(&Measurement) -> f64) -> f64 {
    bursts.iter().map(|(_, burst)| value(burst)).sum::<f64>() / bursts.len() as f64
}

/// The fundamental of square pulses whose height is 0.3 at half duty.
const FUNDAMENTAL: f64 = 0.3 * 2.0 / PI;

#[test]
fn the_fundamental_and_the_pulse_rate_are_exact_at_any_duty_and_tone() {
    for (duty, share) in [(0.5, 1.0), (0.4, 0.94), (0.6, 1.06), (0.45, 1.013)] {
        let signal = Signal {
            duty: [duty; 2],
            tones_hz: [2100.0 * share, 1300.0 * share],
            ..Signal::new(RATE_HZ, 0.0)
        };
        for tone in Tone::BOTH {
            let bursts = measure(signal.audio(0.8), tone);
            assert_eq!(bursts.len(), 10);
            for (_, burst) in bursts {
                assert!((burst.amplitude / FUNDAMENTAL - 1.0).abs() < 3e-4, "{duty} {share}: {burst:?}");
                assert!(
                    (burst.tone_hz.unwrap() - tone.hz() * share).abs() < 0.2,
                    "{duty} {share}: {burst:?}"
                );
            }
        }
    }
}

#[test]
fn the_stated_noise_is_the_real_scatter_and_the_rice_bias_is_gone() {
    for cn0_dbhz in [38.0, 60.0] {
        let bursts = measure(Signal::new(RATE_HZ, 0.0).in_noise(cn0_dbhz).audio(120.0), Tone::Hz1300);
        let sigma = mean(&bursts, |burst| burst.noise_sigma);
        let scatter = mean(&bursts, |burst| (burst.amplitude - FUNDAMENTAL).powi(2)).sqrt();
        assert!(
            (sigma / scatter - 1.0).abs() < 0.08,
            "{sigma} stated and {scatter} real at {cn0_dbhz} dB-Hz"
        );
        // At 38 dB-Hz the bias would be σ²/a, which is 0.11 σ. The mean is known to 0.026 σ.
        let bias = (mean(&bursts, |burst| burst.amplitude) - FUNDAMENTAL) / sigma;
        assert!(bias.abs() < 0.07, "{bias} sigma at {cn0_dbhz} dB-Hz");
    }
}

#[test]
fn the_profile_shows_ripple_and_the_noise_is_not_raised_by_it() {
    let plain = Signal::new(RATE_HZ, 0.0).in_noise(85.0);
    let bursts = measure(plain.clone().swinging(0.1, 60.0, 0.0).audio(2.0), Tone::Hz2100);
    for (centre_s, burst) in &bursts[3..] {
        for (point, index) in burst.profile.iter().zip(1..) {
            let time_s = centre_s + 0.034 * (f64::from(index) / (PROFILE_POINTS + 1) as f64 - 0.5);
            let share = (burst.amplitude + f64::from(*point)) / FUNDAMENTAL - 1.0;
            assert!((share - 0.1 * (TAU * 60.0 * time_s).sin()).abs() < 0.025, "{time_s} s: {burst:?}");
        }
    }
    let noise = [bursts, measure(plain.audio(2.0), Tone::Hz2100)]
        .map(|bursts| mean(&bursts, |burst| burst.noise_sigma));
    assert!(noise[0] < 1.3 * noise[1], "{noise:?}");
}

#[test]
fn a_line_on_the_silent_tone_is_measured() {
    let mut audio = Signal::new(RATE_HZ, 0.0).in_noise(90.0).audio(0.8);
    for (sample, index) in audio.iter_mut().zip(0..) {
        *sample += (0.004 * (TAU * 2100.0 * f64::from(index) / RATE_HZ).sin()) as f32;
    }
    let found = mean(&measure(audio, Tone::Hz1300), |burst| burst.other_tone);
    assert!((found / 0.004 - 1.0).abs() < 0.1, "{found}");
}

#[test]
fn an_envelope_without_the_detectors_marks_is_an_error() {
    let unmarked = Signal::new(RATE_HZ, 0.0).audio(0.5).into();
    let error = DualToneEstimator::after_detector(RATE_HZ).unwrap().try_run(&unmarked).unwrap_err();
    assert!(error.to_string().contains("must pass its tags on"), "{error}");
}
