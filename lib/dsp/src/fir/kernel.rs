//! The FIR filter's inner loop, for any width of vector. A complex dot product is computed as two real ones
//! over the interleaved I and Q values: one gives its real part, and the other its imaginary part.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast, cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use pulp::{Simd, WithSimd};

/// This many outputs share each load of the taps, and are summed across their lanes together.
const GROUP: usize = 4;
/// The real and the imaginary part of each output in a group.
pub(super) type Parts<T> = [T; 2 * GROUP];
/// For integer samples the taps are scaled and rounded to `i16`, so that the largest has this magnitude.
const TAP_SCALE: f32 = 16_384.0;
/// Products of 16-bit samples and taps are summed in an `i32`. To prevent overflow the taps may be scaled
/// down as far as this, where the error from rounding them is still under -90 dB on average.
const LEAST_TAP_SCALE: f32 = TAP_SCALE / 3.0;
/// If the sums could still overflow, they are converted to floats after each run of this many taps.
const SHORT_RUN_TAPS: usize = 64;
/// The number of `i32` sums in the narrowest vector in use, that of AVX2. Fewer lanes mean larger sums.
const LEAST_LANES: usize = 8;

/// 64 aligned bytes of taps: the widest vector, and one cache line. A load across two lines takes twice as
/// long.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
struct TapLine([u8; 64]);

/// A vector of samples with no alignment, since a window may start at any sample of the input.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Unaligned<T>(T);

/// A filter's taps, laid out for one format of samples.
#[derive(Clone, Debug)]
pub(super) struct PackedTaps {
    pub format: SampleFormat,
    pub step_bytes: usize,
    /// How many bytes one output reads: the taps, padded with zeros to whole lines.
    pub window_bytes: usize,
    /// How many of those bytes are summed as integers before the sum becomes a float. Only for 16-bit samples
    /// can it be less than the whole window.
    run_bytes: usize,
    /// Interleaved as the samples are, so that one dot product gives the real part of an output and
    /// another the imaginary part. `i16` for integer samples, else `f32`.
    taps: [Vec<TapLine>; 2],
    /// Takes a sum to the output's unit, in which full scale is 1.
    scale: f32,
    /// The sum that unsigned samples give at their zero level of 127.5, which is subtracted from every
    /// output.
    zero: Complex32,
}

impl PackedTaps {
    pub fn new(format: SampleFormat, taps: &[Complex32], step: usize) -> Self {
        let peak = taps.iter().map(|tap| tap.norm()).fold(f32::MIN_POSITIVE, f32::max);
        let integer = format != SampleFormat::Cf32;
        let tap_bytes = if integer { size_of::<[i16; 2]>() } else { size_of::<Complex32>() };
        let window = taps.len().max(step).next_multiple_of(size_of::<TapLine>() / tap_bytes);
        let (run, gain) = match format {
            SampleFormat::Cf32 => (window, 1.0),
            SampleFormat::Cs16 => {
                let is_one_run = word_gain(taps, window) * peak >= LEAST_TAP_SCALE;
                let run = if is_one_run { window } else { SHORT_RUN_TAPS };
                (run, word_gain(taps, run).min(TAP_SCALE / peak))
            }
            _ => (window, TAP_SCALE / peak),
        };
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
        let [step_bytes, window_bytes, run_bytes] =
            [step, window, run].map(|samples| samples * format.bytes());
        Self { format, step_bytes, window_bytes, run_bytes, taps, scale, zero }
    }
}

/// The largest gain at which no lane's sum over `run` taps leaves an `i32`, whatever the 16-bit samples are.
fn word_gain(taps: &[Complex32], run: usize) -> f32 {
    // 2³¹ over the largest sample, less what rounding can add to the taps of one lane.
    let room = (65_535 - run / LEAST_LANES) as f32;
    let lane_sums = taps.chunks(run).flat_map(|run| {
        (0..LEAST_LANES).map(|lane| run.iter().skip(lane).step_by(LEAST_LANES).map(Complex32::l1_norm).sum())
    });
    room / lane_sums.fold(f32::MIN_POSITIVE, f32::max)
}

/// The multiply-accumulate step for one format of samples and one instruction set.
pub(super) trait Lanes<S: Simd> {
    type Samples: Pod;
    type Taps: Pod;
    type Sum: Pod;
    /// Whether a sum could overflow within a window, so that the window must be summed in shorter runs.
    const IN_RUNS: bool = false;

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

/// The arguments of one call of the filter. `input` holds a whole window for every output.
pub(super) struct Job<'a> {
    pub fir: &'a PackedTaps,
    pub input: &'a [u8],
    pub output: &'a mut [Complex32],
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.run::<S, FloatLanes, AnyWidth>(simd);
    }
}

#[inline(always)]
fn vectors<T: Pod>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned)
}

/// The horizontal sums: adds up the lanes of each vector, in the same order for all vectors. An instruction
/// set may override either method with a faster one.
pub(super) trait Reduction<S: Simd> {
    /// The sums of neighbouring lanes: those of `both[0]`, then those of `both[1]`.
    #[inline(always)]
    fn pair_sums(simd: S, both: [S::f32s; 2]) -> S::f32s {
        let [mut even, mut odd] = both;
        let pairs: &[[u32; 2]] = cast_slice(&both);
        for (lane, pair) in pairs.iter().enumerate() {
            cast_slice_mut(bytes_of_mut(&mut even))[lane] = pair[0];
            cast_slice_mut(bytes_of_mut(&mut odd))[lane] = pair[1];
        }
        simd.add_f32s(even, odd)
    }

    #[inline(always)]
    fn totals(simd: S, mut sums: Parts<S::f32s>) -> Parts<f32> {
        // Written out, so that the sums stay in registers.
        macro_rules! halve {
            ($least_lanes:literal: $($place:literal)*) => {
                if S::F32_LANES >= $least_lanes {
                    $(sums[$place] = Self::pair_sums(simd, [sums[2 * $place], sums[2 * $place + 1]]);)*
                }
            };
        }
        halve!(2: 0 1 2 3);
        halve!(4: 0 1);
        halve!(8: 0);
        halve!(16: 0);
        pod_read_unaligned(&bytes_of(&sums)[..size_of::<Parts<f32>>()])
    }
}

struct AnyWidth;

impl<S: Simd> Reduction<S> for AnyWidth {}

impl Job<'_> {
    /// Every output has sums of its own, so its value does not depend on its place in a group.
    #[inline(always)]
    pub fn run<S: Simd, L: Lanes<S>, T: Reduction<S>>(self, simd: S) {
        let Self { fir, input, output } = self;
        let (groups, rest) = output.as_chunks_mut::<GROUP>();
        let mut spare = [[Complex32::ZERO; GROUP]];
        // A last group that is not full repeats its last output.
        let last_start = groups.len() * GROUP * fir.step_bytes;
        for (groups, start, count) in [(groups, 0, GROUP), (&mut spare[..], last_start, rest.len())] {
            if count > 0 && !groups.is_empty() {
                fill_groups::<S, L, T>(simd, fir, &input[start..], count, groups);
            }
        }
        rest.iter_mut().zip(spare[0]).for_each(|(output, value)| *output = value);
    }

    /// The portable version of the integer code, for processors without AVX2. The compiler vectorizes it as
    /// it can.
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

/// Works out the first `count` outputs of each group. The filter's fields are read once, before the loop.
#[inline(always)]
fn fill_groups<S: Simd, L: Lanes<S>, T: Reduction<S>>(
    simd: S,
    fir: &PackedTaps,
    input: &[u8],
    count: usize,
    groups: &mut [[Complex32; GROUP]],
) {
    let PackedTaps { step_bytes, window_bytes, scale, .. } = *fir;
    let (zero, length): (Parts<f32>, _) = (cast([fir.zero; GROUP]), window_bytes / size_of::<L::Samples>());
    let run = if L::IN_RUNS { fir.run_bytes / size_of::<L::Samples>() } else { length };
    let taps: [&[L::Taps]; 2] = [&cast_slice(&fir.taps[0])[..length], &cast_slice(&fir.taps[1])[..length]];
    let starts = [0, 1, 2, 3].map(|place| step_bytes * place.min(count - 1));
    for (index, group) in groups.iter_mut().enumerate() {
        let span = &input[index * GROUP * step_bytes..][..starts[GROUP - 1] + window_bytes];
        let mut windows: [&[Unaligned<L::Samples>]; GROUP] = [&[]; GROUP];
        for (window, start) in windows.iter_mut().zip(starts) {
            *window = &cast_slice(&span[start..][..window_bytes])[..length];
        }
        let mut sums = lane_sums::<S, L>(simd, taps, windows, 0..run.min(length));
        let mut start = run;
        while start < length {
            let more = lane_sums::<S, L>(simd, taps, windows, start..length.min(start + run));
            for place in 0..2 * GROUP {
                sums[place] = simd.add_f32s(sums[place], more[place]);
            }
            start += run;
        }
        let mut parts = T::totals(simd, sums);
        for place in 0..2 * GROUP {
            parts[place] = (parts[place] - zero[place]) * scale;
        }
        *group = cast(parts);
    }
}

/// The products of the vectors in `range`, summed lane by lane.
#[inline(always)]
fn lane_sums<S: Simd, L: Lanes<S>>(
    simd: S,
    [real, imaginary]: [&[L::Taps]; 2],
    windows: [&[Unaligned<L::Samples>]; GROUP],
    range: Range<usize>,
) -> Parts<S::f32s> {
    let mut sums: Parts<L::Sum> = Zeroable::zeroed();
    for index in range {
        for place in 0..GROUP {
            let samples = windows[place][index].0;
            sums[2 * place] = L::multiply_add(simd, samples, real[index], sums[2 * place]);
            sums[2 * place + 1] = L::multiply_add(simd, samples, imaginary[index], sums[2 * place + 1]);
        }
    }
    let mut floats: Parts<S::f32s> = Zeroable::zeroed();
    for place in 0..2 * GROUP {
        floats[place] = L::floats(simd, sums[place]);
    }
    floats
}
