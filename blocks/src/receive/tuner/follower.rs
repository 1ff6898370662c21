//! One narrow channel with a first-order frequency-locked loop, which keeps its carrier in the middle.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use super::comb::Comb;
use super::image::ImageTest;
use super::rates::RatePlan;
use crate::dsp::{Downconverter, Spectrum, Tape, fft_length_near};
use crate::stream::Tuning;

/// Candidates this close together are one carrier, and the loop pulls in a carrier from this far.
pub(super) const SAME_CARRIER_HZ: f64 = 400.0;
/// Each look at the carrier lasts about this long, so that most looks fit within a burst.
const LOOK_S: f64 = 0.026;
/// Without a sign of the beacon for this long, the search starts again. It spans five looks.
const LOST_S: f64 = 0.13;
/// The loop's gain: the share of a measured error of frequency that is corrected at each look. It is a
/// choice, which the drifting carriers in `flowgraphs/tests/receiver/impairments.rs` hold.
const TRACKING_GAIN: f64 = 0.3;
/// The mixer is moved when the carrier is this far off.
const RETUNE_HZ: f64 = 15.0;

pub(super) struct Follower {
    plan: RatePlan,
    converter: Downconverter,
    rate_hz: f64,
    /// The position in the tuner's output of the converter's first output.
    start: u64,
    narrow: Tape<Complex32>,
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
        offset_hz: f64,
        first_tick: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Self {
        let start = plan.output_at(first_tick);
        let (mut converter, mut narrow) = (plan.converter(offset_hz), Tape::starting_at(start));
        kept.for_each(|bytes| converter.push(bytes, &mut narrow.items));
        Self {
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
            narrow,
            image_test: None,
            images: Vec::new(),
            needs_image_test: false,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.converter.push(bytes, &mut self.narrow.items);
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
        self.narrow.get(end - length..end).clone_into(&mut self.look);
        let bin_hz = self.rate_hz / length as f64;
        let comb = Comb {
            power: self.spectrum.power(&mut self.look),
            bin_hz,
            spike_hz: self.plan.spike_hz - self.tuned_hz,
            purpose: self.plan.purpose,
        };
        let best = comb.candidates(-SAME_CARRIER_HZ..SAME_CARRIER_HZ).next();
        if let Some(found) = best {
            // A carrier that comes back after a loss may have moved, and is taken as it is measured.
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
            if let Some(test) = &mut self.image_test {
                test.tune(self.tuned_hz);
            }
        }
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
        self.narrow.release(position.min(self.watched).min(self.cleared()));
    }
}
