//! The scan flowgraph: source, filter bank, and the receiver's blocks once for every channel.

mod sieve;

use std::sync::{Arc, Mutex, PoisonError};

use futuresdr::runtime::dev::CpuBufferWriter;
use num_complex::{Complex, Complex32};
use prmg_blocks::filter_bank::{Channel, FilterBank, FilterBankBlock, channels_in};
use prmg_blocks::io::{Sample, SampleFormat, Source};
use prmg_blocks::tuner::Seek;
use prmg_blocks::{Reading, Result};

use crate::Running;
use crate::chain::{Chain, Taps, unknown_format};
use crate::outlet::Outlet;
use crate::receive::wire_iq;
use sieve::Sieve;

/// About 40 ms of a channel.
const CHANNEL_BUFFER_SAMPLES: usize = 8192;

/// What a running scan reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The row of one frame. A channel has rows from the first valid readings of a beacon on it to
    /// the end of the input, and none before.
    Reading(Channel, Reading),
    /// A warning from the source, or that rows of a live source were not taken in time.
    Warning(String),
}

/// Starts to decode every beacon on the channels that `source` holds at its start.
pub fn start(source: Box<dyn Source>) -> Result<Running<Event>> {
    let info = source.info();
    let channels = channels_in(&info)?;
    let (outlet, events) = Outlet::new(info.live, Event::Warning);
    let rows = outlet.clone();
    let sieve = Sieve::new(&channels, info.sample_rate_hz, move |channel, reading| {
        rows.send(Event::Reading(channel, reading))
    });
    let mut wiring =
        Wiring { chain: Chain::new(&info, outlet)?, channels, sieve: Arc::new(Mutex::new(sieve)) };
    match info.format {
        SampleFormat::Cu8 => wiring.wire::<Complex<u8>>(source)?,
        SampleFormat::Cs8 => wiring.wire::<Complex<i8>>(source)?,
        SampleFormat::Cs16 => wiring.wire::<Complex<i16>>(source)?,
        SampleFormat::Cf32 => wiring.wire::<Complex32>(source)?,
        other => return Err(unknown_format(other)),
    }
    Ok(wiring.chain.start(events))
}

struct Wiring {
    chain: Chain<Event>,
    channels: Vec<Channel>,
    sieve: Arc<Mutex<Sieve>>,
}

impl Wiring {
    fn taps(&self, index: usize) -> Taps {
        let sieve = self.sieve.clone();
        let reading =
            move |reading| sieve.lock().unwrap_or_else(PoisonError::into_inner).push(index, reading);
        Taps { reading: Box::new(reading), scope: None }
    }

    fn wire<T: Sample>(&mut self, source: Box<dyn Source>) -> Result<()> {
        let info = source.info();
        if info.sample_rate_hz < FilterBank::<T>::LEAST_RATE_HZ {
            let taps = self.taps(0);
            return wire_iq::<T, _>(&mut self.chain, source, Seek::Near(self.channels[0].frequency_hz), taps);
        }
        let bank = FilterBank::<T>::new(&info)?;
        let tuners: Vec<_> = self.channels.iter().map(|channel| bank.tuner(channel)).collect();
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
            let tuner = self.chain.tuner_onward(tuner, self.taps(index))?;
            self.chain.flowgraph.stream(
                &bank,
                |block| &mut block.outputs()[index],
                &tuner,
                |block| block.input(),
            )?;
        }
        Ok(())
    }
}
