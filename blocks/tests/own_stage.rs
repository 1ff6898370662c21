//! A stage that a user wrote, with nothing but the public API: it passes marks on and reports errors.

use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::futuresdr::blocks::{VectorSink, VectorSource};
use prmg_blocks::futuresdr::prelude::{Flowgraph, Runtime, connect};
use prmg_blocks::futuresdr::runtime::config;
use prmg_blocks::futuresdr::runtime::scheduler::SmolScheduler;
use prmg_blocks::io::{Control, SampleFormat, StreamInfo};
use prmg_blocks::num_complex::Complex32;
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Mark, Piece, Stage, StageBlock};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_blocks::{Error, Reading, Result, State};
use prmg_truth::Signal;

const RATE_HZ: f64 = 24e3;
const RDA_PERCENT: f64 = 20.0;

/// Passes samples and marks on, and fails once it has taken more than `most` samples.
struct Relay {
    marks: Vec<Mark>,
    taken: usize,
    most: usize,
}

impl Relay {
    fn failing_after(most: usize) -> Self {
        Self { marks: Vec::new(), taken: 0, most }
    }
}

impl Stage for Relay {
    type Input = f32;
    type Output = f32;

    fn push(&mut self, samples: &[f32], output: &mut Piece<f32>) {
        self.marks.drain(..).for_each(|mark| output.mark_next(mark));
        output.samples.extend(samples);
        self.taken += samples.len();
    }

    fn mark(&mut self, mark: &Mark) {
        self.marks.push(mark.clone());
    }

    fn finish(&mut self, _: &mut Piece<f32>) {}

    fn check(&self) -> Result<()> {
        if self.taken > self.most { Err(Error::Setting("too many samples".into())) } else { Ok(()) }
    }
}

fn iq() -> Vec<Complex32> {
    Signal::new(RATE_HZ, RDA_PERCENT).at(1e3).iq(2.0)
}

fn tuner() -> Tuner<Complex32> {
    Tuner::new(&StreamInfo::new(SampleFormat::Cf32, RATE_HZ), Seek::Anywhere).unwrap()
}

fn envelope() -> Piece<f32> {
    EnvelopeDetector::new(RATE_HZ).unwrap().run(&tuner().run(&iq().into()))
}

/// Runs the receiver as a flowgraph, with `relay` between the detector and the estimator.
fn rows_through(relay: StageBlock<Relay>) -> Result<Vec<Reading>> {
    config::set("ctrlport_enable", false);
    config::set("log_level", "off");
    let (source, tuner) = (VectorSource::<Complex32>::new(iq()), StageBlock::new(tuner()));
    let detector = StageBlock::new(EnvelopeDetector::new(RATE_HZ)?);
    let estimator = StageBlock::new(DualToneEstimator::after_detector(RATE_HZ)?);
    let (computer, rows) = (StageBlock::new(RdaComputer::new()), VectorSink::<Reading>::new(32));
    let mut flowgraph = Flowgraph::new();
    connect!(flowgraph, source > tuner > detector > relay > estimator > computer > rows);
    let flowgraph = Runtime::with_scheduler(SmolScheduler::new(1, false)).run(flowgraph)?;
    Ok(rows.get(&flowgraph)?.items().clone())
}

#[test]
fn marks_pass_through_on_slices() {
    let envelope = envelope();
    assert!(envelope.marks().len() >= 48, "two seconds hold 50 bursts");
    assert_eq!(Relay::failing_after(usize::MAX).try_run(&envelope).unwrap(), envelope);
}

#[test]
fn marks_pass_through_in_a_flowgraph() {
    let rows = rows_through(StageBlock::new(Relay::failing_after(usize::MAX))).unwrap();
    let valid: Vec<_> = rows.iter().filter(|row| row.state == State::Ok).collect();
    assert!(valid.len() >= 22, "{rows:?}");
    assert!(valid.iter().all(|row| (row.rda_percent.unwrap() - RDA_PERCENT).abs() < 0.05), "{valid:?}");
}

#[test]
fn an_error_reaches_the_user_of_slices() {
    assert_eq!(Relay::failing_after(100).try_run(&envelope()).unwrap_err().to_string(), "too many samples");
}

#[test]
fn an_error_fails_the_flowgraph_or_goes_to_its_control() {
    let relay = || StageBlock::new(Relay::failing_after(100));
    assert!(matches!(rows_through(relay()), Err(Error::Flowgraph(_))));

    let control = Control::default();
    rows_through(relay().with_control(control.clone())).unwrap();
    assert!(control.is_stopped());
    assert_eq!(control.take_error().unwrap().to_string(), "too many samples");
}
