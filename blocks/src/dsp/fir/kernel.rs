//! The FIR filter's inner loop: a complex dot product as two real ones, for any width of vector.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use num_complex::Complex32;
use pulp::{Simd, WithSimd};

use crate::sample::SampleFormat;

/// Taps are padded with zeros to a whole number of the widest vectors.
const PADDING_SAMPLES: usize = 16;
/// The largest integer tap. Its product with a full-scale 16-bit sample stays within an `i32`.
const TAP_SCALE: f32 = 16_384.0;

/// A filter's taps, laid out for one format of samples.
#[derive(Clone, Debug)]
pub(super) struct PackedTaps {
    pub format: SampleFormat,
    step: usize,
    window: usize,
    /// Interleaved as the samples are, so that one dot product gives the real part of an output and
    /// another the imaginary part. `i16` for integer samples, else `f32`.
    taps: [Vec<u8>; 2],
    scale: f32,
    /// What unsigned samples give when they stand at their zero.
    zero: Complex32,
}

impl PackedTaps {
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
        Self { format, step, window, taps, scale, zero }
    }

    /// How many bytes one output reads: the taps and their padding.
    pub fn window_bytes(&self) -> usize {
        self.window * self.format.bytes()
    }

    pub fn step_bytes(&self) -> usize {
        self.step * self.format.bytes()
    }
}

/// One vector's worth of multiplying and adding.
pub(super) trait Lanes: Copy {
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

/// One call's worth of filtering. `input` holds a whole window for every output.
pub(super) struct Job<'a> {
    pub fir: &'a PackedTaps,
    pub input: &'a [u8],
    pub output: &'a mut [Complex32],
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
    pub fn run<L: Lanes>(self, lanes: L) {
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
    pub fn run_scalar<T: Pod + Into<i32>>(self) {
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
