//! Heights that cannot be right give no verdict on a glide beacon, and their likely cause is named.

use super::files;
use super::flight::*;
use super::scene::{Airfield, Fix, NORTH, Outcome, SOUTH, Scene};

type Misread = fn(&Fix, &Airfield) -> f64;

const MISREADINGS: [(Misread, &str); 3] = [
    (|fix, _| fix.ellipsoid_m, "--height-datum ellipsoid"),
    (|fix, _| fix.elevation_m / 0.3048, "--height-unit ft"),
    (|fix, airfield| fix.elevation_m - airfield.elevation_m, "--height-datum takeoff"),
];

/// Checks `scene` on a table whose heights are `misread`, and are taken for metres above sea level.
fn check(scene: &Scene, misread: Misread) -> Outcome {
    let line = |it: &Fix| {
        format!("{},{},{},{}", it.utc, it.latitude_deg, it.longitude_deg, misread(it, &scene.airfield))
    };
    scene
        .folder()
        .write("track", files::lines("time,lat,lon,alt\n", &scene.fixes(), line))
        .check("--track-accuracy rtk")
}

fn taxiing() -> Flight {
    Flight::line([300.0, 40.0, 2.0], [20.0, 40.0, 2.0], 8.0)
}

fn climb_from_the_ground() -> Flight {
    Flight::route(&[([-900.0, 0.0, 0.0], 30.0), ([-900.0, 0.0, 110.0], 0.0)], 2.0)
}

#[test]
fn each_misreading_is_named_and_gives_no_verdict() {
    let flights = [Flight::usual_approach(), taxiing().then(Flight::level()), climb_from_the_ground()];
    for (airfield, flight) in
        [NORTH, SOUTH].into_iter().flat_map(|it| flights.clone().map(|flight| (it, flight)))
    {
        let scene = Scene { airfield, ..Scene::glide(flight, glide(GLIDE_DEG, 0.44)) };
        assert!(!check(&scene, |fix, _| fix.elevation_m).is("pass").stderr.contains("warning"));
        for (misread, flag) in MISREADINGS {
            let outcome = check(&scene, misread);
            assert!(
                outcome.stderr.contains(&format!("({flag})")),
                "{flag}: {} {}",
                outcome.stderr,
                outcome.json
            );
            assert!(outcome.is("incomplete").json["results"]["glide_angle_deg"]["value"].is_null());
        }
    }
}

#[test]
fn a_few_metres_above_take_off_do_not_pass_a_steep_path() {
    let airfield = Airfield { elevation_m: 5.0, ..NORTH };
    for flight in [Flight::usual_approach(), climb_from_the_ground()] {
        let scene = Scene { airfield, ..Scene::glide(flight, glide(2.9, 0.44)) };
        check(&scene, |fix, _| fix.elevation_m).fails(&["glide_angle_deg"]);
        let outcome = check(&scene, MISREADINGS[2].0);
        assert_ne!(outcome.json["verdict"], "pass", "{}", outcome.json);
    }
}

#[test]
fn heights_that_start_at_zero_beside_the_sea_fail_no_sound_beacon() {
    let close = Flight::route(&[([-200.0, 0.0, 0.0], 30.0), ([-200.0, 0.0, 45.0], 0.0)], 1.0);
    let scene = Scene {
        airfield: Airfield { elevation_m: 2.0, ..NORTH },
        ..Scene::glide(close, glide(GLIDE_DEG, 0.44))
    };
    check(&scene, |fix, _| fix.elevation_m).is("pass");
    assert!(check(&scene, MISREADINGS[2].0).is("incomplete").stderr.contains("--height-datum takeoff"));
}

#[test]
fn an_error_without_a_known_cause_gives_no_verdict_either() {
    let scene = Scene::glide(Flight::usual_approach(), glide(GLIDE_DEG, 0.44));
    let said = check(&scene, |fix, _| fix.elevation_m + 20.0).is("incomplete").stderr;
    assert!(said.contains("crossing height 20 m above") && said.contains("elevation_m"), "{said}");
}

#[test]
fn a_faulty_beacon_is_not_excused_by_heights_that_are_right() {
    let hover_at_the_geoids_height = Flight::route(&[([-700.0, 0.0, NORTH.geoid_m], 40.0)], 1.0);
    let sloping_runway =
        Flight::line([2400.0, 0.0, 45.0], [2000.0, 0.0, 38.0], 8.0).then(Flight::usual_approach());
    let from_a_valley = Flight::route(&[([-600.0, 0.0, -36.0], 30.0), ([-600.0, 0.0, 80.0], 0.0)], 2.0);
    for flight in
        [from_a_valley, hover_at_the_geoids_height, sloping_runway, Flight::level(), climb_from_the_ground()]
    {
        check(&Scene::glide(flight, glide(3.0, 0.44)), |fix, _| fix.elevation_m).fails(&["glide_angle_deg"]);
    }
}

#[test]
fn a_level_run_alone_cannot_confirm_its_heights_and_says_so() {
    let outcome = check(&Scene::glide(Flight::level(), glide(GLIDE_DEG, 0.44)), MISREADINGS[0].0);
    assert!(outcome.stderr.contains("would explain the fault: they seem to be above the ellipsoid"));
}

#[test]
fn heights_that_lift_a_walker_out_of_the_localizers_coverage_are_named() {
    let walk = Flight::route(&[([2600.0, -40.0, 2.0], 0.0), ([2600.0, 40.0, 2.0], 0.0)], 1.4);
    let said = check(&Scene::localizer(walk, sound_localizer()), MISREADINGS[1].0).is("incomplete").stderr;
    assert!(said.contains("above the localizer's coverage"), "{said}");
}
