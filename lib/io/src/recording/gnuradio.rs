//! GNU Radio's File Meta Sink: segments of samples, each with a header before it or in a `.hdr` file.
//!
//! A segment ends at every stream tag and after a million samples. Its header is a dictionary of fixed
//! size, and then one of the other tags, such as `rx_freq`.

mod pmt;

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use pmt::Dictionary;
use prmg_core::sample::shifted;

use super::fact::{MAX_CENTER_HZ, Origin};
use super::layout::{Capture, Claims, Clock, Layout};
use super::magic;
use super::medium::Medium;
use super::paths::{extension, or_packed, unpacked};
use super::sample_type::{SampleType, Scalar};
use crate::{Error, Result};

const FIXED_HEADER_BYTES: usize = 149;
const MAX_HEADER_BYTES: u64 = 64 << 10;
const MAX_SEGMENTS: usize = 200_000;
/// A radio whose clock was never set counts from its start, or from 0. This is the year 2001.
const LEAST_UNIX_S: f64 = 1e9;
/// A longer step of the clock is a new setting of it, and a shorter one is an overflow.
const MAX_OVERFLOW_S: f64 = 60.0;

/// The file of headers and that of samples, if `path` is one of such a pair.
pub(super) fn find_detached(path: &Path) -> Option<(PathBuf, PathBuf)> {
    let (headers, data) = match extension(path).as_str() {
        "hdr" => (path.into(), or_packed(path.with_extension(""))),
        _ => (unpacked(path).with_added_extension("hdr"), path.into()),
    };
    let start =
        Medium::open(Some(&headers).filter(|it| it.is_file())?).ok()?.bytes_at(0, magic::BYTES).ok()?;
    magic::is_gnu_radio_header(&start).then_some((headers, data))
}

#[derive(Clone, Copy)]
struct SegmentHeader {
    header_bytes: u64,
    /// 0 until the segment is closed.
    data_bytes: u64,
    /// `None` for integers of 64 bits.
    sample_type: Option<SampleType>,
    rate_hz: f64,
    /// Whole seconds, and their fraction.
    time_s: [f64; 2],
    center_hz: Option<f64>,
}

impl SegmentHeader {
    /// `None` if no whole header stands there.
    fn at(headers: &mut Medium, offset: u64) -> Result<Option<Self>> {
        let Some(segment) = Self::parse(&headers.bytes_at(offset, FIXED_HEADER_BYTES)?) else {
            return Ok(None);
        };
        let extra_bytes = segment.header_bytes as usize - FIXED_HEADER_BYTES;
        let extra = headers.bytes_at(offset + FIXED_HEADER_BYTES as u64, extra_bytes)?;
        let center_hz = Dictionary::take(&mut &extra[..]).and_then(|tags| tags.number("rx_freq"));
        let center_hz = center_hz.filter(|hz| *hz > 0.0 && *hz <= MAX_CENTER_HZ);
        Ok((extra.len() == extra_bytes).then_some(Self { center_hz, ..segment }))
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let fields = Dictionary::take(&mut bytes)?;
        let scalar = match fields.number("type")? as i64 {
            0 => Some(Scalar::I8),
            1 => Some(Scalar::I16),
            2 | 3 => Some(Scalar::I32),
            5 => Some(Scalar::F32),
            6 => Some(Scalar::F64),
            _ => None,
        };
        let complex = fields.number("cplx")? != 0.0;
        Some(Self {
            header_bytes: Some(fields.number("strt")? as u64)
                .filter(|it| (FIXED_HEADER_BYTES as u64..=MAX_HEADER_BYTES).contains(it))?,
            data_bytes: fields.number("bytes")? as u64,
            sample_type: scalar.map(|scalar| SampleType { scalar, complex, big_endian: false }),
            rate_hz: fields.number("rx_rate").filter(|hz| hz.is_finite())?,
            time_s: fields.numbers("rx_time").try_into().ok()?,
            center_hz: None,
        })
    }

    fn utc(&self) -> Option<Timestamp> {
        let [whole_s, fraction_s] = self.time_s;
        shifted(Timestamp::from_second(whole_s as i64).ok().filter(|_| whole_s >= LEAST_UNIX_S)?, fraction_s)
    }
}

/// Turns the segments' times into lost samples and breaks.
struct SegmentChain {
    last: SegmentHeader,
    frame_bytes: u64,
    stored: u64,
    /// The writer leaves the time as it was when another tag ends a segment, and lags by this from then on.
    lag_s: f64,
}

impl SegmentChain {
    fn link(&mut self, next: SegmentHeader, header_bytes: u64) -> Capture {
        let last = std::mem::replace(&mut self.last, next);
        let samples = last.data_bytes / self.frame_bytes;
        self.stored += samples;
        let mut capture = Capture {
            first_sample: self.stored,
            header_bytes: header_bytes + last.data_bytes % self.frame_bytes,
            center_hz: next.center_hz,
            ..Capture::default()
        };
        let step_s = (next.time_s[0] - last.time_s[0]) + (next.time_s[1] - last.time_s[1]);
        let length_s = samples as f64 / last.rate_hz;
        if step_s == 0.0 {
            self.lag_s += length_s;
        } else if (step_s - length_s).abs() * last.rate_hz >= 1.0 {
            let lost_s = step_s - length_s - std::mem::take(&mut self.lag_s);
            match lost_s * last.rate_hz {
                lost @ -1.0.. if lost_s <= MAX_OVERFLOW_S => capture.lost_before = lost.round() as u64,
                _ => (capture.utc, capture.breaks_clock) = (next.utc(), true),
            }
        }
        capture
    }
}

/// `detached` has the headers, unless they stand in `data`. Segments are counted in the type that the user `told`.
pub(super) fn read_headers(
    data: &mut Medium,
    detached: Option<&mut Medium>,
    told: Option<SampleType>,
) -> Result<Layout> {
    let (name, length, is_inline) = (data.name().to_owned(), data.length(), detached.is_none());
    let mut layout = Layout::headed("GNU Radio File Meta Sink", Origin::GnuRadioHeader, 0, data);
    let headers = detached.unwrap_or(data);
    let first = SegmentHeader::at(headers, 0)?
        .ok_or_else(|| Error::input(headers.name(), "its GNU Radio header is damaged or cut short"))?;
    let sample_type = told.or(first.sample_type).ok_or_else(|| {
        Error::input(&name, "its GNU Radio header states a type that is not read; record as floats or shorts")
    })?;
    let own_bytes = |segment: SegmentHeader| if is_inline { segment.header_bytes } else { 0 };
    let (center_hz, utc) = (first.center_hz, first.utc());
    layout.claims = Claims {
        sample_type: first.sample_type,
        sample_rate_hz: Some(first.rate_hz),
        center_hz,
        start: utc.map(Clock::Utc),
    };
    layout.captures = vec![Capture { header_bytes: own_bytes(first), center_hz, utc, ..Capture::default() }];

    let mut chain =
        SegmentChain { last: first, frame_bytes: sample_type.bytes() as u64, stored: 0, lag_s: 0.0 };
    let (mut header_start, mut data_end) = (0, 0u64);
    let length = length.unwrap_or(u64::MAX >> 1);
    for _ in 0..MAX_SEGMENTS {
        let last = chain.last;
        data_end = data_end.saturating_add(own_bytes(last)).saturating_add(last.data_bytes);
        header_start = if is_inline { data_end } else { header_start + last.header_bytes };
        let next = if data_end < length { SegmentHeader::at(headers, header_start)? } else { None };
        let fault = match next {
            Some(next) if (next.sample_type, next.rate_hz) == (first.sample_type, first.rate_hz) => {
                // A recorder that stops just as a segment is full leaves a header without samples.
                if data_end + own_bytes(next) < length {
                    let capture = chain.link(next, own_bytes(next));
                    layout.captures.push(capture);
                    continue;
                }
                None
            }
            Some(_) => Some("the sample rate or type changes, so it is read only that far"),
            None if data_end == length || layout.data_bytes.is_none() && last.data_bytes > 0 => None,
            None if data_end > length => Some("the file is cut short; it is read to its end"),
            None if last.data_bytes == 0 || !is_inline => {
                data_end = length;
                Some("its last header was never finished; it is read to its end")
            }
            None => Some("a header is damaged or cut short, so it is read only that far"),
        };
        layout.warnings.extend(fault.map(Into::into));
        layout.data_bytes = Some(data_end.min(length)).filter(|end| *end < u64::MAX >> 1);
        return Ok(layout);
    }
    Err(Error::input(
        name,
        format!("it has more segments than the limit of {MAX_SEGMENTS}; record with longer ones"),
    ))
}
