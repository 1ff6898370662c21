//! The swings of the level, found one after the other by least squares (the CLEAN method).
//!
//! The level is known only inside the bursts, and each tone has its own, so a plain spectrum would show every
//! swing again at each multiple of the frame rate away. Instead each tone's logarithm is fitted with a slow
//! trend of its own and with sine waves that both share. Their frequencies are sought in the spectrum.

use num_complex::{Complex32, Complex64};

use super::keyed::KeyedBurst;
use crate::dsp::{Demodulator, Oscillator, Spectrum, dot, noise_floor, peak_offset, phasor};
use crate::signal::Tone;

pub(super) const HIGHEST_HZ: f64 = 500.0;
/// A slower swing than this many cycles in an excerpt is a part of the trend.
const LEAST_CYCLES: f64 = 2.0;
const MOST_SWINGS: usize = 8;
/// Longer than the points of any excerpt.
const TRANSFORM_LENGTH: usize = 1 << 15;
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

/// The points of one tone.
struct LevelTrack {
    /// Their places on the grid, whose step is `step_s`.
    places: Vec<usize>,
    step_s: f64,
    /// The logarithms of the amplitudes, less the trend and the swings found so far.
    residuals: Vec<f64>,
    /// Orthonormal polynomials of time, which make up the trend.
    trends: Vec<Vec<f64>>,
    /// The tone's amplitude. The level is the sum of both, so each tone's swing counts by that.
    weight: f64,
    window_s: f64,
}

impl LevelTrack {
    fn new(bursts: &[&KeyedBurst], step_s: f64) -> Option<Self> {
        let times_s = bursts.iter().flat_map(|burst| burst.tone_phase.times_s());
        let places: Vec<_> = times_s.map(|time_s| (time_s / step_s).round() as usize).collect();
        let amplitudes = || bursts.iter().flat_map(|burst| &burst.amplitudes);
        let mut track = Self {
            residuals: amplitudes().map(|amplitude| amplitude.ln()).collect(),
            trends: Vec::new(),
            weight: amplitudes().sum::<f64>() / places.len() as f64,
            window_s: bursts.first()?.window_s(),
            places,
            step_s,
        };
        for degree in 0..=(bursts.len() as i32 / 4).min(2) {
            let mut trend =
                track.without_trend(track.places.iter().map(|place| (*place as f64).powi(degree)).collect());
            let length = dot(&trend, &trend).sqrt();
            trend.iter_mut().for_each(|value| *value /= length);
            track.trends.push(trend);
        }
        track.residuals = track.without_trend(track.residuals.clone());
        Some(track)
    }

    fn without_trend(&self, mut values: Vec<f64>) -> Vec<f64> {
        for trend in &self.trends {
            let share = dot(trend, &values);
            values.iter_mut().zip(trend).for_each(|(value, trend)| *value -= share * trend);
        }
        values
    }

    fn gain(&self, hz: f64) -> f64 {
        Demodulator::gain(hz * self.window_s)
    }

    /// The cosine and the sine as this tone's points would show them.
    fn waves(&self, hz: f64) -> [Vec<f64>; 2] {
        let turns =
            Oscillator::new(0.0, hz * self.step_s).take(self.places.last().map_or(0, |last| last + 1));
        let (gain, turns) = (self.gain(hz), self.places.iter().map(|place| turns[*place]));
        let (cosines, sines) =
            turns.map(|turn| (gain * f64::from(turn.re), gain * f64::from(turn.im))).unzip();
        [cosines, sines].map(|wave| self.without_trend(wave))
    }

    fn subtract(&mut self, swing: Swing) {
        let [cosines, sines] = self.waves(swing.hz);
        for ((residual, cos), sin) in self.residuals.iter_mut().zip(cosines).zip(sines) {
            *residual -= swing.amplitude.re * cos - swing.amplitude.im * sin;
        }
    }
}

/// The least-squares swing at `hz`, from the two normal equations.
fn fit(tracks: &[LevelTrack], hz: f64) -> Swing {
    let mut sums = [0.0; 5];
    for track in tracks {
        let [cos, sin] = &track.waves(hz);
        let terms = [
            dot(cos, cos),
            dot(sin, sin),
            dot(cos, sin),
            dot(cos, &track.residuals),
            dot(sin, &track.residuals),
        ];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += track.weight * term);
    }
    let [cos2, sin2, both, in_cos, in_sin] = sums;
    let determinant = cos2 * sin2 - both * both;
    let (cos, sin) =
        ((sin2 * in_cos - both * in_sin) / determinant, (cos2 * in_sin - both * in_cos) / determinant);
    Swing { hz, amplitude: Complex64::new(cos, -sin), explained: cos * in_cos + sin * in_sin, is_sure: false }
}

/// What the level does in one excerpt.
pub(super) struct Swings {
    pub found: Vec<Swing>,
    /// The amplitude of what is left at each multiple of `bin_hz`, as the windows of `window_s` show it.
    pub rest: Vec<f32>,
    pub bin_hz: f64,
    window_s: f64,
    pub length_s: f64,
}

impl Swings {
    /// `None` of too few bursts. Their points lie on a grid of `step_s`.
    pub fn of(bursts: &[&KeyedBurst], step_s: f64, period_s: f64) -> Option<Self> {
        let of_tone =
            |tone: Tone| bursts.iter().copied().filter(|burst| burst.tone == tone).collect::<Vec<_>>();
        let mut tracks: Vec<_> =
            Tone::BOTH.into_iter().filter_map(|tone| LevelTrack::new(&of_tone(tone), step_s)).collect();
        let mut swings = Self {
            found: Vec::new(),
            rest: Vec::new(),
            bin_hz: 1.0 / (step_s * TRANSFORM_LENGTH as f64),
            window_s: tracks.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))?.window_s,
            length_s: bursts.last()?.edges.times_s.end - bursts.first()?.edges.times_s.start,
        };
        let mut spectrum = Spectrum::new(TRANSFORM_LENGTH);
        loop {
            swings.look(&tracks, &mut spectrum);
            let next = swings.peak_hz().filter(|_| swings.found.len() < MOST_SWINGS);
            let Some(swing) = next.and_then(|peak_hz| swings.behind(peak_hz, &tracks, period_s)) else {
                break;
            };
            tracks.iter_mut().for_each(|track| track.subtract(swing));
            swings.refit(&mut tracks, |_, tracks, hz| Some(fit(tracks, hz)));
            swings.found.push(swing);
        }
        swings.refit(&mut tracks, |swings, tracks, hz| swings.refined(hz, tracks));
        (bursts.len() > 2).then_some(swings)
    }

    /// Fits each swing again by `fit`, now that the weaker ones are out of its way.
    fn refit(&mut self, tracks: &mut [LevelTrack], fit: impl Fn(&Self, &[LevelTrack], f64) -> Option<Swing>) {
        for index in 0..self.found.len() {
            let old = self.found[index];
            tracks.iter_mut().for_each(|track| track.subtract(Swing { amplitude: -old.amplitude, ..old }));
            self.found[index] = Swing { is_sure: old.is_sure, ..fit(self, tracks, old.hz).unwrap_or(old) };
            tracks.iter_mut().for_each(|track| track.subtract(self.found[index]));
        }
    }

    fn look(&mut self, tracks: &[LevelTrack], spectrum: &mut Spectrum) {
        let total: f64 = tracks.iter().map(|track| track.weight * track.residuals.len() as f64).sum();
        let mut bins = vec![Complex32::ZERO; TRANSFORM_LENGTH];
        for track in tracks {
            for (place, residual) in track.places.iter().zip(&track.residuals) {
                bins[place % TRANSFORM_LENGTH].re = (2.0 * track.weight * residual / total) as f32;
            }
        }
        spectrum.transform(&mut bins);
        self.rest = bins[..(HIGHEST_HZ / self.bin_hz) as usize].iter().map(|bin| bin.norm()).collect();
    }

    pub fn gain(&self, hz: f64) -> f64 {
        Demodulator::gain(hz * self.window_s)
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
        let (bin, peak) = searched.max_by(|a, b| a.1.total_cmp(b.1))?;
        let hz = bin as f64 * self.bin_hz;
        (peak * peak > PEAK_OVER_FLOOR * self.floor(hz) && f64::from(*peak) > LEAST_DEPTH * self.gain(hz))
            .then_some(hz)
    }

    /// The swing that best explains a peak. It lies at the peak or at one of its aliases.
    fn behind(&self, peak_hz: f64, tracks: &[LevelTrack], period_s: f64) -> Option<Swing> {
        let aliases_hz = (-ALIASES..=ALIASES).map(|turn| (peak_hz + f64::from(turn) / period_s).abs());
        let fits: Vec<_> = aliases_hz
            .filter(|hz| (self.lowest_hz()..HIGHEST_HZ).contains(hz))
            .map(|hz| fit(tracks, hz))
            .collect();
        // A mirror image pulls a peak aside, so close rivals are compared each at its own best frequency.
        let most = fits.iter().map(|it| it.explained).fold(0.0, f64::max);
        let close = fits.iter().filter(|it| it.explained > RIVAL_SHARE * most);
        let fits: Vec<_> = close.filter_map(|it| self.refined(it.hz, tracks)).collect();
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
    fn refined(&self, hz: f64, tracks: &[LevelTrack]) -> Option<Swing> {
        let (mut best, mut step_hz) = (fit(tracks, hz), 0.2 / self.length_s);
        for _ in 0..CLIMBS {
            let [below, above] = [-step_hz, step_hz].map(|apart_hz| fit(tracks, best.hz + apart_hz));
            let higher = if below.explained > above.explained { below } else { above };
            if higher.explained > best.explained && higher.hz > self.lowest_hz() {
                best = higher;
                continue;
            }
            best = fit(
                tracks,
                best.hz + step_hz * peak_offset(below.explained, best.explained, above.explained),
            );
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
            let turns: Complex64 = burst.tone_phase.times_s().map(|time_s| phasor(swing.hz * time_s)).sum();
            Demodulator::gain(swing.hz * burst.window_s()) * (swing.amplitude * turns).re
        };
        self.found.iter().map(of_swing).sum::<f64>() / burst.amplitudes.len() as f64
    }
}
