//! The column of heights, with its unit and its datum.

use prmg_core::Setting;
use prmg_text::table::Record;
use prmg_text::{ParseError, ParseResult, number};

use super::column::{self, Column, best, prefer};
use super::dialect::Dialect;
use super::words::{
    ABOVE, ALTITUDE, ELEVATION, ELLIPSOID, GEOID, HEIGHT, RELATIVE, SCALE, SEA_LEVEL, TAKEOFF,
};
use crate::fix::{Fix, HeightDatum};
use crate::log::Fact;
use crate::options::{HeightUnit, TrackOptions};

/// A column of lengths.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    column: usize,
    pub unit: Fact<HeightUnit>,
    /// The user's unit, which goes before the column's and a cell's.
    given: Option<HeightUnit>,
    /// The mark that can only group thousands, since the positions have the other as their decimal mark.
    grouping: char,
}

/// What the position's columns tell of all numbers in a table.
#[derive(Clone, Copy)]
pub(super) struct Notation {
    pub has_decimal_comma: bool,
    /// Angles are whole numbers, so a whole number of length is unlikely to be in metres.
    pub is_raw: bool,
    pub dialect: Dialect,
}

impl Lengths {
    /// `None` if the unit cannot be known.
    pub fn new(column: &Column, notation: Notation, given: Option<HeightUnit>) -> Option<Self> {
        let in_cells = column.values().find_map(|cell| HeightUnit::named(&split_unit(&cell).1));
        let in_name = column.words.iter().rev().find_map(|word| HeightUnit::named(word));
        let is_scaled = column.has(SCALE) || column.title.contains("0.");
        let is_whole = notation.is_raw && column.numbers().all(|value| value.fract() == 0.0);
        let unit = match in_cells.or(in_name).or(given) {
            _ if is_scaled && given.is_none() => return None,
            Some(unit) => Fact::Stated(unit),
            None if is_whole => {
                notation.dialect.has_millimetres.then_some(Fact::Assumed(HeightUnit::Millimetre))?
            }
            None => Fact::default(),
        };
        Some(Self {
            column: column.index,
            unit,
            given,
            grouping: if notation.has_decimal_comma { '.' } else { ',' },
        })
    }

    pub fn metres(self, record: &Record) -> ParseResult<Option<f64>> {
        let Some(cell) = record.value(Some(self.column)) else { return Ok(None) };
        let (digits, symbol) = split_unit(&cell);
        let unit = if symbol.is_empty() { Some(self.unit.value()) } else { HeightUnit::named(&symbol) };
        let length = self.ungrouped(digits).or_else(|| number(digits));
        let (unit, length) = unit.zip(length).ok_or_else(|| ParseError::unreadable(&cell, "length"))?;
        Ok(Some(self.given.unwrap_or(unit).to_metres(length)))
    }

    /// `2,695`, `2.694,6` or `2 694.6`.
    fn ungrouped(self, digits: &str) -> Option<f64> {
        let (thousands, rest) = digits.split_once([self.grouping, ' ', '\u{a0}', '\u{202f}', '\''])?;
        let is_group =
            rest.split(['.', ',']).next()?.len() == 3 && thousands.trim_start_matches('-').len() <= 2;
        is_group.then(|| number(&format!("{thousands}{rest}")))?
    }
}

/// The number in a cell, and the unit after it in lower case.
fn split_unit(cell: &str) -> (&str, String) {
    let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '\'');
    (digits.trim(), cell[digits.len()..].to_lowercase())
}

/// Where a row has its height.
pub(super) struct HeightColumn {
    pub lengths: Lengths,
    /// The same above the ellipsoid, which gives the receiver's geoid separation.
    ellipsoid: Option<Lengths>,
    /// That separation itself, and whether its sign is the reverse of the usual one.
    separation: Option<(Lengths, bool)>,
    pub datum: Fact<HeightDatum>,
    pub note: String,
}

impl HeightColumn {
    /// `None` if the table has no heights.
    pub fn find(
        columns: &[Column],
        wanted: Option<&str>,
        notation: Notation,
        options: &TrackOptions,
    ) -> ParseResult<Option<Self>> {
        let known = notation.dialect.height;
        let column = match (wanted, known) {
            (Some(wanted), _) => Some(column::named(wanted, columns)?),
            (None, Some((keys, ..))) => columns.iter().find(|column| column.is(keys)),
            (None, None) => choose(columns, notation, options.height_datum)?,
        };
        let Some(column) = column else { return Ok(None) };
        let mut lengths = Lengths::new(column, notation, options.height_unit).ok_or_else(|| {
            format!(
                "the unit of {} cannot be told; give {height_unit} m, ft, cm or mm",
                column.label(),
                height_unit = Setting::HeightUnit
            )
        })?;
        let mut datum = datum_of(column).map_or(Fact::Assumed(notation.dialect.usual_datum), Fact::Stated);
        if let Some((keys, unit, usual)) = known {
            lengths.unit = if lengths.unit == Fact::default() { Fact::Stated(unit) } else { lengths.unit };
            datum = if column.is(keys) && datum == Fact::default() { usual } else { datum };
        }
        let is_same_above_ellipsoid = |it: &&Column| {
            rank(it).is_some()
                && datum_of(it) == Some(HeightDatum::Ellipsoid)
                && it.is_plain
                && it.is_related == column.is_related
        };
        let twin = columns
            .iter()
            .find(is_same_above_ellipsoid)
            .filter(|_| datum == Fact::Stated(HeightDatum::SeaLevel) && known.is_none());
        let ellipsoid = twin.and_then(|twin| Lengths::new(twin, notation, options.height_unit));
        let is_separation = |it: &&Column| {
            it.index != column.index
                && (it.has(&["undulation"]) || it.has(GEOID) && datum_of(it).is_none() || it.is(&["und"]))
        };
        let separation =
            columns.iter().find(is_separation).filter(|_| datum.value() == HeightDatum::SeaLevel);
        // `Und` is ArduPilot's.
        let separation = separation.and_then(|it| Some((Lengths::new(it, notation, None)?, it.is(&["und"]))));
        Ok(Some(Self {
            lengths,
            ellipsoid,
            separation,
            datum,
            note: format!("the height is {}", column.label()),
        }))
    }

    /// `fix` with the row's height and geoid separation.
    pub fn add_to(&self, fix: Fix, record: &Record) -> ParseResult<Fix> {
        let fix = Fix { height_m: self.lengths.metres(record)?, ..fix };
        let metres = |lengths: Lengths| lengths.metres(record).ok().flatten();
        Ok(match (self.ellipsoid, self.separation) {
            (None, Some((lengths, is_reversed))) => {
                let separation_m = metres(lengths).filter(|it| *it != 0.0);
                fix.with_separation(separation_m.map(|it| if is_reversed { -it } else { it }))
            }
            (ellipsoid, _) => fix.with_ellipsoid_height(ellipsoid.and_then(metres)),
        })
    }
}

fn choose<'a, 'b>(
    columns: &'b [Column<'a>],
    notation: Notation,
    given: Option<HeightDatum>,
) -> ParseResult<Option<&'b Column<'a>>> {
    let mut ranked: Vec<_> = columns.iter().filter_map(|column| Some((column, rank(column)?))).collect();
    // A logger fills the heights that it does not have with zeros, or leaves them empty.
    prefer(&mut ranked, |(column, _)| {
        column.values().any(|cell| number(split_unit(&cell).0).is_some_and(|it| it != 0.0))
    });
    prefer(&mut ranked, |(column, _)| given.is_some() && datum_of(column) == given);
    prefer(&mut ranked, |(column, _)| given.is_some() && datum_of(column).is_none());
    prefer(&mut ranked, |(column, _)| given == Some(HeightDatum::Takeoff) && column.has(HEIGHT));
    prefer(&mut ranked, |(column, _)| datum_of(column) != Some(HeightDatum::Takeoff));
    // An elevation is often the terrain's, so its datum does not put it before a height or an altitude.
    let is_bare = |column: &Column| !column.has(ELEVATION) && datum_of(column).is_none();
    if let Some(bare) = ranked.iter().filter(|it| is_bare(it.0) && it.1 > 1).map(|it| it.1).max() {
        ranked.iter_mut().filter(|it| it.0.has(ELEVATION)).for_each(|it| it.1 = it.1.min(bare));
    }
    // One height may be given in metres and in whole feet, and then differs by half a foot at most.
    let agree = |a: &(&Column, u8), b: &(&Column, u8)| {
        let [a_m, b_m] = [a.0, b.0].map(|column| {
            let lengths = Lengths::new(column, notation, None);
            column.sample.iter().map(move |record| lengths?.metres(record).ok()?)
        });
        a.0.has_values_of(b.0)
            || a_m.zip(b_m).all(|(a_m, b_m)| a_m.zip(b_m).is_some_and(|(a_m, b_m)| (a_m - b_m).abs() < 0.16))
    };
    Ok(best("height", &ranked, |(column, rank)| column.merits(*rank), agree, |it| it.0.label())?
        .map(|it| it.0))
}

/// How well a name fits; `None` if it is not that of the antenna's height. A stated datum goes before
/// none, and an altitude before a height.
fn rank(column: &Column) -> Option<u8> {
    let is_level = (column.has(TAKEOFF) || column.has(GEOID)) && datum_of(column).is_none();
    let is_letter = column.is_plain
        && column.own.iter().any(|word| word == "h")
        && !column.has(super::words::TIME)
        && column.own.len() <= 3;
    let is_datum_alone = column.is_plain && column.has(&["hae", "msl", "amsl", "hmsl", "asl", "masl"]);
    let has_datum = datum_of(column).is_some();
    match () {
        _ if column.is_other() || is_level => None,
        _ if column.has(ELEVATION) => Some(2 + u8::from(has_datum)),
        _ if !(column.has(ALTITUDE) || column.has(HEIGHT) || is_letter || is_datum_alone) => None,
        _ if has_datum => Some(4 + u8::from(datum_of(column) == Some(HeightDatum::SeaLevel))),
        _ if column.has(ALTITUDE) => Some(3),
        _ => Some(1 + u8::from(column.has(HEIGHT))),
    }
}

fn datum_of(column: &Column) -> Option<HeightDatum> {
    let is_above = |level| column.has(ABOVE) && column.has(level);
    match () {
        // `takeoff_alt_msl` is how high that point is.
        _ if column.has(TAKEOFF) && (column.has(SEA_LEVEL) || !column.has(ABOVE)) => None,
        _ if column.has(SEA_LEVEL) || is_above(GEOID) => Some(HeightDatum::SeaLevel),
        _ if column.has(GEOID) => None,
        _ if column.has(ELLIPSOID) => Some(HeightDatum::Ellipsoid),
        // DJI's `OSD.height` is above take-off.
        _ if is_above(TAKEOFF) || column.has(RELATIVE) || column.has(&["osd"]) && column.has(HEIGHT) => {
            Some(HeightDatum::Takeoff)
        }
        _ => None,
    }
}
