//! The FutureSDR block around a [`RangeComputer`].

use futuresdr::runtime::dev::prelude::*;

use super::rows::RangeComputer;
use crate::range::event::PairEvent;
use crate::range::row::RangeReading;
use crate::stream::{MarkWriter, Piece};

/// A FutureSDR block with the ports `interrogations`, `replies` and `output`, which runs a [`RangeComputer`].
#[derive(Block)]
pub struct RangeComputerBlock {
    #[input]
    interrogations: DefaultCpuReader<PairEvent>,
    #[input]
    replies: DefaultCpuReader<PairEvent>,
    #[output]
    output: DefaultCpuWriter<RangeReading>,
    writer: MarkWriter,
    computer: RangeComputer,
    unsent: Piece<RangeReading>,
}

impl RangeComputerBlock {
    /// The block around `computer`.
    pub fn new(computer: RangeComputer) -> Self {
        let (interrogations, replies, output, unsent) = Default::default();
        Self { interrogations, replies, output, writer: MarkWriter::new(), computer, unsent }
    }
}

#[doc(hidden)]
impl Kernel for RangeComputerBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.writer.send(&mut self.unsent, &mut self.output) {
            return Ok(());
        }
        let finished = [self.interrogations.finished(), self.replies.finished()];
        let streams = [self.interrogations.slice(), self.replies.slice()];
        let taken = self.computer.process(streams[0], streams[1], &mut self.unsent.samples);
        // A stream that stops without its end, as when a block fails, would leave the computer waiting.
        let is_starved =
            (0..2).any(|it| finished[it] && taken[it] == streams[it].len() && !self.computer.has_ended(it));
        self.interrogations.consume(taken[0]);
        self.replies.consume(taken[1]);
        io.finished = self.writer.send(&mut self.unsent, &mut self.output)
            && (self.computer.is_finished() || is_starved);
        Ok(())
    }
}
