//! What every format's reader yields, and how the user's options complete it.

use jiff::SignedDuration;

use super::fix::{Accuracy, Clock, Fix, HeightDatum};
use crate::input::clock::{self, DateOrder};
use crate::input::text::Parsed;
use crate::statistics::median;

const MOST_FIXES: usize = 10_000_000;

/// What the user knows about a track file. Each overrides what the file says or leaves open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TrackOptions {
    /// What the heights are measured from.
    pub height_datum: Option<HeightDatum>,
    /// The time scale.
    pub clock: Option<Clock>,
    /// The accuracy of every fix.
    pub accuracy: Option<Accuracy>,
    /// How to read dates that do not start with the year.
    pub date_order: Option<DateOrder>,
}

/// What a format's reader found. The times are still those of the file's clock.
#[derive(Default)]
pub(super) struct Log {
    pub fixes: Vec<Fix>,
    /// `None` where the file does not say.
    pub clock: Option<Clock>,
    /// `None` where the file does not say.
    pub datum: Option<HeightDatum>,
    /// Entries without a time, a position or a right checksum.
    pub skipped: usize,
    pub warnings: Vec<String>,
}

impl Log {
    pub fn push(&mut self, fix: Fix) -> Parsed<()> {
        fix.validate()?;
        if self.fixes.len() == MOST_FIXES {
            return Err("the track is longer than the limit of 10 million fixes".into());
        }
        // Loggers write 0, 0 until they have a fix.
        if fix.latitude_deg == 0.0 && fix.longitude_deg == 0.0 {
            self.skipped += 1;
        } else {
            self.fixes.push(fix);
        }
        Ok(())
    }

    /// Brings the fixes to UTC and gives them their datum and accuracy. Says what it went by.
    pub fn settle(&mut self, options: &TrackOptions) -> Vec<String> {
        let origin = |told: bool, stated: bool, flag: &str| match (told, stated) {
            (true, _) => format!("from {flag}"),
            (false, true) => "from the file".into(),
            (false, false) => format!("assumed; see {flag}"),
        };
        let is_gps = options.clock.or(self.clock) == Some(Clock::Gps);
        let datum = options.height_datum.or(self.datum).unwrap_or_default();
        let lead_s = self.fixes.first().map_or(0, |fix| clock::leap_seconds(fix.utc));
        let states_accuracy = self.fixes.iter().any(|fix| fix.accuracy.is_some());
        for fix in &mut self.fixes {
            if is_gps {
                fix.utc -= SignedDuration::from_secs(clock::leap_seconds(fix.utc));
            }
            fix.height_datum = datum;
            fix.accuracy = options.accuracy.or(fix.accuracy);
        }

        let scale = if is_gps { format!("GPS time, {lead_s} s ahead of UTC") } else { "UTC".into() };
        let clock_origin = origin(options.clock.is_some(), self.clock.is_some(), "--track-clock");
        let datum_origin = origin(options.height_datum.is_some(), self.datum.is_some(), "--height-datum");
        let accuracy_origin = origin(options.accuracy.is_some(), states_accuracy, "--track-accuracy");
        let middle = |part: fn(Accuracy) -> f32| {
            let sigmas = self.fixes.iter().map(|fix| part(fix.accuracy.unwrap_or(Accuracy::PLAIN)).into());
            median(sigmas).unwrap_or_default()
        };
        let (horizontal_m, vertical_m) = (middle(|it| it.horizontal_m), middle(|it| it.vertical_m));
        vec![
            format!("times are {scale} ({clock_origin})"),
            match self.fixes.iter().any(|fix| fix.height_m.is_some()) {
                true => format!("heights are above {datum} ({datum_origin})"),
                false => "there are no heights".into(),
            },
            format!(
                "a typical fix is good to {horizontal_m:.2} m, {vertical_m:.2} m in height ({accuracy_origin})"
            ),
        ]
    }
}
