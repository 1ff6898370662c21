//! Where the bursts and their pulses lie among the samples.

use std::ops::RangeInclusive;

use prmg_core::sample::AUDIO_RATES_HZ;

use crate::signal::{BURST_FRACTION, FRAME_S, Tone};
use crate::{Error, Result};

/// How far off nominal a tone or the frame rate may be, as a factor.
const OFF_NOMINAL: RangeInclusive<f64> = 0.75..=1.25;

/// The clock that the blocks of one transmitter share. Sample 0 is the start of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    sample_rate_hz: f64,
    tones_hz: [f64; 2],
    frame_hz: f64,
}

impl Timing {
    /// The nominal tones and frame at a sample rate from 8 kHz to 61.44 MHz.
    pub fn new(sample_rate_hz: f64) -> Result<Self> {
        check_rate(sample_rate_hz, &AUDIO_RATES_HZ)?;
        Ok(Self { sample_rate_hz, tones_hz: Tone::BOTH.map(Tone::hz), frame_hz: 1.0 / FRAME_S })
    }

    /// Moves a tone off nominal, by a quarter at most. A burst keeps its length, in whole pulses.
    pub fn with_tone(mut self, tone: Tone, hz: f64) -> Result<Self> {
        self.tones_hz[tone.index()] = near_nominal("tone", hz, tone.hz())?;
        Ok(self)
    }

    /// Moves the frame rate off nominal, by a quarter at most. The bursts keep their share of a frame.
    pub fn with_frame_rate(mut self, hz: f64) -> Result<Self> {
        self.frame_hz = near_nominal("frame rate", hz, 1.0 / FRAME_S)?;
        Ok(self)
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// The pulse rate of a burst.
    pub fn tone_hz(&self, tone: Tone) -> f64 {
        self.tones_hz[tone.index()]
    }

    /// Frames per second.
    pub fn frame_hz(&self) -> f64 {
        self.frame_hz
    }

    /// Refuses a sample rate outside `rates_hz`.
    pub(crate) fn require(&self, rates_hz: &RangeInclusive<f64>) -> Result<()> {
        check_rate(self.sample_rate_hz, rates_hz)
    }

    pub(crate) fn highest_tone_hz(&self) -> f64 {
        self.tones_hz[0].max(self.tones_hz[1])
    }

    /// The half frame that holds sample `index`.
    pub(crate) fn half_frame_at(&self, index: u64) -> HalfFrame {
        let samples = self.sample_rate_hz / (2.0 * self.frame_hz);
        let start = |number: u64| number as f64 * samples;
        let number = last_begun(index, index as f64 / samples, start);
        let tone = Tone::BOTH[(number % 2) as usize];
        let tone_hz = self.tone_hz(tone);
        HalfFrame {
            tone,
            // The last pulse needs no pause after it, so 73.5 periods hold 74 pulses.
            pulses: (BURST_FRACTION / self.frame_hz * tone_hz + 0.5).round() as u64,
            end: first_sample_from(start(number + 1)),
            start: start(number),
            samples_per_period: self.sample_rate_hz / tone_hz,
        }
    }
}

/// Half a frame: one burst and the silence after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HalfFrame {
    pub tone: Tone,
    pub pulses: u64,
    /// The first sample of the next half frame.
    pub end: u64,
    pub samples_per_period: f64,
    /// Where it begins, in samples with a fraction.
    start: f64,
}

/// A run of samples within a half frame; see [`HalfFrame::stretch_at`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct SampleRun {
    /// The number of the part that it lies in, from the start of the half frame.
    pub number: u64,
    /// Whether it is that part's head, such as a pulse's edge, and not its remainder.
    pub is_head: bool,
    /// The first sample of that part.
    pub first: u64,
    end: u64,
}

impl HalfFrame {
    /// The periods of the tone from the start of the half frame to sample `index`.
    pub fn periods_at(&self, index: u64) -> f64 {
        (index as f64 - self.start) / self.samples_per_period
    }

    /// Cuts the half frame into parts of `part` periods, and each part into a head of `head` periods and
    /// the rest. Gives the piece that holds sample `index`.
    pub fn stretch_at(&self, index: u64, part: f64, head: f64) -> SampleRun {
        let position = |periods: f64| self.start + periods * self.samples_per_period;
        let start = |number: u64| position(number as f64 * part);
        let number = last_begun(index, self.periods_at(index) / part, start);
        let head_end = first_sample_from(position(number as f64 * part + head));
        let part_end = first_sample_from(start(number + 1)).min(self.end);
        let is_head = index < head_end;
        let end = if is_head { head_end.min(part_end) } else { part_end };
        SampleRun { number, is_head, first: first_sample_from(start(number)), end }
    }
}

impl SampleRun {
    /// How many samples are left from `index` on, but no more than `most`.
    pub fn samples_from(&self, index: u64, most: usize) -> usize {
        (self.end - index).min(most as u64) as usize
    }
}

/// The ceiling, without `f64::ceil`, which is a slow library call on baseline x86-64.
fn first_sample_from(position: f64) -> u64 {
    let floor = position as i64;
    floor as u64 + u64::from((floor as f64) < position)
}

/// The number of the interval that holds sample `index`, where `start` gives each interval's first position.
/// Rounding may put `estimate` one off at a border, so `start` alone decides. A sample then gets the same
/// interval however the stream is split.
fn last_begun(index: u64, estimate: f64, start: impl Fn(u64) -> f64) -> u64 {
    let mut number = estimate as u64 + 1;
    while number > 0 && start(number) > index as f64 {
        number -= 1;
    }
    number
}

fn check_rate(rate_hz: f64, rates_hz: &RangeInclusive<f64>) -> Result<()> {
    if rates_hz.contains(&rate_hz) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "a sample rate of {rate_hz} Hz is out of range: IQ needs 24 kS/s, audio 8 kHz, and both end at 61.44 MS/s"
    )))
}

fn near_nominal(what: &str, hz: f64, nominal_hz: f64) -> Result<f64> {
    if OFF_NOMINAL.contains(&(hz / nominal_hz)) {
        return Ok(hz);
    }
    let [least, most] = [OFF_NOMINAL.start(), OFF_NOMINAL.end()].map(|factor| factor * nominal_hz);
    Err(Error::Setting(format!(
        "the {nominal_hz} Hz {what} cannot be {hz} Hz: it may lie between {least} and {most} Hz"
    )))
}
