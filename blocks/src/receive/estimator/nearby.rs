//! How much an amplitude may be off, going by what the fit leaves close to the tone.

use super::fit::Fit;
use super::leftover::{Leftover, NOISE_REACH_HZ};
use crate::dsp::{History, Oscillator, Spectrum};

/// Distances from the tone are in reciprocal burst lengths, about 30 Hz. The fit has used up one to each side.
const NEAR: f64 = 3.2;
/// A line this far from the tone can be told from it.
const SEPARATE: std::ops::Range<f64> = 2.6..8.0;
const MOST_LINES: usize = 4;
/// Noise alone exceeds these multiples of its floor in about one burst of ten thousand.
const NEAR_OVER_FLOOR: f64 = 4.5;
const AROUND_OVER_FLOOR: f64 = 2.3;
/// A smaller share of the amplitude cannot flag a row, and is not worth a closer look.
const HARMLESS_SHARE: f64 = 0.001;

/// What one tone's earlier bursts had near the tone, as a share of their amplitude.
#[derive(Default)]
pub(super) struct Nearby(History<21>);

impl Nearby {
    /// The standard deviation of the amplitude beyond what the usual noise, `floor`, gives; zero if
    /// noise explains all that there is.
    pub fn excess_sigma(
        &mut self,
        fit: &Fit,
        leftover: &Leftover,
        floor: f64,
        spectrum: &mut Spectrum,
        rate_hz: f64,
    ) -> f64 {
        let risen = sigma(leftover.floor(fit.tone_hz, NOISE_REACH_HZ), floor, AROUND_OVER_FLOOR);
        let near = near_sigma(fit, leftover, floor);
        let share = (near_power(fit, leftover) / 2.0).sqrt() / fit.fundamental.norm().max(f64::MIN_POSITIVE);
        self.0.push(share as f32);
        let is_steady = share < 2.0 * f64::from(self.0.median());
        match is_steady && near > risen && share > HARMLESS_SHARE {
            true => near.min(without_lines(fit, floor, spectrum, rate_hz)).max(risen),
            false => near.max(risen),
        }
    }
}

fn sigma(power: f64, floor: f64, over_floor: f64) -> f64 {
    if power > over_floor * floor { ((power - floor) / 2.0).sqrt() } else { 0.0 }
}

fn near_sigma(fit: &Fit, leftover: &Leftover, floor: f64) -> f64 {
    sigma(near_power(fit, leftover), floor, NEAR_OVER_FLOOR)
}

fn near_power(fit: &Fit, leftover: &Leftover) -> f64 {
    leftover.mean(fit.tone_hz, NEAR / fit.length_s) * NEAR / (NEAR - 1.0)
}

/// Steady lines beside the tone, such as hum or the aliases of a sampled square wave, do far less harm
/// than noise of their power would. With them taken out, what they did shows at the tone itself.
fn without_lines(fit: &Fit, floor: f64, spectrum: &mut Spectrum, rate_hz: f64) -> f64 {
    let mut left = fit.left.clone();
    let mut rest = Leftover::new(fit, spectrum, rate_hz);
    let mut harm = 0.0;
    for _ in 0..MOST_LINES {
        let (middle_hz, reach_hz) = (
            SEPARATE.start.midpoint(SEPARATE.end) / fit.length_s,
            (SEPARATE.end - SEPARATE.start) / 2.0 / fit.length_s,
        );
        let [below, above] =
            [-middle_hz, middle_hz].map(|apart_hz| rest.peak(fit.tone_hz + apart_hz, reach_hz));
        let line_hz = if below.1 > above.1 { below.0 } else { above.0 };
        if !take_out_line(&mut left, line_hz, fit, rate_hz) {
            break;
        }
        let refit = Fit::new(&left, &[], fit.tone_hz, rate_hz, 0.0);
        harm = (refit.fundamental * fit.fundamental.conj()).re.abs() / fit.fundamental.norm();
        rest = Leftover::new(&refit, spectrum, rate_hz);
    }
    near_sigma(fit, &rest, floor).hypot(harm / 2.0)
}

/// Subtracts the sine wave near `line_hz`, unless it turns out to be too close to the tone.
fn take_out_line(samples: &mut [f32], mut line_hz: f64, tone: &Fit, rate_hz: f64) -> bool {
    for _ in 0..2 {
        let error_hz = Fit::new(samples, &[], line_hz, rate_hz, 0.0).frequency_error_hz();
        line_hz += if error_hz.is_finite() {
            error_hz.clamp(-0.5 / tone.length_s, 0.5 / tone.length_s)
        } else {
            0.0
        };
    }
    if (line_hz - tone.tone_hz).abs() * tone.length_s < SEPARATE.start {
        return false;
    }
    let line = Fit::new(samples, &[], line_hz, rate_hz, 0.0).fundamental;
    let turns = Oscillator::new(line.arg() / std::f64::consts::TAU, line_hz / rate_hz).take(samples.len());
    samples.iter_mut().zip(turns).for_each(|(sample, turn)| *sample -= line.norm() as f32 * turn.re);
    true
}
