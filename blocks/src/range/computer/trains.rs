//! Distinguishes replies from periodic trains of pairs, such as a transponder's identity signal or its replies to another
//! interrogator without jitter.
//!
//! If our interrogator has no jitter either, such a train can keep a steady lag, and the search finds it as a line.
//! But a reply follows our interrogations alone, while a train keeps its own period: it goes on between our
//! interrogations if it is the faster, and leaves them out in a fixed rhythm if it is the slower. The period is
//! found as in the deinterleaving of radar pulses, from a histogram of the differences of arrival times.

use std::ops::Range;

use prmg_dsp::{median, poisson_tail};

use super::merge::Side;
use super::search::Exchange;

/// The longest period that is sought, in intervals between interrogations. `has_rhythm` detects slower
/// trains.
const LONGEST_PERIOD_INTERVALS: f64 = 2.0;
/// The chance of finding a period in random pairs. It may be high, as a false period takes away few replies.
const FALSE_PERIOD_CHANCE: f64 = 1e-3;
/// Every multiple of a period is about as common as the period itself, so the shortest step is taken that has this
/// share of the highest count.
const FUNDAMENTAL_SHARE: f64 = 2.0 / 3.0;
/// The other pairs of a train are sought this many periods before and after one of them.
const TRAIN_REACH_PERIODS: i32 = 12;
/// A pair belongs to a train if this many are found. That holds for over 99 % of a train that has lost half of its
/// pairs, and for under 1 % of true replies among 2700 random pairs a second.
const FEWEST_COMPANIONS: usize = 2;
/// The most that the delay of our replies changes within a row's two seconds, at the highest speed that is
/// sought.
const LAG_CHANGE_S: f64 = 15e-6;
/// A beat is a grid of evenly spaced instants. An interrogation is on it if it lies within this of one, which
/// is half the least interval between two interrogations.
const BEAT_TOLERANCE_S: f64 = 250e-6;
/// A line keeps a beat if this share of its interrogations are on it. The rest may be random pairs that fell on the line.
const ON_BEAT_SHARE: f64 = 0.8;
/// A beat is slower than our interrogator if less than this share of all our interrogations are on it. One at
/// half our rate has half of them.
const SLOWER_BEAT_SHARE: f64 = 2.0 / 3.0;
/// A line is rejected if true replies, with random losses, would keep to a slower beat with less than this
/// probability. It is high, so that even a line of seven with one random pair in it is rejected: a wrong
/// range is worse than none.
const FALSE_RHYTHM_CHANCE: f64 = 0.25;
/// The false-alarm probability of the test whether one line is an echo of another.
const FALSE_ECHO_CHANCE: f64 = 1e-8;
/// Pairs from one transmitter over one path differ in their median height by less than this ratio.
const SAME_HEIGHT_RATIO: f64 = 1.1;

/// All that was sent and heard around one row.
pub(super) struct Surroundings<'a> {
    /// The interrogations and the replies.
    pub sides: &'a [Side; 2],
    pub window_s: &'a Range<f64>,
    /// The times of our own interrogations in the window.
    pub asked_s: Vec<f64>,
    /// How far noise may move the difference of two arrival times.
    pub tolerance_s: f64,
}

/// What a pair near a line's reply is, as an index into counts.
#[derive(Clone, Copy)]
enum Neighbour {
    Earlier,
    Later,
    /// It follows another interrogation at the line's lag, so it may be our own reply.
    Asked,
}

impl Surroundings<'_> {
    /// The period of a train that some of `line` may belong to.
    ///
    /// It is measured a second time on the train's other pairs. True replies in the pauses of a keyed train may
    /// lie a long, even step from pairs on either side, but those then show the short period that the replies lack.
    pub fn period_s(&self, line: &[Exchange]) -> Option<f64> {
        let step_s = self.commonest_step_s(line)?;
        let others = line.iter().flat_map(|exchange| {
            let [asked, reply] = exchange.pairs;
            [-step_s, step_s]
                .into_iter()
                .filter_map(|it| self.sides[1].pairs_near(reply.time_s + it, self.tolerance_s).next())
                .map(move |other| Exchange { pairs: [asked, other], ..*exchange })
        });
        Some(self.commonest_step_s(&others.collect::<Vec<_>>()).unwrap_or(step_s))
    }

    /// The commonest time from the replies of `line` to other pairs that we did not ask for, if chance does not
    /// explain those.
    ///
    /// They must lie both before and after. An echo lies on one side only, and a train that merely runs beside
    /// true replies lies at different distances on the two sides.
    fn commonest_step_s(&self, line: &[Exchange]) -> Option<f64> {
        let interval_s = median(self.asked_s.array_windows().map(|[a, b]| b - a)).unwrap_or(0.0);
        let longest_s = LONGEST_PERIOD_INTERVALS * interval_s;
        let mut neighbours: Vec<_> = line.iter().flat_map(|it| self.neighbours(it, longest_s)).collect();
        neighbours.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

        // The histogram's bin slides, so that no peak is split between two bins.
        let bin_s = 2.0 * self.tolerance_s;
        let (mut counts, mut first) = ([0; 3], 0);
        // The count and the distance of each bin that is higher than all before it.
        let mut peaks = Vec::<(usize, f64)>::new();
        for (distance_s, kind) in &neighbours {
            counts[*kind as usize] += 1;
            while distance_s - neighbours[first].0 > bin_s {
                counts[neighbours[first].1 as usize] -= 1;
                first += 1;
            }
            // If most pairs in a bin are our replies, the rest answer interrogations that were not detected.
            let [earlier, later, asked] = counts;
            if earlier.min(later) > peaks.last().map_or(0, |it| it.0) && earlier + later > asked {
                peaks.push((earlier.min(later), *distance_s));
            }
        }
        let (highest, bins) = (peaks.last()?.0, longest_s / bin_s);
        let mean_on_one_side = neighbours.len() as f64 / (2.0 * bins);
        let (_, near_s) = peaks.iter().find(|(count, _)| {
            let chance = bins * *count as f64 * poisson_tail(*count, mean_on_one_side).powi(2);
            *count as f64 >= FUNDAMENTAL_SHARE * highest as f64 && chance < FALSE_PERIOD_CHANCE
        })?;
        Some(
            median(neighbours.iter().map(|it| it.0).filter(|it| (it - near_s).abs() <= bin_s)).unwrap_or(0.0),
        )
    }

    /// The other pairs within `reach_s` of the reply of `exchange`, each with its distance from that.
    fn neighbours(&self, exchange: &Exchange, reach_s: f64) -> impl Iterator<Item = (f64, Neighbour)> {
        let [asked_s, answered_s] = exchange.pairs.map(|pair| pair.time_s);
        let offsets_s = |side: usize, from_s: f64| {
            self.sides[side].pairs_near(from_s, reach_s + LAG_CHANGE_S).map(move |it| it.time_s - from_s)
        };
        let interrogations_s: Vec<f64> = offsets_s(0, asked_s).collect();
        offsets_s(1, answered_s).filter(|offset_s| *offset_s != 0.0).map(move |offset_s| {
            let is_asked = interrogations_s.iter().any(|it| (it - offset_s).abs() < LAG_CHANGE_S);
            let side = if offset_s < 0.0 { Neighbour::Earlier } else { Neighbour::Later };
            (offset_s.abs(), if is_asked { Neighbour::Asked } else { side })
        })
    }

    /// Whether the reply of `exchange` belongs to a train of `period_s` that goes on between our interrogations.
    pub fn is_in_train(&self, exchange: &Exchange, period_s: f64) -> bool {
        let has_pair = |side: usize, offset_s: f64, tolerance_s: f64| {
            self.sides[side].pairs_near(exchange.pairs[side].time_s + offset_s, tolerance_s).next().is_some()
        };
        let offsets_s = (1..=TRAIN_REACH_PERIODS).flat_map(|it| [it, -it]).map(|it| f64::from(it) * period_s);
        let companions =
            offsets_s.filter(|it| has_pair(1, *it, self.tolerance_s) && !has_pair(0, *it, LAG_CHANGE_S));
        companions.take(FEWEST_COMPANIONS).count() == FEWEST_COMPANIONS
    }

    /// Whether `line` answers only every second interrogation, or every third and so on, as a slower train does.
    pub fn has_rhythm(&self, line: &[Exchange]) -> bool {
        beats(line).any(|(beat, on_beat)| {
            let asked_on_beat = self.asked_s.iter().filter(|time_s| beat.holds(**time_s)).count();
            let share = asked_on_beat as f64 / self.asked_s.len() as f64;
            // A bound on the binomial tail: the ways to choose those off the beat, times the chance that the
            // others fall on it. The first sets the beat's phase.
            let ways: f64 = (1..=line.len() - on_beat).map(|it| (on_beat + it) as f64 / it as f64).product();
            share < SLOWER_BEAT_SHARE && ways * share.powi(on_beat as i32 - 1) < FALSE_RHYTHM_CHANCE
        })
    }

    /// Whether either of two lines may be a train at just our own rate, so that we cannot tell which answers us.
    ///
    /// That is so if one of them keeps a beat, unless the farther is an echo of the nearer. `delay_s` gives the
    /// time between them at each instant.
    pub fn are_rivals(&self, lines: [&[Exchange]; 2], delay_s: impl Fn(f64) -> f64) -> bool {
        lines.iter().any(|line| beats(line).next().is_some()) && !self.is_echo(lines, delay_s)
    }

    /// Whether the farther line is an echo of the nearer. An echo repeats all that the transponder sends, not
    /// only our replies. If it sends almost nothing else, only a difference in height can show an echo.
    fn is_echo(&self, lines: [&[Exchange]; 2], delay_s: impl Fn(f64) -> f64) -> bool {
        let heard = || self.sides[1].pairs_in(self.window_s.clone());
        let count = heard().count();
        if count < lines[0].len() + lines[1].len() + self.asked_s.len() {
            let [a, b] =
                lines.map(|line| median(line.iter().map(|it| f64::from(it.pairs[1].height))).unwrap_or(0.0));
            return a.max(b) > SAME_HEIGHT_RATIO * a.min(b);
        }
        let has_echo = |time_s: &f64| {
            self.sides[1].pairs_near(time_s + delay_s(*time_s), self.tolerance_s).next().is_some()
        };
        let repeated = heard().map(|pair| pair.time_s).filter(has_echo).count();
        let by_chance =
            (count as f64).powi(2) * 2.0 * self.tolerance_s / (self.window_s.end - self.window_s.start);
        poisson_tail(repeated.saturating_sub(lines[1].len()), by_chance) < FALSE_ECHO_CHANCE
    }
}

/// Evenly spaced instants.
struct Beat {
    first_s: f64,
    period_s: f64,
}

impl Beat {
    fn holds(&self, time_s: f64) -> bool {
        let periods = (time_s - self.first_s) / self.period_s;
        (periods - periods.round()).abs() * self.period_s < BEAT_TOLERANCE_S
    }
}

/// The beats that the interrogations of `line` keep, each with how many do. Any two in a row propose one.
fn beats(line: &[Exchange]) -> impl Iterator<Item = (Beat, usize)> {
    line.array_windows().filter_map(|[first, second]| {
        let first_s = first.pairs[0].time_s;
        let beat = Beat { first_s, period_s: second.pairs[0].time_s - first_s };
        let on_beat = line.iter().filter(|it| beat.holds(it.pairs[0].time_s)).count();
        (on_beat as f64 >= ON_BEAT_SHARE * line.len() as f64).then_some((beat, on_beat))
    })
}
