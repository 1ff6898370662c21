//! KML's `gx:Track`, in which the n-th `when` is the time of the n-th `gx:coord`.

use std::collections::VecDeque;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use prmg_core::Setting;
use prmg_text::{ParseError, ParseResult, Text, clock, number, quoted};

use super::android;
use super::xml::{self, Tag, TrackEnds};
use crate::fix::{Clock, Fix, HeightDatum};
use crate::log::{Entry, Fact, Log, MOST_FIXES, TOO_MANY_FIXES};
use crate::options::TrackOptions;
use crate::{Error, Result};

pub(super) fn is_in(text: &Text) -> bool {
    // Either format may mention the other further down.
    let place = |root: &str| text.head.find(root).unwrap_or(usize::MAX);
    xml::has_root(text, "kml") && place("<kml") <= place("<gpx")
}

#[derive(Default)]
struct Tracks {
    log: Log,
    ends: TrackEnds,
    /// The depth of the `Track` that is open.
    depth: Option<usize>,
    /// What still waits for its partner; `None` for an element that is empty.
    times: VecDeque<Option<Timestamp>>,
    places: VecDeque<Option<Fix>>,
    /// The first fix of the placemark that is open, and its `altitudeMode`.
    first: usize,
    mode: Option<String>,
}

impl Tracks {
    fn take(&mut self, tag: Tag, depth: usize, zone: Option<&TimeZone>) -> ParseResult<()> {
        let is_child = self.depth.is_some_and(|track| depth == track + 1);
        match tag {
            Tag::Start(tag) if tag.local_name().as_ref() == b"Track" => self.depth = Some(depth),
            Tag::End(b"when", "") if is_child => self.times.push_back(None),
            Tag::End(b"when", value) if is_child => {
                self.times.push_back(Some(self.log.instant(clock::stamp(value, None)?, zone)?));
            }
            Tag::End(b"coord", value) if is_child => self.places.push_back(place(value)?),
            Tag::End(b"Track", _) if self.times.len() != self.places.len() => {
                return Err("a gx:Track has unequal numbers of `when` and `gx:coord`; export it again".into());
            }
            Tag::End(b"Track", _) => {
                self.depth = None;
                self.ends.end_track(&mut self.log)?;
            }
            _ => {}
        }
        if self.times.len().max(self.places.len()) > MOST_FIXES {
            return Err(TOO_MANY_FIXES.into());
        }
        if !self.times.is_empty() && !self.places.is_empty() {
            let pair = self.times.pop_front().flatten().zip(self.places.pop_front().flatten());
            self.log.push("", pair.map(|(utc, fix)| Entry::new(Fix { utc, ..fix }, None)))?;
        }
        Ok(())
    }

    /// Only `absolute` heights are above sea level. Those that follow the terrain serve if the user vouches for them.
    fn close_placemark(&mut self, options: &TrackOptions) {
        let entries = &mut self.log.entries[self.first..];
        self.first += entries.len();
        let is_flat = entries.iter().all(|entry| entry.fix.height_m.is_none_or(|it| it == 0.0));
        match self.mode.take().as_deref() {
            _ if is_flat => entries.iter_mut().for_each(|entry| entry.fix.height_m = None),
            Some("absolute") => self.log.datum = Fact::Stated(HeightDatum::SeaLevel),
            Some(mode) if options.height_datum.is_none() => {
                entries.iter_mut().for_each(|entry| entry.fix.height_m = None);
                self.log.warnings = vec![format!(
                    "heights whose altitudeMode is {} are left out; if they are true ones, give {height_datum}",
                    quoted(mode),
                    height_datum = Setting::HeightDatum
                )];
            }
            _ => {}
        }
    }
}

/// Longitude, latitude and height. Some writers divide them by commas, as in KML's other geometries.
fn place(value: &str) -> ParseResult<Option<Fix>> {
    let parts = value.split(|c: char| c.is_whitespace() || c == ',').filter(|part| !part.is_empty());
    match parts.take(4).map(number).collect::<Option<Vec<f64>>>().as_deref() {
        Some([]) => Ok(None),
        Some([longitude, latitude, height @ ..]) if height.len() < 2 => {
            Ok(Some(Fix::new(Timestamp::UNIX_EPOCH, *latitude, *longitude, height.first().copied())))
        }
        _ => Err(ParseError::unreadable(value, "longitude, latitude and height")),
    }
}

pub(super) fn read(text: &mut Text, options: &TrackOptions, zone: Option<&TimeZone>) -> Result<Log> {
    let mut tracks = Tracks::default();
    // A view and a line have an `altitudeMode` too, which is not the track's.
    let mut geometry_depth = None;
    let walked = xml::walk(text, |tag, depth| {
        match tag {
            Tag::Start(tag) if tag.local_name().as_ref().ends_with(b"Track") => geometry_depth = Some(depth),
            Tag::End(b"altitudeMode", mode) if geometry_depth.is_some_and(|it| depth == it + 1) => {
                tracks.mode = Some(mode.into());
            }
            Tag::End(b"Placemark", _) => {
                tracks.close_placemark(options);
                geometry_depth = None;
            }
            _ => {}
        }
        tracks.take(tag, depth, zone)
    });
    tracks.close_placemark(options);
    let mut log = Log { clock: Fact::Stated(Clock::Utc), ..tracks.log };
    android::note_datum(text, &mut log);
    if walked == Ok(true) && log.entries.len() + log.skipped == 0 {
        return Err(Error::input(
            &text.name,
            "this KML has no gx:Track, and lines and single points are not read; export a timed track, or GPX",
        ));
    }
    xml::conclude(text, walked, log)
}
