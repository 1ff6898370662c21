//! Readings as JSON and CSV rows.
//!
//! Numbers are rounded to one digit more than the receiver can resolve: RDA to 0.0001 points and time to a
//! microsecond.

use std::io::{self, Write};
use std::time::Duration;

use jiff::Unit;
use prmg_blocks::Reading;
use serde_json::Value;

/// These fields were added after the first release. They come last in every kind of row, so that no
/// column has moved.
const LAST_FIELDS: [&str; 3] = ["reason", "rda_systematic_percent", "burst_phase_deg"];

/// After writing all queued rows, a command sleeps this long while more gather. Waking up for each row of a
/// file would add a tenth to the time of decoding.
pub const GATHERING: Duration = Duration::from_millis(4);

/// The fields of a row, in order.
pub type Fields = serde_json::Map<String, Value>;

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
    serde_json::json!(rounded_row(reading))
}

/// The fields of `reading`, with `more` that a command adds to each of its rows.
pub fn fields(reading: &Reading, more: impl IntoIterator<Item = (&'static str, Value)>) -> Fields {
    let Value::Object(mut row) = to_json(reading) else { unreachable!("a struct is a JSON object") };
    let last = LAST_FIELDS.map(|name| row.shift_remove_entry(name));
    row.extend(more.into_iter().map(|(name, value)| (name.into(), value)).chain(last.into_iter().flatten()));
    row
}

/// `value` to this many decimals. Adding zero turns a negative zero into a plain one.
pub fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}

fn rounded_row(reading: &Reading) -> Reading {
    let mut row = *reading;
    row.time_s = rounded(row.time_s, 6);
    row.utc = row.utc.map(|utc| utc.round(Unit::Microsecond).unwrap_or(utc));
    for (field, decimals) in [
        (&mut row.rda_percent, 4),
        (&mut row.rda_sigma_percent, 4),
        (&mut row.rda_systematic_percent, 4),
        (&mut row.level_1300_dbfs, 4),
        (&mut row.level_2100_dbfs, 4),
        (&mut row.cn0_dbhz, 2),
        (&mut row.frequency_hz, 2),
        (&mut row.carrier_offset_hz, 2),
        (&mut row.tone_1300_hz, 3),
        (&mut row.tone_2100_hz, 3),
        (&mut row.frame_hz, 5),
        (&mut row.burst_phase_deg, 3),
    ] {
        *field = field.map(|value| rounded(value, decimals));
    }
    // A sigma of zero would make a script that weights rows by it divide by zero.
    row.rda_sigma_percent = row.rda_sigma_percent.map(|sigma| sigma.max(1e-4));
    row
}

/// The names of a CSV file's columns.
pub struct Columns(Vec<String>);

impl Columns {
    pub fn of(row: &Fields) -> Self {
        Self(row.keys().cloned().collect())
    }

    pub fn of_header(line: &str) -> Self {
        Self(line.split(',').map(String::from).collect())
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.iter().any(|column| column == name)
    }

    pub fn header(&self) -> String {
        self.0.join(",") + "\n"
    }
}

/// One line of CSV in `columns`, or of JSON without them. A column that the row lacks stays empty. No field
/// may hold text that a CSV cell would have to quote.
pub fn line(row: Fields, columns: Option<&Columns>) -> String {
    let Some(Columns(names)) = columns else { return Value::Object(row).to_string() + "\n" };
    let cells = names.iter().map(|name| match row.get(name) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(number) => number.to_string(),
    });
    cells.collect::<Vec<_>>().join(",") + "\n"
}

/// Writes rows. It keeps nothing back itself, so the buffering is that of `out`.
pub struct RowWriter<W: Write> {
    out: W,
    style: Style,
    /// For CSV, those of the first row.
    columns: Option<Columns>,
}

impl<W: Write> RowWriter<W> {
    pub fn new(out: W, style: Style) -> Self {
        Self { out, style, columns: None }
    }

    pub fn write(&mut self, row: Fields) -> io::Result<()> {
        if self.style == Style::Csv && self.columns.is_none() {
            self.out.write_all(self.columns.insert(Columns::of(&row)).header().as_bytes())?;
        }
        self.out.write_all(line(row, self.columns.as_ref()).as_bytes())
    }

    /// Writes the [`fields`] of `reading`.
    pub fn write_reading<const N: usize>(
        &mut self,
        reading: &Reading,
        more: [(&'static str, Value); N],
    ) -> io::Result<()> {
        if N > 0 || self.style == Style::Csv {
            return self.write(fields(reading, more));
        }
        // A plain JSON row is written directly, since building a map of its fields takes longer than writing them.
        serde_json::to_writer(&mut self.out, &rounded_row(reading))?;
        self.out.write_all(b"\n")
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
