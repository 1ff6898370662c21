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

// The shares and ratios here are fitted to the steady conditions and the open scenes of the receiver's tests.

/// Pulses with the share q of their power in quadrature are misread by up to q/2. The standard uncertainty of the
/// amplitude is taken as q times this factor.
const SIGMA_PER_QUADRATURE: f64 = 0.2;
/// An echo in antiphase has no quadrature part. But if it comes late by the angle θ of the tone, the coherent
/// output goes negative after each pulse, where the magnitude stays positive. That rotates one fundamental
/// against the other, and changes its length by θ/2 times the rotation. This factor is θ/2 for a delay of about
/// 25 µs.
const SIGMA_PER_ROTATION: f64 = 0.15;
/// Standard uncertainties from a leak, as shares of its amplitude. With one phase for the whole burst, a leak
/// changes only the shape of the edges. What wander the tracking misses rectifies the leak, whose angle is not
/// known here. That grows with the quadrature share by the third factor, up to the second share.
const EDGE_LEAK_SHARE: f64 = 0.06;
const RECTIFIED_LEAK_SHARE: f64 = 0.6;
const LEAK_SHARE_PER_QUADRATURE: f64 = 4.0;
/// A burst that is too weak to show its phase may lose any part of its amplitude, so this share of it is the
/// standard uncertainty. Pulses with up to the second share of the noise's amplitude hide in its power altogether.
const UNRESOLVED_SHARE: f64 = 0.5;
const HIDDEN_SHARE: f64 = 0.3;
/// The tracking lags behind a carrier that lies off the tuning. At this distance the amplitude is uncertain by the
/// share below, which grows with the square of the distance, and the carrier counts as lost.
const LOST_DETUNING_HZ: f64 = 250.0;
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
/// In a fade the noise hides such a miss. So each one puts the tone under suspicion for this many more frames, up to
/// five seconds. An agreement clears it at once, if the magnitude is good to the last share.
const SUSPECT_FRAMES_PER_MISS: u32 = 8;
const MOST_SUSPECT_FRAMES: u32 = 60;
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
    /// The lasting excess and the magnitude's uncertainty, as shares of the amplitude.
    shares: [f64; 2],
    /// For how many more frames the coherent detector is presumed to miss this tone.
    suspect_frames: u32,
    /// From -1 where the coherent detector is clearly the better, to 1 where the magnitude is.
    advantage: f64,
    /// The amplitude of the last burst, by the coherent detector.
    amplitude: f64,
    /// The magnitude of the last burst was not much stronger than that, so the wide channel held no other signal.
    was_alone: bool,
    /// It was much stronger, although the narrow channel held the tone too.
    was_crowded: bool,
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
        let (amplitude, error) = magnitude
            .as_ref()
            .map_or((0.0, 0.0), |it| (it.fundamental.phasor.norm(), it.detector_sigma.total()));
        own.was_alone = magnitude.is_some() && amplitude < FOREIGN_RATIO * coherent.amplitude;
        own.was_crowded = magnitude.is_some() && !own.was_alone && !is_absent;
        // If a tone is absent from the narrow channel but the wide one has clean pulses in its slot, that tone
        // may be on another frequency.
        let may_be_elsewhere = is_absent && amplitude > BOUND_DETECTOR_SIGMAS * error;
        let is_suspect = own.suspect_frames > 0;
        own.suspect_frames = own.suspect_frames.saturating_sub(1);
        let is_outside = coherent.is_spread || is_suspect || (may_be_elsewhere && other_was_alone);
        let Some(mut magnitude) = magnitude.filter(|_| is_outside || (own.was_alone && !other_was_crowded))
        else {
            own.advantage = 0.0;
            let missed = if may_be_elsewhere { amplitude } else { f64::from(is_suspect) * other_amplitude };
            let error = coherent.bound() + missed;
            return (None, coherent.with_leak(0.0, error));
        };
        let (excess, rotation) = coherent.disagreement(magnitude.fundamental, rate_hz);
        let (noise_sigma, magnitude_sigma) =
            (magnitude.rectified.noise_sigma, magnitude.detector_sigma.total());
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
        // The magnitude errs alike in both tones, so it shows an error in their ratio better than one in either.
        own.shares = [own.excess.value(), magnitude_sigma].map(|it| it / amplitude.max(f64::MIN_POSITIVE));
        let [of_excess, of_sigma] = [0, 1].map(|index| (own.shares[index] - other_shares[index]).abs());
        let unlike = ((of_excess - of_sigma) / 2.0 * amplitude).min(bound).max(0.0);
        let is_missed = shown - foreign > 0.0 && excess < -MISSED_SHARE * amplitude;
        if is_missed {
            own.suspect_frames = (own.suspect_frames + SUSPECT_FRAMES_PER_MISS).min(MOST_SUSPECT_FRAMES);
        } else if magnitude_sigma.rss(noise_sigma) < CLEARING_SHARE * amplitude {
            own.suspect_frames = 0;
        }
        // A faint magnitude understates the tone, by up to its own uncertainty.
        let suspected = f64::from(own.suspect_frames > 0) * (MISSED_SHARE * amplitude + magnitude_sigma);
        let unlike = unlike.max(suspected);
        let error = (shown - foreign + bound.min(unshown)).max(unlike);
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
        let common =
            (error - unlike).min(magnitude.detector_sigma.common.rss(noise_sigma)) * (1.0 - lost).max(0.0);
        (None, coherent.with_leak(common, error - common))
    }
}
