//! Keeps track of the tuner's mixer, which may move in the middle of a burst.

use std::collections::VecDeque;

use num_complex::Complex32;
use prmg_dsp::Oscillator;

use crate::stream::Tuning;

pub(super) struct Tunings {
    rate_hz: f64,
    /// The tuning in force, and its later changes, with their positions.
    marked: VecDeque<(u64, Tuning)>,
    /// The one before it.
    earlier: Option<(u64, Tuning)>,
}

impl Tunings {
    pub fn new(rate_hz: f64) -> Self {
        Self { rate_hz, marked: VecDeque::from([(0, Tuning::default())]), earlier: None }
    }

    pub fn push(&mut self, position: u64, tuning: Tuning) {
        self.marked.push_back((position, tuning));
    }

    /// Puts the tuning that holds at `position` in force.
    pub fn advance(&mut self, position: u64) {
        while self.marked.get(1).is_some_and(|(marked, _)| *marked <= position) {
            self.earlier = self.marked.pop_front();
        }
    }

    /// The tuning in force, with the phase that it has at `position`.
    pub fn at(&self, position: u64) -> Tuning {
        Tuning { cycles: self.cycles_at(&self.marked[0], position), ..self.marked[0].1 }
    }

    /// Mixes `samples` as if the tuning in force had held throughout. They begin at `start`, with `ratio` to each position.
    pub fn undo_changes(&self, samples: &mut [Complex32], start: u64, ratio: usize) {
        let (in_force, rate_hz) = (&self.marked[0], self.rate_hz * ratio as f64);
        if let Some(earlier) = self.earlier.as_ref().filter(|_| in_force.0 > start) {
            let cycles = self.cycles_at(earlier, start) - self.cycles_at(in_force, start);
            let before = &mut samples[..(in_force.0 - start) as usize * ratio];
            Oscillator::new(cycles, (earlier.1.offset_hz - in_force.1.offset_hz) / rate_hz).mix(before);
        }
        for (earlier, later) in self.marked.iter().zip(self.marked.iter().skip(1)) {
            if let Some(rest) = samples.get_mut((later.0 - start) as usize * ratio..) {
                let step_cycles = (later.1.offset_hz - earlier.1.offset_hz) / rate_hz;
                Oscillator::new(later.1.cycles - self.cycles_at(earlier, later.0), step_cycles).mix(rest);
            }
        }
    }

    fn cycles_at(&self, (marked, tuning): &(u64, Tuning), position: u64) -> f64 {
        tuning.cycles + (position as f64 - *marked as f64) * tuning.offset_hz / self.rate_hz
    }
}
