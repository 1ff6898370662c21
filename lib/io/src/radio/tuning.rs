//! Offset tuning: chooses a radio's sample rate, centre and filter, and corrects them for its crystal.

use prmg_core::Setting;
use prmg_core::signal::CARRIER_TOLERANCE_HZ;

use super::quirks::{Quirks, Rates};
use super::range::{SettingRange, at_least, hull, mega};
use super::settings::Settings;
use crate::{Error, IQ_RATES_HZ, Result};

/// How far below the carrier a radio is tuned. The DC spike and the oscillator's leakage then lie outside the
/// band that is searched, and no IQ image of a neighbouring channel falls into it. The offset is no simple
/// fraction of any sample rate, so the carrier is sampled at every phase and quantisation errors average out.
const TUNING_OFFSET_HZ: f64 = 247_300.0;
/// The same as a share of the rate, for rates that leave less room.
const TUNING_OFFSET_SHARE: f64 = 0.2417;
const WORST_CRYSTAL_PPM: f64 = 500.0;

/// Refuses what no radio could do, before any is touched.
pub(super) fn check(settings: &Settings) -> Result<()> {
    let refuse = |text: String| Err(Error::Setting(text));
    let impossible = |value: Option<f64>| value.is_some_and(|value| !(value.is_finite() && value > 0.0));
    if settings.frequency_hz.or(settings.center_hz).is_none() {
        return refuse(format!(
            "the radio needs a frequency: give {}, {} or {}",
            Setting::Channel,
            Setting::RadioFrequency,
            Setting::RadioCenter
        ));
    }
    if impossible(settings.frequency_hz) || impossible(settings.center_hz) {
        return refuse("a radio's frequency must be above zero".into());
    }
    if impossible(settings.duration_s) {
        return refuse(format!("{} must be above zero", Setting::RadioDuration));
    }
    if settings.ppm.is_some_and(|ppm| !(-WORST_CRYSTAL_PPM..=WORST_CRYSTAL_PPM).contains(&ppm)) {
        return refuse(format!("{} must lie within ±{WORST_CRYSTAL_PPM}", Setting::Ppm));
    }
    if settings.rate_hz.is_some_and(|rate_hz| !IQ_RATES_HZ.contains(&rate_hz)) {
        let (least, most) = (mega(*IQ_RATES_HZ.start()), mega(*IQ_RATES_HZ.end()));
        return refuse(format!("{} must lie from {least} to {most} MS/s", Setting::RadioRate));
    }
    Ok(())
}

/// The factor by which a crystal that is `ppm` fast raises every frequency and rate.
pub(super) fn crystal(ppm: f64) -> f64 {
    1.0 + 1e-6 * ppm
}

/// The rate to ask of a radio whose driver lists `listed`.
pub(super) fn rate_hz(
    settings: &Settings,
    quirks: &Quirks,
    listed: &[SettingRange],
    warnings: &mut Vec<String>,
) -> Result<f64> {
    let Some(rate_hz) = settings.rate_hz else {
        return Ok(at_least(listed, quirks.rate_hz));
    };
    let mut working: Vec<_> = match quirks.rates {
        Rates::WithinList => hull(listed).into_iter().collect(),
        Rates::Listed => listed.into(),
        Rates::Known(known) => {
            known.iter().map(|hz| SettingRange { least: *hz.start(), most: *hz.end(), step: 0.0 }).collect()
        }
    };
    if !working.is_empty() && !working.iter().any(|span| span.contains(rate_hz)) {
        working.sort_by(|a, b| a.least.total_cmp(&b.least));
        let words = |hz: &SettingRange| match (mega(hz.least), mega(hz.most)) {
            (least, most) if least == most => least.to_string(),
            (least, most) => format!("{least} to {most}"),
        };
        let (rate, spans) = (mega(rate_hz), working.iter().map(words).collect::<Vec<_>>().join(" and "));
        return Err(settings
            .fault(format_args!("it has no {} of {rate} MS/s, only {spans} MS/s", Setting::RadioRate)));
    }
    if rate_hz > quirks.lossless_rate_hz {
        let limit = mega(quirks.lossless_rate_hz);
        warnings.push(format!(
            "above {limit} MS/s this radio loses samples and does not say so: lower {}",
            Setting::RadioRate
        ));
    }
    Ok(rate_hz)
}

/// The true frequency at which the radio's centre should lie, before the correction for its crystal.
pub(super) fn center_hz(settings: &Settings, rate_hz: f64, warnings: &mut Vec<String>) -> f64 {
    let Some(center_hz) = settings.center_hz else {
        return settings.frequency_hz.unwrap_or_default()
            - TUNING_OFFSET_HZ.min(TUNING_OFFSET_SHARE * rate_hz).round();
    };
    if settings.frequency_hz.is_some_and(|carrier_hz| (carrier_hz - center_hz).abs() < CARRIER_TOLERANCE_HZ) {
        warnings.push(format!(
            "{} puts the radio's DC spike on the beacon: leave it out to tune aside",
            Setting::RadioCenter
        ));
    }
    center_hz
}

/// The width of the analogue filter: clear of aliases at high rates, and flat at the carrier at low ones.
pub(super) fn bandwidth_hz(rate_hz: f64) -> f64 {
    (0.75 * rate_hz).max(rate_hz.min(4.0 * TUNING_OFFSET_HZ))
}
