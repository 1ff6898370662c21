//! Takes each row from the receiver to the screen and the summary.

use std::io;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;
use prmg_blocks::Reading;
use prmg_blocks::summary::{Averager, Mean};
use prmg_flowgraphs::Running;
use prmg_flowgraphs::receive::Event;

use super::screen::Screen;
use crate::bound::BoundArgs;
use crate::reception::Summary;
use crate::rows::GATHERING;

/// How often the screen is brought up to date while no row comes.
const IDLE: Duration = Duration::from_millis(100);

/// Takes the rows of frames to the screen and to the summary, averaged and bounded as the flags say.
pub struct Output {
    pub averager: Option<Averager>,
    pub bound: BoundArgs,
    pub screen: Screen,
    pub summary: Summary,
}

impl Output {
    /// Shows everything that `running` reports, and gives the summary of it.
    pub fn drain(mut self, running: &Running<Event>) -> io::Result<Summary> {
        loop {
            match running.events().recv_timeout(IDLE) {
                Ok(Event::Reading(reading)) => self.take_frame(reading)?,
                Ok(Event::Warning(text)) => self.screen.warn(&text)?,
                Ok(_) => {}
                Err(RecvTimeoutError::Timeout) => self.screen.idle()?,
                Err(RecvTimeoutError::Disconnected) => break,
            }
            // Flushing only when the queue is empty shows a live row at once, and writes the rows of a file in blocks.
            if running.events().is_empty() {
                self.screen.flush()?;
                std::thread::sleep(GATHERING);
            }
        }
        if let Some(mean) = self.averager.take().and_then(Averager::finish) {
            self.take_mean(mean)?;
        }
        self.screen.finish()?;
        Ok(self.summary)
    }

    fn take_frame(&mut self, reading: Reading) -> io::Result<()> {
        let reading = if self.averager.is_some() { reading } else { self.bound.apply(reading) };
        if let Some(advice) = self.summary.add_frame(&reading) {
            self.screen.warn(advice)?;
        }
        match self.averager.as_mut().map(|averager| averager.add(&reading)) {
            None => self.screen.show(&reading, [])?,
            Some(Some(mean)) => self.take_mean(mean)?,
            Some(None) => {}
        }
        self.screen.advance(reading.time_s)
    }

    fn take_mean(&mut self, mean: Mean) -> io::Result<()> {
        let reading = self.bound.apply(mean.reading);
        if self.bound.is_set() {
            self.summary.add_bounded_mean(&reading);
        }
        self.screen
            .show(&reading, [("frames", mean.frames.into()), ("valid_frames", mean.valid_frames.into())])
    }
}
