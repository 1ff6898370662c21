//! Recordings and pipes, read as people save them and written so that others can read them.
//!
//! Each format is a small module that reports what a file says of itself. The user's settings go
//! before that and the file's name after it, which gives one [`Description`] with the [`Origin`] of
//! each fact. One reader then streams the samples of every format, from one file or from the several
//! files of a split recording. `docs/recordings.md` lists the formats.
//!
//! ```
//! use num_complex::Complex32;
//! use prmg_io::recording::{self, Origin, ReadOptions, Recording, WriteOptions};
//! use prmg_io::{Delivery, SampleFormat, StreamInfo};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("carrier.sigmf-data");
//! let stream = StreamInfo::new(SampleFormat::Cs16, 48e3);
//! let mut sink = recording::create(&path, &stream, &WriteOptions::default())?;
//! sink.write(&[Complex32::new(0.5, 0.0); 100])?;
//! sink.finish()?;
//!
//! let recording = Recording::open(&path, &ReadOptions::default())?;
//! assert_eq!(recording.description().sample_rate_hz.origin, Origin::SigmfMetadata);
//! assert_eq!(recording.into_source()?.read(&mut [0; 4096])?, Delivery::Samples(100));
//! # Ok(())
//! # }
//! ```

mod convert;
mod description;
mod fact;
mod gnuradio;
mod layout;
mod magic;
mod medium;
mod name;
mod packed;
mod part;
mod paths;
mod portapack;
mod reader;
mod sample_type;
mod sdriq;
mod seam;
mod sequence;
mod sigmf;
mod stereo;
mod text;
mod text_mode;
mod timeline;
mod uff;
mod wav;
mod write;

use std::path::{Path, PathBuf};

pub use description::{Description, ReadOptions};
pub use fact::{Fact, Origin};
use part::Part;
use paths::{is_same_file, is_stream};
use reader::Reader;
pub use sample_type::SampleType;
use sequence::Sequence;
pub use write::{SigmfWriter, WriteOptions, check_name, create, files_written, format_of};

use super::Source;
use crate::Result;

/// An open recording, of which only the headers have been read.
#[derive(Debug)]
pub struct Recording(Sequence);

impl Recording {
    /// Opens a file or a named pipe, or standard input if `path` is `-`. If a file's header names the file in which
    /// the recording goes on, that is read too.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::open_parts(&[path.into()], options)
    }

    /// Opens a recording that is split over several files, given in their order. They must have one sample type
    /// and rate. Where their times show a pause, that is read as lost samples.
    pub fn open_parts(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let mut sequence = Sequence::open(paths, options)?;
        sequence.point_out_next_file(options);
        Ok(Self(sequence))
    }

    /// What the recording is.
    pub fn description(&self) -> &Description {
        &self.0.description
    }

    /// The length of the part that will be read, if that is known.
    pub fn selected_s(&self) -> Option<f64> {
        let samples = self.0.timeline.selected_samples().filter(|_| !self.0.may_go_on())?;
        Some(samples as f64 / self.description().sample_rate_hz.value)
    }

    /// Whether this is a file, which can be opened and read again, and not a pipe.
    pub fn is_file(&self) -> bool {
        !self.0.media.iter().any(|medium| medium.is_pipe())
    }

    /// The samples of the selected part.
    pub fn into_source(self) -> Result<Box<dyn Source>> {
        self.0.timeline.check_lost_time(self.description())?;
        Ok(Box::new(Reader::new(self.0)))
    }
}

/// Every file that [`Recording::open_parts`] would read: samples, metadata and later parts.
///
/// It reads no pipe. Of a recording that does not open, it gives the files that the names lead to.
pub fn files_read(paths: &[PathBuf], options: &ReadOptions) -> Vec<PathBuf> {
    let named = || paths.iter().flat_map(|path| Part::files(path)).collect();
    peek(paths, options).map_or_else(named, |sequence| sequence.files)
}

/// Sorts files into recordings. A file joins the one before it if that names it as its next part, or if their
/// stated times show that it goes on where that ends. It reads no pipe.
pub fn group_parts(paths: &[PathBuf], options: &ReadOptions) -> Vec<Vec<PathBuf>> {
    let follows = |earlier: &PathBuf, later: &PathBuf| {
        let is_repeated = Part::files(earlier)
            .last()
            .zip(Part::files(later).last())
            .is_some_and(|(a, b)| is_same_file(a, b));
        !is_repeated
            && peek(std::slice::from_ref(earlier), options)
                .is_some_and(|sequence| sequence.includes(later) || sequence.is_continued_by(later, options))
    };
    paths.chunk_by(follows).map(<[PathBuf]>::to_vec).collect()
}

/// The whole recording, if it opens and none of its files is a pipe, whose bytes would be lost by the look.
fn peek(paths: &[PathBuf], options: &ReadOptions) -> Option<Sequence> {
    let has_pipe = paths.iter().flat_map(|path| Part::files(path)).any(|file| is_stream(&file));
    let whole = ReadOptions { from_s: 0.0, duration_s: None, ..options.clone() };
    if has_pipe { None } else { Sequence::open(paths, &whole).ok() }
}
