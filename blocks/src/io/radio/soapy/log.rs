//! Collects what the drivers log, because some failures are reported in no other way.

use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

/// A driver in trouble may log without end.
const MOST_KEPT: usize = 16;

struct Collector;

impl Log for Collector {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("soapysdr")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let entry = (record.level(), one_line(&record.args().to_string()));
            let mut kept = kept();
            let same_level = kept.iter().filter(|(level, _)| *level == entry.0).count();
            if same_level < MOST_KEPT && !kept.contains(&entry) {
                kept.push(entry);
            }
        }
    }

    fn flush(&self) {}
}

fn kept() -> MutexGuard<'static, Vec<(Level, String)>> {
    static KEPT: Mutex<Vec<(Level, String)>> = Mutex::new(Vec::new());
    KEPT.lock().unwrap_or_else(PoisonError::into_inner)
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Starts to collect. In a program that has a logger of its own, that one gets the messages instead.
pub(super) fn install() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        if log::set_logger(&Collector).is_ok() {
            log::set_max_level(LevelFilter::Warn);
        }
        soapysdr::configure_logging();
    });
}

/// The errors and warnings logged since they were last taken.
pub(super) fn take_all() -> Vec<String> {
    kept().drain(..).map(|(_, text)| text).collect()
}

/// The words for an error, which has none of its own when it is only a stream's return code.
pub(super) fn cause(error: &soapysdr::Error) -> String {
    match one_line(&error.message) {
        text if text.is_empty() => format!("the driver reports {:?}", error.code),
        text => text,
    }
}

/// The outcome of a call, which has failed too if it logged an error.
pub(super) fn verdict<T>(outcome: Result<T, soapysdr::Error>) -> Result<T, String> {
    let logged: Vec<_> = kept().extract_if(.., |(level, _)| *level == Level::Error).collect();
    match logged.into_iter().next() {
        Some((_, text)) => Err(text),
        None => outcome.map_err(|error| cause(&error)),
    }
}
