//! The phase between the two bursts' carriers.

use num_complex::Complex64;
use prmg_truth::Signal;

use crate::rig::{Playback, decode, mean};

const LEADS_DEG: [f64; 5] = [0.0, 12.0, -75.0, 179.5, -130.0];

fn leading(lead_deg: f64, signal: Signal) -> Signal {
    Signal { phases_rad: [1.0, 1.0 + lead_deg.to_radians()], ..signal }
}

/// The share of the rows that have a phase, and the errors of those.
fn errors_deg(lead_deg: f64, signal: Signal, duration_s: f64) -> (f64, Vec<f64>) {
    let rows = decode(&leading(lead_deg, signal.clone()).iq(duration_s), signal.rate_hz);
    let error = |found_deg: f64| (found_deg - lead_deg + 540.0) % 360.0 - 180.0;
    let errors: Vec<_> = rows.iter().filter_map(|row| row.burst_phase_deg.map(error)).collect();
    (errors.len() as f64 / rows.len() as f64, errors)
}

fn worst(errors: &[f64]) -> f64 {
    errors.iter().fold(0.0, |worst, error| error.abs().max(worst))
}

type Shape = fn(Signal) -> Signal;

#[test]
fn the_mean_is_within_half_a_degree_in_flight_and_on_real_beacons() {
    let cases: [(&str, Shape); 15] = [
        ("clean", |signal| signal),
        ("a wide input", |signal| Signal { rate_hz: 1.024e6, ..signal.at(-312_345.6) }),
        ("a turn", |signal| Signal { drift_hz_per_s: -30.0, ..signal }),
        ("a fast drift", |signal| Signal { drift_hz_per_s: 100.0, ..signal }),
        ("a wandering crystal", |signal| signal.wandering(20.0)),
        ("a propeller", |signal| signal.swinging(0.15, 72.0, 1.0).wandering(5.0)),
        ("a rotor", |signal| signal.swinging(0.15, 17.0, 1.0)),
        ("FM hum at 100 Hz", |signal| signal.with_fm_hum(300.0, 100.0)),
        ("FM hum at 120 Hz", |signal| Signal { drift_hz_per_s: 20.0, ..signal.with_fm_hum(300.0, 120.0) }),
        ("FM hum at 50 Hz", |signal| signal.with_fm_hum(300.0, 50.0)),
        ("slight FM hum", |signal| signal.with_fm_hum(3.0, 50.0)),
        ("a keying phase of 0.3 rad", |signal| Signal { keying_phase_rad: 0.3, rate_hz: 192e3, ..signal }),
        ("a keying phase of -1 rad", |signal| Signal { keying_phase_rad: -1.0, rate_hz: 192e3, ..signal }),
        ("an echo", |signal| signal.with_echo([Complex64::from(0.04), Complex64::from(0.16)], 33.0)),
        ("drifted tones", |signal| {
            Signal { tones_hz: [2200.0, 1240.0], frame_hz: 11.6, ..signal }.free_running(0.005, 3.0)
        }),
    ];
    let mut faults = Vec::new();
    for ((name, shape), number) in cases.into_iter().zip(0..) {
        for turn in [number, number + 7] {
            let plain = Signal::new(48e3, [0.0, 40.0, -60.0][turn % 3]).at(5_432.1).in_noise(80.0);
            let signal = shape(Signal { seed: turn as u64, start_s: 0.0137 * turn as f64, ..plain });
            let (share, errors) = errors_deg(LEADS_DEG[turn % 5], signal, 3.0);
            let line = format!(
                "{name}: {share:.2} of the rows, {:.3}° off, at worst {:.2}°",
                mean(&errors),
                worst(&errors)
            );
            println!("{line}");
            faults.extend((share < 0.9 || mean(&errors).abs() > 0.5).then_some(line));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn noise_and_a_noisy_oscillator_never_turn_the_phase_round() {
    let cases = [
        (36.0, 0.0),
        (40.0, 0.0),
        (50.0, 0.0),
        (80.0, 0.2),
        (80.0, 2.0),
        (50.0, 2.0),
        (80.0, 10.0),
        (80.0, 150.0),
    ];
    for (cn0_dbhz, linewidth_hz) in cases {
        let signal = Signal { linewidth_hz, ..Signal::new(24e3, 20.0).at(1e3).in_noise(cn0_dbhz) };
        let (share, errors) = errors_deg(140.0, signal, 30.0);
        let line = format!(
            "{cn0_dbhz} dB-Hz, {linewidth_hz} Hz wide: {share:.2} of the rows, at worst {:.1}°",
            worst(&errors)
        );
        println!("{line}");
        assert!(worst(&errors) < 90.0, "{line}");
        assert!(share > 0.9 || cn0_dbhz < 50.0 || linewidth_hz > 1.0, "{line}");
    }
}

#[test]
fn audio_and_a_lone_tone_have_no_phase() {
    let signal = leading(30.0, Signal::new(48e3, 10.0));
    let mut rows = Playback::new(&signal.iq(1.0), 48e3, "audio").rows(None);
    for lone in [Signal::new(48e3, 100.0).at(3e3), Signal::new(48e3, -100.0).at(3e3).in_noise(80.0)] {
        rows.extend(decode(&lone.iq(1.0), 48e3));
    }
    assert!(rows.iter().filter(|row| row.rda_percent.is_some()).count() > 30);
    assert!(rows.iter().all(|row| row.burst_phase_deg.is_none()), "{rows:#?}");
}
