//! What the estimator hands to the RDA computer.

use num_complex::Complex64;

use crate::Reason;
use crate::signal::Tone;
use crate::stream::{CarrierPhase, DetectorSigma, Reference};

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

/// A burst's amplitude is sampled this many times, about every 1.3 ms.
pub(crate) const PROFILE_POINTS: usize = 24;
/// The noise's variance in one point, over that in the burst's amplitude. A point's triangular window gathers
/// as much noise as a flat one that is 1.5 of the steps between points long.
pub(crate) const POINT_VARIANCES: f64 = PROFILE_POINTS as f64 / 1.5;

/// What was measured of one burst. Amplitudes are those of a sine wave, relative to full scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measurement {
    pub tone: Tone,
    /// The fundamental, as its mean over the burst.
    pub amplitude: f64,
    /// The standard deviation of `amplitude` from the steady noise.
    pub noise_sigma: f64,
    /// The fundamental through the burst, less `amplitude`.
    pub profile: [f32; PROFILE_POINTS],
    /// The share of a frame that the profile spans.
    pub length_frames: f64,
    pub detector_sigma: DetectorSigma,
    /// The amplitude of a carrier that stays on between the bursts.
    pub leak: f64,
    /// The amplitude at the other tone's frequency. A steady line on that tone shows only here.
    pub other_tone: f64,
    /// What `other_tone` is in noise alone, as a root mean square.
    pub other_tone_noise: f64,
    /// How far an error in the recovered carrier may have moved `amplitude`.
    pub carrier_pull: f64,
    /// The amplitude of spectral lines that no pulse train has, if they stand out of the noise.
    pub spurious: f64,
    pub shape: Shape,
    /// Unequal sidebands in `shape` come from the carrier's phase, and the detector did not depend on that.
    pub is_phase_blind: bool,
    /// The pulses' height.
    pub height: f64,
    /// Power per hertz of the complex noise.
    pub noise_density: f64,
    /// `None` when the tone is too weak to show it.
    pub tone_hz: Option<f64>,
    pub frame_hz: f64,
    pub carrier_offset_hz: Option<f64>,
    /// The carrier, with the time of the burst's middle in the stream.
    pub carrier_phase: Option<(f64, CarrierPhase)>,
}

/// What the pulses tell of the filters that they have passed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Shape {
    /// The tone is too weak to tell.
    #[default]
    Unknown,
    /// Of IQ: half the excess of the lower sideband over the upper, over their mean.
    SidebandImbalance(f64),
    /// Of detected audio: the third harmonic over that of square pulses with the same fundamental and duty.
    ThirdHarmonic(Complex64),
}

impl Burst {
    /// This burst, as if the chain had `gain_2100` times its gain at 2100 Hz.
    pub(crate) fn balanced(mut self, gain_2100: f64) -> Self {
        match &mut self.measured {
            Some(own) if own.tone == Tone::Hz2100 => {
                for part in [
                    &mut own.amplitude,
                    &mut own.noise_sigma,
                    &mut own.detector_sigma.common,
                    &mut own.detector_sigma.own,
                    &mut own.height,
                ] {
                    *part *= gain_2100;
                }
                own.profile = own.profile.map(|point| point * gain_2100 as f32);
            }
            _ => {}
        }
        self
    }

    /// The tone that belongs in this half of the frame; `None` where no frames were found.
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
