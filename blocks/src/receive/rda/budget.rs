//! The uncertainty budget of a row: the root sum of squares of the noise and of all else that was measured.
//!
//! Each disturbance is measured in every frame. What the last seconds usually had is the signal's
//! character, and goes into the uncertainty. A frame that has far more is damaged.
//!
//! The rules and the shares here are fitted, to the least uncertainty with which
//! `steady_conditions_are_read_within_their_uncertainty` and `damage_spoils_only_its_own_frames` hold.
//! The accuracy benchmark runs both at length.

use super::chain::{Chain, ChainFault};
use super::disturbance::{curvature, error_in, faint_tone_bias, ripple, spur, step};
use super::frame::Frame;
use super::ripple::{Canceller, RippleTracker};
use super::standing::Standing;
use super::term::{LEAST_FRAMES, Rule, Size, Term};
use crate::Reason;
use crate::dsp::RootSumSquare;
use crate::signal::rda_percent;

const RIPPLE: Rule = Rule { weight: 0.09, noise_peak: 1.6, steady_peak: 5.0, noise_margin: 0.1 };
const SWING: Rule = Rule { weight: 0.42, noise_peak: 3.2, steady_peak: 4.0, noise_margin: 0.2 };
const SPUR: Rule = Rule { weight: 0.3, noise_peak: 3.0, steady_peak: 4.0, noise_margin: 0.1 };
const CURVATURE: Rule = Rule { weight: 0.045, noise_peak: 2.8, steady_peak: 4.0, noise_margin: 0.2 };
/// Curvature has this much more weight where no one wave explains the ripple, so that none is cancelled well.
const MISFIT_WEIGHT: f64 = 0.24;
/// Ripple has this many times its weight again where it may be slow, and is not cancelled.
const SLOW_RIPPLE_FACTOR: f64 = 3.0;
/// The weight of a step that is too small to flag.
const STEP_WEIGHT: f64 = 0.25;
/// Deep ripple leaks into the other measures. What stays below these shares of the usual ripple and the
/// usual curvature is no damage.
const LEAK_SHARES: [f64; 2] = [0.5, 0.35];
/// RDA is no linear function of the amplitudes, so this share of an error that moves stays in the mean.
const RECTIFIED_SHARE: f64 = 0.25;
/// With more curvature than this, the last frame of an input is not extrapolated.
const MOST_EXTRAPOLATED_POINTS: f64 = 3.0;
/// The filters' ripple and the arithmetic's rounding, which remain without noise.
const LEAST_SIGMA_PERCENT: f64 = 0.002;

pub(super) struct Estimate {
    pub rda_percent: f64,
    pub sigma_percent: f64,
    pub systematic_percent: f64,
    pub chain_fault: Option<ChainFault>,
}

pub(super) enum Verdict {
    Read(Estimate),
    Flag(Reason),
    /// Later frames must tell.
    Wait,
}

#[derive(Debug)]
pub(super) struct Budget {
    frames: usize,
    tracker: RippleTracker,
    /// That of the latest frame.
    canceller: Canceller,
    ripple: Term,
    /// The error from a swing: in all, what the cancelling may leave, and the part of that which stands still.
    /// Its measure has three times a row's noise, and so is remembered for 5 s.
    whole_swing: Term<63>,
    swing: Term<63>,
    standing_swing: Standing,
    spur: Term,
    curvature: Term,
    chain: Chain,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            frames: 0,
            tracker: RippleTracker::default(),
            canceller: Canceller::default(),
            ripple: Term::new(RIPPLE),
            whole_swing: Term::new(SWING),
            swing: Term::new(SWING),
            standing_swing: Standing::default(),
            spur: Term::new(SPUR),
            curvature: Term::new(CURVATURE),
            chain: Chain::default(),
        }
    }
}

impl Budget {
    pub fn learn(&mut self, frame: &Frame) {
        self.frames = self.frames.saturating_add(1);
        self.canceller = self.tracker.learn(frame);
        let canceller = &self.canceller;
        let swing = error_in(frame, &canceller.left);
        self.whole_swing.learn(error_in(frame, &canceller.whole));
        self.swing.learn(swing);
        self.standing_swing.push(swing.points, swing.noise_points);
        self.ripple.learn(ripple(frame));
        self.spur.learn(spur(frame));
        self.curvature.learn(curvature(frame));
        self.chain.learn(frame);
    }

    /// The frame's burst phase, less what the keying has lately added to it. A filter's edge hides that.
    pub fn burst_phase_deg(&self, frame: &Frame) -> Option<f64> {
        frame
            .burst_phase_deg(self.chain.imbalance_1300())
            .filter(|_| self.chain.fault() != Some(Reason::FilterEdge))
    }

    /// Judges a frame that has been learnt. `later_rows` have come since, of which `next` is the first.
    pub fn judge(
        &self,
        frame: &Frame,
        next: Option<&Frame>,
        later_rows: usize,
        is_calibrated: bool,
    ) -> Verdict {
        let (ripple, step) = (ripple(frame), step(frame, next));
        let checks = [
            (&self.ripple, ripple, Reason::Disturbance),
            (&self.spur, spur(frame), Reason::Disturbance),
            (&self.curvature, step, Reason::LevelStep),
        ];
        let needs_next = later_rows == 0 && self.curvature.is_damage(step);
        let needs_history = self.frames.max(later_rows) < LEAST_FRAMES
            && step.points.is_finite()
            && !checks.iter().all(|(term, size, _)| term.is_plain(*size));
        if needs_next || needs_history {
            return Verdict::Wait;
        }
        let least_points = (LEAK_SHARES[0] * self.ripple.usual(ripple.noise_points))
            .rss(LEAK_SHARES[1] * self.curvature.usual(step.noise_points));
        let damage = checks
            .iter()
            .find(|(term, size, _)| size.points > least_points && term.is_damage(*size))
            .map(|(.., reason)| *reason);
        let is_cut =
            frame.is_extrapolated && self.curvature.usual(step.noise_points) > MOST_EXTRAPOLATED_POINTS;
        match self.chain.fault().or(damage).or(is_cut.then_some(Reason::NoFrames)) {
            Some(reason) => Verdict::Flag(reason),
            None => Verdict::Read(self.estimate(frame, step, is_calibrated)),
        }
    }

    fn estimate(&self, frame: &Frame, step: Size, is_calibrated: bool) -> Estimate {
        let canceller = &self.canceller;
        let cancelled = error_in(frame, &canceller.cancelled);
        let noise = frame.points(frame.noise_sigmas()).rss(cancelled.noise_points);
        let usual_curvature = self.curvature.usual(step.noise_points);
        // A straight line misses a parabola by three times as much outside its two points as between them.
        let reach = if frame.is_extrapolated { 3.0 } else { 1.0 };
        // When the wave is lost for a moment, what used to be cancelled is left in.
        let uncancelled = canceller.left_share * self.whole_swing.sigma(error_in(frame, &canceller.whole));
        let slow_share = if canceller.may_be_slow { canceller.left_share } else { 0.0 };
        let moving = root_sum_square([
            (1.0 + slow_share * SLOW_RIPPLE_FACTOR) * self.ripple.sigma(ripple(frame)),
            self.swing.sigma(error_in(frame, &canceller.left)).max(uncancelled),
            reach * (CURVATURE.weight + MISFIT_WEIGHT * canceller.misfit) * usual_curvature,
            STEP_WEIGHT * (step.points - usual_curvature - 1.5 * step.noise_points).max(0.0),
        ]);
        let standing = SWING.weight * self.standing_swing.value().abs();
        let spur = self.spur.sigma(spur(frame));
        let (chain_share, chain_fault) = self.chain.error(is_calibrated);
        let of_chain = (chain_share * frame.points_per_ratio()).rss(LEAST_SIGMA_PERCENT);
        let sigma_percent = root_sum_square([noise, moving.max(standing), spur, of_chain]);

        // Noise leaks a little into every term, and that part averages out as noise does.
        let systematic = root_sum_square([
            standing.max(RECTIFIED_SHARE * (moving - noise)),
            (spur - 0.2 * noise).max(0.0),
            of_chain,
            faint_tone_bias(frame),
        ]);
        let log_error = (cancelled.points / frame.points_per_ratio().max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0);
        Estimate {
            rda_percent: rda_percent(frame.amplitudes[1] * (-log_error).exp(), frame.amplitudes[0]),
            sigma_percent,
            systematic_percent: systematic.min(sigma_percent),
            chain_fault,
        }
    }
}

fn root_sum_square<const N: usize>(parts: [f64; N]) -> f64 {
    parts.iter().map(|part| part * part).sum::<f64>().sqrt()
}
