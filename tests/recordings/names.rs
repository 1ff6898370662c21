//! What recorders state in a file's name, and that `tx` writes no name that lies.

use serde_json::json;

use super::files::*;
use crate::support::{Run, assert_near, command, shared};

#[test]
fn each_recorders_name_gives_its_facts() {
    let iq = |kind| encode_iq(&beacon().iq(0.5), kind);
    let audio = prmg_truth::Signal::new(RATE_HZ, RDA_PERCENT).audio(0.5);
    let audio = riff(&[fmt("i16", 1, RATE_HZ), chunk("data", &encode_parts(audio, "i16"))]);
    let folder = Folder::new();
    for (name, bytes, utc, local) in [
        ("2026-05-04_09-30-00_96000SPS_912800000Hz.s16", iq("i16"), Some(START), None),
        (
            "2026-05-04_09-30-00-250_96000SPS_912800000Hz.f32",
            iq("f32"),
            Some("2026-05-04T09:30:00.25Z"),
            None,
        ),
        ("sigdigger_20260504_093000Z_96000_912800000_float32_iq.raw", iq("f32"), Some(START), None),
        ("sigdigger_96000_912800000_float32_iq.raw", iq("f32"), None, None),
        ("audio-AM-912800000-96000-0001.wav", audio.clone(), None, None),
        (
            "name-f9.128000e+08-s9.600000e+04-t20260504113000.cfile",
            iq("f32"),
            None,
            Some("2026-05-04T11:30:00"),
        ),
        ("gqrx_20260504_093000_912800000.wav", audio, Some(START), None),
        ("loc_912.8MHz_96ksps_offset_20k_300m.cu8", iq("u8"), None, None),
    ] {
        let info = folder.put(name, bytes).info(name);
        let facts = ["sample_rate_hz", "center_hz", "start_utc", "start_local"].map(|key| &info[key]);
        assert_eq!(json!(facts), json!([RATE_HZ, CENTER_HZ, utc, local]), "{name}");
        assert_reads_the_beacon(folder.run("rx --json", name));
    }
    // Under any other name `.s16` may as well be real samples.
    folder.put("a_96k.s16", iq("i16")).run("rx", "a_96k.s16").refuses(&["--format"]);
}

#[test]
fn a_name_with_the_wrong_type_gets_the_right_one_suggested_and_not_a_lower_gain() {
    let (folder, samples) = (Folder::new(), beacon().iq(0.75));
    let types = [("cu8", "u8"), ("cs8", "i8"), ("cs16", "i16"), ("cf32", "f32")];
    for ((named, _), (truth, kind)) in types.iter().flat_map(|named| types.map(|truth| (named, truth))) {
        if *named != truth {
            let name = format!("a_96k.{named}");
            let run = folder.put(&name, encode_iq(&samples, kind)).run("rx", &name).exits(1);
            let is_advised = run.stderr.trim_end().ends_with(&format!("--format {truth}"));
            assert!(is_advised && !run.stderr.contains("gain"), "{truth} as {named}: {}", run.stderr);
        }
    }
    for (named, kind) in &types[..3] {
        let name = format!("a_96k.{named}");
        let clipped: Vec<_> = samples.iter().map(|sample| sample * 4.0).collect();
        let said = folder.put(&name, encode_iq(&clipped, kind)).run("rx", &name).exits(1).stderr;
        assert!(said.contains("gain") && !said.contains("--format"), "{said}");
    }
}

#[test]
fn the_right_type_is_not_blamed_when_its_beacon_lies_on_another_frequency() {
    // With its bytes exchanged, so clean a signal has a readable copy where no beacon is.
    let folder = Folder::new();
    folder.run("tx --rda 12 --duration 1s --rate 1024k --offset 200k --cn0 130 -o", "a.cs16").exits(0);
    let elsewhere = "rx --rate 1024k --center 912.6M --freq 912.4M";
    folder.run(&format!("{elsewhere} --format cs16_be"), "a.cs16").exits(0);
    let said = folder.run(elsewhere, "a.cs16").exits(1).stderr;
    assert!(said.contains("no valid reading near 912.4 MHz") && !said.contains("cs16_be"), "{said}");
}

#[test]
fn tx_refuses_a_name_that_states_another_rate_or_centre() {
    let folder = Folder::new();
    for (flags, name, words) in [
        ("--rate 96k", "a_48k.cs8", ["48 kS/s", "96 kS/s"]),
        ("", "a_48k.cs8", ["48 kS/s", "--rate"]),
        ("--freq 912.8M --offset 20k", "a_912.8M_250k.cs8", ["912.8 MHz", "912.78 MHz"]),
        ("--freq 912.8M --format cs16", "a_905.1MHz.wav", ["905.1 MHz", "912.8 MHz"]),
        ("", "a_250k.cs8.gz", ["read", "not written"]),
    ] {
        folder.run(&format!("tx --duration 0.1s {flags} -o"), name).refuses(&words);
        assert!(!folder.path().join(name).exists());
    }
    folder.run("tx --duration 0.1s --freq 912.8M --offset 20k --rate 96k -o", "a_912.78M_96k.cs8").exits(0);
}

#[test]
#[ignore = "needs ../shared"]
fn the_recordings_that_were_once_misread_give_their_stated_facts() {
    let run = |line: &str, name| Run::of(command(&shared("cases/recordings"), line).arg(name));
    for (name, center_hz) in [
        ("2026-05-04_09-30-00_48000SPS_912800000Hz.s16", Some(CENTER_HZ)),
        ("name-f9.128000e+08-s4.800000e+04-t20260504093000.cfile", Some(CENTER_HZ)),
        ("loc_912.8MHz_48ksps_offset_20k_300m.cu8", Some(CENTER_HZ)),
        ("rwy24_300m.wav", None),
        ("padded.wav", None),
    ] {
        let info = run("info --json", name).exits(0).rows().remove(0);
        assert_eq!(
            json!([info["sample_rate_hz"], info["center_hz"], info["samples"]]),
            json!([48e3, center_hz, 28_800])
        );
        assert_near(run("rx --json", name).mean("rda_percent"), 16.5, 0.1);
    }
    run("rx --format cf32 --rate 48k", "urh.coco").refuses(&["bzip2"]);
    assert!(run("rx", "is_really_cs8_48k.cu8").exits(1).stderr.contains("--format cs8"));
}
