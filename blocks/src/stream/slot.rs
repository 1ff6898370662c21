//! The frame timing, as the envelope detector hands it to the estimator.

use std::ops::Range;

use crate::signal::Tone;

/// A stretch of the stream that holds one burst. Slots follow each other without a gap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slot {
    pub samples: Range<u64>,
    /// `None` where no frames were found.
    pub burst: Option<BurstTiming>,
}

/// Where a burst is, or would be if its tone were there.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BurstTiming {
    pub tone: Tone,
    /// The samples that surely lie inside the burst.
    pub inside: Range<u64>,
    /// The samples after it that surely lie in the silence before the next; they may be none.
    pub silence: Range<u64>,
    pub frame_hz: f64,
}

/// What the detector knows of a slot, besides its envelope.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Detected {
    pub slot: Slot,
    /// The carrier's distance from the input's centre.
    pub carrier_offset_hz: Option<f64>,
    /// What lies at right angles to the carrier inside the burst. Empty for detected audio.
    pub quadrature: Vec<f32>,
    pub recovery: Recovery,
    /// Power per bin around the carrier, if it was asked for.
    pub spectrum: Vec<f32>,
}

/// How the carrier of a burst was recovered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Recovery {
    /// With one frequency and one phase.
    #[default]
    Coherent,
    /// Its phase was followed through the burst, and the envelope has the quadrature's power too.
    Followed,
    /// Its phase swings, and the burst is too weak to follow that. Much of the amplitude may be lost.
    Unresolved,
}
