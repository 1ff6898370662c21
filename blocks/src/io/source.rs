//! The FutureSDR block around a [`Source`].

use futuresdr::runtime::dev::prelude::*;

use super::{Control, Delivery, Sample, Source};
use crate::stream::{CALLS_PER_BUFFER, Mark, MarkWriter, Piece, Sender, come_again};

/// Streams a [`Source`] of samples of type `T` to the port `output`.
///
/// Lost samples are replaced by silence and marked, so that later samples keep their times. An error goes to the
/// [`Control`], and the stream ends.
#[derive(Block)]
pub struct SourceBlock<T: Sample> {
    #[output]
    output: DefaultCpuWriter<T>,
    source: Box<dyn Source>,
    control: Control,
    warn: Box<dyn FnMut(String) + Send>,
    writer: MarkWriter,
    /// The marks for the next samples. The samples themselves are read straight into the output buffer.
    pending: Piece<()>,
    /// How many samples of silence must still be sent in place of lost ones.
    silence_owed: u64,
}

impl<T: Sample> SourceBlock<T> {
    /// `warn` gets the source's warnings. Reading blocks one of the scheduler's threads, for up to
    /// 100 ms if the source is a pipe or a radio, so give the scheduler a second one then.
    pub fn new(
        source: Box<dyn Source>,
        control: Control,
        warn: impl FnMut(String) + Send + 'static,
    ) -> crate::Result<Self> {
        let format = source.info().format;
        if format != T::FORMAT {
            return Err(crate::Error::Setting(format!("the source gives {format:?}, not {:?}", T::FORMAT)));
        }
        let (warn, writer, pending) = (Box::new(warn), MarkWriter::new(), Piece::default());
        Ok(Self { output: Default::default(), source, control, warn, writer, pending, silence_owed: 0 })
    }

    /// Fills a part of the output buffer, which must not be full. Gives false when the source has ended.
    fn deliver(&mut self) -> crate::Result<bool> {
        let most = self.output.max_items().div_ceil(CALLS_PER_BUFFER);
        let (room, mut tags) = self.output.slice_with_tags();
        let length = room.len().min(most);
        let room = &mut room[..length];
        let mut count = self.silence_owed.min(room.len() as u64) as usize;
        if count > 0 {
            bytemuck::cast_slice_mut(&mut room[..count]).fill(T::FORMAT.silence());
            self.silence_owed -= count as u64;
        } else {
            match self.source.read(bytemuck::cast_slice_mut(room))? {
                Delivery::Samples(samples) => count = samples,
                Delivery::Gap(samples) => {
                    self.pending.mark_next(Mark::gap(samples));
                    self.silence_owed = samples;
                }
                Delivery::Capture { center_hz, utc } => self.pending.mark_next(Mark::capture(center_hz, utc)),
                Delivery::Warning(text) => (self.warn)(text),
                Delivery::End => return Ok(false),
                _idle => {}
            }
        }
        if count > 0 {
            self.pending.samples = vec![(); count];
            self.pending.announce_from(0, Sender::Source);
            self.writer.add_tags(std::mem::take(&mut self.pending).marks.into_iter(), &mut tags);
            self.output.produce(count);
        }
        Ok(true)
    }
}

#[doc(hidden)]
impl<T: Sample> Kernel for SourceBlock<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if self.output.slice().is_empty() {
            return Ok(());
        }
        let more = if self.control.is_stopped() { Ok(false) } else { self.deliver() };
        io.finished = !more.unwrap_or_else(|error| {
            self.control.fail(error);
            false
        });
        come_again(io).await;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if let Err(error) = self.source.close() {
            self.control.fail(error);
        }
        Ok(())
    }
}
