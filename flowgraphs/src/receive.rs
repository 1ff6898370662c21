//! The receive flowgraph: a source, and a [`Receiver`] of tuner, envelope detector, dual-tone estimator and RDA
//! computer.

use prmg_blocks::io::{Sample, Source};
use prmg_blocks::receiver::Receiver;
use prmg_blocks::tuner::Seek;
use prmg_blocks::{Reading, Result, Scope};

use crate::Running;
use crate::chain::{Chain, with_sample_type};
use crate::outlet::Outlet;

/// What to receive.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The beacon is sought within 150 kHz of this. With `None`, the strongest anywhere is taken.
    /// Detected audio has no frequency, and ignores it.
    pub frequency_hz: Option<f64>,
    /// Whether to send [`Event::Scope`], a few times a second.
    pub scope: bool,
    /// Corrects for a receiving chain that is known to pass 1300 Hz this many decibels better than 2100 Hz.
    pub tone_balance_db: Option<f64>,
}

/// What a running receiver reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The row of one frame.
    Reading(Reading),
    /// The envelope and the spectrum of a recent frame.
    Scope(Scope),
    /// A warning: from the source, about the tones or a filter or AGC in the receiving chain, or that rows of a
    /// live source were not read in time.
    Warning(String),
}

/// Starts to decode one beacon from `source`.
pub fn start(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    with_sample_type!(source.info().format, start_as(source, settings))
}

fn start_as<T: Sample>(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    let info = source.info();
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let (rows, scopes) = (outlet.clone(), outlet.clone());
    let mut chain = Chain::new(&*source, outlet)?;

    let mut receiver = Receiver::<T>::new(&info, settings.frequency_hz.map_or(Seek::Anywhere, Seek::Near))?;
    receiver = receiver.with_computer(match settings.tone_balance_db {
        Some(decibels) => chain.computer().with_tone_balance(decibels)?,
        None => chain.computer(),
    });
    if settings.scope {
        receiver = receiver.with_scope(move |scope| scopes.offer(Event::Scope(scope)));
    }
    chain.line(source, receiver, move |reading| rows.send_row(Event::Reading(reading)))?;
    Ok(chain.start(events))
}
