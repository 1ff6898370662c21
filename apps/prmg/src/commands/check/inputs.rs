//! The flags that name the check's one or two inputs, and the beacons in them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use prmg_blocks::io::recording;
use prmg_blocks::signal::Beacon;
use prmg_flightcheck::{Rows, Site};

use crate::input::{BeaconArgs, FileArgs};
use crate::units;

/// What `--beacon` says.
#[derive(Clone, Copy, PartialEq)]
enum Choice {
    One(Beacon),
    Both,
}

fn choice(text: &str) -> Result<Choice> {
    match text.eq_ignore_ascii_case("both") {
        true => Ok(Choice::Both),
        false => text.parse().map(Choice::One).ok().context("expected localizer, glide or both"),
    }
}

const BEACON: &str = "Beacon (without these, the site's, or else the strongest in the input)";

#[derive(clap::Args)]
pub struct InputArgs {
    /// A recording, or rows saved by `rx`, `scan` or `monitor`; or two, the localizer's and then the glide
    /// beacon's. Files that continue each other are one recording, and with --beacon localizer or glide all files are.
    /// - is standard input, which is taken for rows unless --format or --rate is given
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    paths: Vec<PathBuf>,

    /// Raise the 2100 Hz tone by this much, for a calibrated chain that passes 1300 Hz that much better
    #[arg(long = "tone-balance", value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    pub tone_balance_db: Option<f64>,

    /// Which beacon it is: localizer (the default), glide, or both in one input
    #[arg(long, value_name = "KIND", value_parser = choice, help_heading = BEACON)]
    beacon: Option<Choice>,

    /// Channel number, 1 to 40, of each beacon
    #[arg(long, value_name = "N", help_heading = BEACON)]
    channel: Option<u8>,

    /// Carrier frequency, such as 912.8M, within 150 kHz; of two beacons, the localizer's
    #[arg(long = "freq", alias = "frequency", value_name = "FREQ", value_parser = units::hertz)]
    #[arg(conflicts_with = "channel", allow_hyphen_values = true, help_heading = BEACON)]
    freq_hz: Option<f64>,

    /// Of two beacons, the glide beacon's carrier
    #[arg(long, value_name = "FREQ", value_parser = units::hertz, conflicts_with = "channel", help_heading = BEACON)]
    glide_freq: Option<f64>,

    #[command(flatten)]
    pub file: FileArgs,
}

/// A beacon to be checked.
#[derive(Clone, Copy)]
pub struct Target {
    pub beacon: Beacon,
    /// From the flags, which go before the site's frequency.
    pub asked_hz: Option<f64>,
    pub site_hz: Option<f64>,
}

impl Target {
    pub fn frequency_hz(&self) -> Option<f64> {
        self.asked_hz.or(self.site_hz)
    }
}

impl InputArgs {
    /// The one or two inputs, each as the files of its parts.
    pub fn inputs(&self) -> Result<Vec<Vec<PathBuf>>> {
        let groups = recording::group_parts(&self.paths, &self.file.options()?);
        let is_one_input = match self.beacon {
            Some(Choice::One(_)) => true,
            Some(Choice::Both) => groups.len() > 2,
            None => false,
        };
        if is_one_input && !self.paths.iter().any(|path| self.holds_rows(path)) {
            return Ok(vec![self.paths.clone()]);
        }
        ensure!(
            groups.len() <= 2,
            "these are {} separate inputs, and a check takes two at most; if they are the parts of one recording, \
             say with --beacon what it holds",
            groups.len()
        );
        Ok(groups)
    }

    /// Whether `path` holds saved rows and not samples. Looking into a pipe would consume its start, so there the
    /// flags decide.
    pub fn holds_rows(&self, path: &Path) -> bool {
        let names_rows =
            path.extension().is_some_and(|it| ["json", "jsonl", "csv"].iter().any(|known| it == *known));
        let describes_samples = self.file.format.is_some() || self.file.rate_hz.is_some();
        if is_pipe(path) {
            !describes_samples
        } else {
            Rows::are_in(path) || (names_rows && !describes_samples)
        }
    }

    pub fn names_beacon(&self) -> bool {
        self.beacon.is_some()
    }

    /// One beacon, or the localizer and then the glide beacon.
    pub fn targets(&self, site: &Site, input_count: usize) -> Result<Vec<Target>> {
        let target = |beacon, freq_hz| -> Result<Target> {
            let flags =
                BeaconArgs { beacon: Some(beacon), freq_hz, channel: self.channel, ..BeaconArgs::default() };
            Ok(Target { beacon, asked_hz: flags.frequency_hz()?, site_hz: site.frequency_hz(beacon) })
        };
        let only = match (self.beacon, input_count) {
            (Some(Choice::One(beacon)), _) => Some(beacon),
            (None, 1) if site.localizer.is_none() && site.glide.is_some() => Some(Beacon::Glide),
            (None, 1) => Some(Beacon::Localizer),
            _ => None,
        };
        let Some(beacon) = only else {
            ensure!(self.paths != [Path::new("-"); 2], "standard input can be only one of the inputs");
            return Ok(vec![
                target(Beacon::Localizer, self.freq_hz)?,
                target(Beacon::Glide, self.glide_freq)?,
            ]);
        };
        ensure!(
            input_count == 1,
            "leave --beacon out: of two inputs the first is the localizer, the second the glide beacon"
        );
        ensure!(
            self.glide_freq.is_none(),
            "--glide-freq is for a check of both beacons; for one, use --freq"
        );
        Ok(vec![target(beacon, self.freq_hz)?])
    }
}

pub fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}
