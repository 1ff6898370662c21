//! Tests a place for a reflector: fits the ripple that its echo would cause, with one constant complex
//! amplitude in each channel. That fitted ripple is called a wave.

use std::f64::consts::PI;

use num_complex::Complex64;
use prmg_dsp::{Fit, dot, mean, solve_normal_equations};

use super::path::{Emitter, Ray, Vector, detrended_parts, rays};
use crate::diagnose::leg::{CHANNELS, Leg};

/// Faster ripple is not used. A row interpolates one tone over 80 ms, which cancels a ripple of 6.25 Hz and
/// inverts a faster one.
const FASTEST_HZ: f64 = 5.0;
/// The corner of a first-order low-pass that approximates how that interpolation and the mean over a burst
/// attenuate a slower ripple.
const CORNER_HZ: f64 = 6.5;
/// A wave of which the trend takes up more than this share cannot be told from it.
const MOST_IN_TREND: f64 = 0.9;
/// The most parts that a wave is cut into, to see whether they agree.
const MOST_PARTS: usize = 24;

pub(super) struct Wave<'a> {
    pub leg: &'a Leg,
    pub rays: Vec<Ray>,
    /// Each ray's phasor, attenuated as the receiver does. It is zero where the ripple is too fast.
    pub phasors: Vec<Complex64>,
    /// The real and the imaginary parts of `phasors`, less their trends.
    parts: [Vec<f64>; 2],
    /// Of each channel: its ripple is `amplitude.re·cos + amplitude.im·sin`.
    pub amplitudes: [Complex64; CHANNELS],
    /// The sum of squares that the wave takes out of each channel.
    pub explained: [f64; CHANNELS],
}

impl<'a> Wave<'a> {
    /// Fits the wave from `place` to the ripple of `leg`; `None` if the leg cannot show it.
    pub fn new(leg: &'a Leg, emitter: &Emitter, place: Vector, tolerance_m: [f64; 2]) -> Option<Self> {
        let rays = rays(leg, emitter, place, tolerance_m);
        let passed =
            |ray: &Ray| f64::from(ray.beat_hz.abs() < FASTEST_HZ) / (1.0 + (ray.beat_hz / CORNER_HZ).powi(2));
        let phasors: Vec<Complex64> = rays.iter().map(|ray| ray.phasor * passed(ray)).collect();
        let whole = Some(phasors.iter().map(Complex64::norm_sqr).sum::<f64>()).filter(|sum| *sum > 8.0)?;

        let parts = detrended_parts(leg, phasors.iter().copied());
        let [cc, cs, ss] = [(0, 0), (0, 1), (1, 1)].map(|(a, b)| dot(&parts[a], &parts[b]));
        let least_eigenvalue = (cc + ss) / 2.0 - ((cc - ss) / 2.0).hypot(cs);
        if least_eigenvalue < (1.0 - MOST_IN_TREND) * whole / 2.0 {
            return None;
        }
        let moments = leg.ripple.each_ref().map(|ripple| [0, 1].map(|it| dot(&parts[it], ripple)));
        let fitted = moments.map(|it| solve_normal_equations([[cc, cs], [cs, ss]], it).unwrap_or_default());
        let explained = std::array::from_fn(|it| dot(&fitted[it], &moments[it]));
        let amplitudes = fitted.map(|[of_cos, of_sin]| Complex64::new(of_cos, of_sin));
        Some(Self { leg, rays, phasors, parts, amplitudes, explained })
    }

    /// What the wave leaves of a channel's ripple at a sample.
    pub fn residual(&self, channel: usize, index: usize) -> f64 {
        let amplitude = self.amplitudes[channel];
        self.leg.ripple[channel][index]
            - amplitude.re * self.parts[0][index]
            - amplitude.im * self.parts[1][index]
    }

    /// By how much the wave lowers χ²: the sum of squares that it explains, in units of the noise.
    pub fn explained_chi_square(&self) -> f64 {
        dot(&self.explained, &self.leg.noise().map(|noise| noise.powi(-2)))
    }

    /// The echo's amplitude over that of the direct signal, as the mean for the two tones. The formula holds
    /// on the course, where the level ripples by the mean of the two echoes and the first Stokes parameter by
    /// their difference.
    pub fn strength(&self) -> f64 {
        let [level, balance, ..] = self.amplitudes;
        ((level + balance / 2.0).norm() + (level - balance / 2.0).norm()) / 2.0
    }

    /// Cuts the wave into parts. Returns how well they agree on its complex amplitude in `channel`, from 0 to
    /// 1, and how many they are.
    ///
    /// In each part the phase moves by half a cycle, and also by half a cycle against the constant frequency
    /// that fits the wave best. So neither a slow drift nor a propeller's modulation can fit more than a few
    /// parts.
    pub fn coherence(&self, channel: usize) -> Option<(f64, usize)> {
        let followed: Vec<usize> =
            (0..self.phasors.len()).filter(|it| self.phasors[*it] != Complex64::ZERO).collect();
        let terms = |index: usize| [1.0, self.leg.samples[index].time_s - self.leg.samples[0].time_s];
        let tone = Fit::new(followed.iter().map(|index| (terms(*index), self.rays[*index].phase_rad)))?;
        let mut parts: Vec<(Complex64, f64)> = Vec::new();
        let (mut start, mut sum, mut weight) = (followed[0], Complex64::ZERO, 0.0);
        for index in followed {
            sum += 2.0 * self.phasors[index] * self.residual(channel, index);
            weight += self.phasors[index].norm_sqr();
            let moved_rad = self.rays[index].phase_rad - self.rays[start].phase_rad;
            let steady_rad = tone.at(&terms(index)) - tone.at(&terms(start));
            if moved_rad.abs().min((moved_rad - steady_rad).abs()) >= PI && index >= start + 6 {
                parts.push((std::mem::take(&mut sum), std::mem::take(&mut weight)));
                start = index;
            }
        }
        let amplitude = |parts: &[(Complex64, f64)]| {
            self.amplitudes[channel]
                + parts.iter().map(|it| it.0).sum::<Complex64>() / parts.iter().map(|it| it.1).sum::<f64>()
        };
        let count = parts.len().min(MOST_PARTS);
        let amplitudes: Vec<Complex64> = (0..count)
            .map(|it| amplitude(&parts[it * parts.len() / count..(it + 1) * parts.len() / count]))
            .collect();
        let power = mean(amplitudes.iter().map(Complex64::norm_sqr)).filter(|power| *power > 0.0)?;
        Some(((amplitudes.iter().sum::<Complex64>() / count as f64).norm_sqr() / power, count))
    }
}
