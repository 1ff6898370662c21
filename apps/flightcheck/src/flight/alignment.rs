//! Time-delay estimation by least squares: finds the offset between the recording's clock and the track's.
//!
//! An aircraft never holds its course exactly, and its weaving shows in both the readings and the track. The
//! track's angle is sampled at instants spread over all runs, called probes. For each trial offset on a grid,
//! the readings are sampled at the shifted probes, and one cubic of RDA against angle is fitted. The offset
//! with the least mean square residual is the estimate.
//!
//! The thresholds in this module are empirical, and have no derivation. `tests/check/clocks.rs` checks them.

use std::collections::BTreeSet;

use jiff::Timestamp;
use prmg_core::Setting;
use prmg_dsp::{Fit, effective_sample_size, mean, powers, rms};
use prmg_text::clock::{self, DAY_S, WEEK_S};
use prmg_track::{Fault, FaultKind, Track};

use super::observer::{Observer, Sample};
use super::runs::Cut;
use crate::input::rows::Row;
use crate::statistics::Measured;
use crate::{Error, Result};

/// The search covers this much each way.
pub(crate) const SEARCH_S: f64 = 60.0;
/// Offsets up to this are the likelier ones, and are preferred to a larger one that fits no better.
pub(crate) const USUAL_S: f64 = 33.0;
const COARSE_STEP_S: f64 = 0.25;
const FINE_STEP_S: f64 = 0.01;
/// The time from probe to probe. The second is used if the first gives too few, as on a drone's climb that is
/// in the sector for only seconds.
const PROBE_STEPS_S: [f64; 2] = [0.5, 0.2];
/// Probes also cover this long before and after each run. The turn onto a straight run shows the offset even
/// if the run itself does not.
const MARGIN_S: f64 = 30.0;
const FEWEST_COARSE_PROBES: usize = 60;
/// At a lag of this many probes, noise is no longer correlated with itself, and weaving still is.
const SLOW_LAG_PROBES: usize = 4;
const MOST_PROBES: usize = 3000;
/// The least rms residual that the tests of significance assume. Even clean readings leave this much, since a
/// cubic only approximates the beacon's response.
const LEAST_RESIDUAL_PERCENT: f64 = 0.05;
/// Shifts within this many standard uncertainties of the best count as fitting as well.
const RIVAL_SIGMAS: f64 = 3.0;
/// The flight shows the offset only if all shifts that fit as well lie this near to the best.
const LARGEST_ERROR_BOUND_S: f64 = 2.0;
/// An offset is ruled out if its mean square residual exceeds this many times that of another, plus the
/// square of the margin below.
const REFUTING_RATIO: f64 = 1.5;
const REFUTING_PERCENT: f64 = 0.3;
/// A GPS receiver counts weeks in ten bits.
const ROLLOVER_S: f64 = 1024.0 * WEEK_S;

/// Refuses a recording that has no time in common with the track, even if moved by `slack_s`.
pub(crate) fn require_overlap(
    name: &str,
    (start, end): (Timestamp, Timestamp),
    track: &Track,
    slack_s: f64,
) -> Result<()> {
    let (first, last) = (track.first().utc, track.last().utc);
    let overlap_s = |shift_s: f64| {
        let (from_s, to_s) = (clock::seconds_between(first, start), clock::seconds_between(first, end));
        (to_s + shift_s).min(clock::seconds_between(first, last)) - (from_s + shift_s).max(0.0)
    };
    if overlap_s(0.0) + slack_s > 0.0 {
        return Ok(());
    }
    let lag_s = (clock::seconds_between(start, first) + clock::seconds_between(end, last)) / 2.0;
    let nearest = |step_s: f64| (lag_s / step_s).round() * step_s;
    let shorter_s = clock::seconds_between(start, end).min(clock::seconds_between(first, last));
    let zone_s =
        [3600.0, 900.0].map(nearest).into_iter().find(|shift_s| overlap_s(*shift_s) > 0.5 * shorter_s);
    let hint = match zone_s.filter(|shift_s| (3600.0..=14.0 * 3600.0).contains(&shift_s.abs())) {
        _ if nearest(ROLLOVER_S) != 0.0 && (lag_s - nearest(ROLLOVER_S)).abs() < DAY_S => format!(
            "they lie {} weeks apart, which is a GPS week rollover; give {time_offset} {}",
            nearest(ROLLOVER_S).abs() / WEEK_S,
            nearest(ROLLOVER_S),
            time_offset = Setting::TimeOffset
        ),
        Some(shift_s) => format!(
            "they lie {0} hours apart, as if one were in a local time zone; see {timezone} and {track_timezone}, \
             or give {time_offset} {1}h",
            shift_s.abs() / 3600.0,
            shift_s / 3600.0,
            timezone = Setting::TimeZone,
            track_timezone = Setting::TrackTimeZone,
            time_offset = Setting::TimeOffset
        ),
        None => format!(
            "check that they are of one flight, or see {} and {}",
            Setting::Start,
            Setting::TimeOffset
        ),
    };
    // The fixes that would have overlapped may be those whose times the screening changed or left out.
    let hint = match track
        .faults()
        .iter()
        .find(|it| matches!(it.kind, FaultKind::TimeStep | FaultKind::StrayTime))
    {
        Some(Fault { step_s: Some(step_s), .. }) => {
            format!("the track's time steps by {step_s:+} s, so it may be off by as much; {hint}")
        }
        Some(fault) => format!(
            "fixes from {} on were left out for their stray date; {hint}",
            clock::shown(fault.start_utc)
        ),
        None => hint,
    };
    let [first, last, start, end] = [first, last, start, end].map(clock::shown);
    let spans = format!("the track ({first} to {last} UTC) does not overlap {name} ({start} to {end} UTC)");
    Err(Error::input(track.name(), format_args!("{spans}: {hint}")))
}

/// What a flight shows of the clock by which its rows are dated.
#[derive(Clone, Copy, Default)]
pub(crate) struct Alignment {
    /// The seconds to add to the rows' times; `None` if the flight cannot show them.
    pub offset: Option<Measured>,
    /// Another offset with which the verdicts must also hold; `None` if the flight confirms the rows' clock,
    /// or favours no other.
    pub rival: Option<Rival>,
}

/// An offset that the flight does not rule out.
#[derive(Clone, Copy)]
pub(crate) struct Rival {
    pub offset_s: f64,
    /// Whether the readings follow the track distinctly better with it, so that the rows' clock is wrong.
    pub refutes: bool,
}

/// Searches for the offset of `rows`, which lie `interval_s` apart, over the runs in `cuts`.
pub(crate) fn align(observer: &Observer, cuts: &[Cut], rows: &[Row], interval_s: f64) -> Alignment {
    let search = |step_s| {
        let probes = probes(observer, cuts, rows, step_s);
        let track_deg =
            rms(probes.iter().filter_map(|(time_s, _)| Some(observer.at(*time_s)?.angle_sigma_deg)));
        let track_percent = track_deg.unwrap_or(0.0) * observer.nominal.slope_percent_per_deg();
        Search {
            probes,
            rows,
            kernel_s: interval_s.max(0.16),
            edge_percent: observer.nominal.edge_percent,
            track_percent,
        }
    };
    let [coarse_s, fine_s] = PROBE_STEPS_S;
    let is_rich =
        |search: &Search| search.trial(0.0).is_some_and(|trial| trial.count >= FEWEST_COARSE_PROBES);
    let search = Some(search(coarse_s)).filter(is_rich).unwrap_or_else(|| search(fine_s));
    let trials = search.around(0.0, SEARCH_S, COARSE_STEP_S);
    // An offset at which few probes have a reading would fit well for that reason alone, so it does not
    // count.
    let fewest = trials.iter().map(|trial| trial.count).max().unwrap_or(0) / 2;
    let found = unique_best(&search, trials.iter().copied().filter(|trial| trial.count > fewest).collect())
        .filter(|(best, _)| search.is_observable(best, observer));
    let as_dated = search.trial(0.0);
    let rival = |trial: Trial| {
        let refutes = trial.count > fewest && as_dated.is_none_or(|it| !it.rises || it.is_refuted_by(&trial));
        Rival { offset_s: trial.offset_s, refutes }
    };
    Alignment {
        offset: found.map(|(best, sigma)| Measured { value: best.offset_s, sigma }),
        rival: match found {
            Some((best, _)) => Some(rival(best)).filter(|rival| rival.refutes),
            None => most_nominal(&search, &trials, as_dated).map(rival),
        },
    }
}

/// If many offsets fit, the one at which the beacon looks most like the nominal one. That happens with a
/// single sweep, which fits at any offset, and with regular weaving, which fits again after every period.
fn most_nominal(search: &Search, trials: &[Trial], as_dated: Option<Trial>) -> Option<Trial> {
    let is_candidate = |trial: &&Trial| {
        trial.explains_most
            && as_dated.is_none_or(|it| trial.nominal_misfit < it.nominal_misfit && !trial.is_refuted_by(&it))
    };
    let soundest = |trials: &[Trial]| {
        trials
            .iter()
            .filter(is_candidate)
            .min_by(|a, b| a.nominal_misfit.total_cmp(&b.nominal_misfit))
            .copied()
    };
    soundest(&search.near(&soundest(trials)?))
}

/// The trial that fits best, and the standard uncertainty of its offset; `None` if distant ones fit as well.
fn unique_best(search: &Search, mut trials: Vec<Trial>) -> Option<(Trial, f64)> {
    let best =
        |trials: &[Trial]| trials.iter().min_by(|a, b| a.mean_square.total_cmp(&b.mean_square)).copied();
    trials.extend(search.near(&best(&trials)?));
    let overall = best(&trials)?;
    // Regular weaving repeats itself. A large offset must therefore fit distinctly better than a usual one.
    let is_usual = |trial: &Trial| trial.offset_s.abs() <= USUAL_S;
    let usual: Vec<Trial> = trials.iter().copied().filter(is_usual).collect();
    if let Some(rough) = best(&usual).filter(|_| !is_usual(&overall)) {
        trials.extend(search.near(&rough));
    }
    let is_inside = |trial: &Trial| trial.offset_s.abs() < USUAL_S - LARGEST_ERROR_BOUND_S;
    if trials.iter().any(|trial| is_inside(trial) && trial.fits_as_well_as(&overall)) {
        trials.retain(is_usual);
    }
    let best = best(&trials).filter(|best| best.explains_most && best.offset_s.abs() < SEARCH_S)?;
    let plausible = trials.iter().filter(|trial| trial.fits_as_well_as(&best));
    let error_bound_s =
        plausible.map(|trial| (trial.offset_s - best.offset_s).abs()).fold(FINE_STEP_S, f64::max);
    (error_bound_s <= LARGEST_ERROR_BOUND_S).then(|| (best, error_bound_s / RIVAL_SIGMAS))
}

/// The probes: instants in and around the runs at which RDA follows the angle. Each is a time, and the angle
/// from the course in halves of the sector.
fn probes(observer: &Observer, cuts: &[Cut], rows: &[Row], step_s: f64) -> Vec<(f64, f64)> {
    let nominal = &observer.nominal;
    let is_recorded = |time_s: &f64| {
        let next = rows.get(rows.partition_point(|row| row.time_s < time_s - SEARCH_S));
        next.is_some_and(|row| row.time_s <= time_s + SEARCH_S)
    };
    // Only the instants that have a fix nearby are tried, so a long gap within a run costs nothing.
    let (knots, trajectory) = (observer.trajectory.knots(), observer.trajectory);
    let steps = cuts.iter().flat_map(|cut| {
        let (from_s, to_s) = (cut.span_s.0 - MARGIN_S, cut.span_s.1 + MARGIN_S);
        let [first, end] = [from_s, to_s].map(|time_s| knots.partition_point(|knot| knot.time_s <= time_s));
        (first.saturating_sub(1)..end).filter(|index| trajectory.is_joined(*index)).flat_map(move |index| {
            let (from_s, to_s) = (from_s.max(knots[index].time_s), to_s.min(knots[index + 1].time_s));
            (from_s / step_s).ceil() as i64..=(to_s / step_s) as i64
        })
    });
    let instants = steps.collect::<BTreeSet<i64>>().into_iter().map(|step| step as f64 * step_s);
    let is_served = |place: &Sample| {
        let is_in_run = cuts.iter().any(|cut| (cut.span_s.0..=cut.span_s.1).contains(&place.time_s));
        is_in_run || (place.distance_m >= 0.0 && nominal.faces(place.position))
    };
    let probes: Vec<(f64, f64)> = (instants.filter(is_recorded).filter_map(|time_s| observer.at(time_s)))
        .filter(is_served)
        .map(|place| (place.time_s, (place.angle_deg - nominal.course_deg) / nominal.half_deg))
        .filter(|(_, x)| x.abs() <= 0.8 * nominal.reach())
        .collect();
    let stride = probes.len().div_ceil(MOST_PROBES).max(1);
    probes.into_iter().step_by(stride).collect()
}

/// The fit at one shift.
#[derive(Clone, Copy)]
struct Trial {
    offset_s: f64,
    /// The mean square of what the curve leaves unexplained.
    mean_square: f64,
    /// The probes that have a reading, and their effective sample size.
    count: usize,
    independent: f64,
    /// Whether the residuals are small against the variation of RDA, and have no slow component.
    explains_most: bool,
    /// Whether RDA rises with the angle. Half a period of regular weaving away, it fits just as well upside down.
    rises: bool,
    /// The mean square of the difference from the nominal beacon.
    nominal_misfit: f64,
    /// The rms residual that the track's error and the beacon's non-linearity may leave even with the right
    /// offset.
    allowed_percent: f64,
}

impl Trial {
    fn is_refuted_by(&self, other: &Trial) -> bool {
        self.mean_square > REFUTING_RATIO * other.mean_square + self.allowed_percent.powi(2)
    }

    /// A likelihood-ratio test. With n independent probes, χ² rises by n times the rise of the mean square
    /// over the variance, and k standard uncertainties are a rise of k².
    fn fits_as_well_as(&self, best: &Trial) -> bool {
        let variance = best.mean_square + LEAST_RESIDUAL_PERCENT.powi(2);
        let share = RIVAL_SIGMAS.powi(2) / best.independent;
        // A distant shift is fitted to other readings, whose variance differs by chance, as 1/√n.
        let is_distant = (self.offset_s - best.offset_s).abs() > LARGEST_ERROR_BOUND_S;
        self.mean_square
            <= best.mean_square + variance * if is_distant { share.sqrt() } else { share }.min(1.0)
    }
}

struct Search<'a> {
    probes: Vec<(f64, f64)>,
    rows: &'a [Row],
    /// The standard deviation of the Gaussian kernel that smooths the readings.
    kernel_s: f64,
    edge_percent: f64,
    /// The rms error of the track at the probes, as RDA.
    track_percent: f64,
}

impl Search<'_> {
    /// The trials within `reach_s` of `middle_s` in which RDA rises with the angle.
    fn around(&self, middle_s: f64, reach_s: f64, step_s: f64) -> Vec<Trial> {
        let count = (reach_s / step_s).round() as i32;
        let trials = (-count..=count).filter_map(|step| self.trial(middle_s + f64::from(step) * step_s));
        trials.filter(|trial| trial.rises).collect()
    }

    fn near(&self, trial: &Trial) -> Vec<Trial> {
        self.around(trial.offset_s, 2.0 * COARSE_STEP_S, FINE_STEP_S)
    }

    /// Whether the offset is observable at the probes of `trial`, which means that a change of the cubic
    /// cannot mimic it.
    ///
    /// An offset moves each angle in proportion to its rate of change. If the rate is itself a function of
    /// the angle, as on a single sweep, the cubic absorbs that. The part of the rate that is no such function
    /// must be large enough to stand out from the residuals.
    fn is_observable(&self, trial: &Trial, observer: &Observer) -> bool {
        let rate = |(time_s, x): &(f64, f64)| {
            self.rda_percent(time_s - trial.offset_s)?;
            let [before, after] = [-0.5, 0.5].map(|it| observer.at(time_s + it));
            Some((*x, (after?.angle_deg - before?.angle_deg) * observer.nominal.slope_percent_per_deg()))
        };
        let rates: Vec<(f64, f64)> = self.probes.iter().filter_map(rate).collect();
        let middle = mean(rates.iter().map(|it| it.0)).unwrap_or(0.0);
        let fit = Fit::new(rates.iter().map(|(x, rate)| (powers::<3>(x - middle), *rate)));
        let residual_percent = trial.mean_square.sqrt().hypot(LEAST_RESIDUAL_PERCENT);
        fit.is_some_and(|fit| {
            fit.scatter * trial.independent.sqrt() * LARGEST_ERROR_BOUND_S
                > 2.0 * RIVAL_SIGMAS * residual_percent
        })
    }

    /// RDA through a Gaussian smoothing kernel; `None` if the rows under it are few, or lie to one side.
    /// Linear interpolation would pass less noise halfway between two rows, and draw the search there.
    fn rda_percent(&self, time_s: f64) -> Option<f64> {
        let first = self.rows.partition_point(|row| row.time_s < time_s - 3.5 * self.kernel_s);
        let (mut sum, mut weights, mut moment) = (0.0, 0.0, 0.0);
        for row in self.rows[first..].iter().take_while(|row| row.time_s <= time_s + 3.5 * self.kernel_s) {
            if let Some(rda_percent) = row.rda_percent {
                let x = (row.time_s - time_s) / self.kernel_s;
                let weight = (-0.5 * x * x).exp();
                (sum, weights, moment) =
                    (sum + weight * f64::from(rda_percent), weights + weight, moment + weight * x);
            }
        }
        (weights > 1.0 && moment.abs() < 0.3 * weights).then(|| sum / weights)
    }

    fn trial(&self, offset_s: f64) -> Option<Trial> {
        let pair = |(time_s, x): &(f64, f64)| Some((*x, self.rda_percent(time_s - offset_s)?));
        let pairs: Vec<(f64, f64)> = self.probes.iter().filter_map(pair).collect();
        let (mean_x, mean_rda) = (mean(pairs.iter().map(|it| it.0))?, mean(pairs.iter().map(|it| it.1))?);
        let spread =
            rms(pairs.iter().map(|it| it.0 - mean_x)).filter(|spread| *spread > 1e-3 && pairs.len() > 20)?;
        let terms = |x: f64| powers::<4>((x - mean_x) / spread);
        let fit = Fit::new(pairs.iter().map(|(x, rda)| (terms(*x), rda - mean_rda)))?;
        let residuals: Vec<f64> = pairs.iter().map(|(x, rda)| rda - mean_rda - fit.at(&terms(*x))).collect();
        // With an error of one period of regular weaving the readings still fit fairly well. But the
        // residuals then have a slow component, which their autocovariance shows and noise does not have.
        let slow =
            mean(residuals.iter().zip(&residuals[SLOW_LAG_PROBES..]).map(|(early, late)| early * late))?;
        let swing = rms(pairs.iter().map(|it| it.1 - mean_rda))?;
        Some(Trial {
            offset_s,
            mean_square: fit.scatter.powi(2),
            count: pairs.len(),
            independent: effective_sample_size(&residuals),
            explains_most: fit.scatter < 0.7 * swing && slow < (0.25 * swing).powi(2),
            allowed_percent: REFUTING_PERCENT.hypot(self.track_percent / 2.0),
            rises: pairs.iter().map(|(x, rda)| (x - mean_x) * (rda - mean_rda)).sum::<f64>() > 0.0,
            nominal_misfit: mean(pairs.iter().map(|(x, rda)| (rda - x * self.edge_percent).powi(2)))?,
        })
    }
}
