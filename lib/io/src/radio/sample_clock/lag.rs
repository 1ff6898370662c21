//! A minimum-delay filter that tells a loss of samples from a delay.
//!
//! The *lag* is the time of an arrival less the duration of all samples so far. Queues and scheduling only
//! add to it, so its least value is the instant of the first sample. A loss raises it for good, to a new
//! plateau. A backlog raises it too, but then shrinks or grows, and a slow crystal raises it without a step.

use std::collections::VecDeque;

/// A lag that moves by less than this is steady.
pub(super) const JITTER_S: f64 = 0.005;
/// A plateau is a loss when the lag has not fallen below it for this long.
pub(super) const PROOF_S: f64 = 1.2;
/// The least length of a plateau that a further loss, or the end, cuts short.
pub(super) const SHORTEST_PLATEAU_S: f64 = 0.15;
/// The least loss that is looked for. Smaller ones add up until they reach it.
const LEAST_LOSS_S: f64 = 0.05;
/// The lags on a plateau lie this close to its floor, and a share of the step up to it.
pub(super) const FLAT_S: f64 = 0.01;
const FLAT_SHARE: f64 = 0.04;
/// The lag rests on a plateau's floor this many times, this far apart or more. To rest is to be there twice
/// within a block and this much, which the dips between the halts of a busy computer seldom are.
const LEAST_RESTS: u32 = 3;
const REST_SHARE_OF_PROOF: f64 = 0.15;
const REST_S: f64 = 0.05;
/// Without a step to show for it, a plateau ends when the lag stays away this long, and a block.
const LONGEST_ABSENCE_S: f64 = 0.3;
/// How fast the radio's clock may fall behind the computer's unseen, and while samples come promptly.
const UNSEEN_DRIFT: f64 = 200e-6;
const SEEN_DRIFT: f64 = 0.01;
/// A backlog that grows more slowly than this holds no samples back. A silence counts up to this long.
const BACKLOG_GROWTH: f64 = 0.45;
const LONGEST_GROWTH_S: f64 = 0.1;
/// Of arrivals this close together only the least lag is remembered, for this long.
const BIN_S: f64 = 0.02;
pub(super) const MEMORY_S: f64 = 5.0;
/// A gap was too long if samples then come this much too early, within a time in which no crystal does that.
const EARLY_S: f64 = 0.04;
const REVOCABLE_S: f64 = 60.0;

#[derive(Clone, Copy, Debug)]
struct LateArrival {
    time_s: f64,
    lag_s: f64,
}

/// A gap whose length the clock gave.
#[derive(Debug)]
struct EstimatedGap {
    time_s: f64,
    length_s: f64,
    /// The least lag after it.
    lag_s: f64,
}

#[derive(Debug)]
pub(super) struct Lag {
    block_s: f64,
    /// The latest arrival's time and lag.
    latest: (f64, f64),
    /// The lag of samples that have not waited, and when such samples last came.
    least_s: f64,
    prompt_at_s: f64,
    /// The least lag of late, which follows a backlog.
    recent_s: f64,
    /// When the lag stepped up from that, if it has stayed up.
    delayed_since_s: Option<f64>,
    /// The arrivals since the last that was too early to follow a loss.
    late: VecDeque<LateArrival>,
    estimate: Option<EstimatedGap>,
}

impl Lag {
    /// For a driver whose blocks last `block_s`, and whose least lag at `now_s` is `least_s`.
    pub(super) fn new(now_s: f64, least_s: f64, block_s: f64) -> Self {
        Self {
            block_s,
            latest: (now_s, least_s),
            least_s,
            prompt_at_s: now_s,
            recent_s: least_s,
            delayed_since_s: None,
            late: VecDeque::new(),
            estimate: None,
        }
    }

    pub(super) fn least_s(&self) -> f64 {
        self.least_s
    }

    pub(super) fn backlog_s(&self) -> f64 {
        self.recent_s - self.least_s
    }

    /// Takes an arrival, and says whether it is suddenly late, as it would be after a loss.
    pub(super) fn observe(&mut self, now_s: f64, lag_s: f64) -> bool {
        let silence_s = (now_s - std::mem::replace(&mut self.latest, (now_s, lag_s)).0).max(0.0);
        self.least_s += UNSEEN_DRIFT * silence_s;
        if lag_s < self.least_s + JITTER_S {
            let since_s = now_s - std::mem::replace(&mut self.prompt_at_s, now_s);
            self.least_s = lag_s.min(self.least_s + SEEN_DRIFT * since_s.clamp(0.0, 1.0));
        }
        if lag_s > self.recent_s + LEAST_LOSS_S {
            self.delayed_since_s.get_or_insert(now_s);
        } else {
            self.delayed_since_s = None;
            self.recent_s = lag_s.min(self.recent_s + BACKLOG_GROWTH * silence_s.min(LONGEST_GROWTH_S));
        }
        self.remember(LateArrival { time_s: now_s, lag_s });
        self.delayed_since_s.is_some()
    }

    fn remember(&mut self, arrival: LateArrival) {
        let starts_delay = self.delayed_since_s == Some(arrival.time_s);
        match self.late.back_mut() {
            _ if arrival.lag_s <= self.least_s + LEAST_LOSS_S => self.late.clear(),
            Some(last) if arrival.time_s - last.time_s < BIN_S && !starts_delay => {
                last.lag_s = last.lag_s.min(arrival.lag_s);
            }
            _ => self.late.push_back(arrival),
        }
        while self.late.pop_front_if(|first| first.time_s < arrival.time_s - MEMORY_S).is_some() {}
    }

    /// Takes a delay that has neither passed nor proved to be a loss for a backlog.
    pub(super) fn accept_delay(&mut self) {
        if self.delayed_since_s.take().is_some() {
            self.recent_s = self.latest.1;
        }
    }

    /// The lag at which the arrivals have settled since `proof_s` ago or earlier, if that shows a loss.
    pub(super) fn plateau_s(&self, proof_s: f64) -> Option<f64> {
        let since_s =
            self.delayed_since_s.unwrap_or(self.latest.0 - proof_s - LONGEST_ABSENCE_S - 2.0 * self.block_s);
        let mut from = self.late.partition_point(|arrival| arrival.time_s < since_s);
        // Samples from before the loss, out of a queue, may lie lower than the plateau that follows them.
        while self.latest.0 - self.late.get(from)?.time_s >= proof_s {
            let level_s = self.late.range(from..).map(|arrival| arrival.lag_s).reduce(f64::min)?;
            let is_on_floor = |arrival: &LateArrival| arrival.lag_s <= level_s + FLAT_S;
            from += self.late.range(from..).position(is_on_floor)?;
            if self.is_plateau(from, level_s, proof_s) {
                return Some(level_s);
            }
            from = self.late.iter().rposition(is_on_floor)? + 1;
        }
        None
    }

    /// Whether the arrivals from this one on, which lies at their least lag `level_s`, have stayed there.
    fn is_plateau(&self, first: usize, level_s: f64, proof_s: f64) -> bool {
        let first_s = self.late[first].time_s;
        let ceiling_s = level_s + FLAT_S + FLAT_SHARE * (level_s - self.recent_s).max(0.0);
        let has_step = self.delayed_since_s.is_some();
        let (mut last_s, mut counted_s, mut rests, mut least_since_s) = (first_s, first_s, 0, f64::INFINITY);
        for LateArrival { time_s, lag_s } in self.late.range(first + 1..).copied() {
            least_since_s = least_since_s.min(lag_s);
            if lag_s <= ceiling_s && (has_step || time_s - last_s <= LONGEST_ABSENCE_S + self.block_s) {
                if time_s - last_s <= REST_S + self.block_s
                    && time_s - counted_s >= REST_SHARE_OF_PROOF * proof_s
                {
                    (counted_s, rests) = (time_s, rests + 1);
                }
                (last_s, least_since_s) = (time_s, f64::INFINITY);
            }
        }
        let lasts = last_s - first_s >= proof_s && rests >= LEAST_RESTS;
        let ends_in_a_loss = has_step
            && (SHORTEST_PLATEAU_S..proof_s).contains(&(last_s - first_s))
            && rests > 0
            && least_since_s > ceiling_s + LEAST_LOSS_S
            && self.rests_at(least_since_s, last_s);
        self.latest.0 - first_s >= proof_s && (lasts || ends_in_a_loss)
    }

    /// Whether the lag has rested at `level_s` after `since_s`, as it does not while a backlog is worked off.
    fn rests_at(&self, level_s: f64, since_s: f64) -> bool {
        let mut there = self.late.iter().filter(|one| one.time_s > since_s && one.lag_s <= level_s + FLAT_S);
        there
            .next()
            .zip(there.next_back())
            .is_some_and(|(first, last)| last.time_s - first.time_s >= SHORTEST_PLATEAU_S)
    }

    /// Gives the length of the gap that brings a plateau at `level_s` back to the least lag.
    pub(super) fn bridge(&mut self, level_s: f64) -> f64 {
        let (time_s, lost_s) = (self.latest.0, (level_s - self.least_s).max(0.0));
        let earlier = self.estimate.take().filter(|earlier| time_s - earlier.time_s < REVOCABLE_S);
        let length_s = lost_s + earlier.map_or(0.0, |earlier| earlier.length_s);
        self.estimate = Some(EstimatedGap { time_s, length_s, lag_s: self.least_s });
        self.start_afresh();
        lost_s
    }

    /// Forgets the lags from before a gap.
    pub(super) fn start_afresh(&mut self) {
        (self.recent_s, self.delayed_since_s) = (self.least_s, None);
        self.late.clear();
    }

    /// How much of an arrival of `length_s` to leave out, because its lag shows that a gap was too long.
    pub(super) fn take_back(&mut self, now_s: f64, lag_s: f64, length_s: f64) -> f64 {
        let revocable = self.estimate.as_mut().filter(|estimate| now_s - estimate.time_s < REVOCABLE_S);
        let Some(estimate) = revocable.filter(|estimate| lag_s < estimate.lag_s - EARLY_S) else {
            return 0.0;
        };
        let surplus_s = (estimate.lag_s - lag_s).min(length_s).min(estimate.length_s);
        estimate.length_s -= surplus_s;
        (self.least_s, self.recent_s) = (lag_s + surplus_s, lag_s + surplus_s);
        surplus_s
    }
}
