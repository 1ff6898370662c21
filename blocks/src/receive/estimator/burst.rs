//! What the estimator hands to the RDA computer.

use crate::Reason;
use crate::signal::Tone;
use crate::stream::Reference;

/// One half frame: the fundamental of its burst, and how far that can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Burst {
    pub(crate) centre_s: f64,
    pub(crate) end_s: f64,
    /// The envelope's mean square.
    pub(crate) power: f64,
    /// `None` where no frames were found.
    pub(crate) measured: Option<Measurement>,
    /// What is wrong with the samples themselves.
    pub(crate) spoiled: Option<Reason>,
    pub(crate) reference: Reference,
}

/// Amplitudes are those of a sine wave, relative to full scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measurement {
    pub tone: Tone,
    pub amplitude: f64,
    /// The standard deviation of `amplitude` from the steady noise.
    pub noise_sigma: f64,
    /// The standard deviation of `amplitude` from whatever else lies near the tone.
    pub excess_sigma: f64,
    /// How fast the amplitude changes within the burst.
    pub slope_per_s: f64,
    /// How fast that changes in turn, and the standard deviation of this.
    pub bend_per_s2: f64,
    pub bend_sigma_per_s2: f64,
    /// How far something that is no noise may have moved `amplitude`.
    pub doubt: f64,
    /// The other tone in this burst, which in audio is the only sign of a steady interferer on that tone.
    pub other_tone: f64,
    /// All that does not belong in a burst of pulses, near the tone or not.
    pub stray: f64,
    /// The pulses' height.
    pub height: f64,
    /// Power per hertz of the complex noise.
    pub noise_density: f64,
    /// `None` when the tone is too weak to show it.
    pub tone_hz: Option<f64>,
    pub frame_hz: f64,
    pub carrier_offset_hz: Option<f64>,
}

impl Burst {
    /// The tone whose turn it is; `None` where no frames were found.
    pub fn tone(&self) -> Option<Tone> {
        self.measured.map(|measured| measured.tone)
    }

    /// The middle of the burst, from the input's first sample.
    pub fn centre_s(&self) -> f64 {
        self.reference.skipped_s + self.centre_s
    }

    /// The amplitude of the fundamental, relative to full scale. It has not been judged: only the
    /// [`RdaComputer`](crate::rda::RdaComputer) can tell whether it makes a valid reading.
    pub fn amplitude(&self) -> f64 {
        self.measured.map_or(0.0, |measured| measured.amplitude)
    }
}
