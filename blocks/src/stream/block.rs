//! The FutureSDR block around a [`Stage`].

use std::task::Poll;

use futuresdr::runtime::dev::prelude::*;

use super::{Control, Mark, Piece, Run, Stage, for_each_run};

const TAG_NAME: &str = "prmg";

impl Mark {
    pub(crate) fn into_tag(self) -> Tag {
        Tag::NamedAny(TAG_NAME.into(), Box::new(self))
    }

    fn from_tag(tag: &Tag) -> Option<&Self> {
        match tag {
            Tag::NamedAny(_, any) => any.downcast_ref(),
            _ => None,
        }
    }
}

/// A block takes or fills at most this share of a buffer in one turn, so that its neighbour on another
/// thread can work on the rest meanwhile.
pub(crate) const TURNS_TO_A_BUFFER: usize = 4;

/// Lets the other blocks on this thread have their turn, and asks for another.
pub(crate) async fn come_again(io: &mut WorkIo) {
    io.call_again = true;
    let mut yielded = false;
    let yield_once = std::future::poll_fn(move |context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    });
    yield_once.await;
}

/// What is left in an input buffer after a turn: nothing for now, more samples, or nothing ever again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Left {
    #[default]
    Nothing,
    More,
    Ended,
}

/// Hands `take` one turn's worth of what `input` holds, in order.
pub(crate) fn read_marked<T: CpuSample>(
    input: &mut DefaultCpuReader<T>,
    mut take: impl FnMut(Run<'_, T>),
) -> Left {
    let (finished, most) = (input.finished(), input.max_items().div_ceil(TURNS_TO_A_BUFFER));
    let (samples, tags) = input.slice_with_tags();
    let count = samples.len().min(most);
    let left = match finished {
        _ if count < samples.len() => Left::More,
        true => Left::Ended,
        false => Left::Nothing,
    };
    let marks = tags
        .iter()
        .filter(|item| item.index < count)
        .filter_map(|item| Some((item.index, Mark::from_tag(&item.tag)?)));
    for_each_run(&samples[..count], marks, &mut take);
    if left == Left::Ended {
        take(Run::End);
    }
    input.consume(count);
    left
}

/// Moves as much of `piece` to `output` as there is room for. Gives whether that was all.
pub(crate) fn send<T: CpuSample>(piece: &mut Piece<T>, output: &mut DefaultCpuWriter<T>) -> bool {
    if piece.samples.is_empty() {
        return true;
    }
    let (room, mut tags) = output.slice_with_tags();
    let count = piece.samples.len().min(room.len());
    room[..count].clone_from_slice(&piece.samples[..count]);
    piece.samples.drain(..count);
    let marked = piece.marks.partition_point(|(index, _)| *index < count);
    piece.marks.drain(..marked).for_each(|(index, mark)| tags.add_tag(index, mark.into_tag()));
    piece.marks.iter_mut().for_each(|(index, _)| *index -= count);
    output.produce(count);
    piece.samples.is_empty()
}

/// A FutureSDR block with the ports `input` and `output`, which runs one [`Stage`].
///
/// If [`Stage::check`] gives an error, the block ends the flowgraph with it. FutureSDR logs that error,
/// but tells its caller only that a block failed; use [`StageBlock::with_control`] to get the error itself.
#[derive(Block)]
pub struct StageBlock<S>
where
    S: Stage<Input: CpuSample, Output: CpuSample>,
{
    #[input]
    input: DefaultCpuReader<S::Input>,
    #[output]
    output: DefaultCpuWriter<S::Output>,
    stage: S,
    unsent: Piece<S::Output>,
    left: Left,
    control: Option<Control>,
}

impl<S> StageBlock<S>
where
    S: Stage<Input: CpuSample, Output: CpuSample>,
{
    /// The block around `stage`.
    pub fn new(stage: S) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            stage,
            unsent: Piece::default(),
            left: Left::default(),
            control: None,
        }
    }

    /// Hands the stage's error to `control`, and lets the flowgraph end in the ordinary way.
    #[must_use]
    pub fn with_control(mut self, control: Control) -> Self {
        self.control = Some(control);
        self
    }
}

#[doc(hidden)]
impl<S> Kernel for StageBlock<S>
where
    S: Stage<Input: CpuSample, Output: CpuSample>,
{
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !send(&mut self.unsent, &mut self.output) {
            return Ok(());
        }
        if self.left != Left::Ended {
            self.left = read_marked(&mut self.input, |run| run.feed(&mut self.stage, &mut self.unsent));
        }
        if let Err(error) = self.stage.check() {
            let Some(control) = &self.control else { return Err(error.into()) };
            control.fail(error);
            io.finished = true;
            return Ok(());
        }
        io.finished = send(&mut self.unsent, &mut self.output) && self.left == Left::Ended;
        if self.left == Left::More {
            come_again(io).await;
        }
        Ok(())
    }
}
