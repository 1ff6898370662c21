//! Rounding and a polynomial cosine, in forms that compile to vector code on every processor.

/// 1.5·2²³. Adding it to an `f32` under 2²² leaves no bits for a fraction, so the sum is rounded to a
/// whole number, which lies in its low bits. `round` and `as` do not vectorize everywhere.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// cos(2π·`turns`) for `turns` within ±0.5, good to 2e-6, in a form that compiles to vector code.
#[inline(always)]
pub(crate) fn cos_turns(turns: f32) -> f32 {
    // The Taylor series of the sine about the zero crossing. The last divisor would be 9! = 362 880; it is
    // fitted to make up for the missing terms, and `the_fast_cosine_is_as_good_as_it_claims` checks it.
    let angle = std::f32::consts::TAU * (0.25 - turns.abs());
    let square = angle * angle;
    let tail = 1.0 / 120.0 + square * (-1.0 / 5040.0 + square * (1.0 / 369_500.0));
    angle * (1.0 + square * (-1.0 / 6.0 + square * tail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_cosine_is_as_good_as_it_claims() {
        for turns in (-500..=500).map(|step| step as f32 / 1000.0) {
            let truth = (std::f64::consts::TAU * f64::from(turns)).cos();
            assert!((f64::from(cos_turns(turns)) - truth).abs() < 2e-6, "{turns}");
        }
    }
}
