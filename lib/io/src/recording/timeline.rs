//! Turns the layouts of a recording's parts into the steps that the reader takes: which bytes to read, where
//! samples were lost, and where the centre or the clock changes.
//!
//! A *place* on the timeline is a count of samples from the start, stored and lost alike. A damaged header
//! may state any number, so the arithmetic saturates.

use std::collections::VecDeque;

use jiff::{SignedDuration, Timestamp};
use prmg_core::Setting;
use prmg_core::sample::shifted;

use super::description::{Description, ReadOptions};
use super::layout::{Claims, Layout};
use crate::{Error, Result};

/// The most time that a recording may state as lost. Lost time gives rows but takes no bytes, so without a limit a
/// small file could be decoded for ever.
const MAX_LOST_S: f64 = 3600.0;
/// A capture's time that differs by no more than this from the running clock is the same time.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_micros(100);
/// The length of a stretch that goes on until its pipe ends.
pub(super) const ENDLESS: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    /// Samples from the medium with this index.
    Read {
        medium: usize,
        first_byte: u64,
        samples: u64,
    },
    Gap(u64),
    Capture(CenterAndTime),
}

/// The centre and the time at some place.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct CenterAndTime {
    pub center_hz: Option<f64>,
    pub utc: Option<Timestamp>,
}

impl CenterAndTime {
    fn after(self, samples: u64, rate_hz: f64) -> Self {
        Self { utc: self.utc.and_then(|utc| shifted(utc, samples as f64 / rate_hz)), ..self }
    }

    fn continues(self, earlier: Self) -> bool {
        self.center_hz == earlier.center_hz
            && match (self.utc, earlier.utc) {
                (Some(stated), Some(running)) => stated.duration_since(running).abs() <= CLOCK_TOLERANCE,
                (stated, running) => stated == running,
            }
    }
}

/// The selected part of a recording.
#[derive(Debug)]
pub(super) struct Timeline {
    pub start: CenterAndTime,
    /// The place of the first selected sample.
    pub from: u64,
    pub steps: VecDeque<Step>,
    /// The place after the last selected sample.
    to: u64,
    rate_hz: f64,
    frame_bytes: u64,
    /// How far the steps have come, and the centre and the time there.
    place: u64,
    running: CenterAndTime,
    /// The user's corrections of the first capture's centre and time, which apply to all captures.
    center_correction_hz: f64,
    time_correction: SignedDuration,
    has_captures: bool,
    has_steps: bool,
}

impl Timeline {
    /// An empty timeline for a recording whose first part has this `layout` and states `claims`.
    pub fn new(
        description: &Description,
        layout: &Layout,
        claims: &Claims,
        options: &ReadOptions,
    ) -> Result<Self> {
        let is_time = |seconds: f64| seconds.is_finite() && seconds >= 0.0;
        if !is_time(options.from_s) || !options.duration_s.is_none_or(is_time) {
            return Err(Error::Setting(format!(
                "{} and {} must not be negative",
                Setting::From,
                Setting::Duration
            )));
        }
        let rate_hz = description.sample_rate_hz.value;
        let samples = |seconds: f64| (seconds * rate_hz).round() as u64;
        let from = samples(options.from_s);
        let to =
            options.duration_s.map_or(ENDLESS, |duration_s| from.saturating_add(samples(duration_s).max(1)));
        let start = CenterAndTime {
            center_hz: description.center_hz.map(|fact| fact.value),
            utc: description.start_utc.map(|fact| fact.value),
        };
        let time_correction =
            start.utc.zip(layout.captures[0].utc).map(|(used, own)| used.duration_since(own));
        Ok(Self {
            start,
            from,
            steps: VecDeque::new(),
            to,
            rate_hz,
            frame_bytes: layout.frame_bytes(description.sample_type.value) as u64,
            place: 0,
            running: start,
            center_correction_hz: start.center_hz.zip(claims.center_hz).map_or(0.0, |(used, own)| used - own),
            time_correction: time_correction.unwrap_or_default(),
            has_captures: false,
            has_steps: false,
        })
    }

    /// Adds the steps for one part, which lies in the medium with this index and `name`. It also adds to the counts
    /// and the warnings of `description`, and gives the number of samples that the part stores.
    pub fn append(
        &mut self,
        description: &mut Description,
        layout: &Layout,
        medium: usize,
        name: &str,
    ) -> u64 {
        let frame_bytes = self.frame_bytes;
        let mut first_byte = layout.data_start;
        let mut stored = 0u64;
        for (index, capture) in layout.captures.iter().enumerate() {
            first_byte = first_byte.saturating_add(capture.header_bytes);
            let next = layout.captures.get(index + 1).map(|next| next.first_sample).or(layout.sample_limit);
            let stated = next.map_or(ENDLESS, |next| next - capture.first_sample);
            let bytes_left = layout.data_end().map(|end| end.saturating_sub(first_byte));
            let samples = stated.min(bytes_left.map_or(ENDLESS, |bytes| bytes / frame_bytes));
            if samples > 0 || samples == stated {
                description.lost_samples = description.lost_samples.saturating_add(capture.lost_before);
                self.pass(capture.lost_before, |_, lost| Step::Gap(lost));
                if std::mem::replace(&mut self.has_captures, true) {
                    let utc = capture.utc.and_then(|utc| utc.checked_add(self.time_correction).ok());
                    let center_hz = capture.center_hz.map(|center_hz| center_hz + self.center_correction_hz);
                    self.retune(CenterAndTime { center_hz, utc }, capture.breaks_clock);
                }
                self.pass(samples, |skipped, samples| Step::Read {
                    medium,
                    first_byte: first_byte.saturating_add(skipped.saturating_mul(frame_bytes)),
                    samples,
                });
                stored = stored.saturating_add(samples);
                first_byte = first_byte.saturating_add(samples.saturating_mul(frame_bytes));
            }
            if samples < stated {
                let mut warn = |fault: &str| description.warnings.push(format!("{name}: {fault}"));
                if stored > 0 && (next.is_some() || samples == 0) {
                    warn("the data ends before its last capture; it is read to its end");
                } else if bytes_left.is_some_and(|bytes| bytes % frame_bytes != 0) {
                    warn("the last sample is cut short, and is left out");
                }
                break;
            }
        }
        let total = description.samples.map(|earlier| earlier.saturating_add(stored));
        description.samples = total.filter(|total| *total != ENDLESS && !layout.may_end_sooner);
        stored
    }

    /// Advances by `length` samples. `step` is given how much of that lies before the selection, and how much in it.
    fn pass(&mut self, length: u64, step: impl Fn(u64, u64) -> Step) {
        let end = self.place.saturating_add(length);
        let (first, last) = (self.place.max(self.from), end.min(self.to));
        if first < last {
            if !std::mem::replace(&mut self.has_steps, true) {
                self.start = self.running.after(first - self.place, self.rate_hz);
            }
            self.steps
                .push_back(step(first - self.place, if last == ENDLESS { ENDLESS } else { last - first }));
        }
        self.running = self.running.after(length, self.rate_hz);
        self.place = end;
    }

    /// What a capture does not state carries on from the one before.
    fn retune(&mut self, own: CenterAndTime, breaks_clock: bool) {
        let stated = CenterAndTime {
            center_hz: own.center_hz.or(self.running.center_hz),
            utc: own.utc.or(self.running.utc.filter(|_| !breaks_clock)),
        };
        if breaks_clock || !stated.continues(self.running) {
            self.running = stated;
            if self.has_steps && self.place < self.to {
                self.steps.push_back(Step::Capture(stated));
            }
        }
    }

    /// Refuses a recording of which no sample is selected.
    pub fn check_selection(&self, description: &Description, options: &ReadOptions) -> Result<()> {
        let cause = match description.duration_s() {
            _ if description.samples == Some(0) => "it holds no samples".into(),
            _ if !self.steps.is_empty() => return Ok(()),
            Some(length_s) => {
                format!(
                    "it lasts {length_s:.3} s, so {from} {} s is past its end",
                    options.from_s,
                    from = Setting::From
                )
            }
            None => format!("{} is past its end", Setting::From),
        };
        Err(Error::input(&description.name, cause))
    }

    /// Whether the steps reach to the end of the selection, so that a further part would add none.
    pub fn is_selection_complete(&self) -> bool {
        self.place >= self.to
    }

    pub fn selected_samples(&self) -> Option<u64> {
        Some(self.place.min(self.to)).filter(|end| *end != ENDLESS).map(|end| end - self.from)
    }

    pub fn check_lost_time(&self, description: &Description) -> Result<()> {
        let lost = |step: &Step| if let Step::Gap(lost) = step { *lost as f64 } else { 0.0 };
        let lost_s = self.steps.iter().map(lost).sum::<f64>() / self.rate_hz;
        if lost_s <= MAX_LOST_S {
            return Ok(());
        }
        let cause = format!(
            "core:global_index, rx_time or the times of its parts say that {lost_s:.0} s of samples were \
             lost, and the limit is {MAX_LOST_S} s; correct that, or read a part with {} and {}",
            Setting::From,
            Setting::Duration
        );
        Err(Error::input(&description.name, cause))
    }
}
