//! The FutureSDR block around a [`Source`].

use futuresdr::runtime::dev::prelude::*;

use super::{Control, Delivery, Sample, Source};
use crate::stream::Mark;

/// Streams a [`Source`] of samples of type `T` to the port `output`.
///
/// Lost samples are replaced by silence and marked, so that time goes on. An error goes to the
/// [`Control`], and the stream ends.
#[derive(Block)]
pub struct SourceBlock<T: Sample> {
    #[output]
    output: DefaultCpuWriter<T>,
    source: Box<dyn Source>,
    control: Control,
    warn: Box<dyn FnMut(String) + Send>,
    /// Marks that wait for their sample.
    marks: Vec<Mark>,
    silence_owed: u64,
}

impl<T: Sample> SourceBlock<T> {
    /// `warn` hears the source's warnings. Reading blocks one of the scheduler's threads, for up to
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
        let warn = Box::new(warn);
        Ok(Self { output: Default::default(), source, control, warn, marks: Vec::new(), silence_owed: 0 })
    }

    /// Fills what room there is. Gives whether more may come.
    fn deliver(&mut self, io: &mut WorkIo) -> crate::Result<bool> {
        let (room, mut tags) = self.output.slice_with_tags();
        if room.is_empty() {
            return Ok(true);
        }
        let mut count = self.silence_owed.min(room.len() as u64) as usize;
        if count > 0 {
            bytemuck::cast_slice_mut(&mut room[..count]).fill(T::FORMAT.silence());
            self.silence_owed -= count as u64;
        } else {
            match self.source.read(bytemuck::cast_slice_mut(room))? {
                Delivery::Samples(samples) => count = samples,
                Delivery::Gap(samples) => {
                    self.marks.push(Mark::gap(samples));
                    self.silence_owed = samples;
                }
                Delivery::Capture { center_hz, utc } => self.marks.push(Mark::capture(center_hz, utc)),
                Delivery::Warning(text) => (self.warn)(text),
                Delivery::Idle => {}
                Delivery::End => return Ok(false),
            }
        }
        if count > 0 {
            self.marks.drain(..).for_each(|mark| tags.add_tag(0, mark.into_tag()));
            self.output.produce(count);
        }
        // Calling again at once would keep this thread from the blocks that wait for these samples.
        io.block_on(yield_once());
        Ok(true)
    }
}

fn yield_once() -> impl Future<Output = ()> {
    let mut yielded = false;
    std::future::poll_fn(move |context| {
        if std::mem::replace(&mut yielded, true) {
            return std::task::Poll::Ready(());
        }
        context.waker().wake_by_ref();
        std::task::Poll::Pending
    })
}

#[doc(hidden)]
impl<T: Sample> Kernel for SourceBlock<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let more = if self.control.is_stopped() { Ok(false) } else { self.deliver(io) };
        io.finished = !more.unwrap_or_else(|error| {
            self.control.fail(error);
            false
        });
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if let Err(error) = self.source.close() {
            self.control.fail(error);
        }
        Ok(())
    }
}
