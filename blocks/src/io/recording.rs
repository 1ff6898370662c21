//! Recordings and pipes, read as people save them and written so that others can read them.
//!
//! Each format is a small module that reports what a file says of itself. The user's settings go
//! before that and the file's name after it, which gives one [`Description`] with the [`Origin`] of
//! each fact. One reader then streams the samples of every format. `docs/recordings.md` lists the
//! formats.
//!
//! ```
//! use num_complex::Complex32;
//! use prmg_blocks::io::recording::{self, Origin, ReadOptions, Recording, WriteOptions};
//! use prmg_blocks::io::{Delivery, SampleFormat, StreamInfo};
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
mod layout;
mod medium;
mod name;
mod paths;
mod portapack;
mod reader;
mod sample_type;
mod sdriq;
mod sigmf;
mod text;
mod timeline;
mod wav;
mod write;

use std::path::Path;

use super::Source;
use crate::Result;
use crate::error::refusal;
pub use description::{Description, ReadOptions};
pub use fact::{Fact, Origin};
use layout::Layout;
use medium::Medium;
use paths::extension;
use reader::Reader;
pub use sample_type::SampleType;
use timeline::Timeline;
pub use write::{SigmfWriter, WriteOptions, create, format_of};

/// An open recording, of which only the headers have been read.
#[derive(Debug)]
pub struct Recording {
    description: Description,
    medium: Medium,
    layout: Layout,
    timeline: Timeline,
    swap_iq: bool,
}

impl Recording {
    /// Opens a file or a named pipe, or standard input if `path` is `-`.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let named = name::parse(path);
        let (mut medium, mut layout) = match sigmf::find_metadata(path) {
            Some(metadata) => sigmf::open_pair(path, &metadata)?,
            None => {
                let mut medium = Medium::open(path)?;
                let has_type = options.sample_type.is_some() || named.claims.sample_type.is_some();
                let layout = read_header(path, &mut medium, has_type)?;
                (medium, layout)
            }
        };
        if options.sample_type.is_none() && !named.says_iq {
            wav::tell_audio_from_iq(&mut medium, &mut layout)?;
        }
        if named.says_header_is_local && layout.origin == Origin::WavHeader {
            layout.claims.start = None;
        }
        let mut description = Description::resolve(medium.name(), options, &layout, &named)?;
        let timeline = Timeline::plan(&mut description, &layout, options)?;
        Ok(Self { description, medium, layout, timeline, swap_iq: options.swap_iq })
    }

    /// What the recording is.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The length of the part that will be read, if that is known.
    pub fn selected_s(&self) -> Option<f64> {
        Some(self.timeline.selected_samples()? as f64 / self.description.sample_rate_hz.value)
    }

    /// Whether this is a file, which can be opened and read again, and not a pipe.
    pub fn is_file(&self) -> bool {
        self.medium.length().is_some()
    }

    /// The samples of the selected part.
    pub fn into_source(self) -> Result<Box<dyn Source>> {
        self.timeline.check_lost_time(&self.description)?;
        let Self { description, medium, layout, timeline, swap_iq } = self;
        Ok(Box::new(Reader::new(&description, medium, &layout, timeline, swap_iq)))
    }
}

/// Finds the format by the first bytes, or else by the extension.
fn read_header(path: &Path, medium: &mut Medium, has_type: bool) -> Result<Layout> {
    let extension = extension(path);
    match medium.length() {
        Some(0) => return Err(refusal(medium.name(), "the file is empty")),
        // Looking at a pipe means waiting for it.
        None if has_type && !matches!(extension.as_str(), "wav" | "sdriq") => return Ok(Layout::raw(medium)),
        _ => {}
    }
    let magic = medium.bytes_at(0, 12)?;
    match extension.as_str() {
        _ if magic.is_empty() => Err(refusal(medium.name(), medium::NO_SAMPLES)),
        _ if wav::has_magic(&magic) => wav::read_header(medium),
        "sdriq" => sdriq::read_header(medium),
        "sigmf" => sigmf::open_archive(medium),
        "c16" | "c8" => portapack::read_side_file(path, medium),
        _ if has_type => Ok(Layout::raw(medium)),
        "wav" => Err(refusal(
            medium.name(),
            "it has no WAV header; if it holds raw samples, give --format and --rate",
        )),
        "sigmf-data" => Err(refusal(
            medium.name(),
            "its .sigmf-meta file is missing; put that beside it, or give --format and --rate",
        )),
        "gz" | "xz" | "zst" | "bz2" | "zip" | "7z" | "tgz" => {
            Err(refusal(medium.name(), "it is compressed; unpack it first"))
        }
        "flac" | "mp3" | "ogg" | "opus" | "m4a" | "w64" => {
            Err(refusal(medium.name(), "this audio format is not read; convert it to WAV"))
        }
        _ => Ok(Layout::raw(medium)),
    }
}
