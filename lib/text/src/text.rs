//! A text file as a stream of lines, in UTF-8 or UTF-16 and with any line ending.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use prmg_core::{Error, Result};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 64 << 10;
const LONGEST_LINE_BYTES: usize = 1 << 20;

/// An open text file. Bytes that are not UTF-8 pass unchanged, as NMEA logs hold binary.
pub struct Text {
    /// What messages call it.
    pub name: String,
    /// The start of the text, which `reader` also yields.
    pub head: String,
    /// The same before it was made valid UTF-8, for the formats that are binary.
    pub head_bytes: Vec<u8>,
    /// The bytes that have not been read yet.
    pub reader: Box<dyn BufRead>,
    /// The number of the line that was read last.
    line: u64,
    /// That line ended with a carriage return, so a line feed that follows belongs to it.
    after_return: bool,
}

impl Text {
    /// Opens a file.
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        Self::new(&name, File::open(path).map_err(Error::io(&name))?)
    }

    /// The text in `source`. UTF-16 is told by its byte-order mark, or by ASCII letters between zero bytes.
    pub fn new(name: &str, mut source: impl Read + 'static) -> Result<Self> {
        let take = |source: &mut dyn Read, count| {
            let mut bytes = Vec::new();
            source.take(count).read_to_end(&mut bytes).map_err(Error::io(name))?;
            Ok::<_, Error>(bytes)
        };
        let first = take(&mut source, 8)?;
        let unmarked = match first[..] {
            [1..=127, 0, 1..=127, 0, 1..=127, 0, 1..=127, 0] => Some(encoding_rs::UTF_16LE),
            [0, 1..=127, 0, 1..=127, 0, 1..=127, 0, 1..=127] => Some(encoding_rs::UTF_16BE),
            _ => None,
        };
        let mut decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(first).chain(source));
        let head = take(&mut decoded, HEAD_BYTES)?;
        Ok(Self {
            name: name.into(),
            head: String::from_utf8_lossy(&head).into_owned(),
            head_bytes: head.clone(),
            reader: Box::new(BufReader::with_capacity(1 << 16, Cursor::new(head).chain(decoded))),
            line: 0,
            after_return: false,
        })
    }

    /// The lines of [`Self::head`] that are not empty, trimmed.
    pub fn head_lines(&self) -> impl Iterator<Item = &str> {
        self.head.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty())
    }

    /// The next `count` bytes as a text of their own. This one still yields them, so a pipe serves too.
    pub fn look_ahead(&mut self, count: u64) -> Result<Self> {
        let mut bytes = Vec::new();
        (&mut self.reader).take(count).read_to_end(&mut bytes).map_err(Error::io(&self.name))?;
        let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        self.reader = Box::new(Cursor::new(bytes.clone()).chain(rest));
        Self::new(&self.name, Cursor::new(bytes))
    }

    /// Reads the next line, without its ending, into `line`. False at the end of the text.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        self.line += 1;
        loop {
            let ready = self.reader.fill_buf().map_err(Error::io(&self.name))?;
            if std::mem::take(&mut self.after_return) && ready.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            if ready.is_empty() {
                return Ok(!line.is_empty());
            }
            let end = ready.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
            line.extend_from_slice(&ready[..end.unwrap_or(ready.len())]);
            self.after_return = end.is_some_and(|end| ready[end] == b'\r');
            let used = end.map_or(ready.len(), |end| end + 1);
            self.reader.consume(used);
            if line.len() > LONGEST_LINE_BYTES {
                return Err(self.fault("it is longer than the limit of 1 MB"));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    /// Whether nothing at all follows what was read.
    pub(crate) fn is_at_end(&mut self) -> Result<bool> {
        Ok(self.reader.fill_buf().map_err(Error::io(&self.name))?.is_empty())
    }

    /// An error about the line that was read last.
    pub fn fault(&self, cause: impl Display) -> Error {
        Error::input(&self.name, format_args!("line {}: {cause}", self.line))
    }

    /// Reports a line that cannot be read. For the file's last line this gives a warning, since a logger may have
    /// been stopped while writing it. For any other line it gives an error.
    pub fn forgive_if_last(&mut self, cause: impl Display) -> Result<String> {
        let fault = self.fault(cause);
        let mut rest = Vec::new();
        while self.read_line(&mut rest)? {
            if rest.iter().any(u8::is_ascii_alphanumeric) {
                return Err(fault);
            }
        }
        Ok(format!("{fault}; this last line is left out"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(bytes: Vec<u8>) -> Vec<String> {
        let mut text = Text::new("test", Cursor::new(bytes)).unwrap();
        let (mut line, mut lines) = (Vec::new(), Vec::new());
        while text.read_line(&mut line).unwrap() {
            lines.push(String::from_utf8(line.clone()).unwrap());
        }
        lines
    }

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_lines() {
        for ending in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}time{ending}{ending}2°40′");
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [little, big, text.into_bytes()] {
                    assert_eq!(lines(bytes), ["time", "", "2°40′"]);
                }
            }
        }
    }

    #[test]
    fn a_line_without_end_is_refused_at_the_limit() {
        let mut text = Text::new("test", io::repeat(b'x')).unwrap();
        assert!(text.read_line(&mut Vec::new()).unwrap_err().to_string().contains("1 MB"));
    }
}
