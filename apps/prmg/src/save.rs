//! Writes a plot or a page. Whether it may be written there was checked beforehand, in `files.rs`.

use std::path::Path;

use crate::wording;

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// Writes `text` in one step, so that a failure leaves an earlier file of that name whole.
pub fn text(path: &Path, force: bool, text: &str) -> anyhow::Result<()> {
    Ok(prmg_io::write_whole(path, wording::document(text).as_bytes(), force)?)
}
