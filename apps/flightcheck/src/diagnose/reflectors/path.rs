//! The path of an echo to each sample of a leg, and the ripple that it causes in the readings.
//!
//! With B the beacon, R the reflector and A the aircraft, the ripple's phase is 2π·(|R - A| - |B - A|)/λ,
//! plus a constant. Its amplitude and that constant are left free in every leg and channel, so neither the
//! antenna's pattern nor the reflector's needs to be known.

use std::f64::consts::TAU;

use num_complex::Complex64;
use prmg_dsp::{Fit, dot};

use crate::diagnose::leg::{CHANNELS, Leg};
use crate::flight::geometry::Position;
use crate::flight::observer::Sample;

/// The receiver's response to a ripple varies with the ripple's frequency, with a period of twice the frame
/// rate. It is fitted as a piecewise linear function with these knots, and falls to zero after the last.
const KNOTS_HZ: [f64; 8] = [0.0, 3.0, 6.25, 9.5, 12.5, 17.0, 22.0, 28.0];
/// The complex terms of that fit: one for each knot, one that grows with the angle, and the second harmonic.
const WAVES: usize = KNOTS_HZ.len() + 2;
/// The weight of the ridge regression that keeps a wave from growing where it is nearly a trend.
const RIDGE: f64 = 0.3;

/// Along, right and up.
pub(super) type Vector = [f64; 3];

pub(super) fn vector(position: Position) -> Vector {
    [position.along_m, position.right_m, position.up_m]
}

/// The distance from one place to another, and the direction.
pub(super) fn length_and_direction(from: Vector, to: Vector) -> (f64, Vector) {
    let step = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
    let length_m = (step[0] * step[0] + step[1] * step[1] + step[2] * step[2]).sqrt().max(1.0);
    (length_m, [step[0] / length_m, step[1] / length_m, step[2] / length_m])
}

/// What the phase of every echo depends on.
#[derive(Clone, Copy)]
pub(in crate::diagnose) struct Emitter {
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

/// An echo as it reaches one sample.
#[derive(Clone, Copy)]
pub(super) struct Ray {
    pub phase_rad: f64,
    /// The frequency of the ripple: the difference in Doppler shift between the echo and the direct signal.
    pub beat_hz: f64,
    /// The unit vector from the reflector to the aircraft.
    pub direction: Vector,
    /// The echo over the direct signal, for a strength of one. It is zero outside the aperture.
    pub phasor: Complex64,
}

/// The echo from `place` at each sample of `leg`.
///
/// The place may be off by `tolerance_m`, along and across. That gives a phase error which grows as the
/// direction to the aircraft changes. The aperture is the part of the leg in which it stays under a quarter
/// of a cycle.
pub(super) fn rays(leg: &Leg, emitter: &Emitter, place: Vector, tolerance_m: [f64; 2]) -> Vec<Ray> {
    let (antenna, samples) = (vector(emitter.antenna), &leg.samples);
    let (first_m, middle) =
        (length_and_direction(antenna, place).0, length_and_direction(place, vector(centre(leg).position)).1);
    // Half of a track's error is taken to be steady, and that only moves the place.
    let across_m = tolerance_m[1].max(track_sigma_m(centre(leg)) / 2.0);
    let ray = |sample: &Sample| {
        let aircraft = vector(sample.position);
        let ((second_m, direction), direct_m) =
            (length_and_direction(place, aircraft), length_and_direction(antenna, aircraft).0);
        let phase_rad = TAU * (second_m - direct_m) / emitter.wavelength_m;
        let error_m = ((direction[0] - middle[0]) * tolerance_m[0])
            .abs()
            .max(((direction[1] - middle[1]) * across_m).abs());
        let phasor = match error_m < emitter.wavelength_m / 4.0 {
            true => Complex64::from_polar(direct_m / (first_m + second_m), phase_rad),
            false => Complex64::ZERO,
        };
        Ray { phase_rad, beat_hz: 0.0, direction, phasor }
    };
    let mut rays: Vec<Ray> = samples.iter().map(ray).collect();
    for index in 0..rays.len() {
        let (before, after) = (index.saturating_sub(4), (index + 4).min(samples.len() - 1));
        let cycles = (rays[after].phase_rad - rays[before].phase_rad) / TAU;
        rays[index].beat_hz = cycles / (samples[after].time_s - samples[before].time_s);
    }
    rays
}

/// The real and the imaginary part of a series along `leg`, each less its trend.
pub(super) fn detrended_parts(leg: &Leg, series: impl Iterator<Item = Complex64>) -> [Vec<f64>; 2] {
    let (real, imaginary) = series.map(|it| (it.re, it.im)).unzip();
    [leg.detrended(real), leg.detrended(imaginary)]
}

/// What the echo from `place` adds to each channel of `leg`, by least squares. The fit has many free terms,
/// since any remainder could be mistaken for another echo, or for a fault of the antenna.
pub(super) fn ripple(leg: &Leg, emitter: &Emitter, place: Vector) -> [Vec<f64>; CHANNELS] {
    let rays = rays(leg, emitter, place, [0.0; 2]);
    let waves_at = |(ray, sample): (&Ray, &Sample)| {
        let knot_hz =
            |index: usize| KNOTS_HZ.get(index).copied().unwrap_or(2.0 * KNOTS_HZ[KNOTS_HZ.len() - 1]);
        let (beat_hz, mut waves) = (ray.beat_hz.abs(), [Complex64::ZERO; WAVES]);
        let below = KNOTS_HZ.iter().rposition(|hz| *hz <= beat_hz).unwrap_or(0);
        let part = ((beat_hz - knot_hz(below)) / (knot_hz(below + 1) - knot_hz(below))).min(1.0);
        (waves[below], waves[below + 1]) = (ray.phasor * (1.0 - part), ray.phasor * part);
        let slow = waves[0] + waves[1];
        waves[WAVES - 2] = (slow + waves[2]) * (sample.angle_deg - centre(leg).angle_deg) / 2.0;
        waves[WAVES - 1] = waves[0] * ray.phasor / 4.0;
        waves
    };
    let waves: Vec<[Complex64; WAVES]> = rays.iter().zip(&leg.samples).map(waves_at).collect();
    let parts: [[Vec<f64>; 2]; WAVES] =
        std::array::from_fn(|wave| detrended_parts(leg, waves.iter().map(|it| it[wave])));
    let terms: Vec<[f64; 2 * WAVES]> =
        (0..waves.len()).map(|index| std::array::from_fn(|it| parts[it / 2][it % 2][index])).collect();
    let ridge = (0..2 * WAVES).map(|term| std::array::from_fn(|it| RIDGE * f64::from(it == term)));
    // The channels share their terms, and so the inverse of the normal matrix.
    let inverse =
        Fit::new(terms.iter().copied().chain(ridge).map(|terms| (terms, 0.0))).map(|fit| fit.covariance);
    leg.ripple.each_ref().map(|ripple| {
        let moments: [f64; 2 * WAVES] = std::array::from_fn(|it| dot(&parts[it / 2][it % 2], ripple));
        let shares = inverse.map_or([0.0; 2 * WAVES], |rows| rows.map(|row| dot(&row, &moments)));
        let sum = |waves: &[Complex64; WAVES]| {
            waves
                .iter()
                .zip(shares.chunks(2))
                .map(|(wave, share)| wave.re * share[0] + wave.im * share[1])
                .sum()
        };
        waves.iter().map(sum).collect()
    })
}
