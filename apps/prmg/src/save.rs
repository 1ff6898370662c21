//! Writes a plot or a page, and sees to it that no input is overwritten, and no other file without leave.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use crate::wording;

const SIGMF_PAIR: [&str; 2] = ["sigmf-meta", "sigmf-data"];

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// Refuses a name that is taken, for a command that wants to know before its work.
pub fn require_free(path: &Path, force: bool) -> anyhow::Result<()> {
    ensure!(force || !path.exists(), "{}: the file exists; give --force to overwrite it", path.display());
    Ok(())
}

/// Whether `path` exists and is one of `files`, by whatever name.
pub fn is_among(path: &Path, files: impl IntoIterator<Item: AsRef<Path>>) -> bool {
    let Ok(own) = path.canonicalize() else { return false };
    files.into_iter().any(|file| file.as_ref().canonicalize().is_ok_and(|other| other == own))
}

/// Refuses to write to a file that is one of `inputs`, whatever leave was given.
pub fn require_apart<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> anyhow::Result<()> {
    ensure!(
        !is_among(path, inputs),
        "{}: this would overwrite an input; choose another name",
        path.display()
    );
    Ok(())
}

fn is_of_pair(path: &Path) -> bool {
    SIGMF_PAIR.iter().any(|part| has_extension(path, part))
}

/// The SigMF pair that `path` may stand for: as either of its files, as their bare name, or as a shell
/// completes that up to the hyphen.
pub fn pair_of(path: &Path) -> [PathBuf; 2] {
    let bare =
        if is_of_pair(path) || has_extension(path, "sigmf-") { &path.with_extension("") } else { path };
    SIGMF_PAIR.map(|part| bare.with_added_extension(part))
}

/// The files of the recording that is read under this name.
pub fn files_read(path: &Path) -> Vec<PathBuf> {
    let pair: Vec<_> = pair_of(path).into_iter().filter(|part| part.exists()).collect();
    let is_alone = pair.is_empty() || (path.is_file() && !pair.iter().any(|part| part == path));
    if is_alone { vec![path.into()] } else { pair }
}

/// The files of a recording that is written under this name, by their whole paths. Refuses a folder that
/// does not exist.
pub fn files_written(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let folder = folder.canonicalize().with_context(|| path.display().to_string())?;
    let file = folder.join(path.file_name().unwrap_or_default());
    // The samples come first, so that a refusal names them.
    let files = if is_of_pair(&file) { pair_of(&file).into_iter().rev().collect() } else { vec![file] };
    Ok(files.into_iter().map(|file| file.canonicalize().unwrap_or(file)).collect())
}

pub fn text(path: &Path, force: bool, text: &str) -> anyhow::Result<()> {
    require_free(path, force)?;
    let file = if force { File::create(path) } else { File::create_new(path) };
    file.and_then(|mut file| file.write_all(wording::shown(text).as_bytes()))
        .with_context(|| path.display().to_string())
}
