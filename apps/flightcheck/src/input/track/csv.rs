//! Tracks in tables: any CSV whose header names a time, a latitude and a longitude, and Garmin's
//! G1000 log, which is one such table.

use jiff::Timestamp;

use super::fix::{Accuracy, Clock, Fix, HeightDatum, TrackFormat};
use super::log::Log;
use crate::Result;
use crate::input::clock::{self, DateOrder};
use crate::input::table::{Header, Record, words};
use crate::input::text::{Parsed, Text, number, quoted, refusal};

const FOOT_M: f64 = 0.3048;

const TIME: &[&str] = &["time", "timestamp", "datetime", "utc", "gpst", "epoch", "unix", "unixtime"];
const HEIGHT: &[&str] = &["alt", "altitude", "height", "ele", "elev", "elevation", "hae", "hmsl", "msl"];
const FEET: &[&str] = &["ft", "feet"];
const ELLIPSOID: &[&str] = &["ellipsoid", "ellipsoidal", "ellip", "ell", "hae", "wgs", "wgs84"];
const SEA_LEVEL: &[&str] = &["msl", "amsl", "hmsl", "asl", "sea", "orthometric"];
/// Words that make a column something else than the antenna's own time or place.
const OTHER: &[&str] = &[
    "acc", "accuracy", "err", "error", "sd", "std", "sigma", "home", "baro", "pressure", "agl", "rel",
    "relative", "takeoff", "ground", "geoid", "ind", "ac", "offset", "ofst", "zone", "elapsed", "boot",
    "speed",
];

/// The names in a header, each split into its words.
struct ColumnNames(Vec<Vec<String>>);

impl ColumnNames {
    /// Whether the name of `column` has one of these words.
    fn has(&self, column: usize, any: &[&str]) -> bool {
        self.0[column].iter().any(|word| any.contains(&word.as_str()))
    }

    /// The first column that passes `test` and has no word of [`OTHER`].
    fn first(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        (0..self.0.len()).find(|it| !self.has(*it, OTHER) && test(*it))
    }

    /// The first column whose words, joined, are one of these names.
    fn exactly(&self, any: &[&str]) -> Option<usize> {
        self.0.iter().position(|words| any.contains(&words.concat().as_str()))
    }

    /// One letter names a column only by itself or with a unit: `E1 OilT` is no time.
    fn letter(&self, letter: &str) -> Option<usize> {
        self.first(|it| self.0[it].len() <= 2 && self.0[it].first().is_some_and(|word| word == letter))
    }
}

/// Where each part of a fix stands.
struct Columns {
    /// Cells that, joined, spell an instant; or a GPS week and its seconds.
    time: Vec<usize>,
    is_week: bool,
    latitude: usize,
    longitude: usize,
    height: Option<usize>,
    height_unit_m: f64,
    horizontal_sigma: Option<usize>,
    vertical_sigma: Option<usize>,
    /// The G1000's `GPSfix`.
    solution: Option<usize>,
    clock: Option<Clock>,
    datum: Option<HeightDatum>,
    format: TrackFormat,
}

impl Columns {
    fn of(names: &[String]) -> Option<Self> {
        let names = ColumnNames(names.iter().map(|name| words(name)).collect());
        let latitude = names.first(|it| names.has(it, &["lat", "latitude"]))?;
        let longitude =
            names.first(|it| it != latitude && names.has(it, &["lon", "long", "lng", "longitude"]))?;
        let mut columns = Self {
            time: Vec::new(),
            is_week: false,
            latitude,
            longitude,
            height: None,
            height_unit_m: 1.0,
            horizontal_sigma: names.exactly(&[
                "hacc",
                "haccm",
                "eph",
                "horizontalaccuracy",
                "accuracy",
                "accuracym",
            ]),
            vertical_sigma: names.exactly(&["vacc", "vaccm", "epv", "verticalaccuracy"]),
            solution: None,
            clock: None,
            datum: None,
            format: TrackFormat::Csv,
        };
        columns.find_time(&names)?;
        columns.find_height(&names);
        columns.adapt_to_g1000(&names);
        Some(columns)
    }

    /// `None` if no column holds a time.
    fn find_time(&mut self, names: &ColumnNames) -> Option<()> {
        let seconds = names.first(|it| names.has(it, &["tow", "sow", "seconds", "sec"]));
        let week = names.first(|it| names.has(it, &["week"]) && Some(it) != seconds);
        let date = names.first(|it| names.has(it, &["date"]) && !names.has(it, &["time"]));
        let time = names
            .first(|it| Some(it) != date && names.has(it, &["utc", "gpst", "datetime"]))
            .or_else(|| names.first(|it| Some(it) != date && names.has(it, TIME)))
            .or_else(|| names.letter("t"));
        if let (Some(week), Some(seconds)) = (week, seconds) {
            (self.time, self.is_week, self.clock) = (vec![week, seconds], true, Some(Clock::Gps));
        } else {
            self.time = date.into_iter().chain(time).collect();
            let named = *self.time.last()?;
            let offset = names.exactly(&["utcofst", "utcoffset"]);
            self.time.extend(offset);
            self.clock = match () {
                _ if offset.is_some() => Some(Clock::Utc),
                _ if names.has(named, &["utc", "unix", "unixtime"]) => Some(Clock::Utc),
                _ if names.has(named, &["gpst"]) || names.has(named, &["gps"]) => Some(Clock::Gps),
                _ => None,
            };
        }
        Some(())
    }

    fn find_height(&mut self, names: &ColumnNames) {
        self.height = names
            .first(|it| names.has(it, HEIGHT) && (names.has(it, SEA_LEVEL) || names.has(it, ELLIPSOID)))
            .or_else(|| names.first(|it| names.has(it, HEIGHT) && !names.has(it, &["km"])))
            .or_else(|| names.letter("h").filter(|it| !names.has(*it, &["km"])));
        if let Some(height) = self.height {
            self.height_unit_m = if names.has(height, FEET) { FOOT_M } else { 1.0 };
            self.datum = (names.has(height, SEA_LEVEL).then_some(HeightDatum::SeaLevel))
                .or(names.has(height, ELLIPSOID).then_some(HeightDatum::Ellipsoid));
        }
    }

    fn adapt_to_g1000(&mut self, names: &ColumnNames) {
        if names.exactly(&["lcldate", "lcltime", "utcofst"]).is_some() {
            self.format = TrackFormat::G1000;
            self.solution = names.exactly(&["gpsfix"]);
            // The log's `AltMSL` comes from the same fix, through a geoid model that it does not give.
            self.height = names.exactly(&["altgps"]);
            (self.height_unit_m, self.datum) = (FOOT_M, Some(HeightDatum::Ellipsoid));
        }
    }

    fn instant(&self, record: &Record, order: Option<DateOrder>) -> Parsed<Option<Timestamp>> {
        let cells: Option<Vec<_>> = self.time.iter().map(|column| record.value(Some(*column))).collect();
        let Some(cells) = cells else { return Ok(None) };
        if self.is_week {
            let part = |index: usize| record.number(Some(self.time[index])).map(Option::unwrap_or_default);
            return clock::gps_week(part(0)?, part(1)?).map(Some);
        }
        // Beside a column of dates, the time may still have a date of its own.
        let time = clock::instant(&cells.join(" "), order)
            .or_else(|cause| clock::instant(&cells[cells.len() - 1], order).map_err(|_| cause))?;
        match number(&cells[0]).filter(|_| self.clock == Some(Clock::Gps)) {
            Some(since_1980_s) => clock::gps_week(0.0, since_1980_s).map(Some),
            None => Ok(Some(time)),
        }
    }

    /// `None` for a row without a time or a position.
    fn fix(&self, record: &Record, order: Option<DateOrder>) -> Parsed<Option<Fix>> {
        let angle = |column, sides| record.value(Some(column)).map(|cell| degrees(&cell, sides)).transpose();
        let place = angle(self.latitude, ['N', 'S'])?.zip(angle(self.longitude, ['E', 'W'])?);
        let solution = record.value(self.solution).unwrap_or_default();
        let Some((latitude_deg, longitude_deg)) = place.filter(|_| solution != "NoSoln") else {
            return Ok(None);
        };
        let Some(utc) = self.instant(record, order)? else { return Ok(None) };
        let height_m = record.number(self.height)?.filter(|_| !solution.starts_with("2D"));
        let horizontal_m = record.number(self.horizontal_sigma)?;
        let accuracy = match solution.as_ref() {
            "3DDiff" => Some(Accuracy::DIFFERENTIAL),
            _ => Accuracy::stated(horizontal_m, horizontal_m, record.number(self.vertical_sigma)?),
        };
        let fix = Fix::new(utc, latitude_deg, longitude_deg, height_m.map(|it| it * self.height_unit_m));
        Ok(Some(Fix { accuracy, ..fix }))
    }
}

/// `-8.5`, `8.5°W` or `W 8°30'00"`.
fn degrees(cell: &str, [positive, negative]: [char; 2]) -> Parsed<f64> {
    let spelled_out = || {
        let bare = cell.trim_matches([positive, negative]);
        let parts = bare.split(['°', '\'', '′', '"', '″', ' ']).filter(|part| !part.is_empty()).map(number);
        let parts: Vec<f64> = parts.collect::<Option<_>>()?;
        let (whole, sixtieths) = parts.split_first()?;
        let is_sound = sixtieths.len() <= 2 && sixtieths.iter().all(|part| (0.0..60.0).contains(part));
        let size = whole.abs() + sixtieths.iter().rev().fold(0.0, |sum, part| (sum + part) / 60.0);
        is_sound.then_some(if cell.contains(negative) { -size } else { size.copysign(*whole) })
    };
    number(cell).or_else(spelled_out).ok_or_else(|| format!("{} is no angle in degrees", quoted(cell)))
}

fn header(text: &Text) -> Option<(Header, Columns)> {
    let header = Header::find(text, |names| Columns::of(names).is_some())?;
    let mut columns = Columns::of(&header.names)?;
    if let Some(unit) = columns.height.and_then(|height| header.units.get(height))
        && words(unit).iter().any(|word| FEET.contains(&word.as_str()))
    {
        columns.height_unit_m = FOOT_M;
    }
    Some((header, columns))
}

pub(super) fn format_of(text: &Text) -> Option<TrackFormat> {
    header(text).map(|(_, columns)| columns.format)
}

pub(super) fn read(text: &mut Text, order: Option<DateOrder>) -> Result<Log> {
    let (header, columns) = header(text).ok_or_else(|| refusal(&text.name, "it has no header"))?;
    let mut log = Log { clock: columns.clock, datum: columns.datum, ..Log::default() };
    let cut_short = header.read(text, |record| {
        let fix = columns.fix(record, order)?;
        log.skipped += usize::from(fix.is_none());
        fix.map_or(Ok(()), |fix| log.push(fix))
    })?;
    log.warnings.extend(cut_short);
    Ok(log)
}
