//! The uncertainty from spurious lines on the tones. A line at exactly a tone's frequency changes its amplitude
//! alike in every frame, and can be seen only while that tone is off.

use std::f64::consts::SQRT_2;

use prmg_dsp::RootSumSquare;

use super::baseline::Baseline;
use super::frame::Frame;
use crate::receive::estimator::Measurement;

/// A line on one sideband moves the tone by half its amplitude times the cosine of its phase. This is a little
/// under the root mean square of that, as the line is measured with all else that lies there.
const SIGMA_PER_LINE: f64 = 0.3;
/// Noise alone stays below this many times its root mean square.
const NOISE_PEAK: f64 = 3.0;
/// The noise's power is known to this ratio. So much is taken off, or a clean signal would have a line.
const NOISE_MARGIN: f64 = 1.1;
/// Lines of up to this many points flag no row, however clean the rows before it were.
const HARMLESS_POINTS: f64 = 0.42;

#[derive(Debug, Default)]
pub(super) struct SpurWatch {
    usual: Baseline,
}

impl SpurWatch {
    /// Takes the next frame. Gives the standard uncertainty in points, and whether the lines are unusually strong.
    pub fn sigma_points(&mut self, frame: &Frame) -> (f64, bool) {
        let of_sides =
            |value: fn(&Measurement) -> f64| value(&frame.sides[0]).rss(value(&frame.sides[1])) / SQRT_2;
        let on_tones = frame.points([frame.middle.other_tone, of_sides(|side| side.other_tone)]);
        let on_carrier = frame.points([of_sides(|side| side.carrier_pull), frame.middle.carrier_pull]);
        let noise = frame.points([frame.middle.other_tone_noise, of_sides(|side| side.other_tone_noise)]);
        let lines = on_tones.rss(on_carrier);
        self.usual.push(lines);

        // The median holds noise too, which must not widen the limit with it.
        let beyond = |square: f64, noise: f64| (square - noise * noise).max(0.0).sqrt();
        let limit = beyond(self.usual.limit().powi(2), 2.0 * NOISE_PEAK * noise).rss(NOISE_PEAK * noise);
        let limit = limit.max(HARMLESS_POINTS);
        let usual = beyond(self.usual.mean_square(limit), NOISE_MARGIN.sqrt() * noise);
        (SIGMA_PER_LINE * usual.max(beyond(lines * lines, NOISE_PEAK * noise)), lines > limit)
    }
}
