//! What the heights of Android's logging apps are measured from.
//!
//! Android gives heights above the ellipsoid, and many apps write them into GPX or KML unchanged, where heights
//! above sea level are expected. Only the app's name or a comment in the file tells.

use prmg_text::Text;

use crate::fix::HeightDatum;
use crate::log::{Fact, Log};

/// Notes in `log` what the start of `text` says of the datum.
pub(super) fn note_datum(text: &Text, log: &mut Log) {
    let end = ["<trkpt", "<when"].iter().filter_map(|first| text.head.find(first)).min();
    let preamble = text.head[..end.unwrap_or(text.head.len())].to_lowercase();
    // GPX names the app in the attribute `creator`, and KML in the element `atom:generator`.
    let app = ["creator=", "generator>"]
        .iter()
        .find_map(|key| preamble.split_once(key)?.1.split(['<', '>']).next());
    let app =
        app.and_then(|rest| rest.split(['"', '\'']).find(|it| !it.trim().is_empty())).unwrap_or_default();
    let has_separations = log.entries.iter().any(|entry| entry.fix.separation_m.is_some());
    match () {
        // GPS Logger by BasicAirData.
        _ if preamble.contains("altitudes = raw") => log.datum = Fact::Stated(HeightDatum::Ellipsoid),
        _ if preamble.contains("altitudes = corrected") => log.datum = Fact::Stated(HeightDatum::SeaLevel),
        // GPSLogger by Mendhak gives the separation exactly when it has subtracted it.
        _ if has_separations => log.datum = Fact::Stated(HeightDatum::SeaLevel),
        _ if ["opentracks", "osmtracker", "μlogger", "mendhak"].iter().any(|it| app.contains(it)) => {
            log.datum = Fact::Assumed(HeightDatum::Ellipsoid);
        }
        // OsmAnd corrects its heights only if the user has downloaded its geoid.
        _ => log.is_datum_open = app.contains("osmand"),
    }
}
