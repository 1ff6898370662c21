//! The fundamental, followed through one burst: its coherent or its geometric mean, and its ripple.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::burst::{POINT_VARIANCES, PROFILE_POINTS};
use super::fit::PulseFit;

/// A tone is unsteady when it varies this many times as much as noise explains. Noise alone does so in
/// about one burst of a thousand.
const RIPPLE_OVER_NOISE: f64 = 1.9;
/// The profile's windows keep only a third of a ripple at 400 Hz. Adding this share of the fourth
/// difference gives most of it back. Fitted to the echoes of `steady_conditions_are_read_within_their_uncertainty`.
const SHARPENING: f64 = 0.08;
/// A point counts as at least this share of the amplitude, so that a dropout has a logarithm.
const LEAST_SHARE: f64 = 0.1;

pub(super) struct ToneTrack {
    pub amplitude: f64,
    /// The amplitude through the burst, less `amplitude`.
    pub profile: [f32; PROFILE_POINTS],
    /// By how many cycles the tone's phase gains on the fitted one, over the burst.
    pub cycles_per_burst: f64,
}

impl ToneTrack {
    /// A steady tone is taken coherently, which adds the least noise. One that ripples or jitters is taken as
    /// the geometric mean of its magnitudes. That does not depend on its phase, and by Jensen's formula an
    /// echo that is weaker than the direct path leaves it as it is.
    pub fn new(fit: &PulseFit, noise_sigma: f64, is_rectified: bool) -> Self {
        let count = PROFILE_POINTS as f64;
        let coherent = fit.harmonics[0].norm_sqr().sqrt();
        let back = if coherent > 0.0 { fit.harmonics[0].conj() / coherent } else { Complex64::ONE };
        let points = fit.profile.map(|point| point * back);
        let in_phase = mean(points.map(|point| point.re));
        let point_variance = POINT_VARIANCES * noise_sigma * noise_sigma;
        let variance = mean(points.map(|point| (point - in_phase).norm_sqr())) / 2.0;
        let is_unsteady =
            variance > RIPPLE_OVER_NOISE * point_variance && coherent * coherent > 4.0 * point_variance;

        let (amplitude, profile) = if is_unsteady {
            // Circular noise does not move the mean of a logarithm either.
            let log = |point: Complex64| point.norm_sqr().max((LEAST_SHARE * coherent).powi(2)).ln() / 2.0;
            // A detector that follows the phase, or needs none, has rectified a fast echo. Its whole ripple must count.
            let (sharp, logs) = (if is_rectified { sharpened(points) } else { points }, points.map(log));
            // Only the difference is taken from the profile, since the fit's own window leaks less.
            let amplitude = coherent + mean(sharp.map(log)).exp() - mean(sharp.map(|point| point.re));
            let mean_log = mean(logs);
            (amplitude, logs.map(|log| (log - mean_log) * amplitude))
        } else {
            (coherent, points.map(|point| point.re - in_phase))
        };

        // The least-squares slope of the phase, over points that lie 1 / (count + 1) of the burst apart.
        let from_middle = |index: usize| index as f64 - (count - 1.0) / 2.0;
        let moment: f64 = points.iter().enumerate().map(|(index, point)| point.im * from_middle(index)).sum();
        Self {
            amplitude,
            // The profile's points weight the burst's ends otherwise than the fit's window does.
            profile: profile.map(|point| (point + in_phase - coherent) as f32),
            cycles_per_burst: 12.0 * moment / (count * (count - 1.0) * coherent * TAU),
        }
    }
}

fn mean(values: [f64; PROFILE_POINTS]) -> f64 {
    values.iter().sum::<f64>() / PROFILE_POINTS as f64
}

fn sharpened(points: [Complex64; PROFILE_POINTS]) -> [Complex64; PROFILE_POINTS] {
    let mut sharp = points;
    for (point, near) in sharp[2..].iter_mut().zip(points.windows(5)) {
        point.re += SHARPENING * (near[0] - 4.0 * near[1] + 6.0 * near[2] - 4.0 * near[3] + near[4]).re;
    }
    sharp
}
