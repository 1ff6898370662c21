//! The range flowgraphs: two sources through pair detectors into a range computer, and one into a surveyor.

use futuresdr::blocks::Sink;
use futuresdr::prelude::BlockRef;
use prmg_blocks::Result;
use prmg_blocks::io::{Sample, Source};
use prmg_blocks::range::{
    Code, PairDetector, RangeComputer, RangeComputerBlock, RangeReading, Survey, Surveyor,
};

use crate::Running;
use crate::chain::{Chain, with_sample_type};
use crate::outlet::Outlet;
use crate::runtime::{BUFFER_BYTES, size_buffer};

/// What a running range flowgraph reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// From [`measure`]: the row of half a second.
    Reading(RangeReading),
    /// From [`survey`]: this many seconds of the input are done.
    Progress(f64),
    /// From [`survey`]: the result. It comes once, when the input has ended or the run is stopped.
    Survey(Box<Survey>),
    /// A warning from a source or from the range computer.
    Warning(String),
}

/// Starts to measure range from two inputs on one clock. They may differ in rate and in type.
pub fn measure(
    interrogations: Box<dyn Source>,
    replies: Box<dyn Source>,
    code: &Code,
) -> Result<Running<Event>> {
    let infos = [interrogations.info(), replies.info()];
    let (outlet, events) = Outlet::new(infos.iter().any(|info| info.live), Event::Warning);
    let (rows, warnings) = (outlet.clone(), outlet.clone());
    let mut chain = Chain::new(&*replies, outlet)?;
    let computer = RangeComputer::new(code)?.with_warnings(move |text| warnings.warn(text));
    let mut computer = RangeComputerBlock::new(computer);
    size_buffer(computer.output(), BUFFER_BYTES);
    let computer = chain.flowgraph.add(computer);
    let sink = chain.flowgraph.add(Sink::new(move |reading: &_| rows.send_row(Event::Reading(*reading))));
    chain.flowgraph.stream(&computer, |block| block.output(), &sink, |block| block.input())?;
    chain.placed(sink);
    with_sample_type!(infos[0].format, detect(&mut chain, interrogations, code, &computer, false))?;
    with_sample_type!(infos[1].format, detect(&mut chain, replies, code, &computer, true))?;
    Ok(chain.start(events))
}

/// Adds a source and its detector. They share a thread, so that the samples stay in one core's cache.
fn detect<T: Sample>(
    chain: &mut Chain<Event>,
    source: Box<dyn Source>,
    code: &Code,
    computer: &BlockRef<RangeComputerBlock>,
    is_replies: bool,
) -> Result<()> {
    let new = if is_replies { PairDetector::<T>::of_replies } else { PairDetector::of_interrogations };
    let detector = chain.stage(new(&source.info(), code)?, BUFFER_BYTES);
    let next_lane = chain.lane + 1;
    let source = chain.source::<T>(source)?;
    chain.lane = next_lane;
    chain.flowgraph.stream(&source, |block| block.output(), &detector, |block| block.input())?;
    Ok(chain.flowgraph.stream(
        &detector,
        |block| block.output(),
        computer,
        |block| if is_replies { block.replies() } else { block.interrogations() },
    )?)
}

/// Starts to find and measure the pulse pairs in `source`, whatever their code. With `frequency_hz`, it takes
/// only those within 350 kHz of that.
pub fn survey(source: Box<dyn Source>, frequency_hz: Option<f64>) -> Result<Running<Event>> {
    with_sample_type!(source.info().format, survey_as(source, frequency_hz))
}

fn survey_as<T: Sample>(source: Box<dyn Source>, frequency_hz: Option<f64>) -> Result<Running<Event>> {
    let info = source.info();
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let (progress, result) = (outlet.clone(), outlet.clone());
    let mut chain = Chain::new(&*source, outlet)?;
    let surveyor =
        Surveyor::<T>::new(&info, frequency_hz, move |survey| result.send(Event::Survey(Box::new(survey))))?;
    chain.line(source, surveyor, move |time_s| progress.offer(Event::Progress(time_s)))?;
    Ok(chain.start(events))
}
