//! How far a run through an input has come, as a bar on standard error or as a caption.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::input::Input;
use crate::{exit, wording};

/// A run that ends sooner than this shows no progress bar.
const BAR_DELAY: Duration = Duration::from_millis(500);

/// A bar on standard error that is full at `length`.
pub fn bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {eta} left");
    ProgressBar::new(length).with_style(style.expect("the template is constant"))
}

pub struct Progress {
    pub name: String,
    start_s: f64,
    duration_s: Option<f64>,
    /// When to put up the bar, if that is still to be done.
    bar_due: Option<Instant>,
    /// It draws on standard error, and only if that is a terminal.
    bar: ProgressBar,
}

impl Progress {
    pub fn new(input: &Input, has_bar: bool) -> Self {
        Self {
            name: wording::line(&input.name),
            start_s: input.source.info().skipped_s,
            duration_s: input.duration_s,
            bar_due: has_bar.then(|| Instant::now() + BAR_DELAY),
            bar: ProgressBar::hidden(),
        }
    }

    /// Writes a warning, with the bar taken off the screen meanwhile.
    pub fn warn(&self, text: &str) {
        self.bar.suspend(|| exit::warn(text));
    }

    fn share(&self, time_s: f64) -> Option<f64> {
        Some(((time_s - self.start_s) / self.duration_s?).clamp(0.0, 1.0))
    }

    pub fn caption(&self, time_s: f64) -> String {
        match self.duration_s {
            Some(duration_s) => format!("{time_s:.1} s of {:.1} s  {}", self.start_s + duration_s, self.name),
            None => format!("{time_s:.1} s  {}", self.name),
        }
    }

    pub fn move_bar(&mut self, time_s: f64) {
        const STEPS: u64 = 10_000;
        let Some(share) = self.share(time_s) else { return };
        if self.bar_due.take_if(|due| Instant::now() >= *due).is_some() {
            self.bar = bar(STEPS);
        }
        self.bar.set_position((share * STEPS as f64) as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
