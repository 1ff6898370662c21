//! The glide beacon's antenna: two horns on a mast over perfectly reflecting ground.
//!
//! By image theory, a horn at the height h and its reversed image give the field 2j·sin(2π·h·sin θ/λ) at
//! the elevation θ. Its first lobe lies on the glide angle θ₀ if h = λ/(4·sin θ₀).

use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::Fields;
use crate::signal::SPEED_OF_LIGHT_M_PER_S;
use crate::{Error, Result};

const ANGLES_DEG: RangeInclusive<f64> = 1.0..=10.0;

/// The Σ horn at the height that puts its first lobe on the glide path, and the Δ horn twice as high.
/// The default is set for 2°40′.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Glide {
    angle_deg: f64,
    pub(super) alive: [bool; 2],
}

impl Default for Glide {
    fn default() -> Self {
        Self { angle_deg: 2.0 + 40.0 / 60.0, alive: [true; 2] }
    }
}

impl Glide {
    /// Horns set for a glide angle.
    pub fn new(angle_deg: f64) -> Result<Self> {
        if !ANGLES_DEG.contains(&angle_deg) {
            return Err(Error::Setting(format!(
                "a glide angle of {angle_deg}° is out of range: it lies between {}° and {}°",
                ANGLES_DEG.start(),
                ANGLES_DEG.end()
            )));
        }
        Ok(Self { angle_deg, ..Self::default() })
    }

    /// The glide angle.
    pub fn angle_deg(&self) -> f64 {
        self.angle_deg
    }

    /// The heights of the Σ horn and of the Δ horn.
    pub fn heights_m(&self, frequency_hz: f64) -> (f64, f64) {
        let lower_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz / (4.0 * self.angle_deg.to_radians().sin());
        (lower_m, 2.0 * lower_m)
    }

    /// The fields at an elevation: each horn's less that of its image in the ground. None below the horizon.
    pub fn fields(&self, elevation_deg: f64) -> Fields {
        let lower_rad =
            FRAC_PI_2 * elevation_deg.to_radians().sin().max(0.0) / self.angle_deg.to_radians().sin();
        let horn =
            |phase_rad: f64, alive: bool| Complex64::new(0.0, 2.0 * phase_rad.sin() * f64::from(alive));
        Fields::new(horn(lower_rad, self.alive[0]), horn(2.0 * lower_rad, self.alive[1]))
    }
}
