//! Measures what disturbs one frame, in points of RDA, by the propagation of errors.

use std::f64::consts::SQRT_2;

use super::frame::{Frame, Trend};
use super::profile::{FRAME_BURSTS, Ripple, SLOPE, sampled};
use super::term::Size;
use crate::dsp::{RootSumSquare, dot};
use crate::receive::estimator::{Measurement, POINT_VARIANCES, PROFILE_POINTS};

/// A tone has dropped out if it changes by this share of the stronger tone, and by this many times its noise.
const DROPOUT_SHARE: f64 = 0.9;
const DROPOUT_SIGMAS: f64 = 7.0;

/// The error that `weights` find in the frame's ripple.
pub(super) fn error_in(frame: &Frame, weights: &Ripple) -> Size {
    let sigmas = frame.noise_sigmas();
    // Each of a profile's N points has N times the variance of their mean.
    let gain = |weights| (PROFILE_POINTS as f64 * dot(weights, weights)).sqrt();
    let of_difference = gain(&weights.side_difference) * frame.points([sigmas[0], 0.0]);
    Size {
        points: weights.dot(&frame.ripple),
        noise_points: of_difference.rss(gain(&weights.rda) * frame.points(sigmas)),
    }
}

/// The root mean square of the ripple in which the three bursts differ. A slope that runs on from burst to
/// burst is a true change of RDA, and is left out.
pub(super) fn ripple(frame: &Frame) -> Size {
    let [of_2100, of_1300] = frame.trends.map(|trend| trend.change.unwrap_or(0.0));
    let height = (frame.sensitivities[0] * of_2100 + frame.sensitivities[1] * of_1300) / (2.0 * FRAME_BURSTS);
    let line = sampled(|place| height * place);
    let explained = (2.0 * dot(&line, &frame.ripple.rda) - dot(&line, &line)).max(0.0);
    let [of_2100, of_1300] = frame.noise_sigmas();
    let noise_points = frame.points([of_2100.rss(frame.sides[1].noise_sigma / SQRT_2), of_1300]);
    Size {
        points: ((frame.ripple.dot(&frame.ripple) - explained).max(0.0) / PROFILE_POINTS as f64).sqrt(),
        noise_points: noise_points * POINT_VARIANCES.sqrt(),
    }
}

/// What lies on each tone while it is silent, and is taken to lie on it while it sounds.
pub(super) fn spur(frame: &Frame) -> Size {
    let of_sides =
        |value: fn(&Measurement) -> f64| value(&frame.sides[0]).rss(value(&frame.sides[1])) / SQRT_2;
    let on_tones = frame.points([frame.middle.other_tone, of_sides(|side| side.other_tone)]);
    let on_carrier = frame.points([of_sides(|side| side.carrier_pull), frame.middle.carrier_pull]);
    Size {
        points: on_tones.rss(on_carrier),
        noise_points: frame.points([frame.middle.other_tone_noise, of_sides(|side| side.other_tone_noise)]),
    }
}

/// The second differences of the two tones' amplitudes from frame to frame, which interpolation misses.
pub(super) fn curvature(frame: &Frame) -> Size {
    let [of_2100, of_1300] = frame.trends.map(|trend| trend.second_difference);
    // A second difference has the weights 1, -2, 1, so six times one burst's variance.
    let [noise_2100, noise_1300] = frame.bursts().map(|burst| 6f64.sqrt() * burst.noise_sigma);
    let (points, noise_2100) = match of_2100 {
        Some(change) => (frame.sensitivities[0] * change, noise_2100),
        // At the start the change of slope between the two sides stands in, with 2·2.35 times the noise.
        None => (
            4.0 * FRAME_BURSTS * dot(&*SLOPE, &frame.ripple.side_difference),
            2.0 * FRAME_BURSTS * noise_2100,
        ),
    };
    Size {
        points: points.rss(frame.sensitivities[1] * of_1300.unwrap_or(0.0) / 2.0),
        noise_points: frame.points([noise_2100, noise_1300 / 2.0]),
    }
}

/// The error from a step in level: the least of what is left by taking the level as constant, as a straight
/// line, or as its slopes foretell, before or after the frame. It is infinite if nothing can be compared, or a tone drops out.
pub(super) fn step(frame: &Frame, next: Option<&Frame>) -> Size {
    let least = |sizes: &[Option<f64>]| {
        sizes.iter().flatten().fold(f64::INFINITY, |least, size| least.min(size.abs()))
    };
    let ([now_2100, now_1300], [next_2100, next_1300]) =
        (frame.trends, next.map(|next| next.trends).unwrap_or_default());
    let unexplained = |trend: Trend| least(&[trend.change, trend.second_difference, trend.beyond_slopes]);
    let steps = [
        unexplained(now_2100).min(least(&[next_2100.second_difference])),
        unexplained(now_1300).min(unexplained(next_1300)),
    ];
    // With the other tone absent, RDA is at full scale and no longer sensitive to this one.
    let is_dropout = steps.into_iter().zip(frame.bursts()).any(|(step, burst)| {
        step > (DROPOUT_SHARE * frame.stronger_amplitude()).max(DROPOUT_SIGMAS * burst.noise_sigma)
            && frame.amplitudes[burst.tone.other().index()] < 0.1 * step + 4.0 * burst.noise_sigma
    });
    let is_unknown = steps[1].is_infinite() || is_dropout;
    Size {
        points: if is_unknown { f64::INFINITY } else { frame.points([steps[0] / 2.0, steps[1]]) },
        ..curvature(frame)
    }
}

/// An amplitude cannot be negative, so the mean of one that is lost in the noise is biased, by up to half
/// a standard deviation. How fast that fades is fitted to `a_faint_tone_states_its_bias`.
pub(super) fn faint_tone_bias(frame: &Frame) -> f64 {
    frame.points(frame.bursts().map(|burst| {
        let sigmas = burst.amplitude / burst.noise_sigma.max(f64::MIN_POSITIVE);
        0.5 * burst.noise_sigma * (-sigmas * sigmas / 12.0).exp()
    }))
}
