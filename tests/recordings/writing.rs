//! What the writers put on the disk.

use std::process::Command;

use num_complex::Complex32;
use prmg_blocks::io::recording::{self, ReadOptions, SigmfWriter, WriteOptions};
use prmg_blocks::io::{Delivery, SampleFormat, Sink, StreamInfo};
use prmg_truth::encode;
use serde_json::{Value, json};

use super::files::*;
use super::samples::{drain, open};
use crate::support::Run;

const FORMATS: [(SampleFormat, &str); 4] = [
    (SampleFormat::Cu8, "cu8"),
    (SampleFormat::Cs8, "cs8"),
    (SampleFormat::Cs16, "cs16"),
    (SampleFormat::Cf32, "cf32"),
];

fn stream(format: SampleFormat) -> StreamInfo {
    let mut stream = StreamInfo::new(format, RATE_HZ);
    (stream.center_hz, stream.start_utc) = (Some(CENTER_HZ), START.parse().ok());
    stream.clips = format == SampleFormat::Audio;
    stream
}

/// The bytes of a file of `samples`, and the warnings.
fn write(folder: &Folder, name: &str, format: SampleFormat, samples: &[Complex32]) -> (Vec<u8>, Vec<String>) {
    let path = folder.path().join(name);
    let mut sink = recording::create(&path, &stream(format), &WriteOptions::default()).unwrap();
    samples.chunks(7).for_each(|piece| sink.write(piece).unwrap());
    let warnings = sink.finish().unwrap();
    (std::fs::read(path).unwrap(), warnings)
}

#[test]
fn samples_are_rounded_and_those_past_full_scale_are_clipped_and_counted() {
    let samples: Vec<_> =
        (-12..=12).map(|step| Complex32::new(step as f32 * 0.0987 + 0.0123, -0.299_99)).collect();
    let folder = Folder::new();
    for (format, name) in FORMATS {
        let (bytes, warnings) = write(&folder, &format!("a.{name}"), format, &samples);
        assert_eq!(bytes, encode(&samples, name), "{name}");
        assert_eq!(warnings.concat().contains(" 4 samples"), name != "cf32", "{warnings:?}");
    }
}

#[test]
fn wav_has_the_plain_header_that_every_program_reads() {
    let (folder, samples) = (Folder::new(), beacon().iq(0.01));
    let audio = encode_parts(samples.iter().map(|sample| sample.re), "i16");
    assert_eq!(
        write(&folder, "a.wav", SampleFormat::Audio, &samples).0,
        riff(&[fmt("i16", 1, RATE_HZ), chunk("data", &audio)])
    );
    let iq = chunk("data", &encode(&samples, "cf32"));
    assert_eq!(write(&folder, "b.wav", SampleFormat::Cf32, &samples).0, riff(&[fmt("f32", 2, RATE_HZ), iq]));
}

#[test]
fn nothing_is_overwritten_unasked_or_written_under_a_misleading_name() {
    let folder = Folder::new();
    folder.put("a.sigmf-meta", "precious").put("b.cs8", "precious");
    let create = |name: &str, force| {
        let mut options = WriteOptions::default();
        options.force = force;
        recording::create(&folder.path().join(name), &stream(SampleFormat::Cs8), &options)
            .map(drop)
            .map_err(|error| error.to_string())
    };
    assert!(
        create("a.sigmf-data", false).unwrap_err().contains(&prmg_blocks::Setting::Overwrite.to_string())
    );
    assert!(create("b.cs8", false).unwrap_err().contains(&prmg_blocks::Setting::Overwrite.to_string()));
    assert!(create("c.cu8", true).unwrap_err().contains("cu8"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    assert_eq!(std::fs::read(folder.path().join("a.sigmf-meta")).unwrap(), b"precious");
    assert_eq!((create("a.sigmf-data", true), create("b.cs8", true)), (Ok(()), Ok(())));
}

/// Four samples, a second lost in two pieces, four samples, then four at another centre. It is not finished.
fn record_with_breaks(folder: &Folder) -> SigmfWriter {
    let path = folder.path().join("breaks");
    let mut writer =
        SigmfWriter::create(&path, &stream(SampleFormat::Cs8), &WriteOptions::default()).unwrap();
    writer.write_bytes(&[1; 8]).unwrap();
    writer.gap(90_000);
    writer.gap(5_996);
    writer.write_bytes(&[2; 8]).unwrap();
    writer.capture(Some(9.5e8), "2026-05-04T10:00:00Z".parse().ok());
    writer.write_bytes(&[3; 8]).unwrap();
    writer
}

#[test]
fn sigmf_is_complete_before_it_is_finished() {
    let folder = Folder::new();
    let _unfinished = record_with_breaks(&folder);
    let metadata: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("breaks.sigmf-meta")).unwrap()).unwrap();
    let after_gap = json!({
        "core:sample_start": 4, "core:global_index": 96_000, "core:frequency": CENTER_HZ, "core:datetime": "2026-05-04T09:30:01Z",
    });
    assert_eq!(metadata["captures"][1], after_gap);
    let (bytes, deliveries) = drain(&mut *open(&folder.path().join("breaks"), &ReadOptions::default()));
    assert_eq!(bytes, [[1; 8], [2; 8], [3; 8]].concat());
    assert_eq!((deliveries.len(), &deliveries[1]), (5, &Delivery::Gap(95_996)));
}

#[test]
#[ignore = "needs the Python package sigmf"]
fn sigmf_passes_the_reference_validator() {
    let folder = Folder::new();
    let mut names = vec!["breaks.sigmf-meta".to_owned()];
    let mut unfinished = record_with_breaks(&folder);
    for (format, name) in FORMATS.into_iter().chain([(SampleFormat::Audio, "audio")]) {
        names.push(format!("{name}.sigmf-meta"));
        write(&folder, &format!("{name}.sigmf-data"), format, &beacon().iq(0.01));
    }
    let validate =
        |names: &[String]| Run::of(Command::new("sigmf_validate").current_dir(folder.path()).args(names));
    validate(&names).exits(0);
    unfinished.finish().unwrap();
    folder.put_sigmf("bad", &sigmf("cs16"), &[0; 8]);
    assert_ne!(validate(&["bad.sigmf-meta".into()]).code, Some(0));
}

#[test]
#[cfg(unix)]
fn a_full_disk_leaves_a_recording_that_opens() {
    let folder = Folder::new();
    for (name, flags) in [("a.sigmf-data", "--format cs16 --rate 96k"), ("a.wav", "")] {
        // To the writer, a limit on the size of files is a disk that fills.
        let script = format!(
            "trap '' XFSZ; ulimit -f 8001; exec \"$0\" tx --rda 12 --duration 600s {flags} -o {name}"
        );
        let mut shell = Command::new("sh");
        Run::of(shell.current_dir(folder.path()).args(["-c", &script, env!("CARGO_BIN_EXE_prmg")]))
            .refuses(&[name]);
        assert_eq!(folder.info(name)["warnings"], json!([]));
        assert_reads_the_beacon(folder.run("rx --json", name));
    }
}
