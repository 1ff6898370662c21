//! GPX 1.0 and 1.1: the timed points of every track. Waypoints and routes are plans, not fixes.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use prmg_text::clock::{self, Stamp};
use prmg_text::{ParseError, ParseResult, Text, number};
use quick_xml::events::BytesStart;

use super::android;
use super::xml::{self, Tag, TrackEnds};
use crate::Result;
use crate::fix::{Clock, Fix};
use crate::log::{Entry, Fact, FixKind, Log};

pub(super) fn is_in(text: &Text) -> bool {
    xml::has_root(text, "gpx")
}

/// A `trkpt` that is being read.
struct TrackPoint {
    fix: Fix,
    time: Option<Stamp>,
    kind: Option<FixKind>,
    is_void: bool,
    /// `fix` says 3D, which goes before the count of satellites that follows it.
    is_3d: bool,
    /// Extensions have a `time` and an `ele` of their own, so of the deeper elements only `provider` counts.
    depth: usize,
}

impl TrackPoint {
    fn open(tag: &BytesStart, depth: usize) -> ParseResult<Self> {
        let degrees = |key: &str| {
            let attribute = tag.try_get_attribute(key).ok().flatten();
            let value = attribute.and_then(|it| number(&String::from_utf8_lossy(&it.value)));
            value.ok_or_else(|| format!("a point has no number for `{key}`"))
        };
        let fix = Fix::new(Timestamp::UNIX_EPOCH, degrees("lat")?, degrees("lon")?, None);
        Ok(Self { fix, time: None, kind: None, is_void: false, is_3d: false, depth })
    }

    fn set(&mut self, child: &[u8], value: &str) -> ParseResult<()> {
        match (child, value) {
            (_, "") => {}
            (b"time", _) => self.time = Some(clock::stamp(value, None)?),
            (b"ele", _) if value.eq_ignore_ascii_case("nan") => {}
            (b"ele", _) => {
                self.fix.height_m =
                    Some(number(value).ok_or_else(|| ParseError::unreadable(value, "height"))?);
            }
            (b"fix", "none") => self.is_void = true,
            (b"fix", "2d" | "2D") => self.kind = self.kind.or(Some(FixKind::TwoDimensional)),
            (b"fix", "3d" | "3D") => self.is_3d = true,
            (b"sat", _) if !self.is_3d && FixKind::lacks_satellites(number(value)) => {
                self.kind = self.kind.or(Some(FixKind::TwoDimensional));
            }
            (b"fix", "dgps") => self.kind = self.kind.or(Some(FixKind::Differential)),
            (b"src" | b"provider", _) => self.kind = FixKind::of_provider(value).or(self.kind),
            (b"geoidheight", _) => self.fix = self.fix.with_separation(number(value)),
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn read(text: &mut Text, zone: Option<&TimeZone>) -> Result<Log> {
    let mut log = Log { clock: Fact::Stated(Clock::Utc), ..Log::default() };
    let (mut point, mut ends) = (None::<TrackPoint>, TrackEnds::default());
    let walked = xml::walk(text, |tag, depth| {
        match (tag, &mut point) {
            (Tag::Start(tag), None) if tag.local_name().as_ref() == b"trkpt" => {
                point = Some(TrackPoint::open(tag, depth)?);
            }
            (Tag::End(name, value), Some(open)) if depth == open.depth + 1 || name == b"provider" => {
                open.set(name, value)?
            }
            (Tag::End(..), Some(whole)) if depth == whole.depth => {
                let utc = whole.time.filter(|_| !whole.is_void).map(|time| log.instant(time, zone));
                log.push("", utc.transpose()?.map(|utc| Entry::new(Fix { utc, ..whole.fix }, whole.kind)))?;
                point = None;
            }
            (Tag::End(b"trk", _), None) => ends.end_track(&mut log)?,
            _ => {}
        }
        Ok(())
    });
    android::note_datum(text, &mut log);
    xml::conclude(text, walked, log)
}
