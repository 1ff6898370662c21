//! `prmg tx` into the virtual radio.

use std::f64::consts::TAU;
use std::process::Command;
use std::time::SystemTime;

use num_complex::{Complex32, Complex64};
use prmg_blocks::io::radio;

use super::bench::{self, Air, Bench};
use super::{CHANNEL_HZ, Live};
use crate::panics::exit;
use crate::support::{Run, assert_near, command, number, wait_until};
use crate::transmit::control::{Steered, assert_changes, changes, let_run};
use crate::transmit::measure::Signal;

const TRANSMITTERS: [&str; 4] = ["hackrf", "uhd", "hackrf,incognito=1", "uhd,incognito=1"];
const TX: &str = "tx --channel 12 --cabled";

impl Air {
    /// The samples as a receiver on the channel sees them, without the oscillator's leak.
    fn on_channel(&self) -> Vec<Complex64> {
        let turns_per_sample = (self.center_hz - CHANNEL_HZ) / self.rate_hz;
        let shift = |(index, sample): (usize, &Complex32)| {
            Complex64::new(f64::from(sample.re) - 0.02, sample.im.into())
                * Complex64::cis(TAU * turns_per_sample * index as f64)
        };
        self.samples.iter().enumerate().map(shift).collect()
    }

    /// The complex amplitude at `tone_hz` from the carrier, in each of `count` frames' burst at `into_s`.
    fn bursts(&self, tone_hz: f64, into_s: f64, count: usize) -> Vec<Complex64> {
        let samples = self.on_channel();
        // 30 ms hold whole periods of both tones.
        let length = (0.030 * self.rate_hz) as usize;
        let burst = |frame: usize| {
            let first = ((0.080 * frame as f64 + into_s + 0.0025) * self.rate_hz) as usize;
            let turn = |index: usize| Complex64::cis(-TAU * tone_hz * index as f64 / self.rate_hz);
            (0..length).map(|index| samples[first + index] * turn(index)).sum::<Complex64>() / length as f64
        };
        (0..count).map(burst).collect()
    }
}

#[track_caller]
fn assert_went_off_for_good(bench: &Bench) -> f64 {
    bench.event("carrier-on");
    bench.event("close");
    number(&bench.event("carrier-off"), "unix_s")
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn every_sample_goes_out_once_on_the_asked_frequency_and_then_the_carrier_goes_off() {
    for (radio, ppm) in TRANSMITTERS.into_iter().zip([0.0, 0.0, -12.5, 30.0]) {
        let bench = Bench::new();
        let line = format!("{TX} --rda 60 --rate 2M --duration 400ms --ppm {ppm}");
        let run = bench.run(&format!("{radio},ppm={ppm}"), &line).exits(0);
        assert!(!run.stderr.contains("underflow"), "{}", run.stderr);
        assert_went_off_for_good(&bench);

        let air = bench.air();
        let off = bench.event("carrier-off");
        let tail_blocks = (number(&off, "taken") - 0.4 * air.rate_hz) / number(&off, "block");
        assert!(tail_blocks >= 20.0 || radio == "uhd", "{radio}: {tail_blocks}");
        assert!((air.center_hz - CHANNEL_HZ).abs() > 150e3, "{radio}: the leak lies near the carrier");
        // One sample lost or repeated turns the carrier by 0.75 rad, and an error of 0.02 Hz by 0.04.
        let carriers = air.bursts(0.0, 0.040, 5);
        assert!(carriers.iter().all(|carrier| (carrier / carriers[0] - 1.0).norm() < 0.02), "{radio}");
        let [tone_2100, tone_1300] = [(2100.0, 0.0), (1300.0, 0.040)].map(|(tone_hz, into_s)| {
            air.bursts(tone_hz, into_s, 5).iter().map(|tone| tone.norm()).sum::<f64>()
        });
        assert_near(100.0 * (tone_1300 - tone_2100) / (tone_1300 + tone_2100), 60.0, 0.05);
        let last_on = air.on_channel().iter().rposition(|sample| sample.norm() > 0.05).unwrap();
        assert_near(last_on as f64 / air.rate_hz, 0.395, 0.0002);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn what_is_sent_is_what_is_received_in_each_character() {
    for (transmitter, receivers, rda) in [
        ("hackrf", &["hackrf", "rtlsdr"][..], 16.5),
        ("uhd", &["uhd", "rtlsdr,incognito=1"], -33.3),
        ("pluto", &["lime"], 60.0),
        ("lime,failing=calibration", &["pluto"], -5.0),
    ] {
        let bench = Bench::new();
        bench.run(transmitter, &format!("{TX} --rda {rda} --duration 800ms")).exits(0);
        for receiver in receivers {
            let gain = if *receiver == "rtlsdr" { "--gain 28" } else { "" };
            let run =
                bench.run(receiver, &format!("rx --channel 12 --duration 800ms --json {gain}")).exits(0);
            assert!(run.ok_rows().len() >= 7, "{receiver}: {}", run.stdout);
            assert_near(run.mean("rda_percent"), rda, 0.05);
            assert_near(run.mean("frequency_hz"), CHANNEL_HZ, 2.0);
        }
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn gain_is_the_least_unless_raised_and_the_amplifier_is_on_only_by_name() {
    let bench = Bench::new();
    for (radio, flags, gains) in [
        ("hackrf", "", &[("VGA", 0.0), ("AMP", 0.0)][..]),
        ("hackrf,incognito=1", "--gain 30", &[("VGA", 30.0), ("AMP", 0.0)]),
        ("hackrf", "--gain amp=14", &[("VGA", 0.0), ("AMP", 14.0)]),
        ("uhd", "", &[("PGA", 0.0)]),
        ("pluto", "", &[("PGA", 0.0)]),
        ("lime", "--gain 5", &[("PAD", 2.0), ("IAMP", -9.0)]),
    ] {
        bench.run(radio, &format!("{TX} --rda 0 --duration 10ms {flags}")).exits(0);
        let state = bench.event("activate");
        gains.iter().for_each(|(name, db)| assert_eq!(number(&state, name), *db, "{radio} {flags}"));
        assert!(number(&state, "bandwidth_hz") > 0.0 && bench.events("other-setting").is_empty());
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_radio_that_is_refused_or_cannot_be_set_up_never_goes_on_the_air() {
    let bench = Bench::new();
    for (radio, line, words) in [
        ("hackrf", "tx --channel 12", "--cabled"),
        ("hackrf", "tx --channel 12 --control", "--cabled"),
        ("hackrf", &format!("{TX} --control --level -30"), "attenuator"),
        ("hackrf,failing=tune", TX, "set_freq() returned"),
        ("hackrf,failing=gain", TX, "set_gain() returned"),
        ("hackrf", &format!("{TX} --gain 55"), "AMP 0 to 14 dB"),
        ("hackrf", &format!("{TX} --rate 1M"), "2 to 20 MS/s"),
        ("rtlsdr", TX, "cannot transmit"),
    ] {
        bench.run(radio, &format!("{line} --rda 0 --duration 1s")).refuses(&[words]);
        assert!(bench.events("carrier-on").is_empty() && bench.events("activate").is_empty());
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn an_underflow_is_reported() {
    for radio in ["hackrf", "uhd"] {
        let line = format!("{TX} --rda 0 --rate 2M --duration 1s");
        let run = Bench::new().run(&format!("{radio},underflow_at=0.3"), &line).exits(0);
        assert!(run.stderr.contains("1 underflow:"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn the_carrier_goes_off_within_a_second_of_a_signal() {
    for (radio, signal) in TRANSMITTERS.into_iter().cycle().zip(["INT", "TERM", "HUP", "QUIT", "TSTP"]) {
        let bench = Bench::new();
        // At this rate a HackRF's queue and tail take over a second.
        let live = Live::start(&mut bench.command(radio, &format!("{TX} --rda 0 --rate 2M --duration 1h")));
        wait_until(|| bench.folder().join("air").metadata().is_ok_and(|air| air.len() > 1 << 21));
        live.signal(signal);
        let signalled_s = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
        live.finish().exits(0);
        assert!(assert_went_off_for_good(&bench) - signalled_s < 1.0, "{radio}");
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn the_carrier_goes_off_although_the_pipes_are_closed() {
    let (bench, (reader, writer)) = (Bench::new(), std::io::pipe().unwrap());
    drop(reader);
    let mut command = bench.command("hackrf", &format!("{TX} --rda 0 --duration 100ms"));
    assert!(command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap().success());
    assert_went_off_for_good(&bench);
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_transmitter_that_fails_or_takes_no_more_samples_is_switched_off() {
    for fault in ["", ",unplug_is_error=1"] {
        let bench = Bench::new();
        let run = bench.run(&format!("hackrf,unplug_at=0.1{fault}"), &format!("{TX} --rda 0 --duration 1h"));
        run.refuses(&["unplugged"]);
        assert_went_off_for_good(&bench);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn the_carrier_goes_off_on_a_panic() {
    const RADIO: &str = "PRMG_TEST_PANICS_ON";
    if let Ok(device) = std::env::var(RADIO) {
        exit::report_panics();
        let mut settings = radio::Settings::new(device);
        (settings.cabled, settings.frequency_hz, settings.duration_s) = (true, Some(CHANNEL_HZ), Some(60.0));
        let (mut sink, _) = radio::transmit(&settings).unwrap();
        let block = vec![Complex32::new(0.5, 0.0); 1 << 20];
        sink.write(&block).unwrap();
        std::thread::spawn(|| panic!("staged"));
        loop {
            sink.write(&block).unwrap();
        }
    }
    let name = std::thread::current().name().unwrap().to_owned();
    for radio in ["hackrf", "uhd"] {
        let bench = Bench::new();
        let mut this_test = bench.attach(Command::new(std::env::current_exe().unwrap()));
        this_test.args([&name, "--exact", "--ignored", "--nocapture"]).env(RADIO, bench::device(radio));
        assert!(Run::of(&mut this_test).exits(2).stderr.contains("staged"));
        assert_went_off_for_good(&bench);
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_steered_radio_follows_within_half_a_second_and_goes_off_when_its_script_dies() {
    for (radio, level_dbfs, too_low_dbfs, bits) in [
        ("hackrf", -21.0, -25, 8),
        ("uhd", -50.0, -75, 16),
        ("pluto", -45.0, -50, 12),
        ("lime", -45.0, -50, 12),
    ] {
        let bench = Bench::new();
        let line = format!("{TX} --control --rate 2M --duration 1h");
        let mut steered = Steered::start(&mut bench.command(radio, &line));
        let let_air_run = || let_run(&bench.folder().join("air"), 16e6);
        let_air_run();
        let refusal = steered.say(format!("level {too_low_dbfs}"));
        assert!(
            refusal.starts_with(&format!("error: {bits} bits")) && refusal.contains("attenuator"),
            "{refusal}"
        );
        let said_s = ["rda -33.3".into(), format!("level {level_dbfs}")].map(|line: String| {
            assert_eq!(steered.say(line), "ok");
            let_air_run()
        });
        steered.child.stdin = None;
        assert_eq!(steered.exit_code(), Some(0));
        assert_went_off_for_good(&bench);

        let air = bench.air();
        let found = changes(&Signal { samples: air.on_channel(), rate_hz: air.rate_hz }, 0.0);
        assert_changes(&found, &[[0.0, -1.0], [-33.3, -1.0], [-33.3, level_dbfs]]);
        assert!(
            found[1..].iter().zip(said_s).all(|((from_s, _), said_s)| from_s - said_s < 0.5),
            "{radio}: {found:?}"
        );
    }
}

#[test]
#[ignore = "needs SoapySDR and a C++ compiler"]
fn a_usrp_gets_a_queue_that_outlasts_a_halt_but_empties_within_a_second() {
    let bench = Bench::new();
    for (radio, rate) in [("uhd", "250k"), ("uhd", "2M"), ("uhd,num_send_frames=100", "2M")] {
        // Named in this way, it is known for a USRP only once it is open.
        let line = format!("{TX} --rda 0 --duration 10ms --rate {rate} --device driver=virtual,as={radio}");
        std::fs::write(bench.folder().join("diary.jsonl"), "").unwrap();
        Run::of(&mut bench.attach(command(bench.folder(), &line))).exits(0);
        let queue_s = number(&bench.event("carrier-on"), "queue_s");
        assert_near(queue_s, if radio == "uhd" { 0.25 } else { 0.1 }, 0.02);
    }
}
