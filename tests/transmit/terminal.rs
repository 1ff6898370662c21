//! `prmg tx --control` by keys, in a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Child;
use std::sync::{Arc, Mutex};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};
use tempfile::tempdir;

use super::control::{assert_changes, changes, let_run};
use super::measure::Signal;
use crate::support::{command, send_signal, wait_until};

struct Terminal {
    keyboard: File,
    line: File,
    shown: Arc<Mutex<Vec<u8>>>,
    child: Child,
}

impl Terminal {
    /// Runs `prmg` with `flags` on a terminal of 80 columns and 24 rows, until it has drawn its screen.
    fn run(folder: &Path, flags: &str) -> Self {
        let keyboard =
            File::from(openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap());
        grantpt(&keyboard).and_then(|()| unlockpt(&keyboard)).unwrap();
        tcsetwinsize(&keyboard, Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        let name = ptsname(&keyboard, Vec::new()).unwrap();
        let name = std::ffi::OsStr::from_bytes(name.as_bytes());
        let line = File::from(
            rustix::fs::open(name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap(),
        );
        let [stdin, stdout, stderr] = [(); 3].map(|()| line.try_clone().unwrap());
        let child = command(folder, flags).stdin(stdin).stdout(stdout).stderr(stderr).spawn().unwrap();

        let shown = Arc::<Mutex<Vec<u8>>>::default();
        let (mut screen, kept, mut bytes) = (keyboard.try_clone().unwrap(), shown.clone(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(count @ 1..) = screen.read(&mut bytes) {
                kept.lock().unwrap().extend(&bytes[..count]);
            }
        });
        let terminal = Self { keyboard, line, shown, child };
        terminal.await_screen(" left");
        terminal
    }

    /// Waits until the last whole screen has `words`, and gives it.
    fn await_screen(&self, words: &str) -> String {
        let mut screen = String::new();
        wait_until(|| {
            let shown = String::from_utf8_lossy(&self.shown.lock().unwrap()).into_owned();
            screen = console::strip_ansi_codes(shown.rsplit("\x1b[J").nth(1).unwrap_or_default()).into();
            screen.contains(words)
        });
        screen
    }

    fn takes_lines(&self) -> bool {
        tcgetattr(&self.line).unwrap().local_modes.contains(LocalModes::ICANON | LocalModes::ECHO)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn keys_move_the_needle_and_the_signal_together() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("out.cs8");
    let mut terminal = Terminal::run(folder.path(), "tx --control --level -10 --duration 10min -o out.cs8");
    let_run(&file, 500e3);
    // The middle of the dial is in column 21, and a sector's edge 16 columns from it.
    for (keys, words, needle_column) in [
        ("5", "RDA +33.30 %   level -10.0 dBFS   both tones", 5),
        ("\x1b[D", "RDA +33.20 %", 5),
        ("2", "RDA -16.50 %", 29),
        (">", "RDA -15.50 %", 28),
        ("\x1b[B", "level -11.0 dBFS", 28),
        ("-", "level -16.0 dBFS", 28),
        ("t", "1300 Hz alone   ", 1),
        ("t", "2100 Hz alone   ", 41),
        ("t", "RDA -15.50 %", 28),
        ("--", "attenuator", 28),
    ] {
        terminal.keyboard.write_all(keys.as_bytes()).unwrap();
        let screen = terminal.await_screen(words);
        let dial = screen.lines().find(|line| line.contains('○')).unwrap();
        assert_eq!(dial.chars().position(|cell| cell == '┃'), Some(needle_column), "{screen}");
        let_run(&file, 500e3);
    }
    terminal.keyboard.write_all(b"q").unwrap();
    assert!(terminal.child.wait().unwrap().success());

    let rdas = [0.0, 33.3, 33.2, -16.5, -15.5, -15.5, -15.5, 100.0, -100.0, -15.5, -15.5];
    let levels = [-10.0, -10.0, -10.0, -10.0, -10.0, -11.0, -16.0, -16.0, -16.0, -16.0, -21.0];
    let truths: Vec<_> = rdas.into_iter().zip(levels).map(Into::into).collect();
    assert_changes(&changes(&Signal::read(&file, "cs8", 250e3), 0.0), &truths);
}

#[test]
fn the_terminal_is_restored_on_every_way_out() {
    for way_out in ["q", "\x04", "INT", "TERM", "HUP", "QUIT", "TSTP", "a reader that goes"] {
        let folder = tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, Mode::RWXU).unwrap();
        let (leave, leaves) = crossbeam_channel::bounded::<()>(0);
        std::thread::spawn(move || {
            let mut pipe = File::open(pipe).unwrap();
            while leaves.try_recv().is_err() && pipe.read(&mut [0; 4096]).is_ok_and(|count| count > 0) {}
        });
        let mut terminal = Terminal::run(folder.path(), "tx --control -o pipe");
        assert!(!terminal.takes_lines());
        match way_out.len() {
            1 => terminal.keyboard.write_all(way_out.as_bytes()).unwrap(),
            3 | 4 => send_signal(&terminal.child, way_out),
            _ => leave.send(()).unwrap(),
        }
        assert!(terminal.child.wait().unwrap().success() && terminal.takes_lines(), "{way_out}");
    }
}
