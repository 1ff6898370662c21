//! No damage to a valid header brings a panic, a hang or a large allocation.

use prmg_blocks::io::Delivery;
use prmg_blocks::io::recording::{ReadOptions, Recording};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use super::files::*;

const MOST_MEMORY_BYTES: u64 = 1 << 20;

fn runner() -> TestRunner {
    TestRunner::new(Config {
        cases: 400,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Config::default()
    })
}

fn data() -> Vec<u8> {
    encode_iq(&beacon().iq(0.002), "i16")
}

/// Opens a recording and reads all of it. Returns whether it opened.
fn survives(folder: &Folder, name: &str, from_s: f64) -> bool {
    let mut opened = false;
    let memory = allocation_counter::measure(|| {
        let mut options = ReadOptions::default();
        options.from_s = from_s;
        let Ok(mut source) =
            Recording::open(&folder.path().join(name), &options).and_then(Recording::into_source)
        else {
            return;
        };
        opened = true;
        let mut lost_s = 0.0;
        for _ in 0..100 {
            match source.read(&mut [0; 4096]) {
                Ok(Delivery::End) | Err(_) => return assert!(lost_s <= 3600.0),
                Ok(Delivery::Gap(lost)) => lost_s += lost as f64 / source.info().sample_rate_hz,
                Ok(_) => {}
            }
        }
        panic!("a small file does not end");
    });
    assert!(memory.bytes_max < MOST_MEMORY_BYTES, "{} bytes were taken", memory.bytes_max);
    opened
}

/// Overwrites a few places of the first `header_bytes`, and sometimes cuts the file.
fn damage(folder: &Folder, damaged: &str, opened: &str, valid: &[u8], header_bytes: usize) {
    assert!(survives(folder.put(damaged, valid), opened, 0.0), "{damaged} is valid");
    let extremes: Vec<&[u8]> =
        vec![&[0; 4], &[0xFF; 4], &[0xFF; 8], &[0xFF, 0xFF, 0xFF, 0x7F], b"99999999", b"e300", b"-"];
    let patch =
        prop_oneof![any::<u8>().prop_map(|byte| vec![byte]), select(extremes).prop_map(<[u8]>::to_vec)];
    let harm =
        (prop::collection::vec((any::<Index>(), patch), 1..4), prop::option::weighted(0.2, any::<Index>()));
    let outcome = runner().run(&harm, |(patches, cut)| {
        let mut bytes = valid.to_vec();
        for (place, patch) in patches {
            bytes[place.index(header_bytes)..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = new);
        }
        bytes.truncate(cut.map_or(valid.len(), |cut| cut.index(valid.len())));
        survives(folder.put(damaged, bytes), opened, 0.0);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn wav() {
    for valid in [
        riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &data())]),
        riff(&[fmt("i16", 2, RATE_HZ), binary_auxi(9, true), chunk("data", &data())]),
        riff(&[fmt("f32", 1, RATE_HZ), xml_auxi(), chunk("data", &data())]),
        rf64(extensible_fmt("i24"), &data(), vec![]),
    ] {
        damage(&Folder::new(), "a.wav", "a.wav", &valid, valid.len() - data().len());
    }
}

#[test]
fn sdriq_header() {
    let folder = Folder::new();
    damage(&folder, "a.sdriq", "a.sdriq", &sdriq(START_UNIX_S, 16, &data()), 32);
    // The checksum stops nearly all of the above, so these have a right one.
    for start in [0, 1, 99_999_999_999, 100_000_000_000, i64::MAX as u64, u64::MAX] {
        for bits in [0, 16, 24, u32::MAX] {
            let opened = survives(folder.put("a.sdriq", sdriq(start, bits, &data())), "a.sdriq", 0.001);
            assert_eq!(opened, bits == 16);
        }
    }
}

#[test]
fn gnu_radio_headers() {
    let header = gnu_radio_header(data().len(), 0.0);
    let (folder, later) = (Folder::new(), gnu_radio_header(data().len(), 0.003));
    let inline = [header.clone(), data(), later.clone(), data()].concat();
    damage(&folder, "a", "a", &inline, inline.len() - data().len());
    let detached = [header, later].concat();
    damage(folder.put("b", data().repeat(2)), "b.hdr", "b", &detached, detached.len());
}

#[test]
fn concatenated_wav_files() {
    let part = riff(&[fmt("i16", 2, RATE_HZ), binary_auxi(9, true), chunk("data", &data()[..16])]);
    damage(&Folder::new(), "a.wav", "a.wav", &part.repeat(3), 3 * part.len());
}

#[test]
fn qt_dab_header() {
    let xml = r#"<SDR><Time Unit="UTC" Value="2026-05-04 09:30:00"/><Samplerate Value="96000"/>
        <Channels Container="int16"/><Datablock Count="100"><Frequency Value="9"/></Datablock>
        <Datablock Count="284"><Frequency Value="8"/></Datablock></SDR>"#;
    let valid = [xml.into(), vec![0; 5000 - xml.len()], data()].concat();
    damage(&Folder::new(), "a.uff", "a.uff", &valid, xml.len());
}

#[test]
fn packed_files() {
    let wav = riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &data().repeat(4))]);
    for packed in [gzip(&wav), zstd(&wav)] {
        damage(&Folder::new(), "a.wav", "a.wav", &packed, packed.len());
    }
}

#[test]
fn portapack_side_file() {
    let lines = b"sample_rate=500000\ncenter_frequency=912800000\n";
    damage(Folder::new().put("a.C16", data()), "a.TXT", "a.C16", lines, lines.len());
}

#[test]
fn sigmf_text_and_archive() {
    let text = sigmf("ci16_le").to_string();
    damage(Folder::new().put("a.sigmf-data", data()), "a.sigmf-meta", "a", text.as_bytes(), text.len());
    let archive = tar(&[("a.sigmf-meta", text.as_bytes()), ("a.sigmf-data", &data())]);
    damage(&Folder::new(), "a.sigmf", "a.sigmf", &archive, 7 * 512);
}

#[test]
fn sigmf_values() {
    let mut places: Vec<String> = ["sample_rate", "num_channels", "offset", "trailing_bytes", "datatype"]
        .map(|key| format!("/global/core:{key}"))
        .into();
    for key in ["sample_start", "global_index", "header_bytes", "frequency", "datetime"] {
        places.extend((0..3).map(|capture| format!("/captures/{capture}/core:{key}")));
    }
    let values = json!([
        0,
        1,
        7,
        256,
        -1,
        1e-300,
        1e300,
        1u64 << 32,
        i64::MAX,
        u64::MAX - 1,
        u64::MAX,
        null,
        "",
        [],
        "9999-12-30T21:59:59.999999999999Z",
        "-009999-01-02T02:00:00Z",
        "1.é",
        "cf64_be"
    ]);
    let edits = prop::collection::vec((select(places), select(values.as_array().unwrap().clone())), 1..4);
    let folder = Folder::new();
    let outcome = runner().run(&(edits, select(vec![0.0, 0.001, 1e9, 1e300])), |(edits, from_s)| {
        let mut metadata = sigmf("ci16_le");
        metadata["captures"] = Value::from_iter([0, 50, 100].map(|start| {
            json!({"core:sample_start": start, "core:global_index": 2 * start, "core:datetime": START})
        }));
        for (place, value) in edits {
            let (parent, key) = place.rsplit_once('/').unwrap();
            metadata.pointer_mut(parent).unwrap()[key] = value;
        }
        survives(folder.put_sigmf("a", &metadata, &data()), "a", from_s);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
#[cfg(unix)]
fn a_huge_name_in_a_huge_archive_is_not_read_into_memory() {
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(tar::EntryType::GNULongName);
    header.set_size(1 << 30);
    header.set_cksum();
    let folder = Folder::new();
    let path = folder.put("a.sigmf", header.as_bytes()).path().join("a.sigmf");
    std::fs::File::options().append(true).open(&path).unwrap().set_len(1 << 31).unwrap();
    let memory =
        allocation_counter::measure(|| assert!(Recording::open(&path, &ReadOptions::default()).is_err()));
    assert!(memory.bytes_max < 16 * MOST_MEMORY_BYTES, "{} bytes were taken", memory.bytes_max);
}
