//! A batched FFT: eight independent transforms of one length, each in its own SIMD lane.
//!
//! An FFT that vectorizes a single transform spends much of its time shuffling values between lanes. Here a
//! vector holds the same sample of different transforms, so the butterflies need no such shuffles, and the
//! same code serves AVX2 and AVX-512. The bins are left in digit-reversed order. [`LongFft`](crate::LongFft)
//! builds one long transform from these.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use num_complex::Complex32;
use pulp::Simd;

use super::{narrow, phasor, with_vectors};

/// The number of transforms in a batch. Eight complex `f32` fill one AVX-512 vector, or two of AVX2.
pub(super) const LANES: usize = 8;

/// The samples, or the bins, that have the same index in all transforms of a batch.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct LaneRow(pub [Complex32; LANES]);

/// One stage of the FFT, which splits each transform into `radix` shorter ones.
struct Pass {
    radix: usize,
    /// The twiddle factors: for each index within a shorter transform, one factor for each of the `radix`
    /// outputs of its butterfly.
    twiddles: Vec<Complex32>,
    /// The powers of e^(-2πi/radix).
    roots: Vec<Complex32>,
}

/// The Cooley-Tukey transform by decimation in frequency, in place, for lengths whose factors are 2, 3 and 5.
pub(super) struct LaneFft {
    passes: Vec<Pass>,
    /// For each bin, the row that holds it after the transform: the bin's number with its mixed-radix digits
    /// reversed.
    pub row_of_bin: Vec<usize>,
}

impl LaneFft {
    pub fn new(length: usize) -> Self {
        let (mut passes, mut span) = (Vec::new(), length);
        // The last pass needs no twiddle factors, so it takes the largest radix.
        let next_radix = |span: usize| match span.trailing_zeros() {
            _ if span.is_multiple_of(3) => Some(3),
            _ if span.is_multiple_of(5) => Some(5),
            0 => None,
            1 => Some(2),
            twos => Some(if twos % 3 == 0 { 8 } else { 4 }),
        };
        while let Some(radix) = next_radix(span) {
            let twiddles = (0..span).map(|index| twiddle(index / radix * (index % radix), span)).collect();
            passes.push(Pass {
                radix,
                twiddles,
                roots: (0..radix).map(|power| twiddle(power, radix)).collect(),
            });
            span /= radix;
        }
        assert_eq!(span, 1, "a length of {length} has other factors");
        let shift_digit =
            |(row, bin): (usize, usize), pass: &Pass| (row * pass.radix + bin % pass.radix, bin / pass.radix);
        let row_of_bin = (0..length).map(|bin| passes.iter().fold((0, bin), shift_digit).0).collect();
        Self { passes, row_of_bin }
    }

    /// Transforms `rows` in place. They may hold several batches, one after the other.
    pub fn transform(&self, rows: &mut [LaneRow]) {
        for pass in &self.passes {
            with_vectors!(|simd| match pass.radix {
                2 => split::<_, 2>(simd, rows, pass),
                3 => split::<_, 3>(simd, rows, pass),
                4 => split::<_, 4>(simd, rows, pass),
                5 => split::<_, 5>(simd, rows, pass),
                _ => split::<_, 8>(simd, rows, pass),
            });
        }
    }
}

/// Runs one pass over all the transforms in `rows`.
#[inline(always)]
fn split<S: Simd, const RADIX: usize>(simd: S, rows: &mut [LaneRow], pass: &Pass) {
    let mut roots = [simd.splat_c32s(Complex32::ONE); RADIX];
    for (power, root) in roots.iter_mut().enumerate() {
        *root = simd.splat_c32s(pass.roots[power]);
    }
    let twiddles = pass.twiddles.as_chunks::<RADIX>().0;
    if twiddles.len() == 1 {
        for transform in rows.chunks_exact_mut(RADIX) {
            butterflies(simd, transform, 1, &roots, None);
        }
        return;
    }
    let part = twiddles.len();
    // Broadcasting the twiddle factors to vectors costs a third of a butterfly, so the outer loop does it
    // once for all the transforms.
    for (place, factors) in twiddles.iter().enumerate() {
        let mut broadcast = roots;
        for bin in 1..RADIX {
            broadcast[bin] = simd.splat_c32s(factors[bin]);
        }
        for transform in rows.chunks_exact_mut(RADIX * part) {
            butterflies(simd, &mut transform[place..], part, &roots, Some(&broadcast));
        }
    }
}

/// One butterfly in each lane, in place, over the rows 0, `stride`, 2·`stride` and so on. Its outputs are
/// multiplied by the `twiddles`.
#[inline(always)]
fn butterflies<S: Simd, const RADIX: usize>(
    simd: S,
    rows: &mut [LaneRow],
    stride: usize,
    roots: &[S::c32s; RADIX],
    twiddles: Option<&[S::c32s; RADIX]>,
) {
    for place in 0..LANES / S::C32_LANES {
        let mut values = *roots;
        for index in 0..RADIX {
            values[index] = cast_slice(&rows[index * stride].0)[place];
        }
        for (bin, value) in butterfly(simd, values, roots).into_iter().enumerate() {
            cast_slice_mut(&mut rows[bin * stride].0)[place] = match twiddles {
                Some(twiddles) if bin > 0 => simd.mul_e_c32s(twiddles[bin], value),
                _ => value,
            };
        }
    }
}

/// The DFT of `RADIX` values. `roots` are the powers of e^(-2πi/RADIX).
#[inline(always)]
fn butterfly<S: Simd, const RADIX: usize>(
    simd: S,
    values: [S::c32s; RADIX],
    roots: &[S::c32s; RADIX],
) -> [S::c32s; RADIX] {
    let mut bins = [values[0]; RADIX];
    match (&values[..], &mut bins[..]) {
        (&[a, b], [even, odd]) => (*even, *odd) = (simd.add_c32s(a, b), simd.sub_c32s(a, b)),
        (&[a, b, c], [zero, one, two]) => {
            // The three roots of unity sum to zero, so one multiplication serves both outputs.
            let shared = simd.mul_e_c32s(roots[1], simd.sub_c32s(b, c));
            *zero = simd.add_c32s(a, simd.add_c32s(b, c));
            (*one, *two) =
                (simd.add_c32s(simd.sub_c32s(a, c), shared), simd.sub_c32s(simd.sub_c32s(a, b), shared));
        }
        (&[a, b, c, d], bins) => bins.copy_from_slice(&four_bins(simd, [a, b, c, d])),
        (&[a, b, c, d, e, f, g, h], bins) => {
            let (even, mut odd) = (four_bins(simd, [a, c, e, g]), four_bins(simd, [b, d, f, h]));
            odd[1] = simd.mul_e_c32s(roots[1], odd[1]);
            odd[2] = times_minus_i(simd, odd[2]);
            odd[3] = simd.mul_e_c32s(roots[3 % RADIX], odd[3]);
            for bin in 0..4 {
                (bins[bin], bins[bin + 4]) =
                    (simd.add_c32s(even[bin], odd[bin]), simd.sub_c32s(even[bin], odd[bin]));
            }
        }
        _ => {
            for index in 1..RADIX {
                bins[0] = simd.add_c32s(bins[0], values[index]);
                for bin in 1..RADIX {
                    bins[bin] = simd.mul_add_e_c32s(roots[index * bin % RADIX], values[index], bins[bin]);
                }
            }
        }
    }
    bins
}

/// The DFT of four values, which needs no multiplication.
#[inline(always)]
fn four_bins<S: Simd>(simd: S, [a, b, c, d]: [S::c32s; 4]) -> [S::c32s; 4] {
    let (even, odd) = (simd.add_c32s(a, c), simd.add_c32s(b, d));
    let (difference, rotated) = (simd.sub_c32s(a, c), times_minus_i(simd, simd.sub_c32s(b, d)));
    [
        simd.add_c32s(even, odd),
        simd.add_c32s(difference, rotated),
        simd.sub_c32s(even, odd),
        simd.sub_c32s(difference, rotated),
    ]
}

#[inline(always)]
fn times_minus_i<S: Simd>(simd: S, value: S::c32s) -> S::c32s {
    simd.conj_c32s(simd.swap_re_im_c32s(value))
}

/// The twiddle factor e^(-2πi·power/length).
#[inline(always)]
pub(super) fn twiddle(power: usize, length: usize) -> Complex32 {
    narrow(phasor(-(power as f64) / length as f64))
}
