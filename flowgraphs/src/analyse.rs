//! The analyse flowgraph: source, analyser.

use prmg_blocks::analyser::{Analyser, Analysis};
use prmg_blocks::io::{Sample, Source};
use prmg_blocks::tuner::Seek;
use prmg_blocks::{Reading, Result};

use crate::Running;
use crate::chain::{Chain, with_sample_type};
use crate::outlet::Outlet;

/// What to analyse.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The beacon is sought within 150 kHz of this. With `None`, the strongest anywhere is taken.
    /// Detected audio has no frequency, and ignores it.
    pub frequency_hz: Option<f64>,
    /// Corrects for a receiving chain that is known to pass 1300 Hz this many decibels better than 2100 Hz.
    pub tone_balance_db: Option<f64>,
}

/// What a running analyser reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "nearly every event is a row, so a box would only cost time")]
pub enum Event {
    /// The row of one frame, as [`receive`](crate::receive) gives it. The analyser also finds a beacon
    /// whose tones or duty cycle are further from nominal.
    Reading(Reading),
    /// The result. It comes once, when the input has ended or the run is stopped.
    Analysis(Box<Analysis>),
    /// A warning from the source.
    Warning(String),
}

/// Starts to measure the modulation of one beacon from `source`.
pub fn start(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    with_sample_type!(source.info().format, start_as(source, settings))
}

fn start_as<T: Sample>(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    let info = source.info();
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let (rows, results) = (outlet.clone(), outlet.clone());
    let mut chain = Chain::new(&*source, outlet)?;
    let seek = settings.frequency_hz.map_or(Seek::Anywhere, Seek::Near);
    let take = move |analysis| results.send(Event::Analysis(Box::new(analysis)));
    let analyser = Analyser::<T>::new(&info, seek, take)?;
    let analyser = match settings.tone_balance_db {
        Some(decibels) => analyser.with_tone_balance(decibels)?,
        None => analyser,
    };
    chain.line(source, analyser, move |reading| rows.send_row(Event::Reading(reading)))?;
    Ok(chain.start(events))
}
