//! The FIR filter's back ends for AVX2 and AVX-512. For integer samples they use `vpmaddwd`, which multiplies
//! 16-bit values and adds neighbouring products. On interleaved I and Q, that gives the real or the imaginary
//! part of a complex product.

use std::arch::x86_64::__m256;

use bytemuck::cast;
use pulp::x86::{V3, V4};
use pulp::{f32x8, f32x16};

use super::kernel::{Parts, Reduction};

struct Shuffles;

impl Reduction<V3> for Shuffles {
    /// Sums of neighbouring lanes would compile to `vhaddps`, which is several times slower than this transposition.
    #[inline(always)]
    fn totals(simd: V3, sums: Parts<f32x8>) -> Parts<f32> {
        let (avx, sums): (_, Parts<__m256>) = (simd.avx, cast(sums));
        let mut twos = [sums[0]; 4];
        for (two, [a, b]) in twos.iter_mut().zip(sums.as_chunks().0) {
            *two = avx._mm256_add_ps(avx._mm256_unpacklo_ps(*a, *b), avx._mm256_unpackhi_ps(*a, *b));
        }
        let mut fours = [sums[0]; 2];
        for (four, [a, b]) in fours.iter_mut().zip(twos.as_chunks().0) {
            let crossed = avx._mm256_shuffle_ps::<0b01_00_11_10>(*a, *b);
            *four = avx._mm256_add_ps(avx._mm256_blend_ps::<0b1100_1100>(*a, *b), crossed);
        }
        let [a, b] = fours;
        cast(avx._mm256_add_ps(
            avx._mm256_blend_ps::<0b1111_0000>(a, b),
            avx._mm256_permute2f128_ps::<0x21>(a, b),
        ))
    }
}

impl Reduction<V4> for Shuffles {
    #[inline(always)]
    fn pair_sums(simd: V4, [a, b]: [f32x16; 2]) -> f32x16 {
        const EVEN: [u32; 16] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30];
        const ODD: [u32; 16] = [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31];
        let even = simd.avx512f._mm512_permutex2var_ps(cast(a), cast(EVEN), cast(b));
        let odd = simd.avx512f._mm512_permutex2var_ps(cast(a), cast(ODD), cast(b));
        cast(simd.avx512f._mm512_add_ps(even, odd))
    }
}

macro_rules! back_end {
    ($name:ident, $token:ty, $half:ty, $vector:ty,
     words: $words:ident { $unsigned:ident, $signed:ident, $pairs:ident },
     sums: $sums:ident { $add:ident }, floats: $convert_set:ident { $convert:ident }) => {
        pub(in super::super) mod $name {
            use std::arch::x86_64::*;

            use bytemuck::cast;
            use prmg_core::sample::SampleFormat;
            use pulp::Simd;

            use crate::fir::kernel::{FloatLanes, Job, Lanes};
            use crate::fir::x86::Shuffles;

            struct Bytes<const SIGNED: bool>;

            impl<const SIGNED: bool> Lanes<$token> for Bytes<SIGNED> {
                type Samples = $half;
                type Taps = $vector;
                type Sum = $vector;

                #[inline(always)]
                fn multiply_add(simd: $token, samples: $half, taps: $vector, sum: $vector) -> $vector {
                    let words =
                        if SIGNED { simd.$words.$signed(samples) } else { simd.$words.$unsigned(samples) };
                    Words::multiply_add(simd, words, taps, sum)
                }

                #[inline(always)]
                fn floats(simd: $token, sum: $vector) -> <$token as Simd>::f32s {
                    Words::floats(simd, sum)
                }
            }

            struct Words;

            impl Lanes<$token> for Words {
                type Samples = $vector;
                type Taps = $vector;
                type Sum = $vector;
                const IN_RUNS: bool = true;

                #[inline(always)]
                fn multiply_add(simd: $token, samples: $vector, taps: $vector, sum: $vector) -> $vector {
                    simd.$sums.$add(sum, simd.$words.$pairs(samples, taps))
                }

                #[inline(always)]
                fn floats(simd: $token, sum: $vector) -> <$token as Simd>::f32s {
                    cast(simd.$convert_set.$convert(sum))
                }
            }

            pub(in super::super) fn apply(simd: $token, job: Job<'_>) {
                simd.vectorize(
                    #[inline(always)]
                    || match job.fir.format {
                        SampleFormat::Cu8 => job.run::<_, Bytes<false>, Shuffles>(simd),
                        SampleFormat::Cs8 => job.run::<_, Bytes<true>, Shuffles>(simd),
                        SampleFormat::Cs16 => job.run::<_, Words, Shuffles>(simd),
                        _ => job.run::<_, FloatLanes, Shuffles>(simd),
                    },
                );
            }
        }
    };
}

back_end!(avx2, pulp::x86::V3, __m128i, __m256i,
    words: avx2 { _mm256_cvtepu8_epi16, _mm256_cvtepi8_epi16, _mm256_madd_epi16 },
    sums: avx2 { _mm256_add_epi32 }, floats: avx { _mm256_cvtepi32_ps });
back_end!(avx512, pulp::x86::V4, __m256i, __m512i,
    words: avx512bw { _mm512_cvtepu8_epi16, _mm512_cvtepi8_epi16, _mm512_madd_epi16 },
    sums: avx512f { _mm512_add_epi32 }, floats: avx512f { _mm512_cvtepi32_ps });
