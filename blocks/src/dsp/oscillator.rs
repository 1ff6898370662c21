//! A numerically controlled oscillator (NCO) that neither drifts nor depends on how its input is cut.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::vectorized;

const TABLE_LENGTH: usize = 64;

/// `e^(2πi·turns)`.
pub(crate) fn phasor(turns: f64) -> Complex64 {
    Complex64::cis(TAU * turns.fract())
}

pub(crate) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// Gives `e^(2πi·(start + n·step))` within 2e-7. Each run of 64 samples is a table times a phasor
/// that is worked out afresh in `f64`.
#[derive(Clone, Debug)]
pub(crate) struct Oscillator {
    step_turns: f64,
    table: [Complex32; TABLE_LENGTH],
    /// The phase at the start of the current run.
    run_turns: f64,
    place: usize,
}

impl Oscillator {
    pub fn new(start_turns: f64, step_turns: f64) -> Self {
        let (step, mut value) = (phasor(step_turns), Complex64::ONE);
        let table = std::array::from_fn(|_| {
            let next = value * step;
            narrow(std::mem::replace(&mut value, next))
        });
        Self { step_turns, table, run_turns: start_turns.fract(), place: 0 }
    }

    /// The phase of the next sample.
    pub fn turns(&self) -> f64 {
        self.run_turns + self.place as f64 * self.step_turns
    }

    /// Multiplies `samples` by the oscillator's next values.
    pub fn mix(&mut self, mut samples: &mut [Complex32]) {
        vectorized(
            #[inline(always)]
            || {
                while !samples.is_empty() {
                    let count = samples.len().min(TABLE_LENGTH - self.place);
                    let (run, rest) = std::mem::take(&mut samples).split_at_mut(count);
                    let base = narrow(phasor(self.run_turns));
                    for (sample, turn) in run.iter_mut().zip(&self.table[self.place..]) {
                        *sample *= base * turn;
                    }
                    self.place += count;
                    if self.place == TABLE_LENGTH {
                        (self.run_turns, self.place) = (self.turns().fract(), 0);
                    }
                    samples = rest;
                }
            },
        );
    }

    /// The oscillator's next `count` values.
    pub fn take(&mut self, count: usize) -> Vec<Complex32> {
        let mut values = vec![Complex32::ONE; count];
        self.mix(&mut values);
        values
    }
}
