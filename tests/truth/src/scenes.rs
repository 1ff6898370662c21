//! Random scenes: a beacon under one to three conditions, with the truth and the plain detector's error.

mod field;
mod kinds;
mod plan;
mod radio;
mod set_aside;

use field::Field;
use num_complex::Complex32;
use plan::{Kind, Plan};
use rand::Rng;

use crate::plain_rows;

/// How long a scene lasts.
const DURATION_S: f64 = 2.0;
/// How far the conditions of a scene may together move the carrier.
const MOST_REACH_HZ: f64 = 50e3;

/// The kinds of condition from which a scene is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kinds<'a> {
    /// Those that the receiver may be fitted to.
    Open,
    /// One that it must never be fitted to, and up to two more of either set.
    SetAside,
    /// The kind of this name, alone.
    Only(&'a str),
}

impl Kinds<'_> {
    /// The kinds that take turns, from seed to seed, as a scene's first.
    fn leading(self) -> Vec<&'static Kind> {
        match self {
            Kinds::Open => kinds::ALL.iter().collect(),
            Kinds::SetAside => set_aside::ALL.iter().collect(),
            Kinds::Only(name) => {
                kinds::ALL.iter().chain(set_aside::ALL).filter(|kind| kind.0 == name).collect()
            }
        }
    }

    /// The kinds that may join the first.
    fn joining(self) -> Vec<&'static Kind> {
        match self {
            Kinds::Open => self.leading(),
            Kinds::SetAside => [Kinds::Open.leading(), self.leading()].concat(),
            Kinds::Only(_) => Vec::new(),
        }
    }

    /// Their names. A name that no kind has gives none.
    pub fn names(self) -> Vec<&'static str> {
        self.leading().iter().map(|kind| kind.0).collect()
    }
}

/// The RDA of the fundamentals of the noise-free field's envelope. A row may state either value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    /// At the row's instant.
    pub instant_percent: f64,
    /// The mean over the 80 ms around it.
    pub frame_percent: f64,
}

impl Truth {
    /// How far a reading lies outside the interval between the two, with its sign.
    pub fn error_percent(&self, read_percent: f64) -> f64 {
        let (instant, frame) = (self.instant_percent, self.frame_percent);
        read_percent - read_percent.clamp(instant.min(frame), instant.max(frame))
    }
}

/// Two seconds of a beacon, as a radio records it.
pub struct Scene {
    /// The names of its conditions.
    pub kinds: Vec<&'static str>,
    /// The conditions with their sizes, the rate, the carrier, C/N0 and RDA, in one line.
    pub description: String,
    /// What the radio gives, already rounded to `format`.
    pub samples: Vec<Complex32>,
    /// Samples per second.
    pub rate_hz: f64,
    /// The sample type, as [`encode`](crate::encode) names it.
    pub format: &'static str,
    /// The sum of the depths of the disturbances.
    pub depth_percent: f64,
    /// Whether the carrier's phase or frequency is unsteady.
    pub phase_misbehaves: bool,
    /// The time of each row of the plain detector, and its error in points against what a diode shows.
    pub plain_errors: Vec<(f64, f64)>,
    field: Field,
}

impl Scene {
    /// The scene of this seed. There must be such `kinds`.
    pub fn draw(seed: u64, kinds: Kinds) -> Self {
        let mut attempts = (0..).map(|attempt| choose_conditions(seed, attempt, kinds));
        let mut plan = attempts.find(|plan| plan.reach_hz <= MOST_REACH_HZ).expect("attempts never end");
        plan.choose_beam_and_radio();

        let (field, arriving) = Field::new(&mut plan);
        let radio = plan.radio;
        let samples = radio.record(arriving, &plan.faults, &mut plan.random);
        let plain_errors = plain_rows(&samples, radio.rate_hz, &plan.timing, radio.noise_power())
            .into_iter()
            .map(|(time_s, read_percent)| (time_s, field.shown_by_diode(time_s).error_percent(read_percent)))
            .collect();
        Self {
            kinds: plan.kinds,
            description: plan.description,
            samples,
            rate_hz: radio.rate_hz,
            format: radio.format,
            depth_percent: plan.depth_percent,
            phase_misbehaves: plan.phase_misbehaves,
            plain_errors,
            field,
        }
    }

    /// What a row at `time_s` should read. Neither a steady leak nor a fault of the radio changes it.
    pub fn truth(&self, time_s: f64) -> Truth {
        self.field.truth(time_s)
    }
}

fn choose_conditions(seed: u64, attempt: u64, kinds: Kinds) -> Plan {
    let mut plan = Plan::new(seed ^ (attempt << 48));
    let (leading, mut joining) = (kinds.leading(), kinds.joining());
    plan.add(leading[seed as usize % leading.len()]);
    for _ in 0..plan.random.random_range(0..3) {
        joining.retain(|kind| !plan.kinds.contains(&kind.0));
        if !joining.is_empty() {
            let kind = joining[plan.random.random_range(0..joining.len())];
            plan.add(kind);
        }
    }
    plan
}
