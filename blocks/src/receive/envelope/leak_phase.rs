//! Finds the phase of a leaking carrier against the pulses, when the carrier's own phase is unsteady.
//!
//! A leak adds to the pulses by the cosine of that phase, which a magnitude does not show. But an oscillator
//! hardly changes within one pulse period. So each period is derotated by the phase and the frequency of its own
//! pulse, and the periods are summed. Between the pulses of that sum, the leak stands out of the noise.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{phasor, widen};

use super::fundamental::Fundamental;

/// As shares of the period from a pulse's middle: the pulse is surely on up to the first, and off from the second.
const TOP_SHARE: f64 = 0.17;
const TROUGH_SHARE: f64 = 0.35;
/// A pulse may pull the oscillator, so the leak is sought at other frequencies too: in steps of this share of the
/// pulse rate, and this many steps to each side. Together they are taken to be as likely as no pull at all.
const PULL_STEP: f64 = 0.125;
const PULL_STEPS: i32 = 64;
/// However many periods are added, the ringing of the edges leaves about this share of the leak in error.
const RINGING_SHARE: f64 = 0.12;

/// The mean over a pulse of the cosine of the angle between the pulse and the leak.
#[derive(Clone, Copy)]
pub(super) struct Alignment {
    pub cosine: f64,
    /// The standard uncertainty of `cosine`. It is 0.7 where the burst tells nothing.
    pub sigma: f64,
    /// Of the part of the leak that keeps its phase to the pulses.
    pub amplitude: f64,
}

impl Alignment {
    /// The mean and the standard deviation of the cosine's posterior distribution. `fundamental` is that of the
    /// magnitude of `burst`, and tells where the pulses lie.
    pub fn of(burst: &[Complex32], fundamental: Fundamental, rate_hz: f64) -> Self {
        let sum = PeriodSum::of(burst, fundamental, rate_hz);
        let pulls: Vec<_> = (-PULL_STEPS..=PULL_STEPS).map(|step| (step, sum.at_pull(step))).collect();
        let strongest = pulls.iter().fold(0.0, |most, (_, [leak, _])| leak.norm_sqr().max(most));
        let variance = sum.noise_variance + RINGING_SHARE.powi(2) * strongest + f64::MIN_POSITIVE;

        let [mut total, mut cosines, mut squares] = [0.0; 3];
        for (step, [leak, pulse]) in pulls {
            let prior = if step == 0 { 2.0 * f64::from(PULL_STEPS) } else { 1.0 };
            let weight = prior * ((leak.norm_sqr() - strongest) / variance).exp();
            // The error of a noisy phasor's angle has a von Mises distribution, whose mean cosine is I₁(κ)/I₀(κ).
            let kappa = 2.0 * leak.norm() * (leak.norm_sqr() - 2.0 * variance).max(0.0).sqrt() / variance;
            let certainty = kappa / (0.5 + kappa.hypot(1.5));
            let cosine = certainty * pulse.norm() * (pulse.arg() - leak.arg()).cos();
            total += weight;
            cosines += weight * cosine;
            squares += weight * (cosine * cosine + (1.0 - certainty * certainty) * pulse.norm_sqr() / 2.0);
        }
        let cosine = cosines / total;
        Self {
            cosine,
            sigma: (squares / total - cosine * cosine).max(0.0).sqrt(),
            amplitude: (strongest - 6.0 * sum.noise_variance).max(0.0).sqrt() / sum.trough_samples,
        }
    }
}

/// The level between the pulses of `burst` that is in phase with them, and its standard uncertainty. Being linear,
/// it shows a leak far below the noise.
pub(super) fn in_phase_trough(burst: &[Complex32], fundamental: Fundamental, rate_hz: f64) -> [f64; 2] {
    let sum = PeriodSum::of(burst, fundamental, rate_hz);
    let [leak, _] = sum.at_pull(0);
    [leak.re, (sum.noise_variance / 2.0).sqrt()].map(|it| it / sum.trough_samples.max(1.0))
}

/// The sum of a burst's periods, each derotated by the phase and the frequency of its own pulse.
struct PeriodSum {
    /// From half a period before the pulse's middle to half a period after it.
    samples: Vec<Complex64>,
    /// In samples.
    period: f64,
    /// The variance of the sum over both troughs, from how the periods differ.
    noise_variance: f64,
    /// How many samples that sum holds.
    trough_samples: f64,
}

impl PeriodSum {
    fn of(burst: &[Complex32], fundamental: Fundamental, rate_hz: f64) -> Self {
        let period = rate_hz / fundamental.hz;
        let [top, trough, reach] = [TOP_SHARE, TROUGH_SHARE, 0.5].map(|share| (share * period) as usize);
        let troughs = |samples: &[Complex64]| {
            [&samples[..reach - trough], &samples[reach + trough + 1..]]
                .map(|part| part.iter().sum::<Complex64>())
        };
        let starts =
            (1..).map(|pulse| (f64::from(pulse) - fundamental.phasor.arg() / TAU) * period - reach as f64);
        let periods = starts.map_while(|start| burst.get(start.round() as usize..)?.get(..=2 * reach));

        let (mut samples, mut trough_power, mut count) = (vec![Complex64::ZERO; 2 * reach + 1], 0.0, 0.0);
        for one in periods {
            let mut one: Vec<_> = one.iter().copied().map(widen).collect();
            // Neighbouring samples give the frequency without ambiguity, and the pulse's two halves refine it.
            for lag in [1, top.max(1)] {
                let pulse = &one[reach - top..=reach + top];
                let advance: Complex64 =
                    pulse.iter().zip(&pulse[lag.min(2 * top)..]).map(|(a, b)| a.conj() * b).sum();
                derotate(&mut one, 0.0, advance.arg() / TAU / lag as f64);
            }
            let phase = one[reach - top..=reach + top].iter().sum::<Complex64>().arg();
            derotate(&mut one, phase / TAU, 0.0);
            samples.iter_mut().zip(&one).for_each(|(sum, sample)| *sum += sample);
            trough_power += troughs(&one).iter().map(Complex64::norm_sqr).sum::<f64>();
            count += 1.0;
        }
        let shared_power =
            troughs(&samples).iter().map(Complex64::norm_sqr).sum::<f64>() / f64::max(count, 1.0);
        Self {
            samples,
            period,
            trough_samples: count * (2 * (reach - trough)) as f64,
            noise_variance: (trough_power - shared_power).max(0.0),
        }
    }

    /// For a leak that lies `step` steps from the pulses' frequency: its sum over the troughs, and the mean of the
    /// pulse's unit phasor, weighted as the fundamental weights it. Both are derotated by that frequency.
    fn at_pull(&self, step: i32) -> [Complex64; 2] {
        let (mut leak, mut pulse, mut weights) = (Complex64::ZERO, Complex64::ZERO, 0.0);
        for (index, sample) in self.samples.iter().enumerate() {
            let from_middle = (index as f64 - (self.samples.len() / 2) as f64) / self.period;
            let derotated = sample * phasor(-f64::from(step) * PULL_STEP * from_middle);
            if from_middle.abs() > TROUGH_SHARE {
                leak += derotated;
            }
            let weight = phasor(from_middle).re.max(0.0);
            pulse += derotated * (weight / sample.norm_sqr().sqrt().max(f64::MIN_POSITIVE));
            weights += weight;
        }
        [leak, pulse / weights]
    }
}

/// Takes a phase and a frequency from `samples`, in cycles at their middle and in cycles per sample.
fn derotate(samples: &mut [Complex64], cycles: f64, step_cycles: f64) {
    let (mut factor, step) =
        (phasor(step_cycles * (samples.len() / 2) as f64 - cycles), phasor(-step_cycles));
    for sample in samples {
        *sample *= factor;
        factor *= step;
    }
}
