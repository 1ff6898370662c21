//! Stops a flowgraph from outside, and carries its first error out.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::Error;

/// Shared by the blocks of one run and by whoever started it.
///
/// FutureSDR reports only that some block failed, so a block hands its error to [`Control::fail`]
/// and then ends in the ordinary way.
#[derive(Clone, Debug, Default)]
pub struct Control(Arc<RunState>);

#[derive(Debug, Default)]
struct RunState {
    stopped: AtomicBool,
    error: Mutex<Option<Error>>,
}

impl Control {
    /// Asks the sources to end. What is under way is still processed, and files are completed.
    pub fn stop(&self) {
        self.0.stopped.store(true, Ordering::Relaxed);
    }

    /// Whether the run was asked to end, or has failed.
    pub fn is_stopped(&self) -> bool {
        self.0.stopped.load(Ordering::Relaxed)
    }

    /// Stops the run, and keeps `error` if it is the first.
    pub fn fail(&self, error: Error) {
        self.error().get_or_insert(error);
        self.stop();
    }

    /// Takes the first error of the run. A second call gives `None`.
    pub fn take_error(&self) -> Option<Error> {
        self.error().take()
    }

    fn error(&self) -> MutexGuard<'_, Option<Error>> {
        self.0.error.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
