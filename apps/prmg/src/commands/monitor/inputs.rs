//! The flags that name the monitor's one or two inputs, and how each is opened.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::{ArgAction, ArgMatches, Command};
use prmg_blocks::io::recording;
use prmg_blocks::signal::Beacon;

use crate::files::Files;
use crate::input::{BeaconArgs, FileArgs, Input};
use crate::radio::ReceiverArgs;
use crate::units;

#[derive(clap::Args)]
pub struct InputArgs {
    /// One recording, or two: the localizer's, then the glide beacon's; `-` is standard input. Files that
    /// continue each other are one recording
    #[arg(value_name = "INPUT")]
    paths: Vec<PathBuf>,

    /// Replay a file over and over
    #[arg(long = "loop")]
    repeat: bool,

    #[command(flatten)]
    beacon: BeaconArgs,

    /// Carrier of the second input; --freq is that of the first, and --channel sets both
    #[arg(long, value_name = "FREQ", value_parser = units::hertz, conflicts_with = "channel")]
    glide_freq: Option<f64>,

    #[command(flatten)]
    file: FileArgs,

    #[command(flatten)]
    radios: Radios,
}

/// The radio flags that all commands share, but with a `--device` that may be given twice.
struct Radios {
    devices: Vec<String>,
    shared: ReceiverArgs,
}

impl clap::Args for Radios {
    fn augment_args(command: Command) -> Command {
        ReceiverArgs::augment_args(command).mut_args(|arg| match arg.get_help() {
            Some(help) if arg.get_id() == "device" => {
                let help = format!("{help}. A second one receives the glide beacon");
                arg.help(help).action(ArgAction::Append)
            }
            _ => arg,
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Radios {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let devices = matches.get_many("device").unwrap_or_default().cloned().collect();
        Ok(Self { devices, shared: ReceiverArgs::from_arg_matches(matches)? })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|radios| *self = radios)
    }
}

impl InputArgs {
    pub fn plans(&self) -> Result<Vec<InputPlan>> {
        let recordings = recording::group_parts(&self.paths, &self.file.options()?);
        let plan = |index: usize, beacon| {
            self.plan(index, recordings.get(index).cloned().unwrap_or_default(), beacon)
        };
        match recordings.len().max(self.radios.devices.len()) {
            0 | 1 => {
                ensure!(self.glide_freq.is_none(), "--glide-freq is for a second input; for one, use --freq");
                Ok(vec![plan(0, self.beacon.clone())?])
            }
            2 => {
                ensure!(
                    self.beacon.beacon.is_none(),
                    "leave --beacon out: of two inputs the first is the localizer, the second the glide beacon"
                );
                ensure!(self.paths != [Path::new("-"); 2], "standard input can be only one of the inputs");
                let of =
                    |beacon, freq_hz| BeaconArgs { beacon: Some(beacon), freq_hz, ..self.beacon.clone() };
                let mut plans = vec![
                    plan(0, of(Beacon::Localizer, self.beacon.freq_hz))?,
                    plan(1, of(Beacon::Glide, self.glide_freq))?,
                ];
                for (plan, beacon) in plans.iter_mut().zip(Beacon::BOTH) {
                    plan.radio.record = plan.radio.record.as_deref().map(|path| suffixed(path, beacon));
                }
                Ok(plans)
            }
            _ => {
                let third =
                    recordings.get(2).map(|parts| format!("{}: ", parts[0].display())).unwrap_or_default();
                bail!("{third}there can be two inputs at most: the localizer's, then the glide beacon's")
            }
        }
    }

    fn plan(&self, index: usize, parts: Vec<PathBuf>, beacon: BeaconArgs) -> Result<InputPlan> {
        let mut radio = self.radios.shared.clone();
        radio.device = self.radios.devices.get(index).cloned();
        ensure!(!self.repeat || radio.record.is_none(), "--loop would --record the same file without end");
        Ok(InputPlan {
            beacon: beacon.beacon,
            frequency_hz: beacon.frequency_hz()?,
            tone_balance_db: beacon.tone_balance_db,
            repeat: self.repeat,
            parts,
            file: self.file.clone(),
            radio,
            was_open: false,
        })
    }
}

/// How to open one input, as often as need be.
pub struct InputPlan {
    /// `None` if the user has not said.
    pub beacon: Option<Beacon>,
    pub frequency_hz: Option<f64>,
    pub tone_balance_db: Option<f64>,
    pub repeat: bool,
    /// Empty for a radio.
    parts: Vec<PathBuf>,
    file: FileArgs,
    radio: ReceiverArgs,
    was_open: bool,
}

impl InputPlan {
    pub fn add_files(&self, files: Files) -> Result<Files> {
        self.radio.add_files(files, &self.parts, &self.file)
    }

    /// Opens the input. Each reopening records to a new name, so that even with `--force` the earlier
    /// recording is kept.
    pub fn open(&mut self) -> Result<Input> {
        let mut radio = self.radio.clone();
        if let Some(first) = self.radio.record.as_ref().filter(|_| self.was_open) {
            let mut names = (2..).map(|number| suffixed(first, number));
            radio.record = names.find(|name| !name.with_extension("sigmf-data").exists());
        }
        let input = radio.open_or_file(&self.parts, &self.file, self.frequency_hz)?;
        ensure!(input.is_file || !self.repeat, "{}: only a file can be replayed with --loop", input.name);
        self.was_open = true;
        Ok(input)
    }

    pub fn is_radio(&self) -> bool {
        self.radio.device.is_some()
    }

    pub fn has_duration(&self) -> bool {
        self.file.duration_s.is_some()
    }
}

/// `site.sigmf-data` becomes `site-SUFFIX.sigmf-data`.
fn suffixed(path: &Path, suffix: impl std::fmt::Display) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{suffix}"));
    path.with_file_name(name).with_added_extension(path.extension().unwrap_or_default())
}
