//! The transmitter's blocks: from the keying to the field at the observer.

pub mod combiner;
pub mod modulator;
pub mod pulse_audio;
