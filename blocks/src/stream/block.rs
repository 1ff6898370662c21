//! The FutureSDR block around a [`Stage`].

use futuresdr::runtime::dev::prelude::*;

use super::{Mark, Piece, Run, Stage, for_each_run};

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

/// Hands `take` all that `input` holds, in order. Gives whether the input has ended.
pub(crate) fn read_marked<T: CpuSample>(
    input: &mut DefaultCpuReader<T>,
    mut take: impl FnMut(Run<'_, T>),
) -> bool {
    let ended = input.finished();
    let (samples, tags) = input.slice_with_tags();
    let count = samples.len();
    let marks = tags
        .iter()
        .filter(|item| item.index < count)
        .filter_map(|item| Some((item.index, Mark::from_tag(&item.tag)?)));
    for_each_run(samples, marks, &mut take);
    if ended {
        take(Run::End);
    }
    input.consume(count);
    ended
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
    ended: bool,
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
            ended: false,
        }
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
        if !self.ended {
            self.ended = read_marked(&mut self.input, |run| run.feed(&mut self.stage, &mut self.unsent));
        }
        io.finished = send(&mut self.unsent, &mut self.output) && self.ended;
        Ok(())
    }
}
