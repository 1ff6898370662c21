//! Watches a source for changes of its centre frequency.

use prmg_blocks::Result;
use prmg_blocks::io::{Delivery, Source, StreamInfo};

/// Passes a source on unchanged, and calls `on_change` with the time and the new centre of each change.
pub(super) struct CenterWatch<F> {
    source: Box<dyn Source>,
    on_change: F,
    center_hz: Option<f64>,
    /// Delivered and lost samples so far.
    position: u64,
}

impl<F: FnMut(f64, Option<f64>) + Send> CenterWatch<F> {
    pub fn new(source: Box<dyn Source>, on_change: F) -> Self {
        Self { center_hz: source.info().center_hz, source, on_change, position: 0 }
    }
}

impl<F: FnMut(f64, Option<f64>) + Send> Source for CenterWatch<F> {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn is_immediate(&self) -> bool {
        self.source.is_immediate()
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        let delivery = self.source.read(buffer)?;
        match delivery {
            Delivery::Samples(count) => self.position += count as u64,
            Delivery::Gap(count) => self.position = self.position.saturating_add(count),
            Delivery::Capture { center_hz, .. } if center_hz != self.center_hz => {
                let info = self.info();
                self.center_hz = center_hz;
                (self.on_change)(info.skipped_s + self.position as f64 / info.sample_rate_hz, center_hz);
            }
            _ => {}
        }
        Ok(delivery)
    }

    fn close(&mut self) -> Result<()> {
        self.source.close()
    }
}
