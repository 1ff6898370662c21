//! Cuts the wide channel into excerpts of a few seconds. In each, one mixer of constant frequency takes the
//! place of the tuner's, and the radio's DC spike is taken out.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::Reason;
use crate::dsp::{Demodulator, Downconverter, Oscillator, Spectrum, Tape, fft_length_near, median};
use crate::receive::intake::NARROW_RATE_HZ;
use crate::sample::{SampleFormat, StreamInfo};
use crate::stream::{Mark, Note, Piece, Stage, Tuning};

/// An excerpt lasts this long, which resolves ripple to 0.4 Hz. The last of a carrier lasts up to twice as long.
const EXCERPT_S: f64 = 2.56;
/// A mixer that jumps further than this is on another carrier.
const JUMP_HZ: f64 = 1000.0;
/// Hum and drift move a carrier by less than this, and its sidebands lie further off.
pub(super) const SAME_LINE_HZ: f64 = 800.0;
/// A radio's filter, or the tuner's, is flat to about this share of the rate on each side.
const FLAT_SHARE: f64 = 0.42;
/// The spike is measured in blocks this long. At least one in thirty then lies in the silence between bursts.
const BLOCK_S: f64 = 1.5e-3;
const BLOCKS_TO_A_QUIET_ONE: usize = 30;

/// Times count from the first sample, which the two rates share.
pub(super) struct Excerpt {
    /// In the stream.
    pub start_s: f64,
    pub wide: Vec<Complex32>,
    pub wide_rate_hz: f64,
    /// The same signal at the receiver's narrow rate, or at the input's if that is lower.
    pub narrow: Vec<Complex32>,
    pub rate_hz: f64,
    input_rate_hz: f64,
    /// The carrier's distance from the input's centre; `None` for detected audio.
    pub offset_hz: Option<f64>,
    /// The centre, or zero if that is unknown.
    pub center_hz: f64,
    spoiled_s: Vec<(Range<f64>, Reason)>,
}

impl Excerpt {
    /// What is wrong with the samples in `span_s`. Anything else goes before clipping.
    pub fn damage(&self, span_s: Range<f64>) -> Option<Reason> {
        let hits =
            self.spoiled_s.iter().filter(|(part, _)| part.start < span_s.end && part.end > span_s.start);
        hits.map(|(_, reason)| *reason).min_by_key(|reason| *reason == Reason::Clipping)
    }

    fn make_narrow(&mut self) {
        let mut converter = Downconverter::new(SampleFormat::Cf32, self.wide_rate_hz, 0.0, NARROW_RATE_HZ);
        self.narrow.clear();
        self.wide.chunks(1 << 14).for_each(|run| converter.push(bytemuck::cast_slice(run), &mut self.narrow));
        self.rate_hz = converter.output_rate_hz();
    }

    /// The strongest line of the narrow channel, to about 100 Hz.
    fn strongest_hz(&self) -> f64 {
        let mut spectrum = Spectrum::new(fft_length_near(self.rate_hz / 100.0));
        let mut sums = vec![0.0; spectrum.len()];
        for run in self.narrow.chunks_exact(spectrum.len()) {
            sums.iter_mut().zip(spectrum.power(&mut run.to_vec())).for_each(|(sum, power)| *sum += power);
        }
        let bin = (0..sums.len()).max_by(|a, b| f32::total_cmp(&sums[*a], &sums[*b])).unwrap_or(0);
        (bin as f64 / sums.len() as f64 - 0.5) * self.rate_hz
    }

    /// Brings what lies at `by_hz` to zero.
    fn tune(&mut self, by_hz: f64) {
        Oscillator::new(0.0, -by_hz / self.wide_rate_hz).mix(&mut self.wide);
        self.offset_hz = Some(self.offset_hz.unwrap_or(0.0) + by_hz);
        self.make_narrow();
    }

    /// The frequencies around the carrier that the wide channel holds.
    pub fn band_hz(&self) -> Range<f64> {
        let [own_hz, input_hz] = [self.wide_rate_hz, self.input_rate_hz].map(|rate_hz| FLAT_SHARE * rate_hz);
        let offset_hz = self.offset_hz.unwrap_or(0.0);
        (-own_hz).max(-input_hz - offset_hz)..own_hz.min(input_hz - offset_hz)
    }

    /// The spike is the median of the quietest blocks: those that hold the least besides it.
    fn remove_spike(&mut self, spike_hz: f64) {
        let block = (BLOCK_S * self.rate_hz) as usize;
        let turns = Oscillator::new(0.0, -spike_hz / self.rate_hz).take(block);
        let variance = |samples: &[Complex32]| {
            let mean =
                samples.iter().zip(&turns).map(|(it, turn)| it * turn).sum::<Complex32>() / block as f32;
            samples.iter().zip(&turns).map(|(it, turn)| (it * turn - mean).norm_sqr()).sum::<f32>()
        };
        let block_s = block as f64 / self.rate_hz;
        let middles_s = (0..).map(|index| (f64::from(index) + 0.5) * block_s);
        let mut blocks: Vec<_> = (self.narrow.chunks_exact(block).map(variance).zip(middles_s))
            .filter(|(_, middle_s)| {
                self.damage(middle_s - block_s..middle_s + block_s) != Some(Reason::LostSamples)
            })
            .collect();
        blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
        blocks.truncate(blocks.len() / BLOCKS_TO_A_QUIET_ONE);

        let step_turns = spike_hz / self.wide_rate_hz;
        let meter = Demodulator::new(step_turns, block_s * self.wide_rate_hz);
        let values: Vec<_> = blocks
            .iter()
            .map(|(_, middle_s)| meter.at(&self.wide, (middle_s * self.wide_rate_hz) as usize))
            .collect();
        let part = |of: fn(&Complex64) -> f64| {
            median(&mut values.iter().map(|it| of(it) as f32).collect::<Vec<_>>())
        };
        let (spike, mut turns) =
            (Complex32::new(part(|it| it.re), part(|it| it.im)), Oscillator::new(0.0, step_turns));
        for run in self.wide.chunks_mut(1 << 14) {
            let turns = turns.take(run.len());
            run.iter_mut().zip(turns).for_each(|(sample, turn)| *sample -= spike * turn);
        }
        self.make_narrow();
    }
}

pub(super) struct Cutter {
    info: StreamInfo,
    rate_hz: f64,
    /// What is not yet cut, with the tuner's mixer undone. Each frequency lies where the input's folds to.
    samples: Tape<Complex32>,
    /// The tuner's mixer, backwards; `None` before it has found a carrier, and for detected audio.
    unmixer: Option<Oscillator>,
    /// The positions from which the tuner was on each offset.
    offsets_hz: Vec<(u64, f64)>,
    center_hz: f64,
    spoiled: Vec<(Range<u64>, Reason)>,
    /// Excerpts that a mark has ended.
    ended: Vec<Excerpt>,
}

impl Cutter {
    /// For the wide channel, at `rate_hz`, of the input that `info` describes.
    pub fn new(info: &StreamInfo, rate_hz: f64) -> Self {
        Self {
            info: *info,
            rate_hz,
            samples: Tape::default(),
            unmixer: None,
            offsets_hz: Vec::new(),
            center_hz: 0.0,
            spoiled: Vec::new(),
            ended: Vec::new(),
        }
    }

    /// Cuts off the first `count` samples.
    fn cut(&mut self, count: usize) {
        let (start, end) = (self.samples.start(), self.samples.start() + count as u64);
        let wide = self.samples.get(start..end).to_vec();
        self.samples.release(end);
        let time_s = |position: u64| (position as f64 - start as f64) / self.rate_hz;
        let spoiled_s =
            self.spoiled.iter().map(|(part, reason)| (time_s(part.start)..time_s(part.end), *reason));
        let begun = self.offsets_hz.partition_point(|(position, _)| *position <= start.midpoint(end));
        let offset_hz = self.offsets_hz[..begun].last().map(|(_, offset_hz)| *offset_hz);
        let mut excerpt = Excerpt {
            start_s: start as f64 / self.rate_hz,
            wide,
            wide_rate_hz: self.rate_hz,
            narrow: Vec::new(),
            rate_hz: self.rate_hz,
            input_rate_hz: self.info.sample_rate_hz,
            offset_hz: None,
            center_hz: self.center_hz,
            spoiled_s: spoiled_s.collect(),
        };
        self.offsets_hz.drain(..begun.saturating_sub(1));
        self.spoiled.retain(|(part, _)| part.end > end);
        match offset_hz {
            None if self.info.format != SampleFormat::Audio => return,
            None => excerpt.make_narrow(),
            Some(offset_hz) => {
                excerpt.tune(offset_hz);
                excerpt.remove_spike(-offset_hz);
                // On very short pulses or far-off tones the tuner may have taken a sideband for the carrier.
                let strongest_hz = excerpt.strongest_hz();
                if strongest_hz.abs() > SAME_LINE_HZ {
                    excerpt.tune(strongest_hz);
                }
            }
        }
        self.ended.push(excerpt);
    }

    fn cut_all(&mut self) {
        self.cut(self.samples.items.len());
    }
}

impl Stage for Cutter {
    type Input = Complex32;
    type Output = Excerpt;

    fn push(&mut self, mut samples: &[Complex32], output: &mut Piece<Excerpt>) {
        let length = (EXCERPT_S * self.rate_hz) as usize;
        while !samples.is_empty() {
            let held = self.samples.items.len();
            let (run, rest) = samples.split_at(samples.len().min(2 * length - held));
            self.samples.items.extend_from_slice(run);
            if let Some(unmixer) = &mut self.unmixer {
                unmixer.mix(&mut self.samples.items[held..]);
            }
            if self.samples.items.len() == 2 * length {
                self.cut(length);
            }
            samples = rest;
        }
        output.samples.append(&mut self.ended);
    }

    fn mark(&mut self, mark: &Mark) {
        let position = self.samples.end();
        match mark.0 {
            Note::Tuned(Tuning { offset_hz, turns }) => {
                if self.offsets_hz.last().is_none_or(|(_, last_hz)| (offset_hz - last_hz).abs() > JUMP_HZ) {
                    self.cut_all();
                }
                self.offsets_hz.push((position, offset_hz));
                self.unmixer = Some(Oscillator::new(turns, offset_hz / self.rate_hz));
            }
            Note::Reference(reference) if reference.center_hz.unwrap_or(0.0) != self.center_hz => {
                self.cut_all();
                self.center_hz = reference.center_hz.unwrap_or(0.0);
            }
            Note::Spoiled { reason, samples } => match self.spoiled.last_mut() {
                Some((last, same)) if last.end == position && *same == reason => {
                    last.end = position.saturating_add(samples);
                }
                _ => self.spoiled.push((position..position.saturating_add(samples), reason)),
            },
            Note::Reference(_) | Note::Capture { .. } | Note::Wide(_) | Note::Slot(_) => {}
        }
    }

    fn finish(&mut self, output: &mut Piece<Excerpt>) {
        self.cut_all();
        output.samples.append(&mut self.ended);
    }
}
