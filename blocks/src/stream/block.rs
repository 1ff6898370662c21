//! The FutureSDR block around a [`Stage`].

use futuresdr::runtime::dev::prelude::*;

use super::message::set_from;
use super::ports::{Left, MarkReader, MarkWriter, come_again};
use super::{Control, Piece, Stage};

/// A FutureSDR block with the stream ports `input` and `output`, which runs one [`Stage`].
///
/// The stage gets the tags of other blocks as marks, and they become the same tags again if it passes them on.
/// The tuner and the envelope detector do, on the output sample that holds the tagged instant.
///
/// The message port `frequency_hz` takes a number for [`Stage::tune`]. It answers `Pmt::Ok`, or
/// `Pmt::InvalidValue` if the stage refuses it.
///
/// If [`Stage::check`] gives an error, the block ends the flowgraph with it. FutureSDR logs that error,
/// but tells its caller only that a block failed; use [`StageBlock::with_control`] to get the error itself.
#[derive(Block)]
#[message_inputs(frequency_hz)]
pub struct StageBlock<S>
where
    S: Stage<Input: CpuSample, Output: CpuSample>,
{
    #[input]
    input: DefaultCpuReader<S::Input>,
    #[output]
    output: DefaultCpuWriter<S::Output>,
    reader: MarkReader,
    writer: MarkWriter,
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
            reader: MarkReader::new(),
            writer: MarkWriter::new(),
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

    /// Declares that the input is plain samples, and no stream of ours that has lost its tags.
    ///
    /// The block usually finds that out by itself. It needs telling only if another chain beside it has lost or
    /// clipped samples, and either ends in a block that discards tags or has them in its very first buffer.
    #[must_use]
    pub fn with_unmarked_input(self) -> Self {
        Self { reader: MarkReader::of_unmarked_input(), ..self }
    }

    async fn frequency_hz(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(set_from(&message, |frequency_hz| self.stage.tune(frequency_hz)))
    }
}

#[doc(hidden)]
impl<S> Kernel for StageBlock<S>
where
    S: Stage<Input: CpuSample, Output: CpuSample>,
{
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.writer.send(&mut self.unsent, &mut self.output) {
            return Ok(());
        }
        if self.left != Left::Ended {
            self.left = self.reader.read(&mut self.input, |run| run.feed(&mut self.stage, &mut self.unsent));
        }
        if let Err(error) = self.stage.check() {
            return fail(error, self.control.as_ref(), io);
        }
        io.finished = self.writer.send(&mut self.unsent, &mut self.output) && self.left == Left::Ended;
        if self.left == Left::More {
            come_again(io).await;
        }
        Ok(())
    }
}

/// Ends a block with `error`: through `control` if there is one, and else by failing the flowgraph.
pub(crate) fn fail(error: crate::Error, control: Option<&Control>, io: &mut WorkIo) -> Result<()> {
    let Some(control) = control else { return Err(error.into()) };
    control.fail(error);
    io.finished = true;
    Ok(())
}
