//! The flags that set a radio up, which are the same for receiving and for transmitting.

use anyhow::{Context, Result, bail};
use prmg_blocks::io::radio::{Gain, Settings, Setup};

use crate::{exit, units};

pub const HEADING: &str = "Radio";

// The flags that are the same in both directions. A doc comment here would become a command's summary.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Controls {
    /// Decibels above the least gain, or gains by element such as LNA=24,VGA=20 [default: about half
    /// to receive, the least to transmit]
    #[arg(long, value_name = "DB", value_parser = gain, allow_hyphen_values = true)]
    #[arg(requires = "device", help_heading = HEADING)]
    gain: Vec<Gain>,

    /// How fast the radio's crystal runs, in parts per million
    #[arg(long, value_parser = ppm, allow_hyphen_values = true, requires = "device", help_heading = HEADING)]
    ppm: Option<f64>,

    /// The connector to use, such as RX2 or TX/RX
    #[arg(long, value_name = "NAME", requires = "device", help_heading = HEADING)]
    antenna: Option<String>,
}

impl Controls {
    pub fn settings(&self, device: Option<&str>) -> Result<Settings> {
        let mut settings = Settings::new(device.context("name the radio with --device")?);
        settings.gain = joined(&self.gain)?;
        settings.ppm = self.ppm;
        settings.antenna = self.antenna.clone();
        Ok(settings)
    }
}

/// An overall gain, `30`, or gains by element, `LNA=24,VGA=20`.
fn gain(text: &str) -> Result<Gain> {
    if ["auto", "automatic", "agc"].contains(&text.trim().to_lowercase().as_str()) {
        bail!("automatic gain would follow the modulation that is measured; give decibels");
    }
    let element = |part: &str| {
        let (name, db) = part.split_once(['=', ':'])?;
        Some((name.trim().to_owned(), units::decibels(db).ok()?)).filter(|(name, _)| !name.is_empty())
    };
    (units::decibels(text).ok().map(Gain::Overall))
        .or_else(|| text.split(',').map(element).collect::<Option<_>>().map(Gain::Elements))
        .context("expected decibels such as 30, or elements such as LNA=24,VGA=20")
}

/// Joins the elements of `--gain` given more than once.
fn joined(gains: &[Gain]) -> Result<Option<Gain>> {
    let elements = |gain: &Gain| match gain {
        Gain::Elements(elements) => Ok(elements.clone()),
        _ => anyhow::bail!("--gain takes one overall gain, or gains by element, but not both"),
    };
    Ok(match gains {
        [] | [_] => gains.first().cloned(),
        _ => Some(Gain::Elements(gains.iter().map(elements).collect::<Result<Vec<_>>>()?.concat())),
    })
}

fn ppm(text: &str) -> Result<f64> {
    units::number(text.trim().trim_end_matches("ppm"))
}

/// Tells the user what the radio was really set to.
pub fn announce(what: std::fmt::Arguments, setup: &Setup) {
    exit::note(format_args!("{what}: {setup}"));
    setup.warnings.iter().for_each(exit::warn);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gain_is_overall_or_by_element() {
        let both = Gain::Elements(vec![("LNA".into(), 24.0), ("vga".into(), -3.5)]);
        assert_eq!(gain("30dB").unwrap(), Gain::Overall(30.0));
        assert_eq!(gain("LNA=24, vga=-3.5dB").unwrap(), both);
        assert_eq!(joined(&["LNA=24", "vga=-3.5"].map(|text| gain(text).unwrap())).unwrap(), Some(both));
        assert!(joined(&["LNA=24", "30"].map(|text| gain(text).unwrap())).is_err());
        for text in ["", "auto", "=3", "LNA=", "LNA=24,20", "nan"] {
            assert!(gain(text).is_err(), "{text}");
        }
    }
}
