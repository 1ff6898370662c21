//! The mean RDA and the mean burst phase over all frames, each with its uncertainty budget.
//!
//! The constants of the budgets are fitted, and the tests in `flowgraphs/tests/receiver/analyser.rs` check
//! them. In this file `high` is the 2100 Hz tone and `low` the 1300 Hz tone.

use std::f64::consts::PI;

use super::analysis::Figure;
use super::keyed::KeyedBurst;
use super::ripple_fit::RippleFit;
use super::tone_totals::MeanPulse;
use crate::receive::burst_phase::{Keying, lead_deg, wrapped};
use crate::receive::summary::{MeanAngle, Statistics};
use crate::signal::rda_percent;

/// The share of a correction that counts as its standard uncertainty. It applies to RDA's corrections for
/// ripple and keying, and to the sideband imbalance that keying explains. Fitted.
const ERROR_SHARE: f64 = 0.3;
/// The factor on the standard error of the mean RDA, since neighbouring frames share a burst and are
/// correlated. Fitted.
const SHARED_BURST_FACTOR: f64 = 1.25;
/// The least relative uncertainty of the ratio of the tones' amplitudes, which the demodulator's windows
/// cause. Fitted.
const LEAST_RATIO_ERROR: f64 = 2e-4;
/// The relative uncertainty of that ratio for audio whose pulse shapes do not show what filter it has passed.
/// Fitted.
const UNKNOWN_FILTER_ERROR: f64 = 0.1;
/// The uncertainty that is added to the burst phase if the keying phase cannot be measured. It is the effect
/// of a keying phase of 0.3 rad.
const UNKNOWN_KEYING_DEG: f64 = 1.6;
/// A term of RDA's uncertainty gets a note for the user if it exceeds this many percentage points.
const NOTABLE_POINTS: f64 = 0.3;

/// The mean pulse of each tone, in the order of the frame.
pub(super) type MeanPulses<'a> = [Option<MeanPulse<'a>>; 2];

#[derive(Default)]
pub(super) struct FrameTotals {
    /// The factor on the 2100 Hz tone, if the user has calibrated the chain.
    pub tone_balance: Option<f64>,
    rda_percent: Statistics,
    /// How far the fitted ripple would have shifted each frame's RDA, had it not been removed.
    ripple_shift_percent: Statistics,
    /// For each tone, the share of its bursts that were detected coherently.
    in_phase: [Statistics; 2],
    /// The relative uncertainty of the tones' ratio that comes from the other bursts, which were detected by
    /// magnitude.
    detector_error: Statistics,
    burst_phase: MeanAngle,
}

impl FrameTotals {
    /// Takes a burst of 1300 Hz between its two neighbours.
    pub fn add(&mut self, frame: &[KeyedBurst; 3], ripple: Option<&RippleFit>) {
        if let [Some(first), Some(middle), Some(second)] =
            frame.each_ref().map(|burst| burst.received.carrier_phase)
        {
            lead_deg([first, second], middle, 0.0).into_iter().for_each(|it| self.burst_phase.add(it));
        }
        let Some(ripple) = ripple.filter(|_| frame.iter().all(|burst| !burst.is_clipped)) else { return };
        let [first_s, middle_s, second_s] = frame.each_ref().map(KeyedBurst::middle_s);
        let rda_of = |[first, middle, second]: [f64; 3]| {
            let side = first + (second - first) * (middle_s - first_s) / (second_s - first_s);
            rda_percent(middle.exp(), self.tone_balance.unwrap_or(1.0) * side.exp())
        };
        let log = KeyedBurst::mean_log;
        let steady = rda_of(frame.each_ref().map(|burst| log(burst) - ripple.in_burst(burst)));
        let relative_error =
            |it: &KeyedBurst| f64::from(!it.is_in_phase) * it.received.detector_sigma.total() / log(it).exp();
        self.rda_percent.add(steady);
        self.in_phase.iter_mut().zip(frame).for_each(|(share, burst)| share.add(burst.is_in_phase.into()));
        self.detector_error.add(relative_error(&frame[0]).hypot(relative_error(&frame[1])));
        self.ripple_shift_percent.add(rda_of(frame.each_ref().map(log)) - steady);
    }

    /// How many frames have given an RDA.
    pub fn count(&self) -> u64 {
        self.rda_percent.count()
    }

    /// The mean RDA. Large terms of its uncertainty are explained in `notes`.
    pub fn rda_percent(&self, pulses: &MeanPulses, is_iq: bool, notes: &mut Vec<String>) -> Option<Figure> {
        let mean = Figure::mean_of(&self.rda_percent)?;
        // A relative error in either tone moves RDA by 50·(1 - r²) times as much.
        let points_per_ratio = 50.0 - (mean.value.powi(2) + self.rda_percent.scatter()?.powi(2)) / 200.0;
        let both = pulses[0].as_ref().zip(pulses[1].as_ref());
        let coherent = both.filter(|(high, low)| !high.is_rectified && !low.is_rectified);
        let [high_lost, low_lost] = [0, 1].map(|index| {
            Some(self.in_phase[index].mean()? * pulses[index].as_ref()?.shape.envelope_gain.ln())
        });
        let of_keying = low_lost.zip(high_lost).map_or(0.0, |(low, high)| low - high);
        let of_chain = match (is_iq, self.tone_balance) {
            (true, _) => coherent.map_or(0.0, |(high, low)| sideband_error(high, low)),
            (false, Some(_)) => 0.0,
            (false, None) => {
                both.and_then(|(high, low)| filter_error(high, low)).unwrap_or(UNKNOWN_FILTER_ERROR)
            }
        };
        // Phase noise of the variance σ² in the recovered carrier lowers a tone's amplitude by the share
        // σ²/2.
        let of_noise =
            both.filter(|_| is_iq).map_or(0.0, |(high, low)| (high.noise_rad2 - low.noise_rad2) / 2.0);
        let of_ratio = [ERROR_SHARE * of_keying, of_chain, of_noise, self.detector_error.mean()?]
            .into_iter()
            .fold(LEAST_RATIO_ERROR, f64::hypot);
        let ripple_points = ERROR_SHARE * self.ripple_shift_percent.mean()?.abs();

        if points_per_ratio * of_chain > NOTABLE_POINTS {
            notes.push("RDA is uncertain, as a filter or the rate may treat the two tones unequally".into());
        }
        if ripple_points > NOTABLE_POINTS {
            notes
                .push("RDA is uncertain, as the level swings in step with the frames; is the AGC on?".into());
        }
        let rda = Figure {
            value: mean.value + points_per_ratio * of_keying,
            sigma: SHARED_BURST_FACTOR * mean.sigma,
        };
        Some(rda.plus_error(points_per_ratio * of_ratio).plus_error(ripple_points))
    }

    pub fn burst_phase_deg(&self, [high, low]: &MeanPulses) -> Option<Figure> {
        let mean = Figure::mean_angle_of(&self.burst_phase)?;
        let keying = high.as_ref().zip(low.as_ref()).and_then(|(high, low)| {
            let (scale, imbalance) = (Keying::lead_deg([high.keying(), low.keying()], 1.0), low.imbalance()?);
            Some(Figure { value: scale * imbalance.value, sigma: (scale * imbalance.sigma).abs() })
        });
        let keying = keying.unwrap_or(Figure { value: 0.0, sigma: UNKNOWN_KEYING_DEG });
        let value = 360.0 * wrapped((mean.value - keying.value) / 360.0);
        // The amplifier's time constant is unknown, which makes the correction 15 % uncertain. Tones far from
        // nominal leave an error of 0.1° to 0.2° in the detector's phase.
        Some(
            Figure { value, ..mean }
                .plus_error(keying.sigma)
                .plus_error(0.15 * keying.value)
                .plus_error(0.15),
        )
    }
}

/// The relative error of the tones' ratio that an imbalance of the sidebands suggests. Keying unbalances both
/// tones in a known proportion, and does no harm. Any imbalance beyond that is a filter's, and counts.
fn sideband_error(high: &MeanPulse, low: &MeanPulse) -> f64 {
    let keyed = low.shape.imbalance * high.keying().imbalance / low.keying().imbalance;
    ((high.shape.imbalance - keyed).abs() - ERROR_SHARE * keyed.abs()).max(0.0)
}

/// The relative error of the tones' ratio that an audio filter may have caused.
///
/// A Gaussian blur lowers a fundamental by the share 2(π·blur)². The difference between the tones may be the
/// beacon's or a filter's, so half of it counts. If both tones' pulses have the same shape, they were sent
/// that way.
fn filter_error(high: &MeanPulse, low: &MeanPulse) -> Option<f64> {
    Some(PI * PI * (high.shape.rectangle?.blur.powi(2) - low.shape.rectangle?.blur.powi(2)).abs())
}
