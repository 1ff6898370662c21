//! What flows between the receiver's blocks, and the FutureSDR block that goes around each.
//!
//! Every receive block is a plain struct that implements [`Stage`] and knows no runtime. Besides
//! samples, stages pass on [`Mark`]s: notes on lost or clipped samples, tuning and burst timing. In
//! a flowgraph these travel as tags.

mod block;
mod slot;

use jiff::Timestamp;

use crate::State;
pub use block::StageBlock;
pub(crate) use block::{Left, TURNS_TO_A_BUFFER, come_again, read_marked, send};
pub(crate) use slot::{BurstTiming, Detected, Slot};

/// A note on one sample of a stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark(pub(crate) Note);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    /// This many samples from here on cannot be trusted, for this reason.
    Spoiled { state: State, samples: u64 },
    /// A capture starts here, taken at this time.
    Capture { center_hz: Option<f64>, utc: Option<Timestamp> },
    /// What the samples from here on are referred to.
    Reference(Reference),
    /// The tuner's mixer from here on.
    Tuned(Tuning),
    /// A slot of the frame ends here.
    Slot(Box<Detected>),
}

impl Mark {
    /// This sample and the next `samples - 1` stand in for lost ones.
    pub fn gap(samples: u64) -> Self {
        Self(Note::Spoiled { state: State::Gap, samples })
    }

    /// From this sample on, which was taken at `utc`, the input is centred on `center_hz`.
    pub fn capture(center_hz: Option<f64>, utc: Option<Timestamp>) -> Self {
        Self(Note::Capture { center_hz, utc })
    }
}

/// Ties a stream to the world.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reference {
    pub center_hz: Option<f64>,
    /// How far the middle of this stream lies from that centre, behind a filter bank.
    pub shift_hz: f64,
    /// When the stream's first sample was taken, by the clock of the present capture.
    pub epoch: Option<Timestamp>,
    /// What to add to a time in the stream to get the time in the recording.
    pub skipped_s: f64,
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

    /// Takes the output of the stage before, marks and all.
    fn feed(&mut self, piece: &Piece<Self::Input>, output: &mut Piece<Self::Output>) {
        let marks = piece.marks.iter().map(|(index, mark)| (*index, mark));
        for_each_run(&piece.samples, marks, |run| run.feed(self, output));
    }

    /// Takes a whole stream and ends it.
    fn run(mut self, piece: &Piece<Self::Input>) -> Piece<Self::Output>
    where
        Self: Sized,
    {
        let mut output = Piece::default();
        self.feed(piece, &mut output);
        self.finish(&mut output);
        output
    }
}

impl<T> From<Vec<T>> for Piece<T> {
    fn from(samples: Vec<T>) -> Self {
        Self { samples, marks: Vec::new() }
    }
}

/// A stream as a block takes it in.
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
        take(Run::Samples(&samples[done..index]));
        take(Run::Mark(mark));
        done = index;
    }
    take(Run::Samples(&samples[done..]));
}
