//! Detrending: takes out of a series all that some given terms can explain.

use super::dot;

/// The space that some terms span, as an orthonormal basis by the modified Gram-Schmidt process.
///
/// It serves where many series are sampled at the same instants, and only the residuals of their
/// least-squares fits are wanted. Every term and every series has one value for each instant.
#[derive(Clone, Debug, Default)]
pub struct Trend {
    basis: Vec<Vec<f64>>,
}

impl Trend {
    /// Adds `term`, unless the earlier terms explain all but `least_new_share` of its Euclidean length.
    pub fn add_term(&mut self, mut term: Vec<f64>, least_new_share: f64) {
        let whole = dot(&term, &term).sqrt();
        self.remove_from(&mut term);
        let length = dot(&term, &term).sqrt();
        if length > least_new_share * whole {
            self.basis.push(term.into_iter().map(|value| value / length).collect());
        }
    }

    /// Subtracts from `series` its least-squares fit by the terms.
    pub fn remove_from(&self, series: &mut [f64]) {
        for vector in &self.basis {
            let share = dot(vector, series);
            series.iter_mut().zip(vector).for_each(|(value, term)| *value -= share * term);
        }
    }

    /// The coordinates of `series` in the orthonormal basis. Their squares add up to the sum of squares that
    /// [`Trend::remove_from`] would take out.
    pub fn coordinates(&self, series: &[f64]) -> impl Iterator<Item = f64> {
        self.basis.iter().map(move |vector| dot(vector, series))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_leaves_of_a_parabola_its_square_less_the_mean_and_a_dependent_term_is_left_out() {
        let series = |of: fn(f64) -> f64| [-2.0, -1.0, 0.0, 1.0, 2.0].map(of).to_vec();
        let mut trend = Trend::default();
        for term in [series(|_| 1.0), series(|x| x + 5.0), series(|x| 3.0 * x - 1.0)] {
            trend.add_term(term, 1e-6);
        }
        let mut residuals = series(|x| 7.0 + 3.0 * x + x * x);
        assert_eq!(trend.coordinates(&residuals).count(), 2);
        trend.remove_from(&mut residuals);
        for (found, truth) in residuals.iter().zip(series(|x| x * x - 2.0)) {
            assert!((found - truth).abs() < 1e-12, "{residuals:?}");
        }
    }
}
