//! The PRMG flowgraphs: settings in, a running flowgraph out.

mod chain;
mod outlet;
pub mod receive;
mod runtime;
pub mod scan;
pub mod transmit;

pub use runtime::{Running, isolate_runtime};
