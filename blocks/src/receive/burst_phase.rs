//! How far the carrier of a 1300 Hz burst leads that of the 2100 Hz bursts around it.
//!
//! The 2100 Hz carrier is interpolated to the instant of the 1300 Hz one. The frequencies within its two
//! bursts count the whole turns between them, and give the curvature that acceleration causes.

use std::f64::consts::TAU;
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
/// The phase may miss what the frequencies foretell by this much.
const MOST_MISFIT_TURNS: f64 = 0.25;
/// An amplifier's phase settles after each edge, so the shorter pulses of 2100 Hz have another mean phase,
/// which is no part of the field. It also unbalances the sidebands. To first order, a step φ with the lag
/// x/ω leaves a pulse's mean (φx/π)·(1 - e) short, and gives the imbalance (φx/2)·(1 + e)/(1 + x²), with
/// e = exp(-π/x). This is the difference of the two means over the imbalance at 1300 Hz for a lag of 60 µs;
/// from no lag to 100 µs it runs from 0.39 to 0.51.
const KEYING_RAD_PER_IMBALANCE: f64 = -0.46;

/// Each burst comes with the time of its middle. `imbalance_1300` is half the excess of that tone's upper
/// sideband over its lower, as a share of their mean. The result lies within ±180°.
pub(super) fn lead_deg(
    [(first_s, first), (second_s, second)]: [(f64, CarrierPhase); 2],
    (middle_s, middle): (f64, CarrierPhase),
    imbalance_1300: f64,
) -> Option<f64> {
    let (span_s, after_s) = (second_s - first_s, middle_s - first_s);
    let foretold_turns =
        |after_s: f64| first.turns + after_s * (first.hz + (second.hz - first.hz) * after_s / (2.0 * span_s));
    let misfit_turns = wrapped(second.turns - foretold_turns(span_s));
    let lead_turns = middle.turns - foretold_turns(after_s) - misfit_turns * after_s / span_s;
    let is_counted = first.sigma_hz.max(second.sigma_hz) < MOST_FREQUENCY_SIGMA_HZ
        && middle.sigma_hz < MOST_MIDDLE_SIGMA_HZ
        && misfit_turns.abs() < MOST_MISFIT_TURNS;
    is_counted.then(|| 360.0 * wrapped(lead_turns - KEYING_RAD_PER_IMBALANCE * imbalance_1300 / TAU))
}

fn wrapped(turns: f64) -> f64 {
    turns - turns.round()
}
