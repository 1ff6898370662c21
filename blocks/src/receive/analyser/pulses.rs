//! One burst of the wide channel, pulse by pulse: how well the carrier keeps its phase, and what is left of it
//! between the pulses.

use num_complex::{Complex32, Complex64};
use prmg_dsp::Demodulator;

use super::keyed::KeyedBurst;

/// The silence before a burst is taken between these times before its first pulse.
const SILENCE_BEFORE_S: [f64; 2] = [4e-3, 0.6e-3];
/// The level between pulses is measured over this share of a period. It needs so many samples, or the ringing
/// of the edges would count.
pub(super) const PAUSE_PERIODS: f64 = 0.25;
const LEAST_PAUSE_SAMPLES: f64 = 5.5;

pub(super) struct WideBurst<'a> {
    pub samples: &'a [Complex32],
    /// The middles of the pauses, as places in `samples`.
    pub pauses: Vec<f64>,
    /// The field of the pulse after each pause, under a Hann window of one period.
    pub fields: Vec<Complex64>,
    /// What noise gives the product of a sample and the conjugate of the one before.
    pub noise_turning: Complex32,
    silence: &'a [Complex32],
    /// In samples.
    period: f64,
}

impl<'a> WideBurst<'a> {
    /// `None` unless `burst` has come with a wide channel, at `rate_hz`, that holds it.
    pub fn new(burst: &'a KeyedBurst, rate_hz: f64) -> Option<Self> {
        let (start_s, samples) = burst.wide.as_ref().filter(|_| !burst.is_clipped)?;
        let (place, period) = (|time_s: f64| (time_s - start_s) * rate_hz, rate_hz / burst.tone_hz);
        let pauses: Vec<_> = burst.pauses_s().into_iter().map(place).collect();
        let [from, to] =
            SILENCE_BEFORE_S.map(|before_s| place(burst.edges.times_s.start - before_s) as usize);
        let silence =
            samples.get(from..to).filter(|_| pauses.last() < Some(&(samples.len() as f64 - period)))?;
        let meter = Demodulator::new(0.0, period);
        let fields = pauses.array_windows().map(|[a, b]| meter.at(samples, a.midpoint(*b).round() as usize));
        let products = silence.array_windows().map(|[earlier, sample]| sample * earlier.conj());
        let noise_turning = products.sum::<Complex32>() / silence.len().max(1) as f32;
        let is_regular = pauses.array_windows().all(|[a, b]| b - a > period / 2.0);
        (is_regular && pauses.len() > 6 && pauses[0] > 1.0).then(|| Self {
            samples,
            fields: fields.collect(),
            pauses: pauses.clone(),
            noise_turning,
            silence,
            period,
        })
    }

    /// The power that noise gives a Hann window of `periods`. The difference of two windows in the silence
    /// leaves a steady leak out.
    fn noise_power(&self, periods: f64) -> Option<f64> {
        let meter = Demodulator::new(0.0, PAUSE_PERIODS * self.period);
        let middles = meter.reach()..self.silence.len().checked_sub(meter.reach())?;
        let values: Vec<_> =
            middles.step_by(meter.reach().max(1)).map(|at| meter.at(self.silence, at)).collect();
        let steps = values.array_windows().map(|[first, _, last]| (last - first).norm_sqr() / 2.0);
        (values.len() > 2).then(|| steps.sum::<f64>() / (values.len() - 2) as f64 * PAUSE_PERIODS / periods)
    }

    /// The power in the middle of the pauses, less that of the noise; and the latter.
    pub fn pause_power(&self) -> Option<(f64, f64)> {
        let length = Some(PAUSE_PERIODS * self.period).filter(|length| *length >= LEAST_PAUSE_SAMPLES)?;
        let meter = Demodulator::new(0.0, length);
        let powers =
            self.pauses.iter().map(|pause| meter.at(self.samples, pause.round() as usize).norm_sqr());
        let noise_power = self.noise_power(PAUSE_PERIODS)?;
        Some((powers.sum::<f64>() / self.pauses.len() as f64 - noise_power, noise_power))
    }

    /// The squared length of the mean step of phase from a pulse to the next, as a unit vector.
    ///
    /// Only products of two different steps count, so that random phases give zero. Noise of the power N adds
    /// N/2 to the product of two magnitudes, and nothing to that of two fields.
    pub fn squared_coherence(&self) -> Option<f64> {
        let steps = || self.fields.array_windows().map(|[earlier, field]| field * earlier.conj());
        let squares: f64 = steps().map(|step| step.norm_sqr()).sum();
        let lengths: f64 = steps().map(|step| step.norm_sqr().sqrt()).sum();
        let signal_share = 1.0 - self.noise_power(1.0)? / 2.0 * steps().len() as f64 / lengths;
        let measured = (steps().sum::<Complex64>().norm_sqr() - squares) / (lengths * lengths - squares);
        Some(measured / signal_share.powi(2)).filter(|it| it.is_finite() && signal_share > 0.5)
    }
}
