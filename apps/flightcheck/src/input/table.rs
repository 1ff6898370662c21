//! Tables as spreadsheets save them: any delimiter, a title above the header, empty and padded cells.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::text::{Parsed, Text, number, quoted};
use crate::Result;

const DELIMITERS: [u8; 5] = *b",;\t| ";

/// The cells of one line.
pub(crate) struct Record {
    parser: Reader,
    delimiter: u8,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Record {
    fn new(delimiter: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(delimiter).build();
        Self { parser, delimiter, bytes: Vec::new(), ends: Vec::new(), count: 0 }
    }

    /// Splits `line`. False if it ends inside quotes, so that the record goes on in the next line.
    fn split(&mut self, line: &[u8]) -> bool {
        let mut line = line.to_vec();
        if self.delimiter == b' ' {
            line = line.trim_ascii().to_vec();
            line.dedup_by(|a, b| *a == b' ' && *b == b' ');
        }
        line.push(b'\n');
        self.bytes.resize(line.len(), 0);
        self.ends.resize(line.len() + 1, 0);
        self.parser.reset();
        let (result, _, _, count) = self.parser.read_record(&line, &mut self.bytes, &mut self.ends);
        self.count = count;
        result == ReadRecordResult::Record || line.len() == 1
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// A cell without its padding; empty if the line is too short to have it.
    pub fn cell(&self, column: usize) -> Cow<'_, str> {
        if column >= self.count {
            return "".into();
        }
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        let padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\u{1a}' | '\u{200b}');
        match String::from_utf8_lossy(&self.bytes[start..self.ends[column]]) {
            Cow::Borrowed(cell) => cell.trim_matches(padding).into(),
            Cow::Owned(cell) => cell.trim_matches(|c| padding(c) || c == '\u{fffd}').to_owned().into(),
        }
    }

    /// A cell, unless its column is absent or it says in one of the usual ways that it has no value.
    pub fn value(&self, column: Option<usize>) -> Option<Cow<'_, str>> {
        let nothing = ["", "-", "nan", "na", "n/a", "#n/a", "null", "none"];
        Some(self.cell(column?)).filter(|cell| !nothing.iter().any(|word| cell.eq_ignore_ascii_case(word)))
    }

    pub fn number(&self, column: Option<usize>) -> Parsed<Option<f64>> {
        let parse = |cell: Cow<str>| number(&cell).ok_or_else(|| format!("{} is no number", quoted(&cell)));
        self.value(column).map(parse).transpose()
    }

    fn cells(&self) -> Vec<String> {
        (0..self.count).map(|column| self.cell(column).into_owned()).collect()
    }
}

/// A header line that was found near the start of a text.
pub(crate) struct Header {
    pub names: Vec<String>,
    /// The cells of the line below, if it holds no number.
    pub units: Vec<String>,
    delimiter: u8,
}

impl Header {
    /// The first line that, split at some delimiter, satisfies `accepts`.
    pub fn find(text: &Text, accepts: impl Fn(&[String]) -> bool) -> Option<Self> {
        let mut records = DELIMITERS.map(Record::new);
        let lines: Vec<&str> = text.head_lines().take(100).collect();
        lines.iter().enumerate().find_map(|(index, line)| {
            records.iter_mut().find_map(|record| {
                // Split at its spaces, a comment could pass for a header.
                if record.delimiter == b' ' && line.contains([',', ';', '\t']) {
                    return None;
                }
                record.split(line.as_bytes());
                let names = Some(record.cells()).filter(|names| accepts(names))?;
                let units = lines.get(index + 1).filter(|line| !has_number(line.as_bytes()));
                record.split(units.unwrap_or(&"").as_bytes());
                Some(Self { names, units: record.cells(), delimiter: record.delimiter })
            })
        })
    }

    /// Hands each record below the header to `take`. Gives a warning if the last line was cut short.
    pub fn read(
        &self,
        text: &mut Text,
        mut take: impl FnMut(&Record) -> Parsed<()>,
    ) -> Result<Option<String>> {
        let mut record = Record::new(self.delimiter);
        let (mut line, mut more) = (Vec::new(), Vec::new());
        let named = self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let (mut below_header, mut width) = (false, None);
        while text.read_line(&mut line)? {
            let mut lines = 1;
            while !record.split(&line) && below_header {
                lines += 1;
                if lines > 20 || !text.read_line(&mut more)? {
                    return text.forgive_if_last("a quotation mark is never closed").map(Some);
                }
                line.push(b' ');
                line.append(&mut more);
            }
            // Files that were joined repeat their header.
            if (0..named).all(|column| record.cell(column) == self.names[column]) {
                below_header = true;
                continue;
            }
            if !below_header || !has_number(&line) || record.cell(0).starts_with('#') {
                continue;
            }
            let surplus = (self.names.len()..record.len()).any(|column| !record.cell(column).is_empty());
            let taken = if surplus {
                Err("it has more cells than the header; with decimal commas, divide cells by `;`".into())
            } else if record.len() < named.min(*width.get_or_insert(record.len())) && text.is_spent()? {
                Err("it is cut short".into())
            } else {
                take(&record)
            };
            if let Err(cause) = taken {
                return text.forgive_if_last(cause).map(Some);
            }
        }
        Ok(None)
    }
}

/// A line without a number is no record: it is empty, or gives units, or is a remark.
fn has_number(line: &[u8]) -> bool {
    line.iter().any(u8::is_ascii_digit)
}

/// The words of a column's name, in lower case: `AltGPS (ft)` has `alt`, `gps` and `ft`.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for letter in name.chars() {
        if after_lower && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(Into::into).collect()
}
