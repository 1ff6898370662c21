//! NMEA 0183. GGA and GNS give the fixes, RMC and ZDA the date, GST the accuracy, and GSA whether
//! the height was measured.
//!
//! A fix has only a time of day. Each sentence is therefore placed within half a day of the one
//! before it, and a date, whenever it comes, anchors the fixes before and after it.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use prmg_text::clock::{self, DAY_S};
use prmg_text::{ParseResult, Text, number};

use crate::fix::{Accuracy, Clock, Fix, HeightDatum};
use crate::log::{Entry, Fact, FixKind, Log};
use crate::{Error, Result};

/// A GSA holds until the next, but no longer than this. Many receivers send it less often than their fixes.
const GSA_HOLDS_S: f64 = 5.0;

pub(super) fn is_in(text: &Text) -> bool {
    let names_a_fix = |rest: &str| matches!(rest.get(2..6), Some("GGA," | "RMC," | "GNS,"));
    text.head.split('$').skip(1).any(names_a_fix)
}

pub(super) fn read(text: &mut Text) -> Result<Log> {
    let mut reader = Reader::default();
    let mut line = Vec::new();
    while text.read_line(&mut line)? {
        // Binary may start with `#` as well, and have a sentence behind it.
        if line.starts_with(b"#") && line.iter().all(|byte| *byte >= b' ' || *byte == b'\t') {
            continue;
        }
        for sentence in line.split(|byte| *byte == b'$').skip(1) {
            reader.take(sentence).map_err(|cause| text.fault(cause))?;
        }
    }
    let log = if reader.full.entries.is_empty() { reader.flat } else { reader.full };
    if reader.day_zero.is_none() && !log.entries.is_empty() {
        return Err(Error::input(
            &text.name,
            "its fixes have no date; log RMC or ZDA sentences as well as GGA",
        ));
    }
    Ok(Log {
        clock: Fact::Stated(Clock::Utc),
        datum: Fact::Stated(HeightDatum::SeaLevel),
        repeats_epochs: true,
        ..log
    })
}

#[derive(Default)]
struct Reader {
    /// From GGA and GNS.
    full: Log,
    /// From RMC, without heights, for a log that has nothing better.
    flat: Log,
    /// The last sentence's time, from the midnight before the first.
    elapsed_s: Option<f64>,
    /// When `elapsed_s` is zero. Until a date comes, fixes count from the Unix epoch.
    day_zero: Option<Timestamp>,
    /// The `elapsed_s` of the last sentence with a date.
    dated_s: Option<f64>,
    /// The last GST, which may come before or after its fix.
    errors: Option<(Timestamp, Accuracy)>,
    /// The `elapsed_s` of the last GSA, which has no time of its own, and whether it says 2D.
    mode: Option<(f64, bool)>,
    /// The kind that the last GGA or GNS gave its fix.
    last_kind: Option<FixKind>,
    /// The time fields of the last fix in `full`, and of the last RMC that disowns its position. Either may come first.
    fix_hhmmss: Option<f64>,
    void_hhmmss: Option<f64>,
    uses_checksums: bool,
}

impl Reader {
    fn take(&mut self, sentence: &[u8]) -> ParseResult<()> {
        let Some(kind @ (b"GGA," | b"GNS," | b"RMC," | b"ZDA," | b"GST," | b"GSA,")) = sentence.get(2..6)
        else {
            return Ok(());
        };
        let fields: Vec<&str> = self.verified(sentence).map_or(Vec::new(), |body| body.split(',').collect());
        let field = |index: usize| fields.get(index).map_or("", |field| field.trim());
        match kind {
            b"GGA," | b"GNS," => {
                let entry = self.entry(kind == b"GGA,", field).filter(|_| fields.len() > 10);
                self.fix_hhmmss = entry.and(number(field(1)));
                self.full.push("", entry)?;
            }
            b"RMC," if field(2) == "V" || matches!(field(12), "E" | "N") => {
                self.void_hhmmss = number(field(1))
            }
            b"RMC," if field(2) == "A" => {
                self.void_hhmmss = None;
                let ddmmyy = format!("{:0>6}", field(9));
                let part = |at: usize| ddmmyy.get(at..at + 2)?.parse::<i8>().ok();
                let day = || Date::new(clock::full_year(part(4)?.into()), part(2)?, part(0)?).ok();
                let utc = self.time(field(1), day());
                let place = place([3, 4, 5, 6].map(field)).filter(|_| self.full.entries.is_empty());
                if let (Some(utc), Some((latitude_deg, longitude_deg))) = (utc, place) {
                    self.flat
                        .push("", Some(Entry::new(Fix::new(utc, latitude_deg, longitude_deg, None), None)))?;
                }
            }
            b"GSA," if matches!(field(2), "2" | "3") => self.take_mode(field(2) == "2"),
            b"ZDA," => {
                let day =
                    || Date::new(field(4).parse().ok()?, field(3).parse().ok()?, field(2).parse().ok()?).ok();
                // Before its first fix a receiver's calendar may still stand at its default.
                if !self.full.entries.is_empty() || day().is_some_and(|day| day.year() > 1980) {
                    self.time(field(1), day());
                }
            }
            b"GST," => {
                let stated = Accuracy::stated(number(field(6)), number(field(7)), number(field(8)));
                self.errors = stated.and_then(|stated| Some((self.time(field(1), None)?, stated)));
            }
            _ => {}
        }
        if self.fix_hhmmss.take_if(|it| Some(*it) == self.void_hhmmss).is_some() {
            self.full.entries.pop();
            self.full.skipped += 1;
        }
        if let (Some(entry), Some((utc, accuracy))) = (self.full.entries.last_mut(), self.errors)
            && entry.fix.utc == utc
        {
            entry.fix.accuracy = Some(accuracy);
        }
        Ok(())
    }

    /// A GSA belongs to the epoch of the sentence before it. There is one for each constellation, and one that
    /// says 3D settles it.
    fn take_mode(&mut self, is_2d: bool) {
        let Some(elapsed_s) = self.elapsed_s else { return };
        let is_2d = is_2d && self.mode != Some((elapsed_s, false));
        self.mode = Some((elapsed_s, is_2d));
        let now = clock::after(self.day_zero.unwrap_or(Timestamp::UNIX_EPOCH), elapsed_s);
        for entry in self.full.entries.iter_mut().rev().take(4).take_while(|it| Some(it.fix.utc) == now) {
            entry.kind = if is_2d { Some(FixKind::TwoDimensional) } else { self.last_kind };
        }
    }

    /// The sentence up to its checksum, if that is right. Only a log without any may go without.
    fn verified<'a>(&mut self, sentence: &'a [u8]) -> Option<&'a str> {
        let Some(star) = sentence.iter().position(|byte| *byte == b'*') else {
            return str::from_utf8(sentence).ok().filter(|_| !self.uses_checksums);
        };
        let stated = u8::from_str_radix(str::from_utf8(sentence.get(star + 1..star + 3)?).ok()?, 16).ok()?;
        let is_right = sentence[..star].iter().fold(0, |sum, byte| sum ^ byte) == stated;
        self.uses_checksums |= is_right;
        str::from_utf8(&sentence[..star]).ok().filter(|_| is_right)
    }

    fn entry<'a>(&mut self, is_gga: bool, field: impl Fn(usize) -> &'a str) -> Option<Entry> {
        // GGA has one digit for the kind of fix, and GNS one letter for each constellation, of which the best counts.
        let letters = [
            ("R", FixKind::RtkFixed),
            ("F", FixKind::RtkFloat),
            ("D", FixKind::Differential),
            ("APS", FixKind::Plain),
        ];
        let kind = match is_gga {
            true => FixKind::of_gga_quality(number(field(6))?)?,
            false => letters.into_iter().find(|(letters, _)| field(6).contains(|c| letters.contains(c)))?.1,
        };
        let (latitude_deg, longitude_deg) = place([2, 3, 4, 5].map(&field))?;
        let fix = Fix::new(self.time(field(1), None)?, latitude_deg, longitude_deg, number(field(9)))
            .with_separation(number(field(if is_gga { 11 } else { 10 })));
        self.last_kind = Some(kind);
        let is_2d = match self.mode.zip(self.elapsed_s) {
            Some(((gsa_s, is_2d), now_s)) if (now_s - gsa_s).abs() <= GSA_HOLDS_S => is_2d,
            _ => kind == FixKind::Plain && FixKind::lacks_satellites(number(field(7))),
        };
        let kind = Some(if is_2d { FixKind::TwoDimensional } else { kind });
        let hdop = number(field(8)).map(|hdop| hdop as f32);
        fix.validate().is_ok().then_some(Entry { hdop, ..Entry::new(fix, kind) })
    }

    /// The instant of a sentence, whose date, if it has one, also dates the fixes around it.
    fn time(&mut self, hhmmss: &str, day: Option<Date>) -> Option<Timestamp> {
        // A writer that prints the time as a number drops its leading zeros.
        let digits = hhmmss.find('.').unwrap_or(hhmmss.len());
        let hhmmss = "0".repeat(if hhmmss.is_empty() { 0 } else { 6usize.saturating_sub(digits) }) + hhmmss;
        let part = |digits: Option<&str>, below: f64| number(digits?).filter(|it| (0.0..below).contains(it));
        let of_day_s = 3600.0 * part(hhmmss.get(..2), 24.0)?
            + 60.0 * part(hhmmss.get(2..4), 60.0)?
            + part(hhmmss.get(4..), 61.0)?;
        let days = ((self.elapsed_s.unwrap_or(of_day_s) - of_day_s) / DAY_S).round();
        let elapsed_s = *self.elapsed_s.insert(days * DAY_S + of_day_s);
        if let Some(day) = day {
            let day_zero = clock::after(Offset::UTC.to_timestamp(day.into()).ok()?, -days * DAY_S)?;
            let before = self.day_zero.replace(day_zero).unwrap_or(Timestamp::UNIX_EPOCH);
            if before != day_zero {
                self.redate(before, day_zero, elapsed_s);
            }
            self.dated_s = Some(elapsed_s);
        }
        clock::after(self.day_zero.unwrap_or(Timestamp::UNIX_EPOCH), elapsed_s)
    }

    /// The first date moves all fixes so far. A later change of date, where two logs were joined,
    /// moves those that lead up to it without a pause, and have no date of their own.
    fn redate(&mut self, old_zero: Timestamp, new_zero: Timestamp, elapsed_s: f64) {
        let shift = new_zero.duration_since(old_zero);
        let is_first = old_zero == Timestamp::UNIX_EPOCH;
        let undated_s =
            self.dated_s.map(|it| elapsed_s - it).filter(|it| (0.0..10.0).contains(it)).unwrap_or(10.0);
        for log in [&mut self.full, &mut self.flat] {
            for Entry { fix, .. } in log.entries.iter_mut().rev() {
                let lead_s = elapsed_s - clock::seconds_between(old_zero, fix.utc);
                if !is_first && !(0.0..undated_s).contains(&(lead_s + 1e-3)) {
                    break;
                }
                fix.utc = fix.utc.checked_add(shift).unwrap_or(fix.utc);
            }
        }
    }
}

/// Latitude and longitude from `ddmm.mmm`, `N`, `dddmm.mmm`, `E`.
fn place([latitude, north, longitude, east]: [&str; 4]) -> Option<(f64, f64)> {
    let degrees = |text: &str, side: &str, [positive, negative]: [&str; 2]| {
        let value = number(text).filter(|value| *value >= 0.0 && value % 100.0 <= 60.0)?;
        let degrees = (value / 100.0).floor() + value % 100.0 / 60.0;
        (side == positive).then_some(degrees).or((side == negative).then_some(-degrees))
    };
    Some((degrees(latitude, north, ["N", "S"])?, degrees(longitude, east, ["E", "W"])?))
}
