//! Decides whether one part of a split recording can follow another, and how much time lies between them.

use jiff::Timestamp;
use prmg_core::sample::shifted;

use super::layout::{Channels, Claims, Clock, Layout};
use crate::{Error, Result};

/// A recorder stamps a new file by the computer's clock when it handles a buffer, which is up to this much after the
/// first sample was taken. It is an engineering estimate.
const STAMP_JITTER_S: f64 = 0.1;
/// The most by which the radio's sample clock and the computer's clock differ in rate.
const CLOCK_DRIFT: f64 = 100e-6;
/// A file that begins within this time of another's end is taken to come from the same run of the recorder.
const LONGEST_SWITCH_S: f64 = 5.0;

/// What the stated times say of the place where two parts meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Seam {
    /// The later part begins where the earlier ends, as nearly as their time stamps can show. The stamps are now this
    /// many seconds ahead of the count of samples, which the next seam takes into account, so that small pauses
    /// cannot add up unnoticed.
    Closed(f64),
    /// This many seconds are missing between them.
    Gap(f64),
    /// A time is missing, or both parts state the start of the whole recording.
    Untimed,
}

/// What a part's successor has to fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    claims: Claims,
    channels: Channels,
    /// When the part ends, on the clock that gave its start.
    end: Option<Timestamp>,
    /// See [`Seam::Closed`].
    lead_s: f64,
}

impl Ending {
    /// Of a part that states `claims` and holds this many `samples`.
    pub fn of(layout: &Layout, channels: Channels, claims: Claims, samples: u64, rate_hz: f64) -> Self {
        let after = |time: Option<Timestamp>, samples: u64| shifted(time?, samples as f64 / rate_hz);
        let (mut time, mut place) = (claims.start.and_then(Clock::reading), 0);
        for capture in &layout.captures[1..] {
            let running = after(time, (capture.first_sample - place).saturating_add(capture.lost_before));
            (time, place) = (capture.utc.or(running.filter(|_| !capture.breaks_clock)), capture.first_sample);
        }
        Self { claims, channels, end: after(time, samples.saturating_sub(place)), lead_s: 0.0 }
    }

    /// For a part that began with this `seam`.
    pub fn after(self, seam: Seam) -> Self {
        Self { lead_s: if let Seam::Closed(lead_s) = seam { lead_s } else { 0.0 }, ..self }
    }

    pub fn is_timed(&self) -> bool {
        self.end.is_some()
    }

    /// The seam to the part `name`, which states `later`. The error says why that part cannot follow.
    pub fn seam(&self, name: &str, later: &Claims, channels: Channels) -> Result<Seam> {
        let refuse = |cause: &str| {
            Err(Error::input(name, format_args!("it cannot be the next part of the recording, as {cause}")))
        };
        let earlier = &self.claims;
        if differ(earlier.sample_rate_hz, later.sample_rate_hz) {
            return refuse("its sample rate differs");
        }
        let states_both_types = earlier.sample_type.and(later.sample_type).is_some();
        if differ(earlier.sample_type, later.sample_type) || (states_both_types && channels != self.channels)
        {
            return refuse("its sample type or its number of channels differs");
        }
        let Some(((first, second), end)) = same_clock(earlier.start, later.start).zip(self.end) else {
            return Ok(Seam::Untimed);
        };
        if first == second && !differ(earlier.center_hz, later.center_hz) {
            return Ok(Seam::Untimed);
        }
        let has_whole_seconds = first.subsec_nanosecond() == 0 && second.subsec_nanosecond() == 0;
        let resolution_s = if has_whole_seconds { 1.0 } else { 0.0 };
        let drift_s = CLOCK_DRIFT * end.duration_since(first).as_secs_f64().abs();
        let tolerance_s = resolution_s + STAMP_JITTER_S + drift_s;
        let gap_s = second.duration_since(end).as_secs_f64();
        let lead_s = self.lead_s + gap_s;
        if lead_s > tolerance_s {
            Ok(Seam::Gap(lead_s))
        } else if gap_s >= -tolerance_s && second > first {
            Ok(Seam::Closed((lead_s - lead_s.clamp(-drift_s, drift_s)).max(-tolerance_s)))
        } else {
            refuse(&format!(
                "it begins {:.3} s before the part before it ends; name the parts of one recording in their order",
                -gap_s
            ))
        }
    }

    /// Whether the stated times and centres alone show that `later` belongs to the same recording.
    pub fn is_continued_by(&self, later: &Claims, channels: Channels) -> bool {
        self.claims.center_hz == later.center_hz
            && matches!(self.seam("", later, channels), Ok(Seam::Closed(_) | Seam::Gap(..=LONGEST_SWITCH_S)))
    }
}

fn differ<T: PartialEq>(earlier: Option<T>, later: Option<T>) -> bool {
    earlier.zip(later).is_some_and(|(earlier, later)| earlier != later)
}

/// Both readings, if both are in UTC or both in local time.
fn same_clock(earlier: Option<Clock>, later: Option<Clock>) -> Option<(Timestamp, Timestamp)> {
    match (earlier?, later?) {
        (Clock::Utc(_), Clock::Local(_)) | (Clock::Local(_), Clock::Utc(_)) => None,
        (earlier, later) => earlier.reading().zip(later.reading()),
    }
}
