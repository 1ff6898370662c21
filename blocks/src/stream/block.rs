//! The FutureSDR block around a [`Stage`].

use futuresdr::runtime::dev::prelude::*;

use super::{Mark, Piece, Stage, feed_marked};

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

/// Feeds all that `input` holds to `stage`. Gives whether the input has ended.
pub(crate) fn take_marked<S: Stage>(
    input: &mut DefaultCpuReader<S::Input>,
    stage: &mut S,
    output: &mut Piece<S::Output>,
) -> bool
where
    S::Input: CpuSample,
{
    let ended = input.finished();
    let (samples, tags) = input.slice_with_tags();
    let count = samples.len();
    let marks = tags.iter().filter(|item| item.index < count);
    feed_marked(
        stage,
        samples,
        marks.filter_map(|item| Some((item.index, Mark::from_tag(&item.tag)?))),
        output,
    );
    if count > 0 {
        input.consume(count);
    }
    ended
}

/// Output that waits for room in a stream.
#[derive(Debug, Default)]
pub(crate) struct Outbox<T> {
    pub piece: Piece<T>,
    sent: usize,
}

impl<T: CpuSample> Outbox<T> {
    /// Sends what fits. Gives whether that was all.
    pub fn send(&mut self, output: &mut DefaultCpuWriter<T>) -> bool {
        let (room, mut tags) = output.slice_with_tags();
        let waiting = &self.piece.samples[self.sent..];
        let count = waiting.len().min(room.len());
        if count > 0 {
            room[..count].clone_from_slice(&waiting[..count]);
            let marked = self.piece.marks.partition_point(|(index, _)| *index < self.sent + count);
            for (index, mark) in self.piece.marks.drain(..marked) {
                tags.add_tag(index - self.sent, mark.into_tag());
            }
            output.produce(count);
            self.sent += count;
        }
        let done = self.sent == self.piece.samples.len();
        if done {
            self.piece.clear();
            self.sent = 0;
        }
        done
    }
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
    outbox: Outbox<S::Output>,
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
            outbox: Outbox::default(),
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
        if !self.outbox.send(&mut self.output) {
            return Ok(());
        }
        if !self.ended {
            self.ended = take_marked(&mut self.input, &mut self.stage, &mut self.outbox.piece);
            if self.ended {
                self.stage.finish(&mut self.outbox.piece);
            }
        }
        io.finished = self.outbox.send(&mut self.output) && self.ended;
        Ok(())
    }
}
