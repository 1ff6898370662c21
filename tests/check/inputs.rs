//! What `check` reads besides the track: samples, saved rows and the site.

use std::fs::File;
use std::sync::Arc;

use prmg_truth::{Signal, encode};

use super::flight::*;
use super::scene::{NORTH, Scene};
use crate::support::{Run, assert_near, command, prmg, project};

fn scene() -> Scene {
    Scene::localizer(Flight::usual_approach(), uniform(0.5, -8.0))
}

#[test]
fn samples_and_the_rows_saved_from_them_give_one_answer() {
    let scene = scene();
    let folder = scene.folder();
    let Scene { flight, beam, .. } = scene;
    let duration_s = flight.duration_s();
    let rda_percent = Arc::new(move |time_s| beam(flight.at(time_s)));
    let signal = Signal { rda_percent, ..Signal::new(32e3, 0.0).at(1500.0).in_noise(62.0) };
    folder.write("flight.cs16", encode(&signal.iq(duration_s), "cs16"));
    let samples = "flight.cs16 --rate 32k --center 912.8M";
    prmg(folder.0.path(), &folder.line(samples, "")).refuses(&["--start"]);
    prmg(folder.0.path(), &folder.line(samples, "--start 2026-05-04T12:30:00Z")).refuses(&["time zone"]);

    let start = "--start 2026-05-04T09:30:00Z";
    let decoded = folder.check_input(samples, start).is("pass");
    assert_near(decoded.value("course_offset_m"), -8.0, 0.2);
    for (saving, checking) in [(format!("--json {start}"), ""), ("--csv".into(), start)] {
        folder.write("saved", prmg(folder.0.path(), &format!("rx {samples} {saving}")).exits(0).stdout);
        let saved = folder.check_input("saved", checking).is("pass");
        assert_near(saved.value("course_offset_m"), decoded.value("course_offset_m"), 0.002);
        assert_near(saved.value("bends_percent"), decoded.value("bends_percent"), 0.002);
    }
    prmg(folder.0.path(), &folder.line("saved", "")).refuses(&["--start"]);
}

#[test]
fn rows_come_through_a_pipe_too() {
    let folder = scene().folder();
    let rows = File::open(folder.0.path().join("rows.jsonl")).unwrap();
    let table = Run::of(command(folder.0.path(), &folder.line("-", "")).stdin(rows)).exits(0).stdout;
    assert!(table.contains("Course offset") && table.trim_end().ends_with("PASS"), "{table}");
}

#[test]
fn a_closed_pipe_does_not_turn_a_failure_into_success() {
    let folder = Scene::localizer(Flight::usual_approach(), uniform(0.5, 30.0)).folder();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Run::of(command(folder.0.path(), &folder.line("rows.jsonl", "")).stdout(writer)).exits(1);
}

#[test]
fn damaged_rows_are_named_unless_only_the_last_is_cut_short() {
    let (rows, folder) = (scene().rows(), scene().folder());
    let outcome = folder.write("rows.jsonl", &rows[..rows.len() - 30]).check("").is("pass");
    assert!(outcome.stderr.contains("last line is left out"), "{}", outcome.stderr);
    folder.write("rows.jsonl", rows.replacen("\"ok\"", "\"fine\"", 1)).run("").refuses(&["line 1", "fine"]);
    folder.write("rows.jsonl", "").run("").refuses(&["no rows"]);
}

#[test]
fn a_flagged_row_is_not_used_even_if_it_has_a_value() {
    let folder = scene().folder();
    folder.write("rows.jsonl", scene().rows().replace("\"rda_percent\":null", "\"rda_percent\":90"));
    assert_near(folder.check("").is("pass").value("course_offset_m"), -8.0, 0.2);
}

#[test]
fn rows_of_several_beacons_are_never_mixed() {
    let at = |scene: Scene, hz: &str| scene.rows().replace('}', &format!(",\"frequency_hz\":{hz}}}"));
    let other = Scene { beam: uniform(0.5, 12.0), ..scene() };
    let folder = scene().folder();
    folder.write("rows.jsonl", at(scene(), "912.8e6") + &at(other, "905.1e6"));
    folder.run("").refuses(&["905.10", "912.80", "--freq"]);
    assert_near(folder.check("--channel 1").value("course_offset_m"), 12.0, 0.2);
    folder.run("--channel 3").refuses(&["906.50"]);
    folder.write("site.toml", NORTH.toml().replace("[glide]", "channel = 12\n[glide]"));
    assert_near(folder.check("").value("course_offset_m"), -8.0, 0.2);

    folder.write("site.toml", NORTH.toml()).write("rows.jsonl", at(scene(), "953.6e6"));
    prmg(folder.0.path(), "check rows.jsonl --site site.toml --track track").refuses(&["--beacon"]);
}

#[test]
fn a_fault_in_the_site_names_its_key() {
    let folder = scene().folder();
    for (right, wrong, key) in [
        ("bearing_deg = 274", "bearing_deg = 474", "runway.bearing_deg"),
        ("bearing_deg = 274", "bearing_deg = nan", "runway.bearing_deg"),
        ("bearing_deg = 274", "bearing_deg = 'west'", "bearing_deg"),
        ("bearing_deg = 274", "", "bearing_deg"),
        ("elevation_m = 410", "elevation_m = 1,410", "elevation_m"),
        ("length_m", "lenght_m", "lenght_m"),
        ("angle_deg = 2.67", "angle_deg = 0", "glide.angle_deg"),
        ("[glide]", "channel = 41\n[glide]", "localizer.channel"),
        ("[glide]", "frequency_hz = 912.8\n[glide]", "localizer.frequency_hz"),
        ("[localizer]\nbeyond_end_m = 400.0", "", "[localizer]"),
    ] {
        folder.write("site.toml", NORTH.toml().replace(right, wrong)).run("").refuses(&["site.toml", key]);
    }
}

#[test]
fn a_site_as_notepad_saves_it_reads_as_a_clean_one() {
    let folder = scene().folder();
    let clean = folder.check("").json;
    let text = format!("\u{feff}{}", NORTH.toml().replace('.', ",").replace('\n', "\r\n"));
    folder.write("site.toml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    assert_eq!(folder.check("").json, clean);

    let in_code_page =
        NORTH.toml().replace("Test", "Zürich").chars().map(|letter| letter as u8).collect::<Vec<u8>>();
    let outcome = folder.write("site.toml", in_code_page).check("");
    assert_eq!(outcome.json["results"], clean["results"]);
    assert!(outcome.stderr.contains("UTF-8"), "{}", outcome.stderr);
}

#[test]
fn the_examples_fly_and_pass() {
    let folder = scene().folder();
    for name in ["site.toml", "approach.gpx", "flight.nmea", "drone.nmea"] {
        std::fs::copy(project("examples").join(name), folder.0.path().join(name)).unwrap();
    }
    for (beacon, track, runs) in [
        ("localizer", "flight.nmea", 3),
        ("glide", "flight.nmea", 2),
        ("glide", "approach.gpx", 1),
        ("localizer", "drone.nmea", 3),
        ("glide", "drone.nmea", 4),
    ] {
        let flight = format!("--beacon {beacon} --site site.toml --track {track}");
        prmg(folder.0.path(), &format!("tx {flight} --rate 32k --force -o flown.sigmf-data")).exits(0);
        let outcome = prmg(folder.0.path(), &format!("check flown.sigmf-meta {flight} --json"))
            .exits(0)
            .rows()
            .remove(0);
        assert_eq!(outcome["runs"].as_array().unwrap().len(), runs, "{outcome}");
    }
}
