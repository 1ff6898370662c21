//! Ties an input's time to the monitor's clock: when a replayed row is due, how old a live row is
//! when it arrives, and how fast a file or a pipe may be read.

use std::time::{Duration, Instant};

use prmg_blocks::io::{Delivery, Source, StreamInfo};

/// When the rows of a file are due.
#[derive(Default)]
pub struct Schedule {
    /// The clock's reading at the file's time zero.
    origin_s: Option<f64>,
}

impl Schedule {
    /// A replay that was held up for longer goes on from where it was, and does not rush.
    const CATCH_UP_S: f64 = 0.5;

    pub fn due_s(&mut self, time_s: f64, now_s: f64) -> f64 {
        let kept = self.origin_s.filter(|origin_s| now_s - (origin_s + time_s) <= Self::CATCH_UP_S);
        *self.origin_s.insert(kept.unwrap_or(now_s - time_s)) + time_s
    }
}

/// How long the rows of a live input have waited on their way.
///
/// After the program or a network was held up, buffers give old samples that look new. Such rows
/// lag further behind the clock than earlier ones did. A lag also grows when samples are lost
/// unannounced, but then it stays as it is, while that of a backlog shrinks or grows.
pub struct Lateness {
    /// The lag of a row that has not waited.
    prompt_lag_s: f64,
    window_end_s: f64,
    /// The least lag in the last window, and in this one.
    least_lags_s: [f64; 2],
}

impl Lateness {
    const WINDOW_S: f64 = 1.0;
    /// Rows come a frame apart and samples in blocks, so even a steady lag varies this much.
    const STEADY_S: f64 = 0.15;

    pub fn new() -> Self {
        let (never, least_lags_s) = (f64::INFINITY, [f64::INFINITY; 2]);
        Self { prompt_lag_s: never, window_end_s: -never, least_lags_s }
    }

    pub fn waited_s(&mut self, time_s: f64, now_s: f64) -> f64 {
        if now_s >= self.window_end_s {
            let [earlier_s, later_s] = self.least_lags_s;
            if (later_s - earlier_s).abs() <= Self::STEADY_S {
                self.prompt_lag_s = earlier_s.min(later_s);
            }
            self.least_lags_s = [later_s, f64::INFINITY];
            self.window_end_s = now_s + Self::WINDOW_S;
        }
        let lag_s = now_s - time_s;
        self.least_lags_s[1] = self.least_lags_s[1].min(lag_s);
        self.prompt_lag_s = self.prompt_lag_s.min(lag_s);
        lag_s - self.prompt_lag_s
    }
}

/// A source that is read in small steps, and not while it is ahead.
pub struct Throttled {
    source: Box<dyn Source>,
    /// Is given the seconds of signal that have been read.
    is_ahead: Box<dyn FnMut(f64) -> bool + Send>,
    samples: u64,
}

impl Throttled {
    /// Well within a frame, so that rows come one by one.
    const STEP_S: f64 = 0.02;
    /// More than a radio's crystal can be ahead of ours.
    const HEADROOM: f64 = 1.001;
    /// A file is read no further than this at a stretch, so that its rows can show up in the queue.
    const STRETCH_S: f64 = 0.25;

    fn new(source: Box<dyn Source>, is_ahead: impl FnMut(f64) -> bool + Send + 'static) -> Self {
        Self { source, is_ahead: Box::new(is_ahead), samples: 0 }
    }

    /// No faster than the sample rate. That holds a file behind a pipe to its true pace, and never
    /// delays a radio behind one.
    pub fn to_the_clock(pipe: Box<dyn Source>) -> Self {
        let opened = Instant::now();
        Self::new(pipe, move |read_s| read_s > opened.elapsed().as_secs_f64() * Self::HEADROOM)
    }

    /// Only while few rows wait for their time. A receiver with a long queue leaves pictures out.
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

    /// How long each row of a minute has waited, when the row of time t arrives at `arrival_s(t)`.
    fn waits(arrival_s: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let mut lateness = Lateness::new();
        let times_s = (0..750).map(|row| f64::from(row) * 0.08);
        times_s.map(|time_s| (time_s, lateness.waited_s(time_s, arrival_s(time_s)))).collect()
    }

    #[test]
    fn a_replay_keeps_its_pace_and_does_not_rush_after_a_halt() {
        let mut schedule = Schedule::default();
        assert_eq!(schedule.due_s(10.0, 3.0), 3.0);
        assert_eq!(schedule.due_s(10.25, 3.0), 3.25);
        assert_eq!(schedule.due_s(10.5, 3.75), 3.5);
        assert_eq!(schedule.due_s(10.75, 60.0), 60.0);
        assert_eq!(schedule.due_s(11.0, 60.0), 60.25);
    }

    #[test]
    fn large_blocks_and_a_slow_crystal_do_not_make_rows_late() {
        let arrival_s = |time_s: f64| 1.02 * 0.524 * (time_s / 0.524).ceil();
        assert!(waits(arrival_s).iter().all(|(_, waited_s)| *waited_s < 0.6));
    }

    #[test]
    fn every_row_of_a_backlog_is_known_for_its_age() {
        // Held up from 10 s to 20 s, then working at twice the true pace.
        let arrival_s = |time_s: f64| if time_s < 10.0 { time_s } else { time_s.max(15.0 + time_s / 2.0) };
        for (time_s, waited_s) in waits(arrival_s) {
            assert!((waited_s - (arrival_s(time_s) - time_s)).abs() < 0.16, "{time_s} s: {waited_s}");
        }
    }

    #[test]
    fn an_input_that_falls_ever_further_behind_is_late() {
        assert!(
            waits(|time_s| 1.5 * time_s).iter().all(|(time_s, waited_s)| *waited_s > 0.49 * time_s - 0.1)
        );
    }

    #[test]
    fn samples_lost_unannounced_are_forgiven_once_the_pace_is_steady() {
        let waits = waits(|time_s| if time_s < 10.0 { time_s } else { time_s + 5.0 });
        assert!(waits[126].1 > 4.9);
        assert!(waits[160..].iter().all(|(_, waited_s)| *waited_s < 0.01));
    }
}
