//! The integer filter for AVX2 and AVX-512, around the instruction that multiplies pairs of 16-bit
//! values and adds each pair: one half of a complex product.

macro_rules! back_end {
    ($name:ident, $token:ty, $half:ty, $vector:ty, $floats:ty,
     words: $words:ident { $unsigned:ident, $signed:ident, $pairs:ident },
     sums: $sums:ident { $add:ident }, floats: $convert_set:ident { $convert:ident }) => {
        pub(in super::super) mod $name {
            use std::arch::x86_64::*;

            use bytemuck::cast;
            use pulp::Simd;

            use crate::dsp::fir::kernel::{Job, Lanes};
            use crate::sample::SampleFormat;

            #[derive(Clone, Copy)]
            struct Bytes<const SIGNED: bool>($token);

            impl<const SIGNED: bool> Lanes for Bytes<SIGNED> {
                type Samples = $half;
                type Taps = $vector;
                type Sum = $vector;

                #[inline(always)]
                fn multiply_add(self, samples: $half, taps: $vector, sum: $vector) -> $vector {
                    let words = if SIGNED {
                        self.0.$words.$signed(samples)
                    } else {
                        self.0.$words.$unsigned(samples)
                    };
                    self.0.$sums.$add(sum, self.0.$words.$pairs(words, taps))
                }

                #[inline(always)]
                fn total(self, sum: $vector) -> f32 {
                    self.0.reduce_sum_f32s(cast(self.0.$convert_set.$convert(sum)))
                }
            }

            /// One product of 16-bit samples nearly fills an `i32`, so these are summed as floats.
            #[derive(Clone, Copy)]
            struct Words($token);

            impl Lanes for Words {
                type Samples = $vector;
                type Taps = $vector;
                type Sum = $floats;

                #[inline(always)]
                fn multiply_add(self, samples: $vector, taps: $vector, sum: $floats) -> $floats {
                    let products = self.0.$convert_set.$convert(self.0.$words.$pairs(samples, taps));
                    cast(self.0.add_f32s(cast(sum), cast(products)))
                }

                #[inline(always)]
                fn total(self, sum: $floats) -> f32 {
                    self.0.reduce_sum_f32s(cast(sum))
                }
            }

            pub(in super::super) fn apply(simd: $token, job: Job<'_>) {
                simd.vectorize(
                    #[inline(always)]
                    || match job.fir.format {
                        SampleFormat::Cu8 => job.run(Bytes::<false>(simd)),
                        SampleFormat::Cs8 => job.run(Bytes::<true>(simd)),
                        _ => job.run(Words(simd)),
                    },
                );
            }
        }
    };
}

back_end!(avx2, pulp::x86::V3, __m128i, __m256i, __m256,
    words: avx2 { _mm256_cvtepu8_epi16, _mm256_cvtepi8_epi16, _mm256_madd_epi16 },
    sums: avx2 { _mm256_add_epi32 }, floats: avx { _mm256_cvtepi32_ps });
back_end!(avx512, pulp::x86::V4, __m256i, __m512i, __m512,
    words: avx512bw { _mm512_cvtepu8_epi16, _mm512_cvtepi8_epi16, _mm512_madd_epi16 },
    sums: avx512f { _mm512_add_epi32 }, floats: avx512f { _mm512_cvtepi32_ps });
