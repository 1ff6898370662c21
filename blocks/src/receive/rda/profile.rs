//! A quantity sampled through a burst, and its least-squares parts by Legendre's polynomials.

use std::array;
use std::sync::LazyLock;

use crate::dsp::dot;
use crate::receive::estimator::PROFILE_POINTS;

/// The frame's 80 ms over the 34 ms to which the framer cuts a burst.
pub(super) const FRAME_BURSTS: f64 = 2.353;

/// A quantity at equally spaced instants of a burst.
pub(super) type Profile = [f64; PROFILE_POINTS];

/// The weights that give the height of a straight line at the burst's end.
pub(super) static SLOPE: LazyLock<Profile> = LazyLock::new(|| height_of(|place| place));
/// The same for the parabola that has no mean, which is Legendre's second polynomial.
pub(super) static BEND: LazyLock<Profile> = LazyLock::new(|| height_of(|place| 1.5 * place * place));

/// The ripple inside a frame's bursts, in the points by which it moves RDA. What all three bursts have
/// alike, such as overshoot, cancels in both profiles.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ripple {
    /// RDA through the burst, less its mean.
    pub rda: Profile,
    /// Half the difference between the two sides, which the interpolation hides.
    pub side_difference: Profile,
}

impl Ripple {
    pub fn dot(&self, other: &Ripple) -> f64 {
        dot(&self.rda, &other.rda) + dot(&self.side_difference, &other.side_difference)
    }

    /// This, less `share` of `other`.
    pub fn less(&self, share: f64, other: &Ripple) -> Ripple {
        let less = |a: &Profile, b: &Profile| array::from_fn(|point| a[point] - share * b[point]);
        Ripple {
            rda: less(&self.rda, &other.rda),
            side_difference: less(&self.side_difference, &other.side_difference),
        }
    }
}

/// The profile of `shape`, whose argument runs from -1 at the burst's start to 1 at its end.
pub(super) fn sampled(shape: impl Fn(f64) -> f64) -> Profile {
    array::from_fn(|point| shape(2.0 * (point + 1) as f64 / (PROFILE_POINTS + 1) as f64 - 1.0))
}

/// The profile of `shape`, less its mean and scaled to length 1; and the length that it had.
pub(super) fn unit(shape: impl Fn(f64) -> f64) -> (Profile, f64) {
    let values = sampled(shape);
    let mean = values.iter().sum::<f64>() / PROFILE_POINTS as f64;
    let centred = values.map(|value| value - mean);
    let length = dot(&centred, &centred).sqrt();
    (centred.map(|value| value / length), length)
}

fn height_of(shape: impl Fn(f64) -> f64) -> Profile {
    let (weights, length) = unit(shape);
    weights.map(|weight| weight / length)
}
