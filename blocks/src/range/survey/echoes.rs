//! Finds echoes among the pairs, from a histogram of the delay by which a pair follows a stronger one.

use std::collections::VecDeque;

use prmg_dsp::{median, poisson_tail};

use crate::range::detector::gauge::Pulse;

/// A pair may be the echo of another if it has less than this share of its height.
const ECHO_SHARE: f32 = 0.8;
/// The probability that pairs at random times pass for an echo in one bin.
const FALSE_ECHO_CHANCE: f64 = 1e-9;

/// Lengths are in samples.
pub(super) struct EchoTally {
    bin: f64,
    /// How many pairs follow a stronger one by each number of bins.
    delays: Vec<u64>,
    /// How many pairs follow any stronger one.
    followers: u64,
    /// The first pulses of the last pairs.
    recent: VecDeque<Pulse>,
}

impl EchoTally {
    pub fn new(bin: f64, latest: f64) -> Self {
        Self { bin, delays: vec![0; (latest / bin) as usize + 2], followers: 0, recent: VecDeque::new() }
    }

    /// Takes a pair's first pulse. Gives whether it follows a stronger one, and so may be an echo.
    pub fn add(&mut self, first: &Pulse) -> bool {
        let bin = |earlier: &Pulse| ((first.edge - earlier.edge) / self.bin) as usize;
        while self.recent.pop_front_if(|old| bin(old) >= self.delays.len()).is_some() {}
        let mut follows = false;
        for stronger in self.recent.iter().filter(|earlier| first.height < ECHO_SHARE * earlier.height) {
            self.delays[bin(stronger)] += 1;
            follows = true;
        }
        self.recent.push_back(*first);
        self.followers += u64::from(follows);
        follows
    }

    /// The number of pairs that follow a stronger one at a steady delay, and the commonest such delay.
    pub fn echoes(&self) -> Option<(u64, f64)> {
        // The dead time leaves the first bins empty, so the later ones show what chance puts into each.
        let later = self.delays[self.delays.len() / 3..].iter().map(|it| *it as f64);
        let by_chance = median(later).unwrap_or(0.0).max(0.5);
        let is_echo = |count: u64| {
            count as f64 > 2.0 * by_chance && poisson_tail(count as usize, by_chance) < FALSE_ECHO_CHANCE
        };
        let bins = (0..).zip(self.delays.iter().copied()).filter(|it| is_echo(it.1));
        let (commonest, _) = bins.clone().max_by_key(|(_, count)| *count)?;
        // The echo of a pair also follows the pair's earlier echoes, and must count once.
        let count = bins.map(|(_, count)| count).sum::<u64>().min(self.followers);
        Some((count, (f64::from(commonest) + 0.5) * self.bin))
    }
}
