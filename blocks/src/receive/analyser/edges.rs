//! Finds where a burst begins and ends, pulse by pulse.
//!
//! A pulse's strength is the amplitude of the cosine that fits one period around it. That needs neither the
//! level of the silence, which a sound card's coupling lets droop, nor a threshold on single samples.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::median;

/// An edge is sought this far to each side of where the spectrogram puts it.
const REACH_S: f64 = 3.5e-3;
/// A pulse that the burst's edge cuts is believed from this share of a whole one, and this many times the
/// root mean square of the noise.
const LEAST_SHARE: f64 = 0.1;
const PULSE_OVER_NOISE: f64 = 4.0;
/// A burst may end anywhere in the half period of pause after its last pulse, and the nominal one ends with
/// that pulse. Counting this much of the pause keeps the error under 0.3 ms either way.
const PAUSE_PERIODS: f64 = 0.125;

/// A steady train of pulses.
pub(super) struct PulseTrain<'a> {
    pub envelope: &'a [Complex32],
    pub rate_hz: f64,
    pub tone_hz: f64,
    /// The middle of pulse number zero.
    pub pulse_s: f64,
    pub noise_density: f64,
}

pub(super) struct Edges {
    pub times_s: Range<f64>,
    /// The middle of the first pulse.
    pub first_pulse_s: f64,
}

impl PulseTrain<'_> {
    /// `None` if the envelope ends too near the burst.
    pub fn edges(&self, rough_s: &Range<f64>) -> Option<Edges> {
        let number = |time_s: f64| ((time_s - self.pulse_s) * self.tone_hz).round() as i64;
        let numbers = number(rough_s.start - REACH_S)..=number(rough_s.end + REACH_S);
        let mut strengths =
            numbers.clone().map(|number| self.strength(number)).collect::<Option<Vec<_>>>()?;
        let reach = (REACH_S * self.tone_hz) as usize;
        let inner = strengths.get(reach..strengths.len() - reach)?;
        let whole = f64::from(median(&mut inner.iter().map(|it| *it as f32).collect::<Vec<_>>()));

        let (after_first, late) = self.outermost(&strengths, whole)?;
        strengths.reverse();
        let (before_last, early) = self.outermost(&strengths, whole)?;
        let first_pulse_s = self.middle_s(numbers.start() + after_first as i64);
        let last_pulse_s = self.middle_s(numbers.end() - before_last as i64);
        let times_s =
            first_pulse_s - late / self.tone_hz..last_pulse_s + (early + PAUSE_PERIODS) / self.tone_hz;
        Some(Edges { times_s, first_pulse_s })
    }

    fn middle_s(&self, number: i64) -> f64 {
        self.pulse_s + number as f64 / self.tone_hz
    }

    fn strength(&self, number: i64) -> Option<f64> {
        let (middle, period) = (self.middle_s(number) * self.rate_hz, self.rate_hz / self.tone_hz);
        let first = usize::try_from((middle - period / 2.0).round() as i64).ok()?;
        let samples = self.envelope.get(first..=(middle + period / 2.0).round() as usize)?;
        let (mut cosines, mut squares, mut sum, mut products) = (0.0, 0.0, 0.0, 0.0);
        for (sample, index) in samples.iter().zip(first..) {
            let place = index as f64 - middle;
            // The samples at the ends count by the share of them that lies in the period.
            let (weight, cos) =
                ((period / 2.0 + 0.5 - place.abs()).clamp(0.0, 1.0), (TAU * place / period).cos());
            cosines += weight * cos;
            squares += weight * cos * cos;
            sum += weight * f64::from(sample.re);
            products += weight * cos * f64::from(sample.re);
        }
        Some((products - sum * cosines / period) / (squares - cosines * cosines / period))
    }

    /// The first pulse in `strengths`, and how many periods before its middle it begins.
    fn outermost(&self, strengths: &[f64], whole: f64) -> Option<(usize, f64)> {
        // The likeliest step from nothing to whole pulses. A stronger neighbour counts no more than they do.
        let gains = strengths.iter().take(strengths.len() / 2).scan(0.0, |sum, strength| {
            *sum += 0.5 - (strength / whole).clamp(-1.0, 1.0);
            Some(*sum)
        });
        let (before, _) = gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let least = (LEAST_SHARE * whole).max(PULSE_OVER_NOISE * (self.noise_density * self.tone_hz).sqrt());
        let first = if strengths[before] > least { before } else { before + 1 };
        // A whole pulse begins a quarter of a period before its middle, and half of one begins there.
        let share = (strengths.get(first)? / strengths.get(first + 1)?).clamp(0.0, 1.0);
        (whole > 0.0 && share.is_finite()).then_some((first, (share - 0.5) / 2.0))
    }
}
