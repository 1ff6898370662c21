//! From the findings to the verdict of a run, and from all runs to the results of the check.

use std::collections::BTreeMap;

use crate::outcome::{Finding, Findings, Quantity, Run, RunKind, Verdict};

/// A hover's course is replaced by that of another run if the two agree, and the other's uncertainty is this
/// many times smaller.
const PRECISION_RATIO: f64 = 3.0;

impl Verdict {
    /// What remains of a verdict that the data do not support.
    pub(crate) fn left_open(self) -> Self {
        if self == Self::Reported { self } else { Self::Incomplete }
    }

    /// The worst verdict of `findings`; incomplete if none has a limit.
    pub(crate) fn of(findings: &Findings) -> Self {
        let judged = findings.values().map(|finding| finding.verdict).filter(|it| *it != Self::Reported);
        judged.max().unwrap_or(Self::Incomplete)
    }
}

impl Run {
    /// Brings the verdict up to date with the findings.
    pub(crate) fn settle(&mut self) {
        self.verdict = Verdict::of(&self.results);
    }

    /// Takes back the values and verdicts of the quantities that are `affected`, with the note `why`.
    pub(crate) fn withhold(&mut self, why: &str, affected: impl Fn(Quantity) -> bool) {
        let is_new = |it: &Finding| it.note.as_deref() != Some(why);
        for (_, result) in self.results.iter_mut().filter(|(quantity, it)| affected(**quantity) && is_new(it))
        {
            (result.value, result.uncertainty, result.marginal, result.note) = (None, None, false, None);
            result.leave_open(why);
        }
        self.settle();
    }
}

/// Decides which runs give the course.
///
/// The course is defined along an approach, so a crossing or a hover gives it only if no approach does. A
/// hover far from the course depends heavily on the slope, and is also replaced by a much more precise run.
pub(super) fn rank_courses(runs: &mut [Run]) {
    let shown = |finding: &Finding| finding.value.zip(finding.uncertainty).filter(|_| !finding.yields);
    let courses = runs.iter().flat_map(|run| {
        let findings = run.results.iter().filter(|(quantity, _)| quantity.is_course());
        findings.filter_map(|(_, finding)| Some((run.kind, shown(finding)?)))
    });
    let courses: Vec<(RunKind, (f64, f64))> = courses.collect();
    let has_approach = courses.iter().any(|(kind, _)| *kind == RunKind::Approach);
    for run in runs {
        if run.kind == RunKind::Crossing && has_approach {
            run.results.remove(&Quantity::CourseOffset);
        }
        for finding in run.results.values_mut().filter(|_| run.kind == RunKind::Hover) {
            let Some((value, uncertainty)) =
                shown(finding).filter(|_| finding.verdict != Verdict::Incomplete)
            else {
                continue;
            };
            finding.yields = has_approach
                || courses.iter().any(|(_, (other, its_uncertainty))| {
                    PRECISION_RATIO * its_uncertainty < uncertainty && (other - value).abs() <= uncertainty
                });
            if finding.yields && finding.verdict == Verdict::Fail {
                finding.leave_open("another run gives it better");
            }
        }
        run.settle();
    }
}

/// For each quantity, the finding of the run that did worst. Its scope, which says that only a part was
/// covered, is dropped if a run that covered the whole passed or has the same verdict.
pub(crate) fn worst_findings(runs: &[Run]) -> Findings {
    let mut by_quantity: BTreeMap<Quantity, Vec<&Finding>> = BTreeMap::new();
    for (quantity, finding) in runs.iter().flat_map(|run| &run.results) {
        by_quantity.entry(*quantity).or_default().push(finding);
    }
    let worst = |findings: &[&Finding]| {
        // Of two runs with one verdict, the one that has a value says more.
        let rank = |it: &Finding| (!it.yields, it.verdict, it.value.is_some(), it.severity);
        let worst = findings.iter().copied().reduce(|a, b| if rank(b) > rank(a) { b } else { a })?;
        let is_whole = findings
            .iter()
            .any(|it| it.scope.is_none() && [Verdict::Pass, worst.verdict].contains(&it.verdict));
        Some(Finding { scope: worst.scope.clone().filter(|_| !is_whole), ..worst.clone() })
    };
    by_quantity.iter().filter_map(|(quantity, findings)| Some((*quantity, worst(findings)?))).collect()
}
