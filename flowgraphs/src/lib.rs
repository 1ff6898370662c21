//! The PRMG flowgraphs: settings in, a running flowgraph out.
//!
//! ```text
//! transmit  pulse audio -> Σ/Δ modulator => combiner -> sink
//! receive   source -> receiver (tuner -> envelope detector -> dual-tone estimator -> RDA computer) -> events
//! scan      source -> filter bank => for each channel, a receiver -> events
//! analyse   source -> analyser -> events
//! range     two of: source -> pair detector => range computer -> events; or source -> surveyor -> events
//! ```
//!
//! Each of these modules wires the blocks of [`prmg_blocks`] and starts them on threads of their own. The
//! [`Running`] that comes back delivers events, stops the run, and gives its first error.
//! They leave FutureSDR's process-wide configuration as it is. A program that has no flowgraphs of its own should
//! call [`isolate_runtime`] first in `main`.
//!
//! Between the receiver's blocks, stream tags carry lost and clipped samples, the centre frequency and
//! start time, the tuner's mixer, and the timing of each burst; [`prmg_blocks`] lists them. No tag leaves
//! a flowgraph: what they say comes out in the time, the frequency and the state of each reading.
//!
//! The crates whose types appear in our signatures are re-exported, so that their versions always match.

pub mod analyse;
mod chain;
pub mod misreading;
mod outlet;
pub mod range;
pub mod receive;
mod runtime;
pub mod scan;
pub mod transmit;

pub use crossbeam_channel;
pub use jiff;
pub use prmg_blocks;
pub use runtime::{Running, isolate_runtime};
