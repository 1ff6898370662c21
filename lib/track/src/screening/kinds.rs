//! Entries that their own kind rules out: no position, no measured height, or no satellites at all.

use super::state::Screening;
use crate::fault::FaultKind;
use crate::log::{Entry, FixKind, MOST_SOURCES};

fn fault_of(entry: &Entry) -> Option<FaultKind> {
    match entry.kind {
        _ if entry.fix.is_at_zero() => Some(FaultKind::ZeroPosition),
        Some(FixKind::TwoDimensional) => Some(FaultKind::TwoDimensional),
        Some(FixKind::Network) => Some(FaultKind::Network),
        _ => None,
    }
}

/// Leaves out such entries, and counts them.
///
/// Every receiver gives some while it starts up or shuts down. So they are reported only where they interrupt the
/// sound fixes of their source, or where there are no sound ones. Positions from a network are always reported.
pub(super) fn leave_out_unusable(screening: &mut Screening) -> usize {
    let mut sound_spans = [None::<(usize, usize)>; MOST_SOURCES];
    for (index, entry) in screening.entries.iter().enumerate().filter(|(_, entry)| fault_of(entry).is_none())
    {
        sound_spans[usize::from(entry.source)].get_or_insert((index, index)).1 = index;
    }
    let has_sound = sound_spans.iter().any(Option::is_some);
    let mut unusable = Vec::new();
    for kind in [FaultKind::ZeroPosition, FaultKind::TwoDimensional, FaultKind::Network] {
        let entries = &screening.entries;
        let found: Vec<usize> =
            (0..entries.len()).filter(|it| fault_of(&entries[*it]) == Some(kind)).collect();
        let is_reported = |index: &usize| {
            let span = sound_spans[usize::from(entries[*index].source)];
            !has_sound
                || kind == FaultKind::Network
                || span.is_some_and(|(first, last)| (first..last).contains(index))
        };
        let reported: Vec<usize> = found.iter().copied().filter(is_reported).collect();
        screening.report(kind, &reported);
        if kind == FaultKind::TwoDimensional && !has_sound {
            found.iter().for_each(|index| screening.entries[*index].fix.height_m = None);
        } else {
            unusable.extend(found);
        }
    }
    screening.remove(&unusable);
    unusable.len()
}
