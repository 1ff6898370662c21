//! What is known of particular loggers, whose headers do not say it.

use prmg_text::clock::DateOrder;

use super::column::Column;
use super::words::LATITUDE;
use crate::fix::{HeightDatum, TrackFormat};
use crate::log::Fact;
use crate::options::HeightUnit;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub format: TrackFormat,
    /// The keys of the one column that serves as the height, with its unit and its datum.
    pub height: Option<(&'static [&'static str], HeightUnit, Fact<HeightDatum>)>,
    /// The datum of a height whose name gives none.
    pub usual_datum: HeightDatum,
    pub date_order: Option<DateOrder>,
    /// Where degrees are whole numbers, lengths are whole millimetres.
    pub has_millimetres: bool,
    /// The table holds u-blox's UBX messages, whose lengths are millimetres however the degrees are written.
    pub is_ubx: bool,
    /// The clock is one that its owner sets, so it may show any zone.
    pub has_local_clock: bool,
    /// The key of a running counter that is steadier than the time stamps.
    pub steady_counter: Option<&'static str>,
}

impl Dialect {
    pub fn of(columns: &[Column]) -> Self {
        let keys: Vec<&str> = columns.iter().map(|column| column.key.as_str()).collect();
        let has = |key: &str| keys.contains(&key);
        let names = |name: &str| columns.iter().any(|column| column.name.eq_ignore_ascii_case(name));
        let is_garmin = (has("lcldate") && has("lcltime")) || has("utcofst");
        let in_feet = |keys, datum| Some((keys, HeightUnit::Foot, datum));
        // The telemetry log of a radio control, by OpenTX or EdgeTX. `Ele` is its elevator stick.
        let is_opentx =
            ["date", "time", "gps"].into_iter().all(has) && !columns.iter().any(|it| it.has(LATITUDE));
        let is_dji = has("updatetime") && has("flytime");
        let (format, height) = match () {
            _ if has("utctime") && (is_garmin || has("gpsfixstatus")) => {
                (TrackFormat::G3x, in_feet(&["altgps", "gpsaltitude"][..], Fact::default()))
            }
            // The log's `AltMSL` comes from the same fix, through a geoid model that it does not give.
            _ if is_garmin => {
                (TrackFormat::G1000, in_feet(&["altgps"], Fact::Stated(HeightDatum::Ellipsoid)))
            }
            _ if ["timestamp", "altitude", "course", "speed"].into_iter().all(has)
                && (has("bank") && has("pitch") || has("horizontalerror") && has("verticalerror")) =>
            {
                (TrackFormat::ForeFlight, in_feet(&["altitude"], Fact::default()))
            }
            _ if is_opentx && (has("galt") || has("alt")) => {
                let keys: &[&str] = if has("galt") { &["galt"] } else { &["alt"] };
                (TrackFormat::Csv, Some((keys, HeightUnit::Metre, Fact::default())))
            }
            _ => (TrackFormat::Csv, None),
        };
        // DJI's flight record as Flight Reader exports it, and the table of u-blox's u-center.
        let is_month_first = is_dji || ["Index", "UTC", "Alt (HAE)"].into_iter().all(names);
        let usual_datum = match () {
            // Litchi, a flight app for DJI's drones.
            _ if has("isflying") && has("ultrasonicheight") => HeightDatum::Takeoff,
            // ROS's NavSatFix, and Android's own location as GnssLogger and Sensor Logger write it.
            _ if has("status") && has("service") => HeightDatum::Ellipsoid,
            _ if has("elapsedrealtimenanos") || has("secondselapsed") && has("bearingaccuracy") => {
                HeightDatum::Ellipsoid
            }
            _ if has("fix") && has("provider") && keys[0] == "fix" => HeightDatum::Ellipsoid,
            _ => HeightDatum::default(),
        };
        Self {
            format,
            height,
            usual_datum,
            has_local_clock: is_opentx,
            steady_counter: is_dji.then_some("flytime"),
            is_ubx: has("itow") && has("hmsl"),
            date_order: is_month_first.then_some(DateOrder::MonthFirst),
            // MAVLink's messages, PX4's topics and UBX's.
            has_millimetres: ["relativealt", "altellipsoid", "timeusec", "timeutcusec", "hmsl"]
                .into_iter()
                .any(has),
        }
    }
}
