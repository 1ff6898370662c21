//! Writes a plot or a page, and overwrites nothing without leave.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, ensure};

/// Refuses a name that is taken, for a command that wants to know before its work.
pub fn require_free(path: &Path, force: bool) -> anyhow::Result<()> {
    ensure!(force || !path.exists(), "{}: the file exists; give --force to overwrite it", path.display());
    Ok(())
}

pub fn text(path: &Path, force: bool, text: &str) -> anyhow::Result<()> {
    require_free(path, force)?;
    let file = if force { File::create(path) } else { File::create_new(path) };
    file.and_then(|mut file| file.write_all(text.as_bytes())).with_context(|| path.display().to_string())
}
