//! Spurious lines in what the fit leaves of a burst, detected at a constant false-alarm rate.

use super::periodogram::{Line, NOISE_BAND_HZ, Periodogram};

/// Below this lie a sound card's droop and its mains hum, which do not reach the tones. They count by
/// this share only, so that the edges of a keyed carrier are still not taken for tones.
const LOWEST_SPURIOUS_HZ: f64 = 200.0;
const LOW_LINE_SHARE: f64 = 0.025;
/// The noise in a bin exceeds n times its mean power once in eⁿ bursts. So noise alone makes a line on the
/// other tone in one burst of 3000, and a line in one of the band's 250 cells in one of 10 000.
const OTHER_TONE_OVER_FLOOR: f64 = 8.0;
const ANY_LINE_OVER_FLOOR: f64 = 15.0;
/// Ripple of depth d makes lines of π/4·d of the fundamental, so lines up to this share may be ripple.
const RIPPLE_LINE_SHARE: f64 = 0.7;

/// Amplitudes are zero unless they stand out of the noise, except that of `other_tone`.
pub(super) struct Spurs {
    pub other_tone: Line,
    believed_other_tone: f64,
    strongest: f64,
    /// The strongest line below the band.
    lowest: f64,
}

impl Spurs {
    pub fn new(residual: &Periodogram, other_hz: f64, top_hz: f64, noise_density: f64, is_iq: bool) -> Self {
        // A line must stand out of the usual noise, and out of what surrounds it now.
        let believed = |line: Line, over_floor: f64| {
            let stands_out =
                |density: f64| line.amplitude.powi(2) > over_floor * density * residual.bandwidth_hz;
            let is_real =
                stands_out(noise_density) && stands_out(residual.noise_density(line.hz, NOISE_BAND_HZ) / 2.0);
            if is_real { line.amplitude } else { 0.0 }
        };
        let other_tone = Line { hz: other_hz, amplitude: residual.amplitude_at(other_hz) };
        let lowest_hz = if is_iq { 0.0 } else { LOWEST_SPURIOUS_HZ };
        Self {
            other_tone,
            believed_other_tone: believed(other_tone, OTHER_TONE_OVER_FLOOR),
            strongest: believed(residual.strongest_line(lowest_hz..top_hz), ANY_LINE_OVER_FLOOR),
            lowest: residual.strongest_line(0.0..lowest_hz).amplitude,
        }
    }

    /// The amplitude of the lines that no ripple on a tone of `amplitude` explains.
    pub fn beyond_ripple(&self, amplitude: f64) -> f64 {
        self.believed_other_tone
            .max(self.strongest - RIPPLE_LINE_SHARE * amplitude)
            .max(LOW_LINE_SHARE * self.lowest)
    }

    /// A spurious line shifts the phase of the recovered carrier by up to its share of the amplitude, in radians.
    /// That lowers the amplitude by 1 - cos of the angle.
    pub fn carrier_pull(&self, amplitude: f64) -> f64 {
        self.strongest.min(self.strongest.powi(2) / (2.0 * amplitude))
    }
}
