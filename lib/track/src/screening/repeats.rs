//! Values that are no measurements: a position or a height that a logger repeats, and a height of zero.
//!
//! A vehicle at rest repeats its values too. The difference is how the run of equal values ends. A vehicle
//! that sets off moves one interval's worth to its next fix, and a value that was held jumps by all that it missed.

use std::ops::Range;

use num_complex::Complex64;

use super::series::{Axes, Series};
use super::spans::{FEW_FIXES, runs};
use super::state::Screening;
use crate::fault::FaultKind;
use crate::fix::HeightDatum;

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

/// Leaves out runs of heights that are exactly 0, where the track jumps to them or from them.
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
            (None, None) => count >= FEW_FIXES && datum != HeightDatum::Takeoff,
            _ => into != Some(false) && out_of != Some(false),
        }
    };
    let zeros =
        equal_runs(&series, 0..count).into_iter().filter(|run| series.points[run.start].place_m.re == 0.0);
    let zeros: Vec<usize> = zeros.filter(is_false).flat_map(|run| series.entries(run)).collect();
    screening.leave_out(FaultKind::ZeroHeight, Axes::Vertical, &zeros);
}

/// Leaves out repeated positions, and then frozen heights. The first value of a run is a true one, and stays.
pub(super) fn leave_out_held_values(screening: &mut Screening) {
    for (axes, kind) in
        [(Axes::Horizontal, FaultKind::RepeatedPosition), (Axes::Vertical, FaultKind::FrozenHeight)]
    {
        let series = screening.series(axes);
        let mut held = Vec::new();
        for section in series.sections() {
            let runs = equal_runs(&series, section.clone());
            let fresh = series.of(runs.iter().map(|run| run.start));
            for (index, run) in runs.iter().enumerate().filter(|(_, run)| run.len() > 1) {
                let [first, last] =
                    [run.start, run.end - 1].map(|it| screening.entries[series.points[it].entry].fix);
                let moves =
                    (first.latitude_deg, first.longitude_deg) != (last.latitude_deg, last.longitude_deg);
                if lags_the_motion(&series, run, &fresh, index)
                    || moves && lacks_noise(&series, run, &section)
                {
                    held.extend(series.entries(run.start + 1..run.end));
                }
            }
        }
        screening.leave_out(kind, axes, &held);
    }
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
    let after = velocities(fresh, index + 1, index + 2..count);
    let speeds: Vec<f64> =
        before.iter().chain(&after).map(|[_, over_baseline]| over_baseline.norm()).collect();
    let fastest_m_per_s = speeds.iter().copied().fold(0.0, f64::max);
    let way = fresh.velocity(index, index + 1);
    let through_m_per_s = way.norm();
    let keeps_pace = (fastest_m_per_s / 3.0..=fastest_m_per_s * 3.0).contains(&through_m_per_s);
    let keeps_direction = before.iter().chain(&after).any(|[_, velocity]| (velocity / way).re > 0.0);
    // A logger that is faster than its source repeats every position. Any other run may be a rest from which the
    // position jumped, unless the motion goes on the same way after it. A long run may always be.
    let repeats = |it: usize| it + 1 < count && fresh.points[it + 1].entry > fresh.points[it].entry + 1;
    let is_habit = index.checked_sub(1).map_or(repeats(1), repeats);
    let goes_on = after.map_or(index + 2 == count, |[_, velocity]| (velocity / way).re > 0.0);
    let is_brief = fresh.interval_s(index)
        <= if is_habit || series.axes == Axes::Vertical { LONGEST_HOLD_S } else { 0.0 };
    if !(keeps_pace && keeps_direction && (goes_on || is_brief)) {
        return false;
    }

    // The shortest hold misses one fix, and so jumps by two intervals' worth. The bound lies between one and two.
    let setting_off_m_per_s = after.map_or(fastest_m_per_s, |it| it[0].norm().max(it[1].norm()));
    let excess_m = fresh.displacement_m(index, index + 1).norm()
        - std::f64::consts::SQRT_2 * setting_off_m_per_s * series.interval_s(run.end - 1)
        - 1.5 * series.resolution_m;
    let is_under_way = series.axes == Axes::Horizontal
        && is_habit
        && through_m_per_s > SLOWEST_M_PER_S
        && before.iter().chain(&after).all(|[_, velocity]| (velocity - way).norm() < 0.5 * through_m_per_s);
    let least_m = || {
        let near = index.saturating_sub(NOISE_POINTS)..count.min(index + NOISE_POINTS);
        LEAST_JUMP.0 + series.resolution_m + LEAST_JUMP.1 * fresh.noise_m(near)[0]
    };
    // Two noisy heights are often equal by chance.
    excess_m > 0.0
        && (is_under_way
            || (is_habit || run.len() > 2 || series.axes == Axes::Horizontal) && excess_m > least_m())
}

/// Whether the noise beside `run` makes so many equal values all but impossible. This finds a frozen height that
/// ends without a jump, or does not end.
fn lacks_noise(series: &Series, run: &Range<usize>, section: &Range<usize>) -> bool {
    const LEAST_NOISE_M: f64 = 0.005;
    const LEAST_CHANCE: f64 = 1e-9;
    // Between the fixes of a slow log, a climb looks like noise.
    if series.seconds(run.start, run.end - 1) < BASELINE_S || series.interval_s(run.start) > BASELINE_S {
        return false;
    }
    let before = run.start.saturating_sub(NOISE_POINTS).max(section.start)..run.start;
    let after = run.end..section.end.min(run.end + NOISE_POINTS);
    let sides = [before, after].into_iter().filter(|side| side.len() >= FEW_FIXES);
    let sigma_m = sides.map(|side| series.noise_m(side)[0]).reduce(f64::min).unwrap_or(0.0);
    // A normal variable falls into a given step of the grid with a chance of at most step/(σ·√2π).
    let step_m = series.resolution_m.max(1e-3);
    sigma_m > LEAST_NOISE_M.max(2.0 * step_m)
        && (0.4 * step_m / sigma_m).powi(run.len() as i32 - 1) < LEAST_CHANCE
}
