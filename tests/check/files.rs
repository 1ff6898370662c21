//! One list of fixes, written as each kind of logger would.

use jiff::{SignedDuration, Timestamp};

use super::scene::Fix;

pub const GPS_LEAD: SignedDuration = SignedDuration::from_secs(18);

pub fn sentence(body: &str) -> String {
    format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

pub fn lines(header: &str, fixes: &[Fix], line: impl Fn(&Fix) -> String) -> String {
    header.to_owned() + &fixes.iter().map(|fix| line(fix) + "\n").collect::<String>()
}

/// From an RTK receiver whose geoid lies `geoid_error_m` too high; `None` if it names no separation.
pub fn nmea(fixes: &[Fix], geoid_error_m: Option<f64>) -> String {
    let angle = |degrees: f64, digits: usize, sides: [char; 2]| {
        let (size, side) = (degrees.abs(), sides[usize::from(degrees < 0.0)]);
        format!("{:0digits$}{:011.8},{side}", size as u32, size.fract() * 60.0)
    };
    let epoch = |fix: &Fix| {
        let (time, date) = (fix.utc.strftime("%H%M%S%.3f"), fix.utc.strftime("%d%m%y"));
        let place =
            format!("{},{}", angle(fix.latitude_deg, 2, ['N', 'S']), angle(fix.longitude_deg, 3, ['E', 'W']));
        let height_m = fix.elevation_m - geoid_error_m.unwrap_or(0.0);
        let separation =
            geoid_error_m.map_or(String::new(), |_| format!("{:.3}", fix.ellipsoid_m - height_m));
        sentence(&format!("GNGGA,{time},{place},4,14,0.8,{height_m:.3},M,{separation},M,1.0,0001"))
            + &sentence(&format!("GNRMC,{time},A,{place},136.0,274.0,{date},,,R"))
    };
    fixes.iter().map(epoch).collect()
}

pub fn gpx(fixes: &[Fix], height_m: fn(&Fix) -> f64) -> String {
    let point = |fix: &Fix| {
        let time = fix.utc.display_with_offset(jiff::tz::offset(-7));
        let (lat, lon, ele) = (fix.latitude_deg, fix.longitude_deg, height_m(fix));
        format!(r#"<trkpt lat="{lat:.10}" lon="{lon:.10}"><ele>{ele:.3}</ele><time>{time}</time></trkpt>"#)
    };
    lines("<?xml version=\"1.0\"?>\n<gpx version=\"1.1\"><trk><trkseg>\n", fixes, point)
        + "</trkseg></trk></gpx>\n"
}

pub fn week_and_seconds(utc: Timestamp) -> (i64, f64) {
    let millis = (utc + GPS_LEAD).as_millisecond() - 315_964_800_000;
    (millis / 604_800_000, (millis % 604_800_000) as f64 / 1e3)
}

/// In GPS week and seconds, with ellipsoid heights and the standard deviation `sigma_m`.
pub fn rtklib(fixes: &[Fix], sigma_m: f64) -> String {
    let header = "% program   : RTKPOST\n% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float)\n\
                  %  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)   sdu(m)\n";
    lines(header, fixes, |fix| {
        let ((week, seconds), Fix { latitude_deg, longitude_deg, ellipsoid_m, .. }) =
            (week_and_seconds(fix.utc), fix);
        format!(
            "{week} {seconds:.3} {latitude_deg:14.9} {longitude_deg:14.9} {ellipsoid_m:10.4} 1 16 {sigma_m} {sigma_m} {sigma_m}"
        )
    })
}

/// In Japan's time, in degrees, minutes and seconds, above sea level.
pub fn rtklib_sexagesimal(fixes: &[Fix]) -> String {
    let header = "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n%  JST  latitude(d'\")  longitude(d'\")  height(m) Q ns\n";
    let angle = |degrees: f64| {
        format!(
            "{} {:02} {:08.5}",
            degrees.trunc(),
            (degrees.abs().fract() * 60.0) as u32,
            degrees.abs() * 3600.0 % 60.0
        )
    };
    lines(header, fixes, |fix| {
        let time = (fix.utc + SignedDuration::from_hours(9)).strftime("%Y/%m/%d %H:%M:%S%.3f");
        format!("{time} {} {} {:.4} 1 16", angle(fix.latitude_deg), angle(fix.longitude_deg), fix.elevation_m)
    })
}

pub fn rtklib_earth_centred(fixes: &[Fix]) -> String {
    lines("%  UTC      ,x-ecef(m),y-ecef(m),z-ecef(m),Q,ns\n", fixes, |fix| {
        let [x, y, z] = fix.earth_centred_m;
        format!("{},{x:.4},{y:.4},{z:.4},1,16", fix.utc.strftime("%Y/%m/%d %H:%M:%S%.3f"))
    })
}

/// In local time, with padded cells and an `AltMSL` that must not be used.
pub fn g1000(fixes: &[Fix]) -> String {
    let header = "#airframe_info, log_version=\"1.00\", airframe_name=\"Test\"\n\
                  #yyy-mm-dd, hh:mm:ss,   hh:mm,  ident,   degrees,   degrees, ft msl, ft wgs,   enum\n\
                  \x20 Lcl Date, Lcl Time, UTCOfst, AtvWpt,  Latitude, Longitude, AltMSL, AltGPS, GPSfix\n\
                  \x20         ,         ,        ,       ,          ,          ,       ,       , NoSoln\n";
    lines(header, fixes, |fix| {
        let local = (fix.utc - SignedDuration::from_mins(210)).strftime("%Y-%m-%d, %H:%M:%S");
        let (lat, lon, feet) = (fix.latitude_deg, fix.longitude_deg, fix.ellipsoid_m / 0.3048);
        format!("{local},  -03:30,       , {lat:12.7}, {lon:12.7},  999.9, {feet:7.1}, 3DDiff")
    })
}

pub fn csv(fixes: &[Fix]) -> String {
    lines("time,lat,lon,alt\n", fixes, |fix| {
        format!("{},{:.9},{:.9},{:.3}", fix.utc, fix.latitude_deg, fix.longitude_deg, fix.elevation_m)
    })
}

pub fn csv_in_gps_weeks(fixes: &[Fix]) -> String {
    lines("GPS week\tTOW (s)\tLongitude\tLatitude\tEllipsoid height (ft)\n", fixes, |fix| {
        let (week, seconds) = week_and_seconds(fix.utc);
        format!(
            "{week}\t{seconds}\t{:.9}\t{:.9}\t{:.3}",
            fix.longitude_deg,
            fix.latitude_deg,
            fix.ellipsoid_m / 0.3048
        )
    })
}

/// As a German spreadsheet saves it.
pub fn spreadsheet(fixes: &[Fix]) -> Vec<u8> {
    let text = lines(
        "\u{feff}Flug 12;;;;\n;;;;\nDate;Time;Latitude (°);Longitude (°);Altitude (m)\n",
        fixes,
        |fix| {
            let rest = format!(
                "{};{:.9};{:.9};{:.3}",
                fix.utc.strftime("%H:%M:%S%.3f"),
                fix.latitude_deg,
                fix.longitude_deg,
                fix.elevation_m
            );
            format!("{};{}", fix.utc.strftime("%d.%m.%Y"), rest.replace('.', ","))
        },
    );
    text.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
