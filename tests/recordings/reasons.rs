//! What `rx` and `scan` say of flagged rows, and `--max-sigma`.

use std::sync::Arc;

use num_complex::Complex32;
use prmg_truth::{Signal, cramer_rao_percent, encode};
use serde_json::json;

use super::files::*;
use crate::support::{Run, number, shared};

const NARROW: &str = "a_912.8M_48k.cs16";

fn holding(name: &str, samples: &[Complex32]) -> Folder {
    let folder = Folder::new();
    folder.put(name, encode(samples, "cs16"));
    folder
}

fn narrow() -> Signal {
    Signal::new(48e3, 10.0).at(3e3).in_noise(60.0)
}

#[track_caller]
fn assert_says(run: &Run, words: &[&str]) {
    words.iter().for_each(|word| assert!(run.stderr.contains(word), "`{word}` is not in: {}", run.stderr));
}

fn count(run: &Run, reason: &str) -> usize {
    run.rows().iter().filter(|row| row["reason"] == reason).count()
}

#[test]
fn the_new_columns_come_last_and_every_flagged_row_has_a_reason() {
    let fading = Signal { gain: Arc::new(|time_s| f64::from(time_s < 1.0)), ..narrow() };
    let folder = holding(NARROW, &fading.iq(2.0));
    for (command, before) in
        [("rx", "frame_hz"), ("rx --average 0.5", "frames,valid_frames"), ("scan", "beacon,channel")]
    {
        let csv = folder.run(&format!("{command} --csv"), NARROW).exits(0).stdout;
        let header = csv.lines().next().unwrap();
        assert!(
            header.ends_with(&format!(",{before},reason,rda_systematic_percent,burst_phase_deg")),
            "{header}"
        );

        let run = folder.run(&format!("{command} --json"), NARROW).exits(0);
        assert!(count(&run, "no-frames") > 0, "{}", run.stdout);
        for row in run.rows() {
            assert!(row.as_object().unwrap().keys().eq(header.split(',')), "{row}");
            let is_valid = row["state"] == "ok";
            assert_eq!(
                (row["reason"].is_null(), row["rda_systematic_percent"].is_f64()),
                (is_valid, is_valid),
                "{row}"
            );
        }
    }
}

#[test]
fn the_summary_gives_the_commonest_reason_unless_only_the_ends_are_cut() {
    let sound =
        holding(NARROW, &Signal { start_s: 0.03, ..narrow() }.iq(2.0)).run("rx --json", NARROW).exits(0);
    assert!(count(&sound, "no-frames") > 0 && !sound.stderr.contains("reason"), "{}", sound.stderr);

    let loud_later = Signal { gain: Arc::new(|time_s| if time_s < 1.0 { 1.0 } else { 5.0 }), ..narrow() };
    let run = holding(NARROW, &loud_later.iq(2.0)).run("rx --json", NARROW).exits(0);
    assert_says(&run, &[&format!("clipping ({} rows)", count(&run, "clipping")), "lower gain"]);
}

#[test]
fn a_beacon_that_is_heard_is_not_blamed_on_the_sample_rate() {
    let brief = Signal { gain: Arc::new(|time_s| if time_s < 1.0 { 5.0 } else { 0.0 }), ..narrow() };
    let folder = holding(NARROW, &brief.iq(4.0));
    let run = folder.run("rx", NARROW).exits(1);
    assert_says(&run, &["no valid reading", "clipping", "lower gain"]);
    assert!(!run.stderr.contains("rate"), "{}", run.stderr);

    let scan = folder.run("scan", NARROW).exits(1);
    let line: Vec<_> = scan.stdout.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!([line[1], line[3], line[10], line[11]], ["12", "-", "overload", "clipping"]);
    assert_says(&scan, &["localizer 12", "lower the gain"]);
}

#[test]
fn a_beacon_that_goes_off_is_not_blamed_on_the_sample_rate() {
    let brief = Signal { gain: Arc::new(|time_s| f64::from(time_s < 1.0)), ..narrow() };
    let run = holding(NARROW, &brief.iq(4.0)).run("rx", NARROW).exits(0);
    assert_says(&run, &["commonest reason: no-frames", "stays on the air"]);
    assert!(!run.stderr.contains("rate"), "{}", run.stderr);
}

#[test]
fn max_sigma_flags_exactly_the_rows_above_it() {
    let stepped = Signal { gain: Arc::new(|time_s| 0.4_f64.powf(time_s / 2.0)), ..narrow() };
    let folder = holding(NARROW, &stepped.iq(4.0));
    for command in ["rx --json", "scan --json"] {
        let free = folder.run(command, NARROW).exits(0).rows();
        let bounded = folder.run(&format!("{command} --max-sigma 1.2"), NARROW).exits(0);
        assert!(count(&bounded, "uncertain") >= 10 && bounded.ok_rows().len() >= 10, "{}", bounded.stdout);
        assert_says(&bounded, &[&format!("{} ok", bounded.ok_rows().len())]);
        for (mut expected, row) in free.into_iter().zip(bounded.rows()) {
            if expected["state"] == "ok" && number(&expected, "rda_sigma_percent") > 1.2 {
                (expected["state"], expected["reason"]) = (json!("weak"), json!("uncertain"));
                for field in ["rda_percent", "rda_sigma_percent", "rda_systematic_percent"] {
                    expected[field] = json!(null);
                }
            }
            assert_eq!(row, expected);
        }
    }
}

#[test]
fn a_bound_that_no_frame_can_meet_is_met_by_means_and_the_exit_code_follows() {
    let folder = holding(NARROW, &narrow().iq(4.0));
    let run = |flags: &str, bound: f64| folder.run(&format!("rx --json {flags} --max-sigma {bound}"), NARROW);
    let of_frame = cramer_rao_percent(10.0, 60.0);
    let frames = run("", 0.9 * of_frame).exits(1);
    assert_says(&frames, &["uncertain", "raise the bound"]);
    assert!(!frames.stderr.contains("rate"), "{}", frames.stderr);
    assert_eq!(run("--average 2s", 0.9 * of_frame).exits(0).ok_rows().len(), 2);

    // No mean of 25 frames can be better than a fifth of the bound for one.
    let means = run("--average 2s", 0.9 * of_frame / 5.0).exits(1);
    assert_eq!(count(&means, "uncertain"), 2);
    assert_says(&means, &["2 rows: 2 weak", "raise the bound"]);
}

#[test]
fn a_bound_must_be_a_positive_number() {
    let folder = holding(NARROW, &narrow().iq(0.1));
    for command in ["rx", "scan", "monitor"] {
        for bound in ["0", "-1", "nan", "inf", "small"] {
            folder
                .run(&format!("{command} --max-sigma {bound}"), NARROW)
                .refuses(&["--max-sigma", "above zero"]);
        }
    }
}

#[test]
fn a_frequency_that_points_at_an_image_is_told_where_the_beacon_lies() {
    let (name, beacon) = ("a_912.6M_1000k.cs16", Signal::new(1e6, 10.0).at(200e3).in_noise(90.0));
    let samples: Vec<_> = beacon.iq(1.0).iter().map(|sample| sample + 0.03 * sample.conj()).collect();
    let folder = holding(name, &samples);
    let run = folder.run("rx --json --freq 912.4M", name).exits(1);
    assert!(count(&run, "image") >= 10 && !run.stderr.contains("rate"), "{}", run.stderr);
    assert_says(&run, &["image", "itself, at 912.8000 MHz"]);
    assert!(folder.run("rx --json --freq 912.8M", name).exits(0).ok_rows().len() >= 11);

    // A recording of that channel alone has no mirror frequency, so the image is left out of it.
    folder.run("rx --freq 912.4M --record kept --record-rate 48k", name).exits(1);
    folder.run("rx --json", "kept").refuses(&["empty"]);
}

#[test]
fn scan_follows_the_captures_of_a_recording() {
    let (folder, mut metadata) = (Folder::new(), sigmf("ci16_le"));
    metadata["global"]["core:sample_rate"] = json!(1e6);
    metadata["captures"] = json!([
        {"core:sample_start": 0, "core:frequency": 912.6e6},
        {"core:sample_start": 800_000, "core:frequency": 953.4e6},
    ]);
    let samples = encode(&Signal::new(1e6, 10.0).at(200e3).in_noise(80.0).iq(1.6), "cs16");
    let run = folder.put_sigmf("a", &metadata, &samples).run("scan --from 0.24s", "a").exits(0);
    let cells: Vec<Vec<_>> =
        run.stdout.lines().map(|line| line.split_whitespace().take(2).collect()).collect();
    assert_eq!(cells[1..], [["localizer", "12"], ["glide", "21"]]);
    assert_says(&run, &["channels searched: 4"]);
}

#[test]
#[ignore = "needs ../shared"]
fn scan_lists_nothing_in_real_traffic_wherever_the_channels_fall_in_it() {
    let folder = Folder::new();
    for name in ["gsm_941M_500k.cf32", "gsm_953.6M_1000k.cf32", "wmbus_868.95M_1600k.cu8"] {
        let bytes = std::fs::read(shared("real/backgrounds").join(name)).unwrap();
        folder.put(name, bytes.repeat(16_000_000 / bytes.len()));
        for center in ["953.4M", "953.5M", "953.6M", "953.7M", "953.8M"] {
            let run = folder.run(&format!("scan --json --center {center}"), name).exits(1);
            assert_eq!(run.stdout, "", "{name} at {center}");
        }
    }
}
