//! A long Fourier transform by Bailey's four steps, for a filter bank that picks only some of its bins.
//!
//! The samples are laid out row by row. The steps are transforms down the columns, a turn of each value, a
//! transposition, and transforms along the rows. They read the input's own bytes, and stay within the cache.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use pulp::Simd;

use super::band_pass::set_complex;
use super::lane_fft::{LANES, LaneFft, LaneRow, twiddle};
use super::{silence_damage, vectorized, with_vectors};

/// Neighbouring bins lie together in runs of this length, and values move between lanes in squares of it.
pub const QUAD: usize = 4;
type Quad = [Complex32; QUAD];
const ROW_QUADS: usize = LANES / QUAD;

const HEIGHT: usize = LongFft::HEIGHT;

/// A transform of [`LongFft::HEIGHT`] times `width` samples.
pub struct LongFft {
    width: usize,
    down: LaneFft,
    along: LaneFft,
    /// For each value of `strips` in column c and row r, e^(-2πi·c·r/length).
    turns: Vec<LaneRow>,
    columns: Box<[LaneRow; HEIGHT]>,
    /// One strip of `width` rows for every [`LANES`] bins of a column.
    strips: Vec<LaneRow>,
}

impl LongFft {
    pub const HEIGHT: usize = 256;
    /// So many samples beyond the transform's length are read, and do not matter.
    pub const OVERHANG: usize = LANES;

    pub fn new(width: usize) -> Self {
        let turns = |index: usize| {
            let (first_row, column) = (index / width * LANES, index % width);
            LaneRow(std::array::from_fn(|lane| twiddle((first_row + lane) * column, HEIGHT * width)))
        };
        Self {
            width,
            down: LaneFft::new(HEIGHT),
            along: LaneFft::new(width),
            turns: (0..HEIGHT / LANES * width).map(turns).collect(),
            columns: Box::new([LaneRow::default(); HEIGHT]),
            strips: vec![LaneRow::default(); HEIGHT / LANES * width],
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        HEIGHT * self.width
    }

    /// `format` is one of the complex ones. Samples that are no finite numbers count as silence.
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
        // Short strips go together, as many as the columns have rows.
        let rows = (HEIGHT / self.width).max(1) * self.width;
        for (strips, turns) in self.strips.chunks_mut(rows).zip(self.turns.chunks(rows)) {
            with_vectors!(|simd| turn_strips(simd, strips, turns));
            self.along.transform(strips);
        }
    }

    #[inline(always)]
    fn gather(&mut self, format: SampleFormat, bytes: &[u8], first_column: usize) {
        let (bytes, stride) = (&bytes[first_column * format.bytes()..], self.width * format.bytes());
        for (index, row) in self.columns.iter_mut().enumerate() {
            let run = &bytes[index * stride..][..LANES * format.bytes()];
            // By way of a copy, which the compiler knows to lie apart from `bytes`.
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
                    // The remainder changes no row, and spares the check of its bounds.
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

    /// Fills `bins` with those from `first` on, around the end if need be. Both are multiples of [`QUAD`].
    #[inline(always)]
    pub fn copy_bins(&self, first: usize, mut bins: &mut [Complex32]) {
        let (quads, mut bin): (&[Quad], _) = (cast_slice(&self.strips), first);
        while !bins.is_empty() {
            // The bins of one column of the layout have the same row in every strip.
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
fn turn_strips<S: Simd>(simd: S, strips: &mut [LaneRow], turns: &[LaneRow]) {
    for (vector, turn) in cast_slice_mut(strips).iter_mut().zip(cast_slice(turns)) {
        *vector = simd.mul_e_c32s(*turn, *vector);
    }
}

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
