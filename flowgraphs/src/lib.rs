//! The PRMG flowgraphs: settings in, a running flowgraph out.

mod outlet;
pub mod receive;
mod runtime;
pub mod transmit;

pub use runtime::{Running, isolate_runtime};
