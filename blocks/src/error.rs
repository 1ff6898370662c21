//! The one error type of the blocks and the flowgraphs.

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

impl From<futuresdr::runtime::Error> for Error {
    fn from(error: futuresdr::runtime::Error) -> Self {
        Self::Flowgraph(error.to_string())
    }
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// An [`Error::Input`].
pub(crate) fn refusal(name: impl ToString, cause: impl Into<String>) -> Error {
    Error::Input { name: name.to_string(), cause: cause.into() }
}

/// Turns the operating system's error into an [`Error::Io`].
pub(crate) fn io_error(name: impl ToString) -> impl FnOnce(std::io::Error) -> Error {
    move |cause| Error::Io { name: name.to_string(), cause }
}
