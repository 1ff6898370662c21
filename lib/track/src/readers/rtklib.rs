//! RTKLIB solutions. The comments above the data name the clock, the datum and the form of the position.
//! A receiver's stream, such as Emlid's `.LLH`, has none, and is taken to have RTKLIB's defaults.

use jiff::SignedDuration;
use prmg_text::{ParseError, ParseResult, Text, clock, number};

use crate::fix::{Accuracy, Clock, Fix, HeightDatum};
use crate::geodesy::{Geodetic, Plane};
use crate::log::{Entry, Fact, FixKind, Log};
use crate::{Error, Result};

const JAPAN_AHEAD_OF_UTC: SignedDuration = SignedDuration::from_hours(9);

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Degrees,
    DegreesMinutesSeconds,
    EarthCentred,
    /// East, north and up from the base station.
    Baseline,
}

/// What the column line says.
#[derive(Clone, Copy)]
struct ColumnLine {
    clock: Clock,
    zone: SignedDuration,
    form: Form,
}

fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|field| !field.is_empty())
}

impl ColumnLine {
    fn of(line: &str) -> Option<Self> {
        let mut names = fields(line.strip_prefix('%')?);
        let (clock, zone) = match names.next()? {
            "GPST" => (Clock::Gps, SignedDuration::ZERO),
            "UTC" => (Clock::Utc, SignedDuration::ZERO),
            "JST" => (Clock::Utc, JAPAN_AHEAD_OF_UTC),
            _ => return None,
        };
        let form = match names.next()? {
            "latitude(deg)" => Form::Degrees,
            "x-ecef(m)" => Form::EarthCentred,
            "e-baseline(m)" => Form::Baseline,
            name if name.starts_with("latitude(d") => Form::DegreesMinutesSeconds,
            _ => return None,
        };
        Some(Self { clock, zone, form })
    }

    /// The columns that a line of data must have under RTKLIB's defaults, if it is one.
    fn implied_by(line: &str) -> Option<Self> {
        let fields: Vec<&str> = fields(line).collect();
        let values: Vec<f64> = fields.get(2..10)?.iter().map(|field| number(field)).collect::<Option<_>>()?;
        // A baseline has the same columns, but its metres have four decimals and degrees have nine.
        let is_fine = |field: &str| field.split_once('.').is_some_and(|(_, decimals)| decimals.len() > 4);
        let form = match values[0].hypot(values[1]).hypot(values[2]) {
            6.3e6..6.5e6 => Form::EarthCentred,
            _ if is_fine(fields[2]) && is_fine(fields[3]) => Form::Degrees,
            _ => return None,
        };
        let columns = Self { clock: Clock::Gps, zone: SignedDuration::ZERO, form };
        let is_week = fields[0].len() == 4 && fields[0].parse::<u16>().is_ok();
        let has_counts = values[3..5].iter().all(|count| count.fract() == 0.0);
        let has_fix =
            || columns.entry(line, None).is_ok_and(|entry| entry.is_some_and(|it| it.fix.validate().is_ok()));
        ((is_week || fields[1].contains(':')) && has_counts && has_fix()).then_some(columns)
    }

    /// `None` for an epoch without a solution.
    fn entry(self, line: &str, base: Option<&Plane>) -> ParseResult<Option<Entry>> {
        let fields: Vec<&str> = fields(line).collect();
        let quality_at = if self.form == Form::DegreesMinutesSeconds { 7 } else { 3 };
        if fields.len() < 3 + quality_at {
            return Err("it has too few columns".into());
        }
        let parse = |field: &&str| number(field).ok_or_else(|| ParseError::unreadable(field, "number"));
        let shown = match number(fields[0]) {
            Some(week) => clock::gps_week(week, parse(&fields[1])?)?,
            None => clock::instant(&format!("{} {}", fields[0], fields[1]))?,
        };
        let values = fields[2..].iter().take(quality_at + 5).map(parse).collect::<ParseResult<Vec<f64>>>()?;
        let triple = [values[0], values[1], values[2]];
        let place = match self.form {
            Form::Degrees => geodetic(&values[..3]),
            Form::DegreesMinutesSeconds => geodetic(&values[..7]),
            Form::EarthCentred => Some(Geodetic::from_earth_centred(triple)),
            Form::Baseline => base.map(|base| base.place([triple[1], triple[0], triple[2]])),
        };
        let place = place.ok_or("a baseline needs the `% ref pos` line above it")?;
        let kind = match values[quality_at] as i64 {
            1 => FixKind::RtkFixed,
            2 | 6 => FixKind::RtkFloat,
            3 | 4 => FixKind::Differential,
            5 => FixKind::Plain,
            _ => return Ok(None),
        };
        let [first_m, second_m, third_m] = [2, 3, 4].map(|after| values.get(quality_at + after).copied());
        let mut accuracy = Accuracy::stated(first_m, second_m, third_m);
        if let Some(accuracy) = accuracy.as_mut().filter(|_| self.form == Form::EarthCentred) {
            // The axes are not the local ones, and the vertical is the worst direction.
            accuracy.vertical_m = accuracy.vertical_m.max(accuracy.horizontal_m);
        }
        let utc = shown.checked_sub(self.zone).map_err(|error| error.to_string())?;
        let fix = Fix::new(utc, place.latitude_deg, place.longitude_deg, Some(place.height_m));
        Ok(Some(Entry::new(Fix { accuracy, ..fix }, Some(kind))))
    }
}

/// Latitude, longitude and height, the angles in degrees or in degrees, minutes and seconds.
fn geodetic(values: &[f64]) -> Option<Geodetic> {
    let angle = |degrees: f64, minutes: f64, seconds: f64| {
        (degrees.abs() + minutes / 60.0 + seconds / 3600.0).copysign(degrees)
    };
    let (latitude_deg, longitude_deg, height_m) = match *values {
        [latitude, longitude, height] => (latitude, longitude, height),
        [a, b, c, d, e, f, height] => (angle(a, b, c), angle(d, e, f), height),
        _ => return None,
    };
    Some(Geodetic { latitude_deg, longitude_deg, height_m })
}

pub(super) fn is_in(text: &Text) -> bool {
    text.head_lines().any(|line| ColumnLine::of(line).is_some())
}

pub(super) fn is_in_without_header(text: &Text) -> bool {
    implied_columns(text).is_some()
}

fn implied_columns(text: &Text) -> Option<ColumnLine> {
    // Below a header that is not RTKLIB's, the clock and the datum may be anything.
    let is_header = |line: &&str| {
        !line.starts_with(['%', '#'])
            && fields(line).filter(|it| it.starts_with(char::is_alphabetic)).count() > 6
    };
    text.head_lines().take_while(|line| !is_header(line)).take(100).find_map(ColumnLine::implied_by)
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut log = Log {
        clock: Fact::Assumed(Clock::Gps),
        datum: Fact::Assumed(HeightDatum::Ellipsoid),
        ..Log::default()
    };
    let (mut columns, mut base) = (implied_columns(text).filter(|_| !is_in(text)), None);
    let mut bytes = Vec::new();
    while text.read_line(&mut bytes)? {
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_matches(|c: char| c.is_whitespace() || c.is_control());
        if line.starts_with('%') {
            if line.contains("=Tokyo/") {
                return Err(text.fault("the positions are in the Tokyo datum; export them in WGS 84"));
            }
            if let Some((_, values)) = line.split_once("ref pos") {
                let origin = geodetic(&fields(values).filter_map(number).collect::<Vec<_>>());
                base = origin.map(|origin| Plane::new(origin, 0.0));
            }
            let stated = ColumnLine::of(line);
            columns = stated.or(columns);
            let datum = match () {
                _ if line.contains("/geodetic") => Fact::Stated(HeightDatum::SeaLevel),
                _ if line.contains("/ellipsoidal") => Fact::Stated(HeightDatum::Ellipsoid),
                _ => log.datum,
            };
            let clock = stated.map_or(log.clock, |columns| Fact::Stated(columns.clock));
            if !log.entries.is_empty()
                && (clock.value(), datum.value()) != (log.clock.value(), log.datum.value())
            {
                return Err(
                    text.fault("the clock or the height datum changes here; use one for the whole file")
                );
            }
            (log.clock, log.datum) = (clock, datum);
        } else if let Some(columns) = columns.filter(|_| !line.is_empty() && !line.starts_with('#'))
            && let Err(cause) = columns.entry(line, base.as_ref()).and_then(|entry| log.push("", entry))
        {
            log.warnings.push(text.forgive_if_last(cause)?);
        }
    }
    columns.ok_or_else(|| Error::input(&text.name, "it has no column line"))?;
    Ok(log)
}
