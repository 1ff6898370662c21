//! The verification stage of acquisition. Each candidate from the spectral search is downconverted to a
//! narrow channel of its own, and a framer tests whether it is keyed in frames. The strongest one that passes
//! is chosen.

use super::comb::Candidate;
use super::follower::{Follower, SAME_CARRIER_HZ};
use super::image::may_be_splatter;
use super::rates::RatePlan;
use super::search::Search;
use crate::receive::framer::Framer;
use crate::signal::SEARCH_RANGE_HZ;

/// How many candidates are on trial at one time. This and the next two constants are chosen, not derived. The
/// test `a_beacon_is_found_beside_real_gsm_that_is_far_stronger` checks them.
const MOST_TRIALS: usize = 4;
/// A faint candidate (see [`Candidate::is_clear`]) must rank within this many, as a busy band gives such
/// candidates without end.
const MOST_FAINT_TRIALS: usize = 2;
/// A candidate that failed its trial is not tried again for this long.
const HOLD_OFF_S: f64 = 0.3;
/// A candidate that shows no frames within this time fails. It is twice the length of the framer's search
/// window.
const TRIAL_S: f64 = 0.45;
/// A much weaker candidate within this distance of a beacon is assumed to be a harmonic of that beacon's
/// pulses.
const HARMONICS_HZ: f64 = 30e3;
/// A beacon without a carrier line may give candidates up to this far from the frequency at which it is
/// tracked.
const SPREAD_HZ: f64 = 60e3;
/// The power ratio, 6 dB, from which a candidate counts as much weaker. A third harmonic is 9.5 dB down.
const MUCH_WEAKER_RATIO: f32 = 4.0;

/// A candidate on trial.
struct Trial {
    follower: Follower,
    /// The best of the search's detections of this signal.
    candidate: Candidate,
    framer: Framer,
    /// The output position up to which the channel has been fed to the framer.
    framed_until: u64,
    /// The position at which the trial fails.
    deadline: u64,
    /// The sum of the two tones' amplitudes, once frames have been seen.
    strength: Option<f32>,
}

impl Trial {
    fn new(plan: RatePlan, candidate: Candidate, search: &Search) -> Self {
        let follower = Follower::new(plan, candidate, search.kept_from_tick(), search.kept());
        let (framer, framed_until) = (Framer::new(plan.narrow_rate_hz()), follower.start());
        let deadline = framed_until + (TRIAL_S * plan.narrow_rate_hz()) as u64;
        Self { follower, candidate, framer, framed_until, deadline, strength: None }
    }

    /// Feeds the new samples to the framer, and sets `strength` if it finds frames. `replaces_image` says
    /// that the tuner is tracking an IQ image. Far harmonics of that image or of its source must then not
    /// pass for a beacon.
    fn look_for_frames(&mut self, has_ended: bool, replaces_image: bool) {
        if self.strength.is_some() {
            return;
        }
        self.framer.push(&self.follower.keying(self.framed_until..self.follower.end()));
        self.framed_until = self.follower.end();
        if has_ended {
            self.framer.finish();
        }
        while self.strength.is_none() && self.framer.next_slot().is_some() {
            self.strength = self.framer.found_strength();
        }
        let channel = self.follower.samples(self.follower.start()..self.framed_until);
        self.strength.take_if(|_| replaces_image && may_be_splatter(channel));
    }

    fn has_failed(&self) -> bool {
        self.strength.is_none() && self.framed_until > self.deadline
    }
}

#[derive(Default)]
pub(super) struct Trials {
    running: Vec<Trial>,
    /// The offset in hertz of each failed candidate, with the tick before which it is not tried again.
    held_off: Vec<(f64, u64)>,
    /// The offsets of other beacons that were heard when ours was chosen. They are never tried, so that their
    /// readings do not silently take the place of ours when it goes off the air.
    rivals_hz: Vec<f64>,
    /// The length of `rivals_hz` before the last choice.
    earlier_rivals: usize,
}

impl Trials {
    pub fn push(&mut self, bytes: &[u8]) {
        self.running.iter_mut().for_each(|trial| trial.follower.push(bytes));
    }

    /// The output position at which the oldest trial begins.
    pub fn start(&self) -> Option<u64> {
        self.running.iter().map(|trial| trial.follower.start()).min()
    }

    pub fn abandon(&mut self) {
        self.running.clear();
    }

    /// Makes the rivals of the last choice eligible again, because that choice has proved to be an image.
    pub fn readmit_rivals(&mut self) {
        self.rivals_hz.truncate(self.earlier_rivals);
    }

    /// Advances every trial by one tick, and ends the hold-offs that have expired.
    pub fn watch(&mut self, tick: u64, replaces_image: bool) {
        for trial in &mut self.running {
            trial.follower.watch(false);
            trial.look_for_frames(false, replaces_image);
        }
        self.held_off.retain(|(_, until)| *until > tick);
    }

    pub fn finish(&mut self, replaces_image: bool) {
        self.running.iter_mut().for_each(|trial| trial.look_for_frames(true, replaces_image));
    }

    pub fn drop_failed(&mut self, plan: RatePlan, tick: u64) {
        for failed in self.running.extract_if(.., |trial| trial.has_failed()) {
            self.held_off.push((failed.follower.offset_hz(), tick + plan.ticks(HOLD_OFF_S)));
        }
    }

    /// Puts `candidate` on trial, unless it is a signal that is known already or better candidates fill all
    /// places.
    pub fn admit(
        &mut self,
        plan: RatePlan,
        candidate: Candidate,
        search: &Search,
        followed: Option<&Follower>,
    ) {
        let within = |offset_hz: f64, apart_hz: f64| (offset_hz - candidate.offset_hz).abs() < apart_hz;
        let is_same = |trial: &&mut Trial| {
            within(
                trial.follower.offset_hz(),
                if trial.follower.is_spread() { SPREAD_HZ } else { SAME_CARRIER_HZ },
            )
        };
        if let Some(trial) = self.running.iter_mut().find(is_same) {
            trial.follower.recognise(candidate);
            trial.candidate = std::cmp::max_by(trial.candidate, candidate, Candidate::compare);
            return;
        }
        let is_followed = |followed: &Follower| {
            within(followed.offset_hz(), if followed.is_lost() { SAME_CARRIER_HZ } else { HARMONICS_HZ })
        };
        let overshadows = |trial: &Trial| {
            within(trial.follower.offset_hz(), HARMONICS_HZ)
                && trial.candidate.is_clear()
                && trial.candidate.sideband_power > MUCH_WEAKER_RATIO * candidate.sideband_power
        };
        if followed.is_some_and(is_followed)
            || self.held_off.iter().any(|(offset_hz, _)| within(*offset_hz, SAME_CARRIER_HZ))
            || self.rivals_hz.iter().any(|offset_hz| within(*offset_hz, HARMONICS_HZ))
            || self.running.iter().any(overshadows)
        {
            return;
        }
        self.running.sort_by(|a, b| b.candidate.compare(&a.candidate));
        let last = if candidate.is_clear() { MOST_TRIALS } else { MOST_FAINT_TRIALS } - 1;
        if self.running.get(last).is_none_or(|trial| trial.candidate.compare(&candidate).is_lt()) {
            self.running.truncate(last);
            self.running.push(Trial::new(plan, candidate, search));
        }
    }

    /// Ends the trials and returns the strongest channel that has shown frames. With `may_wait`, the choice
    /// is put off while a candidate that may be stronger is still undecided.
    pub fn choose(&mut self, may_wait: bool) -> Option<Follower> {
        let trials = self.running.iter().enumerate();
        let passed = trials.filter_map(|(index, trial)| Some((index, trial.candidate, trial.strength?)));
        let (best, leader, _) =
            passed.max_by(|a, b| a.1.is_clear().cmp(&b.1.is_clear()).then(a.2.total_cmp(&b.2)))?;
        let contends = |trial: &Trial| {
            let may_be_stronger = !leader.is_clear()
                || trial.candidate.sideband_power > leader.sideband_power / MUCH_WEAKER_RATIO;
            trial.strength.is_none() && !trial.has_failed() && trial.candidate.is_clear() && may_be_stronger
        };
        if may_wait && self.running.iter().any(contends) {
            return None;
        }
        let chosen = self.running.swap_remove(best).follower;
        let others =
            self.running.drain(..).filter(|trial| trial.candidate.is_clear() || trial.strength.is_some());
        let others_hz = others.map(|trial| trial.follower.offset_hz());
        self.earlier_rivals = self.rivals_hz.len();
        self.rivals_hz
            .extend(others_hz.filter(|offset_hz| (offset_hz - chosen.offset_hz()).abs() > SEARCH_RANGE_HZ));
        Some(chosen)
    }
}
