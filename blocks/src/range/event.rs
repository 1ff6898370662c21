//! What the range blocks pass to each other.

use jiff::Timestamp;

/// One pair of pulses.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// When the leading edge of the first pulse passes half its height, from the input's first sample.
    pub time_s: f64,
    /// What the noise adds to `time_s`, as a standard deviation.
    pub sigma_s: f64,
    /// The first pulse's height, with full scale at 1.
    pub(super) height: f32,
    /// How the first pulse's shape differs from a clean one, as under multipath: its excess width as a share
    /// of the code's, and the curvature of its phase on the same scale.
    pub(super) distortion: [f32; 2],
    pub(super) is_clipped: bool,
    /// How long before it there was another pulse, if that was so near that this pair could be its echo.
    pub(super) preceded_s: Option<f32>,
}

impl Pair {
    /// A clean pair at full scale, whose time is exact.
    pub fn at(time_s: f64) -> Self {
        Self { time_s, height: 1.0, ..Self::default() }
    }
}

/// One item of a stream of pairs. The items are in the order of their times.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PairEvent {
    /// A pair was sent or heard.
    Pair(Pair),
    /// No pair is to come that lies before this time. It keeps the later blocks going through a silence.
    Until(f64),
    /// Nothing could be heard between these times, as samples were lost.
    Lost(f64, f64),
    /// The stream or a new capture begins at this time. With it comes the UTC of time zero by that capture's
    /// clock, if it has one.
    Capture(f64, Option<Timestamp>),
    /// The stream ends at this time.
    End(f64),
}

impl Default for PairEvent {
    fn default() -> Self {
        Self::Until(0.0)
    }
}

impl PairEvent {
    /// When it happens or begins.
    pub fn time_s(&self) -> f64 {
        match *self {
            Self::Pair(Pair { time_s, .. })
            | Self::Until(time_s)
            | Self::Lost(time_s, _)
            | Self::Capture(time_s, _)
            | Self::End(time_s) => time_s,
        }
    }

    /// The same event, `delay_s` later.
    #[must_use]
    pub fn delayed(&self, delay_s: f64) -> Self {
        let time_s = self.time_s() + delay_s;
        match *self {
            Self::Pair(pair) => Self::Pair(Pair { time_s, ..pair }),
            Self::Until(_) => Self::Until(time_s),
            Self::Lost(_, to_s) => Self::Lost(time_s, to_s + delay_s),
            Self::Capture(_, epoch) => Self::Capture(time_s, epoch),
            Self::End(_) => Self::End(time_s),
        }
    }
}
