//! Fits the variances of the model's components to one window, and predicts the ratio of the tones from them.
//!
//! The fit is by restricted maximum likelihood, with MacKay's fixed-point iteration. The prediction is ordinary
//! kriging: each tone's mean level is unknown, which enters as a component of a very large variance.

use std::array;
use std::sync::LazyLock;

use prmg_dsp::{dot, invert, vectorized};

use super::components::{
    BURST_POINTS, Component, Covariance, Kind, POINTS, Points, components, covariance, decimated, entry,
    noise_covariance, sign,
};
use super::window::Window;

const ITERATIONS: usize = 5;
/// The iteration starts from the usual variances, and gives each component this share of the window's besides.
const START_SHARE: f64 = 0.005;
/// An outlier's starting variance is lower by this ratio, so that it is chosen only where it explains far more
/// than a band does.
const OUTLIER_HANDICAP: f64 = 0.03;
/// A band that is too weak to be seen need not be absent. It is given this share of the variance at which it
/// would show in one window.
const UNSEEN_SHARE: f64 = 0.13;
/// The variance of the mean levels, and the least of the noise, over that of the window. Between them they keep
/// the covariance matrix within what double precision can invert.
const LEVEL_VARIANCES: f64 = 1e4;
const LEAST_NOISE_SHARE: f64 = 1e-8;

/// The kriging weights also minimise the noise that remains in a mean of many rows. That counts this many times
/// as much as a single row's noise.
const LASTING_NOISE_WEIGHT: f64 = 4.0;
/// The noise of a burst that is not there.
const MISSING_VARIANCE: f64 = 1e30;

type Matrix = [[f64; POINTS]; POINTS];

static ENTRIES: LazyLock<[[u8; POINTS]; POINTS]> =
    LazyLock::new(|| array::from_fn(|a| array::from_fn(|b| entry(a, b) as u8)));

/// All values are natural logarithms of the ratio of the tones.
pub(super) struct Prediction {
    /// What to add to the plain interpolation.
    pub correction: f64,
    /// The standard uncertainties from noise, and from what the bursts cannot tell of the fading.
    pub noise_sigma: f64,
    pub model_sigma: f64,
}

pub(super) struct Kriging {
    components: &'static [Component],
    /// The points of the window less their tone's mean, and zero where a burst is missing.
    points: Points,
    mean_square: f64,
    /// The plain interpolation, in the terms of `points`.
    plain_difference: f64,
    noise: Covariance,
    /// The covariance if all bursts of a tone had the same noise, as they have in a mean of many rows.
    lasting_noise: Covariance,
    level_variance: f64,
}

impl Kriging {
    pub fn new(window: &Window) -> Self {
        let mean_levels = [0, 1].map(|parity| {
            let levels =
                window.present().filter(|(place, _)| place % 2 == parity).map(|(_, burst)| burst.level);
            levels.clone().sum::<f64>() / levels.count() as f64
        });
        let mut points = [0.0; POINTS];
        for (place, burst) in window.present() {
            let of_burst =
                decimated(&burst.profile).map(|point| point + burst.level - mean_levels[place % 2]);
            points[place * BURST_POINTS..][..BURST_POINTS].copy_from_slice(&of_burst);
        }
        let mean_square = dot(&points, &points) / POINTS as f64;
        let of_noise: [f64; BURST_POINTS] = array::from_fn(noise_covariance);
        let noise = covariance(|late, early| match window.bursts[late / BURST_POINTS] {
            _ if late / BURST_POINTS != early / BURST_POINTS => 0.0,
            Some(burst) => burst.noise.max(LEAST_NOISE_SHARE * mean_square) * of_noise[late - early],
            None => MISSING_VARIANCE * f64::from(late == early),
        });
        let least_noise = window.present().fold(f64::MAX, |least, (_, burst)| least.min(burst.noise));
        let lasting_noise = covariance(|a, b| {
            f64::from(sign(a) == sign(b))
                * least_noise
                * of_noise[(a % BURST_POINTS).abs_diff(b % BURST_POINTS)]
        });
        Self {
            lasting_noise,
            components: components(window.length_frames),
            points,
            mean_square,
            plain_difference: window.plain_difference - (mean_levels[0] - mean_levels[1]),
            noise,
            level_variance: LEVEL_VARIANCES
                * window.present().fold(mean_square, |most, (_, burst)| most.max(burst.noise)),
        }
    }

    pub fn component_count(&self) -> usize {
        self.components.len()
    }

    /// The variances that explain this window best, sought from the `usual` ones.
    pub fn fit(&self, usual: &[f64]) -> Vec<f64> {
        let start = |(component, usual): (&Component, &f64)| {
            let share = START_SHARE * if component.kind == Kind::Outlier { OUTLIER_HANDICAP } else { 1.0 };
            usual + share * self.mean_square / component.visible_variance
        };
        let mut variances: Vec<_> = self.components.iter().zip(usual).map(start).collect();
        for iteration in 1..=ITERATIONS {
            let precision = self.precision(&self.covariance(&variances));
            let whitened = precision.map(|row| dot(&row, &self.points));
            let (seen, expected) =
                (gathered(|a, b| whitened[a] * whitened[b]), gathered(|a, b| precision[a][b]));
            for (variance, component) in variances.iter_mut().zip(self.components) {
                // The likelihood is largest where a component holds as much of the points as the model expects.
                let [seen, expected] = vectorized(
                    #[inline(always)]
                    || [dot(&component.covariance, &seen), dot(&component.covariance, &expected)],
                );
                // A component that lies in missing bursts alone cannot be seen at all.
                let is_visible = expected * MISSING_VARIANCE.sqrt() > 1.0;
                let is_band = matches!(component.kind, Kind::Slow | Kind::Fast);
                let unseen = if is_band && iteration == ITERATIONS { UNSEEN_SHARE } else { 0.0 };
                *variance = if is_visible { (*variance * seen.max(0.0) + unseen) / expected } else { 0.0 };
            }
        }
        variances
    }

    /// `variances` without the outliers, which say nothing of the next frame.
    pub fn lasting(&self, mut variances: Vec<f64>) -> Vec<f64> {
        for (variance, component) in variances.iter_mut().zip(self.components) {
            *variance *= f64::from(component.kind != Kind::Outlier);
        }
        variances
    }

    /// The standard deviation of the error that the components of one `kind` give the plain interpolation.
    pub fn plain_error(&self, variances: &[f64], kind: Kind) -> f64 {
        let of_kind = self.components.iter().zip(variances).filter(|(component, _)| component.kind == kind);
        of_kind.map(|(component, variance)| variance * component.plain_error_variance).sum::<f64>().sqrt()
    }

    /// How much `variances` disturb the row: the plain interpolation's error, and all that the outliers hold.
    pub fn size(&self, variances: &[f64]) -> f64 {
        let parts = self.components.iter().zip(variances).map(|(component, variance)| {
            let of_outlier = if component.kind == Kind::Outlier { component.visible_variance } else { 0.0 };
            variance * component.plain_error_variance.max(of_outlier)
        });
        parts.sum::<f64>().sqrt()
    }

    pub fn predict(&self, variances: &[f64]) -> Prediction {
        let (mut with_target, mut target_variance) = ([0.0; POINTS], 0.0);
        for (component, variance) in self.components.iter().zip(variances) {
            add_scaled(&mut with_target, *variance, &component.with_target);
            target_variance += variance * component.target_variance;
        }
        let fading = self.covariance(variances);
        let with_levels: Points =
            array::from_fn(|point| with_target[point] + self.level_variance * sign(point));

        let mut penalised = fading;
        add_scaled(&mut penalised, LASTING_NOISE_WEIGHT, &self.lasting_noise);
        let weights = self.precision(&penalised).map(|row| dot(&row, &with_levels));
        let pairs = gathered(|a, b| weights[a] * weights[b]);
        let model_variance = target_variance - 2.0 * dot(&weights, &with_target) + dot(&pairs, &fading);
        Prediction {
            correction: dot(&weights, &self.points) - self.plain_difference,
            noise_sigma: dot(&pairs, &self.noise).sqrt(),
            model_sigma: model_variance.abs().sqrt(),
        }
    }

    /// The covariance of the fading alone.
    fn covariance(&self, variances: &[f64]) -> Covariance {
        let mut total: Covariance = [0.0; _];
        for (component, variance) in self.components.iter().zip(variances) {
            add_scaled(&mut total, *variance, &component.covariance);
        }
        total
    }

    /// The inverse of the covariance of the points, with the noise and the unknown levels.
    fn precision(&self, fading: &Covariance) -> Matrix {
        let mut total = covariance(|a, b| self.level_variance * f64::from(sign(a) == sign(b)));
        add_scaled(&mut total, 1.0, fading);
        add_scaled(&mut total, 1.0, &self.noise);
        let mut matrix = ENTRIES.map(|row| row.map(|entry| total[usize::from(entry)]));
        invert(&mut matrix);
        matrix
    }
}

fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    vectorized(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value),
    );
}

/// A symmetric matrix summed entry by entry. Its dot product with a covariance is the trace of their product.
fn gathered(matrix: impl Fn(usize, usize) -> f64) -> Covariance {
    let mut sums: Covariance = [0.0; _];
    for (a, entries) in ENTRIES.iter().enumerate() {
        for (b, entry) in entries[..a].iter().enumerate() {
            sums[usize::from(*entry)] += matrix(a, b) + matrix(b, a);
        }
        sums[usize::from(entries[a])] += matrix(a, a);
    }
    sums
}
