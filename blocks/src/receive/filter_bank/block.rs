//! The FutureSDR block around the filter bank.

use futuresdr::runtime::dev::prelude::*;

use super::bank::FilterBank;
use crate::io::Sample;
use crate::stream::{Left, Piece, Run, come_again, read_marked, send};

/// A FutureSDR block with the port `input`, and in `outputs` one port for each channel.
#[derive(Block)]
pub struct FilterBankBlock<T: Sample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    outputs: Vec<DefaultCpuWriter<Complex32>>,
    bank: FilterBank<T>,
    unsent: Vec<Piece<Complex32>>,
    left: Left,
}

impl<T: Sample> FilterBankBlock<T> {
    /// The block around `bank`.
    pub fn new(bank: FilterBank<T>) -> Self {
        let outputs = (0..bank.output_count()).map(|_| Default::default()).collect();
        let unsent = vec![Piece::default(); bank.output_count()];
        Self { input: Default::default(), outputs, bank, unsent, left: Left::default() }
    }

    fn send_all(&mut self) -> bool {
        self.unsent
            .iter_mut()
            .zip(&mut self.outputs)
            .filter_map(|(piece, output)| (!send(piece, output)).then_some(()))
            .count()
            == 0
    }
}

#[doc(hidden)]
impl<T: Sample> Kernel for FilterBankBlock<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.send_all() {
            return Ok(());
        }
        if self.left != Left::Ended {
            self.left = read_marked(&mut self.input, |run| match run {
                Run::Samples(samples) => self.bank.push(samples, &mut self.unsent),
                Run::Mark(mark) => self.bank.mark(mark),
                Run::End => self.bank.finish(&mut self.unsent),
            });
        }
        io.finished = self.send_all() && self.left == Left::Ended;
        if self.left == Left::More {
            come_again(io).await;
        }
        Ok(())
    }
}
