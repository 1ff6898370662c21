//! Detects and undoes the damage that Windows' text mode does to samples.
//!
//! A program that writes samples to a standard output in text mode gets a carriage return (CR, 0x0D) inserted
//! before every byte that equals a line feed (LF, 0x0A). Each insertion shifts all later samples by one byte.
//! Removing the CR of every CR LF pair restores the samples exactly, whatever their type.
//!
//! One LF without a CR before it proves that the bytes are undamaged, and most recordings have one within their
//! first kilobyte. Undamaged samples can hold CR LF pairs too, such as a constant I of 13 and Q of 10, but these
//! keep their place within a sample. Inserted pairs shift each other, so they lie at both odd and even offsets.
//!
//! A signal that reaches the value 0x0A only at its peaks gets few insertions, and one is enough to mix up I and Q. So
//! each pair is weighed by how rare a CR is in the bytes before it, and two pairs can be enough.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};

use memchr::{memchr_iter, memmem};

pub(super) const REPAIRED: &str = "it has passed through Windows' text mode, which put 0x0D before each 0x0A; \
                                   these bytes are taken out again, and no sample is lost";
pub(super) const FOUND_TOO_LATE: &str = "it has passed through Windows' text mode, which put 0x0D before each \
                                         0x0A, and this showed too late to be undone; record again straight to \
                                         a file, or convert it with `dos2unix -f`";

/// Text mode is assumed once the chance that undamaged samples would hold these pairs is down to 2⁻¹⁶.
const LEAST_EVIDENCE_BITS: f64 = 16.0;
/// The chance of a pair is the share of CRs among this many bytes before it, at the same place within a pair of bytes.
const NEIGHBOURS: usize = 256;
/// In noise, the byte before an LF is a CR less than a quarter of the time.
const MOST_CHANCE_OF_PAIR: f64 = 0.25;
/// The chance that undamaged samples end on an odd byte. It is an engineering estimate.
const CHANCE_OF_ODD_LENGTH: f64 = 1e-3;
/// This many pairs that all lie at even offsets, or all at odd ones, are a pattern of the signal.
const PATTERN_PAIRS: u64 = 8;
/// How much of a file is searched for an LF when it is opened.
const SEARCHED_BYTES: u64 = 16 << 20;
/// How much of a pipe is held back behind a CR LF pair, while more evidence is awaited.
const MOST_HELD_BYTES: usize = 256 << 10;
/// A pair that follows this many characters of text ends a line in a header, and is no evidence.
const LINE_BYTES: usize = 8;

/// Counts the line feeds of a stream, by whether a CR precedes them.
#[derive(Debug, Default)]
pub(super) struct Census {
    /// The offset of the first byte that has not been counted.
    end: u64,
    /// The last bytes before `end`, for an LF near the start of the next piece.
    tail: Vec<u8>,
    /// The CR LF pairs at even and at odd offsets.
    pairs: [u64; 2],
    first_pair_offset: u64,
    /// The chance that undamaged samples hold these pairs, as -log₂.
    evidence_bits: f64,
    has_bare_line_feed: bool,
    has_ended: bool,
}

impl Census {
    /// The census of the start of a file. A read error ends it early, and is met again when the samples are read.
    pub fn of_start(file: impl Read) -> Self {
        let (mut census, mut start, mut buffer) =
            (Self::default(), file.take(SEARCHED_BYTES), vec![0; 64 << 10]);
        while !census.has_bare_line_feed
            && let Ok(count @ 1..) = start.read(&mut buffer)
        {
            census.count(census.end, &buffer[..count]);
        }
        census.has_ended = start.limit() > 0;
        census
    }

    /// Notes that the stream ends at `length`, once the count has come that far. The last byte may be uncounted, since
    /// half a sample is not read.
    pub fn end_at(&mut self, length: u64) {
        if matches!(length.checked_sub(self.end), Some(0 | 1)) {
            (self.end, self.has_ended) = (length, true);
        }
    }

    /// Counts `bytes`, which lie at `offset`. Bytes that were counted before are passed over.
    pub fn count(&mut self, offset: u64, bytes: &[u8]) {
        let fresh = bytes.get(self.end.saturating_sub(offset) as usize..).unwrap_or_default();
        if self.has_bare_line_feed || fresh.is_empty() {
            return;
        }
        if offset > self.end {
            (self.end, self.tail) = (offset, Vec::new());
        }
        for index in memchr_iter(b'\n', fresh) {
            let before = self.tail.iter().chain(&fresh[..index]).rev();
            match before.clone().next() {
                Some(b'\r') if is_text(before.clone().skip(1).take(LINE_BYTES)) => {}
                Some(b'\r') => {
                    let offset = self.end + index as u64;
                    if self.pairs == [0; 2] {
                        self.first_pair_offset = offset;
                    }
                    self.pairs[(offset % 2) as usize] += 1;
                    if self.evidence_bits < LEAST_EVIDENCE_BITS {
                        self.evidence_bits -= chance_of_pair(before).log2();
                    }
                }
                Some(_) => return self.has_bare_line_feed = true,
                None => {}
            }
        }
        self.end += fresh.len() as u64;
        self.tail.extend(&fresh[fresh.len().saturating_sub(2 * NEIGHBOURS)..]);
        self.tail.drain(..self.tail.len().saturating_sub(2 * NEIGHBOURS));
    }

    pub fn shows_text_mode(&self) -> bool {
        if self.has_bare_line_feed {
            return false;
        }
        let [even, odd] = self.pairs;
        // Pairs at one parity may be the beginning of a pattern, until enough bytes have followed them.
        let has_waited = self.has_ended || self.end - self.first_pair_offset > MOST_HELD_BYTES as u64;
        let is_no_pattern = (even > 0 && odd > 0) || (has_waited && even + odd < PATTERN_PAIRS);
        let explains_odd_length = self.has_ended && self.end % 2 == 1 && (even + odd) % 2 == 1;
        let bits = self.evidence_bits - if explains_odd_length { CHANCE_OF_ODD_LENGTH.log2() } else { 0.0 };
        is_no_pattern && bits >= LEAST_EVIDENCE_BITS
    }
}

/// The chance that an LF has a CR before it by accident. `before` runs backwards from that CR.
fn chance_of_pair<'a>(before: impl Iterator<Item = &'a u8> + Clone) -> f64 {
    let neighbours = before.step_by(2).take(NEIGHBOURS);
    let returns = neighbours.clone().filter(|byte| **byte == b'\r').count();
    (returns as f64 / neighbours.count() as f64).min(MOST_CHANCE_OF_PAIR)
}

/// Whether `bytes` are printable, up to the zeros that may pad a header. White space alone is not, since its codes are
/// common values of weak samples.
fn is_text<'a>(bytes: impl Iterator<Item = &'a u8> + Clone) -> bool {
    let mut bytes = bytes.take_while(|byte| **byte != 0);
    bytes.clone().any(u8::is_ascii_graphic)
        && bytes.all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// A filter that removes the inserted CRs from a stream.
#[derive(Debug)]
pub(super) struct Repair {
    mode: StreamMode,
    /// Bytes that cannot be passed on yet. They begin with a CR that may have been inserted.
    held: Vec<u8>,
    ready: VecDeque<u8>,
}

#[derive(Debug)]
enum StreamMode {
    Unknown(Census),
    Text,
    Binary,
}

impl Repair {
    /// For a stream that is known to have passed through text mode.
    pub fn certain() -> Self {
        Self { mode: StreamMode::Text, held: Vec::new(), ready: VecDeque::new() }
    }

    /// For a pipe, which is judged as its bytes come.
    pub fn if_needed() -> Self {
        Self { mode: StreamMode::Unknown(Census::default()), ..Self::certain() }
    }

    pub fn is_active(&self) -> bool {
        matches!(self.mode, StreamMode::Text)
    }

    /// Like [`Read::read`]. It reads `source` once at most, and gives [`ErrorKind::Interrupted`] if it has to hold
    /// back all that came.
    pub fn read(
        &mut self,
        source: impl FnOnce(&mut [u8]) -> io::Result<usize>,
        buffer: &mut [u8],
    ) -> io::Result<usize> {
        if self.ready.is_empty() {
            let count = source(buffer)?;
            let (bytes, has_ended) = (&buffer[..count], count == 0);
            self.judge(bytes, has_ended);
            if self.held.is_empty() && self.first_suspect(bytes) == count {
                return Ok(count);
            }
            self.held.extend(bytes);
            self.release(has_ended);
            if self.ready.is_empty() {
                return Err(ErrorKind::Interrupted.into());
            }
        }
        self.ready.read(buffer)
    }

    fn judge(&mut self, bytes: &[u8], has_ended: bool) {
        let StreamMode::Unknown(census) = &mut self.mode else { return };
        census.count(census.end, bytes);
        census.has_ended = has_ended;
        if census.shows_text_mode() {
            self.mode = StreamMode::Text;
        } else if census.has_bare_line_feed || has_ended || self.held.len() > MOST_HELD_BYTES {
            self.mode = StreamMode::Binary;
        }
    }

    /// The index of the first CR that may have been inserted, or else the length of `bytes`.
    fn first_suspect(&self, bytes: &[u8]) -> usize {
        match self.mode {
            StreamMode::Binary => bytes.len(),
            _ => memmem::find(bytes, b"\r\n").unwrap_or(bytes.len() - usize::from(bytes.ends_with(b"\r"))),
        }
    }

    /// Moves the bytes whose meaning is known from `held` to `ready`.
    fn release(&mut self, has_ended: bool) {
        let mut start = 0;
        if self.is_active() {
            for inserted in memmem::find_iter(&self.held, b"\r\n") {
                self.ready.extend(&self.held[start..inserted]);
                start = inserted + 1;
            }
        }
        let end = if has_ended { self.held.len() } else { start + self.first_suspect(&self.held[start..]) };
        self.ready.extend(&self.held[start..end]);
        self.held.drain(..end);
    }
}
