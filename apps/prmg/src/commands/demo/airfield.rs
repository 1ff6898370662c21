//! The demo's airfield, and the whole chain from one of its beacons to a receiver in flight.

use std::sync::Arc;

use jiff::Timestamp;
use prmg_blocks::Reading;
use prmg_blocks::antenna::{Antenna, Glide, Localizer, Pattern};
use prmg_blocks::combiner::{Radiation, Reflector};
use prmg_blocks::pulse_audio::Timing;
use prmg_blocks::signal::Beacon;
use prmg_flightcheck::{Position, Site};
use prmg_flowgraphs::transmit::{self, Transmitter};
use prmg_flowgraphs::{Running, receive};

use crate::exit;
use crate::installation::{place, usual_frequency_hz};

pub const SPEED_M_PER_S: f64 = 70.0;
pub const GLIDE_ANGLE_DEG: f64 = 2.67;
/// From the threshold to the glide mast, along the runway and to its right.
const MAST_M: (f64, f64) = (300.0, -150.0);
pub const RATE_HZ: f64 = 32e3;
pub const CN0_DBHZ: f64 = 72.0;
/// The carrier's offset from the centre, which the receiver has to find by itself.
const OFFSET_HZ: f64 = 4e3;

pub fn site() -> prmg_blocks::Result<Site> {
    let (past_m, offset_m) = MAST_M;
    let text = format!(
        r#"
        runway = {{ name = "Demo 27", latitude_deg = 47.3, longitude_deg = 8.5, elevation_m = 410, bearing_deg = 274, length_m = 2500 }}
        glide = {{ past_threshold_m = {past_m}, offset_m = {offset_m}, angle_deg = {GLIDE_ANGLE_DEG}, frequency_hz = {} }}
        [localizer]
        beyond_end_m = 400
        frequency_hz = {}
        weights = [1, 0.05, 0.45, 0.05, 0.2]
        delta_weights = [0.55, 1, 0.5, 0.12, 0.45]
        "#,
        usual_frequency_hz(Beacon::Glide),
        usual_frequency_hz(Beacon::Localizer),
    );
    Site::parse("the demo's site", &text)
}

/// The place `out_m` before the threshold and `right_m` aside, that lies `above_deg` over the glide path.
pub fn on_approach(out_m: f64, right_m: f64, above_deg: f64) -> Position {
    let from_mast_m = (out_m + MAST_M.0).hypot(right_m - MAST_M.1);
    Position::new(-out_m, right_m, from_mast_m * (GLIDE_ANGLE_DEG + above_deg).to_radians().tan())
}

/// One beacon of the site as it really radiates.
#[derive(Clone, Copy)]
pub struct Installation {
    pub pattern: Pattern,
    pub position: Position,
    pub hangar: Option<Reflector>,
}

impl Installation {
    /// A beacon that is as the site says.
    pub fn sound(site: &Site, beacon: Beacon) -> prmg_blocks::Result<Self> {
        let antenna = match beacon {
            Beacon::Localizer => Antenna::Localizer(Localizer::tapered()),
            Beacon::Glide => Antenna::Glide(Glide::new(site.glide_angle_deg()?)?),
        };
        let ratio = match beacon {
            Beacon::Localizer => Pattern::ratio_for_sector(antenna, site.sector_width_deg()?)?,
            Beacon::Glide => antenna.usual_ratio(),
        };
        Ok(Self {
            pattern: Pattern::new(antenna, ratio, 0.0)?,
            position: site.antenna(beacon)?,
            hangar: None,
        })
    }

    pub fn beacon(&self) -> Beacon {
        self.pattern.antenna().beacon()
    }

    /// The RDA of the direct signal at a place by the antenna's formula, with no signal made.
    pub fn true_rda_percent(&self, at: Position) -> f64 {
        let sight = at.seen_from(self.position);
        self.pattern.rda_percent(if self.beacon() == Beacon::Glide {
            sight.elevation_deg
        } else {
            sight.azimuth_deg
        })
    }

    /// Starts both flowgraphs for an aircraft whose place at each time is `flight`.
    pub fn fly(
        &self,
        flight: impl Fn(f64) -> Option<Position> + Send + Sync + 'static,
        duration_s: f64,
        start_utc: Option<Timestamp>,
    ) -> prmg_blocks::Result<Link> {
        let (antenna, frequency_hz) = (self.position, usual_frequency_hz(self.beacon()));
        let observer = move |time_s| Some(place(flight(time_s)?, antenna));
        let direct = Radiation::new(*self.pattern.antenna(), frequency_hz, observer);
        let radiation = self.hangar.into_iter().fold(direct, Radiation::with_reflector);

        let mut settings = transmit::Settings::new(Timing::new(RATE_HZ)?, *self.pattern.feeder(), duration_s);
        settings.output.offset_hz = OFFSET_HZ;
        settings.output.cn0_dbhz = Some(CN0_DBHZ);
        settings.output.seed = self.beacon() as u64;
        let transmitter = Transmitter::new(&settings, Arc::new(radiation))?;

        let (sink, source) = transmit::loopback(RATE_HZ, Some(frequency_hz - OFFSET_HZ), start_utc);
        let receiver = receive::start(source, &receive::Settings::default())?;
        let transmitter = transmitter.start(vec![sink])?;
        exit::stop_on_signal(transmitter.control());
        Ok(Link { receiver, transmitter })
    }
}

/// A transmit and a receive flowgraph at work.
pub struct Link {
    /// Dropped first, since the transmitter may be waiting for it.
    receiver: Running<receive::Event>,
    transmitter: Running<transmit::Event>,
}

impl Link {
    pub fn readings(&self) -> impl Iterator<Item = Reading> {
        self.receiver.events().iter().filter_map(|event| match event {
            receive::Event::Reading(reading) => Some(reading),
            _ => None,
        })
    }

    pub fn wait(self) -> prmg_blocks::Result<()> {
        self.receiver.wait().and(self.transmitter.wait())
    }
}
