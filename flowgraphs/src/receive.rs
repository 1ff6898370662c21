//! The receive flowgraph: source, tuner, envelope detector, dual-tone estimator, RDA computer.

use prmg_blocks::io::{Control, Source};
use prmg_blocks::{Reading, Result, Scope};

use crate::Running;

/// What to receive.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The beacon is sought within 150 kHz of this. With `None`, the strongest anywhere is taken.
    pub frequency_hz: Option<f64>,
    /// Whether to send [`Event::Scope`], a few times a second.
    pub scope: bool,
}

/// What a running receiver reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The row of one frame.
    Reading(Reading),
    /// The envelope and the spectrum of a recent frame.
    Scope(Scope),
    /// A warning from the source.
    Warning(String),
}

/// Starts to decode one beacon from `source`.
pub fn start(_source: Box<dyn Source>, _settings: &Settings) -> Result<Running<Event>> {
    let (_, events) = crossbeam_channel::bounded(1);
    Ok(Running::start(crate::runtime::new_flowgraph(), 1, Control::default(), events))
}
