//! What the receiver reports.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// Whether a frame gave a reading, or why not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum State {
    /// The reading is valid.
    Ok,
    /// No beacon is heard.
    #[default]
    NoSignal,
    /// A beacon is heard, too faintly to be read.
    Weak,
    /// The samples are clipped.
    Overload,
    /// The bursts do not fit the signal's shape.
    Interference,
    /// Samples are missing, or are not numbers.
    Gap,
}

impl State {
    /// If a row has several faults, it is flagged with the state whose precedence is highest.
    pub fn precedence(self) -> u8 {
        match self {
            State::Gap => 2,
            State::Overload => 1,
            _ => 0,
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            State::Ok => "ok",
            State::NoSignal => "no-signal",
            State::Weak => "weak",
            State::Overload => "overload",
            State::Interference => "interference",
            State::Gap => "gap",
        })
    }
}

/// Why a row is flagged. Each reason belongs to one [`State`], and has a remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// No signal with the frame structure is found, or the input's start or end cuts the frame.
    NoFrames,
    /// What is heard is the IQ image of a stronger beacon at the mirror frequency.
    Image,
    /// The tones hardly stand out of the noise.
    Noise,
    /// The uncertainty is above the bound that the user has set.
    Uncertain,
    /// The samples lie at the converter's limit.
    Clipping,
    /// Samples are missing, or are not numbers.
    LostSamples,
    /// The bursts are not where the frame puts them, or something stronger covers them.
    BrokenFrames,
    /// The level of a tone jumps from one burst to the next.
    LevelStep,
    /// Something disturbs the bursts that was not there in the frames before, or is too deep to measure through.
    Disturbance,
    /// The bursts hold something other than pulses of their own tone.
    NotPulses,
    /// A tone lies further from its nominal frequency than the receiver reads.
    WrongTone,
    /// One sideband of a tone is much weaker than the other.
    FilterEdge,
    /// A fast automatic gain control has levelled the two tones.
    AutomaticGain,
}

impl Reason {
    /// The state of a row that is flagged for this reason.
    pub fn state(self) -> State {
        match self {
            Reason::NoFrames | Reason::Image => State::NoSignal,
            Reason::Noise | Reason::Uncertain => State::Weak,
            Reason::Clipping => State::Overload,
            Reason::LostSamples => State::Gap,
            Reason::BrokenFrames
            | Reason::LevelStep
            | Reason::Disturbance
            | Reason::NotPulses
            | Reason::WrongTone
            | Reason::FilterEdge
            | Reason::AutomaticGain => State::Interference,
        }
    }

    /// What was found, as a clause that can follow a colon.
    pub fn finding(self) -> &'static str {
        self.words().1
    }

    /// What the user can do about it, as a clause in the imperative.
    pub fn remedy(self) -> &'static str {
        self.words().2
    }

    /// The name in a row, the finding and the remedy.
    fn words(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Reason::NoFrames => {
                ("no-frames", "no beacon is heard", "check the frequency and the sample rate")
            }
            Reason::Image => (
                "image",
                "this is the radio's image of a stronger beacon",
                "tune to the beacon itself, which lies as far to the other side of the centre",
            ),
            Reason::Noise => ("noise", "the beacon is too weak", "raise the gain, or move closer"),
            Reason::Uncertain => (
                "uncertain",
                "the uncertainty is above the bound that was set",
                "raise the bound; if noise is the cause, raise the gain or use `summary::Averager`; if a filter \
                 or an AGC is, record IQ",
            ),
            Reason::Clipping => ("clipping", "the samples are clipped", "lower the gain, or add attenuation"),
            Reason::LostSamples => {
                ("lost-samples", "samples are missing, or are not numbers", "lower the radio's sample rate")
            }
            Reason::BrokenFrames => (
                "broken-frames",
                "the bursts are out of step, or covered",
                "look for samples lost in recording, or for a second beacon",
            ),
            Reason::LevelStep => {
                ("level-step", "the level jumps between bursts", "hold the gain fixed, and check the cables")
            }
            Reason::Disturbance => (
                "disturbance",
                "something disturbs the bursts",
                "look for another transmitter on the channel, or move the antenna",
            ),
            Reason::NotPulses => (
                "not-pulses",
                "the bursts hold more than a beacon's pulses",
                "look for another transmitter on the channel",
            ),
            Reason::WrongTone => (
                "wrong-tone",
                "a tone is over 6.5 % off its frequency",
                "check the sample rate, then the beacon's tone generator",
            ),
            Reason::FilterEdge => (
                "filter-edge",
                "a filter cuts one of the beacon's sidebands",
                "tune nearer to the beacon, or widen the filter",
            ),
            Reason::AutomaticGain => (
                "automatic-gain",
                "an automatic gain control levels the tones",
                "switch the AGC off, and record IQ",
            ),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.words().0)
    }
}

/// One row: the measurements of one frame of 80 ms. A field is `None` where it could not be measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// The instant that the reading describes, from the input's first sample, without filter delay.
    pub time_s: f64,
    /// The same instant, if the input has a start time.
    pub utc: Option<Timestamp>,
    /// Whether the reading is valid.
    pub state: State,
    /// Positive is right of the course, or above the glide path. `None` unless the state is `Ok`.
    pub rda_percent: Option<f64>,
    /// The standard uncertainty of `rda_percent`. `None` unless the state is `Ok`.
    pub rda_sigma_percent: Option<f64>,
    /// Height of the 1300 Hz pulses.
    pub level_1300_dbfs: Option<f64>,
    /// Height of the 2100 Hz pulses.
    pub level_2100_dbfs: Option<f64>,
    /// The square of the mean of the two pulse heights, over the noise density.
    pub cn0_dbhz: Option<f64>,
    /// The carrier, if the input's centre is known.
    pub frequency_hz: Option<f64>,
    /// The carrier's distance from the input's centre. `None` for detected audio.
    pub carrier_offset_hz: Option<f64>,
    /// The pulse rate of the 1300 Hz burst.
    pub tone_1300_hz: Option<f64>,
    /// The pulse rate of the 2100 Hz burst.
    pub tone_2100_hz: Option<f64>,
    /// Frames per second.
    pub frame_hz: Option<f64>,
    /// Why the row is flagged. `None` if the state is `Ok`, and in rows stored without it.
    pub reason: Option<Reason>,
    /// The part of `rda_sigma_percent` that neighbouring rows share, so that it does not average out.
    /// The squares of this part and of the rest add up to the square of `rda_sigma_percent`. `None`
    /// unless the state is `Ok`, and in rows stored without it.
    pub rda_systematic_percent: Option<f64>,
    /// How far the carrier of the 1300 Hz burst leads that of the 2100 Hz bursts, within ±180°. `None` for
    /// detected audio, where a tone is too weak or the carrier too unsteady, and in rows stored without it.
    pub burst_phase_deg: Option<f64>,
}

impl Reading {
    /// This row, flagged for `reason`. It loses its RDA, and keeps its time, levels, frequencies and phase.
    #[must_use]
    pub fn flagged(self, reason: Reason) -> Self {
        Self {
            state: reason.state(),
            reason: Some(reason),
            rda_percent: None,
            rda_sigma_percent: None,
            rda_systematic_percent: None,
            ..self
        }
    }

    /// This row, flagged as [`Reason::Uncertain`] if its uncertainty is above `max_sigma_percent`.
    #[must_use]
    pub fn bounded(self, max_sigma_percent: f64) -> Self {
        match self.rda_sigma_percent {
            Some(sigma) if sigma > max_sigma_percent => self.flagged(Reason::Uncertain),
            _ => self,
        }
    }

    /// The beacon's level: the mean of the two pulse heights, which does not change with RDA. A tone
    /// without a level counts as absent.
    pub fn level_dbfs(&self) -> Option<f64> {
        let height = |level_dbfs: f64| 10f64.powf(level_dbfs / 20.0);
        let heights = [self.level_1300_dbfs, self.level_2100_dbfs].into_iter().flatten().map(height);
        heights.reduce(|a, b| a + b).map(|sum| 20.0 * (sum / 2.0).log10())
    }
}

/// The envelope and the spectrum of one frame, for display.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scope {
    /// When the envelope starts, from the input's first sample.
    pub time_s: f64,
    /// The detected envelope of one frame, relative to full scale.
    pub envelope: Vec<f32>,
    /// The sample rate of `envelope`.
    pub envelope_rate_hz: f64,
    /// Power per bin, from the lowest frequency up. Empty for detected audio.
    pub spectrum_dbfs: Vec<f32>,
    /// The first bin's distance from the carrier.
    pub spectrum_start_hz: f64,
    /// The spacing of the bins.
    pub spectrum_step_hz: f64,
}
