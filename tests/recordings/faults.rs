//! Faults that the users of other tools have met.

use num_complex::Complex32;
use prmg_truth::{Signal, encode};
use serde_json::json;

use super::files::*;
use crate::support::assert_near;

fn fast_beacon(offset_hz: f64) -> Vec<Complex32> {
    Signal::new(1e6, RDA_PERCENT).at(offset_hz).in_noise(80.0).iq(0.75)
}

#[test]
#[cfg(unix)]
fn a_size_that_wrapped_past_4_gib_is_unwrapped() {
    let folder = Folder::new();
    let header = riff(&[fmt("i16", 2, 2e6), chunk_stating("data", 400_000, &[])]);
    let file =
        std::fs::File::options().append(true).open(folder.put("big.wav", &header).path().join("big.wav"));
    file.unwrap().set_len(header.len() as u64 + (1 << 32) + 400_000).unwrap();
    let run = folder.run("info --json", "big.wav").exits(0);
    assert_eq!(run.rows()[0]["samples"], 1_073_841_824);
    assert!(run.stderr.contains("warning") && run.stderr.contains("4 GiB"), "{}", run.stderr);

    // The last seconds are reached without reading the 4 GiB before them.
    let rows = folder.run("rx --json --from 536.2s", "big.wav").exits(1).rows();
    assert!((7..=10).contains(&rows.len()) && rows[0]["time_s"].as_f64() >= Some(536.2), "{rows:?}");
}

#[test]
fn a_header_that_was_never_finished_loses_no_whole_sample() {
    let (folder, data) = (Folder::new(), encode(&beacon().iq(0.75), "cs16"));
    for stated in [0, u32::MAX, 4000, 1 << 30] {
        folder.put(
            "a.wav",
            riff(&[fmt("i16", 2, RATE_HZ), chunk_stating("data", stated, &data[..data.len() - 1])]),
        );
        assert_eq!(folder.info("a.wav")["samples"], 71_999);
        let run = assert_reads_the_beacon(folder.run("rx --json", "a.wav"));
        assert!(run.stderr.contains("warning: a.wav"), "{}", run.stderr);
    }
}

#[test]
fn a_rate_left_at_zero_is_asked_for() {
    let folder = Folder::new();
    folder.put(
        "a.wav",
        riff(&[fmt("u8", 2, 0.0), chunk_stating("data", 0, &encode_iq(&beacon().iq(0.75), "u8"))]),
    );
    folder.run("rx", "a.wav").refuses(&["--rate"]);
    assert_reads_the_beacon(folder.run("rx --json --rate 96k", "a.wav"));
}

#[test]
fn an_odd_unknown_chunk_changes_nothing() {
    let (folder, name) = (Folder::new(), "x_935000kHz.wav");
    let data = chunk("data", &encode(&beacon().iq(0.75), "cs16"));
    let runs = [vec![], chunk("abcd", &[7; 25]), chunk_stating("abcd", 25, &[7; 25])].map(|unknown| {
        folder.put(name, riff(&[fmt("i16", 2, RATE_HZ), unknown, data.clone()]));
        assert_eq!(folder.info(name)["center_hz"], 935e6);
        assert_reads_the_beacon(folder.run("rx --json", name)).stdout
    });
    assert_eq!([&runs[1], &runs[2]], [&runs[0]; 2]);
}

#[test]
fn a_wrong_rate_in_the_name_gives_no_reading_and_is_shown() {
    let (folder, name) = (Folder::new(), "g001_912.8M_2000k.cu8");
    folder.put(name, encode(&Signal::new(1e6, RDA_PERCENT).at(50e3).in_noise(80.0).iq(1.5), "cu8"));
    let run = folder.run("rx --json", name).exits(1);
    assert!(run.ok_rows().is_empty());
    for words in ["2 MS/s", "the file name", "--rate"] {
        assert!(run.stderr.contains(words), "{}", run.stderr);
    }
    assert_reads_the_beacon(folder.run("rx --json --rate 1M", name));
}

#[test]
fn the_name_of_the_folder_says_nothing() {
    let (folder, name) = (Folder::new(), "433M_250k/250k/g001_935.2M_1000k.cu8");
    folder.put(name, encode(&fast_beacon(50e3), "cu8"));
    let bare = assert_reads_the_beacon(folder.run("rx --json", name));
    assert_near(bare.mean("frequency_hz"), 935.25e6, 20.0);
    assert_eq!(bare.stdout, folder.run("rx --json --rate 1M --center 935.2M --format cu8", name).stdout);
    folder.put("250k/bare.cu8", [0; 100]).run("rx", "250k/bare.cu8").refuses(&["--rate"]);
}

#[test]
fn exchanged_i_and_q_bring_a_hint_and_the_flag_cures_them() {
    let (folder, name) = (Folder::new(), "a_912.6M_1000k.cs16");
    let exchanged: Vec<_> =
        fast_beacon(200e3).iter().map(|sample| Complex32::new(sample.im, sample.re)).collect();
    folder.put(name, encode(&exchanged, "cs16"));
    let run = folder.run("rx --json --freq 912.8M", name).exits(1);
    assert!(run.ok_rows().is_empty());
    for words in ["912.4000 MHz", "mirror", "--swap-iq"] {
        assert!(run.stderr.contains(words), "{}", run.stderr);
    }
    let cured = assert_reads_the_beacon(folder.run("rx --json --freq 912.8M --swap-iq", name));
    assert_near(cured.mean("frequency_hz"), 912.8e6, 20.0);

    folder.put(name, encode(&Signal { amplitude: 0.0, ..Signal::new(1e6, 0.0) }.iq(0.75), "cs16"));
    assert!(!folder.run("rx --freq 912.8M", name).exits(1).stderr.contains("mirror"));
}

#[test]
fn a_time_may_have_any_number_of_decimals() {
    let folder = Folder::new();
    for (stated, read) in [
        ("12Z", "12Z"),
        ("12.5Z", "12.5Z"),
        ("12.123456789123Z", "12.123456789Z"),
        ("12.5", "12.5Z"),
        ("12.000000000000+00:00", "12Z"),
    ] {
        let mut metadata = sigmf("ci8");
        metadata["captures"][0]["core:datetime"] = json!(format!("2026-05-04T09:30:{stated}"));
        assert_eq!(
            folder.put_sigmf("a", &metadata, &[0; 8]).info("a")["start_utc"],
            format!("2026-05-04T09:30:{read}")
        );
    }
}

#[test]
fn floats_under_a_wrong_label_give_no_reading() {
    let (folder, data) = (Folder::new(), encode(&beacon().iq(2.0), "cf32"));
    for label in ["cf64_le", "cf64_be", "cf32_be", "rf64_le"] {
        let run = folder.put_sigmf("a", &sigmf(label), &data).run("rx --json", "a").exits(1);
        assert!(run.ok_rows().is_empty(), "{label}");
    }
}

#[test]
fn an_archive_or_a_pair_that_is_cut_short_is_read_to_its_end() {
    let (folder, data) = (Folder::new(), encode(&beacon().iq(1.0), "cs16"));
    let archive = tar(&[("a.sigmf-meta", sigmf("ci16_le").to_string().as_bytes()), ("a.sigmf-data", &data)]);
    let mut metadata = sigmf("ci16_le");
    metadata["captures"].as_array_mut().unwrap().push(json!({"core:sample_start": 90_000}));
    folder.put("cut.sigmf", &archive[..300_000]).put_sigmf("pair", &metadata, &data[..300_001]);
    for name in ["cut.sigmf", "pair"] {
        let run = assert_reads_the_beacon(folder.run("rx --json", name));
        assert!(run.stderr.contains("read to its end"), "{}", run.stderr);
    }
}
