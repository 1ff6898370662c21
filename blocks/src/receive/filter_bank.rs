//! The filter bank of a scan: an overlap-save channelizer, which extracts every channel of the band plan from
//! a wide input at once.

mod bank;
mod block;

pub use bank::FilterBank;
pub use block::FilterBankBlock;

pub use super::band_plan::{Channel, channels_in};
