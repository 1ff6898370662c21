//! Each result against its truth, on noisy rows and exact positions.

use std::f64::consts::{PI, TAU};

use super::files;
use super::flight::*;
use super::scene::{NORTH, SOUTH, Scene};
use crate::support::assert_near;

#[test]
fn the_course_offset_is_found_with_its_sign_in_either_hemisphere() {
    for (airfield, offset_m) in [(NORTH, 13.2), (NORTH, -6.0), (SOUTH, 4.0), (SOUTH, -25.0)] {
        let scene = Scene { airfield, ..Scene::localizer(Flight::usual_approach(), uniform(0.5, offset_m)) };
        assert_near(scene.check("").value("course_offset_m"), offset_m, 0.2);
    }
}

#[test]
fn flying_beside_the_course_of_a_curved_or_too_steep_beam_does_not_move_it() {
    for ratio in [0.3, 0.5, 0.7] {
        let weaving = Flight::approach(45.0, GLIDE_DEG, 1.0);
        let after_a_crossing = Flight::arc(-8.0, 8.0).then(Flight::approach(30.0, GLIDE_DEG, 0.0));
        for flight in [weaving, after_a_crossing] {
            let outcome =
                Scene { noise_percent: 0.2, ..Scene::localizer(flight, uniform(ratio, -5.0)) }.check("");
            assert_near(outcome.value("course_offset_m"), -5.0, 0.2);
            assert!(outcome.value("bends_percent") < 0.3, "{}", outcome.json);
        }
    }
}

#[test]
fn the_sector_of_the_uniform_array_is_the_papers() {
    for (airfield, ratio) in [(NORTH, 0.3), (SOUTH, 0.5), (NORTH, 0.7)] {
        let truth_deg = 2.0 * (1f64.atan2(3.0 * ratio) / (5.0 * PI)).asin().to_degrees();
        let straight = Flight::line([-6000.0, 2600.0, 300.0], [-6000.0, -2600.0, 300.0], SPEED_M_PER_S);
        for flight in [Flight::arc(-17.0, 17.0), straight] {
            let outcome = Scene { airfield, ..Scene::localizer(flight, uniform(ratio, 8.0)) }.check("");
            assert_near(outcome.value("sector_width_deg"), truth_deg, 0.03);
            assert_near(outcome.value("asymmetry_percent"), 0.0, 0.7);
            assert!(outcome.value("clearance_percent") < -80.0, "it reverses: {}", outcome.json);
        }
    }
}

#[test]
fn asymmetry_is_taken_about_the_true_course() {
    for (left_deg, right_deg, truth) in [(1.89, 2.31, 10.0), (2.205, 1.995, 5.0)] {
        let outcome = Scene::localizer(Flight::arc(17.0, -17.0), shaped(left_deg, right_deg, 9.0)).check("");
        assert_near(outcome.value("asymmetry_percent"), truth, 0.7);
        assert_near(outcome.value("sector_width_deg"), 4.2, 0.03);
    }
}

#[test]
fn noise_neither_digs_a_hole_in_the_clearance_nor_fills_one_in() {
    let flat: Beam = std::sync::Arc::new(|place| (16.0 * azimuth_deg(place)).clamp(-43.0, 43.0));
    for (noise_percent, narrowest_deg) in [(0.0, 0.15), (0.38, 0.3), (1.2, 0.7)] {
        let scene = |beam| Scene { noise_percent, ..Scene::localizer(Flight::arc(-17.0, 17.0), beam) };
        assert_near(scene(flat.clone()).check("").is("pass").value("clearance_percent"), 43.0, 1.0);
        for (at_deg, width_deg) in [(-9.0f64, narrowest_deg), (12.0, 1.5)] {
            let hole = move |place| {
                -13.0 * at_deg.signum() * (-0.5 * ((azimuth_deg(place) - at_deg) / width_deg).powi(2)).exp()
            };
            let outcome = scene(plus(flat.clone(), hole)).check("").fails(&["clearance_percent"]);
            assert_near(outcome.value("clearance_percent"), 30.0, 1.0);
        }
    }
}

#[test]
fn the_glide_angle_is_found_on_an_approach_and_on_a_level_run() {
    for (airfield, angle_deg, ratio) in
        [(NORTH, 2.67, 0.44), (SOUTH, 2.8, 0.44), (NORTH, 2.4, 0.36), (SOUTH, 3.0, 0.5)]
    {
        let check = |flight| Scene { airfield, ..Scene::glide(flight, glide(angle_deg, ratio)) }.check("");
        for flight in [Flight::usual_approach(), Flight::approach(0.0, angle_deg, 0.0)] {
            let outcome = check(flight);
            assert_near(outcome.value("glide_angle_deg"), angle_deg, 0.005);
            assert_near(
                outcome.value("crossing_height_m"),
                from_mast_m([0.0; 3]) * angle_deg.to_radians().tan(),
                0.2,
            );
        }
        let outcome = check(Flight::level());
        let [low_deg, high_deg] = [-16.5, 16.5].map(|rda| glide_elevation_deg(angle_deg, ratio, rda));
        assert_near(outcome.value("glide_angle_deg"), angle_deg, 0.005);
        assert_near(outcome.value("half_sector_deg"), high_deg - low_deg, 0.01);
    }
}

/// At 60 dB-Hz one level run leaves the asymmetry uncertain by 0.7 points, so these rows are at 66.
#[test]
fn the_asymmetry_of_a_glide_beacon_is_that_of_its_two_halves() {
    for bulge in [0.0, -15.0, 25.0] {
        let beam = move |place| {
            let above_deg = elevation_deg(place) - GLIDE_DEG;
            50.0 * above_deg + bulge * above_deg * above_deg
        };
        let half_deg = |rda: f64| 33.0 / (50.0 + (2500.0f64 + 4.0 * bulge * rda).sqrt());
        let truth = 100.0 * (half_deg(16.5) - half_deg(-16.5)).abs() / (half_deg(16.5) + half_deg(-16.5));
        let scene = Scene { noise_percent: 0.19, ..Scene::glide(Flight::level(), std::sync::Arc::new(beam)) };
        assert_near(scene.check("").value("asymmetry_percent"), truth, 0.7);
    }
}

#[test]
fn a_glide_beacon_is_read_through_its_sine_when_the_aircraft_holds_another_path() {
    let outcome = Scene::glide(Flight::approach(0.0, GLIDE_DEG, 0.0), glide(3.1, 0.44)).check("");
    assert_near(outcome.fails(&["glide_angle_deg"]).value("glide_angle_deg"), 3.1, 0.005);
}

#[test]
fn bends_are_the_95th_percentile_after_a_filter_of_26_m() {
    for wavelength_m in [645.0, 129.0] {
        let beam = plus(uniform(0.5, 0.0), move |[x, ..]| 2.5 * (TAU * x / wavelength_m).sin());
        let outcome =
            Scene { noise_percent: 0.1, ..Scene::localizer(Flight::usual_approach(), beam) }.check("");
        let truth = 2.5 * (0.95 * PI / 2.0).sin() / (TAU * 26.0 / wavelength_m).hypot(1.0);
        assert_near(outcome.is("pass").value("bends_percent"), truth, 0.2);
    }
}

#[test]
fn the_lever_arm_moves_the_track_to_the_radio_antenna() {
    let flight = Flight::approach(0.0, GLIDE_DEG, 0.0);
    for (scene, name, truth, tolerance) in [
        (Scene::localizer(flight.clone(), sound_localizer()), "course_offset_m", 0.0, 0.2),
        (Scene::glide(flight, glide(GLIDE_DEG, 0.44)), "glide_angle_deg", GLIDE_DEG, 0.002),
    ] {
        let radio = scene.flight.clone();
        let gnss = Flight::leg(radio.duration_s(), move |time_s| {
            let [x, y, z] = radio.at(time_s);
            [x - 12.0, y + 4.0, z + 3.0]
        });
        let folder = scene.folder();
        folder.write("track", files::csv(&Scene { flight: gnss, ..scene }.fixes()));
        assert!((folder.check("").value(name) - truth).abs() > 5.0 * tolerance);
        assert_near(folder.check("--lever-arm 12,-4,-3").value(name), truth, tolerance);
    }
}

#[test]
fn the_elevation_is_taken_at_the_foot_of_the_mast() {
    let beam = glide(GLIDE_DEG, 0.44);
    let raised: Beam = std::sync::Arc::new(move |[x, y, z]| beam([x, y, z - 4.0]));
    let folder = Scene::glide(Flight::usual_approach(), raised).folder();
    folder.write("site.toml", NORTH.toml() + "elevation_m = 414.0\n");
    let outcome = folder.check("");
    assert_near(outcome.value("glide_angle_deg"), GLIDE_DEG, 0.005);
    assert_near(outcome.value("crossing_height_m"), 4.0 + 15.64, 0.2);
}
