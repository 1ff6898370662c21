//! Streaming blocks for the decimetre-band instrument landing system PRMG.

mod dsp;
mod error;
pub mod io;
mod reading;
mod receive;
mod sample;
pub mod signal;
pub mod stream;
mod transmit;

pub use {crossbeam_channel, futuresdr, jiff, num_complex};

pub use error::{Error, Result};
pub use reading::{Reading, Reason, Scope, State};
pub use receive::{envelope, estimator, filter_bank, rda, tuner};
pub use transmit::{antenna, combiner, modulator, pulse_audio};
