//! Finds where a burst begins and ends, pulse by pulse.
//!
//! A pulse's strength is the amplitude of the cosine that fits one period around it. Measuring that needs no
//! threshold on single samples. Nor does it need the level of the silence, which droops behind a sound card's
//! AC coupling.

use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Oscillator, median};

/// A pulse that the burst's edge cuts short still counts if its strength exceeds this share of a whole
/// pulse's, and [`PULSE_OVER_NOISE`] times the rms noise.
const LEAST_SHARE: f64 = 0.1;
const PULSE_OVER_NOISE: f64 = 4.0;
/// The burst is taken to end this many periods after its last pulse. The true end may lie anywhere in the
/// half period of pause, and the nominal burst ends with the pulse. This value keeps the error under 0.3 ms
/// either way.
const PAUSE_PERIODS: f64 = 0.125;

/// A steady train of pulses, which fills the middle of `samples`.
pub(super) struct PulseTrain<'a> {
    pub samples: &'a [Complex32],
    pub polarity: f64,
    pub start_s: f64,
    pub rate_hz: f64,
    pub tone_hz: f64,
    /// The time of the middle of any one pulse.
    pub pulse_s: f64,
}

pub(super) struct Edges {
    pub times_s: Range<f64>,
    /// The middle of the first pulse.
    pub first_pulse_s: f64,
}

impl PulseTrain<'_> {
    pub fn edges(&self, noise_density: f64) -> Option<Edges> {
        let period = self.rate_hz / self.tone_hz;
        // The first pulse whose whole period lies in the samples.
        let first =
            ((self.pulse_s - self.start_s) * self.rate_hz - period / 2.0).rem_euclid(period) + period / 2.0;
        let cosines = Oscillator::new(-first / period, 1.0 / period).take(self.samples.len());
        let mut strengths: Vec<_> =
            (0..).map_while(|number| self.strength(first + f64::from(number) * period, &cosines)).collect();
        let whole =
            median(strengths[strengths.len() / 3..2 * strengths.len() / 3].iter().copied()).unwrap_or(0.0);
        let least = (LEAST_SHARE * whole).max(PULSE_OVER_NOISE * (noise_density * self.tone_hz).sqrt());

        let (after_first, late) = outermost(&strengths, whole, least)?;
        strengths.reverse();
        let (before_last, early) = outermost(&strengths, whole, least)?;
        let [first_pulse_s, last_pulse_s] = [after_first, strengths.len() - 1 - before_last]
            .map(|number| self.start_s + (first + number as f64 * period) / self.rate_hz);
        let times_s =
            first_pulse_s - late / self.tone_hz..last_pulse_s + (early + PAUSE_PERIODS) / self.tone_hz;
        Some(Edges { times_s, first_pulse_s })
    }

    /// The strength of the pulse that is centred on the fractional index `middle`. `tone` is the tone's
    /// phasor at each sample.
    fn strength(&self, middle: f64, tone: &[Complex32]) -> Option<f64> {
        let period = self.rate_hz / self.tone_hz;
        let indices = (middle - period / 2.0 + 0.5) as usize..=(middle + period / 2.0 + 0.5) as usize;
        let (mut cosines, mut squares, mut sum, mut products) = (0.0, 0.0, 0.0, 0.0);
        for (sample, index) in self.samples.get(indices.clone())?.iter().zip(indices) {
            // The samples at the ends count by the share of them that lies in the period.
            let weight = (period / 2.0 + 0.5 - (index as f64 - middle).abs()).min(1.0);
            let (cos, value) = (f64::from(tone[index].re), self.polarity * f64::from(sample.re));
            cosines += weight * cos;
            squares += weight * cos * cos;
            sum += weight * value;
            products += weight * cos * value;
        }
        Some((products - sum * cosines / period) / (squares - cosines * cosines / period))
    }
}

/// The first pulse in `strengths`, and how many periods before its middle it begins.
fn outermost(strengths: &[f64], whole: f64, least: f64) -> Option<(usize, f64)> {
    // Find the most likely step from silence to whole pulses. Strengths are limited to a whole pulse's, so
    // that a stronger neighbouring burst cannot dominate.
    let gains = strengths.iter().take(strengths.len() / 2).scan(0.0, |sum, strength| {
        *sum += 0.5 - (strength / whole).clamp(-1.0, 1.0);
        Some(*sum)
    });
    let (before, _) = gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let first = if strengths[before] > least { before } else { before + 1 };
    // A whole pulse begins a quarter of a period before its middle, and half of one begins there.
    let share = (strengths.get(first)? / strengths.get(first + 1)?).clamp(0.0, 1.0);
    (whole > 0.0 && share.is_finite()).then_some((first, (share - 0.5) / 2.0))
}
