//! The ripple that an echo from a given place causes along a leg.
//!
//! With B the beacon, R the reflector and A the aircraft, its phase is 2π·(|R - A| - |B - A|)/λ, plus a
//! constant. Its amplitude and that constant are free in every leg and channel, so neither the antenna's
//! pattern nor the reflector's needs to be known.

use std::f64::consts::{PI, TAU};

use prmg_blocks::num_complex::Complex64;

use crate::diagnose::leg::{CHANNELS, Leg, inner};
use crate::flight::geometry::Position;
use crate::flight::observer::Sample;
use crate::statistics::{Fit, dot, mean};

/// Along, right and up.
pub(super) type Vector = [f64; 3];

/// A row interpolates one tone over 80 ms, which cancels a ripple of 6.25 Hz and reverses a faster one.
const FASTEST_HZ: f64 = 5.0;
/// A first-order fit to what that interpolation and the mean over a burst leave of a slower ripple.
const CORNER_HZ: f64 = 6.5;
/// A wave of which the trend takes up more than this share cannot be told from it.
const MOST_IN_TREND: f64 = 0.6;
/// The most parts that a wave is cut into, to see whether they agree.
const MOST_PARTS: usize = 24;

pub(super) fn vector(position: Position) -> Vector {
    [position.along_m, position.right_m, position.up_m]
}

/// The distance from one place to another, and the direction.
pub(super) fn way(from: Vector, to: Vector) -> (f64, Vector) {
    let step = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
    let length_m = dot(&step, &step).sqrt().max(1.0);
    (length_m, [step[0] / length_m, step[1] / length_m, step[2] / length_m])
}

/// What the phase of every echo depends on.
#[derive(Clone, Copy)]
pub(in crate::diagnose) struct Source {
    pub antenna: Position,
    pub wavelength_m: f64,
}

/// The sample about which a leg's aperture is centred. It lies far out, where the direction changes slowly.
pub(super) fn centre(leg: &Leg) -> &Sample {
    let (samples, quarter) = (&leg.samples, leg.samples.len() / 4);
    std::cmp::max_by(&samples[quarter], &samples[samples.len() - 1 - quarter], |a, b| {
        a.range_m.total_cmp(&b.range_m)
    })
}

/// The standard uncertainty that the track states for a sample.
pub(super) fn track_sigma_m(sample: &Sample) -> f64 {
    sample.angle_sigma_deg.to_radians() * sample.range_m
}

pub(super) struct Wave<'a> {
    pub leg: &'a Leg,
    phases_rad: Vec<f64>,
    /// The wave at each sample, for an echo of strength one. It is zero where it cannot be followed.
    pub phasors: Vec<Complex64>,
    /// From the reflector to each sample.
    pub directions: Vec<Vector>,
    pub beats_hz: Vec<f64>,
    /// The real and the imaginary parts of `phasors`, less their trends.
    parts: [Vec<f64>; 2],
    /// Of each channel: its ripple is `amplitude.re·cos + amplitude.im·sin`.
    pub amplitudes: [Complex64; CHANNELS],
    /// The sum of squares that the wave takes out of each channel.
    pub explained: [f64; CHANNELS],
}

impl<'a> Wave<'a> {
    /// Fits the wave from `place` to the ripple of `leg`; `None` if the leg cannot show it.
    ///
    /// The place may be off by `tolerance_m`, along and across. That turns the phase as the direction
    /// changes, so only the aperture within which it stays under a quarter turn is used.
    pub fn new(leg: &'a Leg, source: &Source, place: Vector, tolerance_m: [f64; 2]) -> Option<Self> {
        let (antenna, samples) = (vector(source.antenna), &leg.samples);
        let (first_m, middle) = (way(antenna, place).0, way(place, vector(centre(leg).position)).1);
        // Half of a track's error is taken to be steady, and that only moves the place.
        let across_m = tolerance_m[1].max(track_sigma_m(centre(leg)) / 2.0);
        let (mut phases_rad, mut directions, mut spreads) = (Vec::new(), Vec::new(), Vec::new());
        for aircraft in samples.iter().map(|sample| vector(sample.position)) {
            let ((second_m, direction), direct_m) = (way(place, aircraft), way(antenna, aircraft).0);
            phases_rad.push(TAU * (second_m - direct_m) / source.wavelength_m);
            directions.push(direction);
            spreads.push(direct_m / (first_m + second_m));
        }
        let beat_hz = |index: usize| {
            let (before, after) = (index.saturating_sub(4), (index + 4).min(samples.len() - 1));
            (phases_rad[after] - phases_rad[before]) / TAU / (samples[after].time_s - samples[before].time_s)
        };
        let beats_hz: Vec<f64> = (0..samples.len()).map(beat_hz).collect();
        let phasor = |index: usize| {
            let [along, across] = [0, 1].map(|it| (directions[index][it] - middle[it]).abs());
            let is_followed = beats_hz[index].abs() < FASTEST_HZ
                && (along * tolerance_m[0]).max(across * across_m) < source.wavelength_m / 4.0;
            let size = spreads[index] / (1.0 + (beats_hz[index] / CORNER_HZ).powi(2));
            if is_followed { Complex64::from_polar(size, phases_rad[index]) } else { Complex64::ZERO }
        };
        let phasors: Vec<Complex64> = (0..samples.len()).map(phasor).collect();
        let whole = Some(phasors.iter().map(Complex64::norm_sqr).sum::<f64>()).filter(|sum| *sum > 8.0)?;

        let parts = detrended_parts(leg, phasors.iter().copied());
        let [cc, cs, ss] = [(0, 0), (0, 1), (1, 1)].map(|(a, b)| inner(&parts[a], &parts[b]));
        let least_eigenvalue = (cc + ss) / 2.0 - ((cc - ss) / 2.0).hypot(cs);
        if least_eigenvalue < (1.0 - MOST_IN_TREND) * whole / 2.0 {
            return None;
        }
        let moments = leg.ripple.each_ref().map(|ripple| [0, 1].map(|it| inner(&parts[it], ripple)));
        let amplitudes =
            moments.map(|[c, s]| Complex64::new(ss * c - cs * s, cc * s - cs * c) / (cc * ss - cs * cs));
        let explained = std::array::from_fn(|it| dot(&[amplitudes[it].re, amplitudes[it].im], &moments[it]));
        Some(Self { leg, phases_rad, phasors, directions, beats_hz, parts, amplitudes, explained })
    }

    /// What the wave leaves of a channel's ripple at a sample.
    pub fn residual(&self, channel: usize, index: usize) -> f64 {
        let amplitude = self.amplitudes[channel];
        self.leg.ripple[channel][index]
            - amplitude.re * self.parts[0][index]
            - amplitude.im * self.parts[1][index]
    }

    /// The sum of squares that the wave explains, in units of the noise.
    pub fn clarity(&self) -> f64 {
        dot(&self.explained, &self.leg.noise().map(|noise| noise.powi(-2)))
    }

    /// The mean of the two tones' echoes, each over its direct signal. It holds on the course, where the level
    /// ripples by the mean of the two and the first Stokes parameter by their difference.
    pub fn strength(&self) -> f64 {
        let [level, balance, ..] = self.amplitudes;
        ((level + balance / 2.0).norm() + (level - balance / 2.0).norm()) / 2.0
    }

    /// The echo in each channel, to be taken out. It has more freedom than the wave: an amplitude that drifts,
    /// and the second harmonic of a strong echo. What stayed behind of those could pass for another echo.
    pub fn echo(&self) -> [Vec<f64>; CHANNELS] {
        let count = self.phasors.len();
        let drifting =
            (self.phasors.iter().enumerate()).map(|(index, it)| it * (index as f64 / count as f64 - 0.5));
        let series: [Vec<Complex64>; 3] =
            [self.phasors.clone(), drifting.collect(), self.phasors.iter().map(|it| it * it).collect()];
        let parts = series.each_ref().map(|series| detrended_parts(self.leg, series.iter().copied()));
        let terms = |index: usize| std::array::from_fn::<_, 6, _>(|it| parts[it / 2][it % 2][index]);
        // Ridge regression keeps the terms that are nearly a trend from growing.
        let ridge = |term: usize| (std::array::from_fn(|it| f64::from(it == term && term >= 2)), 0.0);
        self.leg.ripple.each_ref().map(|ripple| {
            let points = (0..count).map(|index| (terms(index), ripple[index])).chain((0..6).map(ridge));
            let shares = Fit::new(points).map_or([0.0; 6], |fit| fit.coefficients);
            let at = |index: usize, it: usize| {
                shares[2 * it] * series[it][index].re + shares[2 * it + 1] * series[it][index].im
            };
            (0..count).map(|index| (0..3).map(|it| at(index, it)).sum()).collect()
        })
    }

    /// How well the parts of the wave agree on its amplitude in `channel`, from 0 to 1, and how many they are.
    ///
    /// In each part the phase moves by half a turn, and by half a turn against the steady tone that is most like
    /// the wave. So neither a slow drift nor a propeller can fit more than a few parts.
    pub fn coherence(&self, channel: usize) -> Option<(f64, usize)> {
        let followed: Vec<usize> =
            (0..self.phasors.len()).filter(|it| self.phasors[*it] != Complex64::ZERO).collect();
        let terms = |index: usize| [1.0, self.leg.samples[index].time_s - self.leg.samples[0].time_s];
        let tone = Fit::new(followed.iter().map(|index| (terms(*index), self.phases_rad[*index])))?;
        let mut parts: Vec<(Complex64, f64)> = Vec::new();
        let (mut start, mut sum, mut weight) = (followed[0], Complex64::ZERO, 0.0);
        for index in followed {
            sum += 2.0 * self.phasors[index] * self.residual(channel, index);
            weight += self.phasors[index].norm_sqr();
            let moved_rad = self.phases_rad[index] - self.phases_rad[start];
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

/// The real and the imaginary part of a series along `leg`, each less its trend.
pub(super) fn detrended_parts(leg: &Leg, series: impl Iterator<Item = Complex64>) -> [Vec<f64>; 2] {
    let (real, imaginary) = series.map(|it| (it.re, it.im)).unzip();
    [leg.detrended(real), leg.detrended(imaginary)]
}
