//! The bytes of a file or a pipe, by their offset. A gzip or zstd file is unpacked, and the damage of Windows' text
//! mode is undone, so the formats see the bytes as the recorder meant them.
//!
//! A pipe's header is kept in memory, so that the formats can look at any of it as they do in a
//! file. Its samples are not: they go from the operating system straight to the caller.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::path::Path;

use super::magic;
use super::packed::{Packing, Unpacker};
use super::text_mode::{self, Census, Repair};
use crate::{Error, Result};

pub(super) const NO_SAMPLES: &str = "it ended before the first sample";
pub(super) const CUT_SHORT: &str = "its packed data is cut short; it is read up to the cut";
/// A packed file is unpacked once to find its length, up to this much, so that opening it stays quick.
const MAX_MEASURED_BYTES: u64 = 128 << 20;
/// How much one read unpacks and discards on the way to a later offset.
const STRIDE_BYTES: u64 = 1 << 20;
/// How much of a pipe is kept for the formats to look at.
const MAX_HEAD_BYTES: u64 = 16 << 20;

#[derive(Debug)]
pub(super) struct Medium {
    name: String,
    file: File,
    unpacker: Option<Unpacker>,
    /// `None` for a pipe, and for a packed file that is too long to be measured.
    length: Option<u64>,
    /// The bytes of a pipe's header, and the offset of the first of them.
    head: Vec<u8>,
    head_start: u64,
    /// The offset of the next byte that `file` or `unpacker` gives.
    position: u64,
    /// For a pipe. A file's repair is part of its `unpacker`.
    repair: Option<Repair>,
    /// Watches the bytes that are passed on, for text mode that did not show early enough to be repaired.
    census: Census,
    is_repaired_file: bool,
    has_warned: bool,
}

/// The outcome of [`Medium::read_at`].
pub(super) enum ReadOutcome {
    Bytes(usize),
    /// Nothing has come yet. Ask again.
    Nothing,
    End,
}

impl Medium {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let (name, file) = if path == Path::new("-") {
            ("standard input".into(), system::standard_input())
        } else {
            (path.display().to_string(), system::open(path))
        };
        let mut file = file.map_err(Error::io(&name))?;
        let metadata = file.metadata().map_err(Error::io(&name))?;
        if metadata.is_dir() {
            return Err(Error::input(name, "it is a folder; name a recording in it"));
        }
        if file.is_terminal() {
            return Err(Error::input(name, "it is a terminal; pipe samples into it, or name a recording"));
        }
        // Standard input may be a file of which another program has taken the first part.
        let is_file = metadata.is_file() && file.stream_position().is_ok_and(|place| place == 0);
        if !is_file {
            system::enlarge_pipe(&file);
        }
        let length = is_file.then_some(metadata.len());
        let mut medium = Self {
            name,
            file,
            unpacker: None,
            length,
            head: Vec::new(),
            head_start: 0,
            position: 0,
            repair: (!is_file).then(Repair::if_needed),
            census: Census::default(),
            is_repaired_file: false,
            has_warned: false,
        };
        if is_file {
            let packing = Packing::of(&medium.bytes_at(0, 4)?);
            medium.prepare_file(packing).map_err(Error::io(&medium.name))?;
        }
        Ok(medium)
    }

    /// Sets up the decoding that a file needs, and measures its decoded length.
    fn prepare_file(&mut self, packing: Option<Packing>) -> io::Result<()> {
        let census = Census::of_start(Unpacker::new(packing, false, &self.file)?);
        self.is_repaired_file = census.shows_text_mode();
        self.census = if self.is_repaired_file { Census::default() } else { census };
        if packing.is_none() && !self.is_repaired_file {
            self.position = self.file.stream_position()?;
            return Ok(());
        }
        let mut unpacker = Unpacker::new(packing, self.is_repaired_file, &self.file)?;
        let budget = if self.length > Some(MAX_MEASURED_BYTES) { 0 } else { MAX_MEASURED_BYTES };
        self.position = io::copy(&mut (&mut unpacker).take(budget), &mut io::sink())?;
        (self.length, self.unpacker) =
            (Some(self.position).filter(|length| *length < budget), Some(unpacker));
        Ok(())
    }

    /// Gives the warning about text mode once, as soon as its repair has begun.
    pub fn take_warning(&mut self) -> Option<&'static str> {
        let is_repaired = self.is_repaired_file || self.repair.as_ref().is_some_and(Repair::is_active);
        (is_repaired && !std::mem::replace(&mut self.has_warned, true)).then_some(text_mode::REPAIRED)
    }

    /// Whether the bytes come only once, and at another program's pace.
    pub fn is_pipe(&self) -> bool {
        self.length.is_none() && self.unpacker.is_none()
    }

    pub fn is_plain_file(&self) -> bool {
        self.length.is_some() && self.unpacker.is_none()
    }

    /// Whether the unpacking has just met the end of the file too soon.
    pub fn is_cut_short(&self) -> bool {
        self.unpacker.as_ref().is_some_and(|unpacker| unpacker.is_cut_short)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a pipe, and for a packed file that is too long to be measured.
    pub fn length(&self) -> Option<u64> {
        self.length
    }

    /// `count` bytes of a header, or fewer at the end. It waits for a pipe as long as that takes.
    pub fn bytes_at(&mut self, offset: u64, count: usize) -> Result<Vec<u8>> {
        let end = offset.saturating_add(count as u64);
        if !self.is_pipe() {
            return self.gather(offset, count);
        }
        if end.saturating_sub(self.head_start) > MAX_HEAD_BYTES {
            return Err(Error::input(
                &self.name,
                "the header of a pipe may take 16 MB at most; save it as a file",
            ));
        }
        let more = self.gather(self.position, end.saturating_sub(self.position) as usize)?;
        self.head.extend(more);
        Ok(self.head.iter().skip((offset - self.head_start) as usize).take(count).copied().collect())
    }

    /// Lets [`Medium::bytes_at`] look at a header that follows the samples, from `offset` on. Like
    /// [`Medium::read_at`] it waits 100 ms at most, and says whether any byte has come there.
    pub fn resume_headers_at(&mut self, offset: u64) -> Result<ReadOutcome> {
        let is_in_head = offset < self.head_start + self.head.len() as u64;
        let mut bytes = vec![0; 4096];
        let outcome = self.read_at(offset, &mut bytes)?;
        if let (ReadOutcome::Bytes(count), true) = (&outcome, self.is_pipe()) {
            self.head = match is_in_head {
                true => self.head.split_off((offset - self.head_start) as usize),
                false => bytes[..*count].into(),
            };
            self.head_start = offset;
        }
        Ok(outcome)
    }

    fn gather(&mut self, offset: u64, count: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count];
        let mut filled = 0;
        while filled < count {
            match self.read_at(offset.saturating_add(filled as u64), &mut bytes[filled..])? {
                ReadOutcome::Bytes(count) => filled += count,
                ReadOutcome::Nothing => {}
                ReadOutcome::End => break,
            }
        }
        bytes.truncate(filled);
        Ok(bytes)
    }

    /// Reads once into `buffer`, which is not empty, and waits 100 ms at most. Beyond its header a
    /// pipe can only be read forwards.
    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Result<ReadOutcome> {
        let outcome = match self.try_read_at(offset, buffer) {
            Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {
                ReadOutcome::Nothing
            }
            outcome => outcome.map_err(Error::io(&self.name))?,
        };
        if let ReadOutcome::Bytes(count) = outcome {
            self.census.count(offset, &buffer[..count]);
        }
        if let Some(length) = self.length.or(matches!(outcome, ReadOutcome::End).then_some(self.position)) {
            self.census.end_at(length);
        }
        match self.census.shows_text_mode() {
            true => Err(Error::input(&self.name, text_mode::FOUND_TOO_LATE)),
            false => Ok(outcome),
        }
    }

    fn try_read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<ReadOutcome> {
        if (self.head_start..self.head_start + self.head.len() as u64).contains(&offset) {
            return (&self.head[(offset - self.head_start) as usize..]).read(buffer).map(ReadOutcome::Bytes);
        }
        if self.length.is_some_and(|length| offset >= length) {
            return Ok(ReadOutcome::End);
        }
        if let Some(unpacker) = &mut self.unpacker {
            if offset < self.position {
                unpacker.rewind(&self.file)?;
                self.position = 0;
            }
            let unwanted = (offset - self.position).min(STRIDE_BYTES);
            let count = match unwanted {
                0 => unpacker.read(buffer)?,
                _ => io::copy(&mut unpacker.take(unwanted), &mut io::sink())? as usize,
            };
            return Ok(self.advance(count, unwanted > 0));
        }
        if self.length.is_some() && offset != self.position {
            self.position = self.file.seek(SeekFrom::Start(offset))?;
        }
        let unwanted = offset - self.position;
        let room = if unwanted > 0 { unwanted.min(buffer.len() as u64) as usize } else { buffer.len() };
        let read_pipe = |buffer: &mut [u8]| match system::wait_for_bytes(&self.file)? {
            true => (&self.file).read(buffer),
            false => Err(ErrorKind::WouldBlock.into()),
        };
        let count = match &mut self.repair {
            Some(repair) => repair.read(read_pipe, &mut buffer[..room])?,
            None => self.file.read(&mut buffer[..room])?,
        };
        // A pipe of a stated type is opened without waiting for its first bytes, so they are checked here.
        if self.position == 0
            && self.is_pipe()
            && let Some(objection) = magic::objection(&buffer[..count])
        {
            return Err(io::Error::other(objection));
        }
        Ok(self.advance(count, unwanted > 0))
    }

    fn advance(&mut self, count: usize, is_unwanted: bool) -> ReadOutcome {
        self.position += count as u64;
        match count {
            0 => ReadOutcome::End,
            _ if is_unwanted => ReadOutcome::Nothing,
            _ => ReadOutcome::Bytes(count),
        }
    }
}

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use rustix::fs::OFlags;

    pub fn standard_input() -> io::Result<File> {
        Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
    }

    /// On Linux this does not wait for the writer of a named pipe. Elsewhere it must, because a pipe
    /// that has no writer yet would seem to have ended.
    pub fn open(path: &Path) -> io::Result<File> {
        let flags = if cfg!(target_os = "linux") { OFlags::NONBLOCK } else { OFlags::empty() };
        File::options().read(true).custom_flags(flags.bits().cast_signed()).open(path)
    }

    /// Enlarges the pipe's buffer, so that a short delay of ours does not make a radio's program lose samples.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    pub fn enlarge_pipe(file: &File) {
        // This fails for anything but a pipe, and above the system's limit. Neither does any harm.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    }

    pub fn wait_for_bytes(file: &File) -> io::Result<bool> {
        let patience = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
        Ok(poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&patience))? > 0)
    }
}

/// Windows cannot wait on a pipe for a limited time, so there a silent pipe delays a stop.
#[cfg(windows)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::windows::io::AsHandle;
    use std::path::Path;

    pub fn standard_input() -> io::Result<File> {
        Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
    }

    pub fn open(path: &Path) -> io::Result<File> {
        File::open(path)
    }

    pub fn enlarge_pipe(_: &File) {}

    pub fn wait_for_bytes(_: &File) -> io::Result<bool> {
        Ok(true)
    }
}

/// An unsigned field of up to eight bytes.
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, byte| value << 8 | u64::from(*byte))
}
