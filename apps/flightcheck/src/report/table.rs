//! A check as a table for the terminal, and the words that the page shares with it.

use std::fmt;

use prmg_core::signal::Beacon;

use crate::outcome::{Check, Finding, Quantity, Run, Verdict};

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, run) in (1..).zip(&self.runs) {
            let Run { kind, path, missing_percent, verdict, .. } = run;
            let start = run.start_utc.strftime("%H:%M:%S");
            writeln!(
                f,
                "Run {number}: {kind} at {start} UTC, {path}, {missing_percent:.1} % missing: {verdict}"
            )?;
            run.all_notes().iter().try_for_each(|note| writeln!(f, "       {note}"))?;
        }
        writeln!(f)?;
        for quantity in Quantity::all_of(self.beacon) {
            let Some(finding) = self.results.get(&quantity) else {
                writeln!(f, "{quantity:<16}{:>10}", "not flown")?;
                continue;
            };
            let [value, uncertainty] = finding.shown(quantity);
            let limit = finding.limit.as_deref().unwrap_or_default();
            let marginal = if finding.marginal { ", marginal" } else { "" };
            writeln!(
                f,
                "{quantity:<16}{value:>10} {uncertainty:<9} {limit:<25} {}{marginal}",
                finding.verdict
            )?;
        }
        write!(f, "\n{}", self.diagnosis)?;
        let verdict = self.verdict.to_string().to_uppercase();
        let covered = self.coverage().map_or(String::new(), |covered| format!("'s {covered}"));
        write!(f, "\nVerdict on the {}{covered}, by the limits of {}: {verdict}", self.subject(), self.limits)
    }
}

impl Check {
    /// What the verdict is on, as in "course offset and bends only"; `None` if it is on all results, or on none.
    pub(super) fn coverage(&self) -> Option<String> {
        let judged: Vec<_> = self.results.iter().filter(|(_, it)| it.verdict != Verdict::Reported).collect();
        if self.not_flown.is_empty() && judged.iter().all(|(_, it)| it.scope.is_none()) {
            return None;
        }
        let name = |(quantity, finding): &(&Quantity, &Finding)| {
            let scope = finding.scope.as_ref().map_or(String::new(), |scope| format!(" ({scope})"));
            quantity.to_string().to_lowercase() + &scope
        };
        let mut names: Vec<String> = judged.iter().map(name).collect();
        let last = names.pop()?;
        let all = if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) };
        Some(if self.not_flown.is_empty() { all } else { all + " only" })
    }

    pub(super) fn subject(&self) -> &'static str {
        match self.beacon {
            Beacon::Localizer => "localizer",
            Beacon::Glide => "glide beacon",
        }
    }
}

impl Run {
    /// The notes of its findings, then its own.
    pub(super) fn all_notes(&self) -> Vec<&String> {
        let mut notes: Vec<_> =
            self.results.values().filter_map(|it| it.note.as_ref()).chain(&self.notes).collect();
        notes.dedup();
        notes
    }
}

impl Finding {
    /// The value and its uncertainty, with their units.
    pub(super) fn shown(&self, quantity: Quantity) -> [String; 2] {
        [
            self.value.map_or("none".into(), |value| quantity.shown(value)),
            self.uncertainty.map_or(String::new(), |value| quantity.shown_uncertainty(value)),
        ]
    }
}

impl Quantity {
    /// Rounded up, so that no uncertainty reads as zero.
    fn shown_uncertainty(self, value: f64) -> String {
        let steps = 10f64.powi(self.style().2 as i32);
        format!("±{}", self.shown((value * steps).ceil().max(1.0) / steps))
    }
}
