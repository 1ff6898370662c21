//! A recording that is split over several files gives the rows of the whole.

use serde_json::json;

use super::files::*;
use crate::support::{Run, assert_near, number, prmg};

const PART_S: f64 = 0.5;
const PART_BYTES: usize = 4 * 48_000;

fn data() -> Vec<u8> {
    encode_iq(&beacon().iq(3.0 * PART_S), "i16")
}

/// An IQ WAV file that began `start_ms` after [`START`], and whose header names `next`.
fn wav(data: &[u8], start_ms: u16, next: &str) -> Vec<u8> {
    let time = [2026, 5, 1, 4, 9, 30, start_ms / 1000, start_ms % 1000].map(u16::to_le_bytes).concat();
    let mut auxi =
        [time.clone(), time, (CENTER_HZ as u32).to_le_bytes().into(), vec![0; 32], next.into()].concat();
    auxi.resize(164, 0);
    riff(&[fmt("i16", 2, RATE_HZ), chunk("auxi", &auxi), chunk("data", data), chunk("LIST", b"INFO")])
}

/// Three parts with these starts and names of the next, and a folder with them and with `whole.wav`.
fn parts(starts_ms: [u16; 3], nexts: [&str; 3]) -> (Folder, Vec<Vec<u8>>) {
    let (folder, data) = (Folder::new(), data());
    let parts: Vec<_> =
        (0..3).map(|it| wav(&data[it * PART_BYTES..][..PART_BYTES], starts_ms[it], nexts[it])).collect();
    (1..).zip(&parts).for_each(|(number, part)| _ = folder.put(&format!("a_{number}.wav"), part));
    folder.put("whole.wav", wav(&data, 0, ""));
    (folder, parts)
}

fn rows(folder: &Folder, files: &str) -> Run {
    assert_reads_the_beacon(prmg(folder.path(), &format!("rx --json {files}")))
}

#[test]
fn parts_read_as_the_whole_whether_named_by_the_header_or_the_user_or_concatenated() {
    // The stamps jitter, the first name is a path of another computer, and the last leads in a circle.
    let (folder, parts) = parts([0, 530, 980], [r"C:\rec\a_2.wav", "a_3.wav", "a_1.wav"]);
    let whole = rows(&folder, "whole.wav").stdout;
    for files in ["a_1.wav", "a_1.wav a_2.wav a_3.wav", "a_1.wav a_3.wav"] {
        let run = rows(&folder, files);
        assert!(
            run.stdout == whole && run.stderr.contains("3 files") && !run.stderr.contains("warning"),
            "{run:?}"
        );
    }
    for bytes in [parts.concat(), gzip(&parts.concat())] {
        assert_eq!(rows(Folder::new().put("joined.wav", bytes), "joined.wav").stdout, whole);
    }
    assert_eq!(feed(folder.spawn("rx - --json"), parts.concat()).stdout, whole);
    let late = "--from 0.6s --duration 0.8s";
    let late_rows = rows(&folder, &format!("whole.wav {late}")).stdout;
    assert_eq!(rows(&folder, &format!("a_1.wav {late}")).stdout, late_rows);
    assert_eq!(feed(folder.spawn(&format!("rx - --json {late}")), parts.concat()).stdout, late_rows);
    assert_eq!(
        folder.run("analyse --json", "a_1.wav").stdout,
        folder.run("analyse --json", "whole.wav").stdout
    );
    assert_eq!(folder.info("a_1.wav")["parts"], json!(["a_1.wav", "a_2.wav", "a_3.wav"]));
}

#[test]
fn a_part_that_is_not_read_is_pointed_out() {
    let (folder, bytes) = parts([0, 500, 1000], ["", "gone.wav", ""]);
    assert!(rows(&folder, "a_1.wav").stderr.contains("go on in a_2.wav"));
    assert!(rows(&folder, "a_2.wav").stderr.contains("`gone.wav`, which was not found"));
    assert!(feed(folder.spawn("rx -"), bytes[1].clone()).stderr.contains("`gone.wav`"));
    for files in ["a_3.wav", "whole.wav", "a_1.wav a_2.wav a_3.wav"] {
        assert!(!rows(&folder, files).stderr.contains("warning"), "{files}");
    }
}

#[test]
fn a_pause_between_parts_is_a_gap_and_utc_follows_the_stamps() {
    let (folder, bytes) = parts([0, 500, 3250], [""; 3]);
    for run in [rows(&folder, "a_1.wav a_2.wav a_3.wav"), feed(folder.spawn("rx - --json"), bytes.concat())] {
        assert!(run.stderr.contains("2.250 s are missing"), "{}", run.stderr);
        let last = run.ok_rows().pop().unwrap();
        assert_near(number(&last, "time_s"), 3.55, 0.2);
        assert!(last["utc"].as_str().unwrap().starts_with("2026-05-04T09:30:03."), "{last}");
        assert!(run.ok_rows().iter().all(|row| !(1.0..3.25).contains(&number(row, "time_s"))));
    }
}

#[test]
fn files_that_cannot_be_parts_of_one_recording_are_not_joined() {
    let (folder, bytes) = parts([0, 500, 1000], [""; 3]);
    let slow = riff(&[fmt("i16", 2, 48e3), chunk("data", &data())]);
    folder.put("slow.wav", &slow).put("narrow.wav", riff(&[fmt("u8", 2, RATE_HZ), chunk("data", &data())]));
    folder.run("rx a_2.wav", "a_1.wav").refuses(&["a_1.wav", "order"]);
    folder.run("rx a_1.wav", "slow.wav").refuses(&["slow.wav", "rate"]);
    folder.run("rx a_1.wav", "narrow.wav").refuses(&["narrow.wav", "type"]);
    let run = feed(folder.spawn("rx - --json"), [bytes[0].clone(), slow].concat());
    assert!(run.rows().len() <= 7 && run.stderr.contains("sample rate differs"), "{run:?}");
}

#[test]
fn raw_files_and_sigmf_pairs_are_joined_too() {
    let (folder, data) = (Folder::new(), data());
    let whole = rows(folder.put_sigmf("whole", &sigmf("ci16_le"), &data), "whole").stdout;
    let (early, late) = data.split_at(PART_BYTES);
    let mut later = sigmf("ci16_le");
    later["captures"][0]["core:datetime"] = json!("2026-05-04T09:30:00.5Z");
    folder.put_sigmf("a", &sigmf("ci16_le"), early).put_sigmf("b", &later, late);
    assert_eq!(rows(&folder, "a.sigmf-data a.sigmf-meta b.sigmf-data b.sigmf-meta").stdout, whole);

    let raw = format!("xaa xab --format cs16 --rate 96k --center 912.8M --start {START}");
    assert_eq!(rows(folder.put("xaa", early).put("xab", late), &raw).stdout, whole);
    let (early, late) = data.split_at(PART_BYTES + 3);
    let cut = rows(folder.put("xaa", early).put("xab", late), &raw);
    assert_near(number(&cut.ok_rows().pop().unwrap(), "time_s"), 1.35, 0.15);
}

#[test]
fn the_numbers_of_parts_without_times_show_a_wrong_order_and_a_missing_part() {
    let (folder, data) = (Folder::new(), data());
    for numbers in [[1, 2, 4], [8, 9, 10], [1258, 1259, 1300], [0, 60, 120]] {
        (numbers.iter().zip(data.chunks(PART_BYTES)))
            .for_each(|(it, part)| _ = folder.put(&format!("p{it}"), part));
    }
    let flags = format!("--format cs16 --rate 96k --center 912.8M --start {START}");
    let whole = rows(folder.put("whole", &data), &format!("whole {flags}")).stdout;
    for files in ["p8 p9 p10", "p1258 p1259 p1300", "p0 p60 p120"] {
        let run = rows(&folder, &format!("{files} {flags}"));
        assert!(run.stdout == whole && run.stderr.matches("warning").count() == 1, "{run:?}");
    }
    prmg(folder.path(), &format!("rx p10 p8 p9 {flags}")).refuses(&["p8", "before p10", "order"]);
    let run = rows(&folder, &format!("p1 p2 p4 {flags}"));
    assert!(run.stderr.contains("missing after p2"), "{}", run.stderr);
    assert!(run.ok_rows().iter().all(|row| row["utc"].is_null() == (number(row, "time_s") > 2.0 * PART_S)));
    assert!(run.ok_rows().pop().unwrap()["utc"].is_null());
}

#[test]
fn a_cut_through_a_sample_is_told_from_a_part_that_was_cut_short() {
    let (folder, data) = (Folder::new(), data());
    let whole = rows(folder.put_sigmf("whole", &sigmf("ci16_le"), &data), "whole").ok_rows().len();
    for spare in 1..4 {
        let (first, second) = (PART_BYTES + spare, 2 * PART_BYTES + spare);
        let split = [&data[..first], &data[first..second], &data[second..]];
        let cut_short = [&data[..first], &data[PART_BYTES + 4..2 * PART_BYTES], &data[2 * PART_BYTES..]];
        for parts in [split, cut_short] {
            for (name, part) in ["a", "b", "c"].into_iter().zip(parts) {
                folder.put_sigmf(name, &sigmf("ci16_le"), part).put(&format!("{name}_96k.cs16"), part);
                folder.put(&format!("{name}.wav"), riff(&[fmt("i16", 2, RATE_HZ), chunk("data", part)]));
            }
            for files in ["a b c", "a.wav b.wav c.wav", "a_96k.cs16 b_96k.cs16 c_96k.cs16 --center 912.8M"] {
                let run = prmg(folder.path(), &format!("rx --json {files}"));
                let valid = assert_reads_the_beacon(run).ok_rows().len();
                assert!(valid + 4 >= whole, "{files} with {spare} bytes to spare: {valid} of {whole}");
            }
        }
    }
}

#[test]
fn pauses_that_are_each_within_the_stamps_jitter_do_not_add_up() {
    let (folder, _) = parts([0, 580, 1160], [""; 3]);
    let run = rows(&folder, "a_1.wav a_2.wav a_3.wav");
    assert!(run.stderr.contains("a_3.wav: by the stated times, 0.160 s are missing"), "{}", run.stderr);
}

#[test]
fn a_pipe_is_read_beyond_the_size_that_its_header_states() {
    let (folder, data) = (Folder::new(), data());
    let whole = rows(folder.put("a_96k.cs16", &data), "a_96k.cs16").stdout;
    for (stated, warns) in [(PART_BYTES as u32, true), (0x7FFF_F000, false)] {
        let run = feed(
            folder.spawn("rx - --json"),
            riff(&[fmt("i16", 2, RATE_HZ), chunk_stating("data", stated, &data)]),
        );
        assert!(run.stdout == whole && run.stderr.contains("warning") == warns, "{run:?}");
    }
}

#[test]
fn check_takes_parts_for_one_input_and_not_for_two_beacons() {
    let (folder, _) = parts([0, 500, 1000], [""; 3]);
    let site = "[runway]\nlatitude_deg = 47.3\nlongitude_deg = 8.5\nelevation_m = 410\nbearing_deg = 90\n\
                length_m = 2500\n[localizer]\nbeyond_end_m = 400\n";
    let fix = |second: u32| format!("2026-05-04T09:30:0{second}Z,47.3,8.45{second},600\n");
    folder
        .put("site.toml", site)
        .put("track.csv", format!("time,lat,lon,alt\n{}", (0..3).map(fix).collect::<String>()));
    let check = |files: &str| {
        prmg(folder.path(), &format!("check {files} --site site.toml --track track.csv --json"))
    };
    let whole = check("whole.wav").exits(1).rows();
    for files in ["a_1.wav a_2.wav a_3.wav --report r.html", "a_1.wav a_2.wav a_3.wav --beacon localizer"] {
        let checks = check(files).exits(1).rows();
        assert_eq!((checks.len(), &checks[0]["runs"]), (1, &whole[0]["runs"]));
    }
    // Once in the command line, and once among the inputs with their hashes.
    assert_eq!(std::fs::read_to_string(folder.path().join("r.html")).unwrap().matches("a_3.wav").count(), 2);
    assert_eq!(check("a_1.wav a_2.wav").exits(1).rows().len(), 1);
}
