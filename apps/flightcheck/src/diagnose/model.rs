//! The model of a beacon: the RDA and the burst phase that it gives at each angle, for given settings.
//!
//! Σ and Δ are the fields of the antenna's sum and difference feeds, and k is the ratio of the feeds. The two
//! bursts are Σ·(1 + z) and Σ·(1 - z), with z = kΔ/Σ. The beacon's power divider scales z and its phase
//! shifter rotates it, so a reading's RDA and burst phase together tell the two apart.
//!
//! An array with real weights, with dead elements or without, has a z whose real part is odd about its axis
//! and whose imaginary part is even. So the axis and the phase can be found without knowing the weights.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;
use prmg_core::antenna::Antenna;
use prmg_core::signal::{Beacon, rda_percent};

use crate::flight::nominal::Nominal;

/// What a fit solves for. The first three are the beacon's settings, and the rest are nuisance parameters.
#[derive(Clone, Copy)]
pub(super) enum Unknown {
    /// The localizer's axis, or the angle for which the horns are set.
    CourseDeg,
    /// The ratio k of Δ to Σ, over its nominal value.
    Gain,
    /// How far the phase of Σ leads that of Δ.
    PhaseRad,
    /// The clock's error, which is to be added to the rows' times.
    ClockS,
    /// An offset of every burst phase. An amplifier's phase may settle differently in long pulses and in
    /// short ones.
    BurstOffsetRad,
    /// Polynomial terms by which the pattern departs from the known one, as shares of z at the sector's edge.
    /// They do not change the difference between the two edges, which is left to the gain.
    Square,
    Cube,
    Fifth,
    /// The imaginary part that z has if the two halves of the array differ, as a constant and a square term.
    Lopsided,
    LopsidedSquare,
    /// The share of [`Spot::proximity_rad`] that a glide beacon really shows.
    Proximity,
}

pub(super) const UNKNOWNS: usize = Unknown::Proximity as usize + 1;

/// A number for each [`Unknown`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Values(pub [f64; UNKNOWNS]);

impl std::ops::Index<Unknown> for Values {
    type Output = f64;

    fn index(&self, unknown: Unknown) -> &f64 {
        &self.0[unknown as usize]
    }
}

impl Values {
    pub fn with(mut self, values: &[(Unknown, f64)]) -> Self {
        values.iter().for_each(|(unknown, value)| self.0[*unknown as usize] = *value);
        self
    }
}

/// Where a reading was taken, and what else its prediction depends on.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub angle_deg: f64,
    pub rate_deg_per_s: f64,
    /// The phase by which a glide beacon's Δ lags at this range, because its upper horn is further away than
    /// the lower one. A real mast may be built to compensate for it.
    pub proximity_rad: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Model {
    pub nominal: Nominal,
    /// A localizer whose weights are known, and the ratio that gives it the nominal sector when it is sound.
    pub array: Option<(Antenna, f64)>,
}

impl Model {
    /// Σ and kΔ at the nominal ratio and the right phase.
    pub fn fields(&self, angle_deg: f64, course_deg: f64) -> [Complex64; 2] {
        let Nominal { beacon, course_deg: nominal_deg, half_deg, edge_percent, .. } = self.nominal;
        if let Some((antenna, ratio)) = self.array {
            let fields = antenna.fields(angle_deg - course_deg, 0.0);
            return [fields.sum, fields.difference * Complex64::new(0.0, ratio)];
        }
        let edges = match beacon {
            Beacon::Localizer => (angle_deg - course_deg) / half_deg,
            Beacon::Glide => {
                let sines = angle_deg.to_radians().sin() / course_deg.to_radians().sin();
                -(FRAC_PI_2 * sines).cos() / (FRAC_PI_2 * half_deg / nominal_deg).sin()
            }
        };
        [Complex64::ONE, (edges * edge_percent / 100.0).into()]
    }

    /// RDA as a fraction, and the burst phase in radians.
    pub fn reading(&self, spot: &Spot, values: &Values) -> [f64; 2] {
        use Unknown::*;
        let angle_deg = spot.angle_deg + values[ClockS] * spot.rate_deg_per_s;
        let [sum, difference] = self.fields(angle_deg, values[CourseDeg]);
        let x = (angle_deg - values[CourseDeg]) / self.nominal.half_deg;
        let departure = Complex64::new(
            values[Square] * x * x + x * (x * x - 1.0) * (values[Cube] + values[Fifth] * x * x),
            values[Lopsided] + values[LopsidedSquare] * x * x,
        );
        let feeder =
            Complex64::from_polar(values[Gain], -values[PhaseRad] - values[Proximity] * spot.proximity_rad);
        let difference = feeder * (difference + sum * departure * self.nominal.edge_percent / 100.0);
        let (at_1300, at_2100) = (sum + difference, sum - difference);
        let rda = rda_percent(at_1300.norm_sqr().sqrt(), at_2100.norm_sqr().sqrt()) / 100.0;
        [rda, (at_1300 * at_2100.conj()).arg() + values[BurstOffsetRad]]
    }
}
