//! Writes a whole file atomically: a reader, a crash or a full disk leaves either the old file or the new one.
//!
//! The bytes go to a temporary file in the same folder, which is then renamed over the old one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result, Setting};

/// Linux gives up after this many symbolic links too.
const MOST_LINKS: usize = 40;

/// Writes `bytes` as the file at `path`, in one step. A file that exists is replaced only with `force`.
///
/// A symbolic link stays, and the file that it points to is replaced. That file keeps its permissions. A pipe, a
/// device or an open descriptor such as `/dev/stdout` cannot be replaced, and is simply written to.
pub fn write_whole(path: &Path, bytes: &[u8], force: bool) -> Result<()> {
    require_free(path, force)?;
    replace(path, bytes, File::sync_data).map_err(Error::io(path.display()))
}

/// Refuses to replace a file unless `force` is set. A pipe or a device loses nothing by being written to.
pub fn require_free(path: &Path, force: bool) -> Result<()> {
    if path.is_file() && !force {
        let cause = format_args!("the file exists; give {} to overwrite it", Setting::Overwrite);
        return Err(Error::input(path.display(), cause));
    }
    Ok(())
}

/// `sync` is called on the new file before it takes the place of the old one.
pub(crate) fn replace(path: &Path, bytes: &[u8], sync: fn(&File) -> io::Result<()>) -> io::Result<()> {
    let Some(target) = replaceable_file(path)? else {
        return File::options().append(true).open(path)?.write_all(bytes);
    };
    // Opening the old file for writing refuses one that is write-protected, which a rename would not.
    let old = target.exists().then(|| File::options().write(true).open(&target)?.metadata()).transpose()?;
    let create = |draft: &Path| File::options().write(true).create_new(true).open(draft);
    let draft = tempfile::Builder::new().prefix(".prmg-").make_in(folder_of(&target), create)?;
    if let Some(old) = old {
        // Only a privileged user may give a file away, and some file systems have no permissions.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(draft.as_file(), Some(old.uid()), Some(old.gid()));
        }
        let _ = draft.as_file().set_permissions(old.permissions());
    }
    draft.as_file().write_all(bytes)?;
    sync(draft.as_file())?;
    draft.persist(&target).map(drop).map_err(|failure| failure.error)
}

/// The regular file that `path` leads to through symbolic links, which need not exist yet. `None` if it leads to
/// anything else.
fn replaceable_file(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = fs::canonicalize(folder_of(&path))?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(None);
        }
        match path.symlink_metadata() {
            Ok(metadata) if metadata.is_symlink() => path = folder.join(path.read_link()?),
            Ok(metadata) if !metadata.is_file() => return Ok(None),
            _ => return Ok(Some(path)),
        }
    }
    Ok(None)
}

/// The folder that holds `path`, which is `.` for a bare name.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
