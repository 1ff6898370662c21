//! Records only the beacon's channel of a wide input, through a digital downconverter.
//!
//! A carrier may lie further from its nominal frequency than such a recording is wide. So the input goes
//! through a tuner first and waits for its result, and the recording is centred on the carrier that it finds.
//! The tuner also reports where the input was clipped, which the filter would otherwise hide.

use std::collections::VecDeque;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use num_complex::{Complex, Complex32};
use prmg_core::sample::IQ_RATES_HZ;
use prmg_core::{Setting, updated};
use prmg_dsp::Downconverter;
use prmg_io::recorder::{Entry, Keeper};

use crate::io::recording::SigmfWriter;
use crate::io::{Sample, SampleFormat, Sink, StreamInfo};
use crate::receive::tuner::{Seek, Tuner};
use crate::stream::{Mark, Note, Piece, Reference, Stage};
use crate::{Error, Result, State};

/// How far the carrier may drift from the middle before the recording is retuned, as a share of its rate.
const MOST_DRIFT_SHARE: f64 = 0.1;
/// Where the input was clipped, one recorded sample in this many is set to full scale, so that the recording
/// reads as overloaded there too.
const RAIL_EVERY: u64 = 4;
/// A gap in the input is filled with silence in blocks of this many samples, which bounds the memory.
const SILENCE_SAMPLES: u64 = 1 << 16;

/// A keeper for the channel near `frequency_hz`, at about `rate_hz`. `create` makes its file.
pub(super) fn keeper(
    input: &StreamInfo,
    rate_hz: f64,
    frequency_hz: Option<f64>,
    create: impl FnOnce(&StreamInfo) -> Result<SigmfWriter>,
) -> Result<Box<dyn Keeper>> {
    let refuse = |cause: String| Err(Error::Setting(format!("{} {cause}", Setting::RecordRate)));
    if !(*IQ_RATES_HZ.start()..=input.sample_rate_hz).contains(&rate_hz) {
        let (least, most) = (IQ_RATES_HZ.start() / 1e3, input.sample_rate_hz.round() / 1e3);
        return refuse(format!("must lie from {least}k to the input's rate, {most}k"));
    }
    match input.format {
        SampleFormat::Cu8 => ChannelKeeper::<Complex<u8>>::start(input, rate_hz, frequency_hz, create),
        SampleFormat::Cs8 => ChannelKeeper::<Complex<i8>>::start(input, rate_hz, frequency_hz, create),
        SampleFormat::Cs16 => ChannelKeeper::<Complex<i16>>::start(input, rate_hz, frequency_hz, create),
        SampleFormat::Cf32 => ChannelKeeper::<Complex32>::start(input, rate_hz, frequency_hz, create),
        _ => refuse("is for IQ, and this input is detected audio".into()),
    }
}

/// The downconverter whose output rate is nearest to `rate_hz`.
fn converter(input: &StreamInfo, offset_hz: f64, rate_hz: f64) -> Downconverter {
    let miss_hz = |least_hz: &f64| {
        (input.sample_rate_hz / Downconverter::decimation(input.sample_rate_hz, *least_hz) as f64 - rate_hz)
            .abs()
    };
    let tried_hz = (75..=100).map(|percent| (rate_hz * f64::from(percent) / 100.0).max(*IQ_RATES_HZ.start()));
    let least_hz = tried_hz.min_by(|a, b| miss_hz(a).total_cmp(&miss_hz(b))).unwrap_or(rate_hz);
    Downconverter::new(input.format, input.sample_rate_hz, offset_hz, least_hz)
}

struct ChannelKeeper<T> {
    tuner: Tuner<T>,
    /// The decimation from the input to the tuner's output.
    tuner_decimation: u64,
    /// The decimation from the input to the recording.
    decimation: u64,
    /// The input for which the tuner has given no output yet.
    backlog: VecDeque<T>,
    /// The input position of the first sample in `backlog`.
    converted: u64,
    converter: Downconverter,
    offset_hz: f64,
    reference: Reference,
    file: ChannelFile,
}

impl<T: Sample> ChannelKeeper<T> {
    fn start(
        input: &StreamInfo,
        rate_hz: f64,
        frequency_hz: Option<f64>,
        create: impl FnOnce(&StreamInfo) -> Result<SigmfWriter>,
    ) -> Result<Box<dyn Keeper>> {
        let tuner = Tuner::<T>::new(input, frequency_hz.map_or(Seek::Anywhere, Seek::Near))?;
        let offset_hz =
            frequency_hz.zip(input.center_hz).map_or(0.0, |(wanted_hz, center_hz)| wanted_hz - center_hz);
        let converter = converter(input, offset_hz, rate_hz);
        // A file's floats may lie far outside ±1; a radio's do not.
        let has_rails = input.live || input.format != SampleFormat::Cf32;
        let writer = create(&updated!(StreamInfo {
            format: if has_rails { SampleFormat::Cs16 } else { SampleFormat::Cf32 },
            sample_rate_hz: converter.output_rate_hz(),
            center_hz: input.center_hz.map(|center_hz| center_hz + offset_hz),
            ..*input
        }))?;
        Ok(Box::new(Self {
            tuner_decimation: (input.sample_rate_hz / tuner.output_rate_hz()).round() as u64,
            decimation: (input.sample_rate_hz / converter.output_rate_hz()).round() as u64,
            tuner,
            backlog: VecDeque::new(),
            converted: 0,
            converter,
            offset_hz,
            reference: Reference::default(),
            file: ChannelFile {
                writer,
                has_rails,
                position: 0,
                lost: 0,
                spoiled: Vec::new(),
                captures: VecDeque::new(),
            },
        }))
    }

    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let mut samples = vec![T::zeroed(); bytes.len() / size_of::<T>()];
        bytemuck::cast_slice_mut(&mut samples).copy_from_slice(bytes);
        let mut tuned = Piece::default();
        self.tuner.push(&samples, &mut tuned);
        self.backlog.extend(&samples);
        self.follow(&tuned)
    }

    /// Downconverts and writes the input that corresponds to the tuner's output `tuned`, and acts on its
    /// marks.
    fn follow(&mut self, tuned: &Piece<Complex32>) -> Result<()> {
        let (first, mut outputs) = (self.converted, Vec::new());
        for (index, Mark(note)) in tuned.marks() {
            let position = first + *index as u64 * self.tuner_decimation;
            self.convert_to(position, &mut outputs);
            let output = position / self.decimation;
            match note {
                // An IQ image is left out too: without the mirror frequency, the recording could not show
                // that it is one.
                Note::Spoiled { reason, samples } => {
                    let end = position.saturating_add(samples.saturating_mul(self.tuner_decimation));
                    self.file.spoiled.push((output..end.div_ceil(self.decimation), reason.state()));
                }
                Note::Reference(reference) => {
                    self.reference = *reference;
                    self.begin_capture(output);
                }
                Note::Tuned(tuning)
                    if (tuning.offset_hz - self.offset_hz).abs()
                        > MOST_DRIFT_SHARE * self.converter.output_rate_hz() =>
                {
                    self.offset_hz += (tuning.offset_hz - self.offset_hz).round();
                    let (output, _) = self.converter.tune(self.offset_hz);
                    self.begin_capture(output);
                }
                _ => {}
            }
        }
        self.convert_to(first + tuned.samples.len() as u64 * self.tuner_decimation, &mut outputs);
        self.file.write(&outputs)
    }

    fn convert_to(&mut self, position: u64, outputs: &mut Vec<Complex32>) {
        let count = ((position - self.converted) as usize).min(self.backlog.len());
        let (front, back) = self.backlog.as_slices();
        let in_front = count.min(front.len());
        for part in [&front[..in_front], &back[..count - in_front]] {
            self.converter.push(bytemuck::cast_slice(part), outputs);
        }
        self.backlog.drain(..count);
        self.converted += count as u64;
    }

    fn begin_capture(&mut self, output: u64) {
        let elapsed = SignedDuration::from_secs_f64(output as f64 / self.converter.output_rate_hz());
        let utc = self.reference.epoch.and_then(|epoch| epoch.checked_add(elapsed).ok());
        let center_hz = self.reference.center_hz.map(|center_hz| center_hz + self.offset_hz);
        self.file.captures.push_back((output, center_hz, utc));
    }
}

impl<T: Sample> Keeper for ChannelKeeper<T> {
    fn keep(&mut self, entry: Entry) -> Result<()> {
        match entry {
            Entry::Samples(bytes) => self.push(&bytes)?,
            Entry::Capture { center_hz, utc } => self.tuner.mark(&Mark::capture(center_hz, utc)),
            Entry::Gap(lost) => {
                self.tuner.mark(&Mark::gap(lost));
                for done in (0..lost).step_by(SILENCE_SAMPLES as usize) {
                    let count = (lost - done).min(SILENCE_SAMPLES) as usize;
                    self.push(&vec![T::FORMAT.silence(); count * size_of::<T>()])?;
                }
            }
        }
        Ok(())
    }

    fn complete(&mut self) -> Result<()> {
        let mut tuned = Piece::default();
        self.tuner.finish(&mut tuned);
        self.follow(&tuned).and(self.file.writer.complete())
    }
}

/// The recording, with the gaps and captures that are still to be written. Positions count its samples,
/// including lost ones.
struct ChannelFile {
    writer: SigmfWriter,
    has_rails: bool,
    position: u64,
    /// The number of samples lost just before `position` that are not yet written as a gap.
    lost: u64,
    spoiled: Vec<(Range<u64>, State)>,
    /// Each pending capture's position, centre frequency and time.
    captures: VecDeque<(u64, Option<f64>, Option<Timestamp>)>,
}

impl ChannelFile {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.spoiled.retain(|(range, _)| range.end > self.position);
        let mut run = Vec::with_capacity(samples.len());
        for sample in samples {
            while let Some((_, center_hz, utc)) = self.captures.pop_front_if(|(at, ..)| *at <= self.position)
            {
                self.append(&mut run)?;
                self.note_loss();
                self.writer.capture(center_hz, utc);
            }
            let states = self.spoiled.iter().filter(|(range, _)| range.contains(&self.position));
            match states.map(|(_, state)| *state).max() {
                None => run.push(*sample),
                Some(State::Overload) if self.has_rails => {
                    let re = if self.position.is_multiple_of(RAIL_EVERY) { 1.0 } else { sample.re };
                    run.push(Complex32::new(re, sample.im));
                }
                Some(_) => {
                    self.append(&mut run)?;
                    self.lost += 1;
                }
            }
            self.position += 1;
        }
        self.append(&mut run)
    }

    fn append(&mut self, run: &mut Vec<Complex32>) -> Result<()> {
        if !run.is_empty() {
            self.note_loss();
            self.writer.write(run)?;
            run.clear();
        }
        Ok(())
    }

    fn note_loss(&mut self) {
        if self.lost > 0 {
            self.writer.gap(std::mem::take(&mut self.lost));
        }
    }
}
