//! A numerically controlled oscillator (NCO) that neither drifts nor depends on how its input is cut.

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::{phasor, vectorized, with_vectors};

const TABLE_LENGTH: usize = 64;
/// After this many samples the phasor is computed anew from the phase, so that rounding errors cannot build
/// up.
const STRETCH: usize = 64 * TABLE_LENGTH;

/// `value` in double precision.
#[inline(always)]
pub fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// `value` in single precision.
#[inline(always)]
pub fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// A numerically controlled oscillator (NCO). Sample `n` is `e^(2πi·(start + n·step))` within 2e-7.
///
/// Each run of 64 samples is a fixed table times one phasor, which advances from run to run in `f64`.
#[derive(Clone, Debug)]
pub struct Oscillator {
    step_cycles: f64,
    table: [Complex32; TABLE_LENGTH],
    /// The phasor of the current run, and the step to that of the next.
    run: Complex64,
    run_step: Complex64,
    /// The phase where the phasor was last computed anew, and the number of samples since.
    stretch_cycles: f64,
    place: usize,
}

impl Oscillator {
    /// An oscillator with this first phase, and this frequency in cycles per sample.
    pub fn new(start_cycles: f64, step_cycles: f64) -> Self {
        let mut table = [Complex32::ZERO; TABLE_LENGTH];
        vectorized(
            #[inline(always)]
            || {
                for (value, place) in table.iter_mut().zip(0i32..) {
                    *value = narrow(phasor(f64::from(place) * step_cycles));
                }
            },
        );
        let (run, run_step) = (phasor(start_cycles), phasor(TABLE_LENGTH as f64 * step_cycles));
        Self { step_cycles, table, run, run_step, stretch_cycles: start_cycles.fract(), place: 0 }
    }

    /// The phase of the next sample.
    pub(crate) fn phase_cycles(&self) -> f64 {
        self.stretch_cycles + self.place as f64 * self.step_cycles
    }

    /// Multiplies `samples` by the oscillator's next values.
    pub fn mix(&mut self, samples: &mut [Complex32]) {
        with_vectors!(|simd| self.mix_with(simd, samples));
    }

    /// The samples that do not fill a vector go through the same instructions, so they round as the rest do.
    #[inline(always)]
    fn mix_with<S: Simd>(&mut self, simd: S, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let rotations = &self.table[self.place % TABLE_LENGTH..];
            let (run, rest) = samples.split_at_mut(samples.len().min(rotations.len()));
            let (count, base) = (run.len(), simd.splat_c32s(narrow(self.run)));
            let ((whole, part), (rotations, part_rotations)) =
                (S::as_mut_simd_c32s(run), S::as_simd_c32s(&rotations[..count]));
            for (sample, rotation) in whole.iter_mut().zip(rotations) {
                *sample = simd.mul_e_c32s(base, simd.mul_e_c32s(*rotation, *sample));
            }
            if !part.is_empty() {
                let rotated =
                    simd.mul_e_c32s(simd.partial_load_c32s(part_rotations), simd.partial_load_c32s(part));
                simd.partial_store_c32s(part, simd.mul_e_c32s(base, rotated));
            }
            self.place += count;
            if self.place == STRETCH {
                (self.stretch_cycles, self.place) = (self.phase_cycles().fract(), 0);
                self.run = phasor(self.stretch_cycles);
            } else if self.place.is_multiple_of(TABLE_LENGTH) {
                self.run *= self.run_step;
            }
            samples = rest;
        }
    }

    /// The oscillator's next `count` values.
    pub fn take(&mut self, count: usize) -> Vec<Complex32> {
        let mut values = vec![Complex32::ONE; count];
        self.mix(&mut values);
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_to_its_phase_and_gives_the_same_values_however_they_are_taken() {
        let mut oscillator = Oscillator::new(0.3, -3.123_456_7);
        let whole = oscillator.clone().take(100_000);
        for (place, value) in (0..).zip(&whole) {
            let truth = Complex64::cis(std::f64::consts::TAU * (0.3 - 3.123_456_7 * f64::from(place)));
            assert!((widen(*value) - truth).norm() < 2e-7, "{place}");
        }
        let pieces: Vec<_> = (0..300).flat_map(|count| oscillator.take(count)).collect();
        assert!(pieces == whole[..pieces.len()]);
    }
}
