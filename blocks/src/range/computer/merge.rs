//! Merges the events of the interrogations and of the replies in time order, and keeps the last seconds of
//! both on the interrogations' clock.

use std::collections::VecDeque;
use std::ops::Range;

use jiff::Timestamp;

use crate::range::event::{Pair, PairEvent};
use crate::stream::SEAMLESS;

/// One of the two streams. Times are on the interrogations' clock.
#[derive(Default)]
pub(super) struct Side {
    pub pairs: VecDeque<Pair>,
    pub lost: Vec<Range<f64>>,
    pub start_s: Option<f64>,
    pub end_s: Option<f64>,
    /// The UTC of this stream's time zero, by its latest capture.
    epoch: Option<Timestamp>,
    /// The start of the latest capture, on the stream's own clock, if that capture has no UTC.
    undated_s: Option<f64>,
}

impl Side {
    pub fn pairs_in(&self, span_s: Range<f64>) -> impl Iterator<Item = &Pair> {
        let [first, end] =
            [span_s.start, span_s.end].map(|at| self.pairs.partition_point(|it| it.time_s < at));
        self.pairs.range(first..end.max(first))
    }

    pub fn pairs_near(&self, time_s: f64, reach_s: f64) -> impl Iterator<Item = &Pair> {
        self.pairs_in(time_s - reach_s..time_s + reach_s)
    }

    /// How many seconds of `span_s` have no samples, because they were lost or lie outside the stream.
    pub fn missing_s(&self, span_s: &Range<f64>) -> f64 {
        let outside = [f64::MIN..self.start_s.unwrap_or(f64::MAX), self.end_s.unwrap_or(f64::MAX)..f64::MAX];
        let overlap_s =
            |lost: &Range<f64>| (lost.end.min(span_s.end) - lost.start.max(span_s.start)).max(0.0);
        self.lost.iter().chain(&outside).map(overlap_s).sum()
    }

    fn lose(&mut self, span_s: Range<f64>) {
        match self.lost.last_mut() {
            Some(last) if span_s.start <= last.end => last.end = last.end.max(span_s.end),
            _ => self.lost.push(span_s),
        }
    }
}

/// A stretch of time in which neither clock jumps.
#[derive(Clone, Copy)]
pub(super) struct Era {
    pub from_s: f64,
    /// The UTC of time zero.
    pub epoch: Option<Timestamp>,
    /// Whether the time offset between the two streams is known.
    pub is_aligned: bool,
}

pub(super) struct Merger {
    /// The interrogations and the replies.
    pub sides: [Side; 2],
    /// In time order, and never empty.
    eras: Vec<Era>,
    /// Every event before this time has been taken.
    pub now_s: f64,
    /// What to add to a time of the replies to put it on the interrogations' clock.
    pub offset_s: f64,
}

impl Merger {
    pub fn new() -> Self {
        let eras = vec![Era { from_s: f64::MIN, epoch: None, is_aligned: true }];
        Self { sides: Default::default(), eras, now_s: f64::MIN, offset_s: 0.0 }
    }

    /// Takes the earlier of the two streams' next events. Gives false if a stream that has not ended has none
    /// yet.
    pub fn take(&mut self, streams: &mut [&[PairEvent]; 2]) -> bool {
        let next_s = |side: usize| match (&self.sides[side], streams[side].first()) {
            (Side { end_s: Some(_), .. }, _) => Some(f64::INFINITY),
            (Side { start_s: None, .. }, Some(_)) => Some(f64::NEG_INFINITY),
            (_, event) => Some(event?.time_s() + [0.0, self.offset_s][side]),
        };
        let (Some(asked_s), Some(answered_s)) = (next_s(0), next_s(1)) else { return false };
        let side = usize::from(answered_s < asked_s);
        let Some(event) = streams[side].split_off_first() else { return false };
        match (*event, self.sides[side].start_s) {
            (PairEvent::Capture(time_s, epoch), None) => self.begin(side, time_s, epoch),
            (PairEvent::Capture(time_s, epoch), _) => self.capture(side, time_s, epoch),
            (_, None) => {
                self.begin(side, 0.0, None);
                self.keep(side, *event);
            }
            _ => {
                self.now_s = self.now_s.max(asked_s.min(answered_s));
                self.keep(side, event.delayed([0.0, self.offset_s][side]));
            }
        }
        true
    }

    fn keep(&mut self, side: usize, event: PairEvent) {
        let side = &mut self.sides[side];
        if let Some(open) = side.lost.last_mut().filter(|lost| lost.end == f64::INFINITY) {
            open.end = event.time_s();
        }
        match event {
            PairEvent::Pair(pair) if side.pairs.back().is_none_or(|last| last.time_s < pair.time_s) => {
                side.pairs.push_back(pair);
            }
            PairEvent::Lost(from_s, to_s) => side.lose(from_s..to_s),
            PairEvent::End(time_s) => side.end_s = Some(time_s),
            _ => {}
        }
    }

    /// Starts a stream. `take` starts the interrogations first, while the offset is still zero.
    fn begin(&mut self, side: usize, time_s: f64, epoch: Option<Timestamp>) {
        self.sides[side].epoch = epoch;
        self.align();
        self.sides[side].start_s = Some(time_s + self.offset_s);
        self.eras[0].epoch = self.sides[0].epoch;
    }

    fn capture(&mut self, side: usize, time_s: f64, epoch: Option<Timestamp>) {
        let at_s = (time_s + [0.0, self.offset_s][side]).max(self.now_s);
        let before = std::mem::replace(&mut self.sides[side].epoch, epoch);
        self.sides[side].undated_s = epoch.is_none().then_some(time_s);
        self.align();
        if before.zip(epoch).is_none_or(|(before, epoch)| epoch.duration_since(before).abs() > SEAMLESS) {
            // Without a UTC, the streams stay aligned only if both break at the same time, as two channels of
            // one recording do.
            let is_aligned = self.sides[0].undated_s == self.sides[1].undated_s;
            self.eras.push(Era { from_s: at_s, epoch: self.sides[0].epoch, is_aligned });
            // The break is left open. The next event shows how long it lasts on the interrogations' clock.
            self.sides[side].lose(at_s..f64::INFINITY);
        }
    }

    fn align(&mut self) {
        if let [Some(asked), Some(answered)] = self.sides.each_ref().map(|side| side.epoch) {
            self.offset_s = answered.duration_since(asked).as_secs_f64();
        }
    }

    /// The era that holds `time_s`, and when it ends.
    pub fn era_at(&self, time_s: f64) -> (Era, f64) {
        let next = self.eras.partition_point(|era| era.from_s <= time_s).max(1);
        (self.eras[next - 1], self.eras.get(next).map_or(f64::MAX, |era| era.from_s))
    }

    /// Discards what lies before `time_s`.
    pub fn release(&mut self, time_s: f64) {
        for side in &mut self.sides {
            side.pairs.drain(..side.pairs.partition_point(|pair| pair.time_s < time_s));
            side.lost.retain(|lost| lost.end > time_s);
        }
        self.eras.drain(..self.eras.partition_point(|era| era.from_s <= time_s).max(1) - 1);
    }
}
