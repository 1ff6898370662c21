//! The receive flowgraph: source, tuner, envelope detector, dual-tone estimator, RDA computer.

use num_complex::{Complex, Complex32};
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::io::{Sample, SampleFormat, Source};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_blocks::{Reading, Result, Scope};

use crate::Running;
use crate::chain::{Chain, Taps, unknown_format};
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
    /// How much better a calibrated chain passes 1300 Hz than 2100 Hz. The 2100 Hz tone is raised as much.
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
    /// A warning from the source, on the tones or the chain that they have passed, or that rows
    /// of a live source were not taken in time.
    Warning(String),
}

/// Starts to decode one beacon from `source`.
pub fn start(source: Box<dyn Source>, settings: &Settings) -> Result<Running<Event>> {
    let info = source.info();
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let (rows, scopes) = (outlet.clone(), outlet.clone());
    let taps = Taps {
        reading: Box::new(move |reading| rows.send_row(Event::Reading(reading))),
        scope: settings.scope.then_some(Box::new(move |scope| scopes.offer(Event::Scope(scope)))),
    };
    let seek = settings.frequency_hz.map_or(Seek::Anywhere, Seek::Near);
    let mut chain = Chain::new(&*source, outlet)?;
    chain.tone_balance_db = settings.tone_balance_db;
    match info.format {
        SampleFormat::Cu8 => wire_iq::<Complex<u8>, _>(&mut chain, source, seek, taps)?,
        SampleFormat::Cs8 => wire_iq::<Complex<i8>, _>(&mut chain, source, seek, taps)?,
        SampleFormat::Cs16 => wire_iq::<Complex<i16>, _>(&mut chain, source, seek, taps)?,
        SampleFormat::Cf32 => wire_iq::<Complex32, _>(&mut chain, source, seek, taps)?,
        SampleFormat::Audio => {
            let estimator = DualToneEstimator::for_audio(&info)?;
            let source = chain.source::<f32>(source)?;
            let estimator = chain.estimator_onward(estimator, taps)?;
            chain.flowgraph.stream(&source, |block| block.output(), &estimator, |block| block.input())?;
        }
        other => return Err(unknown_format(other)),
    }
    Ok(chain.start(events))
}

pub(crate) fn wire_iq<T: Sample, E: Send + 'static>(
    chain: &mut Chain<E>,
    source: Box<dyn Source>,
    seek: Seek,
    taps: Taps,
) -> Result<()> {
    let tuner = Tuner::<T>::new(&source.info(), seek)?;
    let source = chain.source::<T>(source)?;
    let tuner = chain.tuner_onward(tuner, taps)?;
    Ok(chain.flowgraph.stream(&source, |block| block.output(), &tuner, |block| block.input())?)
}
