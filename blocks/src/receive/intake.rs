//! The input stage of every block that takes samples at the full rate. It divides the samples into ticks
//! (blocks of a fixed length, a few milliseconds), detects clipping, and moves the input's marks to their
//! positions in the decimated stream.
//!
//! A block makes its decisions only at the end of a tick. That is why its output does not depend on the sizes
//! of the buffers in which its input arrives.

mod rails;

use jiff::SignedDuration;
use prmg_core::sample::{AUDIO_RATES_HZ, IQ_RATES_HZ};
use rails::ClipDetector;

use crate::io::{SampleFormat, StreamInfo};
use crate::stream::{Mark, Note, Piece, Reference, SEAMLESS};
use crate::{Error, Reason, Result};

/// The least rate of the narrow channel, on which the receiver works. It holds the tones' third harmonics,
/// and more would only cost time.
pub(crate) const NARROW_RATE_HZ: f64 = 24e3;
/// The least rate of the wide channel, unless the input has less. It holds a carrier that moves by ±50 kHz.
pub(crate) const WIDE_RATE_HZ: f64 = 192e3;

pub(crate) struct Intake {
    format: SampleFormat,
    rate_hz: f64,
    /// Input samples to one output sample.
    decimation: u64,
    tick_samples: u64,
    position: u64,
    rails: ClipDetector,
    reference: Reference,
    /// The input position at which the latest run of lost samples ends.
    gap_end: u64,
    /// Marks for the output with their positions in it, in order.
    marks: Vec<(u64, Mark)>,
}

impl Intake {
    /// A tick lasts `tick_outputs` samples of the output.
    pub fn new(info: &StreamInfo, decimation: usize, tick_outputs: usize) -> Self {
        let reference = Reference {
            center_hz: info.center_hz,
            shift_hz: 0.0,
            epoch: info.start_utc,
            skipped_s: info.skipped_s,
            sampling: Some((info.format, info.sample_rate_hz)),
        };
        Self {
            format: info.format,
            rate_hz: info.sample_rate_hz,
            decimation: decimation as u64,
            tick_samples: (decimation * tick_outputs) as u64,
            position: 0,
            rails: ClipDetector::new(info),
            reference,
            gap_end: 0,
            marks: vec![(0, Mark(Note::Reference(reference)))],
        }
    }

    /// Refuses an input whose type is not `format` or whose rate is out of range.
    pub fn check(info: &StreamInfo, format: SampleFormat) -> Result<()> {
        let rates_hz = if format == SampleFormat::Audio { AUDIO_RATES_HZ } else { IQ_RATES_HZ };
        info.require_format(format)?;
        if !rates_hz.contains(&info.sample_rate_hz) {
            let (rate_hz, least, most) = (info.sample_rate_hz, rates_hz.start() / 1e3, rates_hz.end() / 1e6);
            Err(Error::Setting(format!(
                "a sample rate of {rate_hz} S/s is outside {least} kS/s to {most} MS/s"
            )))
        } else {
            Ok(())
        }
    }

    /// The number of output samples that correspond to the input so far.
    pub fn output_position(&self) -> u64 {
        self.position.div_ceil(self.decimation)
    }

    pub fn reference(&self) -> Reference {
        self.reference
    }

    /// Whether the tick that has just ended held filler in place of lost samples.
    pub fn in_gap(&self) -> bool {
        self.gap_end + self.tick_samples > self.position
    }

    /// Splits off the front of `bytes` that belongs to the current tick. Returns it, and whether it completes
    /// the tick.
    pub fn take<'a>(&mut self, bytes: &mut &'a [u8]) -> (&'a [u8], bool) {
        let left = self.tick_samples - self.position % self.tick_samples;
        let (taken, rest) = bytes.split_at(bytes.len().min(left as usize * self.format.bytes()));
        *bytes = rest;
        self.rails.push(taken);
        let samples = (taken.len() / self.format.bytes()) as u64;
        self.position += samples;
        if samples == left {
            self.end_tick();
        }
        (taken, samples == left)
    }

    /// Marks the current tick if it is clipped or holds invalid values. Also called for the partial tick that
    /// ends the input.
    pub fn end_tick(&mut self) {
        if let Some(reason) = self.rails.judge() {
            let start = self.position.saturating_sub(1) / self.tick_samples * self.tick_samples;
            self.spoil(start, self.position - start, reason);
        }
    }

    /// Takes a mark on the next input sample. A new capture with another centre or a jump in time counts as
    /// lost samples.
    pub fn mark(&mut self, mark: &Mark) {
        match mark.0 {
            Note::Spoiled { reason, samples } => {
                self.spoil(self.position, samples, reason);
                if reason == Reason::LostSamples {
                    self.gap_end = self.position.saturating_add(samples);
                }
            }
            Note::Capture { center_hz, utc } => {
                let elapsed = SignedDuration::from_secs_f64(self.position as f64 / self.rate_hz);
                let epoch = utc.and_then(|utc| utc.checked_sub(elapsed).ok());
                let jump = epoch
                    .zip(self.reference.epoch)
                    .is_some_and(|(new, old)| new.duration_since(old).abs() > SEAMLESS);
                if self.position > 0 && (jump || center_hz != self.reference.center_hz) {
                    self.spoil(self.position, 1, Reason::LostSamples);
                }
                self.refer(Reference { center_hz, epoch, ..self.reference });
            }
            Note::Reference(reference) => self.refer(reference),
            Note::Foreign(_) => self.add_mark(self.position / self.decimation, mark.0.clone()),
            Note::Tuned(_) | Note::Wide(_) | Note::Slot(_) | Note::Manifest(_) | Note::Discarded(_) => {}
        }
    }

    /// Sets the stream's centre frequency and time base from here on, and marks the output with them.
    pub fn refer(&mut self, reference: Reference) {
        self.reference = reference;
        self.add_mark(self.position / self.decimation, Note::Reference(reference));
    }

    /// Marks the output that corresponds to `samples` input samples from `start` on as unusable for `reason`.
    fn spoil(&mut self, start: u64, samples: u64, reason: Reason) {
        let first = start / self.decimation;
        let samples = start.saturating_add(samples).div_ceil(self.decimation) - first;
        self.add_mark(first, Note::Spoiled { reason, samples });
    }

    pub fn add_mark(&mut self, output_position: u64, note: Note) {
        let place = self.marks.partition_point(|(position, _)| *position <= output_position);
        self.marks.insert(place, (output_position, Mark(note)));
    }

    /// The marks on `count` output samples from `position` on, each with its index among them.
    pub fn take_marks(&mut self, position: u64, count: usize) -> impl Iterator<Item = (usize, Mark)> {
        let due = self.marks.partition_point(|(marked, _)| count > 0 && *marked < position + count as u64);
        self.marks.drain(..due).map(move |(marked, mark)| (marked.saturating_sub(position) as usize, mark))
    }

    /// Appends `samples`, the first of which has `position` in the output, with their marks.
    pub fn emit<T: Clone>(&mut self, position: u64, samples: &[T], output: &mut Piece<T>) {
        let start = output.samples.len();
        output
            .marks
            .extend(self.take_marks(position, samples.len()).map(|(index, mark)| (start + index, mark)));
        output.samples.extend_from_slice(samples);
    }

    /// Enough silence to push the last samples through any of the receiver's filters.
    pub fn flush_bytes(&self) -> Vec<u8> {
        vec![self.format.silence(); 32 * self.decimation as usize * self.format.bytes()]
    }
}
