//! A clipping detector that counts the samples at the peak value. It also finds values that are no numbers.
//!
//! A sample at the limit of its integer type was clipped. But converters with fewer bits than the
//! file, and files of floats, have their rails elsewhere, and a large float is no overload. There
//! the sign is that many samples share the very same largest value, at a usual full scale, in an
//! input that has noise and so could not repeat a value by design.

use std::ops::AddAssign;

use prmg_dsp::{LARGEST_SAMPLE, vectorized};

use crate::Reason;
use crate::io::{SampleFormat, StreamInfo};

/// With fewer values than this at the rails, clipping moves RDA by less than about 0.2 points. The three
/// shares are choices, which the test `clipping_is_seen_in_every_integer_type_and_a_large_float_is_none` and
/// the overload tests of the receive flowgraph hold.
const CLIPPED_SHARE: f64 = 0.005;
/// A noiseless signal that was scaled to peak at full scale touches it less often than this.
const INFERRED_CLIPPED_SHARE: f64 = 0.02;
/// A keyed carrier without noise is exactly zero more often than this.
const NOISELESS_ZERO_SHARE: f64 = 0.2;
/// An 8-bit converter's rail in a 16-bit sample; those of wider converters lie above it.
const CS16_RAIL: u32 = 127 << 8;

/// Counts of a run of values, which add up to the same however the run is cut.
#[derive(Clone, Copy, Default)]
struct RailCounts {
    values: u64,
    zeros: u64,
    /// The largest magnitude, in an encoding that sorts as the magnitudes do.
    peak: u32,
    /// How many values have that magnitude, counted only if it could be a rail.
    at_peak: u64,
}

pub(super) struct RailWatch {
    format: SampleFormat,
    floats_clip: bool,
    tally: RailCounts,
}

impl RailWatch {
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

    fn is_rail(&self, magnitude: u32) -> bool {
        match self.format {
            SampleFormat::Cu8 | SampleFormat::Cs8 => magnitude == 127,
            SampleFormat::Cs16 => magnitude >= CS16_RAIL,
            _floats => self.floats_clip && magnitude == 1f32.to_bits(),
        }
    }

    fn could_be_rail(&self, magnitude: u32) -> bool {
        let near_full_scale =
            |full_scale: &f32| (0.99..=1.001).contains(&(f32::from_bits(magnitude) / full_scale));
        self.is_rail(magnitude)
            || (self.format == SampleFormat::Cs16 && [2047, 8191].contains(&magnitude))
            || (self.format.is_float() && [1.0, 128.0, 2048.0, 32_768.0].iter().any(near_full_scale))
    }

    /// What spoils the samples since the last call, if anything.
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
