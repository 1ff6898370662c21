//! The search: a Hough transform for straight lines of distance against time.
//!
//! Every reply that could answer an interrogation gives one point. Replies to other aircraft scatter at
//! random, since our interrogations are jittered, and our own fall on a line. Without jitter, a periodic
//! train of pairs may form a line too; `trains` detects that.

use std::ops::RangeInclusive;

use prmg_dsp::{densest, poisson_tail};

use crate::range::code::{FARTHEST_M, NEAREST_M};
use crate::range::event::Pair;

/// A line needs at least this many replies, however quiet the channel is.
pub(super) const FEWEST_REPLIES: usize = 6;
/// The chance that one search finds a line in random replies. There are 7200 searches in an hour.
const FALSE_ALARM_CHANCE: f64 = 1e-8;
/// Random replies may cluster, so their density is also measured locally, over this many gate widths around a
/// line.
const NEIGHBOURING_GATES: f32 = 40.0;

/// An interrogation and a later reply, on the hypothesis that the one answers the other.
#[derive(Clone, Copy)]
pub(super) struct Exchange<'a> {
    /// Relative to the row's instant.
    pub time_s: f64,
    pub distance_m: f64,
    /// The interrogation and the reply.
    pub pairs: [&'a Pair; 2],
    /// Another pulse came just before the reply, which may be its echo.
    pub is_preceded: bool,
}

/// The distance and the speed at the row's instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub distance_m: f64,
    pub speed_m_s: f64,
}

/// The distances and speeds to search.
pub(super) struct Sector {
    pub distances_m: RangeInclusive<f64>,
    pub speeds_m_s: RangeInclusive<f64>,
}

/// The line that holds the most of `exchanges`, if that is more than chance would give.
///
/// `exchanges` must lie within a second of the row, and cover all distances from `NEAREST_M` to `FARTHEST_M`.
/// A line holds those within `gate_m` of it.
pub(super) fn find_line(exchanges: &[Exchange], gate_m: f64, sector: &Sector) -> Option<Motion> {
    // Speed is stepped by `gate_m` per second, so half a step moves the ends of a line by half of `gate_m`.
    let speeds = ((sector.speeds_m_s.end() - sector.speeds_m_s.start()) / gate_m).ceil() as usize + 1;
    let width_m = 2.0 * gate_m as f32;
    let (mut best, mut distances_m) = (None::<(usize, usize, Motion)>, Vec::new());
    for speed_m_s in (0..speeds).map(|step| sector.speeds_m_s.start() + step as f64 * gate_m) {
        let at_row_m = exchanges.iter().map(|it| it.distance_m - speed_m_s * it.time_s);
        distances_m.clear();
        distances_m.extend(at_row_m.filter(|it| sector.distances_m.contains(it)).map(|it| it as f32));
        distances_m.sort_unstable_by(f32::total_cmp);
        let line = densest(&distances_m, width_m);
        if line.len() >= best.map_or(FEWEST_REPLIES, |(count, ..)| count + 1) {
            let middle_m = line[line.len() / 2];
            let is_near = |it: &&f32| (**it - middle_m).abs() < NEIGHBOURING_GATES * width_m / 2.0;
            let neighbours = distances_m.iter().filter(is_near).count() - line.len();
            best = Some((line.len(), neighbours, Motion { distance_m: middle_m.into(), speed_m_s }));
        }
    }
    let (count, neighbours, motion) = best?;
    let by_chance = (exchanges.len() as f64 * 2.0 * gate_m / (FARTHEST_M - NEAREST_M))
        .max(neighbours as f64 / f64::from(NEIGHBOURING_GATES));
    // A sliding gate amounts to about `count` times as many independent trials as fixed, adjacent gates.
    let gates = (sector.distances_m.end() - sector.distances_m.start()) / (2.0 * gate_m);
    let trials = speeds as f64 * gates * count as f64;
    (trials * poisson_tail(count, by_chance) < FALSE_ALARM_CHANCE).then_some(motion)
}
