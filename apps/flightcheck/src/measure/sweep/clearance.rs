//! Measures a localizer's clearance: the least RDA outside its sector, from moving averages of adaptive
//! width.
//!
//! The minimum of many noisy readings lies well below the true one, while a wide average hides a narrow dip.
//! So averages of every width are compared by their upper confidence bound, and the lowest is taken. Where
//! RDA is flat that is a wide average, and in a dip it is one as narrow as the dip.

use prmg_core::signal::COVERAGE_DEG;
use prmg_dsp::white_noise_sigma;

use super::roots::{Sweep, running_sums};
use crate::flight::observer::Sample;
use crate::input::limits::{Key, Limits};
use crate::measure::finding::Band;
use crate::measure::measurement::Measurement;
use crate::outcome::{Finding, Quantity, Verdict};
use crate::statistics::Measured;

/// The upper bound lies this many standard deviations above a mean. Noise goes so far once in 300 000 means,
/// and a crossing has some thousands. `noise_neither_digs_a_hole_in_the_clearance_nor_fills_one_in` checks it.
const BOUND_SIGMAS: f64 = 4.5;
const WIDEST_MEAN_DEG: f64 = 2.0;
/// The scatter is measured over this many rows at a time, which gives it to within about a fifth.
const NEARBY_ROWS: usize = 64;
/// The noise that a row states is capped at this many times the measured scatter. The margin is wide enough
/// that a correct statement is seldom capped. `a_generous_uncertainty_hides_no_hole_and_moves_no_result`
/// checks it.
const SCATTER_MARGIN: f64 = 1.5;
/// Readings further apart than this have a gap between them, which no average reaches across.
const WIDEST_STEP_DEG: f64 = 0.75;
/// The clearance is judged from outside the sector to the edge of the coverage. A run may stop short by this
/// share of that zone, and may lack readings in as much of it.
const SHORTFALL: f64 = 0.1;

struct Least {
    rda: Measured,
    angle_deg: f64,
}

pub(super) fn judge(
    sweep: &Sweep,
    (course_deg, width_deg): (f64, f64),
    flown_deg: (f64, f64),
    limits: &Limits,
    result: &mut Measurement,
) {
    let limit = limits.get(Key::Clearance);
    let band = Band { least: Some(limit.value), most: None, basis: limit.basis };
    let needed_deg = COVERAGE_DEG - SHORTFALL * (COVERAGE_DEG - width_deg).max(0.0);
    let is_flown = flown_deg.0 <= -needed_deg && flown_deg.1 >= needed_deg;
    let mut finding = match least(sweep, course_deg, width_deg) {
        Some(Least { rda, angle_deg }) => Finding {
            note: Some(format!("the clearance is least at {angle_deg:+.1}°")),
            ..Finding::judged(Quantity::Clearance, rda, band)
        },
        None => Finding::without_value(
            Quantity::Clearance,
            band,
            Verdict::Incomplete,
            "no readings outside the sector",
        ),
    };
    let sides = [(-needed_deg, course_deg - width_deg), (course_deg + width_deg, needed_deg)];
    let unseen_deg: f64 = sides.iter().map(|(from, to)| sweep.unseen_deg(*from, *to, WIDEST_STEP_DEG)).sum();
    if finding.verdict == Verdict::Pass && unseen_deg > SHORTFALL * 2.0 * (COVERAGE_DEG - width_deg) {
        finding.leave_open("readings are missing in over a tenth of its zone");
        finding.yields = true;
    }
    // A dip in the part that was flown fails the beacon, but a pass needs the whole zone.
    if is_flown || finding.verdict == Verdict::Fail {
        result.add(Quantity::Clearance, finding);
    } else {
        result.notes.push(format!("the clearance needs a crossing out to ±{COVERAGE_DEG}°"));
    }
}

/// The standard deviation of each sample's white noise, which sets how wide an average must be.
///
/// Noise changes along a crossing, and each row states its own. But with propeller modulation or an echo the
/// stated value is a loose upper bound, which would widen the averages until they hide a real dip. So it
/// counts only as far as the scatter of the nearby rows confirms it.
fn noise_percent(sweep: &Sweep) -> impl Iterator<Item = f64> {
    sweep.samples.chunks(NEARBY_ROWS).flat_map(move |nearby| {
        let scatter = white_noise_sigma(&nearby.iter().map(|sample| sample.rda_percent).collect::<Vec<_>>());
        nearby.iter().map(move |it| it.random_percent.min(SCATTER_MARGIN * scatter).max(sweep.noise_percent))
    })
}

/// The average with the lowest upper confidence bound. Its RDA is signed so that the correct side is
/// positive.
fn least(sweep: &Sweep, course_deg: f64, width_deg: f64) -> Option<Least> {
    let samples = &sweep.samples;
    let noise_variances = running_sums(noise_percent(sweep).map(|noise| noise.powi(2)));
    let stated_variances =
        running_sums(samples.iter().map(|it| it.random_percent.max(sweep.noise_percent).powi(2)));
    let systematic_sums = running_sums(samples.iter().map(|sample| sample.systematic_percent));
    let sums = [&sweep.sums, &noise_variances, &stated_variances, &systematic_sums];
    let is_hole = |pair: &[Sample]| f64::from(pair[1].angle_deg - pair[0].angle_deg > WIDEST_STEP_DEG);
    let holes = &running_sums(samples.windows(2).map(is_hole));
    let is_in_zone = |index: &usize| {
        let angle_deg = samples[*index].angle_deg;
        (angle_deg - course_deg).abs() >= width_deg && angle_deg.abs() <= COVERAGE_DEG
    };
    let means_about = |middle: usize| {
        let reaches = std::iter::successors(Some(1usize), |reach| Some((reach * 3).div_ceil(2)));
        let ranges = reaches.map_while(move |reach| Some((middle.checked_sub(reach)?, middle + reach + 1)));
        let ranges = ranges.take_while(|(first, end)| {
            let span_deg = samples.get(end - 1).map(|last| last.angle_deg - samples[*first].angle_deg);
            span_deg.is_some_and(|it| it <= WIDEST_MEAN_DEG) && holes[end - 1] == holes[*first]
        });
        let angle_deg = samples[middle].angle_deg;
        ranges.map(move |(first, end)| {
            let count = (end - first) as f64;
            let [rda, noise_variance, stated_variance, systematic] = sums.map(|sums| sums[end] - sums[first]);
            let value = (angle_deg - course_deg).signum() * rda / count;
            let [noise, sigma] = [noise_variance, stated_variance].map(|variance| variance.sqrt() / count);
            // `sigma` counts three times: as the noise, as the bias of picking the lowest average, and as the
            // bias of averaging over a dip. That the two biases are about as large as the noise is empirical;
            // `the_uncertainties_of_a_minimum_and_of_a_percentile_cover_their_bias` checks it.
            let rda = Measured::new(value, [sigma, sigma, sigma, systematic / count]);
            (value + BOUND_SIGMAS * noise, Least { rda, angle_deg })
        })
    };
    let candidates = (0..samples.len()).filter(is_in_zone).flat_map(means_about);
    candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, least)| least)
}
