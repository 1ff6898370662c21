//! The ways in which a row can tell its time, and the search for all that a table has.

use std::borrow::Cow;

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use prmg_text::clock::{self, DateOrder, GPS_EPOCH, Stamp, WEEK_S};
use prmg_text::table::Record;
use prmg_text::{ParseError, ParseResult, number};

use super::column::{Column, prefer};
use super::words::{COUNTER, GNSS, LOCAL, OF_WEEK, TIME, TIME_UNITS, UTC, WEEK, ZONE};
use crate::fix::Clock;

/// What a table's cells or its header say of a clock.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ClockZone {
    /// The cells have a `Z` or an offset or are Unix time, or the header names UTC or an offset from it.
    Stated(Offset),
    /// This column has the offset.
    InColumn(usize),
    Gps,
    Unnamed,
    Local,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    /// A date and a time, in one column or in two.
    Written,
    /// Year, month, day, hour, minute and second.
    Parts,
    /// A count since an epoch, with its units per second.
    Count(Timestamp, f64),
    /// A GPS week and a count within it, with that count's units per second.
    Week(f64),
}

#[derive(Clone)]
pub(super) struct TimeSource {
    pub columns: Vec<usize>,
    pub spelling: Spelling,
    pub zone: ClockZone,
}

impl TimeSource {
    /// What the clock showed, in UTC if it is no GPS clock. `None` if the row has no time.
    pub fn instant(
        &self,
        record: &Record,
        order: Option<DateOrder>,
        local: &TimeZone,
    ) -> ParseResult<Option<Timestamp>> {
        let cells: Option<Vec<_>> = self.columns.iter().map(|column| record.value(Some(*column))).collect();
        // Until they have a fix, some loggers write words such as `UNKNOWN_DATE_TIME`.
        let is_time =
            |cells: &Vec<Cow<str>>| cells.iter().any(|it| it.contains(|c: char| c.is_ascii_digit()));
        let Some(cells) = cells.filter(is_time) else { return Ok(None) };
        let count = |cell: &str| prmg_text::count(cell).ok_or_else(|| ParseError::unreadable(cell, "number"));
        let stamp = match (self.spelling, &cells[..]) {
            (Spelling::Count(epoch, per_s), [cell]) => {
                let time = clock::after(epoch, count(cell)? / per_s);
                Stamp::Zoned(time.ok_or_else(|| ParseError::unreadable(cell, "time"))?)
            }
            (Spelling::Week(per_s), [week, within]) => {
                Stamp::Zoned(clock::gps_week(count(week)?, count(within)? / per_s)?)
            }
            (Spelling::Parts, [year, month, day, hour, minute, second]) => {
                clock::stamp(&format!("{year}-{month}-{day} {hour}:{minute}:{second}"), order)?
            }
            (_, [date, time]) => {
                clock::stamp(&format!("{} {}", without_midnight(date), with_colons(time)), order)?
            }
            _ => clock::stamp(&cells[0], order)?,
        };
        let time = match self.zone {
            ClockZone::Stated(offset) => stamp.in_zone(&TimeZone::fixed(offset)),
            ClockZone::InColumn(column) => {
                let Some(cell) = record.value(Some(column)) else { return Ok(None) };
                let offset = clock::utc_offset(&cell)
                    .ok_or_else(|| ParseError::unreadable(&cell, "offset from UTC"))?;
                stamp.in_zone(&TimeZone::fixed(offset))
            }
            ClockZone::Gps => stamp.in_zone(&TimeZone::UTC),
            ClockZone::Unnamed | ClockZone::Local => stamp.in_zone(local),
        }?;
        // Until a receiver knows the date, loggers count from 1970 or from GPS week 0.
        Ok(Some(time).filter(|time| clock::seconds_between(GPS_EPOCH, *time) >= WEEK_S))
    }
}

/// A spreadsheet gives a date the time 00:00:00.
fn without_midnight(date: &str) -> &str {
    date.strip_suffix("00:00:00").map_or(date, |day| day.trim_end_matches([' ', 'T']))
}

/// NMEA's `093000.00` as a time of day.
fn with_colons(time: &str) -> String {
    match time.split(['.', ',']).next() {
        Some(whole) if whole.len() == 6 && whole.bytes().all(|byte| byte.is_ascii_digit()) => {
            format!("{}:{}:{}", &time[..2], &time[2..4], &time[4..])
        }
        _ => time.into(),
    }
}

/// The units per second that a column's name states.
pub(super) fn stated_per_s(column: &Column) -> Option<f64> {
    TIME_UNITS.iter().find(|(words, _)| column.has(words)).map(|(_, per_s)| *per_s)
}

/// Every source in a table. The columns that the user has `named` need no fitting name.
pub(super) fn all(columns: &[Column], named: &[usize], given: Option<Clock>) -> Vec<TimeSource> {
    let is_named = |it: &Column| named.contains(&it.index);
    let usable: Vec<&Column> =
        columns.iter().filter(|it| is_named(it) || !it.is_other() && !it.has(&["home"])).collect();
    let zones = columns.iter().find(|it| {
        let is_signed = |cell: &str| cell.starts_with(['+', '-']) && cell.find(':') == Some(3);
        let is_of_clock =
            it.has(&["utc", "gmt", "tz"]) || it.has(&["time"]) && it.has(&["zone"]) || it.mostly(is_signed);
        is_of_clock && it.has(ZONE) && !it.has(GNSS) && it.values().next().is_some()
    });
    let offsets = zones.filter(|it| it.mostly(|cell| clock::utc_offset(cell).is_some()));
    let zone = |parts: &[&Column]| match (zone_of(parts), offsets) {
        (ClockZone::Local | ClockZone::Unnamed, Some(offsets)) => ClockZone::InColumn(offsets.index),
        (ClockZone::Unnamed, None) if zones.is_some() => ClockZone::Local,
        (zone, _) => zone,
    };
    let source = |spelling, parts: &[&Column]| TimeSource {
        columns: parts.iter().map(|it| it.index).collect(),
        spelling,
        zone: zone(parts),
    };
    // Either order of day and month shows that a cell is a date.
    let order = Some(DateOrder::DayFirst);
    let is_date = |it: &&&Column| {
        let is_day =
            |cell: &str| clock::calendar_day(without_midnight(cell), order).is_ok_and(|day| day.is_some());
        it.mostly(is_day) && (it.has(TIME) || is_named(it) || it.numbers().next().is_none())
    };
    let is_time_of_day = |it: &&&Column| {
        let may_lack_colons = is_named(it) || it.has(TIME) && stated_per_s(it).is_none();
        let is_compact =
            may_lack_colons && it.values().all(|cell| clock::time_of_day(&with_colons(&cell)).is_some());
        it.mostly(|cell| is_compact || clock::time_of_day(cell).is_some())
            && offsets.is_none_or(|offsets| offsets.index != it.index)
    };
    let times: Vec<&Column> = usable.iter().filter(is_time_of_day).copied().collect();

    let mut sources = Vec::new();
    for date in usable.iter().filter(is_date).take(8) {
        sources.extend(time_for(date, &times, named, offsets.is_some()).map(|(time, is_local)| {
            let source = source(Spelling::Written, &[date, time]);
            TimeSource {
                zone: if is_local && source.zone == ClockZone::Unnamed {
                    ClockZone::Local
                } else {
                    source.zone
                },
                ..source
            }
        }));
    }
    for column in &usable {
        if column.mostly(|cell| cell.contains([':', 'T']) && clock::stamp(cell, order).is_ok()) {
            sources.push(source(Spelling::Written, &[column]));
        } else if is_named(column) || column.has(TIME) || column.is(&["t"]) {
            sources.extend(count(column, is_named(column), given));
        }
    }
    let parts = [&["year"][..], &["month"], &["day"], &["hour"], &["minute", "min"], &["second", "sec"]];
    let parts: Option<Vec<&Column>> =
        parts.iter().map(|keys| columns.iter().find(|it| it.is(keys))).collect();
    sources.extend(parts.map(|parts| source(Spelling::Parts, &parts)));
    sources.extend(week(&usable, named));
    sources.retain(|source| named.iter().all(|column| source.columns.contains(column)));
    sources
}

/// The cells' own zone goes before the header's, and the time's header before the date's.
fn zone_of(parts: &[&Column]) -> ClockZone {
    let is_zoned = |cell: &str| {
        let is_instant = cell.contains([':', 'T'])
            && matches!(clock::stamp(cell, Some(DateOrder::DayFirst)), Ok(Stamp::Zoned(_)));
        is_instant || matches!(clock::time_of_day(cell), Some((_, Some(_))))
    };
    if parts.iter().any(|it| it.mostly(is_zoned)) {
        return ClockZone::Stated(Offset::UTC);
    }
    parts
        .iter()
        .rev()
        .map(|it| zone_in_name(it))
        .find(|zone| *zone != ClockZone::Unnamed)
        .unwrap_or(ClockZone::Unnamed)
}

fn zone_in_name(column: &Column) -> ClockZone {
    let name = column.title.to_lowercase().replace(' ', "").replace('−', "-");
    let has_sign = |at: &usize| name[at + 1..].starts_with(char::is_numeric);
    let signed = name.match_indices(['+', '-']).map(|(at, _)| at).find(has_sign).filter(|at| {
        name[*at..].starts_with('+')
            || ["utc", "gmt", "(", "["].iter().any(|before| name[..*at].ends_with(before))
    });
    match signed
        .map(|at| clock::utc_offset(name[at..].split([')', ']', '(', 'h']).next().unwrap_or_default()))
    {
        Some(offset) => offset.map_or(ClockZone::Local, ClockZone::Stated),
        None if column.has(LOCAL) => ClockZone::Local,
        None if column.has(UTC) => ClockZone::Stated(Offset::UTC),
        None if column.has(&["gps", "gpst"]) => ClockZone::Gps,
        None => ClockZone::Unnamed,
    }
}

/// Whether another column, which is not the receiver's, shows the same time of day as `source`.
pub(super) fn is_shown_by_another(source: &TimeSource, columns: &[Column]) -> bool {
    let seconds = |column: &Column| {
        let cell = column.sample.last()?.value(Some(column.index))?;
        let (time, _) = cell.split([' ', 'T']).find_map(clock::time_of_day)?;
        Some(time.duration_since(jiff::civil::Time::midnight()).as_secs_f64())
    };
    let Some(own_s) = source.columns.iter().find_map(|it| seconds(&columns[*it])) else { return false };
    let others =
        columns.iter().filter(|it| !source.columns.contains(&it.index) && zone_in_name(it) != ClockZone::Gps);
    others.filter_map(seconds).any(|other_s| (other_s - own_s).abs() < 2.0)
}

/// The time of day that goes with a date, and whether another that is UTC shows it to be local.
/// A local date and a time in UTC would be a day off around midnight, so they are never joined.
fn time_for<'a, 'b>(
    date: &Column,
    times: &[&'b Column<'a>],
    named: &[usize],
    has_offsets: bool,
) -> Option<(&'b Column<'a>, bool)> {
    let is_utc = |it: &Column| matches!(zone_in_name(it), ClockZone::Stated(_) | ClockZone::Gps);
    let is_local = |it: &Column| zone_in_name(it) == ClockZone::Local;
    let mut fitting = times.to_vec();
    fitting.retain(|time| !(is_local(date) && is_utc(time) || is_utc(date) && is_local(time)));
    prefer(&mut fitting, |time| named.contains(&time.index));
    prefer(&mut fitting, |time| time.varies());
    prefer(&mut fitting, |time| !time.has(COUNTER));
    prefer(&mut fitting, |time| time.has(TIME));
    prefer(&mut fitting, |time| {
        is_utc(date) && is_utc(time) || has_offsets && !is_utc(date) && !is_utc(time)
    });
    let time =
        fitting.into_iter().min_by_key(|time| (time.index.abs_diff(date.index), time.index < date.index))?;
    Some((time, times.iter().any(|other| is_utc(other) && !other.has_values_of(time))))
}

/// Unix time, or under a name with GPS the seconds since 1980.
fn count(column: &Column, is_named: bool, given: Option<Clock>) -> Option<TimeSource> {
    /// A logger's uptime in microseconds soon reaches the size of a Unix time in seconds. Read as one, its rows
    /// lie further apart than this.
    const LONGEST_STEP_S: f64 = 600.0;
    let counts: Vec<f64> =
        column.numbers().filter(|count| clock::counts_per_second(*count).is_some()).collect();
    let middle = *counts.get(counts.len() / 2)?;
    let per_s = clock::counts_per_second(middle)?;
    let long_steps =
        counts.windows(2).filter(|pair| (pair[1] - pair[0]).abs() / per_s > LONGEST_STEP_S).count();
    if !is_named
        && (2 * long_steps >= counts.len().max(1)
            || stated_per_s(column).is_some_and(|stated| stated != per_s))
    {
        return None;
    }
    // The two epochs lie ten years apart, and no flight was made in the future.
    let is_past = middle / per_s < clock::seconds_between(GPS_EPOCH, Timestamp::now()) + WEEK_S;
    let named = zone_in_name(column);
    let (epoch, zone) =
        match if named == ClockZone::Unnamed && column.has(GNSS) { ClockZone::Gps } else { named } {
            ClockZone::Gps if is_past && given != Some(Clock::Utc) => (GPS_EPOCH, ClockZone::Gps),
            // Some loggers count their local time as if it were UTC.
            ClockZone::Local if !is_named => return None,
            _ => (Timestamp::UNIX_EPOCH, ClockZone::Stated(Offset::UTC)),
        };
    Some(TimeSource { columns: vec![column.index], spelling: Spelling::Count(epoch, per_s), zone })
}

fn week(columns: &[&Column], named: &[usize]) -> Option<TimeSource> {
    let is_week =
        |cell: &str| number(cell).is_some_and(|week| week.fract() == 0.0 && (0.0..6e3).contains(&week));
    let holds_weeks = |it: &&&Column| it.mostly(is_week) && it.numbers().any(|week| week > 53.0);
    let is_named = |it: &Column| named.len() == 2 && named[0] == it.index;
    let week = columns
        .iter()
        .filter(holds_weeks)
        .find(|it| is_named(it) || it.has(WEEK) && stated_per_s(it).is_none() && !it.has(&["time"]))?;
    let per_s = |it: &Column| {
        stated_per_s(it).unwrap_or(if it.numbers().any(|count| count > WEEK_S) { 1e3 } else { 1.0 })
    };
    let mut within: Vec<&Column> = columns.iter().copied().filter(|it| it.index != week.index).collect();
    within.retain(|it| {
        named.contains(&it.index)
            || it.has(OF_WEEK)
            || it.has(WEEK)
            || it.has(TIME)
            || it.is_plain && stated_per_s(it).is_some()
    });
    within.retain(|it| {
        let per_s = per_s(it);
        it.mostly(|cell| {
            prmg_text::count(cell).is_some_and(|count| (0.0..=WEEK_S).contains(&(count / per_s)))
        })
    });
    prefer(&mut within, |it| named.contains(&it.index));
    prefer(&mut within, |it| it.has(OF_WEEK) || it.has(WEEK));
    prefer(&mut within, |it| it.has(GNSS));
    let within = within.into_iter().min_by_key(|it| it.index.abs_diff(week.index))?;
    // Any other time, such as a logger's own, is one of the week only if it stands beside it.
    let is_of_week = named.contains(&within.index)
        || within.has(OF_WEEK)
        || within.has(WEEK)
        || within.has(GNSS)
        || within.index.abs_diff(week.index) == 1;
    let zone = if within.has(&["utc"]) { ClockZone::Stated(Offset::UTC) } else { ClockZone::Gps };
    is_of_week.then(|| TimeSource {
        columns: vec![week.index, within.index],
        spelling: Spelling::Week(per_s(within)),
        zone,
    })
}
