//! The one error type of all prmg libraries.

use crate::Setting;

/// What went wrong, worded for the user: the file or setting, the cause, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is impossible, or one that is needed is missing.
    #[error("{0}")]
    Setting(String),
    /// An input is not what it claims to be.
    #[error("{name}: {cause}")]
    Input {
        /// The file or pipe.
        name: String,
        /// What is wrong with it, and the remedy if there is one.
        cause: String,
    },
    /// The operating system refused a read or a write.
    #[error("{name}: {cause}")]
    Io {
        /// The file or pipe.
        name: String,
        /// The refusal.
        cause: std::io::Error,
    },
    /// A radio could not be opened, or it failed.
    #[error("{0}")]
    Radio(String),
    /// FutureSDR could not wire or run a flowgraph.
    #[error("the flowgraph failed: {0}")]
    Flowgraph(String),
}

impl Error {
    /// An [`Error::Input`]: the file or pipe `name` is refused for `cause`.
    pub fn input(name: impl ToString, cause: impl ToString) -> Self {
        Self::Input { name: name.to_string(), cause: cause.to_string() }
    }

    /// For `map_err`: turns the operating system's error about the file or pipe `name` into an [`Error::Io`].
    pub fn io(name: impl ToString) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Self::Io { name: name.to_string(), cause }
    }

    /// The settings that it names as the cause or as the remedy.
    pub fn settings(&self) -> Vec<Setting> {
        Setting::named_in(&self.to_string())
    }
}

// This conversion is part of the released API, and Rust allows it only in the crate that defines `Error`.
#[cfg(feature = "futuresdr")]
impl From<futuresdr::runtime::Error> for Error {
    fn from(error: futuresdr::runtime::Error) -> Self {
        Self::Flowgraph(error.to_string())
    }
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
