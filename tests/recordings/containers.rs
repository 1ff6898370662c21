//! Packed files and containers: each is read as its plain samples are, or refused by its name.

use std::io::Write;

use serde_json::json;

use super::files::*;
use crate::support::Run;

const RAW: &str = "a_912.8M_96k.cs16";
const FRAME_BYTES: usize = 4;

fn data() -> Vec<u8> {
    encode_iq(&beacon().iq(1.0), "i16")
}

#[test]
fn a_packed_file_gives_the_rows_of_the_plain_one() {
    let (data, metadata) = (data(), sigmf("ci16_le").to_string());
    let files = [
        (RAW, data.clone()),
        ("b.wav", riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &data), binary_auxi(9, true)])),
        ("c.sdriq", sdriq(START_UNIX_S, 16, &data)),
        ("d.sigmf", tar(&[("d.sigmf-data", &data), ("d.sigmf-meta", metadata.as_bytes())])),
        ("e.sigmf-data", data.clone()),
        ("f.dat", [gnu_radio_header(data.len(), 0.0), data.clone()].concat()),
    ];
    for (name, bytes) in files {
        let rows = |name: &str, bytes: &[u8]| {
            let folder = Folder::new();
            folder.put("e.sigmf-meta", &metadata).put(name, bytes);
            assert_eq!(folder.info(name)["samples"], 96_000, "{name}");
            assert_reads_the_beacon(folder.run("rx --json --from 0.2s", name)).stdout
        };
        let plain = rows(name, &bytes);
        // Files that were packed apart and then joined are one file.
        let (first, second) = bytes.split_at(1001);
        assert_eq!(rows(&format!("{name}.gz"), &[gzip(first), gzip(second)].concat()), plain);
        assert_eq!(rows(&format!("{name}.zst"), &[zstd(first), zstd(second)].concat()), plain);
        assert_eq!(rows(name, &gzip(&bytes)), plain);
    }
}

#[test]
fn packed_data_that_is_cut_short_is_read_and_damaged_data_is_not() {
    let folder = Folder::new();
    for mut packed in [gzip(&data()), zstd(&data())] {
        let run = folder.put(RAW, &packed[..packed.len() - 1000]).run("rx --json", RAW);
        assert!(assert_reads_the_beacon(run).stderr.contains("cut short"));
        packed[5000] ^= 0x10;
        folder.put(RAW, packed).run("rx", RAW).refuses(&[RAW, "damaged"]);
    }
}

#[test]
fn a_small_file_that_unpacks_to_a_terabyte_opens_without_being_unpacked() {
    // Each block repeats one byte 131 072 times.
    let frame = |window: u8, blocks| {
        [vec![0x28, 0xB5, 0x2F, 0xFD, 0, window], [2, 0, 0x10, 1].repeat(blocks)].concat()
    };
    let folder = Folder::new();
    assert!(folder.put(RAW, frame(0x38, 1 << 23)).info(RAW)["samples"].is_null());
    assert!(!folder.run("rx --json --from 400s --duration 1s", RAW).exits(1).rows().is_empty());
    folder.put(RAW, frame(0xA8, 1)).run("info", RAW).refuses(&["window", "32 MB"]);
}

#[test]
fn gnu_radios_segments_join_up_and_a_step_of_their_clock_is_lost_samples() {
    let data = data();
    // The second segment was begun by a tag, which leaves the time as it was. Before the fourth 0.1 s were lost.
    let spans_s = [(0.0, 0.2, 0.0), (0.2, 0.4, 0.0), (0.4, 0.5, 0.2), (0.6, 1.0, 0.6)];
    let segments = spans_s.map(|(from_s, to_s, stated_s)| {
        let [from, to] = [from_s, to_s].map(|it: f64| (it * RATE_HZ).round() as usize * FRAME_BYTES);
        (gnu_radio_header(to - from, stated_s), data[from..to].to_vec())
    });
    let folder = Folder::new();
    folder.put("inline", segments.clone().map(|(header, data)| [header, data].concat()).concat());
    folder
        .put("apart.hdr", segments.clone().map(|it| it.0).concat())
        .put("apart", segments.map(|it| it.1).concat());
    for name in ["inline", "apart", "apart.hdr"] {
        let info = folder.info(name);
        let facts = ["sample_rate_hz", "center_hz", "start_utc", "samples", "lost_samples", "warnings"]
            .map(|key| &info[key]);
        assert_eq!(json!(facts), json!([RATE_HZ, CENTER_HZ, START, 86_400, 9600, []]), "{name}");
        let rows = assert_reads_the_beacon(folder.run("rx --json", name)).rows();
        assert!(rows.iter().any(|row| row["state"] == "gap"), "{name}");
    }
    // No header is taken for samples of another size.
    assert_eq!(folder.run("info --json --format cs8", "inline").rows()[0]["samples"], 2 * 86_400);

    let killed = folder.put("killed", [gnu_radio_header(0, 0.0), data].concat()).info("killed");
    assert!(
        killed["samples"] == 96_000 && killed["warnings"].to_string().contains("never finished"),
        "{killed}"
    );
}

#[test]
fn a_container_that_is_not_read_is_named_whatever_its_name_and_the_flags_say() {
    let kiwi = riff(&[fmt("i16", 2, RATE_HZ), chunk("kiwi", &[0; 10]), chunk("data", &[1; 2048])]);
    let iq_tar = tar(&[("a.xml", b"<RS_IQ_TAR_FileFormat/>"), ("a.complex.1ch.float32", &[0; 800])]);
    let starts: [(&[u8], &str); 13] = [
        (b"\x5D\0\0\x80\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0", "LZMA"),
        (b"TDSm", "TDMS"),
        (b"\x1A\x45\xDF\xA3", "Matroska"),
        (b"ZIQ_\x01\x10", "ZIQ"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\xFD7zXZ\0", "xz"),
        (b"PK\x03\x04", "zip"),
        (&iq_tar, "iq.tar"),
        (b"{TYPE: SMU-WV,0}", ".wv"),
        (b"wvpk", ".wv"),
        (b"FORM\0\0\x10\0AIFFCOMM", "AIFF"),
        (b"fLaC", "FLAC"),
        (&kiwi, "KiwiSDR"),
    ];
    let folder = Folder::new();
    for (start, kind) in starts {
        let bytes = [start, &[7; 4000]].concat();
        folder.put("a.bin", &bytes).run("info", "a.bin").refuses(&[kind]);
        folder.run("rx --format cu8 --rate 1M", "a.bin").refuses(&[kind]);
        folder.put(RAW, gzip(&bytes)).run("rx", RAW).refuses(&[kind]);
    }
    folder.put_sigmf("b", &sigmf("ci8"), b"BZh91AY&SY").run("rx", "b").refuses(&["bzip2"]);
}

#[test]
fn a_container_in_a_pipe_is_not_taken_for_samples() {
    for (bytes, kind) in
        [(gzip(&[0; 99]), "gzip -dc"), (gnu_radio_header(0, 0.0), "GNU Radio"), (b"ZIQ_1234".into(), "ZIQ")]
    {
        let folder = Folder::new();
        let mut child = folder.spawn("rx - --format cu8 --rate 1M");
        child.stdin.take().unwrap().write_all(&bytes).unwrap();
        Run::from(child.wait_with_output().unwrap()).refuses(&[kind]);
    }
}

#[test]
fn zeros_after_the_data_of_a_wav_file_are_padding() {
    let whole = riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &data())]);
    let folder = Folder::new();
    for zeros in [3, 4096, 3 << 20] {
        let info = folder.put("a.wav", [whole.clone(), vec![0; zeros]].concat()).info("a.wav");
        assert_eq!(json!([info["samples"], info["warnings"]]), json!([96_000, []]));
    }
    let info = folder.put("a.wav", [whole, vec![0; 200_000], vec![1; 4]].concat()).info("a.wav");
    assert_eq!(info["samples"], 146_001);
}

#[test]
fn a_recording_that_is_too_narrow_is_not_told_to_change_its_rate() {
    let folder = Folder::new();
    folder.put("a.wav", riff(&[fmt("i16", 2, 12e3), chunk("data", &data())])).put("b_20ksps.cs16", data());
    for name in ["a.wav", "b_20ksps.cs16"] {
        let said = folder.run("rx", name).exits(2).stderr;
        assert!(said.contains("too narrow") && !said.contains("--rate"), "{said}");
    }
}
