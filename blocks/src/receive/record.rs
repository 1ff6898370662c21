//! Records an input while it is received: all of it, or the beacon's channel alone.
//!
//! This belongs to the receiver because the channel is found by a tuner. Its public path is `io::radio`.

mod channel;

use std::path::Path;

use prmg_core::updated;
use prmg_io::recorder::{self, Keeper};

use crate::Result;
use crate::io::recording::{SigmfWriter, WriteOptions};
use crate::io::{Source, StreamInfo};

/// What to record.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RecordOptions {
    /// Replace files that exist.
    pub force: bool,
    /// Keep only the beacon's channel, at about this rate. With `None`, all is kept as it comes.
    pub rate_hz: Option<f64>,
    /// Where that beacon is sought. With `None`, it is the strongest in the input.
    pub frequency_hz: Option<f64>,
}

/// Wraps `source`, so that all that is read from it is also kept in the SigMF pair at `path`.
/// The pair is valid at every moment, and complete after [`Source::close`].
pub fn record(source: Box<dyn Source>, path: &Path, options: &RecordOptions) -> Result<Box<dyn Source>> {
    let info = source.info();
    let create = |stream: &StreamInfo| {
        SigmfWriter::create(
            path,
            stream,
            &updated!(WriteOptions { force: options.force, ..WriteOptions::default() }),
        )
    };
    let keeper: Box<dyn Keeper> = match options.rate_hz {
        Some(rate_hz) => channel::keeper(&info, rate_hz, options.frequency_hz, create)?,
        None => Box::new(create(&info)?),
    };
    Ok(recorder::tee(source, keeper, path))
}
