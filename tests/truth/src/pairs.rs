//! Pulse pairs from the closed form, and the times of interrogations and replies.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::{Complex32, Complex64};
use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

const LIGHT_M_PER_S: f64 = 299_792_458.0;

/// The envelope of a pulse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// A Gaussian.
    Gaussian,
    /// One arch of cos².
    CosineSquared,
    /// A square pulse with rounded edges.
    Square,
}

impl Shape {
    /// The height at a distance from the middle, which is counted in widths at half height.
    pub fn at(self, widths: f64) -> f64 {
        match self {
            Self::Gaussian => 0.5f64.powf(4.0 * widths * widths),
            Self::CosineSquared => (FRAC_PI_2 * widths.clamp(-1.0, 1.0)).cos().powi(2),
            Self::Square => (super::erf((widths + 0.5) / 0.2) - super::erf((widths - 0.5) / 0.2)) / 2.0,
        }
    }

    /// From 10 to 90 % of the height, in widths.
    pub fn rise(self) -> f64 {
        let from_middle = |share: f64| match self {
            Self::Gaussian => (-share.log2()).sqrt() / 2.0,
            Self::CosineSquared => share.sqrt().acos() / FRAC_PI_2,
            // erf(0.9062) = 0.8
            Self::Square => 0.2 * 0.9062 * (0.5 - share).signum(),
        };
        from_middle(0.1) - from_middle(0.9)
    }
}

/// How a receiver meets pulse pairs. Each pair has a carrier phase of its own.
#[derive(Clone, Debug)]
pub struct Pairs {
    /// Samples per second.
    pub rate_hz: f64,
    /// From one pulse to the other.
    pub spacing_us: f64,
    /// At half height.
    pub width_us: f64,
    /// Of both pulses.
    pub shape: Shape,
    /// Of both pulses.
    pub height: f64,
    /// The carrier's distance from the centre.
    pub offset_hz: f64,
    /// The peak power over all the noise.
    pub snr_db: Option<f64>,
    /// The delay of each echo in µs, and its field over the direct one.
    pub echoes: Vec<(f64, Complex64)>,
    /// Seeds the noise and the phases.
    pub seed: u64,
}

impl Pairs {
    /// Gaussian pulses of 3.5 µs, 12 µs apart, at 2 MS/s and 30 dB.
    pub fn new() -> Self {
        Self {
            rate_hz: 2e6,
            spacing_us: 12.0,
            width_us: 3.5,
            shape: Shape::Gaussian,
            height: 0.4,
            offset_hz: 0.0,
            snr_db: Some(30.0),
            echoes: Vec::new(),
            seed: 1,
        }
    }

    /// The samples of pairs whose first edges pass half their height at `times_s`.
    pub fn iq(&self, times_s: &[f64], duration_s: f64) -> Vec<Complex32> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut samples = vec![Complex32::ZERO; (duration_s * self.rate_hz).round() as usize];
        if let Some(snr_db) = self.snr_db {
            let rms = (self.height * (0.5 / 10f64.powf(snr_db / 10.0)).sqrt()) as f32;
            samples.fill_with(|| {
                rms * Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal))
            });
        }
        let width = 1e-6 * self.width_us * self.rate_hz;
        for time_s in times_s {
            let phase = Complex64::from_polar(self.height, random.random_range(0.0..TAU));
            for (delay_us, field) in [(0.0, Complex64::ONE)].iter().chain(&self.echoes) {
                for after_us in [*delay_us, delay_us + self.spacing_us] {
                    let middle = (time_s + 1e-6 * after_us) * self.rate_hz + width / 2.0;
                    let end = samples.len().min((middle + 2.5 * width) as usize);
                    for (index, sample) in
                        samples[..end].iter_mut().enumerate().skip((middle - 2.5 * width) as usize)
                    {
                        let carrier =
                            Complex64::cis(TAU * (self.offset_hz * index as f64 / self.rate_hz).fract());
                        let value = phase * field * carrier * self.shape.at((index as f64 - middle) / width);
                        *sample += Complex32::new(value.re as f32, value.im as f32);
                    }
                }
            }
        }
        samples
    }
}

impl Default for Pairs {
    fn default() -> Self {
        Self::new()
    }
}

/// One aircraft and a transponder with a dead time of 60 µs.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    /// The transponder's.
    pub delay_us: f64,
    /// In the mean.
    pub interrogations_per_s: f64,
    /// How many of them are answered.
    pub reply_share: f64,
    /// Its other pairs, of which those too near a reply are left out.
    pub others_per_s: f64,
    /// Seeds the times.
    pub seed: u64,
}

impl Traffic {
    /// Of 30 interrogations a second, 70 % are answered after 50 µs, among 2700 other pairs.
    pub const BUSY: Self =
        Self { delay_us: 50.0, interrogations_per_s: 30.0, reply_share: 0.7, others_per_s: 2700.0, seed: 1 };

    /// When the aircraft sends each pair, and when it hears each. Without a distance it gets no reply.
    pub fn times_s(&self, duration_s: f64, distance_m: impl Fn(f64) -> Option<f64>) -> [Vec<f64>; 2] {
        const DEAD_S: f64 = 60e-6;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut series = |interval_s: &dyn Fn(&mut Xoshiro256PlusPlus) -> f64| -> Vec<f64> {
            let times_s = std::iter::successors(Some(0.0), |time_s| Some(time_s + interval_s(&mut random)));
            times_s.skip(1).take_while(|time_s| *time_s < duration_s - 200e-6).collect()
        };
        let sent = series(&|random| random.random_range(0.8..1.2) / self.interrogations_per_s);
        let mut heard =
            series(&|random| DEAD_S + random.sample::<f64, _>(Exp1) * (1.0 / self.others_per_s - DEAD_S));
        let reply =
            |time_s: &f64| Some(time_s + 1e-6 * self.delay_us + 2.0 * distance_m(*time_s)? / LIGHT_M_PER_S);
        let own: Vec<f64> =
            sent.iter().filter(|_| random.random_bool(self.reply_share)).filter_map(reply).collect();
        heard.retain(|time_s| {
            own.get(own.partition_point(|it| *it < time_s - DEAD_S)).is_none_or(|it| *it > time_s + DEAD_S)
        });
        heard.extend(own);
        heard.sort_by(f64::total_cmp);
        [sent, heard]
    }
}
