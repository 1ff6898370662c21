//! `--record` and `--record-rate`, on inputs whose every sample is known.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use prmg_truth::Signal;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use super::{CHANNEL_HZ, count};
use crate::support::{Run, assert_near, command, number, prmg};

const RX: &str = "rx in.cs8 --rate 512k --center 912.7M --start 2026-05-04T09:30:00Z --json";

/// A beacon `apart_hz` from channel 12, as `RX` takes it.
fn beacon(apart_hz: f64) -> Signal {
    Signal::new(512e3, 16.5).at(100e3 + apart_hz).in_noise(90.0)
}

fn folder_with(signal: &Signal, duration_s: f64) -> TempDir {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("in.cs8"), prmg_truth::encode(&signal.iq(duration_s), "cs8")).unwrap();
    folder
}

pub fn metadata(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("kept.sigmf-meta")).unwrap()).unwrap()
}

#[test]
fn a_pipe_is_recorded_byte_for_byte_and_reads_the_same_again() {
    let folder = folder_with(&beacon(0.0), 0.8);
    let folder = folder.path();
    let line = format!("{} --format cs8 --record kept.sigmf-data", RX.replace("in.cs8", "-"));
    let piped =
        Run::of(command(folder, &line).stdin(fs::File::open(folder.join("in.cs8")).unwrap())).exits(0);
    assert!(fs::read(folder.join("kept.sigmf-data")).unwrap() == fs::read(folder.join("in.cs8")).unwrap());
    assert_eq!(prmg(folder, "rx kept.sigmf-meta --json").exits(0).stdout, piped.stdout);
}

#[test]
fn nothing_is_overwritten_without_force_and_the_input_never() {
    let folder = folder_with(&beacon(0.0), 0.4);
    let folder = folder.path();
    prmg(folder, &format!("{RX} --record kept")).exits(0);
    prmg(folder, &format!("{RX} --record kept.sigmf-meta")).refuses(&["kept.sigmf-", "--force"]);
    prmg(folder, &format!("{RX} --record kept.sigmf-meta --force")).exits(0);
    prmg(folder, "rx kept.sigmf-meta --record ./kept --force").refuses(&["overwrite the input"]);
    prmg(folder, &format!("{RX} --record other --record-rate 5k")).refuses(&["--record-rate"]);
    assert_eq!(fs::metadata(folder.join("kept.sigmf-data")).unwrap().len(), 409_600);
    assert!(!folder.join("other.sigmf-data").exists());
}

#[test]
fn the_channel_alone_takes_under_a_gigabyte_an_hour_wherever_in_it_the_carrier_lies() {
    for (apart_hz, flags) in
        [(0.0, "--channel 12"), (-44e3, "--channel 12"), (21e3, "--channel 12"), (9e3, "")]
    {
        let folder = folder_with(&beacon(apart_hz), 1.6);
        let folder = folder.path();
        let live = prmg(folder, &format!("{RX} {flags} --record kept --record-rate 48k")).exits(0);
        assert!(fs::metadata(folder.join("kept.sigmf-data")).unwrap().len() as f64 / 1.6 * 3600.0 < 1e9);
        assert_eq!(metadata(folder)["captures"].as_array().unwrap().len(), 1);

        let replayed = prmg(folder, &format!("rx kept.sigmf-meta {flags} --json")).exits(0);
        assert!(count(&replayed, "ok") + 1 >= count(&live, "ok"), "{apart_hz}: {}", replayed.stdout);
        assert_near(replayed.mean("rda_percent"), 16.5, 0.02);
        assert_near(replayed.mean("frequency_hz"), CHANNEL_HZ + apart_hz, 1.0);
        let [live, replayed] = [live, replayed].map(|run| number(&run.rows()[10], "time_s"));
        assert_near(replayed, live, 0.0002);
    }
}

#[test]
fn the_channel_moves_to_a_beacon_that_comes_later() {
    let late = Signal { gain: Arc::new(|time_s| f64::from(time_s > 1.6)), ..beacon(40e3) };
    let folder = folder_with(&late, 3.2);
    let live = prmg(folder.path(), &format!("{RX} --channel 12 --record kept --record-rate 48k")).exits(0);
    let replayed = prmg(folder.path(), "rx kept.sigmf-meta --channel 12 --json").exits(0);
    assert!(count(&replayed, "ok") + 2 >= count(&live, "ok"), "{}", replayed.stdout);
    assert_near(replayed.mean("frequency_hz"), CHANNEL_HZ + 40e3, 1.0);
    assert_near(number(&replayed.ok_rows()[0], "time_s"), 1.7, 0.2);
}

#[test]
fn overload_is_not_hidden_by_the_filter() {
    let loud = Signal { gain: Arc::new(|time_s| if time_s > 0.8 { 3.3 } else { 1.0 }), ..beacon(0.0) };
    let folder = folder_with(&loud, 1.6);
    prmg(folder.path(), &format!("{RX} --channel 12 --record kept --record-rate 48k")).exits(0);
    let replayed = prmg(folder.path(), "rx kept.sigmf-meta --json").exits(0);
    assert!(count(&replayed, "overload") >= 8, "{}", replayed.stdout);
    assert!(replayed.ok_rows().iter().all(|row| number(row, "time_s") < 0.8), "{}", replayed.stdout);
}
