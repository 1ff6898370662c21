//! The five bursts around a row's instant, as the logarithms of their amplitudes.

use prmg_dsp::{RootSumSquare, dot};

use crate::receive::estimator::{Measurement, POINT_VARIANCES, PROFILE_POINTS};
use crate::receive::rda::frame::Frame;
use crate::receive::rda::profile::{CURVATURE, Profile, SLOPE};

/// The bursts alternate, and begin and end with 1300 Hz.
pub(super) const BURSTS: usize = 5;
/// The logarithm turns into a straight line below this many times the noise, so that a faint tone has one too.
const LINEAR_SIGMAS: f64 = 3.0;
/// Or below this share of the stronger tone, whose ringing may be all that an absent one holds.
const LINEAR_SHARE: f64 = 3e-3;
/// The arithmetic's rounding stays under this share of an amplitude.
const LEAST_NOISE: f64 = 2e-5;

/// One burst. All values are natural logarithms, or changes of them.
#[derive(Clone, Copy)]
pub(super) struct LogBurst {
    pub level: f64,
    /// Through the burst, less `level`.
    pub profile: Profile,
    /// The variance of `level` from noise.
    pub noise: f64,
}

impl LogBurst {
    fn of(burst: &Measurement, linear_below: f64) -> Self {
        let scale = burst.amplitude.rss(linear_below);
        Self {
            level: ((burst.amplitude + scale) / linear_below).ln(),
            profile: burst.profile.map(|point| f64::from(point) / scale),
            noise: (burst.noise_sigma / scale).max(LEAST_NOISE).powi(2),
        }
    }

    /// The residual variance after a parabola is fitted to the profile, and the value that noise alone would give.
    pub fn roughness(&self) -> (f64, f64) {
        let count = PROFILE_POINTS as f64;
        let explained = |weights: &Profile| dot(weights, &self.profile).powi(2) / dot(weights, weights);
        let parabola = explained(&[1.0; _]) + explained(&SLOPE) + explained(&CURVATURE);
        // Each of the parabola's three terms takes the noise of one level with it.
        ((dot(&self.profile, &self.profile) - parabola) / count, (POINT_VARIANCES - 3.0) * self.noise)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Window {
    /// `None` for a burst that is missing or damaged. The middle one and the one before it are always there.
    pub bursts: [Option<LogBurst>; BURSTS],
    /// The share of a frame that a profile spans.
    pub length_frames: f64,
    /// The difference of the two tones' levels in the middle, by the plain interpolation.
    pub plain_difference: f64,
    /// The points by which RDA moves for a unit of that difference.
    pub points_per_log: f64,
}

impl Window {
    pub fn of(frame: &Frame) -> Self {
        let linear_below = frame
            .bursts()
            .map(|burst| (LINEAR_SIGMAS * burst.noise_sigma).max(LINEAR_SHARE * frame.stronger_amplitude()));
        let [first, second] = frame.sides.each_ref().map(|side| LogBurst::of(side, linear_below[0]));
        let of_1300 = |burst: &Measurement| LogBurst::of(burst, linear_below[1]);
        let (middle, [before, after]) =
            (of_1300(&frame.middle), frame.outer.each_ref().map(|burst| burst.as_ref().map(of_1300)));
        // RDA is at its most sensitive where the tones are equal. A tone that has dropped out must not hide that.
        let points_per_log = |[of_2100, of_1300]: [f64; 2]| {
            let [a, b] = [of_2100.rss(linear_below[0]), of_1300.rss(linear_below[1])];
            200.0 * a * b / (a + b).powi(2)
        };
        let largest_1300 = frame
            .outer
            .iter()
            .flatten()
            .fold(frame.middle.amplitude, |most, outer| most.max(outer.amplitude));
        let largest = [frame.sides[0].amplitude.max(frame.sides[1].amplitude), largest_1300];
        Self {
            bursts: match frame.is_extrapolated {
                true => [before, Some(second), Some(middle), None, None],
                false => [before, Some(first), Some(middle), Some(second), after],
            },
            length_frames: frame.middle.length_frames,
            plain_difference: middle.level - dot(&frame.weights(), &[first.level, second.level]),
            points_per_log: points_per_log(frame.amplitudes).max(points_per_log(largest)),
        }
    }

    /// This window without its last burst, and without its first, as far as it has both.
    pub fn without_an_outer_burst(&self) -> impl Iterator<Item = Self> {
        let has_both = self.bursts[0].is_some() && self.bursts[BURSTS - 1].is_some();
        [BURSTS - 1, 0].into_iter().filter(move |_| has_both).map(|place| {
            let mut shorter = *self;
            shorter.bursts[place] = None;
            shorter
        })
    }

    /// The bursts that are there, with their places in the window.
    pub fn present(&self) -> impl Iterator<Item = (usize, &LogBurst)> + Clone {
        self.bursts.iter().enumerate().filter_map(|(place, burst)| Some((place, burst.as_ref()?)))
    }

    /// The largest root mean square, beyond noise, of the ripple about a parabola in the row's own three bursts.
    pub fn fast_ripple(&self) -> f64 {
        let roughness = self.bursts[1..BURSTS - 1].iter().flatten().map(LogBurst::roughness);
        // Noise alone seldom gives twice its mean.
        roughness.map(|(variance, noise)| variance - 2.0 * noise).fold(0.0, f64::max).sqrt()
    }
}
