//! `--log`: appends every row to a file. A thread of its own does that, so that a slow or full disk does not
//! stop the needles.
//!
//! Each row is one write, so killing the program cannot leave half a row. The file is synced to the disk
//! every few seconds, which limits the loss in a power cut.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use crossbeam_channel::Sender;
use jiff::Timestamp;
use prmg_blocks::Reading;
use prmg_blocks::signal::Beacon;
use serde_json::json;

use super::board::{Board, Kind};
use crate::rows::{self, Columns, Fields};
use crate::save::has_extension;

/// How many rows may wait for the disk: more than two minutes of both beacons.
const QUEUE_ROWS: usize = 4096;
const SYNC_EVERY: Duration = Duration::from_secs(5);
/// A CSV file is a log if its header has these columns, whichever others it has or lacks.
const REQUIRED_COLUMNS: [&str; 4] = ["time_s", "state", "beacon", "logged_utc"];
const LONGEST_HEADER_BYTES: u64 = 4096;

#[derive(Default)]
struct Entry {
    beacon: Beacon,
    reading: Reading,
    /// When the row was logged. A pipe has no start time, and `time_s` begins anew whenever an input is
    /// reopened.
    logged: Timestamp,
}

impl Entry {
    fn fields(&self) -> Fields {
        let logged_utc = format!("{:.3}", self.logged);
        rows::fields(&self.reading, [("beacon", json!(self.beacon)), ("logged_utc", logged_utc.into())])
    }
}

#[derive(Clone)]
pub struct LogSender(Sender<Entry>);

impl LogSender {
    pub fn send(&self, board: &Board, beacon: Beacon, reading: Reading) {
        if self.0.try_send(Entry { beacon, reading, logged: Timestamp::now() }).is_err() {
            board.post_event(beacon, Kind::Fault, "rows are not logged: the disk does not keep up".into());
        }
    }
}

pub struct Log {
    path: PathBuf,
    file: File,
    /// `None` for JSON. A CSV file that exists goes on in the columns of its own header.
    columns: Option<Columns>,
    /// Whether the last write succeeded, so that the file is known to end with a line break.
    ends_in_whole_line: bool,
}

impl Log {
    /// Opens the log for appending. A file that holds something else is refused, so that a mistyped name
    /// cannot spoil a recording.
    pub fn open(path: PathBuf) -> anyhow::Result<Self> {
        let is_csv = has_extension(&path, "csv");
        let file = OpenOptions::new().read(true).append(true).create(true).open(&path);
        let file = file.with_context(|| format!("--log {}", path.display()))?;
        let mut columns = is_csv.then(|| Columns::of(&Entry::default().fields()));
        if file.metadata()?.len() > 0 {
            let mut start = Vec::new();
            (&file).take(LONGEST_HEADER_BYTES).read_to_end(&mut start)?;
            let start = String::from_utf8_lossy(&start);
            let first_line = start.trim_start_matches('\u{feff}').trim_start().lines().next().unwrap_or("");
            columns = is_csv.then(|| Columns::of_header(first_line));
            let is_log = match &columns {
                Some(columns) => REQUIRED_COLUMNS.iter().all(|name| columns.contains(name)),
                None => first_line.starts_with(r#"{"time_s":"#),
            };
            ensure!(
                is_log,
                "--log {}: the file holds something other than such a log; choose another name",
                path.display()
            );
        }
        Ok(Self { path, file, columns, ends_in_whole_line: false })
    }

    /// The thread ends, with all rows written, when the last sender is dropped.
    pub fn start(mut self, board: Arc<Board>) -> (LogSender, JoinHandle<()>) {
        let (sender, entries) = crossbeam_channel::bounded::<Entry>(QUEUE_ROWS);
        let thread = std::thread::spawn(move || {
            let (mut synced, mut lost_rows) = (Instant::now(), 0u64);
            for entry in entries {
                let mut outcome = self.append(&entry);
                if synced.elapsed() > SYNC_EVERY {
                    synced = Instant::now();
                    outcome = outcome.and_then(|()| self.sync());
                }
                let path = self.path.display();
                match &outcome {
                    Err(cause) if lost_rows == 0 => {
                        board.post_event(
                            entry.beacon,
                            Kind::Fault,
                            format!("rows are not logged: {path}: {cause}"),
                        );
                    }
                    Ok(()) if lost_rows > 0 => {
                        board.post_event(
                            entry.beacon,
                            Kind::Note,
                            format!("{path} goes on, {lost_rows} rows short"),
                        );
                    }
                    _ => {}
                }
                lost_rows = if outcome.is_ok() { 0 } else { lost_rows + 1 };
            }
            if let Err(cause) = self.sync() {
                crate::exit::warn(format_args!("{}: {cause}", self.path.display()));
            }
        });
        (LogSender(sender), thread)
    }

    fn append(&mut self, entry: &Entry) -> io::Result<()> {
        let prefix = if self.ends_in_whole_line { String::new() } else { self.prefix()? };
        let outcome =
            self.file.write_all((prefix + &rows::line(entry.fields(), self.columns.as_ref())).as_bytes());
        self.ends_in_whole_line = outcome.is_ok();
        outcome
    }

    /// What must precede the next row: the header if the file is empty, or a line break if a power cut or a
    /// full disk has left half a line.
    fn prefix(&mut self) -> io::Result<String> {
        if self.file.metadata()?.len() == 0 {
            return Ok(self.columns.as_ref().map(Columns::header).unwrap_or_default());
        }
        let mut last = [0];
        self.file.seek(SeekFrom::End(-1))?;
        self.file.read_exact(&mut last)?;
        Ok(if last == *b"\n" { "" } else { "\n" }.into())
    }

    fn sync(&self) -> io::Result<()> {
        // A pipe or a terminal has no disk behind it.
        if self.file.metadata()?.is_file() { self.file.sync_data() } else { Ok(()) }
    }
}
