//! Times from a running counter, for logs whose time stamps are coarse or unsteady.
//!
//! A stamp less the counter is the instant at which the counter was zero. Every row at which the stamp
//! changes gives one estimate of that zero, and a robust choice among them times all rows.

use std::ops::Range;

use prmg_dsp::median;
use prmg_text::clock;

use super::spans::{REACH_S, equal_parts, runs};
use super::state::Screening;
use crate::fault::{Fault, FaultKind};

/// Stamps have been seen 5 s late. Where stamp and counter part by more than this at once, the counter stood
/// still or two logs were joined, so the counter has a new zero.
const LATEST_STAMP_S: f64 = 10.0;
/// Estimates of the zero agree if they differ by no more than this and one row.
const JITTER_S: f64 = 0.25;

pub(super) fn retime(screening: &mut Screening) {
    let entries = &screening.entries;
    let keeps_zero = |index: usize| {
        let (this, next) = (&entries[index], &entries[index + 1]);
        let stamped_s = clock::seconds_between(this.fix.utc, next.fix.utc);
        let counted_s = next.counter_s.zip(this.counter_s).map(|(next_s, this_s)| next_s - this_s);
        counted_s.is_some_and(|it| {
            (it > 0.0 || it == 0.0 && stamped_s == 0.0) && (stamped_s - it).abs() < LATEST_STAMP_S
        })
    };
    for run in runs(0..entries.len(), keeps_zero).into_iter().filter(|run| run.len() > 1) {
        // The counter's crystal drifts, so a long log gets a zero for each part.
        let [first_s, last_s] =
            [run.start, run.end - 1].map(|it| screening.entries[it].counter_s.unwrap_or(0.0));
        let most = (run.len() as f64 * REACH_S / (last_s - first_s)).max(2.0) as usize;
        equal_parts(run, most).for_each(|part| _ = retime_part(screening, part));
    }
}

fn retime_part(screening: &mut Screening, part: Range<usize>) -> Option<()> {
    let entries = &screening.entries[part.clone()];
    let origin = entries[0].fix.utc;
    let counted_s: Vec<f64> =
        entries.iter().map(|it| Some(it.counter_s? - entries[0].counter_s?)).collect::<Option<_>>()?;
    let zero_at_s = |row: usize| clock::seconds_between(origin, entries[row].fix.utc) - counted_s[row];
    let row_s = median(counted_s.windows(2).map(|pair| pair[1] - pair[0]))?;
    let is_tick = |row: &usize| entries[*row].fix.utc != entries[row - 1].fix.utc;
    let ticks: Vec<usize> = (1..entries.len()).filter(is_tick).collect();
    let middle_of_s = |ticks: &[usize]| median(ticks.iter().map(|row| zero_at_s(*row)));
    let middle_s = middle_of_s(&ticks).unwrap_or(0.0);

    // A stamp in whole seconds changes up to one row after the second does. So of the estimates within one row
    // of the median, the latest is the truest.
    let is_whole = entries.iter().all(|entry| entry.fix.utc.subsec_nanosecond() == 0);
    let reach_s = if is_whole { 0.99 * row_s } else { 0.0 };
    let zero_s =
        (0..entries.len()).map(zero_at_s).filter(|it| *it <= middle_s + reach_s).fold(middle_s, f64::max);

    let tolerance_s = JITTER_S + reach_s;
    let earliest_s = zero_s - if is_whole { 1.0 } else { 0.0 } - JITTER_S;
    let is_off = |row: &usize| !(earliest_s..=zero_s + JITTER_S).contains(&zero_at_s(*row));
    let off: Vec<usize> = (0..entries.len()).filter(is_off).map(|row| part.start + row).collect();

    // Late stamps come and go. If the stamps at the start or at the end of the part disagree with the zero, or most
    // of them do, then the clock was set meanwhile, and the majority may be the wrong side.
    let ends = ticks.len().min(5);
    let [first_s, last_s] =
        [&ticks[..ends], &ticks[ticks.len() - ends..]].map(|it| middle_of_s(it).unwrap_or(0.0));
    let spread_s = median(ticks.iter().map(|row| (zero_at_s(*row) - middle_s).abs())).unwrap_or(0.0);
    let step_s =
        [last_s - middle_s, middle_s - first_s, spread_s].into_iter().find(|it| it.abs() > tolerance_s);

    for (entry, counted_s) in screening.entries[part].iter_mut().zip(counted_s) {
        entry.fix.utc = clock::after(origin, zero_s + counted_s).unwrap_or(entry.fix.utc);
    }
    screening.report(FaultKind::LateStamp, &off);
    let fault = screening.fault(FaultKind::TimeStep, off)?;
    let step_s = Some((step_s? * 10.0).round() / 10.0);
    screening.faults.push(Fault { step_utc: Some(fault.end_utc), step_s, ..fault });
    Some(())
}
