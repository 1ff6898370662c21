//! Records what a source delivers, while passing it on.
//!
//! A thread of its own writes to the disk. If that falls far behind a live source, the recording gets a gap
//! and the user a warning, but the decoder still gets every sample.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::Sender;
use jiff::Timestamp;
use prmg_core::Setting;

use crate::recording::SigmfWriter;
use crate::{Delivery, Result, Sink, Source, StreamInfo};

/// How much of a live source may wait for the disk: three seconds of a HackRF at its fastest.
const LIVE_QUEUE_BYTES: usize = 128 << 20;
/// The same for a file or a pipe, which can be paused until the disk has caught up.
const QUEUE_BYTES: usize = 8 << 20;

/// Wraps `source`, so that all that is read from it also goes to `keeper`. Messages name `path`.
pub fn tee(source: Box<dyn Source>, keeper: Box<dyn Keeper>, path: &Path) -> Box<dyn Source> {
    let queue_bytes = if source.info().live { LIVE_QUEUE_BYTES } else { QUEUE_BYTES };
    Box::new(Recorder::start(source, keeper, path.display().to_string(), queue_bytes))
}

/// One item of a stream that is recorded.
#[derive(Debug, PartialEq)]
pub enum Entry {
    /// Whole samples, in the stream's format.
    Samples(Vec<u8>),
    /// This many samples were lost.
    Gap(u64),
    /// A new capture starts at the next sample.
    Capture {
        /// The centre from here on.
        center_hz: Option<f64>,
        /// When the next sample was taken.
        utc: Option<Timestamp>,
    },
}

/// Writes the entries of a stream to the disk.
pub trait Keeper: Send {
    /// Stores the next step of the stream.
    fn keep(&mut self, entry: Entry) -> Result<()>;

    /// Completes the files, after the last step.
    fn complete(&mut self) -> Result<()>;
}

impl Keeper for SigmfWriter {
    fn keep(&mut self, entry: Entry) -> Result<()> {
        match entry {
            Entry::Samples(bytes) => self.write_bytes(&bytes)?,
            Entry::Gap(lost) => self.gap(lost),
            Entry::Capture { center_hz, utc } => self.capture(center_hz, utc),
        }
        Ok(())
    }

    /// Its only warning is of clipping, which the readings report.
    fn complete(&mut self) -> Result<()> {
        self.finish().map(drop)
    }
}

struct Recorder {
    source: Box<dyn Source>,
    info: StreamInfo,
    name: String,
    /// `None` once the recording is complete.
    disk: Option<(Sender<Entry>, JoinHandle<Result<()>>)>,
    queued_bytes: Arc<AtomicUsize>,
    most_queued_bytes: usize,
    dropping: bool,
    warning: Option<String>,
}

impl Recorder {
    fn start(
        source: Box<dyn Source>,
        mut keeper: Box<dyn Keeper>,
        name: String,
        most_queued_bytes: usize,
    ) -> Self {
        let (sender, entries) = crossbeam_channel::unbounded();
        let queued_bytes = Arc::new(AtomicUsize::new(0));
        let queued = queued_bytes.clone();
        let thread = std::thread::spawn(move || {
            let kept = entries.iter().try_for_each(|entry| {
                if let Entry::Samples(bytes) = &entry {
                    queued.fetch_sub(bytes.len(), Ordering::Relaxed);
                }
                keeper.keep(entry)
            });
            kept.and(keeper.complete())
        });
        let (info, disk) = (source.info(), Some((sender, thread)));
        Self { source, info, name, disk, queued_bytes, most_queued_bytes, dropping: false, warning: None }
    }

    /// Whether the queue takes no more. After an overflow it counts as full until it is half empty, so that
    /// there are a few long gaps and not many short ones.
    fn is_full(&self) -> bool {
        self.queued_bytes.load(Ordering::Relaxed) > self.most_queued_bytes >> u8::from(self.dropping)
    }

    fn entry_for(&mut self, bytes: &[u8]) -> Entry {
        let full = self.is_full();
        if full && !self.dropping {
            self.warning = Some(format!(
                "{}: the disk is too slow, so the recording has a gap; use {record_rate} or a lower {rate}",
                self.name,
                record_rate = Setting::RecordRate,
                rate = Setting::RadioRate
            ));
        }
        self.dropping = full;
        if full {
            return Entry::Gap((bytes.len() / self.info.format.bytes()) as u64);
        }
        self.queued_bytes.fetch_add(bytes.len(), Ordering::Relaxed);
        Entry::Samples(bytes.to_vec())
    }

    /// Waits for the disk, and gives its error.
    fn complete(&mut self) -> Result<()> {
        let Some((sender, thread)) = self.disk.take() else { return Ok(()) };
        drop(sender);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Source for Recorder {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        if self.disk.as_ref().is_none_or(|(_, thread)| thread.is_finished()) {
            return self.complete().map(|()| Delivery::End);
        }
        if let Some(text) = self.warning.take() {
            return Ok(Delivery::Warning(text));
        }
        if !self.info.live && self.is_full() {
            std::thread::sleep(Duration::from_millis(1));
            return Ok(Delivery::Idle);
        }
        let delivery = self.source.read(buffer)?;
        let entry = match delivery {
            Delivery::Samples(count) => self.entry_for(&buffer[..count * self.info.format.bytes()]),
            Delivery::Gap(lost) => Entry::Gap(lost),
            Delivery::Capture { center_hz, utc } => Entry::Capture { center_hz, utc },
            Delivery::Warning(_) | Delivery::Idle | Delivery::End => return Ok(delivery),
        };
        if let Some((sender, _)) = &self.disk {
            // If the thread has failed, the next read or the close reports why.
            let _ = sender.send(entry);
        }
        Ok(delivery)
    }

    fn close(&mut self) -> Result<()> {
        self.source.close().and(self.complete())
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.disk.take() {
            drop(sender);
            // Whoever wants the error calls `close`.
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use prmg_core::updated;

    use super::*;
    use crate::{Error, SampleFormat};

    struct Endless {
        live: bool,
    }

    impl Source for Endless {
        fn info(&self) -> StreamInfo {
            updated!(StreamInfo { live: self.live, ..StreamInfo::new(SampleFormat::Cs8, 1e6) })
        }

        fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
            Ok(Delivery::Samples(buffer.len() / 2))
        }
    }

    /// Takes an entry only when the test does, and fails once the test has gone.
    struct Disk(Sender<Entry>);

    impl Keeper for Disk {
        fn keep(&mut self, entry: Entry) -> Result<()> {
            self.0.send(entry).map_err(|_| Error::Setting("no space".into()))
        }

        fn complete(&mut self) -> Result<()> {
            Ok(())
        }
    }

    /// Reads 20 times 50 samples while the disk stands still. Gives what was delivered and what was kept.
    fn stalled(live: bool) -> (Vec<Delivery>, Vec<Entry>) {
        let (sender, disk) = crossbeam_channel::bounded(0);
        let mut recorder =
            Recorder::start(Box::new(Endless { live }), Box::new(Disk(sender)), "a".into(), 500);
        let deliveries = (0..20).map(|_| recorder.read(&mut [0; 100]).unwrap()).collect();
        let kept = std::thread::spawn(move || disk.iter().collect());
        recorder.close().unwrap();
        (deliveries, kept.join().unwrap())
    }

    fn how_many<T: PartialEq>(items: &[T], wanted: T) -> usize {
        items.iter().filter(|item| **item == wanted).count()
    }

    #[test]
    fn a_slow_disk_costs_a_radio_a_warning_and_a_gap_in_the_recording_but_no_readings() {
        let (deliveries, kept) = stalled(true);
        assert_eq!(how_many(&deliveries, Delivery::Samples(50)), 19);
        assert!(
            deliveries.iter().any(|one| matches!(one, Delivery::Warning(text) if text.contains("too slow")))
        );
        let gaps = how_many(&kept, Entry::Gap(50));
        assert!(gaps >= 12 && gaps + how_many(&kept, Entry::Samples(vec![0; 100])) == 19, "{kept:?}");
    }

    #[test]
    fn a_file_waits_for_a_slow_disk_and_loses_nothing() {
        let (deliveries, kept) = stalled(false);
        assert!(how_many(&deliveries, Delivery::Idle) >= 13);
        assert_eq!(
            how_many(&kept, Entry::Samples(vec![0; 100])),
            how_many(&deliveries, Delivery::Samples(50))
        );
    }

    #[test]
    fn a_disk_that_fails_ends_the_run_with_its_error() {
        let disk = Disk(crossbeam_channel::bounded(0).0);
        let mut recorder =
            Recorder::start(Box::new(Endless { live: false }), Box::new(disk), "a".into(), 500);
        let error = (0..30_000).find_map(|_| recorder.read(&mut [0; 100]).err());
        assert_eq!(error.unwrap().to_string(), "no space");
    }
}
