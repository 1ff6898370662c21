//! A constant-false-alarm-rate (CFAR) energy detector for single pulses, wherever their carrier lies.
//!
//! The input is taken in blocks of a fixed length, called ticks. Each has its own estimate of the DC spike and
//! the noise, and is searched only when it is complete, so the output does not depend on how the input arrives.

use std::ops::Range;

use num_complex::Complex32;
use prmg_core::sample::{SampleFormat, StreamInfo};
use prmg_dsp::{LARGEST_SAMPLE, SlidingBuffer, silence_damage, sum_by, to_complex, vectorized};

use super::gauge::{Gauge, Pulse};
use super::noise_floor::NoiseFloor;

/// The threshold lies this many standard deviations above the noise. `Gauge` rejects most false alarms.
const THRESHOLD_SIGMAS: f32 = 3.5;
/// Half the step from one of PRMG's channels to the next.
const CARRIER_TOLERANCE_HZ: f64 = 350e3;

/// The result of searching one tick.
pub(crate) struct SearchedTick<'a> {
    /// The samples that were searched. Those of one tick follow those of the last.
    pub span: Range<u64>,
    /// `None` if samples were lost.
    pub pulses: Option<&'a [Pulse]>,
    pub noise_floor: &'a NoiseFloor,
    /// The input, from `history` samples before `span` to as far beyond it as the gauge needs.
    pub buffer: &'a SlidingBuffer<Complex32>,
}

/// Positions count from [`Finder::origin`] samples of silence before the input.
pub(crate) struct Finder {
    format: SampleFormat,
    gauge: Gauge,
    /// The power is summed over this many samples: the power of two that is nearest to the width.
    boxcar: usize,
    noise_floor: NoiseFloor,
    /// A sample is searched once this many more have come.
    margin: u64,
    history: u64,
    /// If only one carrier is accepted: its frequency and the tolerance, in radians per sample.
    carrier: Option<(f32, f32)>,
    buffer: SlidingBuffer<Complex32>,
    searched: u64,
    lost_until: u64,
    power: [Vec<f32>; 2],
    pulses: Vec<Pulse>,
}

impl Finder {
    /// `width` and `history` are in samples. With `offset_hz`, pulses far from that carrier are ignored.
    pub fn new(info: &StreamInfo, offset_hz: Option<f64>, width: f64, history: f64) -> Self {
        let radians = |hz: f64| (std::f64::consts::TAU * hz / info.sample_rate_hz) as f32;
        let step = info.format.step();
        // An 8-bit converter's rail in a wider type lies one of its steps below full scale.
        let gauge = Gauge::new(width, (step > 0.0 || info.clips).then_some(127.0 / 128.0));
        let boxcar = 1 << width.log2().round().max(1.0) as u32;
        let history = (history as usize + gauge.before + 4 * boxcar) as u64;
        let mut buffer = SlidingBuffer::default();
        buffer.items.resize(history as usize, Complex32::ZERO);
        Self {
            format: info.format,
            boxcar,
            noise_floor: NoiseFloor::new((4 * boxcar).max(32), step),
            margin: (gauge.after + 2 * boxcar) as u64,
            history,
            gauge,
            carrier: offset_hz.map(|hz| (radians(hz), radians(CARRIER_TOLERANCE_HZ))),
            buffer,
            searched: history,
            lost_until: 0,
            power: Default::default(),
            pulses: Vec::new(),
        }
    }

    /// The position of the input's first sample.
    pub fn origin(&self) -> u64 {
        self.history
    }

    /// The position of the next sample.
    pub fn position(&self) -> u64 {
        self.buffer.end()
    }

    /// The next `samples` stand in for lost ones.
    pub fn lose(&mut self, samples: u64) {
        self.lost_until = self.lost_until.max(self.position().saturating_add(samples));
    }

    /// Takes whole samples, and calls `take` for each tick that they complete.
    pub fn push(&mut self, mut bytes: &[u8], mut take: impl FnMut(SearchedTick)) {
        while !bytes.is_empty() {
            let end = self.searched + self.noise_floor.tick() as u64;
            let wanted = (end + self.margin - self.position()) as usize * self.format.bytes();
            let (part, rest) = bytes.split_at(wanted.min(bytes.len()));
            to_complex(self.format, part, &mut self.buffer.items);
            bytes = rest;
            if part.len() == wanted {
                self.search_tick(end, &mut take);
            }
        }
    }

    /// Searches the rest of the input.
    pub fn finish(&mut self, mut take: impl FnMut(SearchedTick)) {
        let end = self.position();
        self.buffer.items.resize(self.buffer.items.len() + self.margin as usize, Complex32::ZERO);
        self.search_tick(end, &mut take);
    }

    fn search_tick(&mut self, end: u64, take: &mut dyn FnMut(SearchedTick)) {
        let (span, tick) = (self.searched..end, self.noise_floor.tick() as u64);
        let probed = end.saturating_sub(tick).max(self.origin())..end;
        let is_intact = self.lost_until <= span.start
            && vectorized(
                #[inline(always)]
                || {
                    self.noise_floor.update(self.buffer.get(probed));
                    self.search(span.clone())
                },
            );
        if !is_intact {
            silence_damage(&mut self.buffer.items);
        }
        if let Some((carrier, tolerance)) = self.carrier {
            self.pulses.retain(|pulse| (pulse.rotation * Complex32::cis(-carrier)).arg().abs() < tolerance);
        }
        take(SearchedTick {
            span,
            pulses: is_intact.then_some(&self.pulses[..]),
            noise_floor: &self.noise_floor,
            buffer: &self.buffer,
        });
        self.searched = end;
        self.buffer.release(end.saturating_sub(self.history.max(tick)));
    }

    /// Fills `pulses` with those whose middles lie in `span`. False if the samples are damaged.
    #[inline(always)]
    fn search(&mut self, span: Range<u64>) -> bool {
        let (boxcar, Self { gauge, noise_floor, buffer, power: [power, spare], pulses, .. }) =
            (self.boxcar, self);
        let lead = 2 * boxcar;
        let samples = buffer.get(span.start - (lead + boxcar / 2) as u64..span.end + 2 * boxcar as u64);
        power.resize(samples.len(), 0.0);
        power
            .iter_mut()
            .zip(samples)
            .for_each(|(power, sample)| *power = (sample - noise_floor.mean).norm_sqr());
        if !(..LARGEST_SAMPLE * LARGEST_SAMPLE).contains(&sum_by(power, power, |power, _| power)) {
            return false;
        }
        for summed in (0..boxcar.ilog2()).map(|doubling| 1 << doubling) {
            spare.resize(power.len() - summed, 0.0);
            for ((sum, early), late) in spare.iter_mut().zip(&power[..]).zip(&power[summed..]) {
                *sum = early + late;
            }
            std::mem::swap(power, spare);
        }

        // The summed noise power is gamma distributed. The last term is the Cornish-Fisher correction for its skew.
        let floor = boxcar as f32 * noise_floor.noise;
        let spread = THRESHOLD_SIGMAS * (boxcar as f32).sqrt() + (THRESHOLD_SIGMAS.powi(2) - 1.0) / 3.0;
        let threshold = floor + spread * noise_floor.noise;
        pulses.clear();
        let end = lead + (span.end - span.start) as usize;
        for first in (lead..end).step_by(u32::BITS as usize) {
            let mut peaks =
                peak_bits(&power[first - 1..(first + u32::BITS as usize).min(end) + 1], threshold);
            while peaks != 0 {
                let at = first + peaks.trailing_zeros() as usize;
                peaks &= peaks - 1;
                // A pulse is the maximum within its own width, and has risen from under half its power. That
                // rejects ripple on a continuous carrier.
                let (near, excess) = (&power[at - boxcar / 2..=at + boxcar / 2], power[at] - floor);
                if near.iter().any(|other| *other > power[at])
                    || power[at - lead..at].iter().all(|before| before - floor > excess / 2.0)
                {
                    continue;
                }
                let middle = span.start + (at - lead) as u64;
                let window = buffer.get(middle - gauge.before as u64..middle + gauge.after as u64 + 1);
                pulses.extend(gauge.measure(window, middle, noise_floor));
            }
        }
        true
    }
}

/// A bit for each value but the first and the last, set if it is a local maximum above `threshold`.
#[inline(always)]
fn peak_bits(values: &[f32], threshold: f32) -> u32 {
    let bit = |index: usize, [before, value, after]: [f32; 3]| {
        u32::from((value > threshold) & (value > before) & (value >= after)) << index
    };
    match <&[f32; 34]>::try_from(values) {
        Ok(all) => (0..32).fold(0, |bits, at| bits | bit(at, [all[at], all[at + 1], all[at + 2]])),
        Err(_) => values.array_windows().enumerate().fold(0, |bits, (at, three)| bits | bit(at, *three)),
    }
}
