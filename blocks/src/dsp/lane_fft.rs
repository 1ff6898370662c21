//! Fourier transforms that run side by side in the lanes of a vector.
//!
//! A single transform spends much of its time on moving values between lanes, and RustFFT has no code for
//! AVX-512. These move none, and leave their bins out of order.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use num_complex::Complex32;
use pulp::Simd;

use super::{narrow, phasor, with_vectors};

/// So many transforms run side by side.
pub(super) const LANES: usize = 8;

/// One sample or bin of each transform.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct LaneRow(pub [Complex32; LANES]);

/// Splits transforms into `radix` shorter ones.
struct Pass {
    radix: usize,
    /// For each row of a shorter transform, the turn of that row in each of them.
    twiddles: Vec<Complex32>,
}

/// The Cooley-Tukey transform by decimation in frequency, in place, for lengths whose factors are 2, 3 and 5.
pub(super) struct LaneFft {
    passes: Vec<Pass>,
    /// The row in which each bin ends up: its digits, reversed.
    pub row_of_bin: Vec<usize>,
}

impl LaneFft {
    pub fn new(length: usize) -> Self {
        let (mut passes, mut span) = (Vec::new(), length);
        while let Some(radix) = [4, 2, 3, 5].into_iter().find(|radix| span.is_multiple_of(*radix)) {
            let twiddles = (0..span).map(|index| twiddle(index / radix * (index % radix), span)).collect();
            passes.push(Pass { radix, twiddles });
            span /= radix;
        }
        assert_eq!(span, 1, "a length of {length} has other factors");
        let shift_digit =
            |(row, bin): (usize, usize), pass: &Pass| (row * pass.radix + bin % pass.radix, bin / pass.radix);
        let row_of_bin = (0..length).map(|bin| passes.iter().fold((0, bin), shift_digit).0).collect();
        Self { passes, row_of_bin }
    }

    /// `rows` may hold several transforms, one after the other.
    pub fn transform(&self, rows: &mut [LaneRow]) {
        for Pass { radix, twiddles } in &self.passes {
            with_vectors!(|simd| match radix {
                2 => split::<_, 2>(simd, rows, twiddles),
                3 => split::<_, 3>(simd, rows, twiddles),
                4 => split::<_, 4>(simd, rows, twiddles),
                _ => split::<_, 5>(simd, rows, twiddles),
            });
        }
    }
}

#[inline(always)]
fn split<S: Simd, const RADIX: usize>(simd: S, rows: &mut [LaneRow], twiddles: &[Complex32]) {
    let mut roots = [simd.splat_c32s(Complex32::ONE); RADIX];
    for (power, root) in roots.iter_mut().enumerate() {
        *root = simd.splat_c32s(twiddle(power, RADIX));
    }
    let twiddles = twiddles.as_chunks::<RADIX>().0;
    if twiddles.len() == 1 {
        for rows in rows.as_chunks_mut::<RADIX>().0 {
            butterflies(simd, rows.each_mut(), &roots, None);
        }
        return;
    }
    for transform in rows.chunks_exact_mut(RADIX * twiddles.len()) {
        let mut parts = transform.chunks_exact_mut(twiddles.len());
        let mut parts: [_; RADIX] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        for (place, turns) in twiddles.iter().enumerate() {
            butterflies(simd, parts.each_mut().map(|part| &mut part[place]), &roots, Some(turns));
        }
    }
}

/// Transforms across `rows`, in each lane, and turns the results.
#[inline(always)]
fn butterflies<S: Simd, const RADIX: usize>(
    simd: S,
    rows: [&mut LaneRow; RADIX],
    roots: &[S::c32s; RADIX],
    turns: Option<&[Complex32; RADIX]>,
) {
    for place in 0..LANES / S::C32_LANES {
        let mut values = *roots;
        for index in 0..RADIX {
            values[index] = cast_slice(&rows[index].0)[place];
        }
        for (bin, value) in butterfly(simd, values, roots).into_iter().enumerate() {
            cast_slice_mut(&mut rows[bin].0)[place] = match turns {
                Some(turns) if bin > 0 => simd.mul_e_c32s(simd.splat_c32s(turns[bin]), value),
                _ => value,
            };
        }
    }
}

/// The transform of `RADIX` values. `roots` are the powers of e^(-2πi/RADIX).
#[inline(always)]
fn butterfly<S: Simd, const RADIX: usize>(
    simd: S,
    values: [S::c32s; RADIX],
    roots: &[S::c32s; RADIX],
) -> [S::c32s; RADIX] {
    let mut bins = [values[0]; RADIX];
    match (&values[..], &mut bins[..]) {
        (&[a, b], [even, odd]) => (*even, *odd) = (simd.add_c32s(a, b), simd.sub_c32s(a, b)),
        (&[a, b, c, d], [zero, one, two, three]) => {
            let (even, odd, difference) = (simd.add_c32s(a, c), simd.add_c32s(b, d), simd.sub_c32s(a, c));
            // This multiplies by -i.
            let turned = simd.conj_c32s(simd.swap_re_im_c32s(simd.sub_c32s(b, d)));
            (*zero, *two) = (simd.add_c32s(even, odd), simd.sub_c32s(even, odd));
            (*one, *three) = (simd.add_c32s(difference, turned), simd.sub_c32s(difference, turned));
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

#[inline(always)]
pub(super) fn twiddle(power: usize, length: usize) -> Complex32 {
    narrow(phasor(-(power as f64) / length as f64))
}
