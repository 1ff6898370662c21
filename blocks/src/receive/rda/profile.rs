//! A quantity sampled through a burst, and its least-squares parts by Legendre's polynomials.

use std::sync::LazyLock;

use prmg_dsp::dot;

use crate::receive::estimator::PROFILE_POINTS;

/// A quantity at equally spaced instants of a burst.
pub(super) type Profile = [f64; PROFILE_POINTS];

/// The weights that give the height of a straight line at the burst's end.
pub(super) static SLOPE: LazyLock<Profile> = LazyLock::new(|| height_of(|place| place));
/// The same for the parabola that has no mean, which is Legendre's second polynomial.
pub(super) static CURVATURE: LazyLock<Profile> = LazyLock::new(|| height_of(|place| 1.5 * place * place));

/// The weights that fit `shape` less its mean. Its argument runs from -1 at the burst's start to 1 at its end.
fn height_of(shape: impl Fn(f64) -> f64) -> Profile {
    let values: Profile =
        std::array::from_fn(|point| shape(2.0 * (point + 1) as f64 / (PROFILE_POINTS + 1) as f64 - 1.0));
    let mean = values.iter().sum::<f64>() / PROFILE_POINTS as f64;
    let centred = values.map(|value| value - mean);
    centred.map(|value| value / dot(&centred, &centred))
}
