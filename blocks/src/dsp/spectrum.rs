//! The Hann-windowed periodogram, and the frequency of a spectral line by parabolic interpolation.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::{hann, phasor, vectorized};

/// The length nearest to `wanted` among those that transform fastest: 2ⁿ, 3·2ⁿ and 5·2ⁿ.
pub(crate) fn fft_length_near(wanted: f64) -> usize {
    let lengths = (4..30).flat_map(|shift| [4 << shift, 5 << shift, 6 << shift]);
    lengths.min_by_key(|length: &usize| length.abs_diff(wanted as usize)).unwrap_or(64)
}

/// A transform of one length with its working memory.
pub(crate) struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    window: Vec<f32>,
    power: Vec<f32>,
}

impl Spectrum {
    pub fn new(length: usize) -> Self {
        // Forty channels of a scan want the same few plans. Long ones are not worth their memory.
        const LONGEST_SHARED: usize = 1 << 15;
        static SHARED: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));
        let fft = match length <= LONGEST_SHARED {
            true => SHARED.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(length),
            false => FftPlanner::new().plan_fft_forward(length),
        };
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, scratch, window: Vec::new(), power: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.fft.len()
    }

    /// Transforms `samples`, which has this spectrum's length, in place.
    pub fn transform(&mut self, samples: &mut [Complex32]) {
        self.fft.process_with_scratch(samples, &mut self.scratch);
    }

    /// The power in each bin under a Hann window, from the lowest frequency up, with zero in the
    /// middle. A carrier of amplitude 1 gives 1. `samples` is used up.
    pub fn power(&mut self, samples: &mut [Complex32]) -> &[f32] {
        let length = self.len();
        if self.window.is_empty() {
            // Alternating signs move zero to the middle.
            let signed = |(n, weight): (usize, f32)| weight * [2.0, -2.0][n % 2] / length as f32;
            self.window = hann(length).into_iter().enumerate().map(signed).collect();
            self.power = vec![0.0; length];
        }
        vectorized(
            #[inline(always)]
            || samples.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= *weight),
        );
        self.transform(samples);
        vectorized(
            #[inline(always)]
            || self.power.iter_mut().zip(samples.iter()).for_each(|(power, bin)| *power = bin.norm_sqr()),
        );
        &self.power
    }
}

/// Where a parabola through three equally spaced values peaks, in steps from the middle one.
///
/// Its slope there is `(after - before) / 2` and its second derivative is `-bend`; the peak lies at their ratio.
pub(crate) fn peak_offset(before: f64, peak: f64, after: f64) -> f64 {
    let bend = 2.0 * peak - before - after;
    if bend > 0.0 && bend.is_finite() { (0.5 * (after - before) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

/// The peak of the periodogram of a few `samples` within `±range` cycles per sample: its frequency, and
/// the amplitude there. A grid of 0.4 bins finds the main lobe, and two parabolic steps refine it.
pub(crate) fn find_line(samples: &[Complex64], range: f64) -> (f64, f64) {
    let amplitude = |frequency: f64| {
        let turn = phasor(frequency);
        samples.iter().fold(Complex64::ZERO, |sum, sample| sum * turn + sample).norm_sqr().sqrt()
            / samples.len() as f64
    };
    let mut step = 0.4 / samples.len() as f64;
    let steps = (range / step).ceil() as i32;
    let tried = (-steps..=steps)
        .map(|index| f64::from(index) * step)
        .map(|frequency| (frequency, amplitude(frequency)));
    let mut best = tried.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    for _ in 0..2 {
        let frequency =
            best.0 + step * peak_offset(amplitude(best.0 - step), best.1, amplitude(best.0 + step));
        best = (frequency, amplitude(frequency));
        step /= 4.0;
    }
    best
}
