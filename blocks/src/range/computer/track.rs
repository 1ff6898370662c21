//! Fits a parabola of distance against time to the replies on a line, by robust weighted least squares, and
//! gives its uncertainty.
//!
//! A "width" here is the code's pulse width. "Distortion" is how far a pulse's shape differs from the code's,
//! as `Pair::distortion` defines it.

use std::ops::Range;

use prmg_dsp::{Fit, dot, median};

use super::search::{Exchange, FEWEST_REPLIES, Motion};
use crate::range::code::METRES_PER_SECOND_OF_LAG;

/// The standard deviation of the prior on the acceleration. It stabilises a fit to few replies, and sets how
/// fast the uncertainty grows while coasting.
const ACCELERATION_M_S2: f64 = 25.0;
/// A reply further than this many standard deviations from the track is another aircraft's, or is garbled.
const OUTLIER_SIGMAS: f64 = 4.0;
/// A reply at the end of a line is isolated if its neighbour is more than this many median intervals away.
const ISOLATED_INTERVALS: f64 = 6.0;
/// The timing error of the detector's filter and interpolation on a clean pulse, in widths. It is fitted, and
/// the test `pulses_of_any_shape_are_timed_at_any_rate_and_carrier` checks it.
const GAUGE_ERROR_WIDTHS: f64 = 0.003;
/// The standard uncertainty of the timing that multipath causes, in widths, is this times √distortion.
///
/// An echo of relative height a and short delay τ moves the edge by about a·τ and distorts the pulse by a·τ²,
/// hence the root. For Gaussian and cos² pulses and an echo of 30 % at any delay and phase, the error is at
/// most 0.39·√distortion, which is under three sigma. It is fitted, and the test
/// `an_echo_of_any_delay_and_phase_is_within_the_stated_uncertainty` checks it.
const ECHO_WIDTHS: f64 = 0.14;
/// The distortion is limited to this in that formula. More comes from a later echo, which moves the leading
/// edge no further.
const LATE_ECHO_DISTORTION: f64 = 0.1;
/// The standard uncertainty of the timing that clipping causes, in widths, is this times the distortion.
/// Clipping widens a pulse on both sides, so the edge is early by half the distortion, which is 2.5 sigma.
const CLIPPING_WIDTHS: f64 = 0.2;

/// The distance as a function of time around one instant.
#[derive(Clone, Debug)]
pub(super) struct RangeTrack {
    /// The instant, from which the other times count.
    pub time_s: f64,
    /// From the first reply to the last.
    pub heard_s: Range<f64>,
    /// The distance, the speed and the acceleration.
    state: [f64; 3],
    covariance: [[f64; 3]; 3],
    /// The uncertainty that all its replies share.
    systematic_m: f64,
    /// For the interrogations and for the replies: a lower bound on their mean distortion, and whether most
    /// are clipped.
    pub distortions: [(f64, bool); 2],
    /// Most of its replies have another pulse just before them.
    pub is_preceded: bool,
}

impl RangeTrack {
    /// Fits those of `exchanges` that lie near `motion`.
    pub fn fit(time_s: f64, exchanges: &[Exchange], motion: Motion, width_m: f64) -> Option<Self> {
        let noise_m = |it: &Exchange| {
            let [asked_m, answered_m] = it.pairs.map(|pair| pair.sigma_s * METRES_PER_SECOND_OF_LAG);
            asked_m.hypot(answered_m).hypot(GAUGE_ERROR_WIDTHS * width_m)
        };
        let mut state = [motion.distance_m, motion.speed_m_s, 0.0];
        let residual_m = |it: &Exchange, state: &[f64; 3]| it.distance_m - dot(&powers(it.time_s), state);
        let near: Vec<_> =
            exchanges.iter().filter(|it| residual_m(it, &state).abs() < width_m / 2.0).collect();
        // Start from the Theil-Sen estimate. The search's line maximises a count, so it tilts towards outliers.
        let slope = |a: &Exchange, b: &Exchange| (b.distance_m - a.distance_m) / (b.time_s - a.time_s);
        let slopes = |(at, first): (usize, _)| near[at + 1..].iter().map(move |it| slope(first, it));
        state[1] = median(near.iter().copied().enumerate().flat_map(slopes)).unwrap_or(0.0);
        state[0] += median(near.iter().map(|it| residual_m(it, &state))).unwrap_or(0.0);

        let mut own = Vec::new();
        for _ in 0..4 {
            let scale = robust_rms(near.iter().map(|it| residual_m(it, &state) / noise_m(it))).max(1.0);
            let is_own = |it: &&Exchange| residual_m(it, &state).abs() < OUTLIER_SIGMAS * scale * noise_m(it);
            own = without_ends(&near.iter().copied().filter(is_own).collect::<Vec<_>>())?.to_vec();
            state = least_squares(&own, |it| scale * noise_m(it))?.0;
        }
        let squares: f64 = own.iter().map(|it| (residual_m(it, &state) / noise_m(it)).powi(2)).sum();
        let scale = (squares / (own.len() - 3) as f64).sqrt().max(1.0);
        let (state, covariance) = least_squares(&own, |it| scale * noise_m(it))?;

        let holds_for_most =
            |test: &dyn Fn(&Exchange) -> bool| 3 * own.iter().filter(|it| test(it)).count() > 2 * own.len();
        let mut widths = 0.0;
        let distortions = [0, 1].map(|side| {
            let parts =
                [0, 1].map(|part| Drift::of(own.iter().map(|it| it.pairs[side].distortion[part].into())));
            let size = |of: fn(&Drift) -> f64| of(&parts[0]).hypot(of(&parts[1]));
            // An upper estimate, since noise or the detector's own error may hide some of the distortion.
            let possible = size(|it| it.mean).hypot(size(|it| it.wander)) + size(|it| it.error);
            let possible = possible.max(GAUGE_ERROR_WIDTHS);
            widths = (ECHO_WIDTHS * possible.min(LATE_ECHO_DISTORTION).sqrt())
                .max(CLIPPING_WIDTHS * possible)
                .max(widths);
            (size(|it| it.mean) - 2.0 * size(|it| it.error), holds_for_most(&|it| it.pairs[side].is_clipped))
        });
        let wander_m = Drift::of(own.iter().map(|it| residual_m(it, &state))).wander;
        let systematic_m = wander_m.hypot(widths.hypot(GAUGE_ERROR_WIDTHS) * width_m);
        let heard_s = own[0].time_s..own[own.len() - 1].time_s;
        let is_preceded = holds_for_most(&|it| it.is_preceded);
        Some(Self { time_s, heard_s, state, covariance, systematic_m, distortions, is_preceded })
    }

    /// The motion at `time_s`, on the streams' clock.
    pub fn motion_at(&self, time_s: f64) -> Motion {
        let since_s = time_s - self.time_s;
        Motion {
            distance_m: dot(&powers(since_s), &self.state),
            speed_m_s: self.state[1] + since_s * self.state[2],
        }
    }

    /// The standard uncertainty of the distance at `time_s`. After the last reply the acceleration may change.
    pub fn sigma_m(&self, time_s: f64) -> f64 {
        let (since_s, at) = (time_s - self.time_s, powers(time_s - self.time_s));
        let manoeuvre_m = ACCELERATION_M_S2 * (since_s - self.heard_s.end).max(0.0).powi(2) / 2.0;
        dot(&at, &self.covariance.map(|row| dot(&row, &at)))
            .sqrt()
            .hypot(manoeuvre_m)
            .hypot(self.systematic_m)
    }
}

/// Drops the isolated replies at each end, and then one more; `None` if too few are left. A random pair
/// beyond the last true reply would have the most leverage, and would hide where the true replies end.
fn without_ends<'a, 'b>(mut own: &'a [&'b Exchange<'b>]) -> Option<&'a [&'b Exchange<'b>]> {
    let longest_s =
        ISOLATED_INTERVALS * median(own.array_windows().map(|[a, b]| b.time_s - a.time_s)).unwrap_or(0.0);
    while own.len() >= FEWEST_REPLIES {
        own = match own {
            [first, second, ..] if second.time_s - first.time_s > longest_s => &own[1..],
            [.., before, last] if last.time_s - before.time_s > longest_s => &own[..own.len() - 1],
            _ => return Some(&own[1..own.len() - 1]),
        };
    }
    None
}

/// The regressors for the distance, the speed and the acceleration.
fn powers(time_s: f64) -> [f64; 3] {
    [1.0, time_s, time_s * time_s / 2.0]
}

/// The rms from the median absolute value, which is 0.674 of it for a normal distribution.
fn robust_rms(values: impl Iterator<Item = f64>) -> f64 {
    median(values.map(f64::abs)).unwrap_or(0.0) / 0.674
}

/// The state and its covariance, by weighted least squares with a prior on the acceleration.
fn least_squares(own: &[&Exchange], sigma_m: impl Fn(&Exchange) -> f64) -> Option<([f64; 3], [[f64; 3]; 3])> {
    let origin_m = own[0].distance_m;
    let weighted = own.iter().map(|it| {
        let weight = sigma_m(it).recip();
        (powers(it.time_s).map(|term| weight * term), weight * (it.distance_m - origin_m))
    });
    let mut fit = Fit::new(weighted.chain([([0.0, 0.0, ACCELERATION_M_S2.recip()], 0.0)]))?;
    fit.coefficients[0] += origin_m;
    Some((fit.coefficients, fit.covariance))
}

/// A series, split into white noise and a slowly varying part.
struct Drift {
    mean: f64,
    /// The standard error of the mean from the white noise.
    error: f64,
    /// The rms of the slow part about the mean, less what white noise could give by chance.
    wander: f64,
}

impl Drift {
    /// By von Neumann's ratio: half the mean square of successive differences is the variance of the white part
    /// alone. If there is no other, the whole variance over that is 1, give or take 1/√n.
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        // Outliers, such as a pulse that another pair overlaps, are clamped.
        let middle = median(values.iter().copied()).unwrap_or(0.0);
        let limit = OUTLIER_SIGMAS * robust_rms(values.iter().map(|it| it - middle));
        values.iter_mut().for_each(|it| *it = middle + (*it - middle).max(-limit).min(limit));
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let whole = values.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let white = values.array_windows().map(|[a, b]| (a - b).powi(2)).sum::<f64>() / (2.0 * (count - 1.0));
        let wander = (whole - white * (1.0 + 2.0 / count.sqrt())).max(0.0).sqrt();
        Self { mean, error: (white / count).sqrt(), wander }
    }
}
