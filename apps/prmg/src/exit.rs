//! Every way out of the program: exit codes, errors, signals and panics.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prmg_blocks::io::{Control, radio};

const ERROR_CODE: u8 = 2;
/// A run that has not ended this long after a signal is stuck, and the next signal ends the program.
/// One that comes sooner does not, as shells and `timeout` send theirs twice.
const GRACE: Duration = Duration::from_secs(3);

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

struct Watched {
    /// When the first signal came.
    interrupted: Option<Instant>,
    catching: bool,
    runs: Vec<Control>,
}

fn watched() -> MutexGuard<'static, Watched> {
    static WATCHED: Mutex<Watched> =
        Mutex::new(Watched { interrupted: None, catching: false, runs: Vec::new() });
    WATCHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on SIGINT, SIGTERM and SIGHUP do not kill the program, but switch its transmitters off
/// and stop its runs.
fn catch_signals() -> Result<(), ctrlc::Error> {
    let mut watched = watched();
    if !watched.catching {
        ctrlc::set_handler(on_signal)?;
        watched.catching = true;
    }
    Ok(())
}

/// Makes every signal from a keyboard or a supervisor switch the transmitters off. A HackRF stays on
/// the air when its program is killed or suspended, so Ctrl-\ and Ctrl-Z end the run as Ctrl-C does.
pub fn guard_transmitters() -> anyhow::Result<()> {
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGQUIT, SIGTSTP};
        let mut signals = signal_hook::iterator::Signals::new([SIGQUIT, SIGTSTP])?;
        std::thread::spawn(move || signals.forever().for_each(|_| on_signal()));
    }
    Ok(catch_signals()?)
}

fn on_signal() {
    let mut watched = watched();
    let since_first = watched.interrupted.get_or_insert_with(Instant::now).elapsed();
    watched.runs.iter().for_each(Control::stop);
    drop(watched);
    // Left to its run, a transmitter would first send all that is queued, which can take seconds.
    radio::switch_off_transmitters();
    if since_first > GRACE {
        std::process::exit(ERROR_CODE.into());
    }
}

/// Stops `run` in good order on SIGINT, SIGTERM or SIGHUP, or at once if one has come already.
pub fn stop_on_signal(run: Control) {
    if let Err(error) = catch_signals() {
        warn(format_args!("Ctrl-C will not end the run in good order: {error}"));
    }
    let mut watched = watched();
    if watched.interrupted.is_some() {
        run.stop();
    }
    watched.runs.retain(|earlier| !earlier.is_stopped());
    watched.runs.push(run);
}

/// Whether a signal has asked the program to end.
pub fn interrupted() -> bool {
    watched().interrupted.is_some()
}

/// A block that panics would leave its flowgraph waiting for ever, so a panic ends the program.
pub fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        // First, since ending the process drops nothing, and writing a message can block.
        radio::switch_off_transmitters();
        note(format_args!("error: a fault in prmg itself: {panic}"));
        std::process::exit(ERROR_CODE.into());
    }));
}
