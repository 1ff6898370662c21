//! Readings as JSON and CSV rows, and the count of rows in each state.
//!
//! Numbers are rounded a digit finer than the receiver can resolve: RDA to 0.0001 points and time to
//! a microsecond.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Write};

use jiff::Unit;
use prmg_blocks::{Reading, State};
use serde::Serialize;
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// One object to a line.
    Json,
    /// A header, then one line for each row. A missing value is an empty cell.
    Csv,
}

impl Style {
    /// The style that the flags `--json` and `--csv` select.
    pub fn from_flags(json: bool, csv: bool) -> Option<Self> {
        json.then_some(Self::Json).or(csv.then_some(Self::Csv))
    }
}

/// A reading as the JSON object that `rx --json` prints.
pub fn to_json(reading: &Reading) -> Value {
    serde_json::json!(rounded(reading))
}

fn rounded(reading: &Reading) -> Reading {
    let round = |value: f64, decimals: i32| {
        let scale = 10f64.powi(decimals);
        // Adding zero turns a negative zero into a plain one.
        (value * scale).round() / scale + 0.0
    };
    let mut row = *reading;
    row.time_s = round(row.time_s, 6);
    row.utc = row.utc.map(|utc| utc.round(Unit::Microsecond).unwrap_or(utc));
    for (field, decimals) in [
        (&mut row.rda_percent, 4),
        (&mut row.rda_sigma_percent, 4),
        (&mut row.level_1300_dbfs, 4),
        (&mut row.level_2100_dbfs, 4),
        (&mut row.cn0_dbhz, 2),
        (&mut row.frequency_hz, 2),
        (&mut row.carrier_offset_hz, 2),
        (&mut row.tone_1300_hz, 3),
        (&mut row.tone_2100_hz, 3),
        (&mut row.frame_hz, 5),
    ] {
        *field = field.map(|value| round(value, decimals));
    }
    // No reading is exact, and whoever weights by it divides by it.
    row.rda_sigma_percent = row.rda_sigma_percent.map(|sigma| sigma.max(1e-4));
    row
}

/// Writes rows. It keeps nothing back itself, so the buffering is that of `out`.
pub struct RowWriter<W: Write> {
    out: W,
    style: Style,
    has_header: bool,
    line: Vec<u8>,
}

/// A reading, and further columns after it.
#[derive(Serialize)]
struct Row<T> {
    #[serde(flatten)]
    reading: Reading,
    #[serde(flatten)]
    more: T,
}

impl<W: Write> RowWriter<W> {
    pub fn new(out: W, style: Style) -> Self {
        Self { out, style, has_header: false, line: Vec::new() }
    }

    /// Writes a row with the fields of `more` as further columns. They must be the same in every row,
    /// and hold no text that a CSV cell would have to quote.
    pub fn write_with(&mut self, reading: &Reading, more: impl Serialize) -> io::Result<()> {
        let row = Row { reading: rounded(reading), more };
        self.line.clear();
        match self.style {
            Style::Json => serde_json::to_writer(&mut self.line, &row)?,
            Style::Csv => self.format_csv(serde_json::from_value(serde_json::to_value(&row)?)?)?,
        }
        self.line.push(b'\n');
        self.out.write_all(&self.line)
    }

    fn format_csv(&mut self, row: serde_json::Map<String, Value>) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_header, true) {
            writeln!(self.line, "{}", row.keys().map(String::as_str).collect::<Vec<_>>().join(","))?;
        }
        let cells = row.into_values().map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => text,
            number => number.to_string(),
        });
        write!(self.line, "{}", cells.collect::<Vec<_>>().join(","))
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// How many rows were in each state. It prints as `125 rows: 120 ok, 5 no-signal`.
#[derive(Clone, Debug, Default)]
pub struct Tally(BTreeMap<State, u64>);

impl Tally {
    pub fn add(&mut self, state: State) {
        *self.0.entry(state).or_default() += 1;
    }

    pub fn count(&self, state: State) -> u64 {
        self.0.get(&state).copied().unwrap_or(0)
    }

    /// The commonest state other than `ok`.
    pub fn commonest_flag(&self) -> Option<State> {
        let flags = self.0.iter().filter(|(state, _)| **state != State::Ok);
        flags.max_by_key(|(_, count)| **count).map(|(state, _)| *state)
    }

    pub fn total(&self) -> u64 {
        self.0.values().sum()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.total(), if self.total() == 1 { "row" } else { "rows" })?;
        for (index, (state, count)) in self.0.iter().enumerate() {
            write!(f, "{} {count} {state}", if index == 0 { ':' } else { ',' })?;
        }
        Ok(())
    }
}
