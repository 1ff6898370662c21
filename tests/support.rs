//! Runs the binary and reads what it prints.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

use serde_json::Value;

/// The binary, to be run in `folder` with the words of `line` as its arguments.
pub fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_prmg"));
    command.current_dir(folder).args(line.split_whitespace());
    command
}

/// Runs the binary in `folder` with the words of `line`.
pub fn prmg(folder: &Path, line: &str) -> Run {
    Run::of(&mut command(folder, line))
}

/// A path in the checkout.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// A file that others made, in the folder `shared` beside the checkout. Tests that call this are
/// marked `#[ignore = "needs ../shared"]`. `.ci/run` runs them wherever that folder exists.
pub fn shared(path: &str) -> PathBuf {
    let path = project("../shared").join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// Waits for `condition`. The time limit only turns a hang into a failure.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Sends the signal `name`, such as `INT`, to `child`.
#[track_caller]
pub fn send_signal(child: &Child, name: &str) {
    let kill = format!("kill -s {name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A finished run of the binary.
#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().expect("the binary starts").into()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    /// Asserts exit 2 with a message that holds each of `words`.
    #[track_caller]
    pub fn refuses(self, words: &[&str]) {
        let stderr = self.exits(2).stderr;
        assert!(!stderr.contains("panicked"), "{stderr}");
        for word in words {
            assert!(stderr.contains(word), "`{word}` is not in: {stderr}");
        }
    }

    /// Standard output, one JSON value to a line.
    pub fn rows(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
        self.stdout.lines().map(parse).collect()
    }

    pub fn ok_rows(&self) -> Vec<Value> {
        self.rows().into_iter().filter(|row| row["state"] == "ok").collect()
    }

    /// The mean of `field` over the valid rows, of which there must be some.
    #[track_caller]
    pub fn mean(&self, field: &str) -> f64 {
        let rows = self.ok_rows();
        assert!(!rows.is_empty(), "no valid row: {}", self.stderr);
        rows.iter().map(|row| number(row, field)).sum::<f64>() / rows.len() as f64
    }
}

#[track_caller]
pub fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no number `{field}` in {row}"))
}

#[track_caller]
pub fn assert_near(found: f64, truth: f64, tolerance: f64) {
    assert!((found - truth).abs() <= tolerance, "{found} is not within {tolerance} of {truth}");
}
