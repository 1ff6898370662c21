//! The burst phase: how far the carrier of a 1300 Hz burst leads that of the 2100 Hz bursts before and after
//! it.
//!
//! The carrier phase of the two 2100 Hz bursts is interpolated to the middle of the 1300 Hz burst. The
//! frequencies measured within those two bursts unwrap the phase between them, and give the quadratic term
//! that acceleration causes. Phases are in cycles unless a name says otherwise.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use crate::stream::CarrierPhase;

/// Sinusoidal phase modulation at these frequencies, from hum or an echo, is fitted and removed in each
/// burst. A burst is too short to distinguish slower modulation from a linear phase.
pub(super) const SWINGS_HZ: Range<f64> = 45.0..420.0;
/// The largest standard uncertainty of the frequency in a 2100 Hz burst. Over the 80 ms between two bursts it
/// predicts the phase to 0.14 cycles. An unwrapping error, which would shift the result by 180°, needs five
/// times as much.
const MOST_FREQUENCY_SIGMA_HZ: f64 = 2.5;
/// The same for the 1300 Hz burst, which is not used to unwrap the phase. Its phase need only be linear
/// within about 25°, so that its mean is meaningful.
const MOST_MIDDLE_SIGMA_HZ: f64 = 9.0;
/// The 1300 Hz burst's carrier may differ from the mean of its neighbours' by this much, besides noise.
/// Echoes and slow hum move it less.
const MOST_CARRIER_STEP_HZ: f64 = 25.0;
/// The largest difference between the second 2100 Hz burst's phase and its prediction from the first and the
/// frequencies.
const MOST_MISFIT_CYCLES: f64 = 0.25;
/// The assumed time constant with which an amplifier's phase settles after it is keyed on. It is not
/// critical: from 0 to 100 µs, the correction to the burst phase for a given imbalance at 1300 Hz changes by
/// only 15 %.
const KEYING_LAG_S: f64 = 60e-6;

/// The first-order effect on a pulse train of a keying phase of one radian. The keying phase is the total
/// change of an amplifier's phase after it is keyed on.
///
/// The phase settles exponentially while the amplifier is on, and relaxes back while it is off. So the two
/// tones' pulses, which differ in length, have different mean phases, which must not be read as a phase
/// between Σ and Δ. At the time t into a pulse, the phase is short of its settled value by e^(-t/τ) times the
/// shortfall at the pulse's start. The mean of that gives `shortfall_rad`, and its component at the pulse
/// rate gives `imbalance`.
pub(super) struct Keying {
    /// How far the pulses' mean phase lies behind the settled one.
    pub shortfall_rad: f64,
    /// Half the excess of the upper sideband over the lower, as a share of their mean.
    pub imbalance: f64,
}

impl Keying {
    pub fn per_radian(tone_hz: f64, duty: f64) -> Self {
        let lag_periods = KEYING_LAG_S * tone_hz;
        let [decay_on, decay_off] = [duty, 1.0 - duty].map(|share| (-share / lag_periods).exp());
        let (initial_rad, lag_rad) = ((1.0 - decay_off) / (1.0 - decay_on * decay_off), TAU * lag_periods);
        let odd_part = 1.0 + decay_on - lag_rad * (1.0 - decay_on) / (PI * duty).tan();
        Self {
            shortfall_rad: initial_rad * lag_periods * (1.0 - decay_on) / duty,
            imbalance: initial_rad * lag_rad * odd_part / (2.0 * (1.0 + lag_rad * lag_rad)),
        }
    }

    /// The burst phase that keying alone causes, given the measured sideband imbalance of the 1300 Hz tone.
    pub fn lead_deg([of_2100, of_1300]: [Self; 2], imbalance_1300: f64) -> f64 {
        (imbalance_1300 / of_1300.imbalance * (of_2100.shortfall_rad - of_1300.shortfall_rad)).to_degrees()
    }
}

/// The burst phase minus `keying_deg`, within ±180°; `None` if it cannot be unwrapped safely. The arguments
/// are the two 2100 Hz bursts and the 1300 Hz burst between them, each with the time of its middle.
pub(super) fn lead_deg(
    [(first_s, first), (second_s, second)]: [(f64, CarrierPhase); 2],
    (middle_s, middle): (f64, CarrierPhase),
    keying_deg: f64,
) -> Option<f64> {
    let (span_s, after_s) = (second_s - first_s, middle_s - first_s);
    let predicted_cycles = |after_s: f64| {
        first.cycles + after_s * (first.hz + (second.hz - first.hz) * after_s / (2.0 * span_s))
    };
    let misfit_cycles = wrapped(second.cycles - predicted_cycles(span_s));
    let lead_cycles = middle.cycles - predicted_cycles(after_s) - misfit_cycles * after_s / span_s;
    let is_unambiguous = first.sigma_hz.max(second.sigma_hz) < MOST_FREQUENCY_SIGMA_HZ
        && middle.sigma_hz < MOST_MIDDLE_SIGMA_HZ
        && are_one_carrier([first, middle, second])
        && misfit_cycles.abs() < MOST_MISFIT_CYCLES;
    is_unambiguous.then(|| 360.0 * wrapped(lead_cycles - keying_deg / 360.0))
}

/// Whether three bursts in a row have the same carrier frequency. They do not if a sideband was mistaken for
/// the carrier, since the two tones' sidebands lie at different frequencies.
pub(super) fn are_one_carrier(bursts: [CarrierPhase; 3]) -> bool {
    let sigma_hz = bursts.iter().map(|burst| burst.sigma_hz).fold(0.0, f64::hypot);
    (bursts[1].hz - bursts[0].hz.midpoint(bursts[2].hz)).abs() < MOST_CARRIER_STEP_HZ + 5.0 * sigma_hz
}

/// A phase in cycles, wrapped to within half a cycle of zero.
pub(super) fn wrapped(cycles: f64) -> f64 {
    cycles - cycles.round()
}
