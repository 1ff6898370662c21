//! Files, pipes and radios: their pace, and what a script is told when they stop.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use prmg_truth::{Signal, encode};

use super::harness::{
    Monitor, RATE_HZ, RAW, answer, assert_gap, beacon, eventually, folder_with, samples, trickle,
};
use crate::support::{assert_near, command, number};
use crate::transmit::control::Steered;

#[test]
fn a_file_is_replayed_row_by_row_and_its_last_row_does_not_stay() {
    let folder = folder_with(&[("a.iq", 7.0)]);
    let started = Instant::now();
    let monitor = Monitor::start(folder.path(), &format!("a.iq {RAW}"));
    let mut pictures = 0;
    for message in monitor.stream().take_while(|message| message["inputs"][0]["condition"] != "ended") {
        if message["type"] == "reading" {
            // A loaded machine can make a row late, but none may ever be early.
            let time_s = number(&message["reading"]["row"], "time_s");
            assert!(time_s < number(&message, "clock_s") + 0.1, "{message}");
        }
        pictures += usize::from(message["type"] == "scope");
    }
    assert!(pictures > 0);
    assert!(started.elapsed().as_secs_f64() > 3.8);
    assert_gap(&monitor.get("/api/latest")["localizer"]);
}

#[test]
fn a_long_file_is_not_decoded_so_far_ahead_that_its_pictures_are_lost() {
    let folder = folder_with(&[]);
    std::fs::write(folder.path().join("long.iq"), samples(&beacon(7.0), 0.8).repeat(100)).unwrap();
    let monitor = Monitor::start(folder.path(), &format!("long.iq {RAW} --record read.sigmf-data"));
    monitor.stream().filter(|message| message["type"] == "scope").nth(8).unwrap();
    let read_s = folder.path().join("read.sigmf-data").metadata().unwrap().len() as f64 / (4.0 * RATE_HZ);
    let shown_s = number(&monitor.valid_row("localizer"), "time_s");
    assert!(read_s < shown_s + 15.0, "{read_s} s read, {shown_s} s shown");
}

#[test]
fn a_file_behind_a_pipe_keeps_its_pace_and_a_silent_pipe_is_a_gap() {
    let folder = folder_with(&[]);
    let started = Instant::now();
    let mut monitor = Monitor::start(folder.path(), &format!("- {RAW}"));
    assert_gap(&monitor.get("/api/latest")["localizer"]);
    let mut pipe = monitor.stdin();
    let writer = std::thread::spawn(move || pipe.write_all(&samples(&beacon(7.0), 4.0)).map(|()| pipe));

    let row = monitor.valid_row("localizer");
    assert!(number(&row, "time_s") < started.elapsed().as_secs_f64() + 0.1);
    let _still_open = writer.join().unwrap().unwrap();
    monitor.event("signal alarm");
    assert_gap(&eventually("the last row", || {
        Some(monitor.get("/api/latest")["localizer"].take())
            .filter(|row| number(row, "time_s") > 3.0 && row["state"] != "ok")
    }));
}

#[cfg(unix)]
#[test]
fn a_monitor_that_was_frozen_does_not_pass_its_backlog_off_as_fresh() {
    let folder = folder_with(&[]);
    let mut monitor = Monitor::start(folder.path(), &format!("- {RAW}"));
    let mut pipe = monitor.stdin();
    let started = Instant::now();
    std::thread::spawn(move || trickle(&mut pipe, &samples(&beacon(7.0), 0.8), 4.0 * RATE_HZ, || true));
    monitor.valid_row("localizer");
    let stream = monitor.stream();

    monitor.signal("STOP");
    std::thread::sleep(Duration::from_secs(3));
    let asked_while_frozen = monitor.open("/api/latest");
    let thawed_s = started.elapsed().as_secs_f64();
    monitor.signal("CONT");

    let answer = answer(asked_while_frozen);
    let latest: serde_json::Value = serde_json::from_str(answer.lines().last().unwrap()).unwrap();
    let row = &latest["localizer"];
    assert!(row["state"] != "ok" || number(row, "time_s") > thawed_s - 2.0, "{row}");

    let backlog = (stream.filter(|message| message["type"] == "reading"))
        .map(|message| (number(&message["reading"]["row"], "time_s"), message))
        .take_while(|(time_s, _)| *time_s < thawed_s - 2.0);
    let (_, last) = backlog.last().unwrap();
    assert!(number(&last["reading"], "expires_s") < number(&last, "clock_s"), "{last}");
    monitor.valid_row("localizer");
}

/// Plays an `rtl_tcp` server that hears one beacon, while `goes_on` says so.
fn serve_beacon(
    radio: &TcpListener,
    carrier_hz: f64,
    rda_percent: f64,
    goes_on: impl Fn() -> bool,
) -> TcpStream {
    let (mut client, _) = radio.accept().unwrap();
    client.write_all(b"RTL0\0\0\0\x05\0\0\0\x1d").unwrap();
    let (mut center_hz, mut rate_hz) = (0.0, 0.0);
    while center_hz == 0.0 || rate_hz == 0.0 {
        let mut command = [0; 5];
        client.read_exact(&mut command).unwrap();
        let [code, value @ ..] = command;
        match code {
            1 => center_hz = f64::from(u32::from_be_bytes(value)),
            2 => rate_hz = f64::from(u32::from_be_bytes(value)),
            _ => {}
        }
    }
    let frame = Signal::new(rate_hz, rda_percent).at(carrier_hz - center_hz).in_noise(80.0).iq(0.08);
    trickle(&mut client, &encode(&frame, "cu8"), 2.0 * rate_hz, goes_on);
    client
}

#[test]
fn a_radio_that_drops_out_or_hangs_is_flagged_and_opened_again() {
    static TURN: AtomicUsize = AtomicUsize::new(0);

    let radio = TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("rtl_tcp:{}", radio.local_addr().unwrap());
    std::thread::spawn(move || {
        drop(serve_beacon(&radio, 912.8e6, 10.0, || TURN.load(Relaxed) == 0));
        let _hung = serve_beacon(&radio, 912.8e6, 20.0, || TURN.load(Relaxed) == 1);
        serve_beacon(&radio, 912.8e6, 30.0, || true);
    });
    let folder = folder_with(&[]);
    let monitor =
        Monitor::start(folder.path(), &format!("--device {device} --channel 12 --record r.sigmf-data"));
    let reads = |truth: f64| {
        let error = || number(&monitor.valid_row("localizer"), "rda_percent") - truth;
        eventually("this opening's reading", || (error().abs() < 1.0).then_some(()));
    };
    for rda_percent in [10.0, 20.0] {
        reads(rda_percent);
        TURN.fetch_add(1, Relaxed);
        eventually("a gap", || (monitor.get("/api/latest")["localizer"]["state"] == "gap").then_some(()));
    }
    reads(30.0);
    monitor.event("open again");
    for recording in ["r.sigmf-data", "r-2.sigmf-data", "r-3.sigmf-data"] {
        assert!(folder.path().join(recording).exists(), "{recording}");
    }
}

#[test]
fn one_channel_tunes_two_radios_each_to_its_beacon() {
    let [first, second] = [(912.8e6, 10.0), (947.3e6, -25.0)].map(|(carrier_hz, rda_percent)| {
        let radio = TcpListener::bind("127.0.0.1:0").unwrap();
        let flag = format!("--device rtl_tcp:{}", radio.local_addr().unwrap());
        std::thread::spawn(move || serve_beacon(&radio, carrier_hz, rda_percent, || true));
        flag
    });
    let folder = folder_with(&[]);
    let monitor = Monitor::start(
        folder.path(),
        &format!("{first} {second} --channel 12 --rate 250k --record r.sigmf-data"),
    );
    for (beacon, rda_percent) in [("localizer", 10.0), ("glide", -25.0)] {
        assert_near(number(&monitor.valid_row(beacon), "rda_percent"), rda_percent, 1.0);
        assert!(folder.path().join(format!("r-{beacon}.sigmf-data")).exists());
    }
}

#[cfg(unix)]
#[test]
fn a_signal_ends_it_in_good_order_with_a_client_attached() {
    let folder = folder_with(&[("a.iq", 0.0)]);
    for signal in ["INT", "TERM"] {
        let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW}"));
        let _client = monitor.open("/stream");
        monitor.valid_row("localizer");
        monitor.signal(signal);
        assert_eq!(monitor.exit_code(), Some(0));
    }
}

#[test]
fn a_steered_transmitter_behind_a_named_pipe_is_a_bench() {
    let folder = tempfile::tempdir().unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, folder.path().join("cable"), rustix::fs::Mode::RWXU).unwrap();
    let mut steered = Steered::start(&mut command(folder.path(), "tx --control -o cable"));
    let monitor = Monitor::start(folder.path(), "cable --format cf32 --rate 250k");
    for rda in [-33.3, 16.5] {
        assert_eq!(steered.say(format!("rda {rda}")), "ok");
        let shows_it = |row: &serde_json::Value| (number(row, "rda_percent") - rda).abs() < 0.02;
        eventually("the new RDA", || Some(monitor.valid_row("localizer")).filter(shows_it));
    }
}
