//! Bad input gets exit 2 and a line that names the cause and the cure.

use serde_json::{Value, json};

use super::files::*;

#[test]
fn a_file_that_says_too_little() {
    let folder = Folder::new();
    let mut bad_checksum = sdriq(START_UNIX_S, 16, &[0; 400]);
    bad_checksum[1] ^= 1;
    let cases: [(&str, &[u8], &[&str]); 10] = [
        ("empty_1000k.cu8", &[], &["empty"]),
        ("empty.wav", &[], &["empty"]),
        ("half_1000k.cs16", &[0; 3], &["no samples"]),
        ("a.cu8", &[0; 400], &["sample rate", "--rate"]),
        ("a_250k_1000k.cu8", &[0; 400], &["--rate"]),
        ("a_1000k.bin", &[0; 400], &["sample type", "--format"]),
        ("a.bin", &[0; 400], &["--format", "--rate"]),
        ("BBD_0001.C16", &[0; 400], &["--rate"]),
        ("lone.sigmf-data", &[0; 400], &[".sigmf-meta", "--format"]),
        ("a.sdriq", &bad_checksum, &["checksum", "--rate"]),
    ];
    for (name, bytes, words) in cases {
        for command in ["rx", "info"] {
            folder.put(name, bytes).run(command, name).refuses(&[&[name], words].concat());
        }
    }
    folder.run("info --format cs16 --rate 96k", "a.sdriq").exits(0);
    folder.run("rx", "absent.cu8").refuses(&["absent.cu8"]);
    folder.run("rx", ".").refuses(&["folder"]);
    folder.run("rx --format cu8 --rate 1M", "-").refuses(&["standard input", "before the first sample"]);
}

#[test]
fn a_wav_header_that_cannot_be_true() {
    let folder = Folder::new();
    let data = chunk("data", &[1, 2, 3, 4, 9, 8, 1, 1]);
    let mut adpcm = fmt("i16", 2, RATE_HZ);
    adpcm[8] = 2;
    let cases: [(Vec<u8>, &[&str]); 9] = [
        (riff(&[fmt("i16", 0, RATE_HZ), data.clone()]), &["0 channels"]),
        (riff(&[fmt("i16", 65535, RATE_HZ), data.clone()]), &["65535 channels"]),
        (
            riff(&[fmt("i16", 2, 4e9), data.clone()]),
            &["4000000000", "the WAV header", "61.44 MS/s", "--rate"],
        ),
        (riff(&[fmt("i16", 1, 7999.0), data.clone()]), &["8 kS/s"]),
        (riff(&[adpcm, data.clone()]), &["PCM"]),
        (
            riff(&[fmt("i16", 2, RATE_HZ), chunk_stating("junk", 0xFFFF_FFF0, &[]), data.clone()]),
            &["junk", "size"],
        ),
        (riff(&[fmt("i16", 2, RATE_HZ)]), &["no data chunk"]),
        (riff(&[data]), &["fmt"]),
        (vec![7; 400], &["no WAV header", "--format"]),
    ];
    for (bytes, words) in cases {
        folder.put("a.wav", bytes).run("rx", "a.wav").refuses(words);
    }
}

#[test]
fn sigmf_metadata_that_cannot_be_true() {
    let folder = Folder::new();
    let cases: [(&str, Value, &[&str]); 10] = [
        ("core:datatype", json!("cq15_le"), &["cq15_le", "--format"]),
        ("core:datatype", json!(null), &["--format"]),
        ("core:sample_rate", json!(null), &["--rate"]),
        ("core:sample_rate", json!(1e300), &["1e300", "61.44 MS/s"]),
        ("core:sample_rate", json!(23_999), &["24 kS/s"]),
        ("core:num_channels", json!(4_000_000_000u64), &["core:num_channels"]),
        ("core:num_channels", json!(0), &["core:num_channels"]),
        ("core:trailing_bytes", json!(u64::MAX), &["core:trailing_bytes"]),
        ("core:dataset", json!("../a.sigmf-data"), &["bare file name"]),
        ("core:dataset", json!("absent.dat"), &["absent.dat", "missing"]),
    ];
    for (key, value, words) in cases {
        let mut metadata = sigmf("ci8");
        metadata["global"][key] = value;
        folder.put_sigmf("a", &metadata, &[0; 400]).run("rx", "a.sigmf-meta").refuses(words);
    }

    let whole = sigmf("ci8").to_string();
    let crowded = format!(r#"{{"global": {{}}, "captures": [{}{{}}]}}"#, "{},".repeat(200_000));
    for (text, words) in [
        (whole[..whole.len() / 2].to_owned(), "cut short"),
        (String::new(), "empty"),
        ("[]".into(), "not valid SigMF"),
        (format!(r#"{{"x": {}"#, "[".repeat(100_000)), "nested"),
        (whole.clone() + &" ".repeat(16 << 20), "16 MB"),
        (crowded, "200000 captures"),
    ] {
        folder.put("a.sigmf-meta", text).run("info", "a.sigmf-meta").refuses(&["a.sigmf-meta", words]);
    }
    folder.put("b.sigmf-meta", whole).run("rx", "b.sigmf-meta").refuses(&["b.sigmf-data", "missing"]);
}

#[test]
fn an_absurd_jump_is_no_endless_run() {
    let folder = Folder::new();
    let mut metadata = sigmf("ci16_le");
    let jump = json!({"core:sample_start": 72_000, "core:global_index": u64::MAX});
    metadata["captures"].as_array_mut().unwrap().push(jump);
    folder.put_sigmf("a", &metadata, &prmg_truth::encode(&beacon().iq(1.0), "cs16"));
    folder.run("rx", "a").refuses(&["core:global_index", "3600 s", "--duration"]);
    assert_reads_the_beacon(folder.run("rx --json --duration 1s", "a"));
}

#[test]
fn a_selection_outside_the_recording() {
    let folder = Folder::new();
    folder.put("a_912.8M_96k.cs8", [0; 192_000]).put("b_96k.cs8", [0; 192_000]);
    folder.run("rx --from 2s", "a_912.8M_96k.cs8").refuses(&["1.000 s", "--from"]);
    folder.run("rx --from -1s", "a_912.8M_96k.cs8").refuses(&["--from"]);
    folder.run("rx --freq 920M", "a_912.8M_96k.cs8").refuses(&["920"]);
    folder.run("rx --channel 41", "a_912.8M_96k.cs8").refuses(&["41"]);
    folder.run("rx --average 10ms", "a_912.8M_96k.cs8").refuses(&["--average"]);
    folder.run("rx --freq 912.8M", "b_96k.cs8").refuses(&["--center"]);
}
