//! A fact about a recording, and who states it.

use std::fmt;

/// The greatest frequency that SigMF can state.
pub(super) const MAX_CENTER_HZ: f64 = 1e12;

/// Where a fact about a recording comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The user gave it. This is the flag of the `prmg` command that does so.
    Flag(&'static str),
    /// The `.sigmf-meta` file.
    SigmfMetadata,
    /// The `fmt ` or `auxi` chunk of a WAV file.
    WavHeader,
    /// The header of an `.sdriq` file.
    SdriqHeader,
    /// The `.TXT` file beside a PortaPack's capture.
    SideFile,
    /// The name of the file, with its extension.
    Name,
    /// The headers of GNU Radio's File Meta Sink.
    GnuRadioHeader,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Flag(flag) => flag,
            Self::SigmfMetadata => "the SigMF metadata",
            Self::WavHeader => "the WAV header",
            Self::SdriqHeader => "the sdriq header",
            Self::SideFile => "the .TXT side file",
            Self::Name => "the file name",
            Self::GnuRadioHeader => "the GNU Radio header",
        })
    }
}

/// A value, and where it comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fact<T> {
    /// What is stated.
    pub value: T,
    /// Who states it.
    pub origin: Origin,
}
