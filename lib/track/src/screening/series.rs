//! The horizontal or the vertical motion of a track, as points in a plane, and its noise.

use std::ops::Range;

use num_complex::Complex64;
use prmg_dsp::{median, quantile};
use prmg_text::clock;

use super::spans::{LONGEST_PAUSE_S, runs};
use crate::fault::Fault;
use crate::fix::{Accuracy, Fix};
use crate::log::Entry;
use crate::options::FOOT_M;

/// A degree of latitude, on a sphere of the earth's mean radius.
const DEGREE_M: f64 = 111_195.0;
/// The steps to which loggers round angles, coarsest first: seconds, and decimals of a minute or of a degree.
const ANGLE_GRIDS_DEG: [f64; 8] =
    [1.0 / 3600.0, 1e-2 / 60.0, 1e-4, 0.1 / 3600.0, 1e-3 / 60.0, 1e-5, 1e-4 / 60.0, 1e-6];
/// The same for heights. A transponder reports steps of 25 ft.
const HEIGHT_GRIDS_M: [f64; 7] = [25.0 * FOOT_M, 1.0, 0.5, FOOT_M, 0.1, 0.1 * FOOT_M, 0.01];
/// The median of |x| for a standard normal x.
const MEDIAN_OF_ABSOLUTE_NORMAL: f64 = 0.6745;
/// Its lower quartile.
const QUARTILE_OF_ABSOLUTE_NORMAL: f64 = 0.3186;

/// The part of a position that is screened. A height often fails on its own, and has its own noise.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axes {
    Horizontal,
    Vertical,
}

impl Axes {
    /// The part of `accuracy` that holds along each of these axes.
    pub fn part_m(self, accuracy: Accuracy) -> f64 {
        f64::from(if self == Self::Horizontal { accuracy.horizontal_m } else { accuracy.vertical_m })
    }

    /// The standard uncertainty of `fix` along each of these axes.
    pub fn sigma_m(self, fix: &Fix) -> f64 {
        self.part_m(fix.accuracy.unwrap_or(Accuracy::PLAIN))
    }

    /// Raises that uncertainty to at least `sigma_m`.
    pub fn raise_sigma(self, fix: &mut Fix, sigma_m: f64) {
        let accuracy = fix.accuracy.get_or_insert(Accuracy::PLAIN);
        let part =
            if self == Self::Horizontal { &mut accuracy.horizontal_m } else { &mut accuracy.vertical_m };
        *part = part.max(sigma_m as f32);
    }

    /// The step to which the log rounds its values on these axes; 0 if that is finer than matters.
    pub fn resolution_m(self, entries: &[Entry]) -> f64 {
        let fixes = || entries.iter().map(|entry| &entry.fix);
        if self == Self::Vertical {
            return grid(fixes().filter_map(|fix| fix.height_m), &HEIGHT_GRIDS_M).unwrap_or(0.0);
        }
        let north_deg = grid(fixes().map(|fix| fix.latitude_deg), &ANGLE_GRIDS_DEG);
        let east_deg = grid(fixes().map(|fix| fix.longitude_deg), &ANGLE_GRIDS_DEG);
        DEGREE_M * north_deg.into_iter().chain(east_deg).reduce(f64::min).unwrap_or(0.0)
    }

    /// `fault`, with a size along these axes that is rounded to the millimetre.
    pub fn sized(self, fault: Fault, size_m: f64) -> Fault {
        let size_m = Some((size_m * 1e3).round() / 1e3);
        if self == Self::Horizontal {
            Fault { horizontal_m: size_m, ..fault }
        } else {
            Fault { vertical_m: size_m, ..fault }
        }
    }
}

/// A place at an instant. The place is east + i·north, or the height + 0i.
#[derive(Clone, Copy)]
pub(super) struct Point {
    /// The index of its entry.
    pub entry: usize,
    pub time_s: f64,
    pub place_m: Complex64,
}

/// The points of all entries that have a value on some axes. Link `i` leads from point `i` to point `i + 1`.
pub(super) struct Series {
    pub axes: Axes,
    pub points: Vec<Point>,
    /// See [`Axes::resolution_m`].
    pub resolution_m: f64,
    /// A degree of longitude.
    east_degree_m: f64,
}

impl Series {
    /// The projection is equirectangular. It distorts smoothly, so it adds no roughness to the motion.
    pub fn new(entries: &[Entry], axes: Axes, resolution_m: f64) -> Self {
        let sample = || entries.iter().step_by(entries.len() / 1000 + 1).map(|entry| entry.fix);
        let latitude_deg = median(sample().map(|fix| fix.latitude_deg)).unwrap_or(0.0);
        // A median of longitudes may lie on the far side of the earth, where a track crosses 180°.
        let longitude_deg = entries.get(entries.len() / 2).map_or(0.0, |entry| entry.fix.longitude_deg);
        let east_degree_m = DEGREE_M * latitude_deg.to_radians().cos().max(0.01);
        let point = |(entry, Entry { fix, .. }): (usize, &Entry)| {
            let east_deg = (fix.longitude_deg - longitude_deg + 180.0).rem_euclid(360.0) - 180.0;
            let place_m = match axes {
                Axes::Horizontal => Complex64::new(east_deg * east_degree_m, fix.latitude_deg * DEGREE_M),
                Axes::Vertical => fix.height_m?.into(),
            };
            Some(Point { entry, time_s: clock::seconds_between(entries[0].fix.utc, fix.utc), place_m })
        };
        let points: Vec<Point> = entries.iter().enumerate().filter_map(point).collect();
        Self { axes, points, resolution_m, east_degree_m }
    }

    /// A series of only some of these points.
    pub fn of(&self, points: impl Iterator<Item = usize>) -> Self {
        Self { points: points.map(|index| self.points[index]).collect(), ..*self }
    }

    /// Moves `fix` along these axes.
    pub fn displace(&self, fix: &mut Fix, by_m: Complex64) {
        match self.axes {
            Axes::Horizontal => {
                fix.longitude_deg += by_m.re / self.east_degree_m;
                fix.latitude_deg += by_m.im / DEGREE_M;
            }
            Axes::Vertical => fix.height_m = fix.height_m.map(|height_m| height_m + by_m.re),
        }
    }

    /// The indices of the entries of `points`.
    pub fn entries(&self, points: Range<usize>) -> impl Iterator<Item = usize> {
        self.points[points].iter().map(|point| point.entry)
    }

    /// The runs of points between long pauses.
    pub fn sections(&self) -> Vec<Range<usize>> {
        runs(0..self.points.len(), |link| self.interval_s(link) <= LONGEST_PAUSE_S)
    }

    pub fn seconds(&self, from: usize, to: usize) -> f64 {
        self.points[to].time_s - self.points[from].time_s
    }

    pub fn interval_s(&self, link: usize) -> f64 {
        self.seconds(link, link + 1)
    }

    pub fn displacement_m(&self, from: usize, to: usize) -> Complex64 {
        self.points[to].place_m - self.points[from].place_m
    }

    /// The mean velocity between two points, in m/s.
    pub fn velocity(&self, from: usize, to: usize) -> Complex64 {
        self.displacement_m(from, to) / self.seconds(from, to)
    }

    /// The standard deviation of the white noise on `points`, along the direction of motion and across it.
    /// Heights have only the first.
    ///
    /// A divided difference of order n is blind to a polynomial of a lower degree. With weights of unit norm,
    /// white noise gives it the same variance at every order, whereas what is left of a smooth motion falls as
    /// the order rises. So where order 6 gives much less than order 4, no noise shows, and the result is 0.
    /// The median keeps corners and spikes out of it. Where they spoil most differences, the lower quartile caps it.
    pub fn noise_m(&self, points: Range<usize>) -> [f64; 2] {
        const LEAST_RATIO: f64 = 0.6;
        let [fourth_m, sixth_m] = [4, 6].map(|order| {
            let differences: Vec<Complex64> =
                self.points[points.clone()].windows(order + 1).map(difference_m).collect();
            [|it: &Complex64| it.re.abs(), |it: &Complex64| it.im.abs()].map(|part| {
                let [quartile, median] =
                    [0.25, 0.5].map(|it| quantile(differences.iter().map(part), it).unwrap_or(0.0));
                (median / MEDIAN_OF_ABSOLUTE_NORMAL).min(2.0 * quartile / QUARTILE_OF_ABSOLUTE_NORMAL)
            })
        });
        [0, 1].map(|axis| if sixth_m[axis] > LEAST_RATIO * fourth_m[axis] { sixth_m[axis] } else { 0.0 })
    }
}

/// The divided difference of `points`, scaled so that its weights have unit norm, and rotated so that its real
/// part lies along the motion.
fn difference_m(points: &[Point]) -> Complex64 {
    let (mut sum_m, mut norm) = (Complex64::ZERO, 0.0);
    for point in points {
        let others = points.iter().filter(|other| other.entry != point.entry);
        let weight = others.map(|other| point.time_s - other.time_s).product::<f64>().recip();
        sum_m += weight * (point.place_m - points[0].place_m);
        norm += weight * weight;
    }
    let way_m = points[points.len() - 1].place_m - points[0].place_m;
    sum_m / norm.sqrt() * if way_m == Complex64::ZERO { Complex64::ONE } else { way_m.conj() / way_m.norm() }
}

/// The first of `grids` on which nearly all of `values` lie, or else 0. `None` if they never change.
fn grid(values: impl Iterator<Item = f64> + Clone, grids: &[f64]) -> Option<f64> {
    let pairs = values.clone().zip(values.skip(1)).enumerate().filter(|(_, (a, b))| a != b);
    let (rows, (values, changes)): (Vec<usize>, (Vec<f64>, Vec<f64>)) =
        pairs.map(|(row, (a, b))| (row, (b, b - a))).take(1000).unzip();
    let fits = |numbers: &[f64], grid: f64| {
        let multiples = numbers.iter().filter(|it| (*it / grid - (*it / grid).round()).abs() < 0.04);
        10 * multiples.count() >= 9 * numbers.len()
    };
    let least = changes.iter().map(|change| change.abs()).reduce(f64::min)?;
    // A few values may lie on a grid by chance, unless they also change by one step of it.
    let shows = |grid: f64| grid < 1.05 * least && (values.len() > 3 || grid > 0.95 * least);
    // A geoid that was added after the rounding moves the grid. Equal steps at uneven times then still show it.
    let is_uneven =
        4 * rows.windows(3).filter(|it| it[2] - it[1] != it[1] - it[0]).count() > rows.len().max(20);
    let lies_on = |grid: f64| fits(&values, grid) || is_uneven && fits(&changes, grid);
    let known = grids.iter().copied().find(|grid| shows(*grid) && lies_on(*grid));
    // A barometer or a 32-bit float has a step of its own. A steady motion has equal steps too, but all one way.
    let reversals = changes.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count();
    Some(if reversals > 4 && least < grids[1] && fits(&changes, least) {
        least
    } else {
        known.unwrap_or(0.0)
    })
}
