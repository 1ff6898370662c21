//! The command `rx`: its rows, its summary, its pipes.

use std::io::{BufRead, BufReader, Read, Write};

use prmg_truth::{Signal, encode};
use serde_json::{Value, json};

use super::files::*;
use crate::support::{assert_near, number};

const FIELDS: &str = "time_s,utc,state,rda_percent,rda_sigma_percent,level_1300_dbfs,level_2100_dbfs,cn0_dbhz,\
                      frequency_hz,carrier_offset_hz,tone_1300_hz,tone_2100_hz,frame_hz,reason,\
                      rda_systematic_percent,burst_phase_deg";
const PIPED: &str = "rx - --json --format cs16 --rate 96k";

fn recording(signal: &Signal, length_s: f64) -> Folder {
    let (folder, mut metadata) = (Folder::new(), sigmf("ci16_le"));
    metadata["global"]["core:sample_rate"] = json!(signal.rate_hz);
    folder.put_sigmf("a", &metadata, &encode(&signal.iq(length_s), "cs16"));
    folder
}

#[test]
fn json_csv_and_plain_lines_hold_the_same_rows_and_the_summary_counts_them() {
    let mut signal = beacon();
    signal.gain = std::sync::Arc::new(|time_s| if time_s < 1.0 { 1.0 } else { 0.0 });
    let folder = recording(&signal, 2.0);
    let json = assert_reads_the_beacon(folder.run("rx --json", "a"));
    let rows = json.rows();
    assert!((24..=26).contains(&rows.len()) && rows[20]["state"] == "no-signal", "{}", json.stdout);
    assert!(
        json.stderr.contains(&format!("{} rows: {} ok", rows.len(), json.ok_rows().len())),
        "{}",
        json.stderr
    );

    let csv = folder.run("rx --csv", "a").exits(0).stdout;
    let cell = |value: &Value| value.as_str().map_or(value.to_string().replace("null", ""), str::to_owned);
    let line = |row: &Value| FIELDS.split(',').map(|field| cell(&row[field])).collect::<Vec<_>>().join(",");
    assert_eq!(
        Vec::from_iter(csv.lines()),
        Vec::from_iter([FIELDS.into()].into_iter().chain(rows.iter().map(line)))
    );

    let plain = folder.run("rx", "a").exits(0).stdout;
    assert!(plain.is_ascii() && !plain.contains('\x1b') && plain.lines().count() == rows.len(), "{plain}");
    let shown_rda = plain.lines().nth(5).unwrap().split_whitespace().nth(4).unwrap();
    assert_near(shown_rda.parse().unwrap(), number(&rows[5], "rda_percent"), 0.001);
}

#[test]
fn a_part_keeps_the_time_of_the_whole() {
    let mut signal = beacon();
    signal.rda_percent = std::sync::Arc::new(|time_s| 10.0 * time_s);
    let folder = recording(&signal, 3.0);
    let bytes = std::fs::read(folder.path().join("a.sigmf-data")).unwrap();
    let from_file = folder.run("rx --json --from 1.5s --duration 1s", "a");
    let from_pipe = feed(folder.spawn(&format!("{PIPED} --start {START} --from 1.5s --duration 1s")), bytes);
    for rows in [from_file, from_pipe].map(|run| run.exits(0).ok_rows()) {
        assert!((9..=13).contains(&rows.len()), "{rows:?}");
        for row in rows {
            let time_s = number(&row, "time_s");
            assert_near(time_s, 2.0, 0.5);
            assert_near(number(&row, "rda_percent"), 10.0 * time_s, 0.3);
            assert_near(
                row["utc"].as_str().unwrap()[17..].trim_end_matches('Z').parse().unwrap(),
                time_s,
                2e-6,
            );
        }
    }
}

#[test]
fn lost_samples_are_gap_rows_and_time_is_kept() {
    let mut signal = beacon();
    signal.rda_percent = std::sync::Arc::new(|time_s| 10.0 * time_s);
    let (folder, mut metadata, data) = (Folder::new(), sigmf("ci16_le"), encode(&signal.iq(3.0), "cs16"));
    let after_gap = json!({"core:sample_start": 96_000, "core:global_index": 190_000});
    metadata["captures"].as_array_mut().unwrap().push(after_gap);
    let run = folder
        .put_sigmf("a", &metadata, &[&data[..4 * 96_000], &data[4 * 190_000..]].concat())
        .run("rx --json", "a");
    let rows = run.rows();
    let states_in_gap =
        rows.iter().filter(|row| (1.0..1.97).contains(&number(row, "time_s"))).map(|row| &row["state"]);
    assert!(
        states_in_gap.clone().count() >= 11 && states_in_gap.into_iter().all(|state| state == "gap"),
        "{}",
        run.stdout
    );
    assert!(number(run.ok_rows().last().unwrap(), "time_s") > 2.7);
    for row in run.ok_rows() {
        assert_near(number(&row, "rda_percent"), 10.0 * number(&row, "time_s"), 0.3);
    }
}

#[test]
fn clipping_is_seen_in_every_integer_type_and_a_large_float_is_none() {
    let (folder, loud) = (Folder::new(), Signal { amplitude: 1.6, ..beacon() });
    let (iq, audio) = (loud.iq(0.75), loud.audio(0.75));
    for kind in ["u8", "i16", "i24", "i32", "f32"] {
        folder.put("iq.wav", riff(&[fmt(kind, 2, RATE_HZ), chunk("data", &encode_iq(&iq, kind))]));
        folder
            .put("af.wav", riff(&[fmt(kind, 1, RATE_HZ), chunk("data", &encode_parts(audio.clone(), kind))]));
        let recorded = folder.run("rx --json --force --record copy.sigmf-data", "iq.wav");
        for run in [recorded, folder.run("rx --json", "copy"), folder.run("rx --json", "af.wav")] {
            if kind == "f32" {
                assert_reads_the_beacon(run);
            } else {
                let run = run.exits(1);
                assert!(
                    run.stdout.contains("overload") && run.stderr.contains("gain"),
                    "{kind}: {}",
                    run.stderr
                );
            }
        }
    }
}

#[test]
fn means_scatter_as_their_sigma_says() {
    let folder = recording(&Signal::new(24e3, RDA_PERCENT).at(3e3).in_noise(60.0), 96.0);
    let rows = folder.run("rx --json --average 0.8s", "a").exits(0).ok_rows();
    assert_eq!((rows.len(), &rows[60]["frames"], &rows[60]["valid_frames"]), (120, &json!(10), &json!(10)));
    assert_near(number(&rows[60], "time_s"), 48.4, 0.041);
    let rms = |of: fn(&Value) -> f64| (rows.iter().map(|row| of(row).powi(2)).sum::<f64>() / 120.0).sqrt();
    let ratio =
        rms(|row| number(row, "rda_percent") - RDA_PERCENT) / rms(|row| number(row, "rda_sigma_percent"));
    // 120 means fix their scatter within 6.5 %.
    assert_near(ratio, 1.0, 0.22);
}

#[test]
fn a_pipe_reads_as_the_file_does_with_or_without_a_wav_header() {
    let (folder, data) = (Folder::new(), encode(&beacon().iq(1.0), "cs16"));
    let from_file = folder.put("a_96k.cs16", &data).run("rx --json", "a_96k.cs16").stdout;
    let wav = riff(&[fmt("i16", 2, RATE_HZ), chunk_stating("data", u32::MAX, &data)]);
    assert_eq!(assert_reads_the_beacon(feed(folder.spawn(PIPED), data)).stdout, from_file);
    assert_eq!(feed(folder.spawn("rx - --json"), wav.clone()).stdout, from_file);
    if cfg!(unix) {
        assert_eq!(feed(folder.spawn("rx /dev/stdin --json"), wav).stdout, from_file);
    }
}

#[test]
#[cfg(unix)]
fn rows_come_while_the_pipe_is_open_and_ctrl_c_ends_a_silent_one() {
    let folder = Folder::new();
    let mut child = folder.spawn(PIPED);
    let mut input = child.stdin.take().unwrap();
    input.write_all(&encode(&beacon().iq(2.0), "cs16")).unwrap();
    let mut rows = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(rows.any(|row| row.unwrap().contains("\"ok\"")));

    crate::support::send_signal(&child, "INT");
    let mut summary = String::new();
    child.stderr.take().unwrap().read_to_string(&mut summary).unwrap();
    assert!(child.wait().unwrap().success() && summary.contains(" ok"), "{summary}");
}

#[test]
fn a_closed_output_ends_the_run_quietly() {
    let folder = Folder::new();
    let mut child = folder.spawn(PIPED);
    drop(child.stdout.take());
    assert_eq!(feed(child, encode(&beacon().iq(1.0), "cs16")).exits(0).stderr, "");
}
