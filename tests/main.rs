//! End-to-end tests of the `prmg` binary.

mod analyse;
mod architecture;
mod check;
mod demo;
mod monitor;
mod panics;
mod pattern;
mod radios;
mod range;
mod receive;
mod recordings;
mod released;
mod support;
mod transmit;
mod unfitted;
