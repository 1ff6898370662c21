//! RDA against angle for an antenna and its feeder box, and the figures that sum it up.
//!
//! Each angle is found by a search on a grid, and then refined by bisection.

use std::ops::RangeInclusive;

use super::{Antenna, Feeder, Fields};
use crate::signal::{COVERAGE_DEG, HALF_SECTOR_EDGE_PERCENT, SECTOR_EDGE_PERCENT};
use crate::{Error, Result};

/// The elevations that a glide beacon covers.
const GLIDE_COVERAGE_DEG: RangeInclusive<f64> = 0.85..=7.0;
/// The step of every search: far below the width of any lobe.
const STEP_DEG: f64 = 0.005;
/// RDA smaller than this is rounding error, and has no sign.
const NO_SENSE_PERCENT: f64 = 1e-7;

/// The figures of a pattern that a flight inspection checks. A figure is `None` if the pattern has no such feature.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Figures {
    /// Where RDA rises through zero, nearest to the nominal angle: the course, or the glide angle.
    pub course_deg: Option<f64>,
    /// The angle from an RDA of -33.3 % to +33.3 %.
    pub sector_width_deg: Option<f64>,
    /// The angle from an RDA of -16.5 % to +16.5 %.
    pub half_sector_deg: Option<f64>,
    /// The least RDA from one sector width off the course to the edge of coverage. It counts as positive where
    /// it has the right sign for its side.
    pub clearance_percent: Option<f64>,
    /// The other angles at which RDA changes its sign, in rising order.
    pub false_courses_deg: Vec<f64>,
}

/// A beacon's RDA as a function of one angle: azimuth for a localizer, elevation for a glide beacon.
///
/// ```
/// use prmg_core::antenna::{Antenna, Localizer, Pattern};
///
/// let pattern = Pattern::new(Antenna::Localizer(Localizer::uniform()), 0.5, 0.0)?;
/// let width_deg = pattern.figures(pattern.usual_span_deg()).sector_width_deg.unwrap();
/// assert!((width_deg - 4.2906).abs() < 1e-4);
/// # Ok::<(), prmg_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pattern {
    antenna: Antenna,
    feeder: Feeder,
}

impl Pattern {
    /// The pattern of `antenna` behind [`Antenna::feeder`].
    pub fn new(antenna: Antenna, ratio: f64, phase_error_deg: f64) -> Result<Self> {
        Ok(Self { antenna, feeder: antenna.feeder(ratio, phase_error_deg)? })
    }

    /// The ratio at which `antenna`, with its phase shifter set right, has a sector `width_deg` wide.
    pub fn ratio_for_sector(antenna: Antenna, width_deg: f64) -> Result<f64> {
        let width_at = |log_ratio: f64| {
            let pattern = Self::new(antenna, log_ratio.exp(), 0.0).ok()?;
            pattern.width_deg(pattern.course_deg()?, SECTOR_EDGE_PERCENT)
        };
        // The sector narrows as the ratio grows. Where there is none, the ratio is too small.
        let most = Feeder::MAX_RATIO.ln();
        let log_ratio = bisect(-most, most, |log_ratio| width_at(log_ratio).is_some_and(|it| it < width_deg));
        match width_at(log_ratio) {
            Some(found_deg) if (found_deg - width_deg).abs() < 1e-6 => Ok(log_ratio.exp()),
            _ => Err(Error::Setting(format!("no ratio gives this antenna a sector {width_deg}° wide"))),
        }
    }

    /// The antenna.
    pub fn antenna(&self) -> &Antenna {
        &self.antenna
    }

    /// The feeder box.
    pub fn feeder(&self) -> &Feeder {
        &self.feeder
    }

    /// The antenna's fields at an angle.
    pub fn fields(&self, angle_deg: f64) -> Fields {
        self.antenna.fields(angle_deg, angle_deg)
    }

    /// RDA at an angle. Not a number where there is no field.
    pub fn rda_percent(&self, angle_deg: f64) -> f64 {
        self.fields(angle_deg).rda_percent(&self.feeder)
    }

    /// Where the course or the glide path is meant to lie.
    fn nominal_deg(&self) -> f64 {
        match &self.antenna {
            Antenna::Localizer(array) => array.course_deg,
            Antenna::Glide(horns) => horns.angle_deg(),
        }
    }

    /// The angles of interest: a localizer's coverage, or up to beyond a glide beacon's first false path.
    pub fn usual_span_deg(&self) -> RangeInclusive<f64> {
        match self.antenna {
            Antenna::Localizer(_) => self.coverage_deg(),
            Antenna::Glide(horns) => 0.0..=(3.5 * horns.angle_deg()).ceil().max(10.0),
        }
    }

    /// The figures of the pattern, with the false courses that lie within `span_deg`.
    pub fn figures(&self, span_deg: RangeInclusive<f64>) -> Figures {
        let course_deg = self.course_deg();
        let width_deg = |edge_percent| self.width_deg(course_deg?, edge_percent);
        let sector_width_deg = width_deg(SECTOR_EDGE_PERCENT);
        let is_false =
            |angle_deg: &f64| course_deg.is_none_or(|course| (angle_deg - course).abs() > STEP_DEG);
        Figures {
            course_deg,
            sector_width_deg,
            half_sector_deg: width_deg(HALF_SECTOR_EDGE_PERCENT),
            clearance_percent: course_deg
                .zip(sector_width_deg)
                .and_then(|(at, width)| self.clearance(at, width)),
            false_courses_deg: self.zeros(span_deg).into_iter().map(|zero| zero.0).filter(is_false).collect(),
        }
    }

    fn coverage_deg(&self) -> RangeInclusive<f64> {
        match self.antenna {
            Antenna::Localizer(_) => -COVERAGE_DEG..=COVERAGE_DEG,
            Antenna::Glide(_) => GLIDE_COVERAGE_DEG,
        }
    }

    /// Where RDA changes its sign, and whether it rises there.
    fn zeros(&self, span_deg: RangeInclusive<f64>) -> Vec<(f64, bool)> {
        let signs: Vec<(f64, bool)> = (steps(*span_deg.start(), *span_deg.end()))
            .map(|angle| (angle, self.rda_percent(angle)))
            .filter(|(_, rda)| rda.abs() > NO_SENSE_PERCENT)
            .map(|(angle, rda)| (angle, rda > 0.0))
            .collect();
        let zero =
            |from: f64, to: f64, rises: bool| bisect(from, to, |at| (self.rda_percent(at) > 0.0) == rises);
        (signs.windows(2).filter(|pair| pair[0].1 != pair[1].1))
            .map(|pair| (zero(pair[0].0, pair[1].0, pair[1].1), pair[1].1))
            .collect()
    }

    fn course_deg(&self) -> Option<f64> {
        let miss_deg = |angle_deg: &f64| (angle_deg - self.nominal_deg()).abs();
        let zeros = self.zeros(self.usual_span_deg());
        let nearest = zeros.into_iter().min_by(|a, b| miss_deg(&a.0).total_cmp(&miss_deg(&b.0)));
        nearest.and_then(|(angle_deg, rises)| rises.then_some(angle_deg))
    }

    /// The angle between the first points on either side at which RDA reaches `edge_percent` without reversing.
    fn width_deg(&self, course_deg: f64, edge_percent: f64) -> Option<f64> {
        let half_deg = |side: f64| {
            let toward_edge = |off_deg: f64| side * self.rda_percent(course_deg + side * off_deg);
            let beyond =
                steps(STEP_DEG, 90.0).find(|off| !(0.0..edge_percent).contains(&toward_edge(*off)))?;
            (toward_edge(beyond) >= edge_percent)
                .then(|| bisect(0.0, beyond, |off_deg| toward_edge(off_deg) >= edge_percent))
        };
        Some(half_deg(-1.0)? + half_deg(1.0)?)
    }

    fn clearance(&self, course_deg: f64, width_deg: f64) -> Option<f64> {
        let (least_deg, most_deg) = self.coverage_deg().into_inner();
        let negative = steps(least_deg, course_deg - width_deg).map(|angle| -self.rda_percent(angle));
        let positive = steps(course_deg + width_deg, most_deg).map(|angle| self.rda_percent(angle));
        negative.chain(positive).reduce(f64::min).filter(|least| least.is_finite())
    }
}

/// Evenly spaced angles that include both ends; none if the ends are in the wrong order.
fn steps(from_deg: f64, to_deg: f64) -> impl Iterator<Item = f64> {
    let count = ((to_deg - from_deg) / STEP_DEG).ceil().max(1.0);
    let angle = move |step: u32| from_deg + (to_deg - from_deg) * f64::from(step) / count;
    (0..=count as u32).filter(move |_| from_deg <= to_deg).map(angle)
}

/// Where `is_past` turns true between `before` and `past`.
fn bisect(mut before: f64, mut past: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..40 {
        let middle = 0.5 * (before + past);
        *(if is_past(middle) { &mut past } else { &mut before }) = middle;
    }
    past
}
