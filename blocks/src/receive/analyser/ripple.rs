//! The mean spectrum of the ripple: the swings of all excerpts, added up in power.

use super::analysis::{Figure, Trace};
use super::swing::{BIN_HZ, HIGHEST_HZ, LEAST_DEPTH, Swings};

/// Swings within this many bins of each other count as one.
const SAME_BINS: usize = 5;

/// Sums over excerpts, each weighted by its length.
#[derive(Clone, Copy, Default)]
struct RippleBin {
    /// Of the squared depths of the swings in this bin, also times their frequency and its square.
    moments: [f64; 3],
    /// Of the square of what was left, and of the noise in that.
    rest: f64,
    noise: f64,
    /// In some excerpt, a swing here was told from its aliases.
    is_sure: bool,
}

#[derive(Default)]
pub(super) struct RippleSpectrum {
    bins: Vec<RippleBin>,
    length_s: f64,
    excerpts: f64,
}

impl RippleSpectrum {
    pub fn add(&mut self, swings: &Swings) {
        self.bins.resize((HIGHEST_HZ / BIN_HZ) as usize, RippleBin::default());
        (self.length_s, self.excerpts) = (self.length_s + swings.length_s, self.excerpts + 1.0);
        for (bin, index) in self.bins.iter_mut().zip(0..) {
            let hz = f64::from(index) * BIN_HZ;
            let [from, to] =
                [hz - BIN_HZ / 2.0, hz + BIN_HZ / 2.0].map(|hz| (hz / swings.bin_hz).ceil() as usize);
            let peak = swings.rest.iter().take(to).skip(from).copied().fold(0.0, f32::max);
            bin.rest += swings.length_s * (f64::from(peak) / swings.gain(hz)).powi(2);
        }
        for swing in &swings.found {
            // The logarithm of 1 + d·sin has the fundamental b, with d = b / (1 + b²/4).
            let (fundamental, gain) = (swing.amplitude.norm(), swings.gain(swing.hz));
            let depth = fundamental / (1.0 + (gain * fundamental).powi(2) / 4.0);
            let Some(bin) = self.bins.get_mut((swing.hz / BIN_HZ).round() as usize) else { continue };
            for (moment, power) in bin.moments.iter_mut().zip(0..) {
                *moment += swings.length_s * depth * depth * swing.hz.powi(power);
            }
            bin.noise += swings.length_s * f64::from(swings.floor(swing.hz)) / (gain * gain);
            bin.is_sure |= swing.is_sure;
        }
    }

    /// The frequency and the depth of the strongest swing. Where none stands out, the depth is zero, and as
    /// uncertain as the highest peak of the noise. Adds to `notes` why a swing has no frequency.
    pub fn strongest(&self, notes: &mut Vec<String>) -> (Option<Figure>, Option<Figure>) {
        let moment =
            |bins: &[RippleBin], power: usize| bins.iter().map(|bin| bin.moments[power]).sum::<f64>();
        let Some(bins) = self.bins.windows(SAME_BINS).max_by(|a, b| moment(a, 0).total_cmp(&moment(b, 0)))
        else {
            return (None, None);
        };
        if moment(bins, 0) == 0.0 {
            let highest = self.bins.iter().map(|bin| bin.rest / self.length_s).fold(0.0, f64::max).sqrt();
            return (None, Some(Figure { value: 0.0, sigma: 100.0 * highest.max(LEAST_DEPTH) / 2.0 }));
        }
        let (depth, hz) = ((moment(bins, 0) / self.length_s).sqrt(), moment(bins, 1) / moment(bins, 0));
        let noise = (bins.iter().map(|bin| bin.noise).sum::<f64>() / (2.0 * self.length_s)).sqrt();
        let spread_hz = (moment(bins, 2) / moment(bins, 0) - hz * hz).max(0.0).sqrt();
        // The Cramér-Rao bound of a sine wave's frequency is √3/π of its relative noise, over its length.
        let noise_hz = 0.55 * noise / depth * self.excerpts / self.length_s;
        let is_sure = bins.iter().any(|bin| bin.is_sure);
        if !is_sure {
            let cause = "an alias, a multiple of the frame rate away, fits nearly as well";
            notes.push(format!("the ripple's rate is unknown, as {cause}"));
        }
        (
            is_sure.then(|| Figure { value: hz, sigma: spread_hz.hypot(noise_hz) }.allowing(0.02)),
            Some(Figure { value: 100.0 * depth, sigma: 100.0 * noise }.allowing(depth).allowing(0.02)),
        )
    }

    pub fn trace(&self) -> Trace {
        let values = self.bins.iter().map(|bin| 100.0 * ((bin.moments[0] + bin.rest) / self.length_s).sqrt());
        Trace { start: 0.0, step: BIN_HZ, values: values.collect() }
    }
}
