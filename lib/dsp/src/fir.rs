//! A decimating FIR filter with complex taps, in SIMD: the one loop that sees every sample of a wide input.
//!
//! It reads the input's own bytes. Integer samples are multiplied by 16-bit integer taps, 16 samples
//! to an instruction with AVX-512 and 8 with AVX2; floats use whatever vectors the processor has.
//! The back end is chosen at run time, and tests compare each with the scalar one.

mod kernel;
#[cfg(target_arch = "x86_64")]
mod x86;

use kernel::{Job, PackedTaps};
use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use pulp::Arch;

/// `output[n] = Σ taps[k] · input[n·step + k]`, with full scale at 1.
#[derive(Clone, Debug)]
pub struct Fir {
    taps: PackedTaps,
    arch: Arch,
}

impl Fir {
    /// `format` is one of the complex ones. For 8-bit samples the taps may number 2600 at most,
    /// which keeps the sums within an `i32`.
    pub fn new(format: SampleFormat, taps: &[Complex32], step: usize) -> Self {
        Self { taps: PackedTaps::new(format, taps, step), arch: super::vectors() }
    }

    /// Appends an output for every window that lies wholly in `input`.
    pub fn apply(&self, input: &[u8], output: &mut Vec<Complex32>) {
        let start = output.len();
        output.resize(
            start + whole_windows(input.len(), self.taps.window_bytes, self.taps.step_bytes),
            Complex32::ZERO,
        );
        let job = Job { fir: &self.taps, input, output: &mut output[start..] };
        match (self.taps.format, self.arch) {
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V4(simd)) => x86::avx512::apply(simd, job),
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V3(simd)) => x86::avx2::apply(simd, job),
            (SampleFormat::Cu8, _) => job.run_scalar::<u8>(),
            (SampleFormat::Cs8, _) => job.run_scalar::<i8>(),
            (SampleFormat::Cs16, _) => job.run_scalar::<i16>(),
            (_floats, arch) => arch.dispatch(job),
        }
    }
}

fn whole_windows(length: usize, window: usize, step: usize) -> usize {
    length.checked_sub(window).map_or(0, |spare| spare / step + 1)
}

/// Runs a [`Fir`] over a stream that comes in pieces. It copies only the samples of windows that straddle two
/// pieces.
#[derive(Clone, Debug)]
pub struct Overlap {
    /// The stream from the start of the next window on.
    kept: Vec<u8>,
}

impl Overlap {
    /// `lead` holds the samples before the start of the stream. With half a filter's length of silence there,
    /// output `n` describes the instant of input `n·step`, which removes the filter's delay.
    pub fn new(lead: Vec<u8>) -> Self {
        Self { kept: lead }
    }

    pub fn push(&mut self, fir: &Fir, input: &[u8], output: &mut Vec<Complex32>) {
        let (window, step) = (fir.taps.window_bytes, fir.taps.step_bytes);
        let mut rest = input;
        if !self.kept.is_empty() {
            let kept = self.kept.len();
            let straddling = kept.div_ceil(step);
            let needed = ((straddling - 1) * step + window).saturating_sub(kept);
            self.kept.extend_from_slice(&input[..needed.min(input.len())]);
            fir.apply(&self.kept, output);
            if needed > input.len() {
                self.kept.drain(..whole_windows(self.kept.len(), window, step) * step);
                return;
            }
            rest = &input[straddling * step - kept..];
        }
        fir.apply(rest, output);
        self.kept.clear();
        self.kept.extend_from_slice(&rest[whole_windows(rest.len(), window, step) * step..]);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::to_complex;

    fn back_ends() -> Vec<Arch> {
        let mut found = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        found.extend(pulp::x86::V3::try_new().map(Arch::V3));
        found.dedup_by_key(|arch| std::mem::discriminant(arch));
        found
    }

    #[test]
    fn every_back_end_gives_the_sum_of_products_even_at_full_scale() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let formats = [
            (SampleFormat::Cu8, "cu8"),
            (SampleFormat::Cs8, "cs8"),
            (SampleFormat::Cs16, "cs16"),
            (SampleFormat::Cf32, "cf32"),
        ];
        for ((format, name), (count, step)) in
            formats.into_iter().flat_map(|f| [(f, (5, 2)), (f, (77, 20)), (f, (2557, 640))])
        {
            let mut draw = |_| Complex32::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
            let noise: Vec<_> = (0..7000).map(&mut draw).collect();
            let cases = [
                ((0..count).map(&mut draw).collect::<Vec<_>>(), noise),
                (vec![Complex32::new(0.7, -0.7); count], vec![Complex32::new(1.0, 1.0); 7000]),
                (vec![Complex32::new(-0.7, 0.7); count], vec![Complex32::new(-1.0, -1.0); 7000]),
            ];
            for (taps, samples) in cases {
                let bytes = prmg_truth::encode(&samples, name);
                let mut exact = Vec::new();
                to_complex(format, &bytes, &mut exact);
                for arch in back_ends() {
                    let mut output = Vec::new();
                    Fir { arch, ..Fir::new(format, &taps, step) }.apply(&bytes, &mut output);
                    assert!(output.len() >= 6);
                    for (n, found) in output.iter().enumerate() {
                        let truth: Complex32 = taps.iter().zip(&exact[n * step..]).map(|(t, x)| t * x).sum();
                        assert!(
                            (found - truth).norm() < 2e-4 * count as f32,
                            "{name} {arch:?}: {found} for {truth}"
                        );
                    }
                }
            }
        }
    }
}
