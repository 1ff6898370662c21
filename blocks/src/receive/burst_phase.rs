//! How far the carrier of a 1300 Hz burst leads that of the 2100 Hz bursts around it.
//!
//! The 2100 Hz carrier is interpolated to the instant of the 1300 Hz one. The frequencies within its two
//! bursts count the whole turns between them, and give the curvature that acceleration causes.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use crate::stream::CarrierPhase;

/// Hum or an echo that swings the phase at these frequencies is fitted and taken out. A burst holds too
/// little of a slower swing to tell it from a line.
pub(super) const SWINGS_HZ: Range<f64> = 45.0..420.0;
/// The frequency in a burst must be known this well. Over the 80 ms between two bursts that gives their
/// phase to 0.14 turns, so that a miscount, which would turn the result by 180°, needs five times as much.
const MOST_FREQUENCY_SIGMA_HZ: f64 = 2.5;
/// The middle burst counts no turns. It must only keep to a line within about 25°, so that it has a phase.
const MOST_MIDDLE_SIGMA_HZ: f64 = 9.0;
/// Echoes and slow hum move the frequency from one burst to the next by less than this.
const MOST_CARRIER_STEP_HZ: f64 = 25.0;
/// The phase may miss what the frequencies foretell by this much.
const MOST_MISFIT_TURNS: f64 = 0.25;
/// The lag with which an amplifier's phase is taken to settle. From 0 to 100 µs, what it does to the burst
/// phase for a given imbalance at 1300 Hz changes by only 15 %.
const KEYING_LAG_S: f64 = 60e-6;

/// What a keying phase of one radian does to a train of pulses, to first order.
///
/// An amplifier's phase moves while it is on, and moves back while it is off. So shorter pulses have another
/// mean phase, which is no part of the field. The phase that is still to come, t into a pulse, is e^(-t/τ)
/// times what the pause has undone. Its mean and its part at the pulse rate are the two fields.
pub(super) struct Keying {
    /// How far the pulses' mean phase lies behind the settled one.
    pub shortfall_rad: f64,
    /// Half the excess of the upper sideband over the lower, as a share of their mean.
    pub imbalance: f64,
}

impl Keying {
    pub fn per_radian(tone_hz: f64, duty: f64) -> Self {
        let lag_periods = KEYING_LAG_S * tone_hz;
        let [left_on, left_off] = [duty, 1.0 - duty].map(|share| (-share / lag_periods).exp());
        let (undone, lag_rad) = ((1.0 - left_off) / (1.0 - left_on * left_off), TAU * lag_periods);
        let odd_part = 1.0 + left_on - lag_rad * (1.0 - left_on) / (PI * duty).tan();
        Self {
            shortfall_rad: undone * lag_periods * (1.0 - left_on) / duty,
            imbalance: undone * lag_rad * odd_part / (2.0 * (1.0 + lag_rad * lag_rad)),
        }
    }

    /// The lead that keying gives the 1300 Hz burst, if it gives that tone `imbalance_1300`.
    pub fn lead_deg([of_2100, of_1300]: [Self; 2], imbalance_1300: f64) -> f64 {
        (imbalance_1300 / of_1300.imbalance * (of_2100.shortfall_rad - of_1300.shortfall_rad)).to_degrees()
    }
}

/// Each burst comes with the time of its middle. The result is without `keying_deg`, and within ±180°.
pub(super) fn lead_deg(
    [(first_s, first), (second_s, second)]: [(f64, CarrierPhase); 2],
    (middle_s, middle): (f64, CarrierPhase),
    keying_deg: f64,
) -> Option<f64> {
    let (span_s, after_s) = (second_s - first_s, middle_s - first_s);
    let foretold_turns =
        |after_s: f64| first.turns + after_s * (first.hz + (second.hz - first.hz) * after_s / (2.0 * span_s));
    let misfit_turns = wrapped(second.turns - foretold_turns(span_s));
    let lead_turns = middle.turns - foretold_turns(after_s) - misfit_turns * after_s / span_s;
    let is_counted = first.sigma_hz.max(second.sigma_hz) < MOST_FREQUENCY_SIGMA_HZ
        && middle.sigma_hz < MOST_MIDDLE_SIGMA_HZ
        && are_one_carrier([first, middle, second])
        && misfit_turns.abs() < MOST_MISFIT_TURNS;
    is_counted.then(|| 360.0 * wrapped(lead_turns - keying_deg / 360.0))
}

/// Whether three bursts in a row have one carrier. On a line of the pulses' spectrum that was taken for the
/// carrier they have not, as the lines of the two tones lie differently.
pub(super) fn are_one_carrier(bursts: [CarrierPhase; 3]) -> bool {
    let sigma_hz = bursts.iter().map(|burst| burst.sigma_hz).fold(0.0, f64::hypot);
    (bursts[1].hz - bursts[0].hz.midpoint(bursts[2].hz)).abs() < MOST_CARRIER_STEP_HZ + 5.0 * sigma_hz
}

/// An angle in turns, brought to within half a turn of zero.
pub(super) fn wrapped(turns: f64) -> f64 {
    turns - turns.round()
}
