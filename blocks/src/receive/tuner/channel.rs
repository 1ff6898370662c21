//! One narrow channel that keeps its carrier in the middle, and the trial of a candidate in one.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use super::comb::{Candidate, Comb};
use super::{Plan, SAME_CARRIER_HZ, TICK_OUTPUTS};
use crate::dsp::{Downconverter, Spectrum, Tape, fft_length_near};
use crate::receive::framer::Framer;
use crate::receive::intake::NARROW_RATE_HZ;
use crate::stream::Tuning;

/// Each look at the carrier lasts about this long.
const LOOK_S: f64 = 0.026;
/// Without a sign of the beacon for this long, the search starts again.
const LOST_S: f64 = 0.13;
/// The share of a measured error of frequency that is believed at once.
const TRACKING_GAIN: f64 = 0.3;
/// The mixer is moved when the carrier is this far off.
const RETUNE_HZ: f64 = 15.0;
/// A candidate that shows no frames in this time is no beacon.
const TRIAL_S: f64 = 0.45;

pub(super) struct Channel {
    converter: Downconverter,
    rate_hz: f64,
    /// The position in the tuner's output of the converter's first output.
    start: u64,
    narrow: Tape<Complex32>,
    spike_hz: f64,
    tuned_hz: f64,
    carrier_hz: f64,
    tunings: VecDeque<(u64, Tuning)>,
    spectrum: Spectrum,
    watched: u64,
    heard: u64,
}

impl Channel {
    fn new(plan: Plan, offset_hz: f64, first_tick: u64) -> Self {
        let start = first_tick * TICK_OUTPUTS as u64;
        let converter = Downconverter::new(plan.format, plan.rate_hz, offset_hz, NARROW_RATE_HZ);
        Self {
            rate_hz: converter.output_rate_hz(),
            converter,
            start,
            narrow: Tape::starting_at(start),
            spike_hz: plan.spike_hz,
            tuned_hz: offset_hz,
            carrier_hz: offset_hz,
            tunings: VecDeque::from([(start, Tuning { offset_hz, turns: 0.0 })]),
            spectrum: Spectrum::new(fft_length_near(LOOK_S * plan.narrow_rate_hz())),
            watched: start,
            heard: start,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.converter.push(bytes, &mut self.narrow.items);
    }

    pub fn offset_hz(&self) -> f64 {
        self.carrier_hz
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    pub fn end(&self) -> u64 {
        self.narrow.end()
    }

    pub fn is_lost(&self) -> bool {
        (self.watched - self.heard) as f64 > LOST_S * self.rate_hz
    }

    /// Looks at the carrier if enough has come since the last look. A gap does not count as a loss.
    pub fn watch(&mut self, in_gap: bool) {
        let (length, end) = (self.spectrum.len() as u64, self.end());
        if end < self.watched + length {
            return;
        }
        self.watched = end;
        let mut samples = self.narrow.get(end - length..end).to_vec();
        let bin_hz = self.rate_hz / length as f64;
        let comb = Comb {
            power: self.spectrum.power(&mut samples),
            bin_hz,
            spike_hz: self.spike_hz - self.tuned_hz,
        };
        if let Some(found) = comb.candidates(-SAME_CARRIER_HZ..SAME_CARRIER_HZ).first() {
            // A carrier that comes back after a loss may have moved, and is believed in full.
            let gain = if self.is_lost() { 1.0 } else { TRACKING_GAIN };
            self.carrier_hz += gain * (self.tuned_hz + found.offset_hz - self.carrier_hz);
            self.heard = end;
        } else if in_gap {
            self.heard = end;
        }
        if (self.carrier_hz - self.tuned_hz).abs() > RETUNE_HZ {
            self.tuned_hz = self.carrier_hz;
            let (position, turns) = self.converter.tune(self.tuned_hz);
            self.tunings.push_back((self.start + position, Tuning { offset_hz: self.tuned_hz, turns }));
        }
    }

    pub fn samples(&self, range: Range<u64>) -> &[Complex32] {
        self.narrow.get(range)
    }

    /// The changes of tuning that `range` must carry, with their positions in it.
    pub fn take_tunings(&mut self, range: Range<u64>) -> impl Iterator<Item = (u64, Tuning)> {
        let due = self.tunings.partition_point(|(position, _)| *position < range.end && !range.is_empty());
        let rate_hz = self.rate_hz;
        self.tunings.drain(..due).map(move |(position, tuning)| {
            let late = range.start.saturating_sub(position);
            (
                position + late,
                Tuning { turns: tuning.turns + late as f64 * tuning.offset_hz / rate_hz, ..tuning },
            )
        })
    }

    pub fn release(&mut self, position: u64) {
        self.narrow.release(position.min(self.watched));
    }
}

/// A channel on trial: is its candidate keyed in frames?
pub(super) struct Probe {
    pub channel: Channel,
    /// The best that the search has seen of it.
    pub candidate: Candidate,
    framer: Framer,
    framed: u64,
    strength: Option<f32>,
}

impl Probe {
    /// `kept` is the input from `first_tick` up to the present.
    pub fn new<'a>(
        plan: Plan,
        candidate: &Candidate,
        first_tick: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Self {
        let mut channel = Channel::new(plan, candidate.offset_hz, first_tick);
        kept.for_each(|bytes| channel.push(bytes));
        (channel.watched, channel.heard) = (channel.end(), channel.end());
        let (framer, framed) = (Framer::new(channel.rate_hz), channel.start);
        Self { channel, candidate: *candidate, framer, framed, strength: None }
    }

    pub fn watch(&mut self) {
        self.channel.watch(false);
        if self.strength.is_none() {
            self.frame();
        }
    }

    pub fn finish(&mut self) {
        self.framer.push(self.channel.samples(self.framed..self.channel.end()));
        self.framed = self.channel.end();
        self.framer.finish();
        self.frame();
    }

    fn frame(&mut self) {
        self.framer.push(self.channel.samples(self.framed..self.channel.end()));
        self.framed = self.channel.end();
        while self.strength.is_none() && self.framer.next_slot().is_some() {
            self.strength = self.framer.found_strength();
        }
    }

    /// The sum of the two tones' amplitudes, once frames have been seen.
    pub fn strength(&self) -> Option<f32> {
        self.strength
    }

    pub fn has_failed(&self) -> bool {
        self.strength.is_none() && (self.framed - self.channel.start) as f64 > TRIAL_S * self.channel.rate_hz
    }
}
