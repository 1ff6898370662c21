//! All that differs between drivers, in one table.
//!
//! A precaution that harms no radio is not listed, but taken for all of them: gains are written by name,
//! samples are rounded here, whole blocks are read and written, what was set is read back, logged
//! errors count, timestamps are used only once they have kept step with the samples,
//! and a transmission ends with an end-of-burst flag.

use std::ops::RangeInclusive;

#[derive(Debug, PartialEq)]
pub(super) struct Quirks {
    /// SoapySDR's name for the driver.
    driver: &'static str,
    /// The rate when none is asked for.
    pub rate_hz: f64,
    /// The rates that work, where the driver's own list cannot be relied on.
    pub rates_hz: &'static [RangeInclusive<f64>],
    /// Above this rate, samples are lost without a word.
    pub lossless_rate_hz: f64,
    /// The share of its gain that a receiver uses when none is asked for.
    pub gain_share: f64,
    /// Settings that switch off automatic gain beyond the gain mode.
    pub settings: &'static [(&'static str, &'static str)],
    /// Arguments for the receiving stream.
    pub stream_arguments: &'static str,
    /// Blocks of zeros that push the signal out of a queue which is dropped at the end.
    pub tail_blocks: usize,
}

/// For a driver that we do not know: every precaution of the others, at a rate that they all have.
const UNKNOWN: Quirks = Quirks {
    driver: "",
    rate_hz: 2e6,
    rates_hz: &[],
    lossless_rate_hz: f64::INFINITY,
    gain_share: 0.4,
    settings: &[("digital_agc", "false")],
    stream_arguments: "",
    tail_blocks: 20,
};

/// The HackRF's driver accepts any rate, and reports it back even if the radio cannot do it.
/// Below 8 MS/s its narrowest filter lets aliases through.
const HACKRF: Quirks = Quirks {
    driver: "hackrf",
    rate_hz: 8e6,
    rates_hz: &[2e6..=20e6],
    settings: &[],
    // The usual 15 blocks last only 98 ms at 20 MS/s.
    stream_arguments: "buffers=32",
    ..UNKNOWN
};

const UHD: Quirks = Quirks { driver: "uhd", settings: &[], tail_blocks: 0, ..UNKNOWN };

pub(super) const RTL_SDR: Quirks = Quirks {
    driver: "rtlsdr",
    rate_hz: 1.024e6,
    rates_hz: &[225_001.0..=300e3, 900_001.0..=3.2e6],
    lossless_rate_hz: 2.4e6,
    gain_share: 0.6,
    // Blocks an eighth as long as usual, so that readings come promptly, in a queue as deep as usual.
    stream_arguments: "bufflen=32768,buffers=120",
    ..UNKNOWN
};

impl Quirks {
    /// The row of the first of `names` that has one.
    pub(super) fn of(names: &[&str]) -> &'static Self {
        let row = |name: &&str| {
            [&HACKRF, &UHD, &RTL_SDR].into_iter().find(|row| row.driver.eq_ignore_ascii_case(name))
        };
        names.iter().find_map(row).unwrap_or(&UNKNOWN)
    }
}
