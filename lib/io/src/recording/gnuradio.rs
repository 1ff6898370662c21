//! GNU Radio's File Meta Sink: segments of samples, each with a header before it or in a `.hdr` file.
//!
//! A segment ends at every stream tag and after a million samples. Its header is a dictionary of fixed
//! size, and then one of the other tags, such as `rx_freq`.

mod pmt;

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use pmt::Dictionary;
use prmg_core::sample::shifted;

use super::description::ReadOptions;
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
/// An `rx_time` below this, the year 2001, is no Unix time but the count of a radio whose clock was never set.
const LEAST_UNIX_S: f64 = 1e9;
/// A forward jump of `rx_time` up to this is samples lost in an overflow. A longer one means that the clock was set.
const MAX_OVERFLOW_S: f64 = 60.0;
/// The sink's default for the most items in a segment.
const FULL_SEGMENT_ITEMS: u64 = 1_000_000;
/// Two rates are the same if they differ by less than this share, which covers the rounding of `rx_time`.
const RATE_TOLERANCE: f64 = 1e-7;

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
    /// The size of one item of the stream, which may be a vector of samples.
    item_bytes: u64,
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
        let item_bytes = fields.number("size").unwrap_or(0.0) as u64;
        // GNU Radio Companion has no complex integers, so it stores I and Q as a vector of two real numbers.
        let is_pair = scalar.is_some_and(|scalar| item_bytes == 2 * scalar.bytes() as u64);
        let complex = fields.number("cplx")? != 0.0 || is_pair;
        Some(Self {
            header_bytes: Some(fields.number("strt")? as u64)
                .filter(|it| (FIXED_HEADER_BYTES as u64..=MAX_HEADER_BYTES).contains(it))?,
            data_bytes: fields.number("bytes")? as u64,
            sample_type: scalar.map(|scalar| SampleType { scalar, complex, big_endian: false }),
            item_bytes,
            rate_hz: fields.number("rx_rate").filter(|hz| hz.is_finite())?,
            time_s: fields.numbers("rx_time").try_into().ok()?,
            center_hz: None,
        })
    }

    fn seconds_to(&self, next: &Self) -> f64 {
        (next.time_s[0] - self.time_s[0]) + (next.time_s[1] - self.time_s[1])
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
    rate_hz: f64,
    stored: u64,
    /// How far `rx_time` is behind. The sink does not advance it when a tag of another kind ends a segment.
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
        let step_s = last.seconds_to(&next);
        let length_s = samples as f64 / self.rate_hz;
        if step_s == 0.0 {
            self.lag_s += length_s;
        } else if (step_s - length_s).abs() * self.rate_hz >= 1.0 {
            let lost_s = step_s - length_s - std::mem::take(&mut self.lag_s);
            match lost_s * self.rate_hz {
                lost @ -1.0.. if lost_s <= MAX_OVERFLOW_S => capture.lost_before = lost.round() as u64,
                _ => (capture.utc, capture.breaks_clock) = (next.utc(), true),
            }
        }
        capture
    }
}

/// The rate at which `rx_time` advances through the segments, if that is not the stated one.
///
/// Without an `rx_rate` tag, the sink states the rate before its "Relative Rate Change", but advances the time by the
/// true rate. An overflow also makes a step of the time too long, but by another share each time. So a single step
/// counts only if no overflow can have caused it, or if it agrees with the rate that the user has `given`.
fn rate_by_times(segments: &[SegmentHeader], given_hz: Option<f64>) -> Option<f64> {
    let first = segments[0];
    let items = |segment: &SegmentHeader| segment.data_bytes / first.item_bytes.max(1);
    let is_same = |a: f64, b: f64| (a / b - 1.0).abs() < RATE_TOLERANCE;
    let steps = segments.windows(2).map(|pair| items(&pair[0]) as f64 / pair[0].seconds_to(&pair[1]));
    let mut rates_hz: Vec<f64> = steps.filter(|hz| hz.is_finite() && *hz > 0.0).collect();
    rates_hz.sort_by(f64::total_cmp);
    let median_hz = *rates_hz.get(rates_hz.len() / 2)?;
    let agreeing = rates_hz.iter().filter(|hz| is_same(**hz, median_hz)).count();
    let is_no_overflow = agreeing > 1
        || first.time_s == [0.0; 2]
        || items(&first) == FULL_SEGMENT_ITEMS
        || given_hz.is_some_and(|given_hz| is_same(given_hz, median_hz));
    // A radio's own time stamps may be off by a sample, which changes the rate of a step by far less than 1 %.
    let fits_stated = rates_hz.iter().any(|hz| (hz / first.rate_hz - 1.0).abs() < 0.01);
    let to_a_millihertz = (median_hz * 1e3).round() / 1e3;
    (2 * agreeing > rates_hz.len() && is_no_overflow && !fits_stated).then_some(to_a_millihertz)
}

/// `detached` has the headers, unless they stand in `data`. A sample type in `options` goes before the stated one.
pub(super) fn read_headers(
    data: &mut Medium,
    detached: Option<&mut Medium>,
    options: &ReadOptions,
) -> Result<Layout> {
    let (name, length, is_inline) = (data.name().to_owned(), data.length(), detached.is_none());
    let mut layout = Layout::headed("GNU Radio File Meta Sink", Origin::GnuRadioHeader, 0, data);
    let segments = read_segments(detached.unwrap_or(data), length, is_inline, &mut layout)?;
    let first = segments[0];
    let sample_type = options.sample_type.or(first.sample_type).ok_or_else(|| {
        Error::input(&name, "its GNU Radio header states a type that is not read; record as floats or shorts")
    })?;
    let has_vectors = first.sample_type.is_some_and(|stated| first.item_bytes > stated.bytes() as u64);
    let true_rate_hz = rate_by_times(&segments, options.sample_rate_hz).filter(|_| !has_vectors);
    if has_vectors {
        let bytes = first.item_bytes;
        layout
            .warnings
            .push(format!("its items are vectors of {bytes} bytes, which are read as consecutive samples"));
    }
    if let Some(rate_hz) = true_rate_hz.filter(|_| options.sample_rate_hz.is_none()) {
        layout.warnings.push(format!(
            "its header states {} kS/s, but its times advance at {} kS/s, as after a relative rate change; it is \
             read at that rate",
            first.rate_hz / 1e3,
            rate_hz / 1e3
        ));
    }

    let own_bytes = |segment: &SegmentHeader| if is_inline { segment.header_bytes } else { 0 };
    let (rate_hz, center_hz, utc) = (true_rate_hz.unwrap_or(first.rate_hz), first.center_hz, first.utc());
    layout.claims = Claims {
        sample_type: first.sample_type,
        sample_rate_hz: Some(rate_hz),
        center_hz,
        start: utc.map(Clock::Utc),
    };
    layout.captures = vec![Capture { header_bytes: own_bytes(&first), center_hz, utc, ..Capture::default() }];
    let frame_bytes = sample_type.bytes() as u64;
    let mut chain = SegmentChain { last: first, frame_bytes, rate_hz, stored: 0, lag_s: 0.0 };
    layout.captures.extend(segments[1..].iter().map(|next| chain.link(*next, own_bytes(next))));
    Ok(layout)
}

/// The headers of all segments that can be read, of which there is at least one. It notes in `layout` where the
/// data ends, and why if that is before `length`.
fn read_segments(
    headers: &mut Medium,
    length: Option<u64>,
    is_inline: bool,
    layout: &mut Layout,
) -> Result<Vec<SegmentHeader>> {
    let first = SegmentHeader::at(headers, 0)?
        .ok_or_else(|| Error::input(headers.name(), "its GNU Radio header is damaged or cut short"))?;
    let own_bytes = |segment: SegmentHeader| if is_inline { segment.header_bytes } else { 0 };
    let mut segments = vec![first];
    let (mut header_start, mut data_end) = (0, 0u64);
    let length = length.unwrap_or(u64::MAX >> 1);
    while segments.len() <= MAX_SEGMENTS {
        let last = segments[segments.len() - 1];
        data_end = data_end.saturating_add(own_bytes(last)).saturating_add(last.data_bytes);
        header_start = if is_inline { data_end } else { header_start + last.header_bytes };
        let next = if data_end < length { SegmentHeader::at(headers, header_start)? } else { None };
        let fault = match next {
            Some(next) if (next.sample_type, next.rate_hz) == (first.sample_type, first.rate_hz) => {
                // A recorder that stops just as a segment is full leaves a header without samples.
                if data_end + own_bytes(next) < length {
                    segments.push(next);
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
        return Ok(segments);
    }
    let cause = format!("it has more segments than the limit of {MAX_SEGMENTS}; record with longer ones");
    Err(Error::input(headers.name(), cause))
}
