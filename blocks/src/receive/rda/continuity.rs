//! Whether one tone's amplitude runs on smoothly from burst to burst.
//!
//! A step in level between two bursts, from a change of gain or a beacon that goes off, leaves every
//! burst perfect and still gives a wrong ratio. Only the series shows it. A change is innocent when
//! the series was already changing so, goes on changing so, or changes so within the bursts.

use crate::receive::estimator::Measurement;

/// Noise alone makes two amplitudes differ by this many of their standard deviations once in 5000 times.
const SIGMAS: f64 = 5.2;

/// A step inside a burst is up to this many times the excess that it leaves near the tone.
const TRACE_FACTOR: f64 = 10.0;

/// With an echo that beats at 4 Hz, the mean of two slopes misses the change by this share of the larger.
const SLOPE_SLACK: f64 = 0.5;
/// The standard deviation of [`Series::bulge`] over that of an amplitude.
pub(super) const BULGE_NOISE: f64 = 1.5;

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

    fn excess_sigma(&self) -> f64 {
        self.first.excess_sigma.max(self.second.excess_sigma)
    }

    /// The slopes within the two bursts, as changes over one frame.
    fn slopes(&self) -> [f64; 2] {
        [self.first, self.second].map(|burst| burst.slope_per_s / self.first.frame_hz)
    }

    /// The part of the change from `first` to `second` that nothing explains.
    pub fn step(&self) -> f64 {
        let [first, second] = self.slopes();
        let slack = SLOPE_SLACK * first.abs().max(second.abs());
        // The slopes are several times as noisy as the amplitudes, and must not excuse a step by chance.
        let against_slopes =
            (self.change() - first.midpoint(second)).abs() - slack + 2.0 * SIGMAS * self.first.noise_sigma;
        let against_trend = against_slopes.max(0.0).min(self.against_neighbours().unwrap_or(f64::INFINITY));
        // A step inside a burst looks like a trend from outside, but leaves its trace in the fit.
        self.beyond_noise(self.change().abs().min(against_trend + TRACE_FACTOR * self.excess_sigma()))
    }

    /// How far the amplitude midway lies above the straight line, by the cubic that has both bursts'
    /// slopes; `None` if noise could give as much.
    pub fn bulge(&self) -> Option<f64> {
        let [first, second] = self.slopes();
        let sigma =
            BULGE_NOISE * self.first.noise_sigma.max(self.second.noise_sigma).hypot(self.excess_sigma());
        Some((first - second) / 8.0).filter(|bulge| bulge.abs() > 4.0 * sigma)
    }

    /// How far the amplitude half a frame after `second` may lie from the one extrapolated.
    pub fn onward_doubt(&self) -> f64 {
        self.beyond_noise(0.6 * self.against_neighbours().unwrap_or(self.change().abs()))
    }

    /// How far the amplitude midway between `first` and `second` may lie from the one interpolated.
    pub fn midway_doubt(&self) -> f64 {
        let [first, second] = self.slopes();
        let bend = match self.bulge() {
            // What the cubic misses grows with the bulge, and with the curve inside the bursts.
            Some(bulge) => bulge.abs() / 4.0 + 6.0 * self.excess_sigma(),
            // A parabola bulges by an eighth of its second difference.
            None => {
                self.beyond_noise(self.against_neighbours().unwrap_or(0.0).min((first - second).abs()) / 2.0)
                    / 4.0
            }
        };
        // A step's place is unknown, so it counts by half.
        bend.max(self.step() / 2.0)
    }
}
