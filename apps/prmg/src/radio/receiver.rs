//! The flags of a radio that receives, and of the recording that is kept of any input.

use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use prmg_blocks::io::radio::{self, RecordOptions};
use prmg_blocks::io::recording::SigmfWriter;

use super::controls::{Controls, HEADING, announce};
use crate::files::Files;
use crate::input::{FileArgs, Input};
use crate::units;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct ReceiverArgs {
    /// Receive from this radio: driver=rtlsdr, a line of `prmg devices`, or rtl_tcp:HOST:PORT
    #[arg(long, value_name = "RADIO", help_heading = HEADING)]
    pub device: Option<String>,

    #[command(flatten)]
    controls: Controls,

    /// Keep the samples as SigMF while decoding, with their start time and gaps
    #[arg(long, value_name = "FILE.sigmf-data", help_heading = HEADING)]
    pub record: Option<PathBuf>,

    /// Record only the beacon's channel, at about this rate; 48k keeps an hour under 1 GB
    #[arg(long, value_name = "RATE", value_parser = units::hertz)]
    #[arg(requires = "record", help_heading = HEADING)]
    record_rate: Option<f64>,

    /// Overwrite files that exist
    #[arg(long, help_heading = None::<&str>)]
    pub force: bool,
}

impl ReceiverArgs {
    /// Adds the recording in `paths`, and the files that `--record` writes.
    pub fn add_files(&self, files: Files, paths: &[PathBuf], file: &FileArgs) -> anyhow::Result<Files> {
        let recorded = self.record.iter().flat_map(|path| SigmfWriter::files(path));
        Ok(files.reading_recording(paths, file.options()?).writing(recorded, self.force))
    }

    /// The radio or the recording in `paths`, whichever is given. `wanted_hz` is the beacon's frequency.
    pub fn open_or_file(
        &self,
        paths: &[PathBuf],
        file: &FileArgs,
        wanted_hz: Option<f64>,
    ) -> anyhow::Result<Input> {
        match (paths.first(), &self.device) {
            (Some(_), None) => self.recorded(file.open(paths)?, wanted_hz),
            (None, Some(_)) => self.open(file, wanted_hz),
            (Some(path), Some(_)) => bail!("give either {} or --device, not both", path.display()),
            (None, None) => {
                bail!("there is no input: name a recording, `-` for a pipe, or a radio with --device")
            }
        }
    }

    /// The radio, tuned to an offset from `wanted_hz`, or to `--center` if that is given.
    pub fn open(&self, file: &FileArgs, wanted_hz: Option<f64>) -> anyhow::Result<Input> {
        let for_files = [
            (file.format.is_some(), "--format"),
            (file.swap_iq, "--swap-iq"),
            (file.start.is_some(), "--start"),
            (file.timezone.is_some(), "--timezone"),
            (file.from_s.is_some(), "--from"),
        ];
        if let Some((_, flag)) = for_files.iter().find(|(given, _)| *given) {
            bail!("{flag} describes a recording: leave it out with --device");
        }
        let mut settings = self.controls.settings(self.device.as_deref())?;
        settings.frequency_hz = wanted_hz;
        settings.center_hz = file.center_hz;
        settings.rate_hz = file.rate_hz;
        settings.duration_s = file.duration_s;
        let (source, setup) = radio::receive(&settings)?;

        let mut input = Input::new(source, settings.device.clone());
        input.duration_s = settings.duration_s;
        let input = self.recorded(input, wanted_hz)?;
        announce(format_args!("Receiving from {}", settings.device), &setup);
        Ok(input)
    }

    fn recorded(&self, mut input: Input, wanted_hz: Option<f64>) -> anyhow::Result<Input> {
        if let Some(path) = &self.record {
            ensure!(path != Path::new("-"), "--record takes the name of a file, such as site.sigmf-data");
            let mut options = RecordOptions::default();
            options.force = self.force;
            options.rate_hz = self.record_rate;
            options.frequency_hz = wanted_hz;
            input.source = radio::record(input.source, path, &options)?;
        }
        Ok(input)
    }
}
