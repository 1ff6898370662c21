//! One list of fixes, written as drones, autopilots and their tools would.

use jiff::SignedDuration;

use crate::check::files::{GPS_LEAD, lines, week_and_seconds};
use crate::check::flight::{Flight, sound_localizer};
use crate::check::scene::{Fix, SOUTH, Scene};

/// Twelve fixes a second apart, where a sign that is lost shows.
pub fn few_fixes() -> Vec<Fix> {
    let scene = Scene {
        airfield: SOUTH,
        fix_rate_hz: 1.0,
        ..Scene::localizer(Flight::usual_approach(), sound_localizer())
    };
    scene.fixes()[..12].to_vec()
}

/// Two hours east of Greenwich, with a height above take-off before the altitude.
pub fn dji(fixes: &[Fix]) -> String {
    let header = "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime [s],OSD.latitude,OSD.longitude,\
                  OSD.height [ft],OSD.vpsHeight [ft],OSD.altitude [ft],HOME.latitude,HOME.longitude\n";
    lines(header, fixes, |fix| {
        let local = (fix.utc + SignedDuration::from_hours(2)).strftime("%-m/%-d/%Y,%-I:%M:%S%.2f %p");
        let feet = fix.elevation_m / 0.3048;
        format!(
            "{local},0,{:.9},{:.9},{:.3},0,{feet:.3},1.5,2.5",
            fix.latitude_deg,
            fix.longitude_deg,
            feet - 99.0
        )
    })
}

/// With all times before all places, as Google's reference has it.
pub fn kml(fixes: &[Fix], mode: &str) -> String {
    let start = format!(
        "<?xml version=\"1.0\"?>\n<kml><Placemark><LookAt><altitudeMode>clampToGround</altitudeMode></LookAt>\
         <TimeStamp><when>2020-01-01T00:00:00Z</when></TimeStamp><gx:Track><altitudeMode>{mode}</altitudeMode>\n"
    );
    let place = |it: &Fix| {
        format!("<gx:coord>{} {} {}</gx:coord>", it.longitude_deg, it.latitude_deg, it.elevation_m)
    };
    lines(&lines(&start, fixes, |fix| format!("<when>{}</when>", fix.utc)), fixes, place)
        + "</gx:Track></Placemark></kml>\n"
}

/// Each epoch comes twice, at first without its heights, and a worse receiver reports beside it.
pub fn gpsd(fixes: &[Fix]) -> String {
    let header =
        "{\"class\":\"VERSION\",\"release\":\"3.25\"}\n{\"class\":\"TPV\",\"device\":\"a\",\"mode\":1}\n";
    lines(header, fixes, |fix| {
        let Fix { utc, latitude_deg, longitude_deg, elevation_m, ellipsoid_m, .. } = fix;
        let start =
            format!(r#"{{"class":"TPV","mode":3,"time":"{utc}","lat":{latitude_deg},"lon":{longitude_deg}"#);
        format!(
            "{start},\"device\":\"b\",\"altMSL\":9}}\n{start},\"device\":\"a\",\"status\":3}}\n{{\"class\":\"SKY\"}}\n\
             {start},\"device\":\"a\",\"status\":3,\"altHAE\":{ellipsoid_m},\"altMSL\":{elevation_m}}}"
        )
    })
}

pub fn llh(fixes: &[Fix]) -> String {
    lines("", fixes, |fix| {
        format!(
            "{} {:14.9} {:14.9} {:10.4}   1  18   0.0100   0.0100   0.0200   0.0000   0.0000   0.0000   1.00    0.0",
            (fix.utc + GPS_LEAD).strftime("%Y/%m/%d %H:%M:%S%.3f"),
            fix.latitude_deg,
            fix.longitude_deg,
            fix.ellipsoid_m
        )
    })
}

const GPS_LABELS: &str = "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt";

/// The first receiver has a plain fix, 6 m too high, and the second an RTK fix.
pub fn dataflash_text(fixes: &[Fix]) -> String {
    let header = format!(
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\nFMT, 130, 31, GPS, QBBIHLLe, {GPS_LABELS}\n\
         MSG, 1, ArduCopter, V4\nGPS, 1, 0, 1, 0, 0, 0, 0, 0\n"
    );
    lines(&header, fixes, |fix| {
        let (week, seconds) = week_and_seconds(fix.utc);
        let middle =
            format!("{:.0}, {week}, {:.7}, {:.7}", seconds * 1e3, fix.latitude_deg, fix.longitude_deg);
        format!(
            "GPS, 2, 0, 3, {middle}, {:.2}\nGPS, 2, 1, 6, {middle}, {:.2}",
            fix.elevation_m + 6.0,
            fix.elevation_m
        )
    })
}

fn whole(value: f64, per_unit: f64) -> [u8; 4] {
    ((value * per_unit).round() as i32).to_le_bytes()
}

/// The same in binary, with each receiver's accuracy in a `GPA` message.
pub fn dataflash(fixes: &[Fix]) -> Vec<u8> {
    let message = |kind: u8, parts: &[&[u8]]| [&[0xA3, 0x95, kind][..], &parts.concat()].concat();
    let format = |kind: u8, length: u8, name: &str, types: &str, labels: &str| {
        message(128, &[&[kind, length], format!("{name:\0<4}{types:\0<16}{labels:\0<64}").as_bytes()])
    };
    let mut log = format(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns");
    log.extend(format(130, 31, "GPS", "QBBIHLLe", GPS_LABELS));
    log.extend(format(131, 8, "GPA", "BCC", "I,HAcc,VAcc"));
    for fix in fixes {
        let (week, seconds) = week_and_seconds(fix.utc);
        for (receiver, status, error_m, sigma_cm) in [(0, 3, 6.0, 200), (1, 6, 0.0, 3)] {
            let time = [&whole(seconds, 1e3)[..], &(week as u16).to_le_bytes()].concat();
            let place = [
                whole(fix.latitude_deg, 1e7),
                whole(fix.longitude_deg, 1e7),
                whole(fix.elevation_m + error_m, 1e2),
            ];
            log.extend(message(130, &[&[0; 8], &[receiver, status], &time, place.as_flattened()]));
            log.extend(message(131, &[&[receiver, sigma_cm, 0, sigma_cm, 0]]));
        }
    }
    log
}

/// In the layout of PX4 1.15, or in the whole numbers of earlier releases. The first record has no time.
pub fn ulog(fixes: &[Fix], is_old: bool) -> Vec<u8> {
    ulog_topics(&[("sensor_gps", 0, fixes)], is_old)
}

/// The same with several topics, each with its instance. `vehicle_gnss` has a `sensor_gnss` nested in it.
pub fn ulog_topics(topics: &[(&str, u8, &[Fix])], is_old: bool) -> Vec<u8> {
    let message =
        |letter: u8, body: &[u8]| [&(body.len() as u16).to_le_bytes()[..], &[letter], body].concat();
    let place = match is_old {
        true => "int32_t lat;int32_t lon;int32_t alt;int32_t alt_ellipsoid",
        false => "double latitude_deg;double longitude_deg;double altitude_msl_m;double altitude_ellipsoid_m",
    };
    let fields = format!(
        "uint64_t timestamp;uint64_t time_utc_usec;{place};float eph;float epv;uint8_t fix_type;uint8_t[7] _padding0;"
    );
    let mut log = [&b"ULog\x01\x12\x35\x01"[..], &[0; 8], &message(b'B', &[0; 40])].concat();
    log.extend([message(b'F', b"cpuload:uint64_t timestamp;"), message(b'A', b"\0\x08\0cpuload")].concat());
    for (id, (topic, instance, _)) in (10..).zip(topics) {
        let fields = if *topic == "vehicle_gnss" { "sensor_gnss receiver;" } else { &fields };
        log.extend(message(b'F', format!("{topic}:{fields}").as_bytes()));
        log.extend(message(b'A', &[&[*instance, id, 0], topic.as_bytes()].concat()));
    }
    let records = (10..).zip(topics).flat_map(|(id, (_, _, fixes))| {
        let timed = fixes.iter().map(move |fix| (id, fix, fix.utc.as_microsecond()));
        fixes.first().map(|fix| (id, fix, 0)).into_iter().chain(timed)
    });
    for (id, fix, time_us) in records {
        let values = [
            (fix.latitude_deg, 1e7),
            (fix.longitude_deg, 1e7),
            (fix.elevation_m, 1e3),
            (fix.ellipsoid_m, 1e3),
        ];
        let place =
            values.map(
                |(value, per_unit)| {
                    if is_old { whole(value, per_unit).to_vec() } else { value.to_le_bytes().to_vec() }
                },
            );
        let sigmas = [0.02f32, 0.03].map(f32::to_le_bytes);
        let record =
            [&[id, 0][..], &[0; 8], &time_us.to_le_bytes(), &place.concat(), sigmas.as_flattened(), &[6]];
        log.extend(message(b'D', &record.concat()));
        log.extend(message(b'D', &[8, 0, 1, 2, 3, 4, 5, 6, 7, 8]));
        log.extend(message(b'S', b"\x2F\x73\x13\x20\x25\x0C\xBB\x12"));
    }
    log
}
