//! Every recorder's file reads with no flags: the same RDA, the right frequency, the right UTC or none.

use jiff::Timestamp;
use prmg_truth::{Signal, encode};
use serde_json::json;

use super::files::*;
use crate::support::{assert_near, number};

const LENGTH_S: f64 = 0.75;
const SAMPLES: u64 = 72_000;

/// Asserts what `info` and `rx` make of a recording of the usual beacon.
#[track_caller]
fn assert_reads(folder: &Folder, name: &str, center_hz: Option<f64>, start: Option<&str>) {
    let info = folder.info(name);
    let facts = [
        &info["sample_rate_hz"],
        &info["center_hz"],
        &info["start_utc"],
        &info["samples"],
        &info["warnings"],
    ];
    assert_eq!(json!(facts), json!([RATE_HZ, center_hz, start, SAMPLES, []]), "{name}");

    let run = assert_reads_the_beacon(folder.run("rx --json", name));
    let row = run.ok_rows().remove(0);
    assert_near(number(&row, "carrier_offset_hz"), OFFSET_HZ, 20.0);
    // The 1300 Hz pulses are 0.3 x 1.12 high, whatever the file calls full scale.
    assert_near(number(&row, "level_1300_dbfs"), -9.47, 0.1);
    match center_hz {
        Some(center_hz) => assert_near(number(&row, "frequency_hz"), center_hz + OFFSET_HZ, 20.0),
        None => assert!(row["frequency_hz"].is_null()),
    }
    let instant = |text: &str| text.parse::<Timestamp>().unwrap();
    match start {
        Some(start) => {
            let elapsed = instant(row["utc"].as_str().unwrap()).duration_since(instant(start));
            assert_near(elapsed.as_secs_f64(), number(&row, "time_s"), 2e-6);
        }
        None => assert!(row["utc"].is_null()),
    }
}

#[test]
fn sigmf_of_every_complex_type() {
    let (folder, samples) = (Folder::new(), beacon().iq(LENGTH_S));
    let wide =
        ["f32", "f64", "i32", "i16", "u32", "u16"].map(|kind| [format!("{kind}_le"), format!("{kind}_be")]);
    // GNU Radio has written `ci16` with no byte order.
    for kind in wide.concat().iter().map(String::as_str).chain(["i8", "u8", "i16"]) {
        let data = if kind == "u8" { encode(&samples, "cu8") } else { encode_iq(&samples, kind) };
        folder.put_sigmf(kind, &sigmf(&format!("c{kind}")), &data);
        assert_reads(&folder, &format!("{kind}.sigmf-meta"), Some(CENTER_HZ), Some(START));
    }
}

#[test]
fn sigmf_by_any_of_its_names() {
    let (folder, data) = (Folder::new(), encode(&beacon().iq(LENGTH_S), "cs16"));
    let meta = sigmf("ci16_le").to_string();
    folder
        .put_sigmf("Полёт 2.1", &sigmf("ci16_le"), &data)
        .put("A.SIGMF-META", &meta)
        .put("A.Sigmf-Data", &data);
    let members = [
        ("a/._a.sigmf-meta", &b"\0\x05"[..]),
        ("a/a.sigmf-data", &data),
        ("a/a.sigmf-meta", meta.as_bytes()),
    ];
    folder.put("packed.sigmf", tar(&members));
    folder.put("wide.sigmf-meta", utf16(&format!("\u{FEFF}{meta}"))).put("wide.sigmf-data", &data);
    for name in ["Полёт 2.1", "Полёт 2.1.sigmf-data", "A.SIGMF-META", "A", "packed.sigmf", "wide"] {
        assert_reads(&folder, name, Some(CENTER_HZ), Some(START));
    }
}

#[test]
fn sigmf_as_sdrangel_writes_it() {
    let metadata = json!({
        "global": {"core:datatype": "ci32_le", "core:sample_rate": RATE_HZ, "sdrangel:rx_bits": 24},
        "captures": [{"core:frequency": CENTER_HZ, "core:datetime": "2026-05-04T09:30:00.000Z", "core:length": SAMPLES}],
    });
    let folder = Folder::new();
    folder.put_sigmf("a", &metadata, &encode_24_in_32(&beacon().iq(LENGTH_S)));
    assert_reads(&folder, "a.sigmf-meta", Some(CENTER_HZ), Some(START));
}

#[test]
fn sigmf_that_describes_a_foreign_file() {
    let mut metadata = sigmf("ci16_le");
    metadata["global"]["core:dataset"] = json!("other.dat");
    metadata["global"]["core:trailing_bytes"] = json!(9);
    metadata["captures"][0]["core:header_bytes"] = json!(7);
    metadata["captures"]
        .as_array_mut()
        .unwrap()
        .push(json!({"core:sample_start": 1000, "core:header_bytes": 3}));
    let data = encode(&beacon().iq(LENGTH_S), "cs16");
    let folder = Folder::new();
    folder.put("other.dat", [&[1; 7], &data[..4000], &[2; 3], &data[4000..], &[3; 9]].concat());
    assert_reads(
        folder.put("a.sigmf-meta", metadata.to_string()),
        "a.sigmf-meta",
        Some(CENTER_HZ),
        Some(START),
    );
}

#[test]
fn raw_files_by_their_names() {
    let (folder, samples) = (Folder::new(), beacon().iq(LENGTH_S));
    folder.put("BBD_0001.TXT", "sample_rate=96000\r\ncenter_frequency=912800000\r\n");
    for (name, kind, start) in [
        ("g001_912.8M_96k.cu8", "u8", None),
        ("G001_912800KHZ_96KSPS.CS8", "i8", None),
        ("測定 912.8MHz 96k.sc16", "i16", None),
        ("a_912.8M_96k.cfile", "f32", None),
        ("gqrx_20260504_093000_912800000_96000_fc.raw", "f32", Some(START)),
        ("BBD_0001.C16", "i16", None),
        ("BBD_0001.C8", "i8", None),
        ("HackRF-20260504_093000-912_8MHz-96KSps-2MHz.complex16s", "i8", None),
        ("RTL-SDR-20260504_093000-912_8MHz-96KSps-96KHz.complex16u", "u8", None),
        ("USRP-20260504_093000-912_8MHz-96KSps.complex32s", "i16", None),
        ("USRP-20260504_093000-912_8MHz-96KSps.complex32u", "u16", None),
        ("USRP-20260504_093000-912_8MHz-96KSps.complex", "f32", None),
    ] {
        let data = if kind == "u8" { encode(&samples, "cu8") } else { encode_iq(&samples, kind) };
        assert_reads(folder.put(name, data), name, Some(CENTER_HZ), start);
    }
}

#[test]
fn sdriq_of_both_widths_and_both_clocks() {
    let (folder, samples) = (Folder::new(), beacon().iq(LENGTH_S));
    folder.put("old.sdriq", sdriq(START_UNIX_S, 16, &encode_iq(&samples, "i16")));
    folder.put("new.SDRIQ", sdriq(START_UNIX_S * 1000 + 250, 24, &encode_24_in_32(&samples)));
    assert_reads(&folder, "old.sdriq", Some(CENTER_HZ), Some(START));
    assert_reads(&folder, "new.SDRIQ", Some(CENTER_HZ), Some("2026-05-04T09:30:00.25Z"));
}

#[test]
fn wav_of_every_width_and_form() {
    let (folder, samples) = (Folder::new(), beacon().iq(LENGTH_S));
    for kind in ["u8", "i16", "i24", "i32", "f32", "f64"] {
        let data = encode_iq(&samples, kind);
        folder
            .put("plain.WAV", riff(&[fmt(kind, 2, RATE_HZ), chunk("data", &data), chunk("LIST", b"INFOx")]));
        assert_reads(&folder, "plain.WAV", None, None);
        folder.put("wide.wav", rf64(extensible_fmt(kind), &data, binary_auxi(9, true)));
        assert_reads(&folder, "wide.wav", Some(CENTER_HZ), Some(START));
    }
}

#[test]
fn wav_of_every_recorder() {
    let (folder, data) = (Folder::new(), chunk("data", &encode(&beacon().iq(LENGTH_S), "cs16")));
    for (name, auxi, start) in [
        ("SDRSharp_20260504_093000Z_912800000Hz_IQ.wav", vec![], Some(START)),
        ("HDSDR_20260504_093000Z_912801kHz_RF.wav", binary_auxi(9, true), Some(START)),
        ("SDRuno_20260504_093000Z_912800kHz.wav", vec![], Some(START)),
        ("04-May-2026 113000.838 912.800MHz.wav", xml_auxi(), Some("2026-05-04T09:30:00.838Z")),
        ("04-May-2026 113000.000 912.800MHz.wav", vec![], None),
        ("renamed from SDR Console.wav", xml_auxi(), Some(START)),
        ("baseband_912800000Hz_11-30-00_04-05-2026.wav", vec![], None),
        ("HackRF_20260504_113000Z_912800kHz_IQ.wav", vec![], None),
        ("name_2026-05-04T09_30_00_000.wav", binary_auxi(11, false), Some(START)),
        ("other_2026-05-04T09_30_00_000.wav", binary_auxi(11, true), Some(START)),
        ("renamed from SDRangel.wav", binary_auxi(11, false), None),
    ] {
        folder.put(name, riff(&[fmt("i16", 2, RATE_HZ), auxi, data.clone()]));
        assert_reads(&folder, name, Some(CENTER_HZ), start);
    }
}

#[test]
fn a_local_clock_gives_utc_once_the_zone_or_the_start_is_named() {
    let (folder, name) = (Folder::new(), "baseband_912800000Hz_11-30-00_04-05-2026.wav");
    folder.put(name, riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &[1; 400])]));
    for (flags, start) in [
        ("--timezone +02:00", START),
        ("--timezone UTC+2", START),
        ("--timezone -07:00", "2026-05-04T18:30:00Z"),
        ("--timezone utc", "2026-05-04T11:30:00Z"),
        ("--start 2026-05-04T02:30:00-07:00", START),
        ("--start 2026-05-04T15:00:00 --timezone +0530", START),
    ] {
        assert_eq!(
            folder.run(&format!("info --json {flags}"), name).exits(0).rows()[0]["start_utc"],
            start,
            "{flags}"
        );
    }
    folder.run("info --start 2026-05-04T11:30:00", name).refuses(&["--timezone"]);
    folder.run("info --timezone Atlantis/Capital", name).refuses(&["--timezone"]);
}

#[test]
#[ignore = "needs the system's time zone database"]
fn a_named_zone_knows_its_summer_time() {
    let folder = Folder::new();
    for (name, start) in [
        ("baseband_912800000Hz_11-30-00_04-05-2026.wav", json!(START)),
        ("baseband_912800000Hz_10-30-00_04-01-2026.wav", json!("2026-01-04T09:30:00Z")),
        // Half past two came twice in that night.
        ("baseband_912800000Hz_02-30-00_25-10-2026.wav", json!(null)),
    ] {
        folder.put(name, riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &[1; 400])]));
        assert_eq!(
            folder.run("info --json --timezone Europe/Prague", name).exits(0).rows()[0]["start_utc"],
            start
        );
    }
}

#[test]
fn detected_audio_in_one_channel_or_two() {
    let audio = Signal::new(48e3, RDA_PERCENT).audio(LENGTH_S);
    let hiss = |index: usize| 0.01 + (index * 7919 % 13) as f32 * 1e-4;
    let stereo = |frame: &dyn Fn(usize, f32) -> [f32; 2]| {
        let parts = audio.iter().enumerate().flat_map(|(index, value)| frame(index, *value));
        riff(&[fmt("i16", 2, 48e3), chunk("data", &encode_parts(parts, "i16"))])
    };
    let mut metadata = sigmf("ri16_be");
    metadata["global"]["core:sample_rate"] = json!(48_000);
    let folder = Folder::new();
    folder.put_sigmf("real", &metadata, &encode_parts(audio.clone(), "i16_be"));
    folder.put("mono.wav", riff(&[fmt("i24", 1, 48e3), chunk("data", &encode_parts(audio.clone(), "i24"))]));
    folder.put("same.wav", stereo(&|index, value| [value, 0.99 * value + hiss(index)]));
    folder.put("left.wav", stereo(&|_, value| [value, 0.0]));
    folder.put("right.wav", stereo(&|index, value| [hiss(index), value]));
    folder.put("unequal.wav", stereo(&|index, value| [0.4 * value + hiss(index), value]));
    folder.put("inverted.wav", stereo(&|_, value| [-value, 0.7 * value]));
    folder.put("hum.wav", stereo(&|index, value| [value, 0.03 * (index as f32 * 0.006_545).sin()]));
    for name in
        ["real", "mono.wav", "hum.wav", "same.wav", "left.wav", "right.wav", "unequal.wav", "inverted.wav"]
    {
        assert_eq!(folder.info(name)["content"], "audio", "{name}");
        assert_reads_the_beacon(folder.run("rx --json", name));
    }
}

#[test]
fn a_flag_goes_before_the_metadata_and_that_before_the_name() {
    let folder = Folder::new();
    folder.put("a_900M_250k.wav", riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &[1; 400])]));
    let table = folder.run("info --start 2026-05-04T09:30:00Z", "a_900M_250k.wav").exits(0).stdout;
    for (value, source) in
        [("96 kS/s", "from the WAV header"), ("900 MHz", "from the file name"), (START, "from --start")]
    {
        assert!(table.lines().any(|line| line.contains(value) && line.ends_with(source)), "{table}");
    }
    let info =
        folder.run("info --json --rate 1M --center 1G --format cs8", "a_900M_250k.wav").rows().remove(0);
    assert_eq!(json!([info["sample_rate_hz"], info["center_hz"], info["samples"]]), json!([1e6, 1e9, 200]));
}
