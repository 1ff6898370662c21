//! A flowgraph whose blocks stand in one line, and the inputs for it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use futuresdr::blocks::{VectorSink, VectorSource};
use futuresdr::runtime::__private::KernelInterface;
use futuresdr::runtime::config;
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::scheduler::SmolScheduler;
use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::io::{Control, Delivery, Sample, SampleFormat, Source, SourceBlock, StreamInfo};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Stage, StageBlock};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_blocks::{Reading, State};
use prmg_truth::Signal;

pub const RATE_HZ: f64 = 96e3;
pub const NARROW_HZ: f64 = 24e3;
pub const RDA_PERCENT: f64 = 20.0;
pub const LENGTH_S: f64 = 2.0;
/// When a damaged input is clipped, or has its gap.
pub const DAMAGED_S: Range<f64> = 1.2..1.6;

pub fn runtime() -> Runtime<SmolScheduler> {
    config::set("ctrlport_enable", false);
    config::set("log_level", "off");
    Runtime::with_scheduler(SmolScheduler::new(1, false))
}

/// A flowgraph in the making. Each block is connected to the one that was added before it.
#[derive(Default)]
pub struct Line {
    pub flowgraph: Flowgraph,
    pub control: Control,
    /// The block and the port to connect to next; `None` begins a new line.
    pub end: Option<(BlockId, &'static str)>,
}

impl Line {
    pub fn add<K: Kernel + KernelInterface + 'static>(&mut self, block: K) -> BlockRef<K> {
        let block = self.flowgraph.add(block);
        if let Some((last, port)) = self.end.replace((block.id(), "output")) {
            self.flowgraph.stream_dyn(last, port, block.id(), "input").unwrap();
        }
        block
    }

    pub fn then<K: Kernel + KernelInterface + 'static>(mut self, block: K) -> Self {
        self.add(block);
        self
    }

    pub fn stage<S: Stage<Input: CpuSample, Output: CpuSample>>(self, stage: S) -> Self {
        let block = StageBlock::new(stage).with_control(self.control.clone());
        self.then(block)
    }

    /// Begins with a stock source, whose samples have no marks.
    pub fn plain<T: CpuSample>(samples: Vec<T>) -> Self {
        Self::default().then(VectorSource::<T>::new(samples))
    }

    /// Begins with our source block, which loses the samples in `gap_s`.
    pub fn source<T: Sample>(info: StreamInfo, samples: &[T], gap_s: Option<Range<f64>>) -> Self {
        let index = |time_s: f64| (time_s * info.sample_rate_hz) as usize;
        let gap = gap_s.map_or(0..0, |gap_s| index(gap_s.start)..index(gap_s.end));
        let bytes = |samples: &[T]| bytemuck::cast_slice(samples).iter().copied().collect();
        let (before, after) = (bytes(&samples[..gap.start]), bytes(&samples[gap.end..]));
        let source = Box::new(Lossy { info, before, lost: gap.len() as u64, after });
        let line = Self::default();
        let block = SourceBlock::<T>::new(source, line.control.clone(), drop).unwrap();
        line.then(block)
    }

    pub fn tuner(self) -> Self {
        self.stage(Tuner::<Complex32>::new(&iq_info(), Seek::Anywhere).unwrap())
    }

    pub fn detector(self) -> Self {
        self.stage(EnvelopeDetector::new(NARROW_HZ).unwrap())
    }

    pub fn estimator_onward(self) -> Self {
        self.stage(DualToneEstimator::after_detector(NARROW_HZ).unwrap()).stage(RdaComputer::new())
    }

    /// Runs the flowgraph into a stock sink. Gives what arrived there, and the text of the run's error.
    pub fn run<T: CpuSample>(mut self) -> (Vec<T>, Option<String>) {
        let sink = self.add(VectorSink::<T>::new(0));
        let flowgraph = runtime().run(self.flowgraph).unwrap();
        let items = sink.get(&flowgraph).unwrap().items().clone();
        (items, self.control.take_error().map(|error| error.to_string()))
    }
}

/// A source that delivers `before`, reports `lost` samples, and delivers `after`.
struct Lossy {
    info: StreamInfo,
    before: VecDeque<u8>,
    lost: u64,
    after: VecDeque<u8>,
}

impl Source for Lossy {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, buffer: &mut [u8]) -> prmg_blocks::Result<Delivery> {
        if self.before.is_empty() && self.lost > 0 {
            return Ok(Delivery::Gap(std::mem::take(&mut self.lost)));
        }
        let part = if self.before.is_empty() { &mut self.after } else { &mut self.before };
        Ok(match std::io::Read::read(part, buffer).unwrap() {
            0 => Delivery::End,
            bytes => Delivery::Samples(bytes / self.info.format.bytes()),
        })
    }
}

/// Floats that were made from integers, so that ±1 is the converter's limit.
pub fn iq_info() -> StreamInfo {
    let mut info = StreamInfo::new(SampleFormat::Cf32, RATE_HZ);
    (info.center_hz, info.clips) = (Some(912.8e6), true);
    info
}

pub fn beacon(rate_hz: f64) -> Signal {
    Signal::new(rate_hz, RDA_PERCENT).at(5e3).in_noise(80.0)
}

pub fn clean() -> Vec<Complex32> {
    beacon(RATE_HZ).iq(LENGTH_S)
}

/// The stronger pulses are 1.2 high during [`DAMAGED_S`], and are cut off at 1.
pub fn clipped() -> Vec<Complex32> {
    let gain = Arc::new(|time_s| if DAMAGED_S.contains(&time_s) { 3.4 } else { 1.0 });
    let samples = Signal { gain, ..beacon(RATE_HZ) }.iq(LENGTH_S);
    samples.iter().map(|it| Complex32::new(it.re.clamp(-1.0, 1.0), it.im.clamp(-1.0, 1.0))).collect()
}

pub fn valid(rows: &[Reading]) -> impl Iterator<Item = &Reading> {
    rows.iter().filter(|row| row.state == State::Ok)
}
