//! gpsd's JSON, as `gpspipe -w` and `gpsdecode` print it. The fixes are its reports of class `TPV`.

use prmg_text::{ParseError, ParseResult, Text, clock};
use serde::Deserialize;

use crate::Result;
use crate::fix::{Clock, Fix, HeightDatum};
use crate::log::{Entry, Fact, FixKind, Log, MOST_SOURCES};

pub(super) fn is_in(text: &Text) -> bool {
    let has = |line: &str, word: &str| line.contains(&format!("\"{word}\""));
    let is_report =
        |line: &str| has(line, "class") && ["TPV", "SKY", "DEVICES"].iter().any(|it| has(line, it));
    text.head_lines().any(is_report)
}

/// The error estimates are left out: gpsd's manual says that their confidence is unknown.
#[derive(Deserialize)]
struct Tpv {
    class: String,
    #[serde(default)]
    device: String,
    #[serde(default)]
    mode: u8,
    status: Option<u8>,
    /// ISO 8601, or Unix time before release 2.96.
    time: Option<serde_json::Value>,
    lat: Option<f64>,
    lon: Option<f64>,
    #[serde(rename = "altMSL")]
    sea_level_m: Option<f64>,
    #[serde(rename = "altHAE")]
    ellipsoid_m: Option<f64>,
    #[serde(rename = "geoidSep")]
    separation_m: Option<f64>,
    /// The only height before release 3.20, with no defined datum.
    alt: Option<f64>,
}

impl Tpv {
    /// The datum of the best height that it has.
    fn datum(&self) -> Option<Fact<HeightDatum>> {
        (self.sea_level_m.map(|_| Fact::Stated(HeightDatum::SeaLevel)))
            .or(self.ellipsoid_m.map(|_| Fact::Stated(HeightDatum::Ellipsoid)))
            .or(self.alt.map(|_| Fact::default()))
    }

    fn entry(&self, datum: Option<Fact<HeightDatum>>) -> ParseResult<Option<Entry>> {
        let kind = match self.status {
            // Dead reckoning, a surveyed position and a simulation are no measurements.
            Some(5 | 7 | 8) => return Ok(None),
            _ if self.mode == 2 => FixKind::TwoDimensional,
            Some(2) => FixKind::Differential,
            Some(3) => FixKind::RtkFixed,
            Some(4) => FixKind::RtkFloat,
            _ => FixKind::Plain,
        };
        let (2 | 3, Some(time), Some(latitude_deg), Some(longitude_deg)) =
            (self.mode, &self.time, self.lat, self.lon)
        else {
            return Ok(None);
        };
        let utc = clock::instant(time.to_string().trim_matches('"'))?;
        let height_m = match datum {
            Some(Fact::Stated(HeightDatum::SeaLevel)) => self.sea_level_m,
            Some(Fact::Stated(_)) => self.ellipsoid_m,
            _ => self.alt,
        };
        let fix =
            Fix::new(utc, latitude_deg, longitude_deg, height_m).with_ellipsoid_height(self.ellipsoid_m);
        let fix = if fix.separation_m.is_none() { fix.with_separation(self.separation_m) } else { fix };
        Ok(Some(Entry::new(fix, Some(kind))))
    }
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut log = Log { clock: Fact::Stated(Clock::Utc), repeats_epochs: true, ..Log::default() };
    let (mut line, mut datum) = (Vec::new(), None);
    while text.read_line(&mut line)? {
        // `gpspipe -t` puts the computer's time before each report.
        let start = line.iter().position(|byte| *byte == b'{').unwrap_or(line.len());
        let is_tpv = line.windows(5).any(|word| word == b"\"TPV\"");
        if !is_tpv || line.starts_with(b"#") {
            continue;
        }
        let report = Tpv::deserialize(&mut serde_json::Deserializer::from_slice(&line[start..]));
        let taken = report.map_err(ParseError::json).and_then(|report| {
            // The first fix decides the datum of all.
            datum = datum.or(report.datum().filter(|_| report.mode == 3));
            if report.class != "TPV" {
                return Ok(());
            }
            log.push(&report.device, report.entry(datum)?)?;
            drop_superseded(&mut log.entries);
            Ok(())
        });
        if let Err(cause) = taken {
            log.warnings.push(text.forgive_if_last(cause)?);
        }
    }
    Ok(Log { datum: datum.unwrap_or_default(), ..log })
}

/// An epoch is reported again as more of it arrives, so the last entry replaces its device's one before,
/// unless it says less.
fn drop_superseded(entries: &mut Vec<Entry>) {
    let [earlier @ .., last] = &entries[..] else { return };
    let of_device =
        earlier.iter().enumerate().rev().take(MOST_SOURCES).find(|(_, it)| it.source == last.source);
    if let Some((index, before)) =
        of_device.filter(|(_, it)| it.fix.utc == last.fix.utc && it.fix.is_near(&last.fix))
    {
        let is_poorer = last.kind == Some(FixKind::TwoDimensional) && before.kind != last.kind
            || last.fix.height_m.is_none() && before.fix.height_m.is_some();
        entries.remove(if is_poorer { earlier.len() } else { index });
    }
}
