//! The flags that say what a track file leaves open.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use jiff::tz::TimeZone;
use prmg_flightcheck::{
    Accuracy, Clock, DateOrder, HeightDatum, HeightUnit, Track, TrackColumns, TrackLayout, TrackOptions,
};

use crate::input::time_zone;
use crate::units;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Track (each fact goes before what the file says of itself)")]
pub struct TrackArgs {
    /// What the heights are above: msl (sea level), ellipsoid or takeoff
    #[arg(long, value_name = "DATUM", value_parser = height_datum)]
    height_datum: Option<HeightDatum>,

    /// For heights above take-off, how high that point is above sea level [default: as the runway]
    #[arg(long = "takeoff-elevation", value_name = "LENGTH", value_parser = units::metres)]
    #[arg(allow_hyphen_values = true)]
    takeoff_elevation_m: Option<f64>,

    /// The unit of the heights: m, ft, cm or mm
    #[arg(long, value_name = "UNIT")]
    height_unit: Option<HeightUnit>,

    /// A table's columns by name, number or letter, such as time=Date+Time,lat=B,lon=C,height=4
    #[arg(long, value_name = "ROLE=COLUMN,...")]
    track_columns: Option<TrackColumns>,

    /// Zone of a track in local time: Europe/Prague, +02:00, UTC, or local for this computer's
    #[arg(long, value_name = "ZONE", value_parser = time_zone, allow_hyphen_values = true)]
    track_timezone: Option<TimeZone>,

    /// The track's time scale: utc or gps
    #[arg(long, value_name = "SCALE", value_parser = clock)]
    track_clock: Option<Clock>,

    /// Standard uncertainty of a fix: rtk, plain, or metres along each axis and in height, such as 0.5,1
    #[arg(long, value_name = "ACCURACY", value_parser = accuracy)]
    track_accuracy: Option<Accuracy>,

    /// How to read a date such as 04/05/2026: dmy or mdy
    #[arg(long, value_name = "ORDER", value_parser = date_order)]
    date_order: Option<DateOrder>,
}

impl TrackArgs {
    pub fn load(&self, path: &Path) -> Result<Track> {
        let mut options = TrackOptions::default();
        options.height_datum = self.height_datum;
        options.clock = self.track_clock;
        options.accuracy = self.track_accuracy;
        options.date_order = self.date_order;
        options.height_unit = self.height_unit;
        options.takeoff_elevation_m = self.takeoff_elevation_m;
        let mut layout = TrackLayout::default();
        layout.columns = self.track_columns.clone().unwrap_or_default();
        layout.time_zone = self.track_timezone.clone();
        Ok(Track::load_with(path, &options, &layout)?)
    }
}

fn height_datum(text: &str) -> Result<HeightDatum> {
    match text.to_lowercase().as_str() {
        "msl" | "sea-level" => Ok(HeightDatum::SeaLevel),
        "ellipsoid" => Ok(HeightDatum::Ellipsoid),
        "takeoff" | "take-off" => Ok(HeightDatum::Takeoff),
        _ => Err(anyhow!("expected msl, ellipsoid or takeoff")),
    }
}

fn clock(text: &str) -> Result<Clock> {
    match text.to_lowercase().as_str() {
        "utc" => Ok(Clock::Utc),
        "gps" | "gpst" => Ok(Clock::Gps),
        _ => Err(anyhow!("expected utc or gps")),
    }
}

fn date_order(text: &str) -> Result<DateOrder> {
    match text.to_lowercase().as_str() {
        "dmy" => Ok(DateOrder::DayFirst),
        "mdy" => Ok(DateOrder::MonthFirst),
        _ => Err(anyhow!("expected dmy or mdy")),
    }
}

fn accuracy(text: &str) -> Result<Accuracy> {
    let sigma_m = |text| units::metres(text).ok().filter(|it| (0.0..=1e3).contains(it)).map(|it| it as f32);
    let stated = || {
        let (horizontal, vertical) = text.split_once(',')?;
        Some(Accuracy::new(sigma_m(horizontal)?, sigma_m(vertical)?))
    };
    match text.to_lowercase().as_str() {
        "rtk" => Ok(Accuracy::RTK_FIXED),
        "plain" => Ok(Accuracy::PLAIN),
        _ => stated().context("expected rtk, plain, or two lengths such as 0.5,1"),
    }
}
