//! The interrogator: pairs at a jittered repetition rate, by which it can tell its own replies from others'.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::code::require;
use super::event::{Pair, PairEvent};
use crate::Result;
use crate::stream::{Mark, Piece, Stage, StageBlock};

/// An interval differs from the mean by up to this share of it.
const JITTER: f64 = 0.25;

/// The FutureSDR block around an [`Interrogator`].
pub type InterrogatorBlock = StageBlock<Interrogator>;

/// Takes a stream of times, in seconds from zero, and gives the pairs that are sent up to each of them.
#[derive(Clone, Debug)]
pub struct Interrogator {
    interval_s: f64,
    random: Xoshiro256PlusPlus,
    next_s: f64,
    clock_s: f64,
}

impl Interrogator {
    /// It sends `pairs_per_s` on average, from 1 to 200. The same `seed` gives the same times.
    pub fn new(pairs_per_s: f64, seed: u64) -> Result<Self> {
        require("the number of interrogations a second", pairs_per_s, 1.0..=200.0)?;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let next_s = random.random_range(JITTER..1.0) / pairs_per_s;
        Ok(Self { interval_s: 1.0 / pairs_per_s, random, next_s, clock_s: 0.0 })
    }
}

impl Stage for Interrogator {
    type Input = f64;
    type Output = PairEvent;

    fn push(&mut self, clock_s: &[f64], output: &mut Piece<PairEvent>) {
        for time_s in clock_s.iter().filter(|time_s| time_s.is_finite()) {
            self.clock_s = self.clock_s.max(*time_s);
            while self.next_s < self.clock_s {
                output.samples.push(PairEvent::Pair(Pair::at(self.next_s)));
                self.next_s += self.interval_s * self.random.random_range(1.0 - JITTER..1.0 + JITTER);
            }
            output.samples.push(PairEvent::Until(self.clock_s));
        }
    }

    fn mark(&mut self, _: &Mark) {}

    fn finish(&mut self, output: &mut Piece<PairEvent>) {
        output.samples.push(PairEvent::End(self.clock_s));
    }
}
