//! `prmg demo --report`: a whole flight check of sound and of faulty beacons.

use std::io::Write;
use std::path::Path;

use anyhow::ensure;
use jiff::{SignedDuration, Timestamp};
use prmg_blocks::antenna::{Antenna, Glide, Localizer, Pattern};
use prmg_blocks::combiner::Reflector;
use prmg_blocks::signal::Beacon;
use prmg_flightcheck::{Accuracy, Check, Fix, Position, Report, Rows, Settings, Site, Track, judge};

use super::airfield::{self, Installation, SPEED_M_PER_S, on_approach};
use crate::installation::place;
use crate::{exit, save, wording};

/// 2026-05-04T09:30:00Z. A fixed time makes every report the same.
const START: Timestamp = Timestamp::constant(1_777_887_000, 0);
const FIXES_PER_S: f64 = 10.0;
const FLIGHT_S: f64 = 310.0;
const COURSE_OFFSET_M: f64 = 14.0;
const WRONG_SECTOR_DEG: f64 = 5.4;
const WRONG_GLIDE_ANGLE_DEG: f64 = 2.95;
const GLIDE_PHASE_ERROR_DEG: f64 = 20.0;
/// The hangar's metres past the threshold, to the right and up, and the share of the field that it reflects.
const HANGAR: ([f64; 3], f64) = ([900.0, 300.0, 10.0], 0.06);

/// Two runs: across the course or level through the glide path, and then an approach. The turn
/// between them is left out, so the track has a gap and the recording is silent there.
fn aircraft(beacon: Beacon, time_s: f64) -> Option<Position> {
    let flown_m = |from_s: f64| SPEED_M_PER_S * (time_s - from_s);
    let weave = |period_s: f64| (std::f64::consts::TAU * time_s / period_s).sin();
    match (beacon, time_s) {
        (Beacon::Localizer, 0.0..=110.0) => Some(Position::new(-9e3, flown_m(55.0), 500.0)),
        (Beacon::Glide, 0.0..=110.0) => Some(Position::new(flown_m(0.0) - 11.3e3, 8.0 * weave(31.0), 300.0)),
        (_, 170.0..=FLIGHT_S) => {
            Some(on_approach(9.8e3 - flown_m(170.0), 12.0 * weave(37.0), 0.04 * weave(23.0)))
        }
        _ => None,
    }
}

fn track(site: &Site, beacon: Beacon) -> prmg_blocks::Result<Track> {
    let fix = |number: u32| {
        let time_s = f64::from(number) / FIXES_PER_S;
        let (latitude_deg, longitude_deg, height_m) = site.coordinates(aircraft(beacon, time_s)?);
        let mut fix = Fix::new(
            START + SignedDuration::from_secs_f64(time_s),
            latitude_deg,
            longitude_deg,
            Some(height_m),
        );
        fix.accuracy = Some(Accuracy::RTK_FIXED);
        Some(fix)
    };
    Track::from_fixes("the simulated track", (0..=(FLIGHT_S * FIXES_PER_S) as u32).filter_map(fix).collect())
}

fn installations(site: &Site) -> prmg_blocks::Result<[(String, Installation); 4]> {
    let (localizer, glide) =
        (Installation::sound(site, Beacon::Localizer)?, Installation::sound(site, Beacon::Glide)?);
    let course_deg = COURSE_OFFSET_M.atan2(localizer.position.along_m).to_degrees();
    let turned = Antenna::Localizer(Localizer::tapered().with_course(course_deg)?);
    let turned = Pattern::new(turned, Pattern::ratio_for_sector(turned, WRONG_SECTOR_DEG)?, 0.0)?;
    let steep = Antenna::Glide(Glide::new(WRONG_GLIDE_ANGLE_DEG)?);
    let steep = Pattern::new(steep, steep.usual_ratio(), GLIDE_PHASE_ERROR_DEG)?;
    let ([along_m, right_m, up_m], strength) = HANGAR;
    let hangar = Reflector::new(place(Position::new(along_m, right_m, up_m), localizer.position), strength)?;
    Ok([
        ("Simulated localizer, sound".into(), localizer),
        (
            format!(
                "Simulated localizer, turned {COURSE_OFFSET_M} m to the right, with a sector of {WRONG_SECTOR_DEG}°, \
                 and a hangar {along_m} m past the threshold and {right_m} m to the right"
            ),
            Installation { pattern: turned, hangar: Some(hangar), ..localizer },
        ),
        ("Simulated glide beacon, sound".into(), glide),
        (
            format!(
                "Simulated glide beacon, set for {WRONG_GLIDE_ANGLE_DEG}°, with a phase error of {GLIDE_PHASE_ERROR_DEG}°"
            ),
            Installation { pattern: steep, ..glide },
        ),
    ])
}

fn check(site: &Site, installation: &Installation) -> anyhow::Result<Check> {
    let beacon = installation.beacon();
    let link = installation.fly(move |time_s| aircraft(beacon, time_s), FLIGHT_S, Some(START))?;
    let mut rows = Rows::new("the simulated recording");
    link.readings().for_each(|reading| rows.push(&reading));
    link.wait()?;
    ensure!(!exit::interrupted(), "the flight was stopped, and no report is written");
    Ok(judge(site, &track(site, beacon)?, &rows, &Settings::new(beacon))?)
}

pub fn run(path: &Path, force: bool) -> anyhow::Result<()> {
    let site = airfield::site()?;
    let mut checks = Vec::new();
    for (title, installation) in installations(&site)? {
        checks.push((title, check(&site, &installation)?));
    }

    let mut report = Report::new(concat!("prmg ", env!("CARGO_PKG_VERSION")));
    report.command("prmg demo --report");
    for (title, check) in &checks {
        report.add(title, check);
    }
    save::text(path, force, &report.html())?;

    let mut out = std::io::stdout().lock();
    checks.iter().try_for_each(|(title, check)| writeln!(out, "{title}\n{}\n", wording::document(check)))?;
    exit::note(format_args!("Wrote {}: open it in a browser.", path.display()));
    Ok(())
}
