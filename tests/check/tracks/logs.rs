//! The logs of autopilots and of GNSS tools, and those that are named but not read.

use serde_json::Value;

use super::writers::{self, few_fixes};
use super::{info, info_with};
use crate::support::{assert_near, number};

/// Each with its format's name, and whether its heights are above the ellipsoid.
pub fn logs() -> [(&'static str, Vec<u8>, bool); 7] {
    let fixes = few_fixes();
    [
        ("kml", writers::kml(&fixes, "absolute").into(), false),
        ("gpsd", writers::gpsd(&fixes).into(), false),
        ("rtklib", writers::llh(&fixes).into(), true),
        ("dataflash", writers::dataflash_text(&fixes).into(), false),
        ("dataflash", writers::dataflash(&fixes), false),
        ("ulog", writers::ulog(&fixes, false), false),
        ("ulog", writers::ulog(&fixes, true), false),
    ]
}

fn facts(content: impl AsRef<[u8]>, flags: &str) -> Value {
    info_with(content, flags).exits(0).rows().remove(0)
}

#[test]
fn each_log_gives_the_fixes_of_its_best_receiver() {
    let truth = few_fixes()[11];
    for (format, log, is_ellipsoidal) in logs() {
        let facts = facts(log, "");
        assert_eq!((&facts["format"], &facts["fixes"]), (&format.into(), &12.into()));
        assert_eq!(facts["warnings"], Value::Array(Vec::new()));
        let last = &facts["last"];
        assert_eq!(last["utc"], truth.utc.to_string(), "{format}");
        assert_eq!(last["height_datum"], if is_ellipsoidal { "ellipsoid" } else { "msl" });
        assert_near(number(last, "latitude_deg"), truth.latitude_deg, 1e-7);
        assert_near(number(last, "longitude_deg"), truth.longitude_deg, 1e-7);
        assert_near(
            number(last, "height_m"),
            if is_ellipsoidal { truth.ellipsoid_m } else { truth.elevation_m },
            0.01,
        );
    }
    let notes = facts(writers::dataflash(&few_fixes()), "")["assumptions"].to_string();
    assert!(notes.contains("the best, `GPS[1]`") && notes.contains("good to 0.03 m"), "{notes}");
}

#[test]
fn a_log_that_is_cut_short_is_read_up_to_the_cut() {
    for (format, log, _) in logs() {
        let run = info(&log[..log.len() - if format == "rtklib" { 90 } else { 50 }]).exits(0);
        let fixes = number(&run.rows()[0], "fixes");
        assert!((11.0..=12.0).contains(&fixes) && run.stderr.contains("warning"), "{format}: {run:?}");
    }
}

#[test]
fn a_binary_log_is_read_on_after_bytes_that_were_lost() {
    let truth = few_fixes()[11];
    for mut log in [writers::dataflash(&few_fixes()), writers::ulog(&few_fixes(), false)] {
        log.drain(800..805);
        let run = info(log).exits(0);
        assert!(run.stderr.contains("damaged"), "{run:?}");
        assert_eq!(run.rows()[0]["last"]["utc"], truth.utc.to_string());
    }
}

#[test]
fn kml_heights_that_follow_the_terrain_are_not_taken_for_altitudes() {
    let kml = writers::kml(&few_fixes(), "relativeToGround");
    let run = info(&kml).exits(0);
    assert!(run.rows()[0]["first"]["height_m"].is_null() && run.stderr.contains("--height-datum"), "{run:?}");
    assert_near(
        number(&facts(&kml, "--height-datum msl")["first"], "height_m"),
        few_fixes()[0].elevation_m,
        1e-9,
    );
    info(kml.replacen("<gx:coord>", "<when>2026-05-04T09:30:00Z</when><gx:coord>", 1)).refuses(&["unequal"]);
    info("<kml><Placemark><LineString><coordinates>8,47,400</coordinates></LineString></Placemark></kml>")
        .refuses(&["no gx:Track"]);
}

#[test]
fn tracks_that_follow_each_other_are_joined_and_of_two_at_one_time_one_is_used() {
    let fixes = few_fixes();
    let joined = |a: &[_], b: &[_]| {
        let [a, b] = [a, b].map(|part| writers::kml(part, "absolute"));
        facts(a.replace("</kml>", "") + b.split_once("<kml>").unwrap().1, "")
    };
    assert_eq!(joined(&fixes[5..], &fixes[..5])["fixes"], fixes.len());
    let [even, odd] = [0, 1].map(|first| fixes[first..].iter().step_by(2).copied().collect::<Vec<_>>());
    let one = joined(&even, &odd[1..]);
    assert!(one["fixes"] == even.len() && one["assumptions"].to_string().contains("of 2 receivers"), "{one}");
}

#[test]
fn the_flags_of_zone_and_unit_serve_other_formats_or_say_that_they_do_not() {
    let gpx = r#"<gpx><trkpt lat="47" lon="8"><ele>1000</ele><time>2026-05-04T11:30:00</time></trkpt></gpx>"#;
    let first = facts(gpx, "--track-timezone +02:00 --height-unit ft")["first"].take();
    assert_eq!(first["utc"], "2026-05-04T09:30:00Z");
    assert_near(number(&first, "height_m"), 304.8, 1e-9);
    let llh = writers::llh(&few_fixes());
    assert!(info_with(llh, "--track-timezone +02:00").exits(0).stderr.contains("passed over"));
    info_with(gpx, "--track-columns lat=2").refuses(&["GPX, not a table"]);
    info_with(gpx, "--height-datum msl --takeoff-elevation 400").refuses(&["--height-datum takeoff"]);
}

#[test]
fn a_log_that_is_not_read_is_named_with_a_way_to_convert_it() {
    let heartbeat = [&1_777_887_000_000_000u64.to_be_bytes()[..], &[0xFE, 9], &[1; 15]].concat();
    let subtitle =
        "1\n00:00:00,000 --> 00:00:00,033\n[iso: 100] [latitude: 47.3] [longitude: 8.5] [rel_alt: 1.3]\n";
    for (log, words) in [
        (b"AXXX001\r\nHFDTE040526\r\nB0930004717685N00836647EA0080000821\r\n".to_vec(), ["IGC", "gpsbabel"]),
        (subtitle.into(), ["DJI", "CSV"]),
        (heartbeat.repeat(3), [".tlog", "mavlogdump"]),
        (b"\xB5\x62\x01\x22\x02\x00\x01\x02\x28\xDB".repeat(3), ["UBX", "gpsdecode"]),
    ] {
        info(log).refuses(&words);
    }
}

#[test]
fn text_is_never_asked_for_a_sample_rate() {
    let in_a_code_page = b"\xC2\xF0\xE5\xEC\xFF;\xD8\xE8\xF0\xEE\xF2\xE0\n1;2\n";
    for text in [&b"Dear diary,\nwe flew.\n"[..], in_a_code_page, b"{\"type\": \"FeatureCollection\"}"] {
        let run = info(text).exits(2);
        assert!(run.stderr.contains("holds no track") && !run.stderr.contains("--rate"), "{run:?}");
    }
}
