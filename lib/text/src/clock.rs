//! Dates and times as loggers and spreadsheets write them, and the step from GPS time to UTC.

use jiff::civil::{Date, DateTime, Time, date};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use prmg_core::Setting;

use crate::error::{ParseError, ParseResult, quoted};
use crate::number::number;

/// The seconds in a day.
pub const DAY_S: f64 = 86_400.0;
/// The seconds in a week.
pub const WEEK_S: f64 = 7.0 * DAY_S;
const FARTHEST_ZONE_S: i32 = 14 * 3600;
/// 6 January 1980, from which GPS counts its weeks.
pub const GPS_EPOCH: Timestamp = Timestamp::constant(315_964_800, 0);

/// The months that began after a leap second, since GPS time began.
#[rustfmt::skip]
const LEAP_MONTHS: [(i16, i8); 18] = [
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
];

/// How to read a date such as 04/05/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 4 May.
    DayFirst,
    /// 5 April.
    MonthFirst,
}

/// `seconds` after `start`, if that is a time at all.
pub fn after(start: Timestamp, seconds: f64) -> Option<Timestamp> {
    let micros = (seconds * 1e6).round();
    (micros.abs() < 1e18).then(|| start.checked_add(SignedDuration::from_micros(micros as i64)).ok())?
}

/// Negative if `end` is the earlier.
pub fn seconds_between(start: Timestamp, end: Timestamp) -> f64 {
    end.duration_since(start).as_secs_f64()
}

/// What a clock on GPS time shows, `seconds` into a week.
pub fn gps_week(week: f64, seconds: f64) -> ParseResult<Timestamp> {
    after(GPS_EPOCH, week * WEEK_S)
        .and_then(|start| after(start, seconds))
        .ok_or_else(|| format!("week {week}, second {seconds} is no time").into())
}

/// The seconds by which GPS time leads UTC when it shows `shown`.
pub fn leap_seconds(shown: Timestamp) -> i64 {
    let shown = Offset::UTC.to_datetime(shown);
    let has_passed = |(index, (year, month)): &(usize, &(i16, i8))| {
        shown >= date(*year, *month, 1).at(0, 0, *index as i8 + 1, 0)
    };
    LEAP_MONTHS.iter().enumerate().rfind(has_passed).map_or(0, |(index, _)| index as i64 + 1)
}

/// An instant to the second, for messages.
pub fn shown(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// What a clock showed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamp {
    /// With a `Z` or an offset, or as Unix time.
    Zoned(Timestamp),
    /// Without a zone.
    Bare(DateTime),
}

impl Stamp {
    /// The instant, for a clock that was set to `zone` unless it named its own.
    pub fn in_zone(self, zone: &TimeZone) -> ParseResult<Timestamp> {
        match self {
            Self::Zoned(time) => Ok(time),
            Self::Bare(time) => zone.to_ambiguous_timestamp(time).unambiguous().map_err(|_| {
                format!(
                    "{time} is no single instant in that zone; give {} as an offset",
                    Setting::TrackTimeZone
                )
                .into()
            }),
        }
    }
}

/// An instant from a date and a time with an optional offset, or from Unix time. No zone means UTC.
pub fn instant(text: &str) -> ParseResult<Timestamp> {
    stamp(text, None)?.in_zone(&TimeZone::UTC)
}

/// A date and a time in either order, with an optional offset; or Unix time.
pub fn stamp(text: &str, order: Option<DateOrder>) -> ParseResult<Stamp> {
    if let Ok(time) = text.parse() {
        return Ok(Stamp::Zoned(time));
    }
    let unknown = || ParseError::unreadable(text, "date and time; write it as 2026-05-04T09:30:00.0Z");
    if let Some(count) = number(text) {
        let time = counts_per_second(count).and_then(|per_s| after(Timestamp::UNIX_EPOCH, count / per_s));
        return time.map(Stamp::Zoned).ok_or_else(unknown);
    }
    let colon = text.find(':').ok_or_else(unknown)?;
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let (day, time) = match day {
        "" => text.rsplit_once(' ').map(|(time, day)| (day, time.trim_end_matches([' ', ',']))),
        _ => Some((day.trim_end_matches(['T', 't', ' ', ',', '_']), &text[day.len()..])),
    }
    .ok_or_else(unknown)?;
    let (time, offset) = time_of_day(time).ok_or_else(unknown)?;
    let shown = DateTime::from_parts(calendar_day(day, order)?.ok_or_else(unknown)?, time);
    offset
        .map_or(Ok(Stamp::Bare(shown)), |it| it.to_timestamp(shown).map(Stamp::Zoned).map_err(|_| unknown()))
}

/// How many units of a Unix time make a second: 1, 10³, 10⁶ or 10⁹. Only one of them gives a date from 1980 to 2100.
pub fn counts_per_second(count: f64) -> Option<f64> {
    [1.0, 1e3, 1e6, 1e9].into_iter().find(|per_s| (3.15e8..4.2e9).contains(&(count / per_s)))
}

/// The date in `text`; `None` if it is none. It is an error if day and month may be swapped and `order` is not given.
pub fn calendar_day(text: &str, order: Option<DateOrder>) -> ParseResult<Option<Date>> {
    let mut parts: Vec<&str> =
        text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    if text.len() == 8 && text.starts_with("20") && text.bytes().all(|byte| byte.is_ascii_digit()) {
        parts = vec![&text[..4], &text[4..6], &text[6..]];
    }
    let [first, second, third] = parts[..] else { return Ok(None) };
    let build = |year: &str, month: &str, day: &str| {
        let year = year.parse().ok().map(|year| if year < 100 { full_year(year) } else { year })?;
        Date::new(year, month.parse().ok().or_else(|| named_month(month))?, day.parse().ok()?).ok()
    };
    if first.len() == 4 && named_month(first).is_none() {
        return Ok(build(first, second, third));
    }
    let dotted = text.contains('.').then_some(DateOrder::DayFirst);
    match (build(third, second, first), build(third, first, second)) {
        (Some(day_first), Some(month_first)) if day_first != month_first => match order.or(dotted) {
            Some(DateOrder::DayFirst) => Ok(Some(day_first)),
            Some(DateOrder::MonthFirst) => Ok(Some(month_first)),
            None => Err(format!(
                "{} may be {day_first} or {month_first}; save dates year first, or give {date_order} dmy or mdy",
                quoted(text),
                date_order = Setting::DateOrder
            ).into()),
        },
        (day_first, month_first) => Ok(day_first.or(month_first)),
    }
}

/// The year that two digits mean. GPS began in 1980.
pub fn full_year(two_digits: i16) -> i16 {
    two_digits + if two_digits < 80 { 2000 } else { 1900 }
}

fn named_month(name: &str) -> Option<i8> {
    let names = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let start = name.get(..3)?;
    names.iter().position(|month| start.eq_ignore_ascii_case(month)).map(|index| index as i8 + 1)
}

/// `09:30:00.5` or `9:30:00 AM`, and the offset that follows it, if any.
pub fn time_of_day(text: &str) -> Option<(Time, Option<Offset>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut parts = text[..end].split(':');
    let (mut hour, minute): (i8, i8) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    let seconds = number(parts.next()?).filter(|seconds| *seconds < 61.0 && parts.next().is_none())?;
    let suffix = text[end..].trim().to_ascii_lowercase();
    let mut zone = suffix.as_str();
    for (half, hours) in [("am", 0), ("pm", 12)] {
        if let Some(rest) = zone.strip_prefix(half) {
            (hour, zone) = (hour % 12 + hours, rest.trim());
        }
    }
    let nanos = ((seconds.fract() * 1e9).round() as i32).min(999_999_999);
    let offset = if zone.is_empty() { None } else { Some(utc_offset(zone)?) };
    Some((Time::new(hour, minute, (seconds as i8).min(59), nanos).ok()?, offset))
}

/// `Z`, `UTC`, `+02:00`, `-0700` or `UTC+2`; also `02:00:00`, as a spreadsheet saves `+02:00`.
pub fn utc_offset(text: &str) -> Option<Offset> {
    let text = text.to_ascii_lowercase().replace('−', "-");
    let text = ["z", "utc", "gmt"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(&text).trim();
    if text.is_empty() {
        return Some(Offset::UTC);
    }
    let digits = text.trim_start_matches(['+', '-']);
    let (hours, minutes) = match digits.split_once(':') {
        Some((hours, rest)) => (hours, rest.split(':').next()?),
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let seconds = 3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes.parse::<u8>().ok()?);
    let offset = Offset::from_seconds(if text.starts_with('-') { -seconds } else { seconds });
    offset.ok().filter(|_| seconds <= FARTHEST_ZONE_S)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_instant_gives_that_instant() {
        let truth = Timestamp::from_millisecond(1_779_317_350_500).unwrap();
        for text in [
            "2026-05-20T22:49:10.5Z",
            "2026-05-20T15:49:10.5-07:00",
            "2026-05-20T22:49:10.500",
            "2026/05/20 22:49:10,5 UTC",
            "21.05.2026 0:49:10.5 +02:00",
            "5/20/26 10:49:10.5 PM",
            "20-May-2026 22:49:10.5",
            "22:49:10.500 05/20/2026",
            "3:49:10.5 PM -07:00, 20.05.2026",
            "20260520 22:49:10.5",
            "1779317350.5",
            "1779317350500",
        ] {
            assert_eq!(instant(text), Ok(truth), "{text}");
        }
    }

    #[test]
    fn a_date_that_reads_two_ways_is_not_guessed() {
        assert!(
            instant("04/05/2026 09:30:00").unwrap_err().to_string().contains(&Setting::DateOrder.to_string())
        );
        let told = stamp("04/05/2026 09:30:00", Some(DateOrder::MonthFirst)).unwrap();
        assert_eq!(told.in_zone(&TimeZone::UTC), instant("2026-04-05T09:30:00Z"));
        for text in ["12.5", "09:30:00", "2026-05-04 09:30", "2026-13-04 09:30:00", "é:é"] {
            assert!(instant(text).is_err(), "{text}");
        }
    }

    #[test]
    fn gps_time_leads_by_the_leap_seconds_of_its_day() {
        let lead = |text: &str| leap_seconds(text.parse().unwrap());
        assert_eq!(lead("1980-06-01T00:00:00Z"), 0);
        assert_eq!(lead("2010-01-01T00:00:00Z"), 15);
        assert_eq!(lead("2017-01-01T00:00:16Z"), 17);
        assert_eq!(lead("2017-01-01T00:00:18Z"), 18);
    }
}
