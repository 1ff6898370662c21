//! Weights Σ and Δ with the channel's fields and puts their sum on the carrier, with a table-driven NCO.
//!
//! The channel is sampled at the ends of each segment, which lasts a millisecond or less. Between them, the
//! fields and the carrier's phase are interpolated linearly. A segment is divided into tiles of 256 samples.
//! The carrier at the start of a tile is kept in `f64`, and a table of `f32` phasors gives its rotation
//! within the tile.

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
    /// The carrier at the start of the current tile, with the gain, and its rotation over a tile.
    carrier: Complex64,
    rotation_per_tile: Complex64,
    rotations_in_tile: Vec<Complex32>,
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
            rotation_per_tile: Complex64::ONE,
            rotations_in_tile: vec![Complex32::ONE; segment_length.min(TILE)],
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
                self.carrier *= self.rotation_per_tile;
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

        let cycles_per_sample = self.offset_hz / self.rate_hz;
        let cycles = cycles_per_sample * start as f64 - (from.path_wavelengths - self.first_path_wavelengths);
        self.carrier = self.gain * Complex64::cis(TAU * cycles.fract());
        // Without a signal the path length is zero, and that jump must not become a Doppler shift.
        let is_heard = from.fields != Fields::default() && to.fields != Fields::default();
        let receded = if is_heard { to.path_wavelengths - from.path_wavelengths } else { 0.0 };
        let step = Complex64::cis(TAU * (cycles_per_sample - receded * per_sample));
        self.rotation_per_tile = Complex64::ONE;
        for rotation in &mut self.rotations_in_tile {
            *rotation = narrow(self.rotation_per_tile);
            self.rotation_per_tile *= step;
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
        let (rotations, ramp) =
            (&self.rotations_in_tile[into_tile..][..count], &self.ramp[into_tile..][..count]);
        prmg_dsp::vectorized(
            #[inline(always)]
            move || {
                let inputs = sum.iter().zip(difference).zip(rotations.iter().zip(ramp));
                for (sample, ((sum, difference), (rotation, step))) in output.iter_mut().zip(inputs) {
                    let from_sum = (sum_first + sum_change * step) * sum;
                    *sample =
                        (from_sum + (difference_first + difference_change * step) * difference) * rotation;
                }
            },
        );
    }
}
