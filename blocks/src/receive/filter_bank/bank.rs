//! The channelizer: fast convolution by overlap-save, with one forward FFT for all channels.
//!
//! Each channel takes the bins around its own frequency, weights them with the response of a Kaiser-window
//! low-pass and transforms them back, which mixes, filters and decimates in one step. Transforms overlap by
//! the filter's length. The ends of each result, where the circular convolution has wrapped around, are
//! dropped.

use std::marker::PhantomData;

use bytemuck::cast_slice;
use num_complex::Complex32;
use prmg_core::updated;
use prmg_dsp::{LongFft, Spectrum, kaiser_low_pass, narrow, phasor, with_vectors};
use pulp::Simd;

use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::band_plan::{Channel, all_channels, channels_in};
use crate::receive::intake::Intake;
use crate::receive::tuner::Tuner;
use crate::signal::CHANNEL_STEP_HZ;
use crate::stream::{Audit, Mark, Note, Piece, Reference, Sender};
use crate::{Error, Result};

/// The passband on each side of a channel's centre: the range in which a beacon is sought, with room for its
/// sidebands and for rounding the centre to whole bins.
const PASSBAND_HZ: f64 = 77e3;
const LEAST_CHANNEL_RATE_HZ: f64 = 192e3;
/// The low-pass filter's stopband attenuation.
const REJECTION_DB: f64 = 90.0;
/// The number of FFT bins that each channel takes, which is the length of its inverse FFT.
const BINS: usize = LongFft::HEIGHT;
/// Output is emitted, and clipping judged, once per this many samples of a channel.
const TICK_OUTPUTS: usize = 1024;

/// Takes IQ of type `T`, at [`FilterBank::LEAST_RATE_HZ`] or more. Gives one stream for each of
/// [`channels_in`], with the filter's group delay removed. Feed each to that channel's [`FilterBank::tuner`].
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
    /// The channel of each output; `None` in a bank that follows the centre.
    fixed_channels: Option<Vec<Channel>>,
    /// For each output, the bin that it is centred on at present; `None` while it is silent.
    middle_bins: Vec<Option<i64>>,
    decimation: usize,
    /// How many of a channel's samples are dropped at each end of a transform.
    margin: usize,
    /// The index of the channel's sample at which the next transform starts, modulo [`BINS`].
    start: usize,
    audit: Audit,
    intake: Intake,
    /// The forward FFT of the input, and the inverse FFT of one channel.
    wide: LongFft,
    narrow: Spectrum,
    /// The low-pass filter's response at each bin, divided by the gain of the two transforms.
    response: Vec<Complex32>,
    /// The input's bytes for the next transform, of which the first `filled` have arrived.
    window: Vec<u8>,
    filled: usize,
    bins: Vec<Complex32>,
    /// For each channel, the output that is not yet emitted.
    waiting: Vec<Vec<Complex32>>,
    emitted: u64,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> FilterBank<T> {
    /// Below this rate an input holds one channel at most, and a tuner alone does the job.
    pub const LEAST_RATE_HZ: f64 = 2.0 * LEAST_CHANNEL_RATE_HZ;

    /// A bank for the stream that `info` describes. Each output keeps its channel. If a later capture has
    /// another centre and does not hold that channel, the output is silent meanwhile.
    pub fn new(info: &StreamInfo) -> Result<Self> {
        Intake::check(info, T::FORMAT)?;
        let channels = channels_in(info)?;
        // With these decimations the long transform has a length that is quick to compute.
        let quick = (0..9).flat_map(|shift| [2 << shift, 3 << shift, 5 << shift]);
        let decimation = (quick
            .filter(|decimation| info.sample_rate_hz / *decimation as f64 >= LEAST_CHANNEL_RATE_HZ)
            .max())
        .ok_or_else(|| Error::Setting(format!("a filter bank needs {} S/s or more", Self::LEAST_RATE_HZ)))?;

        // Designed at twice the channel's rate, so that its stopband starts at the channel's last bin.
        let pass = PASSBAND_HZ * decimation as f64 / info.sample_rate_hz / 2.0;
        let taps = kaiser_low_pass(pass, 0.25, REJECTION_DB, |_| 1.0);
        let margin = taps.len().div_ceil(4);
        let gain = |bin: usize| {
            let angle = std::f64::consts::PI * (bin as f64 / BINS as f64 - 0.5);
            let terms = taps
                .iter()
                .enumerate()
                .map(|(n, tap)| tap * (angle * (n as f64 - (taps.len() / 2) as f64)).cos());
            (terms.sum::<f64>() / (BINS * decimation) as f64) as f32
        };
        let mut bank = Self {
            info: *info,
            decimation,
            margin,
            start: BINS - margin,
            audit: Audit::behind(Sender::Source),
            intake: Intake::new(info, decimation, TICK_OUTPUTS),
            wide: LongFft::new(decimation),
            narrow: Spectrum::inverse(BINS),
            response: (0..BINS).map(|bin| gain((bin + BINS / 2) % BINS).into()).collect(),
            window: vec![T::FORMAT.silence(); (BINS * decimation + LongFft::OVERHANG) * size_of::<T>()],
            filled: margin * decimation * size_of::<T>(),
            bins: vec![Complex32::ZERO; BINS],
            waiting: vec![Vec::new(); channels.len()],
            fixed_channels: Some(channels),
            middle_bins: Vec::new(),
            emitted: 0,
            input: PhantomData,
        };
        bank.middle_bins = bank.middle_bins_at(info.center_hz);
        Ok(bank)
    }

    /// A bank that follows a change of centre. Its outputs carry, in order, the channels that
    /// [`channels_in`] gives for the present centre, and any that are left over carry silence. It has one
    /// output for each of [`FilterBank::tuners`], which is as many as the rate can hold at any centre.
    pub fn following(info: &StreamInfo) -> Result<Self> {
        let most = ((info.sample_rate_hz / CHANNEL_STEP_HZ) as usize).saturating_add(1);
        let mut bank = Self { fixed_channels: None, ..Self::new(info)? };
        bank.waiting.resize(most.min(all_channels().count()), Vec::new());
        bank.middle_bins = bank.middle_bins_at(info.center_hz);
        Ok(bank)
    }

    /// The tuner for the output that carries `channel`.
    pub fn tuner(&self, channel: &Channel) -> Tuner<Complex32> {
        self.tuner_at(self.middle_bin(channel, self.info.center_hz))
    }

    /// The tuner for each output, in order.
    pub fn tuners(&self) -> Vec<Tuner<Complex32>> {
        self.middle_bins_at(self.info.center_hz).into_iter().map(|middle| self.tuner_at(middle)).collect()
    }

    pub(super) fn output_count(&self) -> usize {
        self.waiting.len()
    }

    fn tuner_at(&self, middle_bin: Option<i64>) -> Tuner<Complex32> {
        let Reference { center_hz, shift_hz, .. } =
            self.of_output(Reference { center_hz: self.info.center_hz, ..Reference::default() }, middle_bin);
        let sample_rate_hz = self.info.sample_rate_hz / self.decimation as f64;
        let info =
            updated!(StreamInfo { format: SampleFormat::Cf32, sample_rate_hz, center_hz, ..self.info });
        Tuner::behind_bank(&info, shift_hz)
    }

    /// The input's `reference`, adjusted for the output that is centred on `middle_bin`. A silent output gets
    /// no centre frequency, so that its tuner does not search.
    fn of_output(&self, reference: Reference, middle_bin: Option<i64>) -> Reference {
        let shift_hz = middle_bin.unwrap_or(0) as f64 * self.bin_hz();
        Reference { center_hz: middle_bin.and(reference.center_hz), shift_hz, ..reference }
    }

    fn bin_hz(&self) -> f64 {
        self.info.sample_rate_hz / self.wide.len() as f64
    }

    /// The bin that a channel is centred on; `None` if an input with this centre does not hold it.
    fn middle_bin(&self, channel: &Channel, center_hz: Option<f64>) -> Option<i64> {
        let offset_hz = channel.frequency_hz - center_hz?;
        let groups = (offset_hz / self.bin_hz() / LongFft::BIN_GROUP as f64).round() as i64;
        (offset_hz.abs() <= self.info.sample_rate_hz / 2.0).then(|| groups * LongFft::BIN_GROUP as i64)
    }

    /// The [`Self::middle_bin`] of each output.
    fn middle_bins_at(&self, center_hz: Option<f64>) -> Vec<Option<i64>> {
        let held = || channels_in(&updated!(StreamInfo { center_hz, ..self.info })).unwrap_or_default();
        let channels = self.fixed_channels.clone().unwrap_or_else(held);
        (0..self.waiting.len()).map(|output| self.middle_bin(channels.get(output)?, center_hz)).collect()
    }

    /// Takes the next samples, and appends what they complete to the channels' `outputs`.
    pub fn push(&mut self, samples: &[T], outputs: &mut [Piece<Complex32>]) {
        if !self.audit.admits_samples(samples.len()) {
            return;
        }
        let mut bytes = cast_slice(samples);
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
        if !self.audit.admits_mark(mark) {
            return;
        }
        let center_hz = self.intake.reference().center_hz;
        self.intake.mark(mark);
        if self.intake.reference().center_hz != center_hz {
            self.middle_bins = self.middle_bins_at(self.intake.reference().center_hz);
        }
    }

    /// Appends what is still held back, when the input has ended.
    pub fn finish(&mut self, outputs: &mut [Piece<Complex32>]) {
        self.intake.end_tick();
        self.filter(&vec![T::FORMAT.silence(); self.wide.len() * size_of::<T>()]);
        let left = (self.intake.output_position() - self.emitted) as usize;
        self.waiting.iter_mut().for_each(|samples| samples.truncate(left));
        self.emit(outputs);
    }

    /// Gives an error if the input has lost marks, as [`Stage::check`](crate::stream::Stage::check) does.
    pub fn check(&self) -> Result<()> {
        self.audit.check("filter bank")
    }

    fn filter(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let length = self.wide.len() * size_of::<T>();
            let (taken, rest) = bytes.split_at(bytes.len().min(length - self.filled));
            self.window[self.filled..][..taken.len()].copy_from_slice(taken);
            (bytes, self.filled) = (rest, self.filled + taken.len());
            if self.filled == length {
                self.wide.transform(T::FORMAT, &self.window);
                (0..self.waiting.len()).for_each(|index| self.cut_out(index));
                self.filled = 2 * self.margin * self.decimation * size_of::<T>();
                self.window.copy_within(length - self.filled..length, 0);
                self.start = (self.start + BINS - 2 * self.margin) % BINS;
            }
        }
    }

    /// Appends one block of the output `index`, from the bins of the latest forward FFT.
    fn cut_out(&mut self, index: usize) {
        let Some(middle) = self.middle_bins[index] else {
            return self.waiting[index].extend_from_slice(&[Complex32::ZERO; BINS][2 * self.margin..]);
        };
        // Shifting bins acts as a mixer whose phase restarts at zero in each transform. This rotation makes
        // the phase continuous.
        let rotation = narrow(phasor(-(middle * self.start as i64) as f64 / BINS as f64));
        let [lowest, middle] =
            [middle - BINS as i64 / 2, middle].map(|bin| bin.rem_euclid(self.wide.len() as i64) as usize);
        with_vectors!(|simd| {
            self.wide.copy_bins(middle, &mut self.bins[..BINS / 2]);
            self.wide.copy_bins(lowest, &mut self.bins[BINS / 2..]);
            weigh(simd, &mut self.bins, &self.response, rotation);
        });
        self.narrow.transform(&mut self.bins);
        self.waiting[index].extend_from_slice(&self.bins[self.margin..BINS - self.margin]);
    }

    fn emit(&mut self, outputs: &mut [Piece<Complex32>]) {
        let count = self.waiting[0].len();
        let marks: Vec<_> = self.intake.take_marks(self.emitted, count).collect();
        for (place, mark) in marks {
            let of_outputs = match mark.0 {
                Note::Reference(reference) => (self.middle_bins_at(reference.center_hz).into_iter())
                    .map(|middle_bin| Mark(Note::Reference(self.of_output(reference, middle_bin))))
                    .collect(),
                _ => vec![mark; self.waiting.len()],
            };
            for (output, mark) in outputs.iter_mut().zip(of_outputs) {
                output.marks.push((output.samples.len() + place, mark));
            }
        }
        for (output, samples) in outputs.iter_mut().zip(&mut self.waiting) {
            match output.samples.is_empty() {
                true => std::mem::swap(&mut output.samples, samples),
                false => output.samples.append(samples),
            }
            output.announce_from(output.samples.len() - count, Sender::FilterBank);
        }
        self.waiting.iter_mut().for_each(Vec::clear);
        self.emitted += count as u64;
    }
}

/// Multiplies each bin by its gain and by `rotation`.
#[inline(always)]
fn weigh<S: Simd>(simd: S, bins: &mut [Complex32], gains: &[Complex32], rotation: Complex32) {
    for (bin, gain) in S::as_mut_simd_c32s(bins).0.iter_mut().zip(S::as_simd_c32s(gains).0) {
        *bin = simd.mul_e_c32s(simd.splat_c32s(rotation), simd.mul_e_c32s(*gain, *bin));
    }
}

#[cfg(test)]
mod tests {
    use prmg_truth::carrier;

    use super::*;

    #[test]
    fn a_carrier_runs_on_through_every_seam_and_one_beyond_the_channel_is_gone() {
        for rate_hz in [384e3, 1e6, 2.4e6, 10e6, 18.432e6, 21e6, 61.44e6] {
            let info = updated!(StreamInfo {
                center_hz: Some(918.43e6),
                ..StreamInfo::new(SampleFormat::Cf32, rate_hz)
            });
            for (apart_hz, amplitude) in [(-76e3, 1.0), (333.0, 1.0), (60e3, 1.0), (150e3, 0.0)] {
                let mut bank = FilterBank::<Complex32>::new(&info).unwrap();
                let offset_hz = bank.middle_bins[0].unwrap() as f64 * bank.bin_hz() + apart_hz;
                let input: Vec<_> =
                    (0..1024 * bank.decimation).map(|n| carrier(1.0, offset_hz, rate_hz, n)).collect();
                let mut outputs = vec![Piece::default(); bank.output_count()];
                bank.push(&input, &mut outputs);
                assert!(outputs[0].samples.len() > 2 * BINS);
                for (n, sample) in outputs[0].samples.iter().enumerate().skip(bank.margin) {
                    let truth = carrier(amplitude, apart_hz, rate_hz / bank.decimation as f64, n);
                    assert!(
                        (sample - truth).norm() < 1e-4,
                        "{sample} for {truth}: {n}, {apart_hz} Hz, {rate_hz} S/s"
                    );
                }
            }
        }
    }
}
