//! Time and memory of a check from saved rows, for a two-hour flight and for one ten times as long.
//!
//! Each check runs in a process of its own, which reports its CPU time and its peak memory. Both come
//! from `/proc`, so this runs on Linux.

use std::error::Error;
use std::f64::consts::TAU;
use std::fs::{File, read_to_string};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use jiff::{SignedDuration, Timestamp};
use prmg_core::signal::Beacon;
use prmg_flightcheck::{
    Position, Report, RowFilter, Rows, Settings, Site, TimeOffset, Track, TrackOptions, Verdict, judge,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SITE: &str = "[runway]\nlatitude_deg = 47.3\nlongitude_deg = 8.5\nelevation_m = 410\nbearing_deg = 274\n\
                    length_m = 2500\n[localizer]\nbeyond_end_m = 400";
const CIRCUIT_S: f64 = 600.0;
const MOST_MEGABYTES: f64 = 300.0;
const MOST_RATIO: f64 = 13.0;

/// Circuits of a crossing and an approach, on straight legs, with weaving.
fn position(time_s: f64) -> Position {
    let corners = [
        (0.0, 3e3, -4e3),
        (140.0, -7e3, -4e3),
        (255.0, -7e3, 4e3),
        (320.0, -12e3, 4e3),
        (375.0, -12e3, 0.0),
        (545.0, 0.0, 0.0),
        (CIRCUIT_S, 3e3, -4e3),
    ];
    let into_s = time_s % CIRCUIT_S;
    let leg = corners.partition_point(|corner| corner.0 <= into_s);
    let (from, to) = (corners[leg - 1], corners[leg]);
    let part = (into_s - from.0) / (to.0 - from.0);
    let weave_m = 20.0 * (TAU * time_s / 37.0).sin() + 8.0 * (TAU * time_s / 16.3).sin();
    Position::new(from.1 + part * (to.1 - from.1), from.2 + part * (to.2 - from.2) + weave_m, 200.0)
}

fn write_flight(folder: &Path, hours: u32) -> Result<()> {
    let site = Site::parse("site", SITE)?;
    let start: Timestamp = "2026-05-04T09:30:00Z".parse()?;
    let mut track = BufWriter::new(File::create(folder.join("track"))?);
    writeln!(track, "time,lat,lon,alt")?;
    for fix in 0..hours * 36_000 {
        let (latitude_deg, longitude_deg, elevation_m) = site.coordinates(position(f64::from(fix) / 10.0));
        let utc = start + SignedDuration::from_millis(100) * fix as i32;
        writeln!(track, "{utc},{latitude_deg:.9},{longitude_deg:.9},{elevation_m:.3}")?;
    }
    let mut rows = BufWriter::new(File::create(folder.join("rows"))?);
    for frame in 0..hours * 45_000 {
        let (time_s, utc) = (0.08 * f64::from(frame), start + SignedDuration::from_millis(80) * frame as i32);
        let rda =
            60.0 * (0.3 * position(time_s).seen_from(site.antenna(Beacon::Localizer)?).azimuth_deg).tanh();
        write!(rows, r#"{{"time_s":{time_s:.4},"utc":"{utc}","state":"ok","rda_percent":{rda:.3},"#)?;
        write!(rows, r#""rda_sigma_percent":0.38,"level_1300_dbfs":-20.11,"level_2100_dbfs":-20.52,"#)?;
        write!(rows, r#""cn0_dbhz":60.2,"frequency_hz":912800123.4,"carrier_offset_hz":200123.4,"#)?;
        writeln!(rows, r#""tone_1300_hz":1300.02,"tone_2100_hz":2099.97,"frame_hz":12.5001}}"#)?;
    }
    Ok(track.flush().and(rows.flush())?)
}

/// Does all that `prmg check --time-offset auto --report` does, and prints runs, seconds and megabytes.
fn check(folder: &Path) -> Result<()> {
    let track = Track::load(&folder.join("track"), &TrackOptions::default())?;
    let rows = Rows::load(&folder.join("rows"), &RowFilter::default())?;
    let mut settings = Settings::new(Beacon::Localizer);
    settings.time_offset = TimeOffset::Auto;
    let check = judge(&Site::parse("site", SITE)?, &track, &rows, &settings)?;
    assert_eq!(check.verdict, Verdict::Pass, "{check}");
    let page = Report::new("bench").add("Localizer", &check).input("Rows", &folder.join("rows"))?.html();
    std::fs::write(folder.join("report.html"), page)?;

    let status = read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    let peak_kb: f64 = peak.trim_end_matches("kB").trim().parse()?;
    let stat = read_to_string("/proc/self/stat")?;
    let ticks =
        stat.split(' ').skip(13).take(2).map(str::parse::<f64>).sum::<std::result::Result<f64, _>>()?;
    println!("{} {} {}", check.runs.len(), ticks / 100.0, peak_kb / 1e3);
    Ok(())
}

/// The least CPU time of three checks, and the peak memory.
fn measure(hours: u32) -> Result<(f64, f64)> {
    let folder = tempfile::tempdir()?;
    write_flight(folder.path(), hours)?;
    let (mut runs, mut seconds, mut megabytes) = (0.0, f64::MAX, 0.0);
    for _ in 0..3 {
        let output = Command::new(std::env::current_exe()?).arg("check").arg(folder.path()).output()?;
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let figures: Vec<f64> =
            str::from_utf8(&output.stdout)?.split_whitespace().flat_map(str::parse).collect();
        (runs, seconds, megabytes) = (figures[0], seconds.min(figures[1]), figures[2]);
    }
    assert_eq!(runs, f64::from(hours) * 2.0 * 3600.0 / CIRCUIT_S);
    println!("{hours:>2} h, {runs:>3} runs: {seconds:.2} s of CPU, {megabytes:.0} MB");
    Ok((seconds, megabytes))
}

fn main() -> Result<()> {
    if let [_, word, folder] = &std::env::args().collect::<Vec<_>>()[..]
        && word == "check"
    {
        return check(Path::new(folder));
    }
    let ((short_s, megabytes), (long_s, _)) = (measure(2)?, measure(20)?);
    println!("ten times the flight takes {:.1} times as long", long_s / short_s);
    assert!(megabytes < MOST_MEGABYTES && long_s < MOST_RATIO * short_s);
    Ok(())
}
