//! Reads the ratio of the tones through fading: a turn, a propeller, hum, an echo or a step in gain.
//!
//! The tones are never on at once, so each must be interpolated over the other's bursts. While the levels keep
//! to straight lines in decibels, the plain interpolation does that. Otherwise the levels through five bursts
//! are taken as a Gaussian process, whose spectrum is estimated from these bursts and from the last second.
//! The best linear prediction from that model (kriging) corrects the ratio, and its variance is the uncertainty.
//!
//! The constants here were chosen on the steady conditions and the open scenes of the receiver's tests. The
//! kinds of scene that are set aside played no part.

mod components;
mod kriging;
mod steadiness;
mod window;

use std::collections::VecDeque;

use components::Kind;
use kriging::{Kriging, Prediction};
use prmg_dsp::{RootSumSquare, hann};
use steadiness::{Evidence, Steadiness};
use window::Window;

use super::baseline::{Baseline, harmless_points};
use super::frame::Frame;
use crate::Reason;

/// The spectrum is the mean over this many frames, which is a second.
const REMEMBERED_FRAMES: usize = 12;

/// An earlier frame is left out of that mean if it was disturbed this many times as much as the present one.
const LIKE_SIZE_RATIO: f64 = 5.0;
/// The mean of the corrections is taken over this many frames, once there are half as many.
const AVERAGED_FRAMES: usize = 32;
/// One window's estimate of a variance scatters widely. It replaces the mean over the last second only where this
/// share of it is larger.
const OWN_SHARE: f64 = 0.5;
/// Ripple at a multiple of the frame rate shows the bursts the same part of its cycle in every frame, so its
/// spectrum cannot be estimated. This share of the error that it would cause then stays in the uncertainty.
const STANDING_SHARE: f64 = 0.4;
/// A slow fade flags no row, however seldom it comes, if the uncertainty of its correction is within this share
/// of the error corrected, and within this many points.
const SLOW_FADE_SHARE: f64 = 0.25;
const MOST_SLOW_FADE_POINTS: f64 = 1.0;
/// The model does not resolve ripple above 130 Hz. The mean over a frame keeps this share of a wave of 200 Hz.
const FAST_RIPPLE_SHARE: f64 = 0.02;
/// The model takes the bursts as evenly spaced and equally long. Under deep fading they are not quite, which
/// costs this share of the error corrected.
const TIMING_SHARE: f64 = 0.03;
/// So much of the model's uncertainty is taken to stay in a mean of many rows.
const SYSTEMATIC_SHARE: f64 = 0.25;

/// What fading does to a row. Uncertainties are in points of RDA.
#[derive(Default)]
pub(super) struct Effect {
    /// What to add to the logarithm of the ratio of the 1300 Hz amplitude to the 2100 Hz one.
    pub correction: f64,
    /// The noise of the corrected ratio; zero without a correction.
    pub noise_points: f64,
    pub sigma_points: f64,
    /// The part of `sigma_points` that neighbouring rows share.
    pub systematic_points: f64,
    /// The root mean square of the ripple inside the bursts.
    pub ripple_points: f64,
    /// The frame is disturbed far more than the frames around it.
    pub damage: Option<Reason>,
}

/// The model of one window. Errors are standard deviations of the logarithm of the tones' ratio.
struct Fit {
    prediction: Prediction,
    /// The errors that the slow and the fast bands would give the plain interpolation.
    slow_error: f64,
    fast_error: f64,
    /// How much this window is disturbed, by its own variances alone.
    size: f64,
    lasting_variances: Vec<f64>,
}

/// What is kept of a frame.
#[derive(Debug, Default)]
struct Past {
    /// The variance of each of the model's components; none if the frame was steady.
    variances: Vec<f64>,
    correction: f64,
    /// See [`Fit`].
    size: f64,
    slow_error: f64,
}

#[derive(Debug, Default)]
pub(super) struct Fading {
    steadiness: Steadiness,
    past: VecDeque<Past>,
    usual: Baseline,
}

impl Fading {
    /// Takes the next frame.
    pub fn effect(&mut self, frame: &Frame) -> Effect {
        let window = Window::of(frame);
        let evidence = self.steadiness.test(&window);
        if evidence == Evidence::Steady {
            self.remember(Past::default(), 0.0);
            return Effect::default();
        }
        let points_per_log = window.points_per_log;
        let most_points = self.usual.limit().max(harmless_points(frame.noise_points()));
        // The logarithm of a deep ripple has a mean of half its variance, and the model sees only a part of that.
        let ripple = window.fast_ripple();
        let of_ripple = ripple * (FAST_RIPPLE_SHARE + ripple / 2.0);
        // A fade is there in the frame before too, and a jump in one burst is not.
        let most_slow_error =
            LIKE_SIZE_RATIO * self.past.front().map_or(f64::INFINITY, |past| past.slow_error);
        let is_damaged = |fit: &Fit| {
            let model_points = points_per_log * fit.prediction.model_sigma.rss(of_ripple);
            let excused_points = (SLOW_FADE_SHARE * points_per_log * fit.slow_error.min(most_slow_error))
                .min(MOST_SLOW_FADE_POINTS);
            model_points.is_nan()
                || (evidence == Evidence::Disturbed && model_points > most_points.max(excused_points))
        };
        let mut fit = self.fit(&window);
        if is_damaged(&fit) {
            // The damage may lie in an outer burst alone, which the row can do without.
            let mut shorter = window.without_an_outer_burst().map(|window| self.fit(&window));
            let most_size = fit.size / LIKE_SIZE_RATIO;
            fit = shorter.find(|fit| fit.size < most_size && !is_damaged(fit)).unwrap_or(fit);
        }

        let Prediction { correction, noise_sigma, model_sigma } = fit.prediction;
        let reason = if ripple > model_sigma { Reason::Disturbance } else { Reason::LevelStep };
        let model_sigma = model_sigma.rss(of_ripple);
        let damage = is_damaged(&fit).then_some(reason);
        self.remember(
            Past { variances: fit.lasting_variances, correction, size: fit.size, slow_error: fit.slow_error },
            points_per_log * model_sigma,
        );
        let repetition = self.repetition(LIKE_SIZE_RATIO * fit.size);
        let standing = STANDING_SHARE * repetition * fit.fast_error;
        let correction = correction - if repetition < 0.5 { self.lasting_noise(noise_sigma) } else { 0.0 };
        // The last row's plain extrapolation has a burst that the window lacks, and stays unless it is clearly off.
        let is_plain_kept = frame.is_extrapolated && correction.abs() < 3.0 * model_sigma.rss(noise_sigma);
        let (correction, model_sigma) =
            if is_plain_kept { (0.0, model_sigma.rss(correction)) } else { (correction, model_sigma) };
        Effect {
            correction,
            noise_points: points_per_log * noise_sigma,
            sigma_points: points_per_log * model_sigma.rss(standing).rss(TIMING_SHARE * fit.size),
            systematic_points: points_per_log
                * (SYSTEMATIC_SHARE * model_sigma).rss(self.persistence() * standing),
            ripple_points: points_per_log * ripple,
            damage,
        }
    }

    /// Each component counts with its usual variance, unless this window shows a far larger one.
    fn fit(&self, window: &Window) -> Fit {
        let kriging = Kriging::new(window);
        let own = kriging.fit(&self.usual_variances(kriging.component_count(), f64::INFINITY));
        let size = kriging.size(&own);
        let mut variances = self.usual_variances(kriging.component_count(), LIKE_SIZE_RATIO * size);
        variances.iter_mut().zip(&own).for_each(|(variance, own)| *variance = variance.max(OWN_SHARE * *own));
        Fit {
            prediction: kriging.predict(&variances),
            slow_error: kriging.plain_error(&own, Kind::Slow),
            fast_error: kriging.plain_error(&variances, Kind::Fast),
            size,
            lasting_variances: kriging.lasting(own),
        }
    }

    fn remember(&mut self, past: Past, model_points: f64) {
        self.usual.push(model_points);
        self.past.truncate(AVERAGED_FRAMES - 1);
        self.past.push_front(past);
    }

    /// The last frames that were disturbed by up to `most_size`, the latest first.
    fn sound_past(&self, most_size: f64) -> impl Iterator<Item = &Past> + Clone {
        self.past.iter().take(REMEMBERED_FRAMES).filter(move |past| past.size <= most_size)
    }

    /// The components' variances, averaged over the last frames. One frame's fit puts nearly all power into a few
    /// bands; the average spreads it over all bands that the frames have chosen.
    fn usual_variances(&self, count: usize, most_size: f64) -> Vec<f64> {
        let (mut means, frames) = (vec![0.0; count], self.sound_past(most_size).count() as f64);
        for past in self.sound_past(most_size) {
            means.iter_mut().zip(&past.variances).for_each(|(mean, variance)| *mean += variance / frames);
        }
        means
    }

    /// The mean of the latest corrections, or zero if that is more than noise of `noise_sigma` in each can give.
    ///
    /// Ripple that is not locked to the frames causes errors without a mean. The mean of their corrections is
    /// then only noise, and is taken off so that a mean of many rows is no worse than the plain interpolation's.
    fn lasting_noise(&self, noise_sigma: f64) -> f64 {
        let count = self.past.len() as f64;
        let weighted = self
            .past
            .iter()
            .zip(hann(self.past.len()))
            .map(|(past, weight)| past.correction * f64::from(weight));
        let mean = 2.0 * weighted.sum::<f64>() / count;
        // The window widens the noise by 1.5, and rows that share bursts by 2.
        let is_noise = mean.abs() < 2.5 * noise_sigma * (3.0 / count).sqrt();
        if is_noise && 2 * self.past.len() >= AVERAGED_FRAMES { mean } else { 0.0 }
    }

    /// The squared mean of the recent frames' corrections over their mean square. It is near 1 for ripple that is
    /// locked to the frames, and small for a beat that only passes through a multiple of the frame rate.
    fn persistence(&self) -> f64 {
        let corrections = || self.past.iter().map(|past| past.correction);
        let squares: f64 = corrections().map(|correction| correction * correction).sum();
        corrections().sum::<f64>().powi(2) / (self.past.len() as f64 * squares).max(f64::MIN_POSITIVE)
    }

    /// How nearly the correction repeats from frame to frame: 1 if it stands still, and 0.3 if it beats at 1.5 Hz.
    fn repetition(&self, most_size: f64) -> f64 {
        let corrections = self.sound_past(most_size).map(|past| past.correction);
        let pairs = corrections.clone().zip(corrections.skip(1));
        let (steps, squares) = pairs.fold((0.0, f64::MIN_POSITIVE), |(steps, squares), (a, b)| {
            (steps + (a - b).powi(2), squares + a * a + b * b)
        });
        (1.0 - steps / squares).max(0.0).powi(4)
    }
}
