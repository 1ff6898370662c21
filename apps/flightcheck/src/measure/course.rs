//! Estimates the angle of the course or the glide path from readings taken near it.
//!
//! The beacon's response turns each reading into an angle from the course. The true angle of the radio
//! antenna, minus that, is the angle of the course at that place, however the aircraft moves. The result is
//! the mean of those angles.

use prmg_dsp::{Fit, mean};

use super::measurement::Context;
use super::response::{Origin, Response};
use super::uncertainty;
use crate::flight::geometry::Position;
use crate::flight::nominal::Nominal;
use crate::flight::observer::Sample;
use crate::statistics::Measured;

/// Fewer readings than these give no mean.
pub(super) const FEWEST_SAMPLES: usize = 8;

/// The angle of the course as each sample shows it, and the mean of those angles.
pub(super) struct Course {
    pub response: Response,
    pub samples: Vec<Sample>,
    angles_deg: Vec<f64>,
    pub mean_deg: f64,
    /// Whether samples from outside the sector had to be used, there being too few others.
    takes_all: bool,
}

impl Course {
    pub fn new(zone: &[Sample], response: Response, nominal: &Nominal) -> Self {
        let of = |samples: Vec<Sample>, takes_all| {
            let angles_deg: Vec<f64> =
                samples.iter().map(|it| it.angle_deg - response.indicated_deg(it.rda_percent)).collect();
            let mean_deg = mean(angles_deg.iter().copied()).unwrap_or(nominal.course_deg);
            Self { response, samples, angles_deg, mean_deg, takes_all }
        };
        let all = of(zone.to_vec(), false);
        let inside: Vec<Sample> = zone.iter().filter(|sample| all.covers(sample, nominal)).copied().collect();
        if 2 * inside.len() >= zone.len() { of(inside, false) } else { Self { takes_all: true, ..all } }
    }

    /// Whether the aircraft was where RDA still follows the angle.
    pub fn covers(&self, sample: &Sample, nominal: &Nominal) -> bool {
        let expected_percent = self.response.rda_percent(sample.angle_deg - self.mean_deg);
        self.takes_all || expected_percent.abs() <= 1.1 * nominal.reach() * nominal.edge_percent
    }

    /// The mean, with its uncertainty.
    pub fn angle(&self, context: &Context) -> Measured {
        self.weighted(&vec![1.0 / self.samples.len() as f64; self.samples.len()], context)
    }

    /// A weighted sum of the angles at which the samples put the course, with its uncertainty.
    fn weighted(&self, weights: &[f64], context: &Context) -> Measured {
        let terms = || self.samples.iter().zip(weights.iter().copied());
        let value: f64 =
            self.angles_deg.iter().zip(weights).map(|(angle_deg, weight)| angle_deg * weight).sum();
        let flown: f64 = terms().map(|(sample, weight)| sample.angle_deg * weight).sum();
        let of_slope = (flown - value).abs() * self.response.sigma;
        let of_scatter = uncertainty::of_scatter(&self.samples, &self.angles_deg, weights);
        let of_systematic = uncertainty::of_systematic(terms().map(|(sample, weight)| {
            let slope = self.response.slope_percent_per_deg(sample.angle_deg - self.mean_deg);
            (weight, sample.systematic_percent / slope)
        }));
        let of_track = uncertainty::of_track(terms(), context.clock_sigma_s);
        Measured::new(value, [of_track, of_scatter, of_slope, of_systematic])
    }

    /// Fits a straight line to the height of the glide path against the range from the mast, which makes a
    /// cone about the mast. Returns the cone's height over the threshold, and that of its apex over the
    /// mast's foot.
    pub fn cone_m(&self, context: &Context) -> Option<[Measured; 2]> {
        let antenna = context.nominal.antenna;
        let terms = |range_m: f64| [1.0, range_m / 1e3];
        let heights_m = self.samples.iter().zip(&self.angles_deg).map(|(sample, angle_deg)| {
            (terms(sample.range_m), antenna.up_m + sample.range_m * angle_deg.to_radians().tan())
        });
        let cone = Fit::new(heights_m)?;
        let threshold = terms(Position::default().seen_from(antenna).ground_range_m);
        let metres_per_deg =
            |it: &Sample| cone.weight(&threshold, &terms(it.range_m)) * it.range_m.to_radians();
        let weights: Vec<f64> = self.samples.iter().map(metres_per_deg).collect();
        let crossing = Measured { value: cone.at(&threshold), ..self.weighted(&weights, context) };
        // Long bends tilt the cone, and move its apex by up to about their own size.
        let apex = Measured::new(cone.coefficients[0] - antenna.up_m, [crossing.sigma, cone.scatter / 2.0]);
        Some([crossing, apex])
    }

    /// A sample's RDA, minus what a straight course would give there. It is positive where the course lies
    /// left of its mean, or the glide path below it.
    pub fn error_percent(&self, sample: &Sample) -> f64 {
        sample.rda_percent - self.response.rda_percent(sample.angle_deg - self.mean_deg)
    }
}

/// The nominal response for these samples. A glide beacon's depends on its true angle, which is found with
/// the response in turn, so this is a fixed-point iteration.
pub(super) fn nominal_response(samples: &[Sample], nominal: &Nominal) -> Response {
    (0..4).fold(Response::nominal(nominal, nominal.course_deg), |response, _| {
        Response::nominal(nominal, Course::new(samples, response, nominal).mean_deg)
    })
}

/// The note that tells the reader which response turned RDA into angles.
pub(super) fn slope_note(response: &Response, nominal: &Nominal) -> String {
    let percent = 100.0 * response.slope_percent_per_deg(0.0) / nominal.slope_percent_per_deg();
    let source = match response.origin {
        Origin::Nominal => return "RDA became an angle by the nominal slope".into(),
        Origin::Run(run) => format!("of run {run}"),
        Origin::ThisRun => "of this run's weaving".into(),
        Origin::Hovers => "between the hovers".into(),
    };
    format!("RDA became an angle by the slope {source}, {percent:.0} % of nominal")
}
