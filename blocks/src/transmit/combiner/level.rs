//! Sets the level of signal and noise before the first sample, so that nothing ever clips.

use num_complex::Complex64;
use prmg_dsp::{CREST_FACTOR, median};

use super::{Channel, Settings};
use crate::signal::Tone;
use crate::transmit::modulator::Feeder;
use crate::transmit::pulse_audio::Timing;
use crate::{Error, Result};

/// The default level of the strongest pulse. The headroom covers a peak that `survey` missed.
const USUAL_LEVEL_DBFS: f64 = -1.0;
/// Signal plus noise stays under this share of full scale, which is below the last step of an 8-bit format.
const CEILING: f64 = 0.975;
/// The lowest level. It leaves the square of a weak sample well inside the range of an `f32`.
pub(super) const LEAST_LEVEL_DBFS: f64 = -200.0;
/// `survey` samples the channel this often, but no more than [`MOST_LOOKS`] times.
const LOOKS_PER_S: f64 = 100.0;
const MOST_LOOKS: f64 = 200e3;
/// Fields weaker than this are rounding error in a null.
const NO_FIELD: f64 = 1e-12;

/// The levels of one transmission.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Levels {
    /// Brings the strongest pulse to its level, and rotates it to phase zero.
    pub(super) gain: Complex64,
    /// The standard deviation of the noise in I, and of that in Q.
    pub(super) noise_rms: f64,
    peak: f64,
    median: f64,
}

impl Levels {
    /// Looks through the first `duration_s` of `channel` behind `feeder`, and fits the levels to it.
    pub fn plan(
        channel: &dyn Channel,
        feeder: &Feeder,
        timing: &Timing,
        duration_s: f64,
        settings: &Settings,
    ) -> Result<Self> {
        let (strongest, median) = survey(channel, feeder, duration_s)?;
        let median_over_peak = median / strongest.norm();
        // The noise density is median² over C/N0, and each part of a sample has the variance density·rate/2.
        let noise_over_peak = settings.cn0_dbhz.map_or(0.0, |cn0_dbhz| {
            median_over_peak * (timing.sample_rate_hz() / 2.0).sqrt() / amplitude(cn0_dbhz)
        });
        let highest_dbfs = decibels(CEILING / (1.0 + CREST_FACTOR * noise_over_peak));
        if highest_dbfs.is_nan() || highest_dbfs < LEAST_LEVEL_DBFS {
            return Err(Error::Setting("the C/N0 is so low that no signal is left: raise it".into()));
        }
        let level_dbfs = settings.level_dbfs.unwrap_or(USUAL_LEVEL_DBFS.min(highest_dbfs));
        if !(LEAST_LEVEL_DBFS..=highest_dbfs).contains(&level_dbfs) {
            return Err(Self::misfit(level_dbfs, highest_dbfs));
        }
        let peak = amplitude(level_dbfs);
        Ok(Self {
            gain: peak / strongest,
            noise_rms: peak * noise_over_peak,
            peak,
            median: peak * median_over_peak,
        })
    }

    pub(super) fn misfit(level_dbfs: f64, highest_dbfs: f64) -> Error {
        Error::Setting(format!(
            "a level of {level_dbfs} dBFS would clip or vanish: this signal fits from {LEAST_LEVEL_DBFS} to {:.1} dBFS",
            (10.0 * highest_dbfs).floor() / 10.0
        ))
    }

    /// The highest pulse that does not clip on top of this noise.
    pub(super) fn highest_dbfs(&self) -> f64 {
        decibels(CEILING - CREST_FACTOR * self.noise_rms)
    }

    /// The height of the strongest pulse.
    pub fn peak_dbfs(&self) -> f64 {
        decibels(self.peak)
    }

    /// The mean of the two pulse heights: its median over the time in which there is a signal.
    pub fn median_dbfs(&self) -> f64 {
        decibels(self.median)
    }
}

/// Samples the channel over `duration_s`. Gives the strongest pulse, and the median of the mean pulse height.
fn survey(channel: &dyn Channel, feeder: &Feeder, duration_s: f64) -> Result<(Complex64, f64)> {
    let looks = (duration_s * LOOKS_PER_S).ceil().clamp(1.0, MOST_LOOKS);
    let mut strongest = Complex64::ZERO;
    let mut heights = Vec::new();
    for look in 0..=looks as u32 {
        // Evenly spaced looks could keep missing the peaks of something periodic. The fraction of n²·√2
        // moves each within its interval, evenly spread and without a period.
        let stagger = (f64::from(look).powi(2) * std::f64::consts::SQRT_2).fract();
        let fields = channel.at(duration_s * ((f64::from(look) + stagger) / looks).min(1.0)).fields;
        let pulses = Tone::BOTH.map(|tone| fields.pulse(feeder, tone));
        for pulse in pulses {
            if pulse.norm_sqr() > strongest.norm_sqr() {
                strongest = pulse;
            }
        }
        heights.extend(Some((pulses[0].norm() + pulses[1].norm()) / 2.0).filter(|height| *height > NO_FIELD));
    }
    let Some(median) = median(heights) else {
        return Err(Error::Setting(
            "no signal reaches the observer, who is behind the antenna, below the horizon or in a null"
                .into(),
        ));
    };
    Ok((strongest, median))
}

pub(super) fn amplitude(decibels: f64) -> f64 {
    10f64.powf(decibels / 20.0)
}

pub(super) fn decibels(amplitude: f64) -> f64 {
    20.0 * amplitude.log10()
}
