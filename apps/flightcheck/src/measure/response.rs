//! A beacon's response: its RDA as a function of the angle from its course. Its inverse turns the readings of
//! an approach or a hover into angles.
//!
//! No real beacon is linear: a localizer's RDA grows as a tangent, and a glide beacon's as a sine. So the
//! response is a polynomial, fitted by least squares to a sweep through the sector, or to the aircraft's
//! weaving about the course on an approach. Weaving spans small angles, so that fit is regularised by a prior
//! on the curvature.
//!
//! The constants and thresholds here are empirical unless they say otherwise. `tests/check/measurements.rs`
//! and `tests/check/uncertainty.rs` check them.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use prmg_core::signal::Beacon;
use prmg_dsp::{Fit, dot, extent, mean, powers, rms};

use super::uncertainty::blocks;
use crate::flight::nominal::{HALF_SECTOR_SHARE, Nominal};
use crate::flight::observer::{Jitter, Sample};

/// The relative standard uncertainty of a slope that was not measured. It may lie anywhere within its limits
/// of about ±17 %, and a uniform distribution gives 17 %/√3.
const NOMINAL_SIGMA: f64 = 0.1;
/// The relative standard uncertainty of using a sweep's slope on an approach, which is flown at another
/// distance and height.
const SWEEP_SIGMA: f64 = 0.01;
/// The same for a slope between a few hovers, which neither show the curvature nor average out an echo.
const HOVERS_SIGMA: f64 = 0.04;
/// The usual size of a beacon's square and cubic terms at the edge of its sector, as shares of RDA there.
const USUAL_CURVATURE: [f64; 2] = [0.04, 0.2];
/// The least noise that the fit to the weaving assumes, since no beacon follows a polynomial more closely.
const LEAST_NOISE_PERCENT: f64 = 0.03;

/// Where a response comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    Nominal,
    /// The run with this number.
    Run(usize),
    /// The run that is being measured. It becomes `Run` when the response is kept for other runs.
    ThisRun,
    Hovers,
}

/// RDA as a polynomial in the angle from the course.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    /// The coefficients of x to x⁵, where x is the angle from the course in units of `unit_deg`.
    coefficients: [f64; 5],
    unit_deg: f64,
    /// The range of x in which the polynomial holds. Beyond it, the response goes on as a straight line.
    domain: (f64, f64),
    /// The standard uncertainty of the slope, as a share of it.
    pub sigma: f64,
    pub origin: Origin,
}

/// What movement within the sector shows of the beacon's slope.
#[derive(Clone, Copy)]
pub(crate) enum Weaving {
    Shows(Response),
    /// RDA falls where it should rise, or between hovers stands still.
    Reversed,
    Nothing,
}

impl Response {
    /// The response that the site's description gives. A glide beacon's sector grows in proportion to its
    /// true angle, `course_deg`.
    pub fn nominal(nominal: &Nominal, course_deg: f64) -> Self {
        let edge = nominal.edge_percent;
        let (coefficients, unit_deg) = match nominal.beacon {
            Beacon::Localizer => ([edge, 0.0, 0.0, 0.0, 0.0], nominal.half_deg),
            Beacon::Glide => {
                // Over perfect ground RDA is a sine of the angle from the path; this is its Taylor series.
                let phase = FRAC_PI_2 * HALF_SECTOR_SHARE;
                let sine = [phase, 0.0, -phase.powi(3) / 6.0, 0.0, phase.powi(5) / 120.0];
                let scale = (course_deg / nominal.course_deg).clamp(0.5, 2.0);
                (sine.map(|term| term * edge / phase.sin()), scale * nominal.half_deg)
            }
        };
        Self { coefficients, unit_deg, domain: (-5.0, 5.0), sigma: NOMINAL_SIGMA, origin: Origin::Nominal }
    }

    /// Fitted to a sweep that has found the course and half the sector's width. The fit takes the samples
    /// within `reach` halves of the sector from the course.
    ///
    /// An echo whose phase stands still at the edge of the sector can flatten the polynomial there. The fit
    /// is then tried again over 80 % of that reach.
    pub fn of_sweep(samples: &[Sample], course_deg: f64, half_deg: f64, reach: f64) -> Option<Self> {
        [1.0, 0.8].into_iter().find_map(|share| Self::within(samples, course_deg, half_deg, share * reach))
    }

    fn within(samples: &[Sample], course_deg: f64, half_deg: f64, reach: f64) -> Option<Self> {
        let points = samples.iter().map(|it| ((it.angle_deg - course_deg) / half_deg, it.rda_percent));
        let points = points.filter(|(x, _)| x.abs() <= reach);
        let fit = Fit::<6>::new(points.clone().map(|(x, rda)| (powers(x), rda)))?;
        let [_, coefficients @ ..] = fit.coefficients;
        let sigma = (fit.scatter * fit.covariance[1][1].sqrt() / coefficients[0]).hypot(SWEEP_SIGMA);
        let domain = extent(points.map(|(x, _)| x))?;
        Some(Self { coefficients, unit_deg: half_deg, domain, sigma, origin: Origin::ThisRun })
            .filter(Self::rises)
    }

    /// From an approach whose course is near `course_deg`.
    pub fn of_weaving(samples: &[Sample], nominal: &Nominal, course_deg: f64) -> Weaving {
        let Some(response) = fit_weaving(samples, nominal, course_deg) else { return Weaving::Nothing };
        let (ratio, sigma) = (response.coefficients[0] / nominal.edge_percent, response.sigma);
        // If the pilot follows bends, the fit gives a slope too, but a false one with a large uncertainty.
        let is_sure = sigma < 0.8 * NOMINAL_SIGMA;
        match ratio {
            ..-0.3 if is_sure => Weaving::Reversed,
            0.3..3.0 if is_sure && response.rises() => Weaving::Shows(response),
            _ => Weaving::Nothing,
        }
    }

    /// From the samples of all hovers together: the nominal curve, scaled to fit them.
    pub fn of_hovers(samples: &[Sample], nominal: &Nominal) -> Weaving {
        let nominal_curve = Self::nominal(nominal, nominal.course_deg);
        let expected = |sample: &Sample| nominal_curve.rda_percent(sample.angle_deg - nominal.course_deg);
        let fitted = || {
            let fit = Fit::new(samples.iter().map(|it| ([1.0, expected(it)], it.rda_percent)))?;
            let spread_percent = (samples.len() as f64 * fit.covariance[1][1]).sqrt().recip();
            let track_percent =
                nominal.slope_percent_per_deg() * rms(samples.iter().map(|it| it.angle_sigma_deg))?;
            // At each place an echo adds an error of its own, of the order of a point.
            let sigma = HOVERS_SIGMA.hypot(track_percent.hypot(0.5) / spread_percent);
            (sigma < NOMINAL_SIGMA).then_some((fit.coefficients[1], sigma))
        };
        match fitted() {
            Some((..0.3, _)) => Weaving::Reversed,
            Some((gain, sigma)) => {
                let coefficients = nominal_curve.coefficients.map(|term| gain * term);
                Weaving::Shows(Self { coefficients, sigma, origin: Origin::Hovers, ..nominal_curve })
            }
            None => Weaving::Nothing,
        }
    }

    /// The same response for use at this angle from the course. Beyond the angles at which it was measured,
    /// its uncertainty grows.
    pub fn used_at(self, from_course_deg: f64) -> Self {
        let x = from_course_deg / self.unit_deg;
        let beyond = (x - x.clamp(self.domain.0, self.domain.1)).abs();
        Self { sigma: self.sigma.hypot(USUAL_CURVATURE[1] * beyond), ..self }
    }

    pub fn rda_percent(&self, from_course_deg: f64) -> f64 {
        let x = from_course_deg / self.unit_deg;
        let inside = x.clamp(self.domain.0, self.domain.1);
        inside * dot(&self.coefficients, &powers::<5>(inside)) + (x - inside) * self.gradient(inside)
    }

    pub fn slope_percent_per_deg(&self, from_course_deg: f64) -> f64 {
        self.gradient((from_course_deg / self.unit_deg).clamp(self.domain.0, self.domain.1)) / self.unit_deg
    }

    /// The inverse of `rda_percent`, by Newton's method.
    pub fn indicated_deg(&self, rda_percent: f64) -> f64 {
        (0..6)
            .fold(0.0, |deg, _| deg + (rda_percent - self.rda_percent(deg)) / self.slope_percent_per_deg(deg))
    }

    fn gradient(&self, x: f64) -> f64 {
        self.coefficients
            .iter()
            .zip(1..6)
            .rev()
            .fold(0.0, |sum, (term, power)| sum * x + f64::from(power) * term)
    }

    /// Whether the slope is positive throughout the domain, and nowhere under 30 % of that on the course.
    fn rises(&self) -> bool {
        let (from, to) = self.domain;
        let least = 0.3 * self.coefficients[0];
        least > 0.0 && (0..=40).all(|step| self.gradient(from + (to - from) * f64::from(step) / 40.0) > least)
    }
}

/// Whether RDA stands still while the aircraft clearly weaves, as it does when Δ is not radiated.
pub(crate) fn is_dead(samples: &[Sample], nominal: &Nominal, jitter: Jitter) -> Option<bool> {
    let line =
        Fit::new(samples.iter().map(|it| ([1.0, 1e3 / it.range_m], it.angle_deg - nominal.course_deg)))?;
    let errors_deg = samples.iter().map(|it| it.angle_sigma_deg.hypot(jitter.sigma_deg(it)));
    let expected_percent = line.scatter * nominal.slope_percent_per_deg();
    let rda_percent = |range: Range<usize>| mean(samples[range].iter().map(|sample| sample.rda_percent));
    let (least, most) = extent(blocks(samples).filter_map(rda_percent))?;
    Some(
        line.scatter > 3.0 * rms(errors_deg)?
            && expected_percent > 1.0
            && most - least < expected_percent / 2.0,
    )
}

/// Fits RDA by a constant, the inverse range, and three powers of the angle from the course. A straight
/// course that passes beside the antenna has an angle that goes as the inverse range, and without that term
/// it would be mistaken for weaving.
fn fit_weaving(samples: &[Sample], nominal: &Nominal, mut course_deg: f64) -> Option<Response> {
    let mean_inverse = mean(samples.iter().map(|sample| 1.0 / sample.range_m))?;
    let x = |sample: &Sample, course_deg: f64| (sample.angle_deg - course_deg) / nominal.half_deg;
    let terms = |sample: &Sample, course_deg: f64| {
        let x = x(sample, course_deg);
        [1.0, 1.0 / (sample.range_m * mean_inverse) - 1.0, x, x * x, x * x * x]
    };
    // Narrow weaving hardly shows the curvature, so two pseudo-observations draw it towards zero
    // (Tikhonov regularisation), each with the weight of a prior whose width is the usual curvature.
    let fit_at = |course_deg: f64, noise_percent: f64| {
        let [square, cube] = USUAL_CURVATURE.map(|share| noise_percent / (share * nominal.edge_percent));
        let restraints = [([0.0, 0.0, 0.0, square, 0.0], 0.0), ([0.0, 0.0, 0.0, 0.0, cube], 0.0)];
        Fit::new(samples.iter().map(|it| (terms(it, course_deg), it.rda_percent)).chain(restraints))
    };
    let mut noise_percent = 1.0;
    let mut fit = fit_at(course_deg, noise_percent)?;
    for _ in 0..4 {
        let residual = |sample: &Sample| sample.rda_percent - fit.at(&terms(sample, course_deg));
        noise_percent =
            equivalent_noise_percent(samples, residual)?.max(fit.scatter / 4.0).max(LEAST_NOISE_PERCENT);
        course_deg -= (fit.coefficients[0] / fit.coefficients[2]).clamp(-1.0, 1.0) * nominal.half_deg;
        fit = fit_at(course_deg, noise_percent)?;
    }

    let [_, _, linear, square, cube] = fit.coefficients;
    let xs = || samples.iter().map(|sample| x(sample, course_deg));
    let ((from, to), flown) = (extent(xs())?, mean(xs())?);
    // The uncertainty is that of the mean slope from the course to the mean angle flown, since that slope
    // converts the readings.
    let chord = [0.0, 0.0, 1.0, flown, flown * flown];
    Some(Response {
        coefficients: [linear, square, cube, 0.0, 0.0],
        unit_deg: nominal.half_deg,
        domain: (from.min(0.0), to.max(0.0)),
        sigma: noise_percent * fit.weight(&chord, &chord).sqrt() / linear.abs(),
        origin: Origin::ThisRun,
    })
}

/// The standard deviation of the white noise that would disturb a fitted slope as much as `residual` does.
///
/// A slope's error is Σ x·e / Σ x², so its variance is set by the sum, over all lags, of the product of the
/// autocorrelations of the weaving x and of the residual e. The sum is tapered by a Hann lag window.
fn equivalent_noise_percent(samples: &[Sample], residual: impl Fn(&Sample) -> f64) -> Option<f64> {
    const MOST_LAGS: usize = 20;
    let centred = |value: &dyn Fn(&Sample) -> f64| {
        let means: Vec<f64> = blocks(samples).filter_map(|it| mean(samples[it].iter().map(value))).collect();
        let middle = mean(means.iter().copied())?;
        Some(means.iter().map(|value| value - middle).collect::<Vec<f64>>())
    };
    let (angles, residuals) = (centred(&|sample| sample.angle_deg)?, centred(&residual)?);
    let lagged =
        |series: &[f64], lag: usize| series.iter().zip(&series[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let lags = Some((angles.len() / 2).min(MOST_LAGS)).filter(|lags| *lags >= 3)?;
    let power = (0..lags).map(|lag| {
        let taper = (FRAC_PI_2 * lag as f64 / lags as f64).cos().powi(2) * if lag == 0 { 1.0 } else { 2.0 };
        taper * lagged(&residuals, lag) * lagged(&angles, lag) / lagged(&angles, 0)
    });
    // The factor 2 is empirical: the fit has already removed about half of what resembles the weaving.
    Some((2.0 * power.sum::<f64>().max(0.0) * samples.len() as f64).sqrt() / angles.len() as f64)
}
