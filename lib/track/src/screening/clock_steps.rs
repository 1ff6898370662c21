//! Steps of the clock: the time stamps jump while the motion goes on as before.
//!
//! In the order of the file, the distance between two fixes over the speed around them gives the time that
//! really passed. After a pause or between joined files, that agrees with the stamps. Where it does not, the
//! clock has stepped. The parts between steps are then moved so that all are on one clock.

use std::ops::Range;

use num_complex::Complex64;
use prmg_dsp::median;
use prmg_text::clock;

use super::series::{Axes, Series};
use super::spans::{FEW_FIXES, LONGEST_PAUSE_S, ROUNDED_STAMP_S, runs, unseen_m};
use super::state::Screening;
use crate::fault::{Fault, FaultKind};
use crate::fix::Clock;
use crate::log::Entry;

/// The velocity on each side of a step is taken over at least this time and this many links, if it has them.
const BASELINE: (f64, usize) = (2.0, 4);
/// Below this speed, a distance says nothing about time.
const SLOWEST_M_PER_S: f64 = 0.5;
/// Smaller steps are a logger's jitter.
const SMALLEST_STEP_S: f64 = 0.1;
/// This many steps of about a second or less are no single events: the stamps are rounded or unsteady.
const MANY_SMALL_STEPS: usize = 5;
/// After a pause as long as this, the receiver may have restarted, so its clock is a new one.
const RESTART_S: f64 = 60.0;
/// A receiver learns the leap seconds from the almanac, which GPS repeats every 12.5 minutes.
const ALMANAC_S: f64 = 900.0;

/// A step on the link that leads to entry `before + 1`.
#[derive(Clone, Copy)]
struct Step {
    before: usize,
    forward_s: f64,
    /// False if the logger may instead have written some lines twice.
    is_certain: bool,
}

pub(super) fn screen(screening: &mut Screening, scale: Clock) {
    let entries = &mut screening.entries;
    let count =
        |order| entries.windows(2).filter(|pair| pair[1].fix.utc.cmp(&pair[0].fix.utc) == order).count();
    let [forward, backward] = [std::cmp::Ordering::Greater, std::cmp::Ordering::Less].map(count);
    // A table that was sorted by another column has no order of its own.
    if 5 * forward.min(backward) > forward + backward {
        return;
    } else if backward > forward {
        entries.reverse();
    }
    let mut steps = find(screening);
    let is_small = |step: &Step| step.forward_s.abs() <= ROUNDED_STAMP_S;
    if screening.rounding_s > 0.0 || steps.iter().filter(|step| is_small(step)).count() >= MANY_SMALL_STEPS {
        screening.rounding_s = ROUNDED_STAMP_S;
        steps.retain(|step| !is_small(step));
    }
    let entries = &screening.entries;
    let step_at =
        |index: usize| steps.binary_search_by_key(&index, |step| step.before).ok().map(|it| steps[it]);
    let keeps_clock = |index: usize| {
        step_at(index).is_some()
            || clock::seconds_between(entries[index].fix.utc, entries[index + 1].fix.utc).abs() < RESTART_S
    };
    let mut strays = Vec::new();
    for chain in runs(0..entries.len(), keeps_clock) {
        let is_certain = chain.clone().filter_map(step_at).all(|step| step.is_certain);
        let ranges = runs(chain, |index| step_at(index).is_none());
        let parts = ranges.into_iter().scan(0.0, |offset_s, entries| {
            *offset_s += entries.start.checked_sub(1).and_then(step_at).map_or(0.0, |step| step.forward_s);
            Some(Part { entries, offset_s: *offset_s })
        });
        strays.extend(mend(screening, &parts.collect::<Vec<_>>(), scale == Clock::Utc && is_certain));
    }
    screening.leave_out(FaultKind::StrayTime, Axes::Horizontal, &strays);
}

fn find(screening: &Screening) -> Vec<Step> {
    let entries = &screening.entries;
    let [horizontal, vertical] = [Axes::Horizontal, Axes::Vertical].map(|axes| screening.series(axes));
    let links = entries.len().saturating_sub(1);
    let step = |link: usize| {
        let stamped_s = horizontal.interval_s(link);
        let is_like = |other: usize| (horizontal.interval_s(other) - stamped_s).abs() < SMALLEST_STEP_S;
        if stamped_s > 0.0 && link > 0 && link + 1 < links && is_like(link - 1) && is_like(link + 1) {
            return None;
        }
        let near = link.saturating_sub(FEW_FIXES)..links.min(link + FEW_FIXES);
        let usual_s = median(near.map(|it| horizontal.interval_s(it)).filter(|it| *it > 0.0))?;
        if (stamped_s - usual_s).abs() < SMALLEST_STEP_S.max(0.15 * usual_s) {
            return None;
        }
        // A logger that writes at uneven times, or by the distance covered, gives pauses that look like steps.
        let is_uneven = |it: &usize| (horizontal.interval_s(*it) - usual_s).abs() > 0.05 * usual_s.max(1.0);
        let around = link.saturating_sub(2 * FEW_FIXES)..links.min(link + 2 * FEW_FIXES);
        if stamped_s > 0.0 && 5 * around.clone().filter(is_uneven).count() > around.len() {
            return None;
        }
        // So does such a logger's rest before the motion or after it.
        if (link == 0 || link + 1 == links) && (usual_s..RESTART_S).contains(&stamped_s) {
            return None;
        }
        // A drone that climbs straight up shows the time by its height.
        let in_height = vertical.points.binary_search_by_key(&link, |point| point.entry).ok();
        let in_height =
            in_height.filter(|it| vertical.points.get(it + 1).is_some_and(|next| next.entry == link + 1));
        let passage =
            Passage::of(&horizontal, link, usual_s).or_else(|| Passage::of(&vertical, in_height?, usual_s));
        let (forward_s, is_certain) = match passage {
            Some(passage) => (passage.step_s(stamped_s, usual_s)?, true),
            None => (
                overlap_s(&horizontal, link, usual_s)?,
                is_no_copy(screening, link, stamped_s - usual_s, usual_s)?,
            ),
        };
        Some(Step { before: link, forward_s: (forward_s * 1e3).round() / 1e3, is_certain })
    };
    (0..links).filter_map(step).collect()
}

/// The time that a link took, according to the motion around it.
struct Passage {
    elapsed_s: f64,
    /// A bound on what noise does to `elapsed_s`.
    error_s: f64,
    speed_m_per_s: f64,
    has_both_sides: bool,
}

impl Passage {
    /// `None` unless the antenna moves steadily on both sides, and the link continues that motion.
    fn of(series: &Series, link: usize, usual_s: f64) -> Option<Self> {
        let is_regular = |link: &usize| (series.interval_s(*link) - usual_s).abs() < 0.5 * usual_s;
        let most = BASELINE.1.max((BASELINE.0 / usual_s).min(100.0) as usize);
        let first = link - (0..link).rev().take(most).take_while(is_regular).count();
        let last = link + 1 + (link + 1..series.points.len() - 1).take(most).take_while(is_regular).count();
        let sides = [(first, link), (link + 1, last)].into_iter().filter(|(from, to)| to - from >= 2);

        // What a side departs from a straight line holds its noise, its curvature and any fault in it.
        let mut noise_m = series.resolution_m / 2.0;
        let mut velocities = Vec::new();
        for (from, to) in sides {
            let velocity = series.velocity(from, to);
            let departure_m =
                |it| (series.displacement_m(from, it) - velocity * series.seconds(from, it)).norm();
            noise_m = (from..to).map(departure_m).fold(noise_m, f64::max);
            velocities.push(velocity);
        }
        let velocity = velocities.iter().sum::<Complex64>() / velocities.len() as f64;
        let change = (velocities.last()? - velocities[0]).norm();
        let speed_m_per_s = velocity.norm();
        // The real part is the time along the motion, and the imaginary part what lies aside.
        let way_s = series.displacement_m(link, link + 1) / velocity;
        let error_s = (2.0 * noise_m + change / 2.0 * way_s.norm()) / speed_m_per_s;
        let side_s = (link - first).max(last - link - 1) as f64 * usual_s;
        let is_steady = speed_m_per_s > SLOWEST_M_PER_S.max(2.0 * noise_m / side_s)
            && change < 0.5 * speed_m_per_s
            && error_s < 1.0 + usual_s;
        (is_steady && way_s.im.abs() < 2.0 * error_s + 0.2 * way_s.norm()).then_some(Self {
            elapsed_s: way_s.re,
            error_s,
            speed_m_per_s,
            has_both_sides: velocities.len() == 2,
        })
    }

    /// By how much the clock stepped, if the link cannot have taken `stamped_s`.
    fn step_s(&self, stamped_s: f64, usual_s: f64) -> Option<f64> {
        let tolerance_s = self.error_s + 0.1 * usual_s;
        let is_seamless = (self.elapsed_s - usual_s).abs() < tolerance_s;
        let intervals = if is_seamless { 1.0 } else { (self.elapsed_s / usual_s).round().max(1.0) };
        let is_on_beat = (self.elapsed_s - intervals * usual_s).abs() < tolerance_s;
        let excess_s = (stamped_s - self.elapsed_s).abs() - 1.5 * tolerance_s;
        // A vehicle might have stopped in a pause and gone on. But that the next fix then lies exactly one interval
        // further on would be a coincidence. Otherwise the stamps must ask for more than a manoeuvre can do.
        let detour_s = unseen_m(stamped_s.max(self.elapsed_s)) / self.speed_m_per_s;
        let is_impossible = self.has_both_sides
            && (0.0..LONGEST_PAUSE_S).contains(&self.elapsed_s)
            && (excess_s > detour_s || stamped_s < 0.0);
        (excess_s > 0.0 && (is_seamless || is_impossible))
            .then_some(stamped_s - if is_on_beat { intervals * usual_s } else { self.elapsed_s })
    }
}

/// Where the motion says nothing, a step back still shows: the stamps go over the same time again. Lines that
/// were merely swapped, and files that were joined in the wrong order, do not.
fn overlap_s(series: &Series, link: usize, usual_s: f64) -> Option<f64> {
    let (stamped_s, last) = (series.interval_s(link), series.points.len() - 1);
    if stamped_s >= 0.0 {
        return None;
    }
    let (from, to) = (link.saturating_sub(BASELINE.1), last.min(link + 1 + BASELINE.1));
    let lasts = series.seconds(from, to) - (to - from) as f64 * usual_s < stamped_s / 2.0;
    let count = (-stamped_s / usual_s).round() as usize;
    let returns_to = link.saturating_sub(count);
    // The step may lead to before the start of the log. The stamps then reach the old ones only later.
    let catches_up = last.min(link + 1 + count);
    let reaches =
        if series.seconds(link + 1, catches_up) <= usual_s - stamped_s { catches_up.max(to) } else { to };
    let was_covered =
        series.seconds(returns_to, reaches) > 0.0 && series.seconds(returns_to, link) <= usual_s - stamped_s;
    (lasts && was_covered && -stamped_s < RESTART_S).then_some(stamped_s - usual_s)
}

/// Whether the entries that go over the same time again, after a step of `forward_s` on `link`, are surely new ones.
/// `None` if they are copies of lines that the logger wrote twice.
///
/// At rest and with no more noise than the rounding, new entries look like copies. If the step is of whole seconds, it may then be either.
fn is_no_copy(screening: &Screening, link: usize, forward_s: f64, usual_s: f64) -> Option<bool> {
    let entries = &screening.entries;
    let count = ((-forward_s / usual_s).round() as usize).min(link + 1);
    let place = |entry: &Entry| (entry.fix.latitude_deg, entry.fix.longitude_deg, entry.fix.height_m);
    let (before, after) = (&entries[link + 1 - count..=link], &entries[link + 1..]);
    if before.iter().zip(after).any(|(old, new)| place(old) != place(new)) {
        return Some(true);
    }
    let is_at_rest = [Axes::Horizontal, Axes::Vertical].into_iter().all(|axes| {
        let series = Series::new(before, axes, screening.resolutions_m[axes as usize]);
        (1..series.points.len()).all(|it| series.displacement_m(0, it).norm() <= 1.5 * series.resolution_m)
    });
    // If nothing has moved yet, it makes no difference.
    let has_moved = || {
        entries[link.saturating_sub(10_000)..link].iter().any(|entry| place(entry) != place(&entries[link]))
    };
    (is_at_rest && (forward_s - forward_s.round()).abs() < SMALLEST_STEP_S / 2.0).then(|| !has_moved())
}

/// The entries between two steps.
struct Part {
    entries: Range<usize>,
    /// The sum of the steps before it.
    offset_s: f64,
}

/// Puts the `parts` of one unbroken motion on one clock. Gives the entries of those that are too short to keep.
fn mend(screening: &mut Screening, parts: &[Part], may_be_leap: bool) -> Vec<usize> {
    let is_long = |part: &&Part| part.entries.len() >= FEW_FIXES;
    let Some(longest) = parts.iter().max_by_key(|part| part.entries.len()).filter(|_| parts.len() > 1) else {
        return Vec::new();
    };
    // A few fixes at the very end may show a correction that came late, which puts the rest in doubt.
    let is_correction =
        |part: &&Part| part.entries.len() > 1 && (part.offset_s - longest.offset_s).abs() < RESTART_S;
    let first = parts.iter().find(is_long).unwrap_or(longest);
    let last = parts.last().filter(is_correction).or(parts.iter().rfind(is_long)).unwrap_or(longest);
    // A receiver corrects its clock, so the last one is the likeliest. A step of hours is rather a change of zone
    // or date, and there the majority is taken.
    let net_s = last.offset_s - first.offset_s;
    let reference = if net_s.abs() < RESTART_S { last } else { longest };
    let utc = |index: usize| screening.entries[index].fix.utc;
    let is_leap = may_be_leap
        && is_long(&last)
        && (1.0..=clock::leap_seconds(utc(last.entries.start)) as f64).contains(&-net_s.round())
        && (net_s - net_s.round()).abs() < SMALLEST_STEP_S
        && clock::seconds_between(utc(first.entries.start), utc(last.entries.start)) < ALMANAC_S;

    let mut strays = Vec::new();
    let is_like = |a: &Part, b: &Part| (a.offset_s - b.offset_s).abs() < SMALLEST_STEP_S;
    for part in parts.iter().filter(|part| !is_like(part, reference)) {
        if !is_long(&part) {
            strays.extend(part.entries.clone());
            continue;
        }
        let shift_s = ((reference.offset_s - part.offset_s) * 1e3).round() / 1e3;
        for entry in &mut screening.entries[part.entries.clone()] {
            entry.fix.utc = clock::after(entry.fix.utc, shift_s).unwrap_or(entry.fix.utc);
        }
        let kind = match () {
            _ if is_like(part, first) && is_leap => FaultKind::LeapSeconds,
            _ if is_like(part, first) || is_like(part, last) => FaultKind::TimeStep,
            _ => FaultKind::ClockExcursion,
        };
        let Some(fault) = screening.fault(kind, part.entries.clone()) else { continue };
        let is_earlier = part.entries.start < reference.entries.start && kind != FaultKind::ClockExcursion;
        let (step_utc, step_s) =
            if is_earlier { (fault.end_utc, shift_s) } else { (fault.start_utc, -shift_s) };
        screening.faults.push(Fault { step_utc: Some(step_utc), step_s: Some(step_s), ..fault });
    }
    strays
}
