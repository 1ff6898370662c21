//! Tracks in tables, whatever logger or spreadsheet wrote them.
//!
//! Each column is chosen on the evidence of its name and of a sample of its values. Where two fit
//! equally the table is refused, and what was taken is always noted.

mod column;
mod dialect;
mod finer;
mod height;
mod place;
mod quality;
mod source;
mod time;
mod words;

use prmg_core::Setting;
use prmg_text::table::{Header, Record};
use prmg_text::{Parsed, Text};

use self::column::{Column, place_of};
use self::dialect::Dialect;
use self::height::{HeightColumn, Notation};
use self::place::{Axis, EASTWARD, NORTHWARD, Place};
use self::quality::Quality;
use self::time::Time;
use super::fix::{Fix, TrackFormat};
use super::log::Log;
use super::options::{TrackColumns, TrackLayout, TrackOptions};
use crate::{Error, Result};

/// The sample is drawn from this much of a table, which is two hours of a cockpit log without a fix.
const SAMPLED_BYTES: u64 = 4 << 20;
/// It has this many rows in a run, and as many again that lie 100 apart, since a flight begins on the ground.
const RUN_ROWS: usize = 500;

pub(super) fn format_of(text: &Text) -> Option<TrackFormat> {
    header(text, &TrackColumns::default()).map(|header| Dialect::of(&Column::all(&header, &[])).format)
}

pub(super) fn read(text: &mut Text, options: &TrackOptions, layout: &TrackLayout) -> Result<Log> {
    let header = header(text, &layout.columns).ok_or_else(|| {
        Error::input(
            &text.name,
            format!(
                "no line names a latitude and a longitude; give lat and lon in {}, by name or number",
                Setting::TrackColumns
            ),
        )
    })?;
    let sample = sample(text, &header, &layout.columns)?;
    let mut log = Log::default();
    let table = Table::new(&header, &sample, options, layout, &mut log)
        .map_err(|cause| Error::input(&text.name, cause))?;
    let mut finer_s = Vec::new();
    let cut_short = header.read(text, |record| {
        let before = log.fixes.len();
        log.push_from(&table.quality.receiver(record), table.fix(record)?)?;
        if log.fixes.len() > before {
            log.receivers.grade_last(table.quality.grade(record));
            finer_s.extend(table.time.finer.map(|finer| finer.seconds(record)));
        }
        Ok(())
    })?;
    table.time.finer.inspect(|finer| finer.refine(&mut log.fixes, &finer_s));
    log.warnings.extend(cut_short);
    Ok(log)
}

/// The places of the columns that may hold one coordinate.
fn places(axis: Axis, wanted: &Option<String>, names: &[String]) -> Vec<usize> {
    match wanted {
        Some(wanted) => place_of(wanted, names).into_iter().collect(),
        None => (0..names.len()).filter(|place| axis.is_named_by(&words::words(&names[*place]))).collect(),
    }
}

fn header(text: &Text, wanted: &TrackColumns) -> Option<Header> {
    let axes = [(NORTHWARD, &wanted.latitude), (EASTWARD, &wanted.longitude)];
    // A number or a letter fits any line, so it does not show which is the header.
    let is_name = |wanted: &str, name: &str| {
        name.to_lowercase().starts_with(&wanted.to_lowercase()) && name.contains(char::is_alphabetic)
    };
    let names_both = |names: &[String], axes: [(Axis, &Option<String>); 2]| {
        let [north, east] = axes.map(|(axis, wanted)| {
            let mut places = places(axis, wanted, names);
            places.retain(|place| wanted.as_ref().is_none_or(|wanted| is_name(wanted, &names[*place])));
            places
        });
        north.iter().any(|north| east.iter().any(|east| north != east))
    };
    let has_position = |cells: &[String]| {
        let blank = vec![String::new(); cells.len()];
        axes.iter().all(|(axis, wanted)| {
            places(*axis, wanted, &blank).first().is_some_and(|place| axis.angle(&cells[*place]).is_some())
        })
    };
    Header::find(text, |names| names_both(names, axes))
        .or_else(|| Header::find(text, |names| names_both(names, [(NORTHWARD, &None), (EASTWARD, &None)])))
        .or_else(|| Header::above(text, has_position))
}

/// Some of the rows that have a position.
fn sample(text: &mut Text, header: &Header, wanted: &TrackColumns) -> Result<Vec<Record>> {
    let mut latitudes = places(NORTHWARD, &wanted.latitude, &header.names);
    latitudes.extend(places(NORTHWARD, &None, &header.names));
    let (mut sample, mut rows) = (Vec::new(), 0);
    let read = header.read(&mut text.look_ahead(SAMPLED_BYTES)?, |record| {
        let is_set = |column: &usize| {
            record.value(Some(*column)).is_some_and(|cell| NORTHWARD.angle(&cell) != Some(0.0))
        };
        if latitudes.iter().any(is_set) {
            rows += 1;
            sample.extend(
                (rows <= RUN_ROWS || rows % 100 == 0 && sample.len() < 2 * RUN_ROWS).then(|| record.clone()),
            );
        }
        Ok(())
    });
    // A fault further down is reported when the table is read.
    match read {
        _ if !sample.is_empty() => Ok(sample),
        Err(error) => Err(error),
        Ok(Some(cut_short)) => Err(crate::Error::Setting(cut_short)),
        Ok(None) => Err(Error::input(&text.name, "it holds no fix: no row in its first 4 MB has a position")),
    }
}

/// Where each part of a fix stands.
struct Table {
    time: Time,
    place: Place,
    height: Option<HeightColumn>,
    quality: Quality,
}

impl Table {
    /// Also tells `log` what holds for all fixes, and notes what was taken.
    fn new(
        header: &Header,
        sample: &[Record],
        options: &TrackOptions,
        layout: &TrackLayout,
        log: &mut Log,
    ) -> Parsed<Self> {
        if header.is_spaced() && sample.iter().all(|record| record.len() < header.names.len()) {
            return Err(
                "its header has more words than its rows have cells; join the words of each name with `_`"
                    .into(),
            );
        }
        let wanted = &layout.columns;
        let mut columns = Column::all(header, sample);
        let latitude = NORTHWARD.column(&columns, wanted.latitude.as_deref())?.index;
        let family = place::family(&columns[latitude]);
        columns.iter_mut().for_each(|column| column.relate(&family));
        let latitude = &columns[latitude];
        let place = Place::new(latitude, EASTWARD.column(&columns, wanted.longitude.as_deref())?, &columns)?;
        let dialect = Dialect::of(&columns);
        let notation = Notation {
            has_decimal_comma: latitude.mostly(|cell| cell.contains(',')),
            is_raw: place.is_raw() || dialect.is_ubx,
            dialect,
        };
        let time = Time::find(&columns, dialect.date_order, options, layout, log)?;
        let height = HeightColumn::find(&columns, wanted.height.as_deref(), notation, options)?;
        let quality = Quality::find(&columns, notation);
        log.notes.push(place.note.clone());
        log.notes.extend(quality.note.clone());
        log.warnings.extend(quality.warning.clone());
        if let Some(height) = &height {
            log.notes.push(height.note.clone());
            (log.unit, log.datum) = (Some(height.lengths.unit), height.datum);
        } else if let Some(other) =
            columns.iter().find(|it| it.names_height() && it.numbers().next().is_some())
        {
            log.notes.push(format!(
                "{} is not taken for the antenna's height; if it is that, name it in {track_columns}",
                other.label(),
                track_columns = Setting::TrackColumns
            ));
        }
        Ok(Self { time, place, height, quality })
    }

    /// `None` for a row without a time, a position or a fix.
    fn fix(&self, record: &Record) -> Parsed<Option<Fix>> {
        let Some(typical) = self.quality.of(record) else { return Ok(None) };
        let Some((latitude_deg, longitude_deg)) = self.place.degrees(record)?.filter(|it| *it != (0.0, 0.0))
        else {
            return Ok(None);
        };
        let Some(utc) = self.time.instant(record)? else { return Ok(None) };
        let (height_m, ellipsoid_m) = match &self.height {
            Some(height) => {
                (height.lengths.metres(record)?, height.ellipsoid.and_then(|it| it.metres(record).ok()?))
            }
            None => (None, None),
        };
        let fix = Fix::new(utc, latitude_deg, longitude_deg, height_m).with_ellipsoid_height(ellipsoid_m);
        Ok(Some(Fix { accuracy: self.quality.stated(record)?.or(typical), ..fix }))
    }
}
