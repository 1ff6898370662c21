//! The filter bank of a scan: an overlap-save channelizer, which cuts every channel of the band plan out of
//! a wide input at once.

mod bank;
mod block;

pub use bank::FilterBank;
pub use block::FilterBankBlock;

pub use super::band_plan::{Channel, channels_in};
