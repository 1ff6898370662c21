//! The feeder box, which splits a beacon's signal between the antenna's sum (Σ) and difference (Δ) feeds.

use num_complex::Complex64;

use crate::signal::Tone;

/// The settings of the power divider and of the phase shifter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Feeder {
    ratio: f64,
    phase_deg: f64,
}

impl Feeder {
    /// The greatest ratio. Beyond it Σ is too weak to mark a course.
    pub(crate) const MAX_RATIO: f64 = 100.0;

    /// `ratio` is k, the amplitude of Δ over that of Σ. `phase_deg` is how far Σ is advanced.
    pub fn new(ratio: f64, phase_deg: f64) -> crate::Result<Self> {
        if !(0.0..=Self::MAX_RATIO).contains(&ratio) || !phase_deg.is_finite() {
            return Err(crate::Error::Setting(format!(
                "a ratio of {ratio} at a phase of {phase_deg}° is impossible: the ratio of Δ to Σ lies between 0 and {}",
                Self::MAX_RATIO
            )));
        }
        Ok(Self { ratio, phase_deg })
    }

    /// k, the amplitude of Δ over that of Σ.
    pub fn ratio(&self) -> f64 {
        self.ratio
    }

    /// What the Σ and the Δ output carry during a pulse of height 1. Their powers add up to 1.
    pub fn outputs(&self, tone: Tone) -> (Complex64, Complex64) {
        let sum = 1.0 / self.ratio.hypot(1.0);
        let reversal = if tone == Tone::Hz1300 { -1.0 } else { 1.0 };
        (Complex64::from_polar(sum, self.phase_deg.to_radians()), (reversal * self.ratio * sum).into())
    }
}
