//! The FIR filter's inner loop: a complex dot product as two real ones, for any width of vector.

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex32;
use pulp::{Simd, WithSimd};

use crate::sample::SampleFormat;

/// This many outputs are summed across their lanes together. Their parts fill the widest vector.
const GROUP: usize = 8;
/// The largest integer tap. Its product with a full-scale 16-bit sample stays within an `i32`.
const TAP_SCALE: f32 = 16_384.0;

/// The widest vector, which is also a line of the cache. A load that straddles two lines takes twice as long.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
struct TapLine([u8; 64]);

/// A filter's taps, laid out for one format of samples.
#[derive(Clone, Debug)]
pub(super) struct PackedTaps {
    pub format: SampleFormat,
    pub step_bytes: usize,
    /// How many bytes one output reads: the taps, padded with zeros to whole lines.
    pub window_bytes: usize,
    /// Interleaved as the samples are, so that one dot product gives the real part of an output and
    /// another the imaginary part. `i16` for integer samples, else `f32`.
    taps: [Vec<TapLine>; 2],
    scale: f32,
    /// What unsigned samples give when they stand at their zero.
    zero: Complex32,
}

impl PackedTaps {
    pub fn new(format: SampleFormat, taps: &[Complex32], step: usize) -> Self {
        let peak = taps.iter().map(|tap| tap.norm()).fold(f32::MIN_POSITIVE, f32::max);
        let integer = format != SampleFormat::Cf32;
        let tap_bytes = if integer { size_of::<[i16; 2]>() } else { size_of::<Complex32>() };
        let window = taps.len().max(step).next_multiple_of(size_of::<TapLine>() / tap_bytes);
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
            true => vectors(cast_slice(&rounded(&row))).collect(),
            false => vectors(cast_slice(&row)).collect(),
        });
        let scale = 1.0 / (gain * format.full_scale());
        let [step_bytes, window_bytes] = [step, window].map(|samples| samples * format.bytes());
        Self { format, step_bytes, window_bytes, taps, scale, zero }
    }
}

/// One vector's worth of multiplying and adding.
pub(super) trait Lanes<S: Simd> {
    type Samples: Pod;
    type Taps: Pod;
    type Sum: Pod;

    fn multiply_add(simd: S, samples: Self::Samples, taps: Self::Taps, sum: Self::Sum) -> Self::Sum;
    fn floats(simd: S, sum: Self::Sum) -> S::f32s;
}

pub(super) struct FloatLanes;

impl<S: Simd> Lanes<S> for FloatLanes {
    type Samples = S::f32s;
    type Taps = S::f32s;
    type Sum = S::f32s;

    #[inline(always)]
    fn multiply_add(simd: S, samples: S::f32s, taps: S::f32s, sum: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(samples, taps, sum)
    }

    #[inline(always)]
    fn floats(_: S, sum: S::f32s) -> S::f32s {
        sum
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
        self.run::<S, FloatLanes>(simd, pair_sums);
    }
}

#[inline(always)]
fn vectors<T: Pod>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned)
}

/// The sums of neighbouring lanes: those of `both[0]`, then those of `both[1]`. This is for any processor.
#[inline(always)]
fn pair_sums<S: Simd>(simd: S, both: [S::f32s; 2]) -> S::f32s {
    let [mut even, mut odd] = both;
    let pairs: &[[u32; 2]] = cast_slice(&both);
    for (lane, pair) in pairs.iter().enumerate() {
        cast_slice_mut(bytes_of_mut(&mut even))[lane] = pair[0];
        cast_slice_mut(bytes_of_mut(&mut odd))[lane] = pair[1];
    }
    simd.add_f32s(even, odd)
}

impl Job<'_> {
    /// Every output has sums of its own, and they are added in the same order for each. So its value does
    /// not depend on its place in a group.
    #[inline(always)]
    pub fn run<S: Simd, L: Lanes<S>>(self, simd: S, pair_sums: impl Fn(S, [S::f32s; 2]) -> S::f32s) {
        let Self { fir, input, output } = self;
        let last_start = output.len().saturating_sub(1) * fir.step_bytes;
        let (mut start, zero) = (0, [fir.zero; GROUP]);
        for outputs in output.chunks_mut(GROUP) {
            let mut sums: [S::f32s; 2 * GROUP] = Zeroable::zeroed();
            sums[..GROUP].copy_from_slice(&four_outputs::<S, L>(simd, fir, input, &mut start, last_start));
            sums[GROUP..].copy_from_slice(&four_outputs::<S, L>(simd, fir, input, &mut start, last_start));
            // Written out, so that the sums stay in registers.
            macro_rules! halve {
                ($least_lanes:literal: $($place:literal)*) => {
                    if S::F32_LANES >= $least_lanes {
                        $(sums[$place] = pair_sums(simd, [sums[2 * $place], sums[2 * $place + 1]]);)*
                    }
                };
            }
            halve!(2: 0 1 2 3 4 5 6 7);
            halve!(4: 0 1 2 3);
            halve!(8: 0 1);
            halve!(16: 0);
            for (sum, zero) in sums.iter_mut().zip(vectors(bytes_of(&zero))) {
                *sum = simd.mul_f32s(simd.sub_f32s(*sum, zero), simd.splat_f32s(fir.scale));
            }
            let totals: [Complex32; GROUP] = pod_read_unaligned(&bytes_of(&sums)[..size_of_val(&zero)]);
            match outputs.first_chunk_mut() {
                Some(whole) => *whole = totals,
                None => outputs.copy_from_slice(&totals[..outputs.len()]),
            }
        }
    }

    /// The twin of the integer vector code. Compilers vectorize it for processors that have none.
    pub fn run_scalar<T: Pod + Into<i32>>(self) {
        let Self { fir, input, output } = self;
        for (output, window) in output.iter_mut().zip(input.windows(fir.window_bytes).step_by(fir.step_bytes))
        {
            let dot = |taps: &[TapLine]| {
                let products = vectors::<T>(window).zip(vectors::<i16>(cast_slice(taps)));
                products.map(|(sample, tap)| i64::from(sample.into() * i32::from(tap))).sum::<i64>() as f32
            };
            *output = (Complex32::new(dot(&fir.taps[0]), dot(&fir.taps[1])) - fir.zero) * fir.scale;
        }
    }
}

/// The lanes of the real and the imaginary parts of the four outputs from `start` on, which share each load
/// of the taps. `start` moves on, but not beyond `last_start`.
#[inline(always)]
fn four_outputs<S: Simd, L: Lanes<S>>(
    simd: S,
    fir: &PackedTaps,
    input: &[u8],
    start: &mut usize,
    last_start: usize,
) -> [S::f32s; 8] {
    let mut window = || {
        let first = std::mem::replace(start, last_start.min(*start + fir.step_bytes));
        vectors::<L::Samples>(&input[first..][..fir.window_bytes])
    };
    let taps = vectors::<L::Taps>(cast_slice(&fir.taps[0])).zip(vectors(cast_slice(&fir.taps[1])));
    let samples = window().zip(window()).zip(window().zip(window()));
    let mut sums: [L::Sum; 8] = Zeroable::zeroed();
    for ((real, imaginary), ((a, b), (c, d))) in taps.zip(samples) {
        for (place, samples) in [(0, a), (2, b), (4, c), (6, d)] {
            sums[place] = L::multiply_add(simd, samples, real, sums[place]);
            sums[place + 1] = L::multiply_add(simd, samples, imaginary, sums[place + 1]);
        }
    }
    let mut floats: [S::f32s; 8] = Zeroable::zeroed();
    for place in 0..8 {
        floats[place] = L::floats(simd, sums[place]);
    }
    floats
}
