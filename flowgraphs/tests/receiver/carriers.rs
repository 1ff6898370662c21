//! Carriers whose phase or frequency misbehaves, which an aircraft's diode reads all the same.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use prmg_blocks::{Reading, State};
use prmg_truth::{Signal, lagged};

use crate::rig::{add, decode, mean};

const RATE_HZ: f64 = 125e3;
const DURATION_S: f64 = 2.0;

fn noise(cn0_dbhz: f64) -> Vec<Complex32> {
    Signal { gain: std::sync::Arc::new(|_| 0.0), ..Signal::new(RATE_HZ, 0.0).in_noise(cn0_dbhz) }
        .iq(DURATION_S)
}

/// The level in a fade that is deepest at 1.2 s, and lasts 1.4 s.
fn fade(depth_db: f64, time_s: f64) -> f64 {
    10f64.powf(-depth_db / 20.0 * (TAU * (time_s - 1.2).clamp(-0.7, 0.7) / 2.8).cos().powi(2))
}

/// At least `least_rows` are valid, each within 5 sigma and 0.05 points. Gives their mean error.
#[track_caller]
fn assert_covers(rows: &[Reading], rda_percent: f64, least_rows: usize) -> f64 {
    let valid: Vec<_> = rows.iter().filter_map(|row| row.rda_percent.zip(row.rda_sigma_percent)).collect();
    let is_covered = valid.iter().all(|(read, sigma)| (read - rda_percent).abs() <= 5.0 * sigma + 0.05);
    assert!(valid.len() >= least_rows && is_covered, "{rda_percent}: {valid:.2?}");
    mean(&valid.iter().map(|(read, _)| read - rda_percent).collect::<Vec<_>>())
}

/// Nine rows in ten are valid and covered, and their mean is within `most_points`.
#[track_caller]
fn assert_reads(rows: &[Reading], rda_percent: f64, most_points: f64) {
    let mean_error = assert_covers(rows, rda_percent, 22);
    assert!(mean_error.abs() < most_points, "{rda_percent} is read {mean_error} off");
}

#[test]
fn a_tone_on_another_frequency_is_not_taken_for_absent() {
    for (apart_hz, rda_percent, cn0_dbhz) in [(45e3, 30.0, 62.0), (25e3, 60.0, 68.0), (-31e3, -60.0, 75.0)] {
        let apart = move |time_s: f64| [Complex64::ONE, Complex64::cis(TAU * apart_hz * time_s)];
        let signal = Signal::new(RATE_HZ, rda_percent).at(-apart_hz / 3.0).in_noise(cn0_dbhz).faded(apart);
        assert_reads(&decode(&signal.iq(DURATION_S), RATE_HZ), rda_percent, 0.5);
    }
}

#[test]
fn a_chirp_at_the_start_of_each_burst_changes_nothing() {
    for (pull_hz, settle_s) in [(-3270.0, 1.4e-3), (10e3, 1e-3), (-1600.0, 0.8e-3), (40e3, 3e-3)] {
        let chirp = move |time_s: f64| {
            [Complex64::cis(TAU * pull_hz * settle_s * (1.0 - (-(time_s % 0.04) / settle_s).exp())); 2]
        };
        let signal = Signal::new(RATE_HZ, 56.0).at(2e3).in_noise(88.0).faded(chirp);
        assert_reads(&decode(&signal.iq(DURATION_S), RATE_HZ), 56.0, 0.1);
    }
}

/// A first-order lag τ passes 1/√(1 + (2πfτ)²) of each tone's fundamental.
#[test]
fn slow_edges_on_a_scrambled_carrier_are_read_by_their_fundamentals() {
    for (lag_s, cn0_dbhz) in [(60e-6, 72.0), (60e-6, 90.0), (30e-6, 72.0)] {
        let square = Signal::new(RATE_HZ, 30.0).iq(DURATION_S);
        let envelope = lagged(square.iter().map(|sample| sample.norm()), lag_s, RATE_HZ, 0.0);
        // The phase jumps about every half millisecond, by the square of a count, which is as good as random.
        let scrambled =
            |(height, place): (f32, u32)| Complex32::from_polar(height, ((place / 61).pow(2) % 1009) as f32);
        let mut samples = noise(cn0_dbhz);
        add(&mut samples, envelope.zip(0..).map(scrambled));
        let passed = |tone_hz: f64, amplitude: f64| amplitude / (TAU * tone_hz * lag_s).hypot(1.0);
        let (at_1300, at_2100) = (passed(1300.0, 1.3), passed(2100.0, 0.7));
        assert_reads(&decode(&samples, RATE_HZ), 100.0 * (at_1300 - at_2100) / (at_1300 + at_2100), 0.4);
    }
}

#[test]
fn a_carrier_that_is_keyed_only_in_phase_is_no_beacon() {
    let keying = Signal::new(RATE_HZ, 0.0).iq(DURATION_S);
    for depth_rad in [1.0, 2.0] {
        let keyed = |(pulse, place): (&Complex32, u32)| {
            Complex32::from_polar(
                0.3,
                depth_rad * pulse.norm() / 0.3 + (place % 25) as f32 * std::f32::consts::TAU / 25.0,
            )
        };
        let mut samples = noise(88.0);
        add(&mut samples, keying.iter().zip(0..).map(keyed));
        let rows = decode(&samples, RATE_HZ);
        assert!(rows.len() >= 24 && rows.iter().all(|row| row.state != State::Ok), "{rows:#?}");
    }
}

#[test]
fn a_deep_slow_swing_is_read_within_its_uncertainty() {
    for swing_hz in [6.0, 7.0, 9.0] {
        let swing = move |time_s: f64| [10f64.powf(0.23 * (TAU * swing_hz * time_s).sin()).into(); 2];
        let signal =
            Signal { amplitude: 0.1, ..Signal::new(RATE_HZ, -10.0).at(4e3).in_noise(90.0) }.faded(swing);
        assert_reads(&decode(&signal.iq(DURATION_S), RATE_HZ), -10.0, 0.5);
    }
}

/// A diode would read these up to 6 points off the beam's RDA.
#[test]
fn a_leak_that_follows_a_swinging_carrier_is_taken_out_at_any_phase() {
    for (leak_rad, deviation_hz) in [(0.0, 8e3), (2.0, 300.0), (3.1, 20e3), (4.5, 2e3)] {
        let signal = Signal::new(RATE_HZ, 45.0);
        let leak = Complex32::from_polar(0.1 * signal.amplitude as f32, leak_rad);
        let swung = |(pulse, place): (Complex32, u32)| {
            let time_s = f64::from(place) / RATE_HZ;
            let phase_rad = TAU * 5e3 * time_s + deviation_hz / 7.0 * (TAU * 7.0 * time_s).sin();
            (pulse + leak) * Complex32::cis((phase_rad % TAU) as f32)
        };
        let mut samples = noise(88.0);
        add(&mut samples, signal.stream().map(|pulse| Complex32::from(pulse.norm())).zip(0..).map(swung));
        assert_reads(&decode(&samples, RATE_HZ), 45.0, 0.3);
    }
}

#[test]
fn a_neighbour_that_sends_only_during_one_tone_does_not_bias_the_magnitude() {
    let swing = |time_s: f64| [Complex64::cis(2.0 * (TAU * 1500.0 * time_s).sin()); 2];
    let mut samples = Signal::new(RATE_HZ, 30.0).at(-20e3).in_noise(80.0).faded(swing).iq(DURATION_S);
    let packets = (0..).map(|place| {
        let time_s = f64::from(place) / RATE_HZ;
        let height = if (0.001..0.034).contains(&(time_s % 0.08)) { 0.03 } else { 0.0 };
        Complex32::from_polar(height, (TAU * 40_500.0 * time_s % TAU) as f32)
    });
    add(&mut samples, packets);
    assert_reads(&decode(&samples, RATE_HZ), 30.0, 0.5);
}

/// An oscillator that is keyed starts each pulse at a phase of its own.
fn keyed(samples: impl Iterator<Item = Complex32>) -> impl Iterator<Item = Complex32> {
    samples.zip(0..).map(|(sample, place): (_, u32)| {
        let time_s = f64::from(place) / RATE_HZ;
        let tone_hz = if time_s % 0.08 < 0.04 { 2100.0 } else { 1300.0 };
        let pulse = (time_s / 0.04) as u64 * 100 + (time_s % 0.04 * tone_hz + 0.25) as u64;
        sample * Complex32::cis((pulse.pow(3) % 1009) as f32)
    })
}

/// In the fade the weaker tone's phase cannot be tracked, and it must not be taken for absent.
#[test]
fn a_keyed_oscillator_that_fades_into_the_noise_is_not_misread() {
    for (depth_db, rda_percent) in [(13.0, 51.0), (17.0, 58.0), (21.0, -45.0), (25.0, 20.0)] {
        let faded = move |time_s: f64| [fade(depth_db, time_s).into(); 2];
        let mut samples = noise(63.0);
        add(&mut samples, keyed(Signal::new(RATE_HZ, rda_percent).at(5e3).faded(faded).stream()));
        assert_covers(&decode(&samples, RATE_HZ), rda_percent, 8);
    }
}

/// The coherent detector then errs in opposite ways in the two tones.
#[test]
fn a_slight_phase_swing_near_a_tone_is_read_within_its_uncertainty() {
    for (swing_rad, swing_hz) in [(0.19, 2175.0), (0.14, 1266.0), (0.25, 2060.0)] {
        let swing = move |time_s: f64| [Complex64::cis(swing_rad * (TAU * swing_hz * time_s).sin()); 2];
        let signal = Signal::new(RATE_HZ, 30.0).at(-20e3).in_noise(92.0).faded(swing);
        assert_reads(&decode(&signal.iq(DURATION_S), RATE_HZ), 30.0, 0.3);
    }
}

/// Left in, these leaks would move the reading by 1.5 points.
#[test]
fn a_leak_under_the_noise_of_the_wide_channel_is_taken_out() {
    for (leak_rad, rda_percent) in [(0.0, -50.0), (3.1, 50.0)] {
        let signal = Signal::new(RATE_HZ, rda_percent);
        let leak = Complex32::from_polar(0.03 * signal.amplitude as f32, leak_rad);
        let swung = |(pulse, place): (Complex32, u32)| {
            let time_s = f64::from(place) / RATE_HZ;
            let phase_rad = TAU * 9e3 * time_s + 20e3 / 7.0 * (TAU * 7.0 * time_s).sin();
            (pulse.norm() + leak) * Complex32::cis((phase_rad % TAU) as f32)
        };
        let mut samples = noise(68.0);
        add(&mut samples, signal.stream().zip(0..).map(swung));
        assert_reads(&decode(&samples, RATE_HZ), rda_percent, 0.6);
    }
}

/// A stream that loses one value pairs each Q with the next I. That leaves the beacon weaker than its mirror image,
/// which has the same timing and lies in the wide channel.
#[test]
fn a_stronger_copy_beside_the_beacon_is_not_read_in_one_tone_alone() {
    let clean = Signal::new(48e3, 21.0).at(7e3).in_noise(80.0).iq(3.0);
    let slipped = clean[20_000..].windows(2).map(|pair| Complex32::new(pair[0].im, pair[1].re));
    let rows = decode(&clean[..20_000].iter().copied().chain(slipped).collect::<Vec<_>>(), 48e3);
    assert_covers(&rows, 21.0, 4);
}

/// In the fade the wide channel no longer shows the tone that lies outside the narrow one.
#[test]
fn a_tone_on_another_frequency_is_not_taken_for_absent_in_a_fade() {
    for (apart_hz, rda_percent, cn0_dbhz) in [(36e3, -45.0, 69.0), (17e3, 11.0, 62.0), (-40e3, 55.0, 70.0)] {
        let apart = move |time_s: f64| {
            let level = fade(24.0, time_s);
            [level.into(), Complex64::from_polar(level, TAU * apart_hz * time_s)]
        };
        let signal = Signal::new(RATE_HZ, rda_percent).at(-apart_hz / 2.0).in_noise(cn0_dbhz).faded(apart);
        assert_covers(&decode(&signal.iq(DURATION_S), RATE_HZ), rda_percent, 8);
    }
}
