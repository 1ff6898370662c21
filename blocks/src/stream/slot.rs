//! The frame timing, as the envelope detector hands it to the estimator.

use std::f64::consts::TAU;
use std::ops::Range;

use prmg_dsp::PhaseLine;

use super::Wide;
use crate::signal::Tone;

/// A stretch of the stream that holds one burst. Slots follow each other without a gap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slot {
    pub samples: Range<u64>,
    /// `None` where no frames were found.
    pub burst: Option<BurstTiming>,
}

/// Where a burst is, or would be if its tone were there.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BurstTiming {
    pub tone: Tone,
    /// The samples that surely lie inside the burst.
    pub inside: Range<u64>,
    /// The samples after it that surely lie in the silence before the next; they may be none.
    pub silence: Range<u64>,
    pub frame_hz: f64,
}

/// What the detector knows of a slot, besides its envelope.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Detected {
    pub slot: Slot,
    /// The carrier's distance from the input's centre.
    pub carrier_offset_hz: Option<f64>,
    /// `None` unless the burst is strong enough to show it.
    pub carrier_phase: Option<CarrierPhase>,
    /// The quadrature component inside the burst. Empty for detected audio.
    pub quadrature: Vec<f32>,
    pub recovery: Recovery,
    pub detector_sigma: DetectorSigma,
    /// The amplitude of a carrier that stays on between the bursts, if it stands out of the noise.
    pub leak: f64,
    /// Power per bin around the carrier, if it was asked for.
    pub spectrum: Vec<f32>,
    /// The wide channel from the slot's start, if it was asked for: under one tuning, and without the DC spike.
    pub wide: Option<Wide>,
    /// If `wide` was asked for and the pulses keep one phase: the coherent detector's output, even where it was
    /// not chosen.
    pub in_phase: Vec<f32>,
}

impl Detected {
    /// A slot of which only the timing is known.
    pub fn new(slot: Slot) -> Self {
        Self {
            slot,
            carrier_offset_hz: None,
            carrier_phase: None,
            quadrature: Vec::new(),
            recovery: Recovery::default(),
            detector_sigma: DetectorSigma::default(),
            leak: 0.0,
            spectrum: Vec::new(),
            wide: None,
            in_phase: Vec::new(),
        }
    }
}

/// The standard uncertainty that the detector adds to the amplitude of the fundamental, besides noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DetectorSigma {
    /// From causes that act on both tones in one direction.
    pub common: f64,
    /// From causes that act on this burst alone.
    pub own: f64,
    /// Whether the magnitude detector was used. Its errors are independent of the coherent detector's.
    pub is_of_magnitude: bool,
}

impl DetectorSigma {
    pub fn total(self) -> f64 {
        self.common.hypot(self.own)
    }
}

/// The carrier in the middle of a burst, as it is in the input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CarrierPhase {
    pub cycles: f64,
    /// From the input's centre.
    pub hz: f64,
    /// The standard uncertainty of `hz`.
    pub sigma_hz: f64,
}

impl CarrierPhase {
    /// The carrier of a burst of `length_s`, whose phase is `line` at `rate_hz`. `noise_rad2` is the variance
    /// that white noise gives each of the line's values.
    pub fn of(line: PhaseLine, rate_hz: f64, length_s: f64, noise_rad2: f64) -> Self {
        // The slope of a line through n values, times their length, has 12/n times their variance. If the
        // values are a random walk it has 18 times what the line leaves. Chance adds half to that of noise.
        let wander_rad2 = (line.residual_rad2 - 1.5 * noise_rad2).max(0.0);
        let rise_rad2 = 12.0 * noise_rad2 / (length_s * rate_hz) + 18.0 * wander_rad2;
        Self {
            cycles: line.middle_rad / TAU,
            hz: line.step_rad * rate_hz / TAU,
            sigma_hz: rise_rad2.sqrt() / (TAU * length_s),
        }
    }

    /// This carrier before a mixer of `hz`, which took `cycles` from it in the middle of the burst.
    pub fn before_mixer(self, cycles: f64, hz: f64) -> Self {
        Self { cycles: (self.cycles + cycles).fract(), hz: self.hz + hz, ..self }
    }
}

/// How the carrier of a burst was recovered.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Recovery {
    /// With one frequency and one phase.
    #[default]
    Coherent,
    /// Its phase was followed through the burst, and the envelope has the quadrature's power too.
    Followed,
    /// Its phase swings, and the burst is too weak to follow that. Much of the amplitude may be lost.
    Unresolved,
    /// It was not needed: the envelope is the magnitude of the wide channel.
    Rectified(Rectified),
}

/// What is known of a magnitude. Its noise is not that of the input, as it is behind a linear detector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rectified {
    /// The standard deviation of the fundamental's amplitude.
    pub noise_sigma: f64,
    /// Power per hertz of the input's noise, and of the complex noise whose real part the envelope holds.
    pub input_density: f64,
    pub output_density: f64,
    /// How many times too large a small change of the pulses' height comes out. It is 1 in a strong signal.
    pub stretch: f64,
    /// The noise shows no slope of the passband. Unequal sidebands then come from the carrier's phase.
    pub is_passband_flat: bool,
}
