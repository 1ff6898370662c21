//! What flows between the receiver's blocks, and the FutureSDR block that goes around each.
//!
//! Every receive block is a plain struct that implements [`Stage`] and knows no runtime. Besides
//! samples, stages pass on [`Mark`]s: notes on lost or clipped samples, tuning and burst timing. On
//! slices they travel in a [`Piece`], and in a flowgraph as stream tags.
//!
//! A stage of your own that stands between two of ours must pass every mark on, on the sample that it
//! came with. Marks count samples, so the stage must also give one sample for each that it takes.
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

mod block;
mod control;
mod slot;
mod wide;

use std::sync::Arc;

pub use block::StageBlock;
pub(crate) use block::{Left, TURNS_TO_A_BUFFER, come_again, read_marked, send};
pub use control::Control;
use jiff::{SignedDuration, Timestamp};
use prmg_core::sample::SampleFormat;
pub(crate) use slot::{BurstTiming, CarrierPhase, Detected, Doubt, Recovery, Rectified, Slot};
pub(crate) use wide::{Wide, keying_of};

use crate::{Reason, Result};

/// A note on one sample of a stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark(pub(crate) Note);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    /// This many samples from here on cannot be trusted, for this reason.
    Spoiled { reason: Reason, samples: u64 },
    /// A capture starts here, taken at this time.
    Capture { center_hz: Option<f64>, utc: Option<Timestamp> },
    /// What the samples from here on are referred to.
    Reference(Reference),
    /// The tuner's mixer from here on.
    Tuned(Tuning),
    /// The wide channel from here on. It is shared, as a slot is.
    Wide(Arc<Wide>),
    /// A slot of the frame ends here. It is shared, since a flowgraph clones a tag whenever it is looked at.
    Slot(Arc<Detected>),
}

impl Mark {
    /// This sample and the next `samples - 1` stand in for lost ones.
    pub fn gap(samples: u64) -> Self {
        Self(Note::Spoiled { reason: Reason::LostSamples, samples })
    }

    /// From this sample on, which was taken at `utc`, the input is centred on `center_hz`.
    pub fn capture(center_hz: Option<f64>, utc: Option<Timestamp>) -> Self {
        Self(Note::Capture { center_hz, utc })
    }
}

/// Captures whose times fit together this well are one stream.
pub(crate) const SEAMLESS: SignedDuration = SignedDuration::from_millis(2);

/// What turns a position in a stream into a time, and an offset into a radio frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reference {
    pub center_hz: Option<f64>,
    /// How far the middle of this stream lies from that centre, behind a filter bank.
    pub shift_hz: f64,
    /// When the stream's first sample was taken, by the clock of the present capture.
    pub epoch: Option<Timestamp>,
    /// What to add to a time in the stream to get the time in the recording.
    pub skipped_s: f64,
    /// The type and the rate of the input's samples, whose rounding a faint signal feels.
    pub sampling: Option<(SampleFormat, f64)>,
}

/// A stretch in which the tuner's mixer runs at one frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tuning {
    /// The frequency in the input that is brought to zero.
    pub offset_hz: f64,
    /// The phase that is taken from the input at the marked sample.
    pub turns: f64,
}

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

/// The arithmetic of a receive block. Its output does not depend on how its input is cut.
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
    /// A [`StageBlock`] asks after every turn. On slices, ask when you like, and after [`Stage::finish`].
    fn check(&self) -> Result<()> {
        Ok(())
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
pub(crate) enum Run<'a, T> {
    Samples(&'a [T]),
    Mark(&'a Mark),
    End,
}

impl<T> Run<'_, T> {
    fn feed<S: Stage<Input = T> + ?Sized>(self, stage: &mut S, output: &mut Piece<S::Output>) {
        match self {
            Run::Samples(samples) => stage.push(samples, output),
            Run::Mark(mark) => stage.mark(mark),
            Run::End => stage.finish(output),
        }
    }
}

fn for_each_run<'a, T>(
    samples: &'a [T],
    marks: impl Iterator<Item = (usize, &'a Mark)>,
    mut take: impl FnMut(Run<'a, T>),
) {
    let mut done = 0;
    for (index, mark) in marks {
        // A user may have shortened the samples after marking them.
        let index = index.clamp(done, samples.len());
        take(Run::Samples(&samples[done..index]));
        take(Run::Mark(mark));
        done = index;
    }
    take(Run::Samples(&samples[done..]));
}
