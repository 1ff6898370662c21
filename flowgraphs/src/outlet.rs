//! Carries events out of a flowgraph through a bounded channel.
//!
//! A slow taker holds up a recording, which can wait. It never holds up a radio, which cannot: then
//! the rows that do not fit are dropped, and a warning counts them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam_channel::{Receiver, Sender};
use futuresdr::runtime::dev::prelude::*;
use prmg_blocks::Reading;

const RECORDING_EVENTS: usize = 256;
/// Ten minutes of one beacon's rows.
const LIVE_EVENTS: usize = 8192;
/// An event given to [`Outlet::offer`] is dropped when this many others wait.
const OFFER_BACKLOG: usize = 64;

pub(crate) struct Outlet<E> {
    sender: Sender<E>,
    live: bool,
    dropped: Arc<AtomicU64>,
    warning: fn(String) -> E,
}

impl<E> Clone for Outlet<E> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), dropped: self.dropped.clone(), ..*self }
    }
}

// Sending fails only when the taker is gone, and then the run is being stopped anyway.
impl<E> Outlet<E> {
    pub fn new(live: bool, warning: fn(String) -> E) -> (Self, Receiver<E>) {
        let (sender, receiver) =
            crossbeam_channel::bounded(if live { LIVE_EVENTS } else { RECORDING_EVENTS });
        (Self { sender, live, dropped: Arc::default(), warning }, receiver)
    }

    pub fn send(&self, event: E) {
        if !self.live {
            let _ = self.sender.send(event);
        } else if self.sender.try_send(event).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        } else if self.sender.len() < LIVE_EVENTS / 2 {
            let dropped = self.dropped.swap(0, Ordering::Relaxed);
            if dropped > 0 {
                self.warn(format!("{dropped} rows were dropped, as the output was not read in time"));
            }
        }
    }

    pub fn warn(&self, text: String) {
        self.send((self.warning)(text));
    }

    /// Sends an event that a later one will replace, unless the taker is behind.
    pub fn offer(&self, event: E) {
        if self.sender.len() < OFFER_BACKLOG {
            let _ = self.sender.try_send(event);
        }
    }
}

/// The end of a receiver: hands each reading to a function.
#[derive(Block)]
pub(crate) struct ReadingSink {
    #[input]
    input: DefaultCpuReader<Reading>,
    take: Box<dyn FnMut(Reading) + Send>,
}

impl ReadingSink {
    pub fn new(take: impl FnMut(Reading) + Send + 'static) -> Self {
        Self { input: Default::default(), take: Box::new(take) }
    }
}

impl Kernel for ReadingSink {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        io.finished = self.input.finished();
        let readings = self.input.slice();
        let count = readings.len();
        readings.iter().copied().for_each(&mut self.take);
        if count > 0 {
            self.input.consume(count);
        }
        Ok(())
    }
}
