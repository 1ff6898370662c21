//! Finds the members of a `.sigmf` archive, a plain tar, so that the samples are read where they lie.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

use crate::recording::medium::Medium;
use crate::recording::paths::{DATA, META, extension};
use crate::{Error, Result};

/// The most that is read of all tar headers together. The tar library would read a long name into memory, whatever
/// size a header states for it.
const MAX_HEADER_BYTES: usize = 4 << 20;

pub(super) struct Member {
    pub path: PathBuf,
    /// Where it lies in the archive, which may end sooner.
    pub bytes: Range<u64>,
}

/// The regular files in the archive, up to where it is damaged or cut short.
pub(super) fn list(medium: &mut Medium) -> Result<Vec<Member>> {
    let name = medium.name().to_owned();
    if medium.length().is_none() {
        return Err(Error::input(
            name,
            "an archive cannot be read from a pipe, nor packed if it holds over 128 MB; save it as a plain file",
        ));
    }
    let mut archive = tar::Archive::new(LimitedReader { medium, place: 0, bytes_left: MAX_HEADER_BYTES });
    let mut members = Vec::new();
    for entry in archive.entries_with_seek().map_err(Error::io(&name))? {
        let entry = match entry {
            Ok(entry) => entry,
            Err(_) if members.is_empty() => {
                return Err(Error::input(
                    name,
                    "it is no tar archive, or a damaged one; if it is compressed, unpack it",
                ));
            }
            Err(_) => break,
        };
        let Ok(path) = entry.path() else { continue };
        // macOS puts a `._` file of attributes beside each member.
        let is_attributes = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
        if entry.header().entry_type().is_file() && !is_attributes {
            let start = entry.raw_file_position();
            members.push(Member { path: path.into(), bytes: start..start.saturating_add(entry.size()) });
        }
    }
    Ok(members)
}

/// The data that belongs to `meta`: the one that it names, the one of the same name, or the only one.
pub(super) fn data_of<'a>(meta: &Member, dataset: Option<&str>, members: &'a [Member]) -> Option<&'a Member> {
    if let Some(dataset) = dataset {
        return members.iter().find(|member| member.path == meta.path.with_file_name(dataset));
    }
    let data: Vec<_> = members.iter().filter(|member| extension(&member.path) == DATA).collect();
    let namesake = data.iter().find(|member| member.path.with_extension("") == meta.path.with_extension(""));
    let has_one_recording = members.iter().filter(|member| extension(&member.path) == META).count() == 1;
    namesake.or(data.first().filter(|_| data.len() == 1 && has_one_recording)).copied()
}

/// A reader that can seek anywhere in the medium, but gives no more than `bytes_left` in all.
struct LimitedReader<'a> {
    medium: &'a mut Medium,
    place: u64,
    bytes_left: usize,
}

impl Read for LimitedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes =
            self.medium.bytes_at(self.place, buffer.len().min(self.bytes_left)).map_err(io::Error::other)?;
        self.place += bytes.len() as u64;
        self.bytes_left -= bytes.len();
        bytes.as_slice().read(buffer)
    }
}

impl Seek for LimitedReader<'_> {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        let place = match place {
            SeekFrom::Start(place) => Some(place),
            SeekFrom::Current(step) => self.place.checked_add_signed(step),
            SeekFrom::End(step) => self.medium.length().and_then(|length| length.checked_add_signed(step)),
        };
        self.place = place.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.place)
    }
}
