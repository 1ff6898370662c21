//! Track files: every format, and the traps of each.

mod damage;
mod faults;
mod layouts;
mod logs;
mod tables;
mod writers;

use serde_json::Value;
use tempfile::TempDir;

use super::files::{self, GPS_LEAD, sentence};
use super::flight::*;
use super::scene::{Airfield, Fix, NORTH, SOUTH, Scene};
use crate::support::{Run, assert_near, command, number, prmg, shared};

fn info(content: impl AsRef<[u8]>) -> Run {
    info_with(content, "")
}

fn info_with(content: impl AsRef<[u8]>, flags: &str) -> Run {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("track"), content).unwrap();
    prmg(folder.path(), &format!("info track --json {flags}"))
}

/// The count of fixes, and the times of the first and the last.
fn span(content: impl AsRef<[u8]>) -> String {
    let facts = info(content).exits(0).rows().remove(0);
    let [first, last] = ["first", "last"].map(|end| facts[end]["utc"].as_str().unwrap());
    format!("{} {first} {last}", facts["fixes"])
}

fn gga(talker: &str, time: &str, quality: u8) -> String {
    sentence(&format!("{talker}GGA,{time},4718.000,N,00830.000,E,{quality},08,1.0,410.0,M,47.3,M,,"))
}

fn rmc(time: &str, date: &str) -> String {
    sentence(&format!("GPRMC,{time},A,4718.000,N,00830.000,E,0.0,0.0,{date},,"))
}

#[test]
fn one_flight_gives_one_answer_from_every_format_datum_and_clock() {
    for airfield in [NORTH, SOUTH] {
        let flown = |scene| Scene { airfield, fix_rate_hz: 1.0, ..scene };
        let localizer = flown(Scene::localizer(Flight::usual_approach(), uniform(0.5, 7.0)));
        let beacon = flown(Scene::glide(Flight::usual_approach(), glide(2.75, 0.44)));
        let fixes = localizer.fixes();
        let in_gps_time: Vec<Fix> = fixes.iter().map(|fix| Fix { utc: fix.utc + GPS_LEAD, ..*fix }).collect();
        let lowered = |by_m: f64| -> Vec<Fix> {
            fixes.iter().map(|fix| Fix { elevation_m: fix.elevation_m - by_m, ..*fix }).collect()
        };
        let from_a_hill = format!("--takeoff-elevation {}", airfield.elevation_m + 30.0);
        let tracks: [(Vec<u8>, &str); 22] = [
            (files::csv(&lowered(airfield.elevation_m)).into(), "--height-datum takeoff"),
            (files::csv(&lowered(airfield.elevation_m + 30.0)).into(), &from_a_hill),
            (writers::dji(&fixes).into(), "--track-timezone +02:00"),
            (writers::kml(&fixes, "absolute").into(), ""),
            (writers::gpsd(&fixes).into(), ""),
            (writers::llh(&fixes).into(), ""),
            (writers::dataflash_text(&fixes).into(), ""),
            (writers::dataflash(&fixes), ""),
            (writers::ulog(&fixes, false), ""),
            (writers::ulog(&fixes, true), ""),
            (files::nmea(&fixes, None).into(), ""),
            (files::nmea(&fixes, Some(2.5)).into(), ""),
            (files::gpx(&fixes, |fix| fix.elevation_m).into(), ""),
            (files::gpx(&fixes, |fix| fix.ellipsoid_m).into(), "--height-datum ellipsoid"),
            (files::rtklib(&fixes, 0.01).into(), ""),
            (files::rtklib_sexagesimal(&fixes).into(), ""),
            (files::rtklib_earth_centred(&fixes).into(), ""),
            (files::g1000(&fixes).into(), ""),
            (files::csv(&fixes).into(), ""),
            (files::csv(&in_gps_time).into(), "--track-clock gps"),
            (files::csv_in_gps_weeks(&fixes).into(), ""),
            (files::spreadsheet(&fixes), ""),
        ];
        for (scene, name, tolerance) in
            [(localizer, "course_offset_m", 0.005), (beacon, "glide_angle_deg", 2e-4)]
        {
            let folder = scene.folder();
            let first = folder.check("").is("pass");
            for (track, flags) in &tracks {
                let outcome = folder.write("track", track).check(flags).is("pass");
                assert_near(outcome.value(name), first.value(name), tolerance);
                assert_near(outcome.value("bends_percent"), first.value("bends_percent"), 0.02);
            }
        }
    }
}

#[test]
fn what_was_assumed_is_printed() {
    let scene = Scene::localizer(Flight::usual_approach(), sound_localizer());
    let folder = scene.folder();
    let said = folder.write("track", files::csv(&scene.fixes()).replace('Z', "")).check("").stderr;
    assert!(said.contains("UTC (assumed") && said.contains("sea level (assumed"), "{said}");
    let said = folder.write("track", files::rtklib(&scene.fixes(), 0.01)).check("").stderr;
    assert!(said.contains("GPS time, 18 s") && said.contains("ellipsoid (from the file"), "{said}");
}

#[test]
fn a_false_separation_of_zero_is_not_believed() {
    let scene = Scene::glide(Flight::usual_approach(), glide(2.75, 0.44));
    let fixes: Vec<Fix> =
        scene.fixes().iter().map(|fix| Fix { ellipsoid_m: fix.elevation_m, ..*fix }).collect();
    assert_near(
        scene.folder().write("track", files::nmea(&fixes, Some(0.0))).check("").value("glide_angle_deg"),
        2.75,
        0.005,
    );
}

#[test]
fn nmea_is_dated_across_new_year_wherever_its_date_comes() {
    let truth = "3 2025-12-31T23:59:59Z 2026-01-01T00:00:01Z";
    let [a, b, c] = ["235959", "000000", "000001"].map(|time| gga("GP", time, 1));
    let [old, new, newer] =
        [("235959", "311225"), ("000000", "010126"), ("000001", "010126")].map(|it| rmc(it.0, it.1));
    assert_eq!(span(format!("{a}{old}{b}{new}{c}{newer}")), truth);
    assert_eq!(span(format!("{old}{a}{b}{c}")), truth);
    assert_eq!(span(format!("{a}{b}{c}{}", sentence("GPZDA,000001,01,01,2026,00,00"))), truth);
    assert_eq!(span(format!("{a}{b}{old}{c}")), truth);
    info(format!("{a}{b}{c}")).refuses(&["no date", "RMC"]);
}

#[test]
fn nmea_logs_of_two_days_keep_their_own_dates() {
    let day = |time, date| gga("GP", time, 1) + &rmc(time, date);
    assert_eq!(
        span(day("120000", "040526") + &day("110000", "070526")),
        "2 2026-05-04T12:00:00Z 2026-05-07T11:00:00Z"
    );
}

#[test]
fn nmea_skips_what_is_no_fix() {
    let mut log = format!("# {}{}", gga("GP", "115958", 1), rmc("115959", "040526")).into_bytes();
    log.extend(b"\xb5\x62$\x01\xff\x00");
    let corrupt = gga("GP", "120002", 1).replace("410.0", "910.0");
    let cut_short = &gga("GP", "120004", 1)[..64];
    log.extend(
        [gga("GN", "120000", 4), gga("GP", "120000", 4), gga("GP", "120001", 0), corrupt].concat().bytes(),
    );
    log.extend((gga("GP", "120003", 2) + cut_short).bytes());
    assert_eq!(span(log), "2 2026-05-04T12:00:00Z 2026-05-04T12:00:03Z");
}

#[test]
fn gpx_times_in_three_spellings_are_one_instant() {
    let point = |inner: &str| format!(r#"<trkpt lat="47.3" lon="8.5"><ele>410</ele>{inner}</trkpt>"#);
    let timed = ["15:49:10-07:00", "22:49:10Z", "22:49:10"]
        .map(|time| point(&format!("<time>2026-05-04T{time}</time>")));
    let untimed = point("<extensions><x:time>2020-01-01T00:00:00Z</x:time></extensions>");
    let waypoint = r#"<wpt lat="1" lon="1"><time>2021-01-01T00:00:00Z</time></wpt>"#;
    let begun = format!("<gpx>{waypoint}<trk><trkseg>{}{untimed}", timed.concat());
    let truth = "1 2026-05-04T22:49:10Z 2026-05-04T22:49:10Z";
    assert_eq!(span(format!("{begun}</trkseg></trk></gpx>")), truth);
    assert_eq!(span(format!("{begun}<trkpt lat=\"47")), truth);
    assert!(info(begun).stderr.contains("cut short"));
}

#[test]
fn an_rtklib_baseline_is_laid_out_from_its_base() {
    let header = "% ref pos   : 47.300000000 8.500000000 457.3000\n%  UTC  e-baseline(m) n-baseline(m) u-baseline(m) Q ns\n";
    let facts =
        info(format!("{header}2026/05/04 09:30:00.000 3000.0 -4000.0 100.0 1 9\n")).exits(0).rows().remove(0);
    let truth = Airfield { bearing_deg: 0.0, ..NORTH }.fix(0.0, [-4000.0, 3000.0, 100.0]);
    assert_near(number(&facts["first"], "latitude_deg"), truth.latitude_deg, 1e-9);
    assert_near(number(&facts["first"], "longitude_deg"), truth.longitude_deg, 1e-9);
    assert_near(number(&facts["first"], "height_m"), truth.ellipsoid_m, 1e-3);
}

#[test]
fn a_row_of_units_below_the_header_is_heeded() {
    let facts = info("time,lat,lon,alt\nUTC,deg,deg,ft\n2026-05-04T09:30:00Z,47.3,8.5,1000\n")
        .exits(0)
        .rows()
        .remove(0);
    assert_near(number(&facts["first"], "height_m"), 304.8, 1e-9);
}

#[test]
fn a_bad_line_of_a_table_is_named_unless_it_is_the_last() {
    let good = "2026-05-04T09:30:00Z,47.3,8.5,410\n";
    info(format!("time,lat,lon,alt\n2026-05-04T09:30:01Z,147.3,8.5,410\n{good}"))
        .refuses(&["line 2", "latitude"]);
    info(format!("time,lat,lon,alt\n2026-05-04T09:30:01Z,47,3,8,5,410\n{good}"))
        .refuses(&["line 2", "decimal commas"]);
    info(format!("time,lat,lon,alt\n04/05/2026 09:30:01,47.3,8.5,410\n{good}")).refuses(&["--date-order"]);
    let cut_short = info(format!("time,lat,lon,alt\n{good}2026-05-04T09:30:01Z,47.3,8")).exits(0);
    assert!(cut_short.stderr.contains("line 3") && cut_short.rows()[0]["fixes"] == 1, "{cut_short:?}");
}

#[test]
fn a_track_that_cannot_serve_is_refused_with_the_reason() {
    let scene = Scene::glide(Flight::usual_approach(), glide(GLIDE_DEG, 0.44));
    let flat = files::lines("time,lat,lon\n", &scene.fixes(), |it| {
        format!("{},{},{}", it.utc, it.latitude_deg, it.longitude_deg)
    });
    let folder = scene.folder();
    folder.write("track", &flat).run("").refuses(&["no heights"]);
    folder.write("track", "hello\n").run("").refuses(&["holds no track"]);
    folder.write("track", files::rtklib(&scene.fixes(), 0.01));
    folder
        .write("site.toml", NORTH.toml().replace("geoid_separation_m", "#"))
        .run("")
        .refuses(&["geoid_separation_m"]);
    folder
        .write("site.toml", Airfield { latitude_deg: 46.3, ..NORTH }.toml())
        .run("")
        .refuses(&["far from", "111 km"]);

    let folder = Scene::localizer(Flight::usual_approach(), uniform(0.5, 7.0)).folder();
    assert_near(folder.write("track", flat).check("").value("course_offset_m"), 7.0, 0.2);
}

#[test]
#[ignore = "needs ../shared"]
fn real_tracks_give_the_counts_and_first_fixes_that_a_separate_script_found() {
    #[rustfmt::skip]
    let tracks = [
        ("nmea-rtk.log", 122, "2020-03-18T13:28:19.6Z", [41.574965910, -93.750571901, 278.161], "msl"),
        ("rst39.log", 40, "2014-02-19T20:41:32.1Z", [42.095561917, -88.034016300, 221.921], "msl"),
        ("ublox-zed-f9r.log", 30, "2025-04-11T23:14:08Z", [45.065772000, 7.659061333, 257.4], "msl"),
        ("around-visnjan-with-car.gpx", 104, "2020-12-18T06:15:50Z", [45.273518851, 13.714209963, 211.15], "msl"),
        ("korita-zbevnica.gpx", 513, "2010-10-03T09:36:30Z", [45.452595614, 14.018194014, 753.33], "msl"),
        ("rover_1Hz_rtk.pos", 531, "2023-07-11T06:04:14Z", [35.165360854, 136.881409534, 41.4069], "ellipsoid"),
        ("rover_rtk.pos", 5395, "2023-07-11T06:04:12Z", [35.165360868, 136.881409540, 41.4082], "ellipsoid"),
        ("g1000_flight.csv", 4475, "2021-06-23T14:15:01Z", [51.8927193, -2.1585059, 263.5 * 0.3048], "ellipsoid"),
        ("px4.ulg", 32, "2021-04-21T06:30:58.600345Z", [63.4170622, 10.4082151, 66.814], "msl"),
        ("ardupilot.BIN", 5, "2017-10-29T01:47:10Z", [-35.3626277, 149.1653034, 588.82], "msl"),
    ];
    for (name, fixes, utc, [latitude_deg, longitude_deg, height_m], datum) in tracks {
        let facts: Value =
            Run::of(command(&shared("real/tracks"), "info --json").arg(name)).exits(0).rows().remove(0);
        let first = &facts["first"];
        assert_eq!(
            (&facts["fixes"], &first["utc"], &first["height_datum"]),
            (&fixes.into(), &utc.into(), &datum.into())
        );
        assert_near(number(first, "latitude_deg"), latitude_deg, 1e-9);
        assert_near(number(first, "longitude_deg"), longitude_deg, 1e-9);
        assert_near(number(first, "height_m"), height_m, 1e-3);
    }
}

#[test]
fn a_letter_within_a_longer_name_is_neither_time_nor_height() {
    for header in ["E1 OilT,Vel H,T,time,lat,lon,alt", "E1 OilT,Vel H,n,t,lat,lon,h (m)"] {
        let track = format!(
            "{header}\n91,3,0,2026-05-04T09:30:00Z,47.3,8.5,410\n92,3,1,2026-05-04T09:30:01Z,47.3,8.5,411\n"
        );
        let first = info(track).exits(0).rows().remove(0)["first"].take();
        assert_eq!(first["utc"], "2026-05-04T09:30:00Z", "{header}");
        assert_near(number(&first, "height_m"), 410.0, 0.0);
    }
}
