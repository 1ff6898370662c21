//! The swings of the level, found one after the other by least squares (the CLEAN method).
//!
//! The level is known only inside the bursts, and each tone has its own, so a plain spectrum would show every
//! swing again at each multiple of the frame rate away. Instead each tone's logarithm is fitted with a slow
//! trend of its own and with sine waves that both share. Their frequencies are sought in the spectrum.

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Demodulator, Oscillator, Spectrum, dot, median_of, noise_floor, peak_offset, phasor, widen};

use super::keyed::{KeyedBurst, window_s};
use crate::signal::Tone;

pub(super) const HIGHEST_HZ: f64 = 500.0;
/// A slower swing than this many cycles in an excerpt is a part of the trend.
const LEAST_CYCLES: f64 = 2.0;
const MOST_SWINGS: usize = 8;
/// Longer than the points of any excerpt.
const TRANSFORM_LENGTH: usize = 1 << 14;
/// A swing stands this far out of the spectrum within `FLOOR_HZ` of it. Noise does so in one excerpt of 10⁵.
const PEAK_OVER_FLOOR: f32 = 20.0;
const FLOOR_HZ: f64 = 40.0;
/// The filters and the windows leave swings of less than this on a steady beacon.
pub(super) const LEAST_DEPTH: f64 = 5e-4;
/// A peak may be the alias of a swing that lies up to this many times the frame rate away.
const ALIASES: i32 = 3;
/// An alias that explains less than this share of the best one's is no rival.
const RIVAL_SHARE: f64 = 0.7;
/// A frequency is sure if its likelihood beats every alias's by this natural logarithm.
const SURE_LOG_LIKELIHOOD: f64 = 6.0;
/// A frequency is refined in at most this many steps.
const CLIMBS: usize = 8;
/// The resolution of the spectrum that is kept.
pub(super) const BIN_HZ: f64 = 0.5;

/// A swing in the logarithm of the level: the real part of `amplitude`·e^(2πi·hz·t).
#[derive(Clone, Copy, Default)]
pub(super) struct Swing {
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
    /// The root of each tone's amplitude, which weights its points. The level is the sum of both amplitudes.
    weights: [f64; 2],
    windows_s: [f64; 2],
    /// Orthonormal polynomials of time, each over one tone's points.
    trends: Vec<Vec<f64>>,
    /// The weighted logarithms, less the trends and the swings found so far.
    residuals: Vec<f64>,
}

impl Level {
    fn new(bursts: &[&KeyedBurst]) -> Self {
        let own = |tone: Tone| bursts.iter().filter(move |burst| burst.tone() == tone);
        let weights = Tone::BOTH.map(|tone| median_of(own(tone).map(|it| it.mean_log().exp())).sqrt());
        let windows_s = Tone::BOTH.map(|tone| own(tone).next().map_or(0.0, |it| window_s(it.tone_hz)));
        let (mut points, mut residuals) = (Vec::new(), Vec::new());
        for (burst, index) in bursts.iter().map(|burst| (burst, burst.tone().index())) {
            points.extend(burst.points.clone().map(|point| (point - bursts[0].points.start, index)));
            residuals.extend(burst.logs.iter().map(|log| weights[index] * log));
        }
        let mut level =
            Self { points, step_s: bursts[0].step_s, weights, windows_s, trends: Vec::new(), residuals };
        for tone in Tone::BOTH {
            for degree in 0..own(tone).count().div_ceil(4).min(3) as i32 {
                let power = |(place, index): &(usize, usize)| {
                    f64::from(*index == tone.index()) * (*place as f64).powi(degree)
                };
                let mut trend = level.points.iter().map(power).collect::<Vec<_>>();
                remove_trends(&mut trend, &level.trends);
                let length = dot(&trend, &trend).sqrt();
                level.trends.push(trend.into_iter().map(|value| value / length).collect());
            }
        }
        remove_trends(&mut level.residuals, &level.trends);
        level
    }

    /// The cosine and the sine as the points would show them.
    fn waves(&self, hz: f64) -> (Vec<f64>, Vec<f64>) {
        let turns = Oscillator::new(0.0, hz * self.step_s).take(self.points[self.points.len() - 1].0 + 1);
        let gains = [0, 1].map(|index| self.weights[index] * Demodulator::gain(hz * self.windows_s[index]));
        let values = self.points.iter().map(|(place, index)| gains[*index] * widen(turns[*place]));
        (values.clone().map(|it| it.re).collect(), values.map(|it| it.im).collect())
    }

    fn add(&mut self, hz: f64, amplitude: Complex64) {
        let (cosines, sines) = self.waves(hz);
        for ((residual, cos), sin) in self.residuals.iter_mut().zip(cosines).zip(sines) {
            *residual += amplitude.re * cos - amplitude.im * sin;
        }
        remove_trends(&mut self.residuals, &self.trends);
    }

    /// The least-squares swing at `hz`, from the two normal equations.
    fn fit(&self, hz: f64) -> Swing {
        let (cos, sin) = &self.waves(hz);
        let (mut cos2, mut sin2, mut both) = (dot(cos, cos), dot(sin, sin), dot(cos, sin));
        for (of_cos, of_sin) in self.trends.iter().map(|trend| (dot(trend, cos), dot(trend, sin))) {
            (cos2, sin2, both) = (cos2 - of_cos * of_cos, sin2 - of_sin * of_sin, both - of_cos * of_sin);
        }
        let (in_cos, in_sin) = (dot(cos, &self.residuals), dot(sin, &self.residuals));
        let amplitude = Complex64::new(sin2 * in_cos - both * in_sin, both * in_cos - cos2 * in_sin)
            / (cos2 * sin2 - both * both);
        Swing { hz, amplitude, explained: amplitude.re * in_cos - amplitude.im * in_sin, is_sure: false }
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

fn remove_trends(values: &mut [f64], trends: &[Vec<f64>]) {
    for trend in trends {
        let share = dot(trend, values);
        values.iter_mut().zip(trend).for_each(|(value, trend)| *value -= share * trend);
    }
}

/// What the level does in one excerpt.
pub(super) struct Swings {
    pub found: Vec<Swing>,
    /// The amplitude of what is left at each multiple of `bin_hz`, as the stronger tone's window shows it.
    pub rest: Vec<f32>,
    pub bin_hz: f64,
    pub length_s: f64,
    level: Level,
    /// The point from which the swings count their time.
    origin: usize,
}

impl Swings {
    /// `None` of too few bursts.
    pub fn of(bursts: &[&KeyedBurst], period_s: f64) -> Option<Self> {
        let [first, _, .., last] = bursts else { return None };
        let (level, mut spectrum) = (Level::new(bursts), Spectrum::new(TRANSFORM_LENGTH));
        let mut swings = Self {
            found: Vec::new(),
            rest: level.spectrum(&mut spectrum),
            bin_hz: 1.0 / (level.step_s * TRANSFORM_LENGTH as f64),
            length_s: last.edges.times_s.end - first.edges.times_s.start,
            level,
            origin: first.points.start,
        };
        while let Some(swing) = swings.peak_hz().and_then(|peak_hz| swings.behind(peak_hz, period_s)) {
            swings.level.add(swing.hz, -swing.amplitude);
            swings.refit(|swings, hz| Some(swings.level.fit(hz)));
            swings.found.push(swing);
            swings.rest = swings.level.spectrum(&mut spectrum);
        }
        swings.refit(Self::refined);
        Some(swings)
    }

    /// Fits each swing again by `fit`, now that the weaker ones are out of its way.
    fn refit(&mut self, fit: impl Fn(&Self, f64) -> Option<Swing>) {
        for (index, old) in self.found.clone().into_iter().enumerate() {
            self.level.add(old.hz, old.amplitude);
            self.found[index] = Swing { is_sure: old.is_sure, ..fit(self, old.hz).unwrap_or(old) };
            self.level.add(self.found[index].hz, -self.found[index].amplitude);
        }
    }

    pub fn gain(&self, hz: f64) -> f64 {
        let Level { weights, windows_s, .. } = self.level;
        Demodulator::gain(hz * windows_s[usize::from(weights[1] > weights[0])])
    }

    fn lowest_hz(&self) -> f64 {
        LEAST_CYCLES / self.length_s
    }

    /// The mean square of the noise in `rest` around `hz`.
    pub fn floor(&self, hz: f64) -> f32 {
        let [from, to] =
            [hz - FLOOR_HZ, hz + FLOOR_HZ].map(|hz| ((hz / self.bin_hz) as usize).min(self.rest.len()));
        noise_floor(&[&self.rest[from..to].iter().map(|it| it * it).collect::<Vec<_>>()])
    }

    /// The highest peak, if it stands out of the noise.
    fn peak_hz(&self) -> Option<f64> {
        let searched = self.rest.iter().enumerate().skip((self.lowest_hz() / self.bin_hz).ceil() as usize);
        let (bin, peak) =
            searched.max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| self.found.len() < MOST_SWINGS)?;
        let hz = bin as f64 * self.bin_hz;
        (peak * peak > PEAK_OVER_FLOOR * self.floor(hz) && f64::from(*peak) > LEAST_DEPTH * self.gain(hz))
            .then_some(hz)
    }

    /// The swing that best explains a peak. It lies at the peak or at one of its aliases.
    fn behind(&self, peak_hz: f64, period_s: f64) -> Option<Swing> {
        let aliases_hz = (-ALIASES..=ALIASES).map(|turn| (peak_hz + f64::from(turn) / period_s).abs());
        let fits: Vec<_> = aliases_hz
            .filter(|hz| (self.lowest_hz()..HIGHEST_HZ).contains(hz))
            .map(|hz| self.level.fit(hz))
            .collect();
        // A mirror image pulls a peak aside, so close rivals are compared each at its own best frequency.
        let most = fits.iter().map(|it| it.explained).fold(0.0, f64::max);
        let close = fits.iter().filter(|it| it.explained > RIVAL_SHARE * most);
        let fits: Vec<_> = close.filter_map(|it| self.refined(it.hz)).collect();
        let best = fits.iter().max_by(|a, b| a.explained.total_cmp(&b.explained))?;
        // Against no swing at all, the logarithm of the likelihood is the power over that of the noise.
        let over_noise =
            (best.amplitude.norm() * self.gain(best.hz)).powi(2) / f64::from(self.floor(best.hz));
        let mut rivals = fits.iter().filter(|it| (it.hz - best.hz).abs() > BIN_HZ);
        let is_sure =
            rivals.all(|it| (1.0 - it.explained / best.explained) * over_noise > SURE_LOG_LIKELIHOOD);
        Some(Swing { is_sure, ..*best })
    }

    /// Climbs from `hz` to the frequency that explains most.
    fn refined(&self, hz: f64) -> Option<Swing> {
        let (mut best, mut step_hz) = (self.level.fit(hz), 0.2 / self.length_s);
        for _ in 0..CLIMBS {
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

    /// What the swings add to the mean logarithm of a burst's amplitude.
    pub fn in_burst(&self, burst: &KeyedBurst) -> f64 {
        let of_swing = |swing: &Swing| {
            let turn = |point: usize| phasor(swing.hz * (point - self.origin) as f64 * burst.step_s);
            let turns: Complex64 = burst.points.clone().map(turn).sum();
            Demodulator::gain(swing.hz * window_s(burst.tone_hz)) * (swing.amplitude * turns).re
        };
        self.found.iter().map(of_swing).sum::<f64>() / burst.logs.len() as f64
    }
}
