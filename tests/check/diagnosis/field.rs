//! The complex field of each burst, from the formulas of the paper and of image theory.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use crate::check::flight::{GLIDE_DEG, LOCALIZER_M, Place, azimuth_deg, elevation_deg, on_slope};

/// The weights of Σ and of Δ from the middle outwards, and the spacing in wavelengths.
#[derive(Clone, Copy)]
pub struct Array(pub [f64; 5], pub [f64; 5], pub f64);

pub const TAPERED: Array = Array([1.0, 0.05, 0.45, 0.05, 0.2], [0.55, 1.0, 0.5, 0.12, 0.45], 1.0);
pub const UNIFORM: Array = Array([1.0; 5], [1.0; 5], 1.0);
pub const COMPACT: Array = Array([1.0, 0.85, 0.6, 0.35, 0.15], [0.4, 0.9, 1.0, 0.7, 0.35], 0.6);

impl Array {
    /// Σ and Δ, with the phase shifter's 90° taken out, so that both are real while no dipole is dead.
    fn fields(&self, azimuth_rad: f64, dead: &[usize]) -> [Complex64; 2] {
        let (sin, cos) = azimuth_rad.sin_cos();
        let element = (FRAC_PI_2 * sin).cos() / cos * (FRAC_PI_2 * cos).sin();
        let mut fields = [Complex64::ZERO; 2];
        for dipole in (1..=10).filter(|dipole| !dead.contains(dipole)) {
            let place = dipole as f64 - 5.5;
            let wave = Complex64::from_polar(element, TAU * self.2 * place * sin);
            fields[0] += wave * self.0[place.abs() as usize];
            fields[1] += wave * self.1[place.abs() as usize] * place.signum() / Complex64::I;
        }
        fields
    }

    pub fn toml(&self) -> String {
        format!("weights = {:?}\ndelta_weights = {:?}\nspacing = {}\n", self.0, self.1, self.2)
    }
}

/// A place, and its echo's level over that of the direct signal on the course.
pub type Hangar = (Place, f64);

/// A beacon and its airfield.
#[derive(Clone)]
pub struct Station {
    /// `None` is the glide beacon.
    pub array: Option<Array>,
    pub turn_deg: f64,
    pub height_percent: f64,
    pub phase_deg: f64,
    pub ratio_db: f64,
    pub dead: Vec<usize>,
    pub hangars: Vec<Hangar>,
}

fn distance_m(from: Place, to: Place) -> f64 {
    (0..3).map(|axis| (from[axis] - to[axis]).powi(2)).sum::<f64>().sqrt()
}

impl Station {
    pub fn glide() -> Self {
        let (dead, hangars) = (Vec::new(), Vec::new());
        Self { array: None, turn_deg: 0.0, height_percent: 0.0, phase_deg: 0.0, ratio_db: 0.0, dead, hangars }
    }

    pub fn localizer(array: Array) -> Self {
        Self { array: Some(array), ..Self::glide() }
    }

    pub fn carrier_hz(&self) -> f64 {
        if self.array.is_some() { 926.1e6 } else { 944.5e6 }
    }

    /// The bursts of 2100 Hz and of 1300 Hz at any place, with the path's phase, for a level of about one on the course.
    pub fn field(&self) -> impl Fn(Place) -> [Complex64; 2] + Send + Sync + use<> {
        // The nominal ratio gives 33.3 % at 105 m beside the threshold, or 16.5 % at 1.12 times the glide angle.
        let nominal = match self.array.map(|array| array.fields(105f64.atan2(LOCALIZER_M), &[])) {
            Some([sum, difference]) => (sum / difference).re / 3.0,
            None => 0.165 / (2.0 * (0.12 * FRAC_PI_2).sin()),
        };
        let (station, ratio) = (self.clone(), nominal * 10f64.powf(self.ratio_db / 20.0));
        let shifter = Complex64::cis(self.phase_deg.to_radians());
        let radiated = move |place: Place| {
            let [sum, difference] = match station.array {
                Some(array) => {
                    array.fields((azimuth_deg(place) - station.turn_deg).to_radians(), &station.dead)
                }
                None => {
                    let sines = elevation_deg(place).to_radians().sin() / GLIDE_DEG.to_radians().sin();
                    let lower_rad = FRAC_PI_2 * sines * (1.0 + station.height_percent / 100.0);
                    [lower_rad.sin().into(), (-(2.0 * lower_rad).sin()).into()]
                }
            };
            [-ratio, ratio].map(|share| sum * shifter + share * difference)
        };
        let level = |bursts: [Complex64; 2]| bursts[0].norm().midpoint(bursts[1].norm());
        let on_course = level(radiated(on_slope(5e3, GLIDE_DEG)));
        let echo = |(place, strength): &Hangar| {
            (*place, radiated(*place).map(|it| it * strength / level(radiated(*place))))
        };
        let echoes: Vec<(Place, [Complex64; 2])> = self.hangars.iter().map(echo).collect();
        let antenna = if self.array.is_some() { [LOCALIZER_M, 0.0, 0.0] } else { [300.0, -150.0, 0.0] };
        let rad_per_m = TAU * self.carrier_hz() / 299_792_458.0;
        move |place| {
            let direct_m = distance_m(antenna, place);
            let mut bursts = radiated(place).map(|it| it / on_course);
            for (hangar, echo) in &echoes {
                let path_m = distance_m(antenna, *hangar) + distance_m(*hangar, place);
                let delay = Complex64::from_polar(direct_m / path_m, -rad_per_m * (path_m - direct_m));
                bursts = [bursts[0] + echo[0] * delay, bursts[1] + echo[1] * delay];
            }
            // A slow gain control takes out half of the range loss.
            bursts.map(|it| it * Complex64::from_polar((6e3 / direct_m).sqrt(), -rad_per_m * direct_m))
        }
    }
}
