//! The transmit flowgraph.
