//! The columns of latitude and longitude, and the many ways to write an angle.

use super::column::{self, Column, best, prefer};
use super::words::{ANGLE_UNIT, LATITUDE, LONGITUDE, TAKEOFF, Words};
use crate::input::table::Record;
use crate::input::text::{Parsed, number, quoted};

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

impl Axis {
    pub fn is_named_by(self, words: &[String]) -> bool {
        words.iter().any(|word| self.words.contains(&word.as_str()))
    }

    pub fn column<'a, 'b>(self, columns: &'b [Column<'a>], wanted: Option<&str>) -> Parsed<&'b Column<'a>> {
        if let Some(wanted) = wanted {
            return column::named(wanted, columns);
        }
        let fits = |it: &&Column| it.has(self.words) && !it.is_other() && !it.has(TAKEOFF);
        let mut fitting: Vec<_> = columns.iter().filter(fits).collect();
        prefer(&mut fitting, |column| column.mostly(|cell| self.angle(cell).is_some_and(|it| it != 0.0)));
        best(self.role, &fitting, |it| it.merits(0), |a, b| a.has_values_of(b), |it| it.label())?
            .copied()
            .ok_or_else(|| {
                format!(
                    "no column is the antenna's own {0}; name it with --track-columns {0}=NAME",
                    self.role
                )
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
                || it.is(&["ns", "ew", "nsindicator", "ewindicator"])
        };
        let fits = |it: &&Column| {
            (it.index.abs_diff(angles.index) == 1 || is_named(it))
                && it.mostly(|cell| self.is_negative(cell).is_some())
        };
        columns.iter().filter(fits).map(|it| it.index).min_by_key(|index| index.abs_diff(angles.index))
    }
}

/// The words of the latitude's name that mark its source, which other columns from that source share.
pub(super) fn family(latitude: &Column) -> Vec<String> {
    let is_mark =
        |word: &&String| ![LATITUDE, ANGLE_UNIT, &["wgs", "84", "7", "10"]].concat().contains(&word.as_str());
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
    /// Each axis with its column, and that of its hemisphere.
    axes: [(Axis, usize, Option<usize>); 2],
    unit: AngleUnit,
    pub note: String,
}

impl Place {
    pub fn new(latitude: &Column, longitude: &Column, columns: &[Column]) -> Parsed<Self> {
        if latitude.index == longitude.index {
            return Err(format!(
                "{} is both its latitude and its longitude; give each a column",
                latitude.label()
            ));
        }
        let axes = [(NORTHWARD, latitude), (EASTWARD, longitude)]
            .map(|(axis, column)| (axis, column.index, axis.side_column(column, columns)));
        let is_beyond = |axis: Axis, column: &Column, least: f64| {
            column.mostly(|cell| axis.angle(cell).is_some_and(|it| it.abs() > least))
        };
        let beyond = [is_beyond(NORTHWARD, latitude, 90.0), is_beyond(EASTWARD, longitude, 360.0)];
        let has_sides = axes[0].2.is_some() || latitude.mostly(|cell| cell.contains(['N', 'S']));
        let has_minutes = [(NORTHWARD, latitude), (EASTWARD, longitude)].iter().all(|(axis, column)| {
            column
                .values()
                .all(|cell| axis.angle(&cell).is_none_or(|it| it.abs() % 100.0 < 60.0 && it.abs() < 18e3))
        });
        let is_whole = [latitude, longitude].iter().all(|it| it.numbers().all(|value| value.fract() == 0.0));
        let is_millionths =
            latitude.has(&["microdegrees", "udeg"]) || latitude.words.windows(2).any(|it| it == ["e", "6"]);
        let (unit, origin) = match () {
            _ if latitude.has(&["rad", "radians"]) => (AngleUnit::Scaled(1f64.to_radians(), "radians"), ""),
            _ if beyond == [false; 2] => (DEGREES, ""),
            _ if latitude.has(&["semicircles"]) => {
                (AngleUnit::Scaled(2f64.powi(31) / 180.0, "semicircles"), "")
            }
            _ if is_millionths => (AngleUnit::Scaled(1e6, "degrees × 10⁶"), ""),
            _ if has_minutes && (has_sides || beyond == [true; 2]) => {
                (AngleUnit::DegreesAndMinutes, ", by their values")
            }
            _ if is_whole && !has_minutes => (AngleUnit::Scaled(1e7, "degrees × 10⁷"), ", by their values"),
            _ => (DEGREES, ""),
        };
        let unit_name = if let AngleUnit::Scaled(_, name) = unit { name } else { "degrees and minutes" };
        let sides = axes
            .iter()
            .filter_map(|axis| axis.2)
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

    /// Whether angles are whole numbers, as in a binary message that was printed as it is.
    pub fn is_raw(&self) -> bool {
        matches!(self.unit, AngleUnit::Scaled(per_degree, _) if per_degree > 1.0)
    }

    /// Latitude and longitude; `None` if either is empty.
    pub fn degrees(&self, record: &Record) -> Parsed<Option<(f64, f64)>> {
        let [latitude, longitude] = self.axes.map(|(axis, column, side)| {
            let Some(cell) = record.value(Some(column)) else { return Ok(None) };
            let value =
                axis.angle(&cell).ok_or_else(|| format!("{} is no angle in degrees", quoted(&cell)))?;
            let degrees = match self.unit {
                AngleUnit::Scaled(per_degree, _) => value / per_degree,
                AngleUnit::DegreesAndMinutes => (value / 100.0).trunc() + value % 100.0 / 60.0,
            };
            let Some(side) = side else { return Ok(Some(degrees)) };
            let Some(side) = record.value(Some(side)) else { return Ok(None) };
            let is_negative =
                axis.is_negative(&side).ok_or_else(|| format!("{} is no hemisphere", quoted(&side)))?;
            Parsed::Ok(Some(if is_negative { -degrees.abs() } else { degrees }))
        });
        Ok(latitude?.zip(longitude?))
    }
}
