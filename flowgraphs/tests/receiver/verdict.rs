//! What must hold on a random scene. Shared with the accuracy benchmark.

use prmg_blocks::Reading;
use prmg_blocks::summary::Averager;
use prmg_truth::{Kinds, Scene, Truth};

use super::rig::{Playback, mean};

/// An error this small counts as none. A laboratory test set is calibrated to about as much.
const ALLOWANCE_PERCENT: f64 = 0.05;
/// The lengths for `--average`. The longer takes in the whole scene.
const AVERAGES_S: [f64; 2] = [0.5, 10.0];

const ROW_OFF: &str = "row-off";
const MEAN_OFF: &str = "mean-off";
const UNREAD: &str = "unread";
const IMPRECISE: &str = "imprecise";
const SIGMA_WIDE: &str = "sigma-wide";

/// How the receiver did on one scene.
pub struct Verdict {
    kinds: Vec<&'static str>,
    pub description: String,
    pub rows: Vec<(Reading, Truth)>,
    /// Of the frames that the plain detector reads, which are those that the input's ends do not cut.
    pub valid_share: f64,
    pub rms_percent: f64,
    pub plain_rms_percent: f64,
    pub median_sigma_percent: f64,
    /// Four times the real error, or 0.15 points and a tenth of the depth, or 0.45 for an unsteady phase.
    pub useful_sigma_percent: f64,
    /// The error of each valid row beyond the allowance, in its own standard uncertainties.
    pub row_sigmas: Vec<f64>,
    /// The same for each valid mean.
    pub mean_sigmas: Vec<f64>,
}

impl Verdict {
    pub fn of(seed: u64, kinds: Kinds) -> Self {
        let scene = Scene::draw(seed, kinds);
        let readings = Playback::new(&scene.samples, scene.rate_hz, scene.format).rows(None);
        let rows: Vec<_> = readings.into_iter().map(|row| (row, scene.truth(row.time_s))).collect();
        let valid = || rows.iter().filter(|(row, _)| row.rda_percent.is_some());
        let is_read = |time_s: f64| valid().any(|(row, _)| (row.time_s - time_s).abs() < 0.02);
        let frames_read = scene.plain_errors.iter().filter(|(time_s, _)| is_read(*time_s)).count();
        let rms_percent = rms(valid().filter_map(|(row, truth)| Some(truth.error_percent(row.rda_percent?))));
        let for_phase_percent = if scene.phase_misbehaves { 0.45 } else { 0.0 };
        Self {
            valid_share: frames_read as f64 / scene.plain_errors.len() as f64,
            rms_percent,
            plain_rms_percent: rms(scene.plain_errors.iter().map(|(_, error)| *error)),
            median_sigma_percent: median(valid().filter_map(|(row, _)| row.rda_sigma_percent)),
            useful_sigma_percent: (4.0 * rms_percent)
                .max(0.15 + scene.depth_percent / 10.0)
                .max(for_phase_percent),
            row_sigmas: rows.iter().filter_map(|(row, truth)| sigmas_off(row, truth)).collect(),
            mean_sigmas: AVERAGES_S.iter().flat_map(|length_s| mean_sigmas(&rows, *length_s)).collect(),
            rows,
            kinds: scene.kinds,
            description: scene.description,
        }
    }

    /// Whether the plain detector reads the scene, so that the receiver must too.
    pub fn is_readable(&self) -> bool {
        self.plain_rms_percent <= 0.5
    }

    /// The criteria that the scene fails.
    pub fn faults(&self) -> Vec<&'static str> {
        let fails = [
            (ROW_OFF, worst(&self.row_sigmas) > 5.0),
            (MEAN_OFF, worst(&self.mean_sigmas) > 5.0),
            (UNREAD, self.is_readable() && self.valid_share < 0.9),
            (IMPRECISE, self.is_readable() && self.rms_percent > 2.0 * self.plain_rms_percent + 0.15),
            (SIGMA_WIDE, self.median_sigma_percent > self.useful_sigma_percent),
        ];
        fails.into_iter().filter(|(_, fails)| *fails).map(|(fault, _)| fault).collect()
    }
}

/// The share of all valid rows that lie beyond 3 sigma and the allowance. It may be 1 %.
pub fn share_beyond_3_sigma(verdicts: &[&Verdict]) -> f64 {
    let sigmas = || verdicts.iter().flat_map(|verdict| &verdict.row_sigmas);
    sigmas().filter(|sigmas| **sigmas > 3.0).count() as f64 / sigmas().count().max(1) as f64
}

/// The head of a Markdown table whose lines are [`totals`].
pub const TOTALS_HEAD: &str = "| Kinds | Scenes | Fail | A row over 5 sigma | A mean over 5 sigma | Plain detector reads | \
    Of those, under 90 % valid | Of those, error too large | Sigma too large | Valid rows | Beyond 3 sigma | \
    Worst row, sigmas | Median rms, points | Plain detector's |\n|---|---|---|---|---|---|---|---|---|---|---|---|---|---|";

pub fn totals(name: &str, verdicts: &[&Verdict]) -> String {
    let count = |holds: &dyn Fn(&Verdict) -> bool| verdicts.iter().filter(|verdict| holds(verdict)).count();
    let each = |value: fn(&Verdict) -> f64| verdicts.iter().map(|verdict| value(verdict)).collect::<Vec<_>>();
    let [row_off, mean_off, unread, imprecise, sigma_wide] =
        [ROW_OFF, MEAN_OFF, UNREAD, IMPRECISE, SIGMA_WIDE]
            .map(|fault| count(&|it| it.faults().contains(&fault)));
    format!(
        "| {name} | {} | {} | {row_off} | {mean_off} | {} | {unread} | {imprecise} | {sigma_wide} | {:.1} % | \
         {:.2} % | {:.1} | {:.2} | {:.2} |",
        verdicts.len(),
        count(&|it| !it.faults().is_empty()),
        count(&Verdict::is_readable),
        100.0 * mean(&each(|it| it.valid_share)),
        100.0 * share_beyond_3_sigma(verdicts),
        worst(&each(|it| worst(&it.row_sigmas))),
        median(each(|it| it.rms_percent)),
        median(each(|it| it.plain_rms_percent)),
    )
}

/// A line for each of `kinds`, over the scenes that have it, alone or with others.
pub fn totals_by_kind(kinds: Kinds, verdicts: &[&Verdict]) -> Vec<String> {
    let line = |name| {
        let with_it: Vec<_> = verdicts.iter().copied().filter(|it| it.kinds.contains(&name)).collect();
        (!with_it.is_empty()).then(|| totals(&format!("With `{name}`"), &with_it))
    };
    kinds.names().into_iter().filter_map(line).collect()
}

pub fn worst(sigmas: &[f64]) -> f64 {
    sigmas.iter().copied().fold(0.0, f64::max)
}

/// `None` for a flagged row. A valid row whose figures are no numbers is infinitely far off.
fn sigmas_off(row: &Reading, truth: &Truth) -> Option<f64> {
    let beyond_percent = truth.error_percent(row.rda_percent?).abs() - ALLOWANCE_PERCENT;
    let sigmas = beyond_percent / row.rda_sigma_percent.unwrap_or(f64::NAN);
    Some(if sigmas.is_nan() { f64::INFINITY } else { sigmas.max(0.0) })
}

/// The truth of a mean is the mean of the truths of its valid rows.
fn mean_sigmas(rows: &[(Reading, Truth)], length_s: f64) -> Vec<f64> {
    let mut averager = Averager::new(0.0, length_s).unwrap();
    let mut means: Vec<_> = rows.iter().filter_map(|(row, _)| averager.add(row)).collect();
    means.extend(averager.finish());
    let mut rows = rows.iter();
    let sigmas = means.iter().filter_map(|found| {
        let valid = rows.by_ref().take(found.frames as usize).filter(|(row, _)| row.rda_percent.is_some());
        let (instants, frames): (Vec<_>, Vec<_>) =
            valid.map(|(_, truth)| (truth.instant_percent, truth.frame_percent)).unzip();
        sigmas_off(&found.reading, &Truth { instant_percent: mean(&instants), frame_percent: mean(&frames) })
    });
    sigmas.collect()
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    mean(&values.map(|value| value * value).collect::<Vec<_>>()).sqrt()
}

/// Of those that are numbers.
fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
