//! Tells a passing disturbance, which flags a row, from a lasting one, which only widens the uncertainty. The
//! running median of a term of the budget is its baseline, and a frame far above that is disturbed.

use prmg_dsp::RunningMedian;

/// A steady disturbance stays below this many times its median.
const STEADY_PEAK: f64 = 5.0;

/// No row is flagged for an uncertainty of up to this many times that from noise, or of up to this many points.
const HARMLESS_NOISE_RATIO: f64 = 2.2;
const HARMLESS_POINTS: f64 = 0.12;

/// The uncertainty that flags no row with this much noise, however clean the rows before it were.
pub(super) fn harmless_points(noise_points: f64) -> f64 {
    HARMLESS_POINTS.max(HARMLESS_NOISE_RATIO * noise_points)
}

/// The sizes of a disturbance in the last 2.5 s.
#[derive(Debug, Default)]
pub(super) struct Baseline {
    sizes: RunningMedian<31>,
}

impl Baseline {
    pub fn push(&mut self, size: f64) {
        self.sizes.push(size as f32);
    }

    /// A frame with a larger size is flagged.
    pub fn limit(&self) -> f64 {
        STEADY_PEAK * f64::from(self.sizes.median())
    }

    /// The mean square of the sizes up to `most`; zero of none.
    pub fn mean_square(&self, most: f64) -> f64 {
        let sizes = self.sizes.sorted();
        prmg_dsp::mean_square(&sizes[..sizes.partition_point(|size| f64::from(*size) <= most)]).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(sizes: &[(f64, usize)]) -> Baseline {
        let mut usual = Baseline::default();
        sizes.iter().for_each(|(size, frames)| (0..*frames).for_each(|_| usual.push(*size)));
        usual
    }

    #[test]
    fn damage_leaves_no_trace_until_most_frames_have_it() {
        let passing = after(&[(0.5, 31), (5.0, 15)]);
        assert_eq!((passing.limit(), passing.mean_square(passing.limit())), (2.5, 0.25));
        assert_eq!(after(&[(0.5, 31), (5.0, 16)]).limit(), 25.0);
    }
}
