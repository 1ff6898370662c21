//! What rounding to whole numbers does to the amplitude of a faint signal, unless noise dithers it.

use std::f64::consts::{FRAC_2_PI, PI};

use prmg_core::sample::SampleFormat;
use prmg_dsp::RootSumSquare;

use crate::receive::estimator::Measurement;

/// A rounded value has an error of this many steps, as a root mean square.
const ROUNDING_STEPS: f64 = 0.29;
/// A carrier at a simple fraction of the sample rate meets only so many different phases.
const FEW_PHASES: f64 = 32.0;
/// A carrier nearer than this to the centre does not complete a cycle in a burst, so its rounding error does not
/// average out.
const STILL_HZ: f64 = 30.0;
/// Rounding adds to the noise that is measured. From a third of a step up, this share of it was there before.
const DITHER_SHARE: f64 = 0.8;

/// The standard uncertainty of the amplitude of `burst`, from samples of `format` at `rate_hz`.
///
/// Rounding adds a sawtooth to each value. Its first harmonic changes a rotating phasor of A steps by
/// 2/π·J₁(2πA), whose root mean square is √2/(π²·√A). That holds for the pulses and for a leak between them.
/// Noise of σ steps weakens it by exp(-2π²σ²).
pub(super) fn sigma(burst: &Measurement, format: SampleFormat, rate_hz: f64) -> f64 {
    let step = f64::from(format.step());
    if step == 0.0 {
        return 0.0;
    }
    let of_rotating = |height: f64| ((2.0 * step / height).sqrt() / (PI * PI)).min(height / step);
    let is_still = burst.carrier_offset_hz.is_some_and(|hz| hz.abs() < STILL_HZ);
    let steps = if is_still {
        ROUNDING_STEPS
    } else {
        of_rotating(burst.height).rss(of_rotating(burst.leak)).rss(ROUNDING_STEPS / FEW_PHASES.sqrt())
    };
    // Unsigned values have zero between two steps, so that the least noise makes them jump by a whole one.
    let at_rest = if format == SampleFormat::Cu8 { 0.25 } else { 0.0 };
    let dither = DITHER_SHARE * (burst.noise_density * rate_hz / (2.0 * step * step) - at_rest).max(0.0);
    FRAC_2_PI * step * steps.min(ROUNDING_STEPS) * (-2.0 * PI * PI * dither).exp()
}
