//! Chooses the vector instructions at run time, and runs code with them.

use std::sync::LazyLock;

use pulp::{Arch, Simd};

/// The instruction set with the widest vectors that this processor has, or the one that `PRMG_VECTORS` names.
#[inline(always)]
pub fn vectors() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var("PRMG_VECTORS").as_deref() {
        Ok("none") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    });
    *CHOSEN
}

/// Runs `work` compiled for the widest vector instructions that this processor has.
///
/// The compiler can use them only in what is inlined into `work`, so mark the closure and all that it calls
/// `#[inline(always)]`. `PRMG_VECTORS=avx2` or `none` in the environment chooses narrower vectors, so that
/// one machine can time and test the code that others run.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    vectors().dispatch(work)
}

/// Runs `work` compiled for the instruction set `simd`. The bound `FnOnce` matters: without it the closure is
/// called through a shim, which is not inlined.
#[inline(always)]
pub fn vectorized_by<R>(simd: impl Simd, work: impl FnOnce() -> R) -> R {
    simd.vectorize(work)
}

/// Like [`vectorized`], for an expression that calls SIMD instructions itself. `$simd` is bound to a
/// [`pulp::Simd`] for this processor. See [`vector_sums`](crate::vector_sums) for an example.
#[macro_export]
macro_rules! with_vectors {
    (|$simd:ident| $work:expr) => {
        match $crate::vectors() {
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V4($simd) => $crate::vectorized_by(
                $simd,
                #[inline(always)]
                || $work,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V3($simd) => $crate::vectorized_by(
                $simd,
                #[inline(always)]
                || $work,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::pulp::Arch::Neon($simd) => $crate::vectorized_by(
                $simd,
                #[inline(always)]
                || $work,
            ),
            _ => {
                let $simd = $crate::pulp::Scalar;
                $work
            }
        }
    };
}

/// Appends `part(item)` for each of `items` to `output`, in vector code.
#[inline(always)]
pub fn append_parts<T: Copy, U: Copy + Default>(items: &[T], output: &mut Vec<U>, part: impl Fn(T) -> U) {
    let start = output.len();
    output.resize(start + items.len(), U::default());
    vectorized(
        #[inline(always)]
        || {
            for (slot, item) in output[start..].iter_mut().zip(items) {
                *slot = part(*item);
            }
        },
    );
}
