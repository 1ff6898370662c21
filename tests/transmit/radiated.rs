//! Signals that pass through an antenna, against the closed forms.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use num_complex::Complex64;

use super::measure::{Signal, transmit};
use crate::support::{assert_near, prmg};

const WAVELENGTH_M: f64 = 299_792_458.0 / 912.8e6;

fn rda_percent(flags: &str) -> f64 {
    transmit(&format!("{flags} --duration 80ms"), "cf32", 48e3).envelope().rda_percent(0, 0.0)
}

/// RDA where Σ is `sum` and k·Δ is `difference`, counted positive towards 1300 Hz.
fn rda_of(sum: Complex64, difference: Complex64) -> f64 {
    let (at_1300, at_2100) = ((sum + difference).norm(), (sum - difference).norm());
    100.0 * (at_1300 - at_2100) / (at_1300 + at_2100)
}

/// Σ and Δ of the uniform array one wavelength apart, summed dipole by dipole.
fn uniform_array(azimuth_deg: f64, dead: Option<usize>) -> (Complex64, Complex64) {
    let (sine, cosine) = azimuth_deg.to_radians().sin_cos();
    let element = (FRAC_PI_2 * sine).cos() / cosine * 2.0 * (FRAC_PI_2 * cosine).sin();
    let dipoles = (1..=10).filter(|number| Some(*number) != dead).map(|number| number as f64 - 5.5);
    dipoles.fold(Default::default(), |(sum, difference), place: f64| {
        let field = Complex64::from_polar(element, TAU * place * sine);
        (sum + field, difference - Complex64::I * place.signum() * field)
    })
}

#[test]
fn the_uniform_localizer_follows_the_tangent_and_folds_back_beyond() {
    for (spacing, ratio, azimuth_deg) in
        [(1.0, 0.5, 1.5), (0.5, 0.7, -2.0), (0.75, 0.3, 0.0), (1.0, 0.5, 5.0)]
    {
        let tangent = ratio * (5.0 * PI * spacing * f64::to_radians(azimuth_deg).sin()).tan();
        let truth = 100.0 * if tangent.abs() < 1.0 { tangent } else { 1.0 / tangent };
        let flags = format!(
            "--beacon localizer --feed uniform --spacing {spacing} --ratio {ratio} --azimuth {azimuth_deg}"
        );
        assert_near(rda_percent(&flags), truth, 0.002);
    }
}

#[test]
fn the_glide_beacon_follows_the_cosine_through_its_false_path() {
    for elevation_deg in [1.0, 2.67, 3.0, 7.5, 8.5] {
        let truth =
            -88.0 * (FRAC_PI_2 * f64::to_radians(elevation_deg).sin() / f64::to_radians(2.67).sin()).cos();
        let flags = format!("--beacon glide --glide-angle 2.67 --ratio 0.44 --elevation {elevation_deg}");
        assert_near(rda_percent(&flags), truth, 0.002);
    }
}

#[test]
fn a_phase_error_and_a_dead_element_act_on_the_complex_fields() {
    let (sum, difference) = uniform_array(1.5, None);
    let truth = rda_of(sum * Complex64::cis(PI / 6.0), 0.5 * difference);
    assert_near(rda_percent("--feed uniform --azimuth 1.5 --phase-error 30"), truth, 0.002);
    let truth = rda_of(Complex64::cis(PI / 3.0), 0.2.into());
    assert_near(rda_percent("--rda 20 --phase-error 60"), truth, 0.002);

    let (sum, difference) = uniform_array(1.5, Some(2));
    let truth = rda_of(sum * Complex64::cis(PI / 6.0), 0.5 * difference);
    assert_near(rda_percent("--feed uniform --azimuth 1.5 --dead-element 2 --phase-error 30"), truth, 0.002);
    assert_near(rda_percent("--elevation 3.5 --dead-element 2"), 0.0, 0.002);
}

#[test]
fn a_reflector_adds_its_own_side_of_the_pattern_over_its_longer_path() {
    let (ahead_m, right_m) = (600.0 * f64::to_radians(4.0).cos(), 600.0 * f64::to_radians(4.0).sin());
    let path_m = 600.0 + (5000.0 - ahead_m).hypot(right_m);
    let echo = Complex64::from_polar(0.3 * 5000.0 / path_m, -TAU * (path_m - 5000.0) / WAVELENGTH_M);
    let (direct, lit) = (uniform_array(0.0, None), uniform_array(4.0, None));
    let truth = rda_of(direct.0 + echo * lit.0, 0.5 * (direct.1 + echo * lit.1));
    assert!(truth.abs() > 1.0, "{truth}");
    let flags = "--beacon localizer --feed uniform --elevation 0 --range 5km --reflector 4,600m,0.3,0m";
    assert_near(rda_percent(flags), truth, 0.002);
}

#[test]
fn an_approaching_observer_gets_a_doppler_shift_and_a_rising_level() {
    let doppler_hz = 70.0 / WAVELENGTH_M;
    for (flags, rise) in [("", 1050.0 / 770.0), ("--no-range-loss", 1.0)] {
        let signal = transmit(&format!("--range 1051.225m:701.225m --duration 5s {flags}"), "cf32", 48e3);
        let [early, late] =
            [0.0, 4.0].map(|start_s| signal.line(doppler_hz, start_s + 0.0005, start_s + 0.0345));
        assert_near(late.norm() / early.norm(), rise, 1e-4);
        // A shift that is 0.001 Hz off would turn the carrier by 0.025 rad in this time.
        assert_near((late / early).arg(), 0.0, 0.005);
    }
}

#[test]
fn sum_and_difference_go_to_two_files_with_the_1300_hz_burst_reversed() {
    let folder = tempfile::tempdir().unwrap();
    let line = "tx --ratio 0.4 --phase-error 20 --rate 250k --duration 80ms -o s.cf32 --delta-output d.cf32";
    prmg(folder.path(), line).exits(0);
    let [sum, difference] =
        ["s.cf32", "d.cf32"].map(|name| Signal::read(&folder.path().join(name), "cf32", 250e3));
    for (start_s, sign) in [(0.0, 1.0), (0.04, -1.0)] {
        let carrier = |signal: &Signal| signal.line(0.0, start_s + 0.0005, start_s + 0.0345);
        let truth = Complex64::from_polar(0.4 * sign, f64::to_radians(-20.0));
        assert!((carrier(&difference) / carrier(&sum) - truth).norm() < 1e-6);
    }
}
