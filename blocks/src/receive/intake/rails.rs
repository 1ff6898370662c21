//! A clipping detector that counts the values at the rails, which are the converter's limits. It also finds
//! NaNs, infinities and absurdly large floats.
//!
//! A value at the limit of its integer type was clipped. But a converter with fewer bits than the sample type
//! has its rails elsewhere, and in a file of floats a large value need not be an overload. In those cases
//! clipping is inferred if many values share exactly the same peak magnitude, that peak is a common full
//! scale, and the input has noise. A noiseless, synthetic signal may repeat its peak value without being
//! clipped.

use std::ops::AddAssign;

use prmg_dsp::{LARGEST_SAMPLE, vectorized};

use crate::Reason;
use crate::io::{SampleFormat, StreamInfo};

/// A tick is clipped if more than this share of its I and Q values lie at a known rail. With fewer, clipping
/// moves RDA by less than about 0.2 points. This share and the next two are chosen, not derived. The test
/// `clipping_is_seen_in_every_integer_type_and_a_large_float_is_none` and the overload tests of the receive
/// flowgraph check them.
const CLIPPED_SHARE: f64 = 0.005;
/// The same threshold for a rail that is only inferred. A noiseless signal that was scaled to peak at full
/// scale touches it less often than this.
const INFERRED_CLIPPED_SHARE: f64 = 0.02;
/// An input counts as noiseless if more than this share of its values are exactly zero, as between clean
/// pulses.
const NOISELESS_ZERO_SHARE: f64 = 0.2;
/// The rail of an 8-bit converter whose values are scaled to 16 bits. Those of wider converters lie above it.
const CS16_RAIL: u32 = 127 << 8;

/// Counts over the values of one tick. They do not depend on how the values are split into buffers.
#[derive(Clone, Copy, Default)]
struct RailCounts {
    values: u64,
    zeros: u64,
    /// The largest magnitude, in an encoding that sorts as the magnitudes do.
    peak: u32,
    /// How many values have that magnitude, counted only if it could be a rail.
    at_peak: u64,
}

pub(super) struct ClipDetector {
    format: SampleFormat,
    /// The source is known to clip its floats at ±1.
    floats_clip: bool,
    tally: RailCounts,
}

impl ClipDetector {
    pub fn new(info: &StreamInfo) -> Self {
        Self { format: info.format, floats_clip: info.clips, tally: RailCounts::default() }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        // One's complement gives both rails of a signed integer the same magnitude.
        let byte = |value: i8| (value ^ (value >> 7)) as u8;
        let word = |value: i16| (value ^ (value >> 15)) as u16;
        vectorized(
            #[inline(always)]
            || match self.format {
                SampleFormat::Cu8 => self.count(bytes, |[value]| byte((value ^ 0x80) as i8)),
                SampleFormat::Cs8 => self.count(bytes, |[value]| byte(value as i8)),
                SampleFormat::Cs16 => self.count(bytes, |value| word(i16::from_ne_bytes(value))),
                _floats => self.count(bytes, |value| f32::from_ne_bytes(value).abs().to_bits()),
            },
        );
    }

    #[inline(always)]
    fn count<const N: usize, M: Ord + Default + Copy + Into<u32> + From<bool> + AddAssign>(
        &mut self,
        bytes: &[u8],
        magnitude: impl Fn([u8; N]) -> M,
    ) {
        let values = bytes.as_chunks::<N>().0;
        let mut peak = M::default();
        // Runs this short let the compiler count in lanes as narrow as the values.
        for run in values.chunks(1 << 15) {
            let mut zeros = M::default();
            for value in run {
                peak = peak.max(magnitude(*value));
                zeros += M::from(N > 1 && *value == [0; N]);
            }
            self.tally.zeros += u64::from(zeros.into());
        }
        self.tally.values += values.len() as u64;
        if peak.into() > self.tally.peak {
            (self.tally.peak, self.tally.at_peak) = (peak.into(), 0);
        }
        if peak.into() == self.tally.peak && self.could_be_rail(peak.into()) {
            let mut at_peak = 0u32;
            for value in values {
                at_peak += u32::from(magnitude(*value) == peak);
            }
            self.tally.at_peak += u64::from(at_peak);
        }
    }

    /// Whether `magnitude` is a known limit of the sample type or the source.
    fn is_rail(&self, magnitude: u32) -> bool {
        match self.format {
            SampleFormat::Cu8 | SampleFormat::Cs8 => magnitude == 127,
            SampleFormat::Cs16 => magnitude >= CS16_RAIL,
            _floats => self.floats_clip && magnitude == 1f32.to_bits(),
        }
    }

    /// Whether `magnitude` is a known limit, or a common full scale: that of 12 or 14 bits, or a usual
    /// scaling of floats.
    fn could_be_rail(&self, magnitude: u32) -> bool {
        let near_full_scale =
            |full_scale: &f32| (0.99..=1.001).contains(&(f32::from_bits(magnitude) / full_scale));
        self.is_rail(magnitude)
            || (self.format == SampleFormat::Cs16 && [2047, 8191].contains(&magnitude))
            || (self.format.is_float() && [1.0, 128.0, 2048.0, 32_768.0].iter().any(near_full_scale))
    }

    /// Why the samples since the last call are unusable, if they are. Resets the counts.
    pub fn judge(&mut self) -> Option<Reason> {
        let RailCounts { values, zeros, peak, at_peak } = std::mem::take(&mut self.tally);
        let exceeds = |count: u64, share: f64| count as f64 > share * values as f64;
        if self.format.is_float() && peak > LARGEST_SAMPLE.to_bits() {
            return Some(Reason::LostSamples);
        }
        let clipped = match self.is_rail(peak) {
            true => exceeds(at_peak, CLIPPED_SHARE),
            false => exceeds(at_peak, INFERRED_CLIPPED_SHARE) && !exceeds(zeros, NOISELESS_ZERO_SHARE),
        };
        clipped.then_some(Reason::Clipping)
    }
}
