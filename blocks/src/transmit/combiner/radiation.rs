//! The channel through the air: an antenna, an observer who may move, and reflectors.
//!
//! The model is narrow-band and far-field. A path shifts the carrier's phase and weakens it. The pulses' own
//! delay, 33 µs per 10 km, is left out.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Channel, Coupling};
use crate::antenna::{Antenna, Fields};
use crate::signal::SPEED_OF_LIGHT_M_PER_S;
use crate::{Error, Result};

/// Where the antennas' far field begins. A shorter path has the loss of one of this length.
const NEAREST_M: f64 = 200.0;
/// How often the channel is sampled if it has echoes. An echo from behind beats against the direct ray at
/// twice the Doppler shift, which is 600 Hz at 100 m/s.
const ECHO_UPDATE_RATE_HZ: f64 = 8e3;

/// A point as seen from an antenna.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Place {
    /// From the direction of the approach; positive to the right, as the pilot sees it.
    pub azimuth_deg: f64,
    /// Above the antenna's horizon.
    pub elevation_deg: f64,
    /// In a straight line.
    pub range_m: f64,
}

impl Place {
    /// A place from its direction and its range.
    pub fn new(azimuth_deg: f64, elevation_deg: f64, range_m: f64) -> Self {
        Self { azimuth_deg, elevation_deg, range_m }
    }

    fn cartesian_m(&self) -> [f64; 3] {
        let (right, ahead) = self.azimuth_deg.to_radians().sin_cos();
        let (up, level) = self.elevation_deg.to_radians().sin_cos();
        [ahead * level, right * level, up].map(|part| part * self.range_m)
    }
}

/// A hangar or the like, which re-radiates what the antenna radiates towards it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reflector {
    place: Place,
    strength: f64,
}

impl Reflector {
    /// `strength`, from 0 to 1, is the echo's amplitude over that from a perfect mirror.
    pub fn new(place: Place, strength: f64) -> Result<Self> {
        let is_somewhere = place.range_m > 0.0 && place.cartesian_m().iter().all(|part| part.is_finite());
        if !is_somewhere || !(0.0..=1.0).contains(&strength) {
            return Err(Error::Setting(
                "a reflector needs a range above zero, and a strength from 0 to 1".into(),
            ));
        }
        Ok(Self { place, strength })
    }
}

struct Echo {
    position_m: [f64; 3],
    range_m: f64,
    fields: Fields,
}

/// A beacon's radiation as one observer meets it, with range loss, Doppler shift and echoes.
pub struct Radiation {
    antenna: Antenna,
    wavelength_m: f64,
    observer: Box<dyn Fn(f64) -> Option<Place> + Send + Sync>,
    echoes: Vec<Echo>,
    range_loss: bool,
}

impl Radiation {
    /// `observer` gives the place at a time in seconds. While it gives `None`, there is no signal.
    pub fn new(
        antenna: Antenna,
        frequency_hz: f64,
        observer: impl Fn(f64) -> Option<Place> + Send + Sync + 'static,
    ) -> Self {
        let wavelength_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz;
        Self { antenna, wavelength_m, observer: Box::new(observer), echoes: Vec::new(), range_loss: true }
    }

    /// Adds a reflector.
    pub fn with_reflector(mut self, Reflector { place, strength }: Reflector) -> Self {
        let fields = self.antenna.fields(place.azimuth_deg, place.elevation_deg) * strength.into();
        self.echoes.push(Echo { position_m: place.cartesian_m(), range_m: place.range_m, fields });
        self
    }

    /// Keeps the direct ray as strong at every range, as a receiver's slow gain control would.
    pub fn without_range_loss(self) -> Self {
        Self { range_loss: false, ..self }
    }
}

impl Channel for Radiation {
    fn at(&self, time_s: f64) -> Coupling {
        let Some(place) = (self.observer)(time_s) else {
            return Coupling::default();
        };
        let direct_m = place.range_m.max(NEAREST_M);
        let mut fields = self.antenna.fields(place.azimuth_deg, place.elevation_deg);
        for echo in &self.echoes {
            let squares = place.cartesian_m().into_iter().zip(echo.position_m).map(|(a, b)| (a - b).powi(2));
            let path_m = echo.range_m + squares.sum::<f64>().sqrt();
            let detour_rad = TAU * (path_m - place.range_m) / self.wavelength_m;
            fields =
                fields + echo.fields * Complex64::from_polar(direct_m / path_m.max(NEAREST_M), -detour_rad);
        }
        let loss = if self.range_loss { NEAREST_M / direct_m } else { 1.0 };
        Coupling::new(fields * loss.into(), place.range_m / self.wavelength_m)
    }

    fn update_rate_hz(&self) -> f64 {
        if self.echoes.is_empty() { 0.0 } else { ECHO_UPDATE_RATE_HZ }
    }
}
