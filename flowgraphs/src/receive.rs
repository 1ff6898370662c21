//! The receive flowgraph: source, tuner, envelope detector, dual-tone estimator, RDA computer.

use futuresdr::prelude::{BlockRef, Flowgraph};
use num_complex::{Complex, Complex32};
use prmg_blocks::envelope::{EnvelopeDetector, EnvelopeDetectorBlock};
use prmg_blocks::estimator::{DualToneEstimator, DualToneEstimatorBlock};
use prmg_blocks::io::{Control, Sample, SampleFormat, Source, SourceBlock};
use prmg_blocks::rda::{RdaComputer, RdaComputerBlock};
use prmg_blocks::tuner::{Seek, Tuner, TunerBlock};
use prmg_blocks::{Error, Reading, Result, Scope};

use crate::Running;
use crate::outlet::{Outlet, ReadingSink};
use crate::runtime::new_flowgraph;

/// What to receive.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The beacon is sought within 150 kHz of this. With `None`, the strongest anywhere is taken.
    /// Detected audio has no frequency, and ignores it.
    pub frequency_hz: Option<f64>,
    /// Whether to send [`Event::Scope`], a few times a second.
    pub scope: bool,
}

/// What a running receiver reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The row of one frame.
    Reading(Reading),
    /// The envelope and the spectrum of a recent frame.
    Scope(Scope),
    /// A warning from the source, or that rows of a live source were not taken in time.
    Warning(String),
}

/// Starts to decode one beacon from `source`.
pub fn start(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    let info = source.info();
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let mut wiring =
        Wiring { flowgraph: new_flowgraph(), control: Control::default(), outlet, scope: settings.scope };
    let seek = settings.frequency_hz.map_or(Seek::Anywhere, Seek::Near);
    let estimator = match info.format {
        SampleFormat::Cu8 => wiring.iq::<Complex<u8>>(source, seek)?,
        SampleFormat::Cs8 => wiring.iq::<Complex<i8>>(source, seek)?,
        SampleFormat::Cs16 => wiring.iq::<Complex<i16>>(source, seek)?,
        SampleFormat::Cf32 => wiring.iq::<Complex32>(source, seek)?,
        SampleFormat::Audio => wiring.audio(source)?,
        other => return Err(Error::Setting(format!("the receiver does not take {other:?} samples"))),
    };
    wiring.report(&estimator, Event::Reading)?;
    Ok(Running::start(wiring.flowgraph, 2, wiring.control, events))
}

struct Wiring {
    flowgraph: Flowgraph,
    control: Control,
    outlet: Outlet<Event>,
    scope: bool,
}

impl Wiring {
    fn source<T: Sample>(&mut self, source: Box<dyn Source>) -> Result<BlockRef<SourceBlock<T>>> {
        let outlet = self.outlet.clone();
        Ok(self.flowgraph.add(SourceBlock::new(source, self.control.clone(), move |text| outlet.warn(text))?))
    }

    fn estimator(&mut self, mut estimator: DualToneEstimator) -> BlockRef<DualToneEstimatorBlock> {
        if self.scope {
            let outlet = self.outlet.clone();
            estimator = estimator.with_scope(move |scope| outlet.offer(Event::Scope(scope)));
        }
        self.flowgraph.add(DualToneEstimatorBlock::new(estimator))
    }

    fn audio(&mut self, source: Box<dyn Source>) -> Result<BlockRef<DualToneEstimatorBlock>> {
        let estimator = self.estimator(DualToneEstimator::for_audio(&source.info())?);
        let source = self.source::<f32>(source)?;
        self.flowgraph.stream(&source, |block| block.output(), &estimator, |block| block.input())?;
        Ok(estimator)
    }

    fn iq<T: Sample>(
        &mut self,
        source: Box<dyn Source>,
        seek: Seek,
    ) -> Result<BlockRef<DualToneEstimatorBlock>> {
        let tuner = Tuner::<T>::new(&source.info(), seek)?;
        let rate_hz = tuner.output_rate_hz();
        let detector = EnvelopeDetector::new(rate_hz)?;
        let detector = if self.scope { detector.with_spectrum() } else { detector };

        let source = self.source::<T>(source)?;
        let tuner = self.flowgraph.add(TunerBlock::new(tuner));
        let detector = self.flowgraph.add(EnvelopeDetectorBlock::new(detector));
        let estimator = self.estimator(DualToneEstimator::after_detector(rate_hz)?);
        self.flowgraph.stream(&source, |block| block.output(), &tuner, |block| block.input())?;
        self.flowgraph.stream(&tuner, |block| block.output(), &detector, |block| block.input())?;
        self.flowgraph.stream(&detector, |block| block.output(), &estimator, |block| block.input())?;
        Ok(estimator)
    }

    fn report(
        &mut self,
        estimator: &BlockRef<DualToneEstimatorBlock>,
        event: fn(Reading) -> Event,
    ) -> Result<()> {
        let computer = self.flowgraph.add(RdaComputerBlock::new(RdaComputer::new()));
        let outlet = self.outlet.clone();
        let sink = self.flowgraph.add(ReadingSink::new(move |reading| outlet.send(event(reading))));
        self.flowgraph.stream(estimator, |block| block.output(), &computer, |block| block.input())?;
        self.flowgraph.stream(&computer, |block| block.output(), &sink, |block| block.input())?;
        Ok(())
    }
}
