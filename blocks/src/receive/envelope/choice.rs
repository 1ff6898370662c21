//! Chooses between the coherent detector and the magnitude, and says how far the chosen one can be trusted.
//!
//! The coherent detector is exact while the pulses keep one phase, and has the least noise. Where it differs
//! from the magnitude by more than that one's own doubt, it is wrong by the difference. Within that doubt, the
//! part of the pulses that lies across the carrier bounds its error. The less uncertain detector is used.

use std::f64::consts::{FRAC_2_PI, SQRT_2};

use num_complex::Complex32;
use prmg_dsp::{RootSumSquare, append_parts, mean_square, sum, sum_by, vectorized};

use super::diode::{Envelope, LEAK_DOUBTS};
use super::fundamental::Fundamental;
use crate::receive::thresholded_mean::ThresholdedMean;
use crate::signal::Tone;
use crate::stream::{Doubt, Recovery};

// The shares and ratios here are fitted to the steady conditions and the open scenes of the receiver's tests.

/// Pulses with the share q of their power across the carrier are misread by up to q/2. This much of q is a
/// standard uncertainty.
const DOUBT_PER_QUADRATURE: f64 = 0.2;
/// An echo in antiphase that comes late by the angle θ of the tone stays on the carrier's axis. But its tail
/// is negative, which turns the fundamental against the magnitude's, and changes its length by θ/2 times that
/// turn. This is θ/2 for a delay of about 25 µs.
const DOUBT_PER_TURN: f64 = 0.15;
/// The noise across the carrier is known to this ratio in one burst.
const NOISE_MARGIN: f64 = 1.3;
/// A burst is also looked at in parts of about 2 ms, whose noise is known to this ratio.
const PART_SAMPLES: usize = 48;
const PART_NOISE_MARGIN: f64 = 2.0;
/// A tone under this share of the other is absent from the narrow channel, and may be elsewhere in the wide one.
const ABSENT_SHARE: f64 = 0.15;
/// The magnitude's error stays within this many times its doubt, and its noise within this many times its sigma.
const BOUND_DOUBTS: f64 = 2.0;
const BOUND_SIGMAS: f64 = 4.0;
/// An error that the comparison does not show is taken as this share of the magnitude's own uncertainty at most.
const UNSHOWN_SHARE: f64 = 0.7;

/// A disagreement counts against the coherent detector up to this many times its bound.
const MOST_BOUNDS: f64 = 3.0;
/// It counts in full from this share of a lost carrier, where the bound says little.
const NEARLY_LOST: f64 = 0.8;
/// With this share across the carrier, the comparison no longer lessens the bound at all.
const WHOLLY_SPREAD_SHARE: f64 = 0.25;
/// While the tuner sees the beacon's lines, a magnitude that is stronger by this ratio is another signal's.
const FOREIGN_RATIO: f64 = 1.5;
/// A doubt under this share of the amplitude, which is 0.02 points, is not worth the magnitude's cost.
const NEGLIGIBLE_SHARE: f64 = 4e-4;
/// The magnitude is then taken for only one frame in so many bursts. After a sign of trouble, it is taken
/// for so many in a row.
const CHECK_INTERVAL: u32 = 64;
const WATCHED_BURSTS: u32 = 50;
/// A detector is clearly the better if the other's uncertainty is larger by this ratio.
const CLEAR_RATIO: f64 = 2.5;
/// Each burst keeps this much of the magnitude's earlier advantage, so that a beat does not switch back and forth.
const KEPT_ADVANTAGE: f64 = 0.7;

/// A burst as the coherent detector has turned it. Amplitudes are those of the fundamental.
pub(super) struct Coherent {
    /// The parts of the samples along the carrier and across it.
    along: Vec<f32>,
    pub across: Vec<f32>,
    recovery: Recovery,
    /// The tuner has seen no carrier line.
    is_spread: bool,
    amplitude: f64,
    noise_sigma: f64,
    /// Following the phase rectifies a leak, much as the magnitude does.
    leak_doubt: f64,
    /// The share of the pulses' power that lies across their principal axis.
    pub quadrature_share: f64,
    /// The largest share that lies across the carrier in some part of the burst.
    peak_quadrature_share: f64,
}

impl Coherent {
    pub fn new(
        samples: &[Complex32],
        recovery: Recovery,
        is_spread: bool,
        noise_power: f64,
        leak: f64,
    ) -> Self {
        let (mut along, mut across) = (Vec::new(), Vec::new());
        append_parts(samples, &mut along, |sample| sample.re);
        append_parts(samples, &mut across, |sample| sample.im);
        let count = samples.len().max(1) as f64;
        let covariance = |a: &[f32], b: &[f32]| {
            let products = vectorized(
                #[inline(always)]
                || sum_by(a, b, |a, b| a * b),
            );
            (f64::from(products) - f64::from(sum(a) * sum(b)) / count) / count
        };
        let [of_along, of_across, both] =
            [covariance(&along, &along), covariance(&across, &across), covariance(&along, &across)];
        // The lesser eigenvalue of the covariance. A steady leak turns the axis, and does not count here.
        let least = of_along.midpoint(of_across) - ((of_along - of_across) / 2.0).rss(both);
        let power = (of_along + of_across - noise_power).max(f64::MIN_POSITIVE);
        let share_in = |(along, across): (&[f32], &[f32])| {
            let [along, across] = [along, across].map(|part| f64::from(mean_square(part)));
            (across - PART_NOISE_MARGIN * noise_power / 2.0) / (along + across).max(f64::MIN_POSITIVE)
        };
        let parts = along.chunks_exact(PART_SAMPLES).zip(across.chunks_exact(PART_SAMPLES));
        Self {
            peak_quadrature_share: parts.map(share_in).fold(0.0, f64::max).min(0.5),
            along,
            across,
            recovery,
            is_spread,
            // Square pulses have 8/π² of their alternating power in the fundamental.
            amplitude: 0.9 * SQRT_2 * power.sqrt(),
            noise_sigma: (noise_power / count).sqrt(),
            leak_doubt: if recovery == Recovery::Coherent { 0.0 } else { FRAC_2_PI * LEAK_DOUBTS[0] * leak },
            quadrature_share: ((least - NOISE_MARGIN * noise_power / 2.0) / power).clamp(0.0, 1.0),
        }
    }

    /// These doubts, with that of a leak. Its effect differs by about a third between the two pulse rates.
    fn doubt(&self, common: f64, own: f64) -> Doubt {
        Doubt {
            common: common.rss(self.leak_doubt),
            own: own.rss(self.leak_doubt / 3.0),
            is_of_magnitude: false,
        }
    }

    fn bound(&self) -> f64 {
        (DOUBT_PER_QUADRATURE + self.lost_share()) * self.quadrature_share * self.amplitude
    }

    /// From 0 where the carrier is held throughout, to 1 where it is wholly lost in some part of the burst. Half
    /// of the power then lies across it, and that part's whole fundamental is gone.
    fn lost_share(&self) -> f64 {
        (2.0 * self.peak_quadrature_share).powi(2)
    }

    /// By how much the fundamental exceeds that of `envelope`, and by how much it is turned against it.
    fn disagreement(&self, envelope: Fundamental, rate_hz: f64) -> (f64, f64) {
        let [along, across] =
            [&self.along, &self.across].map(|part| Fundamental::at(part, envelope.hz, rate_hz).phasor);
        let length = along.norm().rss(if self.recovery == Recovery::Coherent { across.norm() } else { 0.0 });
        let turned = (along * envelope.phasor.conj()).im / envelope.phasor.norm().max(f64::MIN_POSITIVE);
        (length - envelope.phasor.norm(), turned)
    }
}

/// What is remembered of one tone's bursts.
#[derive(Default)]
struct Comparison {
    excess: ThresholdedMean,
    turn: ThresholdedMean,
    /// From -1 where the coherent detector is clearly the better, to 1 where the magnitude is.
    advantage: f64,
    /// The last burst's, by the coherent detector.
    amplitude: f64,
    /// The magnitude of the last burst was no stronger than that.
    was_alone: bool,
}

#[derive(Default)]
pub(super) struct Choice {
    tones: [Comparison; 2],
    bursts: u32,
    /// For how many more bursts the magnitude is taken.
    watched: u32,
}

impl Choice {
    /// Whether the magnitude of this burst is worth taking.
    pub fn wants_magnitude(&mut self, tone: Tone, coherent: &Coherent) -> bool {
        self.tones[tone.index()].amplitude = coherent.amplitude;
        let is_due = self.bursts < 2;
        self.bursts = (self.bursts + 1) % CHECK_INTERVAL;
        self.watched = self.watched.saturating_sub(1);
        is_due
            || Tone::BOTH.into_iter().any(|tone| self.is_absent(tone))
            || coherent.is_spread
            || self.watched > 0
            || coherent.bound() > NEGLIGIBLE_SHARE * coherent.amplitude
    }

    fn is_absent(&self, tone: Tone) -> bool {
        self.tones[tone.index()].amplitude < ABSENT_SHARE * self.tones[tone.other().index()].amplitude
    }

    /// Gives the magnitude if that is the better, and the doubt of the chosen detector's amplitude.
    pub fn choose(
        &mut self,
        tone: Tone,
        coherent: &Coherent,
        magnitude: Option<Envelope>,
        rate_hz: f64,
    ) -> (Option<Envelope>, Doubt) {
        let (is_absent, other_was_alone) = (self.is_absent(tone), self.tones[tone.other().index()].was_alone);
        let own = &mut self.tones[tone.index()];
        let (amplitude, doubt) =
            magnitude.as_ref().map_or((0.0, 0.0), |it| (it.fundamental.phasor.norm(), it.doubt.total()));
        own.was_alone = magnitude.is_some() && amplitude < FOREIGN_RATIO * coherent.amplitude;
        // Clean pulses in the wide channel, in the turn of an absent tone, are that tone on another frequency.
        let may_be_elsewhere = is_absent && amplitude > BOUND_DOUBTS * doubt;
        let is_outside = coherent.is_spread || (may_be_elsewhere && other_was_alone);
        let Some(mut magnitude) = magnitude.filter(|_| is_outside || own.was_alone) else {
            own.advantage = 0.0;
            let doubt = coherent.bound() + if may_be_elsewhere { amplitude } else { 0.0 };
            return (None, coherent.doubt(0.0, doubt));
        };
        let (excess, turn) = coherent.disagreement(magnitude.fundamental, rate_hz);
        let (sigma, magnitude_doubt) = (magnitude.rectified.noise_sigma, magnitude.doubt.total());
        let beyond_noise = |lasting: &mut ThresholdedMean, now: f64| {
            lasting.push(now, sigma);
            lasting.value().abs().max(now.abs() - BOUND_SIGMAS * sigma).min(now.abs() + BOUND_SIGMAS * sigma)
        };
        let shown = (beyond_noise(&mut own.excess, excess) - BOUND_DOUBTS * magnitude_doubt).max(0.0);
        let turned = (beyond_noise(&mut own.turn, turn) - magnitude_doubt).max(0.0);
        let bound = coherent.bound() + DOUBT_PER_TURN * turned;
        // Where much lies across the carrier, the error varies through the burst, and may cancel in the comparison.
        let lost = (coherent.quadrature_share / WHOLLY_SPREAD_SHARE).max(coherent.lost_share());
        let unshown = (UNSHOWN_SHARE * magnitude_doubt.rss(sigma)).max(lost * bound);
        // What the coherent detector cannot have got wrong comes from something else in the wide channel.
        let foreign = if (is_outside && excess < 0.0) || lost > NEARLY_LOST {
            0.0
        } else {
            (shown - MOST_BOUNDS * bound).max(0.0)
        };
        magnitude.doubt.own = magnitude.doubt.own.rss(foreign);
        let doubt = shown - foreign + bound.min(unshown);
        if doubt > NEGLIGIBLE_SHARE * coherent.amplitude {
            self.watched = WATCHED_BURSTS;
        }

        let coherent_sigma = doubt.rss(coherent.leak_doubt).rss(coherent.noise_sigma);
        let ratio =
            (coherent_sigma + f64::MIN_POSITIVE) / (magnitude.doubt.total().rss(sigma) + f64::MIN_POSITIVE);
        let advantage = ratio.log(CLEAR_RATIO).clamp(-1.0, 1.0);
        own.advantage = advantage.max(KEPT_ADVANTAGE * own.advantage + (1.0 - KEPT_ADVANTAGE) * advantage);
        // In doubt both tones go by one detector, so that what it does to both cancels.
        let is_clear = advantage.abs() == 1.0;
        let joint = self.tones[0].advantage + self.tones[1].advantage;
        if (is_clear && advantage > 0.0) || (!is_clear && joint > 0.0) {
            let doubt = magnitude.doubt;
            return (Some(magnitude), doubt);
        }
        // Only a small error, within the magnitude's common doubt, is alike in both tones.
        let common = doubt.min(magnitude.doubt.common.rss(sigma)) * (1.0 - lost).max(0.0);
        (None, coherent.doubt(common, doubt - common))
    }
}
