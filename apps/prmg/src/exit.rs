//! Every way out of the program: exit codes, errors, signals and panics.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use prmg_blocks::io::Control;

const ERROR_CODE: u8 = 2;

/// How a command that met no error ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Exit 0: done, or the check passed.
    Success,
    /// Exit 1: it ran, but found no beacon, or the check did not pass.
    Negative,
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic when that is closed.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn warn(text: impl std::fmt::Display) {
    note(format_args!("warning: {text}"));
}

pub fn code(result: anyhow::Result<Outcome>) -> ExitCode {
    match result {
        Ok(Outcome::Success) => ExitCode::SUCCESS,
        Ok(Outcome::Negative) => ExitCode::FAILURE,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("error: {error:#}"));
            ExitCode::from(ERROR_CODE)
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|link| {
        let kind = match link.downcast_ref() {
            Some(prmg_blocks::Error::Io { cause, .. }) => Some(cause.kind()),
            _ => (link.downcast_ref().map(std::io::Error::kind))
                .or_else(|| link.downcast_ref::<serde_json::Error>()?.io_error_kind()),
        };
        kind == Some(ErrorKind::BrokenPipe)
    })
}

#[derive(Default)]
struct Watched {
    interrupted: bool,
    runs: Vec<Control>,
}

fn watched() -> MutexGuard<'static, Watched> {
    static WATCHED: Mutex<Watched> = Mutex::new(Watched { interrupted: false, runs: Vec::new() });
    WATCHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops `run` in good order on SIGINT, SIGTERM or SIGHUP, or at once if one has come already.
pub fn stop_on_signal(run: Control) {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        let installed = ctrlc::set_handler(|| {
            let mut watched = watched();
            watched.interrupted = true;
            watched.runs.iter().for_each(Control::stop);
        });
        if let Err(error) = installed {
            warn(format_args!("Ctrl-C will not end the run in good order: {error}"));
        }
    });
    let mut watched = watched();
    if watched.interrupted {
        run.stop();
    }
    watched.runs.retain(|earlier| !earlier.is_stopped());
    watched.runs.push(run);
}

/// Whether a signal has asked the program to end.
pub fn interrupted() -> bool {
    watched().interrupted
}

/// A block that panics would leave its flowgraph waiting for ever, so a panic ends the program.
pub fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        note(format_args!("error: a fault in prmg itself: {panic}"));
        std::process::exit(ERROR_CODE.into());
    }));
}
