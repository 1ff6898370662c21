//! The types of samples and the description of a stream.

use std::ops::RangeInclusive;

use jiff::{SignedDuration, Timestamp};

use crate::error::{Error, Result};

/// The sample rates that IQ may have.
pub const IQ_RATES_HZ: RangeInclusive<f64> = 24e3..=61.44e6;
/// The sample rates that detected audio may have.
pub const AUDIO_RATES_HZ: RangeInclusive<f64> = 8e3..=61.44e6;

/// The sample types that the receiver works on, in the machine's byte order, I before Q.
/// A source converts any other type to the nearest of these that keeps its useful precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleFormat {
    /// Two `u8`, zero at 127.5, full scale 127.5 from there.
    Cu8,
    /// Two `i8`, full scale 128.
    Cs8,
    /// Two `i16`, full scale 32 768.
    Cs16,
    /// Two `f32`, full scale 1.
    Cf32,
    /// Audio that is already detected: one `f32`, full scale 1.
    Audio,
}

impl SampleFormat {
    /// The size of one sample.
    #[inline]
    pub const fn bytes(self) -> usize {
        match self {
            Self::Cu8 | Self::Cs8 => 2,
            Self::Cs16 | Self::Audio => 4,
            Self::Cf32 => 8,
        }
    }

    /// The stored value that stands for an amplitude of 1.
    #[inline]
    pub const fn full_scale(self) -> f32 {
        match self {
            Self::Cu8 => 127.5,
            Self::Cs8 => 128.0,
            Self::Cs16 => 32_768.0,
            Self::Cf32 | Self::Audio => 1.0,
        }
    }

    /// The quantisation step, with full scale at 1; zero for floats.
    #[inline]
    pub const fn step(self) -> f32 {
        if self.is_float() { 0.0 } else { 1.0 / self.full_scale() }
    }

    /// Whether the samples are floating-point numbers.
    #[inline]
    pub const fn is_float(self) -> bool {
        matches!(self, Self::Cf32 | Self::Audio)
    }

    /// The byte that silence is made of.
    #[inline]
    pub const fn silence(self) -> u8 {
        if matches!(self, Self::Cu8) { 128 } else { 0 }
    }
}

/// What a stream of samples is: its type, its rate, and its place in frequency and time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StreamInfo {
    /// The type of the samples.
    pub format: SampleFormat,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// The radio frequency at the middle of the input.
    pub center_hz: Option<f64>,
    /// When the first sample that is delivered was taken.
    pub start_utc: Option<Timestamp>,
    /// How far into the recording that sample lies, when only a part of it is read.
    pub skipped_s: f64,
    /// The samples come at their own pace and are lost unless they are taken in time.
    pub live: bool,
    /// The samples are floats that were made from integers, so an I or Q value of ±1 means clipping.
    pub clips: bool,
}

impl StreamInfo {
    /// A stream that is not live, of unknown centre and start.
    pub fn new(format: SampleFormat, sample_rate_hz: f64) -> Self {
        Self {
            format,
            sample_rate_hz,
            center_hz: None,
            start_utc: None,
            skipped_s: 0.0,
            live: false,
            clips: false,
        }
    }

    /// Refuses the stream for a block that takes only `format`.
    pub fn require_format(&self, format: SampleFormat) -> Result<()> {
        let wrong = || Error::Setting(format!("this block takes {format:?} samples, not {:?}", self.format));
        (self.format == format).then_some(()).ok_or_else(wrong)
    }
}

/// `seconds` after `utc`, or `None` if that is out of range or not a number.
pub fn shifted(utc: Timestamp, seconds: f64) -> Option<Timestamp> {
    utc.checked_add(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
}
