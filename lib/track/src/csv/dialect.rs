//! What is known of particular loggers, whose headers do not say it.

use prmg_text::clock::DateOrder;

use super::column::Column;
use crate::fix::{HeightDatum, TrackFormat};
use crate::log::Said;
use crate::options::HeightUnit;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub format: TrackFormat,
    /// The keys of the one column that serves as the height, with its unit and its datum.
    pub height: Option<(&'static [&'static str], HeightUnit, Said<HeightDatum>)>,
    /// The datum of a height whose name gives none.
    pub usual_datum: HeightDatum,
    pub date_order: Option<DateOrder>,
    /// Where degrees are whole numbers, lengths are whole millimetres.
    pub has_millimetres: bool,
    /// They are so beside any degrees.
    pub is_ubx: bool,
}

impl Dialect {
    pub fn of(columns: &[Column]) -> Self {
        let keys: Vec<&str> = columns.iter().map(|column| column.key.as_str()).collect();
        let has = |key: &str| keys.contains(&key);
        let names = |name: &str| columns.iter().any(|column| column.name.eq_ignore_ascii_case(name));
        let is_garmin = (has("lcldate") && has("lcltime")) || has("utcofst");
        let in_feet = |keys, datum| Some((keys, HeightUnit::Foot, datum));
        let (format, height) = match () {
            _ if has("utctime") && (is_garmin || has("gpsfixstatus")) => {
                (TrackFormat::G3x, in_feet(&["altgps", "gpsaltitude"][..], Said::default()))
            }
            // The log's `AltMSL` comes from the same fix, through a geoid model that it does not give.
            _ if is_garmin => {
                (TrackFormat::G1000, in_feet(&["altgps"], Said::Stated(HeightDatum::Ellipsoid)))
            }
            _ if ["timestamp", "altitude", "course", "speed"].into_iter().all(has)
                && (has("bank") && has("pitch") || has("horizontalerror") && has("verticalerror")) =>
            {
                (TrackFormat::ForeFlight, in_feet(&["altitude"], Said::default()))
            }
            _ => (TrackFormat::Csv, None),
        };
        // DJI's flight record as Flight Reader exports it, and the table of u-blox's u-center.
        let is_month_first =
            has("updatetime") && has("flytime") || ["Index", "UTC", "Alt (HAE)"].into_iter().all(names);
        let usual_datum = match () {
            // Litchi, a flight app for DJI's drones.
            _ if has("isflying") && has("ultrasonicheight") => HeightDatum::Takeoff,
            // ROS's NavSatFix, and Android's own location as GnssLogger and Sensor Logger write it.
            _ if has("status") && has("service") => HeightDatum::Ellipsoid,
            _ if has("elapsedrealtimenanos") || has("secondselapsed") && has("bearingaccuracy") => {
                HeightDatum::Ellipsoid
            }
            _ => HeightDatum::default(),
        };
        Self {
            format,
            height,
            usual_datum,
            is_ubx: has("itow") && has("hmsl"),
            date_order: is_month_first.then_some(DateOrder::MonthFirst),
            // MAVLink's messages, PX4's topics and UBX's.
            has_millimetres: ["relativealt", "altellipsoid", "timeusec", "timeutcusec", "hmsl"]
                .into_iter()
                .any(has),
        }
    }
}
