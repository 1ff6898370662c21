//! GPX 1.0 and 1.1: the timed points of every track. Waypoints and routes are plans, not fixes.

use std::io::{BufRead, Read};

use quick_xml::events::{BytesStart, Event};

use super::fix::{Accuracy, Clock, Fix};
use super::log::Log;
use crate::Result;
use crate::input::clock;
use crate::input::text::{Parsed, Text, number, quoted, refusal};

/// No tag or text of a real file comes near this, and the parser holds each in memory whole.
const LARGEST_EVENT_BYTES: u64 = 16 << 20;

pub(super) fn is_in(text: &Text) -> bool {
    text.head.trim_start().starts_with('<') && (text.head.contains("<gpx") || text.head.contains(":gpx"))
}

/// A `trkpt` that is being read.
struct TrackPoint {
    fix: Fix,
    is_timed: bool,
    is_void: bool,
    /// How deep inside the point the parser is. Extensions have a `time` and an `ele` of their own.
    depth: usize,
}

impl TrackPoint {
    fn open(tag: &BytesStart) -> Parsed<Self> {
        let degrees = |key: &str| {
            let attribute = tag.try_get_attribute(key).ok().flatten();
            let value = attribute.and_then(|it| number(&String::from_utf8_lossy(&it.value)));
            value.ok_or_else(|| format!("a point has no number for `{key}`"))
        };
        let fix = Fix::new(jiff::Timestamp::UNIX_EPOCH, degrees("lat")?, degrees("lon")?, None);
        Ok(Self { fix, is_timed: false, is_void: false, depth: 0 })
    }

    fn set(&mut self, child: &[u8], value: &str) -> Parsed<()> {
        match (child, value) {
            (_, "") => {}
            (b"time", _) => (self.fix.utc, self.is_timed) = (clock::instant(value, None)?, true),
            (b"ele", _) if value.eq_ignore_ascii_case("nan") => {}
            (b"ele", _) => {
                self.fix.height_m =
                    Some(number(value).ok_or_else(|| format!("{} is no height", quoted(value)))?);
            }
            (b"fix", "none") => self.is_void = true,
            (b"fix", "dgps") => self.fix.accuracy = Some(Accuracy::DIFFERENTIAL),
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut log = Log { clock: Some(Clock::Utc), ..Log::default() };
    match read_points(&mut text.reader, &mut log) {
        Ok(Ending::Whole) => {}
        Ok(Ending::CutShort) => {
            log.warnings.push(format!("{}: it is cut short; its whole points are read", text.name))
        }
        Err(cause) => {
            let point = log.fixes.len() + log.skipped + 1;
            return Err(refusal(&text.name, format_args!("at point {point}: {cause}")));
        }
    }
    Ok(log)
}

/// Whether the file holds the end of the document.
enum Ending {
    Whole,
    CutShort,
}

fn read_points(source: &mut dyn BufRead, log: &mut Log) -> Parsed<Ending> {
    let mut parser = quick_xml::Reader::from_reader(source.take(0));
    parser.config_mut().expand_empty_elements = true;
    let (mut buffer, mut value) = (Vec::new(), String::new());
    let (mut point, mut is_whole) = (None::<TrackPoint>, false);
    loop {
        buffer.clear();
        parser.get_mut().set_limit(LARGEST_EVENT_BYTES);
        let event = parser.read_event_into(&mut buffer);
        if parser.get_ref().limit() == 0 {
            return Err("an element is larger than the limit of 16 MB".into());
        }
        match (event, &mut point) {
            (Ok(Event::Eof), _) => return Ok(if is_whole { Ending::Whole } else { Ending::CutShort }),
            (Err(_), _) if parser.get_mut().fill_buf().is_ok_and(<[u8]>::is_empty) => {
                return Ok(Ending::CutShort);
            }
            (Err(error), _) => return Err(format!("the XML is broken: {error}")),
            (Ok(Event::Start(tag)), None) if tag.local_name().as_ref() == b"trkpt" => {
                point = Some(TrackPoint::open(&tag)?);
            }
            (Ok(Event::End(tag)), None) => is_whole = tag.local_name().as_ref() == b"gpx",
            (Ok(Event::Start(_)), Some(open)) => {
                open.depth += 1;
                value.clear();
            }
            (Ok(Event::Text(part)), Some(_)) => value.push_str(&String::from_utf8_lossy(&part)),
            (Ok(Event::CData(part)), Some(_)) => value.push_str(&String::from_utf8_lossy(&part)),
            (Ok(Event::End(tag)), Some(open)) if open.depth > 0 => {
                open.depth -= 1;
                if open.depth == 0 {
                    open.set(tag.local_name().as_ref(), value.trim())?;
                }
            }
            (Ok(Event::End(_)), Some(whole)) => {
                if whole.is_timed && !whole.is_void {
                    log.push(whole.fix)?;
                } else {
                    log.skipped += 1;
                }
                point = None;
            }
            _ => {}
        }
    }
}
