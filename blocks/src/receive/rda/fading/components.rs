//! The components of the fading model: the covariance that each gives the points of a window.
//!
//! The logarithm of each tone's amplitude is a sum of independent processes, whose variances are to be estimated:
//!
//! - Bands of frequency from 0.3 to 130 Hz, each in three kinds: on both tones alike (a propeller, hum, a turn),
//!   on 1300 Hz alone, and on 2100 Hz alone (an echo, or a true change of RDA).
//! - A shape that every burst has, such as overshoot or droop.
//! - Noise from point to point and from burst to burst; in all bursts, or in just one, which is an outlier.
//! - A step in gain between two bursts.
//!
//! The target is the mean over the frame of the difference between the tones. Only the bands on one tone are part of it.

use std::array;
use std::f64::consts::{PI, TAU};
use std::sync::OnceLock;

use prmg_dsp::{dot, phasor};

use super::window::BURSTS;
use crate::receive::estimator::{POINT_VARIANCES, PROFILE_POINTS};
use crate::receive::rda::profile::Profile;
use crate::signal::FRAME_S;

/// A profile is decimated by this, to points about 4 ms apart.
const DECIMATION: usize = 3;
/// The decimating filter. It has a double zero at the frequency that would fold onto zero.
const SMOOTHING: [f64; 6] = [1.0 / 18.0, 3.0 / 18.0, 5.0 / 18.0, 5.0 / 18.0, 3.0 / 18.0, 1.0 / 18.0];
pub(super) const BURST_POINTS: usize = (PROFILE_POINTS - SMOOTHING.len()) / DECIMATION + 1;
pub(super) const POINTS: usize = BURSTS * BURST_POINTS;
/// A covariance depends only on the two bursts and on how far apart the points lie within them.
const LAGS: usize = 2 * BURST_POINTS - 1;
const ENTRIES: usize = BURSTS * (BURSTS + 1) / 2 * LAGS;

/// The slowest band is as good as a straight line. The others begin at the second frequency.
const SLOWEST_HZ: [f64; 2] = [0.3, 1.5];
const BANDS: i32 = 21;
/// From one band to the next. Each is a Gaussian whose standard deviation is this share of its frequency, so
/// that neighbours overlap at half height.
const BAND_RATIO: f64 = 1.25;
const BAND_WIDTH: f64 = 0.11;
/// Bands below this are slow: the bursts sample them more than once in a period.
const SLOW_HZ: f64 = 8.0;
/// The shape that every burst has is smooth over this many points, or not at all.
const SHAPE_POINTS: f64 = 3.0;
/// The target is integrated in this many steps.
const TARGET_STEPS: usize = 48;
/// The components are worked out for each of this many lengths of burst, up to half a frame.
const LENGTHS: usize = 100;

pub(super) type Points = [f64; POINTS];
/// A covariance matrix of the points, with each of its different values once. [`entry`] tells where.
pub(super) type Covariance = [f64; ENTRIES];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Slow,
    Fast,
    /// Tied to the bursts: their shape, or noise.
    Keyed,
    /// In one burst alone, or a step between two bursts.
    Outlier,
}

/// One component, at a variance of 1.
pub(super) struct Component {
    pub kind: Kind,
    pub covariance: Covariance,
    pub with_target: Points,
    pub target_variance: f64,
    /// The variance of a point about its tone's mean.
    pub visible_variance: f64,
    /// The variance of the plain interpolation's error.
    pub plain_error_variance: f64,
}

/// Where the covariance of two points stands.
pub(super) const fn entry(a: usize, b: usize) -> usize {
    let (late, early) = if a >= b { (a, b) } else { (b, a) };
    let (late_burst, early_burst) = (late / BURST_POINTS, early / BURST_POINTS);
    let lag = BURST_POINTS - 1 + late % BURST_POINTS - early % BURST_POINTS;
    (late_burst * (late_burst + 1) / 2 + early_burst) * LAGS + lag
}

/// 1 for a point of 1300 Hz, and -1 for one of 2100 Hz.
pub(super) const fn sign(point: usize) -> f64 {
    if (point / BURST_POINTS).is_multiple_of(2) { 1.0 } else { -1.0 }
}

pub(super) fn decimated(profile: &Profile) -> [f64; BURST_POINTS] {
    array::from_fn(|point| dot(&SMOOTHING, &profile[DECIMATION * point..]))
}

/// The covariance from noise of two points of one burst that lie `apart`, over the variance of its level.
pub(super) fn noise_covariance(apart: usize) -> f64 {
    let taps = || SMOOTHING.iter().enumerate();
    let products =
        taps().flat_map(|(a, of_a)| taps().map(move |(b, of_b)| (a + DECIMATION * apart, b, of_a * of_b)));
    // Neighbouring triangular windows have a quarter of their noise in common.
    products
        .map(|(a, b, product)| product * POINT_VARIANCES * [1.0, 0.25].get(a.abs_diff(b)).unwrap_or(&0.0))
        .sum()
}

/// The covariance that `of_points` gives, which is asked only once for each entry.
pub(super) fn covariance(of_points: impl Fn(usize, usize) -> f64) -> Covariance {
    let mut entries = [0.0; ENTRIES];
    for late in 0..POINTS {
        for early in (0..=late).filter(|early| late % BURST_POINTS == 0 || early % BURST_POINTS == 0) {
            entries[entry(late, early)] = of_points(late, early);
        }
    }
    entries
}

/// The components for bursts whose profiles span this share of a frame.
pub(super) fn components(length_frames: f64) -> &'static [Component] {
    static TABLES: [OnceLock<Vec<Component>>; LENGTHS] = [const { OnceLock::new() }; LENGTHS];
    let index = ((2.0 * length_frames * LENGTHS as f64) as usize).min(LENGTHS - 1);
    TABLES[index].get_or_init(|| {
        let step_s = FRAME_S * (index as f64 + 0.5) / (2 * LENGTHS * (PROFILE_POINTS + 1)) as f64;
        let bands_hz = (0..BANDS).map(|band| SLOWEST_HZ[1] * BAND_RATIO.powi(band)).chain([SLOWEST_HZ[0]]);
        bands_hz.flat_map(|hz| band(hz, step_s)).chain(tied_to_bursts()).collect()
    })
}

/// The three kinds of the band around `hz`. A profile's points lie `step_s` apart.
fn band(hz: f64, step_s: f64) -> [Component; 3] {
    let correlation =
        |lag_s: f64| phasor(hz * lag_s).re * (-(TAU * BAND_WIDTH * hz * lag_s).powi(2) / 2.0).exp();
    let time_s = |point: usize| {
        let from_middle = |place: usize, count: usize| place as f64 - (count - 1) as f64 / 2.0;
        from_middle(point / BURST_POINTS, BURSTS) * FRAME_S / 2.0
            + from_middle(point % BURST_POINTS, BURST_POINTS) * DECIMATION as f64 * step_s
    };
    let steps_s: [f64; TARGET_STEPS] =
        array::from_fn(|step| FRAME_S * ((step as f64 + 0.5) / TARGET_STEPS as f64 - 0.5));
    let over_frame =
        |of_time: &dyn Fn(f64) -> f64| steps_s.map(of_time).iter().sum::<f64>() / TARGET_STEPS as f64;
    let with_frame = |time_s: f64| over_frame(&|step_s| correlation(time_s - step_s));

    // The points have passed a triangular window and the decimating filter, and the target has not.
    let taps = SMOOTHING.iter().zip(0..).map(|(tap, place)| tap * phasor(hz * step_s * f64::from(place)));
    let gain =
        taps.sum::<num_complex::Complex64>().norm() * ((PI * hz * step_s).sin() / (PI * hz * step_s)).powi(2);
    let (with_frames, variance): (Points, _) =
        (array::from_fn(|point| with_frame(time_s(point)) / gain), over_frame(&with_frame) / (gain * gain));

    let kind = if hz < SLOW_HZ { Kind::Slow } else { Kind::Fast };
    let on_tone = |tone: f64| {
        let is_on = |point: usize| f64::from(sign(point) == tone);
        let of_points = |a: usize, b: usize| is_on(a) * is_on(b) * correlation(time_s(a) - time_s(b));
        Component::new(
            kind,
            of_points,
            array::from_fn(|point| tone * is_on(point) * with_frames[point]),
            variance,
        )
    };
    [
        Component::new(kind, |a, b| correlation(time_s(a) - time_s(b)), [0.0; _], 0.0),
        on_tone(1.0),
        on_tone(-1.0),
    ]
}

fn tied_to_bursts() -> Vec<Component> {
    let component =
        |kind, of_points: &dyn Fn(usize, usize) -> f64| Component::new(kind, of_points, [0.0; _], 0.0);
    let apart = |a: usize, b: usize| (a % BURST_POINTS).abs_diff(b % BURST_POINTS);
    let mut components = vec![
        component(Kind::Keyed, &|a, b| f64::from(apart(a, b) == 0)),
        component(Kind::Keyed, &|a, b| (-(apart(a, b) as f64 / SHAPE_POINTS).powi(2) / 2.0).exp()),
    ];
    for only in (0..BURSTS).map(Some).chain([None]) {
        let together = |a: usize, b: usize| {
            f64::from(
                a / BURST_POINTS == b / BURST_POINTS && only.is_none_or(|burst| a / BURST_POINTS == burst),
            )
        };
        let kind = if only.is_some() { Kind::Outlier } else { Kind::Keyed };
        components.push(component(kind, &together));
        components.push(component(kind, &|a, b| together(a, b) * noise_covariance(apart(a, b))));
    }
    // A step in gain between two bursts. One beside an outer burst is an outlier of that burst already.
    for first_after in 2..BURSTS - 1 {
        components.push(component(Kind::Outlier, &|a, b| f64::from(a.min(b) / BURST_POINTS >= first_after)));
    }
    components
}

impl Component {
    fn new(
        kind: Kind,
        of_points: impl Fn(usize, usize) -> f64,
        with_target: Points,
        target_variance: f64,
    ) -> Self {
        let covariance = covariance(of_points);
        let variance_of = |weights: &Points| -> f64 {
            (0..POINTS)
                .map(|a| weights[a] * (0..POINTS).map(|b| covariance[entry(a, b)] * weights[b]).sum::<f64>())
                .sum()
        };
        let by_burst = |weights: [f64; BURSTS]| -> Points {
            array::from_fn(|point| weights[point / BURST_POINTS] / BURST_POINTS as f64)
        };
        let plain = by_burst([0.0, -0.5, 1.0, -0.5, 0.0]);
        // A tone's mean takes with it the variance of that mean, at each of the tone's points.
        let of_means = variance_of(&by_burst([1.0, 0.0, 1.0, 0.0, 1.0])) / 3.0
            + variance_of(&by_burst([0.0, 1.0, 0.0, 1.0, 0.0])) / 2.0;
        let total: f64 = (0..POINTS).map(|point| covariance[entry(point, point)]).sum();
        Self {
            kind,
            with_target,
            target_variance,
            visible_variance: total / POINTS as f64 - of_means / BURSTS as f64,
            plain_error_variance: (variance_of(&plain) - 2.0 * dot(&plain, &with_target) + target_variance)
                .max(0.0),
            covariance,
        }
    }
}
