//! What the analyser reports.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use crate::receive::summary::{MeanAngle, Statistics};
use crate::signal::{BURST_FRACTION, FRAME_S, Tone};

/// With fewer values than this, the uncertainty of their mean cannot be estimated from their scatter.
const LEAST_VALUES: u64 = 3;

/// Something that the analyser measures. A quantity of the pulses' shape that names no tone is measured on
/// the stronger tone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quantity {
    /// The mean RDA.
    RdaPercent,
    /// How far the carrier of the 1300 Hz burst leads that of the 2100 Hz burst.
    BurstPhaseDeg,
    /// Frames per second.
    FrameHz,
    /// The pulse rate.
    ToneHz(Tone),
    /// The standard deviation of one period of a tone, as a share of it.
    JitterPercent(Tone),
    /// From the start of a burst's first pulse to five eighths of a period into its last.
    BurstMs(Tone),
    /// The share of a period in which the carrier is on.
    DutyPercent(Tone),
    /// The level between pulses, as a share of their height.
    BetweenPulsesPercent,
    /// How far the carrier's phase moves after it is keyed on, if it settles with a lag of 60 µs.
    KeyingPhaseDeg,
    /// From 10 to 90 % of a pulse's height.
    RiseUs,
    /// From 90 to 10 %.
    FallUs,
    /// The frequency of the strongest periodic variation of the level, up to 500 Hz.
    RippleHz,
    /// The depth of that variation: how far it takes the level to each side of its mean.
    RipplePercent,
    /// How well the carrier keeps its phase from a pulse to the next: 100 if fully, and 0 if not at all.
    CoherencePercent,
    /// The carrier's frequency at the start of a pulse minus that at its end. It is measured on the 1300 Hz
    /// pulses, which are longer, unless only the 2100 Hz pulses show it.
    ChirpHz,
    /// The ratio of the pulses' height to the magnitude of the carrier between them. It is measured on both
    /// tones.
    OnOffRatioDb,
}

impl Quantity {
    /// Every quantity, in the order of a table.
    pub const ALL: &[Quantity] = &[
        Self::RdaPercent,
        Self::BurstPhaseDeg,
        Self::FrameHz,
        Self::ToneHz(Tone::Hz1300),
        Self::ToneHz(Tone::Hz2100),
        Self::JitterPercent(Tone::Hz1300),
        Self::JitterPercent(Tone::Hz2100),
        Self::BurstMs(Tone::Hz1300),
        Self::BurstMs(Tone::Hz2100),
        Self::DutyPercent(Tone::Hz1300),
        Self::DutyPercent(Tone::Hz2100),
        Self::BetweenPulsesPercent,
        Self::KeyingPhaseDeg,
        Self::RiseUs,
        Self::FallUs,
        Self::RippleHz,
        Self::RipplePercent,
        Self::CoherencePercent,
        Self::ChirpHz,
        Self::OnOffRatioDb,
    ];

    /// The name of its field in JSON, which ends in its unit.
    pub fn name(self) -> String {
        match self {
            Self::RdaPercent => "rda_percent".into(),
            Self::BurstPhaseDeg => "burst_phase_deg".into(),
            Self::FrameHz => "frame_hz".into(),
            Self::ToneHz(tone) => format!("tone_{}_hz", tone.hz()),
            Self::JitterPercent(tone) => format!("jitter_{}_percent", tone.hz()),
            Self::BurstMs(tone) => format!("burst_{}_ms", tone.hz()),
            Self::DutyPercent(tone) => format!("duty_{}_percent", tone.hz()),
            Self::BetweenPulsesPercent => "between_pulses_percent".into(),
            Self::KeyingPhaseDeg => "keying_phase_deg".into(),
            Self::RiseUs => "rise_us".into(),
            Self::FallUs => "fall_us".into(),
            Self::RippleHz => "ripple_hz".into(),
            Self::RipplePercent => "ripple_percent".into(),
            Self::CoherencePercent => "coherence_percent".into(),
            Self::ChirpHz => "chirp_hz".into(),
            Self::OnOffRatioDb => "on_off_ratio_db".into(),
        }
    }

    /// The values that a sound beacon is expected to have; `None` if any may be right. No tolerances of the
    /// system are published, so these are engineering estimates and no limits.
    pub fn usual(self) -> Option<RangeInclusive<f64>> {
        let around = |nominal: f64, share: f64| nominal * (1.0 - share)..=nominal * (1.0 + share);
        Some(match self {
            Self::RdaPercent | Self::RippleHz => return None,
            // An aircraft's receiver sees neither coherence nor chirp. The on/off ratio is judged as
            // `BetweenPulsesPercent`.
            Self::CoherencePercent | Self::ChirpHz | Self::OnOffRatioDb => return None,
            Self::BurstPhaseDeg | Self::KeyingPhaseDeg => -20.0..=20.0,
            Self::FrameHz => around(1.0 / FRAME_S, 0.02),
            Self::ToneHz(tone) => around(tone.hz(), 0.02),
            Self::JitterPercent(_) => 0.0..=1.0,
            Self::BurstMs(_) => around(1e3 * BURST_FRACTION * FRAME_S, 0.04),
            Self::DutyPercent(_) => around(50.0, 0.1),
            Self::BetweenPulsesPercent => -5.0..=5.0,
            Self::RiseUs | Self::FallUs => 0.0..=120.0,
            Self::RipplePercent => 0.0..=3.0,
        })
    }

    /// The largest standard uncertainty with which `value` is still reported, in the quantity's unit.
    fn most_sigma(self, value: f64) -> f64 {
        match self {
            Self::RdaPercent | Self::BurstPhaseDeg | Self::KeyingPhaseDeg | Self::ToneHz(_) => 10.0,
            Self::FrameHz => 0.1,
            Self::JitterPercent(_) | Self::RipplePercent => 0.3f64.max(0.25 * value),
            Self::BurstMs(_) => 1.0,
            Self::DutyPercent(_) | Self::BetweenPulsesPercent | Self::RippleHz => 2.0,
            Self::RiseUs | Self::FallUs => 0.25 * value,
            Self::CoherencePercent => 15.0,
            Self::ChirpHz => 500f64.max(0.4 * value.abs()),
            Self::OnOffRatioDb => 1.0,
        }
    }
}

/// A measured value, in the unit of its [`Quantity`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The mean over the input.
    pub value: f64,
    /// Its standard uncertainty.
    pub sigma: f64,
}

impl Figure {
    /// The mean of independent values, with its standard error. The variance is given n - 2 degrees of
    /// freedom instead of n - 1, which allows for the wide tails of Student's distribution.
    pub(super) fn mean_of(values: &Statistics) -> Option<Self> {
        Self::of_scatter(values.mean()?, values.scatter()?, values.count())
    }

    pub(super) fn mean_angle_of(angles: &MeanAngle) -> Option<Self> {
        Self::of_scatter(angles.mean_deg()?, angles.scatter_deg(), angles.count())
    }

    fn of_scatter(value: f64, scatter: f64, count: u64) -> Option<Self> {
        (count >= LEAST_VALUES).then(|| Self { value, sigma: scatter / (count as f64 - 2.0).sqrt() })
    }

    /// The square root of this figure, times `scale`. A value that noise has made negative counts as zero.
    pub(super) fn scaled_sqrt(self, scale: f64) -> Self {
        let at = |sigmas: f64| scale * (self.value.max(0.0) + sigmas * self.sigma).max(0.0).sqrt();
        // A square root is steeper below the value than above, so take the steepest secant out to five sigma
        // down.
        let slopes = [1.0, -4.0, -5.0].map(|sigmas| (at(sigmas) - at(0.0)) / sigmas);
        Self { value: at(0.0), sigma: slopes.into_iter().fold(0.0, f64::max) }
    }

    /// This figure with an independent `error` added to its uncertainty, in squares.
    pub(super) fn plus_error(self, error: f64) -> Self {
        Self { sigma: self.sigma.hypot(error), ..self }
    }
}

/// A curve through equally spaced points.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// Where the first value lies: in seconds, or in hertz for a spectrum.
    pub start: f64,
    /// From one value to the next.
    pub step: f64,
    /// Empty if there is nothing to show.
    pub values: Vec<f64>,
}

/// The modulation of one beacon, averaged over an input.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    figures: HashMap<Quantity, Figure>,
    /// The carrier, if the input's centre is known and the receiver has heard it too.
    pub frequency_hz: Option<f64>,
    /// How many bursts were measured, of both tones together.
    pub bursts: u64,
    /// Why figures are missing, or what they leave out. Each is a clause.
    pub notes: Vec<String>,
    /// The mean envelope of a frame, relative to full scale. Time counts from the middle of its first pulse.
    pub frame: Trace,
    /// One period of each tone, in the order of [`Tone::BOTH`]. Time counts from the middle of the pulse.
    pub pulses: [Trace; 2],
    /// The spectrum of the ripple: its depth at each frequency, in percent.
    pub ripple: Trace,
}

impl Analysis {
    /// `None` if it could not be measured.
    pub fn figure(&self, quantity: Quantity) -> Option<Figure> {
        self.figures.get(&quantity).copied()
    }

    /// Whether no figure could be measured.
    pub fn is_empty(&self) -> bool {
        self.figures.is_empty()
    }

    /// Whether the figure lies outside what is [usual](Quantity::usual), by more than twice its uncertainty.
    pub fn is_unusual(&self, quantity: Quantity) -> bool {
        self.figure(quantity).zip(quantity.usual()).is_some_and(|(Figure { value, sigma }, usual)| {
            value + 2.0 * sigma < *usual.start() || value - 2.0 * sigma > *usual.end()
        })
    }

    /// Stores `figure`. If that is `None` or too uncertain to report, the quantity is cleared instead.
    pub(super) fn set(&mut self, quantity: Quantity, figure: Option<Figure>) {
        match figure.filter(|it| it.value.is_finite() && it.sigma <= quantity.most_sigma(it.value)) {
            Some(figure) => self.figures.insert(quantity, figure),
            None => self.figures.remove(&quantity),
        };
    }
}
