//! Propagates the errors of the track and of the readings into a weighted sum of angles.
//!
//! A GNSS track's error has two parts. Jitter is white: it changes from fix to fix, shows in the data and
//! averages out. Wander is a first-order Gauss-Markov process: it changes over minutes, cannot be seen in the
//! data, and is known only from the accuracy that the track states. It hardly averages out of a mean, but
//! mostly cancels in a width that is flown in seconds.
//!
//! A reading's error has two parts as well. The random part is measured from the scatter of the data, since
//! what a row states of it may be a loose upper bound. The systematic part cannot be seen in the data, and is
//! taken from the rows as they state it.

use prmg_dsp::mean;

use crate::flight::observer::Sample;

/// The correlation time of a GNSS error. It is an assumed figure; `tests/check/uncertainty.rs` simulates the same.
pub(crate) const WANDER_S: f64 = 300.0;
/// The length of the blocks whose means show the scatter. It is long enough to hold two fixes of a slow
/// track, and short enough that real bends are smooth from block to block. It is empirical, and the same
/// tests check it.
const BLOCK_S: f64 = 2.0;

/// What the track's wander and the clock's error do to a weighted sum of angles.
///
/// With t = weight·sigma for each sample, the variance of the wander is ΣΣ tᵢ·tⱼ·exp(-|Δtime|/τ).
pub(crate) fn of_track<'a>(terms: impl IntoIterator<Item = (&'a Sample, f64)>, clock_sigma_s: f64) -> f64 {
    let (mut variance, mut earlier_terms, mut rate) = (0.0, 0.0, 0.0);
    let mut last_s = None;
    // The terms come in order of time, forwards or backwards, so one pass sums the whole covariance.
    for (sample, weight) in terms {
        let pause_s = (sample.time_s - last_s.replace(sample.time_s).unwrap_or(sample.time_s)).abs();
        let term = weight * sample.angle_sigma_deg;
        earlier_terms *= (-pause_s / WANDER_S).exp();
        variance += term * (term + 2.0 * earlier_terms);
        earlier_terms += term;
        rate += weight * sample.rate_deg_per_s;
    }
    variance.max(0.0).sqrt().hypot(rate * clock_sigma_s)
}

/// What the readings' systematic errors do to a weighted sum. Each term is a weight, and the systematic
/// uncertainty of what it weighs.
///
/// Nothing says how these errors are correlated: a tilted filter moves both edges of a sector the same way,
/// and a gain control moves them apart. Σ |weight|·sigma is the bound for every correlation.
pub(crate) fn of_systematic(terms: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    terms.into_iter().map(|(weight, sigma)| (weight * sigma).abs()).sum()
}

/// The ranges of `samples` that each fill one block of time.
pub(crate) fn blocks(samples: &[Sample]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let block = |sample: &Sample| ((sample.time_s - samples[0].time_s) / BLOCK_S) as u64;
    samples.chunk_by(move |a, b| block(a) == block(b)).scan(0, |start, chunk| {
        let range = *start..*start + chunk.len();
        *start = range.end;
        Some(range)
    })
}

/// What noise and jitter do to the sum of `values` times `weights`, by the method of batch means.
/// The second difference of three blocks' means has six times the variance of one.
pub(crate) fn of_scatter(samples: &[Sample], values: &[f64], weights: &[f64]) -> f64 {
    let blocks: Vec<(f64, f64)> = blocks(samples)
        .map(|range| {
            (mean(values[range.clone()].iter().copied()).unwrap_or(0.0), weights[range].iter().sum())
        })
        .collect();
    let variance =
        |three: &[(f64, f64)]| (three[1].1 * (three[0].0 - 2.0 * three[1].0 + three[2].0)).powi(2) / 6.0;
    (mean(blocks.windows(3).map(variance)).unwrap_or(0.0) * blocks.len() as f64).sqrt()
}
