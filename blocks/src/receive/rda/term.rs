//! One term of the uncertainty budget: the running level of a disturbance, with outliers rejected.

use crate::dsp::{History, RootSumSquare, sum};

/// A disturbance up to this size flags no row, however clean the rows before it were.
const HARMLESS_POINTS: f64 = 0.42;
/// A row that is not plainly sound waits until this many frames can tell what is usual.
pub(super) const LEAST_FRAMES: usize = 5;

/// The size of a disturbance in one frame, and the root mean square that noise alone would give it.
/// Both are in points of RDA.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub points: f64,
    pub noise_points: f64,
}

/// How one kind of disturbance counts.
#[derive(Debug)]
pub(super) struct Rule {
    /// The standard uncertainty that goes with a size of one point.
    pub weight: f64,
    /// Noise alone stays below this many times its root mean square.
    pub noise_peak: f64,
    /// A steady disturbance stays below this many times its median.
    pub steady_peak: f64,
    /// The noise's power is known to this share. So much more is taken off, or a clean signal would have a term.
    pub noise_margin: f64,
}

/// Remembers `FRAMES` frames, which are 2.5 s unless told otherwise.
#[derive(Debug)]
pub(super) struct Term<const FRAMES: usize = 31> {
    rule: Rule,
    /// The squares of the sizes, each less that of its noise.
    excess_squares: History<FRAMES>,
}

impl<const FRAMES: usize> Term<FRAMES> {
    pub fn new(rule: Rule) -> Self {
        Self { rule, excess_squares: History::default() }
    }

    pub fn learn(&mut self, size: Size) {
        // The first frames count twice, or damage soon after the start would be taken for the usual.
        for _ in 0..if self.excess_squares.len() < 2 * LEAST_FRAMES { 2 } else { 1 } {
            self.excess_squares.push((size.points.powi(2) - size.noise_points.powi(2)) as f32);
        }
    }

    /// Whether `size` is harmless or could be noise, whatever the other frames have.
    pub fn is_plain(&self, size: Size) -> bool {
        size.points <= HARMLESS_POINTS.max(self.rule.noise_peak * size.noise_points)
    }

    /// Whether `size` is far more than the frames usually have.
    pub fn is_damage(&self, size: Size) -> bool {
        size.points > self.limit(size.noise_points)
    }

    /// The root mean square of the sizes that were no damage, less the noise.
    pub fn usual(&self, noise_points: f64) -> f64 {
        let limit = self.limit(noise_points);
        let squares = self.excess_squares.sorted();
        let kept = &squares[..squares.partition_point(|square| f64::from(*square) <= limit * limit)];
        self.less_margin(f64::from(sum(kept)) / kept.len() as f64, noise_points)
    }

    /// What `size` has that noise cannot have given it.
    pub fn beyond_noise(&self, size: Size) -> f64 {
        (size.points.powi(2) - (self.rule.noise_peak * size.noise_points).powi(2)).max(0.0).sqrt()
    }

    /// The standard uncertainty from the usual size, or from this frame's if that is larger.
    pub fn sigma(&self, size: Size) -> f64 {
        self.rule.weight * self.usual(size.noise_points).max(self.beyond_noise(size))
    }

    fn limit(&self, noise_points: f64) -> f64 {
        // While damage lasts, the median lies high among the sound frames, and needs twice the margin in amplitude.
        let median = self.less_margin(self.excess_squares.median().into(), 2.0 * noise_points);
        (self.rule.steady_peak * median).rss(self.rule.noise_peak * noise_points).max(HARMLESS_POINTS)
    }

    fn less_margin(&self, square: f64, noise_points: f64) -> f64 {
        (square - self.rule.noise_margin * noise_points * noise_points).max(0.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(points: f64) -> Size {
        Size { points, noise_points: 0.1 }
    }

    fn after(sizes: &[(f64, usize)]) -> Term {
        let mut term: Term =
            Term::new(Rule { weight: 0.5, noise_peak: 3.0, steady_peak: 4.0, noise_margin: 0.0 });
        sizes.iter().for_each(|(points, frames)| (0..*frames).for_each(|_| term.learn(size(*points))));
        term
    }

    #[test]
    fn noise_has_no_term_and_a_steady_disturbance_has_its_size_less_the_noise() {
        assert_eq!(after(&[(0.1, 31)]).sigma(size(0.25)), 0.0);
        let steady = after(&[(2.0, 31)]);
        assert!(!steady.is_damage(size(7.0)) && steady.is_damage(size(9.0)));
        assert!((steady.sigma(size(1.0)) - 0.5 * 3.99f64.sqrt()).abs() < 1e-6);
        assert!((steady.sigma(size(5.0)) - 0.5 * 24.91f64.sqrt()).abs() < 1e-6);
    }

    #[test]
    fn damage_leaves_no_trace_until_most_frames_have_it() {
        let passing = after(&[(0.1, 31), (5.0, 15)]);
        assert!(passing.is_damage(size(5.0)) && passing.sigma(size(0.1)) == 0.0);
        assert!(!after(&[(0.1, 31), (5.0, 16)]).is_damage(size(5.0)));
    }
}
