//! The receiver's blocks: from samples at any rate to one row for every frame.

pub mod analyser;
mod band_plan;
mod burst_phase;
pub mod envelope;
pub mod estimator;
pub mod filter_bank;
mod framer;
mod intake;
pub mod rda;
pub mod receiver;
pub(crate) mod record;
pub mod spurious;
pub mod summary;
mod thresholded_mean;
pub mod tuner;
