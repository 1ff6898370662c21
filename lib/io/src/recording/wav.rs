//! WAV and RF64, also as a recorder leaves them that was killed or that wrote more than 4 GiB, and also
//! when several have been concatenated.

mod auxi;

use super::fact::Origin;
use super::layout::{Channels, Layout};
use super::medium::{Medium, little_endian};
use super::sample_type::{SampleType, Scalar};
use super::text;
use crate::{Error, Result};

pub(super) const PCM: u16 = 1;
pub(super) const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;
/// The size that a writer leaves when it cannot know or cannot state the true one.
pub(super) const UNKNOWN_SIZE: u32 = u32::MAX;
/// A program that writes to a pipe cannot go back to its header, and states 0 or a placeholder from this size up.
const LEAST_PLACEHOLDER: u64 = 0x7FFF_0000;
/// Bytes after the samples that would be a longer chunk than this are taken for more samples.
const MAX_TRAILING_CHUNK_BYTES: u64 = 1 << 20;
/// The size field has 32 bits, so a longer file states its size modulo this.
const SIZE_WRAP: u64 = 1 << 32;
const MAX_CHUNKS: usize = 1000;
/// No chunk that we read is longer; the rest of one that says so is passed over.
const MAX_BODY_BYTES: u64 = 64 << 10;

pub(super) fn has_magic(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && start.get(8..12) == Some(b"WAVE")
}

#[derive(Clone, Copy)]
struct Chunk {
    id: [u8; 4],
    /// Where its body begins.
    start: u64,
    size: u64,
}

impl Chunk {
    /// `None` at the end of the file, or if the four bytes there are not printable as a chunk's name is.
    fn at(medium: &mut Medium, offset: u64) -> Result<Option<Self>> {
        let header = medium.bytes_at(offset, 8)?;
        let chunk = header.split_first_chunk().filter(|(id, size): &(&[u8; 4], &[u8])| {
            size.len() == 4 && id.iter().all(|byte| (b' '..=b'~').contains(byte))
        });
        Ok(chunk.map(|(id, size)| Self { id: *id, start: offset + 8, size: little_endian(size) }))
    }

    fn is_known(&self) -> bool {
        matches!(&self.id, b"fmt " | b"data" | b"auxi" | b"LIST" | b"id3 ")
    }

    fn end(&self) -> u64 {
        self.start.saturating_add(self.size)
    }

    /// An odd chunk is followed by a pad byte, which some writers forget.
    fn next(&self, medium: &mut Medium) -> Result<Option<Self>> {
        let padded = Self::at(medium, self.end().saturating_add(self.size % 2))?;
        if self.size.is_multiple_of(2) || padded.as_ref().is_some_and(Self::is_known) {
            return Ok(padded);
        }
        Ok(Self::at(medium, self.end())?.filter(Self::is_known).or(padded))
    }
}

/// Reads the header that begins at `offset`.
pub(super) fn read_header(medium: &mut Medium, offset: u64) -> Result<Layout> {
    let (mut chunks, mut data) = chunks_before_data(medium, offset)?;
    if chunks.iter().any(|chunk| chunk.id == *b"kiwi") {
        let cause = "it is a KiwiSDR's WAV, with time stamps between its samples; record without \
                     `kiwirecorder.py --kiwi-wav`";
        return Err(Error::input(medium.name(), cause));
    }
    let mut layout = Layout::headed("WAV", Origin::WavHeader, data.start, medium);
    if data.size == u64::from(UNKNOWN_SIZE)
        && let Some(sizes) = body(medium, &chunks, b"ds64")?
    {
        layout.container = "WAV (RF64)";
        data.size = sizes.get(8..16).map_or(0, little_endian);
    }
    if let Some(length) = medium.length() {
        chunks.extend(find_end(medium, length, data, &mut layout)?);
    }
    let format = body(medium, &chunks, b"fmt ")?.unwrap_or_default();
    let frame_bytes = read_format(medium.name(), &format, &mut layout)?;
    if medium.length().is_none() {
        // Recorders split their files just below 2 or 4 GiB, so a large size may be true. If it is a placeholder, the
        // samples either end sooner, or `read_following` finds more of them.
        layout.may_end_sooner = data.size >= LEAST_PLACEHOLDER;
        let is_placeholder = data.size == u64::from(UNKNOWN_SIZE) || !data.size.is_multiple_of(frame_bytes);
        layout.data_bytes =
            Some(data.size).filter(|size| *size > 0 && !(layout.may_end_sooner && is_placeholder));
    }
    if let Some(auxi) = body(medium, &chunks, b"auxi")? {
        auxi::read(auxi, &mut layout);
    }
    Ok(layout)
}

/// What follows the samples of `earlier` in the same medium: another WAV file, or in a pipe more samples than the
/// header stated.
pub(super) fn read_following(medium: &mut Medium, earlier: &Layout) -> Result<Option<Layout>> {
    let data = Chunk { id: *b"data", start: earlier.data_start, size: earlier.data_bytes.unwrap_or(0) };
    let (chunks, next_header) = chunks_to_next_header(medium, data)?;
    if let Some(offset) = next_header {
        return read_header(medium, offset).map(Some);
    }
    let is_zeros = medium.bytes_at(data.end(), 4096)?.iter().all(|byte| *byte == 0);
    if medium.length().is_some() || !chunks.is_empty() || (is_zeros && !earlier.may_end_sooner) {
        return Ok(None);
    }
    let mut rest = Layout::headed(earlier.container, earlier.origin, data.end(), medium);
    if !earlier.may_end_sooner {
        rest.warnings.push(format!(
            "it holds more than the {} bytes of samples that its header states; it is read to its end",
            data.size
        ));
    }
    Ok(Some(rest))
}

/// The chunks after `last`, and the offset of the WAV header that follows them, if one does.
fn chunks_to_next_header(medium: &mut Medium, mut last: Chunk) -> Result<(Vec<Chunk>, Option<u64>)> {
    let mut chunks = Vec::new();
    while chunks.len() < MAX_CHUNKS {
        for offset in [last.end(), last.end().saturating_add(last.size % 2)] {
            if has_magic(&medium.bytes_at(offset, 12)?) {
                return Ok((chunks, Some(offset)));
            }
        }
        let Some(next) = last.next(medium)?.filter(|next| next.size <= MAX_TRAILING_CHUNK_BYTES) else {
            break;
        };
        chunks.push(next);
        last = next;
    }
    Ok((chunks, None))
}

fn body(medium: &mut Medium, chunks: &[Chunk], id: &[u8; 4]) -> Result<Option<Vec<u8>>> {
    let chunk = chunks.iter().find(|chunk| chunk.id == *id);
    chunk.map(|chunk| medium.bytes_at(chunk.start, chunk.size.min(MAX_BODY_BYTES) as usize)).transpose()
}

fn chunks_before_data(medium: &mut Medium, header: u64) -> Result<(Vec<Chunk>, Chunk)> {
    let mut chunks = Vec::new();
    let mut next = Chunk::at(medium, header + 12)?;
    while let Some(chunk) = next.filter(|_| chunks.len() < MAX_CHUNKS) {
        if chunk.id == *b"data" {
            return Ok((chunks, chunk));
        }
        if medium.length().is_some_and(|length| chunk.end() > length) {
            let id = text::quoted(&String::from_utf8_lossy(&chunk.id));
            let cause =
                format!("its {id} chunk states a size of {} bytes, past the end of the file", chunk.size);
            return Err(Error::input(medium.name(), cause));
        }
        chunks.push(chunk);
        next = chunk.next(medium)?;
    }
    Err(Error::input(medium.name(), "its WAV header is damaged or cut short: no data chunk is found"))
}

/// Finds where the samples of a file end, and gives the chunks after them. A stated size is believed only if a known
/// chunk stands there, or if whole chunks lead from there to the end of the file, to padding or to another header.
fn find_end(medium: &mut Medium, length: u64, data: Chunk, layout: &mut Layout) -> Result<Vec<Chunk>> {
    if let (chunks, Some(_)) = chunks_to_next_header(medium, data)? {
        layout.data_bytes = Some(data.size);
        return Ok(chunks);
    }
    let held = length - data.start;
    let stated = data.size;
    let wraps = held.saturating_sub(stated) / SIZE_WRAP;
    let unwrapped = Chunk { size: stated + wraps * SIZE_WRAP, ..data };
    let tail = chunks_to_end(medium, length, unwrapped)?;
    let fault = match tail {
        Some(_) if wraps == 0 => None,
        _ if stated == 0 || stated == u64::from(UNKNOWN_SIZE) => Some("the header was never finished"),
        _ if stated > held => Some("the file is cut short"),
        Some(_) => Some("the size in the header wrapped past 4 GiB"),
        None => Some("the header was not brought up to date"),
    };
    let size = if tail.is_some() { unwrapped.size } else { held };
    layout.data_bytes = Some(size);
    layout.warnings.extend(fault.map(|fault| {
        format!("{fault}: it states {stated} bytes of samples and holds {size}; it is read to its end")
    }));
    let tail = tail.unwrap_or_default();
    if tail.iter().any(|chunk| chunk.id == data.id) {
        layout.warnings.push("it has several data chunks, of which the first is read".into());
    }
    Ok(tail)
}

fn chunks_to_end(medium: &mut Medium, length: u64, mut last: Chunk) -> Result<Option<Vec<Chunk>>> {
    let mut chunks = Vec::new();
    while last.end() <= length && chunks.len() < MAX_CHUNKS {
        if length - last.end() <= last.size % 2 {
            return Ok(Some(chunks));
        }
        let Some(next) = last.next(medium)? else {
            if last.size > 0 && is_padding(medium, last.end(), length)? {
                return Ok(Some(chunks));
            }
            break;
        };
        chunks.push(next);
        last = next;
    }
    Ok(chunks.first().is_some_and(Chunk::is_known).then_some(chunks))
}

/// Whether there are only zeros from `start` to `end`, as a recorder leaves them that allocates its file ahead.
/// A long stretch is judged by a few places, the last of which is its end.
fn is_padding(medium: &mut Medium, start: u64, end: u64) -> Result<bool> {
    const PLACES: u64 = 16;
    let spacing = (end - start).saturating_sub(MAX_BODY_BYTES).div_ceil(PLACES);
    for place in 0..=if spacing == 0 { 0 } else { PLACES } {
        if medium.bytes_at(start + place * spacing, MAX_BODY_BYTES as usize)?.iter().any(|byte| *byte != 0) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Reads the body of the `fmt ` chunk of the file `name`, and gives the size of a frame in bytes.
fn read_format(name: &str, format: &[u8], layout: &mut Layout) -> Result<u64> {
    let refuse = |cause: String| Err(Error::input(name, cause));
    if format.len() < 16 {
        return refuse("its WAV header is damaged: the `fmt ` chunk is missing or cut short".into());
    }
    let [mut tag, channels, rate_hz, frame_bytes, bits] =
        [0..2, 2..4, 4..8, 12..14, 14..16].map(|at| little_endian(&format[at]));
    if tag == u64::from(EXTENSIBLE) {
        tag = format.get(24..26).map_or(tag, little_endian);
    }
    if !(1..=2).contains(&channels) {
        return refuse(format!("it has {channels} channels; a WAV file must have 1 (audio) or 2 (IQ)"));
    }
    // 24 bits may be stored in the top three of four bytes, and then read as 32 bits.
    let least_bytes = bits.div_ceil(8);
    let part_bytes =
        Some(frame_bytes / channels).filter(|bytes| (bits, *bytes) == (24, 4)).unwrap_or(least_bytes);
    let scalar = match (tag as u16, part_bytes) {
        (PCM, 1) => Scalar::U8Wav,
        (PCM, 2) => Scalar::I16,
        (PCM, 3) => Scalar::I24,
        (PCM, 4) => Scalar::I32,
        (FLOAT, 4) => Scalar::F32,
        (FLOAT, 8) => Scalar::F64,
        _ => {
            return refuse(format!(
                "its encoding (format {tag:#x}, {bits} bits) is not read; save it as PCM of 8, 16, 24 or 32 \
                 bits, or as float"
            ));
        }
    };
    layout.channels = if channels == 2 { Channels::Stereo } else { Channels::Samples(1) };
    layout.claims.sample_type = Some(SampleType { scalar, complex: channels == 2, big_endian: false });
    layout.claims.sample_rate_hz = (rate_hz > 0).then_some(rate_hz as f64);
    Ok(channels * part_bytes)
}
