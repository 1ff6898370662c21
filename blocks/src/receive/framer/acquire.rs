//! Frame acquisition: a grid search, coarse and then fine, over the frames' period and phase. Each pair is
//! scored by correlating the two tones' levels with the pattern of bursts that it predicts.

use std::ops::Range;

use super::levels::{INDEPENDENT_MS, Levels};
use crate::signal::{BURST_FRACTION, FRAME_S, FRAME_TOLERANCE, Tone};

/// The detection threshold: the best score must exceed this many standard deviations of its noise.
const SIGNIFICANCE: f64 = 5.0;
/// At least one tone's contrast must exceed this share of the stronger tone's mean level. Otherwise the tones
/// are steady, and not keyed in bursts.
const LEAST_KEYING: f64 = 0.2;
/// A penalty on the score that favours the nominal period, in standard deviations of the noise. It grows
/// linearly from zero at that period to this value at the limit of the tolerance.
const NOMINAL_PREFERENCE: f64 = 0.7;

/// The result of a successful search.
pub(super) struct Frames {
    /// The middle of some burst of 2100 Hz.
    pub centre_ms: f64,
    pub period_ms: f64,
    /// For each tone, its mean level inside its bursts minus that outside them.
    pub contrasts: [f32; 2],
    /// How far the frames stand out of the noise, in standard deviations.
    pub significance: f64,
}

/// The running integral of each tone's level minus its mean, on a grid of whole milliseconds for quick
/// look-up.
struct Excess {
    integrals: [Vec<f32>; 2],
    length_ms: f32,
}

impl Excess {
    /// The integral of a tone's level above its mean over all of its predicted bursts, and their total length
    /// in milliseconds.
    fn in_bursts(&self, tone: Tone, centre_ms: f32, period_ms: f32) -> (f32, f32) {
        let integral = &self.integrals[tone.index()];
        let at = |time_ms: f32| {
            let index = time_ms as usize;
            integral[index] + (integral[index + 1] - integral[index]) * (time_ms - index as f32)
        };
        let burst_ms = BURST_FRACTION as f32 * period_ms;
        let mut start_ms = centre_ms - burst_ms / 2.0 + period_ms * (tone.index() as f32 / 2.0 - 1.0);
        let (mut area, mut length_ms) = (0.0, 0.0);
        if start_ms + burst_ms > period_ms {
            start_ms -= period_ms;
        }
        while start_ms < self.length_ms {
            let (from, to) = (start_ms.max(0.0), (start_ms + burst_ms).clamp(0.0, self.length_ms));
            area += at(to) - at(from);
            length_ms += to - from;
            start_ms += period_ms;
        }
        (area, length_ms)
    }
}

/// The frames in `span_ms`, if there are any.
pub(super) fn search(levels: &Levels, span_ms: Range<f64>) -> Option<Frames> {
    let length_ms = (span_ms.end - span_ms.start).floor();
    let means = Tone::BOTH.map(|tone| levels.mean(tone, span_ms.start..span_ms.start + length_ms));
    if means == [0.0; 2] {
        return None;
    }
    let integrals = Tone::BOTH.map(|tone| {
        let excess =
            |ms: f64| levels.area(tone, span_ms.start..span_ms.start + ms) - ms * means[tone.index()];
        (0..length_ms as u32 + 2).map(|ms| excess(f64::from(ms).min(length_ms)) as f32).collect()
    });
    let excess = Excess { integrals, length_ms: length_ms as f32 };
    let [noise_2100, noise_1300] = Tone::BOTH.map(|tone| levels.noise(tone, span_ms.clone()));
    let area_noise = noise_2100.hypot(noise_1300)
        * (INDEPENDENT_MS * length_ms * BURST_FRACTION * (1.0 - BURST_FRACTION)).sqrt();

    let (nominal_ms, range_ms) = (1e3 * FRAME_S as f32, 1e3 * (FRAME_S * FRAME_TOLERANCE) as f32);
    let area = |centre_ms, period_ms| {
        Tone::BOTH.iter().map(|tone| excess.in_bursts(*tone, centre_ms, period_ms).0).sum::<f32>()
    };
    let scored = |(centre_ms, period_ms): (f32, f32)| {
        let penalty = (NOMINAL_PREFERENCE * area_noise) as f32 * (period_ms - nominal_ms).abs() / range_ms;
        (area(centre_ms, period_ms) - penalty, centre_ms, period_ms)
    };
    let better = |a: &(f32, f32, f32), b: &(f32, f32, f32)| a.0.total_cmp(&b.0);
    let grid =
        |middle: f32, steps: i32, step: f32| (-steps..=steps).map(move |index| middle + index as f32 * step);
    let centres = |period_ms: f32| grid(period_ms / 2.0, (period_ms / 6.0) as i32, 3.0);
    let coarse = grid(nominal_ms, (range_ms / 2.0).round() as i32, 2.0)
        .flat_map(|period_ms| centres(period_ms).map(move |centre_ms| (centre_ms, period_ms)));
    let mut best = coarse.map(scored).max_by(better)?;
    for step_ms in [1.0, 0.25] {
        let (_, centre_ms, period_ms) = best;
        let near = grid(period_ms, 3, step_ms / 2.0)
            .flat_map(|period_ms| grid(centre_ms, 3, step_ms).map(move |centre_ms| (centre_ms, period_ms)));
        best = near.map(scored).max_by(better)?;
    }

    let (_, centre_ms, period_ms) = best;
    let contrasts = Tone::BOTH.map(|tone| {
        let (area, inside_ms) = excess.in_bursts(tone, centre_ms, period_ms);
        area / (inside_ms * (1.0 - inside_ms / excess.length_ms))
    });
    let significance = f64::from(area(centre_ms, period_ms)) / area_noise;
    let keyed = Tone::BOTH
        .iter()
        .any(|tone| f64::from(contrasts[tone.index()]) > LEAST_KEYING * means[0].max(means[1]));
    // If both tones are on at the same time, one alone scores far better than the alternating pattern does.
    let alone =
        Tone::BOTH.into_iter().flat_map(|tone| centres(period_ms).map(move |centre_ms| (tone, centre_ms)));
    let best_alone =
        alone.map(|(tone, centre_ms)| excess.in_bursts(tone, centre_ms, period_ms).0).fold(0.0, f32::max);
    let do_alternate = best_alone < 1.5 * area(centre_ms, period_ms);
    (keyed && do_alternate && significance > SIGNIFICANCE).then(|| Frames {
        centre_ms: span_ms.start + f64::from(centre_ms),
        period_ms: f64::from(period_ms),
        contrasts,
        significance,
    })
}
