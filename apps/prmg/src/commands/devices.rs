//! `prmg devices`.

use std::io::Write;

use prmg_blocks::io::radio;

use crate::exit::{self, Outcome};
use crate::wording;

/// List the radios that are attached, as --device takes them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct DevicesArgs {
    /// Print one JSON object for each radio, with `device`, `driver` and `label`
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  prmg devices
  prmg devices --json

An rtl_tcp server is not listed; name it as --device rtl_tcp:HOST:PORT.";

pub fn run(args: DevicesArgs) -> anyhow::Result<Outcome> {
    let (radios, warnings) = radio::attached()?;
    warnings.iter().for_each(exit::warn);
    let width = radios.iter().map(|radio| radio.device.chars().count()).max().unwrap_or(0);
    let mut out = std::io::stdout().lock();
    for radio in &radios {
        if args.json {
            writeln!(out, "{}", wording::line(serde_json::to_string(radio)?))?;
        } else {
            let line = wording::line(format_args!("{:width$}  {}", radio.device, radio.label));
            writeln!(out, "{}", line.trim_end())?;
        }
    }
    if radios.is_empty() {
        exit::note(
            "No radio was found. Is it plugged in, and is its SoapySDR module installed \
             (soapysdr-module-hackrf, -uhd or -rtlsdr)?",
        );
    }
    Ok(Outcome::Success)
}
