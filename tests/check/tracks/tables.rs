//! Tables in the layouts of many loggers. Each holds the same flight, or must be refused.

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::info_with;
use crate::support::{Run, assert_near, command, number, shared};

const START: Timestamp = Timestamp::constant(1_777_887_000, 0);
const ROWS: i32 = 13;

/// Row `n` is `n` quarter seconds after the start, in the south-west, and `n` half metres lower.
///
/// In `row`, a name in braces stands for a value, and `{utc %H}` or `{local %H}` for a time in that format.
pub fn table(header: &str, row: &str) -> String {
    let line = |n: i32| {
        let utc = START + SignedDuration::from_millis(250) * n;
        let n = f64::from(n);
        let (south, west, alt) = (33.25 + n * 1e-5, 70.75 + n * 1e-4, 821.3 - n * 0.5);
        let value = |name: &str| match name.split_once(' ').unwrap_or((name, "")) {
            ("iso", _) => utc.to_string(),
            ("utc", format) => utc.strftime(format).to_string(),
            ("gps", format) => (utc + SignedDuration::from_secs(18)).strftime(format).to_string(),
            ("local", format) => (utc - SignedDuration::from_hours(10)).strftime(format).to_string(),
            (name, scale) => {
                let value = match name {
                    "n" => n,
                    "unix" => utc.as_millisecond() as f64 / 1e3,
                    "since1980" => 2417.0 * 604_800.0 + 120_618.0 + n / 4.0,
                    "tow" => 120_618.0 + n / 4.0,
                    "uptime" => 1200.0 + n / 4.0,
                    "lat" => -south,
                    "lon" => -west,
                    "south" => south,
                    "west" => west,
                    "ddmm" => 3300.0 + (south - 33.0) * 60.0,
                    "dddmm" => 7000.0 + (west - 70.0) * 60.0,
                    "minutes" => (south - 33.0) * 60.0,
                    "west_minutes" => (west - 70.0) * 60.0,
                    "alt" => alt,
                    "ft" => alt / 0.3048,
                    "hae" => alt + 47.3,
                    "rel" => alt - 410.0,
                    _ => panic!("no value is called {name}"),
                };
                scale.parse().map_or(format!("{value:.7}"), |scale: f64| format!("{:.0}", value * scale))
            }
        };
        let filled = row
            .split(['{', '}'])
            .enumerate()
            .map(|(at, part)| if at % 2 == 0 { part.into() } else { value(part) });
        filled.collect::<String>() + "\n"
    };
    format!("{header}\n{}", (0..ROWS).map(line).collect::<String>())
}

#[track_caller]
pub fn assert_is_the_flight(table: &str, flags: &str) -> Value {
    let facts = info_with(table, flags).exits(0).rows().remove(0);
    let last = &facts["last"];
    let truth =
        [ROWS.into(), "2026-05-04T09:30:00Z".into(), "2026-05-04T09:30:03Z".into(), Value::Array(Vec::new())];
    assert_eq!(
        [&facts["fixes"], &facts["first"]["utc"], &last["utc"], &facts["warnings"]],
        truth.each_ref(),
        "{table}"
    );
    assert_near(number(last, "latitude_deg"), -33.25012, 1e-7);
    assert_near(number(last, "longitude_deg"), -70.7512, 1e-7);
    let truth_m = if last["height_datum"] == "ellipsoid" { 862.6 } else { 815.3 };
    assert!((number(last, "height_m") - truth_m).abs() < 0.16, "{facts}\n{table}");
    facts
}

#[test]
fn the_height_is_the_antennas_own_in_its_own_unit() {
    for (names, cells) in [
        ("terrain_alt,alt", "{n},{alt}"),
        ("Height,Altitude", "{rel},{alt}"),
        ("elevation,altitude", "{n},{alt}"),
        ("groundElevationMSL,HEIGHT", "{n},{alt}"),
        ("baroAlt,gpsAlt,homeAlt,max_altitude", "{hae},{alt},410,{hae}"),
        ("alt,GPSALTITUDEFT", "{rel},{ft}"),
        ("height_above_takeoff(feet),altitude(feet),altitude_above_seaLevel(feet)", "{n},{n},{ft}"),
        ("takeoff_alt_msl,geoid height,alt", "410,47.3,{alt}"),
        ("alt_msl,alt", "0,{alt}"),
        ("mystery_alt,alt", "{n},{alt}"),
        ("alt_m,alt_ft", "{alt},{ft 1}"),
        ("Alt (HAE),Alt (MSL)", "{hae},{alt}"),
        ("H-Ell", "{hae}"),
        ("altCm", "{alt 100}"),
        ("height [mm]", "{alt 1000}"),
        ("alt", "{ft} ft"),
        ("alt", "{alt}m"),
        ("alt,unit", "{ft},ft"),
        ("alt,speed,alt_unit", "{ft},3,ft"),
        ("Elevation (ftUS)", "{ft}"),
        ("field_elevation_msl,altitude", "410,{alt}"),
        ("altitude,field.status.status,field.status.service", "{hae},0,1"),
        ("iTOW,height,hMSL", "{tow 1000},{hae 1000},{alt 1000}"),
    ] {
        assert_is_the_flight(
            &table(&format!("time,lat,lon,{names}"), &format!("{{iso}},{{lat}},{{lon}},{cells}")),
            "",
        );
    }
    let grouped = table("time,lat,lon,alt_ft", "{iso},{lat},{lon},\"{ft 1}\"").replace(",\"2", ",\"2,");
    assert_is_the_flight(&grouped, "");
}

#[test]
fn the_time_is_the_true_date_on_its_own_clock() {
    for (names, cells) in [
        ("gps_time", "{iso}"),
        ("GPS time", "{local %FT%T%.f}-10:00"),
        ("gpsTime", "{unix 1000}"),
        ("GPST", "{gps %F %T%.f}"),
        ("gps_seconds_time", "{since1980}"),
        ("timestamp,time_utc_usec", "{uptime 1e6},{unix 1e6}"),
        ("time,when", "{uptime 1e6},{iso}"),
        ("localTime,utcTime", "{local %F %T%.f},{utc %F %T%.f}"),
        ("GWk,GMS,TimeUS", "2417,{tow 1000},{uptime 1e6}"),
        ("GPSTime,GPSWeek", "{tow},2417"),
        ("Time,Date", "{utc %T%.f},{utc %d.%m.%Y}"),
        ("UTC", "{utc %T%.f %d-%b-%Y}"),
        ("Date (dd/mm/yyyy),utc", "{utc %d/%m/%Y},{utc %H%M%S%.2f}"),
        ("Time (UTC-10)", "{local %F %T%.f}"),
        ("Date,Time,UTC Time,UTC Offset", "{local %F,%T%.f},{utc %T%.f},-10:00"),
        ("Local Date,Local Time,UTC Date,UTC Time", "{local %F,%T%.f},{utc %F,%T%.f}"),
        ("year,month,day,hour,min,sec", "{utc %Y,%-m,%-d,%-H,%-M,%-S%.f}"),
        ("time,date,elapsed", "{utc %T%.f,%F},{utc 00:01:%S}"),
        ("date,flight time,time", "{utc %F,00:01:%S,%T%.f}"),
        ("timestamp,date_time", "{uptime 1.25e6},{utc %F %T%.f}"),
        ("GPS Date & Time,System Time", "{utc %F %T%.f,%T}"),
        ("time,zone", "{local %F %T%.f},-10:00"),
        ("gnss_time", "{since1980}"),
        ("time", "{utc %Y%m%dT%H%M%S%.f}Z"),
        // Whole seconds, with a finer column beside them.
        ("time(millisecond),datetime(utc)", "{uptime 1000},{utc %F %T}"),
        ("datetime,elapsed", "{utc %F %T},{uptime 1e6}"),
        ("date,time,ms", "{utc %F,%T,%3f}"),
        ("datetime(utc),timestamp", "{utc %F %T},{unix}"),
    ] {
        assert_is_the_flight(
            &table(&format!("{names},lat,lon,alt"), &format!("{cells},{{lat}},{{lon}},{{alt}}")),
            "",
        );
    }
}

#[test]
fn a_position_is_read_in_any_notation_and_under_any_header() {
    for (header, row) in [
        ("time,LATITUDE,N/S,LONGITUDE,E/W,alt", "{iso},{south},S,{west},W,{alt}"),
        ("time,lat,lat_dir,lon,lon_dir,alt", "{iso},{ddmm},S,0{dddmm},W,{alt}"),
        ("time,latitudeE7,longitudeE7,altMm", "{iso},{lat 1e7},{lon 1e7},{alt 1000}"),
        ("time_utc_usec,lat,lon,alt,fix_type", "{unix 1e6},{lat 1e7},{lon 1e7},{alt 1000},3"),
        ("time,homeLat,homeLon,gpsLat,gpsLon,alt", "{iso},1.5,2.5,{south}S,{west}°W,{alt}"),
        ("Time,Lat,Lon,Alt\nUTC-10,deg*1e7,deg*1e7,ft", "{local %F %T%.f},{lat 1e7},{lon 1e7},{ft}"),
        ("UTC,degrees,degrees,ft msl\nTime,Lat,Lon,Alt", "{utc %F %T%.f},{lat},{lon},{ft}"),
        (
            "Date,Latitude,Longitude\n2026-05-04 09:00:00,1.5,2.5\n\nTime,Lat,Lon,Alt",
            "{iso},{lat},{lon},{alt}",
        ),
        ("# Altitudes in feet\n# Time zone: UTC\ntime,lat,lon,alt", "{utc %F %T%.f},{lat},{lon},{ft}"),
        ("time,lat (deg S),Longitude (W),alt", "{iso},{south},{west},{alt}"),
        ("time,lat,lon,alt,North/South,East/West", "{iso},{south},{west},{alt},S,W"),
        (
            "time,lat_deg,lat_min,N/S,lon_deg,lon_min,E/W,alt",
            "{iso},33,{minutes},S,70,{west_minutes},W,{alt}",
        ),
        ("time,Nav Latitude,Nav Longitude,alt,Lat (g),Long (g)", "{iso},{lat},{lon},{alt},{n},{n}"),
        ("time,lat (deg x 10^6),lon (deg x 10^6),alt (m)", "{iso},{lat 1e6},{lon 1e6},{alt}"),
        (",GPS,,,Terrain\ntime,lat,lon,height,alt", "{iso},{lat},{lon},{alt},{n}"),
        (
            "Heights above the ellipsoid\nTime system: GPST\ntime,lat,lon,alt",
            "{gps %F %T%.f},{lat},{lon},{hae}",
        ),
        ("time lat lon alt", "{utc %F %T%.f} {lat} {lon} {alt}"),
        ("# time lat lon alt (ft)", "{unix} {lat} {lon} {ft}"),
        (
            "  Week GPSTime Latitude Longitude H-Ell Q\n(weeks) (sec) (deg) (deg) (m)",
            "2417 {tow} {lat} {lon} {hae} 1",
        ),
    ] {
        assert_is_the_flight(&table(header, row), "");
    }
}

#[test]
fn cockpit_logs_are_told_by_their_headers_and_are_in_feet() {
    let g3x = "#airframe_info,log_version=\"1.00\",product=\"GDU 460\"\n\
               Date (yyyy-mm-dd),Time (hh:mm:ss),UTC Time (hh:mm:ss),UTC Offset (hh:mm),Latitude (deg),Longitude (deg),\
               GPS Altitude (ft),GPS Fix Status,GPS Time of Week (sec),Baro Altitude (ft),RPM\n\
               Lcl Date,Lcl Time,UTC Time,UTCOfst,Latitude,Longitude,AltGPS,GPSfix,,AltInd,E1 RPM";
    let facts = assert_is_the_flight(
        &table(g3x, "{local %F,%T},{utc %T},-10:00,{lat},{lon},{ft 1},3D,{tow},{n},2300"),
        "",
    );
    assert_eq!(facts["format"], "g3x");
    let foreflight = "Pilot,Tail Number,Start Latitude,Start Longitude,Start Time\n\"\",\"TEST\",1.5,2.5,1777887000000\n\
                      Timestamp,Latitude,Longitude,Altitude,Course,Speed,Bank,Pitch,Horizontal Error,Vertical Error";
    let facts = assert_is_the_flight(&table(foreflight, "{unix},{lat},{lon},{ft},274,136,0,0,3,4"), "");
    assert_eq!(facts["format"], "foreflight");
}

#[test]
fn what_cannot_be_known_is_refused_and_the_flag_that_is_named_cures_it() {
    let plain = "{iso},{lat},{lon},{alt}";
    let local = "{local %F %T%.f},{lat},{lon},{alt}";
    for (header, row, flags) in [
        ("time,lat,lon,alt1,alt2", "{iso},{lat},{lon},{rel},{alt}", "--track-columns height=alt2"),
        ("time,lat,lon,mystery_alt,height", "{iso},{lat},{lon},{rel},{alt}", "--track-columns height=5"),
        (
            "time,gps1_lat,gps1_lon,gps1_alt,gps2_lat,gps2_lon,gps2_alt",
            "{iso},{south},{west},{n},{lat},{lon},{alt}",
            "--track-columns lat=gps2_lat",
        ),
        ("a,b,lat,lon,alt", "{local %FT%T%.f}Z,{iso},{lat},{lon},{alt}", "--track-columns time=b"),
        ("Zeit,Breite,Länge,Höhe", plain, "--track-columns time=Zeit,lat=Breite,lon=Länge,height=Höhe"),
        ("Zeit,Breite,Länge,Höhe", plain, "--track-columns time=A,lat=B,lon=C,height=D"),
        ("", plain, "--track-columns time=1,lat=2,lon=3,height=4"),
        ("w,x,lat,lon,alt", "2417,{tow},{lat},{lon},{alt}", "--track-columns time=w+x"),
        ("localTime,lat,lon,alt", local, "--track-timezone -10:00"),
        ("Time zone: Hawaii\ntime,lat,lon,alt", local, "--track-timezone -10:00"),
        ("UTC offset: -10:00\ntime,lat,lon,alt", local, "--track-timezone -10:00"),
        ("Time (Pacific/Honolulu),lat,lon,alt", local, "--track-timezone -10:00"),
        ("time,lat,lon,alt [0.01m]", "{iso},{lat},{lon},{alt 100}", "--height-unit cm"),
        ("time,lat,lon,elevation_msl,height", "{iso},{lat},{lon},{n},{alt}", "--track-columns height=height"),
        ("Time (CEST),lat,lon,alt", local, "--track-timezone -10"),
        (
            "time,lat,lon,alt,timezone",
            "{local %F %T%.f},{lat},{lon},{alt},Pacific/Honolulu",
            "--track-timezone UTC-10",
        ),
        (
            "Date,Time,UTC Time,lat,lon,alt",
            "{local %F,%T%.f},{utc %T%.f},{lat},{lon},{alt}",
            "--track-timezone -10:00",
        ),
        ("time,lat,lon,alt", "{iso},{lat 1e7},{lon 1e7},{alt 100}", "--height-unit cm"),
        ("time,lat,lon,alt", "{utc %T%.f %m/%d/%Y},{lat},{lon},{alt}", "--date-order mdy"),
    ] {
        let table = table(header, row);
        info_with(&table, "").refuses(&[flags.split(' ').next().unwrap()]);
        assert_is_the_flight(&table, flags);
    }
    info_with(table("time,lat,lon,alt", plain), "--track-columns height=Höhe").refuses(&["`Höhe`", "`alt`"]);
    info_with(table("time,lat,lon,alt", "{uptime 1e6},{lat},{lon},{alt}"), "").refuses(&["date and a time"]);
    info_with(table("time lat lon GPS speed alt", "{iso} {lat} {lon} 3 {alt}"), "").refuses(&["more words"]);
}

#[test]
fn a_date_that_reads_one_way_settles_those_beside_it() {
    let table = "time,lat,lon\n05/12/2026 23:59:59,47.3,8.5\n05/13/2026 00:00:00,47.3,8.5\n";
    assert_eq!(super::span(table), "2 2026-05-12T23:59:59Z 2026-05-13T00:00:00Z");
}

#[test]
fn a_datum_that_the_user_names_picks_the_column_that_has_it() {
    let table = table("time,lat,lon,height,altitude,alt_hae", "{iso},{lat},{lon},{rel},{alt},{hae}");
    assert_is_the_flight(&table, "--height-datum takeoff --takeoff-elevation 410");
    assert_eq!(assert_is_the_flight(&table, "--height-datum ellipsoid")["last"]["height_datum"], "ellipsoid");
    assert_is_the_flight(&table, "--height-datum msl");
}

#[test]
fn a_height_that_is_named_as_above_take_off_is_never_taken_as_above_sea_level() {
    let of_litchi = "altitude(m),ultrasonicHeight(m),isflying";
    for name in ["relative_alt", "height_above_takeoff(m)", "OSD.height [m]", of_litchi] {
        let run = info_with(table(&format!("time,lat,lon,{name}"), "{iso},{lat},{lon},{rel}"), "").exits(0);
        assert!(
            run.rows()[0]["first"]["height_datum"] == "takeoff" && run.stderr.contains("--takeoff-elevation"),
            "{run:?}"
        );
    }
}

#[test]
fn rows_without_a_fix_are_dropped_and_counted() {
    for (name, good, bad) in [
        ("Status,NSats", "6,9", "1,9"),
        ("fix_type", "3", "2"),
        ("gpsFix", "1", "0"),
        ("fix_quality", "1", "6"),
        ("GPS fix", "3D", "No Fix"),
        ("valid", "A", "V"),
        ("satellites", "9", "2"),
        ("Number of Satellites", "9", "0"),
        ("numSat", "9", "3"),
        ("gps_lock", "1", "0"),
        ("has_fix", "true", "false"),
        ("GPS Status", "3D", "Searching"),
    ] {
        let mut table =
            table(&format!("time,lat,lon,alt,{name}"), &format!("{{iso}},{{lat}},{{lon}},{{alt}},{good}"));
        table += &format!(
            "2026-05-04T09:30:04Z,1,2,3,{bad}\n2026-05-04T09:30:05Z,0,0,-17,{good}\n1970-01-01T00:00:09Z,1,2,3,{good}\n"
        );
        let notes = assert_is_the_flight(&table, "")["assumptions"].to_string();
        assert!(notes.contains("valid fix: 3"), "{notes}");
    }
}

#[test]
fn a_status_that_reads_two_ways_is_warned_of() {
    let table = table("time,lat,lon,alt,fix", "{iso},{lat},{lon},{alt},4") + "2026-05-04T09:30:04Z,1,2,3,1\n";
    assert!(info_with(&table, "").exits(0).stderr.contains("fix_type"));
    assert_is_the_flight(&table.replace("fix", "fix_type"), "");
}

#[test]
fn of_two_receivers_the_better_is_used_and_named() {
    for (names, worse, better) in [
        ("I,Status,NSats", "0,3,9", "1,6,9"),
        ("device,hAcc", "phone,4.5", "rover,0.02"),
        ("instance,fix_type", "0,3", "1,5"),
        ("receiver,fix", "A,3D", "B,RTK"),
        ("gps,sats", "1,7", "2,17"),
        ("port,sats", "COM3,7", "COM4,17"),
        ("id,sats", "0,7", "1,17"),
    ] {
        let rows =
            format!("{{iso}},{{south}},{{west}},{{hae}},{worse}\n{{iso}},{{lat}},{{lon}},{{alt}},{better}");
        let notes =
            assert_is_the_flight(&table(&format!("time,lat,lon,alt,{names}"), &rows), "")["assumptions"]
                .to_string();
        assert!(notes.contains(&format!("= {}`, is used", better.split(',').next().unwrap())), "{notes}");
    }
    assert_is_the_flight(&table("i,time,lat,lon,alt", "{n 1},{iso},{lat},{lon},{alt}"), "");
}

#[test]
fn times_that_repeat_or_disagree_are_warned_of() {
    let run = info_with(table("time,row,lat,lon,alt", "{utc %F %T},{n 1},{lat},{lon},{alt}"), "").exits(0);
    assert!(run.rows()[0]["fixes"] == 4 && run.stderr.contains("9 of its 13 fixes repeat"), "{run:?}");
    let run =
        info_with(table("time,utc,lat,lon,alt", "{gps %FT%T%.f}Z,{iso},{lat},{lon},{alt}"), "").exits(0);
    assert!(run.stderr.contains("`time` is up to 18.0 s from `utc`"), "{run:?}");
    let run =
        info_with(table("pc_time,gps_time,lat,lon,alt", "{unix},{utc %F %H:31:%S%.f},{lat},{lon},{alt}"), "");
    assert!(run.exits(0).stderr.contains("`gps_time` is up to 42.0 s from `pc_time`"));
}

#[test]
fn the_columns_the_unit_the_clock_and_the_datum_are_printed() {
    let facts =
        assert_is_the_flight(&table("GPST,lat,lon,alt_hae_ft", "{gps %F %T%.f},{lat},{lon},{hae} m"), "");
    let notes = facts["assumptions"].to_string();
    for words in ["`GPST`", "`lat` and `lon`", "`alt_hae_ft`", "in metres", "GPS time", "the ellipsoid"] {
        assert!(notes.contains(words), "{notes}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_tracks_that_were_once_misread_give_their_stated_first_fix() {
    for (line, fixes) in [
        ("dji.csv --track-timezone +02:00", 10),
        ("above-takeoff.csv --takeoff-elevation 410", 10),
        ("terrain-first.csv", 10),
        ("gps-time-zulu.csv", 10),
        ("no-fix.csv", 8),
        ("two-receivers.csv", 10),
        ("g3x.csv", 10),
        ("foreflight.csv", 10),
        ("px4-cold-start.csv", 10),
        ("time-before-date.csv", 10),
        ("week-and-seconds.txt", 10),
        ("emlid.LLH", 10),
        ("ardupilot.log", 10),
        ("track.kml", 10),
    ] {
        let facts = Run::of(&mut command(&shared("cases/tracks"), &format!("info --json {line}")))
            .exits(0)
            .rows()
            .remove(0);
        let first = &facts["first"];
        assert_eq!((&facts["fixes"], &first["utc"]), (&fixes.into(), &START.to_string().into()), "{line}");
        assert_near(number(first, "latitude_deg"), 47.2947446, 1e-7);
        assert_near(number(first, "longitude_deg"), 8.6107786, 1e-7);
        assert_near(
            number(first, "height_m"),
            if first["height_datum"] == "ellipsoid" { 868.6 } else { 821.3 },
            0.16,
        );
    }
    let facts =
        Run::of(&mut command(&shared("cases/tracks"), "info --json repeated-seconds.csv")).rows().remove(0);
    assert_eq!((&facts["fixes"], &facts["first"]["utc"]), (&30.into(), &"2026-05-04T09:30:00.7Z".into()));
}
