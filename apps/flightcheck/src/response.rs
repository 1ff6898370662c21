//! A beacon's RDA against the angle from its course, by which an approach's readings become angles.
//!
//! No real beacon is linear: a localizer's RDA grows as a tangent, a glide beacon's as a sine. So the
//! response is a curve, taken from a crossing or a level run, or from the approach's own weaving.

use std::f64::consts::FRAC_PI_2;

use prmg_blocks::signal::Beacon;

use crate::observer::{HALF_SECTOR_SHARE, Nominal, Sample};
use crate::statistics::{Fit, dot, extent, independent_count, mean, powers, rms};
use crate::uncertainty::blocks;

/// A slope that was not measured may lie anywhere within its limits of about ±17 %.
const NOMINAL_SIGMA: f64 = 0.1;
/// The slope at another distance and height is not quite the slope on the approach.
const SWEEP_SIGMA: f64 = 0.01;
/// A term or a difference counts as real at this many standard uncertainties.
const SIGNIFICANT: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    Nominal,
    /// The crossing or level run with this number.
    Run(usize),
    Weaving,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    /// Of the first five powers of the angle, in units of `unit_deg`.
    coefficients: [f64; 5],
    unit_deg: f64,
    /// Where the polynomial holds, in those units. Beyond, its tangent does.
    domain: (f64, f64),
    /// The standard uncertainty of the slope, as a share of it.
    pub sigma: f64,
    pub origin: Origin,
}

/// What an approach shows of the beacon's slope.
pub(crate) enum Weaving {
    Shows(Response),
    /// RDA falls where it should rise.
    Reversed,
    Nothing,
}

impl Response {
    /// What the site promises. A glide beacon's sector grows with its true angle, `course_deg`.
    pub fn nominal(nominal: &Nominal, course_deg: f64) -> Self {
        let edge = nominal.edge_percent;
        let (coefficients, unit_deg) = match nominal.beacon {
            Beacon::Localizer => ([edge, 0.0, 0.0, 0.0, 0.0], nominal.half_deg),
            Beacon::Glide => {
                let phase = FRAC_PI_2 * HALF_SECTOR_SHARE;
                let sine = [phase, 0.0, -phase.powi(3) / 6.0, 0.0, phase.powi(5) / 120.0];
                let scale = (course_deg / nominal.course_deg).clamp(0.5, 2.0);
                (sine.map(|term| term * edge / phase.sin()), scale * nominal.half_deg)
            }
        };
        Self { coefficients, unit_deg, domain: (-5.0, 5.0), sigma: NOMINAL_SIGMA, origin: Origin::Nominal }
    }

    /// From a crossing or a level run that found its course and the mean half of its sector.
    pub fn of_sweep(
        samples: &[Sample],
        course_deg: f64,
        half_deg: f64,
        reach: f64,
        run: usize,
    ) -> Option<Self> {
        let points = samples.iter().map(|it| ((it.angle_deg - course_deg) / half_deg, it.rda_percent));
        let points = points.filter(|(x, _)| x.abs() <= reach);
        let fit = Fit::<6>::new(points.clone().map(|(x, rda)| (powers(x), rda)))?;
        let [_, coefficients @ ..] = fit.coefficients;
        let sigma = (fit.scatter * fit.covariance[1][1].sqrt() / coefficients[0]).hypot(SWEEP_SIGMA);
        let domain = extent(points.map(|(x, _)| x))?;
        Some(Self { coefficients, unit_deg: half_deg, domain, sigma, origin: Origin::Run(run) })
            .filter(Self::rises)
    }

    /// From an approach whose course is near `course_deg`.
    pub fn of_weaving(samples: &[Sample], nominal: &Nominal, course_deg: f64) -> Weaving {
        let Some(line) = WeaveFit::new::<3>(samples, nominal, course_deg) else { return Weaving::Nothing };
        let (ratio, sigma) = (line.response.coefficients[0] / nominal.edge_percent, line.response.sigma);
        if ratio < -0.3 && sigma < 0.1 {
            return Weaving::Reversed;
        }
        // Bends that the pilot follows give a slope too, but a false and poorly fitting one.
        let differs = (ratio - 1.0).abs() > SIGNIFICANT * sigma * ratio;
        if !(0.3..3.0).contains(&ratio) || sigma > if differs { NOMINAL_SIGMA } else { 0.03 } {
            return Weaving::Nothing;
        }
        let cubic = WeaveFit::new::<4>(samples, nominal, line.course_deg);
        let lopsided = WeaveFit::new::<5>(samples, nominal, line.course_deg)
            .filter(|fit| fit.response.domain.0 < -0.05 && fit.response.domain.1 > 0.05);
        let is_better = |fit: &WeaveFit| fit.needs_last_term && fit.response.rises();
        Weaving::Shows([lopsided, cubic].into_iter().flatten().find(is_better).unwrap_or(line).response)
    }

    pub fn rda_percent(&self, from_course_deg: f64) -> f64 {
        let x = from_course_deg / self.unit_deg;
        let inside = x.clamp(self.domain.0, self.domain.1);
        inside * dot(&self.coefficients, &powers(inside)) + (x - inside) * self.gradient(inside)
    }

    pub fn slope_percent_per_deg(&self, from_course_deg: f64) -> f64 {
        self.gradient((from_course_deg / self.unit_deg).clamp(self.domain.0, self.domain.1)) / self.unit_deg
    }

    /// The inverse of `rda_percent`, by Newton's method.
    pub fn from_course_deg(&self, rda_percent: f64) -> f64 {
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

    fn rises(&self) -> bool {
        let (from, to) = self.domain;
        let least = 0.3 * self.coefficients[0];
        least > 0.0 && (0..=40).all(|step| self.gradient(from + (to - from) * f64::from(step) / 40.0) > least)
    }
}

struct WeaveFit {
    response: Response,
    course_deg: f64,
    needs_last_term: bool,
}

impl WeaveFit {
    /// Fits the first `N` of: a constant, the inverse range, the angle, its cube and its square. The
    /// inverse range takes up a straight course that misses the antenna, which is no weaving.
    fn new<const N: usize>(samples: &[Sample], nominal: &Nominal, mut course_deg: f64) -> Option<Self> {
        let mean_inverse = mean(samples.iter().map(|sample| 1.0 / sample.range_m))?;
        let x = |sample: &Sample, course_deg: f64| (sample.angle_deg - course_deg) / nominal.half_deg;
        let terms = |sample: &Sample, course_deg: f64| -> [f64; N] {
            let x = x(sample, course_deg);
            let all = [1.0, 1.0 / (sample.range_m * mean_inverse) - 1.0, x, x.powi(3), x * x];
            std::array::from_fn(|index| all[index])
        };
        let fit_at = |course_deg| Fit::new(samples.iter().map(|it| (terms(it, course_deg), it.rda_percent)));
        let mut fit = fit_at(course_deg)?;
        for _ in 0..3 {
            course_deg -= (fit.coefficients[0] / fit.coefficients[2]).clamp(-1.0, 1.0) * nominal.half_deg;
            fit = fit_at(course_deg)?;
        }

        // Bends are no white noise: a few of them are worth only a few independent readings.
        let residual = |sample: &Sample| sample.rda_percent - fit.at(&terms(sample, course_deg));
        let residuals: Vec<f64> =
            blocks(samples).filter_map(|it| mean(samples[it].iter().map(residual))).collect();
        let worth = samples.len() as f64 / independent_count(&residuals);
        let noise_percent = (rms(residuals)? * worth.sqrt()).max(fit.scatter).max(0.05);
        let sigma = |term: usize| noise_percent * fit.covariance[term][term].sqrt();
        let term = |index: usize| fit.coefficients.get(index).copied().unwrap_or(0.0);
        let (from, to) = extent(samples.iter().map(|sample| x(sample, course_deg)))?;
        let response = Response {
            coefficients: [term(2), term(4), term(3), 0.0, 0.0],
            unit_deg: nominal.half_deg,
            domain: (from.min(0.0), to.max(0.0)),
            sigma: sigma(2) / term(2).abs(),
            origin: Origin::Weaving,
        };
        Some(Self { response, course_deg, needs_last_term: term(N - 1).abs() > SIGNIFICANT * sigma(N - 1) })
    }
}
