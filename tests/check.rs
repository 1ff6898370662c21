//! `prmg check`, on flights whose geometry and RDA come from closed forms and not from the product.

mod both;
mod clocks;
mod diagnosis;
mod drones;
mod faults;
mod files;
mod flight;
mod heights;
mod inputs;
mod measurements;
mod real_signals;
mod report;
mod runs;
mod scene;
mod stated;
mod tracks;
mod uncertainty;
mod verdicts;
