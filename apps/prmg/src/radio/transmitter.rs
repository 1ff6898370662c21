//! The flags of a radio that transmits.

use anyhow::Context;
use prmg_blocks::io::radio::{self, Gain, Settings};
use prmg_blocks::io::{SampleFormat, Sink};

use crate::exit;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct TransmitterArgs {
    /// Transmit from this radio: driver=hackrf, driver=uhd, or a line of `prmg devices`
    #[arg(long, value_name = "RADIO", help_heading = super::HEADING)]
    pub device: Option<String>,

    /// Your word that the radio feeds a cable, a dummy load or a shielded box, or that you are licensed
    #[arg(long, requires = "device", help_heading = super::HEADING)]
    cabled: bool,

    /// Decibels above the least gain, or gains by element such as VGA=20,AMP=0 [default: the least]
    #[arg(long, value_name = "DB", value_parser = super::gain, allow_hyphen_values = true)]
    #[arg(requires = "device", help_heading = super::HEADING)]
    gain: Vec<Gain>,

    /// How fast the radio's crystal runs, in parts per million
    #[arg(long, value_parser = super::ppm, allow_hyphen_values = true)]
    #[arg(requires = "device", help_heading = super::HEADING)]
    ppm: Option<f64>,

    /// The connector to transmit from, such as TX/RX
    #[arg(long, value_name = "NAME", requires = "device", help_heading = super::HEADING)]
    antenna: Option<String>,
}

/// A radio that goes on the air with the first samples.
pub struct Output {
    pub sink: Box<dyn Sink>,
    /// The steps that the samples are rounded to.
    pub format: SampleFormat,
    /// The rate that the radio really runs at.
    pub rate_hz: f64,
    /// The frequency at the middle of the samples.
    pub center_hz: f64,
    /// Where in the samples the carrier must lie.
    pub offset_hz: f64,
}

impl TransmitterArgs {
    /// Refuses without `--cabled`, a frequency and a duration, so pass only what the user has stated.
    pub fn open(
        &self,
        frequency_hz: Option<f64>,
        rate_hz: Option<f64>,
        duration_s: Option<f64>,
    ) -> anyhow::Result<Output> {
        let mut settings = Settings::new(self.device.as_ref().context("name the radio with --device")?);
        settings.frequency_hz = frequency_hz;
        settings.rate_hz = rate_hz;
        settings.duration_s = duration_s;
        settings.cabled = self.cabled;
        settings.gain = super::joined(&self.gain)?;
        settings.ppm = self.ppm;
        settings.antenna = self.antenna.clone();
        let (sink, setup) = radio::transmit(&settings)?;
        exit::guard_transmitters().context("not transmitting, as Ctrl-C could not switch the carrier off")?;

        let carrier_hz = frequency_hz.unwrap_or(setup.center_hz);
        super::announce(
            format_args!("Transmitting on {} MHz from {}", carrier_hz / 1e6, settings.device),
            &setup,
        );
        Ok(Output {
            sink,
            format: setup.format,
            rate_hz: setup.rate_hz,
            center_hz: setup.center_hz,
            offset_hz: carrier_hz - setup.center_hz,
        })
    }
}
