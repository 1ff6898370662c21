//! The tuner's state machine: search, verify, track, and search again when the beacon is lost.
//!
//! It advances in ticks of about 5 ms. Output is held back for as long as the search could still find a
//! beacon in it. The input comes as bytes, so that this code is compiled once and not for every sample type.

use num_complex::Complex32;
use prmg_core::sample::StreamInfo;

use super::follower::Follower;
use super::rates::{Purpose, RatePlan, TICK_OUTPUTS};
use super::search::{Search, Target};
use super::trials::Trials;
use crate::Reason;
use crate::receive::intake::Intake;
use crate::stream::{Mark, Note, Piece, Reference, Sender, Tuning};

/// Output is emitted every this many ticks, about 20 ms, because each run needs a mark for its wide channel.
const EMITTED_TICKS: u64 = 4;

pub(super) struct Acquisition {
    plan: RatePlan,
    target: Target,
    /// Replaces `target` at the end of this tick.
    pub next_target: Target,
    intake: Intake,
    tick: u64,
    /// The centre frequency to which the offsets of the search, the trials and the tracked channel refer.
    reference: Reference,
    search: Option<Search>,
    trials: Trials,
    /// The tracked channel. It stays on its frequency when the beacon is lost, so no samples are missed if
    /// that returns.
    followed: Option<Follower>,
    /// Output samples passed on so far.
    emitted: u64,
}

impl Acquisition {
    /// For an input whose middle lies `shift_hz` from the centre that `info` gives.
    pub fn new(info: &StreamInfo, shift_hz: f64, target: Target, purpose: Purpose) -> Self {
        let plan = RatePlan::new(info, -shift_hz, purpose);
        let mut intake = Intake::new(info, plan.decimation, TICK_OUTPUTS);
        intake.refer(Reference { shift_hz, ..intake.reference() });
        let mut acquisition = Self {
            plan,
            target,
            next_target: target,
            reference: intake.reference(),
            intake,
            tick: 0,
            search: None,
            trials: Trials::default(),
            followed: None,
            emitted: 0,
        };
        acquisition.start_search();
        acquisition
    }

    pub fn narrow_rate_hz(&self) -> f64 {
        self.plan.narrow_rate_hz()
    }

    /// The radio frequency in the middle of the input, by the latest capture.
    pub fn input_hz(&self) -> Option<f64> {
        let Reference { center_hz, shift_hz, .. } = self.intake.reference();
        center_hz.map(|center_hz| center_hz + shift_hz)
    }

    pub fn push(&mut self, mut bytes: &[u8], output: &mut Piece<Complex32>) {
        while !bytes.is_empty() {
            let (taken, tick_ended) = self.intake.take(&mut bytes);
            self.feed_channels(taken);
            if let Some(search) = &mut self.search {
                search.push(taken);
            }
            if tick_ended {
                self.tick += 1;
                self.decide(output);
                if self.tick.is_multiple_of(EMITTED_TICKS) {
                    self.emit(self.final_until(), output);
                }
            }
        }
    }

    pub fn mark(&mut self, mark: &Mark) {
        self.intake.mark(mark);
    }

    pub fn finish(&mut self, output: &mut Piece<Complex32>) {
        self.intake.end_tick();
        self.feed_channels(&self.intake.flush_bytes());
        self.trials.finish(self.follows_image());
        self.follow_best(false, output);
        self.emit_last(self.intake.output_position(), output);
    }

    fn start_search(&mut self) {
        let span = self.target.span(self.input_hz(), self.plan.rate_hz);
        self.search = span.map(|span| Search::new(self.plan, span, self.tick));
    }

    fn follows_image(&self) -> bool {
        self.followed.as_ref().is_some_and(Follower::is_image)
    }

    fn feed_channels(&mut self, bytes: &[u8]) {
        self.trials.push(bytes);
        if let Some(followed) = &mut self.followed {
            followed.push(bytes);
        }
    }

    /// Runs at the end of each tick: updates the tracked channel, and the search and trials unless that has a
    /// beacon.
    fn decide(&mut self, output: &mut Piece<Complex32>) {
        if self.reference.center_hz != self.intake.reference().center_hz {
            return self.restart(output);
        }
        if self.target != self.next_target {
            // This flags the rows that would otherwise be made from the bursts of two beacons.
            self.intake.mark(&Mark::gap(1));
            return self.restart(output);
        }
        if let Some(followed) = &mut self.followed {
            followed.watch(self.intake.in_gap());
            followed.watch_mirror(self.tick, self.intake.in_gap());
            if followed.is_image() {
                self.trials.readmit_rivals();
            } else if !followed.is_lost() {
                self.search = None;
                return self.trials.abandon();
            }
            if self.search.is_none() {
                return self.start_search();
            }
        }
        self.trials.watch(self.tick, self.follows_image());
        if let Some(search) = &mut self.search {
            for candidate in search.end_tick() {
                self.trials.admit(self.plan, candidate, search, self.followed.as_ref());
            }
        }
        self.follow_best(true, output);
        self.trials.drop_failed(self.plan, self.tick);
    }

    /// Emits all that was received with the old centre frequency or target, and starts a new search.
    fn restart(&mut self, output: &mut Piece<Complex32>) {
        self.follow_best(false, output);
        self.emit_last(self.followed.as_ref().map_or(self.plan.output_at(self.tick), Follower::end), output);
        (self.followed, self.trials) = (None, Trials::default());
        (self.reference, self.target) = (self.intake.reference(), self.next_target);
        self.plan.spike_hz = -self.reference.shift_hz;
        self.start_search();
    }

    /// Switches the output to the winner of the trials, if there is one. See [`Trials::choose`] for
    /// `may_wait`.
    fn follow_best(&mut self, may_wait: bool, output: &mut Piece<Complex32>) {
        let Some(mut chosen) = self.trials.choose(may_wait) else { return };
        self.emit_last(chosen.start(), output);
        if let Some(search) = self.search.take() {
            chosen.begin_image_test(search.kept_from_tick(), search.kept());
        }
        self.followed = Some(chosen);
    }

    /// The output before this position is final: no beacon that the search or a trial finds can start
    /// earlier.
    fn final_until(&self) -> u64 {
        let kept = self.plan.output_at(self.search.as_ref().map_or(self.tick, Search::kept_from_tick));
        self.trials.start().map_or(kept, |start| start.min(kept))
    }

    /// Emits up to `end`, where the tracked channel is to be given up. Samples that wait for the image test
    /// are judged first.
    fn emit_last(&mut self, end: u64, output: &mut Piece<Complex32>) {
        if let Some(followed) = &mut self.followed {
            followed.conclude();
        }
        self.emit(end, output);
    }

    /// Emits the tracked channel and its marks up to `end`, or silence if there is no such channel.
    fn emit(&mut self, end: u64, output: &mut Piece<Complex32>) {
        let start = output.samples.len();
        let Some(followed) = &mut self.followed else {
            let silence = vec![Complex32::ZERO; end.saturating_sub(self.emitted) as usize];
            self.intake.emit(self.emitted, &silence, output);
            output.announce_from(start, Sender::Tuner);
            self.emitted += silence.len() as u64;
            return;
        };
        let range = self.emitted..end.min(followed.cleared()).max(self.emitted);
        for (position, tuning) in followed.take_tunings(range.clone()) {
            // Add the filter bank's mixer, whose phase at the time t is shift·t cycles.
            let shift_hz = self.reference.shift_hz;
            let shift_cycles = (position as f64 * shift_hz / self.plan.narrow_rate_hz()).fract();
            let tuning =
                Tuning { offset_hz: tuning.offset_hz + shift_hz, cycles: tuning.cycles + shift_cycles };
            self.intake.add_mark(position, Note::Tuned(tuning));
        }
        for part in followed.images_in(range.clone()) {
            self.intake.add_mark(
                part.start,
                Note::Spoiled { reason: Reason::Image, samples: part.end - part.start },
            );
        }
        if let Some(wide) = followed.wide(range.clone()) {
            self.intake.add_mark(range.start, Note::Wide(wide.into()));
        }
        let samples = followed.samples(range.clone());
        debug_assert_eq!(samples.len() as u64, range.end - range.start, "all later times would be wrong");
        self.intake.emit(range.start, samples, output);
        output.announce_from(start, Sender::Tuner);
        followed.release(range.end);
        self.emitted = range.end;
    }
}
