//! `rx` and `scan` beside GNU Radio. A run counts only if it reads every beacon right.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::files::{BAND, Beacon, FRAME_S, GQRX, RTL_SDR, Recording, USRP, WIDE, folder_with};
use crate::timing::{Cost, best_in_turns, chore, once, prmg, with_avx2};

/// Fails unless `cost` has a right row of every beacon in nearly every frame, and none besides.
pub fn check_rows(cost: &Cost, recording: &Recording) -> Result<()> {
    let mut errors: Vec<_> = recording.beacons().map(|beacon| (beacon, 0.0, 0.0)).collect();
    for row in cost.rows()? {
        let numbers =
            ["carrier_offset_hz", "rda_percent", "rda_sigma_percent"].map(|name| row[name].as_f64());
        let [Some(offset_hz), Some(rda_percent), Some(sigma_percent)] = numbers else { continue };
        let own = errors.iter_mut().find(|(beacon, ..)| (offset_hz - beacon.offset_hz).abs() < 10.0);
        let (beacon, rows, sum) =
            own.with_context(|| format!("a beacon was read where there is none: {row}"))?;
        let error = rda_percent - beacon.rda_percent;
        ensure!(error.abs() < 5.0 * sigma_percent, "channel {} is misread: {row}", beacon.channel);
        (*rows, *sum) = (*rows + 1.0, *sum + error);
    }
    for (Beacon { channel, .. }, rows, sum) in errors {
        ensure!(rows >= recording.duration_s / FRAME_S - 3.0, "channel {channel} has {rows} valid rows");
        ensure!((sum / rows).abs() < 0.1, "channel {channel} is off by {} in the mean", sum / rows);
    }
    Ok(())
}

/// A run of the peer, with the CPU time of its flowgraph alone.
fn gnu_radio(recording: &Recording, path: &Path) -> Result<Cost> {
    let mut command = Command::new("/usr/bin/python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/gnuradio_peer.py")).arg(path);
    command.arg(recording.rate_hz.to_string()).args(recording.beacons().map(|it| it.offset_hz.to_string()));
    let mut cost = once(&mut command)?;
    let report = cost.rows()?.last().context("GNU Radio did not run: install `gnuradio`")?;
    for (index, beacon) in recording.beacons().enumerate() {
        let read = &report["rda_percent"][index];
        ensure!(
            read.as_f64().is_some_and(|it| (it - beacon.rda_percent).abs() < 3.0),
            "GNU Radio read {read}"
        );
    }
    cost.cpu_s = report["cpu_s"].as_f64().context("GNU Radio gave no time")?;
    Ok(cost)
}

pub fn run() -> Result<()> {
    println!("| Work | prmg | With AVX2 | GNU Radio | Reading alone | Ratio | With AVX2 | Memory |");
    println!("|---|---|---|---|---|---|---|---|");
    for (job, title, recording) in [
        ("rx", "cs8 at 20 MS/s", WIDE),
        ("rx", "cu8 at 2.4 MS/s", RTL_SDR),
        ("rx", "cs16 at 2 MS/s", USRP),
        ("rx", "cf32 at 2 MS/s", GQRX),
        ("scan", "25 beacons in cs16 at 21 MS/s", BAND),
    ] {
        let folder = folder_with(&[recording.name])?;
        let path = &folder.path().join(recording.name);
        let command = || prmg(&format!("{job} --json {}", recording.flags()), &[path]);
        let [ours, avx2, peer, read] = best_in_turns([
            &mut || once(&mut command()),
            &mut || once(with_avx2(&mut command())),
            &mut || gnu_radio(&recording, path),
            &mut || chore("read", path),
        ])?;
        check_rows(&ours, &recording).and(check_rows(&avx2, &recording))?;
        let speeds = [&ours, &avx2, &peer, &read]
            .map(|cost| format!("{:.0}", recording.rate_hz * recording.duration_s / 1e6 / cost.cpu_s));
        println!(
            "| `{job}`, {title} | {} | **{:.0} ×** | {:.0} × | {:.0} MB |",
            speeds.join(" | "),
            peer.cpu_s / ours.cpu_s,
            peer.cpu_s / avx2.cpu_s,
            ours.memory_mb
        );
    }
    Ok(())
}
