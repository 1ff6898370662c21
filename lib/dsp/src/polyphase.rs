//! A polyphase decimator with real taps, for filters that are much longer than their decimation.
//!
//! The input is split into `step` phases, and each phase is filtered by its own few taps at the output rate.
//! A vector holds neighbouring outputs, so no sum runs across its lanes. Taps whose indices differ by a
//! vector's length share their loads of samples, and real taps need half the products of
//! [`Fir`](super::fir::Fir)'s complex ones.

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex32;
use pulp::Simd;

use super::{vectorized, with_vectors};

/// The number of taps in each phase. A shorter filter is padded with zeros.
const PHASE_TAPS: usize = 32;
/// The most outputs that are computed from one filling of the phases' buffers.
const BATCH: usize = 256;
/// The inner loop keeps `SUMS` vectors of outputs and `SHARING_TAPS` taps in registers.
const SUMS: usize = 8;
const SHARING_TAPS: usize = 4;
/// A smaller tap is zero by design, and is only the rounding error of the design.
const ZERO_TAP: f64 = 1e-12;

#[derive(Clone, Debug)]
struct Phase {
    taps: [f32; PHASE_TAPS],
    /// A bit for each tap that is not zero. A half-band filter has only one in its middle phase.
    used: u32,
    samples: [Complex32; BATCH + PHASE_TAPS],
}

/// A decimating FIR filter with real taps. For symmetric taps, output `n` describes the instant of input
/// `n·step`: the filter's delay is removed.
#[derive(Clone, Debug)]
pub struct Polyphase {
    phases: Vec<Phase>,
    /// How many samples of each phase an output needs.
    reach: usize,
    /// How many samples all phases hold together.
    filled: usize,
}

impl Polyphase {
    /// A filter that keeps one output in `step`. The number of `taps` is odd. Panics if it exceeds 32 times
    /// `step`.
    pub fn new(taps: &[f64], step: usize) -> Self {
        assert!(taps.len() <= PHASE_TAPS * step);
        let phase = |first: usize| {
            let taps = std::array::from_fn(|index| {
                taps.get(first + index * step)
                    .filter(|tap| tap.abs() > ZERO_TAP)
                    .map_or(0.0, |tap| *tap as f32)
            });
            let used = taps.iter().rev().fold(0, |used, tap| used << 1 | u32::from(*tap != 0.0));
            Phase { taps, used, samples: [Complex32::ZERO; _] }
        };
        Self {
            phases: (0..step).map(phase).collect(),
            reach: taps.len().div_ceil(step),
            filled: taps.len() / 2,
        }
    }

    /// Filters `samples`, and appends the outputs that they complete. They must be finite, since even the
    /// taps that are zero would spread a NaN.
    pub fn push(&mut self, mut samples: &[Complex32], output: &mut Vec<Complex32>) {
        let step = self.phases.len();
        while !samples.is_empty() {
            let room = (BATCH + self.reach - 1) * step - self.filled;
            let (taken, rest) = samples.split_at(samples.len().min(room));
            for (first, place) in (0..step.min(taken.len())).zip(self.filled..) {
                pick(&taken[first..], step, &mut self.phases[place % step].samples[place / step..]);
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

/// Copies every `step`th of `samples`, from the first on, to the start of `slots`. The usual steps are
/// constants in loops of their own. The compiler vectorizes those only if a sample is one 8-byte value.
fn pick(samples: &[Complex32], step: usize, slots: &mut [Complex32]) {
    #[inline(always)]
    fn every(step: usize, samples: &[[u8; 8]], slots: &mut [[u8; 8]]) {
        let (runs, count) = (samples.chunks_exact(step), samples.len().div_ceil(step));
        slots[count - 1] = samples[(count - 1) * step];
        for (slot, run) in slots.iter_mut().zip(runs) {
            *slot = run[0];
        }
    }
    let (samples, slots) = (cast_slice(samples), cast_slice_mut(slots));
    vectorized(
        #[inline(always)]
        || match step {
            2 => every(2, samples, slots),
            4 => every(4, samples, slots),
            _ => every(step, samples, slots),
        },
    );
}

/// Fills `parts` with the I and Q values of the next outputs.
#[inline(always)]
fn filter<S: Simd>(simd: S, phases: &[Phase], parts: &mut [f32]) {
    let (lanes, apart) = (S::F32_LANES, S::C32_LANES);
    let sharing_bits = (0..SHARING_TAPS).fold(0, |bits, index| bits | 1 << (index * apart));
    for (group, vectors) in S::as_mut_simd_f32s(parts).0.as_chunks_mut::<SUMS>().0.iter_mut().enumerate() {
        let mut sums = [simd.splat_f32s(0.0); SUMS];
        for phase in phases {
            let input: &[f32] = &cast_slice(&phase.samples)[group * SUMS * lanes..];
            for round in 0..PHASE_TAPS / SHARING_TAPS {
                let first_tap = round / apart * apart * SHARING_TAPS + round % apart;
                if phase.used >> first_tap & sharing_bits == 0 {
                    continue;
                }
                let window = &input[2 * first_tap..][..SUMS * lanes + 2 * apart * (SHARING_TAPS - 1)];
                let mut taps = [sums[0]; SHARING_TAPS];
                for (index, tap) in taps.iter_mut().enumerate() {
                    *tap = simd.splat_f32s(phase.taps[first_tap + index * apart]);
                }
                // Each loaded vector is multiplied by all its taps at once, so that AVX2's sixteen registers
                // are enough. The macro unrolls the loop for the most loads that any width of vector needs,
                // which keeps the sums in registers.
                let shift = 2 * apart / lanes;
                macro_rules! accumulate {
                    ($($load:literal)*) => {$(
                        if $load < SUMS + shift * (SHARING_TAPS - 1) {
                            let samples = pod_read_unaligned(cast_slice(&window[$load * lanes..][..lanes]));
                            for index in 0..SHARING_TAPS {
                                if let Some(sum) = sums.get_mut(usize::wrapping_sub($load, index * shift)) {
                                    *sum = simd.mul_add_e_f32s(samples, taps[index], *sum);
                                }
                            }
                        }
                    )*};
                }
                accumulate!(0 1 2 3 4 5 6 7 8 9 10 11 12 13);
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
            // Nearly a whole phase is zero, as in a half-band filter.
            let tap = |n: usize| if n % step == 1 && n != 29 { 0.0 } else { (n * n % 5) as f64 - 2.0 };
            let taps: Vec<f64> = (0..count).map(tap).collect();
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
