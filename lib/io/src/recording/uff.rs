//! The XML format of Qt-DAB and related DAB receivers (`.uff`): XML, zeros as padding, and then the samples.

use jiff::civil::DateTime;

use super::fact::Origin;
use super::layout::{Capture, Claims, Clock, Layout};
use super::medium::Medium;
use super::sample_type::SampleType;
use super::text::{self, xml_attribute, xml_tags};
use crate::{Error, Result};

/// Qt-DAB pads its header to the first of these lengths, and its reader also takes the second.
const HEADER_BYTES: [usize; 2] = [5000, 2048];

pub(super) fn has_magic(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    start.trim_start_matches('\u{FEFF}').starts_with('<') && xml_tags(&start, "SDR").next().is_some()
}

pub(super) fn read_header(medium: &mut Medium) -> Result<Layout> {
    let header = medium.bytes_at(0, HEADER_BYTES[0])?;
    let xml_end = header.iter().position(|byte| *byte == 0).unwrap_or(header.len());
    let padding_end = xml_end + header[xml_end..].iter().take_while(|byte| **byte == 0).count();
    let Some(data_start) = HEADER_BYTES.into_iter().find(|end| (xml_end + 1..=padding_end).contains(end))
    else {
        return Err(Error::input(medium.name(), "its Qt-DAB header is damaged or cut short"));
    };
    let mut layout = Layout::headed("Qt-DAB XML", Origin::XmlHeader, data_start as u64, medium);
    if xml_end == 0 {
        // Qt-DAB writes the XML over the zeros only when the recording is stopped.
        layout.warnings.push("its Qt-DAB header was never written".into());
        return Ok(layout);
    }

    let xml = String::from_utf8_lossy(&header[..xml_end]);
    let channels: Vec<_> = xml_tags(&xml, "Channel").filter_map(|tag| xml_attribute(tag, "Value")).collect();
    let is_complex = channels.len() != 1;
    layout.swaps_iq = channels == ["Q", "I"];
    read_blocks(&xml, is_complex, &mut layout);
    layout.claims = Claims {
        sample_type: xml_tags(&xml, "Channels")
            .next()
            .and_then(|tag| sample_type(tag, is_complex, &mut layout)),
        sample_rate_hz: xml_tags(&xml, "Samplerate").next().and_then(hertz),
        center_hz: layout.captures[0].center_hz,
        start: xml_tags(&xml, "Time").next().and_then(start),
    };
    Ok(layout)
}

/// Each data block is a capture with a centre frequency of its own.
fn read_blocks(xml: &str, is_complex: bool, layout: &mut Layout) {
    let (mut captures, mut first_sample) = (Vec::new(), 0u64);
    for (block, frequency) in xml_tags(xml, "Datablock").zip(xml_tags(xml, "Frequency")) {
        captures.push(Capture { first_sample, center_hz: hertz(frequency), ..Capture::default() });
        let count: u64 = xml_attribute(block, "Count").and_then(|count| count.parse().ok()).unwrap_or(0);
        let counts_i_and_q = is_complex && xml_attribute(block, "Unit").is_none_or(|unit| unit == "Channel");
        first_sample = first_sample.saturating_add(if counts_i_and_q { count / 2 } else { count });
    }
    if !captures.is_empty() {
        layout.captures = captures;
    }
}

fn sample_type(channels: &str, complex: bool, layout: &mut Layout) -> Option<SampleType> {
    let container = xml_attribute(channels, "Container")?;
    let name =
        container.trim_end_matches("_t").replace("uint", "u").replace("int", "i").replace("float", "f");
    let order = if xml_attribute(channels, "Ordering") == Some("MSB") { "_be" } else { "" };
    let parsed = format!("c{name}{order}").parse::<SampleType>().ok();
    layout
        .warnings
        .extend(parsed.is_none().then(|| format!("its container {} is unknown", text::quoted(container))));
    parsed.map(|parsed| SampleType { complex, ..parsed })
}

fn hertz(tag: &str) -> Option<f64> {
    let unit = xml_attribute(tag, "Unit").unwrap_or("Hz");
    let thousands = ["Hz", "kHz", "MHz", "GHz"].iter().position(|known| known.eq_ignore_ascii_case(unit))?;
    let hz: f64 = format!("{}e{}", xml_attribute(tag, "Value")?, 3 * thousands).parse().ok()?;
    (hz > 0.0).then_some(hz)
}

fn start(tag: &str) -> Option<Clock> {
    let time: DateTime = xml_attribute(tag, "Value")?.trim().trim_end_matches('Z').parse().ok()?;
    if xml_attribute(tag, "Unit") == Some("UTC") { Clock::utc(time) } else { Some(Clock::Local(time)) }
}
