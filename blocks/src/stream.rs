//! What flows between the receiver's blocks, and the FutureSDR block that goes around each.
//!
//! Every receive block is a plain struct that implements [`Stage`] and needs no runtime. Besides samples,
//! stages pass on [`Mark`]s: metadata on lost or clipped samples, tuning and burst timing. On slices they
//! travel in a [`Piece`], and in a flowgraph as stream tags.
//!
//! A stage of your own that stands between two of ours must pass every mark on, on the sample that it
//! came with. Marks count samples, so the stage must also give one sample for each that it takes. If marks
//! go missing, the next stage stops taking samples and [`Stage::check`] gives an error.
//!
//! ```
//! use prmg_blocks::stream::{Mark, Piece, Stage};
//!
//! /// Halves its input.
//! #[derive(Default)]
//! struct Attenuator {
//!     /// The marks on the next sample.
//!     marks: Vec<Mark>,
//! }
//!
//! impl Stage for Attenuator {
//!     type Input = f32;
//!     type Output = f32;
//!
//!     fn mark(&mut self, mark: &Mark) {
//!         self.marks.push(mark.clone());
//!     }
//!
//!     fn push(&mut self, samples: &[f32], output: &mut Piece<f32>) {
//!         self.marks.drain(..).for_each(|mark| output.mark_next(mark));
//!         output.samples.extend(samples.iter().map(|sample| sample / 2.0));
//!     }
//!
//!     fn finish(&mut self, _: &mut Piece<f32>) {}
//! }
//!
//! let mut input = Piece::from(vec![1.0, 1.0]);
//! input.mark_next(Mark::gap(1));
//! input.samples.push(0.0);
//! let output = Attenuator::default().try_run(&input)?;
//! assert_eq!(output.samples, [0.5, 0.5, 0.0]);
//! assert_eq!(output.marks(), [(2, Mark::gap(1))]);
//! # Ok::<(), prmg_blocks::Error>(())
//! ```

mod audit;
mod block;
mod control;
mod mark;
mod message;
mod ports;
mod receipt;
mod slot;
mod wide;

pub(crate) use audit::Audit;
pub use block::StageBlock;
pub(crate) use block::fail;
pub use control::Control;
pub use mark::{Content, Mark};
pub(crate) use mark::{Note, Reference, SEAMLESS, Tuning};
pub use message::MessageBlock;
pub(crate) use message::set_from;
pub(crate) use ports::{CALLS_PER_BUFFER, Left, MarkReader, MarkWriter, come_again, pass_tags};
pub(crate) use receipt::Sender;
pub(crate) use slot::{BurstTiming, CarrierPhase, Detected, DetectorSigma, Recovery, Rectified, Slot};
pub(crate) use wide::{Wide, keying_of};

use crate::{Error, Result};

/// A piece of a stream: samples, and marks on some of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece<T> {
    /// The samples, in order.
    pub samples: Vec<T>,
    /// In order, each with its sample's index.
    pub(crate) marks: Vec<(usize, Mark)>,
}

impl<T> Default for Piece<T> {
    fn default() -> Self {
        Self { samples: Vec::new(), marks: Vec::new() }
    }
}

impl<T> Piece<T> {
    /// The marks in order, each with the index of its sample.
    pub fn marks(&self) -> &[(usize, Mark)] {
        &self.marks
    }

    /// Puts `mark` on the next sample that is appended.
    pub fn mark_next(&mut self, mark: Mark) {
        self.marks.push((self.samples.len(), mark));
    }

    /// Empties the piece and keeps its memory.
    pub fn clear(&mut self) {
        self.samples.clear();
        self.marks.clear();
    }
}

/// The signal processing of a receive block, without the runtime. Its output does not depend on how its input
/// is split into calls.
pub trait Stage: Send + 'static {
    /// One item of the input stream.
    type Input;
    /// One item of the output stream.
    type Output;

    /// Takes the next samples, and appends to `output` what they complete.
    fn push(&mut self, samples: &[Self::Input], output: &mut Piece<Self::Output>);

    /// Takes a mark on the next sample.
    fn mark(&mut self, mark: &Mark);

    /// Appends what is still held back, when the input has ended.
    fn finish(&mut self, output: &mut Piece<Self::Output>);

    /// Gives the error that keeps this stage from doing its job, if it has met one. From then on its
    /// output means nothing, and it must go on giving the error.
    ///
    /// A [`StageBlock`] asks before it sends any output. On slices, ask when you like, and after [`Stage::finish`].
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Moves to the beacon near the radio frequency `frequency_hz`, if this stage holds a tuner. After an error,
    /// nothing has changed.
    fn tune(&mut self, frequency_hz: f64) -> Result<()> {
        Err(Error::Setting(format!("this stage cannot be tuned to {frequency_hz} Hz: it holds no tuner")))
    }

    /// Takes the output of the stage before, marks and all.
    fn feed(&mut self, piece: &Piece<Self::Input>, output: &mut Piece<Self::Output>) {
        let marks = piece.marks.iter().map(|(index, mark)| (*index, mark));
        for_each_run(&piece.samples, marks, |run| run.feed(self, output));
    }

    /// Takes a whole stream and ends it. To learn of an error, use [`Stage::try_run`].
    fn run(mut self, piece: &Piece<Self::Input>) -> Piece<Self::Output>
    where
        Self: Sized,
    {
        let mut output = Piece::default();
        self.feed(piece, &mut output);
        self.finish(&mut output);
        output
    }

    /// Takes a whole stream, ends it, and gives the error of [`Stage::check`] if there is one.
    fn try_run(mut self, piece: &Piece<Self::Input>) -> Result<Piece<Self::Output>>
    where
        Self: Sized,
    {
        let mut output = Piece::default();
        self.feed(piece, &mut output);
        self.finish(&mut output);
        self.check().map(|()| output)
    }
}

impl<T> From<Vec<T>> for Piece<T> {
    fn from(samples: Vec<T>) -> Self {
        Self { samples, marks: Vec::new() }
    }
}

/// One step of a stream as a block takes it in: a run of samples without a mark, a mark, or the end.
pub(crate) enum StreamPart<'a, T> {
    Samples(&'a [T]),
    Mark(&'a Mark),
    End,
}

impl<T> StreamPart<'_, T> {
    fn feed<S: Stage<Input = T> + ?Sized>(self, stage: &mut S, output: &mut Piece<S::Output>) {
        match self {
            StreamPart::Samples(samples) => stage.push(samples, output),
            StreamPart::Mark(mark) => stage.mark(mark),
            StreamPart::End => stage.finish(output),
        }
    }
}

fn for_each_run<'a, T>(
    samples: &'a [T],
    marks: impl Iterator<Item = (usize, &'a Mark)>,
    mut take: impl FnMut(StreamPart<'a, T>),
) {
    let mut done = 0;
    for (index, mark) in marks {
        // A user may have shortened the samples after marking them.
        let index = index.clamp(done, samples.len());
        take(StreamPart::Samples(&samples[done..index]));
        take(StreamPart::Mark(mark));
        done = index;
    }
    take(StreamPart::Samples(&samples[done..]));
}
