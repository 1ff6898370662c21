//! Extensions, and the files that lie beside a recording.

use std::path::{Path, PathBuf};

/// The extensions of the two files of a SigMF pair.
pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";

/// The extension in lower case; empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The extensions that gzip and zstd add.
pub(super) const PACKED: [&str; 3] = ["gz", "zst", "zstd"];

/// The name that a file had before it was packed.
pub(super) fn unpacked(path: &Path) -> PathBuf {
    if PACKED.contains(&extension(path).as_str()) { path.with_extension("") } else { path.into() }
}

/// `path`, or if there is no such file, what was made of it by packing.
pub(super) fn or_packed(path: PathBuf) -> PathBuf {
    let packed = PACKED.iter().map(|packing| path.with_added_extension(packing));
    std::iter::once(path.clone()).chain(packed).find(|file| file.exists()).unwrap_or(path)
}

/// The file beside `path` that has the same stem and this extension, in whatever case.
pub(super) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let usual = [extension.to_lowercase(), extension.to_uppercase()].map(|case| path.with_extension(case));
    usual.into_iter().find(|file| file.exists()).or_else(|| {
        let wanted = path.with_extension(extension);
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let mut entries = folder.unwrap_or(Path::new(".")).read_dir().ok()?.flatten();
        let found = entries.find(|entry| {
            let name = entry.file_name();
            wanted.file_name().is_some_and(|wanted| name.eq_ignore_ascii_case(wanted))
                && Path::new(&name).file_stem() == path.file_stem()
        });
        Some(path.with_file_name(found?.file_name()))
    })
}
