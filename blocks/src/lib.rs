//! Streaming blocks for the decimetre-band instrument landing system PRMG.

pub mod antenna;
pub mod combiner;
mod dsp;
pub mod envelope;
mod error;
pub mod estimator;
pub mod filter_bank;
mod framer;
mod intake;
pub mod io;
pub mod modulator;
pub mod pulse_audio;
pub mod rda;
mod reading;
pub mod signal;
pub mod stream;
pub mod tuner;

pub use error::{Error, Result};
pub use reading::{Reading, Scope, State};
