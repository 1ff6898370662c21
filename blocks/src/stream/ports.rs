//! Moves samples and marks between FutureSDR's stream ports and the slices that stages work on.

use std::borrow::Cow;
use std::sync::Arc;
use std::task::Poll;

use futuresdr::runtime::buffer::Tags;
use futuresdr::runtime::dev::prelude::*;

use super::mark::{Mark, Note};
use super::receipt::{Ledger, Neighbours, Sender, Watch};
use super::{Piece, StreamPart, for_each_run};

/// One call of `work` takes or fills at most a buffer divided by this, so that a neighbour on another thread
/// can work on the rest meanwhile.
pub(crate) const CALLS_PER_BUFFER: usize = 4;

/// Yields to the other blocks on this thread, and asks the runtime to call `work` again.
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

/// Copies the tags on the first `count` samples of an input to an output of the same rate.
pub(crate) fn pass_tags(input: &[ItemTag], count: usize, output: &mut Tags) {
    for item in input.iter().filter(|item| item.index < count) {
        output.add_tag(item.index, item.tag.clone());
    }
}

/// What is left in an input buffer after a read: nothing for now, more samples, or nothing ever again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Left {
    #[default]
    Nothing,
    More,
    Ended,
}

/// Reads an input port, and turns its tags into marks.
pub(crate) struct MarkReader {
    /// `None` once the input is known to carry marks, or is declared to have none.
    watch: Option<Arc<Watch>>,
    reported: Option<Sender>,
}

impl MarkReader {
    pub fn new() -> Self {
        Self { watch: Some(Neighbours::of_this_thread().watch()), reported: None }
    }

    /// For an input that may lack marks, whatever the other blocks send.
    pub fn of_unmarked_input() -> Self {
        Self { watch: None, reported: None }
    }

    /// Consumes the next part of `input`, and hands `take` its samples and marks in order.
    pub fn read<T: CpuSample>(
        &mut self,
        input: &mut DefaultCpuReader<T>,
        mut take: impl FnMut(StreamPart<'_, T>),
    ) -> Left {
        let (finished, most) = (input.finished(), input.max_items().div_ceil(CALLS_PER_BUFFER));
        let (samples, tags) = input.slice_with_tags();
        let count = samples.len().min(most);
        let left = match finished {
            _ if count < samples.len() => Left::More,
            true => Left::Ended,
            false => Left::Nothing,
        };
        let as_mark = |tag| Mark::from_tag(tag).map_or_else(|| Cow::Owned(Mark::foreign(tag)), Cow::Borrowed);
        let mut marks: Vec<_> = tags
            .iter()
            .filter(|item| item.index < count)
            .map(|item| (item.index, as_mark(&item.tag)))
            .collect();
        // A block may add its tags in any order.
        marks.sort_by_key(|(index, _)| *index);

        self.watch.take_if(|_| marks.iter().any(|(_, mark)| matches!(mark.0, Note::Manifest(_))));
        // The watch is asked after the slice was taken, so it knows of any damage in these samples.
        let suspect = self.watch.as_ref().and_then(|watch| watch.suspect());
        if let Some(sender) = suspect.filter(|_| suspect != self.reported) {
            self.reported = suspect;
            take(StreamPart::Mark(&Mark(Note::Discarded(sender))));
        }
        for_each_run(&samples[..count], marks.iter().map(|(index, mark)| (*index, &**mark)), &mut take);
        if left == Left::Ended {
            take(StreamPart::End);
        }
        input.consume(count);
        left
    }
}

/// Writes to an output port, and turns marks into its tags.
pub(crate) struct MarkWriter {
    neighbours: Neighbours,
    /// `None` until the first manifest is sent.
    ledger: Option<Arc<Ledger>>,
}

impl MarkWriter {
    pub fn new() -> Self {
        Self { neighbours: Neighbours::of_this_thread(), ledger: None }
    }

    /// Moves as much of `piece` to `output` as there is room for. Gives whether that was all.
    pub fn send<T: CpuSample>(&mut self, piece: &mut Piece<T>, output: &mut DefaultCpuWriter<T>) -> bool {
        if piece.samples.is_empty() {
            return true;
        }
        let (room, mut tags) = output.slice_with_tags();
        let count = piece.samples.len().min(room.len());
        room[..count].clone_from_slice(&piece.samples[..count]);
        piece.samples.drain(..count);
        let marked = piece.marks.partition_point(|(index, _)| *index < count);
        self.add_tags(piece.marks.drain(..marked), &mut tags);
        piece.marks.iter_mut().for_each(|(index, _)| *index -= count);
        output.produce(count);
        piece.samples.is_empty()
    }

    /// Adds `marks` to the samples that are about to be produced.
    pub fn add_tags(&mut self, marks: impl Iterator<Item = (usize, Mark)>, tags: &mut Tags) {
        let is_first_run = self.ledger.is_none();
        for (index, mut mark) in marks {
            match (&mut mark.0, &self.ledger) {
                (Note::Manifest(manifest), None) => {
                    // It has a receipt already if a stage of the user's is only passing it on.
                    let receipt =
                        manifest.receipt.get_or_insert_with(|| self.neighbours.open_ledger(manifest.sender));
                    self.ledger = Some(receipt.ledger.clone());
                }
                // A later capture may break the stream in time or frequency, but that of the first sample cannot.
                (Note::Capture { .. }, _) if is_first_run && index == 0 => {}
                (Note::Spoiled { .. } | Note::Capture { .. }, Some(ledger)) => ledger.note_damage(),
                _ => {}
            }
            tags.add_tag(index, mark.into_tag());
        }
    }
}
