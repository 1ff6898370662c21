//! The accuracy that a track claims, held against the scatter that it shows.
//!
//! Only the part of the error that changes from fix to fix can show. So the scatter can prove a claim too good,
//! but never too cautious.

use std::ops::Range;

use prmg_dsp::{median, quantile};

use super::series::Axes;
use super::spans::equal_parts;
use super::state::Screening;
use crate::fault::FaultKind;

/// The scatter is measured in blocks of up to this many fixes, and of at least half as many.
const BLOCK_FIXES: usize = 60;
/// The estimate from one block is uncertain by about a quarter, and the median of n blocks by 1/√n of that. The
/// scatter refutes the claim if it exceeds it by this share over √n, which a true claim hardly ever suffers.
const REFUTING_EXCESS: f64 = 1.5;
/// A block is held against the claim on its own, and by the median of this many around it.
const NEARBY_BLOCKS: usize = 9;

pub(super) fn screen(screening: &mut Screening, axes: Axes) {
    let series = screening.series(axes);
    // Rounding is no fault of the receiver. At worst its error alternates, which the differences take for noise of
    // nearly one step.
    let unrounded_m = |scatter_m: f64| (scatter_m.powi(2) - series.resolution_m.powi(2)).max(0.0).sqrt();
    for section in series.sections().into_iter().filter(|points| points.len() >= BLOCK_FIXES / 2) {
        let blocks: Vec<_> = equal_parts(section, BLOCK_FIXES).collect();
        let scatter_m = |[along_m, across_m]: [f64; 2]| match axes {
            Axes::Vertical => along_m,
            // Rounded time stamps scatter the fixes along the motion, whatever the receiver's accuracy.
            Axes::Horizontal if screening.rounding_s > 0.0 => across_m,
            Axes::Horizontal => along_m.hypot(across_m) / std::f64::consts::SQRT_2,
        };
        let measure = |block: &Range<usize>| {
            // A high quantile, since the fixes of a worse kind within the block may explain its scatter.
            let claims_m = series.entries(block.clone()).map(|it| axes.sigma_m(&screening.entries[it].fix));
            let claim_m = quantile(claims_m, 0.8).unwrap_or(0.0).max(1e-3);
            (unrounded_m(scatter_m(series.noise_m(block.clone()))) / claim_m, claim_m)
        };
        let (ratios, claims_m): (Vec<f64>, Vec<f64>) = blocks.iter().map(measure).unzip();
        let refuting = |ratios: &[f64]| {
            median(ratios.iter().copied())
                .filter(|it| *it > 1.0 + REFUTING_EXCESS / (ratios.len() as f64).sqrt())
        };
        for (index, block) in blocks.into_iter().enumerate() {
            let first =
                index.saturating_sub(NEARBY_BLOCKS / 2).min(ratios.len().saturating_sub(NEARBY_BLOCKS));
            let nearby = &ratios[first..ratios.len().min(first + NEARBY_BLOCKS)];
            let ratio = [&ratios[index..=index], nearby].into_iter().filter_map(refuting).reduce(f64::max);
            let Some(sigma_m) = ratio.map(|ratio| (ratio * claims_m[index]).hypot(series.resolution_m))
            else {
                continue;
            };
            series
                .entries(block.clone())
                .for_each(|it| axes.raise_sigma(&mut screening.entries[it].fix, sigma_m));
            let fault = screening.fault(FaultKind::Scatter, series.entries(block));
            screening.faults.extend(fault.map(|fault| axes.sized(fault, sigma_m)));
        }
    }
}
