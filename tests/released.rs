//! The files that the first release wrote and read still open, and whole. `released/README.md` lists them.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;

use prmg_blocks::Reading;
use serde_json::{Value, json};

use crate::support::{Run, assert_near, command, number, prmg, project, wait_until};

fn folder() -> PathBuf {
    project("tests/released")
}

fn text_of(name: &str) -> String {
    fs::read_to_string(folder().join(name)).unwrap()
}

fn check(rows: &str, flags: &str) -> Run {
    prmg(
        &folder(),
        &format!("check {rows} --site site.toml --track track.csv --limits limits.toml --json {flags}"),
    )
}

#[test]
fn its_recordings_are_read_to_the_end() {
    for (name, rda_percent) in [("recording.sigmf-meta", 16.5), ("recording.wav", -20.0)] {
        let run = prmg(&folder(), &format!("rx {name} --json")).exits(0);
        assert_eq!(run.rows().len(), 10, "{name}");
        // Audio at 8 kHz cannot show that it passed no filter, which is no fault of the file.
        let mut warnings = run.stderr.lines().filter(|line| line.contains("warning"));
        let is_sound = warnings.all(|line| name.ends_with("wav") && line.contains("low sample rate"));
        assert!(run.ok_rows().len() >= 8 && is_sound, "{name}: {}", run.stderr);
        assert_near(run.mean("rda_percent"), rda_percent, 0.1);
    }
    let run = prmg(&folder(), "rx recording.sigmf-meta --json").exits(0);
    assert_near(run.mean("frequency_hz"), 912.8e6, 1.0);
    assert!(run.rows()[0]["utc"].as_str().unwrap().starts_with("2026-05-04T09:30:00."));
}

#[test]
fn its_rows_means_and_logs_are_judged_with_nothing_missing() {
    for name in ["rows.jsonl", "rows.csv", "means.jsonl", "means.csv", "monitor.jsonl", "monitor.csv"] {
        let run = check(name, "").exits(0);
        let outcome = &run.rows()[0];
        assert!(!run.stderr.contains("left out"), "{name}: {}", run.stderr);
        assert_eq!(outcome["runs"][0]["flagged"], json!([]), "{name}");
        assert_eq!(outcome["runs"][0]["missing_percent"], 0.0, "{name}");
        assert_near(number(&outcome["results"]["course_offset_m"], "value"), 5.0, 0.2);
    }
}

#[test]
fn the_library_keeps_every_field_of_its_rows() {
    let rows = text_of("rows.jsonl");
    assert_eq!(rows.lines().count(), 50);
    for line in rows.lines() {
        let stored: Value = serde_json::from_str(line).unwrap();
        let kept = serde_json::to_value(serde_json::from_str::<Reading>(line).unwrap()).unwrap();
        stored
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(field, value)| assert_eq!(kept[field], *value, "{field}"));
    }
}

/// Both files refuse an unknown key, so each of their keys is still known if they open at all.
#[test]
fn its_site_and_limits_are_obeyed() {
    let outcome = check("rows.jsonl", "").exits(0).rows().remove(0);
    assert_eq!([&outcome["site"], &outcome["limits"]], ["Released 36", "Released limits"]);
    assert_eq!(outcome["results"]["course_offset_m"]["limit"], "within ±6.00 m");
    assert_eq!(outcome["results"]["bends_percent"]["limit"], "6 % at A, 3 % at B");
    assert!(outcome["assumptions"].to_string().contains("4.200° wide"), "{outcome}");
    check("rows.jsonl", "--beacon glide").refuses(&["953.60 MHz"]);
}

/// Lets the monitor add to a copy of its log `name`. Gives the first line, and the lines that were added.
fn continued(name: &str) -> (String, Vec<String>) {
    let (scratch, old) = (tempfile::tempdir().unwrap(), text_of(name));
    let log = scratch.path().join(name);
    fs::write(&log, &old).unwrap();
    let mut monitor = command(&folder(), "monitor recording.sigmf-meta --loop --listen 127.0.0.1:0 --log");
    let mut monitor = monitor.arg(&log).stderr(Stdio::piped()).spawn().unwrap();
    let has_grown = || fs::read_to_string(&log).unwrap().lines().count() >= old.lines().count() + 5;
    wait_until(|| has_grown() || monitor.try_wait().unwrap().is_some());
    monitor.kill().unwrap();
    let said = monitor.wait_with_output().unwrap().stderr;
    assert!(has_grown(), "{}", String::from_utf8_lossy(&said));
    let new = fs::read_to_string(&log).unwrap();
    let added = new.strip_prefix(&old).expect("the old rows stay");
    (old.lines().next().unwrap().into(), added.lines().map(String::from).collect())
}

#[test]
fn its_json_log_goes_on_with_the_same_fields() {
    let (first, added) = continued("monitor.jsonl");
    let first: Value = serde_json::from_str(&first).unwrap();
    for line in added {
        let row: Value = serde_json::from_str(&line).unwrap();
        assert!(first.as_object().unwrap().keys().all(|field| row.get(field).is_some()), "{line}");
    }
}

#[test]
fn its_csv_log_goes_on_in_its_own_columns() {
    let (header, added) = continued("monitor.csv");
    let beacon = header.split(',').position(|name| name == "beacon").unwrap();
    for line in added {
        assert_eq!(line.split(',').count(), header.split(',').count(), "{line}");
        assert_eq!(line.split(',').nth(beacon), Some("localizer"), "{line}");
    }
}
