//! A numerically controlled oscillator (NCO) that neither drifts nor depends on how its input is cut.

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::{phasor, vectorized, with_vectors};

const TABLE_LENGTH: usize = 64;
/// So many samples on, the phasor is worked out afresh.
const STRETCH: usize = 64 * TABLE_LENGTH;

#[inline(always)]
pub fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

#[inline(always)]
pub fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// Gives `e^(2πi·(start + n·step))` within 2e-7. Each run of 64 samples is a table times a phasor,
/// which is turned on in `f64` and now and then worked out afresh.
#[derive(Clone, Debug)]
pub struct Oscillator {
    step_turns: f64,
    table: [Complex32; TABLE_LENGTH],
    /// The phasor of the current run, and the step to that of the next.
    run: Complex64,
    run_step: Complex64,
    /// The phase at the start of the current stretch, and the next sample's place in that.
    stretch_turns: f64,
    place: usize,
}

impl Oscillator {
    pub fn new(start_turns: f64, step_turns: f64) -> Self {
        let mut table = [Complex32::ZERO; TABLE_LENGTH];
        vectorized(
            #[inline(always)]
            || {
                for (value, place) in table.iter_mut().zip(0i32..) {
                    *value = narrow(phasor(f64::from(place) * step_turns));
                }
            },
        );
        let (run, run_step) = (phasor(start_turns), phasor(TABLE_LENGTH as f64 * step_turns));
        Self { step_turns, table, run, run_step, stretch_turns: start_turns.fract(), place: 0 }
    }

    /// The phase of the next sample.
    pub fn turns(&self) -> f64 {
        self.stretch_turns + self.place as f64 * self.step_turns
    }

    /// Multiplies `samples` by the oscillator's next values.
    pub fn mix(&mut self, samples: &mut [Complex32]) {
        with_vectors!(|simd| self.mix_with(simd, samples));
    }

    /// The samples that do not fill a vector go through the same instructions, so they round as the rest do.
    #[inline(always)]
    fn mix_with<S: Simd>(&mut self, simd: S, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let turns = &self.table[self.place % TABLE_LENGTH..];
            let (run, rest) = samples.split_at_mut(samples.len().min(turns.len()));
            let (count, base) = (run.len(), simd.splat_c32s(narrow(self.run)));
            let ((whole, part), (turns, part_turns)) =
                (S::as_mut_simd_c32s(run), S::as_simd_c32s(&turns[..count]));
            for (sample, turn) in whole.iter_mut().zip(turns) {
                *sample = simd.mul_e_c32s(base, simd.mul_e_c32s(*turn, *sample));
            }
            if !part.is_empty() {
                let turned =
                    simd.mul_e_c32s(simd.partial_load_c32s(part_turns), simd.partial_load_c32s(part));
                simd.partial_store_c32s(part, simd.mul_e_c32s(base, turned));
            }
            self.place += count;
            if self.place == STRETCH {
                (self.stretch_turns, self.place) = (self.turns().fract(), 0);
                self.run = phasor(self.stretch_turns);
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
