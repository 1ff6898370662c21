//! Values that are no measurements: a position or a height that a logger repeats, and a height of zero.
//!
//! A vehicle at rest repeats its values too. The difference is how the run of equal values ends. A vehicle
//! that sets off moves one interval's worth to its next fix, and a value that was held jumps by all that it missed.

use std::ops::Range;

use num_complex::Complex64;
use prmg_dsp::quantile;

use super::series::{Axes, Series};
use super::spans::{FEW_FIXES, JUMP_SIGMAS, REACH_S, runs, unseen_m};
use super::state::Screening;
use crate::fault::FaultKind;
use crate::fix::{Fix, HeightDatum};

/// The velocity beside a run is taken over about this time, which averages the noise of a few fixes.
const BASELINE_S: f64 = 2.0;
/// The baseline is no longer than this, so a neighbouring run that lasts longer shows no velocity.
const LONGEST_HOLD_S: f64 = 10.0;
/// The drift of a fix at rest is slower than this.
const SLOWEST_M_PER_S: f64 = 0.5;
/// Nothing that flies faster than this stops within one fix.
const UNSTOPPABLE_M_PER_S: f64 = 30.0;
/// A jump in height, or on a slow track, must exceed this length and this many standard deviations of the noise.
const LEAST_JUMP: (f64, f64) = (0.5, 5.0);
/// The noise beside a run is taken from this many points.
const NOISE_POINTS: usize = 20;

fn equal_runs(series: &Series, section: Range<usize>) -> Vec<Range<usize>> {
    runs(section, |link| series.displacement_m(link, link + 1) == Complex64::ZERO)
}

/// Whether a logger may write this height while it has none: 0 above either datum, or a number that stands for none.
fn is_placeholder(fix: &Fix) -> bool {
    const PLACEHOLDERS: [f64; 8] = [0.0, -1.0, -999.0, -1000.0, -9999.0, 9999.0, 32_767.0, 65_535.0];
    fix.height_m.is_some_and(|it| PLACEHOLDERS.contains(&it) || fix.separation_m == Some(-it as f32))
}

/// Leaves out runs of such heights, where the track jumps to them or from them.
pub(super) fn leave_out_zero_heights(screening: &mut Screening, datum: HeightDatum) {
    let series = screening.series(Axes::Vertical);
    let count = series.points.len();
    let jumps = |link: usize, beyond: Option<usize>| {
        let rate_m_per_s =
            beyond.filter(|it| it + 1 < count).map_or(0.0, |it| series.velocity(it, it + 1).norm());
        let possible_m =
            1.0 + 2.0 * series.resolution_m + (2.0 * rate_m_per_s + 1.0) * series.interval_s(link);
        series.displacement_m(link, link + 1).norm() > possible_m
    };
    let is_false = |run: &Range<usize>| {
        let into = run.start.checked_sub(1).map(|link| jumps(link, link.checked_sub(1)));
        let out_of = (run.end < count).then(|| jumps(run.end - 1, Some(run.end)));
        match (into, out_of) {
            (None, None) => {
                count >= FEW_FIXES && datum != HeightDatum::Takeoff && series.points[0].place_m.re == 0.0
            }
            _ => into != Some(false) && out_of != Some(false),
        }
    };
    let zeros = equal_runs(&series, 0..count)
        .into_iter()
        .filter(|run| is_placeholder(&screening.entries[series.points[run.start].entry].fix));
    let zeros: Vec<usize> = zeros.filter(is_false).flat_map(|run| series.entries(run)).collect();
    screening.leave_out(FaultKind::ZeroHeight, Axes::Vertical, &zeros);
}

/// Raises the uncertainty of heights that stand on steps of the rounding. In level flight that error does not average
/// out, and no scatter shows it.
pub(super) fn allow_for_rounded_heights(screening: &mut Screening) {
    let series = screening.series(Axes::Vertical);
    // Without repeats, the steps may be those of a steady climb.
    if equal_runs(&series, 0..series.points.len()).iter().filter(|run| run.len() > 1).count() >= FEW_FIXES {
        let sigma_m = series.resolution_m / 12f64.sqrt();
        let is_finer = |fix: &&mut Fix| Axes::Vertical.sigma_m(fix) < sigma_m;
        let fixes = screening.entries.iter_mut().map(|entry| &mut entry.fix);
        fixes.filter(is_finer).for_each(|fix| Axes::Vertical.raise_sigma(fix, sigma_m));
    }
}

/// Leaves out repeated positions, and then frozen heights. The first value of a run is a true one, and stays.
pub(super) fn leave_out_held_values(screening: &mut Screening) {
    // The start and the length of each short hold, in seconds.
    let mut holds_s: Vec<(f64, f64)> = Vec::new();
    for (axes, kind) in
        [(Axes::Horizontal, FaultKind::RepeatedPosition), (Axes::Vertical, FaultKind::FrozenHeight)]
    {
        let series = screening.series(axes);
        let runs: Vec<_> =
            series.sections().into_iter().flat_map(|it| repeating_runs(screening, &series, it)).collect();
        let has_end = |run: &Range<usize>| run.end < series.points.len();
        let held = runs.iter().filter(|(run, is_held)| *is_held && has_end(run));
        let spans_s =
            held.map(|(run, _)| (series.points[run.start].time_s, series.seconds(run.start, run.end)));
        holds_s.extend(spans_s.filter(|(_, length_s)| *length_s <= LONGEST_HOLD_S));
        holds_s.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The repeats within the source's period before a new value are stale too, even where the motion is too slow
        // or too unsteady to prove it.
        let is_stale = |run: &Range<usize>, point: usize| {
            let entry = series.points[point].entry;
            has_end(run)
                && !moves(screening, entry - 1, entry)
                && series.seconds(point, run.end) < LONGEST_HOLD_S
                && source_period_s(&holds_s, series.points[point].time_s)
                    .is_some_and(|period_s| series.seconds(point, run.end) < 0.99 * period_s)
        };
        let repeats = runs.iter().flat_map(|(run, is_held)| {
            (run.start + 1..run.end).filter(|point| *is_held || is_stale(run, *point))
        });
        let stale: Vec<usize> = repeats.map(|point| series.points[point].entry).collect();
        screening.leave_out(kind, axes, &stale);
    }
}

/// Whether two entries differ in latitude or longitude.
fn moves(screening: &Screening, from: usize, to: usize) -> bool {
    let [from, to] = [from, to].map(|it| screening.entries[it].fix);
    (from.latitude_deg, from.longitude_deg) != (to.latitude_deg, to.longitude_deg)
}

/// How often the source gives a value around `time_s`, if there are enough `holds_s` to show it.
fn source_period_s(holds_s: &[(f64, f64)], time_s: f64) -> Option<f64> {
    let place = holds_s.partition_point(|(start_s, _)| *start_s < time_s);
    let near = &holds_s[place.saturating_sub(FEW_FIXES)..holds_s.len().min(place + FEW_FIXES)];
    let lengths_s = near.iter().filter(|(start_s, _)| (start_s - time_s).abs() < REACH_S).map(|it| it.1);
    quantile(lengths_s.clone(), 0.75).filter(|_| lengths_s.count() >= FEW_FIXES)
}

/// The runs of equal values in `section`, each with whether it is sure to be held.
fn repeating_runs(
    screening: &Screening,
    series: &Series,
    section: Range<usize>,
) -> Vec<(Range<usize>, bool)> {
    let runs = equal_runs(series, section.clone());
    let fresh = series.of(runs.iter().map(|run| run.start));
    let is_held = |index: &usize| {
        let run = &runs[*index];
        let [first, last] = [run.start, run.end - 1].map(|it| series.points[it].entry);
        // Some receivers pin their position at rest, but then it sets off without a jump.
        let jumps = || {
            index + FEW_FIXES < runs.len()
                && excess_m(series, run, &fresh, *index, 0.0)
                    > JUMP_SIGMAS * series.axes.sigma_m(&screening.entries[last].fix)
                        + least_jump_m(series, run, &fresh, *index)
        };
        keeps_a_beat(&runs, &fresh, *index)
            || lags_the_motion(series, run, &fresh, *index)
            || moves(screening, first, last) && lacks_noise(series, run, &section, 2.0)
            || lacks_noise(series, run, &section, 0.0) && jumps()
    };
    (0..runs.len())
        .filter(|index| runs[*index].len() > 1)
        .map(|index| (runs[index].clone(), is_held(&index)))
        .collect()
}

/// Whether the values around run `index` change at a steady beat, and by more than their last digit. Only a source
/// that is slower than its logger does that, however slow the motion.
fn keeps_a_beat(runs: &[Range<usize>], fresh: &Series, index: usize) -> bool {
    /// Degrees × 10⁷ have steps of a centimetre, which count as no rounding.
    const LEAST_STEP_M: f64 = 0.015;
    let near = index.saturating_sub(FEW_FIXES / 2)..index + FEW_FIXES / 2;
    let steps =
        |it: &usize| fresh.displacement_m(*it, it + 1).norm() > LEAST_STEP_M.max(1.5 * fresh.resolution_m);
    near.end < runs.len()
        && runs[near.clone()].iter().all(|run| run.len() > 1 && run.len().abs_diff(runs[index].len()) <= 1)
        && 2 * near.clone().filter(steps).count() > near.len()
}

/// The velocity from point `from` of `fresh` towards the points `others`, over one link and over the baseline.
/// The baseline grows until the way exceeds the rounding. If it never does, the second velocity is 0.
fn velocities(fresh: &Series, from: usize, others: impl Iterator<Item = usize>) -> Option<[Complex64; 2]> {
    let has_moved = |to: usize| fresh.displacement_m(from, to).norm() > 1.5 * fresh.resolution_m;
    let (mut first, mut last) = (None, from);
    for other in others.take(100) {
        let is_enough = fresh.seconds(from, last).abs() >= BASELINE_S && has_moved(last);
        if is_enough || fresh.seconds(from, other).abs() > LONGEST_HOLD_S {
            break;
        }
        (first, last) = (first.or(Some(other)), other);
    }
    Some([
        fresh.velocity(from, first?),
        if has_moved(last) { fresh.velocity(from, last) } else { Complex64::ZERO },
    ])
}

/// Whether the motion went on during `run`. `fresh` holds the first point of every run, and this one's at `index`.
fn lags_the_motion(series: &Series, run: &Range<usize>, fresh: &Series, index: usize) -> bool {
    let count = fresh.points.len();
    let before = velocities(fresh, index, (0..index).rev());
    if index + 1 == count {
        // No jump ends the last run. But an aeroplane in steady flight cannot have stopped dead.
        let Some(earlier) = index.checked_sub(FEW_FIXES).map(|it| fresh.velocity(it, index)) else {
            return false;
        };
        return earlier.norm() > UNSTOPPABLE_M_PER_S
            && before.is_some_and(|[last, _]| (last - earlier).norm() < 0.5 * earlier.norm());
    }
    // Where the old value comes back, no way was missed: this run is a spike, or a rest before one.
    let returns = |from: usize| {
        from + 2 < count && fresh.displacement_m(from, from + 2).norm() <= 1.5 * fresh.resolution_m
    };
    if returns(index) || index.checked_sub(1).is_some_and(returns) {
        return false;
    }
    let after = velocities(fresh, index + 1, index + 2..count);
    let speeds: Vec<f64> =
        before.iter().chain(&after).map(|[_, over_baseline]| over_baseline.norm()).collect();
    let fastest_m_per_s = speeds.iter().copied().fold(0.0, f64::max);
    let way = fresh.velocity(index, index + 1);
    let through_m_per_s = way.norm();
    let keeps_pace = (fastest_m_per_s / 3.0..=fastest_m_per_s * 3.0).contains(&through_m_per_s);
    let goes_along = |[_, velocity]: &[Complex64; 2]| (velocity / way).re > 0.1;
    let keeps_direction = before.iter().chain(&after).any(goes_along);
    // A logger that is faster than its source repeats every position. Any other run may be a rest from which the
    // position jumped, unless the motion goes on the same way after it. A long run may always be.
    let repeats = |it: usize| it + 1 < count && fresh.points[it + 1].entry > fresh.points[it].entry + 1;
    let is_habit = index.checked_sub(1).map_or(repeats(1), repeats);
    let is_short = fresh.interval_s(index) <= LONGEST_HOLD_S;
    let goes_on =
        after.map_or(index + 2 == count, |it| goes_along(&it)) && (is_short || index + FEW_FIXES / 2 < count);
    let is_brief = is_short && (is_habit || series.axes == Axes::Vertical);
    if !(keeps_pace && keeps_direction && (goes_on || is_brief)) {
        return false;
    }

    let excess_m = excess_m(series, run, fresh, index, fastest_m_per_s);
    let is_under_way = series.axes == Axes::Horizontal
        && is_habit
        && through_m_per_s > SLOWEST_M_PER_S
        && before.iter().chain(&after).all(|[_, velocity]| (velocity - way).norm() < 0.5 * through_m_per_s);
    // Two noisy heights are often equal by chance.
    let is_no_chance = is_habit || run.len() > 2 || series.axes == Axes::Horizontal;
    excess_m > 0.0 && (is_under_way || is_no_chance && excess_m > least_jump_m(series, run, fresh, index))
}

/// How much further the link out of `run` leads than setting off would. Where no motion follows, that is taken to be
/// at `usual_m_per_s`.
fn excess_m(series: &Series, run: &Range<usize>, fresh: &Series, index: usize, usual_m_per_s: f64) -> f64 {
    let after = velocities(fresh, index + 1, index + 2..fresh.points.len());
    let setting_off_m_per_s = after.map_or(usual_m_per_s, |it| it[0].norm().max(it[1].norm()));
    // The shortest hold misses one fix, and so jumps by two intervals' worth. The bound lies between one and two.
    fresh.displacement_m(index, index + 1).norm()
        - std::f64::consts::SQRT_2 * setting_off_m_per_s * series.interval_s(run.end - 1)
        - 1.5 * series.resolution_m
}

/// The excess that neither noise nor a manoeuvre explains.
fn least_jump_m(series: &Series, run: &Range<usize>, fresh: &Series, index: usize) -> f64 {
    let near = index.saturating_sub(NOISE_POINTS)..fresh.points.len().min(index + NOISE_POINTS);
    LEAST_JUMP.0.max(unseen_m(series.interval_s(run.end - 1)))
        + series.resolution_m
        + LEAST_JUMP.1 * fresh.noise_m(near)[0]
}

/// Whether the noise beside `run` makes so many equal values all but impossible. This finds a frozen height that
/// ends without a jump, or does not end. Rounding passes for noise, so the noise must exceed `least_steps` of it.
fn lacks_noise(series: &Series, run: &Range<usize>, section: &Range<usize>, least_steps: f64) -> bool {
    const LEAST_NOISE_M: f64 = 0.005;
    const LEAST_CHANCE: f64 = 1e-9;
    // Between the fixes of a slow log, a climb looks like noise.
    if series.seconds(run.start, run.end - 1) < BASELINE_S || series.interval_s(run.start) > BASELINE_S {
        return false;
    }
    let before = run.start.saturating_sub(NOISE_POINTS).max(section.start)..run.start;
    let after = run.end..section.end.min(run.end + NOISE_POINTS);
    let sides = [before, after].into_iter().filter(|side| side.len() >= FEW_FIXES);
    // Spikes pass for noise in so few points, but they leave many values equal.
    let is_noisy = |side: &Range<usize>| {
        let like_run =
            side.clone().filter(|it| series.displacement_m(run.start, *it) == Complex64::ZERO).count();
        3 * (side.len() - equal_runs(series, side.clone()).len()).max(like_run) < side.len()
    };
    let sigma_m = sides
        .map(|side| if is_noisy(&side) { series.noise_m(side).into_iter().fold(0.0, f64::max) } else { 0.0 })
        .reduce(f64::min)
        .unwrap_or(0.0);
    // A normal variable falls into a given step of the grid with a chance of at most step/(σ·√2π).
    let step_m = series.resolution_m.max(1e-3);
    sigma_m > LEAST_NOISE_M.max(least_steps * step_m)
        && (0.4 * step_m / sigma_m).powi(run.len() as i32 - 1) < LEAST_CHANCE
}
