//! Files whose bytes must be decoded in order: gzip, zstd, and those that passed through Windows' text mode.
//! Going back in such a file means decoding it again from its start.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::panic::AssertUnwindSafe;

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::text_mode::Repair;

/// The largest window, which is how much earlier output a zstd frame makes its reader keep. Level 19 needs 8 MB.
const MAX_WINDOW_BYTES: u64 = 32 << 20;
/// An empty last block of a zstd frame, and room for a checksum. It makes the decoder finish a frame that was cut.
const END_OF_FRAME: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packing {
    Gzip,
    Zstd,
}

impl Packing {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, 8, 0..=0x1F, ..] => Some(Self::Gzip),
            // `pzstd` starts with a frame that is to be skipped.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}

pub(super) struct Unpacker {
    /// `None` for a file that only needs its repair.
    packing: Option<Packing>,
    repair: Option<Repair>,
    /// The gzip decoder may keep an error, which holds nothing that a panic could leave half changed.
    decoder: AssertUnwindSafe<Decoder>,
    /// The file ended before the packed data did.
    pub is_cut_short: bool,
}

enum Decoder {
    Plain(BufReader<File>),
    Gzip(Box<MultiGzDecoder<BufReader<File>>>),
    Zstd(Box<FrameDecoder>, BufReader<File>),
}

impl fmt::Debug for Unpacker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.packing.fmt(f)
    }
}

impl Unpacker {
    /// Starts at the first byte of `file`. With `is_text_mode`, the unpacked bytes are also repaired.
    pub fn new(packing: Option<Packing>, is_text_mode: bool, file: &File) -> io::Result<Self> {
        let mut source = BufReader::with_capacity(1 << 16, file.try_clone()?);
        source.rewind()?;
        let decoder = match packing {
            None => Decoder::Plain(source),
            Some(Packing::Gzip) => Decoder::Gzip(Box::new(MultiGzDecoder::new(source))),
            Some(Packing::Zstd) => {
                let mut frames = FrameDecoder::new();
                frames.set_max_window_size(MAX_WINDOW_BYTES);
                Decoder::Zstd(Box::new(frames), source)
            }
        };
        let repair = is_text_mode.then(Repair::certain);
        Ok(Self { packing, repair, decoder: AssertUnwindSafe(decoder), is_cut_short: false })
    }

    /// Goes back to the first byte of `file`.
    pub fn rewind(&mut self, file: &File) -> io::Result<()> {
        Self::new(self.packing, self.repair.is_some(), file).map(|fresh| *self = fresh)
    }
}

impl Read for Unpacker {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut decode = |buffer: &mut [u8]| self.decoder.0.read(buffer, &mut self.is_cut_short);
        match &mut self.repair {
            Some(repair) => repair.read(decode, buffer),
            None => decode(buffer),
        }
    }
}

impl Decoder {
    fn read(&mut self, buffer: &mut [u8], is_cut_short: &mut bool) -> io::Result<usize> {
        match self {
            Decoder::Plain(file) => file.read(buffer),
            Decoder::Gzip(members) => match members.read(buffer) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    *is_cut_short = true;
                    Ok(0)
                }
                Err(error) if error.raw_os_error().is_none() => Err(damaged("gzip", error)),
                outcome => outcome,
            },
            Decoder::Zstd(frames, source) => {
                while frames.can_collect() == 0 {
                    if *is_cut_short || !advance(frames, source, is_cut_short)? {
                        return Ok(0);
                    }
                }
                frames.read(buffer)
            }
        }
    }
}

/// Decodes one block, or the header of the next frame. False at the end of the file.
fn advance(
    frames: &mut FrameDecoder,
    source: &mut BufReader<File>,
    is_cut_short: &mut bool,
) -> io::Result<bool> {
    let one_block = || BlockDecodingStrategy::UptoBlocks(1);
    let is_in_frame = !frames.is_finished();
    if !is_in_frame {
        if frames
            .get_checksum_from_data()
            .is_some_and(|stated| Some(stated) != frames.get_calculated_checksum())
        {
            return Err(damaged("zstd", "the checksum is wrong"));
        }
        if source.fill_buf()?.is_empty() {
            return Ok(false);
        }
    }
    let mut watched = Watched { source, has_ended: false };
    let outcome = if is_in_frame {
        frames.decode_blocks(&mut watched, one_block()).map(drop)
    } else {
        frames.reset(&mut watched)
    };
    *is_cut_short = watched.has_ended;
    match outcome {
        Ok(()) => Ok(true),
        // The decoder holds back a window of bytes until its frame ends.
        Err(_) if *is_cut_short => {
            Ok(is_in_frame && frames.decode_blocks(&END_OF_FRAME[..], one_block()).is_ok())
        }
        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
            source.seek_relative(length.into()).map(|()| true)
        }
        Err(FrameDecoderError::WindowSizeTooBig { .. }) => Err(io::Error::other(format!(
            "its zstd window is larger than the limit of {} MB; unpack it with `zstd -d --long=31`",
            MAX_WINDOW_BYTES >> 20
        ))),
        Err(error) => Err(damaged("zstd", error)),
    }
}

fn damaged(packing: &str, cause: impl fmt::Display) -> io::Error {
    io::Error::other(format!("its {packing} data is damaged ({cause}); copy or pack it again"))
}

/// Notes whether a decoder asked for more than the file has.
struct Watched<'a> {
    source: &'a mut BufReader<File>,
    has_ended: bool,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.has_ended |= count == 0 && !buffer.is_empty();
        Ok(count)
    }
}
