//! Text as people save it: with a byte-order mark, in UTF-16, with any line ending, with decimal commas.
//!
//! Every file is decoded here, as a stream, so that its size never decides how much memory is taken.

pub mod clock;
pub mod table;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use prmg_core::{Error, Result};
use serde::de::DeserializeOwned;

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 64 << 10;
const LONGEST_LINE_BYTES: usize = 1 << 20;
const LARGEST_SETTINGS_BYTES: u64 = 16 << 20;

/// A result whose error is a cause that still lacks its file and line.
pub type Parsed<T> = std::result::Result<T, String>;

/// A value from a file, short and printable enough for a message.
pub fn quoted(value: &str) -> String {
    let shown: String = value.chars().take(40).map(|c| if c.is_control() { '?' } else { c }).collect();
    format!("`{shown}`")
}

/// What is wrong with one line of JSON. The parser's own count of lines would always say 1.
pub fn json_fault(error: serde_json::Error) -> String {
    error.to_string().replace(" at line 1 column ", " at column ")
}

/// An open text file. Bytes that are not UTF-8 pass unchanged, as NMEA logs hold binary.
pub struct Text {
    pub name: String,
    /// The start of the text, which `reader` also yields.
    pub head: String,
    /// The same before it was made valid UTF-8, for the formats that are binary.
    pub head_bytes: Vec<u8>,
    pub reader: Box<dyn BufRead>,
    /// The number of the line that was read last.
    pub line: u64,
    after_return: bool,
}

impl Text {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        Self::new(&name, File::open(path).map_err(Error::io(&name))?)
    }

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
    pub fn is_spent(&mut self) -> Result<bool> {
        Ok(self.reader.fill_buf().map_err(Error::io(&self.name))?.is_empty())
    }

    /// An error about the line that was read last.
    pub fn fault(&self, cause: impl Display) -> Error {
        Error::input(&self.name, format_args!("line {}: {cause}", self.line))
    }

    /// Deals with a line that cannot be read. If it is the last, a logger was stopped in the middle
    /// of it, which is worth a warning; anywhere else it is an error.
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

/// A finite number, with a decimal point or a decimal comma.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let value: f64 = text.parse().or_else(|_| text.replace(',', ".").replace('−', "-").parse()).ok()?;
    value.is_finite().then_some(value)
}

/// A whole number with its thousands set apart, as in `1,200` or `20.000.000`.
pub fn grouped(text: &str) -> Option<f64> {
    let groups = || text.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']);
    let is_grouped = groups().next()?.len() <= 3 && groups().skip(1).all(|group| group.len() == 3);
    is_grouped.then(|| groups().collect::<String>().parse::<u64>().ok())?.map(|count| count as f64)
}

/// A number of time's units, which may be large enough to have several such groups.
pub fn count(text: &str) -> Option<f64> {
    number(text).or_else(|| grouped(text))
}

/// The whole of a small file of settings.
pub fn read_settings(path: &Path) -> Result<String> {
    let text = Text::open(path)?;
    let mut bytes = Vec::new();
    let read = text.reader.take(LARGEST_SETTINGS_BYTES + 1).read_to_end(&mut bytes);
    if read.map_err(Error::io(&text.name))? as u64 > LARGEST_SETTINGS_BYTES {
        return Err(Error::input(&text.name, "it is larger than the limit of 16 MB"));
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Parses TOML. An error is one line that shows the line at fault, and so its key.
pub fn parse_toml<T: DeserializeOwned>(name: &str, text: &str) -> Result<T> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\u{a0}', " ");
    let text = text.split(['\r', '\n']).map(with_plain_number).collect::<Vec<_>>().join("\n");
    toml::from_str(&text).map_err(|error| {
        let cause = error.message().replace('\n', "; ");
        let before = error.span().filter(|span| span.end > 0).and_then(|span| text.get(..span.start));
        let Some(index) = before.map(|before| before.matches('\n').count()) else {
            return Error::input(name, cause);
        };
        let line = text.lines().nth(index).unwrap_or_default().trim();
        let has_comma = line.split('#').next().is_some_and(|code| code.contains(',') && !code.contains('"'));
        let cause = match has_comma {
            true if line.split('=').next().is_some_and(|key| key.contains("weights")) => {
                "write the list in square brackets and with decimal points, as in [1, 0.8, 0.6, 0.4, 0.2]"
            }
            true => "write the number with a decimal point and no comma",
            false => &cause,
        };
        Error::input(name, format_args!("line {}, {}: {cause}", index + 1, quoted(line)))
    })
}

/// Turns `key = 47,3` into `key = 47.3`. A length such as `1,200` may mean two things, and is left to fail.
fn with_plain_number(line: &str) -> String {
    let code = line.split('#').next().unwrap_or_default();
    let Some((key, value)) = code.split_once('=') else { return line.into() };
    let thousands =
        key.trim().ends_with("_m") && value.trim().split(',').nth(1).is_some_and(|d| d.len() == 3);
    match number(value) {
        Some(number) if value.contains([',', '−']) && !thousands => format!("{key}= {number:?}"),
        _ => line.into(),
    }
}

/// Refuses a setting outside `least..=most`, or one that is no number.
pub fn require(key: &str, value: f64, least: f64, most: f64) -> Parsed<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(format!("`{key}` is {value}, but must lie between {least} and {most}"))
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
