//! The sound bursts of one excerpt, and the frames that they make.

use super::excerpt::Excerpt;
use super::keyed::KeyedBurst;
use super::spans::Survey;
use crate::dsp::median_of;
use crate::receive::burst_phase::are_one_carrier;
use crate::signal::{FRAME_S, Tone};

/// A burst that differs by more from the median of its tone is damaged, or is none of the beacon's.
const LIKE_LENGTH_S: f64 = 1.5e-3;
const LIKE_TONE_SHARE: f64 = 0.02;
/// So is one whose tone deviates from a line this many times as much, in power, and by more than 0.01 rad.
const LIKE_RESIDUAL_RATIO: f64 = 16.0;
const HARMLESS_RESIDUAL_RAD2: f64 = 1e-4;

pub(super) struct KeyedFrames {
    pub bursts: Vec<KeyedBurst>,
    /// The usual time from a burst to the next of its tone.
    pub period_s: f64,
}

impl KeyedFrames {
    /// `None` unless bursts come in frames.
    pub fn find(excerpt: &Excerpt, survey: &Survey) -> Option<Self> {
        let mut bursts: Vec<_> =
            survey.spans.iter().filter_map(|span| KeyedBurst::measure(excerpt, survey, span)).collect();
        let steps_s = Tone::BOTH.map(|tone| {
            keep_alike(&mut bursts, tone);
            let times_s: Vec<_> =
                bursts.iter().filter(|it| it.tone == tone).map(KeyedBurst::middle_s).collect();
            times_s.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>()
        });
        // Longer steps have passed over a burst.
        let period_s = median_of(steps_s.iter().flatten().copied().filter(|step_s| *step_s < 1.4 * FRAME_S));
        // Noise breaks weak bursts into pieces. A few may be alike by chance, but they do not keep step.
        let keeps_step = steps_s.map(|steps_s| {
            let in_step = steps_s.iter().filter(|step_s| (*step_s - period_s).abs() < LIKE_LENGTH_S).count();
            in_step > 1 && 2 * in_step > steps_s.len()
        });
        bursts.retain(|burst| keeps_step[burst.tone.index()]);
        (!bursts.is_empty()).then_some(Self { bursts, period_s })
    }

    /// Each burst of 1300 Hz between its two neighbours.
    pub fn frames(&self) -> impl Iterator<Item = &[KeyedBurst; 3]> {
        self.bursts.array_windows().filter(|[first, middle, second]| {
            [first.tone, middle.tone, second.tone] == [Tone::Hz2100, Tone::Hz1300, Tone::Hz2100]
                && (second.middle_s() - first.middle_s() - self.period_s).abs() < LIKE_LENGTH_S
        })
    }

    /// Whether what was followed is a line of the pulses' spectrum, and not their carrier.
    pub fn is_off_carrier(&self) -> bool {
        let is_split = |[first, middle, second]: &[KeyedBurst; 3]| {
            Some(!are_one_carrier([first.carrier?.1, middle.carrier?.1, second.carrier?.1]))
        };
        2 * self.frames().filter(|frame| is_split(frame) == Some(true)).count() > self.frames().count()
    }
}

/// Drops the bursts of `tone` that are unlike the others, or all of them if no majority is alike.
fn keep_alike(bursts: &mut Vec<KeyedBurst>, tone: Tone) {
    let own = || bursts.iter().filter(|burst| burst.tone == tone);
    let [length_s, tone_hz, residual_rad2] =
        [KeyedBurst::length_s, |it: &KeyedBurst| it.tone_hz, |it: &KeyedBurst| it.residual_rad2]
            .map(|of| median_of(own().map(of)));
    let is_like = |burst: &KeyedBurst| {
        (burst.length_s() - length_s).abs() < LIKE_LENGTH_S
            && (burst.tone_hz / tone_hz - 1.0).abs() < LIKE_TONE_SHARE
            && burst.residual_rad2 < (LIKE_RESIDUAL_RATIO * residual_rad2).max(HARMLESS_RESIDUAL_RAD2)
    };
    let is_regular = 2 * own().filter(|burst| is_like(burst)).count() > own().count();
    bursts.retain(|burst| burst.tone != tone || (is_regular && is_like(burst)));
}
