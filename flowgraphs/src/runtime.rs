//! Runs a FutureSDR flowgraph on threads of its own, without a control port and without log output.
//!
//! FutureSDR's configuration is global, and belongs to the program. Our flowgraphs leave it as they find it, and
//! size each of their buffers themselves. Only [`isolate_runtime`] changes it.

mod scheduler;
mod silence;

use std::io::Read;
use std::path::Path;
use std::thread::JoinHandle;

use crossbeam_channel::Receiver;
use futuresdr::runtime::dev::CpuBufferWriter;
use futuresdr::runtime::{Flowgraph, config};
use futuresdr::tracing::subscriber::{NoSubscriber, set_global_default};
use prmg_blocks::io::Control;
use prmg_blocks::{Error, Result};

/// The usual size of a stream buffer. With FutureSDR's default of 32 KiB, the speed would fall to a third.
pub(crate) const BUFFER_BYTES: usize = 256 << 10;

/// For a program that uses FutureSDR only through this crate. It keeps FutureSDR from reading a `config.toml` in
/// the working directory, where an invalid value makes it panic. It also turns FutureSDR's log and control port
/// off and shortens its message queues, for the whole process.
///
/// Call it first in `main`, before any thread starts. FutureSDR reads that file once, on first use, and has no
/// switch for it, so this function changes to another directory for that moment.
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
    config::set("ctrlport_enable", false);
    config::set("log_level", "off");
    // Each block's inbox is allocated at its full length, and ours carry only the start and the end of a run.
    config::set("queue_size", 256);
    if let Some(home) = detour {
        // This fails only if the folder has just been removed, and opening a file in it will report that.
        let _ = std::env::set_current_dir(home);
    }
}

/// Gives `output` a buffer of about `bytes`, whatever FutureSDR's configuration says. Call it before connecting.
pub(crate) fn size_buffer<W: CpuBufferWriter>(output: &mut W, bytes: usize) {
    output.set_min_buffer_size_in_items(bytes / size_of::<W::Item>());
}

/// An empty flowgraph, or an error if the temporary folder has no room for a buffer of this size.
pub(crate) fn new_flowgraph(largest_buffer_bytes: usize) -> Result<Flowgraph> {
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

/// A running flowgraph, which reports events of type `E`. Dropping it stops it.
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
