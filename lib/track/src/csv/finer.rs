//! The fraction of a second, for tables that stamp whole seconds and have a finer column beside them.

use jiff::Timestamp;
use prmg_text::table::Record;
use prmg_text::{clock, count, grouped};

use super::column::Column;
use super::source::stated_per_s;
use super::words::{COUNTER, OF_WEEK, TIME, TIME_UNITS};
use crate::fix::Fix;

/// A stamp less a steady counter varies by under a second. The rest allows for a logger's jitter.
const STEADY_S: f64 = 1.05;

#[derive(Clone, Copy)]
pub(super) struct Finer {
    pub column: usize,
    per_s: f64,
    /// It starts again with each second, and is no running counter.
    is_fraction: bool,
    /// Its name states a unit below the second, so `1,200` is a whole number.
    is_whole: bool,
}

impl Finer {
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
            let is_steady =
                (counted_s - span_s).abs() < STEADY_S + 1e-3 * span_s && 20 * outliers <= rows.len();
            is_steady && stated.map_or(span_s >= 2.0, |stated| stated == *per_s)
        };
        let per_s = TIME_UNITS.iter().map(|(_, per_s)| *per_s).find(keeps_step).filter(|_| resolves)?;
        Some(Self { column: column.index, per_s, is_fraction: false, is_whole })
    }

    /// Not a number if the row has none.
    pub fn seconds(self, record: &Record) -> f64 {
        counted(&record.cell(self.column), self.is_whole).map_or(f64::NAN, |count| count / self.per_s)
    }

    /// Refines the time of each fix by its `seconds`.
    ///
    /// A counter's zero is the latest that puts no row before its own stamp, which is right to within
    /// one row. It is found anew wherever the counter has drifted or restarted.
    pub fn refine(self, fixes: &mut [Fix], seconds: &[f64]) {
        let zero_s = |fix: &Fix, counted_s: f64| fix.utc.as_second() as f64 - counted_s;
        let mut first = 0;
        while first < fixes.len() {
            let (mut least_s, mut most_s) = (f64::MAX, f64::MIN);
            let is_steady = |(fix, counted_s): &(&Fix, &f64)| {
                let own_s = zero_s(fix, **counted_s);
                let wider_s = (least_s.min(own_s), most_s.max(own_s));
                let fits = self.is_fraction || wider_s.1 - wider_s.0 <= STEADY_S;
                (least_s, most_s) = if fits { wider_s } else { (least_s, most_s) };
                fits
            };
            let count = fixes[first..].iter().zip(&seconds[first..]).take_while(is_steady).count().max(1);
            for (fix, counted_s) in fixes[first..first + count].iter_mut().zip(&seconds[first..]) {
                let fraction_s = if self.is_fraction { *counted_s } else { most_s - zero_s(fix, *counted_s) };
                fix.utc = clock::after(fix.utc, fraction_s).unwrap_or(fix.utc);
            }
            first += count;
        }
    }
}

fn counted(cell: &str, is_whole: bool) -> Option<f64> {
    grouped(cell).filter(|_| is_whole).or_else(|| count(cell))
}
