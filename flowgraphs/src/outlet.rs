//! Carries events out of a flowgraph through a channel of bounded length.
//!
//! If the events are read too slowly, a recording waits. A radio cannot wait, so the rows that do not fit are
//! dropped, and a warning counts them, at the latest when the run ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam_channel::{Receiver, Sender};

/// The channel's length for a recording. It lets a file be decoded at full speed if the events are read every
/// few milliseconds.
const RECORDING_EVENTS: usize = 1024;
/// How many rows of a live source may wait unread: ten minutes of one beacon.
const LIVE_EVENTS: usize = 8192;
/// An event given to [`Outlet::offer`] is dropped when this many others wait.
const OFFER_BACKLOG: usize = 64;

pub(crate) struct Outlet<E>(Arc<OutletState<E>>);

struct OutletState<E> {
    /// Unbounded for a live source, so that warnings and results are never dropped. `send_row` limits the rows.
    sender: Sender<E>,
    dropped_rows: AtomicU64,
    warning: fn(String) -> E,
}

impl<E> OutletState<E> {
    fn report_dropped_rows(&self) {
        let dropped = self.dropped_rows.swap(0, Ordering::Relaxed);
        if dropped > 0 {
            let text = format!("{dropped} rows were dropped, as the output was not read in time");
            let _ = self.sender.send((self.warning)(text));
        }
    }
}

impl<E> Drop for OutletState<E> {
    fn drop(&mut self) {
        self.report_dropped_rows();
    }
}

impl<E> Clone for Outlet<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

// Sending fails only when the receiving end is gone, and then the run is being stopped anyway.
impl<E> Outlet<E> {
    pub fn new(live: bool, warning: fn(String) -> E) -> (Self, Receiver<E>) {
        let (sender, receiver) =
            if live { crossbeam_channel::unbounded() } else { crossbeam_channel::bounded(RECORDING_EVENTS) };
        (Self(Arc::new(OutletState { sender, dropped_rows: AtomicU64::new(0), warning })), receiver)
    }

    /// Sends an event that is rare, and is never dropped.
    pub fn send(&self, event: E) {
        let _ = self.0.sender.send(event);
    }

    /// Sends a row, or counts it as dropped. The count is reported once half the backlog has been read.
    pub fn send_row(&self, event: E) {
        let waiting = self.0.sender.len();
        if waiting < LIVE_EVENTS / 2 {
            self.0.report_dropped_rows();
        }
        if waiting < LIVE_EVENTS {
            self.send(event);
        } else {
            self.0.dropped_rows.fetch_add(1, Ordering::Relaxed);
        }
    }

    pub fn warn(&self, text: String) {
        self.send((self.0.warning)(text));
    }

    /// Sends an event that a later one will supersede, such as progress. It is dropped if the reader is behind.
    pub fn offer(&self, event: E) {
        if self.0.sender.len() < OFFER_BACKLOG {
            let _ = self.0.sender.try_send(event);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dropped_rows_are_counted_when_the_reader_catches_up_and_when_the_run_ends_first() {
        let (outlet, events) = Outlet::<Option<String>>::new(true, Some);
        (0..LIVE_EVENTS + 7).for_each(|_| outlet.send_row(None));
        assert_eq!(events.try_iter().count(), LIVE_EVENTS);
        (0..LIVE_EVENTS + 2).for_each(|_| outlet.send_row(None));
        outlet.warn("never dropped".into());
        drop(outlet);
        let first_words: Vec<_> = events.iter().flatten().map(|text| text[..6].to_owned()).collect();
        assert_eq!(first_words, ["7 rows", "never ", "3 rows"]);
    }
}
