//! The words that loggers name their columns with, and the splitting of a name into them.

pub(super) type Words = &'static [&'static str];

pub(super) const LATITUDE: Words = &["lat", "latitude"];
pub(super) const LONGITUDE: Words = &["lon", "long", "lng", "longitude"];
pub(super) const ANGLE_UNIT: Words = &[
    "deg",
    "degs",
    "degree",
    "degrees",
    "decimal",
    "dd",
    "rad",
    "radians",
    "semicircles",
    "e",
    "x",
    "n",
    "s",
    "w",
];

pub(super) const ALTITUDE: Words = &["alt", "altitude"];
pub(super) const HEIGHT: Words = &["height", "hgt", "ht"];
pub(super) const ELEVATION: Words = &["ele", "elev", "elevation"];
pub(super) const SEA_LEVEL: Words =
    &["msl", "amsl", "hmsl", "asl", "masl", "sea", "orthometric", "ortho", "egm", "navd"];
pub(super) const ELLIPSOID: Words = &["ellipsoid", "ellipsoidal", "ellip", "ell", "hae", "wgs"];
pub(super) const RELATIVE: Words = &["rel", "relative", "ato"];
/// Levels that a column may give, or that its heights may be above.
pub(super) const TAKEOFF: Words = &["takeoff", "take", "home", "launch"];
pub(super) const GEOID: Words = &["geoid"];
pub(super) const ABOVE: Words = &["above", "over", "from", "rel", "relative"];
pub(super) const LENGTH_UNIT: Words = &["m", "meter", "meters", "metre", "metres", "ft", "feet", "cm", "mm"];
/// Units and factors of length that are not read.
#[rustfmt::skip]
pub(super) const SCALE: Words = &[
    "km", "kilometers", "kilometres", "dm", "decimeters", "decimetres", "kft", "yd", "yards", "fl", "x", "10", "100", "1000",
];

pub(super) const TIME: Words =
    &["time", "timestamp", "datetime", "date", "stamp", "utc", "gpst", "epoch", "unix", "posix"];
pub(super) const UTC: Words = &["utc", "gmt", "zulu", "z", "unix", "posix"];
#[rustfmt::skip]
pub(super) const LOCAL: Words = &[
    "local", "lcl", "lt", "cet", "cest", "mez", "mesz", "eet", "eest", "bst", "msk", "ist", "jst", "est", "edt",
    "cst", "cdt", "mst", "mdt", "pst", "pdt", "aest", "aedt", "nzst", "nzdt", "sast", "wet", "hkt", "sgt", "kst",
    "europe", "america", "asia", "africa", "australia", "pacific", "atlantic",
];
/// Words of a time that runs from some start, and is no time of day.
pub(super) const COUNTER: Words =
    &["elapsed", "uptime", "tick", "ticks", "duration", "flight", "fly", "session", "runtime", "boot"];
pub(super) const ZONE: Words = &["offset", "ofst", "zone", "tz"];
pub(super) const WEEK: Words = &["week", "weeks", "wk", "gwk", "wn", "wnc"];
pub(super) const OF_WEEK: Words = &["tow", "itow", "sow", "gms"];
/// The units of time, each with its counts in a second.
pub(super) const TIME_UNITS: [(Words, f64); 4] = [
    (&["ns", "nsec", "nsecs", "nano", "nanos", "nanosec", "nanosecond", "nanoseconds"], 1e9),
    (&["us", "µs", "usec", "usecs", "micros", "microsecond", "microseconds"], 1e6),
    (&["ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds", "gms", "itow"], 1e3),
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
];

pub(super) const GNSS: Words = &["gps", "gnss", "rtk"];
/// Filler words, which do not count against a column being the antenna's own time or place.
#[rustfmt::skip]
const HARMLESS: Words = &[
    "position", "pos", "location", "aircraft", "drone", "uav", "vehicle", "osd", "fix", "in", "of", "the", "h", "t",
    "level", "mean", "off", "abs", "absolute", "since", "iso", "yyyy", "yyy", "yy", "hh", "ss", "sss", "i", "g",
    "update", "custom", "header", "field", "84", "96", "2008", "88", "1970", "8601",
];
/// Words which show that a column is something else, such as an error, a barometer's height or a target.
#[rustfmt::skip]
pub(super) const OTHER: Words = &[
    "acc", "accuracy", "err", "error", "sd", "std", "stdev", "sigma", "rms", "variance", "uncertainty", "diff", "delta",
    "baro", "barometric", "barometer", "pressure", "press", "density", "ind", "indicated", "cabin", "qnh", "agl",
    "ground", "gnd", "terrain", "terr", "dem", "dsm", "dtm", "srtm", "surface", "radar", "radio", "sonar", "vps", "lidar",
    "laser", "ultrasonic", "rangefinder", "undulation", "separation", "sep", "speed", "vel", "velocity", "rate", "ac",
    "accel", "acceleration", "gain", "max", "min", "limit", "start", "end", "origin", "target", "desired", "selected", "sel",
    "setpoint", "command", "waypoint", "wp", "base", "rc", "pilot", "operator", "angle", "sun",
];

#[rustfmt::skip]
const MEANINGFUL: [Words; 25] = [
    LATITUDE, LONGITUDE, ANGLE_UNIT, ALTITUDE, HEIGHT, ELEVATION, SEA_LEVEL, ELLIPSOID, RELATIVE, TAKEOFF, GEOID, ABOVE,
    LENGTH_UNIT, TIME, UTC, LOCAL, ZONE, WEEK, OF_WEEK, TIME_UNITS[0].0, TIME_UNITS[1].0, TIME_UNITS[2].0,
    TIME_UNITS[3].0, GNSS, HARMLESS,
];

pub(super) fn is_meaningful(word: &str) -> bool {
    MEANINGFUL.iter().any(|words| words.contains(&word))
}

/// The words of a name, in lower case: `GPSAltitude_ft` and `GPSALTITUDEFT` have `gps`, `altitude` and `ft`.
pub(super) fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.replace('⁶', " 6").replace('⁷', "7").chars().collect();
    let mut spaced = String::new();
    for (index, letter) in letters.iter().enumerate() {
        let before = letters[index.saturating_sub(1)];
        let starts_word = before.is_lowercase() || letters.get(index + 1).is_some_and(|it| it.is_lowercase());
        if (letter.is_uppercase() && starts_word) || letter.is_numeric() != before.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
    }
    let parts = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    parts.flat_map(|word| run_together(word, 3).unwrap_or(vec![word])).map(Into::into).collect()
}

/// Splits a word such as `terrainalt` into up to `most` known words; `None` if that cannot be done.
fn run_together(word: &str, most: usize) -> Option<Vec<&str>> {
    let is_known = |part: &str| part.len() > 1 && (is_meaningful(part) || OTHER.contains(&part));
    if is_known(word) {
        return Some(vec![word]);
    }
    let mut halves = (2..word.len().min(16)).rev().filter_map(|at| word.split_at_checked(at));
    halves.find_map(|(first, rest)| {
        let rest = (most > 1 && is_known(first)).then(|| run_together(rest, most - 1))??;
        Some([vec![first], rest].concat())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_words_in_any_case() {
        for (name, truth) in [
            ("GPSAltitude_ft", "gps altitude ft"),
            ("GPSALTITUDEFT", "gps altitude ft"),
            ("OSD.vpsHeight [ft]", "osd vps height ft"),
            ("terrainalt", "terrain alt"),
            ("latitudeE7", "latitude e 7"),
            ("E1 OilT", "e 1 oil t"),
            ("latency", "latency"),
        ] {
            assert_eq!(words(name).join(" "), truth);
        }
    }
}
