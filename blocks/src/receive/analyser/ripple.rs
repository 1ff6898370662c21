//! The mean spectrum of the level's ripple. The sinusoids that were fitted to each excerpt of the input are
//! averaged in power.

use super::analysis::{Figure, Trace};
use super::ripple_fit::{BIN_HZ, HIGHEST_HZ, LEAST_DEPTH, RippleFit};

/// Sinusoids within a window of this many bins count as one.
const SAME_BINS: usize = 5;

/// Sums over excerpts, each weighted by its length.
#[derive(Clone, Copy, Default)]
struct RippleBin {
    /// The squared depths of the sinusoids in this bin, times their frequency to the powers 0, 1 and 2.
    moments: [f64; 3],
    /// The squared amplitude of the fit's residual.
    residual: f64,
    /// The noise power at the sinusoids in this bin.
    noise: f64,
    /// In at least one excerpt, a sinusoid in this bin was distinguished from its aliases.
    is_sure: bool,
}

#[derive(Default)]
pub(super) struct RippleSpectrum {
    bins: Vec<RippleBin>,
    length_s: f64,
    excerpts: f64,
}

impl RippleSpectrum {
    pub fn add(&mut self, fit: &RippleFit) {
        self.bins.resize((HIGHEST_HZ / BIN_HZ) as usize, RippleBin::default());
        (self.length_s, self.excerpts) = (self.length_s + fit.length_s, self.excerpts + 1.0);
        for (bin, index) in self.bins.iter_mut().zip(0..) {
            let hz = f64::from(index) * BIN_HZ;
            let [from, to] =
                [hz - BIN_HZ / 2.0, hz + BIN_HZ / 2.0].map(|hz| (hz / fit.bin_hz).ceil() as usize);
            let peak = fit.residual_spectrum.iter().take(to).skip(from).copied().fold(0.0, f32::max);
            bin.residual += fit.length_s * (f64::from(peak) / fit.gain(hz)).powi(2);
        }
        for sinusoid in &fit.found {
            // Convert to a modulation depth d: if ln(1 + d·sin) has the fundamental b, then d = b / (1 +
            // b²/4).
            let (fundamental, gain) = (sinusoid.amplitude.norm(), fit.gain(sinusoid.hz));
            let depth = fundamental / (1.0 + (gain * fundamental).powi(2) / 4.0);
            let Some(bin) = self.bins.get_mut((sinusoid.hz / BIN_HZ).round() as usize) else { continue };
            for (moment, power) in bin.moments.iter_mut().zip(0..) {
                *moment += fit.length_s * depth * depth * sinusoid.hz.powi(power);
            }
            bin.noise += fit.length_s * f64::from(fit.floor(sinusoid.hz)) / (gain * gain);
            bin.is_sure |= sinusoid.is_sure;
        }
    }

    /// The frequency in hertz and the depth in percent of the strongest ripple. If none was found, the depth
    /// is zero, with half the highest residual peak as its uncertainty. If the frequency is ambiguous,
    /// `notes` gets the reason.
    pub fn strongest(&self, notes: &mut Vec<String>) -> (Option<Figure>, Option<Figure>) {
        let moment =
            |bins: &[RippleBin], power: usize| bins.iter().map(|bin| bin.moments[power]).sum::<f64>();
        let Some(bins) = self.bins.windows(SAME_BINS).max_by(|a, b| moment(a, 0).total_cmp(&moment(b, 0)))
        else {
            return (None, None);
        };
        if moment(bins, 0) == 0.0 {
            let highest = self.bins.iter().map(|bin| bin.residual / self.length_s).fold(0.0, f64::max).sqrt();
            return (None, Some(Figure { value: 0.0, sigma: 100.0 * highest.max(LEAST_DEPTH) / 2.0 }));
        }
        let (depth, hz) = ((moment(bins, 0) / self.length_s).sqrt(), moment(bins, 1) / moment(bins, 0));
        let noise = (bins.iter().map(|bin| bin.noise).sum::<f64>() / (2.0 * self.length_s)).sqrt();
        let spread_hz = (moment(bins, 2) / moment(bins, 0) - hz * hz).max(0.0).sqrt();
        // The Cramér-Rao bound on a sinusoid's frequency is √3/π times the relative noise of its amplitude,
        // over its duration.
        let noise_hz = 0.55 * noise / depth * self.excerpts / self.length_s;
        let is_sure = bins.iter().any(|bin| bin.is_sure);
        if !is_sure {
            let cause = "an alias, a multiple of the frame rate away, fits nearly as well";
            notes.push(format!("the ripple's rate is unknown, as {cause}"));
        }
        (
            is_sure.then(|| Figure { value: hz, sigma: spread_hz.hypot(noise_hz) }.plus_error(0.02)),
            Some(Figure { value: 100.0 * depth, sigma: 100.0 * noise }.plus_error(depth).plus_error(0.02)),
        )
    }

    pub fn trace(&self) -> Trace {
        let values =
            self.bins.iter().map(|bin| 100.0 * ((bin.moments[0] + bin.residual) / self.length_s).sqrt());
        Trace { start: 0.0, step: BIN_HZ, values: values.collect() }
    }
}
