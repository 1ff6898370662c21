//! Tells a loss of samples from a delay, with a minimum-delay filter as NTP uses for its clock offset.
//!
//! The *lag* of a block is its time of arrival less the duration of all samples so far. Queues and scheduling
//! can only add to it, so its least value is the instant at which the first sample was taken. Three things
//! raise it:
//!
//! - A loss raises it in one step and for good. The lag then keeps returning to a new, constant minimum,
//!   which is called a *plateau*.
//! - A backlog raises it too, but then it shrinks or grows.
//! - A slow crystal in the radio raises it gradually.

use std::collections::VecDeque;

/// The scatter of arrival times on an idle computer. A smaller change of the lag means nothing.
pub(super) const JITTER_S: f64 = 0.005;
/// A plateau is taken for a loss once the lag has not fallen below it for this long.
pub(super) const PROOF_S: f64 = 1.2;
/// A plateau this short is accepted if a further loss, or the end of the stream, cuts it short.
pub(super) const SHORTEST_PLATEAU_S: f64 = 0.15;
/// The shortest loss that is detected. Shorter ones add up until they reach it.
const LEAST_LOSS_S: f64 = 0.05;
/// A lag is on a plateau if it exceeds the plateau's minimum by no more than this, plus `FLAT_SHARE` of the
/// step up to the plateau.
pub(super) const FLAT_S: f64 = 0.01;
const FLAT_SHARE: f64 = 0.04;
/// A plateau needs this many *dwells*. A dwell is two arrivals on the plateau within one block and `DWELL_S`
/// of each other. Between the stalls of a busy computer the lag dips too, but seldom stays down that long.
const LEAST_DWELLS: u32 = 3;
/// Dwells count only if they are this share of the time of proof apart.
const DWELL_SPACING_SHARE: f64 = 0.15;
const DWELL_S: f64 = 0.05;
/// If the lag has crept up without a step, its plateau ends once no arrival has been on it for one block and
/// this long.
const LONGEST_ABSENCE_S: f64 = 0.3;
/// The least lag is always let rise by this many seconds a second, since the radio's crystal may be that much
/// slower than the computer's.
const ASSUMED_DRIFT: f64 = 200e-6;
/// While blocks arrive at the least lag, it follows them upwards by up to this many seconds a second.
const TRACKED_DRIFT: f64 = 0.01;
/// A lag that rises by less than this many seconds a second is a growing backlog, and no samples are held
/// back.
const BACKLOG_GROWTH: f64 = 0.45;
/// A pause between two arrivals counts towards that growth only up to this length.
const LONGEST_GROWTH_S: f64 = 0.1;
/// Of arrivals within this time of each other, only the least lag is kept.
const BIN_S: f64 = 0.02;
/// How long the lags of late arrivals are kept.
pub(super) const MEMORY_S: f64 = 5.0;
/// A lag that falls this far below its least value shows that an estimated gap was too long.
const EARLY_S: f64 = 0.04;
/// A gap is corrected only within this time, in which a fast crystal cannot lower the lag by `EARLY_S`.
const CORRECTABLE_S: f64 = 60.0;

#[derive(Clone, Copy, Debug)]
struct LateArrival {
    time_s: f64,
    lag_s: f64,
}

/// A gap whose length was estimated from the lag, and which may turn out to be too long.
#[derive(Debug)]
struct EstimatedGap {
    time_s: f64,
    length_s: f64,
    /// The least lag after it.
    lag_s: f64,
}

/// The history of the lag, as far as it is needed to recognise a plateau.
#[derive(Debug)]
pub(super) struct Lag {
    block_s: f64,
    /// The latest arrival's time and lag.
    latest: (f64, f64),
    /// The lag of samples that have not waited, and when such samples last came.
    least_s: f64,
    prompt_at_s: f64,
    /// The least lag of the recent arrivals. Unlike `least_s`, it follows a growing backlog.
    recent_s: f64,
    /// When the lag stepped up from `recent_s`, if it has stayed up since.
    delayed_since_s: Option<f64>,
    /// The arrivals since the lag was last within `LEAST_LOSS_S` of its least value.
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
        self.least_s += ASSUMED_DRIFT * silence_s;
        if lag_s < self.least_s + JITTER_S {
            let since_s = now_s - std::mem::replace(&mut self.prompt_at_s, now_s);
            self.least_s = lag_s.min(self.least_s + TRACKED_DRIFT * since_s.clamp(0.0, 1.0));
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

    /// Treats a step of the lag that has neither passed nor proved to be a loss as a backlog.
    pub(super) fn accept_delay(&mut self) {
        if self.delayed_since_s.take().is_some() {
            self.recent_s = self.latest.1;
        }
    }

    /// The lag of a plateau that has lasted `proof_s` or longer, if there is one.
    pub(super) fn plateau_s(&self, proof_s: f64) -> Option<f64> {
        let since_s =
            self.delayed_since_s.unwrap_or(self.latest.0 - proof_s - LONGEST_ABSENCE_S - 2.0 * self.block_s);
        let mut from = self.late.partition_point(|arrival| arrival.time_s < since_s);
        // Blocks that were queued before the loss may have a lower lag than the plateau, so each minimum is
        // tried in turn.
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

    /// Whether the arrivals from the index `first` on form a plateau at `level_s`, which is their least lag.
    fn is_plateau(&self, first: usize, level_s: f64, proof_s: f64) -> bool {
        let first_s = self.late[first].time_s;
        let ceiling_s = level_s + FLAT_S + FLAT_SHARE * (level_s - self.recent_s).max(0.0);
        let has_step = self.delayed_since_s.is_some();
        let (mut last_s, mut counted_s, mut dwells, mut least_since_s) = (first_s, first_s, 0, f64::INFINITY);
        for LateArrival { time_s, lag_s } in self.late.range(first + 1..).copied() {
            least_since_s = least_since_s.min(lag_s);
            if lag_s <= ceiling_s && (has_step || time_s - last_s <= LONGEST_ABSENCE_S + self.block_s) {
                if time_s - last_s <= DWELL_S + self.block_s
                    && time_s - counted_s >= DWELL_SPACING_SHARE * proof_s
                {
                    (counted_s, dwells) = (time_s, dwells + 1);
                }
                (last_s, least_since_s) = (time_s, f64::INFINITY);
            }
        }
        let lasts = last_s - first_s >= proof_s && dwells >= LEAST_DWELLS;
        let ends_in_a_loss = has_step
            && (SHORTEST_PLATEAU_S..proof_s).contains(&(last_s - first_s))
            && dwells > 0
            && least_since_s > ceiling_s + LEAST_LOSS_S
            && self.dwells_at(least_since_s, last_s);
        self.latest.0 - first_s >= proof_s && (lasts || ends_in_a_loss)
    }

    /// Whether the lag has stayed at `level_s` for a while after `since_s`. A shrinking backlog only passes
    /// through it.
    fn dwells_at(&self, level_s: f64, since_s: f64) -> bool {
        let mut there = self.late.iter().filter(|one| one.time_s > since_s && one.lag_s <= level_s + FLAT_S);
        there
            .next()
            .zip(there.next_back())
            .is_some_and(|(first, last)| last.time_s - first.time_s >= SHORTEST_PLATEAU_S)
    }

    /// The length of the gap that brings a plateau at `level_s` back to the least lag. It is remembered, so
    /// that it can be corrected.
    pub(super) fn estimate_gap_s(&mut self, level_s: f64) -> f64 {
        let (time_s, lost_s) = (self.latest.0, (level_s - self.least_s).max(0.0));
        let earlier = self.estimate.take().filter(|earlier| time_s - earlier.time_s < CORRECTABLE_S);
        let length_s = lost_s + earlier.map_or(0.0, |earlier| earlier.length_s);
        self.estimate = Some(EstimatedGap { time_s, length_s, lag_s: self.least_s });
        self.reset_after_gap();
        lost_s
    }

    /// Forgets the lags from before a gap.
    pub(super) fn reset_after_gap(&mut self) {
        (self.recent_s, self.delayed_since_s) = (self.least_s, None);
        self.late.clear();
    }

    /// How many seconds to drop of a block of `length_s`, because its lag shows that a recent gap was too
    /// long.
    pub(super) fn excess_to_drop(&mut self, now_s: f64, lag_s: f64, length_s: f64) -> f64 {
        let correctable = self.estimate.as_mut().filter(|estimate| now_s - estimate.time_s < CORRECTABLE_S);
        let Some(estimate) = correctable.filter(|estimate| lag_s < estimate.lag_s - EARLY_S) else {
            return 0.0;
        };
        let excess_s = (estimate.lag_s - lag_s).min(length_s).min(estimate.length_s);
        estimate.length_s -= excess_s;
        (self.least_s, self.recent_s) = (lag_s + excess_s, lag_s + excess_s);
        excess_s
    }
}
