//! How a recording stores one sample, and the many names that programs have for that.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result, SampleFormat};

/// One stored number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    /// Zero at 127.5, as an RTL-SDR gives it.
    U8,
    /// Zero at 128, as WAV defines it.
    U8Wav,
    I8,
    U16,
    I16,
    /// Three bytes.
    I24,
    /// Four bytes with full scale 2^23, as SDRangel writes them.
    I24In32,
    U32,
    I32,
    F32,
    F64,
}

impl Scalar {
    pub(super) const fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::U8Wav | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::I24 => 3,
            Self::I24In32 | Self::U32 | Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub(super) const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

/// How a recording stores one sample.
///
/// It parses from the usual short names (`cu8`, `cs8`, `cs16`, `cf32`), from those of SigMF (`ci16_be`,
/// `rf32_le`) and of UHD (`sc16`, `fc32`). A real type means detected audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleType {
    pub(super) scalar: Scalar,
    pub(super) complex: bool,
    pub(super) big_endian: bool,
}

impl SampleType {
    pub(super) const fn iq(scalar: Scalar) -> Self {
        Self { scalar, complex: true, big_endian: false }
    }

    pub(super) const fn bytes(self) -> usize {
        self.scalar.bytes() * if self.complex { 2 } else { 1 }
    }

    /// The receiver's type that samples of this type are delivered in.
    pub const fn delivered(self) -> SampleFormat {
        match self.scalar {
            _ if !self.complex => SampleFormat::Audio,
            Scalar::U8 => SampleFormat::Cu8,
            Scalar::U8Wav | Scalar::I8 => SampleFormat::Cs8,
            Scalar::U16 | Scalar::I16 => SampleFormat::Cs16,
            _ => SampleFormat::Cf32,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let big_endian = text.ends_with("_be");
        let bare = text.strip_suffix("_le").or(text.strip_suffix("_be")).unwrap_or(&text);
        let (kind, bits) = bare.split_at(bare.find(|letter: char| letter.is_ascii_digit())?);
        let (complex, kind) = match kind {
            "sc" => (true, "i"),
            "fc" => (true, "f"),
            _ => match kind.strip_prefix('c') {
                Some(kind) => (true, kind),
                None => (false, kind.strip_prefix('r')?),
            },
        };
        let scalar = match (kind, bits) {
            ("u", "8") => Scalar::U8,
            ("u", "16") => Scalar::U16,
            ("u", "32") => Scalar::U32,
            ("s" | "i", "8") => Scalar::I8,
            ("s" | "i", "16") => Scalar::I16,
            ("s" | "i", "24") => Scalar::I24,
            ("s" | "i", "24in32") => Scalar::I24In32,
            ("s" | "i", "32") => Scalar::I32,
            ("f", "32") => Scalar::F32,
            ("f", "64") => Scalar::F64,
            _ => return None,
        };
        Some(Self { scalar, complex, big_endian: big_endian && scalar.bytes() > 1 })
    }
}

impl From<SampleFormat> for SampleType {
    fn from(format: SampleFormat) -> Self {
        match format {
            SampleFormat::Cu8 => Self::iq(Scalar::U8),
            SampleFormat::Cs8 => Self::iq(Scalar::I8),
            SampleFormat::Cs16 => Self::iq(Scalar::I16),
            SampleFormat::Cf32 => Self::iq(Scalar::F32),
            SampleFormat::Audio => Self { complex: false, ..Self::iq(Scalar::F32) },
            other => unreachable!("{other:?} is no format of this version"),
        }
    }
}

impl FromStr for SampleType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text).ok_or_else(|| {
            Error::Setting("expected cu8, cs8, cs16, cf32 or a SigMF type such as ci16_be or rf32_le".into())
        })
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scalar = match self.scalar {
            Scalar::U8 | Scalar::U8Wav => "u8",
            Scalar::I8 => "s8",
            Scalar::U16 => "u16",
            Scalar::I16 => "s16",
            Scalar::I24 => "s24",
            Scalar::I24In32 => "s24in32",
            Scalar::U32 => "u32",
            Scalar::I32 => "s32",
            Scalar::F32 => "f32",
            Scalar::F64 => "f64",
        };
        let kind = if self.complex { 'c' } else { 'r' };
        f.pad(&format!("{kind}{scalar}{}", if self.big_endian { "_be" } else { "" }))
    }
}
