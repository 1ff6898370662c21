//! Protects the user's files. Every command declares what it reads and what it writes, and [`Files::check`] runs
//! before the command does anything.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use prmg_blocks::io::recording::{self, ReadOptions};
use same_file::Handle;

/// The files of one run of a command. `-` is standard input or standard output.
#[derive(Default)]
pub struct Files {
    inputs: Vec<PathBuf>,
    /// The parts of each recording that is read. They may lead to further files, such as metadata.
    recordings: Vec<(Vec<PathBuf>, ReadOptions)>,
    /// Each with whether the user allows it to exist.
    outputs: Vec<(PathBuf, bool)>,
}

impl Files {
    pub fn reading(mut self, paths: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        self.inputs.extend(paths.into_iter().map(|path| path.as_ref().to_owned()));
        self
    }

    pub fn reading_recording(mut self, parts: &[PathBuf], options: ReadOptions) -> Self {
        self.recordings.push((parts.into(), options));
        self
    }

    pub fn writing(mut self, paths: impl IntoIterator<Item: AsRef<Path>>, force: bool) -> Self {
        self.outputs.extend(paths.into_iter().map(|path| (path.as_ref().to_owned(), force)));
        self
    }

    /// Refuses an output that is an input under any name or link, that another output goes to as well, that exists
    /// without `--force`, or that cannot be created.
    pub fn check(&self) -> Result<()> {
        self.protect_inputs()?;
        for (index, (path, _)) in self.outputs.iter().enumerate().filter(|(_, (path, _))| path != "-") {
            let name = path.display();
            ensure!(folder_of(path).is_dir(), "{name}: its folder does not exist");
            ensure!(!path.is_dir(), "{name}: it is a folder, and only files can be written");
            let is_shared = self.outputs[..index].iter().any(|(earlier, _)| is_same_place(earlier, path));
            ensure!(!is_shared, "{name}: two outputs would go to it, and they need a file each");
        }
        ensure!(
            self.outputs.iter().filter(|(path, _)| path == "-").count() < 2,
            "only files can take two outputs, which need a file each"
        );
        for (path, force) in self.outputs.iter().filter(|(path, _)| path != "-") {
            prmg_io::require_free(path, *force)?;
        }
        Ok(())
    }

    fn protect_inputs(&self) -> Result<()> {
        // Standard output is an output of every command. It is an input too after `prmg rx a.cs8 >> a.cs8`.
        let holds_data =
            |handle: &Handle| handle.as_file().metadata().is_ok_and(|it| it.is_file() && it.len() > 0);
        let standard =
            Handle::stdout().ok().filter(holds_data).map(|handle| ("standard output".into(), handle));
        let named =
            self.outputs.iter().filter_map(|(path, _)| Some((path.display().to_string(), identity(path)?)));
        let at_risk: Vec<(String, Handle)> = named.chain(standard).collect();
        if at_risk.is_empty() {
            return Ok(());
        }
        let recorded =
            self.recordings.iter().flat_map(|(parts, options)| recording::files_read(parts, options));
        for input in self.inputs.iter().cloned().chain(recorded) {
            let handle = if input == Path::new("-") { Handle::stdin().ok() } else { identity(&input) };
            if let Some((name, _)) = at_risk.iter().find(|(_, output)| Some(output) == handle.as_ref()) {
                bail!(
                    "{name}: this would overwrite the input {}, and not even --force may overwrite an input; \
                     choose another name",
                    input.display()
                );
            }
        }
        Ok(())
    }
}

/// What identifies a regular file, by whatever path or link it is reached. Nothing else is opened, since opening a
/// named pipe would block.
fn identity(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// Whether both lead to one file, which need not exist yet.
fn is_same_place(first: &Path, second: &Path) -> bool {
    let whole = |path: &Path| {
        let target = path.read_link().map_or(path.into(), |target| folder_of(path).join(target));
        Some(folder_of(&target).canonicalize().ok()?.join(target.file_name()?))
    };
    whole(first).is_some_and(|place| Some(place) == whole(second))
        || identity(first).is_some_and(|file| Some(file) == identity(second))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
