//! Filter design: the Hann window, the CIC response, and Kaiser-window low-pass filters.

use std::f64::consts::{PI, TAU};

use super::phasor;

/// A Hann window that is symmetric about its middle and has no zero at its ends.
pub fn hann(length: usize) -> Vec<f32> {
    let rotation = phasor(1.0 / length as f64);
    let values = std::iter::successors(Some(phasor(0.5 / length as f64)), |value| Some(value * rotation));
    values.take(length).map(|value| (0.5 - 0.5 * value.re) as f32).collect()
}

/// The order of [`cic_taps`]. Within a tenth of the output rate, aliases are 74 dB down.
const CIC_ORDER: i32 = 4;

/// The impulse response of a fourth-order CIC decimator, as FIR taps: four running means of `decimation`
/// samples in cascade. It has a fourfold zero at every frequency that the decimation folds onto zero.
pub(super) fn cic_taps(decimation: usize) -> Vec<f64> {
    (0..CIC_ORDER).fold(vec![1.0], |taps, _| {
        let tap = |index: Option<usize>| index.and_then(|index| taps.get(index)).copied().unwrap_or(0.0);
        let sums = (0..taps.len() + decimation - 1).scan(0.0, |sum, index| {
            *sum += tap(Some(index)) - tap(index.checked_sub(decimation));
            Some(*sum / decimation as f64)
        });
        sums.collect()
    })
}

/// The gain of a fourth-order CIC decimator at `frequency`, in cycles per output sample and not zero.
///
/// The filter is four running means of `R` samples in cascade. The response of one is a geometric series,
/// whose magnitude is `sin(πf) / (R·sin(πf/R))`.
pub fn cic_gain(decimation: usize, frequency: f64) -> f64 {
    let angle = PI * frequency;
    (angle.sin() / (decimation as f64 * (angle / decimation as f64).sin())).powi(CIC_ORDER)
}

/// A Kaiser-window low-pass with droop compensation. It has an odd number of symmetric taps.
///
/// It follows `gain` up to `pass`, and is `rejection_db` down from `stop` on. Both are in cycles per
/// sample, and `gain` must be 1 at zero. The passband's ripple is as large as the stopband's.
///
/// The length and β are by Kaiser's empirical formulas (1974), as `futuredsp::firdes::kaiser` gives
/// them. This β holds for a rejection of more than 50 dB.
pub fn kaiser_low_pass(pass: f64, stop: f64, rejection_db: f64, gain: impl Fn(f64) -> f64) -> Vec<f64> {
    let half = ((rejection_db - 7.95) / (14.36 * (stop - pass)) / 2.0).ceil() as usize;
    let beta = 0.1102 * (rejection_db - 8.7);
    let cutoff = (pass + stop) / 2.0;

    // The ideal impulse response is the inverse Fourier transform of the gain. The gain is approximated by a
    // staircase, which is a sum of ideal low-pass filters, and each of those has a sinc as its response.
    const STEPS: usize = 128;
    let mut ideal = vec![0.0; half + 1];
    let mut gain_above = 0.0;
    for step in (1..=STEPS).rev() {
        let edge = cutoff * step as f64 / STEPS as f64;
        let gain_below = gain(edge - cutoff / STEPS as f64 / 2.0);
        let rise = gain_below - std::mem::replace(&mut gain_above, gain_below);
        if rise == 0.0 {
            continue;
        }
        ideal[0] += rise * 2.0 * edge;
        let rotation = phasor(edge);
        let mut wave = rotation;
        for (n, tap) in ideal.iter_mut().enumerate().skip(1) {
            *tap += rise * 2.0 * wave.im / (TAU * n as f64);
            wave *= rotation;
        }
    }
    let window =
        |n: usize| bessel_i0(beta * (1.0 - (n as f64 / half as f64).powi(2)).sqrt()) / bessel_i0(beta);
    let taps: Vec<f64> =
        (0..=2 * half).map(|index| index.abs_diff(half)).map(|n| ideal[n] * window(n)).collect();
    let total: f64 = taps.iter().sum();
    taps.into_iter().map(|tap| tap / total).collect()
}

/// The modified Bessel function I₀, by its power series `Σ ((x/2)ᵏ / k!)²`.
fn bessel_i0(x: f64) -> f64 {
    let terms = (1..32).scan(1.0, |term, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}
