//! What lies between the two feeds and the observer, and the simplest case of it: a bench coupler.

use crate::antenna::Fields;
use crate::signal::BURST_FRACTION;
use crate::transmit::modulator::Feeder;
use crate::transmit::pulse_audio::Timing;
use crate::{Error, Result};

/// How the two feeds reach the observer at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Coupling {
    /// The fields, without the phase of the direct path. Their scale is arbitrary.
    pub fields: Fields,
    /// The length of the direct path. Its change is the Doppler shift.
    pub path_wavelengths: f64,
}

impl Coupling {
    /// A coupling from its two parts.
    pub fn new(fields: Fields, path_wavelengths: f64) -> Self {
        Self { fields, path_wavelengths }
    }
}

/// The way from the two feeds to an observer, as time goes on.
pub trait Channel: Send + Sync {
    /// The coupling `time_s` after the first sample.
    fn at(&self, time_s: f64) -> Coupling;

    /// How often the coupling must be sampled for linear interpolation to hold. At least 1 kHz is used.
    fn update_rate_hz(&self) -> f64 {
        0.0
    }
}

/// Fields that never change.
impl Channel for Fields {
    fn at(&self, _: f64) -> Coupling {
        Coupling::new(*self, 0.0)
    }
}

/// A channel without an antenna, which adds as much of Δ to Σ as gives a wanted RDA.
/// It is meant to follow [`Coupler::feeder`].
#[derive(Clone, Debug, PartialEq)]
pub struct Coupler(Program);

#[derive(Clone, Debug, PartialEq)]
enum Program {
    Sweep { from_percent: f64, to_percent: f64, duration_s: f64 },
    Steps { percents: Vec<f64>, dwell_frames: f64, frame_hz: f64 },
}

impl Coupler {
    /// Equal parts of Σ and Δ, `phase_error_deg` out of phase. Any error shrinks the RDA.
    pub fn feeder(phase_error_deg: f64) -> Result<Feeder> {
        Feeder::new(1.0, phase_error_deg)
    }

    /// One RDA for ever.
    pub fn steady(rda_percent: f64) -> Result<Self> {
        Self::sweep(rda_percent, rda_percent, 1.0)
    }

    /// RDA that moves evenly from one value to another in `duration_s`, and stays there.
    pub fn sweep(from_percent: f64, to_percent: f64, duration_s: f64) -> Result<Self> {
        check(&[from_percent, to_percent])?;
        if duration_s.is_nan() || duration_s <= 0.0 {
            return Err(Error::Setting("a sweep needs a duration above zero".into()));
        }
        Ok(Self(Program::Sweep { from_percent, to_percent, duration_s }))
    }

    /// Each RDA for `dwell_s`, in an endless cycle. A step waits for the silence that ends a frame, so
    /// that no frame holds two values.
    pub fn steps(rda_percents: &[f64], dwell_s: f64, timing: &Timing) -> Result<Self> {
        check(rda_percents)?;
        let frame_hz = timing.frame_hz();
        let dwell_frames = dwell_s * frame_hz;
        if rda_percents.is_empty() || dwell_frames.is_nan() || dwell_frames < 1.0 {
            let message =
                format!("steps need a value, and a dwell of one frame ({:.0} ms) or more", 1e3 / frame_hz);
            return Err(Error::Setting(message));
        }
        Ok(Self(Program::Steps { percents: rda_percents.to_vec(), dwell_frames, frame_hz }))
    }

    fn rda_percent(&self, time_s: f64) -> f64 {
        match &self.0 {
            Program::Sweep { from_percent, to_percent, duration_s } => {
                from_percent + (to_percent - from_percent) * (time_s / duration_s).min(1.0)
            }
            Program::Steps { percents, dwell_frames, frame_hz } => {
                percents[((frame_at(time_s, *frame_hz) + 0.5) / dwell_frames) as usize % percents.len()]
            }
        }
    }
}

impl Channel for Coupler {
    fn at(&self, time_s: f64) -> Coupling {
        // Δ is reversed in the 1300 Hz burst, so a negative share of it favours that burst.
        Coupling::new(Fields::new(1.0, -self.rda_percent(time_s) / 100.0), 0.0)
    }
}

/// The number of the frame, counted so that it changes in the middle of the silence that ends one.
pub(super) fn frame_at(time_s: f64, frame_hz: f64) -> f64 {
    let half_a_gap = (0.5 - BURST_FRACTION) / 2.0;
    (time_s * frame_hz + half_a_gap).floor()
}

fn check(rda_percents: &[f64]) -> Result<()> {
    match rda_percents.iter().find(|rda| !(-100.0..=100.0).contains(*rda)) {
        Some(rda) => {
            Err(Error::Setting(format!("an RDA of {rda} % is impossible: it lies between -100 and 100")))
        }
        None => Ok(()),
    }
}
