//! Weights Σ and Δ with the channel's fields and puts their sum on the carrier, with a table-driven NCO.
//!
//! The channel is asked at the ends of each segment, which is a millisecond long or less. Between
//! them the fields and the carrier's phase move in straight lines. A segment is cut into tiles;
//! the phase at the start of a tile is kept in `f64`, and a table turns it through the tile.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use prmg_dsp::narrow;

use super::{Channel, Coupling};
use crate::antenna::Fields;

const LEAST_UPDATE_RATE_HZ: f64 = 1e3;
const TILE: usize = 256;

#[derive(Clone)]
pub(super) struct Mixer {
    channel: Arc<dyn Channel>,
    rate_hz: f64,
    offset_hz: f64,
    gain: Complex64,
    first_path_wavelengths: f64,
    segment_length: usize,
    /// The first sample after the current segment, and the coupling there.
    end: (u64, Coupling),
    /// Samples of the segment that are done.
    done: usize,
    fields: Fields,
    change_per_sample: Fields,
    /// The carrier at the start of the current tile, with the gain, and its turn over a tile.
    carrier: Complex64,
    turn_per_tile: Complex64,
    turns_in_tile: Vec<Complex32>,
    /// 0, 1, 2 and so on.
    ramp: Vec<f32>,
}

impl Mixer {
    pub fn new(channel: Arc<dyn Channel>, rate_hz: f64, offset_hz: f64, gain: Complex64) -> Self {
        let segment_length = ((rate_hz / channel.update_rate_hz().max(LEAST_UPDATE_RATE_HZ)) as usize).max(1);
        let first = channel.at(0.0);
        Self {
            channel,
            rate_hz,
            offset_hz,
            gain,
            first_path_wavelengths: first.path_wavelengths,
            segment_length,
            end: (0, first),
            done: segment_length,
            fields: Fields::default(),
            change_per_sample: Fields::default(),
            carrier: Complex64::ZERO,
            turn_per_tile: Complex64::ONE,
            turns_in_tile: vec![Complex32::ONE; segment_length.min(TILE)],
            ramp: (0..TILE).map(|step| step as f32).collect(),
        }
    }

    /// The three slices have one length.
    pub fn process(&mut self, sum: &[Complex32], difference: &[Complex32], output: &mut [Complex32]) {
        let mut start = 0;
        while start < output.len() {
            if self.done == self.segment_length {
                self.begin_segment();
            }
            let count =
                (output.len() - start).min(TILE - self.done % TILE).min(self.segment_length - self.done);
            let part = start..start + count;
            self.mix_within_tile(&sum[part.clone()], &difference[part.clone()], &mut output[part]);
            start += count;
            self.done += count;
            if self.done.is_multiple_of(TILE) {
                self.carrier *= self.turn_per_tile;
            }
        }
    }

    fn begin_segment(&mut self) {
        let (start, from) = self.end;
        let end = start + self.segment_length as u64;
        let to = self.channel.at(end as f64 / self.rate_hz);
        (self.end, self.done) = ((end, to), 0);

        let per_sample = 1.0 / self.segment_length as f64;
        self.fields = from.fields;
        self.change_per_sample = (to.fields + from.fields * -Complex64::ONE) * per_sample.into();

        let offset_turns = self.offset_hz / self.rate_hz;
        let turns = offset_turns * start as f64 - (from.path_wavelengths - self.first_path_wavelengths);
        self.carrier = self.gain * Complex64::cis(TAU * turns.fract());
        // Where there is no signal there is no path, and its jump is no Doppler shift.
        let is_heard = from.fields != Fields::default() && to.fields != Fields::default();
        let receded = if is_heard { to.path_wavelengths - from.path_wavelengths } else { 0.0 };
        let step = Complex64::cis(TAU * (offset_turns - receded * per_sample));
        self.turn_per_tile = Complex64::ONE;
        for turn in &mut self.turns_in_tile {
            *turn = narrow(self.turn_per_tile);
            self.turn_per_tile *= step;
        }
    }

    fn mix_within_tile(&self, sum: &[Complex32], difference: &[Complex32], output: &mut [Complex32]) {
        let into_tile = self.done % TILE;
        let at_tile = self.fields + self.change_per_sample * ((self.done - into_tile) as f64).into();
        let (first, change) = (at_tile * self.carrier, self.change_per_sample * self.carrier);
        let [sum_first, sum_change, difference_first, difference_change] =
            [first.sum, change.sum, first.difference, change.difference].map(narrow);

        let count = output.len();
        let (sum, difference) = (&sum[..count], &difference[..count]);
        let (turns, ramp) = (&self.turns_in_tile[into_tile..][..count], &self.ramp[into_tile..][..count]);
        prmg_dsp::vectorized(
            #[inline(always)]
            move || {
                let inputs = sum.iter().zip(difference).zip(turns.iter().zip(ramp));
                for (sample, ((sum, difference), (turn, step))) in output.iter_mut().zip(inputs) {
                    let from_sum = (sum_first + sum_change * step) * sum;
                    *sample = (from_sum + (difference_first + difference_change * step) * difference) * turn;
                }
            },
        );
    }
}
