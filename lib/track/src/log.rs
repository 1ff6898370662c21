//! What every format's reader yields, and how the user's options complete it.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use prmg_core::Setting;
use prmg_text::Parsed;
use prmg_text::clock::{self, Stamp};

use super::fix::{Accuracy, Clock, Fix, HeightDatum};
use super::options::{HeightUnit, TrackOptions};
use super::receivers::Receivers;

pub(super) const MOST_FIXES: usize = 10_000_000;
/// A barometer drifts by this much between its zeroing and the first fix.
const ZERO_M: f64 = 0.5;
pub(super) const TOO_MANY_FIXES: &str = "the track is longer than the limit of 10 million fixes";

/// A fact about a whole file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Said<T> {
    Stated(T),
    /// What is usual, where the file says nothing.
    Assumed(T),
}

impl<T: Default> Default for Said<T> {
    fn default() -> Self {
        Self::Assumed(T::default())
    }
}

impl<T: Copy> Said<T> {
    pub fn value(self) -> T {
        let (Self::Stated(value) | Self::Assumed(value)) = self;
        value
    }

    /// What holds once the user has had their say with `setting`, and where that comes from.
    pub fn or_told(self, told: Option<T>, setting: Setting) -> (T, String) {
        match (told, self) {
            (Some(value), _) => (value, format!("from {setting}")),
            (None, Self::Stated(value)) => (value, "from the file".into()),
            (None, Self::Assumed(value)) => (value, format!("assumed; see {setting}")),
        }
    }
}

/// What a format's reader found. The times are still those of the file's clock.
#[derive(Default)]
pub(super) struct Log {
    pub fixes: Vec<Fix>,
    pub receivers: Receivers,
    pub clock: Said<Clock>,
    /// The times were in the zone that the user gave.
    pub is_local: bool,
    pub datum: Said<HeightDatum>,
    /// Nothing states the datum, and the first height is zero, as one above take-off is.
    pub starts_at_zero: bool,
    /// The unit from which the reader made metres. `None` if it left the numbers as they were.
    pub unit: Option<Said<HeightUnit>>,
    /// The format may report one epoch several times, so that is worth no warning.
    pub repeats_epochs: bool,
    /// Entries without a time, a position or a right checksum.
    pub skipped: usize,
    /// Which parts of the file were taken.
    pub notes: Vec<String>,
    /// Each without the file's name, unless it starts with that.
    pub warnings: Vec<String>,
}

impl Log {
    pub fn push(&mut self, fix: Fix) -> Parsed<()> {
        self.push_from("", Some(fix))
    }

    /// Adds an entry of one of the file's receivers. An entry without a fix is counted.
    pub fn push_from(&mut self, receiver: &str, fix: Option<Fix>) -> Parsed<()> {
        // Loggers write 0, 0 until they have a fix.
        let Some(fix) = fix.filter(|fix| fix.latitude_deg != 0.0 || fix.longitude_deg != 0.0) else {
            self.skipped += 1;
            return Ok(());
        };
        fix.validate()?;
        if self.fixes.len() == MOST_FIXES {
            return Err(TOO_MANY_FIXES.into());
        }
        self.receivers.push(receiver)?;
        self.fixes.push(fix);
        Ok(())
    }

    /// The instant of a time that is in the user's `zone` if it names none, and else in UTC.
    pub fn instant(&mut self, time: Stamp, zone: Option<&TimeZone>) -> Parsed<Timestamp> {
        self.is_local |= zone.is_some() && matches!(time, Stamp::Bare(_));
        time.in_zone(zone.unwrap_or(&TimeZone::UTC))
    }

    /// Leaves the fixes of one receiver, in order and in UTC, with their datum and accuracy. Says in the
    /// notes what it went by.
    pub fn settle(&mut self, options: &TrackOptions) {
        self.notes.extend(std::mem::take(&mut self.receivers).keep_best(&mut self.fixes));
        self.settle_times(options);
        self.settle_heights(options);
        self.settle_accuracy(options);
        if self.skipped > 0 {
            self.notes.push(format!("entries left out for want of a time or a valid fix: {}", self.skipped));
        }
    }

    fn settle_times(&mut self, options: &TrackOptions) {
        let (scale, origin) = self.clock.or_told(options.clock, Setting::TrackClock);
        let lead_s = self.fixes.first().map_or(0, |fix| clock::leap_seconds(fix.utc));
        self.notes.push(match scale {
            Clock::Gps => format!("times are GPS time, {lead_s} s ahead of UTC ({origin})"),
            Clock::Utc if self.is_local => {
                format!("times are local (the zone is from {})", Setting::TrackTimeZone)
            }
            Clock::Utc => format!("times are UTC ({origin})"),
        });
        for fix in self.fixes.iter_mut().filter(|_| scale == Clock::Gps) {
            let lead = SignedDuration::from_secs(clock::leap_seconds(fix.utc));
            fix.utc = fix.utc.checked_sub(lead).unwrap_or(fix.utc);
        }
        let all = self.fixes.len();
        self.fixes.sort_by_key(|fix| fix.utc);
        self.fixes.dedup_by_key(|fix| fix.utc);
        if self.fixes.len() < all && !self.repeats_epochs {
            self.warnings.push(format!(
                "{} of its {all} fixes repeat the time of another, and are left out; log a finer time",
                all - self.fixes.len()
            ));
        }
    }

    fn settle_heights(&mut self, options: &TrackOptions) {
        if self.fixes.iter().all(|fix| fix.height_m.is_none()) {
            return self.notes.push("there are no heights".into());
        }
        let (datum, origin) = self.datum.or_told(options.height_datum, Setting::HeightDatum);
        let (unit, unit_origin) =
            self.unit.unwrap_or_default().or_told(options.height_unit, Setting::HeightUnit);
        if self.unit.is_some() || options.height_unit.is_some() {
            self.notes.push(format!("heights are in {unit} ({unit_origin})"));
        }
        self.notes.push(format!("heights are above {datum} ({origin})"));
        if let Some(elevation_m) = options.takeoff_elevation_m {
            self.notes.push(format!(
                "that point is {elevation_m} m above sea level (from {})",
                Setting::TakeoffElevation
            ));
        } else if datum == HeightDatum::Takeoff && options.height_datum.is_none() {
            let remedy = format!(
                "give {}, or {} takeoff if that was on the runway",
                Setting::TakeoffElevation,
                Setting::HeightDatum
            );
            self.warnings.push(format!("its heights are above the take-off point; {remedy}"));
        }
        let first_m = self.fixes.iter().find_map(|fix| fix.height_m);
        self.starts_at_zero = self.datum == Said::default()
            && options.height_datum.is_none()
            && first_m.is_some_and(|it| it.abs() <= ZERO_M);
        let unapplied = if self.unit.is_some() { HeightUnit::Metre } else { unit };
        for fix in &mut self.fixes {
            let datum_m = options.takeoff_elevation_m;
            fix.height_m = fix.height_m.map(|height| unapplied.to_metres(height) + datum_m.unwrap_or(0.0));
            fix.height_datum = if datum_m.is_some() { HeightDatum::SeaLevel } else { datum };
            fix.separation_m = fix.separation_m.filter(|_| datum == HeightDatum::SeaLevel);
        }
    }

    fn settle_accuracy(&mut self, options: &TrackOptions) {
        let is_stated = self.fixes.iter().any(|fix| fix.accuracy.is_some());
        let said = if is_stated { Said::Stated(()) } else { Said::Assumed(()) };
        let ((), origin) = said.or_told(options.accuracy.map(drop), Setting::TrackAccuracy);
        self.fixes.iter_mut().for_each(|fix| fix.accuracy = options.accuracy.or(fix.accuracy));
        let Accuracy { horizontal_m, vertical_m } = Accuracy::typical_of(self.fixes.iter());
        self.notes.push(format!(
            "a typical fix is good to {horizontal_m:.2} m, {vertical_m:.2} m in height ({origin})"
        ));
    }
}
