//! Ties an input's time to the monitor's clock: when a replayed row is due, and how fast a file or a pipe may be
//! read.

use std::time::{Duration, Instant};

use prmg_blocks::io::{Delivery, Source, StreamInfo};

/// When the rows of a file are due.
#[derive(Default)]
pub struct Schedule {
    /// The clock's reading at the file's time zero.
    origin_s: Option<f64>,
}

impl Schedule {
    /// A replay that is behind by up to this much catches up. After a longer hold-up it goes on from where it
    /// was, at its normal pace.
    const CATCH_UP_S: f64 = 0.5;

    pub fn due_s(&mut self, time_s: f64, now_s: f64) -> f64 {
        let kept = self.origin_s.filter(|origin_s| now_s - (origin_s + time_s) <= Self::CATCH_UP_S);
        *self.origin_s.insert(kept.unwrap_or(now_s - time_s)) + time_s
    }
}

/// A source that is read in small steps, and not while it is ahead.
pub struct Throttled {
    source: Box<dyn Source>,
    /// Says whether to pause, given the seconds of signal that have been read.
    is_ahead: Box<dyn FnMut(f64) -> bool + Send>,
    samples: u64,
}

impl Throttled {
    /// How much one read takes. It is well within a frame, so that rows come one by one.
    const STEP_S: f64 = 0.02;
    /// A pipe may run this much faster than the computer's clock, which is more than a radio's crystal is
    /// ever off.
    const HEADROOM: f64 = 1.001;
    /// Reading a file pauses after this much signal, so that the receiver can put its rows into the queue
    /// before that is looked at again.
    const STRETCH_S: f64 = 0.25;

    fn new(source: Box<dyn Source>, is_ahead: impl FnMut(f64) -> bool + Send + 'static) -> Self {
        Self { source, is_ahead: Box::new(is_ahead), samples: 0 }
    }

    /// Reads no faster than the sample rate. A file that is sent through a pipe is then replayed in real
    /// time, and a radio behind a pipe is never delayed.
    pub fn to_the_clock(pipe: Box<dyn Source>) -> Self {
        let opened = Instant::now();
        Self::new(pipe, move |read_s| read_s > opened.elapsed().as_secs_f64() * Self::HEADROOM)
    }

    /// Reads only while the queue of rows is short. With a long queue, the receiver would drop the pictures
    /// of the envelope and spectrum.
    pub fn to_the_queue(file: Box<dyn Source>, is_long: impl Fn() -> bool + Send + 'static) -> Self {
        let mut paused_s = 0.0;
        Self::new(file, move |read_s| {
            let pauses = read_s > paused_s + Self::STRETCH_S || is_long();
            if pauses {
                paused_s = read_s;
            }
            pauses
        })
    }
}

impl Source for Throttled {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, buffer: &mut [u8]) -> prmg_blocks::Result<Delivery> {
        let info = self.info();
        if (self.is_ahead)(self.samples as f64 / info.sample_rate_hz) {
            std::thread::sleep(Duration::from_secs_f64(Self::STEP_S));
            return Ok(Delivery::Idle);
        }
        let step_bytes = (Self::STEP_S * info.sample_rate_hz).ceil() as usize * info.format.bytes();
        let bytes = step_bytes.min(buffer.len());
        let delivery = self.source.read(&mut buffer[..bytes])?;
        if let Delivery::Samples(count) = delivery {
            self.samples += count as u64;
        }
        Ok(delivery)
    }

    fn close(&mut self) -> prmg_blocks::Result<()> {
        self.source.close()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replay_keeps_its_pace_and_does_not_rush_after_a_halt() {
        let mut schedule = Schedule::default();
        assert_eq!(schedule.due_s(10.0, 3.0), 3.0);
        assert_eq!(schedule.due_s(10.25, 3.0), 3.25);
        assert_eq!(schedule.due_s(10.5, 3.75), 3.5);
        assert_eq!(schedule.due_s(10.75, 60.0), 60.0);
        assert_eq!(schedule.due_s(11.0, 60.0), 60.25);
    }
}
