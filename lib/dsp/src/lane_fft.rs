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
    /// The powers of e^(-2πi/radix).
    roots: Vec<Complex32>,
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
        // The last pass has no turns, so the largest radix does the most good there.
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

    /// `rows` may hold several transforms, one after the other.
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
    // Spreading the turns over vectors costs a third of a butterfly, so all transforms share that.
    for (place, turns) in twiddles.iter().enumerate() {
        let mut spread = roots;
        for bin in 1..RADIX {
            spread[bin] = simd.splat_c32s(turns[bin]);
        }
        for transform in rows.chunks_exact_mut(RADIX * part) {
            butterflies(simd, &mut transform[place..], part, &roots, Some(&spread));
        }
    }
}

/// Transforms across the first of `rows` and those that follow it `apart`, in each lane, and turns the results.
#[inline(always)]
fn butterflies<S: Simd, const RADIX: usize>(
    simd: S,
    rows: &mut [LaneRow],
    apart: usize,
    roots: &[S::c32s; RADIX],
    turns: Option<&[S::c32s; RADIX]>,
) {
    for place in 0..LANES / S::C32_LANES {
        let mut values = *roots;
        for index in 0..RADIX {
            values[index] = cast_slice(&rows[index * apart].0)[place];
        }
        for (bin, value) in butterfly(simd, values, roots).into_iter().enumerate() {
            cast_slice_mut(&mut rows[bin * apart].0)[place] = match turns {
                Some(turns) if bin > 0 => simd.mul_e_c32s(turns[bin], value),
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
        (&[a, b, c], [zero, one, two]) => {
            // The three roots sum to zero.
            let shared = simd.mul_e_c32s(roots[1], simd.sub_c32s(b, c));
            *zero = simd.add_c32s(a, simd.add_c32s(b, c));
            (*one, *two) =
                (simd.add_c32s(simd.sub_c32s(a, c), shared), simd.sub_c32s(simd.sub_c32s(a, b), shared));
        }
        (&[a, b, c, d], bins) => bins.copy_from_slice(&four_bins(simd, [a, b, c, d])),
        (&[a, b, c, d, e, f, g, h], bins) => {
            let (even, mut odd) = (four_bins(simd, [a, c, e, g]), four_bins(simd, [b, d, f, h]));
            odd[1] = simd.mul_e_c32s(roots[1], odd[1]);
            odd[2] = quarter_turned(simd, odd[2]);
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

#[inline(always)]
fn four_bins<S: Simd>(simd: S, [a, b, c, d]: [S::c32s; 4]) -> [S::c32s; 4] {
    let (even, odd) = (simd.add_c32s(a, c), simd.add_c32s(b, d));
    let (difference, turned) = (simd.sub_c32s(a, c), quarter_turned(simd, simd.sub_c32s(b, d)));
    [
        simd.add_c32s(even, odd),
        simd.add_c32s(difference, turned),
        simd.sub_c32s(even, odd),
        simd.sub_c32s(difference, turned),
    ]
}

/// `value` times -i.
#[inline(always)]
fn quarter_turned<S: Simd>(simd: S, value: S::c32s) -> S::c32s {
    simd.conj_c32s(simd.swap_re_im_c32s(value))
}

#[inline(always)]
pub(super) fn twiddle(power: usize, length: usize) -> Complex32 {
    narrow(phasor(-(power as f64) / length as f64))
}
