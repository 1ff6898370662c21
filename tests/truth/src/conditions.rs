//! What real transmitters, aircraft, airfields and recorders do to the signal.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::{Signal, Timing};

impl Signal {
    /// The same beacon with one more factor on the field of each burst.
    pub fn faded(self, factors: impl Fn(f64) -> [Complex64; 2] + Send + Sync + 'static) -> Self {
        let before = self.fading.clone();
        let both = move |time_s| {
            let (old, new) =
                (before.as_ref().map_or([Complex64::ONE; 2], |before| before(time_s)), factors(time_s));
            [old[0] * new[0], old[1] * new[1]]
        };
        Self { fading: Some(Arc::new(both)), ..self }
    }

    /// Hum, a propeller or a rotor: the level swings by the share `depth`.
    pub fn swinging(self, depth: f64, swing_hz: f64, phase_rad: f64) -> Self {
        self.faded(move |time_s| [(1.0 + depth * (TAU * swing_hz * time_s + phase_rad).sin()).into(); 2])
    }

    /// The carrier swings by ±`deviation_hz`.
    pub fn with_fm_hum(self, deviation_hz: f64, hum_hz: f64) -> Self {
        self.faded(move |time_s| [Complex64::cis(deviation_hz / hum_hz * (TAU * hum_hz * time_s).sin()); 2])
    }

    /// A crystal whose frequency wanders by about ±`reach_hz`, within seconds.
    pub fn wandering(self, reach_hz: f64) -> Self {
        let waves = [(0.6, 0.13, 1.0), (0.3, 0.41, 2.0), (0.1, 1.1, 4.0)];
        self.faded(move |time_s| {
            let wave_rad = |(share, hz, start_rad): (f64, f64, f64)| {
                share * reach_hz / hz * (TAU * hz * time_s + start_rad).sin()
            };
            [Complex64::cis(waves.map(wave_rad).iter().sum()); 2]
        })
    }

    /// Each burst starts higher by the share `depth`, and sags with a time constant of 5 ms.
    pub fn overshooting(self, depth: f64) -> Self {
        let timing = self.clone();
        self.faded(move |time_s| [(1.0 + depth * (-timing.place(time_s).1.max(0.0) / 5e-3).exp()).into(); 2])
    }

    /// The oscillator itself is keyed. Each pulse starts at a random phase and `pull_hz` too high, and its
    /// frequency settles with the time constant `settle_s`.
    pub fn keyed_and_chirping(self, pull_hz: f64, settle_s: f64) -> Self {
        let Self { start_s, frame_hz, tones_hz, duty, seed, .. } = self;
        let timing = Timing { start_s, frame_hz, tones_hz, duty, is_free_running: false };
        self.faded(move |time_s| {
            let at = timing.moment(time_s);
            let start_turns: f64 = SplitMix64::seed_from_u64(seed ^ at.pulse as u64).random();
            let chirp_turns = pull_hz * settle_s * (1.0 - (-at.into_pulse_s.max(0.0) / settle_s).exp());
            [Complex64::cis(TAU * (start_turns + chirp_turns)); 2]
        })
    }

    /// An echo that beats at `beat_hz`. `fields` are those of its two bursts, over the mean of the direct ones.
    pub fn with_echo(self, fields: [Complex64; 2], beat_hz: f64) -> Self {
        let rda_percent = self.rda_percent.clone();
        self.faded(move |time_s| {
            let (beat, rda) = (Complex64::cis(TAU * beat_hz * time_s), rda_percent(time_s) / 100.0);
            [1.0 + fields[0] * beat / (1.0 - rda), 1.0 + fields[1] * beat / (1.0 + rda)]
        })
    }

    /// The tones run freely for `duration_s`, and each period has a random error of the share `jitter`.
    pub fn free_running(self, jitter: f64, duration_s: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(!self.seed);
        let periods_s = self.tones_hz.map(|tone_hz| {
            let next = |start_s: &f64| {
                Some(start_s + (1.0 + jitter * random.sample::<f64, _>(StandardNormal)) / tone_hz)
            };
            std::iter::successors(Some(-0.01), next)
                .take_while(|start_s| *start_s < duration_s + 0.01)
                .collect()
        });
        Self { periods_s: Some(Arc::new(periods_s)), ..self }
    }

    /// The RDA of the field at an instant, echoes included.
    pub fn field_rda_percent(&self, time_s: f64) -> f64 {
        let factors = self.fading.as_ref().map_or([Complex64::ONE; 2], |fading| fading(time_s));
        let rda = (self.rda_percent)(time_s) / 100.0;
        let (at_2100, at_1300) = ((1.0 - rda) * factors[0].norm(), (1.0 + rda) * factors[1].norm());
        100.0 * (at_1300 - at_2100) / (at_1300 + at_2100)
    }

    /// Its mean over the 80 ms around an instant.
    pub fn frame_rda_percent(&self, time_s: f64) -> f64 {
        const STEPS: i32 = 400;
        let step_s = |step: i32| time_s + 0.08 * ((f64::from(step) + 0.5) / f64::from(STEPS) - 0.5);
        (0..STEPS).map(|step| self.field_rda_percent(step_s(step))).sum::<f64>() / f64::from(STEPS)
    }

    /// How far a reading lies from the field's RDA at its instant, or over its 80 ms, whichever is nearer.
    pub fn error_percent(&self, time_s: f64, read_percent: f64) -> f64 {
        let errors = [self.field_rda_percent(time_s), self.frame_rda_percent(time_s)]
            .map(|truth| read_percent - truth);
        if errors[0].abs() < errors[1].abs() { errors[0] } else { errors[1] }
    }
}

/// A first-order lag, of which the filters and the gain controls below are made.
pub fn lagged(
    values: impl IntoIterator<Item = f32>,
    lag_s: f64,
    rate_hz: f64,
    start: f32,
) -> impl Iterator<Item = f32> {
    let share = 1.0 - (-1.0 / (lag_s * rate_hz)).exp();
    values.into_iter().scan(f64::from(start), move |state, value| {
        *state += share * (f64::from(value) - *state);
        Some(*state as f32)
    })
}

/// An automatic gain control: divides `samples` by their own mean magnitude over `lag_s`.
pub fn level_automatically(samples: &mut [Complex32], lag_s: f64, rate_hz: f64) {
    let magnitudes: Vec<f32> = samples.iter().map(|sample| sample.norm()).collect();
    let mean = magnitudes.iter().map(|value| f64::from(*value)).sum::<f64>() / magnitudes.len() as f64;
    for (sample, level) in samples.iter_mut().zip(lagged(magnitudes, lag_s, rate_hz, mean as f32)) {
        *sample *= 0.03 / level;
    }
}
