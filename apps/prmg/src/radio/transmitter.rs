//! The flags of a radio that transmits.

use anyhow::Context;
use prmg_blocks::io::{SampleFormat, Sink, radio};

use super::controls::{Controls, HEADING, announce};
use crate::exit;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct TransmitterArgs {
    /// Transmit from this radio: driver=hackrf, driver=uhd, or a line of `prmg devices`
    #[arg(long, value_name = "RADIO", help_heading = HEADING)]
    pub device: Option<String>,

    /// Your word that the radio feeds a cable, a dummy load or a shielded box, or that you are licensed
    #[arg(long, requires = "device", help_heading = HEADING)]
    cabled: bool,

    #[command(flatten)]
    controls: Controls,
}

/// The samples that a radio or a file takes.
pub struct Stream {
    /// The sample type, which sets the steps that the samples are rounded to.
    pub format: SampleFormat,
    /// How many of its bits the radio sends, if not all.
    pub bits: Option<u32>,
    pub rate_hz: f64,
    /// Where in the samples the carrier must lie.
    pub offset_hz: f64,
}

impl TransmitterArgs {
    /// A radio that goes on the air with the first samples.
    ///
    /// Refuses without `--cabled`, a frequency and a duration, so pass only what the user has stated.
    pub fn open(
        &self,
        frequency_hz: Option<f64>,
        rate_hz: Option<f64>,
        duration_s: Option<f64>,
    ) -> anyhow::Result<(Box<dyn Sink>, Stream)> {
        let mut settings = self.controls.settings(self.device.as_deref())?;
        settings.frequency_hz = frequency_hz;
        settings.rate_hz = rate_hz;
        settings.duration_s = duration_s;
        settings.cabled = self.cabled;
        let (sink, setup) = radio::transmit(&settings)?;
        exit::guard_transmitters().context("not transmitting, as Ctrl-C could not switch the carrier off")?;

        let carrier_hz = frequency_hz.unwrap_or(setup.center_hz);
        announce(format_args!("Transmitting on {} MHz from {}", carrier_hz / 1e6, settings.device), &setup);
        let offset_hz = carrier_hz - setup.center_hz;
        Ok((sink, Stream { format: setup.format, bits: setup.bits, rate_hz: setup.rate_hz, offset_hz }))
    }
}
