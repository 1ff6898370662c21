//! Dates that do not belong to the flight: week rollovers, a receiver's default date, a damaged stamp.
//!
//! The fixes are sorted into sessions, which long pauses divide. A file may well hold the flights of several
//! days, so a session is only left out for a reason: it is tiny, it is years away, or it was written
//! in the middle of another.

use jiff::{SignedDuration, Timestamp};
use prmg_text::clock::{self, DAY_S, WEEK_S};

use super::series::Axes;
use super::spans::FEW_FIXES;
use super::state::Screening;
use crate::fault::FaultKind;
use crate::fix::Clock;

/// A pause longer than this ends a session.
const SESSION_PAUSE_S: f64 = 3600.0;
/// A session that lasts less than this is tiny, whatever its number of fixes.
const SHORTEST_SESSION_S: f64 = 10.0;
const YEAR_S: f64 = 365.25 * DAY_S;
/// GPS broadcasts its week in ten bits.
const ROLLOVER_S: f64 = 1024.0 * WEEK_S;

struct Session {
    /// In the order of the file.
    entries: Vec<usize>,
    start: Timestamp,
    is_tiny: bool,
}

impl Session {
    fn all(screening: &Screening) -> Vec<Self> {
        let utc = |index: usize| screening.entries[index].fix.utc;
        let mut order: Vec<usize> = (0..screening.entries.len()).collect();
        order.sort_by_key(|index| utc(*index));
        let session = |by_time: &[usize]| {
            let (start, end) = (utc(by_time[0]), utc(by_time[by_time.len() - 1]));
            let mut entries = by_time.to_vec();
            entries.sort_unstable();
            let is_tiny =
                entries.len() < FEW_FIXES || clock::seconds_between(start, end) < SHORTEST_SESSION_S;
            Self { entries, start, is_tiny }
        };
        let joins = |a: &usize, b: &usize| clock::seconds_between(utc(*a), utc(*b)) <= SESSION_PAUSE_S;
        order.chunk_by(joins).map(session).collect()
    }

    fn is_past(&self) -> bool {
        clock::seconds_between(Timestamp::now(), self.start) < YEAR_S
    }

    /// Whether it was written in the middle of `other`.
    fn is_inside(&self, other: &Self) -> bool {
        self.entries.first() > other.entries.first() && self.entries.last() < other.entries.last()
    }

    fn seconds_to(&self, other: &Self) -> f64 {
        clock::seconds_between(self.start, other.start)
    }

    /// The multiple of 1024 weeks that leads to within a day of `other`, unless there is none or it is 0.
    fn rollover_to_s(&self, other: &Self) -> Option<f64> {
        let shift_s = (self.seconds_to(other) / ROLLOVER_S).round() * ROLLOVER_S;
        (shift_s != 0.0 && (self.seconds_to(other) - shift_s).abs() < DAY_S).then_some(shift_s)
    }
}

/// The session whose date is believed: the largest, unless that seems to have a date of the past that the
/// receiver later put right, or was written in the middle of another. A date far in the future is never believed
/// while there is another.
fn main_session(sessions: &[Session]) -> Option<&Session> {
    let largest = sessions.iter().max_by_key(|it| (it.is_past(), it.entries.len()))?;
    let corrects = |it: &&Session| {
        let follows = it.entries.last() > largest.entries.last() && !it.is_tiny;
        it.is_past() && largest.seconds_to(it) > YEAR_S && (follows || largest.rollover_to_s(it).is_some())
    };
    let encloses =
        |it: &&Session| largest.is_inside(it) && !it.is_tiny && largest.seconds_to(it).abs() < YEAR_S;
    Some(sessions.iter().rfind(corrects).or(sessions.iter().find(encloses)).unwrap_or(largest))
}

pub(super) fn screen(screening: &mut Screening, scale: Clock) {
    let sessions = Session::all(screening);
    let Some(main) = main_session(&sessions).filter(|_| sessions.len() > 1) else { return };
    let mut strays = Vec::new();
    for session in &sessions {
        let is_outnumbered = session.is_tiny && main.entries.len() >= 2 * session.entries.len();
        if let Some(shift_s) = session.rollover_to_s(main) {
            // GPS time was turned into UTC with the leap seconds of the wrong date.
            let leap_s = clock::leap_seconds(session.start) - clock::leap_seconds(main.start);
            let shift =
                SignedDuration::from_secs(shift_s as i64 + if scale == Clock::Gps { leap_s } else { 0 });
            for index in &session.entries {
                let utc = &mut screening.entries[*index].fix.utc;
                *utc = utc.checked_add(shift).unwrap_or(*utc);
            }
            screening.report(FaultKind::WeekRollover, &session.entries);
        } else if session.is_inside(main) || is_outnumbered || session.seconds_to(main).abs() > YEAR_S {
            strays.extend(&session.entries);
        }
    }
    screening.leave_out(FaultKind::StrayTime, Axes::Horizontal, &strays);
}
