//! What particular loggers write, and what it means.

use serde_json::Value;

use super::tables::{assert_is_the_flight, table};
use super::writers::{self, few_fixes};
use super::{gga, info, info_with, rmc, span};
use crate::check::files::{self, sentence};
use crate::check::flight::{Flight, glide};
use crate::check::scene::{Fix, Scene};
use crate::support::{Run, assert_near, command, number, shared};

fn facts(content: impl AsRef<[u8]>) -> Value {
    info(content).exits(0).rows().remove(0)
}

#[test]
fn flysight_2_names_its_columns_in_a_line_of_its_own() {
    let header = "$FLYS,1\n$VAR,DEVICE_ID,0042\n$COL,GNSS,time,lat,lon,hMSL,hAcc,vAcc,numSV\n$UNIT,GNSS,,deg,deg,m,m,m,\n$DATA";
    let facts = assert_is_the_flight(&table(header, "$GNSS,{iso},{lat},{lon},{alt},0.8,1.4,14"), "");
    assert!(facts["assumptions"].to_string().contains("good to 0.80 m, 1.40 m"), "{facts}");
}

#[test]
fn of_gnssloggers_lines_only_the_fixes_of_the_receiver_count() {
    let header = "# Raw,utcTimeMillis,TimeNanos\n# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n# Nav,Svid";
    let rows = "Raw,{unix 1000},5,1,2,3,4,5,6,7\nFix,FLP,{south},{west},{alt},1,2.0,{unix 1000}\nFix,gps,{lat},{lon},{hae},1,4.0,{unix 1000}";
    let log = table(header, rows);
    assert_eq!(assert_is_the_flight(&log, "")["last"]["height_datum"], "ellipsoid");
    let facts = facts(log + "Fix,NLP,-33.0,-70.0,800,,400,1777887001100\n");
    assert_eq!((&facts["fixes"], &facts["faults"][0]["kind"]), (&13.into(), &"network".into()));
}

#[test]
fn opentx_has_both_angles_in_one_cell_and_a_local_clock() {
    for (names, cells) in [("Alt(m),Ele", "{alt},{n}"), ("Alt(m),GAlt(ft),Ele", "{rel},{ft},{n}")] {
        let log =
            table(&format!("Date,Time,GPS,{names}"), &format!("{{local %F,%T%.3f}},{{lat}} {{lon}},{cells}"));
        info(&log).refuses(&["--track-timezone"]);
        assert_is_the_flight(&log, "--track-timezone -10:00");
    }
}

#[test]
fn a_counter_times_the_rows_whose_stamps_are_late() {
    let header = "CUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.altitude [ft]";
    let log = table(header, "{utc %m/%d/%Y,%T%.2f},{uptime},{lat},{lon},{ft}")
        .replace("09:30:01.50", "09:30:06.10");
    let facts = info_with(log, "--track-timezone UTC").exits(0).rows().remove(0);
    assert_eq!((&facts["fixes"], &facts["last"]["utc"]), (&13.into(), &"2026-05-04T09:30:03Z".into()));
    assert_eq!(facts["faults"][0]["start_utc"], "2026-05-04T09:30:01.5Z");
}

#[test]
fn nmea_times_and_dates_may_lack_their_leading_zeros() {
    let epoch = |time| gga("GP", time, 1) + &rmc(time, "40526");
    assert_eq!(span(epoch("5.5") + &epoch("1410.00")), "2 2026-05-04T00:00:05.5Z 2026-05-04T00:14:10Z");
    assert_eq!(span(epoch("11410")), "1 2026-05-04T01:14:10Z 2026-05-04T01:14:10Z");
}

#[test]
fn gsa_tells_which_epochs_of_nmea_are_two_dimensional() {
    let gsa = |mode: &u8| sentence(&format!("GNGSA,A,{mode},05,13,20,,,,,,,,,,2.1,1.9,1.0"));
    let epoch = |(time, modes): (&str, &[u8])| {
        rmc(time, "040526") + &gga("GP", time, 1) + &modes.iter().map(gsa).collect::<String>()
    };
    let epochs: [(&str, &[u8]); 5] =
        [("120000", &[3]), ("120001", &[2]), ("120002", &[]), ("120003", &[3, 2]), ("120004", &[2, 3])];
    let facts = facts(epochs.map(epoch).concat());
    let fault = &facts["faults"][0];
    assert_eq!(
        (&facts["fixes"], &fault["kind"], &fault["fixes"]),
        (&3.into(), &"two-dimensional".into(), &2.into())
    );
    assert_eq!(fault["start_utc"], "2026-05-04T12:00:01Z");
}

#[test]
fn each_way_to_state_a_datum_or_a_geoid_gives_the_true_glide_angle() {
    let scene = Scene { fix_rate_hz: 1.0, ..Scene::glide(Flight::level(), glide(2.75, 0.44)) };
    let fixes = scene.fixes();
    // This receiver's geoid lies 44 m above the ellipsoid, and the site's 47.3 m.
    let own: Vec<Fix> = fixes.iter().map(|fix| Fix { elevation_m: fix.ellipsoid_m - 44.0, ..*fix }).collect();
    let raw = files::gpx(&fixes, |fix| fix.ellipsoid_m);
    let dataflash = |fixes: &[Fix], label: &str, value: fn(&Fix) -> f64| {
        let mut values = fixes.iter().map(value);
        let line = |line: &str| match line.starts_with("GPS, 2, 1,") {
            true => format!("{line}\nGPA, 1, {}\n", values.next().unwrap()),
            false => format!("{line}\n"),
        };
        format!("FMT, 131, 8, GPA, Bf, I,{label}\n")
            + &writers::dataflash_text(fixes).lines().map(line).collect::<String>()
    };
    let lifted: Vec<Fix> = fixes.iter().map(|fix| Fix { elevation_m: fix.ellipsoid_m, ..*fix }).collect();
    let folder = scene.folder();
    for track in [
        files::gpx(&own, |fix| fix.elevation_m).replace("</time>", "</time><geoidheight>44</geoidheight>"),
        raw.replace("<gpx ", "<!-- Altitudes = Raw -->\n<gpx "),
        raw.replace("<gpx ", "<gpx creator=\"OpenTracks\" "),
        raw.replace("<gpx ", "<gpx creator='GPSLogger 131 - http://gpslogger.mendhak.com/' "),
        files::csv(&own).replace('\n', ",44\n").replacen(",44", ",geoid_height", 1),
        dataflash(&own, "Und", |_| -44.0),
        dataflash(&own, "AEl", |fix| fix.ellipsoid_m),
        "FMT, 64, 23, PARM, Nf, Name,Value\nPARM, GPS_DRV_OPTIONS, 16\n".to_owned()
            + &dataflash(&lifted, "Und", |_| -44.0),
    ] {
        assert_near(folder.write("track", track).check("").is("pass").value("glide_angle_deg"), 2.75, 0.005);
    }
}

#[test]
fn px4s_own_topic_serves_unless_it_blends_two_receivers() {
    let fixes = few_fixes();
    let slow: Vec<Fix> = fixes.iter().step_by(2).copied().collect();
    let used = |topics: &[(&str, u8, &[Fix])]| facts(writers::ulog_topics(topics, false))["fixes"].clone();
    assert_eq!(used(&[("sensor_gps", 0, &slow), ("vehicle_gps_position", 0, &fixes)]), 12);
    assert_eq!(
        used(&[("sensor_gps", 0, &slow), ("sensor_gps", 1, &slow), ("vehicle_gps_position", 0, &fixes)]),
        6
    );
    assert_eq!(used(&[("sensor_gnss", 0, &[]), ("vehicle_gnss", 0, &fixes)]), 12);
}

#[test]
#[ignore = "needs ../shared"]
fn the_layouts_of_real_loggers_give_their_stated_first_fix() {
    for line in [
        "flysight2-TRACK.CSV",
        "short-time.nmea",
        "gnsslogger.txt",
        "opentx.csv --track-timezone UTC",
        "blend.ulg",
        "vehicle-gnss.ulg",
    ] {
        let facts = Run::of(&mut command(&shared("cases/logs"), &format!("info --json {line}")))
            .exits(0)
            .rows()
            .remove(0);
        let first = &facts["first"];
        assert_eq!((&facts["fixes"], &first["utc"]), (&12.into(), &"2026-08-12T06:41:00Z".into()), "{line}");
        assert_near(number(first, "latitude_deg"), 50.419460, 1e-6);
        assert_near(number(first, "longitude_deg"), 44.617233, 1e-6);
        assert_near(
            number(first, "height_m"),
            if first["height_datum"] == "ellipsoid" { 179.66 } else { 175.06 },
            0.07,
        );
    }
}
