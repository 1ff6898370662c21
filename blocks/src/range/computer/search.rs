//! The search: a Hough transform for straight lines in the lags of all replies behind all interrogations.
//!
//! Replies to others fall at random, since the interrogations are jittered. Our own fall on a line. Without
//! jitter a steady train may do so too, which `trains` finds out.

use std::ops::RangeInclusive;

use prmg_dsp::{densest, poisson_tail};

use crate::range::code::{FARTHEST_M, NEAREST_M};
use crate::range::event::Pair;

/// No line of fewer replies is taken, however quiet the channel.
pub(super) const FEWEST_REPLIES: usize = 6;
/// The chance that one search finds a line in random replies. There are 7200 searches in an hour.
const FALSE_ALARM_CHANCE: f64 = 1e-8;
/// The density of random replies is also counted over this many gates about a line, in case they bunch.
const NEIGHBOURING_GATES: f32 = 40.0;

/// A reply, taken as the answer to an interrogation before it.
#[derive(Clone, Copy)]
pub(super) struct Exchange<'a> {
    /// From the row's instant.
    pub time_s: f64,
    pub distance_m: f64,
    /// The interrogation and the reply.
    pub pairs: [&'a Pair; 2],
    /// Another pulse came just before the reply, which may be its echo.
    pub is_preceded: bool,
}

/// A steady motion, at the row's instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub distance_m: f64,
    pub speed_m_s: f64,
}

/// Where to search.
pub(super) struct Sector {
    pub distances_m: RangeInclusive<f64>,
    pub speeds_m_s: RangeInclusive<f64>,
}

/// The line that most of `exchanges` lie on, if chance does not explain it.
///
/// They lie within a second of the row and at any distance that is sought. A line takes those within `gate_m`.
pub(super) fn find_line(exchanges: &[Exchange], gate_m: f64, sector: &Sector) -> Option<Motion> {
    // Half a step of speed moves the ends of a line by half a gate.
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
    // A gate that slides has about `count` times as many chances as gates that lie side by side.
    let gates = (sector.distances_m.end() - sector.distances_m.start()) / (2.0 * gate_m);
    let trials = speeds as f64 * gates * count as f64;
    (trials * poisson_tail(count, by_chance) < FALSE_ALARM_CHANCE).then_some(motion)
}
