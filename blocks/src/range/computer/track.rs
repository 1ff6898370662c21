//! The track: a robust, weighted least-squares parabola through the replies on a line, and its uncertainty.

use std::ops::Range;

use prmg_dsp::{Fit, dot, median};

use super::search::{Exchange, FEWEST_REPLIES, Motion};
use crate::range::code::METRES_PER_SECOND_OF_LAG;

/// The standard deviation of an acceleration that the replies do not show. It steadies a fit to a few of them,
/// and widens the uncertainty while coasting.
const ACCELERATION_M_S2: f64 = 25.0;
/// A reply further than this many standard deviations from the track is another aircraft's, or is garbled.
const OUTLIER_SIGMAS: f64 = 4.0;
/// A reply stands alone if its neighbour is this many usual intervals away.
const LONELY_INTERVALS: f64 = 6.0;
/// The error of the detector's filter and interpolation on a clean pulse, in widths. It is fitted, and the
/// test `pulses_of_any_shape_are_timed_at_any_rate_and_carrier` holds it.
const GAUGE_ERROR_WIDTHS: f64 = 0.003;
/// An echo of height a and a short delay τ moves the edge by about a·τ, and distorts the pulse by a·τ². So
/// the error grows as the root of the distortion. For Gaussian and cos² pulses and an echo of 30 % at any
/// delay and phase, it is at most 0.39 widths times that root, which is under three times this. It is fitted,
/// and the test `an_echo_of_any_delay_and_phase_is_within_the_stated_uncertainty` holds it.
const ECHO_WIDTHS: f64 = 0.14;
/// An echo that distorts more than this comes late, and moves the leading edge no further.
const LATE_ECHO_DISTORTION: f64 = 0.1;
/// Clipping widens a pulse on both sides, so the edge is early by half the distortion: 2.5 times this.
const CLIPPING_WIDTHS: f64 = 0.2;

/// The course of the distance about one instant.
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
    /// Of the interrogations and of the replies: the least that their mean distortion is, and
    /// whether most are clipped.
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
        // Theil and Sen's median of slopes. The search's own line leans towards whatever outliers it can catch.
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

        let is_usual =
            |test: &dyn Fn(&Exchange) -> bool| 3 * own.iter().filter(|it| test(it)).count() > 2 * own.len();
        let mut widths = 0.0;
        let distortions = [0, 1].map(|side| {
            let parts =
                [0, 1].map(|part| Drift::of(own.iter().map(|it| it.pairs[side].distortion[part].into())));
            let size = |of: fn(&Drift) -> f64| of(&parts[0]).hypot(of(&parts[1]));
            // The noise, or the gauge's own error, may have hidden some of the distortion.
            let possible = size(|it| it.mean).hypot(size(|it| it.wander)) + size(|it| it.error);
            let possible = possible.max(GAUGE_ERROR_WIDTHS);
            widths = (ECHO_WIDTHS * possible.min(LATE_ECHO_DISTORTION).sqrt())
                .max(CLIPPING_WIDTHS * possible)
                .max(widths);
            (size(|it| it.mean) - 2.0 * size(|it| it.error), is_usual(&|it| it.pairs[side].is_clipped))
        });
        let wander_m = Drift::of(own.iter().map(|it| residual_m(it, &state))).wander;
        let systematic_m = wander_m.hypot(widths.hypot(GAUGE_ERROR_WIDTHS) * width_m);
        let heard_s = own[0].time_s..own[own.len() - 1].time_s;
        let is_preceded = is_usual(&|it| it.is_preceded);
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

/// Leaves out the replies at each end that stand alone, and then one more; `None` if too few are left. An
/// outlier beyond the end of our own would have the most leverage, and would hide that end.
fn without_ends<'a, 'b>(mut own: &'a [&'b Exchange<'b>]) -> Option<&'a [&'b Exchange<'b>]> {
    let longest_s =
        LONELY_INTERVALS * median(own.array_windows().map(|[a, b]| b.time_s - a.time_s)).unwrap_or(0.0);
    while own.len() >= FEWEST_REPLIES {
        own = match own {
            [first, second, ..] if second.time_s - first.time_s > longest_s => &own[1..],
            [.., before, last] if last.time_s - before.time_s > longest_s => &own[..own.len() - 1],
            _ => return Some(&own[1..own.len() - 1]),
        };
    }
    None
}

/// What the distance, the speed and the acceleration are multiplied by.
fn powers(time_s: f64) -> [f64; 3] {
    [1.0, time_s, time_s * time_s / 2.0]
}

/// The median size of a normal deviate is 0.674 of its rms.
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

/// A series, parted into what is new in each value and what is not.
struct Drift {
    mean: f64,
    /// What the first part leaves in the mean.
    error: f64,
    /// The rms of the second part about the mean, as far as it is certain.
    wander: f64,
}

impl Drift {
    /// By von Neumann's ratio: half the mean square of successive differences is the variance of the white part
    /// alone. If there is no other, the whole variance over that is 1, give or take 1/√n.
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        // A pulse that another pair has garbled says nothing of the rest.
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
