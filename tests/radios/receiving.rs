//! `prmg rx`, `scan` and `devices` out of the virtual radio.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use prmg_truth::Signal;
use serde_json::Value;

use super::bench::Bench;
use super::{CHANNEL_HZ, Live, count};
use crate::support::{self, Run, assert_near, number, wait_until};

const RX: &str = "rx --channel 12 --json";
const RAMP_S: f64 = 3.2;

/// A beacon that reads 12.
fn steady() -> Bench {
    Bench::hearing(&Signal::new(128e3, 12.0), CHANNEL_HZ, 0.16)
}

/// A beacon whose RDA tells the time: it rises by 10 points a second.
fn ramp() -> Bench {
    let signal = Signal { rda_percent: Arc::new(|time_s| 10.0 * time_s), ..Signal::new(128e3, 0.0) };
    Bench::hearing(&signal, CHANNEL_HZ, RAMP_S)
}

/// Asserts one gap, valid rows after it, a row for every frame, and the right time in every valid row.
#[track_caller]
fn assert_time_is_kept(run: &Run, duration_s: f64, tolerance_s: f64) {
    let rows = run.rows();
    assert_near(rows.len() as f64, duration_s / 0.08, 1.5);
    let last_gap = rows.iter().rposition(|row| row["state"] == "gap").expect("a gap");
    assert!(rows[last_gap..].iter().filter(|row| row["state"] == "ok").count() >= 3, "{}", run.stdout);
    for row in run.ok_rows() {
        assert_near(number(&row, "rda_percent") / 10.0, number(&row, "time_s"), tolerance_s);
    }
}

fn unix_s(row: &Value) -> f64 {
    row["utc"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_duration().as_secs_f64()
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_channel_is_enough() {
    let bench = steady();
    for (radio, rate_hz) in [
        ("hackrf", 8e6),
        ("uhd", 61.44e6 / 31.0),
        ("rtlsdr", 1.024e6),
        ("hackrf,incognito=1", 2e6),
        ("rtlsdr,incognito=1", 2e6),
    ] {
        let run = bench.run(radio, &format!("{RX} --duration 640ms")).exits(0);
        assert!(run.ok_rows().len() >= 6 && run.rows().len() <= 8, "{radio}: {}", run.stdout);
        assert_near(run.mean("rda_percent"), 12.0, 0.05);
        assert_near(run.mean("frequency_hz"), CHANNEL_HZ, 2.0);
        assert_near(run.mean("tone_2100_hz"), 2100.0, 0.5);

        let state = bench.event("activate");
        assert_eq!([number(&state, "rate_hz"), number(&state, "automatic_gain")], [rate_hz, 0.0], "{radio}");
        assert!((number(&state, "center_hz") - CHANNEL_HZ).abs() > 150e3, "{radio}: DC is searched");
        assert!(number(&state, "bandwidth_hz") >= 0.75 * rate_hz, "{radio}");
        assert!(bench.events("other-setting").is_empty() && bench.events("close").len() == 1);
        let row = &run.ok_rows()[0];
        assert_near(unix_s(row) - number(row, "time_s"), number(&state, "unix_s"), 0.05);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn gain_antenna_and_crystal_are_set_as_asked() {
    let bench = steady();
    let run = bench.run("uhd,ppm=-40", &format!("{RX} --duration 400ms --gain 24 --antenna rx2 --ppm -40"));
    assert_near(run.exits(0).mean("frequency_hz"), CHANNEL_HZ, 2.0);
    let state = bench.event("activate");
    assert_eq!([number(&state, "PGA"), number(&state, "second_antenna")], [24.0, 1.0]);

    for (gain, gains_db) in [("60", [16.0, 44.0, 0.0]), ("LNA=8,VGA=10 --gain AMP=14", [8.0, 10.0, 14.0])] {
        bench.run("hackrf", &format!("{RX} --rate 2M --duration 10ms --gain {gain}"));
        let state = bench.event("activate");
        assert_eq!(["LNA", "VGA", "AMP"].map(|name| number(&state, name)), gains_db);
    }
    // This driver takes no gain until its mode is manual.
    bench.run("rtlsdr", &format!("{RX} --duration 10ms --gain 20"));
    assert_eq!(number(&bench.event("activate"), "TUNER"), 20.0);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn what_the_radio_cannot_do_is_refused_with_what_it_can() {
    let bench = steady();
    for (radio, flags, words) in [
        ("rtlsdr", "--channel 12 --rate 500k", "0.900001 to 3.2 MS/s"),
        ("rtlsdr,incognito=1", "--channel 12 --rate 500k", "--rate"),
        ("rtlsdr", "--freq 2G", "24 to 1764 MHz"),
        ("uhd", "--channel 12 --antenna RX9", "TX/RX, RX2"),
        ("uhd", "--channel 12 --gain LNA=3", "PGA 0 to 76 dB"),
        ("hackrf,failing=tune", "--channel 12", "set_freq() returned"),
        ("absent", "--channel 12", "prmg devices"),
    ] {
        bench.run(radio, &format!("rx --duration 1s {flags}")).refuses(&[words]);
    }
    let run = bench.run("rtlsdr", &format!("{RX} --duration 10ms --rate 3M"));
    assert!(run.stderr.contains("loses samples"), "{}", run.stderr);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn overload_gives_no_reading_and_says_to_lower_the_gain() {
    let bench = steady();
    for radio in ["rtlsdr", "uhd"] {
        let run = bench.run(radio, &format!("{RX} --duration 640ms --gain 45"));
        assert!(count(&run, "overload") >= 5 && count(&run, "ok") == 0, "{}", run.stdout);
        assert!(run.stderr.contains("lower --gain"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn an_overflow_becomes_gap_rows_in_the_output_and_in_the_recording() {
    let bench = ramp();
    for (radio, rate, tolerance_s) in [("hackrf", "2M", 0.03), ("uhd", "1M", 0.01), ("rtlsdr", "1024k", 0.03)]
    {
        let line = format!("{RX} --rate {rate} --duration 2s --record kept.sigmf-data --force");
        let live = bench.run(&format!("{radio},overflow_at=0.6,lose=0.5"), &line).exits(0);
        let replayed = support::prmg(bench.folder(), "rx kept.sigmf-meta --channel 12 --json").exits(0);
        for run in [&live, &replayed] {
            assert_time_is_kept(run, 2.0, tolerance_s);
            assert!((5..=10).contains(&count(run, "gap")), "{radio}: {}", run.stdout);
        }
        let [live, replayed] = [live, replayed].map(|run| unix_s(run.ok_rows().last().unwrap()));
        assert_near(replayed, live, 0.001);
        if radio == "uhd" {
            let resumed =
                number(&super::recording::metadata(bench.folder())["captures"][1], "core:global_index");
            let resumed_s = resumed / number(&bench.event("activate"), "rate_hz");
            assert_near(resumed_s, number(&bench.event("overflow"), "resumes_s"), 1e-7);
        }
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_recording_of_the_channel_alone_keeps_the_gap_too() {
    let bench = ramp();
    let line = format!("{RX} --duration 2s --record kept --record-rate 64k");
    bench.run("uhd,overflow_at=0.6,lose=0.5", &line).exits(0);
    assert_time_is_kept(&support::prmg(bench.folder(), "rx kept.sigmf-meta --json").exits(0), 2.0, 0.01);
    assert_near(number(&super::recording::metadata(bench.folder())["global"], "core:sample_rate"), 64e3, 4e3);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn time_is_kept_when_the_whole_program_is_held_up() {
    let radio = "hackrf,incognito=1,punctual=1,hold_up_at=0.4,hold_up_for=1.1";
    assert_time_is_kept(&ramp().run(radio, &format!("{RX} --rate 3M --duration 3s")).exits(0), 3.0, 0.03);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn an_unplugged_radio_is_an_error_and_its_recording_opens() {
    for radio in ["hackrf,unplug_at=0.8", "uhd,unplug_at=0.8,unplug_is_error=1"] {
        let bench = steady();
        let run = bench.run(radio, &format!("{RX} --rate 2M --record kept.sigmf-data"));
        assert!(run.ok_rows().len() >= 7, "{}", run.stdout);
        run.refuses(&["unplugged"]);
        let replayed = support::prmg(bench.folder(), "rx kept.sigmf-meta --json").exits(0);
        assert!(replayed.ok_rows().len() >= 7, "{}", replayed.stdout);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn blocks_that_take_half_a_second_are_no_fault() {
    let run = steady().run("rtlsdr,incognito=1", &format!("{RX} --rate 250k --duration 2s")).exits(0);
    assert!(count(&run, "ok") >= 22 && count(&run, "gap") == 0, "{}", run.stdout);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn readings_come_promptly_and_a_signal_ends_the_run_in_good_order() {
    let bench = steady();
    // The radio falls silent after 2 s, so no later sample can push out a row that the program holds back.
    // Only the end of the run could, and that would be an error.
    let mut live = Live::start(&mut bench.command("rtlsdr,unplug_at=2", RX));
    live.await_valid_rows(5);
    let is_prompt = |row: Value| (0.0..0.25).contains(&(2.0 - number(&row, "time_s")));
    assert!(std::iter::from_fn(|| live.row()).any(is_prompt));
    live.signal("INT");
    live.finish().exits(0);
    bench.event("close");
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_reader_that_takes_nothing_does_not_stall_the_radio() {
    let (bench, (mut reader, mut writer)) = (steady(), UnixStream::pair().unwrap());
    writer.set_nonblocking(true).unwrap();
    while writer.write(&[b' '; 4096]).is_ok() {}
    writer.set_nonblocking(false).unwrap();
    let mut command = bench.command("rtlsdr,punctual=1", &format!("{RX} --duration 3s"));
    let mut child =
        command.stdout(OwnedFd::from(writer)).stderr(std::process::Stdio::null()).spawn().unwrap();
    drop(command);

    wait_until(|| !bench.events("close").is_empty());
    let mut stdout = String::new();
    reader.read_to_string(&mut stdout).unwrap();
    let run = Run { code: child.wait().unwrap().code(), stdout, stderr: String::new() }.exits(0);
    assert!(bench.events("overflow").is_empty());
    assert!(count(&run, "ok") >= 35 && count(&run, "gap") == 0, "{}", run.stdout.trim());
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn without_a_beacon_frequency_the_radio_tunes_to_the_centre() {
    let bench = steady();
    for command in ["rx", "scan"] {
        let run =
            bench.run("rtlsdr", &format!("{command} --center 912.5M --duration 1200ms --json")).exits(0);
        assert_eq!(number(&bench.event("activate"), "center_hz"), 912.5e6);
        assert_near(run.mean("frequency_hz"), CHANNEL_HZ, 2.0);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn devices_lists_each_radio_as_the_device_flag_takes_it() {
    let bench = steady();
    let prmg = |line: &str| Run::of(&mut bench.attach(support::command(bench.folder(), line))).exits(0);
    let radios = prmg("devices --json").rows();
    let radio = radios.iter().find(|radio| radio["label"] == "Virtual rtlsdr").unwrap();
    let device = radio["device"].as_str().unwrap();
    assert!(prmg("devices").stdout.contains(&format!("{device}  Virtual rtlsdr")));
    prmg(&format!("{RX} --duration 400ms --device {device}"));
    assert_eq!(number(&bench.event("activate"), "rate_hz"), 1.024e6);
}
