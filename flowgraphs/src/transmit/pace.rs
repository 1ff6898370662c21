//! Paces a transmission to the wall clock. The queues of a sink then stay short, so a change of a setting
//! goes out soon.

use std::time::{Duration, Instant};

use num_complex::Complex32;
use prmg_blocks::Result;
use prmg_blocks::io::Sink;

/// How far the samples run ahead of the clock. A stall of up to this long leaves no hole in the signal.
const LEAD_S: f64 = 0.2;
/// The samples are written 30 ppm fast, so that a radio whose crystal is fast by as much does not underrun.
const HEADROOM: f64 = 1.0 + 30e-6;

pub(super) struct Paced {
    sink: Box<dyn Sink>,
    rate_hz: f64,
    /// The signal that was written since the start, or since the last underrun.
    written_s: f64,
    /// When the sink had taken the first `LEAD_S` of that. The clock starts only then, since a radio may take
    /// long to start.
    since: Option<Instant>,
}

impl Paced {
    pub fn new(sink: Box<dyn Sink>, rate_hz: f64) -> Self {
        Self { sink, rate_hz, written_s: 0.0, since: None }
    }
}

impl Sink for Paced {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        if let Some(since) = self.since {
            let ahead_s = self.written_s - HEADROOM * since.elapsed().as_secs_f64();
            if ahead_s < 0.0 {
                // After an underrun a radio goes on from where it stopped. Catching up would only lengthen its queue.
                (self.written_s, self.since) = (0.0, None);
            }
            std::thread::sleep(Duration::from_secs_f64((ahead_s - LEAD_S).max(0.0)));
        }
        self.sink.write(samples)?;
        self.written_s += samples.len() as f64 / self.rate_hz;
        self.since = self.since.or_else(|| (self.written_s >= LEAD_S).then(Instant::now));
        Ok(())
    }

    fn finish(&mut self) -> Result<Vec<String>> {
        self.sink.finish()
    }
}
