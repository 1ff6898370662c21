//! The block that ends a transmit flowgraph in a [`Sink`].

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use futuresdr::runtime::dev::prelude::*;
use num_complex::Complex32;

use super::{Control, Sink};

const REPORT_EVERY: Duration = Duration::from_millis(50);

/// What a [`SinkBlock`] reports.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SinkEvent {
    /// This many samples have been written so far. Sent now and then, and always at the end.
    Written(u64),
    /// A warning from the sink.
    Warning(String),
}

/// Writes the samples of its port `input` to a [`Sink`], and calls [`Sink::finish`] however the run ends.
///
/// It ends the flowgraph as soon as its [`Control`] is stopped, and hands its errors to it. A sink
/// that waits holds up the thread that runs the block.
///
/// ```
/// use futuresdr::prelude::*;
/// use prmg_blocks::io::{Control, Sink, SinkBlock, SinkEvent};
///
/// struct Nowhere;
/// impl Sink for Nowhere {
///     fn write(&mut self, _: &[Complex32]) -> prmg_blocks::Result<()> { Ok(()) }
///     fn finish(&mut self) -> prmg_blocks::Result<Vec<String>> { Ok(Vec::new()) }
/// }
///
/// futuresdr::runtime::config::set("ctrlport_enable", false);
/// let (report, events) = crossbeam_channel::unbounded();
/// let mut flowgraph = Flowgraph::new();
/// let source = futuresdr::blocks::VectorSource::<Complex32>::new(vec![Complex32::ONE; 5]);
/// let sink = SinkBlock::new(Box::new(Nowhere), Control::default(), report);
/// connect!(flowgraph, source > sink);
/// Runtime::new().run(flowgraph)?;
/// assert_eq!(events.try_iter().last(), Some(SinkEvent::Written(5)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct SinkBlock {
    #[input]
    input: DefaultCpuReader<Complex32>,
    /// `None` once it is finished.
    sink: Option<Box<dyn Sink>>,
    control: Control,
    events: Sender<SinkEvent>,
    written: u64,
    reported_at: Instant,
}

impl SinkBlock {
    /// The block around `sink`. At the end it waits for room in `events`, unless that is closed.
    pub fn new(sink: Box<dyn Sink>, control: Control, events: Sender<SinkEvent>) -> Self {
        Self {
            input: Default::default(),
            sink: Some(sink),
            control,
            events,
            written: 0,
            reported_at: Instant::now(),
        }
    }

    fn finish_sink(&mut self) {
        let Some(mut sink) = self.sink.take() else { return };
        let warnings = sink.finish().unwrap_or_else(|error| {
            self.control.fail(error);
            Vec::new()
        });
        for event in warnings.into_iter().map(SinkEvent::Warning).chain([SinkEvent::Written(self.written)]) {
            // An error means that nobody listens.
            let _ = self.events.send(event);
        }
    }
}

impl Kernel for SinkBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let samples = self.input.slice();
        let count = samples.len();
        if let Some(sink) = &mut self.sink
            && count > 0
            && !self.control.is_stopped()
        {
            match sink.write(samples) {
                Ok(()) => self.written += count as u64,
                Err(error) => self.control.fail(error),
            }
            self.input.consume(count);
        }
        if self.reported_at.elapsed() >= REPORT_EVERY {
            self.reported_at = Instant::now();
            // A progress report is dropped if the channel is full.
            let _ = self.events.try_send(SinkEvent::Written(self.written));
        }
        io.finished = self.input.finished() || self.control.is_stopped();
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        self.finish_sink();
        Ok(())
    }
}

/// A flowgraph that could not be started never calls `deinit`.
impl Drop for SinkBlock {
    fn drop(&mut self) {
        self.finish_sink();
    }
}
