//! The choice of one source of fixes. Two antennas stand apart and err differently, so a mixture of their
//! fixes would zigzag.

use prmg_dsp::mean;
use prmg_text::{clock, quoted};

use super::spans::LONGEST_PAUSE_S;
use crate::fix::Accuracy;
use crate::log::{Entry, Source};

/// Sources whose uncertainties lie within this ratio are equally good. Kinds of fix differ by 2 or more.
const ALIKE: f64 = 1.5;

/// How well one source served.
struct Service {
    source: usize,
    covered_s: f64,
    vertical_m: f64,
    grade: i64,
    fixes: usize,
}

impl Service {
    /// `None` if the source has no entries left.
    fn of(source: usize, entries: &[Entry]) -> Option<Self> {
        let own = || entries.iter().filter(|entry| usize::from(entry.source) == source);
        let intervals_s = own().zip(own().skip(1)).map(|(a, b)| clock::seconds_between(a.fix.utc, b.fix.utc));
        Some(Self {
            source,
            grade: mean(own().map(|entry| f64::from(entry.grade)))?.round() as i64,
            covered_s: intervals_s.map(|interval_s| interval_s.abs().min(LONGEST_PAUSE_S)).sum(),
            vertical_m: Accuracy::typical_of(own().map(|entry| Some(entry.own_accuracy))).vertical_m.into(),
            fixes: own().count(),
        })
    }
}

/// Keeps the entries of the best source, and says so if there was a choice.
///
/// Only sources that cover half of the flight count. A receiver goes before a blend of several. Then the
/// accuracy decides, then the grade, and then the number of fixes.
pub(super) fn keep_best(entries: &mut Vec<Entry>, sources: &[Source]) -> Option<String> {
    if sources.len() < 2 {
        return None;
    }
    let mut services: Vec<_> = (0..sources.len()).filter_map(|source| Service::of(source, entries)).collect();
    let count = Some(services.len()).filter(|count| *count > 1)?;
    let longest_s = services.iter().map(|it| it.covered_s).fold(0.0, f64::max);
    services.retain(|it| 2.0 * it.covered_s >= longest_s);
    if services.iter().any(|it| !sources[it.source].is_blend) {
        services.retain(|it| !sources[it.source].is_blend);
    }
    let least_m = services.iter().map(|it| it.vertical_m).fold(f64::MAX, f64::min);
    services.retain(|it| it.vertical_m <= ALIKE * least_m);
    let best = services.iter().rev().max_by_key(|it| (it.grade, it.fixes))?;

    let left_out = entries.len() - best.fixes;
    entries.retain(|entry| usize::from(entry.source) == best.source);
    let name = &sources[best.source].name;
    let name = if name.is_empty() { "the first".into() } else { quoted(name) };
    Some(format!(
        "of {count} receivers only the best, {name}, is used; fixes of the others left out: {left_out}"
    ))
}
