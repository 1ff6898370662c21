//! A PortaPack's capture: raw samples in `.C16` or `.C8`, and a `.TXT` of `key=value` lines beside it.

use std::path::{Path, PathBuf};

use super::fact::Origin;
use super::layout::Layout;
use super::medium::Medium;
use super::paths::{extension, sibling};
use super::text;
use crate::Result;

pub(super) fn find_side_file(path: &Path) -> Option<PathBuf> {
    matches!(extension(path).as_str(), "c16" | "c8").then(|| sibling(path, "txt"))?
}

pub(super) fn read_side_file(path: &Path, medium: &Medium) -> Result<Layout> {
    let mut layout = Layout::headed("PortaPack capture", Origin::SideFile, 0, medium);
    let Some(side_file) = find_side_file(path) else {
        return Ok(layout);
    };
    let lines = text::read_file(&side_file)?;
    let mut value_of = |key: &str| {
        let pairs = lines.split(['\n', '\r']).filter_map(|line| line.split_once('='));
        let mut values = pairs.filter(|(name, _)| name.trim().eq_ignore_ascii_case(key));
        let value = values.next()?.1.trim();
        let number = value.parse().ok().filter(|number: &f64| number.is_finite());
        let fault = match number {
            None => "is no number",
            Some(_) if values.any(|(_, other)| other.trim() != value) => "is contradicted by a later line",
            Some(_) => return number,
        };
        layout.warnings.push(format!("{key} in its side file, {}, {fault}", text::quoted(value)));
        None
    };
    layout.claims.sample_rate_hz = value_of("sample_rate");
    layout.claims.center_hz = value_of("center_frequency").filter(|center_hz| *center_hz != 0.0);
    Ok(layout)
}
