//! White Gaussian noise, fast enough for the full sample rate.
//!
//! Two random words give one complex sample by the Box-Muller transform. Several generators run
//! side by side and the logarithm and cosine are polynomials, so all of it compiles to vector code.
//! The generators of `rand` and its ziggurat give one value at a time, at several times the cost.

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::fast_math::cos_cycles;

/// No I or Q value of a [`NoiseSource`] exceeds this many standard deviations. Its least uniform number is
/// 2⁻²⁴, which gives √(2·ln 2²⁴), here rounded up.
pub const CREST_FACTOR: f64 = 5.77;
/// The number of generators that run side by side.
const LANES: usize = 256;

/// A seeded source of complex white Gaussian noise.
#[derive(Clone, Debug)]
pub struct NoiseSource {
    rms: f32,
    /// The four state words of each of the xoshiro128++ generators.
    states: Box<[[u32; LANES]; 4]>,
    samples: Box<[Complex32; LANES]>,
    used: usize,
}

impl NoiseSource {
    /// `rms` is the standard deviation of I and of Q, so the noise power is 2·`rms`².
    pub fn new(rms: f64, seed: u64) -> Self {
        let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
        let states = Box::new(std::array::from_fn(|_| std::array::from_fn(|_| seeds.random())));
        Self { rms: rms as f32, states, samples: Box::new([Complex32::ZERO; LANES]), used: LANES }
    }

    /// Adds the next samples of noise to `signal`. They do not depend on how the signal is cut into pieces.
    pub fn add_to(&mut self, signal: &mut [Complex32]) {
        super::vectorized(
            #[inline(always)]
            move || {
                let mut signal = signal;
                while !signal.is_empty() {
                    if self.used == LANES {
                        refill(&mut self.states, &mut self.samples, self.rms);
                        self.used = 0;
                    }
                    let part;
                    (part, signal) = signal.split_at_mut(signal.len().min(LANES - self.used));
                    part.iter_mut()
                        .zip(&self.samples[self.used..])
                        .for_each(|(sample, noise)| *sample += noise);
                    self.used += part.len();
                }
            },
        );
    }
}

#[inline(always)]
fn refill(states: &mut [[u32; LANES]; 4], samples: &mut [Complex32; LANES], rms: f32) {
    // Several short loops pipeline better than one long loop.
    let (mut radii, mut angles) = ([0.0; LANES], [0.0; LANES]);
    let [a, b, c, d] = states;
    for lane in 0..LANES {
        let mut state = [a[lane], b[lane], c[lane], d[lane]];
        (radii[lane], angles[lane]) = (uniform(&mut state), uniform(&mut state) - 0.5);
        [a[lane], b[lane], c[lane], d[lane]] = state;
    }
    radii.iter_mut().for_each(|radius| *radius = ln(*radius));
    radii.iter_mut().for_each(|radius| *radius = rms * (2.0 * radius.abs()).sqrt());
    for (sample, (radius, cycles)) in samples.iter_mut().zip(radii.iter().zip(&angles)) {
        let sine = cos_cycles(cycles.abs() - 0.25).copysign(*cycles);
        *sample = Complex32::new(radius * cos_cycles(*cycles), radius * sine);
    }
}

/// One step of Blackman and Vigna's xoshiro128++, as a number from 2⁻²⁴ to 1.
#[inline(always)]
fn uniform(state: &mut [u32; 4]) -> f32 {
    let [a, b, c, d] = *state;
    let word = a.wrapping_add(d).rotate_left(7).wrapping_add(a);
    *state = [a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), (b ^ d).rotate_left(11)];
    ((word >> 8) as i32 as f32 + 1.0) / 16_777_216.0
}

/// The natural logarithm of a positive number, good to 1e-6.
#[inline(always)]
fn ln(value: f32) -> f32 {
    // Splits off the power of two that leaves a mantissa between √½ and √2.
    let exponent = value.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(value.to_bits().wrapping_sub((exponent << 23) as u32));
    // ln m = 2·artanh r for r = (m - 1)/(m + 1), and that is the series 2·(r + r³/3 + r⁵/5 + …).
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    exponent as f32 * std::f32::consts::LN_2 + ratio * series
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_noise_is_gaussian_circular_and_white() {
        let mut samples = vec![Complex32::ZERO; 1 << 20];
        NoiseSource::new(1.0, 7).add_to(&mut samples);
        let mean = |of: &dyn Fn(usize) -> f32| {
            (LANES..1 << 20).map(|at| f64::from(of(at))).sum::<f64>() / 1_048_320.0
        };
        for part in [|sample: Complex32| sample.re, |sample: Complex32| sample.im] {
            let value = |at: usize| part(samples[at]);
            assert!(mean(&value).abs() < 0.004);
            assert!((mean(&|at| value(at).powi(2)) - 1.0).abs() < 0.006);
            assert!((mean(&|at| value(at).powi(4)) - 3.0).abs() < 0.04);
            assert!((mean(&|at| f32::from(value(at).abs() > 3.0)) - 0.0027).abs() < 0.0002);
            assert!(mean(&|at| value(at) * value(at - 1)).abs() < 0.004);
            assert!(mean(&|at| value(at) * value(at - LANES)).abs() < 0.004);
        }
        assert!(mean(&|at| samples[at].re * samples[at].im).abs() < 0.004);
    }

    #[test]
    fn the_least_uniform_number_gives_the_crest_factor() {
        let radius = f64::from(-2.0 * ln(uniform(&mut [0; 4]))).sqrt();
        assert!((CREST_FACTOR - 0.01..CREST_FACTOR).contains(&radius), "{radius}");
    }
}
