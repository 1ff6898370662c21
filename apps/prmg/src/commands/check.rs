//! `prmg check`: judges a beacon by a recording and the track of the flight that made it.

mod inputs;
mod readings;

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use prmg_blocks::io::recording;
use prmg_blocks::signal::Beacon;
use prmg_flightcheck::{Check, Limits, Report, Rows, Settings, Site, TimeOffset, Trajectory, Verdict, judge};

use self::inputs::InputArgs;
use self::readings::Loader;
use crate::exit::{self, Outcome};
use crate::files::Files;
use crate::track::TrackArgs;
use crate::{save, units, wording};

/// Judge a beacon, or both, by a flight-check recording and its GNSS track
///
/// The track of an aircraft, a drone or a walker is cut into approaches, crossings, level runs, vertical
/// runs and hovers. Each sets what the beacon said against where the antenna was. Missing data never pass.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The runway and its beacons, in TOML
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    site: PathBuf,

    /// Where the antenna was: NMEA, GPX, KML, RTKLIB, gpsd, an ArduPilot or PX4 log, or a table such as a cockpit's
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    track: PathBuf,

    /// cat1, cat2, or a TOML file of your own
    #[arg(long, value_name = "LIMITS", default_value = "cat1", value_hint = clap::ValueHint::FilePath)]
    limits: PathBuf,

    /// Add this to the recording's clock, such as -2.5s; auto finds up to 60 s from the aircraft's weaving
    #[arg(long, value_name = "TIME|auto", value_parser = time_offset, allow_hyphen_values = true)]
    time_offset: Option<TimeOffset>,

    /// Metres from the GNSS antenna to the radio antenna, such as 3.2,0,-1.5. A hover has no heading, so
    /// there only UP is applied
    #[arg(long = "lever-arm", value_name = "FORWARD,RIGHT,UP", value_parser = lever_arm)]
    #[arg(allow_hyphen_values = true)]
    lever_arm_m: Option<[f64; 3]>,

    /// Count a drive along the runway as an approach to the localizer
    #[arg(long)]
    on_runway: bool,

    /// Print the outcome as one JSON object, on a line for each beacon
    #[arg(long)]
    json: bool,

    /// Write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    report: Option<PathBuf>,

    /// Overwrite the report if it exists
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    track_args: TrackArgs,
}

const EXAMPLES: &str = "\
Examples:
  prmg check flight.sigmf-meta --beacon localizer --site site.toml --track flight.nmea
  prmg rx flight.sigmf-meta --json > rows.jsonl
  prmg check rows.jsonl --beacon glide --site site.toml --track flight.pos --report glide.html
  prmg check rows.jsonl --site site.toml --track flight.gpx --limits cat2 --time-offset auto
  prmg check localizer.sigmf-meta glide.sigmf-meta --site site.toml --track drone.nmea
  prmg check flight_001.wav flight_002.wav --beacon glide --site site.toml --track flight.nmea
  prmg check monitor.jsonl --beacon both --site site.toml --track flight.nmea

Exit codes: 0 if each beacon passed, 1 if one failed or its check is incomplete, 2 on an error.";

fn time_offset(text: &str) -> Result<TimeOffset> {
    if text.eq_ignore_ascii_case("auto") {
        return Ok(TimeOffset::Auto);
    }
    units::seconds(text).map(TimeOffset::Seconds).ok().context("expected auto, or a time such as -2.5s or 2h")
}

fn lever_arm(text: &str) -> Result<[f64; 3]> {
    let lengths_m = text.split(',').map(units::metres).collect::<Result<Vec<_>, _>>()?;
    (<[f64; 3]>::try_from(lengths_m).ok())
        .filter(|lengths_m| lengths_m.iter().all(|length_m| length_m.abs() <= 100.0))
        .context("expected metres forward, right and up, each within 100, such as 3.2,0,-1.5")
}

pub fn run(args: Args) -> Result<Outcome> {
    // All that can be refused is refused before a long recording is decoded.
    let site = Site::load(&args.site)?;
    let inputs = args.input.inputs()?;
    let targets = args.input.targets(&site, inputs.len())?;
    let mut settings = Settings::new(targets[0].beacon);
    settings.limits = args.limits()?;
    settings.time_offset = args.time_offset.unwrap_or(settings.time_offset);
    settings.is_clock_known = args.time_offset.is_some();
    settings.lever_arm_m = args.lever_arm_m.unwrap_or_default();
    settings.on_runway = args.on_runway;
    let track = args.track_args.load(&args.track)?;
    for target in &targets {
        Trajectory::new(&site, &track, target.beacon)?;
    }

    let rows = Loader { args: &args.input, track: &track, time_offset: settings.time_offset }
        .load(&inputs, &targets)?;
    let mut checks = Vec::new();
    for ((target, rows), parts) in targets.iter().zip(&rows).zip(inputs.iter().cycle()) {
        args.require_band(&parts[0], inputs.len(), rows, target.beacon, &site)?;
        settings.beacon = target.beacon;
        checks.push(judge(&site, &track, rows, &settings)?);
    }

    remarks(&checks, |check| &check.assumptions).for_each(|line| exit::note(format_args!("note: {line}")));
    remarks(&checks, |check| &check.warnings).for_each(exit::warn);
    let text = match args.json {
        true => checks.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?.join("\n"),
        false => checks.iter().map(table).collect::<Vec<_>>().join("\n\n"),
    };
    // A closed pipe on standard output must neither turn a failed check into exit 0, nor prevent the report.
    let printed = writeln!(std::io::stdout(), "{}", wording::document(text));
    args.report.as_deref().map(|path| args.write_report(path, &inputs, &checks)).transpose()?;
    printed.or_else(|error| if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })?;
    Ok(if checks.iter().all(|check| check.verdict == Verdict::Pass) {
        Outcome::Success
    } else {
        Outcome::Negative
    })
}

/// The table for the terminal. A line break in the name of the limits must not forge a line of it.
fn table(check: &Check) -> String {
    let mut shown = check.clone();
    shown.limits = wording::line(&check.limits);
    shown.to_string()
}

/// The lines of all checks. One that they share comes once, and any other names its beacon.
fn remarks(checks: &[Check], lines: fn(&Check) -> &Vec<String>) -> impl Iterator<Item = String> {
    checks.iter().enumerate().flat_map(move |(index, check)| {
        lines(check).iter().filter_map(move |line| match checks.iter().all(|it| lines(it).contains(line)) {
            true => (index == 0).then(|| line.clone()),
            false => Some(format!("{}: {line}", check.beacon)),
        })
    })
}

impl Args {
    pub fn files(&self) -> Result<Files> {
        let limits = self.built_in_limits().is_none().then_some(&self.limits);
        let files = Files::default().reading([&self.site, &self.track]).reading(limits);
        let options = self.input.file.options()?;
        let inputs = self.input.inputs()?;
        let files = inputs.iter().fold(files, |files, parts| files.reading_recording(parts, options.clone()));
        Ok(files.writing(&self.report, self.force))
    }

    /// Refuses rows from the other beacon's band, unless `--beacon` insists.
    fn require_band(
        &self,
        path: &Path,
        input_count: usize,
        rows: &Rows,
        beacon: Beacon,
        site: &Site,
    ) -> Result<()> {
        let (name, is_beacon_assumed) = (path.display(), input_count == 1 && !self.input.names_beacon());
        match rows.band().map(|band| band == beacon) {
            Some(false) if input_count == 2 => {
                bail!(
                    "{name}: its carrier is not in the {beacon} band; give the localizer's input first, or if both \
                     files are parts of one recording, say with --beacon what it holds"
                )
            }
            Some(false) if is_beacon_assumed => {
                bail!("{name}: its carrier is not in the {beacon} band; say what it is with --beacon")
            }
            None if is_beacon_assumed && site.localizer.is_some() && site.glide.is_some() => exit::warn(
                "nothing says which beacon this is, so it is judged as the localizer; else give --beacon glide",
            ),
            _ => {}
        }
        Ok(())
    }

    fn built_in_limits(&self) -> Option<Limits> {
        match self.limits.to_str()?.to_lowercase().as_str() {
            "cat1" => Some(Limits::category_1()),
            "cat2" => Some(Limits::category_2()),
            _ => None,
        }
    }

    fn limits(&self) -> Result<Limits> {
        if let Some(limits) = self.built_in_limits() {
            return Ok(limits);
        }
        ensure!(
            self.limits.exists(),
            "--limits {}: expected cat1, cat2 or a file that exists",
            self.limits.display()
        );
        Ok(Limits::load(&self.limits)?)
    }

    fn write_report(&self, path: &Path, inputs: &[Vec<PathBuf>], checks: &[Check]) -> Result<()> {
        let mut report = Report::new(concat!("prmg ", env!("CARGO_PKG_VERSION")));
        for check in checks {
            report.add(if check.beacon == Beacon::Glide { "Glide beacon" } else { "Localizer" }, check);
        }
        let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        let words = words.map(|word| if word.contains(' ') { format!("\"{word}\"") } else { word });
        report.command(&format!("prmg {}", words.collect::<Vec<_>>().join(" ")));
        let options = self.input.file.options()?;
        for file in inputs.iter().flat_map(|parts| recording::files_read(parts, &options)) {
            report.input("Recording", &file)?;
        }
        report.input("Track", &self.track)?.input("Site", &self.site)?;
        if self.built_in_limits().is_none() {
            report.input("Limits", &self.limits)?;
        }
        save::text(path, self.force, &report.html())
    }
}
