//! The combiner's settings.

use prmg_core::sample::SampleFormat;

/// How the combiner presents the signal.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The carrier's distance from the centre.
    pub offset_hz: f64,
    /// The height of the strongest pulse. With `None`, as high as is safe from clipping.
    pub level_dbfs: Option<f64>,
    /// The square of the mean of the two pulse heights over the density of the noise. If the level
    /// varies, this holds at its median. With `None`, there is no noise.
    pub cn0_dbhz: Option<f64>,
    /// The same seed gives the same noise.
    pub seed: u64,
    /// The format that the samples are bound for. Rounding to an integer format is done here, in a
    /// way that keeps RDA. [`SampleFormat::Audio`] puts the detected envelope in the real parts.
    pub format: SampleFormat,
    /// How many of an integer format's bits count, for a radio whose converter has fewer.
    pub bits: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            offset_hz: 0.0,
            level_dbfs: None,
            cn0_dbhz: None,
            seed: 1,
            format: SampleFormat::Cf32,
            bits: None,
        }
    }
}
