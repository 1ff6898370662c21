//! gpsd's JSON, as `gpspipe -w` and `gpsdecode` print it. The fixes are its reports of class `TPV`.

use prmg_text::{Parsed, Text, clock, json_fault};
use serde::Deserialize;

use super::fix::{Accuracy, Clock, Fix, HeightDatum};
use super::log::{Log, Said};
use crate::Result;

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
    /// The only height before release 3.20, with no defined datum.
    alt: Option<f64>,
}

impl Tpv {
    /// The datum of the best height that it has.
    fn datum(&self) -> Option<Said<HeightDatum>> {
        (self.sea_level_m.map(|_| Said::Stated(HeightDatum::SeaLevel)))
            .or(self.ellipsoid_m.map(|_| Said::Stated(HeightDatum::Ellipsoid)))
            .or(self.alt.map(|_| Said::default()))
    }

    fn fix(&self, datum: Option<Said<HeightDatum>>) -> Parsed<Option<Fix>> {
        let accuracy = match self.status {
            Some(2) => Accuracy::DIFFERENTIAL,
            Some(3) => Accuracy::RTK_FIXED,
            Some(4) => Accuracy::RTK_FLOAT,
            // Dead reckoning, a surveyed position and a simulation are no measurements.
            Some(5 | 7 | 8) => return Ok(None),
            _ => Accuracy::PLAIN,
        };
        let (3, Some(time), Some(latitude_deg), Some(longitude_deg)) =
            (self.mode, &self.time, self.lat, self.lon)
        else {
            return Ok(None);
        };
        let utc = clock::instant(time.to_string().trim_matches('"'))?;
        let height_m = match datum {
            Some(Said::Stated(HeightDatum::SeaLevel)) => self.sea_level_m,
            Some(Said::Stated(_)) => self.ellipsoid_m,
            _ => self.alt,
        };
        let fix =
            Fix::new(utc, latitude_deg, longitude_deg, height_m).with_ellipsoid_height(self.ellipsoid_m);
        Ok(Some(Fix { accuracy: Some(accuracy), ..fix }))
    }
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut log = Log { clock: Said::Stated(Clock::Utc), repeats_epochs: true, ..Log::default() };
    let (mut line, mut datum) = (Vec::new(), None);
    while text.read_line(&mut line)? {
        // `gpspipe -t` puts the computer's time before each report.
        let start = line.iter().position(|byte| *byte == b'{').unwrap_or(line.len());
        let is_tpv = line.windows(5).any(|word| word == b"\"TPV\"");
        if !is_tpv || line.starts_with(b"#") {
            continue;
        }
        let report = Tpv::deserialize(&mut serde_json::Deserializer::from_slice(&line[start..]));
        let taken = report.map_err(json_fault).and_then(|report| {
            // The first fix decides the datum of all.
            datum = datum.or(report.datum().filter(|_| report.mode == 3));
            if report.class == "TPV" { log.push_from(&report.device, report.fix(datum)?) } else { Ok(()) }
        });
        if let Err(cause) = taken {
            log.warnings.push(text.forgive_if_last(cause)?);
        }
    }
    // An epoch is reported again as more of it arrives, and of two at one instant the first is kept.
    log.fixes.reverse();
    log.receivers.places.reverse();
    Ok(Log { datum: datum.unwrap_or_default(), ..log })
}
