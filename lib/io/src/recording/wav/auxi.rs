//! The `auxi` chunk, in which SDR programs keep the centre and the start: binary, or XML.

use jiff::Timestamp;
use jiff::civil::DateTime;

use crate::recording::layout::{Claims, Clock, Layout};
use crate::recording::medium::little_endian;
use crate::recording::text;

/// The length of the binary form, which ends in the name of the file in which the recording goes on.
const FULL_BYTES: usize = 164;
const NEXT_FILE_OFFSET: usize = 68;

pub(super) fn read(body: Vec<u8>, layout: &mut Layout) {
    let xml = text::decode(body.clone());
    if xml.trim_start().starts_with('<') && xml.contains('>') && xml.contains('=') {
        read_xml(&xml, &mut layout.claims);
    } else if body.len() >= 36 {
        read_binary(&body, &mut layout.claims);
        layout.next_file = body.get(NEXT_FILE_OFFSET..).and_then(next_file);
    }
}

/// The name in the field for the next file, without the folder that it had on the recorder's computer. Some
/// recorders leave other bytes there, so only the name of a WAV file counts.
fn next_file(field: &[u8]) -> Option<String> {
    let path = String::from_utf8_lossy(field.split(|byte| *byte == 0).next()?);
    let name = path.rsplit(['/', '\\', ':']).next()?.trim();
    name.to_lowercase().ends_with(".wav").then(|| name.into())
}

fn read_xml(xml: &str, claims: &mut Claims) {
    let number = |name: &str| {
        text::xml_attribute(xml, name)?.parse::<f64>().ok().filter(|it| it.is_normal() && *it > 0.0)
    };
    claims.center_hz = number("RadioCenterFreq");
    let start =
        number("UTCSeconds").map(|seconds| Timestamp::from_millisecond((seconds * 1e3).round() as i64));
    claims.start = start.and_then(Result::ok).map(Clock::Utc);
}

fn read_binary(body: &[u8], claims: &mut Claims) {
    claims.center_hz = Some(little_endian(&body[32..36]) as f64).filter(|center_hz| *center_hz > 0.0);
    // SDRangel writes local time where the others write UTC. Its files are recognised, even if
    // renamed, by the stop time, which it leaves zero, and by the sample rate in the field after the centre.
    let may_be_sdrangel = body.len() == FULL_BYTES
        && body[16..32].iter().all(|byte| *byte == 0)
        && Some(little_endian(&body[36..40]) as f64) == claims.sample_rate_hz;
    let start = system_time(&body[..16]);
    claims.start = if may_be_sdrangel { start.map(Clock::Local) } else { start.and_then(Clock::utc) };
}

/// Windows' `SYSTEMTIME`.
fn system_time(bytes: &[u8]) -> Option<DateTime> {
    let [year, month, _weekday, day, hour, minute, second, milliseconds] =
        std::array::from_fn(|index| little_endian(&bytes[2 * index..][..2]));
    let small = |value: u64| i8::try_from(value).ok();
    let year = i16::try_from(year).ok().filter(|year| *year >= 1970)?;
    let nanoseconds = i32::try_from(milliseconds * 1_000_000).ok()?;
    DateTime::new(year, small(month)?, small(day)?, small(hour)?, small(minute)?, small(second)?, nanoseconds)
        .ok()
}
