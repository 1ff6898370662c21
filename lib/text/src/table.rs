//! Tables as spreadsheets save them: any delimiter, a title above the header, empty and padded cells.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use prmg_core::Result;

use crate::error::{ParseError, ParseResult};
use crate::number::number;
use crate::text::Text;

const DELIMITERS: [u8; 5] = *b",;\t| ";
const SEARCHED_LINES: usize = 200;

/// The cells of one line.
#[derive(Clone)]
pub struct Record {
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
            line = with_single_spaces(&line);
        }
        line.push(b'\n');
        self.bytes.resize(line.len(), 0);
        self.ends.resize(line.len() + 1, 0);
        self.parser.reset();
        let (result, _, _, count) = self.parser.read_record(&line, &mut self.bytes, &mut self.ends);
        self.count = count;
        result == ReadRecordResult::Record || line.len() == 1
    }

    /// The number of cells.
    pub fn width(&self) -> usize {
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

    /// The number in a cell; `None` where [`Self::value`] gives none.
    pub fn number(&self, column: Option<usize>) -> ParseResult<Option<f64>> {
        let parse = |cell: Cow<str>| number(&cell).ok_or_else(|| ParseError::unreadable(&cell, "number"));
        self.value(column).map(parse).transpose()
    }

    fn cells(&self) -> Vec<String> {
        (0..self.count).map(|column| self.cell(column).into_owned()).collect()
    }
}

/// Leaves one space between cells. A comment's mark and a unit in brackets are no cells of their own.
fn with_single_spaces(line: &[u8]) -> Vec<u8> {
    let is_unit = |word: &[u8]| matches!(word.first(), Some(b'(' | b'['));
    let mut spaced = Vec::with_capacity(line.len());
    for word in String::from_utf8_lossy(line).split_whitespace().map(str::as_bytes) {
        let is_attached = matches!(spaced[..], [] | [b'#' | b'%']) || (is_unit(word) && !is_unit(&spaced));
        spaced.extend((!is_attached).then_some(b' '));
        spaced.extend(word);
    }
    spaced
}

/// Makes one cell of a date and the time of day after it.
fn with_joined_time(line: &[u8]) -> Vec<u8> {
    let mut line = with_single_spaces(line);
    let is_joint = |it: &[u8]| matches!(it, [b'0'..=b'9', b' ', b'0'..=b'9', b'0'..=b'9', b':']);
    if let Some(at) = line.windows(5).position(is_joint) {
        line[at + 1] = b'T';
    }
    line
}

/// The header of a table, found near the start of a text.
pub struct Header {
    /// Empty strings for a table that has no header.
    pub names: Vec<String>,
    /// The lines just above and below the names that say more of each column, such as its unit.
    pub more: Vec<Vec<String>>,
    /// All lines above the names.
    pub remarks: Vec<String>,
    delimiter: u8,
    /// Where a log mixes several kinds of line, the first cell of those that belong to this table.
    tag: Option<String>,
}

impl Header {
    /// The line that, split at some delimiter, satisfies `accepts`. Of several it is the one with the
    /// most lines below it, since a summary above a table has a header of its own.
    pub fn find(text: &Text, accepts: impl Fn(&[String]) -> bool) -> Option<Self> {
        let lines: Vec<&str> = text.head_lines().take(SEARCHED_LINES).collect();
        let mut found: Vec<_> = splits(&lines).filter(|(_, _, cells)| accepts(cells)).collect();
        found.dedup_by(|later, earlier| later.0 == earlier.0 || later.2 == earlier.2);
        let end = |place: usize| found.get(place + 1).map_or(lines.len(), |next| next.0);
        let best = (0..found.len()).max_by_key(|place| end(*place) - found[*place].0)?;
        Some(Self::at(&lines, found[best].0, found[best].1))
    }

    /// The header, if there is one, of the table whose first record satisfies `accepts`.
    pub fn above(text: &Text, accepts: impl Fn(&[String]) -> bool) -> Option<Self> {
        let lines: Vec<&str> = text.head_lines().take(SEARCHED_LINES).collect();
        let (first, delimiter, record) = splits(&lines).find(|(_, _, cells)| accepts(cells))?;
        let is_header = |index: &usize| describes(&cells(lines[*index], delimiter), record.len());
        Some(match (0..first).rev().take(2).take_while(is_header).last() {
            Some(index) => Self::at(&lines, index, delimiter),
            None => Self {
                names: vec![String::new(); record.len()],
                more: Vec::new(),
                remarks: Vec::new(),
                delimiter,
                tag: None,
            },
        })
    }

    fn at(lines: &[&str], index: usize, delimiter: u8) -> Self {
        let line = |index: usize| lines.get(index).map(|line| cells(line, delimiter));
        let names = cells(lines[index], delimiter);
        if let Some(header) = Self::tagged(&names, line(index + 1), delimiter) {
            return header;
        }
        // Spaces divide a title as well, so there a line must have exactly one cell for each column.
        let is_aligned = |cells: &Vec<String>| delimiter != b' ' || cells.len() == names.len();
        // A line of groups, such as `,GPS,,,Terrain`, has few words, but unlike a title none in its first cell.
        let has_groups =
            |cells: &[String]| cells.len() == names.len() && cells[0].is_empty() && !holds_values(cells);
        let above =
            index.checked_sub(1).and_then(line).filter(|it| describes(it, names.len()) || has_groups(it));
        let below = line(index + 1).filter(|cells| !holds_values(cells));
        let more = below.into_iter().chain(above).filter(is_aligned).collect();
        Self {
            names,
            more,
            remarks: lines[..index].iter().map(|line| (*line).into()).collect(),
            delimiter,
            tag: None,
        }
    }

    /// The header of one kind of line in a log that has several. Android's GnssLogger describes its `Fix` lines
    /// by `# Fix,…`. FlySight 2 describes its `$GNSS` lines by `$COL,GNSS,…` and `$UNIT,GNSS,…`.
    fn tagged(names: &[String], below: Option<Vec<String>>, delimiter: u8) -> Option<Self> {
        let (tag, names, more) = match names {
            [mark, kind, ..] if mark.eq_ignore_ascii_case("$COL") => {
                let units =
                    below.filter(|cells| cells.first().is_some_and(|it| it.eq_ignore_ascii_case("$UNIT")));
                (format!("${kind}"), &names[1..], units.map(|cells| cells[1..].to_vec()))
            }
            [first, ..] if first.strip_prefix('#').map(str::trim) == Some("Fix") => {
                ("Fix".into(), names, None)
            }
            // With the mark out of its place, no line can be matched to these names.
            _ if names.iter().any(|name| name == "$COL") => ("$COL".into(), names, None),
            _ => return None,
        };
        let (names, more) = (names.to_vec(), more.into_iter().collect());
        Some(Self { names, more, remarks: Vec::new(), delimiter, tag: Some(tag) })
    }

    /// Whether cells are divided by spaces alone, so that a name of two words shifts all that follow.
    pub fn is_spaced(&self) -> bool {
        self.delimiter == b' '
    }

    /// Hands each record below the header to `take`. Gives a warning if the last line was cut short.
    pub fn read(
        &self,
        text: &mut Text,
        mut take: impl FnMut(&Record) -> ParseResult<()>,
    ) -> Result<Option<String>> {
        let mut record = Record::new(self.delimiter);
        let (mut line, mut more) = (Vec::new(), Vec::new());
        let named = self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let (mut below_header, mut width) = (named == 0 || self.tag.is_some(), None);
        let is_line = |record: &Record, cells: &[String]| {
            named > 0 && cells.iter().take(named).enumerate().all(|(column, it)| record.cell(column) == *it)
        };
        while text.read_line(&mut line)? {
            if let Some(tag) = &self.tag {
                record.split(&line);
                if !record.cell(0).eq_ignore_ascii_case(tag) {
                    continue;
                }
            }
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
            if is_line(&record, &self.names) {
                below_header = true;
                continue;
            }
            if self.more.iter().any(|cells| record.width() == cells.len() && is_line(&record, cells)) {
                continue;
            }
            if !below_header || !has_number(&line) || record.cell(0).starts_with('#') {
                continue;
            }
            if self.is_spaced() && record.width() > self.names.len() {
                record.split(&with_joined_time(&line));
            }
            let surplus = (self.names.len()..record.width()).any(|column| !record.cell(column).is_empty());
            let taken = if surplus && self.is_spaced() {
                Err("it has more cells than the header; where a cell holds spaces, divide cells by commas"
                    .into())
            } else if surplus {
                Err("it has more cells than the header; with decimal commas, divide cells by `;`".into())
            } else if record.width() < named.min(*width.get_or_insert(record.width())) && text.is_at_end()? {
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

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut record = Record::new(delimiter);
    record.split(line.as_bytes());
    record.cells()
}

/// Every line's place, with its cells at each delimiter that it has.
fn splits<'a>(lines: &'a [&str]) -> impl Iterator<Item = (usize, u8, Vec<String>)> + 'a {
    lines.iter().enumerate().flat_map(|(index, line)| {
        // Split at its spaces, a comment could pass for a header.
        let divides = |it: &u8| {
            if *it == b' ' { !line.contains([',', ';', '\t']) } else { line.contains(char::from(*it)) }
        };
        DELIMITERS.into_iter().filter(divides).map(move |it| (index, it, cells(line, it)))
    })
}

/// Whether a cell starts as a number, a date or a time does. A scale such as `1e-7` is no value.
fn holds_values(cells: &[String]) -> bool {
    let is_value = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit()) && !cell.starts_with("1e");
    cells.iter().any(|cell| is_value(cell.trim_start_matches(['+', '-'])))
}

/// Whether a line has words for most of `width` columns. A title has too few.
fn describes(cells: &[String], width: usize) -> bool {
    !holds_values(cells) && 2 * cells.iter().filter(|cell| !cell.is_empty()).count() > width
}
