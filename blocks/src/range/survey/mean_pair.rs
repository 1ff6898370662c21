//! Averages many pulse pairs into one low-noise trace, and measures its shape.
//!
//! The pairs are aligned to a fraction of a sample, and their power is averaged. Noise or another carrier
//! only adds a constant to the power, which is subtracted. It would distort an averaged envelope.

use num_complex::Complex32;
use prmg_dsp::Sinc;

use super::learn::Pattern;
use crate::range::detector::finder::SearchedTick;
use crate::range::detector::gauge::{Pulse, crossing, vertex};

const POINTS_PER_WIDTH: usize = 16;
/// The trace begins this many widths before the middle of the first pulse, and ends as many after that of the
/// second. The noise is measured in its first width.
const MARGIN_WIDTHS: usize = 3;
/// The low-pass filter's cutoff frequency times the pulse width is this times the square of the pulses'
/// steepness. That gives 1.7 for a Gaussian, and 5 or more for a square pulse. It is fitted, and the test
/// `pairs_of_any_code_are_measured` checks it.
const CUTOFF: f64 = 0.9;

/// What the mean pair shows. Lengths are in samples.
pub(super) struct Outline {
    pub spacing: f64,
    pub width: f64,
    /// How much the second pulse's width differs.
    pub mismatch: f64,
    /// The standard uncertainty that noise gives the spacing and the width.
    pub sigma: f64,
    /// From 10 to 90 %, if the foot stands out of the noise.
    pub rise: Option<f64>,
    pub height: f32,
    /// The envelope, by the distance from the first leading edge.
    pub envelope: Vec<(f64, f32)>,
}

pub(super) struct MeanPair {
    pattern: Pattern,
    sinc: Sinc,
    sums: Vec<f64>,
    /// The sums of the pairs' weights, of the squares of those, and of the weighted variances of the edges.
    weight: f64,
    squares: f64,
    variance: f64,
    mixed: Vec<Complex32>,
}

impl MeanPair {
    pub fn new(pattern: Pattern) -> Self {
        let points = ((pattern.spacing / pattern.width + 2.0 * MARGIN_WIDTHS as f64)
            * POINTS_PER_WIDTH as f64) as usize;
        Self {
            pattern,
            sinc: Sinc::new(CUTOFF * pattern.steepness.max(1.3).powi(2) / pattern.width),
            sums: vec![0.0; points],
            weight: 0.0,
            squares: 0.0,
            variance: 0.0,
            mixed: Vec::new(),
        }
    }

    /// The samples that a pair needs.
    pub fn length(&self) -> f64 {
        self.sums.len() as f64 * self.step() + 2.0 * self.sinc.reach()
    }

    fn step(&self) -> f64 {
        self.pattern.width / POINTS_PER_WIDTH as f64
    }

    /// Adds a pair, if all its samples are still buffered.
    pub fn add(&mut self, pulses: &[Pulse; 2], weight: f64, tick: &SearchedTick) {
        // All four edges together place a pair better than the first alone.
        let middles = pulses.map(|pulse| pulse.edge + f64::from(pulse.width) / 2.0);
        let start = (middles[0] + middles[1] - self.pattern.spacing) / 2.0
            - MARGIN_WIDTHS as f64 * self.pattern.width;
        let (first, length) = ((start - self.sinc.reach()) as u64, self.length() as usize + 2);
        let samples = tick.buffer.get(first..first + length as u64);
        if samples.len() < length {
            return;
        }
        let rotation = Complex32::cis(-(pulses[0].rotation + pulses[1].rotation).arg());
        let mixer = std::iter::successors(Some(Complex32::ONE), |phasor| Some(phasor * rotation));
        self.mixed.clear();
        self.mixed.extend(
            samples.iter().zip(mixer).map(|(sample, phasor)| (sample - tick.noise_floor.mean) * phasor),
        );
        if self.mixed.iter().all(|sample| sample.is_finite()) {
            let step = self.step();
            for (point, sum) in self.sums.iter_mut().enumerate() {
                let value = self.sinc.at(&self.mixed, start - first as f64 + point as f64 * step);
                *sum += weight * f64::from(value.norm_sqr());
            }
            self.weight += weight;
            self.squares += weight * weight;
            self.variance +=
                pulses.iter().map(|pulse| (weight * f64::from(pulse.sigma)).powi(2)).sum::<f64>();
        }
    }

    /// `None` if the mean does not show two pulses.
    pub fn outline(&self) -> Option<Outline> {
        let mean = |sums: &[f64]| sums.iter().sum::<f64>() / sums.len() as f64;
        let noise = mean(&self.sums[..POINTS_PER_WIDTH]);
        let envelope: Vec<f32> =
            self.sums.iter().map(|sum| ((sum - noise).max(0.0) / self.weight).sqrt() as f32).collect();
        let first = MARGIN_WIDTHS * POINTS_PER_WIDTH;
        let [(peak, height), (second_peak, second_height)] =
            [first, first + (self.pattern.spacing / self.step()) as usize].map(|middle| {
                let near = middle - POINTS_PER_WIDTH / 2..middle + POINTS_PER_WIDTH / 2;
                let at = near.fold(middle, |best, at| if envelope[at] > envelope[best] { at } else { best });
                (at, vertex([envelope[at - 1], envelope[at], envelope[at + 1]]))
            });
        let place = |at: usize, level: f32| f64::from(crossing(&envelope, at, level)) * self.step();
        let leading =
            |peak: usize, level: f32| Some(place((1..peak).rfind(|at| envelope[*at] < level)?, level));
        let [(edge, width), (second_edge, second_width)] = [(peak, height), (second_peak, second_height)]
            .map(|(peak, height)| {
                let trailing = (peak + 1..envelope.len() - 1).find(|at| envelope[*at] < height / 2.0);
                let edge = leading(peak, height / 2.0);
                (edge, trailing.zip(edge).map(|(at, edge)| place(at - 1, height / 2.0) - edge))
            });
        let (edge, width) = (edge?, width.filter(|width| *width < self.pattern.spacing)?);
        // The noise left in the mean must be small against the 1 % of the power at which a rise begins.
        let is_foot_clear =
            noise * self.squares.sqrt() / self.weight.powi(2) < 0.002 * f64::from(height).powi(2);
        let rise = leading(peak, 0.9 * height).zip(leading(peak, 0.1 * height)).filter(|_| is_foot_clear);
        Some(Outline {
            spacing: second_edge? - edge,
            width,
            mismatch: (second_width? - width).abs(),
            // The factor allows for the error of the half-height threshold, which moves both edges of a width,
            // and for this filter's passband being wider than that of `Gauge`.
            sigma: 1.3 * self.variance.sqrt() / self.weight,
            rise: rise.map(|(top, foot)| top - foot),
            height,
            envelope: (0..)
                .map(|point| f64::from(point) * self.step() - edge)
                .zip(envelope.iter().copied())
                .collect(),
        })
    }
}
