//! The uncertainty budget of a row: the root sum of squares of the terms for noise, fading, spurious lines, the
//! detector, the input's rounding and the receiving chain.

use prmg_dsp::RootSumSquare;

use super::baseline::{Baseline, harmless_points};
use super::chain::{Chain, ChainFault};
use super::fading::Fading;
use super::frame::Frame;
use super::rounding;
use super::spurs::SpurWatch;
use crate::Reason;
use crate::signal::rda_percent;
use crate::stream::Reference;

/// The filters' ripple and the arithmetic's rounding, which remain without noise.
const LEAST_SIGMA_PERCENT: f64 = 0.002;
/// A reading that is less certain than this does not even tell the side of the course.
const MOST_SIGMA_PERCENT: f64 = 33.3;
/// The errors that a detector makes in both tones for one cause are taken to have this correlation.
const COMMON_CORRELATION: f64 = 0.96;
/// A sound beacon may switch between the two detectors, which changes the common uncertainty. So only this share
/// of it counts in the test for a passing disturbance.
const COMMON_DAMAGE_SHARE: f64 = 0.15;
/// Fading also raises the terms for spurious lines and for the detector, by up to this share of its own
/// uncertainty or ripple. That much does not flag a row.
const FADING_LEAK_SHARE: f64 = 0.17;
/// Noise raises the term for spurious lines by this share of its own sigma. That part averages out, so it is not
/// systematic.
const NOISE_IN_SPURS: f64 = 0.2;

pub(super) struct Estimate {
    pub rda_percent: f64,
    pub sigma_percent: f64,
    pub systematic_percent: f64,
    pub chain_fault: Option<ChainFault>,
}

#[derive(Debug, Default)]
pub(super) struct Budget {
    fading: Fading,
    spurs: SpurWatch,
    detector_baseline: Baseline,
    noise_levels: Baseline,
    chain: Chain,
}

impl Budget {
    /// The frame's burst phase, less the shift that the keying phase causes. A filter's edge hides that shift,
    /// and then there is no result.
    pub fn burst_phase_deg(&self, frame: &Frame) -> Option<f64> {
        frame
            .burst_phase_deg(self.chain.imbalance_1300())
            .filter(|_| self.chain.fault() != Some(Reason::FilterEdge))
    }

    /// Learns the frame's noise, and tells whether that has risen far above the usual and matters.
    fn is_noise_new(&mut self, frame: &Frame) -> bool {
        let density =
            frame.sides.iter().fold(frame.middle.noise_density, |most, side| most.max(side.noise_density));
        self.noise_levels.push(density.sqrt());
        density.sqrt() > self.noise_levels.limit() && frame.noise_points() > harmless_points(0.0)
    }

    /// Learns from the next frame, and reads it or tells why it cannot be read.
    pub fn judge(
        &mut self,
        frame: &Frame,
        reference: &Reference,
        is_calibrated: bool,
    ) -> Result<Estimate, Reason> {
        self.chain.learn(frame);
        let (fading, (spurs, are_spurs_new)) = (self.fading.effect(frame), self.spurs.sigma_points(frame));
        let (common_points, own_points) = detector_points(frame);
        // Deep ripple raises the other terms too, which is no reason to flag the row.
        let least_points = if fading.damage.is_some() {
            0.0
        } else {
            FADING_LEAK_SHARE * fading.sigma_points.max(fading.ripple_points)
        };
        let of_detector = own_points.rss(COMMON_DAMAGE_SHARE * common_points);
        self.detector_baseline.push(of_detector);
        let most_detector_points =
            self.detector_baseline.limit().max(harmless_points(frame.noise_points())).max(least_points);
        let is_disturbed = self.is_noise_new(frame)
            || of_detector > most_detector_points
            || (are_spurs_new && spurs > least_points);
        let damage = is_disturbed.then_some(Reason::Disturbance).or(fading.damage);
        if let Some(reason) =
            self.chain.fault().or(damage).or(frame.may_be_dropout().then_some(Reason::LevelStep))
        {
            return Err(reason);
        }

        let noise = frame.noise_points().max(fading.noise_points);
        let (chain_share, chain_fault) = self.chain.error(is_calibrated);
        let rounded = |(format, rate_hz)| {
            frame.points(frame.bursts().map(|burst| rounding::sigma(burst, format, rate_hz)))
        };
        let of_receiver = (chain_share * frame.points_per_ratio())
            .rss(common_points.rss(own_points))
            .rss(reference.sampling.map_or(0.0, rounded))
            .rss(LEAST_SIGMA_PERCENT);
        let sigma_percent = noise.rss(fading.sigma_points).rss(spurs).rss(of_receiver);
        if sigma_percent.is_nan() || sigma_percent > MOST_SIGMA_PERCENT {
            return Err(Reason::Disturbance);
        }
        let systematic = (spurs - NOISE_IN_SPURS * noise)
            .max(0.0)
            .rss(fading.systematic_points)
            .rss(of_receiver)
            .rss(faint_tone_bias(frame));
        let [at_2100, at_1300] = frame.amplitudes;
        Ok(Estimate {
            rda_percent: rda_percent(at_1300 * fading.correction.exp(), at_2100),
            sigma_percent,
            systematic_percent: systematic.min(sigma_percent),
            chain_fault,
        })
    }
}

/// The detector's uncertainties in points of RDA: the part that the tones have in common, and the part of each
/// burst's own.
fn detector_points(frame: &Frame) -> (f64, f64) {
    let [first, second, middle] =
        [&frame.sides[0], &frame.sides[1], &frame.middle].map(|burst| burst.detector_sigma);
    let of_2100 = frame.sensitivities[0].abs() * first.common.midpoint(second.common);
    let of_1300 = frame.sensitivities[1] * middle.common;
    let is_one_detector = [first, second].iter().all(|side| side.is_of_magnitude == middle.is_of_magnitude);
    let correlation = if is_one_detector { COMMON_CORRELATION } else { 0.0 };
    let common = (of_2100 * of_2100 + of_1300 * of_1300 - 2.0 * correlation * of_2100 * of_1300).sqrt();
    (common, frame.points([first.own.midpoint(second.own), middle.own]))
}

/// An amplitude cannot be negative, so the mean of one that is lost in the noise is biased, by up to half
/// a standard deviation. How fast that fades is fitted to `a_faint_tone_states_its_bias`.
fn faint_tone_bias(frame: &Frame) -> f64 {
    frame.points(frame.bursts().map(|burst| {
        let sigmas = burst.amplitude / burst.noise_sigma.max(f64::MIN_POSITIVE);
        0.5 * burst.noise_sigma * (-sigmas * sigmas / 12.0).exp()
    }))
}
