//! A cable in memory from a transmit flowgraph to a receive flowgraph.

use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use jiff::Timestamp;
use num_complex::Complex32;
use prmg_blocks::Result;
use prmg_blocks::io::{Delivery, SampleFormat, Sink, Source, StreamInfo};

/// Writes that may be under way before the sink waits for the source.
const DEPTH: usize = 4;
/// How long a read waits for samples before it reports that it is idle.
const READ_TIMEOUT: Duration = Duration::from_millis(100);

/// A sink, and a source that delivers what the sink took, as `cf32`. The source ends when the sink
/// is finished. Once the source is closed or dropped, the sink discards what it gets.
pub fn loopback(
    sample_rate_hz: f64,
    center_hz: Option<f64>,
    start_utc: Option<Timestamp>,
) -> (Box<dyn Sink>, Box<dyn Source>) {
    let mut info = StreamInfo::new(SampleFormat::Cf32, sample_rate_hz);
    (info.center_hz, info.start_utc) = (center_hz, start_utc);
    let (sender, receiver) = crossbeam_channel::bounded(DEPTH);
    (
        Box::new(CableSink(Some(sender))),
        Box::new(CableSource { info, receiver: Some(receiver), held: Vec::new().into_iter() }),
    )
}

struct CableSink(Option<Sender<Vec<Complex32>>>);

impl Sink for CableSink {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.0.take_if(|sender| sender.send(samples.to_vec()).is_err());
        Ok(())
    }

    fn finish(&mut self) -> Result<Vec<String>> {
        self.0 = None;
        Ok(Vec::new())
    }
}

struct CableSource {
    info: StreamInfo,
    receiver: Option<Receiver<Vec<Complex32>>>,
    held: std::vec::IntoIter<Complex32>,
}

impl Source for CableSource {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        if self.held.len() == 0 {
            match self.receiver.as_ref().map(|receiver| receiver.recv_timeout(READ_TIMEOUT)) {
                Some(Ok(samples)) => self.held = samples.into_iter(),
                Some(Err(RecvTimeoutError::Timeout)) => return Ok(Delivery::Idle),
                Some(Err(RecvTimeoutError::Disconnected)) | None => return Ok(Delivery::End),
            }
        }
        let before = self.held.len();
        for (bytes, sample) in buffer.chunks_exact_mut(SampleFormat::Cf32.bytes()).zip(&mut self.held) {
            bytes.copy_from_slice([sample.re, sample.im].map(f32::to_ne_bytes).as_flattened());
        }
        Ok(Delivery::Samples(before - self.held.len()))
    }

    fn close(&mut self) -> Result<()> {
        self.receiver = None;
        Ok(())
    }
}
