//! The walk through an XML file that GPX and KML share: one element at a time, as far as the file goes.

use std::io::{BufRead, Read};

use jiff::Timestamp;
use prmg_text::{ParseResult, Text, clock};
use quick_xml::events::{BytesStart, Event};

use crate::log::Log;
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
pub(super) fn walk(
    text: &mut Text,
    mut take: impl FnMut(Tag, usize) -> ParseResult<()>,
) -> ParseResult<bool> {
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
            Err(error) => return Err(format!("the XML is broken: {error}").into()),
            Ok(Event::Start(_)) if depth == DEEPEST => {
                return Err(format!("its elements are nested deeper than the limit of {DEEPEST}").into());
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

/// Tells receivers apart in a file that names none: a track that runs mostly at the same time as an earlier
/// one is another receiver's.
#[derive(Default)]
pub(super) struct TrackEnds {
    /// The first entry of the track that is open.
    first: usize,
    /// The span of the longest track before it.
    longest: Option<[Timestamp; 2]>,
}

impl TrackEnds {
    pub fn end_track(&mut self, log: &mut Log) -> ParseResult<()> {
        let first = std::mem::replace(&mut self.first, log.entries.len());
        let mut times: Vec<Timestamp> = log.entries[first..].iter().map(|entry| entry.fix.utc).collect();
        times.sort_unstable();
        // A few stray dates must not stretch the span.
        let stray = times.len() / 20;
        let Some(own) = times.get(stray).map(|start| [*start, times[times.len() - 1 - stray]]) else {
            return Ok(());
        };
        let length_s = |[from, to]: [Timestamp; 2]| clock::seconds_between(from, to);
        let other = self.longest.unwrap_or([own[0]; 2]);
        let shared_s = length_s([own[0].max(other[0]), own[1].min(other[1])]);
        self.longest = Some(if length_s(own) > length_s(other) { own } else { other });
        if shared_s > length_s(own).min(length_s(other)) / 2.0 {
            let source = log.source(&format!("the track from point {}", first + 1))?;
            log.entries[first..].iter_mut().for_each(|entry| entry.source = source);
        }
        Ok(())
    }
}

/// `log` as a [`walk`] through `text` left it, or the walk's error with the number of its point.
pub(super) fn conclude(text: &Text, walked: ParseResult<bool>, mut log: Log) -> Result<Log> {
    let number = log.entries.len() + log.skipped + 1;
    let is_whole =
        walked.map_err(|cause| Error::input(&text.name, format_args!("at point {number}: {cause}")))?;
    log.warnings.extend((!is_whole).then(|| "it is cut short; its whole points are read".into()));
    Ok(log)
}
