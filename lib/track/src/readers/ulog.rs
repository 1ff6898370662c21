//! PX4's ULog. The fixes are the receivers' own topics, not the estimator's, whose height follows the barometer.
//!
//! After a header of 16 bytes, each message is a 16-bit size, a letter and a body. `F` defines a
//! topic, `A` gives one instance of it a number, and `D` holds a record under that number.

use std::collections::HashMap;

use jiff::Timestamp;
use prmg_text::{ParseResult, Text, clock};

use super::binary::{Bytes, Definition, Stored};
use crate::fix::{Accuracy, Clock, Fix, HeightDatum};
use crate::log::{Entry, Fact, FixKind, Log, MOST_SOURCES};
use crate::{Error, Result};

const MAGIC: &[u8] = b"ULog\x01\x12\x35";
const FILE_HEADER_BYTES: usize = 16;
const HEADER_BYTES: usize = 3;
/// The message that a logger writes now and then, so that a reader can find its place after damage.
const SYNC: &[u8] = b"\x08\x00S\x2F\x73\x13\x20\x25\x0C\xBB\x12";
/// The `sensor` topics have an instance for each receiver. The `vehicle` topics hold what PX4 makes of them.
const TOPICS: [&str; 4] = ["vehicle_gps_position", "vehicle_gnss", "sensor_gps", "sensor_gnss"];

pub(super) fn is_in(text: &Text) -> bool {
    text.head_bytes.starts_with(MAGIC)
}

#[derive(Default)]
struct Topics {
    log: Log,
    /// The list of fields of each topic that is wanted.
    formats: HashMap<String, String>,
    /// The fields and the source's name of each number that is wanted.
    subscribed: HashMap<[u8; 2], (Definition, String)>,
    /// Where a report of a crash was appended, which may be in the middle of a message.
    end: Option<u64>,
}

impl Topics {
    /// False if the message cannot be what its letter says.
    fn take(&mut self, letter: u8, body: &[u8]) -> ParseResult<bool> {
        match (letter, body) {
            (b'B', _) if body.len() >= 24 => {
                if body[8] > 1 || body[9..16] != [0; 7] {
                    return Err("it is of a newer kind of ULog; convert it with pyulog's `ulog2csv`".into());
                }
                self.end = body[16..].first_chunk().map(|it| u64::from_le_bytes(*it)).filter(|it| *it > 0);
            }
            (b'F', _) => {
                let format = String::from_utf8_lossy(body);
                let wanted = format.split_once(':').filter(|(topic, _)| TOPICS.contains(topic));
                self.formats.extend(wanted.map(|(topic, fields)| (topic.into(), fields.into())));
            }
            (b'A', [instance, low, high, topic @ ..]) => {
                let topic = String::from_utf8_lossy(topic);
                self.subscribed.remove(&[*low, *high]);
                if let Some(definition) =
                    self.definition(&topic).filter(|_| self.subscribed.len() < MOST_SOURCES)
                {
                    self.subscribed.insert([*low, *high], (definition, format!("{topic}[{instance}]")));
                }
            }
            (b'D', [low, high, record @ ..]) => {
                if let Some((definition, source)) = self.subscribed.get(&[*low, *high]) {
                    // The padding at the end of a record, 7 bytes at most, need not be written.
                    if !(record.len()..record.len() + 8).contains(&definition.bytes) {
                        return Ok(false);
                    }
                    self.log.push(source, entry(|name| definition.value(record, name)))?;
                }
            }
            _ => {}
        }
        Ok(true)
    }

    /// From the topic's `type name;type[count] name;`. `None` if the topic is not wanted or has an unknown type.
    fn definition(&self, topic: &str) -> Option<Definition> {
        let mut definition = Definition::default();
        for (kind, name) in self.formats.get(topic)?.split(';').filter_map(|field| field.split_once(' ')) {
            let (kind, count) = kind.trim_end_matches(']').split_once('[').unwrap_or((kind, "1"));
            let (bytes, stored) = match kind {
                "char" | "bool" => (1, Stored::Unsigned),
                "float" => (4, Stored::Float),
                "double" => (8, Stored::Float),
                _ if topic.starts_with("vehicle") && kind.starts_with("sensor") => {
                    definition.nest(&self.definition(kind)?);
                    continue;
                }
                _ => {
                    let bits: u8 =
                        kind.trim_start_matches('u').strip_prefix("int")?.strip_suffix("_t")?.parse().ok()?;
                    (
                        usize::from(bits / 8),
                        if kind.starts_with('u') { Stored::Unsigned } else { Stored::Signed },
                    )
                }
            };
            let count = usize::from(count.parse::<u16>().ok()?);
            definition.add(name, bytes * count, if count == 1 { stored } else { Stored::Other }, 1.0);
        }
        Some(definition)
    }
}

fn entry(value: impl Fn(&str) -> Option<f64>) -> Option<Entry> {
    // Until release 1.14 the fields were whole numbers, of 10⁻⁷ degrees and of millimetres.
    let field = |name: &str, unit: &str, old: &str, per_unit: f64| {
        value(&format!("{name}_{unit}")).or_else(|| value(name)).or_else(|| Some(value(old)? / per_unit))
    };
    // The receiver's time is 0 after a cold start, and may have been read a little apart from the position.
    let time_us =
        value("time_utc_usec").filter(|it| *it > 0.0)? - value("timestamp_time_relative").unwrap_or(0.0);
    let fix = Fix::new(
        clock::after(Timestamp::UNIX_EPOCH, time_us / 1e6)?,
        field("latitude", "deg", "lat", 1e7)?,
        field("longitude", "deg", "lon", 1e7)?,
        field("altitude_msl", "m", "alt", 1e3),
    );
    let accuracy = Accuracy::stated(value("eph"), value("eph"), value("epv"));
    let fix =
        Fix { accuracy, ..fix }.with_ellipsoid_height(field("altitude_ellipsoid", "m", "alt_ellipsoid", 1e3));
    Some(Entry::new(fix, Some(FixKind::of_fix_type(value("fix_type")?)?)))
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let name = text.name.clone();
    let (mut bytes, mut topics) = (Bytes::new(text), Topics::default());
    let header_bytes = bytes.peek(FILE_HEADER_BYTES)?.len();
    bytes.advance(header_bytes);
    while let [low, high, letter] = *bytes.peek(HEADER_BYTES)? {
        let length = HEADER_BYTES + usize::from(u16::from_le_bytes([low, high]));
        let (start, end) = (bytes.position, bytes.position + length as u64);
        if topics.end.is_some_and(|appended| start < appended && end > appended) {
            break;
        }
        let Some((message, next)) = bytes.peek(length + HEADER_BYTES)?.split_at_checked(length) else {
            break;
        };
        // A message that lost bytes is not followed by the start of another.
        let is_framed = letter.is_ascii_uppercase() && next.get(2).is_none_or(u8::is_ascii_uppercase);
        let taken = if is_framed { topics.take(letter, &message[HEADER_BYTES..]) } else { Ok(false) };
        if taken.map_err(|cause| Error::input(&name, format_args!("at byte {start}: {cause}")))? {
            bytes.advance(length);
            continue;
        }
        bytes.discard(1);
        while !SYNC.starts_with(bytes.peek(SYNC.len())?) {
            bytes.discard(1);
        }
    }
    let mut log = topics.log;
    log.warnings.extend(bytes.warnings());
    if topics.subscribed.is_empty() && log.warnings.is_empty() {
        return Err(Error::input(
            &name,
            "this ULog has no GNSS topic: none of sensor_gps, sensor_gnss, vehicle_gps_position and vehicle_gnss",
        ));
    }
    if let [source] = &log.sources[..] {
        log.notes.push(format!("fixes are the topic `{}`", source.name));
    }
    // With one receiver a `vehicle` topic is a copy of it, and is logged more often. With two it is a blend.
    let count = |topic: &str| log.sources.iter().filter(|source| source.name.starts_with(topic)).count();
    let has_several = count("sensor_gps") > 1 || count("sensor_gnss") > 1;
    log.sources
        .iter_mut()
        .for_each(|source| source.is_blend = has_several && source.name.starts_with("vehicle"));
    Ok(Log { clock: Fact::Stated(Clock::Utc), datum: Fact::Stated(HeightDatum::SeaLevel), ..log })
}
