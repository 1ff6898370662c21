//! Epoch folding: sums the wide channel's samples into bins by the tone's phase, which gives the mean pulse
//! and its Fourier series. The samples fall on different phases in each period, so the time resolution is far
//! finer than one sample.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Spectrum, narrow, unwrapped, widen};

use super::pulses::WideBurst;

/// The number of phase bins in one period.
pub(super) const BINS: usize = 1024;
/// The duty cycle can be fitted from this many harmonics. Up to this one, a sideband outside the band is
/// replaced by the conjugate of its partner.
pub(super) const LEAST_HARMONICS: usize = 3;

/// Weighted sums of the samples at one phase of the tone.
#[derive(Clone, Copy, Default)]
struct FoldBin {
    /// The complex samples, with the carrier's phase removed.
    field: Complex64,
    magnitude: f64,
    /// Each sample times the conjugate of the one before. Its angle gives the instantaneous frequency,
    /// whatever the carrier's phase is.
    lag_product: Complex64,
}

/// The sums over one period, which starts in the middle of the pause between two pulses.
#[derive(Clone)]
pub(super) struct Fold {
    bins: Vec<FoldBin>,
    weight: f64,
    /// The magnitude of what was subtracted from [`FoldBin::lag_product`] for noise and neighbouring signals,
    /// summed over all samples.
    background: f64,
}

impl Default for Fold {
    fn default() -> Self {
        Self { bins: vec![FoldBin::default(); BINS], weight: 0.0, background: 0.0 }
    }
}

impl Fold {
    pub fn add(&mut self, pulses: &WideBurst, is_iq: bool) {
        // A pulse's carrier phase is smoothed with its neighbours'. From the pulse alone, it would align the
        // noise too and bias the height upwards.
        let carrier = |[a, b, c]: &[Complex64; 3]| if is_iq { a + 2.0 * b + c } else { Complex64::ONE };
        let phases_rad = unwrapped(pulses.fields.array_windows().map(carrier));
        for (number, [before_rad, own_rad, after_rad]) in phases_rad.array_windows().enumerate() {
            let (start, end) = (pulses.pauses[number + 2], pulses.pauses[number + 3]);
            // The taper keeps a carrier beside the beacon from leaking in.
            let share = (number + 1) as f64 / (phases_rad.len() - 1) as f64;
            let (weight, first) = ((share * (1.0 - share)).powi(2), start.ceil() as usize);
            let step_rad = (after_rad - before_rad) / (2.0 * (end - start));
            let first_rad = own_rad + step_rad * (first as f64 - start.midpoint(end));
            let (mut derotation, step) =
                (Complex64::from_polar(weight, -first_rad), Complex64::cis(-step_rad));
            let (bins_per_sample, samples) =
                (BINS as f64 / (end - start), &pulses.samples[first - 1..end.ceil() as usize]);
            let mut place = (first as f64 - start) * bins_per_sample + 0.5;
            for [earlier, sample] in samples.array_windows() {
                let bin = &mut self.bins[place as usize % BINS];
                bin.field += widen(*sample) * derotation;
                bin.magnitude += weight * f64::from(sample.norm_sqr().sqrt());
                bin.lag_product += weight * widen(sample * earlier.conj() - pulses.noise_lag_product);
                (place, derotation) = (place + bins_per_sample, derotation * step);
            }
            self.weight += weight * (end - start);
            self.background += weight * (end - start) * f64::from(pulses.noise_lag_product.norm());
        }
    }

    pub fn sum_of(folds: &[Fold]) -> Self {
        let mut sum = Self { weight: folds.iter().map(|fold| fold.weight).sum(), ..Self::default() };
        for fold in folds {
            for (total, bin) in sum.bins.iter_mut().zip(&fold.bins) {
                total.field += bin.field;
                total.magnitude += bin.magnitude;
                total.lag_product += bin.lag_product;
            }
        }
        sum
    }

    /// The Fourier series of the complex samples or of their magnitude; `None` if no burst was folded. `gain`
    /// is the channel's response at a signed multiple of the tone, or `None` outside its band.
    pub fn harmonics(&self, of_magnitude: bool, gain: impl Fn(f64) -> Option<f64>) -> Option<Harmonics> {
        let value = |bin: &FoldBin| if of_magnitude { bin.magnitude.into() } else { bin.field };
        let mut lines: Vec<_> = self.bins.iter().map(|bin| narrow(value(bin) / self.weight)).collect();
        lines.rotate_left(BINS / 2);
        Spectrum::new(BINS).transform(&mut lines);
        // Rotate the mean onto the real axis, as the detector's carrier does. Audio is real already, and
        // keeps its sign.
        let derotation = Complex32::cis(-(lines[0].im / lines[0].re).atan());
        lines.iter_mut().filter(|_| derotation.is_finite()).for_each(|line| *line *= derotation);
        let pair = |number: usize| {
            let line = |bin: usize, side: f64| {
                Some(lines[bin] / gain(side * number as f64).or((number == 1).then_some(1.0))? as f32)
            };
            match (line(number, 1.0), line(BINS - number, -1.0)) {
                (Some(upper), Some(lower)) => Some([upper, lower]),
                (Some(upper), None) if number <= LEAST_HARMONICS => Some([upper, upper.conj()]),
                (None, Some(lower)) if number <= LEAST_HARMONICS => Some([lower.conj(), lower]),
                _ => None,
            }
        };
        (self.weight > 0.0)
            .then(|| Harmonics { mean: lines[0], sidebands: (1..BINS / 2).map_while(pair).collect() })
    }

    /// The instantaneous frequency `periods` before the middle of the pulse minus that as far after it, in
    /// cycles per sample. `sample_periods` is the length of a sample in periods of the tone. `None` if the
    /// channel holds something stronger than the pulses.
    pub fn excursion(&self, periods: f64, sample_periods: f64) -> Option<f64> {
        let around = |periods: f64| -> Complex64 {
            // The product of two neighbouring samples gives the frequency halfway between them.
            let apart =
                |bin: usize| ((bin as f64 / BINS as f64 - 0.5 - periods) / sample_periods - 0.5).abs();
            (0..BINS).map(|bin| self.bins[bin].lag_product * (1.0 - apart(bin)).max(0.0)).sum()
        };
        let middle = around(0.0);
        (middle.norm() > self.background * sample_periods).then(|| {
            ((around(-periods) * middle.conj()).arg() + (middle * around(periods).conj()).arg()) / TAU
        })
    }
}

/// A periodic, complex waveform. Its time counts from the middle of a pulse.
pub(super) struct Harmonics {
    pub mean: Complex32,
    /// The upper and the lower line of each harmonic, from the first up.
    pub sidebands: Vec<[Complex32; 2]>,
}

impl Harmonics {
    /// One period in [`BINS`] points, with the pulse in its middle.
    pub fn waveform(&self) -> Vec<Complex32> {
        let mut points = vec![Complex32::ZERO; BINS];
        points[0] = self.mean;
        for ([upper, lower], number) in self.sidebands.iter().zip(1..) {
            (points[number], points[BINS - number]) = (*upper, *lower);
        }
        Spectrum::inverse(BINS).transform(&mut points);
        points.rotate_left(BINS / 2);
        points
    }

    /// The fundamental of the real part.
    pub fn in_phase(&self) -> Complex32 {
        self.sidebands[0][0] + self.sidebands[0][1].conj()
    }
}
