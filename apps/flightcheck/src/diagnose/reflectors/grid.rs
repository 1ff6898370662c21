//! The coarse search for a reflector, by matched-field processing: the readings' ripple is correlated with
//! the ripple that an echo from each place on a grid over the airfield would give.
//!
//! Each place uses only the part of the flight, or aperture, in which the grid's step keeps the phase error
//! small. Only slow ripple is used, so the samples can be averaged in blocks.

use std::ops::Range;

use prmg_dsp::{mean, rms};

use super::focus::HEIGHT_M;
use super::path::{Emitter, Vector, centre, length_and_direction, vector};
use crate::diagnose::leg::{CHANNELS, Leg};
use crate::outcome::diagnosis::HeatMap;

/// The grid's steps along the runway and across it.
const STEPS_M: [f64; 2] = [50.0, 4.0];
pub(super) const TOLERANCE_M: [f64; 2] = [STEPS_M[0] / 2.0, STEPS_M[1] / 2.0];
/// The grid reaches this far before the threshold, and to each side.
pub(super) const BEFORE_M: f64 = 2000.0;
pub(super) const ASIDE_M: f64 = 1000.0;
/// Samples are averaged over this much flight. That keeps the ripple of echoes from up to 12° off the nose.
const BLOCK_M: f64 = 10.0;
/// A peak hides lower ones within this of it, along and across.
const PEAK_REACH_M: [f64; 2] = [300.0, 20.0];
/// The entries of the table of sines, which covers one cycle.
const TABLE_LENGTH: usize = 256;

/// The mean of a few samples.
struct Block {
    position: Vector,
    /// The length of the direct path from the beacon.
    direct_m: f64,
    /// In units of the leg's noise.
    ripple: [f64; CHANNELS],
}

fn blocks(leg: &Leg, emitter: &Emitter) -> Vec<Block> {
    let (mut blocks, mut start, noise) = (Vec::new(), 0, leg.noise());
    let position = |index: usize| vector(leg.samples[index].position);
    while start < leg.samples.len() {
        let is_near = |index: &usize| length_and_direction(position(start), position(*index)).0 < BLOCK_M;
        let block = start..start + (start..leg.samples.len()).take_while(is_near).count().max(1);
        let over = |value: &dyn Fn(usize) -> f64| mean(block.clone().map(value)).unwrap_or(0.0);
        let position = std::array::from_fn(|axis| over(&|index| position(index)[axis]));
        let ripple =
            std::array::from_fn(|channel| over(&|index| leg.ripple[channel][index]) / noise[channel]);
        blocks.push(Block {
            position,
            direct_m: length_and_direction(vector(emitter.antenna), position).0,
            ripple,
        });
        start = block.end;
    }
    blocks
}

/// The root mean square of a leg's slow ripple, as a share of each tone.
pub(super) fn slow_ripple(leg: &Leg, emitter: &Emitter) -> f64 {
    let [level, balance, ..] = leg.noise();
    let blocks = blocks(leg, emitter);
    rms(blocks.iter().map(|block| (level * block.ripple[0]).hypot(balance * block.ripple[1] / 2.0)))
        .unwrap_or(0.0)
}

/// How much of the ripple each place explains, out to `end_m` past the threshold.
pub(super) fn search<'a>(legs: impl Iterator<Item = &'a Leg>, emitter: &Emitter, end_m: f64) -> HeatMap {
    let counts =
        [(BEFORE_M + end_m) / STEPS_M[0], 2.0 * ASIDE_M / STEPS_M[1]].map(|steps| steps as usize + 1);
    let cells = vec![vec![0.0; counts[1]]; counts[0]];
    let mut map = HeatMap { corner_m: [-BEFORE_M, -ASIDE_M], steps_m: STEPS_M, cells };
    let table: [(f64, f64); TABLE_LENGTH] =
        std::array::from_fn(|it| (std::f64::consts::TAU * it as f64 / TABLE_LENGTH as f64).sin_cos());
    for leg in legs {
        let (blocks, middle) = (blocks(leg, emitter), vector(centre(leg).position));
        let distance_m = |index: &usize| length_and_direction(blocks[*index].position, middle).0;
        let middle = (0..blocks.len()).min_by(|a, b| distance_m(a).total_cmp(&distance_m(b))).unwrap_or(0);
        for (column, row) in (0..counts[0]).flat_map(|column| (0..counts[1]).map(move |row| (column, row))) {
            let [along_m, right_m] = map.place_m(column, row);
            let place = [along_m, right_m, HEIGHT_M];
            let aperture = aperture(&blocks, middle, place, emitter.wavelength_m);
            map.cells[column][row] += power(&blocks[aperture], place, emitter.wavelength_m, &table) as f32;
        }
    }
    map
}

/// The blocks about `middle` that can be used for `place`. In them, an error of half a grid step changes the
/// wave's phase by under a quarter of a cycle, and that phase moves by under three quarters of a cycle from
/// block to block.
fn aperture(blocks: &[Block], middle: usize, place: Vector, wavelength_m: f64) -> Range<usize> {
    let ahead = length_and_direction(place, blocks[middle].position).1;
    let is_inside = |pair: &[Block]| {
        let [(first_m, direction), (second_m, _)] =
            [0, 1].map(|it| length_and_direction(place, pair[it].position));
        let moved_m = second_m - first_m - (pair[1].direct_m - pair[0].direct_m);
        moved_m.abs() < 0.75 * wavelength_m
            && (0..2).all(|it| (direction[it] - ahead[it]).abs() * TOLERANCE_M[it] < wavelength_m / 4.0)
    };
    // Apart from the weaving, both measures grow steadily along a leg, so it is enough to test every eighth
    // block.
    let inside = |index: &usize| blocks.get(*index..index + 2).is_some_and(is_inside);
    let start = (0..=middle).rev().step_by(8).take_while(inside).last().unwrap_or(middle);
    let end = (middle..blocks.len()).step_by(8).take_while(inside).last().map_or(middle, |last| last + 4);
    start.saturating_sub(if start < end { 4 } else { 0 })..end.min(blocks.len())
}

/// The Bartlett processor: the squared correlation with the wave, summed over the channels.
fn power(blocks: &[Block], place: Vector, wavelength_m: f64, table: &[(f64, f64); TABLE_LENGTH]) -> f64 {
    let (mut sines, mut cosines, entries_per_m) =
        ([0.0; CHANNELS], [0.0; CHANNELS], TABLE_LENGTH as f64 / wavelength_m);
    for block in blocks {
        let [x, y, z] = block.position;
        let (x, y, z) = (x - place[0], y - place[1], z - place[2]);
        let entry = ((x * x + y * y + z * z).sqrt() - block.direct_m) * entries_per_m;
        let (sin, cos) = table[entry as i64 as usize % TABLE_LENGTH];
        for channel in 0..CHANNELS {
            sines[channel] += sin * block.ripple[channel];
            cosines[channel] += cos * block.ripple[channel];
        }
    }
    sines.iter().chain(&cosines).map(|sum| sum * sum).sum::<f64>() / blocks.len().max(1) as f64
}

/// The places of the `count` highest peaks.
pub(super) fn peaks(map: &HeatMap, count: usize) -> Vec<Vector> {
    let mut peaks: Vec<Vector> = Vec::new();
    for _ in 0..count {
        let is_free = |(place, _): &([f64; 2], f32)| {
            peaks.iter().all(|peak| (0..2).any(|it| (peak[it] - place[it]).abs() > PEAK_REACH_M[it]))
        };
        let highest = map.iter().filter(is_free).max_by(|a, b| a.1.total_cmp(&b.1));
        peaks.extend(highest.map(|([along_m, right_m], _)| [along_m, right_m, HEIGHT_M]));
    }
    peaks
}
