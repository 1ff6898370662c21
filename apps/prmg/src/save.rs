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

/// Refuses to write to a file that is one of `inputs`, whatever leave was given.
pub fn require_apart<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> anyhow::Result<()> {
    let Ok(written) = path.canonicalize() else { return Ok(()) };
    let is_read = inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|read| read == written));
    ensure!(!is_read, "{}: this would overwrite an input; choose another name", path.display());
    Ok(())
}

pub fn text(path: &Path, force: bool, text: &str) -> anyhow::Result<()> {
    require_free(path, force)?;
    let file = if force { File::create(path) } else { File::create_new(path) };
    file.and_then(|mut file| file.write_all(text.as_bytes())).with_context(|| path.display().to_string())
}
