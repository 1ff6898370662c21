//! Whether one tone's amplitude runs on smoothly from burst to burst.
//!
//! A step in level between two bursts, from a change of gain or a beacon that goes off, leaves every
//! burst perfect and still gives a wrong ratio. Only the series shows it. A change is innocent when
//! the series was already changing so, goes on changing so, or changes so within the bursts.

use crate::estimator::Measurement;
use crate::signal::FRAME_S;

/// Noise alone makes two amplitudes differ by this many of their standard deviations once in 5000 times.
const SIGMAS: f64 = 5.2;

/// Up to four bursts of one tone in a row, of which the middle two are there.
#[derive(Clone, Copy)]
pub(super) struct Series<'a> {
    pub before: Option<&'a Measurement>,
    pub first: &'a Measurement,
    pub second: &'a Measurement,
    pub after: Option<&'a Measurement>,
}

impl Series<'_> {
    fn change(&self) -> f64 {
        self.second.amplitude - self.first.amplitude
    }

    /// How far the change from `first` to `second` lies from what the change beside it foretells, as a
    /// straight line or as so many decibels a second.
    fn against_neighbours(&self) -> Option<f64> {
        let (first, second) = (self.first.amplitude, self.second.amplitude);
        let miss = |outer: f64, inner: f64, far: f64| {
            let straight = (2.0 * inner - outer - far).abs();
            let steady = outer > 0.5 * inner && outer < 2.0 * inner;
            if steady { straight.min((inner * inner / outer - far).abs()) } else { straight }
        };
        let past = self.before.map(|before| miss(before.amplitude, first, second));
        let future = self.after.map(|after| miss(after.amplitude, second, first));
        past.into_iter().chain(future).reduce(f64::min)
    }

    fn beyond_noise(&self, size: f64) -> f64 {
        let sigma = self.first.noise_sigma.max(self.second.noise_sigma);
        if size > SIGMAS * sigma { size } else { 0.0 }
    }

    /// The part of the change from `first` to `second` that nothing explains.
    pub fn step(&self) -> f64 {
        let frame_s = (1.0 / self.first.frame_hz).min(2.0 * FRAME_S);
        let within_bursts = (self.first.slope_per_s + self.second.slope_per_s) / 2.0 * frame_s;
        // The slopes are several times as noisy as the amplitudes, and must not excuse a step by chance.
        let against_slopes = (self.change() - within_bursts).abs() + SIGMAS * self.first.noise_sigma;
        let least =
            self.change().abs().min(against_slopes).min(self.against_neighbours().unwrap_or(f64::INFINITY));
        self.beyond_noise(least)
    }

    /// How far the amplitude midway between `first` and `second` may lie from the one interpolated.
    pub fn midway_doubt(&self) -> f64 {
        // A step's place is unknown, so it counts by half. A parabola sags by an eighth of its second difference.
        let frame_s = 1.0 / self.first.frame_hz;
        let bend_within = ((self.second.slope_per_s - self.first.slope_per_s) * frame_s).abs();
        let bend = self.against_neighbours().unwrap_or(0.0).min(bend_within);
        (self.step() / 2.0).max(self.beyond_noise(bend / 2.0) / 4.0)
    }
}
