//! A vector of floats with the usual operators, and the two loops over slices that are written with it.
//!
//! A compiler may not reorder a sum of floats, so it vectorizes none by itself. Closures that work on these
//! vectors are marked `#[inline(always)]`, for the reason that [`vectorized`](super::vectorized) gives.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

#[derive(Clone, Copy)]
pub(crate) struct Floats<S: Simd>(S, S::f32s);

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

    /// `self + a·b`, in one instruction where there is one.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f32s(self.1))
    }

    /// `ceiling` also takes the place of what is no number.
    #[inline(always)]
    pub fn at_most(self, ceiling: f32) -> Self {
        let ceiling = self.all(ceiling).1;
        Self(self.0, self.0.select_f32s(self.0.less_than_f32s(self.1, ceiling), self.1, ceiling))
    }
}

/// The vectors that start at `start`. With `IS_LAST` they are filled up with zeros after `length`.
#[inline(always)]
fn load<S: Simd, const N: usize, const IS_LAST: bool>(
    simd: S,
    inputs: &[&[f32]; N],
    start: usize,
    length: usize,
) -> [Floats<S>; N] {
    let mut vectors = [Floats(simd, simd.splat_f32s(0.0)); N];
    for (vector, input) in vectors.iter_mut().zip(inputs) {
        vector.1 = match IS_LAST {
            true => simd.partial_load_f32s(&input[start..length]),
            false => bytemuck::pod_read_unaligned(bytemuck::cast_slice(&input[start..start + S::F32_LANES])),
        };
    }
    vectors
}

/// `M` sums over `inputs`, as far as the first one goes. `add` adds the terms of one vector from each, and
/// must add nothing where all inputs are zero.
#[inline(always)]
pub(crate) fn vector_sums<S: Simd, const N: usize, const M: usize>(
    simd: S,
    mut inputs: [&[f32]; N],
    add: impl Fn([Floats<S>; M], [Floats<S>; N]) -> [Floats<S>; M],
) -> [f32; M] {
    let length = inputs[0].len();
    inputs.iter_mut().for_each(|input| *input = &input[..length]);
    let (mut sums, whole) = ([Floats(simd, simd.splat_f32s(0.0)); M], length / S::F32_LANES);
    for index in 0..whole {
        sums = add(sums, load::<S, N, false>(simd, &inputs, index * S::F32_LANES, length));
    }
    sums = add(sums, load::<S, N, true>(simd, &inputs, whole * S::F32_LANES, length));
    let mut totals = [0.0; M];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total = simd.reduce_sum_f32s(sum.1);
    }
    totals
}

/// Fills `output` with `value` of `inputs`, which are as long or longer.
#[inline(always)]
pub(crate) fn vector_map<S: Simd, const N: usize>(
    simd: S,
    output: &mut [f32],
    mut inputs: [&[f32]; N],
    value: impl Fn([Floats<S>; N]) -> Floats<S>,
) {
    let length = output.len();
    inputs.iter_mut().for_each(|input| *input = &input[..length]);
    let (whole, rest) = S::as_mut_simd_f32s(output);
    for (index, vector) in whole.iter_mut().enumerate() {
        *vector = value(load::<S, N, false>(simd, &inputs, index * S::F32_LANES, length)).1;
    }
    if !rest.is_empty() {
        let last = load::<S, N, true>(simd, &inputs, length - rest.len(), length);
        simd.partial_store_f32s(rest, value(last).1);
    }
}
