//! The whole receive chain as one stage: tuner, envelope detector, dual-tone estimator and RDA computer.
//!
//! This is the one place where the four are connected. The receive and scan flowgraphs and the analyser all
//! use it. One block costs less than four, each of which needs a memory-mapped buffer and a task to be woken.

use num_complex::Complex32;

use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::envelope::EnvelopeDetector;
use crate::receive::estimator::{Burst, DualToneEstimator};
use crate::receive::rda::RdaComputer;
use crate::receive::tuner::{Purpose, Seek, Tuner};
use crate::stream::{Mark, Piece, Stage, StageBlock};
use crate::{Error, Reading, Result, Scope};

/// The most samples that pass through the chain at a time. It bounds the buffers between the stages.
pub(crate) const MOST_STEP_SAMPLES: usize = 1 << 17;

/// The receiver as a FutureSDR block.
pub type ReceiverBlock<T> = StageBlock<Receiver<T>>;

/// Takes IQ or detected audio of type `T`. Gives a [`Reading`] for every frame from start to end, valid or not.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::receiver::Receiver;
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::Seek;
///
/// // Ten frames of equal pulses, on a carrier at a quarter of the sample rate.
/// let mut pulses = vec![0.0; 76_800];
/// PulseAudio::new(&Timing::new(96e3)?).fill(&mut pulses);
/// let iq: Vec<_> = (0..).zip(pulses).map(|(n, height)| Complex32::I.powi(n % 4) * 0.3 * height).collect();
///
/// let receiver = Receiver::new(&StreamInfo::new(SampleFormat::Cf32, 96e3), Seek::Anywhere)?;
/// let row = receiver.try_run(&iq.into())?.samples[5];
/// assert!(row.rda_percent.unwrap().abs() < 0.05);
/// assert!((row.carrier_offset_hz.unwrap() - 24e3).abs() < 1.0);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Receiver<T> {
    /// `None` for detected audio, which goes straight to the estimator.
    front: Option<IqFront<T>>,
    envelope: Piece<f32>,
    estimator: DualToneEstimator,
    bursts: Piece<Burst>,
    computer: RdaComputer,
}

/// The stages that turn IQ into an envelope.
struct IqFront<T> {
    tuner: Tuner<T>,
    narrow: Piece<Complex32>,
    detector: EnvelopeDetector,
}

impl<T: Sample> Receiver<T> {
    /// A receiver for the stream that `info` describes. Detected audio ignores `seek`.
    pub fn new(info: &StreamInfo, seek: Seek) -> Result<Self> {
        Self::serving(Purpose::Rows, info, seek)
    }

    /// As [`Receiver::new`]. For an analysis, the envelope's marks also carry the wide channel.
    pub(crate) fn serving(purpose: Purpose, info: &StreamInfo, seek: Seek) -> Result<Self> {
        if T::FORMAT == SampleFormat::Audio {
            return Ok(Self::from_stages(None, DualToneEstimator::for_audio(info)?));
        }
        let receiver = Self::from_tuner(Tuner::serving(purpose, info, seek)?)?;
        Ok(match purpose {
            Purpose::Rows => receiver,
            Purpose::Analysis => receiver.map_detector(EnvelopeDetector::with_wide),
        })
    }

    /// A receiver that begins with `tuner`, such as one of a [`FilterBank`](crate::filter_bank::FilterBank).
    pub fn from_tuner(tuner: Tuner<T>) -> Result<Self> {
        let rate_hz = tuner.output_rate_hz();
        let (tuner, detector) = (tuner.inside_receiver(), EnvelopeDetector::new(rate_hz)?);
        let front = IqFront { tuner, narrow: Piece::default(), detector };
        Ok(Self::from_stages(Some(front), DualToneEstimator::after_detector(rate_hz)?))
    }

    fn from_stages(front: Option<IqFront<T>>, estimator: DualToneEstimator) -> Self {
        let (envelope, bursts, computer) = Default::default();
        Self { front, envelope, estimator, bursts, computer }
    }

    /// Ends in `computer`, which may have a tone balance or report warnings.
    #[must_use]
    pub fn with_computer(self, computer: RdaComputer) -> Self {
        Self { computer, ..self }
    }

    /// Hands `show` the envelope and the spectrum of a recent frame, a few times a second.
    #[must_use]
    pub fn with_scope(self, show: impl FnMut(Scope) + Send + 'static) -> Self {
        Self { estimator: self.estimator.with_scope(show), ..self }
            .map_detector(EnvelopeDetector::with_spectrum)
    }

    fn map_detector(self, change: fn(EnvelopeDetector) -> EnvelopeDetector) -> Self {
        Self { front: self.front.map(|front| IqFront { detector: change(front.detector), ..front }), ..self }
    }

    /// The sample rate of the detector's envelope; `None` for detected audio.
    pub(crate) fn envelope_rate_hz(&self) -> Option<f64> {
        self.front.as_ref().map(|front| front.tuner.output_rate_hz())
    }

    /// Runs the next `samples` through all stages; `None` ends the input. Appends the rows to `rows`, and gives
    /// what the detector and the estimator have put out in this step.
    pub(crate) fn step(
        &mut self,
        samples: Option<&[T]>,
        rows: &mut Piece<Reading>,
    ) -> (&Piece<f32>, &[Burst]) {
        let has_ended = samples.is_none();
        self.envelope.clear();
        self.bursts.clear();
        match &mut self.front {
            Some(IqFront { tuner, narrow, detector }) => {
                narrow.clear();
                match samples {
                    Some(samples) => tuner.push(samples, narrow),
                    None => tuner.finish(narrow),
                }
                pass(detector, narrow, &mut self.envelope, has_ended);
            }
            None => self.estimator.push(bytemuck::cast_slice(samples.unwrap_or_default()), &mut self.bursts),
        }
        pass(&mut self.estimator, &self.envelope, &mut self.bursts, has_ended);
        pass(&mut self.computer, &self.bursts, rows, has_ended);
        (&self.envelope, &self.bursts.samples)
    }
}

/// Feeds `input` to `stage`, and finishes the stage if the input has ended.
fn pass<S: Stage>(stage: &mut S, input: &Piece<S::Input>, output: &mut Piece<S::Output>, has_ended: bool) {
    stage.feed(input, output);
    if has_ended {
        stage.finish(output);
    }
}

impl<T: Sample> Stage for Receiver<T> {
    type Input = T;
    type Output = Reading;

    fn push(&mut self, samples: &[T], output: &mut Piece<Reading>) {
        for part in samples.chunks(MOST_STEP_SAMPLES) {
            self.step(Some(part), output);
        }
    }

    fn mark(&mut self, mark: &Mark) {
        match &mut self.front {
            Some(front) => front.tuner.mark(mark),
            None => self.estimator.mark(mark),
        }
    }

    fn finish(&mut self, output: &mut Piece<Reading>) {
        self.step(None, output);
    }

    fn check(&self) -> Result<()> {
        if let Some(front) = &self.front {
            front.tuner.check()?;
            front.detector.check()?;
        }
        self.estimator.check()
    }

    fn tune(&mut self, frequency_hz: f64) -> Result<()> {
        let is_audio = || Error::Setting("detected audio has no carrier to tune to".into());
        self.front.as_mut().ok_or_else(is_audio)?.tuner.tune(frequency_hz)
    }
}
