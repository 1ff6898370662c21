//! The choice among a table's clocks, and of the order of day and month in its dates.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use prmg_core::Setting;
use prmg_text::clock::{self, DateOrder};
use prmg_text::table::Record;
use prmg_text::{ParseResult, quoted};

use super::column::{self, Column, best, prefer};
use super::dialect::Dialect;
use super::finer::Finer;
use super::source::{self, ClockZone, Spelling, TimeSource};
use super::words::{GNSS, TIME};
use crate::fix::Clock;
use crate::log::{Fact, Log};
use crate::options::{TrackLayout, TrackOptions};

/// Two clocks that differ by less are one, of which one may be rounded to the second.
const AGREEMENT_S: f64 = 1.0;

/// Where a row has its time.
pub(super) struct Time {
    source: TimeSource,
    order: Option<DateOrder>,
    local: TimeZone,
    finer: Option<Finer>,
}

/// A source with what it gives for each row of the sample, in UTC.
struct TriedClock {
    time: Time,
    label: String,
    instants: Vec<Option<Timestamp>>,
}

impl TriedClock {
    fn new(source: TimeSource, columns: &[Column], order: Option<DateOrder>, local: &TimeZone) -> Self {
        let order = order.or_else(|| order_in_values(&columns[source.columns[0]]));
        // Where the order is still open, either serves to compare clocks.
        let instant =
            |record| source.instant(record, order.or(Some(DateOrder::DayFirst)), local).ok().flatten();
        let mut instants: Vec<_> = columns[0].sample.iter().map(instant).collect();
        for time in instants.iter_mut().flatten().filter(|_| source.zone == ClockZone::Gps) {
            *time -= SignedDuration::from_secs(clock::leap_seconds(*time));
        }
        let mut parts = source.columns.clone();
        parts.extend(if let ClockZone::InColumn(column) = source.zone { Some(column) } else { None });
        let label = parts.iter().map(|it| columns[*it].label()).collect::<Vec<_>>().join(" + ");
        Self { time: Time { source, order, local: local.clone(), finer: None }, label, instants }
    }

    /// How often the time changes from one row to the next.
    fn ticks(&self) -> usize {
        let known = || self.instants.iter().flatten();
        known().zip(known().skip(1)).filter(|(a, b)| a != b).count()
    }

    fn greatest_difference_s(&self, other: &Self) -> f64 {
        let pairs = self.instants.iter().zip(&other.instants).filter_map(|(a, b)| a.zip(*b));
        pairs.map(|(a, b)| clock::seconds_between(a, b).abs()).reduce(f64::max).unwrap_or(f64::MAX)
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self.greatest_difference_s(other) < AGREEMENT_S
    }

    /// Whether a time that was taken for GPS time agrees with `other` as it is written.
    fn is_utc_of(&self, other: &Self) -> bool {
        let lead_s = self.instants.iter().flatten().next().map_or(0, |it| clock::leap_seconds(*it));
        (self.greatest_difference_s(other) - lead_s as f64).abs() < 2.0 * AGREEMENT_S
    }

    fn span_s(&self) -> Option<f64> {
        let known = || self.instants.iter().flatten().copied();
        Some(clock::seconds_between(known().min()?, known().max()?))
    }

    /// How little is left to assume of the clock.
    fn certainty(&self) -> u8 {
        match (self.time.source.zone, self.time.source.spelling) {
            (ClockZone::Stated(_) | ClockZone::InColumn(_), _) | (_, Spelling::Week(_)) => 3,
            (ClockZone::Gps, _) => 2,
            (ClockZone::Unnamed, _) => 1,
            (ClockZone::Local, _) => 0,
        }
    }

    /// A receiver's own time goes before that of the computer that logged it.
    fn merits(&self, columns: &[Column]) -> [u8; 4] {
        let parts = || self.time.source.columns.iter().map(|it| &columns[*it]);
        let is_week = matches!(self.time.source.spelling, Spelling::Week(_));
        let is_receivers = is_week || parts().any(|it| it.has(GNSS) || it.has(&["utc", "fix", "header"]));
        [is_receivers.into(), (is_week || parts().all(|it| it.is_plain)).into(), 0, 0]
    }
}

impl Time {
    /// Chooses the clock, and writes its scale and the columns that were taken into `log`.
    pub fn find(
        columns: &[Column],
        dialect: Dialect,
        options: &TrackOptions,
        layout: &TrackLayout,
        log: &mut Log,
    ) -> ParseResult<Self> {
        let named = match layout.columns.time.as_deref() {
            Some(wanted) => column::named(wanted, columns).map(|it| vec![it.index]).or_else(|_| {
                wanted.split('+').map(|part| column::named(part.trim(), columns).map(|it| it.index)).collect()
            })?,
            None => Vec::new(),
        };
        let local = layout.time_zone.clone().unwrap_or(TimeZone::UTC);
        let order = options.date_order.or_else(|| order_in_names(columns));
        let sources = source::all(columns, &named, options.clock).into_iter().take(16);
        let mut trials: Vec<TriedClock> =
            sources.map(|source| TriedClock::new(source, columns, order, &local)).collect();
        prefer(&mut trials, |trial| trial.instants.iter().any(Option::is_some));
        prefer(&mut trials, |trial| trial.ticks() > 0);
        // A count that runs at another pace than a written time is a logger's counter.
        let written = trials
            .iter()
            .find(|it| it.time.source.spelling == Spelling::Written)
            .and_then(TriedClock::span_s);
        trials.retain(|trial| {
            let is_count = matches!(trial.time.source.spelling, Spelling::Count(..));
            let is_off = |(own_s, written_s): (f64, f64)| own_s > 10.0 * (written_s + 1.0);
            !(is_count && trial.span_s().zip(written).is_some_and(is_off))
        });
        // A clock without a name that shows the same as a local one is local.
        let is_local =
            |trial: &TriedClock| trials.iter().any(|it| it.certainty() == 0 && it.agrees_with(trial));
        let has_local_twin = trials.iter().any(|trial| trial.certainty() == 1 && is_local(trial));
        let certainty = trials.iter().map(TriedClock::certainty).max();
        let (trials, vaguer): (Vec<_>, Vec<_>) =
            trials.into_iter().partition(|it| Some(it.certainty()) == certainty);

        let chosen =
            best("time", &trials, |it| it.merits(columns), TriedClock::agrees_with, |it| it.label.clone())?;
        let chosen = chosen.ok_or_else(|| why_there_is_none(columns, &named))?;
        let is_finer = |it: &&TriedClock| it.agrees_with(chosen) && it.ticks() > chosen.ticks();
        let chosen = trials.iter().filter(is_finer).max_by_key(|it| it.ticks()).unwrap_or(chosen);
        let Time { source, order, .. } = &chosen.time;
        let is_zoneless = matches!(source.zone, ClockZone::Local | ClockZone::Unnamed);
        if is_zoneless
            && (source.zone == ClockZone::Local || has_local_twin || dialect.has_local_clock)
            && layout.time_zone.is_none()
        {
            return Err(format!(
                "{} is local time, and no zone is stated; give {track_timezone}, such as +02:00 or Europe/Prague",
                chosen.label,
                track_timezone = Setting::TrackTimeZone
            ).into());
        }
        log.is_local = is_zoneless && layout.time_zone.is_some();
        log.clock = match source.zone {
            ClockZone::Gps
                if chosen.certainty() == 3 || source.columns.iter().any(|it| columns[*it].has(&["gpst"])) =>
            {
                Fact::Stated(Clock::Gps)
            }
            // To many loggers "GPS time" is the UTC that they got from the receiver.
            ClockZone::Gps if source::is_shown_by_another(source, columns) => Fact::Assumed(Clock::Utc),
            ClockZone::Gps => Fact::Assumed(Clock::Gps),
            ClockZone::Unnamed => Fact::Assumed(Clock::Utc),
            _ => Fact::Stated(Clock::Utc),
        };
        let finer = (dialect.steady_counter.and_then(|key| Finer::known(columns, key)))
            .or_else(|| Finer::find(columns, &source.columns, &chosen.instants));
        let refined =
            finer.map(|it| format!(", refined by {}", columns[it.column].label())).unwrap_or_default();
        log.notes.push(format!("the time is {}{refined}", chosen.label));
        // A receiver's time counts too, though it may be on either scale.
        let receivers =
            vaguer.iter().filter(|it| it.time.source.zone == ClockZone::Gps && !it.is_utc_of(chosen));
        for other in trials.iter().chain(receivers).filter(|it| it.merits(columns)[1] == 1) {
            let apart_s = other.greatest_difference_s(chosen);
            if (2.0 * AGREEMENT_S..f64::MAX).contains(&apart_s) {
                log.warnings.push(format!(
                    "{} is up to {apart_s:.1} s from {}, which is taken; see {track_columns}",
                    other.label,
                    chosen.label,
                    track_columns = Setting::TrackColumns
                ));
            }
        }
        let usual = dialect.date_order;
        let is_ambiguous = |record| {
            source.instant(record, *order, &local).is_err() && source.instant(record, usual, &local).is_ok()
        };
        let usual = usual.filter(|_| columns[0].sample.iter().any(is_ambiguous));
        log.notes.extend(usual.map(|_| {
            format!("dates are month first, as this logger writes them (assumed; see {})", Setting::DateOrder)
        }));
        Ok(Self { source: source.clone(), order: order.or(usual), local, finer })
    }

    /// `None` if the row has no time.
    pub fn instant(&self, record: &Record) -> ParseResult<Option<Timestamp>> {
        let fraction_s = self.finer.filter(|it| it.is_fraction).and_then(|it| it.seconds(record));
        let stamp = self.source.instant(record, self.order, &self.local)?;
        Ok(stamp.map(|stamp| fraction_s.and_then(|it| clock::after(stamp, it)).unwrap_or(stamp)))
    }

    /// The row's running counter, if the table has one.
    pub fn counter_s(&self, record: &Record) -> Option<f64> {
        self.finer.filter(|it| !it.is_fraction)?.seconds(record)
    }
}

/// From a name such as `Date (dd/mm/yyyy)`.
fn order_in_names(columns: &[Column]) -> Option<DateOrder> {
    let mut triples = columns.iter().flat_map(|column| column.words.windows(3));
    triples.find_map(|words| match [0, 1, 2].map(|it| words[it].as_str()) {
        ["dd", "mm", "yy" | "yyyy"] => Some(DateOrder::DayFirst),
        ["mm", "dd", "yy" | "yyyy"] => Some(DateOrder::MonthFirst),
        _ => None,
    })
}

/// A date such as 13/05/2026 settles those such as 12/05/2026 beside it.
fn order_in_values(dates: &Column) -> Option<DateOrder> {
    dates.values().find_map(|cell| {
        let date = cell.split([' ', 'T']).find(|word| !word.contains(':'))?;
        let mut parts = date.split(['/', '-']).map(|part| part.parse::<u16>().ok());
        match (parts.next()??, parts.next()??) {
            (13..=31, 1..=12) => Some(DateOrder::DayFirst),
            (1..=12, 13..=31) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    })
}

fn why_there_is_none(columns: &[Column], named: &[usize]) -> String {
    let is_meant = |it: &&Column| if named.is_empty() { it.has(TIME) } else { named.contains(&it.index) };
    let example = |it: &Column| Some(format!("{} has {}", it.label(), quoted(&it.values().next()?)));
    let examples: Vec<String> = columns.iter().filter(is_meant).filter_map(example).take(3).collect();
    let found = if examples.is_empty() { String::new() } else { format!(" ({})", examples.join(", ")) };
    format!(
        "no column holds a date and a time{found}; write them as 2026-05-04T09:30:00.0Z, or name them with \
         {} time=NAME or time=DATE+TIME",
        Setting::TrackColumns
    )
}
