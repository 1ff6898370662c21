//! The FutureSDR blocks around a [`Source`] and a [`Sink`], with the recordings and radios of `prmg-io`.

mod sample;
mod sink;
mod source;

pub use prmg_io::{Delivery, SampleFormat, Sink, Source, StreamInfo, recording};
pub use sample::Sample;
pub use sink::{SinkBlock, SinkEvent};
pub use source::SourceBlock;

pub use crate::stream::Control;

/// The radios of `prmg-io`, and the recording of an input while it is received.
pub mod radio {
    pub use prmg_io::radio::*;

    pub use crate::receive::record::{RecordOptions, record};
}
