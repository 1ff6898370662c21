//! What the autopilots' binary logs share: records that the log itself defines, in a stream without
//! checksums that may be damaged or cut short.
//!
//! The crates for these formats index by lengths that the file states, and panic where one is damaged.

use std::io::Read;

use prmg_text::Text;

use crate::{Error, Result};

const CHUNK_BYTES: u64 = 1 << 17;

/// How a field is stored. All are little-endian.
#[derive(Clone, Copy)]
pub(super) enum Stored {
    Unsigned,
    Signed,
    Float,
    /// Text, or an array.
    Other,
}

#[derive(Clone)]
struct Field {
    name: String,
    /// Its first byte in the record.
    start: usize,
    size: usize,
    stored: Stored,
    /// The counts that make one unit.
    per_unit: f64,
}

/// The fields of one kind of record, in order.
#[derive(Clone, Default)]
pub(super) struct Definition {
    fields: Vec<Field>,
    pub bytes: usize,
}

impl Definition {
    pub fn add(&mut self, name: &str, bytes: usize, stored: Stored, per_unit: f64) {
        self.fields.push(Field { name: name.into(), start: self.bytes, size: bytes, stored, per_unit });
        self.bytes += bytes;
    }

    /// Adds the fields of a record that is nested in this one, under their own names.
    pub fn nest(&mut self, inner: &Self) {
        let moved =
            inner.fields.iter().cloned().map(|field| Field { start: self.bytes + field.start, ..field });
        self.fields.extend(moved);
        self.bytes += inner.bytes;
    }

    /// The bytes of a field; `None` if there is no such field.
    pub fn field_bytes<'a>(&self, record: &'a [u8], name: &str) -> Option<&'a [u8]> {
        let field = self.fields.iter().find(|field| field.name == name)?;
        record.get(field.start..field.start + field.size)
    }

    /// `None` if there is no such field, or it holds no finite number.
    pub fn value(&self, record: &[u8], name: &str) -> Option<f64> {
        let Field { start, size, stored, per_unit, .. } =
            self.fields.iter().find(|field| field.name == name)?;
        let bytes = record.get(*start..start + size)?;
        let bits = || bytes.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
        let value = match (stored, size) {
            (Stored::Unsigned, 1..=8) => bits() as f64,
            (Stored::Signed, 1..=8) => ((bits() << (64 - 8 * size)).cast_signed() >> (64 - 8 * size)) as f64,
            (Stored::Float, 4) => f32::from_bits(bits() as u32).into(),
            (Stored::Float, 8) => f64::from_bits(bits()),
            _ => return None,
        };
        value.is_finite().then_some(value / per_unit)
    }
}

/// A file's bytes, with a look at those to come.
pub(super) struct Bytes<'a> {
    text: &'a mut Text,
    buffer: Vec<u8>,
    /// How much of `buffer` is used up.
    used: usize,
    /// How much of the file is used up.
    pub position: u64,
    damaged: u64,
    is_at_end: bool,
}

impl<'a> Bytes<'a> {
    pub fn new(text: &'a mut Text) -> Self {
        Self { text, buffer: Vec::new(), used: 0, position: 0, damaged: 0, is_at_end: false }
    }

    /// The next `count` bytes, or all that are left. No record is longer than a chunk.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        if self.used + count > self.buffer.len() && !self.is_at_end {
            self.buffer.drain(..std::mem::take(&mut self.used));
            let read = (&mut self.text.reader).take(CHUNK_BYTES).read_to_end(&mut self.buffer);
            self.is_at_end = read.map_err(Error::io(&self.text.name))? == 0;
        }
        Ok(&self.buffer[self.used..self.buffer.len().min(self.used + count)])
    }

    /// Moves past bytes that were looked at.
    pub fn advance(&mut self, count: usize) {
        self.used += count;
        self.position += count as u64;
    }

    /// Moves past bytes that are no record.
    pub fn discard(&mut self, count: usize) {
        self.damaged += count as u64;
        self.advance(count);
    }

    /// What to say of the bytes that were discarded, and of a last record that is not whole.
    pub fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let damaged = format!("{} of its bytes are damaged, and are left out", self.damaged);
        let cut_short = "it is cut short; it is read up to the cut".into();
        [(self.damaged > 0, damaged), (self.used < self.buffer.len(), cut_short)]
            .into_iter()
            .filter_map(|(holds, text)| holds.then_some(text))
    }
}
