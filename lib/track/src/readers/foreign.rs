//! Files that hold a flight but are not read. Each is named, with a way to convert it.

use prmg_core::Setting;
use prmg_text::Text;

pub(super) fn is_in(text: &Text) -> bool {
    conversion(text).is_some()
}

pub(super) fn may_be_meant_as_track(text: &Text) -> bool {
    // Samples that reach the values of a line break or a space reach those of other control codes too.
    let controls = text.head.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
    let has_words =
        text.head.contains(['\n', '\r', ' ', ',']) || text.head.len() < 100 && text.head.is_ascii();
    is_in(text) || has_words && 50 * controls < text.head.len()
}

pub(super) fn why_it_is_not_read(text: &Text) -> String {
    match (conversion(text), &text.head_bytes[..]) {
        (Some((kind, remedy)), _) => format!("it is {kind}, which is not read; {remedy}"),
        (_, []) => "the file is empty".into(),
        (_, [b'P', b'K', 3, 4, ..]) => {
            "it is a zip archive; unpack the track from it or from a KMZ, or save a spreadsheet as CSV".into()
        }
        (
            _,
            [0x1F, 0x8B, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] | [b'B', b'Z', b'h', ..] | [0xFD, b'7', b'z', ..],
        ) => "it is compressed; unpack it first".into(),
        _ => format!(
            "it holds no track; expected NMEA, GPX, KML, RTKLIB, gpsd's JSON, a log of ArduPilot, PX4, \
             Garmin or ForeFlight, or a table with columns time, lat, lon and alt (name others with {})",
            Setting::TrackColumns
        ),
    }
}

/// What the file is, and how to make a track of it.
fn conversion(text: &Text) -> Option<(&'static str, &'static str)> {
    let (bytes, start) = (&text.head_bytes[..], text.head.trim_start());
    Some(match () {
        _ if start.starts_with('A') && text.head_lines().any(|line| line.starts_with("HFDTE")) => (
            "an IGC flight record",
            "convert it with `gpsbabel -i igc -f FILE -x track,name=GNSSALTTRK -o gpx -F track.gpx`",
        ),
        _ if text
            .head_lines()
            .take(3)
            .any(|line| line.starts_with(char::is_numeric) && line.contains(" --> ")) =>
        {
            (
                "a file of video subtitles (SRT), as DJI drones write",
                "export the same flight's log as CSV with Airdata or Flight Reader",
            )
        }
        _ if starts_with_two(bytes, tlog_entry_bytes) => (
            "a MAVLink telemetry log (.tlog)",
            "use the autopilot's own log, or convert it with `mavlogdump.py --format csv --types GPS_RAW_INT FILE > track.csv`",
        ),
        _ if (0..bytes.len().min(4096)).any(|at| starts_with_two(&bytes[at..], ubx_frame_bytes)) => {
            ("u-blox's binary UBX", "convert it with gpsd's `gpsdecode < FILE > track.json`")
        }
        _ if bytes.get(8..12) == Some(b".FIT") => {
            ("a Garmin FIT file", "convert it with `gpsbabel -i garmin_fit -f FILE -o gpx -F track.gpx`")
        }
        _ if start.starts_with('<') && start.contains("<TrainingCenterDatabase") => {
            ("a Garmin TCX file", "convert it with `gpsbabel -i gtrnctr -f FILE -o gpx -F track.gpx`")
        }
        _ if text.head_lines().next().is_some_and(|line| line.ends_with("RINEX VERSION / TYPE")) => {
            ("RINEX, raw observations without positions", "solve it with RTKLIB, and give the .pos file")
        }
        _ => return None,
    })
}

/// Whether `bytes` are one frame, or begin with two.
fn starts_with_two(bytes: &[u8], frame_bytes: fn(&[u8]) -> Option<usize>) -> bool {
    let rest = frame_bytes(bytes).and_then(|length| bytes.get(length..));
    rest.is_some_and(|rest| rest.is_empty() || frame_bytes(rest).is_some())
}

/// A big-endian Unix time in microseconds, and a packet of MAVLink 1 or 2, which may be signed.
fn tlog_entry_bytes(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [0, 3..=14, _, _, _, _, _, _, 0xFE, payload, ..] => Some(16 + usize::from(payload)),
        [0, 3..=14, _, _, _, _, _, _, 0xFD, payload, flags, ..] => {
            Some(20 + usize::from(payload) + 13 * usize::from(flags & 1))
        }
        _ => None,
    }
}

/// Two bytes of synchronisation, a class, a number, a 16-bit length, the payload and a checksum.
fn ubx_frame_bytes(bytes: &[u8]) -> Option<usize> {
    let [0xB5, 0x62, _, _, low, high, ..] = *bytes else { return None };
    Some(8 + usize::from(u16::from_le_bytes([low, high])))
}
