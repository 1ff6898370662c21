//! The scan flowgraph: source, filter bank, and a receiver for every channel.

mod center;
mod sieve;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use center::CenterWatch;
use num_complex::Complex32;
use prmg_blocks::filter_bank::{Channel, FilterBank, FilterBankBlock, channels_in};
use prmg_blocks::io::{Sample, Source};
use prmg_blocks::receiver::Receiver;
use prmg_blocks::tuner::Seek;
use prmg_blocks::{Reading, Result};
use sieve::Sieve;

use crate::Running;
use crate::chain::{Chain, with_sample_type};
use crate::outlet::Outlet;
use crate::runtime::size_buffer;

/// The buffer behind each output of the filter bank holds about 40 ms.
const CHANNEL_BUFFER_BYTES: usize = 8192 * size_of::<Complex32>();

/// What a running scan reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "nearly every event is a row, so a box would only cost time")]
pub enum Event {
    /// The row of one frame. A channel has rows from the time when a beacon is first heard on it, valid
    /// or not, for as long as the input holds the channel.
    Reading(Channel, Reading),
    /// A warning from the source, or that rows of a live source were not read in time.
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
    let (mut chain, retuned_sieve) = (Chain::new(&*source, outlet)?, sieve.clone());
    let source = Box::new(CenterWatch::new(source, move |time_s, center_hz| {
        let mut retuned = info;
        retuned.center_hz = center_hz;
        let channels = channels_in(&retuned).unwrap_or_default();
        retuned_sieve.lock().retune(time_s, channels.clone());
        retunings.send(Event::Retuned(channels));
    }));
    with_sample_type!(info.format, wire(&mut chain, source, &sieve))?;
    Ok(chain.start(events))
}

fn wire<T: Sample>(chain: &mut Chain<Event>, source: Box<dyn Source>, sieve: &SharedSieve) -> Result<()> {
    let info = source.info();
    if info.sample_rate_hz < FilterBank::<T>::LEAST_RATE_HZ {
        let receiver = Receiver::<T>::new(&info, Seek::NearestChannel)?.with_computer(chain.computer());
        return chain.line(source, receiver, sieve.new_inlet());
    }
    let bank = FilterBank::<T>::following(&info)?;
    let tuners = bank.tuners();
    let mut bank = FilterBankBlock::new(bank).with_control(chain.control.clone());
    bank.outputs().iter_mut().for_each(|output| size_buffer(output, CHANNEL_BUFFER_BYTES));
    let source = chain.source::<T>(source)?;
    let bank = chain.flowgraph.add(bank);
    let bank = chain.placed(bank);
    // The bank is about as much work as all the channels together, so the channels get another thread.
    chain.lane += 1;
    chain.flowgraph.stream(&source, |block| block.output(), &bank, |block| block.input())?;
    for (index, tuner) in tuners.into_iter().enumerate() {
        let receiver = Receiver::from_tuner(tuner)?.with_computer(chain.computer());
        let receiver = chain.ending_in(receiver, sieve.new_inlet())?;
        chain.flowgraph.stream(
            &bank,
            |block| &mut block.outputs()[index],
            &receiver,
            |block| block.input(),
        )?;
    }
    Ok(())
}

#[derive(Clone)]
struct SharedSieve(Arc<Mutex<Sieve>>);

impl SharedSieve {
    fn lock(&self) -> MutexGuard<'_, Sieve> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The function that takes the rows of one more receiver.
    fn new_inlet(&self) -> impl FnMut(Reading) + Send + use<> {
        let (sieve, receiver) = (self.clone(), self.lock().add_receiver());
        move |reading| sieve.lock().push(receiver, reading)
    }
}
