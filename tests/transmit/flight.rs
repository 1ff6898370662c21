//! `prmg tx --site --track`, on a runway along the equator, where the geometry is that of a circle.

use std::f64::consts::{FRAC_PI_2, PI};

use serde_json::Value;

use super::measure::Signal;
use crate::support::{assert_near, prmg};

const RADIUS_M: f64 = 6_378_137.0;
const METRES_PER_DEGREE_NORTH: f64 = 110_574.276;
/// The aircraft hovers this far west of the threshold, south (its right) of the centre line, and high.
const HOVER_M: (f64, f64, f64) = (5000.0, 120.0, 280.0);

const SITE: &str = "
[runway]
latitude_deg = 0.0
longitude_deg = 10.0
elevation_m = 0.0
bearing_deg = 90.0
length_m = 2500.0
[localizer]
beyond_end_m = 400.0
sector_width_deg = 4.2906
channel = 12
[glide]
past_threshold_m = 300.0
offset_m = -150.0
angle_deg = 3.0
";

/// The signal, the metadata and the messages for fixes at each of `seconds`.
fn fly(flags: &str, seconds: &[u32]) -> (Signal, Value, String) {
    let folder = tempfile::tempdir().unwrap();
    let (latitude, longitude) =
        (-HOVER_M.1 / METRES_PER_DEGREE_NORTH, 10.0 - (HOVER_M.0 / RADIUS_M).to_degrees());
    let fix = |second: &u32| {
        format!("2026-05-04T09:30:{second:02}Z,{latitude:.10},{longitude:.10},{}\n", HOVER_M.2)
    };
    let fixes: String = seconds.iter().map(fix).collect();
    std::fs::write(folder.path().join("track.csv"), format!("time,lat,lon,alt\n{fixes}")).unwrap();
    std::fs::write(folder.path().join("site.toml"), SITE).unwrap();
    let line = format!("tx --site site.toml --track track.csv {flags} -o out.sigmf-data");
    let messages = prmg(folder.path(), &line).exits(0).stderr;
    let meta = serde_json::from_slice(&std::fs::read(folder.path().join("out.sigmf-meta")).unwrap()).unwrap();
    (Signal::read(&folder.path().join("out.sigmf-data"), "cf32", 48e3).envelope(), meta, messages)
}

/// How far the aircraft is before the threshold, and above the plane that touches the earth there.
fn in_the_plane_m() -> (f64, f64) {
    let (sine, cosine) = (HOVER_M.0 / RADIUS_M).sin_cos();
    ((RADIUS_M + HOVER_M.2) * sine, (RADIUS_M + HOVER_M.2) * cosine - RADIUS_M)
}

#[test]
fn the_localizer_has_the_sector_of_the_site_unless_a_fault_is_asked_for() {
    let azimuth_rad = HOVER_M.1.atan2(in_the_plane_m().0 + 2900.0);
    let turned_rad = f64::atan2(15.0, 2900.0);
    for (flags, ratio, course_rad) in
        [("", 0.5, 0.0), ("--ratio 0.3", 0.3, 0.0), ("--course-offset 15m", 0.5, turned_rad)]
    {
        let (signal, ..) = fly(&format!("--feed uniform {flags}"), &[0, 1, 2]);
        let truth = 100.0 * ratio * (5.0 * PI * (azimuth_rad - course_rad).sin()).tan();
        assert_near(signal.rda_percent(10, 0.0), truth, 0.005);
    }
}

#[test]
fn the_glide_beacon_has_the_angle_of_the_site_unless_a_fault_is_asked_for() {
    let (out_m, up_m) = in_the_plane_m();
    let elevation_rad = up_m.atan2((out_m + 300.0).hypot(HOVER_M.1 + 150.0));
    for (flags, angle_deg) in [("", 3.0), ("--glide-angle 2.7", 2.7)] {
        let (signal, ..) = fly(&format!("--beacon glide {flags}"), &[0, 1, 2]);
        let truth = -88.0 * (FRAC_PI_2 * elevation_rad.sin() / f64::to_radians(angle_deg).sin()).cos();
        assert_near(signal.rda_percent(10, 0.0), truth, 0.005);
    }
}

#[test]
fn the_recording_has_the_time_of_the_track_and_is_silent_in_its_gaps() {
    let (signal, meta, messages) = fly("", &[7, 8, 9, 10, 16, 17]);
    let start: jiff::Timestamp = meta["captures"][0]["core:datetime"].as_str().unwrap().parse().unwrap();
    assert_eq!(start.to_string(), "2026-05-04T09:30:07Z");
    assert_eq!(meta["captures"][0]["core:frequency"].as_f64(), Some(912.8e6));
    assert_eq!(signal.samples.len(), 480_000);
    assert!(signal.between(3.01, 8.99).iter().all(|sample| sample.norm() == 0.0));
    assert_eq!(signal.pulses(9.2, 9.24), 74);
    assert!(messages.contains("no position for 6 s"), "{messages}");
}
