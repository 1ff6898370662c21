//! Recordings whose metadata misleads if it is taken at its word, and the XML format of Qt-DAB.

use prmg_truth::Signal;
use serde_json::{Value, json};

use super::files::*;
use crate::support::{assert_near, prmg, shared};

fn data(length_s: f64) -> Vec<u8> {
    encode_iq(&beacon().iq(length_s), "i16")
}

/// The UTC of each row that has one, after asserting that it never steps back.
#[track_caller]
fn rising_times(rows: &[Value]) -> Vec<jiff::Timestamp> {
    let times: Vec<_> = rows.iter().filter_map(|row| row["utc"].as_str()?.parse().ok()).collect();
    assert!(times.is_sorted(), "{times:?}");
    times
}

#[test]
fn a_capture_cannot_begin_before_the_last_has_ended() {
    let folder = Folder::new();
    // The seconds that three captures of 1.25 s state, the warning, and the seconds of rows with a time.
    for (seconds, warning, timed_s) in [
        (["10", "10", "10"], "equal times", 1.25),
        (["10", "10", "30"], "equal times", 2.5),
        (["10", "04", "05"], "before the end", 1.25),
        (["10", "11", "12"], "", 3.75),
        (["10", "20", "30"], "", 3.75),
    ] {
        let mut metadata = sigmf("ci16_le");
        let capture = |(index, second)| json!({"core:sample_start": 120_000 * index, "core:datetime": format!("2026-05-04T09:30:{second}Z")});
        metadata["captures"] = (0..).zip(seconds).map(capture).collect();
        let run =
            assert_reads_the_beacon(folder.put_sigmf("a", &metadata, &data(3.75)).run("rx --json", "a"));
        assert!(
            run.stderr.contains(warning) && run.stderr.contains("warning") != warning.is_empty(),
            "{run:?}"
        );
        assert_near(0.08 * rising_times(&run.rows()).len() as f64, timed_s, 0.3);
    }
}

#[test]
fn two_real_channels_are_iq_unless_they_hold_audio() {
    let folder = Folder::new();
    let read = |kind: &str, recorder: &str, data: &[u8], content: &str| {
        let mut metadata = sigmf(kind);
        metadata["global"]["core:num_channels"] = json!(2);
        metadata["global"]["core:recorder"] = json!(recorder);
        assert_eq!(folder.put_sigmf("a", &metadata, data).info("a")["content"], content, "{kind}");
        assert_reads_the_beacon(folder.run("rx --json", "a"))
    };
    let iq = beacon().iq(0.75);
    read("ri16_le", "", &encode_iq(&iq, "i16"), "iq");
    assert_reads_the_beacon(folder.run("rx --json --format cs16", "a"));
    read("rf32_be", "", &encode_iq(&iq, "f32_be"), "iq");
    for offset_hz in [0.0, 0.7, 2.0, 12.5, 25.0, 110.0, 1300.0] {
        read(
            "ri16_le",
            "",
            &encode_iq(&beacon().at(offset_hz).iq(0.75), "i16"),
            if offset_hz > 0.0 { "iq" } else { "audio" },
        );
    }
    let converted = read("ri8", "Official SigMF WAV converter", &encode_iq(&iq, "u8"), "iq");
    assert!(converted.stderr.contains("last changed"), "{}", converted.stderr);

    let (own, other) = (beacon().audio(0.75), Signal::new(RATE_HZ, -20.0).audio(1.0));
    for second in [&own[..], &other, &other[1234..]] {
        let both = own.iter().zip(second).flat_map(|(first, second)| [*first, *second]);
        read("ri16_le", "", &encode_parts(both, "i16"), "audio");
    }
}

#[test]
fn a_collection_is_read_as_far_as_its_recordings_follow_each_other() {
    let (folder, data, mut later) = (Folder::new(), data(1.0), sigmf("ci16_le"));
    later["captures"][0]["core:datetime"] = json!("2026-05-04T09:30:00.5Z");
    let (early, late) = data.split_at(data.len() / 2);
    folder.put_sigmf("a", &sigmf("ci16_le"), early).put_sigmf("b", &later, late).put_sigmf("c", &later, late);
    let collect = |streams: Value| {
        folder.put("x.sigmf-collection", json!({"collection": {"core:streams": streams}}).to_string())
    };
    for (streams, samples, warnings) in [
        (json!([{"name": "a", "hash": ""}]), 48_000, 0),
        (json!([["a", ""], ["b.sigmf-meta", ""]]), 96_000, 0),
        (json!([{"name": "b"}, {"name": "c"}]), 48_000, 1),
    ] {
        let info = collect(streams).info("x.sigmf-collection");
        assert_eq!(
            (&info["samples"], info["warnings"].as_array().unwrap().len()),
            (&json!(samples), warnings)
        );
        assert_reads_the_beacon(folder.run("rx --json", "x.sigmf-collection"));
    }
    collect(json!([])).run("info", "x.sigmf-collection").refuses(&["collection", "no recording"]);
    collect(json!([{"name": "../a"}])).run("rx", "x.sigmf-collection").refuses(&["bare file name"]);
}

/// A File Meta Sink's file of 1.2 s in equal segments that state these times, with `edit` applied to each header.
fn meta_sink(times_s: &[f64], edit: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let data = data(1.2);
    let segment = |(samples, time_s): (&[u8], &f64)| {
        let mut header = gnu_radio_header(samples.len(), *time_s);
        edit(&mut header);
        [header, samples.into()].concat()
    };
    data.chunks(data.len() / times_s.len()).zip(times_s).flat_map(segment).collect()
}

/// Overwrites the bytes after `key`, which are the tag and the value.
fn set(header: &mut [u8], key: &str, value: &[u8]) {
    let start = header.windows(key.len()).position(|bytes| bytes == key.as_bytes()).unwrap() + key.len();
    header[start..][..value.len()].copy_from_slice(value);
}

#[test]
fn gnu_radios_vectors_of_two_shorts_are_iq() {
    let folder = Folder::new();
    let complex = folder.put("a", meta_sink(&[0.0, 0.6], |_| {})).run("rx --json", "a");
    let pairs =
        folder.put("a", meta_sink(&[0.0, 0.6], |header| set(header, "cplx", &[1]))).run("rx --json", "a");
    assert_eq!(pairs.stdout, assert_reads_the_beacon(complex).stdout);
}

#[test]
fn gnu_radios_times_give_the_rate_after_a_relative_rate_change_and_an_overflow_does_not() {
    let folder = Folder::new();
    let facts = |times_s: &[f64], factor: f64, flags: &str| {
        let stated = [&[4][..], &(factor * RATE_HZ).to_be_bytes()].concat();
        folder.put("a", meta_sink(times_s, |header| set(header, "rx_rate", &stated)));
        let info = folder.run(&format!("info --json {flags}"), "a").exits(0).rows().remove(0);
        json!([info["sample_rate_hz"], info["lost_samples"]])
    };
    for factor in [5.0, 0.5, 25.0 / 24.0] {
        assert_eq!(facts(&[0.0, 0.3, 0.6, 0.9], factor, ""), json!([RATE_HZ, 0]));
        assert!(assert_reads_the_beacon(folder.run("rx --json", "a")).stderr.contains("96 kS/s"));
        assert_eq!(facts(&[0.0, 0.6], factor, "--rate 96k"), json!([RATE_HZ, 0]));
        assert_eq!(facts(&[0.0, 0.3, 0.7, 1.0], factor, ""), json!([RATE_HZ, 9600]));
    }
    assert_eq!(facts(&[0.0, 1.2], 1.0, ""), json!([RATE_HZ, 57_600]));
    assert_eq!(facts(&[0.0, 0.5, 1.2], 1.0, ""), json!([RATE_HZ, 38_400]));
}

#[test]
fn qt_dab_files_of_every_container_and_order() {
    let (folder, samples) = (Folder::new(), beacon().iq(0.75));
    for (container, kind, ordering, [first, second], header_bytes) in [
        ("uint8", "u8", "N/A", ["I", "Q"], 5000),
        ("int8", "i8", "LSB", ["I", "Q"], 2048),
        ("int16", "i16_be", "MSB", ["I", "Q"], 5000),
        ("int24", "i24", "LSB", ["Q", "I"], 5000),
        ("float32", "f32", "LSB", ["I", "Q"], 5000),
    ] {
        let xml = format!(
            r#"<?xml version="1.0" encoding="utf-8"?>
            <SDR><Time Value="2026-05-04 09:30:00" Unit="UTC"/><Sample><Samplerate Value="96" Unit="KHz"/>
            <Channels Container="{container}" Ordering="{ordering}"><Channel Value="{first}"/><Channel Value="{second}"/>
            </Channels></Sample><Datablocks><Datablock Count="144000" Unit="Channel">
            <Frequency Unit="kHz" Value="912800"/></Datablock></Datablocks></SDR>"#
        );
        let mut bytes = xml.into_bytes();
        bytes.resize(header_bytes, 0);
        let parts = samples.iter().flat_map(|it| if first == "I" { [it.re, it.im] } else { [it.im, it.re] });
        bytes.extend(encode_parts(parts, kind));
        let info = folder.put("a.uff", &bytes).info("a.uff");
        assert_eq!(json!([info["samples"], info["start_utc"], info["warnings"]]), json!([72_000, START, []]));
        let run = assert_reads_the_beacon(folder.run("rx --json", "a.uff"));
        assert_near(run.mean("frequency_hz"), CENTER_HZ + OFFSET_HZ, 20.0);
        assert_eq!(feed(folder.spawn("rx - --json"), bytes).stdout, run.stdout);
    }
    folder
        .put("killed.uff", [vec![0; 5000], data(0.75)].concat())
        .run("rx", "killed.uff")
        .refuses(&["never written"]);
    assert_reads_the_beacon(folder.run("rx --json --format cs16 --rate 96k", "killed.uff"));
}

#[test]
#[ignore = "needs ../shared"]
fn the_recordings_from_the_field_read_their_21_percent() {
    let folder = shared("cases/logs");
    let split = ["split_001.wav", "split_002.wav"].map(|name| std::fs::read(folder.join(name)).unwrap());
    let runs = [
        ("one-time.sigmf-meta", "equal times", 6),
        ("text-mode_48k.cs8", "text mode", 10),
        ("qt-dab.uff", "", 5),
        ("split_001.wav", "2 files", 8),
        ("split_001.wav split_002.wav", "2 files", 8),
        ("short-pairs.dat", "", 5),
        ("relative-rate.dat", "48 kS/s", 5),
        ("relative-rate.dat --rate 48k", "", 5),
        ("from-wav.sigmf-meta", "", 5),
        ("one.sigmf-collection", "", 5),
    ]
    .map(|(line, words, least)| (prmg(&folder, &format!("rx --json {line}")), words, least));
    for (run, words, least) in
        runs.into_iter().chain([(feed(Folder::new().spawn("rx - --json"), split.concat()), "", 8)])
    {
        assert!(run.stderr.contains(words) && run.ok_rows().len() >= least, "{run:?}");
        run.ok_rows().iter().for_each(|row| assert_near(row["rda_percent"].as_f64().unwrap(), 21.0, 1.0));
        rising_times(&run.rows());
    }
}
