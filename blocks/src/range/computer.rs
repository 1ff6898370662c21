//! The range computer: it searches for the replies that keep a steady lag, tracks them, and coasts briefly.

mod block;
mod merge;
mod rows;
mod search;
mod track;
mod tracker;
mod trains;

pub use block::RangeComputerBlock;
pub use rows::RangeComputer;
