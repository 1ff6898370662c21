//! Chooses between the coherent detector and the magnitude, and gives the uncertainty of the chosen one.
//!
//! The coherent detector is exact while the pulses keep one phase, and has the least noise. Its error is judged
//! in two ways. Where it differs from the magnitude by more than the magnitude's own uncertainty, it is wrong by
//! that difference. A smaller error is bounded by the share of the pulses' power that is in quadrature to the
//! recovered carrier. The detector with the smaller uncertainty is used.

use std::f64::consts::{FRAC_2_PI, SQRT_2};

use num_complex::Complex32;
use prmg_dsp::{RootSumSquare, append_parts, mean_square, sum, sum_by, vectorized};

use super::carrier::Recovered;
use super::diode::Envelope;
use super::fundamental::Fundamental;
use crate::receive::thresholded_mean::ThresholdedMean;
use crate::signal::Tone;
use crate::stream::{DetectorSigma, Recovery};

// The shares and ratios here are fitted to the steady conditions, the open scenes and `carriers.rs` of the receiver's
// tests. The scenes that are set aside check them.

/// Pulses with the share q of their power in quadrature are misread by up to q/2. The standard uncertainty of the
/// amplitude is taken as q times this factor.
const SIGMA_PER_QUADRATURE: f64 = 0.2;
/// An echo in antiphase has no quadrature part. But if it comes late by the angle θ of the tone, the coherent
/// output goes negative after each pulse, where the magnitude stays positive. That rotates one fundamental
/// against the other, and changes its length by θ/2 times the rotation. This factor is θ/2 for a delay of about
/// 25 µs.
const SIGMA_PER_ROTATION: f64 = 0.15;
/// The standard uncertainty from a leak, as a share of its amplitude, if the whole burst has one phase. The leak then
/// changes only the shape of the edges.
const EDGE_LEAK_SHARE: f64 = 0.06;
/// Where the phase is tracked, the tracking error rectifies the leak. That adds the quadrature share times this factor.
const LEAK_SHARE_PER_QUADRATURE: f64 = 4.0;
/// The upper limit of that uncertainty, for a leak that is wholly rectified at an unknown angle.
const RECTIFIED_LEAK_SHARE: f64 = 0.6;
/// A burst that is too weak for phase tracking may lose any part of its amplitude. This share of the amplitude is
/// its standard uncertainty.
const UNRESOLVED_SHARE: f64 = 0.5;
/// Pulses weaker than this share of the rms noise do not measurably raise a burst's power.
const HIDDEN_SHARE: f64 = 0.3;
/// Phase tracking lags behind a carrier that is off the tuned frequency. From this offset on it counts as failed.
const LOST_DETUNING_HZ: f64 = 250.0;
/// The amplitude's relative standard uncertainty at that offset. It grows with the square of the offset.
const DETUNED_SHARE: f64 = 0.005;
/// The noise power in quadrature can exceed its estimate by this ratio in one burst.
const NOISE_MARGIN: f64 = 1.3;
/// The quadrature share is also measured in parts of about 2 ms, since a carrier may be lost in only one of them.
/// The noise power of such a part can exceed its estimate by the second ratio.
const PART_SAMPLES: usize = 48;
const PART_NOISE_MARGIN: f64 = 2.0;
/// A tone under this share of the other is absent from the narrow channel, and may be elsewhere in the wide one.
const ABSENT_SHARE: f64 = 0.15;
/// The coherent detector has missed a burst if it shows less than the magnitude by this share.
const MISSED_SHARE: f64 = 0.3;
/// In a fade the magnitude is too noisy to reveal a miss. So after each miss the coherent detector is distrusted for
/// this many more frames.
const SUSPECT_FRAMES_PER_MISS: u32 = 8;
/// The longest time of distrust, which is about five seconds.
const MOST_SUSPECT_FRAMES: u32 = 60;
/// A burst without a miss ends the distrust at once, if the magnitude's relative uncertainty is under this.
const CLEARING_SHARE: f64 = 0.05;
/// The magnitude's error is taken to stay within this many times its detector uncertainty, and this many times
/// its noise.
const BOUND_DETECTOR_SIGMAS: f64 = 2.0;
const BOUND_NOISE_SIGMAS: f64 = 4.0;
/// Where the two detectors agree, the coherent one's uncertainty is at most this share of the magnitude's.
const UNSHOWN_SHARE: f64 = 0.7;

/// A disagreement is blamed on the coherent detector up to this many times the bound on its error. The rest is
/// blamed on another signal in the wide channel.
const MOST_BOUNDS: f64 = 3.0;
/// From this value of `lost_share` the bound is unreliable, and the whole disagreement is blamed on
/// the coherent detector.
const NEARLY_LOST: f64 = 0.8;
/// From this quadrature share up, agreement with the magnitude no longer lowers the coherent uncertainty, since
/// errors may cancel in the comparison.
const WHOLLY_SPREAD_SHARE: f64 = 0.25;
/// While the tuner sees the beacon's lines, a magnitude that is stronger by this ratio is another signal's.
const FOREIGN_RATIO: f64 = 1.5;
/// An uncertainty under this share of the amplitude, which is 0.02 points of RDA, is not worth the cost of
/// computing the magnitude.
const NEGLIGIBLE_SHARE: f64 = 4e-4;
/// The magnitude is then computed for only one frame in this many bursts. After a larger uncertainty, it is
/// computed for the second number of bursts in a row.
const CHECK_INTERVAL: u32 = 64;
const WATCHED_BURSTS: u32 = 50;
/// A detector is clearly the better if the other's uncertainty is larger by this ratio.
const CLEAR_RATIO: f64 = 2.5;
/// Hysteresis: each burst keeps this share of the magnitude's earlier advantage, so that a beating echo does not
/// switch detectors back and forth.
const KEPT_ADVANTAGE: f64 = 0.7;

/// A burst after the coherent detector has rotated it onto the real axis. Amplitudes are those of the
/// fundamental.
pub(super) struct Coherent {
    /// The in-phase and the quadrature parts of the samples.
    along: Vec<f32>,
    pub across: Vec<f32>,
    recovery: Recovery,
    /// The tuner has seen no carrier line.
    is_spread: bool,
    amplitude: f64,
    noise_sigma: f64,
    /// The standard uncertainty from a phase that was not resolved, or a frequency that was not tuned to.
    untracked_sigma: f64,
    /// From 0 where the carrier is held throughout, to 1 where it is wholly lost in some part of the burst.
    lost_share: f64,
    /// The standard uncertainty from a leak.
    leak_sigma: f64,
    /// The share of the pulses' power that is in quadrature to their principal axis.
    pub quadrature_share: f64,
}

impl Coherent {
    pub fn new(
        samples: &[Complex32],
        &Recovered { recovery, detuning_hz, .. }: &Recovered,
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
        // The lesser eigenvalue of the covariance. A steady leak only rotates the principal axis, so it does not
        // count here.
        let least = of_along.midpoint(of_across) - ((of_along - of_across) / 2.0).rss(both);
        let power = (of_along + of_across - noise_power).max(f64::MIN_POSITIVE);
        let share_in = |(along, across): (&[f32], &[f32])| {
            let [along, across] = [along, across].map(|part| f64::from(mean_square(part)));
            (across - PART_NOISE_MARGIN * noise_power / 2.0) / (along + across).max(f64::MIN_POSITIVE)
        };
        let parts = along.chunks_exact(PART_SAMPLES).zip(across.chunks_exact(PART_SAMPLES));
        // Where the carrier is wholly lost, half of the power is in quadrature and the whole fundamental is gone.
        let lost_share = (2.0 * parts.map(share_in).fold(0.0, f64::max).min(0.5)).powi(2);
        // Square pulses have 8/π² of their alternating power in the fundamental.
        let amplitude = 0.9 * SQRT_2 * power.sqrt();
        let quadrature_share = ((least - NOISE_MARGIN * noise_power / 2.0) / power).clamp(0.0, 1.0);
        let detuning = (detuning_hz / LOST_DETUNING_HZ).powi(2);
        let (untracked_sigma, untracked_share) = match recovery {
            Recovery::Unresolved => {
                (UNRESOLVED_SHARE * amplitude.rss(HIDDEN_SHARE * noise_power.sqrt()), 1.0)
            }
            _ => ((DETUNED_SHARE * detuning).min(UNRESOLVED_SHARE) * amplitude, detuning.min(1.0)),
        };
        // A leak also pulls the tracked phase, which costs amplitude by the square of that angle.
        let of_tracking = leak / amplitude + LEAK_SHARE_PER_QUADRATURE * quadrature_share;
        let leak_share = EDGE_LEAK_SHARE + if recovery == Recovery::Coherent { 0.0 } else { of_tracking };
        Self {
            along,
            across,
            recovery,
            is_spread,
            amplitude,
            noise_sigma: (noise_power / count).sqrt(),
            untracked_sigma,
            lost_share: lost_share.max(untracked_share),
            leak_sigma: FRAC_2_PI * leak * leak_share.min(RECTIFIED_LEAK_SHARE),
            quadrature_share,
        }
    }

    /// These uncertainties, with that from a leak added. A leak's effect differs by about a third between the two
    /// pulse rates.
    fn with_leak(&self, common: f64, own: f64) -> DetectorSigma {
        DetectorSigma {
            common: common.rss(self.leak_sigma),
            own: own.rss(self.leak_sigma / 3.0),
            is_of_magnitude: false,
        }
    }

    /// The standard uncertainty of the amplitude, as far as the narrow channel shows it.
    fn bound(&self) -> f64 {
        (SIGMA_PER_QUADRATURE + self.lost_share) * self.quadrature_share * self.amplitude
            + self.untracked_sigma
    }

    /// By how much the fundamental is longer than that of `envelope`, and its component at right angles to that.
    fn disagreement(&self, envelope: Fundamental, rate_hz: f64) -> (f64, f64) {
        let [along, across] =
            [&self.along, &self.across].map(|part| Fundamental::at(part, envelope.hz, rate_hz).phasor);
        let length = along.norm().rss(if self.recovery == Recovery::Coherent { across.norm() } else { 0.0 });
        let rotated = (along * envelope.phasor.conj()).im / envelope.phasor.norm().max(f64::MIN_POSITIVE);
        (length - envelope.phasor.norm(), rotated)
    }
}

/// What is remembered of one tone's bursts.
#[derive(Default)]
struct Comparison {
    /// The lasting parts of the two values of [`Coherent::disagreement`].
    excess: ThresholdedMean,
    rotation: ThresholdedMean,
    /// `excess` and the magnitude's standard uncertainty, each divided by the tone's amplitude.
    shares: [f64; 2],
    /// A countdown that starts when the coherent detector reads this tone far too low. While it runs, that
    /// detector's amplitude gets a large uncertainty.
    suspect_frames: u32,
    /// From -1 where the coherent detector is clearly the better, to 1 where the magnitude is.
    advantage: f64,
    /// The amplitude of the last burst, by the coherent detector.
    amplitude: f64,
    /// The magnitude of the last burst was not much stronger than that, so the wide channel held no other signal.
    was_alone: bool,
    /// The magnitude was much stronger than a tone that the narrow channel did hold, so the wide channel held
    /// another signal.
    was_crowded: bool,
}

impl Comparison {
    /// The error that the coherent detector makes in this tone and not in the other one, whose `shares` are given.
    /// The magnitude errs nearly alike in both tones, so it checks their ratio better than either amplitude.
    fn ratio_error(&mut self, other_shares: [f64; 2], amplitude: f64, magnitude_sigma: f64) -> f64 {
        self.shares = [self.excess.value(), magnitude_sigma].map(|it| it / amplitude.max(f64::MIN_POSITIVE));
        let [of_excess, of_sigma] = [0, 1].map(|index| (self.shares[index] - other_shares[index]).abs());
        (of_excess - of_sigma) / 2.0 * amplitude
    }

    /// Extends `suspect_frames` after a miss, or ends it if the magnitude is precise enough to rule one out.
    /// Returns whether the countdown is running.
    fn update_suspicion(&mut self, is_missed: bool, is_magnitude_precise: bool) -> bool {
        if is_missed {
            self.suspect_frames = (self.suspect_frames + SUSPECT_FRAMES_PER_MISS).min(MOST_SUSPECT_FRAMES);
        } else if is_magnitude_precise {
            self.suspect_frames = 0;
        }
        self.suspect_frames > 0
    }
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
            || (coherent.recovery != Recovery::Coherent && coherent.leak_sigma > 0.0)
            || self.watched > 0
            || self.tones[tone.index()].suspect_frames > 0
            || coherent.bound() > NEGLIGIBLE_SHARE * coherent.amplitude
    }

    fn is_absent(&self, tone: Tone) -> bool {
        self.tones[tone.index()].amplitude < ABSENT_SHARE * self.tones[tone.other().index()].amplitude
    }

    /// Gives the magnitude if that is the better detector, and the uncertainty of the chosen detector's
    /// amplitude.
    pub fn choose(
        &mut self,
        tone: Tone,
        coherent: &Coherent,
        magnitude: Option<Envelope>,
        rate_hz: f64,
    ) -> (Option<Envelope>, DetectorSigma) {
        let is_absent = self.is_absent(tone);
        let Comparison {
            amplitude: other_amplitude,
            was_alone: other_was_alone,
            was_crowded: other_was_crowded,
            shares: other_shares,
            ..
        } = self.tones[tone.other().index()];
        let own = &mut self.tones[tone.index()];
        let (amplitude, magnitude_sigma) = magnitude
            .as_ref()
            .map_or((0.0, 0.0), |it| (it.fundamental.phasor.norm(), it.detector_sigma.total()));
        own.was_alone = magnitude.is_some() && amplitude < FOREIGN_RATIO * coherent.amplitude;
        own.was_crowded = magnitude.is_some() && !own.was_alone && !is_absent;
        // If a tone is absent from the narrow channel but the wide one has clean pulses in its slot, that tone
        // may be on another frequency.
        let may_be_elsewhere = is_absent && amplitude > BOUND_DETECTOR_SIGMAS * magnitude_sigma;
        let is_suspect = own.suspect_frames > 0;
        own.suspect_frames = own.suspect_frames.saturating_sub(1);
        let is_outside = coherent.is_spread || is_suspect || (may_be_elsewhere && other_was_alone);
        let Some(mut magnitude) = magnitude.filter(|_| is_outside || (own.was_alone && !other_was_crowded))
        else {
            own.advantage = 0.0;
            let missed = if may_be_elsewhere { amplitude } else { f64::from(is_suspect) * other_amplitude };
            return (None, coherent.with_leak(0.0, coherent.bound() + missed));
        };
        let (excess, rotation) = coherent.disagreement(magnitude.fundamental, rate_hz);
        let noise_sigma = magnitude.rectified.noise_sigma;
        let beyond_noise = |lasting: &mut ThresholdedMean, now: f64| {
            lasting.push(now, noise_sigma);
            lasting
                .value()
                .abs()
                .max(now.abs() - BOUND_NOISE_SIGMAS * noise_sigma)
                .min(now.abs() + BOUND_NOISE_SIGMAS * noise_sigma)
        };
        let shown =
            (beyond_noise(&mut own.excess, excess) - BOUND_DETECTOR_SIGMAS * magnitude_sigma).max(0.0);
        let rotated = (beyond_noise(&mut own.rotation, rotation) - magnitude_sigma).max(0.0);
        let bound = coherent.bound() + SIGMA_PER_ROTATION * rotated;
        // With much power in quadrature, the error varies through the burst and may cancel in the comparison.
        let lost = (coherent.quadrature_share / WHOLLY_SPREAD_SHARE).max(coherent.lost_share);
        let unshown = (UNSHOWN_SHARE * magnitude_sigma.rss(noise_sigma)).max(lost * bound);
        // What the coherent detector cannot have got wrong comes from something else in the wide channel.
        let foreign = if (is_outside && excess < 0.0) || lost > NEARLY_LOST {
            0.0
        } else {
            (shown - MOST_BOUNDS * bound).max(0.0)
        };
        magnitude.detector_sigma.own = magnitude.detector_sigma.own.rss(foreign);
        let of_ratio = own.ratio_error(other_shares, amplitude, magnitude_sigma).min(bound).max(0.0);
        let is_missed = shown - foreign > 0.0 && excess < -MISSED_SHARE * amplitude;
        let is_magnitude_precise = magnitude_sigma.rss(noise_sigma) < CLEARING_SHARE * amplitude;
        // A faint magnitude understates the tone, by up to its own uncertainty.
        let of_miss = f64::from(own.update_suspicion(is_missed, is_magnitude_precise))
            * (MISSED_SHARE * amplitude + magnitude_sigma);
        let of_one_tone = of_ratio.max(of_miss);
        let error = (shown - foreign + bound.min(unshown)).max(of_one_tone);
        if error > NEGLIGIBLE_SHARE * coherent.amplitude {
            self.watched = WATCHED_BURSTS;
        }

        let coherent_sigma = error.rss(coherent.leak_sigma).rss(coherent.noise_sigma);
        let ratio = (coherent_sigma + f64::MIN_POSITIVE)
            / (magnitude.detector_sigma.total().rss(noise_sigma) + f64::MIN_POSITIVE);
        let advantage = ratio.log(CLEAR_RATIO).clamp(-1.0, 1.0);
        own.advantage = advantage.max(KEPT_ADVANTAGE * own.advantage + (1.0 - KEPT_ADVANTAGE) * advantage);
        // Unless one detector is clearly better, both tones use the same one, so that its errors cancel in their
        // ratio.
        let is_clear = advantage.abs() == 1.0;
        let joint = self.tones[0].advantage + self.tones[1].advantage;
        if (is_clear && advantage > 0.0) || (!is_clear && joint > 0.0) {
            let error = magnitude.detector_sigma;
            return (Some(magnitude), error);
        }
        // Only a small error, within the magnitude's common uncertainty, is taken to be alike in both tones.
        let common = (error - of_one_tone).min(magnitude.detector_sigma.common.rss(noise_sigma))
            * (1.0 - lost).max(0.0);
        (None, coherent.with_leak(common, error - common))
    }
}
