//! A vector of floats with the usual operators, and the two loops over slices that are written with it.
//!
//! A compiler may not reorder a sum of floats, so it vectorizes none by itself. Closures that work on these
//! vectors are marked `#[inline(always)]`, for the reason that [`vectorized`](super::vectorized) gives.

use std::ops::{Add, Mul, Sub};

use bytemuck::{cast_slice, pod_read_unaligned};
use pulp::Simd;

/// One SIMD vector of `f32`, with `+`, `-` and `*` by another vector or by a number. The closures of
/// [`vector_sums`] and [`vector_map`] take and return these.
#[derive(Clone, Copy)]
pub struct Floats<S: Simd>(S, S::f32s);

macro_rules! operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Floats<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $operator<f32> for Floats<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.all(other))
            }
        }
    };
}
operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);

impl<S: Simd> Floats<S> {
    /// A vector like this one, with `value` in every lane.
    #[inline(always)]
    pub fn all(self, value: f32) -> Self {
        Self(self.0, self.0.splat_f32s(value))
    }

    /// `self + a·b`, as a fused multiply-add where the processor has one.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(a.1, b.1, self.1))
    }

    /// The magnitude of each lane.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f32s(self.1))
    }

    /// The lesser of each lane and `ceiling`. A NaN becomes `ceiling`.
    #[inline(always)]
    pub fn at_most(self, ceiling: f32) -> Self {
        let ceiling = self.all(ceiling).1;
        Self(self.0, self.0.select_f32s(self.0.less_than_f32s(self.1, ceiling), self.1, ceiling))
    }
}

/// The first `count` whole vectors of each input. Equal lengths let the compiler drop the bounds checks.
#[inline(always)]
fn whole_vectors<'a, S: Simd, const N: usize>(inputs: &[&'a [f32]; N], count: usize) -> [&'a [S::f32s]; N] {
    let mut vectors: [&[S::f32s]; N] = [&[]; N];
    for (vectors, input) in vectors.iter_mut().zip(inputs) {
        *vectors = &S::as_simd_f32s(input).0[..count];
    }
    vectors
}

#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, inputs: &[&[S::f32s]; N], index: usize) -> [Floats<S>; N] {
    let mut vectors = [Floats(simd, simd.splat_f32s(0.0)); N];
    for (vector, input) in vectors.iter_mut().zip(inputs) {
        vector.1 = input[index];
    }
    vectors
}

/// The values that are left over after the whole vectors, with zeros in the other lanes.
#[inline(always)]
fn load_rest<S: Simd, const N: usize>(simd: S, inputs: &[&[f32]; N]) -> [Floats<S>; N] {
    const WIDEST: usize = 16;
    static MASKS: [[u32; WIDEST]; 2] = [[0; WIDEST], [u32::MAX; WIDEST]];
    let (length, lanes) = (inputs[0].len(), S::F32_LANES);
    let mask =
        pod_read_unaligned(cast_slice(&MASKS.as_flattened()[WIDEST - lanes + length % lanes..][..lanes]));
    let mut vectors = [Floats(simd, simd.splat_f32s(0.0)); N];
    for (vector, input) in vectors.iter_mut().zip(inputs) {
        // With AVX2 a partial load is a jump through a table. Masking the last whole vector is quicker.
        vector.1 = match length.checked_sub(lanes) {
            Some(start) => simd.and_f32s(pod_read_unaligned(cast_slice(&input[start..][..lanes])), mask),
            None => simd.partial_load_f32s(input),
        };
    }
    vectors
}

/// Computes `M` sums in one pass over `N` slices, of which the first must be the shortest.
///
/// `add` gets the running sums and one vector from each slice, and returns the new sums. The last vector is
/// padded with zeros, so `add` must add nothing where all inputs are zero. Mark it `#[inline(always)]`.
///
/// ```
/// use prmg_dsp::{vector_sums, with_vectors};
///
/// let (a, b) = ([2.0; 100], [3.0; 100]);
/// let sums = with_vectors!(|simd| vector_sums(
///     simd,
///     [&a[..], &b[..]],
///     #[inline(always)]
///     |[total, products], [a, b]| [total + a, products.plus_product(a, b)]
/// ));
/// assert_eq!(sums, [200.0, 600.0]);
/// ```
#[inline(always)]
pub fn vector_sums<S: Simd, const N: usize, const M: usize>(
    simd: S,
    mut inputs: [&[f32]; N],
    add: impl Fn([Floats<S>; M], [Floats<S>; N]) -> [Floats<S>; M],
) -> [f32; M] {
    let (length, lanes) = (inputs[0].len(), S::F32_LANES);
    for input in &mut inputs {
        *input = &input[..length];
    }
    let zeros = [Floats(simd, simd.splat_f32s(0.0)); M];
    let (mut sums, mut others) = (add(zeros, load_rest(simd, &inputs)), zeros);
    // With few sums, each addition would stall on the one before. A second set of sums hides that latency.
    let has_two_sets = M <= 4;
    let count = length / lanes;
    let (vectors, mut index) = (whole_vectors::<S, N>(&inputs, count), 0);
    while has_two_sets && index + 1 < count {
        sums = add(sums, load(simd, &vectors, index));
        others = add(others, load(simd, &vectors, index + 1));
        index += 2;
    }
    for index in index..count {
        sums = add(sums, load(simd, &vectors, index));
    }
    let mut totals = [0.0; M];
    for place in 0..M {
        totals[place] =
            simd.reduce_sum_f32s(if has_two_sets { sums[place] + others[place] } else { sums[place] }.1);
    }
    totals
}

/// Sets each element of `output` to `value` of the elements of `inputs` at the same index. No input may be
/// shorter than `output`. Mark `value` `#[inline(always)]`.
#[inline(always)]
pub fn vector_map<S: Simd, const N: usize>(
    simd: S,
    output: &mut [f32],
    mut inputs: [&[f32]; N],
    value: impl Fn([Floats<S>; N]) -> Floats<S>,
) {
    let length = output.len();
    for input in &mut inputs {
        *input = &input[..length];
    }
    let whole = S::as_mut_simd_f32s(output).0;
    let vectors = whole_vectors::<S, N>(&inputs, whole.len());
    for (index, vector) in whole.iter_mut().enumerate() {
        *vector = value(load(simd, &vectors, index)).1;
    }
    match length.checked_sub(S::F32_LANES) {
        _ if length.is_multiple_of(S::F32_LANES) => {}
        Some(start) => {
            let last = whole_vectors::<S, N>(&inputs.map(|input| &input[start..]), 1);
            S::as_mut_simd_f32s(&mut output[start..]).0[0] = value(load(simd, &last, 0)).1;
        }
        None => simd.partial_store_f32s(output, value(load_rest(simd, &inputs)).1),
    }
}
