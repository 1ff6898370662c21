//! SDRangel's `.sdriq`: a header of 32 bytes with a checksum, then the samples.

use jiff::Timestamp;

use super::fact::Origin;
use super::layout::{Claims, Clock, Layout};
use super::medium::{Medium, little_endian};
use super::sample_type::{SampleType, Scalar};
use crate::{Error, Result};

const HEADER_BYTES: usize = 32;
const CHECKED_BYTES: usize = 28;
/// A start time below this counts seconds, as older releases of SDRangel wrote it, and otherwise
/// milliseconds. The value is the year 1973 in milliseconds and 5138 in seconds.
const LEAST_MILLISECONDS: u64 = 100_000_000_000;

pub(super) fn read_header(medium: &mut Medium) -> Result<Layout> {
    let header = medium.bytes_at(0, HEADER_BYTES)?;
    if header.len() < HEADER_BYTES {
        return Err(Error::input(medium.name(), "it ends within its header"));
    }
    let mut layout = Layout::headed("SDRangel sdriq", Origin::SdriqHeader, HEADER_BYTES as u64, medium);
    if u64::from(crc32fast::hash(&header[..CHECKED_BYTES])) != little_endian(&header[CHECKED_BYTES..]) {
        layout.warnings.push("the header fails its checksum (CRC), so nothing in it is believed".into());
        return Ok(layout);
    }
    let [rate_hz, center_hz, start, bits] =
        [0..4, 4..12, 12..20, 20..24].map(|at| little_endian(&header[at]));
    let start_ms = if start < LEAST_MILLISECONDS { start * 1000 } else { start };
    let start = i64::try_from(start_ms).ok().filter(|start_ms| *start_ms > 0);
    layout.claims = Claims {
        sample_type: match bits {
            16 => Some(SampleType::iq(Scalar::I16)),
            24 => Some(SampleType::iq(Scalar::I24In32)),
            _ => {
                layout.warnings.push(format!("the header states samples of {bits} bits, not of 16 or 24"));
                None
            }
        },
        sample_rate_hz: (rate_hz > 0).then_some(rate_hz as f64),
        center_hz: (center_hz > 0).then_some(center_hz as f64),
        start: start.and_then(|start_ms| Timestamp::from_millisecond(start_ms).ok()).map(Clock::Utc),
    };
    Ok(layout)
}
