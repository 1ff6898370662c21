//! Locates the reflectors whose echoes ripple the readings, and subtracts those echoes.
//!
//! As in the CLEAN algorithm, the strongest echo is found and subtracted before the next is sought. As in
//! RELAX, each is then fitted again with all the others subtracted, and only then accepted or dropped. To
//! find one, [`grid`] searches the airfield coarsely, and [`focus`](mod@focus) refines the best places.
//!
//! The thresholds are empirical unless they say otherwise, and `tests/check/diagnosis` checks them.

mod focus;
mod grid;
mod path;
mod wave;

use std::f64::consts::SQRT_2;

use prmg_dsp::{extent, mean};

use self::focus::{Focus, focus, waves};
pub(super) use self::path::Emitter;
use self::path::{Vector, centre, track_sigma_m};
use self::wave::Wave;
use super::leg::{CHANNELS, Leg};
use crate::outcome::diagnosis::HeatMap;
use crate::statistics::Measured;

/// A track with a larger standard uncertainty cannot follow the phase of an echo near the runway. It is about
/// a wavelength.
pub(super) const COARSE_TRACK_M: f64 = 0.25;
const MOST_CANDIDATES: usize = 5;
/// This many peaks of the grid search are refined for each candidate.
const STARTS: usize = 5;
/// The least amplitude of an echo, over that of the direct signal. A weaker one moves RDA by half a point at
/// the very most.
const LEAST_STRENGTH: f64 = 0.005;
/// An echo under this share of the strongest is not sought, since it could be what subtracting that one has
/// left.
const LEAST_SHARE: f64 = 0.15;
/// The search ends if no approach has this much slow ripple. An echo of `LEAST_STRENGTH` over half an
/// approach would give that much.
const LEAST_RIPPLE: f64 = 0.0025;
/// A ripple as strong as this that fits no place may be an echo that could not be placed.
const UNEXPLAINED_STRENGTH: f64 = 0.025;
/// The test that an echo is real. Its wave is cut into K parts, and in noise these reach the coherence γ with
/// the probability p = (1 - γ)^(K - 1). An echo needs -ln p to be at least this, which leaves a false-alarm
/// probability of 10⁻⁴ over the grid's 10⁵ places. It also needs the coherence below.
const LEAST_SIGNIFICANCE: f64 = 21.0;
const LEAST_COHERENCE: f64 = 0.6;
/// Another place for the same echo is ruled out if its χ² is worse by a margin. The margin is this, which is
/// five standard deviations, plus a share of the best place's score. That share is the first figure below,
/// plus the second for each metre of the track's uncertainty.
const RIVAL_SCORE: f64 = 25.0;
const RIVAL_SHARES: [f64; 2] = [0.02, 0.1];
/// Two places within this of each other, along and across, are one reflector. Each metre of the track's
/// uncertainty adds twice as much again.
const SAME_M: [f64; 2] = [100.0, 15.0];
/// The least standard uncertainties of a place, along the runway and across it. A real reflector is not a
/// point, and its echo varies in strength along the approach.
const LEAST_SIGMAS_M: [f64; 2] = [10.0, 1.5];
/// The standard uncertainties, along and across, that each metre of the track's uncertainty adds. A track's
/// error can move the best fit to a side lobe.
const SIGMAS_PER_TRACK: [f64; 2] = [50.0, 1.5];
/// The relative standard uncertainty of an echo's strength: the first figure, plus the second for each metre
/// of the track's uncertainty, which disturbs the wave's phase and so weakens the fit.
const STRENGTH_SIGMA_SHARES: [f64; 2] = [0.1, 0.15];
/// A leg counts as an approach if its range changes by at least this factor. The frequency of an echo's
/// ripple then changes by half or more, which is what locates the reflector.
const LEAST_RANGE_RATIO: f64 = 1.25;

/// A reflector that the flight shows.
pub(super) struct Echo {
    pub along_m: Measured,
    /// Its uncertainty is that of one side, even if the side is not known.
    pub right_m: Measured,
    /// Where it lies if it is on the other side; `None` if the flight rules that out.
    pub mirror_right_m: Option<f64>,
    pub strength: Measured,
}

#[derive(Default)]
pub(super) struct Echoes {
    /// The strongest first.
    pub found: Vec<Echo>,
    /// Whether a ripple is left that an echo might have caused.
    pub has_unexplained: bool,
    /// The heat map: the grid search of each echo, scaled to its peak, and all merged.
    pub map: Option<HeatMap>,
    /// The worst standard uncertainty that the track states on an approach.
    pub track_sigma_m: f64,
}

/// An echo that has been found and subtracted, but not yet accepted.
struct Candidate {
    starts: Vec<Vector>,
    best: Focus,
    /// Other places that fit about as well.
    rivals: Vec<Focus>,
    strength: f64,
    is_confirmed: bool,
    map: HeatMap,
    /// What has been taken out of each leg for it.
    removed: Vec<[Vec<f64>; CHANNELS]>,
}

struct Finder<'a> {
    legs: &'a mut [Leg],
    emitter: Emitter,
    clock_sigma_s: f64,
    track_sigma_m: f64,
    /// The mean line of the approaches, in which a reflector has a mirror image.
    line_m: f64,
}

fn is_approach(leg: &Leg) -> bool {
    let ranges_m = extent(leg.samples.iter().map(|sample| sample.range_m));
    leg.is_searched && ranges_m.is_some_and(|(near_m, far_m)| far_m >= LEAST_RANGE_RATIO * near_m)
}

/// Searches out to `end_m` past the threshold, and leaves `legs` without the echoes that it finds.
/// `None` if no leg leads towards the beacon or away from it.
pub(super) fn find(legs: &mut [Leg], emitter: Emitter, end_m: f64, clock_sigma_s: f64) -> Option<Echoes> {
    let approaches = || legs.iter().filter(|leg| is_approach(leg));
    let line_m = mean(approaches().flat_map(|leg| &leg.samples).map(|sample| sample.position.right_m))?;
    let track_sigma_m = approaches().map(|leg| track_sigma_m(centre(leg))).fold(0.0, f64::max);
    let mut finder = Finder { legs, emitter, clock_sigma_s, track_sigma_m, line_m };

    let mut candidates: Vec<Candidate> = Vec::new();
    while candidates.len() < MOST_CANDIDATES {
        let least = candidates.iter().map(|it| LEAST_SHARE * it.strength).fold(LEAST_STRENGTH, f64::max);
        let Some(mut next) = finder.next(end_m).filter(|next| next.strength >= least) else { break };
        finder.remove(&mut next);
        candidates.push(next);
        candidates.iter_mut().rev().skip(1).for_each(|candidate| finder.refit(candidate, false));
    }
    candidates.iter_mut().for_each(|candidate| finder.refit(candidate, true));

    // False candidates go one at a time, since each may have taken a part of a true one.
    let (mut has_unexplained, same_m) = (false, SAME_M.map(|it| it * (1.0 + 2.0 * track_sigma_m)));
    candidates.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    while let Some(index) =
        (0..candidates.len()).rfind(|it| !candidates[*it].stands_beside(&candidates[..*it], same_m))
    {
        let mut dropped = candidates.remove(index);
        has_unexplained |= !dropped.is_confirmed && dropped.strength >= UNEXPLAINED_STRENGTH;
        finder.restore(&mut dropped);
        finder.legs.iter_mut().for_each(Leg::measure_noise);
        candidates.iter_mut().for_each(|candidate| finder.refit(candidate, false));
    }
    // Where there are reflectors, a remaining ripple is more likely another echo than a propeller. That does
    // not hold on a coarse track, with which the subtraction always leaves some.
    let is_rippled =
        |leg: &Leg| is_approach(leg) && grid::slow_ripple(leg, &emitter) * SQRT_2 >= UNEXPLAINED_STRENGTH;
    has_unexplained |=
        !candidates.is_empty() && track_sigma_m <= COARSE_TRACK_M && finder.legs.iter().any(is_rippled);
    Some(Echoes {
        found: candidates.iter().map(|candidate| candidate.echo(line_m, track_sigma_m)).collect(),
        has_unexplained,
        map: candidates.into_iter().map(|candidate| candidate.map.scaled()).reduce(HeatMap::merged),
        track_sigma_m,
    })
}

impl Finder<'_> {
    /// The place that explains most of what ripple is left.
    fn next(&self, end_m: f64) -> Option<Candidate> {
        self.legs
            .iter()
            .find(|leg| is_approach(leg) && grid::slow_ripple(leg, &self.emitter) >= LEAST_RIPPLE)?;
        // Only approaches are searched. On a crossing an echo's ripple has a nearly constant frequency, so
        // the modulation by a rotor would fit many places.
        let map = grid::search(self.legs.iter().filter(|leg| is_approach(leg)), &self.emitter, end_m);
        let starts = grid::peaks(&map, STARTS);
        let best = *self.focused(&starts, None).first()?;
        let (strength, is_confirmed) = self.appraise(&best);
        Some(Candidate { starts, best, rivals: Vec::new(), strength, is_confirmed, map, removed: Vec::new() })
    }

    /// Refines each of `starts`, a place that is `known` already, and the mirror image of the best of them.
    /// Returns the results, the best first.
    fn focused(&self, starts: &[Vector], known: Option<Vector>) -> Vec<Focus> {
        let from =
            |start, tolerance_m| focus(self.legs, &self.emitter, start, tolerance_m, self.clock_sigma_s);
        let mut all: Vec<Focus> = starts.iter().filter_map(|start| from(*start, grid::TOLERANCE_M)).collect();
        all.extend(known.and_then(|place| from(place, [0.0; 2])));
        all.sort_by(|a, b| b.score.total_cmp(&a.score));
        if let Some([along_m, right_m, up_m]) =
            all.first().map(|best| best.place).filter(|_| !starts.is_empty())
        {
            let mirror = [along_m, 2.0 * self.line_m - right_m, up_m];
            all.extend([grid::TOLERANCE_M, [0.0; 2]].into_iter().filter_map(|it| from(mirror, it)));
            all.sort_by(|a, b| b.score.total_cmp(&a.score));
        }
        all
    }

    /// The strength of the echo from a place, and whether it is confirmed. For that, an approach must show it
    /// coherently, and a further iteration must move the place by less than its standard uncertainty.
    fn appraise(&self, focus: &Focus) -> (f64, bool) {
        let is_settled =
            |axis: usize| focus.next_step_m[axis].abs() <= focus.sigmas_m[axis].max(LEAST_SIGMAS_M[axis]);
        let has_converged = is_settled(0) && is_settled(1);
        let mut waves = waves(self.legs, &self.emitter, focus.place, [0.0; 2]);
        waves.retain(|wave| is_approach(wave.leg));
        let is_sure = |(coherence, parts): (f64, usize)| {
            coherence >= LEAST_COHERENCE
                && -(parts as f64 - 1.0) * (1.0 - coherence).max(1e-3).ln() >= LEAST_SIGNIFICANCE
        };
        let is_coherent = |wave: &Wave| (0..2).filter_map(|channel| wave.coherence(channel)).any(is_sure);
        let clearest =
            waves.iter().max_by(|a, b| a.explained_chi_square().total_cmp(&b.explained_chi_square()));
        (clearest.map_or(0.0, Wave::strength), waves.iter().any(is_coherent) && has_converged)
    }

    /// Fits a candidate again while the others are subtracted. With `afresh` it also starts again from the
    /// peaks of its grid search, which gives its rivals.
    fn refit(&mut self, candidate: &mut Candidate, afresh: bool) {
        self.restore(candidate);
        let all = self.focused(if afresh { &candidate.starts } else { &[] }, Some(candidate.best.place));
        if let Some((best, others)) = all.split_first() {
            let margin = RIVAL_SCORE + (RIVAL_SHARES[0] + RIVAL_SHARES[1] * self.track_sigma_m) * best.score;
            candidate.best = *best;
            if afresh {
                candidate.rivals =
                    others.iter().filter(|it| it.score > best.score - margin).copied().collect();
            }
        }
        (candidate.strength, candidate.is_confirmed) = self.appraise(&candidate.best);
        self.remove(candidate);
    }

    fn remove(&mut self, candidate: &mut Candidate) {
        for leg in self.legs.iter_mut() {
            let ripple = path::ripple(leg, &self.emitter, candidate.best.place);
            leg.remove(&ripple, 1.0);
            leg.measure_noise();
            candidate.removed.push(ripple);
        }
    }

    fn restore(&mut self, candidate: &mut Candidate) {
        self.legs.iter_mut().zip(candidate.removed.drain(..)).for_each(|(leg, it)| leg.remove(&it, -1.0));
    }
}

impl Candidate {
    /// Whether it is an echo of its own, beside the `stronger` ones.
    fn stands_beside(&self, stronger: &[Candidate], same_m: [f64; 2]) -> bool {
        let is_apart = |other: &Candidate| {
            let is_far =
                |focus: &Focus| (0..2).any(|it| (focus.place[it] - self.best.place[it]).abs() > same_m[it]);
            self.strength >= LEAST_SHARE * other.strength
                && other.rivals.iter().chain([&other.best]).all(is_far)
        };
        self.is_confirmed && self.strength >= LEAST_STRENGTH && stronger.iter().all(is_apart)
    }

    /// The result. Its uncertainties cover the rival places, each mirrored onto this side of the approach
    /// line.
    fn echo(&self, line_m: f64, track_sigma_m: f64) -> Echo {
        let place = self.best.place;
        let is_across = |rival: &&Focus| (rival.place[1] - line_m) * (place[1] - line_m) < 0.0;
        let folded = |place: Vector| [place[0], (place[1] - line_m).abs()];
        let [along_m, right_m] = [0, 1].map(|axis| {
            let apart_m =
                self.rivals.iter().map(|rival| (folded(rival.place)[axis] - folded(place)[axis]).abs());
            let sigmas_m = [
                self.best.sigmas_m[axis],
                LEAST_SIGMAS_M[axis],
                SIGMAS_PER_TRACK[axis] * track_sigma_m,
                apart_m.fold(0.0, f64::max) / 2.0,
            ];
            Measured::new(place[axis], sigmas_m)
        });
        Echo {
            along_m,
            right_m,
            mirror_right_m: self.rivals.iter().find(is_across).map(|rival| rival.place[1]),
            strength: Measured::new(
                self.strength,
                [
                    STRENGTH_SIGMA_SHARES[0] + STRENGTH_SIGMA_SHARES[1] * track_sigma_m,
                    self.best.score.recip().sqrt(),
                ]
                .map(|it| it * self.strength),
            ),
        }
    }
}
