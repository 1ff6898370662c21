//! The tuner's rate plan: the decimation factors, and the tick, which is the block of about 5 ms in which the
//! tuner counts time. A "position" in the tuner is an index into its narrow output.

use prmg_core::sample::{SampleFormat, StreamInfo};
use prmg_dsp::Downconverter;

use crate::receive::intake::{NARROW_RATE_HZ, WIDE_RATE_HZ};

/// The length of a tick in narrow samples, which is 5.3 ms at 24 kS/s. The tuner makes its decisions once per
/// tick.
pub(super) const TICK_OUTPUTS: usize = 128;

/// What the tuner's output is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The receiver, which gives rows of readings.
    Rows,
    /// The analyser, which accepts duty cycles and tone frequencies further from nominal than the receiver
    /// does.
    Analysis,
}

#[derive(Clone, Copy)]
pub(super) struct RatePlan {
    pub format: SampleFormat,
    pub rate_hz: f64,
    pub purpose: Purpose,
    pub decimation: usize,
    /// The two factors of `decimation`: from the input to the wide channel, and from that to the narrow one.
    pub stages: [usize; 2],
    /// Where the radio's centre, and so its DC spike, lies in the input. It is zero except behind a filter bank.
    pub spike_hz: f64,
}

impl RatePlan {
    pub fn new(info: &StreamInfo, spike_hz: f64, purpose: Purpose) -> Self {
        let stages = Downconverter::stages(info.sample_rate_hz, WIDE_RATE_HZ, NARROW_RATE_HZ);
        let decimation = stages[0] * stages[1];
        Self { format: info.format, rate_hz: info.sample_rate_hz, purpose, decimation, stages, spike_hz }
    }

    /// The position in the output at which `tick` begins.
    pub fn output_at(&self, tick: u64) -> u64 {
        tick * TICK_OUTPUTS as u64
    }

    pub fn narrow_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation as f64
    }

    /// `time_s` as the nearest whole number of ticks.
    pub fn ticks(&self, time_s: f64) -> u64 {
        (time_s * self.narrow_rate_hz() / TICK_OUTPUTS as f64).round() as u64
    }

    pub fn tick_bytes(&self) -> usize {
        TICK_OUTPUTS * self.decimation * self.format.bytes()
    }

    /// A converter that brings `offset_hz` to zero, at the narrow rate.
    pub fn converter(&self, offset_hz: f64) -> Downconverter {
        Downconverter::decimating(self.format, self.rate_hz, offset_hz, self.stages)
    }
}
