//! What the range computer reports.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;

use crate::State;

/// One row: the range in the middle of half a second. The figures are `None` unless the state is `Ok`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RangeReading {
    /// The instant that the row describes, from the first sample of the interrogations.
    pub time_s: f64,
    /// The same instant, if the interrogations have a start time.
    pub utc: Option<Timestamp>,
    /// Whether the row is valid.
    pub state: State,
    /// The slant distance from the transponder, less the code's `zero_m`.
    pub range_m: Option<f64>,
    /// Its standard uncertainty, taking the code's delay and the recordings' clock as true.
    pub range_sigma_m: Option<f64>,
    /// How fast the range grows, so negative on an approach.
    pub speed_m_s: Option<f64>,
    /// How many of the interrogations within a second of this row were answered.
    pub reply_percent: Option<f64>,
    /// The replies have stopped, and the range is carried on from the last of them.
    pub coasting: bool,
    /// Why the row is flagged.
    pub reason: Option<RangeReason>,
}

/// Why a row of range is flagged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RangeReason {
    /// Too few interrogations of the code are heard.
    NoInterrogations,
    /// Too few replies of the code are heard.
    NoReplies,
    /// Replies are heard, but none keep a steady lag behind the interrogations.
    Searching,
    /// The pulses are cut off at the converter's limit.
    Clipping,
    /// The pulses are far from the code's width.
    Distorted,
    /// The steady replies are an echo of earlier ones, which cannot be timed.
    Echo,
    /// Samples are missing, or the two recordings' clocks have parted.
    LostSamples,
    /// A steady train of pairs keeps step with the interrogations, and no replies can be told from it.
    SteadyTrain,
}

impl RangeReason {
    /// The state of a row that is flagged for this reason.
    pub(super) fn state(self) -> State {
        self.words().0
    }

    /// What was found, and what the user can do about it.
    pub fn advice(self) -> &'static str {
        self.words().2
    }

    fn words(self) -> (State, &'static str, &'static str) {
        match self {
            Self::NoInterrogations => (
                State::NoSignal,
                "no-interrogations",
                "too few interrogations of this code are heard; check the code and the sample rate",
            ),
            Self::NoReplies => (
                State::NoSignal,
                "no-replies",
                "too few replies of this code are heard; check the code, the frequency and the gain",
            ),
            Self::Searching => (
                State::NoSignal,
                "searching",
                "no replies keep a steady lag; check that the interrogations are named first, and that both \
                 recordings are on one clock",
            ),
            Self::Clipping => {
                (State::Overload, "clipping", "the pulses are clipped; lower the gain, or add attenuation")
            }
            Self::Distorted => (
                State::Interference,
                "distorted",
                "the pulses are far from the code's width; check that, and look for overload or a strong echo",
            ),
            Self::Echo => {
                (State::Interference, "echo", "only an echo of the replies can be timed; move the antenna")
            }
            Self::LostSamples => {
                (State::Gap, "lost-samples", "samples are missing from one of the recordings, or from both")
            }
            Self::SteadyTrain => (
                State::Interference,
                "steady-train",
                "a steady train of pairs, such as an identity signal, keeps step with the interrogations, and no \
                 replies can be told from it; check that the transponder answers, and jitter the interrogations",
            ),
        }
    }
}

impl fmt::Display for RangeReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.words().1)
    }
}
