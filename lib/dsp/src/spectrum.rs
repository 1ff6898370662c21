//! Power spectra, their noise floor, and the frequency of a spectral line.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::{Complex32, Complex64};
use pulp::Simd;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::{append_parts, hann, narrow, phasor, vector_sums, vectorized, with_vectors};

/// The length nearest to `wanted` among those that transform fastest: 2ⁿ, 3·2ⁿ and 5·2ⁿ.
pub fn fft_length_near(wanted: f64) -> usize {
    let lengths = (4..30).flat_map(|shift| [4 << shift, 5 << shift, 6 << shift]);
    lengths.min_by_key(|length: &usize| length.abs_diff(wanted as usize)).unwrap_or(64)
}

/// An FFT of one length by RustFFT, with its scratch memory, and the Hann-windowed periodogram.
pub struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    /// The transform's working memory, which afterwards holds the powers.
    scratch: Vec<Complex32>,
    window: Vec<f32>,
}

impl Spectrum {
    /// Plans a forward transform.
    pub fn new(length: usize) -> Self {
        Self::planned(length, FftDirection::Forward)
    }

    /// Plans an inverse transform, from bins back to samples. It does not divide by the length.
    pub fn inverse(length: usize) -> Self {
        Self::planned(length, FftDirection::Inverse)
    }

    fn planned(length: usize, direction: FftDirection) -> Self {
        // Many channels may want the same few plans, so those are cached. Long plans would keep too much
        // memory.
        const LONGEST_SHARED: usize = 1 << 15;
        static SHARED: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));
        let fft = match length <= LONGEST_SHARED {
            true => SHARED.lock().unwrap_or_else(PoisonError::into_inner).plan_fft(length, direction),
            false => FftPlanner::new().plan_fft(length, direction),
        };
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len().max(length.div_ceil(2))];
        Self { fft, scratch, window: Vec::new() }
    }

    /// The number of samples, and of bins.
    #[expect(clippy::len_without_is_empty, reason = "a transform is never empty")]
    #[inline]
    pub fn len(&self) -> usize {
        self.fft.len()
    }

    /// Transforms `samples`, which has this spectrum's length, in place.
    #[inline]
    pub fn transform(&mut self, samples: &mut [Complex32]) {
        self.fft.process_with_scratch(samples, &mut self.scratch);
    }

    /// The power in each bin under a Hann window, from the lowest frequency up, with zero in the
    /// middle. A carrier of amplitude 1 gives 1. `samples` is overwritten.
    pub fn power(&mut self, samples: &mut [Complex32]) -> &[f32] {
        let length = self.len();
        if self.window.is_empty() {
            // Alternating signs move zero to the middle.
            let signed = |(n, weight): (usize, f32)| weight * [2.0, -2.0][n % 2] / length as f32;
            self.window = hann(length).into_iter().enumerate().map(signed).collect();
        }
        vectorized(
            #[inline(always)]
            || samples.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= *weight),
        );
        self.transform(samples);
        let powers: &mut [f32] = &mut bytemuck::cast_slice_mut(&mut self.scratch)[..length];
        vectorized(
            #[inline(always)]
            || powers.iter_mut().zip(samples.iter()).for_each(|(power, bin)| *power = bin.norm_sqr()),
        );
        powers
    }
}

/// The power spectrum of real samples, by a complex transform of half their length.
///
/// With the even samples as real parts and the odd ones as imaginary parts, that gives Z = E + iO. Real
/// samples have a spectrum with conjugate symmetry, which separates E from O. Then X(k) = E + e^(-2πik/N)·O.
pub struct RealSpectrum {
    half: Spectrum,
    /// The twiddle factors -i·e^(-2πik/N).
    twiddles: Vec<Complex32>,
    /// The bits of Z(-k) for each bin k.
    mirrors: Vec<u64>,
}

impl RealSpectrum {
    /// The least length. Half of it fills the widest vector.
    pub const SHORTEST: usize = 16;

    /// `length` is a multiple of [`RealSpectrum::SHORTEST`].
    pub fn new(length: usize) -> Self {
        let twiddle = |bin: usize| narrow(phasor(-0.25 - bin as f64 / length as f64));
        Self {
            half: Spectrum::new(length / 2),
            twiddles: (0..length / 2).map(twiddle).collect(),
            mirrors: vec![0; length / 2],
        }
    }

    /// The number of real samples, which is twice that of the bins.
    #[expect(clippy::len_without_is_empty, reason = "a transform is never empty")]
    #[inline]
    pub fn len(&self) -> usize {
        2 * self.half.len()
    }

    /// Sets `powers` to those of the bins from zero to below half the rate. `samples` is overwritten.
    pub fn power(&mut self, samples: &mut [f32], powers: &mut Vec<f32>) {
        let bins: &mut [Complex32] = bytemuck::cast_slice_mut(samples);
        self.half.transform(bins);
        // Bin zero is its own mirror. The compiler vectorizes the reversal of `u64`, but not of pairs of
        // floats.
        self.mirrors[0] = bytemuck::cast(bins[0]);
        with_vectors!(|simd| {
            for (mirror, bin) in self.mirrors[1..].iter_mut().zip(bins.iter().rev()) {
                *mirror = bytemuck::cast(*bin);
            }
            separate(simd, bins, bytemuck::cast_slice(&self.mirrors), &self.twiddles);
        });
        powers.clear();
        append_parts(bins, powers, |bin| 0.25 * bin.norm_sqr());
    }
}

/// Replaces each Z(k) in `bins` by 2·X(k). Their number is a multiple of the vector's length.
#[inline(always)]
fn separate<S: Simd>(simd: S, bins: &mut [Complex32], mirrors: &[Complex32], twiddles: &[Complex32]) {
    let others = S::as_simd_c32s(mirrors).0.iter().zip(S::as_simd_c32s(twiddles).0);
    for (bin, (mirror, twiddle)) in S::as_mut_simd_c32s(bins).0.iter_mut().zip(others) {
        let mirror = simd.conj_c32s(*mirror);
        *bin = simd.mul_add_e_c32s(*twiddle, simd.sub_c32s(*bin, mirror), simd.add_c32s(*bin, mirror));
    }
}

/// The mean noise power of a bin in some `bands` of a periodogram, without the spectral lines among them.
///
/// This is a winsorized mean: bins are limited to three times the mean, until the mean settles.
pub fn noise_floor(bands: &[&[f32]]) -> f32 {
    // The power of a noise bin is exponentially distributed. Limited to 3u times its true mean, it has
    // the mean 1 - e^(-3u) times that. So the iteration settles at u = 1 - e^(-3u), which is 0.94.
    const KEPT_SHARE: f32 = 0.94;
    let (mut mean, count) = (f32::MAX / 4.0, bands.iter().map(|band| band.len()).sum::<usize>());
    for _ in 0..12 {
        let ceiling = 3.0 * mean;
        let kept = |power: &[f32]| {
            with_vectors!(|simd| vector_sums(
                simd,
                [power],
                #[inline(always)]
                |[sum], [bin]| [sum + bin.at_most(ceiling)]
            ))[0]
        };
        let cut = bands.iter().copied().map(kept).sum::<f32>() / count as f32;
        let settled = cut > 0.9 * mean;
        mean = cut;
        if settled {
            break;
        }
    }
    mean / KEPT_SHARE
}

/// Where a parabola through three equally spaced values peaks, in steps from the middle one. The result lies
/// within ±0.5, and is zero if the parabola has no maximum.
///
/// At the middle value the slope is `(after - before) / 2` and the second derivative is `before - 2·peak +
/// after`. The peak lies at minus their ratio.
#[inline]
pub fn peak_offset(before: f64, peak: f64, after: f64) -> f64 {
    let curvature = 2.0 * peak - before - after;
    if curvature > 0.0 && curvature.is_finite() {
        (0.5 * (after - before) / curvature).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}

/// The strongest spectral line of a short series within `±range` cycles per sample: its frequency and its
/// amplitude. A grid with steps of 0.4 bins finds the main lobe, and two parabolic interpolations refine it.
pub fn find_line(samples: &[Complex64], range: f64) -> (f64, f64) {
    // This many frequencies are evaluated at once. The first and the last serve only as neighbours of a peak.
    const TRIED: usize = 24;
    let step = 0.4 / samples.len() as f64;
    let steps = (range / step).ceil() as i32;
    let (mut best, mut around) = (0, [f64::MIN; 3]);
    for first in (-steps..steps + 1).step_by(TRIED - 2) {
        let tried = amplitudes::<TRIED>(samples, f64::from(first - 1) * step, step);
        for (index, three) in (first..steps + 1).zip(tried.array_windows()) {
            (best, around) = if three[1] < around[1] { (best, around) } else { (index, *three) };
        }
    }
    let frequency = step * (f64::from(best) + peak_offset(around[0], around[1], around[2]));
    let [before, peak, after, ..] = amplitudes::<8>(samples, frequency - step / 4.0, step / 4.0);
    let offset = peak_offset(before, peak, after);
    let rise = offset * (after - before + offset * (after + before - 2.0 * peak)) / 2.0;
    (frequency + offset * step / 4.0, peak + rise)
}

/// The magnitude of the DFT of `samples`, over their number, at `N` frequencies that lie `step` apart. Each
/// is a polynomial in its phasor, evaluated by Horner's rule. `N` is a multiple of the widest vector's 8
/// lanes.
fn amplitudes<const N: usize>(samples: &[Complex64], first: f64, step: f64) -> [f64; N] {
    #[inline(always)]
    fn with<S: Simd, const N: usize>(simd: S, samples: &[Complex64], first: f64, step: f64) -> [f64; N] {
        let [mut cos, mut sin] = [[0.0; N]; 2];
        for lane in 0..N {
            Complex64 { re: cos[lane], im: sin[lane] } = phasor(first + f64::from(lane as i32) * step);
        }
        // Each step of Horner's rule depends on the one before, so the vectors run across the frequencies.
        let [mut re, mut im] = [[0.0; N]; 2];
        for sample in samples {
            let rotations = S::as_simd_f64s(&cos).0.iter().zip(S::as_simd_f64s(&sin).0);
            let sums = S::as_mut_simd_f64s(&mut re).0.iter_mut().zip(S::as_mut_simd_f64s(&mut im).0);
            for ((re, im), (cos, sin)) in sums.zip(rotations) {
                let of_im = simd.mul_add_e_f64s(*im, simd.neg_f64s(*sin), simd.splat_f64s(sample.re));
                *im = simd.mul_add_e_f64s(
                    *re,
                    *sin,
                    simd.mul_add_e_f64s(*im, *cos, simd.splat_f64s(sample.im)),
                );
                *re = simd.mul_add_e_f64s(*re, *cos, of_im);
            }
        }
        for lane in 0..N {
            re[lane] = (re[lane] * re[lane] + im[lane] * im[lane]).sqrt() * (samples.len() as f64).recip();
        }
        re
    }
    with_vectors!(|simd| with(simd, samples, first, step))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn the_spectrum_of_real_samples_is_that_of_the_defining_sum() {
        for length in [16, 48, 128] {
            let samples: Vec<f32> = (0..length).map(|n| (n * n % 7) as f32 - 2.5).collect();
            let mut powers = Vec::new();
            RealSpectrum::new(length).power(&mut samples.clone(), &mut powers);
            assert_eq!(powers.len(), length / 2);
            for (bin, power) in powers.into_iter().enumerate() {
                let turn = |n: usize| Complex64::cis(-TAU * (bin * n) as f64 / length as f64);
                let truth: Complex64 = (0..length).map(|n| turn(n) * f64::from(samples[n])).sum();
                assert!((f64::from(power.sqrt()) - truth.norm()).abs() < 1e-4, "{bin} of {length}");
            }
        }
    }

    #[test]
    fn a_line_is_found_anywhere_in_its_range() {
        for frequency in (-40..=40).map(|step| f64::from(step) / 101.0) {
            let samples: Vec<_> =
                (0..18).map(|n| 0.7 * Complex64::cis(TAU * frequency * f64::from(n))).collect();
            let (found, amplitude) = find_line(&samples, 0.4);
            assert!(
                (found - frequency).abs() < 1e-5 && (amplitude - 0.7).abs() < 1e-5,
                "{frequency}: {found}"
            );
        }
    }
}
