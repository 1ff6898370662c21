//! The antenna.
