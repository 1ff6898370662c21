//! A long FFT by Bailey's four-step method, for a filter bank that needs only some of the bins.
//!
//! The samples are taken as a matrix, row by row. The four steps are transforms down the columns, a
//! transposition, a multiplication by twiddle factors, and transforms along the rows. Both sets of transforms
//! run in batches on [`LaneFft`], and each batch fits in the cache. Integer samples are converted as the
//! columns are gathered, and the bins are put in order only when they are asked for. `benches/long_fft.rs`
//! times this against RustFFT.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use pulp::Simd;

use super::band_pass::set_complex;
use super::lane_fft::{LANES, LaneFft, LaneRow, twiddle};
use super::{silence_damage, vectorized, with_vectors};

/// The transposition moves values in squares of this side. So many neighbouring bins stay together in memory.
const QUAD: usize = 4;
type Quad = [Complex32; QUAD];
const ROW_QUADS: usize = LANES / QUAD;

const HEIGHT: usize = LongFft::HEIGHT;

/// A forward FFT of [`LongFft::HEIGHT`] times `width` samples, straight from a radio's bytes. It has no
/// window and no scaling. [`LongFft::transform`] computes it, and [`LongFft::copy_bins`] then reads out any
/// bins.
pub struct LongFft {
    width: usize,
    down: LaneFft,
    along: LaneFft,
    /// The twiddle factor of each value in `strips`: e^(-2πi·c·k/length) for bin k of column c.
    twiddles: Vec<LaneRow>,
    /// The batch of columns that is being transformed.
    columns: Box<[LaneRow; HEIGHT]>,
    /// The transposed matrix. A strip is one batch of transforms along the rows: `width` entries, each of
    /// which holds [`LANES`] neighbouring bins of one column.
    strips: Vec<LaneRow>,
}

impl LongFft {
    /// The length of a column. Every transform's length is a multiple of it.
    pub const HEIGHT: usize = 256;
    /// The input must hold this many samples beyond the transform's length. Their values do not matter.
    pub const OVERHANG: usize = LANES;
    /// Bins are read out in aligned groups of this many.
    pub const BIN_GROUP: usize = QUAD;

    /// Plans a transform. Panics if `width` has a prime factor other than 2, 3 and 5.
    pub fn new(width: usize) -> Self {
        let twiddles = |index: usize| {
            let (first_row, column) = (index / width * LANES, index % width);
            LaneRow(std::array::from_fn(|lane| twiddle((first_row + lane) * column, HEIGHT * width)))
        };
        Self {
            width,
            down: LaneFft::new(HEIGHT),
            along: LaneFft::new(width),
            twiddles: (0..HEIGHT / LANES * width).map(twiddles).collect(),
            columns: Box::new([LaneRow::default(); HEIGHT]),
            strips: vec![LaneRow::default(); HEIGHT / LANES * width],
        }
    }

    /// The number of samples, and of bins.
    #[expect(clippy::len_without_is_empty, reason = "a transform is never empty")]
    #[inline(always)]
    pub fn len(&self) -> usize {
        HEIGHT * self.width
    }

    /// Transforms the samples at the start of `bytes`. `format` is one of the complex ones. NaN, infinite and
    /// huge values count as zero.
    pub fn transform(&mut self, format: SampleFormat, bytes: &[u8]) {
        for first_column in (0..self.width).step_by(LANES) {
            // Each type has a loop of its own, in which the conversion is a few instructions.
            vectorized(
                #[inline(always)]
                || match format {
                    SampleFormat::Cu8 => self.gather(SampleFormat::Cu8, bytes, first_column),
                    SampleFormat::Cs8 => self.gather(SampleFormat::Cs8, bytes, first_column),
                    SampleFormat::Cs16 => self.gather(SampleFormat::Cs16, bytes, first_column),
                    _ => self.gather(SampleFormat::Cf32, bytes, first_column),
                },
            );
            if format.is_float() {
                silence_damage(cast_slice_mut(&mut self.columns[..]));
            }
            self.down.transform(&mut self.columns[..]);
            with_vectors!(|simd| self.transpose(simd, first_column));
        }
        // Short strips are transformed several at a time, which shares the overhead of each pass.
        let rows = (HEIGHT / self.width).max(1) * self.width;
        for (strips, twiddles) in self.strips.chunks_mut(rows).zip(self.twiddles.chunks(rows)) {
            with_vectors!(|simd| apply_twiddles(simd, strips, twiddles));
            self.along.transform(strips);
        }
    }

    /// Converts the [`LANES`] columns from `first_column` on, and puts them into `columns`.
    #[inline(always)]
    fn gather(&mut self, format: SampleFormat, bytes: &[u8], first_column: usize) {
        let (bytes, stride) = (&bytes[first_column * format.bytes()..], self.width * format.bytes());
        for (index, row) in self.columns.iter_mut().enumerate() {
            let run = &bytes[index * stride..][..LANES * format.bytes()];
            // The compiler knows that a local cannot alias `bytes`, and so vectorizes the conversion.
            let mut values = LaneRow::default();
            set_complex(format, run, &mut values.0);
            *row = values;
        }
    }

    /// Moves `columns` to their rows in all strips.
    #[inline(always)]
    fn transpose(&mut self, simd: impl Transpose, first_column: usize) {
        #[inline(always)]
        fn square(
            simd: impl Transpose,
            columns: &[LaneRow; HEIGHT],
            sources: &[usize; LANES],
            rows: &mut [LaneRow],
        ) {
            for (side, sources) in sources.as_chunks::<QUAD>().0.iter().enumerate() {
                for half in 0..ROW_QUADS {
                    // `row` is already under `HEIGHT`. The remainder only removes the bounds check.
                    let quads =
                        simd.transposed(sources.map(|row| &columns[row % HEIGHT].0.as_chunks().0[half]));
                    for (place, quad) in quads.into_iter().enumerate() {
                        if let Some(row) = rows.get_mut(QUAD * half + place) {
                            row.0.as_chunks_mut().0[side] = quad;
                        }
                    }
                }
            }
        }
        for (strip, sources) in
            self.strips.chunks_exact_mut(self.width).zip(self.down.row_of_bin.as_chunks().0)
        {
            // A whole square needs no check for each of its rows.
            match strip[first_column..].first_chunk_mut::<LANES>() {
                Some(rows) => square(simd, &self.columns, sources, rows),
                None => square(simd, &self.columns, sources, &mut strip[first_column..]),
            }
        }
    }

    /// Fills `bins` with the bins from number `first` on, wrapping from the last bin to bin zero. `first` and
    /// the length of `bins` are multiples of [`LongFft::BIN_GROUP`].
    #[inline(always)]
    pub fn copy_bins(&self, first: usize, mut bins: &mut [Complex32]) {
        let (quads, mut bin): (&[Quad], _) = (cast_slice(&self.strips), first);
        while !bins.is_empty() {
            // `HEIGHT` consecutive bins lie at the same index in successive strips.
            let (run, rest) = bins.split_at_mut(bins.len().min(HEIGHT - bin % HEIGHT));
            let quads = &quads[ROW_QUADS * self.along.row_of_bin[bin / HEIGHT % self.width]..];
            let strip_quads = ROW_QUADS * self.width;
            for (quad, index) in run.as_chunks_mut::<QUAD>().0.iter_mut().zip(bin % HEIGHT / QUAD..) {
                *quad = quads[index / ROW_QUADS * strip_quads + index % ROW_QUADS];
            }
            (bin, bins) = (bin + run.len(), rest);
        }
    }
}

#[inline(always)]
fn apply_twiddles<S: Simd>(simd: S, strips: &mut [LaneRow], twiddles: &[LaneRow]) {
    for (vector, twiddle) in cast_slice_mut(strips).iter_mut().zip(cast_slice(twiddles)) {
        *vector = simd.mul_e_c32s(*twiddle, *vector);
    }
}

/// Transposes a square of complex values, with shuffle instructions where they are known.
trait Transpose: Simd {
    #[inline(always)]
    fn transposed(self, [a, b, c, d]: [&Quad; 4]) -> [Quad; 4] {
        [0, 1, 2, 3].map(|place| [a[place], b[place], c[place], d[place]])
    }
}

impl Transpose for pulp::Scalar {}
#[cfg(target_arch = "aarch64")]
impl Transpose for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Transpose for pulp::x86::V3 {
    #[inline(always)]
    fn transposed(self, [a, b, c, d]: [&Quad; 4]) -> [Quad; 4] {
        use bytemuck::cast;
        let (avx, [a, b, c, d]) = (self.avx, [cast(*a), cast(*b), cast(*c), cast(*d)]);
        let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
        let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
        cast([
            avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]),
            avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]),
            avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]),
            avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]),
        ])
    }
}

#[cfg(target_arch = "x86_64")]
impl Transpose for pulp::x86::V4 {
    #[inline(always)]
    fn transposed(self, quads: [&Quad; 4]) -> [Quad; 4] {
        (*self).transposed(quads)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn a_transform_of_any_width_agrees_with_rustfft() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for width in [2, 3, 4, 5, 6, 10, 12, 20, 32, 96, 160, 320] {
            let mut long = LongFft::new(width);
            let mut draw = || random.random_range(-1.0..1.0);
            let mut truth: Vec<_> = (0..long.len()).map(|_| Complex32::new(draw(), draw())).collect();
            let samples = [&truth[..], &[Complex32::new(f32::NAN, 1e9); LANES]].concat();
            long.transform(SampleFormat::Cf32, bytemuck::cast_slice(&samples));
            let mut bins = truth.clone();
            long.copy_bins(3 * QUAD, &mut bins);
            rustfft::FftPlanner::new().plan_fft_forward(long.len()).process(&mut truth);
            truth.rotate_left(3 * QUAD);
            for (bin, truth) in bins.iter().zip(truth) {
                assert!(
                    (bin - truth).norm() < 2e-6 * (long.len() as f32).sqrt(),
                    "{bin} for {truth}, {width} wide"
                );
            }
        }
    }
}
