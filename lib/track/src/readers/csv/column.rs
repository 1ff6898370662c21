//! What is known of a column, which is its name and a sample of its values, and the choice between columns
//! that could play one role.

use std::borrow::Cow;

use prmg_core::Setting;
use prmg_text::table::{Header, Record};
use prmg_text::{ParseResult, count, quoted};

use super::words::{self, GNSS, OTHER, words};

/// A longer line above a header is a summary or a second header, and no remark on the columns.
const REMARK_WORDS: usize = 10;

pub(super) struct Column<'a> {
    pub index: usize,
    pub name: &'a str,
    /// The name with what the header's other lines say of the column.
    pub title: String,
    /// The words of the name.
    pub own: Vec<String>,
    /// The words of the title.
    pub words: Vec<String>,
    /// Every word of the name is a known one, or also stands in the latitude's name. `mystery_alt` is not plain.
    pub is_plain: bool,
    /// The name says that it is from the receiver, or from the same source as the latitude.
    pub is_related: bool,
    /// The words of the name run together, without its unit and without a prefix such as `GPS_RAW_INT.`.
    pub key: String,
    pub sample: &'a [Record],
}

impl<'a> Column<'a> {
    pub fn all(header: &'a Header, sample: &'a [Record]) -> Vec<Self> {
        let column = |(index, name): (usize, &'a String)| {
            let more = header.more.iter().filter_map(|cells| cells.get(index));
            let title = more.fold(name.clone(), |title, cell| format!("{title} ({cell})"));
            let (own, words) = (words(name), words(&title));
            let mut column = Self {
                index,
                name,
                title,
                own,
                words,
                is_plain: true,
                is_related: false,
                key: String::new(),
                sample,
            };
            column.relate(&[]);
            column
        };
        let mut columns: Vec<Self> = header.names.iter().enumerate().map(column).collect();
        for remark in
            header.remarks.iter().map(|remark| words(remark)).filter(|words| words.len() <= REMARK_WORDS)
        {
            columns.iter_mut().for_each(|column| column.apply_remark(&remark));
        }
        // GGA and its copies have the unit in the next column, and others in one such as `alt_unit`.
        let unit_in = |column: &Column| {
            let unit = column.values().next()?.to_lowercase();
            words::LENGTH_UNIT.contains(&unit.as_str()).then_some(unit)
        };
        let of_heights = columns.iter().filter(|it| it.names_height()).find_map(unit_in);
        for index in 0..columns.len() {
            let unit = (columns.get(index + 1).and_then(unit_in))
                .or(of_heights.clone().filter(|_| columns[index].names_height()));
            if !columns[index].has(words::LENGTH_UNIT) {
                columns[index].words.extend(unit);
            }
        }
        columns
    }

    /// Takes what the name leaves open from a line such as `Altitudes in feet` or `Time zone: CEST`.
    fn apply_remark(&mut self, remark: &[String]) {
        let says = |any: &[&str]| remark.iter().any(|word| any.contains(&word.as_str()));
        let has_number = remark.iter().any(|word| word.parse::<u32>().is_ok_and(|it| it > 0));
        let is_of_heights =
            says(&["alt", "altitude", "altitudes", "height", "heights", "unit", "units"]) && !says(OTHER);
        if is_of_heights
            && says(&["ft", "feet"])
            && !has_number
            && self.names_height()
            && !self.has(words::LENGTH_UNIT)
        {
            self.words.push("ft".into());
        }
        // `Ellipsoid: WGS84` alone names the datum of the positions.
        let is_of_datum = (is_of_heights || says(&["datum"]) && remark.len() == 2) && !says(words::SEA_LEVEL);
        let has_datum =
            [words::SEA_LEVEL, words::ELLIPSOID, words::ABOVE, words::RELATIVE].iter().any(|it| self.has(it));
        if is_of_datum && self.names_height() && !has_datum {
            if says(&["ellipsoid", "ellipsoidal", "hae"]) {
                self.words.push("ellipsoid".into());
            } else if says(words::ABOVE) && says(words::TAKEOFF) {
                self.words.push("relative".into());
            }
        }
        let is_of_zone = says(&["zone", "tz"]) && says(&["time", "tz"])
            || says(&["local"]) && says(&["time", "times"])
            || says(&["offset"]) && says(words::UTC) && !says(GNSS);
        let is_bare = !self.has(words::UTC)
            && !self.has(GNSS)
            && self.values().next().is_some_and(|cell| cell.contains(':'));
        if is_of_zone && (has_number || !says(words::UTC)) && is_bare {
            self.words.push("local".into());
        } else if is_bare && !says(words::UTC) && (says(&["gpst"]) || remark == ["time", "system", "gps"]) {
            self.words.push("gpst".into());
        }
    }

    /// Sets `is_plain`, `is_related` and `key`. `family` holds the words that mark the latitude's source, such as `gps` and `2`.
    pub fn relate(&mut self, family: &[String]) {
        self.is_plain = self.own.iter().all(|word| words::is_meaningful(word) || family.contains(word));
        self.is_related =
            if family.is_empty() { self.has(GNSS) } else { family.iter().all(|it| self.words.contains(it)) };
        let after_prefix = self.name.rsplit_once("].").map_or(self.name, |(_, rest)| rest);
        let bare = after_prefix.split(['(', '[']).next().unwrap_or_default().trim_end_matches(['.', ' ']);
        let mut key = words(bare.rsplit('.').next().unwrap_or_default());
        key.pop_if(|last| words::LENGTH_UNIT.contains(&last.as_str()));
        self.key = key.strip_prefix(family).unwrap_or(&key).concat();
    }

    pub fn has(&self, any: &[&str]) -> bool {
        self.words.iter().any(|word| any.contains(&word.as_str()))
    }

    pub fn names_height(&self) -> bool {
        self.has(words::ALTITUDE) || self.has(words::HEIGHT) || self.has(words::ELEVATION)
    }

    /// The key without a prefix such as `gps`.
    pub fn bare_key(&self) -> &str {
        GNSS.iter().find_map(|prefix| self.key.strip_prefix(prefix)).unwrap_or(&self.key)
    }

    pub fn is_other(&self) -> bool {
        self.has(OTHER)
    }

    pub fn is(&self, any: &[&str]) -> bool {
        any.contains(&self.key.as_str())
    }

    /// For messages.
    pub fn label(&self) -> String {
        if self.name.is_empty() { format!("column {}", self.index + 1) } else { quoted(self.name) }
    }

    /// The sample's cells that are not empty.
    pub fn values(&self) -> impl Iterator<Item = Cow<'a, str>> + use<'a> {
        let index = self.index;
        self.sample.iter().filter_map(move |record| record.value(Some(index)))
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + use<'a> {
        self.values().filter_map(|cell| count(&cell))
    }

    /// Whether more than half of the values pass, so that a few faulty lines decide nothing.
    pub fn mostly(&self, passes: impl Fn(&str) -> bool) -> bool {
        self.values().map(|cell| if passes(&cell) { 1 } else { -1 }).sum::<i32>() > 0
    }

    pub fn varies(&self) -> bool {
        self.values().zip(self.values().skip(1)).any(|(a, b)| a != b)
    }

    /// The scores by which [`best`] compares two columns for one role. Higher is better.
    pub fn merits(&self, rank: u8) -> [u8; 4] {
        [rank, self.is_plain.into(), self.is_related.into(), self.varies().into()]
    }

    pub fn has_values_of(&self, other: &Self) -> bool {
        self.values().eq(other.values())
    }
}

/// The place among `names` of the column that the user means: by its name, its number or its letter.
pub(super) fn place_of(wanted: &str, names: &[String]) -> Option<usize> {
    let sole = |fits: &dyn Fn(&str) -> bool| {
        let mut places = (0..names.len()).filter(|place| fits(&names[*place]));
        places.next().filter(|_| places.next().is_none())
    };
    let is_letter = wanted.len() <= 2 && wanted.bytes().all(|byte| byte.is_ascii_uppercase());
    let by_letter = || wanted.bytes().fold(0, |count, letter| 26 * count + usize::from(letter - b'A') + 1);
    let without_unit = |name: &str| name.split(['(', '[']).next().unwrap_or_default().trim().to_lowercase();
    sole(&|name| name == wanted)
        .or_else(|| sole(&|name| name.to_lowercase() == wanted.to_lowercase()))
        .or_else(|| sole(&|name| without_unit(name) == wanted.to_lowercase()))
        .or_else(|| wanted.parse().ok().or_else(|| is_letter.then(by_letter))?.checked_sub(1))
        .filter(|place| *place < names.len())
}

/// The column that the user means, or an error that lists those there are.
pub(super) fn named<'a, 'b>(wanted: &str, columns: &'b [Column<'a>]) -> ParseResult<&'b Column<'a>> {
    let names: Vec<String> = columns.iter().map(|column| column.name.into()).collect();
    place_of(wanted, &names).map(|place| &columns[place]).ok_or_else(|| {
        let labels: Vec<String> = columns.iter().take(20).map(Column::label).collect();
        let more = if columns.len() > labels.len() { " and more" } else { "" };
        format!(
            "{} of {track_columns} is not one of its columns, which are {}{more}",
            quoted(wanted),
            labels.join(", "),
            track_columns = Setting::TrackColumns
        )
        .into()
    })
}

/// Keeps the candidates that pass `test`, unless none does.
pub(super) fn prefer<T>(candidates: &mut Vec<T>, test: impl Fn(&T) -> bool) {
    if candidates.iter().any(&test) {
        candidates.retain(test);
    }
}

/// The candidate that is better than each other in some merit and worse in none, or that says the same.
/// Where the evidence is even or divided, nothing is guessed: the error names two of them.
pub(super) fn best<'a, T>(
    role: &str,
    candidates: &'a [T],
    merits: impl Fn(&T) -> [u8; 4],
    agree: impl Fn(&T, &T) -> bool,
    label: impl Fn(&T) -> String,
) -> ParseResult<Option<&'a T>> {
    let merits: Vec<[u8; 4]> = candidates.iter().map(merits).collect();
    let Some(top) = (0..candidates.len()).rev().max_by_key(|place| merits[*place]) else { return Ok(None) };
    let is_beaten =
        |it: &[u8; 4]| *it != merits[top] && it.iter().zip(merits[top]).all(|(own, best)| *own <= best);
    let is_rival = |place: &usize| {
        *place != top && !is_beaten(&merits[*place]) && !agree(&candidates[*place], &candidates[top])
    };
    match (0..candidates.len()).find(is_rival) {
        None => Ok(Some(&candidates[top])),
        Some(rival) => Err(format!(
            "{} and {} fit equally as its {role}; name one with {track_columns} {role}=NAME, or by its number",
            label(&candidates[top.min(rival)]),
            label(&candidates[top.max(rival)]),
            track_columns = Setting::TrackColumns
        ).into()),
    }
}
