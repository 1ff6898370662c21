//! The filter bank of a scan: cuts every channel of the band plan out of a wide input at once.
//!
//! One long transform serves all channels. Each takes the bins around its own frequency, weights
//! them with a low-pass response and transforms them back, which filters and decimates in one step.
//! Transforms overlap by a quarter, and the ends, where the filter has wrapped around, are dropped.

mod block;

use std::marker::PhantomData;

use num_complex::Complex32;

use crate::dsp::{Spectrum, kaiser_low_pass, silence_damage, to_complex, vectorized};
use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::intake::Intake;
use crate::receive::tuner::Tuner;
use crate::signal::{Beacon, CHANNELS};
use crate::stream::{Mark, Note, Piece, Reference};
use crate::{Error, Result};
pub use block::FilterBankBlock;

/// A beacon is sought this far from its channel: its own 45 kHz, and 25 ppm for the radio.
const SEARCH_RANGE_HZ: f64 = 68e3;
/// That, with room for the sidebands and for the channel's place being rounded to whole bins.
const PASSBAND_HZ: f64 = 77e3;
const LEAST_CHANNEL_RATE_HZ: f64 = 192e3;
const REJECTION_DB: f64 = 90.0;
/// Bins to a channel, and how many of its samples are dropped at each end of a transform.
const BINS: usize = 256;
const MARGIN: usize = BINS / 8;
/// With a channel on a multiple of this, its phase runs on from one transform to the next.
const BIN_GRID: f64 = 4.0;
const TICK_OUTPUTS: usize = 1024;

/// One channel of the band plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Whose band it lies in.
    pub beacon: Beacon,
    /// From 1 to 40.
    pub number: u8,
    /// The nominal carrier.
    pub frequency_hz: f64,
}

/// The channels that the input holds at its start, in rising frequency.
pub fn channels_in(info: &StreamInfo) -> Result<Vec<Channel>> {
    if info.format == SampleFormat::Audio {
        return Err(Error::Setting(
            "detected audio holds no channels to scan: decode it with `prmg rx`".into(),
        ));
    }
    let center_hz = (info.center_hz).ok_or_else(|| {
        Error::Setting(
            "the input's centre frequency is unknown, so its channels are too: give --center".into(),
        )
    })?;
    let reach_hz = (info.sample_rate_hz / 2.0).max(SEARCH_RANGE_HZ);
    let mut channels = Vec::new();
    for (beacon, number) in
        Beacon::BOTH.into_iter().flat_map(|beacon| CHANNELS.map(move |number| (beacon, number)))
    {
        let frequency_hz = beacon.channel_hz(number)?;
        if (frequency_hz - center_hz).abs() <= reach_hz {
            channels.push(Channel { beacon, number, frequency_hz });
        }
    }
    if channels.is_empty() {
        let [low, high] = [-0.5, 0.5].map(|side| (center_hz + side * info.sample_rate_hz).round() / 1e6);
        return Err(Error::Setting(format!(
            "the input holds {low} to {high} MHz, where no channel lies: check --center, or seek a beacon anywhere with `prmg rx`"
        )));
    }
    Ok(channels)
}

/// Takes IQ of type `T`, at [`FilterBank::LEAST_RATE_HZ`] or more. Gives a stream for each of
/// [`channels_in`], without delay, to be fed to that channel's [`FilterBank::tuner`].
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::filter_bank::{FilterBank, channels_in};
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::stream::Piece;
///
/// let mut info = StreamInfo::new(SampleFormat::Cf32, 2.4e6);
/// info.center_hz = Some(912.8e6);
/// let numbers: Vec<_> = channels_in(&info)?.iter().map(|channel| channel.number).collect();
/// assert_eq!(numbers, [11, 12, 13]);
///
/// let mut outputs = vec![Piece::default(); 3];
/// let carrier_at_the_centre = vec![Complex32::ONE; 24_000];
/// FilterBank::<Complex32>::new(&info)?.push(&carrier_at_the_centre, &mut outputs);
/// assert!(outputs[0].samples[500].norm() < 1e-4 && outputs[1].samples[500].norm() > 0.999);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct FilterBank<T> {
    info: StreamInfo,
    channels: Vec<Channel>,
    decimation: usize,
    intake: Intake,
    wide: Spectrum,
    narrow: Spectrum,
    /// The response at each bin, from the lowest frequency up, with the transforms' gain taken out.
    response: Vec<f32>,
    /// The input from the start of the next transform on.
    window: Vec<Complex32>,
    overlap: Vec<Complex32>,
    bins: Vec<Complex32>,
    /// For each channel, what waits for the end of the tick.
    waiting: Vec<Vec<Complex32>>,
    emitted: u64,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> FilterBank<T> {
    /// Below this rate an input holds one channel at most, and a tuner alone does the job.
    pub const LEAST_RATE_HZ: f64 = 2.0 * LEAST_CHANNEL_RATE_HZ;

    /// A bank for the stream that `info` describes.
    pub fn new(info: &StreamInfo) -> Result<Self> {
        Intake::check(info, T::FORMAT)?;
        let channels = channels_in(info)?;
        let quick = (0..9).flat_map(|shift| [2 << shift, 3 << shift, 5 << shift]);
        let decimation = (quick
            .filter(|decimation| info.sample_rate_hz / *decimation as f64 >= LEAST_CHANNEL_RATE_HZ)
            .max())
        .ok_or_else(|| Error::Setting(format!("a filter bank needs {} S/s or more", Self::LEAST_RATE_HZ)))?;

        // Designed at twice the channel's rate, so that its stopband starts at the channel's last bin.
        let pass = PASSBAND_HZ * decimation as f64 / info.sample_rate_hz / 2.0;
        let taps = kaiser_low_pass(pass, 0.25, REJECTION_DB, |_| 1.0);
        let gain = |bin: usize| {
            let angle = std::f64::consts::PI * (bin as f64 / BINS as f64 - 0.5);
            let terms = taps
                .iter()
                .enumerate()
                .map(|(n, tap)| tap * (angle * (n as f64 - (taps.len() / 2) as f64)).cos());
            (terms.sum::<f64>() / (BINS * decimation) as f64) as f32
        };
        Ok(Self {
            info: *info,
            decimation,
            intake: Intake::new(info, decimation, TICK_OUTPUTS),
            wide: Spectrum::new(BINS * decimation),
            narrow: Spectrum::new(BINS),
            response: (0..BINS).map(gain).collect(),
            window: vec![Complex32::ZERO; MARGIN * decimation],
            overlap: Vec::new(),
            bins: vec![Complex32::ZERO; BINS],
            waiting: vec![Vec::new(); channels.len()],
            channels,
            emitted: 0,
            input: PhantomData,
        })
    }

    /// The tuner for one of the outputs.
    pub fn tuner(&self, channel: &Channel) -> Tuner<Complex32> {
        let info = StreamInfo {
            format: SampleFormat::Cf32,
            sample_rate_hz: self.info.sample_rate_hz / self.decimation as f64,
            ..self.info
        };
        let shift_hz = self.shift_hz(channel, self.info.center_hz);
        Tuner::behind_bank(&info, shift_hz, channel.frequency_hz, SEARCH_RANGE_HZ)
    }

    fn bin_hz(&self) -> f64 {
        self.info.sample_rate_hz / self.wide.len() as f64
    }

    /// The bin that a channel is centred on; `None` if a later capture does not hold the channel.
    fn middle_bin(&self, channel: &Channel, center_hz: Option<f64>) -> Option<i64> {
        let offset_hz = channel.frequency_hz - center_hz?;
        (offset_hz.abs() <= self.info.sample_rate_hz / 2.0)
            .then(|| ((offset_hz / self.bin_hz() / BIN_GRID).round() * BIN_GRID) as i64)
    }

    fn shift_hz(&self, channel: &Channel, center_hz: Option<f64>) -> f64 {
        self.middle_bin(channel, center_hz).unwrap_or(0) as f64 * self.bin_hz()
    }

    /// Takes the next samples, and appends what they complete to the channels' `outputs`.
    pub fn push(&mut self, samples: &[T], outputs: &mut [Piece<Complex32>]) {
        let mut bytes = bytemuck::cast_slice(samples);
        while !bytes.is_empty() {
            let (taken, tick_ended) = self.intake.take(&mut bytes);
            self.filter(taken);
            if tick_ended {
                self.emit(outputs);
            }
        }
    }

    /// Takes a mark on the next sample.
    pub fn mark(&mut self, mark: &Mark) {
        self.intake.mark(mark);
    }

    /// Appends what is still held back, when the input has ended.
    pub fn finish(&mut self, outputs: &mut [Piece<Complex32>]) {
        self.intake.end_tick();
        self.filter(&vec![T::FORMAT.silence(); self.wide.len() * size_of::<T>()]);
        let left = (self.intake.output_position() - self.emitted) as usize;
        self.waiting.iter_mut().for_each(|samples| samples.truncate(left));
        self.emit(outputs);
    }

    fn filter(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let start = self.window.len();
            let (taken, rest) = bytes.split_at(bytes.len().min((self.wide.len() - start) * size_of::<T>()));
            bytes = rest;
            to_complex(T::FORMAT, taken, &mut self.window);
            if T::FORMAT.is_float() {
                silence_damage(&mut self.window[start..]);
            }
            if self.window.len() == self.wide.len() {
                self.overlap.clear();
                self.overlap.extend_from_slice(&self.window[(BINS - 2 * MARGIN) * self.decimation..]);
                self.wide.transform(&mut self.window);
                (0..self.channels.len()).for_each(|index| self.cut_out(index));
                self.window.clear();
                self.window.extend_from_slice(&self.overlap);
            }
        }
    }

    fn cut_out(&mut self, index: usize) {
        let Some(middle) = self.middle_bin(&self.channels[index], self.intake.reference().center_hz) else {
            return self.waiting[index].extend([Complex32::ZERO; BINS - 2 * MARGIN]);
        };
        let first = (middle - BINS as i64 / 2).rem_euclid(self.window.len() as i64) as usize;
        let before_wrap = BINS.min(self.window.len() - first);
        self.bins[..before_wrap].copy_from_slice(&self.window[first..][..before_wrap]);
        self.bins[before_wrap..].copy_from_slice(&self.window[..BINS - before_wrap]);
        // A forward transform between two conjugations is the inverse one.
        vectorized(
            #[inline(always)]
            || self.bins.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin = bin.conj() * gain),
        );
        let (below, above) = self.bins.split_at_mut(BINS / 2);
        below.swap_with_slice(above);
        self.narrow.transform(&mut self.bins);
        // The stream starts an eighth of a transform in, which turns every other grid point by half a turn.
        let sign = if middle as f64 / BIN_GRID % 2.0 == 0.0 { 1.0 } else { -1.0 };
        self.waiting[index]
            .extend(self.bins[MARGIN..BINS - MARGIN].iter().map(|sample| sample.conj() * sign));
    }

    fn emit(&mut self, outputs: &mut [Piece<Complex32>]) {
        let count = self.waiting[0].len();
        let marks: Vec<_> = self.intake.take_marks(self.emitted, count).collect();
        for (index, output) in outputs.iter_mut().enumerate().take(self.channels.len()) {
            for (place, mark) in &marks {
                let note = match mark.0 {
                    Note::Reference(reference) => Note::Reference(Reference {
                        shift_hz: self.shift_hz(&self.channels[index], reference.center_hz),
                        ..reference
                    }),
                    ref other => other.clone(),
                };
                output.marks.push((output.samples.len() + place, Mark(note)));
            }
            output.samples.extend_from_slice(&self.waiting[index]);
        }
        self.waiting.iter_mut().for_each(Vec::clear);
        self.emitted += count as u64;
    }
}
