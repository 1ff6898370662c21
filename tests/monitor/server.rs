//! What the server answers, and to whom.

use std::io::Read;
use std::sync::Arc;

use prmg_truth::Signal;
use serde_json::json;

use super::harness::{Monitor, RAW, answer, beacon, eventually, folder_with, samples};
use crate::support::{assert_near, number, prmg};

#[test]
fn two_files_are_the_localizer_and_then_the_glide_beacon() {
    let folder = folder_with(&[("a.iq", 12.0), ("b.iq", -20.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq b.iq --loop {RAW}"));
    let row = monitor.valid_row("localizer");
    assert_near(number(&row, "rda_percent"), 12.0, 0.2);
    assert_near(number(&monitor.valid_row("glide"), "rda_percent"), -20.0, 0.2);

    let of_rx = prmg(folder.path(), &format!("rx a.iq --json {RAW}")).exits(0).rows();
    assert!(row.as_object().unwrap().keys().eq(of_rx[0].as_object().unwrap().keys()));
}

#[test]
fn one_file_is_the_beacon_that_its_flag_or_its_band_names() {
    let folder = folder_with(&[("a.iq", 5.0)]);
    for (flags, heard, absent) in [
        ("", "localizer", "glide"),
        ("--beacon glide", "glide", "localizer"),
        ("--center 953.6M", "glide", "localizer"),
    ] {
        let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW} {flags}"));
        monitor.valid_row(heard);
        assert_eq!(monitor.get("/api/latest").get(absent), Some(&json!(null)), "{flags}");
    }
}

#[test]
fn a_script_is_told_why_rows_are_flagged_and_what_to_do() {
    let folder = folder_with(&[("a.iq", 5.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW} --max-sigma 0.0001"));
    let advice = eventually("advice", || {
        Some(monitor.get("/api/alarms")["advice"].take())
            .filter(|it| it["localizer"]["reason"] == "uncertain")
    });
    assert!(advice["localizer"]["remedy"].as_str().unwrap().contains("raise the bound"), "{advice}");
    assert_eq!(advice.get("glide"), Some(&json!(null)));
}

#[test]
fn an_uncertainty_that_no_mean_lowers_has_a_remedy_of_its_own() {
    // Audio at 16 kHz cannot show that it passed no filter, which is worth several points.
    let folder = tempfile::tempdir().unwrap();
    let audio = Signal::new(16e3, 5.0).audio(4.0).into_iter().flat_map(f32::to_le_bytes);
    std::fs::write(folder.path().join("a.rf32"), audio.collect::<Vec<_>>()).unwrap();
    let input = "a.rf32 --rate 16k --max-sigma 0.5";
    let means = prmg(folder.path(), &format!("rx {input} --average 2s --json")).exits(1).rows();
    assert!(means.len() == 2 && means.iter().all(|row| row["reason"] == "uncertain"), "{means:?}");

    let monitor = Monitor::start(folder.path(), &format!("{input} --loop"));
    let advice = eventually("advice", || {
        Some(monitor.get("/api/alarms")["advice"]["localizer"].take())
            .filter(|it| it["reason"] == "uncertain")
    });
    let clauses: Vec<_> = advice["remedy"].as_str().unwrap().split("; ").collect();
    assert!(clauses.iter().any(|it| it.contains("filter") && it.contains("record IQ")), "{advice}");
    assert!(clauses.iter().all(|it| !it.contains("average") || it.starts_with("if noise")), "{advice}");
}

#[test]
fn foreign_names_and_writing_are_refused() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq {RAW} --allow-host bench.example"));
    let ask = |head: &str| answer(monitor.send(head));
    let status = |head: &str| ask(head)[9..12].to_owned();
    for path in ["/", "/main.js", "/api/latest", "/api/alarms", "/history", "/stream"] {
        assert_eq!(status(&format!("GET {path} HTTP/1.0\r\nHost: other.example")), "403", "{path}");
        assert_eq!(status(&format!("GET {path} HTTP/1.0")), "403", "{path}");
        assert_eq!(status(&format!("POST {path} HTTP/1.0\r\nHost: localhost")), "405", "{path}");
    }
    assert_eq!(status("GET /a.iq HTTP/1.0\r\nHost: localhost"), "404");
    assert_eq!(status("not a request"), "400");
    assert!(ask("GET /api/latest HTTP/1.0\r\nHost: bench.example:8080").contains("cache-control: no-store"));
    assert!(ask("GET / HTTP/1.0\r\nHost: localhost").contains("default-src 'self'"));
}

#[test]
fn fifty_clients_get_every_row_although_one_never_reads() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW}"));
    let _deaf = monitor.open("/stream");
    let streams: Vec<_> = (0..49).map(|_| monitor.stream()).collect();
    std::thread::scope(|scope| {
        for stream in streams {
            scope.spawn(|| {
                let readings = stream.filter(|message| message["type"] == "reading").take(10);
                let times_s: Vec<_> = readings.map(|it| number(&it["reading"]["row"], "time_s")).collect();
                assert_eq!(times_s.len(), 10);
                assert!(times_s.windows(2).all(|pair| pair[1] - pair[0] < 0.13), "{times_s:?}");
            });
        }
    });
}

#[test]
fn idle_connections_cannot_shut_a_script_out() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW}"));
    let kept_alive = |_| {
        let mut socket = monitor.send("HEAD / HTTP/1.1\r\nHost: localhost");
        socket.read_exact(&mut [0]).unwrap();
        socket
    };
    let mut idle: Vec<_> = (0..210).map(kept_alive).collect();
    monitor.valid_row("localizer");
    let mut oldest = idle.swap_remove(0);
    oldest.set_read_timeout(Some(std::time::Duration::from_secs(10))).unwrap();
    oldest.read_to_end(&mut Vec::new()).expect("the oldest connection is closed");
}

#[test]
fn alarms_follow_the_limits_of_each_beacon() {
    let folder = folder_with(&[("b.iq", 8.0)]);
    let excursion = Arc::new(|time_s| if (1.0..2.2).contains(&time_s) { 8.0 } else { 0.0 });
    let signal = Signal { rda_percent: excursion, ..beacon(0.0) };
    std::fs::write(folder.path().join("a.iq"), samples(&signal, 4.0)).unwrap();
    // The level is that of 0.3 of full scale, -10.5 dBFS.
    let limits = "--alarm-rda 5 --glide-alarm-rda 6..10 --alarm-level -12 --glide-alarm-level -9..0";
    let monitor = Monitor::start(folder.path(), &format!("a.iq b.iq {RAW} {limits} --alarm-after 0.5s"));

    monitor.event("ended");
    let alarms = monitor.get("/api/alarms");
    let texts = |beacon: &str| -> Vec<_> {
        let events = alarms["events"].as_array().unwrap().iter().filter(|event| event["beacon"] == beacon);
        let texts = events.map(|event| event["text"].as_str().unwrap());
        texts.filter(|text| text.starts_with("rda") || text.starts_with("level")).collect()
    };
    assert_eq!(texts("localizer"), ["rda alarm: RDA 8.0 % is above the limit of 5 %", "rda alarm cleared"]);
    assert_eq!(texts("glide"), ["level alarm: level -10.5 dBFS is below the limit of -9 dBFS"]);
    assert_eq!(alarms["glide"][0], "level");
    assert_eq!(monitor.event("signal alarm")["kind"], "alarm");
}

#[test]
fn what_cannot_work_is_refused_at_the_start() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    let refuses = |line: &str, words: &[&str]| {
        prmg(folder.path(), &format!("monitor --listen 127.0.0.1:0 {RAW} {line}")).refuses(words);
    };
    refuses("", &["--device"]);
    refuses("missing.iq", &["missing.iq"]);
    refuses("a.iq a.iq a.iq", &["a.iq"]);
    refuses("- -", &["standard input"]);
    refuses("a.iq a.iq --beacon glide", &["--beacon"]);
    refuses("a.iq --glide-freq 953.6M", &["--glide-freq"]);
    refuses("a.iq --center 912.8M --freq 920M", &["920"]);
    refuses("a.iq --alarm-rda 5..1", &["--alarm-rda", "lower limit"]);
    refuses("- --loop", &["--loop"]);

    let first = Monitor::start(folder.path(), &format!("a.iq {RAW}"));
    prmg(folder.path(), &format!("monitor a.iq {RAW} --listen {}", first.address)).refuses(&["--listen"]);
}
