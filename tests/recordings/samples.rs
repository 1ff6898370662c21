//! What the reader delivers, sample for sample.

use std::path::Path;

use jiff::Timestamp;
use prmg_blocks::io::recording::{ReadOptions, Recording};
use prmg_blocks::io::{Delivery, SampleFormat, Source};
use serde_json::json;

use super::files::*;

pub fn open(path: &Path, options: &ReadOptions) -> Box<dyn Source> {
    Recording::open(path, options).unwrap().into_source().unwrap()
}

/// Reads three samples at a time. Gives the bytes, and the deliveries with runs of samples joined.
pub fn drain(source: &mut dyn Source) -> (Vec<u8>, Vec<Delivery>) {
    let size = source.info().format.bytes();
    let mut buffer = vec![0; 3 * size + 1];
    let (mut bytes, mut deliveries) = (Vec::new(), Vec::new());
    loop {
        match source.read(&mut buffer).unwrap() {
            Delivery::End => return (bytes, deliveries),
            Delivery::Idle => {}
            Delivery::Samples(count) => {
                bytes.extend(&buffer[..count * size]);
                match deliveries.last_mut() {
                    Some(Delivery::Samples(before)) => *before += count,
                    _ => deliveries.push(Delivery::Samples(count)),
                }
            }
            other => deliveries.push(other),
        }
    }
}

/// The delivered numbers as shares of full scale, with both rails at 1.
fn shares(source: &mut dyn Source) -> Vec<f32> {
    let bytes = drain(source).0;
    let share = |value: f32, full: f32| if value == full - 1.0 { 1.0 } else { value / full };
    match source.info().format {
        SampleFormat::Cu8 => bytes.iter().map(|byte| share(f32::from(*byte) - 128.0, 128.0)).collect(),
        SampleFormat::Cs8 => bytes.iter().map(|byte| share(byte.cast_signed().into(), 128.0)).collect(),
        SampleFormat::Cs16 => {
            bytes.as_chunks().0.iter().map(|part| share(i16::from_ne_bytes(*part).into(), 32768.0)).collect()
        }
        _ => bytes.as_chunks().0.iter().map(|part| f32::from_ne_bytes(*part)).collect(),
    }
}

#[test]
fn every_type_keeps_its_values_its_order_and_its_rails() {
    let (folder, values) = (Folder::new(), [1.0, -1.0, 0.5, -0.25, 0.0, 0.125, -1.0, 0.75]);
    let exchanged: Vec<f32> = values.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
    let kinds = [
        "i8", "u8", "i16_le", "i16_be", "u16_le", "u16_be", "i24_le", "i32_le", "i32_be", "u32_le", "f32_le",
        "f32_be", "f64_be",
    ];
    for kind in kinds {
        let path = folder.put("a_96k.bin", encode_parts(values, kind)).path().join("a_96k.bin");
        let read = |label: String, swap_iq| {
            let mut options = ReadOptions::default();
            (options.sample_type, options.swap_iq) = (Some(label.parse().unwrap()), swap_iq);
            shares(&mut *open(&path, &options))
        };
        assert_eq!(read(format!("c{kind}"), false), values, "{kind}");
        assert_eq!(read(format!("c{kind}"), true), exchanged, "{kind}");
        // The zero of 8 unsigned bits lies between two steps.
        let tolerance = if kind == "u8" { 0.01 } else { 0.0 };
        let audio = read(format!("r{kind}"), false);
        assert_eq!((audio.len(), &audio[..2]), (8, &values[..2]), "{kind}");
        assert!(audio.iter().zip(values).all(|(read, value)| (read - value).abs() <= tolerance), "{kind}");
    }
}

#[test]
fn of_several_channels_the_first_is_read() {
    let (folder, mut metadata) = (Folder::new(), sigmf("ci8"));
    metadata["global"]["core:num_channels"] = json!(3);
    folder.put_sigmf("a", &metadata, &Vec::from_iter(0..24));
    assert_eq!(
        drain(&mut *open(&folder.path().join("a"), &ReadOptions::default())).0,
        [0, 1, 6, 7, 12, 13, 18, 19]
    );
}

/// Stored samples 0 to 39 at 100 kS/s: ten, ten more after 100 000 are lost, ten of another capture,
/// and ten in a capture that only carries on.
fn broken_recording() -> Folder {
    let mut metadata = sigmf("ci8");
    metadata["global"]["core:sample_rate"] = json!(1e5);
    metadata["global"]["core:offset"] = json!(500);
    metadata["captures"] = json!([
        {"core:sample_start": 500, "core:global_index": 7000, "core:frequency": 9e8, "core:datetime": START},
        {"core:sample_start": 510, "core:global_index": 107_010},
        {"core:sample_start": 520, "core:frequency": 9.5e8, "core:datetime": "2026-05-04T10:00:00Z"},
        {"core:sample_start": 530, "core:frequency": 9.5e8, "core:datetime": "2026-05-04T10:00:00.0001Z"},
    ]);
    let folder = Folder::new();
    folder.put_sigmf("a", &metadata, &Vec::from_iter((0..40).flat_map(|index| [index, 0])));
    folder
}

fn time(text: &str) -> Option<Timestamp> {
    Some(text.parse().unwrap())
}

#[test]
fn gaps_and_captures_come_in_their_places() {
    let folder = broken_recording();
    let capture = Delivery::Capture { center_hz: Some(9.5e8), utc: time("2026-05-04T10:00:00Z") };
    assert_eq!(
        drain(&mut *open(&folder.path().join("a"), &ReadOptions::default())).1,
        [
            Delivery::Samples(10),
            Delivery::Gap(100_000),
            Delivery::Samples(10),
            capture,
            Delivery::Samples(20)
        ]
    );
    let info = folder.info("a");
    assert_eq!(
        json!([info["samples"], info["lost_samples"], info["duration_s"]]),
        json!([40, 100_000, 1.0004])
    );

    let mut corrected = ReadOptions::default();
    (corrected.center_hz, corrected.start_utc) = (Some(9.01e8), time("2026-05-04T09:30:18Z"));
    assert_eq!(
        drain(&mut *open(&folder.path().join("a"), &corrected)).1[3],
        Delivery::Capture { center_hz: Some(9.51e8), utc: time("2026-05-04T10:00:18Z") }
    );
}

#[test]
fn a_count_that_starts_anew_leaves_the_time_unknown() {
    let (folder, mut metadata) = (Folder::new(), sigmf("ci8"));
    metadata["captures"]
        .as_array_mut()
        .unwrap()
        .push(json!({"core:sample_start": 2, "core:global_index": 0}));
    folder.put_sigmf("a", &metadata, &[0; 8]);
    let deliveries = drain(&mut *open(&folder.path().join("a"), &ReadOptions::default())).1;
    assert_eq!(deliveries[1], Delivery::Capture { center_hz: Some(CENTER_HZ), utc: None });
}

#[test]
fn a_part_starts_with_the_time_and_the_centre_of_its_place() {
    let folder = broken_recording();
    let part = |from_s: f64, duration_s: f64| {
        let mut options = ReadOptions::default();
        (options.from_s, options.duration_s) = (from_s, Some(duration_s));
        let mut source = open(&folder.path().join("a"), &options);
        let (info, (bytes, deliveries)) = (source.info(), drain(&mut *source));
        assert_eq!(info.skipped_s, from_s);
        (info.center_hz, info.start_utc, bytes.into_iter().step_by(2).collect::<Vec<_>>(), deliveries)
    };
    let in_the_gap = vec![Delivery::Gap(50_010), Delivery::Samples(2)];
    assert_eq!(part(0.5, 0.50012), (Some(9e8), time("2026-05-04T09:30:00.5Z"), vec![10, 11], in_the_gap));
    let late =
        (Some(9.5e8), time("2026-05-04T10:00:00.00005Z"), vec![25, 26, 27], vec![Delivery::Samples(3)]);
    assert_eq!(part(1.00025, 0.00003), late);
}

#[test]
#[cfg(unix)]
fn a_pipe_gives_what_has_come_and_joins_a_sample_that_comes_in_pieces() {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    for (label, joined) in [("ci16_le", [0x0605, 0x0807]), ("ci16_be", [0x0506, 0x0708])] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let mut options = ReadOptions::default();
        (options.sample_type, options.sample_rate_hz) = (Some(label.parse().unwrap()), Some(RATE_HZ));
        let mut source = open(Path::new(&format!("/dev/fd/{}", reader.as_raw_fd())), &options);
        let mut buffer = [0; 4096];
        assert_eq!(source.read(&mut buffer).unwrap(), Delivery::Idle);
        writer.write_all(&[1, 2, 3, 4, 5]).unwrap();
        assert_eq!(source.read(&mut buffer).unwrap(), Delivery::Samples(1));
        writer.write_all(&[6]).unwrap();
        assert_eq!(source.read(&mut buffer).unwrap(), Delivery::Idle);
        writer.write_all(&[7, 8, 9]).unwrap();
        drop(writer);
        let (bytes, deliveries) = drain(&mut *source);
        assert_eq!(bytes, joined.map(i16::to_ne_bytes).concat());
        assert!(matches!(&deliveries[1], Delivery::Warning(text) if text.contains("cut short")));
    }
}
