//! `prmg range`: its files, rows and messages. `flowgraphs/tests/receiver/` holds its figures.

use std::path::Path;

use num_complex::Complex32;
use prmg_truth::{Pairs, Traffic, encode};
use serde_json::json;

use crate::support::{Run, assert_near, command, number, prmg, project, shared};

const OWN_CODE: &str = "interrogation_spacing_us = 12\nreply_spacing_us = 12.0\nwidth_us = 3.5 # at half height\n\
                        delay_us = 40\ndead_time_us = 60\nzero_m = 500\n";

/// Two seconds of an approach at 70 m/s from 12 km, in mode X.
fn approach() -> [Vec<Complex32>; 2] {
    Traffic::BUSY
        .times_s(2.0, |time_s| Some(12e3 - 70.0 * time_s))
        .map(|times_s| Pairs::new().iq(&times_s, 2.0))
}

fn write_sigmf(path: &Path, channels: &[&[Complex32]]) {
    let samples: Vec<_> =
        (0..channels[0].len()).flat_map(|at| channels.iter().map(move |it| it[at])).collect();
    let metadata = json!({
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 2e6, "core:num_channels": channels.len()},
        "captures": [{"core:sample_start": 0, "core:datetime": "2026-05-04T09:30:00Z"}],
    });
    std::fs::write(path.with_extension("sigmf-data"), encode(&samples, "cs16")).unwrap();
    std::fs::write(path.with_extension("sigmf-meta"), metadata.to_string()).unwrap();
}

#[track_caller]
fn assert_flies(run: Run, rows: usize, range_m: impl Fn(f64) -> f64) {
    let run = run.exits(0);
    assert_eq!((run.rows().len(), run.ok_rows().len()), (rows, rows), "{}", run.stdout);
    run.rows()
        .iter()
        .for_each(|row| assert_near(number(row, "range_m"), range_m(number(row, "time_s")), 15.0));
}

#[test]
fn two_files_and_two_channels_give_the_same_rows_in_every_style() {
    let (folder, [sent, heard]) = (tempfile::tempdir().unwrap(), approach());
    for (name, channels) in [
        ("up", &[&sent[..]][..]),
        ("down", &[&heard]),
        ("both", &[&sent, &heard]),
        ("other", &[&heard, &sent]),
    ] {
        write_sigmf(&folder.path().join(name), channels);
    }
    let measure = |line: &str| prmg(folder.path(), &format!("range measure {line} --code dme-x"));
    let run = measure("up.sigmf-meta down.sigmf-meta --json");
    for line in ["both.sigmf-meta --json", "other.sigmf-meta --swap-channels --json"] {
        let other = measure(line);
        assert_eq!((other.stdout, other.stderr), (run.stdout.clone(), run.stderr.clone()));
    }
    assert!(run.stderr.starts_with("4 of 4 rows valid, with the timing of civil DME"), "{}", run.stderr);
    assert_eq!(run.rows()[1]["utc"], "2026-05-04T09:30:00.75Z");
    // The first and the last row have replies on one side only, and so a rough speed.
    run.rows()[1..3].iter().for_each(|row| assert_near(number(row, "speed_m_s"), -70.0, 10.0));
    assert_flies(run, 4, |time_s| 12e3 - 70.0 * time_s);

    let part = measure("both.sigmf-meta --from 0.5s --duration 1s --json");
    assert_eq!(number(&part.rows()[0], "time_s"), 0.75);
    assert_flies(part, 2, |time_s| 12e3 - 70.0 * time_s);
    let csv = measure("both.sigmf-meta --csv").stdout;
    assert!(csv.starts_with(
        "time_s,utc,state,range_m,range_sigma_m,speed_m_s,reply_percent,coasting,reason\n0.25,"
    ));
    assert!(measure("both.sigmf-meta").stdout.starts_with("    0.250 s  ok            range   119"));

    let exchanged = measure("other.sigmf-meta --json").exits(1);
    assert!(exchanged.rows().iter().all(|row| row["state"] == "no-signal" && row["range_m"].is_null()));
    assert!(exchanged.stderr.contains("named first"), "{}", exchanged.stderr);
    assert!(
        prmg(folder.path(), "range measure both.sigmf-meta --code dme-y")
            .exits(1)
            .stderr
            .contains("check the code")
    );
    measure("up.sigmf-meta").refuses(&["up.sigmf-data", "two channels"]);
    measure("up.sigmf-meta down.sigmf-meta --rate 500k").refuses(&["too low", "3.5 µs"]);
    measure("- - --rate 2M --format cs8").refuses(&["only one"]);
}

#[test]
fn a_code_file_is_read_as_people_save_it_and_a_wrong_one_is_refused() {
    let (folder, [sent, heard]) = (tempfile::tempdir().unwrap(), approach());
    write_sigmf(&folder.path().join("both"), &[&sent, &heard]);
    let measure = |bytes: Vec<u8>| {
        std::fs::write(folder.path().join("own.toml"), bytes).unwrap();
        prmg(folder.path(), "range measure both.sigmf-meta --code own.toml --json")
    };
    let windows = format!("\u{feff}{}", OWN_CODE.replace('\n', "\r\n").replace("3.5", "3,5"));
    for bytes in [OWN_CODE.into(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        // The delay is stated 10 µs too short.
        assert_flies(measure(bytes), 4, |time_s| 12e3 - 70.0 * time_s + 1499.0 - 500.0);
    }
    for (right, wrong, word) in [
        ("delay_us = 40\n", "", "delay_us"),
        ("zero_m", "zero_km", "zero_km"),
        ("3.5", "3.5e-6", "`width_us` is 0.0000035"),
        ("3.5", "nan", "width_us"),
        ("12.0", "4", "`reply_spacing_us` is 4"),
    ] {
        measure(OWN_CODE.replace(right, wrong).into()).refuses(&["own.toml", word]);
    }
    prmg(folder.path(), "range measure both.sigmf-meta --code prmg").refuses(&["dme-x", "not published"]);
}

#[test]
fn pulses_gives_a_table_json_and_a_plot() {
    let (folder, [_, heard]) = (tempfile::tempdir().unwrap(), approach());
    std::fs::write(folder.path().join("<a&b>_2M.cs16"), encode(&heard, "cs16")).unwrap();
    let pulses = |flags: &str| prmg(folder.path(), &format!("range pulses <a&b>_2M.cs16 --rate 2M {flags}"));
    let [found] = pulses("--json --plot pair.svg").exits(0).rows().try_into().unwrap();
    for (field, truth, tolerance) in [
        ("spacing_us", 12.0, 0.03),
        ("width_us", 3.5, 0.05),
        ("rise_us", 2.51, 0.05),
        ("pairs_per_s", 2714.0, 90.0),
        ("level_dbfs", -7.96, 0.1),
    ] {
        assert_near(number(&found, field), truth, tolerance);
    }
    let plot = std::fs::read_to_string(folder.path().join("pair.svg")).unwrap();
    assert!(plot.contains("Mean pair of &lt;a&amp;b&gt;") && plot.contains("<polyline"));
    assert!(pulses("").stdout.starts_with("Spacing           12.00  µs\nWidth              3.50  µs\n"));
    pulses("--plot pair.svg").refuses(&["--force"]);
    pulses("--center 950M --freq 953.6M").refuses(&["953.6", "between 949 and 951"]);

    let narrow = prmg(&project("captures"), "range pulses steady.sigmf-meta --json").exits(1);
    assert!(
        narrow.rows()[0]["spacing_us"].is_null() && narrow.stderr.contains("rate is too low"),
        "{narrow:?}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn there_are_no_pairs_in_real_backgrounds() {
    for name in ["gsm_941M_500k.cf32", "gsm_953.6M_1000k.cf32", "wmbus_868.95M_1600k.cu8"] {
        let path = shared("real/backgrounds").join(name);
        let run = Run::of(command(&project(""), "range pulses --json").arg(path)).exits(1);
        assert!(run.rows()[0]["pairs"] == 0 && !run.stderr.contains("there are pairs"), "{run:?}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_identity_signal_is_not_taken_for_replies() {
    let line = "range measure ident_up.sigmf-meta ident_down.sigmf-meta --code dme-x --json";
    let run = prmg(&shared("cases/unfitted"), line).exits(0);
    assert!(run.ok_rows().len() == 6 && !run.stderr.contains("jumps"), "{run:?}");
    run.rows().iter().for_each(|row| assert_near(number(row, "range_m"), 12e3, 2.0));
}

#[test]
fn simulate_writes_a_stated_flight_and_a_track() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| prmg(folder.path(), line);
    let stated =
        "--distance 30km --speed 200 --duration 2s --snr 25 --offset -80k --echo 20us,30% --other-pairs 900";
    assert!(
        run(&format!("range simulate a.sigmf-data b.sigmf-data --code dme-y {stated}"))
            .exits(0)
            .stderr
            .contains("civil DME")
    );
    assert_flies(run("range measure a.sigmf-meta b.sigmf-meta --code dme-y --json"), 4, |time_s| {
        30e3 + 200.0 * time_s
    });
    let [found] = run("range pulses b.sigmf-meta --json").rows().try_into().unwrap();
    assert_near(number(&found, "snr_db"), 25.0, 0.3);
    assert_near(number(&found, "pairs_per_s"), 921.0, 60.0);

    // The glide mast stands at the threshold, and the aircraft climbs straight up from 1000 m above it.
    let site = "runway = { latitude_deg = 47, longitude_deg = 8, elevation_m = 400, bearing_deg = 0, length_m = 2000 }\n\
                glide = { past_threshold_m = 0, offset_m = 0, angle_deg = 3 }";
    let fixes = (0..4)
        .map(|second| format!("2026-05-04T09:30:0{second}Z,47.0000000,8.0000000,{}\n", 1400 + 20 * second));
    std::fs::write(folder.path().join("site.toml"), site).unwrap();
    std::fs::write(
        folder.path().join("track.csv"),
        format!("time,lat,lon,altitude_msl_m\n{}", fixes.collect::<String>()),
    )
    .unwrap();
    run("range simulate c.sigmf-data d.sigmf-data --code dme-x --site site.toml --track track.csv --rate 1M")
        .exits(0);
    let flown = run("range measure c.sigmf-meta d.sigmf-meta --code dme-x --json");
    assert_eq!(flown.rows()[0]["utc"], "2026-05-04T09:30:00.25Z");
    assert_flies(flown, 6, |time_s| 1000.0 + 20.0 * time_s);
}

#[test]
fn simulate_writes_only_files_and_loses_none() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("own.toml", OWN_CODE), ("old.sigmf-meta", "{}"), ("kept.cs8", "samples")] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    for (line, words) in [
        ("a.cs8 -", "only files"),
        ("a.cs8 .", "only files"),
        ("a.cs8 b.cs8 --device driver=hackrf", "--device"),
        ("a.sigmf-data ./a.sigmf-meta", "a file each"),
        ("a.cs8 old.sigmf-data", "--force"),
        ("a.cs8 own.toml --force", "overwrite an input"),
        ("kept.cs8 b.cu8 --format cs8 --force", "this name means"),
        ("kept.cs8 b.sdriq --force", "not written"),
        ("a.cs8 b.cs8 --rate 250k", "too low"),
        ("a.cs8 b.cs8 --offset 900k", "offset"),
        ("a.cs8 b.cs8 --other-pairs 20000", "other pairs"),
        ("a.cs8 b.cs8 --reply-percent 120", "between 0 and 100"),
    ] {
        prmg(folder.path(), &format!("range simulate {line} --code own.toml --distance 1km"))
            .refuses(&[words]);
        assert_eq!(folder.path().read_dir().unwrap().count(), 3, "{line}");
        assert_eq!(std::fs::read(folder.path().join("kept.cs8")).unwrap(), b"samples", "{line}");
    }
}

#[test]
fn the_manual_and_the_completions_reach_the_nested_commands() {
    let page = prmg(&project(""), "man").exits(0).stdout;
    assert!(page.contains(".SH \"PRMG RANGE MEASURE\"") && page.contains("swap\\-channels"));
    assert!(prmg(&project(""), "completions bash").exits(0).stdout.contains("--swap-channels"));
}
