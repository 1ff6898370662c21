//! The modulator.
