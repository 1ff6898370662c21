//! Runs a FutureSDR flowgraph without its control port, its log and its configuration file.

mod scheduler;

use std::io::Read;
use std::path::Path;
use std::thread::JoinHandle;

use crossbeam_channel::Receiver;
use futuresdr::runtime::{Flowgraph, config};
use futuresdr::tracing::subscriber::{NoSubscriber, set_global_default};
use prmg_blocks::io::Control;
use prmg_blocks::{Error, Result};

/// FutureSDR's own 32 KiB would cost two thirds of the speed.
pub(crate) const BUFFER_BYTES: usize = 256 << 10;

/// Keeps FutureSDR from reading a `config.toml` in the working directory, where a value that it
/// dislikes makes it panic, and from logging whatever the environment says.
///
/// Call it first in `main`, before any thread starts: FutureSDR reads that file once and has no
/// switch for it, so this leaves the working directory for that moment.
pub fn isolate_runtime() {
    // An error means that the program has a subscriber of its own, which then stays.
    let _ = set_global_default(NoSubscriber::default());
    let has_config = |folder: &Path| folder.join("config.toml").exists();
    let detour = std::env::current_dir().ok().filter(|home| {
        has_config(home)
            && (home.ancestors().map(Path::to_path_buf))
                .chain([std::env::temp_dir()])
                .any(|folder| !has_config(&folder) && std::env::set_current_dir(folder).is_ok())
    });
    configure();
    if let Some(home) = detour {
        // The folder was ours a moment ago; if it is gone, opening a file in it reports that.
        let _ = std::env::set_current_dir(home);
    }
}

fn configure() {
    config::set("ctrlport_enable", false);
    config::set("log_level", "off");
    config::set("buffer_size", BUFFER_BYTES as u64);
    // Inboxes are allocated whole, and ours carry nothing but the start and the end.
    config::set("queue_size", 256);
}

/// An empty flowgraph. Blocks read the configuration as they are added, so it is set first.
pub(crate) fn new_flowgraph(largest_buffer_bytes: usize) -> Result<Flowgraph> {
    configure();
    // FutureSDR maps each buffer from a temporary file of twice its size, and panics if it cannot.
    let mut zeros = std::io::repeat(0).take(2 * largest_buffer_bytes as u64);
    let trial = tempfile::tempfile().and_then(|mut file| std::io::copy(&mut zeros, &mut file));
    trial.map_err(|cause| {
        let folder = std::env::temp_dir();
        Error::Flowgraph(format!(
            "no room for its buffers in {}: {cause}; set TMPDIR to another folder",
            folder.display()
        ))
    })?;
    Ok(Flowgraph::new())
}

/// A flowgraph at work, which reports events of type `E`. Dropping it stops it.
#[derive(Debug)]
pub struct Running<E> {
    events: Receiver<E>,
    control: Control,
    thread: Option<JoinHandle<()>>,
}

impl<E> Running<E> {
    /// Starts `flowgraph`, with each block on the thread that `lane_of_block` gives, or else on the first.
    pub(crate) fn start(
        flowgraph: Flowgraph,
        lane_of_block: Vec<usize>,
        control: Control,
        events: Receiver<E>,
    ) -> Self {
        let failures = control.clone();
        let thread = std::thread::spawn(move || {
            if let Err(error) = scheduler::run(flowgraph, lane_of_block) {
                failures.fail(error.into());
            }
        });
        Self { events, control, thread: Some(thread) }
    }

    /// The events, in order. The channel closes when the run has ended.
    pub fn events(&self) -> &Receiver<E> {
        &self.events
    }

    /// A handle that stops the run from any thread.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Waits for the end of the run, discarding events not yet taken, and gives its first error.
    pub fn wait(mut self) -> Result<()> {
        self.join()
    }

    fn join(&mut self) -> Result<()> {
        self.events.iter().for_each(drop);
        let panicked = self.thread.take().is_some_and(|run| run.join().is_err());
        match self.control.take_error() {
            Some(error) => Err(error),
            None if panicked => Err(Error::Flowgraph("a block panicked".into())),
            None => Ok(()),
        }
    }
}

impl<E> Drop for Running<E> {
    fn drop(&mut self) {
        self.control.stop();
        // Whoever wants the error calls `wait`.
        let _ = self.join();
    }
}
