//! The scan flowgraph: source, filter bank, and the receiver's stages once for every channel.

mod center;
mod fused;
mod sieve;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use center::CenterWatch;
use fused::Fused;
use futuresdr::runtime::dev::CpuBufferWriter;
use num_complex::{Complex, Complex32};
use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::filter_bank::{Channel, FilterBank, FilterBankBlock, channels_in};
use prmg_blocks::io::{Sample, SampleFormat, Source};
use prmg_blocks::tuner::Seek;
use prmg_blocks::{Reading, Result};
use sieve::Sieve;

use crate::Running;
use crate::chain::{Chain, Taps, unknown_format};
use crate::outlet::Outlet;
use crate::receive::wire_iq;

/// About 40 ms of a channel.
const CHANNEL_BUFFER_SAMPLES: usize = 8192;

/// What a running scan reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "nearly every event is a row, so a box would only cost time")]
pub enum Event {
    /// The row of one frame. A channel has rows from the time when a beacon is first heard on it, valid
    /// or not, for as long as the input holds the channel.
    Reading(Channel, Reading),
    /// A warning from the source, or that rows of a live source were not taken in time.
    Warning(String),
    /// The input's centre has changed, and these are the channels that it holds now. The last rows from
    /// before the change may still follow.
    Retuned(Vec<Channel>),
}

/// Starts to decode every beacon on the channels that `source` holds, which must be one or more at its start.
pub fn start(source: Box<dyn Source>) -> Result<Running<Event>> {
    let info = source.info();
    let channels = channels_in(&info)?;
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let (rows, retunings) = (outlet.clone(), outlet.clone());
    let report = move |channel, reading| rows.send_row(Event::Reading(channel, reading));
    let sieve = SharedSieve(Arc::new(Mutex::new(Sieve::new(channels, info.sample_rate_hz, report))));
    let mut wiring = Wiring { chain: Chain::new(&*source, outlet)?, sieve: sieve.clone() };
    let source = Box::new(CenterWatch::new(source, move |time_s, center_hz| {
        let mut retuned = info;
        retuned.center_hz = center_hz;
        let channels = channels_in(&retuned).unwrap_or_default();
        sieve.lock().retune(time_s, channels.clone());
        retunings.send(Event::Retuned(channels));
    }));
    match info.format {
        SampleFormat::Cu8 => wiring.wire::<Complex<u8>>(source)?,
        SampleFormat::Cs8 => wiring.wire::<Complex<i8>>(source)?,
        SampleFormat::Cs16 => wiring.wire::<Complex<i16>>(source)?,
        SampleFormat::Cf32 => wiring.wire::<Complex32>(source)?,
        other => return Err(unknown_format(other)),
    }
    Ok(wiring.chain.start(events))
}

#[derive(Clone)]
struct SharedSieve(Arc<Mutex<Sieve>>);

impl SharedSieve {
    fn lock(&self) -> MutexGuard<'_, Sieve> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Wiring {
    chain: Chain<Event>,
    sieve: SharedSieve,
}

impl Wiring {
    /// Where the rows of one more receiver go.
    fn taps(&self) -> Taps {
        let (sieve, receiver) = (self.sieve.clone(), self.sieve.lock().add_receiver());
        let reading = move |reading| sieve.lock().push(receiver, reading);
        Taps { reading: Box::new(reading), scope: None }
    }

    fn wire<T: Sample>(&mut self, source: Box<dyn Source>) -> Result<()> {
        let info = source.info();
        if info.sample_rate_hz < FilterBank::<T>::LEAST_RATE_HZ {
            let taps = self.taps();
            return wire_iq::<T, _>(&mut self.chain, source, Seek::NearestChannel, taps);
        }
        let bank = FilterBank::<T>::following(&info)?;
        let tuners = bank.tuners();
        let mut bank = FilterBankBlock::new(bank);
        bank.outputs()
            .iter_mut()
            .for_each(|output| output.set_min_buffer_size_in_items(CHANNEL_BUFFER_SAMPLES));
        let source = self.chain.source::<T>(source)?;
        let bank = self.chain.flowgraph.add(bank);
        let bank = self.chain.placed(bank);
        // The bank is about as much work as all the channels together, so it has a lane to itself.
        self.chain.lane += 1;
        self.chain.flowgraph.stream(&source, |block| block.output(), &bank, |block| block.input())?;
        for (index, tuner) in tuners.into_iter().enumerate() {
            let rate_hz = tuner.output_rate_hz();
            let stages = Fused::new(tuner, EnvelopeDetector::new(rate_hz)?)
                .then(DualToneEstimator::after_detector(rate_hz)?)
                .then(self.chain.computer()?);
            let receiver = self.chain.ending_in(stages, self.taps().reading)?;
            let flowgraph = &mut self.chain.flowgraph;
            flowgraph.stream(&bank, |block| &mut block.outputs()[index], &receiver, |block| block.input())?;
        }
        Ok(())
    }
}
