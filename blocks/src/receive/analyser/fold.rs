//! Epoch folding: adds up the wide channel's samples by the tone's phase, which gives the mean pulse as a
//! Fourier series. Samples fall on ever other phases, so the sums resolve far less than one sample.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Spectrum, narrow, unwrapped, widen};

use super::pulses::WideBurst;

pub(super) const BINS: usize = 1024;
/// Pulses need this many harmonics to show their duty. One sideband stands in for both to reach them.
pub(super) const LEAST_HARMONICS: usize = 3;

/// Sums of what lies at one phase of the tone.
#[derive(Clone, Copy, Default)]
struct FoldBin {
    /// The samples, turned back by the carrier's phase.
    field: Complex64,
    magnitude: f64,
    /// Each sample times the conjugate of the one before. Its angle is the frequency, whatever the phase is.
    turning: Complex64,
}

/// One period, from the middle of a pause.
#[derive(Clone)]
pub(super) struct Fold {
    bins: Vec<FoldBin>,
    weight: f64,
    /// The size of what was taken from [`FoldBin::turning`] for noise and neighbours, summed over all samples.
    background: f64,
}

impl Default for Fold {
    fn default() -> Self {
        Self { bins: vec![FoldBin::default(); BINS], weight: 0.0, background: 0.0 }
    }
}

impl Fold {
    pub fn add(&mut self, pulses: &WideBurst, is_iq: bool) {
        // A pulse's carrier is measured together with its neighbours', which keeps its own noise from raising it.
        let carrier = |[a, b, c]: &[Complex64; 3]| if is_iq { a + 2.0 * b + c } else { Complex64::ONE };
        let phases_rad = unwrapped(pulses.fields.array_windows().map(carrier));
        for (number, [before_rad, own_rad, after_rad]) in phases_rad.array_windows().enumerate() {
            let (start, end) = (pulses.pauses[number + 2], pulses.pauses[number + 3]);
            // The taper keeps a carrier beside the beacon from leaking in.
            let share = (number + 1) as f64 / (phases_rad.len() - 1) as f64;
            let (weight, first) = ((share * (1.0 - share)).powi(2), start.ceil() as usize);
            let step_rad = (after_rad - before_rad) / (2.0 * (end - start));
            let first_rad = own_rad + step_rad * (first as f64 - start.midpoint(end));
            let (mut back, step) = (Complex64::from_polar(weight, -first_rad), Complex64::cis(-step_rad));
            let (bins_per_sample, samples) =
                (BINS as f64 / (end - start), &pulses.samples[first - 1..end.ceil() as usize]);
            let mut place = (first as f64 - start) * bins_per_sample + 0.5;
            for [earlier, sample] in samples.array_windows() {
                let bin = &mut self.bins[place as usize % BINS];
                bin.field += widen(*sample) * back;
                bin.magnitude += weight * f64::from(sample.norm_sqr().sqrt());
                bin.turning += weight * widen(sample * earlier.conj() - pulses.noise_turning);
                (place, back) = (place + bins_per_sample, back * step);
            }
            self.weight += weight * (end - start);
            self.background += weight * (end - start) * f64::from(pulses.noise_turning.norm());
        }
    }

    pub fn sum_of(folds: &[Fold]) -> Self {
        let mut sum = Self { weight: folds.iter().map(|fold| fold.weight).sum(), ..Self::default() };
        for (total, bin) in folds.iter().flat_map(|fold| (0..BINS).zip(&fold.bins)) {
            let FoldBin { field, magnitude, turning } = &mut sum.bins[total];
            (*field, *magnitude, *turning) =
                (*field + bin.field, *magnitude + bin.magnitude, *turning + bin.turning);
        }
        sum
    }

    /// The Fourier series of the field or of the magnitude; `None` of no bursts. `gain` tells what the channel
    /// keeps at a multiple of the tone, as far as it holds that.
    pub fn harmonics(&self, of_magnitude: bool, gain: impl Fn(f64) -> Option<f64>) -> Option<Harmonics> {
        let value = |bin: &FoldBin| if of_magnitude { bin.magnitude.into() } else { bin.field };
        let mut lines: Vec<_> = self.bins.iter().map(|bin| narrow(value(bin) / self.weight)).collect();
        lines.rotate_left(BINS / 2);
        Spectrum::new(BINS).transform(&mut lines);
        // The detector's carrier has the phase of the mean. That of audio is real, with either sign.
        let back = Complex32::cis(-(lines[0].im / lines[0].re).atan());
        lines.iter_mut().filter(|_| back.is_finite()).for_each(|line| *line *= back);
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

    /// How far the frequency `turns` before the middle of the pulse lies above that as far after it, in cycles
    /// per sample. A sample lasts `sample_turns`. It is `None` if the channel holds something stronger than the pulses.
    pub fn excursion(&self, turns: f64, sample_turns: f64) -> Option<f64> {
        let around = |turns: f64| -> Complex64 {
            // The product of two neighbouring samples gives the frequency halfway between them.
            let apart = |bin: usize| ((bin as f64 / BINS as f64 - 0.5 - turns) / sample_turns - 0.5).abs();
            (0..BINS).map(|bin| self.bins[bin].turning * (1.0 - apart(bin)).max(0.0)).sum()
        };
        let middle = around(0.0);
        (middle.norm() > self.background * sample_turns)
            .then(|| ((around(-turns) * middle.conj()).arg() + (middle * around(turns).conj()).arg()) / TAU)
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
