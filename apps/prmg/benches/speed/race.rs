//! Runs the contestants, checks their readings, and prints the table.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use wait4::Wait4;

use crate::files::{CENTER_HZ, RANGE_FILES, RANGE_M, RANGE_S, Recording, recordings, write_range};

/// Each contestant runs at least this often, and a quick one until it has had this much time.
const LEAST_RUNS: usize = 3;
const LEAST_TIME_S: f64 = 4.0;
const TRANSMIT: &str =
    "tx --azimuth -2:2 --range 9km:7.6km --rate 20M --format cs8 --offset 1M --duration 20s -o -";
const TRANSMIT_S: f64 = 20.0;

struct Cost {
    cpu_s: f64,
    wall_s: f64,
    memory_mb: f64,
    stdout: String,
}

fn once(command: &mut Command) -> Result<Cost> {
    let started = Instant::now();
    let mut child = command.stderr(Stdio::null()).spawn().with_context(|| format!("{command:?}"))?;
    let mut stdout = String::new();
    child.stdout.take().map(|mut pipe| pipe.read_to_string(&mut stdout)).transpose()?;
    let ended = child.wait4()?;
    ensure!(matches!(ended.status.code(), Some(0 | 1)), "{command:?} ended with {}", ended.status);
    Ok(Cost {
        cpu_s: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
        wall_s: started.elapsed().as_secs_f64(),
        memory_mb: ended.rusage.maxrss as f64 / 1e6,
        stdout,
    })
}

fn best(mut run: impl FnMut() -> Result<Cost>) -> Result<Cost> {
    let (started, mut costs) = (Instant::now(), Vec::new());
    while costs.len() < LEAST_RUNS || started.elapsed().as_secs_f64() < LEAST_TIME_S {
        costs.push(run()?);
    }
    costs.into_iter().min_by(|a, b| a.cpu_s.total_cmp(&b.cpu_s)).context("no run")
}

/// Runs `rx` or `scan`, and fails unless every beacon is read right in nearly every frame.
fn prmg(job: &str, recording: &Recording, folder: &Path) -> Result<Cost> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_prmg"));
    command.args([
        job,
        "--json",
        "--rate",
        &recording.rate_hz.to_string(),
        "--center",
        &CENTER_HZ.to_string(),
    ]);
    command.arg(recording.path(folder)).stdout(Stdio::piped());
    let cost = best(|| once(&mut command))?;

    let (frames, mut valid) = (recording.duration_s / 0.08, Vec::new());
    for line in cost.stdout.lines() {
        let row: Value = serde_json::from_str(line)?;
        valid.extend(row["carrier_offset_hz"].as_f64().zip(row["rda_percent"].as_f64()));
    }
    let mut claimed = 0;
    for beacon in &recording.beacons {
        let own = valid.iter().filter(|(offset_hz, _)| (offset_hz - beacon.offset_hz).abs() < 10.0);
        let errors: Vec<f64> = own.map(|(_, rda_percent)| rda_percent - beacon.rda_percent).collect();
        ensure!(
            errors.len() as f64 >= frames - 3.0,
            "channel {}: {} valid rows",
            beacon.channel,
            errors.len()
        );
        ensure!(errors.iter().all(|error| error.abs() < 0.2), "channel {} is misread", beacon.channel);
        claimed += errors.len();
    }
    ensure!(claimed == valid.len(), "{}: a beacon was read where there is none", recording.name);
    Ok(cost)
}

/// The CPU time of the peer's flowgraph alone, as it reports it.
fn gnu_radio_s(recording: &Recording, folder: &Path) -> Result<f64> {
    let mut command = Command::new("/usr/bin/python3");
    command
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/gnuradio_rx.py"))
        .arg(recording.path(folder));
    command
        .arg(recording.rate_hz.to_string())
        .args(recording.beacons.iter().map(|beacon| beacon.offset_hz.to_string()));
    let run = || {
        let cost = once(command.stdout(Stdio::piped()))?;
        let report: Value = serde_json::from_str(
            cost.stdout.lines().last().context("GNU Radio did not run: install `gnuradio`")?,
        )?;
        for (beacon, read) in
            recording.beacons.iter().zip(report["rda_percent"].as_array().context("no readings")?)
        {
            ensure!(
                read.as_f64().is_some_and(|read| (read - beacon.rda_percent).abs() < 3.0),
                "GNU Radio read {read}"
            );
        }
        Ok(Cost { cpu_s: report["cpu_s"].as_f64().context("no time")?, ..cost })
    };
    Ok(best(run)?.cpu_s)
}

/// This program again, for a chore whose time or memory must be its own.
fn chore(name: &str, path: &Path) -> Result<Cost> {
    once(Command::new(std::env::current_exe()?).arg(name).arg(path))
}

/// Runs `range measure`, which has no peer, and fails unless every row is right.
fn range() -> Result<()> {
    let folder = tempfile::tempdir()?;
    chore("write-range", folder.path())?;
    let paths = RANGE_FILES.map(|name| folder.path().join(name));
    let measure = |duration_s: f64| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_prmg"));
        command.args("range measure --code dme-x --rate 2M --json --duration".split(' '));
        command.arg(duration_s.to_string()).args(&paths).stdout(Stdio::piped());
        let cost = best(|| once(&mut command))?;
        let ranges_m = cost
            .stdout
            .lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok()?["range_m"].as_f64());
        let right = ranges_m.filter(|range_m| (range_m - RANGE_M).abs() < 20.0).count();
        ensure!(right as f64 == 2.0 * duration_s, "{right} rows of range are right");
        Ok(cost)
    };
    let (long, brief, read) =
        (measure(RANGE_S)?, measure(RANGE_S / 10.0)?, best(|| chore("read", &paths[0]))?);
    println!(
        "| `range measure`, two of cs8 at 2 MS/s | {:.0} × real time on one core, {:.0} × on two, and {:.0} × the CPU \
         time of reading alone; {:.0} MB for 6 s and {:.0} MB for 60 s |",
        RANGE_S / long.cpu_s,
        RANGE_S / long.wall_s,
        long.cpu_s / (2.0 * read.cpu_s),
        brief.memory_mb,
        long.memory_mb
    );
    Ok(())
}

pub fn run() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["write", folder] => {
            return Ok(recordings().iter().try_for_each(|recording| recording.write(Path::new(folder)))?);
        }
        ["write-range", folder] => return Ok(write_range(Path::new(folder))?),
        ["range", ..] => return range(),
        ["read", path] => {
            let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 17]);
            while file.read(&mut buffer)? > 0 {}
            return Ok(());
        }
        _ => {}
    }
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    chore("write", folder)?;
    let [wide, short, empty, narrow, band] = recordings();

    println!(
        "| Work | prmg, MS per CPU second | GNU Radio | Ratio | Reading alone | Wall over CPU time | Memory |"
    );
    println!("|---|---|---|---|---|---|---|");
    let mut costs = Vec::new();
    for (title, job, recording) in [
        ("`rx`, cs8 at 20 MS/s", "rx", &wide),
        ("`rx`, cu8 at 2.4 MS/s", "rx", &narrow),
        ("`scan`, 25 beacons in cs16 at 20 MS/s", "scan", &band),
    ] {
        let read = best(|| chore("read", &recording.path(folder)))?;
        let (ours, peer_s) = (prmg(job, recording, folder)?, gnu_radio_s(recording, folder)?);
        let speed = |cpu_s: f64| recording.rate_hz * recording.duration_s / 1e6 / cpu_s;
        println!(
            "| {title} | {:.0} | {:.1} | **{:.1} ×** | {:.0} | {:.2} | {:.0} MB |",
            speed(ours.cpu_s),
            speed(peer_s),
            peer_s / ours.cpu_s,
            speed(read.cpu_s),
            ours.wall_s / ours.cpu_s,
            ours.memory_mb
        );
        costs.push(ours);
    }

    let (searching, brief) = (prmg("rx", &empty, folder)?, prmg("rx", &short, folder)?);
    let transmit = best(|| {
        once(Command::new(env!("CARGO_BIN_EXE_prmg")).args(TRANSMIT.split(' ')).stdout(Stdio::null()))
    })?;
    println!("\n| Work | Result |\n|---|---|");
    println!(
        "| `rx`, cs8 at 20 MS/s with no beacon | {:.2} × its speed when locked, in {:.0} MB |",
        costs[0].cpu_s / searching.cpu_s,
        searching.memory_mb
    );
    println!(
        "| `rx` on 4 s and on 40 s of cs8 at 20 MS/s | {:.0} MB and {:.0} MB |",
        brief.memory_mb, costs[0].memory_mb
    );
    println!(
        "| `tx`, cs8 at 20 MS/s, moving observer | {:.1} × real time on one core |",
        TRANSMIT_S / transmit.cpu_s
    );
    range()
}
