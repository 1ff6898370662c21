//! Estimates the DC offset, the noise power and the noise spectrum between the pulses.
//!
//! The input is taken in blocks, called ticks. Every second short stretch of a tick is a probe. Medians and
//! quartiles over the probes are used, so pulses in some of them do not bias the estimates.

use std::f32::consts::TAU;

use num_complex::Complex32;
use prmg_dsp::{Spectrum, median_in_place, quantile};

/// The probes in one tick, of which they cover half.
const PROBES: usize = 64;
/// The noise spectrum is an exponential average over about this many of the quietest probes.
const SPECTRA: usize = 128;
/// How many probes each tick adds to it, once it is full.
const SPECTRA_PER_TICK: usize = 2;
/// Independent partial sums, which let the compiler vectorize.
const LANES: usize = 16;

pub(crate) struct NoiseFloor {
    /// The radio's DC spike.
    pub mean: Complex32,
    /// The noise power, without the DC spike.
    pub noise: f32,
    /// A floor for quantisation noise, which the probes miss while the input stays on one value.
    least_noise: f32,
    /// The share of the noise in each bin, from the lowest frequency up. A radio's filter or another signal
    /// can put most of it where the pulses are.
    shares: Vec<f32>,
    spectra: usize,
    spectrum: Spectrum,
    scratch: Vec<Complex32>,
}

impl NoiseFloor {
    /// A probe has `probe` samples, a multiple of 8. `step` is the input's quantisation step.
    pub fn new(probe: usize, step: f32) -> Self {
        Self {
            mean: Complex32::ZERO,
            noise: 0.0,
            least_noise: step * step / 2.0,
            shares: vec![1.0 / probe as f32; probe],
            spectra: 0,
            spectrum: Spectrum::new(probe),
            scratch: Vec::new(),
        }
    }

    /// The length of a tick: the samples that [`NoiseFloor::update`] takes.
    pub fn tick(&self) -> usize {
        2 * PROBES * self.shares.len()
    }

    #[inline(always)]
    pub fn update(&mut self, samples: &[Complex32]) {
        let length = self.shares.len();
        let probes = || samples.chunks_exact(length).step_by(2).take(PROBES);
        let (mut means, mut powers, count) = ([Complex32::ZERO; PROBES], [0.0; PROBES], probes().len());
        for (index, probe) in probes().enumerate() {
            let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
            for parts in bytemuck::cast_slice::<_, f32>(probe).as_chunks::<LANES>().0 {
                for lane in 0..LANES {
                    sums[lane] += parts[lane];
                    squares[lane] += parts[lane] * parts[lane];
                }
            }
            means[index] =
                bytemuck::cast_slice::<_, Complex32>(&sums).iter().sum::<Complex32>() / length as f32;
            powers[index] = squares.iter().sum::<f32>() / length as f32;
        }
        let [re, im] =
            [means.map(|it| it.re), means.map(|it| it.im)].map(|mut it| median_in_place(&mut it[..count]));
        self.mean = Complex32::new(re, im);
        for (power, own) in powers.iter_mut().zip(means) {
            *power += (own - self.mean).norm_sqr() - own.norm_sqr();
        }
        // The power of n complex samples scatters by 1/√n, and its lower quartile is 0.674 of that too low.
        let quartile = quantile(powers[..count].iter().copied().map(f64::from), 0.25).unwrap_or(0.0) as f32;
        self.noise = (quartile / (1.0 - 0.674 / (length as f32).sqrt())).max(self.least_noise);

        let wanted = if self.spectra < SPECTRA { PROBES } else { SPECTRA_PER_TICK };
        let quiet = probes().zip(powers).filter(|(_, power)| *power <= quartile);
        quiet.take(wanted).for_each(|(probe, _)| self.add_spectrum(probe));
    }

    fn add_spectrum(&mut self, probe: &[Complex32]) {
        self.scratch.clear();
        self.scratch.extend(probe.iter().map(|sample| sample - self.mean));
        let power = self.spectrum.power(&mut self.scratch);
        let total: f32 = power.iter().sum();
        if total.is_normal() {
            self.spectra = (self.spectra + 1).min(SPECTRA);
            for (share, power) in self.shares.iter_mut().zip(power) {
                *share += (power / total - *share) / self.spectra as f32;
            }
        }
    }

    /// The noise power in a band around a carrier at `angle` radians per sample. `band` is a share of the
    /// sample rate.
    #[inline(always)]
    pub fn noise_near(&self, angle: f32, band: f32) -> f32 {
        let bins = self.shares.len();
        let count = ((band * bins as f32) as usize).clamp(1, bins);
        // One cycle is added to keep the index positive, and half a cycle since 0 Hz is the middle bin.
        let first = ((angle / TAU + 1.5) * bins as f32 - count as f32 / 2.0 + 1.0) as usize;
        let share: f32 = (first..first + count).map(|bin| self.shares[bin % bins]).sum();
        (self.noise * share * bins as f32 / count as f32).max(self.least_noise) * band
    }
}
