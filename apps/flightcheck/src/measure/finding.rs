//! Holds a measured value against its limits, which makes it a finding.

use prmg_blocks::signal::Beacon;

use crate::flight::nominal::Nominal;
use crate::input::limits::{Key, Limits};
use crate::outcome::{Basis, Finding, Quantity, Verdict};
use crate::statistics::{COVERAGE_FACTOR, Measured, rounded};

/// The values that a quantity may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub least: Option<f64>,
    pub most: Option<f64>,
    pub basis: Basis,
}

impl Band {
    /// How much of the tolerance `value` uses up: 1 at a limit, and more than 1 beyond it.
    fn share_used(self, value: f64) -> f64 {
        match (self.least, self.most) {
            (Some(least), Some(most)) => (2.0 * value - least - most).abs() / (most - least),
            (Some(least), None) => 2.0 - value / least,
            (None, most) => most.map_or(0.0, |most| value / most),
        }
    }

    fn shown(self, quantity: Quantity) -> String {
        match (self.least, self.most) {
            (Some(least), Some(most)) if least == -most => format!("within ±{}", quantity.shown(most)),
            (Some(least), Some(most)) => format!("{} to {}", quantity.shown(least), quantity.shown(most)),
            (Some(least), None) => format!("at least {}", quantity.shown(least)),
            (None, most) => most.map_or(String::new(), |most| format!("at most {}", quantity.shown(most))),
        }
    }
}

impl Finding {
    /// A value that has no limit. The lowest counts as the worst.
    pub(crate) fn reported(measured: Measured) -> Self {
        Self {
            value: Some(rounded(measured.value, 5)),
            uncertainty: Some(rounded(COVERAGE_FACTOR * measured.sigma, 5)),
            verdict: Verdict::Reported,
            marginal: false,
            limit: None,
            basis: None,
            run: 0,
            note: None,
            severity: -measured.value,
        }
    }

    pub(crate) fn judged(quantity: Quantity, measured: Measured, band: Band) -> Self {
        let severity = band.share_used(measured.value);
        let is_near = |limit: f64| (limit - measured.value).abs() < COVERAGE_FACTOR * measured.sigma;
        Self {
            verdict: if severity <= 1.0 { Verdict::Pass } else { Verdict::Fail },
            marginal: band.least.into_iter().chain(band.most).any(is_near),
            limit: Some(band.shown(quantity)),
            basis: Some(band.basis),
            severity,
            ..Self::reported(measured)
        }
    }

    pub(crate) fn without_value(quantity: Quantity, band: Band, verdict: Verdict, why: &str) -> Self {
        Self {
            value: None,
            uncertainty: None,
            verdict,
            marginal: false,
            limit: Some(band.shown(quantity)),
            basis: Some(band.basis),
            run: 0,
            note: Some(why.into()),
            severity: f64::INFINITY,
        }
    }
}

/// The quantity that says where the course or the glide path lies, and its limits.
pub(crate) fn course_limit(nominal: &Nominal, limits: &Limits) -> (Quantity, Band) {
    let (quantity, limit, middle, scale) = match nominal.beacon {
        Beacon::Localizer => (Quantity::CourseOffset, limits.get(Key::CourseOffset), 0.0, 1.0),
        Beacon::Glide => (
            Quantity::GlideAngle,
            limits.get(Key::GlideAngle),
            nominal.course_deg,
            nominal.course_deg / 100.0,
        ),
    };
    let [least, most] = [-scale, scale].map(|scale| Some(middle + scale * limit.value));
    (quantity, Band { least, most, basis: limit.basis })
}

/// The quantity that gives the sector's width, and its limits. A localizer's limit is on the slope,
/// which is inversely proportional to the width.
pub(crate) fn width_limit(nominal: &Nominal, limits: &Limits) -> (Quantity, Band) {
    let width_deg = 2.0 * nominal.half_deg;
    let (quantity, limit) = match nominal.beacon {
        Beacon::Localizer => (Quantity::SectorWidth, limits.get(Key::SectorSlope)),
        Beacon::Glide => (Quantity::HalfSector, limits.get(Key::HalfSector)),
    };
    let [least, most] = [-0.01, 0.01].map(|sign| match nominal.beacon {
        Beacon::Localizer => Some(width_deg / (1.0 - sign * limit.value)),
        Beacon::Glide => Some(width_deg * (1.0 + sign * limit.value)),
    });
    (quantity, Band { least, most, basis: limit.basis })
}
