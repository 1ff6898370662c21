//! ArduPilot's DataFlash log, binary (`.BIN`) or as text (`.log`).
//!
//! `FMT` messages define all others. `GPS` gives the fixes, in GPS time and above sea level, and the
//! `GPA` after it their accuracy and geoid separation. A second receiver has `I` = 1, or in older logs `GPS2`
//! and `GPA2`. A blend of the two has `I` = 2.

use std::collections::HashMap;

use prmg_text::{ParseError, ParseResult, Text, clock, number};

use super::binary::{Bytes, Definition, Stored};
use crate::fix::{Accuracy, Clock, Fix, HeightDatum};
use crate::log::{Entry, Fact, FixKind, Log};
use crate::{Error, Result};

const SYNC: [u8; 2] = [0xA3, 0x95];
const HEADER_BYTES: usize = 3;
const FMT: u8 = 128;
const FMT_BYTES: usize = 89;
const WANTED: [&str; 5] = ["GPS", "GPS2", "GPA", "GPA2", "PARM"];
/// The bit of the parameter `GPS_DRV_OPTIONS` that makes `Alt` a height above the ellipsoid.
const ELLIPSOID_OPTION: u32 = 1 << 4;

pub(super) fn is_in(text: &Text) -> bool {
    is_binary(text) || delimiter(text).is_some()
}

/// A log begins by defining its messages, the first or one of the first of which is `FMT` itself.
fn is_binary(text: &Text) -> bool {
    text.head_bytes.windows(9).any(|bytes| bytes == b"\xA3\x95\x80\x80\x59FMT\0")
        || text.head_bytes.starts_with(b"\xA3\x95\x80")
}

fn delimiter(text: &Text) -> Option<char> {
    let follows_fmt = |line: &str| {
        line.trim_start_matches('"').strip_prefix("FMT")?.trim_start_matches(['"', ' ']).chars().next()
    };
    text.head_lines().filter_map(follows_fmt).find(|it| [',', ';', '\t'].contains(it))
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut messages = Messages::default();
    match delimiter(text).filter(|_| !is_binary(text)) {
        Some(delimiter) => read_text(text, delimiter, &mut messages)?,
        None => read_binary(text, &mut messages)?,
    }
    let mut log = messages.log;
    log.notes.push("fixes are the `GPS` messages, with `Alt` in metres".into());
    log.sources.iter_mut().for_each(|source| source.is_blend = source.name == "GPS[2]");
    Ok(Log { clock: Fact::Stated(Clock::Gps), datum: Fact::Stated(messages.datum), ..log })
}

#[derive(Default)]
struct Messages {
    log: Log,
    datum: HeightDatum,
    /// The receiver of the last `GPS` message, if that gave a fix.
    last_receiver: Option<f64>,
}

impl Messages {
    /// `parameter` is the `Name` of a `PARM` message.
    fn take(&mut self, name: &str, parameter: &[u8], value: impl Fn(&str) -> Option<f64>) -> ParseResult<()> {
        let receiver = value("I").unwrap_or(if name.ends_with('2') { 1.0 } else { 0.0 });
        if name == "PARM" {
            if parameter.starts_with(b"GPS_DRV_OPTIONS") {
                let is_set = value("Value").is_some_and(|bits| bits as u32 & ELLIPSOID_OPTION != 0);
                self.datum = if is_set { HeightDatum::Ellipsoid } else { HeightDatum::SeaLevel };
            }
        } else if name.starts_with("GPS") {
            let before = self.log.entries.len();
            self.last_receiver = None;
            self.log.push(&format!("GPS[{receiver}]"), entry(value))?;
            self.last_receiver = (self.log.entries.len() > before).then_some(receiver);
        } else if let Some(Entry { fix, .. }) =
            self.log.entries.last_mut().filter(|_| self.last_receiver == Some(receiver))
        {
            fix.accuracy = Accuracy::stated(value("HAcc"), value("HAcc"), value("VAcc"));
            // `Und` has the reverse of the usual sign, and is 0 if the receiver gives none. Later releases log `AEl`.
            *fix = match value("Und").filter(|it| *it != 0.0) {
                Some(reversed_m) => fix.with_separation(Some(-reversed_m)),
                None => fix.with_ellipsoid_height(value("AEl")),
            };
        }
        Ok(())
    }
}

fn entry(value: impl Fn(&str) -> Option<f64>) -> Option<Entry> {
    // Before 2015 the week and its milliseconds had other names.
    let (week, milliseconds) =
        value("GWk").zip(value("GMS")).or_else(|| value("Week").zip(value("TimeMS")))?;
    let shown = clock::gps_week(week, milliseconds / 1e3).ok().filter(|_| week > 0.0)?;
    let fix = Fix::new(shown, value("Lat")?, value("Lng")?, value("Alt"));
    Some(Entry::new(fix, Some(FixKind::of_fix_type(value("Status")?)?)))
}

fn read_text(text: &mut Text, delimiter: char, messages: &mut Messages) -> Result<()> {
    let mut labels = HashMap::<String, Vec<String>>::new();
    let mut bytes = Vec::new();
    while text.read_line(&mut bytes)? {
        let line = String::from_utf8_lossy(&bytes);
        let padding = |c: char| c.is_whitespace() || c.is_control() || c == '"';
        let line = line.trim_end_matches(|c| padding(c) || c == delimiter);
        let cells: Vec<&str> = line.split(delimiter).map(|cell| cell.trim_matches(padding)).collect();
        if let ["FMT", _, _, name, _, names @ ..] = &cells[..]
            && WANTED.contains(name)
        {
            let names = names.iter().flat_map(|cell| cell.split(',')).map(|name| name.trim().into());
            labels.insert((*name).into(), names.collect());
        } else if let Some(labels) = labels.get(cells[0]) {
            let cell = |label: &str| cells.get(labels.iter().position(|it| it == label)? + 1).copied();
            let mut needed = ["Status", "GMS", "GWk", "Lat", "Lng", "Alt"].into_iter().filter_map(cell);
            let taken = match needed.find(|cell| number(cell).is_none()) {
                _ if cells.len() != labels.len() + 1 && cells[0] != "PARM" => {
                    Err("it has not the fields that its FMT line names".into())
                }
                Some(cell) => Err(ParseError::unreadable(cell, "number")),
                None => messages.take(cells[0], cell("Name").unwrap_or_default().as_bytes(), |label| {
                    number(cell(label)?)
                }),
            };
            if let Err(cause) = taken {
                messages.log.warnings.push(text.forgive_if_last(cause)?);
            }
        }
    }
    Ok(())
}

fn read_binary(text: &mut Text, messages: &mut Messages) -> Result<()> {
    let name = text.name.clone();
    let mut bytes = Bytes::new(text);
    let mut lengths = [0; 256];
    let mut wanted = HashMap::<u8, (String, Definition)>::new();
    while let [first, second, kind] = *bytes.peek(HEADER_BYTES)? {
        let length = if kind == FMT { FMT_BYTES } else { lengths[usize::from(kind)] };
        if [first, second] != SYNC || length < HEADER_BYTES {
            bytes.discard(1);
            continue;
        }
        let Some((message, next)) = bytes.peek(length + SYNC.len())?.split_at_checked(length) else { break };
        // A message that lost bytes is not followed by the start of another.
        if !SYNC.starts_with(next) {
            bytes.discard(1);
            continue;
        }
        let body = &message[HEADER_BYTES..];
        if kind == FMT {
            lengths[usize::from(body[0])] = body[1].into();
            wanted.remove(&body[0]);
            wanted.extend(definition(body).map(|it| (body[0], it)));
        } else if let Some((message, definition)) = wanted.get(&kind) {
            let parameter = definition.field_bytes(body, "Name").unwrap_or_default();
            let taken = messages.take(message, parameter, |label| definition.value(body, label));
            taken
                .map_err(|cause| Error::input(&name, format_args!("at byte {}: {cause}", bytes.position)))?;
        }
        bytes.advance(length);
    }
    messages.log.warnings.extend(bytes.warnings());
    Ok(())
}

/// What the body of a `FMT` message defines, if that is wanted and its sizes add up.
fn definition(body: &[u8]) -> Option<(String, Definition)> {
    let [name, types, labels] = [2..6, 6..22, 22..86]
        .map(|at| String::from_utf8_lossy(body[at].split(|byte| *byte == 0).next().unwrap_or_default()));
    let mut definition = Definition::default();
    for (letter, label) in types.chars().zip(labels.split(',').chain(std::iter::repeat(""))) {
        let (bytes, stored, per_unit) = match letter {
            'b' => (1, Stored::Signed, 1.0),
            'B' | 'M' => (1, Stored::Unsigned, 1.0),
            'h' => (2, Stored::Signed, 1.0),
            'H' => (2, Stored::Unsigned, 1.0),
            'c' => (2, Stored::Signed, 1e2),
            'C' => (2, Stored::Unsigned, 1e2),
            'i' => (4, Stored::Signed, 1.0),
            'I' => (4, Stored::Unsigned, 1.0),
            'e' => (4, Stored::Signed, 1e2),
            'E' => (4, Stored::Unsigned, 1e2),
            'L' => (4, Stored::Signed, 1e7),
            'q' => (8, Stored::Signed, 1.0),
            'Q' => (8, Stored::Unsigned, 1.0),
            'f' => (4, Stored::Float, 1.0),
            'd' => (8, Stored::Float, 1.0),
            'g' => (2, Stored::Other, 1.0),
            'n' => (4, Stored::Other, 1.0),
            'N' => (16, Stored::Other, 1.0),
            'Z' | 'a' => (64, Stored::Other, 1.0),
            _ => return None,
        };
        definition.add(label, bytes, stored, per_unit);
    }
    let is_sound = HEADER_BYTES + definition.bytes == usize::from(body[1]);
    (is_sound && WANTED.contains(&name.as_ref())).then(|| (name.into(), definition))
}
