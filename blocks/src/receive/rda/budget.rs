//! The uncertainty budget of a row: the root sum of squares of noise, fading, spurious lines, the detector's
//! doubt, the input's rounding and the receiving chain.

use super::chain::{Chain, ChainFault};
use super::fading::Fading;
use super::frame::Frame;
use super::rounding;
use super::spurs::Spurs;
use crate::Reason;
use crate::dsp::RootSumSquare;
use crate::signal::rda_percent;
use crate::stream::Reference;

/// The filters' ripple and the arithmetic's rounding, which remain without noise.
const LEAST_SIGMA_PERCENT: f64 = 0.002;
/// A detector errs in both tones for one cause, so its two errors are taken to have this correlation.
const DETECTOR_CORRELATION: f64 = 0.96;
/// Noise leaks into the measure of the lines by this share of its own sigma, and averages out there too.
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
    spurs: Spurs,
    chain: Chain,
}

impl Budget {
    /// The frame's burst phase, less what the keying has lately added to it. A filter's edge hides that.
    pub fn burst_phase_deg(&self, frame: &Frame) -> Option<f64> {
        frame
            .burst_phase_deg(self.chain.imbalance_1300())
            .filter(|_| self.chain.fault() != Some(Reason::FilterEdge))
    }

    /// Learns from the next frame, and reads it or tells why it cannot be read.
    pub fn judge(
        &mut self,
        frame: &Frame,
        reference: &Reference,
        is_calibrated: bool,
    ) -> Result<Estimate, Reason> {
        self.chain.learn(frame);
        let (fading, spurs) = (self.fading.effect(frame), self.spurs.sigma_points(frame));
        let spurs = self.chain.fault().map_or(spurs.ok_or(Reason::Disturbance), Err)?;
        if let Some(reason) = fading.damage.or(frame.may_be_dropout().then_some(Reason::LevelStep)) {
            return Err(reason);
        }

        let noise = frame.noise_points().max(fading.noise_points);
        let (chain_share, chain_fault) = self.chain.error(is_calibrated);
        let rounded = |(format, rate_hz)| {
            frame.points(frame.bursts().map(|burst| rounding::sigma(burst, format, rate_hz)))
        };
        let of_receiver = (chain_share * frame.points_per_ratio())
            .rss(detector_doubt(frame))
            .rss(reference.sampling.map_or(0.0, rounded))
            .rss(LEAST_SIGMA_PERCENT);
        let sigma_percent = noise.rss(fading.sigma_points).rss(spurs).rss(of_receiver);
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

/// What the detector's doubts of the two amplitudes do to RDA. Equal shares of both would cancel.
fn detector_doubt(frame: &Frame) -> f64 {
    let of_2100 =
        frame.sensitivities[0].abs() * frame.sides[0].detector_doubt.midpoint(frame.sides[1].detector_doubt);
    let of_1300 = frame.sensitivities[1] * frame.middle.detector_doubt;
    (of_2100 * of_2100 + of_1300 * of_1300 - 2.0 * DETECTOR_CORRELATION * of_2100 * of_1300).sqrt()
}

/// An amplitude cannot be negative, so the mean of one that is lost in the noise is biased, by up to half
/// a standard deviation. How fast that fades is fitted to `a_faint_tone_states_its_bias`.
fn faint_tone_bias(frame: &Frame) -> f64 {
    frame.points(frame.bursts().map(|burst| {
        let sigmas = burst.amplitude / burst.noise_sigma.max(f64::MIN_POSITIVE);
        0.5 * burst.noise_sigma * (-sigmas * sigmas / 12.0).exp()
    }))
}
