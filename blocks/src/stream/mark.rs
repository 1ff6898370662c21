//! Marks: the metadata that the receive blocks attach to single samples. In a flowgraph they are stream tags.

use std::mem::Discriminant;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futuresdr::runtime::dev::Tag;
use jiff::{SignedDuration, Timestamp};
use prmg_core::sample::SampleFormat;

use super::receipt::{Receipt, Sender};
use super::slot::Detected;
use super::wide::Wide;
use crate::Reason;

const TAG_NAME: &str = "prmg";

/// Two captures count as one unbroken stream if their start times agree with the sample count to within this.
pub(crate) const SEAMLESS: SignedDuration = SignedDuration::from_millis(2);

/// Metadata on one sample of a stream. [`Mark::content`] reads it.
///
/// ```
/// use prmg_blocks::stream::{Content, Mark};
///
/// let tag = Mark::gap(100).into_tag();
/// let content = Mark::from_tag(&tag).map(Mark::content);
/// assert!(matches!(content, Some(Content::Gap { samples: 100, .. })));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Mark(pub(crate) Note);

/// What a [`Mark`] says. Samples are counted from the marked one, at the rate of the stream that carries it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Content<'a> {
    /// Samples were lost or were not numbers, or the stream breaks in time or frequency.
    #[non_exhaustive]
    Gap {
        /// How many samples stand in for the lost ones.
        samples: u64,
    },
    /// The input was clipped.
    #[non_exhaustive]
    Clipping {
        /// How many samples are affected.
        samples: u64,
    },
    /// The tuner's output is the IQ image of a stronger beacon.
    #[non_exhaustive]
    Image {
        /// How many samples are affected.
        samples: u64,
    },
    /// A source begins a new capture: a stretch of samples taken in one go, at one centre frequency.
    #[non_exhaustive]
    Capture {
        /// The radio frequency at the middle of the input.
        center_hz: Option<f64>,
        /// When the marked sample was taken.
        utc: Option<Timestamp>,
    },
    /// The form that a capture takes behind a tuner or a filter bank. The first sample always has one.
    #[non_exhaustive]
    Reference {
        /// The radio frequency at the middle of the receiver's input.
        center_hz: Option<f64>,
        /// When the stream's first sample was taken, by the clock of the present capture.
        start_utc: Option<Timestamp>,
    },
    /// The tuner's mixer has a new frequency.
    #[non_exhaustive]
    Tuning {
        /// The frequency that is mixed to zero, relative to the input's centre.
        offset_hz: f64,
        /// The phase that the mixer subtracts at the marked sample.
        phase_cycles: f64,
    },
    /// A tag of another block, on its way through a [`Stage`](super::Stage).
    Tag(&'a Tag),
    /// Something that only the next receive block needs, such as the timing of a burst. Pass it on.
    Internal,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    /// This many samples from here on must not give a valid row, for this reason.
    Spoiled { reason: Reason, samples: u64 },
    /// A capture starts here. The marked sample was taken at `utc`.
    Capture { center_hz: Option<f64>, utc: Option<Timestamp> },
    /// The time base and the centre frequency from here on.
    Reference(Reference),
    /// The tuner's mixer from here on.
    Tuned(Tuning),
    /// The wide channel's samples from here on. They are in an `Arc` because FutureSDR clones a tag on every read.
    Wide(Arc<Wide>),
    /// A slot, which is the stretch that holds one burst, ends with this sample.
    Slot(Arc<Detected>),
    /// The list of the marks on the next samples.
    Manifest(Manifest),
    /// This sender has marked damage, and its tags are discarded somewhere. A block gives this to its own stage.
    Discarded(Sender),
    /// A tag of another block.
    Foreign(ForeignTag),
}

impl Mark {
    /// This sample and the next `samples - 1` stand in for lost ones.
    pub fn gap(samples: u64) -> Self {
        Self(Note::Spoiled { reason: Reason::LostSamples, samples })
    }

    /// This sample and the next `samples - 1` are clipped. The tuner finds clipping by itself, but not after a
    /// filter or a gain has moved the samples off the converter's limit.
    pub fn clipping(samples: u64) -> Self {
        Self(Note::Spoiled { reason: Reason::Clipping, samples })
    }

    /// From this sample on, which was taken at `utc`, the input is centred on `center_hz`.
    pub fn capture(center_hz: Option<f64>, utc: Option<Timestamp>) -> Self {
        Self(Note::Capture { center_hz, utc })
    }

    /// What this mark says.
    pub fn content(&self) -> Content<'_> {
        match self.0 {
            Note::Spoiled { reason: Reason::Clipping, samples } => Content::Clipping { samples },
            Note::Spoiled { reason: Reason::Image, samples } => Content::Image { samples },
            Note::Spoiled { samples, .. } => Content::Gap { samples },
            Note::Capture { center_hz, utc } => Content::Capture { center_hz, utc },
            Note::Reference(Reference { center_hz, epoch, .. }) => {
                Content::Reference { center_hz, start_utc: epoch }
            }
            Note::Tuned(Tuning { offset_hz, cycles }) => Content::Tuning { offset_hz, phase_cycles: cycles },
            Note::Foreign(ref foreign) => Content::Tag(&foreign.0),
            Note::Wide(_) | Note::Slot(_) | Note::Manifest(_) | Note::Discarded(_) => Content::Internal,
        }
    }

    /// The stream tag that stands for this mark in a flowgraph.
    pub fn into_tag(self) -> Tag {
        match self.0 {
            Note::Foreign(foreign) => foreign.0.0.clone(),
            _ => Tag::NamedAny(TAG_NAME.into(), Box::new(self)),
        }
    }

    /// The mark in a stream tag; `None` for any other tag.
    pub fn from_tag(tag: &Tag) -> Option<&Self> {
        match tag {
            Tag::NamedAny(_, any) => any.downcast_ref(),
            _ => None,
        }
    }

    /// Wraps a tag of another block, so that stages move it along as they move every mark.
    pub(super) fn foreign(tag: &Tag) -> Self {
        Self(Note::Foreign(ForeignTag(Arc::new(AssertUnwindSafe(tag.clone())))))
    }
}

/// The tag is never modified, so a [`Mark`] that holds it is unwind-safe.
#[derive(Clone, Debug)]
pub(crate) struct ForeignTag(Arc<AssertUnwindSafe<Tag>>);

impl PartialEq for ForeignTag {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.0 == other.0.0
    }
}

/// Announces the marks on a run of samples, so that the next stage notices if one is missing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Manifest {
    pub sender: Sender,
    /// The length of the run, which starts at the marked sample. The next manifest follows it.
    pub samples: usize,
    /// Each mark's index in the run, and its kind.
    pub marks: Vec<(usize, Discriminant<Note>)>,
    /// Only the first manifest of a stream in a flowgraph has one.
    pub receipt: Option<Receipt>,
}

/// What converts a position in a stream to a time, and a frequency offset to a radio frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reference {
    pub center_hz: Option<f64>,
    /// Behind a filter bank, how far the middle of this channel lies from that centre.
    pub shift_hz: f64,
    /// When the stream's first sample was taken, by the clock of the present capture.
    pub epoch: Option<Timestamp>,
    /// What to add to a time in the stream to get the time in the recording.
    pub skipped_s: f64,
    /// The input's sample type and rate, which give the quantisation error of a weak signal.
    pub sampling: Option<(SampleFormat, f64)>,
}

/// The state of the tuner's mixer, which holds until the next such mark.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tuning {
    /// The frequency in the input that is mixed to zero.
    pub offset_hz: f64,
    /// The phase that the mixer subtracts at the marked sample, in cycles.
    pub cycles: f64,
}
