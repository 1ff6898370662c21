//! The columns of latitude and longitude, and the many ways to write an angle.

use prmg_core::Setting;
use prmg_text::table::Record;
use prmg_text::{ParseError, ParseResult, number};

use super::column::{self, Column, best, prefer};
use super::words::{ANGLE_UNIT, LATITUDE, LONGITUDE, TAKEOFF, Words};

/// One of the two coordinates.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    role: &'static str,
    words: Words,
    /// The positive hemisphere, then the negative.
    sides: [&'static str; 2],
}

pub(super) const NORTHWARD: Axis = Axis { role: "lat", words: LATITUDE, sides: ["NORTH", "SOUTH"] };
pub(super) const EASTWARD: Axis = Axis { role: "lon", words: LONGITUDE, sides: ["EAST", "WEST"] };

/// The words for the minutes and the seconds of an angle that has a column for each.
const SIXTIETHS: [Words; 2] = [&["min", "minute", "minutes"], &["sec", "second", "seconds"]];

impl Axis {
    pub fn is_named_by(self, words: &[String]) -> bool {
        words.iter().any(|word| self.words.contains(&word.as_str()))
    }

    pub fn column<'a, 'b>(
        self,
        columns: &'b [Column<'a>],
        wanted: Option<&str>,
    ) -> ParseResult<&'b Column<'a>> {
        if let Some(wanted) = wanted {
            return column::named(wanted, columns);
        }
        // `Lat (g)` is a lateral acceleration.
        let fits = |it: &&Column| {
            it.has(self.words)
                && !it.is_other()
                && !it.has(TAKEOFF)
                && !it.has(SIXTIETHS[1])
                && !it.title.to_lowercase().ends_with("(g)")
        };
        let mut fitting: Vec<_> = columns.iter().filter(fits).collect();
        prefer(&mut fitting, |column| column.mostly(|cell| self.angle(cell).is_some_and(|it| it != 0.0)));
        best(self.role, &fitting, |it| it.merits(0), |a, b| a.has_values_of(b), |it| it.label())?
            .copied()
            .ok_or_else(|| {
                format!(
                    "no column is the antenna's own {0}; name it with {track_columns} {0}=NAME",
                    self.role,
                    track_columns = Setting::TrackColumns
                )
                .into()
            })
    }

    /// `-8.5`, `8.5°W` or `W 8°30'00"`.
    pub fn angle(self, cell: &str) -> Option<f64> {
        number(cell).or_else(|| {
            let cell = cell.to_uppercase();
            let [positive, negative] = self.sides.map(|side| char::from(side.as_bytes()[0]));
            let bare = cell.trim_end_matches("DEG").trim_matches([positive, negative]);
            let parts = bare
                .split(['°', 'º', '\u{fffd}', '\'', '′', '’', '"', '″', '”', ' '])
                .filter(|part| !part.is_empty());
            let parts: Vec<f64> = parts.map(number).collect::<Option<_>>()?;
            let (whole, sixtieths) = parts.split_first()?;
            let is_sound = sixtieths.len() <= 2 && sixtieths.iter().all(|part| (0.0..60.0).contains(part));
            let size = whole.abs() + sixtieths.iter().rev().fold(0.0, |sum, part| (sum + part) / 60.0);
            is_sound.then_some(if cell.contains(negative) { -size } else { size.copysign(*whole) })
        })
    }

    /// Whether a cell names the negative hemisphere; `None` if it names neither.
    fn is_negative(self, cell: &str) -> Option<bool> {
        let names = |side: &&str| cell.eq_ignore_ascii_case(side) || cell.eq_ignore_ascii_case(&side[..1]);
        self.sides.iter().position(names).map(|side| side == 1)
    }

    /// The column of hemispheres that goes with `angles`: it is named so, or stands beside them.
    fn side_column(self, angles: &Column, columns: &[Column]) -> Option<usize> {
        let is_named = |it: &Column| {
            it.has(self.words)
                || it.has(&["hemisphere"])
                || it.is(&[
                    "ns",
                    "ew",
                    "nsindicator",
                    "ewindicator",
                    "nors",
                    "eorw",
                    "northsouth",
                    "eastwest",
                ])
        };
        let fits = |it: &&Column| {
            (it.index.abs_diff(angles.index) == 1 || is_named(it))
                && it.mostly(|cell| self.is_negative(cell).is_some())
        };
        columns.iter().filter(fits).map(|it| it.index).min_by_key(|index| index.abs_diff(angles.index))
    }
}

/// Where a row has one coordinate.
#[derive(Clone, Copy)]
struct Coordinate {
    axis: Axis,
    column: usize,
    sixtieths: [Option<usize>; 2],
    side: Option<usize>,
    /// The name says south or west, as `Longitude (W)` does.
    is_negative: bool,
}

impl Coordinate {
    fn new(axis: Axis, angles: &Column, columns: &[Column]) -> Self {
        let is_whole = angles.numbers().all(|it| it.fract() == 0.0 && it.abs() <= 180.0);
        let part = |words| {
            columns.iter().find(|it| is_whole && it.has(axis.words) && it.has(words)).map(|it| it.index)
        };
        let names = |is_negative| angles.words.iter().any(|word| axis.is_negative(word) == Some(is_negative));
        let sixtieths = SIXTIETHS.map(part);
        let last = sixtieths.iter().flatten().last().map_or(angles, |it| &columns[*it]);
        Self {
            axis,
            column: angles.index,
            sixtieths,
            side: axis.side_column(last, columns),
            is_negative: names(true) && !names(false),
        }
    }

    fn degrees(self, record: &Record, unit: AngleUnit) -> ParseResult<Option<f64>> {
        let cell = record.cell(self.column);
        let value =
            self.axis.angle(&cell).ok_or_else(|| ParseError::unreadable(&cell, "angle in degrees"))?;
        let [minutes, seconds] =
            self.sixtieths.map(|column| record.number(column).map(|it| it.unwrap_or(0.0).abs()));
        let degrees = match unit {
            AngleUnit::Scaled(per_degree, _) => value / per_degree,
            AngleUnit::DegreesAndMinutes => (value / 100.0).trunc() + value % 100.0 / 60.0,
        } + ((minutes? + seconds? / 60.0) / 60.0).copysign(value);
        let is_negative = match self.side.map(|side| record.value(Some(side))) {
            None => self.is_negative,
            Some(None) => return Ok(None),
            Some(Some(side)) => {
                self.axis.is_negative(&side).ok_or_else(|| ParseError::unreadable(&side, "hemisphere"))?
            }
        };
        Ok(Some(if is_negative { -degrees.abs() } else { degrees }))
    }
}

/// The column in which OpenTX and EdgeTX log both angles. It stands beside their `Date` and `Time`.
pub(super) fn paired_column(names: &[String]) -> Option<usize> {
    let place = |wanted: &str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
    place("gps").filter(|_| place("date").is_some() && place("time").is_some())
}

/// The words of the latitude's name that mark its source, which other columns from that source share.
pub(super) fn family(latitude: &Column) -> Vec<String> {
    let is_mark = |word: &&String| {
        ![LATITUDE, ANGLE_UNIT, &["wgs", "84", "5", "6", "7", "10"]].concat().contains(&word.as_str())
    };
    let bare = super::words::words(latitude.name.split('(').next().unwrap_or_default());
    bare.iter().filter(is_mark).cloned().collect()
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AngleUnit {
    /// With the counts in one degree, and its name.
    Scaled(f64, &'static str),
    /// NMEA's `ddmm.mmm`.
    DegreesAndMinutes,
}

const DEGREES: AngleUnit = AngleUnit::Scaled(1.0, "degrees");

/// Where a row has its position.
pub(super) struct Place {
    /// Both are the same column if latitude and longitude share a cell.
    axes: [Coordinate; 2],
    unit: AngleUnit,
    pub note: String,
}

impl Place {
    pub fn new(latitude: &Column, longitude: &Column, columns: &[Column]) -> ParseResult<Self> {
        if latitude.index == longitude.index {
            return Err(format!(
                "{} is both its latitude and its longitude; give each a column",
                latitude.label()
            )
            .into());
        }
        let axes = [(NORTHWARD, latitude), (EASTWARD, longitude)]
            .map(|(axis, column)| Coordinate::new(axis, column, columns));
        let is_beyond = |axis: Axis, column: &Column, least: f64| {
            column.mostly(|cell| axis.angle(cell).is_some_and(|it| it.abs() > least))
        };
        let beyond = [is_beyond(NORTHWARD, latitude, 90.0), is_beyond(EASTWARD, longitude, 360.0)];
        let has_sides = axes[0].side.is_some() || latitude.mostly(|cell| cell.contains(['N', 'S']));
        let has_minutes = [(NORTHWARD, latitude), (EASTWARD, longitude)].iter().all(|(axis, column)| {
            column
                .values()
                .all(|cell| axis.angle(&cell).is_none_or(|it| it.abs() % 100.0 < 60.0 && it.abs() < 18e3))
        });
        let is_whole = [latitude, longitude].iter().all(|it| it.numbers().all(|value| value.fract() == 0.0));
        let has_power = |power: &str| {
            latitude.words.windows(2).any(|it| ["e", "10"].contains(&&*it[0]) && it[1] == power)
        };
        let (unit, origin) = match () {
            _ if latitude.has(&["rad", "radians"]) => (AngleUnit::Scaled(1f64.to_radians(), "radians"), ""),
            _ if beyond == [false; 2] => (DEGREES, ""),
            // Garmin's FIT has these two names.
            _ if latitude.has(&["semicircles"])
                || is_whole && [latitude.name, longitude.name] == ["position_lat", "position_long"] =>
            {
                (AngleUnit::Scaled(2f64.powi(31) / 180.0, "semicircles"), "")
            }
            _ if has_power("5") => (AngleUnit::Scaled(1e5, "degrees × 10⁵"), ""),
            _ if has_power("6") || latitude.has(&["microdegrees", "udeg"]) => {
                (AngleUnit::Scaled(1e6, "degrees × 10⁶"), "")
            }
            _ if has_minutes && (has_sides || beyond == [true; 2] || !is_whole && beyond[0]) => {
                (AngleUnit::DegreesAndMinutes, ", by their values")
            }
            _ if is_whole && !has_minutes => (AngleUnit::Scaled(1e7, "degrees × 10⁷"), ", by their values"),
            _ => (DEGREES, ""),
        };
        let unit_name = if let AngleUnit::Scaled(_, name) = unit { name } else { "degrees and minutes" };
        let sides = axes
            .iter()
            .flat_map(|axis| axis.sixtieths.into_iter().chain([axis.side]).flatten())
            .map(|side| columns[side].label())
            .collect::<Vec<_>>()
            .join(" and ");
        let sides = if sides.is_empty() { sides } else { format!(", with {sides}") };
        let note = format!(
            "the position is {} and {}{sides}, in {unit_name}{origin}",
            latitude.label(),
            longitude.label()
        );
        Ok(Self { axes, unit, note })
    }

    /// Both angles in one cell, in degrees and with the latitude first.
    pub fn paired(both: &Column) -> Self {
        let coordinate = |axis| Coordinate {
            axis,
            column: both.index,
            sixtieths: [None; 2],
            side: None,
            is_negative: false,
        };
        let note = format!("the position is {}, as latitude and longitude in degrees", both.label());
        Self { axes: [NORTHWARD, EASTWARD].map(coordinate), unit: DEGREES, note }
    }

    /// Whether angles are whole numbers, as in a binary message that was printed as it is.
    pub fn is_raw(&self) -> bool {
        matches!(self.unit, AngleUnit::Scaled(per_degree, _) if per_degree > 1.0)
    }

    /// Latitude and longitude; `None` if either is empty.
    pub fn degrees(&self, record: &Record) -> ParseResult<Option<(f64, f64)>> {
        if self.axes.iter().any(|axis| record.value(Some(axis.column)).is_none()) {
            return Ok(None);
        }
        if self.axes[0].column == self.axes[1].column {
            let cell = record.cell(self.axes[0].column);
            let angles = cell.split_whitespace().map(|angle| number(angle.trim_end_matches(',')));
            return match angles.collect::<Option<Vec<f64>>>().as_deref() {
                Some(&[latitude, longitude]) => Ok(Some((latitude, longitude))),
                // OpenTX writes 0 until the sensor has a position.
                Some([0.0]) => Ok(None),
                _ => Err(ParseError::unreadable(&cell, "latitude and longitude")),
            };
        }
        let [latitude, longitude] = self.axes.map(|axis| axis.degrees(record, self.unit));
        Ok(latitude?.zip(longitude?))
    }
}
