//! KML's `gx:Track`, in which the n-th `when` is the time of the n-th `gx:coord`.

use std::collections::VecDeque;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use prmg_core::Setting;
use prmg_text::{Parsed, Text, clock, number, quoted};

use super::fix::{Clock, Fix, HeightDatum};
use super::log::{Log, MOST_FIXES, Said, TOO_MANY_FIXES};
use super::options::TrackOptions;
use super::xml::{self, Tag};
use crate::{Error, Result};

pub(super) fn is_in(text: &Text) -> bool {
    // Either format may mention the other further down.
    let place = |root: &str| text.head.find(root).unwrap_or(usize::MAX);
    xml::has_root(text, "kml") && place("<kml") <= place("<gpx")
}

#[derive(Default)]
struct Tracks {
    log: Log,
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
    fn take(&mut self, tag: Tag, depth: usize, zone: Option<&TimeZone>) -> Parsed<()> {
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
                self.log.receivers.end_track(&self.log.fixes)?;
            }
            _ => {}
        }
        if self.times.len().max(self.places.len()) > MOST_FIXES {
            return Err(TOO_MANY_FIXES.into());
        }
        if !self.times.is_empty() && !self.places.is_empty() {
            let pair = self.times.pop_front().flatten().zip(self.places.pop_front().flatten());
            self.log.push_from("", pair.map(|(utc, fix)| Fix { utc, ..fix }))?;
        }
        Ok(())
    }

    /// Only `absolute` heights are above sea level. Those that follow the terrain serve if the user vouches for them.
    fn close_placemark(&mut self, options: &TrackOptions) {
        let fixes = &mut self.log.fixes[self.first..];
        self.first += fixes.len();
        let is_flat = fixes.iter().all(|fix| fix.height_m.is_none_or(|it| it == 0.0));
        match self.mode.take().as_deref() {
            _ if is_flat => fixes.iter_mut().for_each(|fix| fix.height_m = None),
            Some("absolute") => self.log.datum = Said::Stated(HeightDatum::SeaLevel),
            Some(mode) if options.height_datum.is_none() => {
                fixes.iter_mut().for_each(|fix| fix.height_m = None);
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
fn place(value: &str) -> Parsed<Option<Fix>> {
    let parts = value.split(|c: char| c.is_whitespace() || c == ',').filter(|part| !part.is_empty());
    match parts.take(4).map(number).collect::<Option<Vec<f64>>>().as_deref() {
        Some([]) => Ok(None),
        Some([longitude, latitude, height @ ..]) if height.len() < 2 => {
            Ok(Some(Fix::new(Timestamp::UNIX_EPOCH, *latitude, *longitude, height.first().copied())))
        }
        _ => Err(format!("{} is no longitude, latitude and height", quoted(value))),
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
    let log = Log { clock: Said::Stated(Clock::Utc), ..tracks.log };
    if walked == Ok(true) && log.fixes.len() + log.skipped == 0 {
        return Err(Error::input(
            &text.name,
            "this KML has no gx:Track, and lines and single points are not read; export a timed track, or GPX",
        ));
    }
    xml::conclude(text, walked, log)
}
