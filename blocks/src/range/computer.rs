//! The range computer: it searches for the replies that follow our interrogations with a constant delay,
//! tracks them, and coasts briefly when they stop.
//!
//! `merge` puts both streams on one clock, and `rows` asks the `tracker` for a row every half second. The
//! tracker finds straight lines of distance against time with `search`, rejects the false ones with `trains`,
//! and fits the rest with `track`.

mod block;
mod merge;
mod rows;
mod search;
mod track;
mod tracker;
mod trains;

pub use block::RangeComputerBlock;
pub use rows::RangeComputer;
