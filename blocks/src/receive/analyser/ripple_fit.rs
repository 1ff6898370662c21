//! Fits the ripple of the level in one excerpt as a sum of sinusoids. They are found and subtracted one at a
//! time, by least squares (the CLEAN method).
//!
//! The level is known only inside the bursts, and differs between the tones. A plain spectrum would therefore
//! show aliases of every sinusoid, at multiples of the frame rate from it. Instead, the logarithm of each
//! tone's amplitude is modelled as a slow polynomial trend of its own plus sinusoids that both tones share.
//! The spectrum of the residuals only proposes the next frequency.

use num_complex::{Complex32, Complex64};
use prmg_dsp::{
    Demodulator, Oscillator, Spectrum, Trend, dot, median, noise_floor, peak_offset, phasor,
    solve_normal_equations, widen,
};

use super::keyed::{KeyedBurst, window_s};
use crate::signal::Tone;

/// The highest ripple frequency that is sought.
pub(super) const HIGHEST_HZ: f64 = 500.0;
/// A variation with fewer cycles than this in an excerpt is left to the trend.
const LEAST_CYCLES: f64 = 2.0;
const MOST_SINUSOIDS: usize = 8;
/// The FFT's length, which exceeds the span of any excerpt in points.
const TRANSFORM_LENGTH: usize = 1 << 14;
/// The detection threshold: a peak's power over the noise floor within [`FLOOR_HZ`] of it. Noise reaches it
/// in one excerpt of 10⁵.
const PEAK_OVER_FLOOR: f32 = 20.0;
const FLOOR_HZ: f64 = 40.0;
/// The least relative depth that is detected. The filters and windows leave less ripple than this on a steady
/// beacon.
pub(super) const LEAST_DEPTH: f64 = 5e-4;
/// A peak may be the alias of a sinusoid that lies up to this many times the frame rate away.
const ALIASES: i32 = 3;
/// An alias is dropped if it explains less than this share of the sum of squares that the best one explains.
const RIVAL_SHARE: f64 = 0.7;
/// A frequency is unambiguous if its log-likelihood (natural logarithm) exceeds that of every alias by this
/// much.
const SURE_LOG_LIKELIHOOD: f64 = 6.0;
/// A frequency is refined in at most this many steps.
const MOST_REFINEMENTS: usize = 8;
/// The resolution of the mean spectrum over all excerpts.
pub(super) const BIN_HZ: f64 = 0.5;

/// A sinusoid in the logarithm of the level: the real part of `amplitude`·e^(2πi·hz·t).
#[derive(Clone, Copy, Default)]
pub(super) struct Sinusoid {
    pub hz: f64,
    pub amplitude: Complex64,
    /// The weighted sum of squares that it explains.
    explained: f64,
    /// No alias of `hz` fits nearly as well.
    pub is_sure: bool,
}

/// The logarithms of both tones' amplitudes in one excerpt.
struct Level {
    /// Each point's place on the grid, whose step is `step_s`, and the index of its tone.
    points: Vec<(usize, usize)>,
    step_s: f64,
    /// The weight of each tone's points, which is the square root of its amplitude. The fit then describes
    /// the sum of both amplitudes.
    weights: [f64; 2],
    windows_s: [f64; 2],
    /// Polynomials of time, each over one tone's points.
    trends: Trend,
    /// The weighted logarithms, minus the trends and the sinusoids found so far.
    residuals: Vec<f64>,
}

impl Level {
    fn new(bursts: &[&KeyedBurst]) -> Self {
        let own = |tone: Tone| bursts.iter().filter(move |burst| burst.tone() == tone);
        let weights =
            Tone::BOTH.map(|tone| median(own(tone).map(|it| it.mean_log().exp())).unwrap_or(0.0).sqrt());
        let windows_s = Tone::BOTH.map(|tone| own(tone).next().map_or(0.0, |it| window_s(it.tone_hz)));
        let (mut points, mut residuals) = (Vec::new(), Vec::new());
        for (burst, index) in bursts.iter().map(|burst| (burst, burst.tone().index())) {
            points.extend(burst.points.clone().map(|point| (point - bursts[0].points.start, index)));
            residuals.extend(burst.log_amplitudes.iter().map(|log| weights[index] * log));
        }
        let mut level = Self {
            points,
            step_s: bursts[0].step_s,
            weights,
            windows_s,
            trends: Trend::default(),
            residuals,
        };
        for tone in Tone::BOTH {
            for degree in 0..own(tone).count().div_ceil(4).min(3) as i32 {
                let power = |(place, index): &(usize, usize)| {
                    f64::from(*index == tone.index()) * (*place as f64).powi(degree)
                };
                level.trends.add_term(level.points.iter().map(power).collect(), 0.0);
            }
        }
        level.trends.remove_from(&mut level.residuals);
        level
    }

    /// A cosine and a sine of `hz` at the points, with each tone's weight and the gain of its demodulator's
    /// window.
    fn waves(&self, hz: f64) -> (Vec<f64>, Vec<f64>) {
        let phasors = Oscillator::new(0.0, hz * self.step_s).take(self.points[self.points.len() - 1].0 + 1);
        let gains = [0, 1].map(|index| self.weights[index] * Demodulator::gain(hz * self.windows_s[index]));
        let values = self.points.iter().map(|(place, index)| gains[*index] * widen(phasors[*place]));
        (values.clone().map(|it| it.re).collect(), values.map(|it| it.im).collect())
    }

    /// Adds a sinusoid to the residuals.
    fn add(&mut self, hz: f64, amplitude: Complex64) {
        let (cosines, sines) = self.waves(hz);
        for ((residual, cos), sin) in self.residuals.iter_mut().zip(cosines).zip(sines) {
            *residual += amplitude.re * cos - amplitude.im * sin;
        }
        self.trends.remove_from(&mut self.residuals);
    }

    /// The least-squares sinusoid at `hz`, from the two normal equations with the trends projected out.
    fn fit(&self, hz: f64) -> Sinusoid {
        let (cos, sin) = &self.waves(hz);
        let (mut cos2, mut sin2, mut both) = (dot(cos, cos), dot(sin, sin), dot(cos, sin));
        for (of_cos, of_sin) in self.trends.coordinates(cos).zip(self.trends.coordinates(sin)) {
            (cos2, sin2, both) = (cos2 - of_cos * of_cos, sin2 - of_sin * of_sin, both - of_cos * of_sin);
        }
        let moments = [dot(cos, &self.residuals), dot(sin, &self.residuals)];
        let parts = solve_normal_equations([[cos2, both], [both, sin2]], moments).unwrap_or_default();
        let amplitude = Complex64::new(parts[0], -parts[1]);
        Sinusoid { hz, amplitude, explained: dot(&parts, &moments), is_sure: false }
    }

    /// The amplitude of the residuals at each bin of `spectrum`, up to [`HIGHEST_HZ`].
    fn spectrum(&self, spectrum: &mut Spectrum) -> Vec<f32> {
        let total: f64 = self.points.iter().map(|(_, index)| self.weights[*index].powi(2)).sum();
        let mut bins = vec![Complex32::ZERO; TRANSFORM_LENGTH];
        for ((place, index), residual) in self.points.iter().zip(&self.residuals) {
            bins[place % TRANSFORM_LENGTH].re = (2.0 / total * self.weights[*index] * residual) as f32;
        }
        spectrum.transform(&mut bins);
        let count = (HIGHEST_HZ * self.step_s * TRANSFORM_LENGTH as f64) as usize;
        bins[..count].iter().map(|bin| bin.norm_sqr().sqrt()).collect()
    }
}

/// The fitted ripple of one excerpt.
pub(super) struct RippleFit {
    pub found: Vec<Sinusoid>,
    /// The residuals' amplitude at each multiple of `bin_hz`. It is not corrected for the window's
    /// [`Self::gain`].
    pub residual_spectrum: Vec<f32>,
    pub bin_hz: f64,
    pub length_s: f64,
    level: Level,
    /// The point at which the sinusoids' time is zero.
    origin: usize,
}

impl RippleFit {
    /// `None` for fewer than three bursts. `period_s` is the frame period.
    pub fn of(bursts: &[&KeyedBurst], period_s: f64) -> Option<Self> {
        let [first, _, .., last] = bursts else { return None };
        let (level, mut spectrum) = (Level::new(bursts), Spectrum::new(TRANSFORM_LENGTH));
        let mut ripple = Self {
            found: Vec::new(),
            residual_spectrum: level.spectrum(&mut spectrum),
            bin_hz: 1.0 / (level.step_s * TRANSFORM_LENGTH as f64),
            length_s: last.edges.times_s.end - first.edges.times_s.start,
            level,
            origin: first.points.start,
        };
        while let Some(sinusoid) = ripple.peak_hz().and_then(|peak_hz| ripple.best_alias(peak_hz, period_s)) {
            ripple.level.add(sinusoid.hz, -sinusoid.amplitude);
            ripple.refit(|ripple, hz| Some(ripple.level.fit(hz)));
            ripple.found.push(sinusoid);
            ripple.residual_spectrum = ripple.level.spectrum(&mut spectrum);
        }
        ripple.refit(Self::refined);
        Some(ripple)
    }

    /// Fits each sinusoid again with `fit`, now that the weaker ones are subtracted and no longer bias it.
    fn refit(&mut self, fit: impl Fn(&Self, f64) -> Option<Sinusoid>) {
        for (index, old) in self.found.clone().into_iter().enumerate() {
            self.level.add(old.hz, old.amplitude);
            self.found[index] = Sinusoid { is_sure: old.is_sure, ..fit(self, old.hz).unwrap_or(old) };
            self.level.add(self.found[index].hz, -self.found[index].amplitude);
        }
    }

    /// The gain of the stronger tone's demodulator for a ripple at `hz`.
    pub fn gain(&self, hz: f64) -> f64 {
        let Level { weights, windows_s, .. } = self.level;
        Demodulator::gain(hz * windows_s[usize::from(weights[1] > weights[0])])
    }

    fn lowest_hz(&self) -> f64 {
        LEAST_CYCLES / self.length_s
    }

    /// The mean square of the noise in `residual_spectrum` around `hz`.
    pub fn floor(&self, hz: f64) -> f32 {
        let [from, to] = [hz - FLOOR_HZ, hz + FLOOR_HZ]
            .map(|hz| ((hz / self.bin_hz) as usize).min(self.residual_spectrum.len()));
        noise_floor(&[&self.residual_spectrum[from..to].iter().map(|it| it * it).collect::<Vec<_>>()])
    }

    /// The highest peak, if it stands out of the noise.
    fn peak_hz(&self) -> Option<f64> {
        let searched =
            self.residual_spectrum.iter().enumerate().skip((self.lowest_hz() / self.bin_hz).ceil() as usize);
        let (bin, peak) =
            searched.max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| self.found.len() < MOST_SINUSOIDS)?;
        let hz = bin as f64 * self.bin_hz;
        (peak * peak > PEAK_OVER_FLOOR * self.floor(hz) && f64::from(*peak) > LEAST_DEPTH * self.gain(hz))
            .then_some(hz)
    }

    /// The sinusoid that best explains a peak. Its frequency is the peak's or one of its aliases.
    fn best_alias(&self, peak_hz: f64, period_s: f64) -> Option<Sinusoid> {
        let aliases_hz = (-ALIASES..=ALIASES).map(|order| (peak_hz + f64::from(order) / period_s).abs());
        let fits: Vec<_> = aliases_hz
            .filter(|hz| (self.lowest_hz()..HIGHEST_HZ).contains(hz))
            .map(|hz| self.level.fit(hz))
            .collect();
        // A sinusoid's negative-frequency image shifts its peak, so close rivals are each refined before they
        // are compared.
        let most = fits.iter().map(|it| it.explained).fold(0.0, f64::max);
        let close = fits.iter().filter(|it| it.explained > RIVAL_SHARE * most);
        let fits: Vec<_> = close.filter_map(|it| self.refined(it.hz)).collect();
        let best = fits.iter().max_by(|a, b| a.explained.total_cmp(&b.explained))?;
        // The log-likelihood ratio against no sinusoid at all is its power over that of the noise.
        let over_noise =
            (best.amplitude.norm() * self.gain(best.hz)).powi(2) / f64::from(self.floor(best.hz));
        let mut rivals = fits.iter().filter(|it| (it.hz - best.hz).abs() > BIN_HZ);
        let is_sure =
            rivals.all(|it| (1.0 - it.explained / best.explained) * over_noise > SURE_LOG_LIKELIHOOD);
        Some(Sinusoid { is_sure, ..*best })
    }

    /// The best fit near `hz`, found by hill climbing and then parabolic interpolation.
    fn refined(&self, hz: f64) -> Option<Sinusoid> {
        let (mut best, mut step_hz) = (self.level.fit(hz), 0.2 / self.length_s);
        for _ in 0..MOST_REFINEMENTS {
            let [below, above] = [-step_hz, step_hz].map(|apart_hz| self.level.fit(best.hz + apart_hz));
            let higher = if below.explained > above.explained { below } else { above };
            if higher.explained > best.explained && higher.hz > self.lowest_hz() {
                best = higher;
                continue;
            }
            best = self
                .level
                .fit(best.hz + step_hz * peak_offset(below.explained, best.explained, above.explained));
            step_hz /= 8.0;
            if step_hz * self.length_s < 0.01 {
                break;
            }
        }
        best.amplitude.is_finite().then_some(best)
    }

    /// The ripple's contribution to the mean logarithm of a burst's amplitude.
    pub fn in_burst(&self, burst: &KeyedBurst) -> f64 {
        let of_sinusoid = |sinusoid: &Sinusoid| {
            let at = |point: usize| phasor(sinusoid.hz * (point - self.origin) as f64 * burst.step_s);
            let sum: Complex64 = burst.points.clone().map(at).sum();
            Demodulator::gain(sinusoid.hz * window_s(burst.tone_hz)) * (sinusoid.amplitude * sum).re
        };
        self.found.iter().map(of_sinusoid).sum::<f64>() / burst.log_amplitudes.len() as f64
    }
}
