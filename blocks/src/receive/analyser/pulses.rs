//! Measures one burst of the wide channel pulse by pulse: the carrier's phase coherence, and the level that
//! remains in the pauses between the pulses.

use num_complex::{Complex32, Complex64};
use prmg_dsp::Demodulator;

use super::keyed::KeyedBurst;

/// Noise is measured in the silence between these two times before a burst begins.
const SILENCE_BEFORE_S: [f64; 2] = [4e-3, 0.6e-3];
/// The level between pulses is measured in a window of this many periods, in the middle of the pause.
pub(super) const PAUSE_PERIODS: f64 = 0.25;
/// That window needs this many samples, or it would pick up the ringing of the edges.
const LEAST_PAUSE_SAMPLES: f64 = 5.5;

pub(super) struct WideBurst<'a> {
    pub samples: &'a [Complex32],
    /// The middles of the pauses, as fractional indices into `samples`.
    pub pauses: Vec<f64>,
    /// The complex amplitude of the pulse after each pause, under a Hann window of one period.
    pub fields: Vec<Complex64>,
    /// The mean product of a sample and the conjugate of the one before, in the silence.
    pub noise_lag_product: Complex32,
    silence: &'a [Complex32],
    /// The tone's period, in samples.
    period: f64,
}

impl<'a> WideBurst<'a> {
    /// `None` if `burst` is clipped, or has no wide channel that covers it. `rate_hz` is that channel's rate.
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
        let noise_lag_product = products.sum::<Complex32>() / silence.len().max(1) as f32;
        let is_regular = pauses.array_windows().all(|[a, b]| b - a > period / 2.0);
        (is_regular && pauses.len() > 6 && pauses[0] > 1.0).then(|| Self {
            samples,
            fields: fields.collect(),
            pauses: pauses.clone(),
            noise_lag_product,
            silence,
            period,
        })
    }

    /// The noise power at the output of a Hann window that is `periods` long. It is measured on differences
    /// between windows in the silence, which cancels a steady leak.
    fn noise_power(&self, periods: f64) -> Option<f64> {
        let meter = Demodulator::new(0.0, PAUSE_PERIODS * self.period);
        let middles = meter.reach()..self.silence.len().checked_sub(meter.reach())?;
        let values: Vec<_> =
            middles.step_by(meter.reach().max(1)).map(|at| meter.at(self.silence, at)).collect();
        let steps = values.array_windows().map(|[first, _, last]| (last - first).norm_sqr() / 2.0);
        (values.len() > 2).then(|| steps.sum::<f64>() / (values.len() - 2) as f64 * PAUSE_PERIODS / periods)
    }

    /// The power in the middle of the pauses with the noise subtracted, and that noise power.
    pub fn pause_power(&self) -> Option<(f64, f64)> {
        let length = Some(PAUSE_PERIODS * self.period).filter(|length| *length >= LEAST_PAUSE_SAMPLES)?;
        let meter = Demodulator::new(0.0, length);
        let powers =
            self.pauses.iter().map(|pause| meter.at(self.samples, pause.round() as usize).norm_sqr());
        let noise_power = self.noise_power(PAUSE_PERIODS)?;
        Some((powers.sum::<f64>() / self.pauses.len() as f64 - noise_power, noise_power))
    }

    /// The squared coherence. Each step from a pulse to the next is the product of one's complex amplitude
    /// and the other's conjugate, and the coherence is |Σ step| / Σ |step|.
    ///
    /// The square leaves out each step's product with itself, so that random phases give zero. It is
    /// corrected for noise: the power N adds N/2 to the product of two magnitudes, and nothing to that of two
    /// complex amplitudes.
    pub fn squared_coherence(&self) -> Option<f64> {
        let steps = || self.fields.array_windows().map(|[earlier, field]| field * earlier.conj());
        let squares: f64 = steps().map(|step| step.norm_sqr()).sum();
        let lengths: f64 = steps().map(|step| step.norm_sqr().sqrt()).sum();
        let signal_share = 1.0 - self.noise_power(1.0)? / 2.0 * steps().len() as f64 / lengths;
        let measured = (steps().sum::<Complex64>().norm_sqr() - squares) / (lengths * lengths - squares);
        Some(measured / signal_share.powi(2)).filter(|it| it.is_finite() && signal_share > 0.5)
    }
}
