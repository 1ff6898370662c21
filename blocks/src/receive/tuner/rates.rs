//! The tuner's rate plan: how far the input is decimated, and the ticks in which time is counted.

use crate::dsp::Downconverter;
use crate::receive::intake::NARROW_RATE_HZ;
use crate::sample::{SampleFormat, StreamInfo};

/// A tick lasts this many samples of the output, which is about 5 ms. The tuner decides once a tick.
pub(super) const TICK_OUTPUTS: usize = 128;

/// The position in the output at which `tick` begins.
pub(super) fn output_at(tick: u64) -> u64 {
    tick * TICK_OUTPUTS as u64
}

#[derive(Clone, Copy)]
pub(super) struct RatePlan {
    pub format: SampleFormat,
    pub rate_hz: f64,
    pub decimation: usize,
    /// Where the radio's centre, and so its DC spike, lies in the input. It is zero except behind a filter bank.
    pub spike_hz: f64,
}

impl RatePlan {
    pub fn new(info: &StreamInfo, spike_hz: f64) -> Self {
        let decimation = Downconverter::decimation(info.sample_rate_hz, NARROW_RATE_HZ);
        Self { format: info.format, rate_hz: info.sample_rate_hz, decimation, spike_hz }
    }

    pub fn narrow_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation as f64
    }

    /// The whole ticks that last about `time_s`.
    pub fn ticks(&self, time_s: f64) -> u64 {
        (time_s * self.narrow_rate_hz() / TICK_OUTPUTS as f64).round() as u64
    }

    pub fn tick_bytes(&self) -> usize {
        TICK_OUTPUTS * self.decimation * self.format.bytes()
    }

    /// A converter that brings `offset_hz` to zero, at the narrow rate.
    pub fn converter(&self, offset_hz: f64) -> Downconverter {
        Downconverter::new(self.format, self.rate_hz, offset_hz, NARROW_RATE_HZ)
    }
}
