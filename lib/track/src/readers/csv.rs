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
use prmg_text::{ParseResult, Text};

use self::column::{Column, place_of};
use self::dialect::Dialect;
use self::height::{HeightColumn, Notation};
use self::place::{Axis, EASTWARD, NORTHWARD, Place};
use self::quality::Quality;
use self::time::Time;
use crate::fix::{Fix, TrackFormat};
use crate::log::{Entry, FixKind, Log};
use crate::options::{TrackColumns, TrackLayout, TrackOptions};
use crate::{Error, Result};

/// The sample is drawn from this much of a table, which is two hours of a cockpit log without a fix.
const SAMPLED_BYTES: u64 = 4 << 20;
/// The sample has this many consecutive rows. A flight begins on the ground, so it has as many again that lie 100 apart.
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
    let cut_short =
        header.read(text, |record| log.push(&table.quality.receiver(record), table.entry(record)?))?;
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
        .or_else(|| Header::find(text, |names| place::paired_column(names).is_some()))
        .or_else(|| Header::above(text, has_position))
}

/// Some of the rows that have a position.
fn sample(text: &mut Text, header: &Header, wanted: &TrackColumns) -> Result<Vec<Record>> {
    let mut latitudes = places(NORTHWARD, &wanted.latitude, &header.names);
    latitudes.extend(places(NORTHWARD, &None, &header.names));
    latitudes.extend(place::paired_column(&header.names).filter(|_| latitudes.is_empty()));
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
    ) -> ParseResult<Self> {
        if header.is_spaced() && sample.iter().all(|record| record.width() < header.names.len()) {
            return Err(
                "its header has more words than its rows have cells; join the words of each name with `_`"
                    .into(),
            );
        }
        let wanted = &layout.columns;
        let mut columns = Column::all(header, sample);
        let has_latitude =
            wanted.latitude.is_some() || columns.iter().any(|it| NORTHWARD.is_named_by(&it.words));
        let (latitude, place) = match place::paired_column(&header.names).filter(|_| !has_latitude) {
            Some(both) => (&columns[both], Place::paired(&columns[both])),
            None => {
                let latitude = NORTHWARD.column(&columns, wanted.latitude.as_deref())?.index;
                let family = place::family(&columns[latitude]);
                columns.iter_mut().for_each(|column| column.relate(&family));
                let longitude = EASTWARD.column(&columns, wanted.longitude.as_deref())?;
                (&columns[latitude], Place::new(&columns[latitude], longitude, &columns)?)
            }
        };
        let dialect = Dialect::of(&columns);
        let notation = Notation {
            has_decimal_comma: latitude.mostly(|cell| cell.contains(',')),
            is_raw: place.is_raw() || dialect.is_ubx,
            dialect,
        };
        let time = Time::find(&columns, dialect, options, layout, log)?;
        let height = HeightColumn::find(&columns, wanted.height.as_deref(), notation, options)?;
        let quality = Quality::find(&columns, notation);
        log.has_rounded_times = matches!(dialect.format, TrackFormat::G1000 | TrackFormat::G3x);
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
    fn entry(&self, record: &Record) -> ParseResult<Option<Entry>> {
        let Some(kind) = self.quality.kind(record) else { return Ok(None) };
        let fix = match self.fix(record) {
            // A logger without a fix in space may write anything into the other cells.
            Err(_) if kind == Some(FixKind::TwoDimensional) => None,
            Err(_) if matches!(self.place.degrees(record), Ok(Some((0.0, 0.0)))) => None,
            fix => fix?,
        };
        let (counter_s, grade) = (self.time.counter_s(record), self.quality.grade(record) as f32);
        Ok(fix.map(|fix| Entry { counter_s, grade, ..Entry::new(fix, kind) }))
    }

    fn fix(&self, record: &Record) -> ParseResult<Option<Fix>> {
        let Some((latitude_deg, longitude_deg)) = self.place.degrees(record)? else { return Ok(None) };
        let Some(utc) = self.time.instant(record)? else { return Ok(None) };
        let fix = Fix::new(utc, latitude_deg, longitude_deg, None);
        let fix = self.height.as_ref().map_or(Ok(fix), |height| height.add_to(fix, record))?;
        Ok(Some(Fix { accuracy: self.quality.stated(record)?, ..fix }))
    }
}
