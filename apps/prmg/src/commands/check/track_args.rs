//! The flags that say what a track file leaves open.

use std::path::Path;

use anyhow::Result;
use prmg_flightcheck::{Accuracy, Clock, DateOrder, HeightDatum, Track, TrackOptions};

use crate::units;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Track (each fact goes before what the file says of itself)")]
pub struct TrackArgs {
    /// What the heights are above: msl (sea level) or ellipsoid
    #[arg(long, value_name = "DATUM", value_parser = height_datum)]
    height_datum: Option<HeightDatum>,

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
        Ok(Track::load(path, &options)?)
    }
}

fn height_datum(text: &str) -> Result<HeightDatum, &'static str> {
    match text.to_lowercase().as_str() {
        "msl" | "sea-level" => Ok(HeightDatum::SeaLevel),
        "ellipsoid" => Ok(HeightDatum::Ellipsoid),
        _ => Err("expected msl or ellipsoid"),
    }
}

fn clock(text: &str) -> Result<Clock, &'static str> {
    match text.to_lowercase().as_str() {
        "utc" => Ok(Clock::Utc),
        "gps" | "gpst" => Ok(Clock::Gps),
        _ => Err("expected utc or gps"),
    }
}

fn date_order(text: &str) -> Result<DateOrder, &'static str> {
    match text.to_lowercase().as_str() {
        "dmy" => Ok(DateOrder::DayFirst),
        "mdy" => Ok(DateOrder::MonthFirst),
        _ => Err("expected dmy or mdy"),
    }
}

fn accuracy(text: &str) -> Result<Accuracy, &'static str> {
    let sigma_m = |text| units::metres(text).ok().filter(|it| (0.0..=1e3).contains(it)).map(|it| it as f32);
    let stated = || {
        let (horizontal, vertical) = text.split_once(',')?;
        Some(Accuracy::new(sigma_m(horizontal)?, sigma_m(vertical)?))
    };
    match text.to_lowercase().as_str() {
        "rtk" => Ok(Accuracy::RTK_FIXED),
        "plain" => Ok(Accuracy::PLAIN),
        _ => stated().ok_or("expected rtk, plain, or two lengths such as 0.5,1"),
    }
}
