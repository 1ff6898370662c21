//! One channel with a first-order frequency-locked loop. That keeps the carrier in the middle, or the mean
//! frequency of a beacon that has no carrier line.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Downconverter, Spectrum, Tape, fft_length_near, mean_square};

use super::comb::{Candidate, Comb, LINE_SHARE};
use super::image::ImageTest;
use super::rates::RatePlan;
use super::spread::PulseFinder;
use crate::stream::{Tuning, Wide, keying_of};

/// Candidates this close together are one carrier, and the loop pulls in a carrier from this far.
pub(super) const SAME_CARRIER_HZ: f64 = 400.0;
/// Each look at the carrier lasts about this long, so that most looks fit within a burst.
const LOOK_S: f64 = 0.026;
/// Without a sign of the beacon for this long, the search starts again. It spans five looks.
const LOST_S: f64 = 0.13;
/// The loop's gain: the share of a measured error of frequency that is corrected at each look. It is a
/// choice, which the drifting carriers in `flowgraphs/tests/receiver/impairments.rs` hold.
const TRACKING_GAIN: f64 = 0.3;
/// A spread beacon this near to the middle is followed only slowly. It may be a carrier under interference.
const CENTRED_HZ: f64 = 3e3;
const CENTRED_GAIN: f64 = 0.02;
/// The mixer is moved when the carrier is this far off.
const RETUNE_HZ: f64 = 15.0;
/// A sideband of clean pulses has 1/π² of their peak power, which is a fifth of their mean power. If it has
/// this share of all that is in the narrow channel, there is no need to look for pulses without lines.
const PLAIN_SIDEBAND_SHARE: f32 = 0.12;
/// A beacon counts as spread for this long after it was last seen so. Lines may come and go by chance.
const SPREAD_S: f64 = 0.3;
/// Pulses without lines are the same beacon's only within this of its level. The two tones may differ by 12 dB.
const SAME_LEVEL_DB: f32 = 15.0;
/// One of them may also lie at the edge of the wide channel, which takes up to this much.
const EDGE_LOSS_DB: f32 = 15.0;

pub(super) struct Follower {
    plan: RatePlan,
    converter: Downconverter,
    rate_hz: f64,
    /// The position in the tuner's output of the converter's first output.
    start: u64,
    narrow: Tape<Complex32>,
    /// Its positions are those of the narrow tape, times the second stage's decimation.
    wide: Tape<Complex32>,
    pulse_finder: PulseFinder,
    /// The position up to which the beacon is taken to have no carrier line.
    spread_until: u64,
    looks_since_plain: u32,
    /// The running mean of the level of its sidebands.
    level_db: f32,
    tuned_hz: f64,
    carrier_hz: f64,
    tunings: VecDeque<(u64, Tuning)>,
    spectrum: Spectrum,
    look: Vec<Complex32>,
    /// The positions at which the last look ended, and the last that found the carrier.
    watched: u64,
    heard: u64,
    image_test: Option<ImageTest>,
    /// The stretches that the test has rejected, and that are not yet passed on.
    images: Vec<Range<u64>>,
    /// The signal has had a break since the last test began, so what follows may be another.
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
        let (mut converter, mut narrow) = (plan.converter(offset_hz), Tape::starting_at(start));
        let mut wide = Tape::starting_at(start * plan.stages[1] as u64);
        kept.for_each(|bytes| converter.push_both(bytes, &mut wide.items, &mut narrow.items));
        let mut follower = Self {
            plan,
            rate_hz: converter.output_rate_hz(),
            converter,
            start,
            tuned_hz: offset_hz,
            carrier_hz: offset_hz,
            tunings: VecDeque::from([(start, Tuning { offset_hz, turns: 0.0 })]),
            spectrum: Spectrum::new(fft_length_near(LOOK_S * plan.narrow_rate_hz())),
            look: Vec::new(),
            watched: narrow.end(),
            heard: narrow.end(),
            spread_until: 0,
            looks_since_plain: 0,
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
        (self.watched - self.heard) as f64 > LOST_S * self.rate_hz
    }

    /// Looks at the carrier if enough has come since the last look. A gap does not count as a loss.
    pub fn watch(&mut self, in_gap: bool) {
        let (length, end) = (self.spectrum.len() as u64, self.end());
        if end < self.watched + length {
            return;
        }
        self.watched = end;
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
        // Interference may have drawn the loop off a carrier, which then looks spread.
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
            // A carrier that comes back after a loss may have moved, and is taken as it is measured.
            let gain = if self.is_lost() { 1.0 } else { TRACKING_GAIN };

            let loop_gain = if is_centred && found.is_spread { CENTRED_GAIN } else { gain };
            self.carrier_hz += loop_gain * (self.tuned_hz + found.offset_hz - self.carrier_hz);
            self.level_db += gain as f32 * (decibels(spread.unwrap_or(found).sideband_power) - self.level_db);
            self.heard = end;
        } else if in_gap {
            self.heard = end;
        }
        if (self.carrier_hz - self.tuned_hz).abs() > RETUNE_HZ {
            self.tuned_hz = self.carrier_hz;
            let (position, turns) = self.converter.tune(self.tuned_hz);
            self.tunings.push_back((self.start + position, Tuning { offset_hz: self.tuned_hz, turns }));
            if let Some(test) = &mut self.image_test {
                test.tune(self.tuned_hz);
            }
        }
    }

    /// The pulses in `look` that sidebands of `sideband_power` do not account for. `power` is the narrow channel's.
    fn spread(&mut self, look: Range<u64>, sideband_power: f32, power: f32) -> Option<Candidate> {
        let is_plain = sideband_power > PLAIN_SIDEBAND_SHARE * power;
        self.looks_since_plain = if is_plain { 0 } else { self.looks_since_plain.saturating_add(1) };
        // Two looks in a frame may span the end of a burst, and so have weaker lines.
        if is_plain || (sideband_power > 0.0 && self.looks_since_plain <= 2 && !self.is_spread()) {
            return None;
        }
        let (samples, rate_hz) =
            (self.wide.get(self.widened(look)), self.rate_hz * self.plan.stages[1] as f64);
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

    /// Takes in that the search has seen this beacon as `candidate`.
    pub fn recognise(&mut self, candidate: Candidate) {
        if candidate.is_spread {
            self.level_db = decibels(candidate.sideband_power);
            self.spread_until = self.end() + (SPREAD_S * self.rate_hz) as u64;
        }
    }

    /// Whether the beacon has lately shown no carrier line.
    pub fn is_spread(&self) -> bool {
        self.watched < self.spread_until
    }

    fn widened(&self, range: Range<u64>) -> Range<u64> {
        let ratio = self.plan.stages[1] as u64;
        range.start * ratio..range.end * ratio
    }

    /// Begins to compare this channel with its mirror. `kept` is the input from `first_tick` up to the present.
    pub fn begin_image_test<'a>(&mut self, first_tick: u64, kept: impl Iterator<Item = &'a [u8]>) {
        self.image_test =
            ImageTest::new(self.plan, self.tuned_hz, self.start, self.plan.output_at(first_tick), kept);
    }

    /// Takes the image test on by one tick, or begins it again if the signal is back after a break.
    pub fn watch_mirror(&mut self, tick: u64, in_gap: bool) {
        self.image_test.take_if(|test| !test.goes_on(&mut self.images));
        if in_gap || self.is_lost() {
            self.needs_image_test = true;
        } else if self.image_test.is_none() && std::mem::take(&mut self.needs_image_test) {
            let now = self.plan.output_at(tick);
            self.image_test = ImageTest::new(self.plan, self.tuned_hz, now, now, std::iter::empty());
        }
    }

    /// Decides on the samples that the image test holds back, as no more will come.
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
        // A test that begins now holds from the input's present, which the filters have not reached yet.
        self.image_test.as_ref().map_or(u64::MAX, ImageTest::held_from).min(self.end())
    }

    pub fn samples(&self, range: Range<u64>) -> &[Complex32] {
        self.narrow.get(range)
    }

    /// What shows the beacon's frames in `range`.
    pub fn keying(&self, range: Range<u64>) -> Cow<'_, [Complex32]> {
        match self.is_spread() {
            true => keying_of(self.wide.get(self.widened(range)), self.plan.stages[1]).into(),
            false => self.samples(range).into(),
        }
    }

    /// The wide channel over `range`, unless that is empty.
    pub fn wide(&self, range: Range<u64>) -> Option<Wide> {
        Some(Wide {
            first_narrow: *self.samples(range.clone()).first()?,
            samples: self.wide.get(self.widened(range)).to_vec(),
            ratio: self.plan.stages[1],
            cic_decimation: self.plan.stages[0],
            step: if self.plan.stages[0] == 1 { self.plan.format.step() } else { 0.0 },
            is_spread: self.is_spread(),
        })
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
        self.images.retain(|range| range.end > position);
        let position = position.min(self.watched).min(self.cleared());
        self.narrow.release(position);
        self.wide.release(position * self.plan.stages[1] as u64);
    }
}

fn decibels(power: f32) -> f32 {
    10.0 * power.log10()
}
