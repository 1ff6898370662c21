//! Recordings and pipes, read as people save them and written so that others can read them.
//!
//! Each format is a small module that reports what a file says of itself. The user's settings go
//! before that and the file's name after it, which gives one [`Description`] with the [`Origin`] of
//! each fact. One reader then streams the samples of every format. `docs/recordings.md` lists the
//! formats.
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

pub use description::{Description, ReadOptions};
pub use fact::{Fact, Origin};
use layout::Layout;
use medium::Medium;
use paths::{extension, unpacked};
use prmg_core::Setting;
use reader::Reader;
pub use sample_type::SampleType;
use timeline::Timeline;
pub use write::{SigmfWriter, WriteOptions, check_name, create, format_of};

use super::Source;
use crate::{Error, Result};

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
        let has_type = options.sample_type.is_some() || named.claims.sample_type.is_some();
        let (mut medium, mut layout) = open_with_headers(path, options.sample_type, has_type)?;
        if options.sample_type.is_none() && !named.says_iq {
            wav::tell_audio_from_iq(&mut medium, &mut layout)?;
        }
        layout.choose_channel(options.channel).map_err(|cause| Error::input(medium.name(), cause))?;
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
        !self.medium.is_pipe()
    }

    /// The samples of the selected part.
    pub fn into_source(self) -> Result<Box<dyn Source>> {
        self.timeline.check_lost_time(&self.description)?;
        let Self { description, medium, layout, timeline, swap_iq } = self;
        Ok(Box::new(Reader::new(&description, medium, &layout, timeline, swap_iq)))
    }
}

/// Opens the file that has the samples, and reads what it or the file beside it says of them.
fn open_with_headers(path: &Path, told: Option<SampleType>, has_type: bool) -> Result<(Medium, Layout)> {
    let pair = sigmf::find_metadata(path).map(|metadata| sigmf::open_pair(path, &metadata)).transpose()?;
    let detached = gnuradio::find_detached(path).filter(|_| pair.is_none());
    let (mut medium, described) = match pair {
        Some((medium, layout)) => (medium, Some(layout)),
        None => (Medium::open(detached.as_ref().map_or(path, |(_, data)| data))?, None),
    };
    let is_cut_short = medium.is_cut_short();
    let mut layout = match (described, detached) {
        (Some(layout), _) => layout,
        (_, Some((headers, _))) => {
            gnuradio::read_headers(&mut medium, Some(&mut Medium::open(&headers)?), told)?
        }
        _ => read_header(&unpacked(path), &mut medium, told, has_type)?,
    };
    if layout.data_start == 0 && layout.captures[0].header_bytes == 0 && !medium.is_pipe() {
        let objection = magic::objection(&medium.bytes_at(0, magic::BYTES)?);
        objection.map_or(Ok(()), |cause| Err(Error::input(medium.name(), cause)))?;
    }
    layout.warnings.extend(is_cut_short.then(|| medium::CUT_SHORT.into()));
    Ok((medium, layout))
}

/// Finds the format by the first bytes, or else by the extension.
fn read_header(path: &Path, medium: &mut Medium, told: Option<SampleType>, has_type: bool) -> Result<Layout> {
    let extension = extension(path);
    if medium.length() == Some(0) {
        let cause = if medium.is_cut_short() {
            "its packed data is cut short before the first sample"
        } else {
            "the file is empty"
        };
        return Err(Error::input(medium.name(), cause));
    }
    // Looking at a pipe means waiting for it.
    if medium.is_pipe() && has_type && !matches!(extension.as_str(), "wav" | "sdriq") {
        return Ok(Layout::raw(medium));
    }
    if wav::has_magic(&medium.bytes_at(0, 12)?) {
        return wav::read_header(medium);
    }
    let start = medium.bytes_at(0, magic::BYTES)?;
    match extension.as_str() {
        _ if start.is_empty() => Err(Error::input(medium.name(), medium::NO_SAMPLES)),

        _ if magic::is_gnu_radio_header(&start) && medium.length().is_some() => {
            gnuradio::read_headers(medium, None, told)
        }
        "sigmf" if magic::is_tar(&start) => sigmf::open_archive(medium),
        _ if let Some(cause) = magic::objection(&start) => Err(Error::input(medium.name(), cause)),
        "sdriq" => sdriq::read_header(medium),
        "sigmf" => sigmf::open_archive(medium),
        "c16" | "c8" => portapack::read_side_file(path, medium),
        _ if has_type => Ok(Layout::raw(medium)),
        "wav" => Err(Error::input(
            medium.name(),
            format!(
                "it has no WAV header; if it holds raw samples, give {} and {}",
                Setting::SampleType,
                Setting::SampleRate
            ),
        )),
        "sigmf-data" => Err(Error::input(
            medium.name(),
            format!(
                "its .sigmf-meta file is missing; put that beside it, or give {} and {}",
                Setting::SampleType,
                Setting::SampleRate
            ),
        )),
        _ if magic::is_text(&start) => Err(Error::input(
            medium.name(),
            format!(
                "it holds text, not samples; if it is a GNSS track, give it to {}, unpacked",
                Setting::Track
            ),
        )),
        "xz" | "bz2" | "zip" | "7z" => Err(Error::input(medium.name(), "it is compressed; unpack it first")),
        "flac" | "mp3" | "ogg" | "opus" | "m4a" | "w64" => {
            Err(Error::input(medium.name(), "this audio format is not read; convert it to WAV"))
        }
        _ => Ok(Layout::raw(medium)),
    }
}
