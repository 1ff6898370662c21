//! A finer column beside a table's time stamps: the fraction of the second, or a running counter.

use jiff::Timestamp;
use prmg_text::table::Record;
use prmg_text::{count, grouped};

use super::column::Column;
use super::source::stated_per_s;
use super::words::{COUNTER, OF_WEEK, TIME, TIME_UNITS};

/// The difference between a stamp in whole seconds and a steady counter varies by under a second. The rest
/// allows for a logger's jitter.
const STEADY_S: f64 = 1.05;
/// Where the counter's name states its unit, the first or last stamp of the sample may be late by this much.
const LATE_S: f64 = 10.0;

#[derive(Clone, Copy)]
pub(super) struct Finer {
    pub column: usize,
    per_s: f64,
    /// It starts again with each second, and is no running counter.
    pub is_fraction: bool,
    /// Its name states a unit below the second, so `1,200` is a whole number.
    is_whole: bool,
}

impl Finer {
    /// The column with `key`, which a logger is known to keep as a running counter.
    pub fn known(columns: &[Column], key: &str) -> Option<Self> {
        let column =
            columns.iter().find(|it| it.is(&[key]) && it.numbers().next().is_some() && it.varies())?;
        Some(Self { column: column.index, per_s: stated_per_s(column)?, is_fraction: false, is_whole: false })
    }

    /// `stamps` are the times of the sample's rows, from the columns `taken`.
    pub fn find(columns: &[Column], taken: &[usize], stamps: &[Option<Timestamp>]) -> Option<Self> {
        if stamps.iter().flatten().any(|stamp| stamp.subsec_nanosecond() != 0) {
            return None;
        }
        let may_count = |it: &&Column| {
            let is_timely = it.has(TIME) || it.has(OF_WEEK) || it.has(COUNTER);
            !taken.contains(&it.index)
                && !it.names_height()
                && (is_timely || it.is_plain && stated_per_s(it).is_some())
        };
        columns.iter().filter(may_count).find_map(|column| Self::try_column(column, stamps))
    }

    fn try_column(column: &Column, stamps: &[Option<Timestamp>]) -> Option<Self> {
        let stated = stated_per_s(column);
        let is_whole =
            stated.is_some_and(|per_s| per_s > 1.0) && column.values().all(|cell| grouped(&cell).is_some());
        let counts = column.sample.iter().map(|record| counted(&record.cell(column.index), is_whole));
        let rows: Vec<(f64, f64)> = stamps
            .iter()
            .zip(counts)
            .filter_map(|(stamp, count)| Some((stamp.as_ref()?.as_second() as f64, count?)))
            .collect();
        let pairs = || rows.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1));
        let repeats = || pairs().filter(|(step_s, _)| *step_s == 0.0);
        let resolves = 2 * repeats().filter(|(_, step)| *step > 0.0).count() > repeats().count();
        // `ns` alone is as often a number of satellites, and those stay under 100.
        let is_fraction = |per_s: &f64| {
            let is_used = rows.iter().any(|(_, count)| *count > 1e-4 * per_s);
            column.is_plain && *per_s > 1.0 && is_used && rows.iter().all(|(_, count)| count.abs() < *per_s)
        };
        if let Some(per_s) =
            stated.filter(is_fraction).filter(|_| resolves || repeats().count() == 0 && !column.has(TIME))
        {
            return Some(Self { column: column.index, per_s, is_fraction: true, is_whole });
        }
        let span_s = rows.last()?.0 - rows[0].0;
        let keeps_step = |per_s: &f64| {
            let counted_s = (rows[rows.len() - 1].1 - rows[0].1) / per_s;
            let outliers = pairs().filter(|(step_s, step)| (step_s - step / per_s).abs() > STEADY_S).count();
            let slack_s = if stated.is_some() { LATE_S.min(span_s / 4.0) } else { 0.0 };
            let is_steady = (counted_s - span_s).abs() < STEADY_S + slack_s + 1e-3 * span_s
                && 20 * outliers <= rows.len();
            is_steady && stated.map_or(span_s >= 2.0, |stated| stated == *per_s)
        };
        let per_s = TIME_UNITS.iter().map(|(_, per_s)| *per_s).find(keeps_step).filter(|_| resolves)?;
        Some(Self { column: column.index, per_s, is_fraction: false, is_whole })
    }

    /// `None` if the row has no number there.
    pub fn seconds(self, record: &Record) -> Option<f64> {
        counted(&record.cell(self.column), self.is_whole).map(|count| count / self.per_s)
    }
}

fn counted(cell: &str, is_whole: bool) -> Option<f64> {
    grouped(cell).filter(|_| is_whole).or_else(|| count(cell))
}
