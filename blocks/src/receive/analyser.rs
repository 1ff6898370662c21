//! The modulation analyser: measures the tones, the bursts, the pulses and the ripple of one beacon.
//!
//! It runs behind the receiver's own tuner, detector and estimator, which find the bursts. The receiver cuts
//! each burst where the nominal frame puts it, and flags whatever does not look like a sound beacon. The
//! analyser exists for just such signals, so it measures each burst again and assumes no length and no duty
//! cycle.
//!
//! It has three sources:
//!
//! - The detector's envelope gives times and levels (`keyed`, `edges`, `cadence`, `ripple_fit`).
//! - The tuner's wide channel gives the pulses' shape and the carrier's behaviour (`pulses`, `fold`,
//!   `pulse_shape`).
//! - The receiver's rows give figures for signals that are too weak for those two, and show the errors of the
//!   receiving chain (`rows`).

mod analysis;
mod cadence;
mod edges;
mod excerpt;
mod fold;
mod frame_totals;
mod keyed;
mod pulse_shape;
mod pulses;
mod ripple;
mod ripple_fit;
mod rows;
mod sweep;
mod tone_totals;
mod totals;

pub use analysis::{Analysis, Figure, Quantity, Trace};
use excerpt::Excerpt;
use num_complex::Complex32;
use prmg_dsp::Downconverter;
use rows::RowTotals;
use totals::Totals;

use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::envelope::EnvelopeDetector;
use crate::receive::estimator::{Burst, DualToneEstimator};
use crate::receive::intake::WIDE_RATE_HZ;
use crate::receive::rda::RdaComputer;
use crate::receive::tuner::{Purpose, Seek, Tuner};
use crate::stream::{Mark, Piece, Stage, StageBlock};
use crate::{Reading, Result};

/// The analyser as a FutureSDR block.
pub type AnalyserBlock<T> = StageBlock<Analyser<T>>;

/// Takes IQ or detected audio. Gives the receiver's rows as they come, and one [`Analysis`] at the end.
/// Its memory does not grow with the length of the input.
///
/// ```
/// use prmg_blocks::analyser::{Analyser, Quantity};
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::Seek;
///
/// # let with_hum_of_5_percent = prmg_truth::Signal::new(48e3, 0.0).swinging(0.05, 100.0, 0.0).audio(2.0);
/// let (results, result) = std::sync::mpsc::channel();
/// let (info, take) = (StreamInfo::new(SampleFormat::Audio, 48e3), move |it| results.send(it).unwrap());
/// Analyser::new(&info, Seek::Anywhere, take)?.run(&with_hum_of_5_percent.into());
/// let ripple = result.recv().unwrap().figure(Quantity::RipplePercent).unwrap();
/// assert!((ripple.value - 5.0).abs() < 0.1);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Analyser<T> {
    front: Front<T>,
    estimator: DualToneEstimator,
    computer: RdaComputer,
    bursts: Piece<Burst>,
    excerpt: Excerpt,
    rows: RowTotals,
    totals: Totals,
    take: Box<dyn FnMut(Analysis) + Send>,
}

/// The stages that produce the envelope. Audio is an envelope already. It is kept at up to the rate of a wide
/// channel, so it also stands in for that.
enum Front<T> {
    Iq {
        tuner: Box<Tuner<T>>,
        narrow: Piece<Complex32>,
        detector: Box<EnvelopeDetector>,
        envelope: Piece<f32>,
    },
    Audio(Box<Downconverter>),
}

impl<T: Sample> Analyser<T> {
    /// An analyser for the stream that `info` describes; detected audio ignores `seek`. `take` gets the analysis
    /// when the input has ended.
    pub fn new(info: &StreamInfo, seek: Seek, take: impl FnMut(Analysis) + Send + 'static) -> Result<Self> {
        let (estimator, rate_hz, front) = if T::FORMAT == SampleFormat::Audio {
            let estimator = DualToneEstimator::for_audio(info)?;
            let converter = Downconverter::new(info.format, info.sample_rate_hz, 0.0, WIDE_RATE_HZ);
            (estimator, converter.output_rate_hz(), Front::Audio(converter.into()))
        } else {
            let tuner = Box::new(Tuner::serving(Purpose::Analysis, info, seek)?);
            let rate_hz = tuner.output_rate_hz();
            let detector = Box::new(EnvelopeDetector::new(rate_hz)?.with_wide());
            let front = Front::Iq { tuner, narrow: Piece::default(), detector, envelope: Piece::default() };
            (DualToneEstimator::after_detector(rate_hz)?, rate_hz, front)
        };
        Ok(Self {
            front,
            estimator,
            computer: RdaComputer::new(),
            bursts: Piece::default(),
            excerpt: Excerpt::new(info, rate_hz),
            rows: RowTotals::default(),
            totals: Totals::default(),
            take: Box::new(take),
        })
    }

    /// Corrects for a calibrated chain, as [`RdaComputer::with_tone_balance`] does.
    pub fn with_tone_balance(mut self, decibels: f64) -> Result<Self> {
        self.computer = self.computer.with_tone_balance(decibels)?;
        self.totals.frames.tone_balance = self.computer.tone_balance();
        Ok(self)
    }

    /// Runs the next `samples` through all stages. `None` ends the input.
    fn digest(&mut self, samples: Option<&[T]>, output: &mut Piece<Reading>) {
        let (known, has_ended) = (output.samples.len(), samples.is_none());
        match &mut self.front {
            Front::Iq { tuner, narrow, detector, envelope } => {
                match samples {
                    Some(samples) => tuner.push(samples, narrow),
                    None => tuner.finish(narrow),
                }
                pass(&mut **detector, narrow, envelope, has_ended);
                self.excerpt.add_detected(envelope);
                pass(&mut self.estimator, envelope, &mut self.bursts, has_ended);
            }
            Front::Audio(converter) => {
                let samples = samples.unwrap_or_default();
                converter.push(bytemuck::cast_slice(samples), &mut self.excerpt.envelope.items);
                self.estimator.push(bytemuck::cast_slice(samples), &mut self.bursts);
                pass(&mut self.estimator, &mut Piece::default(), &mut self.bursts, has_ended);
            }
        }
        self.excerpt.add_bursts(&self.bursts.samples, has_ended, &mut self.totals);
        pass(&mut self.computer, &mut self.bursts, output, has_ended);
        for row in output.samples[known..].iter().filter(|row| row.level_dbfs().is_some()) {
            if self.excerpt.is_subject(row.frequency_hz.or(row.carrier_offset_hz)) {
                self.rows.add(row);
            }
        }
    }
}

/// Feeds all of `input` to `stage`, and clears it.
fn pass<S: Stage>(
    stage: &mut S,
    input: &mut Piece<S::Input>,
    output: &mut Piece<S::Output>,
    has_ended: bool,
) {
    stage.feed(input, output);
    input.clear();
    if has_ended {
        stage.finish(output);
    }
}

impl<T: Sample> Stage for Analyser<T> {
    type Input = T;
    type Output = Reading;

    fn push(&mut self, samples: &[T], output: &mut Piece<Reading>) {
        // Small chunks bound the size of the buffers between the stages, however much comes at once.
        samples.chunks(1 << 16).for_each(|run| self.digest(Some(run), output));
    }

    fn mark(&mut self, mark: &Mark) {
        match &mut self.front {
            Front::Iq { tuner, .. } => tuner.mark(mark),
            Front::Audio(_) => self.estimator.mark(mark),
        }
    }

    fn finish(&mut self, output: &mut Piece<Reading>) {
        self.digest(None, output);
        let mut analysis = self.rows.complete(&self.totals);
        if self.excerpt.has_met_another {
            analysis
                .notes
                .push("a later beacon on another carrier is left out; name it to analyse it".into());
        }
        (self.take)(analysis);
    }
}
