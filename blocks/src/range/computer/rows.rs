//! Divides time into rows of half a second. A row is computed once the pairs of the following second have
//! arrived.

use prmg_core::Setting;
use prmg_core::sample::shifted;

use super::merge::Merger;
use super::tracker::Tracker;
use crate::range::code::Code;
use crate::range::event::PairEvent;
use crate::range::row::{RangeReading, RangeReason};
use crate::{Result, State};

const ROW_S: f64 = 0.5;
/// A row is fitted to the interrogations up to this long before and after it. The window is symmetric, so
/// neither an acceleration nor a change in it makes the result lag.
const REACH_S: f64 = 1.0;
/// The longest time from an interrogation to its reply: the round trip over 400 km, and a delay of 1 ms.
const LONGEST_LAG_S: f64 = 4e-3;
/// Times are rounded to nanoseconds, so a smaller offset between the two clocks counts as none.
const SAME_TIME_S: f64 = 3e-9;
/// A row that has lost more than this share of its half second is flagged.
const MOST_LOST_SHARE: f64 = 0.1;

/// Takes the interrogations and the replies, and gives two rows for each second of the interrogations, each a
/// second after its time.
///
/// If both streams have a UTC, they are aligned by it. Otherwise their times count as the same.
pub struct RangeComputer {
    merger: Merger,
    tracker: Tracker,
    /// The instant of the next row, once the interrogations have begun.
    next_s: Option<f64>,
    /// The offset between the streams that the last warning reported.
    reported_offset_s: f64,
    warn: Box<dyn FnMut(String) + Send>,
}

impl RangeComputer {
    /// Refuses what [`Code::check`] refuses.
    pub fn new(code: &Code) -> Result<Self> {
        code.check()?;
        let tracker = Tracker::new(code);
        Ok(Self {
            merger: Merger::new(),
            tracker,
            next_s: None,
            reported_offset_s: 0.0,
            warn: Box::new(drop),
        })
    }

    /// Hands `warn` a warning if the streams' start times differ, if the pulses do not have the code's shape,
    /// or if the range jumps.
    #[must_use]
    pub fn with_warnings(self, warn: impl FnMut(String) + Send + 'static) -> Self {
        Self { warn: Box::new(warn), ..self }
    }

    /// Takes events from both streams in the order of their times, until one runs out, and appends the rows that
    /// they complete. Gives how many it took of each; the rest must be offered again.
    pub fn process(
        &mut self,
        interrogations: &[PairEvent],
        replies: &[PairEvent],
        rows: &mut Vec<RangeReading>,
    ) -> [usize; 2] {
        let mut streams = [interrogations, replies];
        while !self.is_finished() && self.merger.take(&mut streams) {
            let [asked, answered] = &self.merger.sides;
            let (Some(start_s), Some(_)) = (asked.start_s, answered.start_s) else { continue };
            let mut time_s = self.next_s.unwrap_or_else(|| ((start_s / ROW_S - 0.5).ceil() + 0.5) * ROW_S);
            let end_s = asked.end_s.unwrap_or(f64::MAX);
            let heard_s = if self.has_ended(0) && self.has_ended(1) { f64::MAX } else { self.merger.now_s };
            while time_s < end_s && time_s + REACH_S + LONGEST_LAG_S < heard_s {
                rows.push(self.row(time_s));
                time_s += ROW_S;
            }
            self.next_s = Some(time_s);
            self.merger.release(time_s - REACH_S);
        }
        [interrogations.len() - streams[0].len(), replies.len() - streams[1].len()]
    }

    /// Whether the interrogations have ended, and their last row has been given.
    pub fn is_finished(&self) -> bool {
        self.next_s.zip(self.merger.sides[0].end_s).is_some_and(|(next_s, end_s)| next_s >= end_s)
    }

    pub(super) fn has_ended(&self, side: usize) -> bool {
        self.merger.sides[side].end_s.is_some()
    }

    fn row(&mut self, time_s: f64) -> RangeReading {
        let (merger, (era, era_end_s)) = (&self.merger, self.merger.era_at(time_s));
        let within = |reach_s: f64| (time_s - reach_s).max(era.from_s)..(time_s + reach_s).min(era_end_s);
        let [asked, answered] = &merger.sides;
        // The part of a row before the interrogations' start or after their end does not count as lost.
        let own_s = within(ROW_S / 2.0);
        let own_s = own_s.start.max(asked.start_s.unwrap_or_default())
            ..own_s.end.min(asked.end_s.unwrap_or(f64::MAX));
        let lost_s = asked.missing_s(&own_s).max(answered.missing_s(&own_s));

        self.tracker.forget(era.from_s);
        let figures = match era.is_aligned && lost_s <= MOST_LOST_SHARE * ROW_S {
            true => self.tracker.read(time_s, &within(REACH_S), &merger.sides),
            false => Err(RangeReason::LostSamples),
        };
        if (merger.offset_s - self.reported_offset_s).abs() > SAME_TIME_S {
            self.reported_offset_s = merger.offset_s;
            (self.warn)(format!(
                "by their time stamps the replies' samples lie {:+.9} s from the interrogations', and \
                 each µs of error in that is 150 m; if both began at the same sample, give {start}",
                merger.offset_s,
                start = Setting::Start
            ));
        }
        self.tracker.warnings.drain(..).for_each(&mut self.warn);
        RangeReading {
            time_s,
            utc: era.epoch.and_then(|epoch| shifted(epoch, time_s)),
            state: figures.map_or_else(RangeReason::state, |_| State::Ok),
            reason: figures.err(),
            ..figures.unwrap_or_default()
        }
    }
}
