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
use prmg_dsp::Downconverter;
use rows::RowTotals;
use totals::Totals;

use crate::io::{Sample, StreamInfo};
use crate::receive::intake::WIDE_RATE_HZ;
use crate::receive::rda::RdaComputer;
use crate::receive::receiver::{MOST_STEP_SAMPLES, Receiver};
use crate::receive::tuner::{Purpose, Seek};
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
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::Seek;
///
/// // Two seconds of pulses, with 5 % of hum at 100 Hz.
/// let mut pulses = vec![0.0; 96_000];
/// PulseAudio::new(&Timing::new(48e3)?).fill(&mut pulses);
/// let hum = (0..).map(|n| 1.0 + 0.05 * (std::f32::consts::TAU * n as f32 / 480.0).sin());
/// let audio: Vec<_> = pulses.iter().zip(hum).map(|(height, hum)| 0.3 * height * hum).collect();
///
/// let (results, result) = std::sync::mpsc::channel();
/// let (info, take) = (StreamInfo::new(SampleFormat::Audio, 48e3), move |it| results.send(it).unwrap());
/// Analyser::new(&info, Seek::Anywhere, take)?.run(&audio.into());
/// let ripple = result.recv().unwrap().figure(Quantity::RipplePercent).unwrap();
/// assert!((ripple.value - 5.0).abs() < 0.1);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Analyser<T> {
    receiver: Receiver<T>,
    /// For detected audio, which is an envelope already. It is kept at up to the rate of a wide channel, so it
    /// also stands in for that.
    audio_decimator: Option<Downconverter>,
    excerpt: Excerpt,
    rows: RowTotals,
    totals: Totals,
    take: Box<dyn FnMut(Analysis) + Send>,
}

impl<T: Sample> Analyser<T> {
    /// An analyser for the stream that `info` describes; detected audio ignores `seek`. `take` gets the analysis
    /// when the input has ended.
    pub fn new(info: &StreamInfo, seek: Seek, take: impl FnMut(Analysis) + Send + 'static) -> Result<Self> {
        let receiver = Receiver::serving(Purpose::Analysis, info, seek)?;
        let (rate_hz, audio_decimator) = match receiver.envelope_rate_hz() {
            Some(rate_hz) => (rate_hz, None),
            None => {
                let decimator = Downconverter::new(info.format, info.sample_rate_hz, 0.0, WIDE_RATE_HZ);
                (decimator.output_rate_hz(), Some(decimator))
            }
        };
        Ok(Self {
            receiver,
            audio_decimator,
            excerpt: Excerpt::new(info, rate_hz),
            rows: RowTotals::default(),
            totals: Totals::default(),
            take: Box::new(take),
        })
    }

    /// Corrects for a calibrated chain, as [`RdaComputer::with_tone_balance`] does.
    pub fn with_tone_balance(mut self, decibels: f64) -> Result<Self> {
        let computer = RdaComputer::new().with_tone_balance(decibels)?;
        self.totals.frames.tone_balance = computer.tone_balance();
        self.receiver = self.receiver.with_computer(computer);
        Ok(self)
    }

    /// Runs the next `samples` through all stages. `None` ends the input.
    fn digest(&mut self, samples: Option<&[T]>, output: &mut Piece<Reading>) {
        let known = output.samples.len();
        let (envelope, bursts) = self.receiver.step(samples, output);
        match &mut self.audio_decimator {
            Some(decimator) => {
                decimator.push(
                    bytemuck::cast_slice(samples.unwrap_or_default()),
                    &mut self.excerpt.envelope.items,
                );
            }
            None => self.excerpt.add_detected(envelope),
        }
        self.excerpt.add_bursts(bursts, samples.is_none(), &mut self.totals);
        for row in output.samples[known..].iter().filter(|row| row.level_dbfs().is_some()) {
            if self.excerpt.is_subject(row.frequency_hz.or(row.carrier_offset_hz)) {
                self.rows.add(row);
            }
        }
    }
}

impl<T: Sample> Stage for Analyser<T> {
    type Input = T;
    type Output = Reading;

    fn push(&mut self, samples: &[T], output: &mut Piece<Reading>) {
        samples.chunks(MOST_STEP_SAMPLES).for_each(|run| self.digest(Some(run), output));
    }

    fn mark(&mut self, mark: &Mark) {
        self.receiver.mark(mark);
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

    fn check(&self) -> Result<()> {
        self.receiver.check()
    }
}
