//! Moves a rough place to where its wave fits best: Gauss-Newton iteration with an aperture that widens.
//!
//! The far part of an approach fits over a wide area, and the whole of it only within decimetres. So each
//! step takes in a little more than the last, and the phase never slips by a turn.

use std::f64::consts::TAU;

use num_complex::Complex64;
use prmg_dsp::{Fit, dot};

use super::path::{Emitter, Vector, detrended_parts, track_sigma_m, vector, way};
use super::wave::Wave;
use crate::diagnose::leg::{CHANNELS, Leg};
use crate::measure::uncertainty::WANDER_S;

/// A flight hardly shows a reflector's height, which is taken as that of a hangar.
pub(super) const HEIGHT_M: f64 = 10.0;
const HEIGHT_SIGMA_M: f64 = 8.0;
/// The tolerance of each step, in shares of the first.
const TOLERANCES: [f64; 14] = [1.0, 1.0, 0.7, 0.5, 0.5, 0.35, 0.25, 0.17, 0.12, 0.06, 0.0, 0.0, 0.0, 0.0];
/// The ridge on which a place lies is curved, so no step goes further along it than this.
const LONGEST_STEP_M: f64 = 120.0;
/// No wave fits its echo better than to this share. Without it, clean readings would outweigh what is assumed of
/// the height, and on a straight approach the place would run away along its ridge.
const MISFIT_SHARE: f64 = 0.15;
/// What other echoes and the trend leave behind is slow, so about 2 s of samples count as one.
pub(super) const SAMPLES_PER_INDEPENDENT: f64 = 25.0;

/// A place, and how well its waves fit.
#[derive(Clone, Copy)]
pub(super) struct Focus {
    pub place: Vector,
    /// Standard uncertainties, from the noise, the height, the track and the clock.
    pub sigmas_m: Vector,
    /// By how much its waves lower χ².
    pub score: f64,
}

/// Focuses on the searched ones of `legs`, from a place that is good to `tolerance_m`.
pub(super) fn focus(
    legs: &[Leg],
    emitter: &Emitter,
    start: Vector,
    tolerance_m: [f64; 2],
    clock_sigma_s: f64,
) -> Option<Focus> {
    let (mut place, mut last, mut best_score) = (start, None, 0.0);
    for share in TOLERANCES.into_iter().skip_while(|share| *share > 0.0 && tolerance_m == [0.0; 2]) {
        let waves = waves(legs, emitter, place, tolerance_m.map(|it| share * it));
        // Near the centre line the first apertures hold too few turns, and the place waits for a wider one.
        let Some(linear) = Linearised::new(&waves, emitter, place[2]) else { continue };
        let step = linear.step();
        // With the whole aperture, a step that fits worse is not kept.
        let score = waves.iter().map(Wave::clarity).sum::<f64>() / SAMPLES_PER_INDEPENDENT;
        if share > 0.0 || score >= best_score {
            best_score = if share > 0.0 { 0.0 } else { score };
            last = Some((place, waves, linear, score));
        }
        place = [place[0] + step[0], place[1] + step[1], (place[2] + step[2]).clamp(0.0, 5.0 * HEIGHT_M)];
    }
    let (place, waves, linear, score) = last?;
    Some(Focus { place, sigmas_m: linear.sigmas_m(&waves, emitter, clock_sigma_s), score })
}

pub(super) fn waves<'a>(
    legs: &'a [Leg],
    emitter: &Emitter,
    place: Vector,
    tolerance_m: [f64; 2],
) -> Vec<Wave<'a>> {
    legs.iter()
        .filter(|leg| leg.is_searched)
        .filter_map(|leg| Wave::new(leg, emitter, place, tolerance_m))
        .collect()
}

/// The least-squares problem for a small move of the place.
struct Linearised {
    step_m: Vector,
    covariance: [Vector; 3],
    /// The sum of squares of all waves: what a turn of one radian would add to χ².
    power: f64,
    /// What the step takes from χ².
    gain: f64,
    /// For each sample of each wave, what a turn of its phase by one radian adds to the normal equations' right side.
    pulls: Vec<Vector>,
}

impl Linearised {
    fn new(waves: &[Wave], emitter: &Emitter, height_m: f64) -> Option<Self> {
        let (mut equations, mut pulls, mut power) = (Vec::new(), Vec::new(), 0.0);
        for wave in waves {
            let slopes = slopes(wave, emitter);
            let misfit = MISFIT_SHARE * wave.strength();
            let weights =
                wave.leg.noise().map(|noise| 1.0 / noise.hypot(misfit) / SAMPLES_PER_INDEPENDENT.sqrt());
            for (index, phasor) in wave.phasors.iter().enumerate() {
                let mut pull = [0.0; 3];
                for channel in (0..CHANNELS).filter(|it| wave.amplitudes[*it] != Complex64::ZERO) {
                    let amplitude = wave.amplitudes[channel] * weights[channel];
                    let by = |[cos, sin]: [f64; 2]| amplitude.im * cos - amplitude.re * sin;
                    let terms = slopes.each_ref().map(|[cos, sin]| by([cos[index], sin[index]]));
                    let by_phase = by([phasor.re, phasor.im]);
                    (0..3).for_each(|it| pull[it] += terms[it] * by_phase);
                    power += by_phase * by_phase;
                    equations.push((terms, weights[channel] * wave.residual(channel, index)));
                }
                pulls.push(pull);
            }
        }
        // The last two only keep the equations solvable where the flight says nothing.
        let priors = [
            ([0.0, 0.0, 1.0 / HEIGHT_SIGMA_M], (HEIGHT_M - height_m) / HEIGHT_SIGMA_M),
            ([1e-3, 0.0, 0.0], 0.0),
            ([0.0, 1e-3, 0.0], 0.0),
        ];
        let fit = Fit::new(equations.iter().copied().chain(priors))?;
        let gain = equations.iter().map(|(terms, _)| fit.at(terms).powi(2)).sum();
        Some(Self { step_m: fit.coefficients, covariance: fit.covariance, power, gain, pulls })
    }

    /// The step, cut to where it turns the phases by a radian in the mean, and the straight line still holds.
    fn step(&self) -> Vector {
        let share = (self.power / self.gain).sqrt().min(LONGEST_STEP_M / self.step_m[0].abs()).min(1.0);
        self.step_m.map(|it| share * it)
    }

    /// The track's error is taken as a first-order Gauss-Markov process across the course.
    fn sigmas_m(&self, waves: &[Wave], emitter: &Emitter, clock_sigma_s: f64) -> Vector {
        std::array::from_fn(|axis| {
            let (mut of_track, mut remembered, mut of_clock, mut last_s) = (0.0, 0.0, 0.0, 0.0);
            let samples =
                waves.iter().flat_map(|wave| (0..wave.phasors.len()).map(move |index| (wave, index)));
            for ((wave, index), pull) in samples.zip(&self.pulls) {
                let (sample, metres_per_rad) = (&wave.leg.samples[index], dot(&self.covariance[axis], pull));
                let direct = way(vector(emitter.antenna), vector(sample.position)).1;
                let rad_per_m = TAU * (wave.rays[index].direction[1] - direct[1]) / emitter.wavelength_m;
                let term = metres_per_rad * rad_per_m * track_sigma_m(sample);
                remembered *=
                    (-(sample.time_s - std::mem::replace(&mut last_s, sample.time_s)).abs() / WANDER_S).exp();
                of_track += term * (term + 2.0 * remembered);
                remembered += term;
                of_clock += metres_per_rad * TAU * wave.rays[index].beat_hz * clock_sigma_s;
            }
            (self.covariance[axis][axis] + of_track + of_clock * of_clock).sqrt()
        })
    }
}

/// For each axis, the wave times the radians by which a metre of move turns it, less its trend. The mean
/// turn is left out, since the wave's free amplitude takes it up.
fn slopes(wave: &Wave, emitter: &Emitter) -> [[Vec<f64>; 2]; 3] {
    let pairs = || wave.phasors.iter().zip(wave.rays.iter().map(|ray| ray.direction));
    let whole: f64 = wave.phasors.iter().map(Complex64::norm_sqr).sum();
    std::array::from_fn(|axis| {
        let middle =
            pairs().map(|(phasor, direction)| phasor.norm_sqr() * direction[axis]).sum::<f64>() / whole;
        let turned = pairs()
            .map(|(phasor, direction)| phasor * (TAU * (middle - direction[axis]) / emitter.wavelength_m));
        detrended_parts(wave.leg, turned)
    })
}
