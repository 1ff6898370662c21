//! What the receiving chain does to the ratio of the tones, told from the shape of the pulses.
//!
//! A filter or an automatic gain control treats every frame alike. Its error never averages out, and
//! no comparison of one frame with another shows it.

use prmg_dsp::{RootSumSquare, dot};

use super::frame::Frame;
use super::profile::SLOPE;
use crate::Reason;
use crate::receive::estimator::{Measurement, PROFILE_POINTS, Shape};
use crate::receive::thresholded_mean::ThresholdedMean;
use crate::signal::Tone;

/// A tone weaker than this share of the other has too much of the other's splash in it to show a shape.
const LEAST_SHARE: f64 = 0.05;
/// A passband that slopes, or a phase that settles after each edge, unbalances the sidebands of both tones
/// harmlessly: those of 2100 Hz by once to 2100/1300 times as much as those of 1300 Hz.
const HARMLESS_IMBALANCE_RATIOS: [f64; 2] = [1.0, 1.7];
/// A keying phase of 1 rad gives 0.25. More than this is a filter's edge.
const MOST_IMBALANCE: f64 = 0.35;
/// A gain control that is fast enough to level the tones raises the ends of a burst by more than this.
const MOST_END_RISE: f64 = 0.25;
/// A Gaussian filter has ln H = -αf². It takes 8αf² from the third harmonic of f, and α·(2100² - 1300²)
/// from the ratio of the tones. These are the ratios of the second to the first, for 2100 and 1300 Hz.
const ERROR_PER_HARMONIC_LOSS: [f64; 2] = [0.077, 0.2];
/// A harmonic that is gone tells only that the filter is narrower than its frequency. These errors are
/// then assumed; they are those of a second-order filter that cuts off a little below the harmonic.
const ERRORS_WITHOUT_HARMONIC: [f64; 2] = [0.1, 0.3];
/// A diode that gets only a carrier and its first sidebands makes a third harmonic of its own, alike in both
/// tones. It is 0.27 of that of square pulses, and a harmonic counts as the beacon's from a little more.
const RECTIFIED_HARMONIC: f64 = 0.33;
/// A first-order high-pass takes this many times as much from the ratio as a low-pass that changes the
/// third harmonic as much the other way.
const HIGH_PASS_FACTOR: f64 = 3.5;
/// The pulses tell an error only to a factor of two or so. Fitted so that three sigma cover it in
/// `filtered_audio_is_told_and_its_error_covered`.
const SIGMA_PER_ERROR: f64 = 0.35;
/// An error in the ratio from which the user is warned. It is one point of RDA on the course.
const NOTABLE_ERROR: f64 = 0.02;

/// A cause of error in the chain that the user should be told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ChainFault {
    AudioFilter,
    AutomaticGain,
}

/// What is known of the bursts of one tone. All are shares of the tone's amplitude.
#[derive(Debug, Default)]
struct Pulses {
    imbalance: ThresholdedMean,
    /// The same, where it may have changed the amplitude.
    harmful_imbalance: ThresholdedMean,
    /// How much weaker the third harmonic is than that of square pulses.
    harmonic_loss: ThresholdedMean,
    /// The part of the third harmonic that has the phase of square pulses.
    harmonic_in_phase: ThresholdedMean,
    slope: ThresholdedMean,
    end_rise: ThresholdedMean,
}

impl Pulses {
    fn forget_oldest(&mut self) {
        let Self { imbalance, harmful_imbalance, harmonic_loss, harmonic_in_phase, slope, end_rise } = self;
        [imbalance, harmful_imbalance, harmonic_loss, harmonic_in_phase, slope, end_rise]
            .into_iter()
            .for_each(ThresholdedMean::forget_oldest);
    }
}

#[derive(Debug, Default)]
pub(super) struct Chain {
    tones: [Pulses; 2],
    /// The real and the imaginary part of the difference between the tones' third harmonics.
    harmonic_difference: [ThresholdedMean; 2],
}

impl Chain {
    pub fn learn(&mut self, frame: &Frame) {
        let shown = |burst: &Measurement| match burst.amplitude > LEAST_SHARE * frame.stronger_amplitude() {
            true => burst.shape,
            false => Shape::Unknown,
        };
        let noise = |burst: &Measurement| burst.noise_sigma / burst.amplitude;
        for (pulses, burst) in self.tones.iter_mut().zip(frame.bursts()) {
            match shown(burst) {
                Shape::Unknown => {
                    pulses.forget_oldest();
                    continue;
                }
                Shape::SidebandImbalance(imbalance) => {
                    pulses.imbalance.push(imbalance, noise(burst));
                    pulses
                        .harmful_imbalance
                        .push(if burst.is_phase_blind { 0.0 } else { imbalance }, noise(burst));
                }
                Shape::ThirdHarmonic(third) => {
                    pulses.harmonic_loss.push(1.0 - third.norm(), 3.0 * noise(burst));
                    pulses.harmonic_in_phase.push(third.re, 3.0 * noise(burst));
                }
            }
            let profile = burst.profile.map(|point| f64::from(point) / burst.amplitude);
            let highest_inside = profile[3..PROFILE_POINTS - 3].iter().copied().fold(f64::MIN, f64::max);
            let [start, end] =
                [profile[0], profile[PROFILE_POINTS - 1]].map(|end| (end - highest_inside).max(0.0));
            pulses.end_rise.push(start + end, 4.0 * noise(burst));
            pulses.slope.push(dot(&*SLOPE, &profile), 3f64.sqrt() * noise(burst));
        }
        if let [Shape::ThirdHarmonic(of_2100), Shape::ThirdHarmonic(of_1300)] = frame.bursts().map(shown) {
            let (difference, [a, b]) = (of_1300 - of_2100, frame.bursts().map(noise));
            self.harmonic_difference[0].push(difference.re, 3.0 * a.rss(b));
            self.harmonic_difference[1].push(difference.im, 3.0 * a.rss(b));
        }
    }

    fn values(&self, of: impl Fn(&Pulses) -> &ThresholdedMean) -> [f64; 2] {
        self.tones.each_ref().map(|pulses| of(pulses).value())
    }

    /// Half the lasting excess of the upper sideband of 1300 Hz over the lower, as a share of their mean.
    pub fn imbalance_1300(&self) -> f64 {
        -self.tones[Tone::Hz1300.index()].imbalance.value()
    }

    /// The fault, if there is one, that changes the ratio so much that no uncertainty can be given.
    pub fn fault(&self) -> Option<Reason> {
        let exceeds = |values: [f64; 2], most: f64| values.iter().any(|value| value.abs() > most);
        let is_levelled = exceeds(self.values(|pulses| &pulses.end_rise), MOST_END_RISE);
        let is_cut = exceeds(self.values(|pulses| &pulses.harmful_imbalance), MOST_IMBALANCE);
        is_levelled.then_some(Reason::AutomaticGain).or(is_cut.then_some(Reason::FilterEdge))
    }

    /// The standard uncertainty of the tones' ratio, as a share, and its cause if a user should know it.
    pub fn error(&self, is_calibrated: bool) -> (f64, Option<ChainFault>) {
        let audio_filter = if is_calibrated { 0.0 } else { self.audio_filter_error() };
        // A gain that recovers during the weaker burst tilts that one alone. Ripple tilts both as much.
        let [tilt_2100, tilt_1300] = self.values(|pulses| &pulses.slope).map(f64::abs);
        let automatic_gain = (tilt_2100 - tilt_1300).abs();
        let causes = [(audio_filter, ChainFault::AudioFilter), (automatic_gain, ChainFault::AutomaticGain)];
        let fault = causes.into_iter().find(|(error, _)| *error > NOTABLE_ERROR).map(|(_, fault)| fault);
        (SIGMA_PER_ERROR * self.sideband_error().rss(audio_filter).rss(automatic_gain), fault)
    }

    fn sideband_error(&self) -> f64 {
        let [of_2100, of_1300] = self.values(|pulses| &pulses.harmful_imbalance);
        let [a, b] = HARMLESS_IMBALANCE_RATIOS.map(|ratio| ratio * of_1300);
        // What one sideband has gained or lost alone is an error in full. A slope's error is of second order.
        let one_sided = of_2100 - of_2100.clamp(a.min(b), a.max(b));
        one_sided.rss(of_2100 * of_2100 - of_1300 * of_1300)
    }

    fn audio_filter_error(&self) -> f64 {
        let losses = self.values(|pulses| &pulses.harmonic_loss);
        let error = |tone: usize| {
            let loss = -(1.0 - losses[tone]).max(0.0).ln();
            // A filter of first order takes more from the ratio than a Gaussian one, the lower its corner lies.
            let loss = (loss * (1.0 + loss.abs())).max(-HIGH_PASS_FACTOR * loss);
            (ERROR_PER_HARMONIC_LOSS[tone] * loss).min(ERRORS_WITHOUT_HARMONIC[tone])
        };
        // A filter treats 3900 and 6300 Hz unequally. Pulses of one shape in both tones were sent so.
        let difference = self.harmonic_difference[0].value().rss(self.harmonic_difference[1].value());
        let [_, in_phase] = self.values(|pulses| &pulses.harmonic_in_phase);
        let by_likeness = if in_phase > RECTIFIED_HARMONIC { difference / in_phase } else { f64::INFINITY };
        error(0).max(error(1)).min(by_likeness)
    }
}
