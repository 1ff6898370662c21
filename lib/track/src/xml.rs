//! The walk through an XML file that GPX and KML share: one element at a time, as far as the file goes.

use std::io::{BufRead, Read};

use prmg_text::{Parsed, Text};
use quick_xml::events::{BytesStart, Event};

use super::log::Log;
use crate::{Error, Result};

/// No tag or text of a real file comes near this, and the parser holds each in memory whole.
const LARGEST_EVENT_BYTES: u64 = 16 << 20;
/// The parser keeps the name of every open element.
const DEEPEST: usize = 256;

pub(super) enum Tag<'a> {
    Start(&'a BytesStart<'a>),
    /// The element's name without its prefix, and the text since the last start.
    End(&'a [u8], &'a str),
}

/// Whether the text is XML with an element called `root`, under any prefix.
pub(super) fn has_root(text: &Text, root: &str) -> bool {
    let has = |before: char| text.head.contains(&format!("{before}{root}"));
    text.head.trim_start().starts_with('<') && (has('<') || has(':'))
}

/// Hands each tag to `take`, with the number of elements around it. False if the file is cut short.
pub(super) fn walk(text: &mut Text, mut take: impl FnMut(Tag, usize) -> Parsed<()>) -> Parsed<bool> {
    let mut parser = quick_xml::Reader::from_reader((&mut text.reader).take(0));
    parser.config_mut().expand_empty_elements = true;
    let (mut buffer, mut value, mut depth) = (Vec::new(), String::new(), 0);
    loop {
        buffer.clear();
        parser.get_mut().set_limit(LARGEST_EVENT_BYTES);
        let event = parser.read_event_into(&mut buffer);
        if parser.get_ref().limit() == 0 || value.len() as u64 > LARGEST_EVENT_BYTES {
            return Err("an element is larger than the limit of 16 MB".into());
        }
        match event {
            Ok(Event::Eof) => return Ok(depth == 0),
            Err(_) if parser.get_mut().fill_buf().is_ok_and(<[u8]>::is_empty) => return Ok(false),
            Err(error) => return Err(format!("the XML is broken: {error}")),
            Ok(Event::Start(_)) if depth == DEEPEST => {
                return Err(format!("its elements are nested deeper than the limit of {DEEPEST}"));
            }
            Ok(Event::Start(tag)) => {
                take(Tag::Start(&tag), depth)?;
                depth += 1;
                value.clear();
            }
            Ok(Event::Text(part)) => value.push_str(&String::from_utf8_lossy(&part)),
            Ok(Event::CData(part)) => value.push_str(&String::from_utf8_lossy(&part)),
            Ok(Event::End(tag)) => {
                depth = depth.saturating_sub(1);
                take(Tag::End(tag.local_name().as_ref(), value.trim()), depth)?;
                value.clear();
            }
            Ok(_) => {}
        }
    }
}

/// `log` as a [`walk`] through `text` left it, or the walk's error with the number of its point.
pub(super) fn conclude(text: &Text, walked: Parsed<bool>, mut log: Log) -> Result<Log> {
    let number = log.fixes.len() + log.skipped + 1;
    let is_whole =
        walked.map_err(|cause| Error::input(&text.name, format_args!("at point {number}: {cause}")))?;
    log.warnings.extend((!is_whole).then(|| "it is cut short; its whole points are read".into()));
    Ok(log)
}
