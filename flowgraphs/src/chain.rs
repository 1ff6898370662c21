//! What all receiving flowgraphs have in common: the source, the lanes, and the receiver's blocks.

use crossbeam_channel::Receiver;
use futuresdr::prelude::{BlockRef, Flowgraph};
use futuresdr::runtime::dev::{CpuBufferWriter, CpuSample, Kernel};
use prmg_blocks::envelope::{EnvelopeDetector, EnvelopeDetectorBlock};
use prmg_blocks::estimator::{DualToneEstimator, DualToneEstimatorBlock};
use prmg_blocks::io::{Control, Sample, SampleFormat, Source, SourceBlock};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Stage, StageBlock};
use prmg_blocks::tuner::{Tuner, TunerBlock};
use prmg_blocks::{Error, Reading, Result, Scope};

use crate::Running;
use crate::outlet::{Outlet, ReadingSink};
use crate::runtime::{BUFFER_BYTES, new_flowgraph};

/// A third of a second. Buffers no larger than they need be stay in the cache.
const NARROW_BUFFER_SAMPLES: usize = 8192;
const BUFFER_FRAMES: usize = 32;
/// Between two threads, pieces must be long enough to be worth the waking.
const SOURCE_BUFFER_S: f64 = 0.5;
const MOST_SOURCE_BUFFER_BYTES: usize = 2 << 20;
/// On one thread nothing is woken, and a read of a quarter of this stays in a core's own cache.
const IMMEDIATE_BUFFER_BYTES: usize = 1 << 20;

/// Where a receiver's results go.
pub(crate) struct Taps {
    pub reading: Box<dyn FnMut(Reading) + Send>,
    pub scope: Option<Box<dyn FnMut(Scope) + Send>>,
}

pub(crate) fn unknown_format(format: SampleFormat) -> Error {
    Error::Setting(format!("the receiver does not take {format:?} samples"))
}

/// Calls a function that is generic over the type of the samples.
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
            other => Err($crate::chain::unknown_format(other)),
        }
    }};
}
pub(crate) use with_sample_type;

fn source_buffer_bytes(source: &dyn Source) -> usize {
    let info = source.info();
    let most = match source.is_immediate() {
        // A radio has a queue of its own, and sets the pace anyway.
        _ if info.live => BUFFER_BYTES,
        true => IMMEDIATE_BUFFER_BYTES,
        false => MOST_SOURCE_BUFFER_BYTES,
    };
    ((SOURCE_BUFFER_S * info.sample_rate_hz) as usize).saturating_mul(info.format.bytes()).min(most)
}

/// A flowgraph in the making, which will report events of type `E`.
pub(crate) struct Chain<E> {
    pub flowgraph: Flowgraph,
    control: Control,
    outlet: Outlet<E>,
    /// The thread for the blocks that are added next.
    pub lane: usize,
    lane_of_block: Vec<usize>,
    /// For the RDA computers that are added next.
    pub tone_balance_db: Option<f64>,
}

impl<E: Send + 'static> Chain<E> {
    pub fn new(source: &dyn Source, outlet: Outlet<E>) -> Result<Self> {
        Ok(Self {
            flowgraph: new_flowgraph(source_buffer_bytes(source))?,
            control: Control::default(),
            outlet,
            lane: 0,
            lane_of_block: Vec::new(),
            tone_balance_db: None,
        })
    }

    /// Notes that `block`, and those added since the last call, run on the present lane.
    pub fn placed<K: Kernel + 'static>(&mut self, block: BlockRef<K>) -> BlockRef<K> {
        self.lane_of_block.resize(block.id().0 + 1, self.lane);
        block
    }

    /// Adds the source, and moves to a new lane if reading may block, which must not hold up the rest.
    pub fn source<T: Sample>(&mut self, source: Box<dyn Source>) -> Result<BlockRef<SourceBlock<T>>> {
        let outlet = self.outlet.clone();
        let is_immediate = source.is_immediate();
        let samples = source_buffer_bytes(&*source) / size_of::<T>();
        let mut source = SourceBlock::<T>::new(source, self.control.clone(), move |text| outlet.warn(text))?;
        source.output().set_min_buffer_size_in_items(samples);
        let source = self.flowgraph.add(source);
        let source = self.placed(source);
        self.lane += usize::from(!is_immediate);
        Ok(source)
    }

    /// Adds `tuner` and all that comes after it.
    pub fn tuner_onward<T: Sample>(
        &mut self,
        tuner: Tuner<T>,
        taps: Taps,
    ) -> Result<BlockRef<TunerBlock<T>>> {
        let rate_hz = tuner.output_rate_hz();
        let detector = EnvelopeDetector::new(rate_hz)?;
        let mut detector = EnvelopeDetectorBlock::new(if taps.scope.is_some() {
            detector.with_spectrum()
        } else {
            detector
        });
        let mut tuner = TunerBlock::new(tuner);
        tuner.output().set_min_buffer_size_in_items(NARROW_BUFFER_SAMPLES);
        detector.output().set_min_buffer_size_in_items(NARROW_BUFFER_SAMPLES);

        let estimator = self.estimator_onward(DualToneEstimator::after_detector(rate_hz)?, taps)?;
        let (tuner, detector) = (self.flowgraph.add(tuner), self.flowgraph.add(detector));
        let detector = self.placed(detector);
        self.flowgraph.stream(&tuner, |block| block.output(), &detector, |block| block.input())?;
        self.flowgraph.stream(&detector, |block| block.output(), &estimator, |block| block.input())?;
        Ok(tuner)
    }

    /// Adds `estimator` and all that comes after it.
    pub fn estimator_onward(
        &mut self,
        estimator: DualToneEstimator,
        taps: Taps,
    ) -> Result<BlockRef<DualToneEstimatorBlock>> {
        let mut estimator = DualToneEstimatorBlock::new(match taps.scope {
            Some(show) => estimator.with_scope(show),
            None => estimator,
        })
        .with_control(self.control.clone());
        estimator.output().set_min_buffer_size_in_items(2 * BUFFER_FRAMES);
        let estimator = self.flowgraph.add(estimator);
        let computer = self.ending_in(self.computer()?, taps.reading)?;
        self.flowgraph.stream(&estimator, |block| block.output(), &computer, |block| block.input())?;
        Ok(estimator)
    }

    /// An RDA computer whose warnings become events.
    pub fn computer(&self) -> Result<RdaComputer> {
        let outlet = self.outlet.clone();
        let computer = RdaComputer::new().with_warnings(move |text| outlet.warn(text));
        match self.tone_balance_db {
            Some(decibels) => computer.with_tone_balance(decibels),
            None => Ok(computer),
        }
    }

    /// Adds the last `stage` of a receiver, and a sink that hands its rows to `take`.
    pub fn ending_in<S: Stage<Input: CpuSample, Output = Reading>>(
        &mut self,
        stage: S,
        take: Box<dyn FnMut(Reading) + Send>,
    ) -> Result<BlockRef<StageBlock<S>>> {
        let mut last = StageBlock::new(stage).with_control(self.control.clone());
        last.output().set_min_buffer_size_in_items(BUFFER_FRAMES);
        let (last, sink) = (self.flowgraph.add(last), self.flowgraph.add(ReadingSink::new(take)));
        let sink = self.placed(sink);
        self.flowgraph.stream(&last, |block| block.output(), &sink, |block| block.input())?;
        Ok(last)
    }

    pub fn start(self, events: Receiver<E>) -> Running<E> {
        Running::start(self.flowgraph, self.lane_of_block, self.control, events)
    }
}
