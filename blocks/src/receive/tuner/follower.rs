//! Downconverts one channel and tracks its beacon with a first-order frequency-locked loop.
//!
//! About every 26 ms it takes a spectrum of the narrow channel (a "look") and measures the carrier's offset.
//! For a spread beacon, which has no carrier line, it measures the mean frequency of the pulses in the wide
//! channel instead. Positions are indices into the tuner's narrow output.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Downconverter, SlidingBuffer, Spectrum, fft_length_near, mean_square};

use super::comb::{Candidate, Comb, LINE_SHARE};
use super::image::ImageTest;
use super::rates::RatePlan;
use super::spread::PulseFinder;
use crate::stream::{Tuning, Wide, keying_of};

/// Candidates this close together count as one carrier. It is also the loop's pull-in range.
pub(super) const SAME_CARRIER_HZ: f64 = 400.0;
/// The approximate length of a look. Most looks then fit within one burst.
const LOOK_S: f64 = 0.026;
/// After this long without a detection, which is five looks, the beacon is lost and the search starts again.
const LOST_S: f64 = 0.13;
/// The loop gain: the share of the measured frequency error that is corrected at each look. It is chosen, not
/// derived, and checked by the drifting carriers in `flowgraphs/tests/receiver/impairments.rs`.
const TRACKING_GAIN: f64 = 0.3;
/// A spread beacon within this distance of the channel's centre is tracked with the low loop gain
/// [`CENTRED_GAIN`], since it may be a coherent carrier under interference.
const CENTRED_HZ: f64 = 3e3;
const CENTRED_GAIN: f64 = 0.02;
/// The mixer is retuned when the estimated carrier is this far from it.
const RETUNE_HZ: f64 = 15.0;
/// If a sideband has this share of the narrow channel's power, the beacon is coherent and the test for a
/// spread one is skipped. A sideband of clean pulses has 1/π² of their peak power, which is 0.2 of their mean
/// power.
const COHERENT_SIDEBAND_SHARE: f32 = 0.12;
/// A beacon counts as spread for this long after a look last found it so, since lines may come and go by
/// chance.
const SPREAD_S: f64 = 0.3;
/// Spread pulses are taken for the tracked beacon's only within this much of its level. The two tones may
/// differ by 12 dB.
const SAME_LEVEL_DB: f32 = 15.0;
/// They may be weaker by this much more, since one tone may lie on the skirt of the wide channel's filter.
const EDGE_LOSS_DB: f32 = 15.0;

pub(super) struct Follower {
    plan: RatePlan,
    converter: Downconverter,
    rate_hz: f64,
    /// The position in the tuner's output of the converter's first output.
    start: u64,
    narrow: SlidingBuffer<Complex32>,
    /// The wide channel. Its indices are those of `narrow`, times the second stage's decimation.
    wide: SlidingBuffer<Complex32>,
    pulse_finder: PulseFinder,
    /// The position up to which the beacon is taken to have no carrier line.
    spread_until: u64,
    looks_since_coherent: u32,
    /// The running mean of the beacon's sideband power.
    level_db: f32,
    /// The mixer's frequency, and the loop's estimate of the carrier. Both are offsets in the input.
    tuned_hz: f64,
    carrier_hz: f64,
    /// The changes of the mixer's frequency that are not yet emitted, each with its position.
    tunings: VecDeque<(u64, Tuning)>,
    spectrum: Spectrum,
    look: Vec<Complex32>,
    /// The position at which the last look ended.
    last_look: u64,
    /// The same for the last look that found the beacon.
    last_heard: u64,
    image_test: Option<ImageTest>,
    /// The ranges that the test has found to be an image, and that are not yet emitted.
    images: Vec<Range<u64>>,
    /// The signal was interrupted since the last test began, so what follows may be a different signal.
    needs_image_test: bool,
}

impl Follower {
    /// `kept` is the input from `first_tick` up to the present.
    pub fn new<'a>(
        plan: RatePlan,
        candidate: Candidate,
        first_tick: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Self {
        let (start, offset_hz) = (plan.output_at(first_tick), candidate.offset_hz);
        let (mut converter, mut narrow) = (plan.converter(offset_hz), SlidingBuffer::starting_at(start));
        let mut wide = SlidingBuffer::starting_at(start * plan.stages[1] as u64);
        kept.for_each(|bytes| converter.push_both(bytes, &mut wide.items, &mut narrow.items));
        let mut follower = Self {
            plan,
            rate_hz: converter.output_rate_hz(),
            converter,
            start,
            tuned_hz: offset_hz,
            carrier_hz: offset_hz,
            tunings: VecDeque::from([(start, Tuning { offset_hz, cycles: 0.0 })]),
            spectrum: Spectrum::new(fft_length_near(LOOK_S * plan.narrow_rate_hz())),
            look: Vec::new(),
            last_look: narrow.end(),
            last_heard: narrow.end(),
            spread_until: 0,
            looks_since_coherent: 0,
            level_db: decibels(candidate.sideband_power),
            narrow,
            wide,
            pulse_finder: PulseFinder::default(),
            image_test: None,
            images: Vec::new(),
            needs_image_test: false,
        };
        follower.recognise(candidate);
        follower
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.converter.push_both(bytes, &mut self.wide.items, &mut self.narrow.items);
        if let Some(test) = &mut self.image_test {
            test.push(bytes);
        }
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
        (self.last_look - self.last_heard) as f64 > LOST_S * self.rate_hz
    }

    /// Takes a look and updates the loop, if enough samples have arrived since the last one. `in_gap` says
    /// that the input has lost samples here, which does not count as losing the beacon.
    pub fn watch(&mut self, in_gap: bool) {
        let (length, end) = (self.spectrum.len() as u64, self.end());
        if end < self.last_look + length {
            return;
        }
        self.last_look = end;
        let was_spread = self.is_spread();
        self.narrow.get(end - length..end).clone_into(&mut self.look);
        let (bin_hz, power) =
            (self.rate_hz / length as f64, 2.0 * mean_square(bytemuck::cast_slice(&self.look)));
        let comb = Comb {
            power: self.spectrum.power(&mut self.look),
            bin_hz,
            spike_hz: self.plan.spike_hz - self.tuned_hz,
            purpose: self.plan.purpose,
        };
        let lines = comb.candidates(-SAME_CARRIER_HZ..SAME_CARRIER_HZ).next();
        // Interference may have pulled the loop off a coherent carrier, which then looks spread. So search
        // further out too.
        let further_lines = was_spread.then(|| comb.candidates(-CENTRED_HZ..CENTRED_HZ).next()).flatten();
        let spread = self.spread(end - length..end, lines.map_or(0.0, |lines| lines.mean_power), power);
        if spread.is_some() {
            self.spread_until = end + (SPREAD_S * self.rate_hz) as u64;
        }
        let is_centred = spread.is_some_and(|spread| spread.offset_hz.abs() < CENTRED_HZ);
        let explains = |lines: &Candidate| {
            spread.is_some_and(|spread| lines.mean_power > LINE_SHARE * spread.sideband_power)
        };
        if let Some(found) =
            if is_centred { further_lines.filter(explains).or(lines).or(spread) } else { spread.or(lines) }
        {
            // A carrier that comes back after a loss may have moved, so the loop jumps straight to it.
            let gain = if self.is_lost() { 1.0 } else { TRACKING_GAIN };
            let loop_gain = if is_centred && found.is_spread { CENTRED_GAIN } else { gain };
            self.carrier_hz += loop_gain * (self.tuned_hz + found.offset_hz - self.carrier_hz);
            self.level_db += gain as f32 * (decibels(spread.unwrap_or(found).sideband_power) - self.level_db);
            self.last_heard = end;
        } else if in_gap {
            self.last_heard = end;
        }
        if (self.carrier_hz - self.tuned_hz).abs() > RETUNE_HZ {
            self.tuned_hz = self.carrier_hz;
            let (position, cycles) = self.converter.tune(self.tuned_hz);
            self.tunings.push_back((self.start + position, Tuning { offset_hz: self.tuned_hz, cycles }));
            if let Some(test) = &mut self.image_test {
                test.tune(self.tuned_hz);
            }
        }
    }

    /// The beacon as a spread candidate, if the wide channel over `look` holds pulses that sidebands of
    /// `sideband_power` do not explain. `power` is the narrow channel's total.
    fn spread(&mut self, look: Range<u64>, sideband_power: f32, power: f32) -> Option<Candidate> {
        let is_coherent = sideband_power > COHERENT_SIDEBAND_SHARE * power;
        self.looks_since_coherent = if is_coherent { 0 } else { self.looks_since_coherent.saturating_add(1) };
        // Up to two looks per frame straddle the end of a burst and have weaker lines, so wait for a third.
        if is_coherent || (sideband_power > 0.0 && self.looks_since_coherent <= 2 && !self.is_spread()) {
            return None;
        }
        let (samples, rate_hz) =
            (self.wide.get(self.in_wide_channel(look)), self.rate_hz * self.plan.stages[1] as f64);
        let spread = Candidate::spread(self.pulse_finder.find(
            samples,
            rate_hz,
            self.plan.spike_hz - self.tuned_hz,
        )?);
        // Far stronger pulses on a beacon that had lines are interference, which must not draw the loop away.
        let weaker_db = SAME_LEVEL_DB + if self.is_lost() { 0.0 } else { EDGE_LOSS_DB };
        let stronger_db = if self.is_spread() { SAME_LEVEL_DB } else { SAME_LEVEL_DB / 2.0 };
        let is_as_strong =
            (-weaker_db..stronger_db).contains(&(decibels(spread.sideband_power) - self.level_db));
        // While the lines are there, pulses outside the narrow channel are a neighbour's.
        let is_neighbour =
            sideband_power > 0.0 && spread.offset_hz.abs() > self.rate_hz / 2.0 && !self.is_spread();
        (is_as_strong && !is_neighbour && sideband_power < LINE_SHARE * spread.sideband_power)
            .then_some(spread)
    }

    /// Notes that the search has detected this beacon as `candidate`, which may show that it is spread.
    pub fn recognise(&mut self, candidate: Candidate) {
        if candidate.is_spread {
            self.level_db = decibels(candidate.sideband_power);
            self.spread_until = self.end() + (SPREAD_S * self.rate_hz) as u64;
        }
    }

    /// Whether the beacon has lately shown no carrier line.
    pub fn is_spread(&self) -> bool {
        self.last_look < self.spread_until
    }

    fn in_wide_channel(&self, range: Range<u64>) -> Range<u64> {
        let ratio = self.plan.stages[1] as u64;
        range.start * ratio..range.end * ratio
    }

    /// Begins to compare this channel with its mirror. `kept` is the input from `first_tick` up to the present.
    pub fn begin_image_test<'a>(&mut self, first_tick: u64, kept: impl Iterator<Item = &'a [u8]>) {
        self.image_test =
            ImageTest::new(self.plan, self.tuned_hz, self.start, self.plan.output_at(first_tick), kept);
    }

    /// Advances the image test by one tick, or restarts it if the signal is back after an interruption.
    pub fn watch_mirror(&mut self, tick: u64, in_gap: bool) {
        self.image_test.take_if(|test| !test.goes_on(&mut self.images));
        if in_gap || self.is_lost() {
            self.needs_image_test = true;
        } else if self.image_test.is_none() && std::mem::take(&mut self.needs_image_test) {
            let now = self.plan.output_at(tick);
            self.image_test = ImageTest::new(self.plan, self.tuned_hz, now, now, std::iter::empty());
        }
    }

    /// Ends the image test, which judges the samples that it still holds back.
    pub fn conclude(&mut self) {
        if let Some(test) = self.image_test.take() {
            test.conclude(&mut self.images);
        }
    }

    /// Whether the latest samples that were judged are an image.
    pub fn is_image(&self) -> bool {
        self.image_test.as_ref().is_some_and(ImageTest::is_image)
    }

    /// The parts of `range` that the image test has rejected.
    pub fn images_in(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let within = move |all: &Range<u64>| all.start.max(range.start)..all.end.min(range.end);
        self.images.iter().map(within).filter(|part| !part.is_empty())
    }

    /// The samples before this position may be passed on. Those after it wait for the image test.
    pub fn cleared(&self) -> u64 {
        // A new test starts at the input's current position, which the filters' output has not reached yet.
        self.image_test.as_ref().map_or(u64::MAX, ImageTest::held_from).min(self.end())
    }

    pub fn samples(&self, range: Range<u64>) -> &[Complex32] {
        self.narrow.get(range)
    }

    /// The samples in which the framer is to seek frames: the narrow channel, or for a spread beacon the wide
    /// channel's magnitude.
    pub fn keying(&self, range: Range<u64>) -> Cow<'_, [Complex32]> {
        match self.is_spread() {
            true => keying_of(self.wide.get(self.in_wide_channel(range)), self.plan.stages[1]).into(),
            false => self.samples(range).into(),
        }
    }

    /// The wide channel over `range`, unless that is empty.
    pub fn wide(&self, range: Range<u64>) -> Option<Wide> {
        Some(Wide {
            first_narrow: *self.samples(range.clone()).first()?,
            samples: self.wide.get(self.in_wide_channel(range)).to_vec(),
            ratio: self.plan.stages[1],
            cic_decimation: self.plan.stages[0],
            step: if self.plan.stages[0] == 1 { self.plan.format.step() } else { 0.0 },
            is_spread: self.is_spread(),
        })
    }

    /// Removes and returns the mixer's changes up to the end of `range`, each with its position. One from
    /// before `range` is moved to its start, with its phase advanced to match.
    pub fn take_tunings(&mut self, range: Range<u64>) -> impl Iterator<Item = (u64, Tuning)> {
        let due = self.tunings.partition_point(|(position, _)| *position < range.end && !range.is_empty());
        let rate_hz = self.rate_hz;
        self.tunings.drain(..due).map(move |(position, tuning)| {
            let late = range.start.saturating_sub(position);
            (
                position + late,
                Tuning { cycles: tuning.cycles + late as f64 * tuning.offset_hz / rate_hz, ..tuning },
            )
        })
    }

    /// Frees the samples before `position`, unless the next look or the image test still needs them.
    pub fn release(&mut self, position: u64) {
        self.images.retain(|range| range.end > position);
        let position = position.min(self.last_look).min(self.cleared());
        self.narrow.release(position);
        self.wide.release(position * self.plan.stages[1] as u64);
    }
}

fn decibels(power: f32) -> f32 {
    10.0 * power.log10()
}
