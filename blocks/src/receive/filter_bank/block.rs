//! The FutureSDR block around the filter bank.

use futuresdr::runtime::dev::prelude::*;

use super::bank::FilterBank;
use crate::io::Sample;
use crate::stream::{Control, Left, MarkReader, MarkWriter, Piece, StreamPart, come_again, fail};

/// An output is sent only when it has this many samples, about 10 ms. Each piece wakes a whole receiver whose
/// state has left the CPU's cache by then, so smaller pieces cost more.
const LEAST_PIECE_SAMPLES: usize = 2048;

/// A FutureSDR block with the port `input`, and in `outputs` one port for each channel.
#[derive(Block)]
pub struct FilterBankBlock<T: Sample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    outputs: Vec<DefaultCpuWriter<Complex32>>,
    reader: MarkReader,
    writers: Vec<MarkWriter>,
    bank: FilterBank<T>,
    unsent: Vec<Piece<Complex32>>,
    left: Left,
    control: Option<Control>,
}

impl<T: Sample> FilterBankBlock<T> {
    /// The block around `bank`.
    pub fn new(bank: FilterBank<T>) -> Self {
        let outputs = (0..bank.output_count()).map(|_| Default::default()).collect();
        let unsent = vec![Piece::default(); bank.output_count()];
        let (reader, writers) = (MarkReader::new(), unsent.iter().map(|_| MarkWriter::new()).collect());
        Self {
            input: Default::default(),
            outputs,
            reader,
            writers,
            bank,
            unsent,
            left: Left::default(),
            control: None,
        }
    }

    /// As [`StageBlock::with_control`](crate::stream::StageBlock::with_control).
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control: Some(control), ..self }
    }

    /// As [`StageBlock::with_unmarked_input`](crate::stream::StageBlock::with_unmarked_input).
    #[must_use]
    pub fn with_unmarked_input(self) -> Self {
        Self { reader: MarkReader::of_unmarked_input(), ..self }
    }

    /// Sends every piece that is due. Returns false if some output had no room for all of its piece.
    fn send_all(&mut self) -> bool {
        let least = if self.left == Left::Ended { 0 } else { LEAST_PIECE_SAMPLES };
        let outputs = self.unsent.iter_mut().zip(self.writers.iter_mut().zip(&mut self.outputs));
        let due = outputs.filter(|(piece, _)| piece.samples.len() >= least);
        due.fold(true, |all_sent, (piece, (writer, output))| writer.send(piece, output) & all_sent)
    }
}

#[doc(hidden)]
impl<T: Sample> Kernel for FilterBankBlock<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.send_all() {
            return Ok(());
        }
        if self.left != Left::Ended {
            self.left = self.reader.read(&mut self.input, |run| match run {
                StreamPart::Samples(samples) => self.bank.push(samples, &mut self.unsent),
                StreamPart::Mark(mark) => self.bank.mark(mark),
                StreamPart::End => self.bank.finish(&mut self.unsent),
            });
        }
        if let Err(error) = self.bank.check() {
            return fail(error, self.control.as_ref(), io);
        }
        io.finished = self.send_all() && self.left == Left::Ended;
        if self.left == Left::More {
            come_again(io).await;
        }
        Ok(())
    }
}
