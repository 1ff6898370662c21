//! The verification stage of acquisition: each candidate of the search is tried in a narrow channel, to see
//! whether it is keyed in frames.

use super::comb::Candidate;
use super::follower::{Follower, SAME_CARRIER_HZ};
use super::image::may_be_splatter;
use super::rates::RatePlan;
use super::search::Search;
use crate::receive::framer::Framer;
use crate::signal::SEARCH_RANGE_HZ;

/// Candidates that are tried at one time. This, the places for faint ones and the rest after a failure are
/// choices, which the test `a_beacon_is_found_beside_real_gsm_that_is_far_stronger` holds.
const MOST_PROBES: usize = 4;
/// Faint ones get fewer places, as a busy band never runs out of them.
const MOST_FAINT_PROBES: usize = 2;
/// A candidate that was not keyed in frames is left alone for this long.
const REST_S: f64 = 0.3;
/// A candidate that shows no frames in this time is no beacon. It is twice what the framer looks at.
const TRIAL_S: f64 = 0.45;
/// Within this of a candidate, a much weaker one is taken for its harmonics.
const HARMONICS_HZ: f64 = 30e3;
/// A beacon without a carrier line may be anywhere this far from where it is followed.
const SPREAD_HZ: f64 = 60e3;
/// Much weaker means by this ratio of powers, which is 6 dB. A third harmonic is 9.5 dB down.
const MUCH_WEAKER: f32 = 4.0;

/// A candidate on trial.
struct Probe {
    follower: Follower,
    /// The best that the search has seen of it.
    candidate: Candidate,
    framer: Framer,
    /// The position up to which the framer has had the channel.
    framed: u64,
    /// The position at which the trial fails.
    deadline: u64,
    /// The sum of the two tones' amplitudes, once frames have been seen.
    strength: Option<f32>,
}

impl Probe {
    fn new(plan: RatePlan, candidate: Candidate, search: &Search) -> Self {
        let follower = Follower::new(plan, candidate, search.kept_from_tick(), search.kept());
        let (framer, framed) = (Framer::new(plan.narrow_rate_hz()), follower.start());
        let deadline = framed + (TRIAL_S * plan.narrow_rate_hz()) as u64;
        Self { follower, candidate, framer, framed, deadline, strength: None }
    }

    fn look_for_frames(&mut self, has_ended: bool, replaces_image: bool) {
        if self.strength.is_some() {
            return;
        }
        self.framer.push(&self.follower.keying(self.framed..self.follower.end()));
        self.framed = self.follower.end();
        if has_ended {
            self.framer.finish();
        }
        while self.strength.is_none() && self.framer.next_slot().is_some() {
            self.strength = self.framer.found_strength();
        }
        let channel = self.follower.samples(self.follower.start()..self.framed);
        self.strength.take_if(|_| replaces_image && may_be_splatter(channel));
    }

    fn has_failed(&self) -> bool {
        self.strength.is_none() && self.framed > self.deadline
    }
}

#[derive(Default)]
pub(super) struct Trials {
    probes: Vec<Probe>,
    /// Offsets that have failed, each with the tick before which it is not tried again.
    resting: Vec<(f64, u64)>,
    /// Other beacons that were heard beside ours. Their readings must not follow ours when it goes off.
    rivals_hz: Vec<f64>,
    /// How many of them were known before the last choice.
    earlier_rivals: usize,
}

impl Trials {
    pub fn push(&mut self, bytes: &[u8]) {
        self.probes.iter_mut().for_each(|probe| probe.follower.push(bytes));
    }

    /// Where the oldest trial begins in the output.
    pub fn start(&self) -> Option<u64> {
        self.probes.iter().map(|probe| probe.follower.start()).min()
    }

    pub fn abandon(&mut self) {
        self.probes.clear();
    }

    /// The last choice was no beacon, so those that it was preferred to may be chosen after all.
    pub fn readmit_rivals(&mut self) {
        self.rivals_hz.truncate(self.earlier_rivals);
    }

    pub fn watch(&mut self, tick: u64, replaces_image: bool) {
        for probe in &mut self.probes {
            probe.follower.watch(false);
            probe.look_for_frames(false, replaces_image);
        }
        self.resting.retain(|(_, until)| *until > tick);
    }

    pub fn finish(&mut self, replaces_image: bool) {
        self.probes.iter_mut().for_each(|probe| probe.look_for_frames(true, replaces_image));
    }

    pub fn drop_failed(&mut self, plan: RatePlan, tick: u64) {
        for failed in self.probes.extract_if(.., |probe| probe.has_failed()) {
            self.resting.push((failed.follower.offset_hz(), tick + plan.ticks(REST_S)));
        }
    }

    /// Puts `candidate` on trial, unless it is known already or better ones fill the places.
    pub fn admit(
        &mut self,
        plan: RatePlan,
        candidate: Candidate,
        search: &Search,
        followed: Option<&Follower>,
    ) {
        let within = |offset_hz: f64, apart_hz: f64| (offset_hz - candidate.offset_hz).abs() < apart_hz;
        let is_same = |probe: &&mut Probe| {
            within(
                probe.follower.offset_hz(),
                if probe.follower.is_spread() { SPREAD_HZ } else { SAME_CARRIER_HZ },
            )
        };
        if let Some(probe) = self.probes.iter_mut().find(is_same) {
            probe.follower.recognise(candidate);
            probe.candidate = std::cmp::max_by(probe.candidate, candidate, Candidate::compare);
            return;
        }
        let is_followed = |followed: &Follower| {
            within(followed.offset_hz(), if followed.is_lost() { SAME_CARRIER_HZ } else { HARMONICS_HZ })
        };
        let overshadows = |probe: &Probe| {
            within(probe.follower.offset_hz(), HARMONICS_HZ)
                && probe.candidate.is_clear()
                && probe.candidate.sideband_power > MUCH_WEAKER * candidate.sideband_power
        };
        if followed.is_some_and(is_followed)
            || self.resting.iter().any(|(offset_hz, _)| within(*offset_hz, SAME_CARRIER_HZ))
            || self.rivals_hz.iter().any(|offset_hz| within(*offset_hz, HARMONICS_HZ))
            || self.probes.iter().any(overshadows)
        {
            return;
        }
        self.probes.sort_by(|a, b| b.candidate.compare(&a.candidate));
        let last = if candidate.is_clear() { MOST_PROBES } else { MOST_FAINT_PROBES } - 1;
        if self.probes.get(last).is_none_or(|probe| probe.candidate.compare(&candidate).is_lt()) {
            self.probes.truncate(last);
            self.probes.push(Probe::new(plan, candidate, search));
        }
    }

    /// Ends the trials and gives the strongest channel that has frames. If `may_wait`, that is put off while
    /// one that may be stronger is undecided.
    pub fn choose(&mut self, may_wait: bool) -> Option<Follower> {
        let probes = self.probes.iter().enumerate();
        let framed = probes.filter_map(|(index, probe)| Some((index, probe.candidate, probe.strength?)));
        let (best, leader, _) =
            framed.max_by(|a, b| a.1.is_clear().cmp(&b.1.is_clear()).then(a.2.total_cmp(&b.2)))?;
        let contends = |probe: &Probe| {
            let may_be_stronger =
                !leader.is_clear() || probe.candidate.sideband_power > leader.sideband_power / MUCH_WEAKER;
            probe.strength.is_none() && !probe.has_failed() && probe.candidate.is_clear() && may_be_stronger
        };
        if may_wait && self.probes.iter().any(contends) {
            return None;
        }
        let chosen = self.probes.swap_remove(best).follower;
        let others =
            self.probes.drain(..).filter(|probe| probe.candidate.is_clear() || probe.strength.is_some());
        let others_hz = others.map(|probe| probe.follower.offset_hz());
        self.earlier_rivals = self.rivals_hz.len();
        self.rivals_hz
            .extend(others_hz.filter(|offset_hz| (offset_hz - chosen.offset_hz()).abs() > SEARCH_RANGE_HZ));
        Some(chosen)
    }
}
