//! Where samples come from and go to: recordings, pipes and radios, behind the traits [`Source`] and [`Sink`].
//!
//! This crate knows samples, and nothing of the receiver that reads them.

pub mod radio;
pub mod recorder;
pub mod recording;
mod replace;

use jiff::Timestamp;
use num_complex::Complex32;
use prmg_core::sample::{AUDIO_RATES_HZ, IQ_RATES_HZ};
pub use prmg_core::sample::{SampleFormat, StreamInfo};
pub use prmg_core::{Error, Result, Setting};
pub use replace::{require_free, write_whole};

/// The outcome of one [`Source::read`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Delivery {
    /// This many whole samples lie at the start of the buffer.
    Samples(usize),
    /// This many samples were lost before the next one. Time goes on across them.
    Gap(u64),
    /// A new capture starts at the next sample. Both fields replace the earlier values.
    Capture {
        /// The centre from here on.
        center_hz: Option<f64>,
        /// When the next sample was taken.
        utc: Option<Timestamp>,
    },
    /// A warning for the user, which does not end the stream.
    Warning(String),
    /// Nothing came in time. Ask again.
    Idle,
    /// There is no more.
    End,
}

/// A stream of samples: a recording, a pipe or a radio.
pub trait Source: Send {
    /// What the stream is, at its start.
    fn info(&self) -> StreamInfo;

    /// Delivers the next samples into `buffer`, which holds one whole sample or more.
    /// Returns within about 100 ms, with [`Delivery::Idle`] if need be, so that a run can be stopped.
    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery>;

    /// Whether a read never waits for samples to arrive, as is true of a plain file. A flowgraph then reads
    /// on the thread that uses the samples, so that they are still in that core's cache.
    fn is_immediate(&self) -> bool {
        false
    }

    /// Called once after the last read, however the run ends. A source that records completes its files here.
    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A place for samples: a recording, a pipe or a radio. Full scale is 1.
pub trait Sink: Send {
    /// Takes all of `samples`. A sink for audio takes their real parts.
    fn write(&mut self, samples: &[Complex32]) -> Result<()>;

    /// Called once after the last write, however the run ends. Returns warnings for the user.
    fn finish(&mut self) -> Result<Vec<String>>;
}
