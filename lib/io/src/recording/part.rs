//! Opens one file of a recording: finds its format, and reads what it or the files beside it say of the samples.

use std::path::{Path, PathBuf};

use super::description::ReadOptions;
use super::fact::Origin;
use super::layout::{Claims, Layout};
use super::medium::{self, Medium};
use super::name::{self, Named};
use super::paths::{extension, unpacked};
use super::{gnuradio, magic, portapack, sdriq, sigmf, uff, wav};
use crate::{Error, Result, Setting};

/// A file or a pipe with samples, of which only the headers have been read.
pub(super) struct Part {
    pub medium: Medium,
    pub layout: Layout,
    pub named: Named,
}

impl Part {
    /// With `has_type`, the sample type is known even if neither the file nor its name states it.
    pub fn open(path: &Path, options: &ReadOptions, has_type: bool) -> Result<Self> {
        let named = name::parse(path);
        let has_type = has_type || options.sample_type.is_some() || named.claims.sample_type.is_some();
        let (medium, mut layout) = open_with_headers(path, options, has_type)?;
        if named.says_header_is_local && layout.origin == Origin::WavHeader {
            layout.claims.start = None;
        }
        Ok(Self { medium, layout, named })
    }

    /// What its headers state, and where they are silent, its name.
    pub fn claims(&self) -> Claims {
        self.layout.claims.or(self.named.claims)
    }

    /// The files that are read when `path` is opened: the metadata if that is stored apart, and last the samples.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        if let Some(metadata) = sigmf::find_metadata(path) {
            return sigmf::files_of_pair(path, metadata).into();
        }
        if let Some((headers, data)) = gnuradio::find_detached(path) {
            return vec![headers, data];
        }
        portapack::find_side_file(&unpacked(path)).into_iter().chain([path.into()]).collect()
    }
}

fn open_with_headers(path: &Path, options: &ReadOptions, has_type: bool) -> Result<(Medium, Layout)> {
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
            gnuradio::read_headers(&mut medium, Some(&mut Medium::open(&headers)?), options)?
        }
        _ => read_header(&unpacked(path), &mut medium, options, has_type)?,
    };
    if layout.is_headerless() && !medium.is_pipe() {
        let objection = magic::objection(&medium.bytes_at(0, magic::BYTES)?);
        objection.map_or(Ok(()), |cause| Err(Error::input(medium.name(), cause)))?;
    }
    layout.warnings.extend(is_cut_short.then(|| medium::CUT_SHORT.into()));
    layout.warnings.extend(medium.take_warning().map(Into::into));
    Ok((medium, layout))
}

/// Finds the format by the first bytes, or else by the extension.
fn read_header(path: &Path, medium: &mut Medium, options: &ReadOptions, has_type: bool) -> Result<Layout> {
    let extension = extension(path);
    if medium.length() == Some(0) {
        let cause = if medium.is_cut_short() {
            "its packed data is cut short before the first sample"
        } else {
            "the file is empty"
        };
        return Err(Error::input(medium.name(), cause));
    }
    // To look for a header in a pipe means to wait for its first bytes, which a stated type makes needless.
    if medium.is_pipe() && has_type && !matches!(extension.as_str(), "wav" | "sdriq") {
        return Ok(Layout::raw(medium));
    }
    if wav::has_magic(&medium.bytes_at(0, 12)?) {
        return wav::read_header(medium, 0);
    }
    let start = medium.bytes_at(0, magic::BYTES)?;
    match extension.as_str() {
        _ if start.is_empty() => Err(Error::input(medium.name(), medium::NO_SAMPLES)),
        _ if uff::has_magic(&start) || (extension == "uff" && start.iter().all(|byte| *byte == 0)) => {
            uff::read_header(medium)
        }
        _ if magic::is_gnu_radio_header(&start) && medium.length().is_some() => {
            gnuradio::read_headers(medium, None, options)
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
