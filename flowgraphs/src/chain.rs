//! Builds a receiving flowgraph: adds sources, stages and sinks, sizes their buffers, and gives each its thread.

use crossbeam_channel::Receiver;
use futuresdr::blocks::Sink;
use futuresdr::prelude::{BlockRef, Flowgraph};
use futuresdr::runtime::dev::{CpuSample, Kernel};
use prmg_blocks::Result;
use prmg_blocks::io::{Control, Sample, Source, SourceBlock};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Stage, StageBlock};

use crate::Running;
use crate::outlet::Outlet;
use crate::runtime::{BUFFER_BYTES, new_flowgraph, size_buffer};

/// The buffer before a sink holds a few seconds of rows. A larger one would only crowd the cache.
const ROW_BUFFER_BYTES: usize = 8 << 10;
/// The buffer behind a source holds this much signal, so that waking the next thread costs little per sample.
const SOURCE_BUFFER_S: f64 = 0.5;
const MOST_SOURCE_BUFFER_BYTES: usize = 2 << 20;
/// The limit for a source that never blocks, and so shares its thread with the next block. A quarter of this is
/// read at a time, which fits a core's L2 cache.
const IMMEDIATE_BUFFER_BYTES: usize = 1 << 20;

/// Calls a generic function with the Rust type of the samples in `$format`.
macro_rules! with_sample_type {
    ($format:expr, $function:ident $arguments:tt) => {{
        use num_complex::{Complex, Complex32};
        use prmg_blocks::io::SampleFormat;
        match $format {
            SampleFormat::Cu8 => $function::<Complex<u8>> $arguments,
            SampleFormat::Cs8 => $function::<Complex<i8>> $arguments,
            SampleFormat::Cs16 => $function::<Complex<i16>> $arguments,
            SampleFormat::Cf32 => $function::<Complex32> $arguments,
            SampleFormat::Audio => $function::<f32> $arguments,
            other => Err(prmg_blocks::Error::Setting(format!("the receiver does not take {other:?} samples"))),
        }
    }};
}
pub(crate) use with_sample_type;

fn source_buffer_bytes(source: &dyn Source) -> usize {
    let info = source.info();
    let most = match source.is_immediate() {
        // A radio has a queue of its own and delivers only in real time, so a large buffer gains nothing.
        _ if info.live => BUFFER_BYTES,
        true => IMMEDIATE_BUFFER_BYTES,
        false => MOST_SOURCE_BUFFER_BYTES,
    };
    ((SOURCE_BUFFER_S * info.sample_rate_hz) as usize).saturating_mul(info.format.bytes()).min(most)
}

/// A flowgraph under construction, which will report events of type `E`.
pub(crate) struct Chain<E> {
    pub flowgraph: Flowgraph,
    pub control: Control,
    outlet: Outlet<E>,
    /// The scheduler's thread, called a lane, for the blocks that are added next.
    pub lane: usize,
    lane_of_block: Vec<usize>,
}

impl<E: Send + 'static> Chain<E> {
    pub fn new(source: &dyn Source, outlet: Outlet<E>) -> Result<Self> {
        Ok(Self {
            flowgraph: new_flowgraph(source_buffer_bytes(source))?,
            control: Control::default(),
            outlet,
            lane: 0,
            lane_of_block: Vec::new(),
        })
    }

    /// Notes that `block`, and those added since the last call, run on the present lane.
    pub fn placed<K: Kernel + 'static>(&mut self, block: BlockRef<K>) -> BlockRef<K> {
        self.lane_of_block.resize(block.id().0 + 1, self.lane);
        block
    }

    /// Adds the source. If reading it may block, the later blocks get a new lane, so that they keep running.
    pub fn source<T: Sample>(&mut self, source: Box<dyn Source>) -> Result<BlockRef<SourceBlock<T>>> {
        let outlet = self.outlet.clone();
        let is_immediate = source.is_immediate();
        let buffer_bytes = source_buffer_bytes(&*source);
        let mut source = SourceBlock::<T>::new(source, self.control.clone(), move |text| outlet.warn(text))?;
        size_buffer(source.output(), buffer_bytes);
        let source = self.flowgraph.add(source);
        let source = self.placed(source);
        self.lane += usize::from(!is_immediate);
        Ok(source)
    }

    /// Adds the block around `stage`, with an output buffer of `buffer_bytes`.
    pub fn stage<S>(&mut self, stage: S, buffer_bytes: usize) -> BlockRef<StageBlock<S>>
    where
        S: Stage<Input: CpuSample, Output: CpuSample>,
    {
        let mut block = StageBlock::new(stage).with_control(self.control.clone());
        size_buffer(block.output(), buffer_bytes);
        self.flowgraph.add(block)
    }

    /// Adds `stage`, and a sink that hands each item of its output to `take`.
    pub fn ending_in<S>(
        &mut self,
        stage: S,
        mut take: impl FnMut(S::Output) + Send + 'static,
    ) -> Result<BlockRef<StageBlock<S>>>
    where
        S: Stage<Input: CpuSample, Output: CpuSample + Copy>,
    {
        let last = self.stage(stage, ROW_BUFFER_BYTES);
        let sink = self.flowgraph.add(Sink::new(move |item: &S::Output| take(*item)));
        let sink = self.placed(sink);
        self.flowgraph.stream(&last, |block| block.output(), &sink, |block| block.input())?;
        Ok(last)
    }

    /// Adds `source`, then `stage`, then a sink that hands each item of the stage's output to `take`.
    pub fn line<S>(
        &mut self,
        source: Box<dyn Source>,
        stage: S,
        take: impl FnMut(S::Output) + Send + 'static,
    ) -> Result<()>
    where
        S: Stage<Input: Sample, Output: CpuSample + Copy>,
    {
        let source = self.source::<S::Input>(source)?;
        let stage = self.ending_in(stage, take)?;
        Ok(self.flowgraph.stream(&source, |block| block.output(), &stage, |block| block.input())?)
    }

    /// An RDA computer whose warnings become events.
    pub fn computer(&self) -> RdaComputer {
        let outlet = self.outlet.clone();
        RdaComputer::new().with_warnings(move |text| outlet.warn(text))
    }

    pub fn start(self, events: Receiver<E>) -> Running<E> {
        Running::start(self.flowgraph, self.lane_of_block, self.control, events)
    }
}
