//! Writes a plot or a page, and sees to it that nothing is overwritten without leave.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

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

/// The files that a recording of this name consists of, by their whole paths.
pub fn files_of(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let file = folder
        .canonicalize()
        .with_context(|| path.display().to_string())?
        .join(path.file_name().unwrap_or_default());
    let pair = ["sigmf-data", "sigmf-meta"];
    let is_of_pair =
        pair.iter().any(|name| file.extension().is_some_and(|own| own.eq_ignore_ascii_case(name)));
    let files = if is_of_pair { pair.map(|name| file.with_extension(name)).into() } else { vec![file] };
    Ok(files.into_iter().map(|file| file.canonicalize().unwrap_or(file)).collect())
}

pub fn text(path: &Path, force: bool, text: &str) -> anyhow::Result<()> {
    require_free(path, force)?;
    let file = if force { File::create(path) } else { File::create_new(path) };
    file.and_then(|mut file| file.write_all(text.as_bytes())).with_context(|| path.display().to_string())
}
