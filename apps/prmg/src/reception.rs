//! The flags that name an input and one beacon in it, which `rx` and `analyse` share, and what both say when no row
//! is valid.

mod summary;

use std::path::PathBuf;

use anyhow::Result;
use prmg_blocks::io::{Control, SampleFormat};
use prmg_flowgraphs::misreading::Retrial;
pub use summary::Summary;

use crate::exit;
use crate::files::Files;
use crate::input::{BeaconArgs, FileArgs, Input};
use crate::radio::ReceiverArgs;

// A doc comment here would replace the help of a command.
#[derive(clap::Args)]
pub struct ReceptionArgs {
    /// A recording (SigMF, WAV, sdriq or raw samples) or its parts in their order, or - for standard input
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    pub beacon: BeaconArgs,

    #[command(flatten)]
    file: FileArgs,

    #[command(flatten)]
    pub radio: ReceiverArgs,
}

impl ReceptionArgs {
    pub fn files(&self) -> Result<Files> {
        self.radio.add_files(Files::default(), &self.paths, &self.file)
    }

    /// The input, and the frequency near which its beacon is sought.
    pub fn open(&self) -> Result<(Input, Option<f64>)> {
        let mut wanted_hz = self.beacon.frequency_hz()?;
        let input = self.radio.open_or_file(&self.paths, &self.file, wanted_hz)?;
        if input.source.info().format == SampleFormat::Audio && wanted_hz.take().is_some() {
            exit::warn(format_args!(
                "{}: detected audio has no carrier, so the frequency is passed over",
                input.name
            ));
        }
        Ok((input, wanted_hz))
    }

    /// Says why no row is valid. A file is also tried as other sample types, and at the mirror frequency.
    pub fn explain(&self, summary: &Summary, is_file: bool, wanted_hz: Option<f64>) {
        let can_be_reread =
            is_file && !self.paths.iter().any(|path| path == "-") && !summary.has_valid_frames();
        let retrial = self.file.options().ok().filter(|_| can_be_reread).map(|options| {
            let stop = Control::default();
            exit::stop_on_signal(stop.clone());
            Retrial::new(&self.paths, options, stop)
        });
        if let Some((taken, better)) = retrial.as_ref().and_then(|it| it.better_sample_type(wanted_hz)) {
            return exit::note(format_args!(
                "{}: no valid reading as {}, a type from {}, but it holds a beacon as {better}: give --format {better}",
                summary.name, taken.value, taken.origin
            ));
        }
        summary.why_none_is_valid(wanted_hz).iter().for_each(exit::note);
        let unheard = retrial.zip(wanted_hz).filter(|_| !summary.has_heard_a_beacon());
        if let Some(found_hz) = unheard.and_then(|(retrial, wanted_hz)| retrial.mirrored_beacon_hz(wanted_hz))
        {
            exit::note(format_args!(
                "hint: a beacon lies at {:.4} MHz, the mirror frequency, so I and Q may be exchanged; {} --swap-iq",
                found_hz / 1e6,
                if self.file.swap_iq { "leave out" } else { "try" }
            ));
        }
    }
}
