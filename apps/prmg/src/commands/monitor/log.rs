//! `--log`: every row, appended to a file by a thread of its own, so that a slow or full disk does
//! not stop the needles.
//!
//! A row is one write, which a kill cannot tear, and the file is brought to the disk every few
//! seconds against a power cut.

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

use super::board::{Board, Kind};
use crate::rows::{RowWriter, Style};

/// More than two minutes of both beacons.
const QUEUE_ROWS: usize = 4096;
const SYNC_EVERY: Duration = Duration::from_secs(5);

#[derive(Default)]
struct Entry {
    beacon: Beacon,
    reading: Reading,
    /// A pipe has no start time, and `time_s` begins anew with every opening.
    logged: Timestamp,
}

impl Entry {
    /// The header, which is empty for JSON, and the line.
    fn format(&self, style: Style) -> io::Result<(Vec<u8>, Vec<u8>)> {
        let mut text = Vec::new();
        let more = serde_json::json!({ "beacon": self.beacon, "logged_utc": format!("{:.3}", self.logged) });
        RowWriter::new(&mut text, style).write_with(&self.reading, more)?;
        let header_end = text.trim_ascii_end().iter().position(|byte| *byte == b'\n').map_or(0, |at| at + 1);
        let line = text.split_off(header_end);
        Ok((text, line))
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
    style: Style,
    /// The file's end is known to be that of a line of ours.
    is_tidy: bool,
}

impl Log {
    /// Refuses a file that holds something else: a slip of the hand must not spoil a recording.
    pub fn open(path: PathBuf) -> anyhow::Result<Self> {
        let is_csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        let style = if is_csv { Style::Csv } else { Style::Json };
        let file = OpenOptions::new().read(true).append(true).create(true).open(&path);
        let file = file.with_context(|| format!("--log {}", path.display()))?;
        if file.metadata()?.len() > 0 {
            let mut start = Vec::new();
            (&file).take(1024).read_to_end(&mut start)?;
            let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&start).trim_ascii_start();
            let (header, _) = Entry::default().format(style)?;
            ensure!(
                start.starts_with(if is_csv { header.trim_ascii_end() } else { br#"{"time_s":"# }),
                "--log {}: the file holds something other than such a log; choose another name",
                path.display()
            );
        }
        Ok(Self { path, file, style, is_tidy: false })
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
        let (header, line) = entry.format(self.style)?;
        let lead = if self.is_tidy { Vec::new() } else { self.lead(header)? };
        let outcome = self.file.write_all(&[lead, line].concat());
        self.is_tidy = outcome.is_ok();
        outcome
    }

    /// The header for an empty file, or the end of a line that a power cut or a full disk has torn.
    fn lead(&mut self, header: Vec<u8>) -> io::Result<Vec<u8>> {
        if self.file.metadata()?.len() == 0 {
            return Ok(header);
        }
        let mut last = [0];
        self.file.seek(SeekFrom::End(-1))?;
        self.file.read_exact(&mut last)?;
        Ok(if last == *b"\n" { Vec::new() } else { b"\n".to_vec() })
    }

    fn sync(&self) -> io::Result<()> {
        // A pipe or a terminal has no disk behind it.
        if self.file.metadata()?.is_file() { self.file.sync_data() } else { Ok(()) }
    }
}
