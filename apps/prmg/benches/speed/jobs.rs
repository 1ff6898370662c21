//! The jobs that have no peer, against real time. A run counts only if its result is right.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::files::{EMPTY, HOUR, RANGE_FILES, RANGE_M, RANGE_S, Recording, USRP, WIDE, folder_with};
use crate::race::check_rows;
use crate::timing::{Cost, best_by_vectors, once, prmg};

pub fn run() -> Result<()> {
    println!(
        "\n| Work | Times real time | With AVX2 | Memory | For a tenth of the length |\n|---|---|---|---|---|"
    );
    on_file("`rx`, an hour of cs16 at 48 kS/s", "rx", &HOUR, check_rows)?;
    on_file("`rx`, cs8 at 20 MS/s", "rx", &WIDE, check_rows)?;
    on_file("`rx`, the same with no beacon", "rx", &EMPTY, check_rows)?;
    on_file("`analyse`, cs16 at 2 MS/s", "analyse", &USRP, check_analysis)?;
    range("cs8")?;
    range("cs16")?;
    let transmit = "tx --azimuth -2:2 --range 9km:8.3km --rate 20M --format cs8 --offset 1M -o -";
    timed("`tx`, cs8 at 20 MS/s, moving observer", transmit, &[], 10.0, |cost| {
        ensure!(cost.output_path().metadata()?.len() == 400_000_000, "tx wrote too little or too much");
        Ok(())
    })?;
    diagnosis()
}

/// Prints the line of a command that takes `--duration`, if `check` accepts its output.
fn timed(
    title: &str,
    words: &str,
    paths: &[&Path],
    duration_s: f64,
    check: impl Fn(&Cost) -> Result<()>,
) -> Result<()> {
    let lasting = |duration_s: f64| prmg(&format!("{words} --duration {duration_s}"), paths);
    let (costs, brief) = (best_by_vectors(|| lasting(duration_s))?, once(&mut lasting(duration_s / 10.0))?);
    costs.iter().try_for_each(check)?;
    print_line(title, duration_s, &costs, &format!("{:.0} MB", brief.memory_mb));
    Ok(())
}

fn print_line(title: &str, duration_s: f64, costs: &[Cost; 2], brief_memory: &str) {
    let [widest, avx2] = costs.each_ref().map(|cost| duration_s / cost.cpu_s);
    println!("| {title} | {widest:.0} | {avx2:.0} | {:.0} MB | {brief_memory} |", costs[0].memory_mb);
}

fn on_file(
    title: &str,
    job: &str,
    recording: &Recording,
    check: fn(&Cost, &Recording) -> Result<()>,
) -> Result<()> {
    let folder = folder_with(&[recording.name])?;
    let (words, path) = (format!("{job} --json {}", recording.flags()), folder.path().join(recording.name));
    timed(title, &words, &[&path], recording.duration_s, |cost| check(cost, recording))
}

fn check_analysis(cost: &Cost, recording: &Recording) -> Result<()> {
    let read = cost.rows()?.next().and_then(|analysis| analysis["rda_percent"].as_f64());
    let error = read.zip(recording.beacons().next()).map(|(read, beacon)| read - beacon.rda_percent);
    ensure!(error.is_some_and(|error| error.abs() < 0.1), "the analysis gave an RDA of {read:?}");
    Ok(())
}

fn range(sample_type: &str) -> Result<()> {
    let [first, second] = RANGE_FILES.map(|stem| format!("{stem}.{sample_type}"));
    let folder = folder_with(&[&first, &second])?;
    let paths: [&Path; 2] = [&folder.path().join(first), &folder.path().join(second)];
    let title = format!("`range measure`, two of {sample_type} at 2 MS/s");
    timed(&title, "range measure --code dme-x --rate 2M --json", &paths, RANGE_S, |cost| {
        let ranges_m = cost.rows()?.filter_map(|row| row["range_m"].as_f64());
        let right = ranges_m.filter(|range_m| (range_m - RANGE_M).abs() < 20.0).count();
        ensure!(right as f64 == 2.0 * RANGE_S, "{right} rows of range are right");
        Ok(())
    })
}

/// The example flight past a localizer with a phase error and a hangar. It is checked from saved rows, so
/// nearly all the time is the diagnosis.
fn diagnosis() -> Result<()> {
    const PHASE_ERROR_DEG: f64 = 20.0;
    let examples = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples"));
    let flown = |words: &str, path: &Path| {
        let mut command = prmg(words, &[path]);
        command
            .arg("--site")
            .arg(examples.join("site.toml"))
            .arg("--track")
            .arg(examples.join("flight.nmea"));
        command
    };
    let folder = tempfile::tempdir()?;
    let recording = folder.path().join("flight.sigmf-data");
    once(&mut flown(&format!("tx --phase-error {PHASE_ERROR_DEG} --reflector 9,1200m,0.1 -o"), &recording))?;
    let (received, rows) = (once(&mut prmg("rx --json", &[&recording]))?, folder.path().join("rows.jsonl"));
    std::fs::copy(received.output_path(), &rows)?;
    let flight_s = received.rows()?.last().and_then(|row| row["time_s"].as_f64()).context("no rows")?;
    let costs = best_by_vectors(|| flown("check --json", &rows))?;
    for cost in &costs {
        let found = cost.rows()?.next().context("no result")?["diagnosis"].take();
        let has_phase =
            found["phase_deg"]["value"].as_f64().is_some_and(|it| (it - PHASE_ERROR_DEG).abs() < 1.5);
        ensure!(has_phase && found["reflectors"].as_array().is_some_and(|all| all.len() == 1), "{found}");
    }
    print_line(
        &format!("`check` with its diagnosis, the rows of {flight_s:.0} s of flight"),
        flight_s,
        &costs,
        "",
    );
    Ok(())
}
