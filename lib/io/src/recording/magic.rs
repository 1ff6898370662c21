//! Containers and packed files that are recognised by their first bytes, so that they are never taken for samples.

use prmg_core::Setting;

use super::packed::Packing;

/// How many of the first bytes are looked at.
pub(super) const BYTES: usize = 512;

const UNPACK: &str = "unpack it first";
const TO_WAV: &str = "convert it to WAV, with `sox` or `ffmpeg`";
const TO_RAW: &str = "export its samples as a raw file or as SigMF";

/// Each signature, in which `?` is any byte, with what it marks and the remedy.
const CONTAINERS: &[(&[u8], &str, &str)] = &[
    (b"ZIQ_", "SatDump's ZIQ", "convert it with SatDump, or record as cs16"),
    (b"ZIQ2", "SatDump's ZIQ2", "convert it with SatDump, or record as cs16"),
    (
        b"BZh?1AY&SY",
        "compressed with bzip2",
        "unpack it first, with `bzip2 -d` or, for URH's .coco, `tar xf`",
    ),
    (b"\xFD7zXZ\0", "compressed with xz", UNPACK),
    (b"\x04\x22\x4D\x18", "compressed with LZ4", UNPACK),
    (b"\x02\x21\x4C\x18", "compressed with LZ4", UNPACK),
    (b"\x5D\0\0??\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0", "compressed with LZMA", UNPACK),
    (b"\x89LZO\0\r\n", "compressed with lzop", UNPACK),
    (b"LZIP\x01", "compressed with lzip", UNPACK),
    (b"PK\x03\x04", "a zip archive", UNPACK),
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive", UNPACK),
    (b"Rar!\x1A\x07", "a RAR archive", UNPACK),
    (b"{TYPE:", "a Rohde & Schwarz waveform (.wv)", TO_RAW),
    (b"wvpk", "WavPack audio (.wv)", TO_WAV),
    (b"FORM????AIF", "AIFF audio", TO_WAV),
    (b"fLaC", "FLAC audio", TO_WAV),
    (b"OggS\0", "Ogg audio", TO_WAV),
    (b"ID3?\0\0", "MP3 audio", TO_WAV),
    (b"????ftyp", "MP4 audio", TO_WAV),
    (b"\x1A\x45\xDF\xA3", "Matroska or WebM audio", TO_WAV),
    (
        b"RIFF????WAVEfmt ????????????????????kiwi",
        "a KiwiSDR's WAV",
        "record without `kiwirecorder.py --kiwi-wav`",
    ),
    (b"caff\0\x01", "Core Audio (CAF)", TO_WAV),
    (b".snd\0", "Sun audio (.au)", TO_WAV),
    (b"riff\x2E\x91\xCF\x11", "Wave64 audio", TO_WAV),
    (b"RIFX????WAVE", "big-endian WAV (RIFX)", TO_WAV),
    (b"\x89HDF\r\n", "HDF5", TO_RAW),
    (b"TDSm", "National Instruments' TDMS", TO_RAW),
    (b"MATLAB ?.? MAT", "a MATLAB file", TO_RAW),
    (b"\x93NUMPY", "a NumPy array", "save it with `tofile`"),
    (b"BLUE?EE?", "a MIDAS BLUE file", TO_RAW),
    (b"\xD4\xC3\xB2\xA1\x02\0", "a packet capture (pcap)", TO_RAW),
    (b"\x4D\x3C\xB2\xA1\x02\0", "a packet capture (pcap)", TO_RAW),
    (b"\x0A\x0D\x0D\x0A????\x4D\x3C\x2B\x1A", "a packet capture (pcapng)", TO_RAW),
];
/// The signatures of binary GNSS logs, with what they mark.
const TRACKS: [(&[u8], &str); 2] =
    [(b"ULog\x01\x12\x35", "a PX4 log"), (b"\xA3\x95\x80??FMT", "an ArduPilot log")];

/// A header of GNU Radio's File Meta Sink: a dictionary, a pair, and one of the keys that it starts with.
pub(super) fn is_gnu_radio_header(start: &[u8]) -> bool {
    let [7 | 9, 7 | 9, 2, 0, length, key @ ..] = start else { return false };
    let keys: [&[u8]; 8] = [b"strt", b"bytes", b"version", b"rx_rate", b"rx_time", b"size", b"type", b"cplx"];
    key.get(..usize::from(*length)).is_some_and(|key| keys.contains(&key))
}

pub(super) fn is_tar(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar")
}

/// A byte-order mark, and then only characters of the code pages that a Windows console uses in Europe. As 16-bit
/// samples these would all be positive, after a negative first one.
fn is_utf16(start: &[u8]) -> bool {
    let [[0xFF, 0xFE], units @ ..] = start.as_chunks().0 else { return false };
    let is_letter = |unit: &[u8; 2]| matches!(unit, [_, 0..=4 | 0x20..=0x25] | [0xFD, 0xFF]);
    start.len() >= BYTES && units.iter().all(is_letter)
}

/// If `start` is that of a container which is not read, a message that names it and gives the remedy.
pub(super) fn objection(start: &[u8]) -> Option<String> {
    let fits = |signature: &[u8]| {
        signature.len() <= start.len()
            && signature.iter().zip(start).all(|(own, byte)| own == byte || *own == b'?')
    };
    if let Some((_, kind)) = TRACKS.iter().find(|(signature, _)| fits(signature)) {
        return Some(format!("it is {kind}, not plain samples; give it to {}", Setting::Track));
    }
    let (kind, remedy) = match Packing::of(start) {
        Some(Packing::Gzip) => {
            ("compressed with gzip", "name the file itself, or put `gzip -dc` before the pipe")
        }
        Some(Packing::Zstd) => {
            ("compressed with zstd", "name the file itself, or put `zstd -dc` before the pipe")
        }
        None if is_gnu_radio_header(start) => {
            ("from GNU Radio's File Meta Sink", "save it as a file that is not packed")
        }
        None if is_utf16(start) => (
            "UTF-16 text",
            "PowerShell's > turns samples into that beyond repair, so let the recorder write the file itself",
        ),
        None if is_tar(start) => (
            "a tar archive, such as Rohde & Schwarz's iq.tar",
            "unpack it and give the file of samples, or end its name in .sigmf if it is SigMF",
        ),
        None => CONTAINERS
            .iter()
            .find(|(signature, ..)| fits(signature))
            .map(|(_, kind, remedy)| (*kind, *remedy))?,
    };
    Some(format!("it is {kind}, not plain samples; {remedy}"))
}

/// Whether `start` is lines of text. Samples soon hold a byte that is a control character.
pub(super) fn is_text(start: &[u8]) -> bool {
    start.contains(&b'\n') && start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}
