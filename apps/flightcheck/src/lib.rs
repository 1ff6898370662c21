//! Flight check of a PRMG beacon.

mod clock;
mod geometry;
mod site;
mod statistics;
mod table;
mod text;
mod track;
mod trajectory;

pub use geometry::{Position, Sight};
pub use prmg_blocks::{Error, Result};
pub use site::{Glide, Localizer, Runway, Site};
pub use track::{Accuracy, Clock, DateOrder, Fix, HeightDatum, Track, TrackFormat, TrackOptions};
pub use trajectory::Trajectory;
