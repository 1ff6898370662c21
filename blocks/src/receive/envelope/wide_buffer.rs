//! Collects the pieces of the wide channel that come with the tuner's marks.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_dsp::mean_square;

use crate::stream::{Wide, keying_of};

/// A silence is looked at in this many parts. One is loud if it has this many times the power of the first two.
const SILENCE_PARTS: u64 = 6;
const LOUD_RATIO: f32 = 4.0;

/// Positions are those of the narrow stream.
#[derive(Default)]
pub(super) struct WideBuffer {
    pieces: VecDeque<(Range<u64>, Arc<Wide>)>,
    /// The piece that begins with the next sample.
    marked: Option<Arc<Wide>>,
}

impl WideBuffer {
    pub fn mark(&mut self, wide: Arc<Wide>) {
        self.marked = Some(wide);
    }

    /// Stores the wide samples that the tuner attached to the narrow `sample` at `position`. They carry a copy of
    /// that sample. If it differs, a block in between has altered the narrow stream, so the wide samples are dropped.
    pub fn confirm(&mut self, position: u64, sample: Complex32) {
        if let Some(wide) = self.marked.take().filter(|wide| wide.first_narrow == sample) {
            self.pieces.push_back((position..position + (wide.samples.len() / wide.ratio) as u64, wide));
        }
    }

    /// The latest piece, which tells the channel's rate.
    pub fn latest(&self) -> Option<&Wide> {
        self.pieces.back().map(|(_, wide)| &**wide)
    }

    /// The parts of the pieces that lie in `range`: where each begins, its piece, and its samples.
    fn parts(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &Wide, &[Complex32])> {
        self.pieces.iter().filter_map(move |(held, wide)| {
            let part = held.start.max(range.start)..held.end.min(range.end);
            let index = |position: u64| (position - held.start) as usize * wide.ratio;
            (!part.is_empty())
                .then(|| (part.start, &**wide, &wide.samples[index(part.start)..index(part.end)]))
        })
    }

    /// The wide samples over `range`, with zeros where none have come.
    pub fn samples(&self, range: Range<u64>, ratio: usize) -> Vec<Complex32> {
        let mut all = vec![Complex32::ZERO; (range.end - range.start) as usize * ratio];
        for (position, _, samples) in self.parts(range.clone()) {
            all[(position - range.start) as usize * ratio..][..samples.len()].copy_from_slice(samples);
        }
        all
    }

    /// Whether the wide samples have come for all of `range`.
    pub fn holds(&self, range: Range<u64>) -> bool {
        let held: usize =
            self.parts(range.clone()).map(|(_, wide, samples)| samples.len() / wide.ratio).sum();
        held as u64 == range.end.saturating_sub(range.start)
    }

    /// `silence` without a loud end. The framer does not see the start of a burst whose carrier is still far off,
    /// and so takes it for silence.
    pub fn quiet_part(&self, silence: Range<u64>) -> Range<u64> {
        let length = silence.end.saturating_sub(silence.start) / SILENCE_PARTS;
        let energy = |part: u64| -> f32 {
            let parts = self.parts(silence.start + part * length..silence.start + (part + 1) * length);
            parts.map(|(.., samples)| samples.len() as f32 * mean_square(bytemuck::cast_slice(samples))).sum()
        };
        let most = LOUD_RATIO * energy(0).max(energy(1));
        let loud = (2..SILENCE_PARTS).find(|part| most > 0.0 && energy(*part) > most);
        // The part before the loud one may hold its first few samples.
        silence.start..loud.map_or(silence.start + SILENCE_PARTS * length, |part| {
            silence.start + (2 * part - 1) * length / 2
        })
    }

    /// Whether the tuner saw no carrier line anywhere in `range`.
    pub fn is_spread(&self, range: Range<u64>) -> bool {
        self.parts(range).any(|(_, wide, _)| wide.is_spread)
    }

    /// Where the beacon has no carrier line, replaces the `narrow` samples from `start` on by the magnitude of
    /// the wide channel, in which the framer can find the bursts.
    pub fn show_keying(&self, start: u64, narrow: &mut [Complex32]) {
        let parts = self.parts(start..start + narrow.len() as u64);
        for (position, wide, samples) in parts.filter(|(_, wide, _)| wide.is_spread) {
            let keying = keying_of(samples, wide.ratio);
            narrow[(position - start) as usize..][..keying.len()].copy_from_slice(&keying);
        }
    }

    pub fn release(&mut self, position: u64) {
        let past = self.pieces.partition_point(|(held, _)| held.end <= position);
        self.pieces.drain(..past);
    }
}
