//! A track: the screened fixes of one flight, with what was assumed and what was wrong.

use std::path::Path;

use jiff::SignedDuration;
use prmg_core::Setting;
use prmg_text::{Text, clock};

use crate::fault::{self, Fault};
use crate::fix::{Accuracy, Clock, Fix, HeightDatum, TrackFormat};
use crate::log::{Entry, Fact, Log};
use crate::options::{HeightUnit, TrackLayout, TrackOptions};
use crate::{Error, Result, readers, screening};

/// A barometer drifts by this much between its zeroing and the first fix.
const ZERO_M: f64 = 0.5;

/// The fixes of one flight: at least one, in order of time, no two at one instant.
#[derive(Clone, Debug)]
pub struct Track {
    name: String,
    format: Option<TrackFormat>,
    fixes: Vec<Fix>,
    faults: Vec<Fault>,
    assumptions: Vec<String>,
    warnings: Vec<String>,
    starts_at_zero: bool,
    is_datum_open: bool,
}

impl Track {
    /// The format of the track in a file; `None` if it holds no track or cannot be read.
    pub fn format_of(path: &Path) -> Option<TrackFormat> {
        readers::format_of(&Text::open(path).ok()?)
    }

    /// Whether a file is a track or may be meant as one: it is text, or a log that must be converted first.
    pub fn may_be_in(path: &Path) -> bool {
        Text::open(path).is_ok_and(|text| readers::may_be_in(&text))
    }

    /// Reads and screens a track file of any format.
    pub fn load(path: &Path, options: &TrackOptions) -> Result<Self> {
        Self::load_with(path, options, &TrackLayout::default())
    }

    /// Reads and screens a track file whose columns or time zone the file itself may not tell.
    pub fn load_with(path: &Path, options: &TrackOptions, layout: &TrackLayout) -> Result<Self> {
        let options = options.completed()?;
        let mut text = Text::open(path)?;
        let (format, mut log) = readers::read(&mut text, &options, layout)?;
        if layout.time_zone.is_some() && !log.is_local && !log.entries.is_empty() {
            log.warnings
                .push(format!("its times are not local ones, so {} is passed over", Setting::TrackTimeZone));
        }
        Ok(Self { format: Some(format), ..Self::from_log(&text.name, log, &options)? })
    }

    /// A track of `fixes`, in any order. Of two at one instant the first is kept. Errors call it `name`.
    ///
    /// They are screened as a file's are. The screening looks no further than 10 minutes from a fix, so the last
    /// part of a growing flight can be screened on its own.
    pub fn from_fixes(name: &str, mut fixes: Vec<Fix>) -> Result<Self> {
        fixes.iter().try_for_each(Fix::validate).map_err(|cause| Error::input(name, cause))?;
        fixes.sort_by_key(|fix| fix.utc);
        let datum = fixes.first().map_or(HeightDatum::SeaLevel, |fix| fix.height_datum);
        let entry = |fix: Fix| Entry {
            own_accuracy: fix.accuracy.unwrap_or(Accuracy::PLAIN),
            ..Entry::new(fix, None)
        };
        let mut log =
            Log { entries: fixes.into_iter().map(entry).collect(), repeats_epochs: true, ..Log::default() };
        let faults = screen(name, &mut log, Clock::Utc, datum)?;
        Ok(Self::new(name, Log { notes: Vec::new(), ..log }, faults))
    }

    /// Applies the user's options to what a reader found, screens it, and notes what it went by.
    pub(crate) fn from_log(name: &str, mut log: Log, options: &TrackOptions) -> Result<Self> {
        let (scale, clock_origin) = log.clock.or_given(options.clock, Setting::TrackClock);
        let (datum, _) = log.datum.or_given(options.height_datum, Setting::HeightDatum);
        let unit = options.height_unit.filter(|_| log.unit.is_none()).unwrap_or(HeightUnit::Metre);
        let mut states_accuracy = false;
        for entry in &mut log.entries {
            let fix = &mut entry.fix;
            let lead_s = if scale == Clock::Gps { clock::leap_seconds(fix.utc) } else { 0 };
            fix.utc = fix.utc.checked_sub(SignedDuration::from_secs(lead_s)).unwrap_or(fix.utc);
            fix.height_m = fix.height_m.map(|height| unit.to_metres(height));
            let own = fix.accuracy.or(entry.kind.and_then(|kind| kind.accuracy(entry.hdop)));
            states_accuracy |= own.is_some();
            (entry.own_accuracy, fix.accuracy) = (own.unwrap_or(Accuracy::PLAIN), options.accuracy.or(own));
        }
        let faults = screen(name, &mut log, scale, datum)?;

        let lead_s = clock::leap_seconds(log.entries[0].fix.utc);
        log.notes.push(match scale {
            Clock::Gps => format!("times are GPS time, {lead_s} s ahead of UTC ({clock_origin})"),
            Clock::Utc if log.is_local => {
                format!("times are local (the zone is from {})", Setting::TrackTimeZone)
            }
            Clock::Utc => format!("times are UTC ({clock_origin})"),
        });
        let first_m = log.entries.iter().find_map(|entry| entry.fix.height_m);
        let starts_at_zero = log.datum == Fact::default()
            && options.height_datum.is_none()
            && first_m.is_some_and(|it| it.abs() <= ZERO_M);
        refer_heights(&mut log, options);

        let accuracy = if states_accuracy { Fact::Stated(()) } else { Fact::Assumed(()) };
        let ((), origin) = accuracy.or_given(options.accuracy.map(drop), Setting::TrackAccuracy);
        let Accuracy { horizontal_m, vertical_m } =
            Accuracy::typical_of(log.entries.iter().map(|it| it.fix.accuracy));
        log.notes.push(format!(
            "a typical fix is good to {horizontal_m:.2} m, {vertical_m:.2} m in height ({origin})"
        ));
        if log.skipped > 0 {
            log.notes.push(format!("entries left out for want of a time or a valid fix: {}", log.skipped));
        }
        Ok(Self { starts_at_zero, ..Self::new(name, log, faults) })
    }

    fn new(name: &str, log: Log, faults: Vec<Fault>) -> Self {
        Self {
            name: name.into(),
            format: None,
            fixes: log.entries.into_iter().map(|entry| entry.fix).collect(),
            faults,
            assumptions: log.notes,
            warnings: log.warnings.into_iter().map(|warning| named(name, warning)).collect(),
            starts_at_zero: false,
            is_datum_open: log.is_datum_open,
        }
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's format; `None` for a track that was made from fixes.
    pub fn format(&self) -> Option<TrackFormat> {
        self.format
    }

    /// All fixes.
    pub fn fixes(&self) -> &[Fix] {
        &self.fixes
    }

    /// The earliest fix.
    pub fn first(&self) -> &Fix {
        &self.fixes[0]
    }

    /// The latest fix.
    pub fn last(&self) -> &Fix {
        &self.fixes[self.fixes.len() - 1]
    }

    /// What the screening found, in order of kind and then of time.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The columns, clock, unit, datum and accuracy that were taken, and where each came from; a line each.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// Whether nothing states the datum and the first height is zero, as a height above take-off would be.
    pub fn starts_at_zero(&self) -> bool {
        self.starts_at_zero
    }

    /// Whether the heights, which are taken as above sea level, may just as well be above the ellipsoid. That is so
    /// where a file gives the same number for both.
    pub fn is_datum_open(&self) -> bool {
        self.is_datum_open
    }

    /// What was wrong with the file, short of an error. It includes a line for each kind among the faults.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn named(name: &str, warning: String) -> String {
    if warning.starts_with(&format!("{name}: ")) { warning } else { format!("{name}: {warning}") }
}

/// Screens `log`, and adds the faults to its warnings. It is an error if no fix remains.
fn screen(name: &str, log: &mut Log, scale: Clock, datum: HeightDatum) -> Result<Vec<Fault>> {
    let (all, had_warnings) = (log.entries.len(), !log.warnings.is_empty());
    let faults = screening::screen(log, scale, datum);
    log.warnings.extend(fault::warnings(&faults, all));
    if !log.entries.is_empty() {
        return Ok(faults);
    }
    Err(match log.warnings.first() {
        Some(warning) if had_warnings => {
            Error::Setting(named(name, warning.clone()) + ", and no fix remains")
        }
        Some(warning) => Error::input(name, format_args!("it holds no fix that can be used: {warning}")),
        None => Error::input(name, "it holds no fix with both a time and a position"),
    })
}

/// Gives each height its datum, and notes the unit and the datum.
fn refer_heights(log: &mut Log, options: &TrackOptions) {
    // A receiver that has only one of the two heights gives it for both, which makes the separation 0.
    let mut separations_m = log.entries.iter().filter_map(|entry| entry.fix.separation_m).peekable();
    let has_equal_heights = separations_m.peek().is_some() && separations_m.all(|it| it == 0.0);
    log.is_datum_open = (log.is_datum_open || has_equal_heights)
        && log.datum.value() == HeightDatum::SeaLevel
        && options.height_datum.is_none();
    let fact = if log.is_datum_open { Fact::default() } else { log.datum };
    let (datum, origin) = fact.or_given(options.height_datum, Setting::HeightDatum);
    if log.entries.iter().all(|entry| entry.fix.height_m.is_none()) {
        return log.notes.push("there are no heights".into());
    }
    if log.unit.is_some() || options.height_unit.is_some() {
        let (unit, origin) = log.unit.unwrap_or_default().or_given(options.height_unit, Setting::HeightUnit);
        log.notes.push(format!("heights are in {unit} ({origin})"));
    }
    log.notes.push(format!("heights are above {datum} ({origin})"));
    let (elevation, takeoff_m) = (Setting::TakeoffElevation, options.takeoff_elevation_m);
    if let Some(takeoff_m) = takeoff_m {
        log.notes.push(format!("that point is {takeoff_m} m above sea level (from {elevation})"));
    } else if datum == HeightDatum::Takeoff && options.height_datum.is_none() {
        log.warnings.push(format!(
            "its heights are above the take-off point; give {elevation}, or {} takeoff if that was on the runway",
            Setting::HeightDatum
        ));
    }
    // The geoid changes slowly, and some loggers give it only now and then.
    let mut separation_m = log.entries.iter().find_map(|entry| entry.fix.separation_m);
    for Entry { fix, .. } in &mut log.entries {
        separation_m = fix.separation_m.or(separation_m);
        fix.height_m = fix.height_m.map(|height_m| height_m + takeoff_m.unwrap_or(0.0));
        fix.height_datum = if takeoff_m.is_some() { HeightDatum::SeaLevel } else { datum };
        fix.separation_m = separation_m.filter(|it| *it != 0.0 && datum == HeightDatum::SeaLevel);
    }
}
