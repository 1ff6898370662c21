//! A fact about a recording, and who states it.

use std::fmt;

use prmg_core::Setting;

/// The greatest frequency that SigMF can state.
pub(super) const MAX_CENTER_HZ: f64 = 1e12;

/// What [`Origin::Flag`] holds for each setting. These values were released, and programs may match on them.
const RELEASED_FLAGS: [(Setting, &str); 4] = [
    (Setting::SampleType, "--format"),
    (Setting::SampleRate, "--rate"),
    (Setting::Center, "--center"),
    (Setting::Start, "--start"),
];

/// Where a fact about a recording comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The user gave it. This is the flag of the `prmg` command that does so; it displays as the [`Setting`].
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
    /// The XML at the start of a `.uff` file of Qt-DAB.
    XmlHeader,
}

impl Origin {
    /// The origin of a fact that the user gave through `setting`.
    pub(super) fn of_user(setting: Setting) -> Self {
        Self::Flag(RELEASED_FLAGS.iter().find(|(own, _)| *own == setting).map_or("", |(_, flag)| flag))
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Flag(flag) => match RELEASED_FLAGS.iter().find(|(_, own)| own == flag) {
                Some((setting, _)) => return setting.fmt(f),
                None => flag,
            },
            Self::SigmfMetadata => "the SigMF metadata",
            Self::WavHeader => "the WAV header",
            Self::SdriqHeader => "the sdriq header",
            Self::SideFile => "the .TXT side file",
            Self::Name => "the file name",
            Self::GnuRadioHeader => "the GNU Radio header",
            Self::XmlHeader => "the XML header",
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
