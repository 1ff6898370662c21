//! Extensions, and the files that lie beside a recording.

use std::path::{Path, PathBuf};

use crate::replace::folder_of;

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

/// `path`, or if there is no such file, its packed form such as `path.gz`.
pub(super) fn or_packed(path: PathBuf) -> PathBuf {
    let packed = PACKED.iter().map(|packing| path.with_added_extension(packing));
    std::iter::once(path.clone()).chain(packed).find(|file| file.exists()).unwrap_or(path)
}

/// The file beside `path` that has the same stem and this extension, in whatever case.
pub(super) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let usual = [extension.to_lowercase(), extension.to_uppercase()].map(|case| path.with_extension(case));
    usual.into_iter().find(|file| file.exists()).or_else(|| {
        let wanted = path.with_extension(extension);
        let mut entries = folder_of(path).read_dir().ok()?.flatten();
        let found = entries.find(|entry| {
            let name = entry.file_name();
            wanted.file_name().is_some_and(|wanted| name.eq_ignore_ascii_case(wanted))
                && Path::new(&name).file_stem() == path.file_stem()
        });
        Some(path.with_file_name(found?.file_name()))
    })
}

/// Whether `name` stays within its folder. A name in a stranger's metadata must not lead out of it.
pub(super) fn is_bare_name(name: &str) -> bool {
    !name.contains('\\') && Path::new(name).file_name() == Some(name.as_ref())
}

/// Whether `path` is standard input, a named pipe or a device, which can be read only once.
pub(super) fn is_stream(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

/// Whether both are one regular file. Anything else is not opened, since opening a named pipe would block.
pub(super) fn is_same_file(first: &Path, second: &Path) -> bool {
    first.is_file() && second.is_file() && same_file::is_same_file(first, second).unwrap_or(false)
}

/// By how much the counter in a name rises from `earlier` to `later`, if the names differ in one number only.
pub(super) fn counter_step(earlier: &Path, later: &Path) -> Option<i64> {
    fn pieces(path: &Path) -> impl Iterator<Item = &[u8]> + Clone {
        path.as_os_str().as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
    }
    let number = |digits: &[u8]| str::from_utf8(digits).ok()?.parse::<i64>().ok();
    let mut changes = pieces(earlier).zip(pieces(later)).filter(|(old, new)| old != new);
    let (old, new) = changes.next()?;
    let (old, new) = (number(old)?, number(new)?);
    let is_only_change = changes.next().is_none() && pieces(earlier).count() == pieces(later).count();
    // The number may be a time of day, in which 1300 follows 1259.
    let is_clock_carry = old % 100 == 59 && new % 100 == 0;
    is_only_change.then_some(if is_clock_carry { 1 } else { new - old })
}

/// Of the files beside `path` whose names have the same letters, so that they differ only in a counter or a time,
/// the one that sorts next.
pub(super) fn next_in_series(path: &Path) -> Option<PathBuf> {
    let letters =
        |name: &std::ffi::OsStr| name.to_string_lossy().replace(|sign: char| !sign.is_alphabetic(), "");
    let (own, names) =
        (path.file_name()?, folder_of(path).read_dir().ok()?.flatten().map(|it| it.file_name()));
    let next = names.filter(|name| name.as_os_str() > own && letters(name) == letters(own)).min()?;
    Some(path.with_file_name(next))
}
