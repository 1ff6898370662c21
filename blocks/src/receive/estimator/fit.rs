//! Fits a Fourier series at the pulse rate to one burst, by correlation under a flat-topped window.
//!
//! The window is flat, for the least noise, but its ends rise as two running means of whole pulse
//! periods do. That puts a double zero on every multiple of the tone, so the mean level and the
//! harmonics leak nothing into the fundamental, whatever the burst's length.

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Floats, find_line, narrow, phasor, sum, vector_map, vector_sums, widen, with_vectors};
use pulp::Simd;

use super::burst::PROFILE_POINTS;

/// A tone is sought this far from its nominal frequency: far enough to see that it is out of tolerance.
const SEARCH_SHARE: f64 = 0.09;
const SEARCH_BLOCK_S: f64 = 0.002;
/// Each running mean of the window's ends lasts the fewest whole periods that reach this.
const RAMP_S: f64 = 0.7e-3;
/// The window is at half height this far inside the burst, for both tones. Hum then leaks into both alike.
const HALF_HEIGHT_S: f64 = 0.95e-3;

/// A complex sine wave, with its parts apart so that loops over it vectorize.
#[derive(Default)]
struct Wave {
    cos: Vec<f32>,
    sin: Vec<f32>,
}

/// The working memory of the fits, which is kept from burst to burst.
#[derive(Default)]
pub(super) struct Fitter {
    tone: Wave,
    /// 0, 1, 2 and so on.
    places: Vec<f32>,
    weights: Vec<f32>,
    residual: Vec<f32>,
    blocks: Vec<Complex64>,
}

/// The Fourier series of one burst. Amplitudes are those of a sine wave.
pub(super) struct PulseFit<'a> {
    /// The window's length as noise sees it: the reciprocal of its noise bandwidth.
    pub length_s: f64,
    pub mean: f64,
    /// The fundamental, then the second and the third harmonic. One that the rate cannot hold is zero.
    pub harmonics: [Complex64; 3],
    /// The quadrature channel's part at the tone.
    pub quadrature: Complex64,
    /// The fundamental at equally spaced instants of the burst, each under a triangular window.
    pub profile: [Complex64; PROFILE_POINTS],
    /// The samples less the series.
    pub residual: &'a [f32],
}

impl Fitter {
    /// The frequency near `nominal_hz` at which `samples` are strongest, and their amplitude there.
    pub fn find_tone(&mut self, samples: &[f32], nominal_hz: f64, rate_hz: f64) -> (f64, f64) {
        let block = ((SEARCH_BLOCK_S * nominal_hz).round() * rate_hz / nominal_hz).round() as usize;
        let mean = sum(samples) / samples.len() as f32;
        self.blocks.clear();
        with_vectors!(|simd| {
            self.tone.tune(simd, nominal_hz / rate_hz, samples.len());
            for (index, run) in samples.chunks_exact(block).enumerate() {
                let sum = self.tone.correlate(
                    simd,
                    index * block,
                    run,
                    run,
                    #[inline(always)]
                    |sample, _| sample - mean,
                );
                self.blocks.push(widen(sum) * (2.0 / block as f64));
            }
        });
        let block_rate_hz = rate_hz / block as f64;
        let (frequency, amplitude) = find_line(&self.blocks, SEARCH_SHARE * nominal_hz / block_rate_hz);
        (nominal_hz + frequency * block_rate_hz, amplitude)
    }

    /// Fits the mean and the harmonics of `tone_hz` up to `top_hz`, which are eight at most.
    pub fn fit(
        &mut self,
        samples: &[f32],
        quadrature: &[f32],
        tone_hz: f64,
        rate_hz: f64,
        top_hz: f64,
    ) -> PulseFit<'_> {
        let count = samples.len();
        self.places.extend((self.places.len()..count).map(|place| place as f32));
        self.weights.resize(count, 0.0);
        self.residual.resize(count, 0.0);
        let (harmonics, quadrature) =
            ((top_hz / tone_hz) as usize, &quadrature[..quadrature.len().min(count)]);
        let fit = with_vectors!(|simd| {
            self.tone.tune(simd, tone_hz / rate_hz, count);
            self.set_window(simd, tone_hz, rate_hz);
            match harmonics {
                ..=4 => self.fit_series::<_, 8>(simd, samples, quadrature, harmonics, rate_hz),
                _ => self.fit_series::<_, 16>(simd, samples, quadrature, harmonics, rate_hz),
            }
        });
        PulseFit { residual: &self.residual, ..fit }
    }

    #[inline(always)]
    fn set_window<S: Simd>(&mut self, simd: S, tone_hz: f64, rate_hz: f64) {
        let ramp = ((RAMP_S * tone_hz).ceil() * rate_hz / tone_hz) as f32;
        let middle = (self.weights.len() - 1) as f32 / 2.0;
        let half_height = middle + 0.5 - ramp.max((HALF_HEIGHT_S * rate_hz) as f32);
        vector_map(
            simd,
            &mut self.weights,
            [&self.places],
            #[inline(always)]
            |[place]| {
                // The step response of two running means is a pair of parabolas.
                let outside = (((place - middle).abs() - half_height) * ramp.recip()).at_most(1.0);
                let inside = (outside * -1.0).at_most(1.0);
                inside + 0.5 - inside * inside.abs() * 0.5
            },
        );
    }

    /// The fit without its residual, which is left in `self`. `PARTS` is room for a cosine and a sine at each
    /// of the `harmonics`.
    #[inline(always)]
    fn fit_series<S: Simd, const PARTS: usize>(
        &mut self,
        simd: S,
        samples: &[f32],
        quadrature: &[f32],
        harmonics: usize,
        rate_hz: f64,
    ) -> PulseFit<'static> {
        let Self { tone: Wave { cos, sin }, weights, residual, .. } = self;
        let [total, squares, weighted] = vector_sums(
            simd,
            [samples, weights],
            #[inline(always)]
            |[total, squares, sum], [sample, weight]| {
                [total + weight, squares.plus_product(weight, weight), sum.plus_product(sample, weight)]
            },
        );
        // Weights that sum to 2 correlate a sine wave to its amplitude.
        let (mean, scale) = (weighted / total, 2.0 / total);
        let mut parts: [f32; PARTS] = vector_sums(
            simd,
            [samples, weights, cos, sin],
            #[inline(always)]
            |mut sums, [sample, weight, cos, sin]| {
                let waves = multiples::<S, PARTS>(cos, sin);
                for part in 0..PARTS {
                    sums[part] = sums[part].plus_product((sample - mean) * weight, waves[part]);
                }
                sums
            },
        );
        for (index, part) in parts.iter_mut().enumerate() {
            *part *= if index / 2 < harmonics { scale } else { 0.0 };
        }
        vector_map(
            simd,
            residual,
            [samples, cos, sin],
            #[inline(always)]
            |[sample, cos, sin]| {
                let (waves, mut left) = (multiples::<S, PARTS>(cos, sin), sample - mean);
                for part in 0..PARTS {
                    left = left.plus_product(waves[part], left.all(-parts[part]));
                }
                left
            },
        );
        let harmonics = [0, 2, 4].map(|part| widen(Complex32::new(parts[part], -parts[part + 1])));
        let quadrature = self.tone.correlate(
            simd,
            0,
            quadrature,
            &self.weights,
            #[inline(always)]
            |sample, weight| sample * weight,
        );
        PulseFit {
            length_s: f64::from(total * total / squares) / rate_hz,
            mean: mean.into(),
            harmonics,
            quadrature: widen(quadrature * scale),
            profile: self.profile(simd, harmonics[0]),
            residual: &[],
        }
    }

    /// Demodulates the residual, decimates the result by a second-order CIC response, and adds `fundamental`.
    #[inline(always)]
    fn profile<S: Simd>(&self, simd: S, fundamental: Complex64) -> [Complex64; PROFILE_POINTS] {
        let step = self.residual.len() as f32 / (PROFILE_POINTS + 1) as f32;
        let mut profile = [fundamental; PROFILE_POINTS];
        for (value, point) in profile.iter_mut().zip(1i32..) {
            let middle = point as f32 * step - 0.5;
            let start = (middle - step + 1.0) as usize;
            let run = &self.residual[start..((middle + step) as usize + 1).clamp(start, self.residual.len())];
            let sum = self.tone.correlate(
                simd,
                start,
                run,
                &self.places[start..],
                #[inline(always)]
                |sample, place| sample * ((place - middle).abs() - step),
            );
            *value -= widen(sum * (2.0 / (step * step)));
        }
        profile
    }
}

/// The cosine and the sine of an angle, of twice that angle, and so on, by Chebyshev's recurrence.
#[inline(always)]
fn multiples<S: Simd, const PARTS: usize>(cos: Floats<S>, sin: Floats<S>) -> [Floats<S>; PARTS] {
    let (mut waves, twice_cos) = ([cos; PARTS], cos + cos);
    (waves[1], waves[2], waves[3]) = (sin, cos * cos - sin * sin, twice_cos * sin);
    for part in 4..PARTS {
        waves[part] = (waves[part - 4] * -1.0).plus_product(twice_cos, waves[part - 2]);
    }
    waves
}

impl Wave {
    /// Becomes `count` samples or more of `e^(2πi·n·step_cycles)`, within 2e-7. Each run of samples is the first
    /// run, rotated.
    #[inline(always)]
    fn tune<S: Simd>(&mut self, simd: S, step_cycles: f64, count: usize) {
        const RUN: usize = 32;
        let [mut first_cos, mut first_sin] = [[0.0; RUN]; 2];
        for place in 0..RUN {
            Complex32 { re: first_cos[place], im: first_sin[place] } =
                narrow(phasor(f64::from(place as i32) * step_cycles));
        }
        self.cos.resize(count.next_multiple_of(RUN), 0.0);
        self.sin.resize(self.cos.len(), 0.0);
        let (mut start, step) = (Complex64::ONE, phasor(RUN as f64 * step_cycles));
        for (cos, sin) in self.cos.as_chunks_mut::<RUN>().0.iter_mut().zip(self.sin.as_chunks_mut::<RUN>().0)
        {
            let Complex32 { re, im } = narrow(start);
            vector_map(
                simd,
                cos,
                [&first_cos, &first_sin],
                #[inline(always)]
                |[cos, sin]| cos * re - sin * im,
            );
            vector_map(
                simd,
                sin,
                [&first_cos, &first_sin],
                #[inline(always)]
                |[cos, sin]| cos * im + sin * re,
            );
            start *= step;
        }
    }

    /// The correlation of this wave, from its sample `start` on, with `value` of `samples` and `others`.
    #[inline(always)]
    fn correlate<S: Simd>(
        &self,
        simd: S,
        start: usize,
        samples: &[f32],
        others: &[f32],
        value: impl Fn(Floats<S>, Floats<S>) -> Floats<S>,
    ) -> Complex32 {
        let inputs = [samples, others, &self.cos[start..], &self.sin[start..]];
        let [re, im] = vector_sums(
            simd,
            inputs,
            #[inline(always)]
            |[re, im], [sample, other, cos, sin]| {
                let value = value(sample, other);
                [re.plus_product(value, cos), im.plus_product(value, sin)]
            },
        );
        Complex32::new(re, -im)
    }
}
