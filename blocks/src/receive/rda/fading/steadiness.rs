//! Tests whether each tone's level keeps to a straight line, by chi-square tests on what a line leaves.

use prmg_dsp::dot;

use super::window::{LogBurst, Window};
use crate::receive::estimator::PROFILE_POINTS;
use crate::receive::rda::profile::{CURVATURE, Profile, SLOPE};

/// Each test fails on noise alone once in a thousand times, which is this many standard deviations.
const SIGNIFICANCE: f64 = 3.1;
/// The noise's variance is known to this ratio.
const NOISE_MARGIN: f64 = 1.12;
/// What is too faint for one window shows in a running mean over this many frames.
const LASTING_FRAMES: f64 = 25.0;
/// Windows overlap, so each frame brings only this share of new bursts.
const NEW_SHARE: f64 = 0.4;
/// A chi-square statistic is clipped at this multiple of its threshold before it enters the running mean, so that
/// one disturbed window does not keep the mean high. Noise alone almost never reaches it.
const MOST_LIMITS: f64 = 1.5;
/// Neighbouring points of a profile share noise, which leaves this many degrees of freedom about a parabola.
const ROUGHNESS_FREEDOM: f64 = 15.0;

/// A chi-square over its degrees of freedom, which noise alone makes 1.
#[derive(Clone, Copy, Debug, Default)]
struct Misfit {
    ratio: f64,
    freedom: f64,
}

impl Misfit {
    fn mean_of(ratios: impl Iterator<Item = f64>, freedom_of_each: f64) -> Self {
        let (total, count) = ratios.fold((0.0, 0.0), |(total, count), ratio| (total + ratio, count + 1.0));
        Self { ratio: total / f64::max(count, 1.0), freedom: count * freedom_of_each }
    }

    /// The quantile of the chi-square distribution, by the approximation of Wilson and Hilferty.
    fn limit(&self) -> f64 {
        let variance = 2.0 / (9.0 * self.freedom.max(1.0));
        NOISE_MARGIN * (1.0 - variance + SIGNIFICANCE * variance.sqrt()).powi(3)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    Steady,
    /// This window alone could be noise.
    Unsure,
    Disturbed,
}

#[derive(Debug, Default)]
pub(super) struct Steadiness {
    lasting: [Misfit; 4],
    frames: f64,
}

impl Steadiness {
    /// Takes the next window.
    pub fn test(&mut self, window: &Window) -> Evidence {
        self.frames = (self.frames + 1.0).min(LASTING_FRAMES);
        let misfits = misfits(window);
        for (lasting, own) in self.lasting.iter_mut().zip(misfits) {
            lasting.ratio += (own.ratio.min(MOST_LIMITS * own.limit()) - lasting.ratio) / self.frames;
            lasting.freedom = own.freedom * (1.0 + NEW_SHARE * (self.frames - 1.0));
        }
        let exceeds = |misfits: &[Misfit], limits: f64| {
            misfits.iter().any(|misfit| misfit.ratio > limits * misfit.limit())
        };
        if exceeds(&misfits, MOST_LIMITS) {
            Evidence::Disturbed
        } else if exceeds(&misfits, 1.0) || exceeds(&self.lasting, 1.0) {
            Evidence::Unsure
        } else {
            Evidence::Steady
        }
    }
}

/// The four tests: of the three 1300 Hz levels, of the slopes within the bursts, of their curvatures, and of the
/// rest of their profiles.
fn misfits(window: &Window) -> [Misfit; 4] {
    let [before, _, middle, _, after] = window.bursts;
    let second_difference = before.zip(middle).zip(after).map(|((before, middle), after)| {
        (before.level - 2.0 * middle.level + after.level).powi(2)
            / (before.noise + 4.0 * middle.noise + after.noise)
    });
    // The height at a burst's end of the line through each tone's first and last level.
    let trends = [0, 1].map(|parity| {
        let mut bursts = window.present().filter(|(place, _)| place % 2 == parity);
        let rise = |((early, first), (late, last)): ((usize, &LogBurst), (usize, &LogBurst))| {
            (last.level - first.level) / (late - early) as f64 * window.length_frames
        };
        bursts.next().zip(bursts.last()).map_or(0.0, rise)
    });
    // A smooth weighting of a profile gathers noise as if each of its N points had N times the level's variance.
    let squared_sigmas = |burst: &LogBurst, weights: &Profile, expected: f64| {
        (dot(weights, &burst.profile) - expected).powi(2)
            / (PROFILE_POINTS as f64 * dot(weights, weights) * burst.noise)
    };
    let slopes = window.present().map(|(place, burst)| squared_sigmas(burst, &SLOPE, trends[place % 2]));
    let curvatures = window.present().map(|(_, burst)| squared_sigmas(burst, &CURVATURE, 0.0));
    let roughness =
        window.present().map(|(_, burst)| burst.roughness()).map(|(variance, noise)| variance / noise);
    [
        Misfit::mean_of(second_difference.into_iter(), 1.0),
        Misfit::mean_of(slopes, 1.0),
        Misfit::mean_of(curvatures, 1.0),
        Misfit::mean_of(roughness, ROUGHNESS_FREEDOM),
    ]
}
