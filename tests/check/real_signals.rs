//! A whole flight check from IQ, with all that a real beacon, aircraft and airfield add to it.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use prmg_truth::{Curve, Signal, encode};

use super::flight::*;
use super::scene::Scene;
use crate::support::{assert_near, number};

const WAVELENGTH_M: f64 = 299.792_458 / 912.8;
const LOCALIZER: Place = [LOCALIZER_M, 0.0, 0.0];
/// An echo really bends the course. With the hangar here, the bends average out to 0.06 m between A and B,
/// so the truth is still the direct path's course; at other places they leave up to 0.6 m.
const HANGAR: Place = [600.0, 400.0, 8.0];
const ECHO_SHARE: f64 = 0.06;

fn distance_m(from: Place, to: Place) -> f64 {
    (from[0] - to[0]).hypot(from[1] - to[1]).hypot(from[2] - to[2])
}

/// Flies a crossing, a turn and an approach past a sound localizer, whose course lies 3 m to the right.
/// `record` is given the scene and the direct path's RDA, and makes the signal.
fn assert_passes(record: impl FnOnce(Scene, Curve) -> Signal) {
    let flight = Flight::arc(16.0, -16.0).then(Flight::usual_approach());
    let scene = Scene::localizer(flight.clone(), shaped(2.1, 2.1, 3.0));
    let (folder, duration_s, beam) = (scene.folder(), flight.duration_s(), scene.beam.clone());
    let signal = record(scene, Arc::new(move |time_s| beam(flight.at(time_s))));
    folder.write("flight.cs16", encode(&signal.iq(duration_s), "cs16"));

    let flags = format!("--rate {} --center 912.8M --start 2026-05-04T09:30:00Z", signal.rate_hz);
    let outcome = folder.check_input("flight.cs16", &flags).is("pass");
    assert_eq!(outcome.kinds(), ["crossing", "approach"]);
    for run in outcome.json["runs"].as_array().unwrap() {
        assert!(number(run, "missing_percent") < 2.0, "{run}");
    }
    assert_near(outcome.value("course_offset_m"), 3.0, 0.5);
    assert_near(outcome.value("sector_width_deg"), 4.2, 0.08);
}

#[test]
fn a_sound_localizer_passes_through_a_propeller_hum_keying_phase_and_a_hangar() {
    assert_passes(|scene, rda_percent| {
        let (towards_hangar, direct) = ((scene.beam)(HANGAR) / 100.0, rda_percent.clone());
        Signal { rda_percent, keying_phase_rad: 0.3, ..Signal::new(32e3, 0.0).at(1500.0).in_noise(70.0) }
            .faded(move |time_s| {
                let (place, rda) = (scene.flight.at(time_s), direct(time_s) / 100.0);
                let detour_m = distance_m(HANGAR, place) - distance_m(LOCALIZER, place);
                let echo = Complex64::from_polar(ECHO_SHARE, -TAU * detour_m / WAVELENGTH_M);
                [-1.0, 1.0].map(|sign| 1.0 + echo * (1.0 + sign * towards_hangar) / (1.0 + sign * rda))
            })
            .swinging(0.06, 72.0, 0.0)
            .swinging(0.03, 100.0, 1.0)
    });
}

/// The share of the field that a wing lets through. The aircraft banks every 9 s, within the runs too.
fn past_the_wing(time_s: f64) -> f64 {
    const EVERY_S: f64 = 9.0;
    let turn = (time_s / EVERY_S) as usize;
    let (fade_db, fall_s) = ([10.0, 25.0, 15.0, 20.0][turn % 4], [0.3, 2.0, 0.5, 1.0, 0.7][turn % 5]);
    let from_deepest = ((time_s % EVERY_S - EVERY_S / 2.0) / fall_s).clamp(-1.0, 1.0);
    10f64.powf(-fade_db * (FRAC_PI_2 * from_deepest).cos().powi(2) / 20.0)
}

/// The deepest fades leave 60 dB-Hz.
#[test]
fn a_sound_localizer_whose_oscillator_is_keyed_and_chirps_passes_through_banked_turns() {
    assert_passes(|_, rda_percent| {
        let plain = Signal::new(62.5e3, 0.0).at(-4e3).in_noise(85.0);
        Signal { rda_percent, gain: Arc::new(past_the_wing), ..plain }.keyed_and_chirping(15e3, 100e-6)
    });
}
