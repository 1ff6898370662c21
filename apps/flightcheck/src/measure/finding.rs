//! Compares a measured value with its limits. The value, its uncertainty and the verdict make a finding.

use prmg_core::signal::Beacon;

use crate::flight::nominal::Nominal;
use crate::input::limits::{Key, Limits};
use crate::outcome::{Basis, Finding, Quantity, Verdict};
use crate::statistics::{COVERAGE_FACTOR, Measured, rounded};

/// The [`Finding::scope`] of a course that was not averaged along an approach.
pub(crate) const ONE_PLACE: &str = "at one place";

/// The range of values that passes. It may be open at one end.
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

    /// From the middle of the band to a limit, or from zero to its only limit.
    fn tolerance(self) -> f64 {
        match (self.least, self.most) {
            (Some(least), Some(most)) => (most - least) / 2.0,
            (least, most) => least.or(most).unwrap_or(f64::INFINITY),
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
            yields: false,
            scope: None,
        }
    }

    /// A pass or a fail by the value, or incomplete if the uncertainty is too large to decide.
    pub(crate) fn judged(quantity: Quantity, measured: Measured, band: Band) -> Self {
        Self::by_value(quantity, measured, band).unless_uncertainty_exceeds(band.tolerance())
    }

    /// A pass or a fail by the value alone, however large its uncertainty.
    pub(crate) fn by_value(quantity: Quantity, measured: Measured, band: Band) -> Self {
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

    /// The finding of a run that should have shown `quantity` and did not, for the reason `why`.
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
            yields: verdict == Verdict::Incomplete,
            scope: None,
        }
    }

    /// Withdraws the verdict if the uncertainty exceeds `tolerance`. A value that fails by more than its
    /// uncertainty still fails.
    pub(crate) fn unless_uncertainty_exceeds(mut self, tolerance: f64) -> Self {
        if self.uncertainty.is_some_and(|it| it > tolerance) && !self.is_clear_failure() {
            self.leave_open("the uncertainty exceeds the tolerance");
            self.yields = true;
        }
        self
    }

    pub(crate) fn is_clear_failure(&self) -> bool {
        self.verdict == Verdict::Fail && !self.marginal
    }

    /// Takes back a pass or a fail, and says why.
    pub(crate) fn leave_open(&mut self, why: &str) {
        self.verdict = self.verdict.left_open();
        self.note = Some(self.note.take().map_or(why.into(), |note| format!("{note}; {why}")));
    }
}

/// The finding on a course or a glide path that lies at `angle`, in degrees.
pub(crate) fn course_finding(angle: Measured, nominal: &Nominal, limits: &Limits) -> (Quantity, Finding) {
    let at_threshold_m = |angle_deg: f64| nominal.antenna.along_m * angle_deg.to_radians().tan();
    let found = match nominal.beacon {
        // The uncertainty is capped, since the tangent of an angle over 90° would be small or negative.
        Beacon::Localizer => {
            Measured { value: at_threshold_m(angle.value), sigma: at_threshold_m(angle.sigma.min(45.0)) }
        }
        Beacon::Glide => angle,
    };
    let (quantity, band) = course_limit(nominal, limits);
    (quantity, Finding::judged(quantity, found, band))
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
