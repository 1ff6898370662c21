//! `--log`.

use std::fs;

use serde_json::Value;

use super::harness::{Monitor, RAW, eventually, folder_with};
use crate::support::{assert_near, number, prmg};

#[test]
fn the_log_survives_a_kill_and_a_torn_line_and_is_appended_to() {
    let folder = folder_with(&[("a.iq", 12.0), ("b.iq", -20.0)]);
    let path = folder.path().join("rows.jsonl");
    let read = || fs::read_to_string(&path).unwrap();
    let run_until = |lines: usize| {
        let _killed = Monitor::start(folder.path(), &format!("a.iq b.iq --loop {RAW} --log rows.jsonl"));
        eventually("rows in the log", || (read().lines().count() >= lines).then_some(()));
    };
    run_until(20);
    let torn = "{\"time_s\":1.";
    let first = read() + torn;
    fs::write(&path, &first).unwrap();
    run_until(first.lines().count() + 20);

    let log = read();
    assert!(log.starts_with(&first) && log.ends_with('\n'));
    let lines = log.lines().filter(|line| *line != torn);
    let rows: Vec<Value> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    for (beacon, rda_percent) in [("localizer", 12.0), ("glide", -20.0)] {
        let row = rows.iter().rfind(|row| row["beacon"] == beacon && row["state"] == "ok").unwrap();
        assert_near(number(row, "rda_percent"), rda_percent, 0.2);
    }
}

#[test]
fn a_csv_log_has_one_header_however_often_it_is_opened() {
    let folder = folder_with(&[("a.iq", 12.0)]);
    let read = || fs::read_to_string(folder.path().join("rows.csv")).unwrap();
    for lines in [5, 20] {
        let _killed = Monitor::start(folder.path(), &format!("a.iq --loop {RAW} --log rows.csv"));
        let before = read().lines().count();
        eventually("rows in the log", || (read().lines().count() >= before + lines).then_some(()));
    }
    let log = read();
    let header = log.lines().next().unwrap();
    assert!(header.contains("rda_percent") && header.contains("beacon"));
    for line in log.lines().skip(1) {
        assert!(line.contains("localizer") && line.split(',').count() == header.split(',').count(), "{line}");
    }
}

#[test]
fn a_csv_log_goes_on_in_the_columns_of_its_header() {
    const OF_FIRST_RELEASE: &str = "time_s,utc,state,rda_percent,rda_sigma_percent,level_1300_dbfs,\
        level_2100_dbfs,cn0_dbhz,frequency_hz,carrier_offset_hz,tone_1300_hz,tone_2100_hz,frame_hz,beacon,logged_utc";
    let folder = folder_with(&[("a.iq", 12.0)]);
    let (path, new) = (
        folder.path().join("rows.csv"),
        format!("{OF_FIRST_RELEASE},reason,rda_systematic_percent,burst_phase_deg"),
    );
    let edited = "beacon,note,rda_percent,state,logged_utc,time_s";
    for (start, header) in [
        (format!("{OF_FIRST_RELEASE}\n"), OF_FIRST_RELEASE),
        (format!("{edited}\r\n"), edited),
        (String::new(), &new),
    ] {
        fs::write(&path, start).unwrap();
        let _killed = Monitor::start(folder.path(), &format!("a.iq --loop {RAW} --log rows.csv"));
        let log = eventually("rows in the log", || {
            fs::read_to_string(&path).ok().filter(|log| log.lines().count() > 6)
        });
        assert_eq!(log.lines().next(), Some(header));
        let cells: Vec<_> = log.lines().nth(5).unwrap().split(',').collect();
        let cell = |name| cells[header.split(',').position(|column| column == name).unwrap()];
        assert_eq!(
            (cells.len(), cell("beacon"), cell("state")),
            (header.split(',').count(), "localizer", "ok")
        );
        assert_near(cell("rda_percent").parse().unwrap(), 12.0, 0.2);
    }
}

#[test]
fn a_file_that_is_no_log_is_left_alone() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let before = fs::read(folder.path().join("a.iq")).unwrap();
    fs::write(folder.path().join("of_rx.csv"), "time_s,utc,state,rda_percent\n").unwrap();
    for log in ["a.iq", "of_rx.csv", "missing/rows.jsonl"] {
        prmg(folder.path(), &format!("monitor a.iq {RAW} --listen 127.0.0.1:0 --log {log}")).refuses(&[log]);
    }
    assert!(fs::read(folder.path().join("a.iq")).unwrap() == before);
}

#[cfg(unix)]
#[test]
fn a_log_that_cannot_grow_is_reported_and_does_not_stop_the_needles() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let line =
        format!("trap '' XFSZ; ulimit -f 2048; exec \"$0\" monitor a.iq --loop {RAW} --listen 0 --log full");
    // The limit leaves room for the flowgraph's buffers, which are files too.
    fs::write(folder.path().join("full"), "{\"time_s\":0}\n".repeat(200_000)).unwrap();
    let mut limited = std::process::Command::new("sh");
    limited.current_dir(folder.path()).args(["-c", &line, env!("CARGO_BIN_EXE_prmg")]);
    let monitor = Monitor::spawn(&mut limited);
    assert_eq!(monitor.event("not logged")["kind"], "fault");
    monitor.valid_row("localizer");
}
