//! GPX 1.0 and 1.1: the timed points of every track. Waypoints and routes are plans, not fixes.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use prmg_text::clock::{self, Stamp};
use prmg_text::{Parsed, Text, number, quoted};
use quick_xml::events::BytesStart;

use super::fix::{Accuracy, Clock, Fix};
use super::log::{Log, Said};
use super::xml::{self, Tag};
use crate::Result;

pub(super) fn is_in(text: &Text) -> bool {
    xml::has_root(text, "gpx")
}

/// A `trkpt` that is being read.
struct TrackPoint {
    fix: Fix,
    time: Option<Stamp>,
    is_void: bool,
    /// Only its children count, since extensions have a `time` and an `ele` of their own.
    depth: usize,
}

impl TrackPoint {
    fn open(tag: &BytesStart, depth: usize) -> Parsed<Self> {
        let degrees = |key: &str| {
            let attribute = tag.try_get_attribute(key).ok().flatten();
            let value = attribute.and_then(|it| number(&String::from_utf8_lossy(&it.value)));
            value.ok_or_else(|| format!("a point has no number for `{key}`"))
        };
        let fix = Fix::new(Timestamp::UNIX_EPOCH, degrees("lat")?, degrees("lon")?, None);
        Ok(Self { fix, time: None, is_void: false, depth })
    }

    fn set(&mut self, child: &[u8], value: &str) -> Parsed<()> {
        match (child, value) {
            (_, "") => {}
            (b"time", _) => self.time = Some(clock::stamp(value, None)?),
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

pub(super) fn read(text: &mut Text, zone: Option<&TimeZone>) -> Result<Log> {
    let mut log = Log { clock: Said::Stated(Clock::Utc), ..Log::default() };
    let mut point = None::<TrackPoint>;
    let walked = xml::walk(text, |tag, depth| {
        match (tag, &mut point) {
            (Tag::Start(tag), None) if tag.local_name().as_ref() == b"trkpt" => {
                point = Some(TrackPoint::open(tag, depth)?);
            }
            (Tag::End(name, value), Some(open)) if depth == open.depth + 1 => open.set(name, value)?,
            (Tag::End(..), Some(whole)) if depth == whole.depth => {
                let utc = whole.time.filter(|_| !whole.is_void).map(|time| log.instant(time, zone));
                log.push_from("", utc.transpose()?.map(|utc| Fix { utc, ..whole.fix }))?;
                point = None;
            }
            (Tag::End(b"trk", _), None) => log.receivers.end_track(&log.fixes)?,
            _ => {}
        }
        Ok(())
    });
    xml::conclude(text, walked, log)
}
