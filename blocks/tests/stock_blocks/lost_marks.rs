//! A block that drops tags never leads to a valid row over damaged samples, and plain samples are still read.

use std::ops::Range;

use futuresdr::blocks::{Apply, ApplyIntoIter, Copy, FirBuilder, NullSink, Throttle, VectorSource};
use futuresdr::runtime::dev::prelude::*;
use prmg_blocks::analyser::Analyser;
use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::filter_bank::{FilterBank, FilterBankBlock};
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::range::{Code, PairDetector, PairEvent, Surveyor};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Content, Mark, Piece, Stage, StageBlock};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_blocks::{Reading, State};

use crate::rig::{
    DAMAGED_S, LENGTH_S, Line, NARROW_HZ, RATE_HZ, RDA_PERCENT, beacon, clean, clipped, iq_info, valid,
};

/// It lies in the burst of the first row of [`DAMAGED_S`], and is too short to show there.
const GAP_S: Range<f64> = 1.25..1.2501;

/// The stock blocks for IQ that drop all tags, and a stage of a user's that drops all marks.
const DROPPERS: [fn(Line) -> Line; 4] = [
    |line| line.then(Copy::<Complex32>::new()),
    |line| line.then(Throttle::<Complex32>::new(1e9)),
    |line| line.then(FirBuilder::fir::<Complex32, Complex32, _>(vec![0.01f32, 0.98, 0.01])),
    |line| line.stage(Dropping::<Complex32>::new(|_| true)),
];

/// Passes samples on, and the marks that `drops` does not pick.
struct Dropping<T> {
    drops: Box<dyn FnMut(&Mark) -> bool + Send>,
    held: Piece<T>,
}

impl<T> Dropping<T> {
    fn new(drops: impl FnMut(&Mark) -> bool + Send + 'static) -> Self {
        Self { drops: Box::new(drops), held: Piece::default() }
    }
}

impl<T: CpuSample> Stage for Dropping<T> {
    type Input = T;
    type Output = T;

    fn push(&mut self, samples: &[T], output: &mut Piece<T>) {
        self.held.marks().iter().for_each(|(_, mark)| output.mark_next(mark.clone()));
        self.held.clear();
        output.samples.extend_from_slice(samples);
    }

    fn mark(&mut self, mark: &Mark) {
        if !(self.drops)(mark) {
            self.held.mark_next(mark.clone());
        }
    }

    fn finish(&mut self, _: &mut Piece<T>) {}
}

fn is_clipping(mark: &Mark) -> bool {
    matches!(mark.content(), Content::Clipping { .. })
}

#[track_caller]
fn assert_names_the_cause(error: Option<String>) {
    assert!(error.as_ref().is_some_and(|text| text.contains("must pass its tags on")), "{error:?}");
}

#[track_caller]
fn assert_noticed(line: Line) {
    let (rows, error) = line.run::<Reading>();
    let late: Vec<_> = valid(&rows).filter(|row| row.time_s > DAMAGED_S.start).collect();
    let late: Vec<_> = late.iter().map(|row| (row.time_s, row.rda_percent)).collect();
    assert!(late.is_empty(), "valid rows over or after the damage: {late:.2?}");
    assert_names_the_cause(error);
}

#[track_caller]
fn assert_read(line: Line) {
    let (rows, error) = line.run::<Reading>();
    assert_eq!(error, None);
    assert!(valid(&rows).count() >= 22, "{rows:?}");
    assert!(valid(&rows).all(|row| (row.rda_percent.unwrap() - RDA_PERCENT).abs() < 0.5), "{rows:?}");
}

fn with_gap() -> Line {
    Line::source(iq_info(), &clean(), Some(GAP_S))
}

fn narrow_beacon() -> Vec<Complex32> {
    beacon(NARROW_HZ).at(20.0).iq(LENGTH_S)
}

#[test]
fn a_block_that_passes_tags_on_keeps_the_flags() {
    let pass = || Apply::new(|sample: &Complex32| *sample);
    for (line, state) in [(Line::plain(clipped()), State::Overload), (with_gap(), State::Gap)] {
        let line = line.then(pass()).tuner().then(pass()).detector().then(Apply::new(|it: &f32| *it));
        let (rows, error) = line.estimator_onward().run::<Reading>();
        assert_eq!(error, None);
        assert!(rows.iter().any(|row| row.state == state), "{rows:?}");
        assert!(valid(&rows).any(|row| row.time_s > DAMAGED_S.end), "{rows:?}");
    }
}

#[test]
fn between_source_and_tuner() {
    for dropper in DROPPERS {
        assert_noticed(dropper(with_gap()).tuner().detector().estimator_onward());
    }
}

#[test]
fn between_tuner_and_detector() {
    for dropper in DROPPERS {
        assert_noticed(dropper(Line::plain(clipped()).tuner()).detector().estimator_onward());
        assert_noticed(dropper(with_gap().tuner()).detector().estimator_onward());
    }
}

#[test]
fn between_detector_and_estimator() {
    let line = || Line::plain(clipped()).tuner().detector().then(Copy::<f32>::new());
    assert_noticed(line().estimator_onward());
    let as_audio = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, NARROW_HZ)).unwrap();
    assert_noticed(line().stage(as_audio).stage(RdaComputer::new()));
}

#[test]
fn before_and_behind_the_filter_bank() {
    let mut info = iq_info();
    info.sample_rate_hz = 384e3;
    let samples = beacon(info.sample_rate_hz).iq(LENGTH_S);
    for is_before in [true, false] {
        let bank = FilterBank::<Complex32>::new(&info).unwrap();
        let tuner = bank.tuners().remove(0);
        let mut line = Line::source(info, &samples, Some(GAP_S));
        if is_before {
            line.add(Copy::<Complex32>::new());
        }
        let bank = FilterBankBlock::new(bank).with_control(line.control.clone());
        line.end = Some((line.add(bank).id(), "outputs[0]"));
        if !is_before {
            line.add(Copy::<Complex32>::new());
        }
        assert_noticed(line.stage(tuner).detector().estimator_onward());
    }
}

#[test]
fn before_the_analyser() {
    let analyser = |info| Analyser::<Complex32>::new(&info, Seek::Anywhere, drop).unwrap();
    assert_noticed(with_gap().then(Copy::<Complex32>::new()).stage(analyser(iq_info())));
    let narrow = Line::plain(clipped()).tuner().then(Copy::<Complex32>::new());
    assert_noticed(narrow.stage(analyser(StreamInfo::new(SampleFormat::Cf32, NARROW_HZ))));
}

#[test]
fn before_the_pair_detector_and_the_surveyor() {
    let info = StreamInfo::new(SampleFormat::Cf32, 1e6);
    let line = || Line::source(info, &[Complex32::ZERO; 50_000], Some(0.03..0.031));
    let detector = || PairDetector::<Complex32>::of_replies(&info, &Code::DME_X).unwrap();
    let (events, error) = line().stage(detector()).run::<PairEvent>();
    assert!(error.is_none() && events.iter().any(|event| matches!(event, PairEvent::Lost(..))));

    let (events, error) = line().then(Copy::<Complex32>::new()).stage(detector()).run::<PairEvent>();
    assert_names_the_cause(error);
    assert!(events.iter().all(|event| event.time_s() < 0.03));
    let surveyor = Surveyor::<Complex32>::new(&info, None, drop).unwrap();
    assert_names_the_cause(line().then(Copy::<Complex32>::new()).stage(surveyor).run::<f64>().1);
}

#[test]
fn on_one_of_two_branches() {
    let mut line = Line::plain(clipped()).tuner();
    let fork = line.end;
    line = line.detector().then(NullSink::<f32>::new());
    line.end = fork;
    assert_noticed(line.then(Copy::<Complex32>::new()).detector().estimator_onward());
}

#[test]
fn a_block_that_drops_only_some_tags() {
    let narrow = || Line::plain(clipped()).tuner();
    // This stock block passes on only the first tag of each sample.
    let first_tags = ApplyIntoIter::new(|sample: &Complex32| Some(*sample));
    assert_noticed(narrow().then(first_tags).detector().estimator_onward());
    assert_noticed(narrow().stage(Dropping::<Complex32>::new(is_clipping)).detector().estimator_onward());
    assert_noticed(narrow().detector().stage(Dropping::<f32>::new(is_clipping)).estimator_onward());
}

#[test]
fn the_loss_of_any_one_mark_on_slices() {
    let tuner = Tuner::<Complex32>::new(&iq_info(), Seek::Anywhere).unwrap();
    let narrow = tuner.run(&clipped()[(1.0 * RATE_HZ) as usize..(1.3 * RATE_HZ) as usize].to_vec().into());
    assert!(narrow.marks().iter().any(|(_, mark)| is_clipping(mark)));
    let without = |dropped: usize| {
        let mut numbers = 0..;
        let rest = Dropping::new(move |_| numbers.next() == Some(dropped)).run(&narrow);
        EnvelopeDetector::new(NARROW_HZ).unwrap().try_run(&rest).err().map(|error| error.to_string())
    };
    assert_eq!(without(usize::MAX), None);
    // The very first mark only announces the others, and a stream may begin without one.
    (1..narrow.marks().len()).for_each(|dropped| assert_names_the_cause(without(dropped)));
}

#[test]
fn plain_samples_are_read() {
    assert_read(Line::plain(clean()).tuner().detector().estimator_onward());
    assert_read(Line::plain(narrow_beacon()).detector().estimator_onward());
    let estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, RATE_HZ)).unwrap();
    assert_read(Line::plain(beacon(RATE_HZ).audio(LENGTH_S)).stage(estimator).stage(RdaComputer::new()));
}

#[test]
fn dropping_tags_is_no_error_while_nothing_is_damaged() {
    for dropper in DROPPERS {
        let narrow = dropper(Line::source(iq_info(), &clean(), None)).tuner();
        assert_read(dropper(narrow).detector().estimator_onward());
    }
}

#[test]
fn a_damaged_stream_may_end_in_a_stock_sink() {
    let (samples, error) = with_gap().run::<Complex32>();
    assert_eq!((samples.len(), error), ((LENGTH_S * RATE_HZ) as usize, None));

    let mut line = Line::plain(clipped());
    let fork = line.end;
    line = line.tuner().then(NullSink::<Complex32>::new());
    line.end = fork;
    let (envelope, error) = line.tuner().detector().run::<f32>();
    assert_eq!((envelope.len(), error), ((LENGTH_S * NARROW_HZ) as usize, None));
}

#[test]
fn plain_samples_are_read_beside_and_after_a_chain_with_damage() {
    let mut line =
        Line::plain(clipped()).tuner().detector().estimator_onward().then(NullSink::<Reading>::new());
    line.end = None;
    assert_read(line.then(VectorSource::<Complex32>::new(narrow_beacon())).detector().estimator_onward());

    // The first flowgraph is still alive while the second runs.
    let first = Line::plain(clipped()).tuner().then(NullSink::<Complex32>::new());
    let _finished = crate::rig::runtime().run(first.flowgraph).unwrap();
    assert_read(Line::plain(narrow_beacon()).detector().estimator_onward());
}

#[test]
fn plain_samples_beside_a_damaged_stream_that_ends_in_a_stock_sink_must_be_declared() {
    let run = |is_declared: bool| {
        let mut line = Line::plain(clipped()[(DAMAGED_S.start * RATE_HZ) as usize..].to_vec());
        line = line.tuner().then(NullSink::<Complex32>::new());
        line.end = None;
        let detector =
            StageBlock::new(EnvelopeDetector::new(NARROW_HZ).unwrap()).with_control(line.control.clone());
        let line = line.then(VectorSource::<Complex32>::new(narrow_beacon().repeat(4)));
        line.then(if is_declared { detector.with_unmarked_input() } else { detector }).run::<f32>().1
    };
    assert!(run(false).unwrap().contains("with_unmarked_input"));
    assert_eq!(run(true), None);
}
