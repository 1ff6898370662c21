//! The decimating filter with complex taps: the one loop that sees every sample of a wide input.
//!
//! It reads the input's own bytes. Integer samples are multiplied by 15-bit integer taps, 16 samples
//! to an instruction with AVX-512 and 8 with AVX2; floats use whatever vectors the processor has.
//! The back end is chosen at run time, and tests compare each with the scalar one.

#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use crate::io::SampleFormat;

/// Taps are padded with zeros to a whole number of the widest vectors.
const PADDING_SAMPLES: usize = 16;
/// The largest integer tap. Its product with a full-scale 16-bit sample stays within an `i32`.
const TAP_SCALE: f32 = 16_384.0;

/// `output[n] = Σ taps[k] · input[n·step + k]`, with full scale at 1.
#[derive(Clone, Debug)]
pub(crate) struct Fir {
    format: SampleFormat,
    arch: Arch,
    step: usize,
    window: usize,
    /// Interleaved as the samples are, so that one dot product gives the real part of an output and
    /// another the imaginary part. `i16` for integer samples, else `f32`.
    taps: [Vec<u8>; 2],
    scale: f32,
    /// What unsigned samples give when they stand at their zero.
    zero: Complex32,
}

impl Fir {
    /// `format` is one of the complex ones. For 8-bit samples the taps may number 2600 at most,
    /// which keeps the sums within an `i32`.
    pub fn new(format: SampleFormat, taps: &[Complex32], step: usize) -> Self {
        let window = taps.len().max(step).next_multiple_of(PADDING_SAMPLES);
        let peak = taps.iter().map(|tap| tap.norm()).fold(f32::MIN_POSITIVE, f32::max);
        let integer = format != SampleFormat::Cf32;
        let gain = if integer { TAP_SCALE / peak } else { 1.0 };
        let rows: [fn(&Complex32) -> [f32; 2]; 2] = [|tap| [tap.re, -tap.im], |tap| [tap.im, tap.re]];
        let rows = rows.map(|row| {
            let mut values: Vec<f32> = taps.iter().flat_map(row).map(|value| value * gain).collect();
            values.resize(2 * window, 0.0);
            values
        });
        let rounded = |row: &[f32]| row.iter().map(|value| value.round() as i16).collect::<Vec<_>>();
        let total = |row: &[f32]| rounded(row).into_iter().map(i32::from).sum::<i32>() as f32;
        let zero = match format {
            SampleFormat::Cu8 => Complex32::new(total(&rows[0]), total(&rows[1])) * 127.5,
            _ => Complex32::ZERO,
        };
        let taps = rows.map(|row| match integer {
            true => cast_slice(&rounded(&row)).to_vec(),
            false => cast_slice(&row).to_vec(),
        });
        let scale = 1.0 / (gain * format.full_scale());
        Self { format, arch: Arch::new(), step, window, taps, scale, zero }
    }

    /// How many samples one output reads: the taps and their padding.
    pub fn window_bytes(&self) -> usize {
        self.window * self.format.bytes()
    }

    pub fn step_bytes(&self) -> usize {
        self.step * self.format.bytes()
    }

    /// Appends an output for every window that lies wholly in `input`.
    pub fn apply(&self, input: &[u8], output: &mut Vec<Complex32>) {
        let start = output.len();
        output.resize(
            start + whole_windows(input.len(), self.window_bytes(), self.step_bytes()),
            Complex32::ZERO,
        );
        let job = Job { fir: self, input, output: &mut output[start..] };
        match (self.format, self.arch) {
            (SampleFormat::Cf32 | SampleFormat::Audio, arch) => arch.dispatch(job),
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V4(simd)) => x86::avx512::apply(simd, job),
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V3(simd)) => x86::avx2::apply(simd, job),
            (SampleFormat::Cu8, _) => job.run_scalar::<u8>(),
            (SampleFormat::Cs8, _) => job.run_scalar::<i8>(),
            (SampleFormat::Cs16, _) => job.run_scalar::<i16>(),
        }
    }
}

fn whole_windows(length: usize, window: usize, step: usize) -> usize {
    length.checked_sub(window).map_or(0, |spare| spare / step + 1)
}

/// One vector's worth of multiplying and adding.
trait Lanes: Copy {
    type Samples: Pod;
    type Taps: Pod;
    type Sum: Pod;

    fn multiply_add(self, samples: Self::Samples, taps: Self::Taps, sum: Self::Sum) -> Self::Sum;
    fn total(self, sum: Self::Sum) -> f32;
}

#[derive(Clone, Copy)]
struct FloatLanes<S>(S);

impl<S: Simd> Lanes for FloatLanes<S> {
    type Samples = S::f32s;
    type Taps = S::f32s;
    type Sum = S::f32s;

    #[inline(always)]
    fn multiply_add(self, samples: S::f32s, taps: S::f32s, sum: S::f32s) -> S::f32s {
        self.0.mul_add_e_f32s(samples, taps, sum)
    }

    #[inline(always)]
    fn total(self, sum: S::f32s) -> f32 {
        self.0.reduce_sum_f32s(sum)
    }
}

struct Job<'a> {
    fir: &'a Fir,
    input: &'a [u8],
    output: &'a mut [Complex32],
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.run(FloatLanes(simd));
    }
}

#[inline(always)]
fn vectors<T: Pod>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned)
}

impl Job<'_> {
    /// Four outputs at a time share each load of the taps. Every output has sums of its own, so its
    /// value does not depend on its place in a group.
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) {
        let Self { fir, input, output } = self;
        let last = output.len().saturating_sub(1);
        for (group, outputs) in output.chunks_mut(4).enumerate() {
            let window = |place: usize| {
                let start = (4 * group + place).min(last) * fir.step_bytes();
                vectors::<L::Samples>(&input[start..start + fir.window_bytes()])
            };
            let taps = vectors::<L::Taps>(&fir.taps[0]).zip(vectors::<L::Taps>(&fir.taps[1]));
            let samples = window(0).zip(window(1)).zip(window(2).zip(window(3)));
            let mut sums: [[L::Sum; 2]; 4] = bytemuck::Zeroable::zeroed();
            for ((real, imaginary), ((a, b), (c, d))) in taps.zip(samples) {
                for (place, samples) in [(0, a), (1, b), (2, c), (3, d)] {
                    sums[place][0] = lanes.multiply_add(samples, real, sums[place][0]);
                    sums[place][1] = lanes.multiply_add(samples, imaginary, sums[place][1]);
                }
            }
            let mut totals = [Complex32::ZERO; 4];
            for place in 0..4 {
                let total = Complex32::new(lanes.total(sums[place][0]), lanes.total(sums[place][1]));
                totals[place] = (total - fir.zero) * fir.scale;
            }
            for (output, total) in outputs.iter_mut().zip(totals) {
                *output = total;
            }
        }
    }

    /// The twin of the integer vector code. Compilers vectorize it for processors that have none.
    fn run_scalar<T: Pod + Into<i32>>(self) {
        let Self { fir, input, output } = self;
        for (output, window) in
            output.iter_mut().zip(input.windows(fir.window_bytes()).step_by(fir.step_bytes()))
        {
            let dot = |taps: &[u8]| {
                let products = vectors::<T>(window).zip(vectors::<i16>(taps));
                products.map(|(sample, tap)| i64::from(sample.into() * i32::from(tap))).sum::<i64>() as f32
            };
            *output = (Complex32::new(dot(&fir.taps[0]), dot(&fir.taps[1])) - fir.zero) * fir.scale;
        }
    }
}

/// Runs a [`Fir`] over a stream that comes in pieces, copying only what straddles two of them.
#[derive(Clone, Debug)]
pub(crate) struct Windows {
    /// The stream from the start of the next window on.
    kept: Vec<u8>,
}

impl Windows {
    /// `lead` is taken to lie before the stream. With half a filter of silence, an output describes
    /// the instant of input `n·step`: the filter's delay is gone.
    pub fn new(lead: Vec<u8>) -> Self {
        Self { kept: lead }
    }

    pub fn push(&mut self, fir: &Fir, input: &[u8], output: &mut Vec<Complex32>) {
        let (window, step) = (fir.window_bytes(), fir.step_bytes());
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
    use crate::dsp::to_complex;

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
            formats.into_iter().flat_map(|f| [(f, (5, 2)), (f, (2557, 640))])
        {
            let mut draw = |_| Complex32::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
            let noise: Vec<_> = (0..7000).map(&mut draw).collect();
            let cases = [
                ((0..count).map(&mut draw).collect::<Vec<_>>(), noise),
                (vec![Complex32::new(0.7, -0.7); count], vec![Complex32::new(1.0, 1.0); 7000]),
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
