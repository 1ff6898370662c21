//! A polyphase decimator with real taps, for filters that are long beside their step.
//!
//! The input is dealt into as many phases as the step. Each then meets its own few taps at the output's
//! rate, so a vector holds neighbouring outputs, and no sum runs across its lanes. Taps that lie a vector apart
//! use the same loads, which makes this about twice as fast as [`Fir`](super::Fir).

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex32;
use pulp::Simd;

use super::with_vectors;

/// The taps of a phase, with the zeros that fill them up.
const PHASE_TAPS: usize = 32;
/// So many outputs are worked out at a time.
const BATCH: usize = 256;
/// So many vectors of outputs meet so many taps in registers.
const SUMS: usize = 8;
const SHARING_TAPS: usize = 4;

#[derive(Clone, Debug)]
struct Phase {
    taps: [f32; PHASE_TAPS],
    samples: [Complex32; BATCH + PHASE_TAPS],
}

/// Output `n` describes the instant of input `n·step`: the filter's delay is gone.
#[derive(Clone, Debug)]
pub(crate) struct Polyphase {
    phases: Vec<Phase>,
    /// How many samples of each phase an output needs.
    reach: usize,
    /// How many samples all phases hold together.
    filled: usize,
}

impl Polyphase {
    /// There are an odd number of `taps`, and 32 times `step` at most.
    pub fn new(taps: &[f64], step: usize) -> Self {
        assert!(taps.len() <= PHASE_TAPS * step);
        let phase = |first: usize| Phase {
            taps: std::array::from_fn(|index| taps.get(first + index * step).map_or(0.0, |tap| *tap as f32)),
            samples: [Complex32::ZERO; _],
        };
        Self {
            phases: (0..step).map(phase).collect(),
            reach: taps.len().div_ceil(step),
            filled: taps.len() / 2,
        }
    }

    /// `samples` must be finite, as the zeros among the taps meet old ones.
    pub fn push(&mut self, mut samples: &[Complex32], output: &mut Vec<Complex32>) {
        let step = self.phases.len();
        while !samples.is_empty() {
            let room = (BATCH + self.reach - 1) * step - self.filled;
            let (taken, rest) = samples.split_at(samples.len().min(room));
            for (first, place) in (0..step.min(taken.len())).zip(self.filled..) {
                let slots = &mut self.phases[place % step].samples[place / step..];
                slots.iter_mut().zip(taken[first..].chunks(step)).for_each(|(slot, run)| *slot = run[0]);
            }
            (samples, self.filled) = (rest, self.filled + taken.len());

            let (start, count) = (output.len(), (self.filled / step + 1).saturating_sub(self.reach));
            output.resize(start + count.next_multiple_of(SUMS * 8), Complex32::ZERO);
            with_vectors!(|simd| filter(simd, &self.phases, cast_slice_mut(&mut output[start..])));
            output.truncate(start + count);
            self.phases.iter_mut().for_each(|phase| phase.samples.copy_within(count..count + PHASE_TAPS, 0));
            self.filled -= count * step;
        }
    }
}

#[inline(always)]
fn filter<S: Simd>(simd: S, phases: &[Phase], parts: &mut [f32]) {
    let (lanes, apart) = (S::F32_LANES, S::C32_LANES);
    for (group, vectors) in S::as_mut_simd_f32s(parts).0.as_chunks_mut::<SUMS>().0.iter_mut().enumerate() {
        let mut sums = [simd.splat_f32s(0.0); SUMS];
        for phase in phases {
            let input: &[f32] = &cast_slice(&phase.samples)[group * SUMS * lanes..];
            for round in 0..PHASE_TAPS / SHARING_TAPS {
                let first_tap = round / apart * apart * SHARING_TAPS + round % apart;
                let window = &input[2 * first_tap..][..SUMS * lanes + 2 * apart * (SHARING_TAPS - 1)];
                for later in (0..SHARING_TAPS).map(|index| index * apart) {
                    let tap = simd.splat_f32s(phase.taps[first_tap + later]);
                    for (place, sum) in sums.iter_mut().enumerate() {
                        let samples =
                            pod_read_unaligned(cast_slice(&window[2 * later + place * lanes..][..lanes]));
                        *sum = simd.mul_add_e_f32s(samples, tap, *sum);
                    }
                }
            }
        }
        *vectors = sums;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_sum_of_products_however_the_input_is_cut() {
        let input: Vec<_> = (0..3000).map(|n| Complex32::new((n * n % 11) as f32, -(n % 7) as f32)).collect();
        for (step, count) in [(2, 59), (3, 95), (7, 1), (4, 127)] {
            let taps: Vec<f64> = (0..count).map(|n| f64::from(n * n % 5) - 1.0).collect();
            let padded = [vec![Complex32::ZERO; taps.len() / 2], input.clone()].concat();
            let sum = |window: &[Complex32]| window.iter().zip(&taps).map(|(x, tap)| x * *tap as f32).sum();
            let truth: Vec<Complex32> = padded.windows(taps.len()).step_by(step).map(sum).collect();
            for piece in [1, 37, 3000] {
                let (mut filter, mut output) = (Polyphase::new(&taps, step), Vec::new());
                input.chunks(piece).for_each(|samples| filter.push(samples, &mut output));
                assert!(output.len() + 1 >= truth.len() && truth.starts_with(&output), "{step} by {piece}");
            }
        }
    }
}
