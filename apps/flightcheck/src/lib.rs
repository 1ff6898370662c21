//! Flight check of a PRMG beacon: from readings and a GNSS track to a verdict and a report.
//!
//! A [`Track`] is laid into the frame of a [`Site`] and cut into runs. Each run sets the [`Rows`] that
//! the receiver gave against the angle at which the antenna really was. [`judge`] does all of that and
//! holds the results against [`Limits`]; a [`Report`] shows them as one HTML page.
//!
//! ```no_run
//! use std::path::Path;
//!
//! use prmg_blocks::signal::Beacon;
//! use prmg_flightcheck::{Report, RowFilter, Rows, Settings, Site, Track, TrackOptions, judge};
//!
//! let site = Site::load(Path::new("site.toml"))?;
//! let track = Track::load(Path::new("flight.nmea"), &TrackOptions::default())?;
//! let rows = Rows::load(Path::new("rows.jsonl"), &RowFilter::default())?;
//! let check = judge(&site, &track, &rows, &Settings::new(Beacon::Localizer))?;
//! println!("{check}");
//! let page = Report::new("my-tool 1.0").add("Localizer", &check).html();
//! # Ok::<(), prmg_flightcheck::Error>(())
//! ```

mod alignment;
mod approach;
mod check;
mod clock;
mod geometry;
mod judge;
mod limits;
mod observer;
mod report;
mod response;
mod rows;
mod runs;
mod site;
mod statistics;
mod sweep;
mod table;
mod text;
mod track;
mod trajectory;
mod uncertainty;

pub use check::{Check, Finding, Quantity, Run, RunKind, Stretch, Verdict};
pub use geometry::{Position, Sight};
pub use judge::{Settings, TimeOffset, judge, require_overlap};
pub use limits::{Basis, Limits};
pub use prmg_blocks::{Error, Result};
pub use report::Report;
pub use rows::{RowFilter, Rows};
pub use site::{Glide, Localizer, Runway, Site};
pub use track::{Accuracy, Clock, DateOrder, Fix, HeightDatum, Track, TrackFormat, TrackOptions};
pub use trajectory::Trajectory;
