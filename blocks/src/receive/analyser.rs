//! The modulation analyser: measures the tones, the bursts, the pulses and the ripple of one beacon.
//!
//! The receiver cuts bursts where the frame puts them, and flags what does not look like a beacon. The
//! analyser is for just such signals, so it assumes no burst length and no duty. It takes its input in
//! excerpts of a few seconds, finds the bursts in each by their tones, measures each burst by itself, and
//! adds up. It also runs the receiver, whose rows reach further into the noise and tell of the receiving chain.

mod analysis;
mod cadence;
mod edges;
mod excerpt;
mod fold;
mod frame_totals;
mod front;
mod keyed;
mod keyed_frames;
mod pulse_shape;
mod ripple;
mod rows;
mod spans;
mod sweep;
mod swing;
mod tone_totals;
mod totals;

use crate::receive::rda::RdaComputer;
use crate::receive::tuner::Seek;
use crate::sample::{Sample, StreamInfo};
use crate::stream::{Mark, Piece, Stage, StageBlock};
use crate::{Reading, Result};
pub use analysis::{Analysis, Figure, Quantity, Trace};
use excerpt::Cutter;
use front::{Front, Streams};
use rows::RowTotals;
use totals::Totals;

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
    streams: Streams,
    computer: RdaComputer,
    rows: RowTotals,
    cutter: Cutter,
    totals: Totals,
    take: Box<dyn FnMut(Analysis) + Send>,
}

impl<T: Sample> Analyser<T> {
    /// An analyser for the stream that `info` describes; detected audio ignores `seek`. `take` gets the analysis
    /// when the input has ended.
    pub fn new(info: &StreamInfo, seek: Seek, take: impl FnMut(Analysis) + Send + 'static) -> Result<Self> {
        let front = Front::new(info, seek)?;
        Ok(Self {
            cutter: Cutter::new(info, front.wide_rate_hz()),
            front,
            streams: Streams::default(),
            computer: RdaComputer::new(),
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

    fn digest(&mut self, has_ended: bool, output: &mut Piece<Reading>) {
        let (known, mut excerpts) = (output.samples.len(), Piece::default());
        self.computer.feed(&self.streams.bursts, output);
        self.cutter.feed(&self.streams.wide, &mut excerpts);
        self.streams.clear();
        if has_ended {
            self.computer.finish(output);
            self.cutter.finish(&mut excerpts);
        }
        output.samples[known..].iter().for_each(|row| self.rows.add(row));
        excerpts.samples.iter().for_each(|excerpt| self.totals.add(excerpt));
    }
}

impl<T: Sample> Stage for Analyser<T> {
    type Input = T;
    type Output = Reading;

    fn push(&mut self, samples: &[T], output: &mut Piece<Reading>) {
        // Short runs keep the streams short, however much comes at once.
        for run in samples.chunks(1 << 16) {
            self.front.push(run, &mut self.streams);
            self.digest(false, output);
        }
    }

    fn mark(&mut self, mark: &Mark) {
        self.front.mark(mark);
    }

    fn finish(&mut self, output: &mut Piece<Reading>) {
        self.front.finish(&mut self.streams);
        self.digest(true, output);
        (self.take)(self.rows.complete(&self.totals));
    }
}
