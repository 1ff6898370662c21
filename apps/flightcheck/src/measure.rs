//! What each kind of run measures, and the verdict on each run.

mod approach;
mod finding;
pub(crate) mod measurement;
mod plots;
mod response;
mod sweep;
mod uncertainty;

use self::measurement::Context;
use self::response::Response;
use crate::flight::observer::{Hole, Lack, Observer, missing_share};
use crate::flight::runs::Cut;
use crate::input::rows::Row;
use crate::outcome::plot::Plot;
use crate::outcome::{Finding, Findings, Run, RunKind, Stretch, Verdict};
use crate::statistics::rounded;

/// A run that lacks more than this share of its data cannot pass.
const MOST_MISSING: f64 = 0.1;

/// A flight whose rows are on the track's clock.
pub(crate) struct Flight<'a> {
    pub observer: Observer<'a>,
    pub rows: &'a [Row],
    pub interval_s: f64,
    pub context: Context<'a>,
}

impl Flight<'_> {
    /// Crossings and level runs go first: each approach takes its slope from the nearest of them.
    pub fn runs(&self, cuts: &[Cut]) -> Vec<Run> {
        let (approaches, sweeps): (Vec<_>, Vec<_>) =
            (1..).zip(cuts).partition(|(_, cut)| cut.kind == RunKind::Approach);
        let mut runs = Vec::new();
        let mut responses: Vec<(f64, Response)> = Vec::new();
        for (number, cut) in sweeps {
            let (run, response) = self.run(number, cut, None);
            responses.extend(response.map(|response| (cut.span_s.0, response)));
            runs.push((number, run));
        }
        for (number, cut) in approaches {
            let apart_s = |(time_s, _): &&(f64, Response)| (time_s - cut.span_s.0).abs();
            let nearest = responses.iter().min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)));
            runs.push((number, self.run(number, cut, nearest.map(|(_, response)| *response)).0));
        }
        runs.sort_by_key(|(number, _)| *number);
        runs.into_iter().map(|(_, run)| run).collect()
    }

    fn run(&self, number: usize, cut: &Cut, response: Option<Response>) -> (Run, Option<Response>) {
        let (samples, holes) = self.observer.sample(self.rows, self.interval_s, cut.span_s);
        let missing =
            missing_share(&holes, cut.span_s).max(cut.zone_s.map_or(0.0, |it| missing_share(&holes, it)));
        let is_whole = missing <= MOST_MISSING;
        let jitter = self.observer.jitter(cut.span_s);
        let mut measurement = match cut.kind {
            RunKind::Approach => approach::measure(&samples, response, jitter, &self.context),
            _ => sweep::measure(&samples, cut, (number, is_whole), jitter, &self.context),
        };
        if !is_whole {
            measurement.withhold_pass("over a tenth of the run lacks valid readings or positions");
        }
        measurement.plots.push(Plot::levels(&samples, cut.kind));

        let at_best = if measurement.is_inconclusive { Verdict::Incomplete } else { Verdict::Pass };
        for finding in measurement.findings.values_mut() {
            finding.run = number;
            if finding.verdict == Verdict::Pass {
                finding.verdict = at_best;
            }
        }
        let run = Run {
            kind: cut.kind,
            start_utc: self.observer.trajectory.instant(cut.span_s.0),
            end_utc: self.observer.trajectory.instant(cut.span_s.1),
            path: cut.path.clone(),
            missing_percent: rounded(100.0 * missing, 2),
            verdict: measurement.findings.values().map(|finding| finding.verdict).fold(at_best, Verdict::max),
            results: measurement.findings,
            flagged: holes.iter().map(|hole| self.stretch(hole)).collect(),
            notes: measurement.notes,
            plots: measurement.plots,
        };
        (run, measurement.response)
    }

    fn stretch(&self, hole: &Hole) -> Stretch {
        Stretch {
            start_utc: self.observer.trajectory.instant(hole.from_s),
            duration_s: rounded(hole.to_s - hole.from_s, 2),
            reason: match hole.lack {
                Lack::Reading(state) => state.to_string(),
                Lack::Position => "no-position".into(),
                Lack::Recording => "not-recorded".into(),
            },
            commonest_reason: hole.commonest_reason(),
        }
    }
}

/// For each quantity, the finding of the run that did worst.
pub(crate) fn worst_findings(runs: &[Run]) -> Findings {
    let mut worst = Findings::new();
    for (quantity, finding) in runs.iter().flat_map(|run| &run.results) {
        // Of two runs with one verdict, the one that has a value says more.
        let rank = |it: &Finding| (it.verdict, it.value.is_some(), it.severity);
        if worst.get(quantity).is_none_or(|so_far| rank(finding) > rank(so_far)) {
            worst.insert(*quantity, finding.clone());
        }
    }
    worst
}
