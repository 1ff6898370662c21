//! Metadata as text, in whatever encoding an editor saved it, and the little of XML that recorders use.

use std::path::Path;

use regex_lite::Regex;

use super::medium::Medium;
use crate::{Error, Result};

/// The most that a metadata file or a side file may hold.
pub(super) const MAX_BYTES: u64 = 16 << 20;

pub(super) fn read_file(path: &Path) -> Result<String> {
    let mut medium = Medium::open(path)?;
    match medium.length() {
        Some(length) => read(&mut medium, 0, length),
        None => Err(Error::input(medium.name(), "metadata must be a file, and not a pipe or a device")),
    }
}

pub(super) fn read(medium: &mut Medium, offset: u64, length: u64) -> Result<String> {
    if length > MAX_BYTES {
        let cause = format!("the metadata takes {length} bytes, and the limit is {} MB", MAX_BYTES >> 20);
        return Err(Error::input(medium.name(), cause));
    }
    Ok(decode(medium.bytes_at(offset, length as usize)?))
}

/// UTF-8, or UTF-16 in either order, with or without a byte-order mark. All that we take from a
/// text is ASCII, so letters of a legacy code page may turn into replacement characters.
pub(super) fn decode(bytes: Vec<u8>) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|pair| unit(*pair));
        char::decode_utf16(units).map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let mut text: String = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => {
            String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into())
        }
    };
    text.retain(|letter| !matches!(letter, '\u{FEFF}' | '\0' | '\u{1A}'));
    text
}

/// A value from a file, for a message: in backticks, shortened, and with control characters escaped.
pub(super) fn quoted(value: &str) -> String {
    let start: String = value.chars().take(60).collect();
    format!("`{}{}`", start.escape_debug(), if start.len() < value.len() { "..." } else { "" })
}

/// The attributes of each XML tag of this name, as the text between the name and the `>`.
pub(super) fn xml_tags<'a>(xml: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    let tags = xml.split('<').skip(1).filter_map(move |tag| tag.split_once('>')?.0.strip_prefix(name));
    tags.filter(|rest| !rest.starts_with(char::is_alphanumeric))
}

/// The value of the first XML attribute of this name in `xml`.
pub(super) fn xml_attribute<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    let pattern = Regex::new(&format!(r#"\s{name}\s*=\s*["']([^"']*)["']"#)).ok()?;
    Some(pattern.captures(xml)?.get(1)?.as_str())
}
