//! The filter for AVX2 and AVX-512. For integers it is built around the instruction that multiplies pairs of
//! 16-bit values and adds each pair: one half of a complex product.

use bytemuck::cast;
use pulp::x86::{V3, V4};
use pulp::{f32x8, f32x16};

#[inline(always)]
fn pair_sums_avx2(simd: V3, [a, b]: [f32x8; 2]) -> f32x8 {
    let even = simd.avx._mm256_shuffle_ps::<0b10_00_10_00>(cast(a), cast(b));
    let odd = simd.avx._mm256_shuffle_ps::<0b11_01_11_01>(cast(a), cast(b));
    // Those shuffles keep within each half of the vector, so the middle quarters are in the wrong order.
    cast(simd.avx2._mm256_permute4x64_pd::<0b11_01_10_00>(cast(simd.avx._mm256_add_ps(even, odd))))
}

#[inline(always)]
fn pair_sums_avx512(simd: V4, [a, b]: [f32x16; 2]) -> f32x16 {
    const EVEN: [u32; 16] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30];
    const ODD: [u32; 16] = [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31];
    let even = simd.avx512f._mm512_permutex2var_ps(cast(a), cast(EVEN), cast(b));
    let odd = simd.avx512f._mm512_permutex2var_ps(cast(a), cast(ODD), cast(b));
    cast(simd.avx512f._mm512_add_ps(even, odd))
}

macro_rules! back_end {
    ($name:ident, $token:ty, $half:ty, $vector:ty, $floats:ty, $pair_sums:ident,
     words: $words:ident { $unsigned:ident, $signed:ident, $pairs:ident },
     sums: $sums:ident { $add:ident }, floats: $convert_set:ident { $convert:ident }) => {
        pub(in super::super) mod $name {
            use std::arch::x86_64::*;

            use bytemuck::cast;
            use pulp::Simd;

            use crate::dsp::fir::kernel::{FloatLanes, Job, Lanes};
            use crate::dsp::fir::x86::$pair_sums;
            use crate::sample::SampleFormat;

            struct Bytes<const SIGNED: bool>;

            impl<const SIGNED: bool> Lanes<$token> for Bytes<SIGNED> {
                type Samples = $half;
                type Taps = $vector;
                type Sum = $vector;

                #[inline(always)]
                fn multiply_add(simd: $token, samples: $half, taps: $vector, sum: $vector) -> $vector {
                    let words =
                        if SIGNED { simd.$words.$signed(samples) } else { simd.$words.$unsigned(samples) };
                    simd.$sums.$add(sum, simd.$words.$pairs(words, taps))
                }

                #[inline(always)]
                fn floats(simd: $token, sum: $vector) -> <$token as Simd>::f32s {
                    cast(simd.$convert_set.$convert(sum))
                }
            }

            /// One product of 16-bit samples nearly fills an `i32`, so these are summed as floats.
            struct Words;

            impl Lanes<$token> for Words {
                type Samples = $vector;
                type Taps = $vector;
                type Sum = $floats;

                #[inline(always)]
                fn multiply_add(simd: $token, samples: $vector, taps: $vector, sum: $floats) -> $floats {
                    let products = simd.$convert_set.$convert(simd.$words.$pairs(samples, taps));
                    cast(simd.add_f32s(cast(sum), cast(products)))
                }

                #[inline(always)]
                fn floats(_: $token, sum: $floats) -> <$token as Simd>::f32s {
                    cast(sum)
                }
            }

            pub(in super::super) fn apply(simd: $token, job: Job<'_>) {
                simd.vectorize(
                    #[inline(always)]
                    || match job.fir.format {
                        SampleFormat::Cu8 => job.run::<_, Bytes<false>>(simd, $pair_sums),
                        SampleFormat::Cs8 => job.run::<_, Bytes<true>>(simd, $pair_sums),
                        SampleFormat::Cs16 => job.run::<_, Words>(simd, $pair_sums),
                        _ => job.run::<_, FloatLanes>(simd, $pair_sums),
                    },
                );
            }
        }
    };
}

back_end!(avx2, pulp::x86::V3, __m128i, __m256i, __m256, pair_sums_avx2,
    words: avx2 { _mm256_cvtepu8_epi16, _mm256_cvtepi8_epi16, _mm256_madd_epi16 },
    sums: avx2 { _mm256_add_epi32 }, floats: avx { _mm256_cvtepi32_ps });
back_end!(avx512, pulp::x86::V4, __m256i, __m512i, __m512, pair_sums_avx512,
    words: avx512bw { _mm512_cvtepu8_epi16, _mm512_cvtepi8_epi16, _mm512_madd_epi16 },
    sums: avx512f { _mm512_add_epi32 }, floats: avx512f { _mm512_cvtepi32_ps });
