//! Streaming blocks for the decimetre-band instrument landing system PRMG.

pub mod antenna;
pub mod combiner;
mod dsp;
mod error;
pub mod io;
pub mod modulator;
pub mod pulse_audio;
mod reading;
pub mod signal;

pub use error::{Error, Result};
pub use reading::{Reading, Scope, State};
