//! The wide channel: the beacon at about 192 kS/s or more, which the tuner sends in marks beside its narrow
//! output.
//!
//! The narrow output is enough for a beacon whose carrier keeps its frequency. A carrier that chirps, hops or
//! starts each pulse with a new phase needs a wider band, such as an aircraft's receiver has.

use num_complex::Complex32;
use prmg_dsp::{append_parts, sum};

/// The wide channel over a run of narrow samples, which begins at the marked one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wide {
    /// After the same mixer as the narrow samples. Sample `n·ratio` has the instant of narrow sample `n`.
    pub samples: Vec<Complex32>,
    /// Wide samples per narrow sample.
    pub ratio: usize,
    /// The decimation of the CIC filter that made the samples, which gives their droop. At 1 there is no filter.
    pub cic_decimation: usize,
    /// The samples' quantisation step. It is zero if they have passed a filter.
    pub step: f32,
    /// The beacon has no carrier line, so only the magnitude of these samples shows its frames.
    pub is_spread: bool,
    /// A copy of the marked narrow sample. If the two differ, a block in between has altered the narrow
    /// channel, and this one is not used.
    pub first_narrow: Complex32,
}

/// The mean magnitude of each `ratio` wide samples, as real values. They show the keying at the narrow rate.
pub(crate) fn keying_of(wide: &[Complex32], ratio: usize) -> Vec<Complex32> {
    let mut magnitudes = Vec::new();
    append_parts(wide, &mut magnitudes, |sample| sample.norm_sqr().sqrt());
    magnitudes.chunks(ratio).map(|run| (sum(run) / ratio as f32).into()).collect()
}
