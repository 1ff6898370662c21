//! The wide channel, which the tuner sends beside its narrow output.
//!
//! The narrow output holds a beacon whose carrier keeps its frequency. One that chirps, hops or starts each
//! pulse anew needs the wider band that an aircraft's receiver has.

use num_complex::Complex32;
use prmg_dsp::{append_parts, sum};

/// The wide channel over a run of narrow samples, which begins at the marked one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wide {
    /// After the same mixer as the narrow samples. Sample `n·ratio` has the instant of narrow sample `n`.
    pub samples: Vec<Complex32>,
    /// Wide samples to one narrow sample.
    pub ratio: usize,
    /// The decimation of the CIC filter whose droop the samples have. At 1 they are the whole input.
    pub cic_decimation: usize,
    /// From one value of the samples to the next. It is zero once a filter has summed them.
    pub step: f32,
    /// The beacon has no carrier line, so only the magnitude of these samples shows its frames.
    pub is_spread: bool,
    /// The marked narrow sample. If it arrives changed, a stage between has made the two channels unlike.
    pub first_narrow: Complex32,
}

/// The mean magnitude of each `ratio` wide samples, as real values. They show the keying at the narrow rate.
pub(crate) fn keying_of(wide: &[Complex32], ratio: usize) -> Vec<Complex32> {
    let mut magnitudes = Vec::new();
    append_parts(wide, &mut magnitudes, |sample| sample.norm_sqr().sqrt());
    magnitudes.chunks(ratio).map(|run| (sum(run) / ratio as f32).into()).collect()
}
