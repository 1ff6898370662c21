//! A bench coupler whose RDA and level are set while it runs.

use std::sync::{Mutex, MutexGuard, PoisonError};

use prmg_core::Setting;

use super::channel::frame_at;
use super::level::{LEAST_LEVEL_DBFS, amplitude, decibels};
use super::quantiser::Quantiser;
use super::{Channel, Coupler, Coupling, Levels, Settings};
use crate::antenna::Fields;
use crate::signal::Tone;
use crate::transmit::modulator::Feeder;
use crate::transmit::pulse_audio::Timing;
use crate::{Error, Result};

/// A [`Channel`] like [`Coupler::steady`], whose RDA and level any thread can change.
///
/// A change waits for the silence that ends the frame being generated, so no frame holds two values, and the
/// carrier keeps its phase. Noise keeps the level that it had at the start.
///
/// ```
/// use prmg_blocks::combiner::{Channel, Coupler, Knobs, Settings};
/// use prmg_blocks::pulse_audio::Timing;
///
/// let feeder = Coupler::feeder(0.0)?;
/// let knobs = Knobs::new(0.0, feeder, &Timing::new(48e3)?, &Settings::default())?;
/// knobs.at(0.010);
/// knobs.set(16.5, -20.0)?;
/// let rda_at = |time_s| knobs.at(time_s).fields.rda_percent(&feeder);
/// assert!(rda_at(0.074).abs() < 1e-9 && (rda_at(0.080) - 16.5).abs() < 1e-9);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct Knobs {
    feeder: Feeder,
    frame_hz: f64,
    pub(super) levels: Levels,
    quantiser: Option<Quantiser>,
    state: Mutex<KnobState>,
}

#[derive(Debug, Default)]
struct KnobState {
    rda_percent: f64,
    level_dbfs: f64,
    /// The fields that these two give.
    wanted: Fields,
    /// The latest frame whose coupling was asked for, and the fields that it keeps to its end.
    latched: Option<(f64, Fields)>,
}

impl Knobs {
    /// Knobs that start at `rda_percent` and at the level of `settings`. The combiner must have the
    /// [`Levels`] of [`Coupler::steady`] at that RDA.
    pub fn new(rda_percent: f64, feeder: Feeder, timing: &Timing, settings: &Settings) -> Result<Self> {
        let levels = Levels::plan(&Coupler::steady(rda_percent)?, &feeder, timing, 0.0, settings)?;
        let quantiser = Quantiser::new(settings, timing, levels.noise_rms);
        let knobs = Self { feeder, frame_hz: timing.frame_hz(), levels, quantiser, state: Mutex::default() };
        knobs.set(rda_percent, settings.level_dbfs.unwrap_or(levels.peak_dbfs()))?;
        Ok(knobs)
    }

    /// The RDA that was last set.
    pub fn rda_percent(&self) -> f64 {
        self.state().rda_percent
    }

    /// The height of the stronger pulse that was last set.
    pub fn level_dbfs(&self) -> f64 {
        self.state().level_dbfs
    }

    /// Sets RDA, and the height of the stronger pulse. It refuses a level that would clip, or at which
    /// rounding would move RDA by 0.01 points, and then changes nothing.
    pub fn set(&self, rda_percent: f64, level_dbfs: f64) -> Result<()> {
        let fields = Coupler::steady(rda_percent)?.at(0.0).fields;
        let highest_dbfs = self.levels.highest_dbfs();
        if !(LEAST_LEVEL_DBFS..=highest_dbfs + 1e-9).contains(&level_dbfs) {
            return Err(Levels::misfit(level_dbfs, highest_dbfs));
        }
        if let Some(quantiser) = &self.quantiser {
            let least_dbfs = (10.0 * decibels(quantiser.least_height(rda_percent))).ceil() / 10.0;
            if level_dbfs < least_dbfs {
                let advice = match least_dbfs < highest_dbfs {
                    true => format!(
                        "under {least_dbfs} dBFS: to go lower, use less {} or an attenuator",
                        Setting::Gain
                    ),
                    false => "at this rate and offset: use more bits".into(),
                };
                let bits = quantiser.bits();
                return Err(Error::Setting(format!(
                    "{bits} bits cannot hold an RDA of {rda_percent} % to 0.01 points {advice}"
                )));
            }
        }
        let stronger =
            Tone::BOTH.map(|tone| fields.pulse(&self.feeder, tone).norm()).into_iter().fold(0.0, f64::max);
        let wanted = fields * (amplitude(level_dbfs) / (stronger * self.levels.gain.norm())).into();
        let mut state = self.state();
        *state = KnobState { rda_percent, level_dbfs, wanted, ..*state };
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, KnobState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Channel for Knobs {
    /// `time_s` must not decrease from call to call.
    fn at(&self, time_s: f64) -> Coupling {
        let (frame, mut state) = (frame_at(time_s, self.frame_hz), self.state());
        let latched = state.latched.filter(|(latest, _)| *latest >= frame).unwrap_or((frame, state.wanted));
        Coupling::new(state.latched.insert(latched).1, 0.0)
    }
}
