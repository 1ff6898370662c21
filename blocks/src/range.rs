//! Secondary-radar ranging with pulse pairs, as PRMG's range transponder and civil DME do it.
//!
//! An aircraft sends pairs of pulses at jittered times. The transponder answers each after a fixed delay,
//! among its answers to others, and the aircraft finds its own answers by their constant delay, or lag:
//!
//! ```text
//! interrogator -> transponder -> replies        -> pair detector -+
//!              -> interrogations                -> pair detector -+-> range computer -> rows
//! ```
//!
//! PRMG's own timing is not published, so the timing is a setting: a [`Code`]. A [`Surveyor`] learns it from a
//! recording, and a [`Simulation`] makes both recordings.
//!
//! The blocks pass [`PairEvent`]s to each other, which carry their own times, so no tags are needed.
//!
//! ```
//! use prmg_blocks::range::{Code, Interrogator, RangeComputer, Transponder};
//! use prmg_blocks::stream::{Piece, Stage};
//!
//! let clock = Piece::from(vec![0.0, 3.0]);
//! let sent = Interrogator::new(30.0, 1)?.run(&clock);
//! // The way there and back takes 100 µs.
//! let arrived = Piece::from(sent.samples.iter().map(|event| event.delayed(100e-6)).collect::<Vec<_>>());
//! let replies = Transponder::new(&Code::DME_X, 70.0, 2700.0, 2)?.run(&arrived);
//!
//! let mut rows = Vec::new();
//! RangeComputer::new(&Code::DME_X)?.process(&sent.samples, &replies.samples, &mut rows);
//! assert_eq!(rows.len(), 6);
//! assert!((rows[3].range_m.unwrap() - 14_989.6).abs() < 0.1);
//! # Ok::<(), prmg_blocks::Error>(())
//! ```

mod code;
mod computer;
mod detector;
mod event;
mod interrogator;
mod keyer;
mod row;
mod simulation;
mod survey;
mod transponder;

pub use code::{Code, load_code};
pub use computer::{RangeComputer, RangeComputerBlock};
pub use detector::{PairDetector, PairDetectorBlock};
pub use event::{Pair, PairEvent};
pub use interrogator::{Interrogator, InterrogatorBlock};
pub use row::{RangeReading, RangeReason};
pub use simulation::Simulation;
pub use survey::{Survey, Surveyor, SurveyorBlock};
pub use transponder::{Transponder, TransponderBlock};
