//! What the steps of the screening work on: the entries that are left, and the faults found so far.

use super::series::{Axes, Series};
use crate::fault::{Fault, FaultKind};
use crate::log::Entry;

pub(super) struct Screening {
    pub entries: Vec<Entry>,
    pub faults: Vec<Fault>,
    /// By how much a time stamp may be off through rounding alone.
    pub rounding_s: f64,
    /// The horizontal and the vertical resolution of the log, from before any fix was moved.
    pub resolutions_m: [f64; 2],
}

impl Screening {
    pub fn series(&self, axes: Axes) -> Series {
        Series::new(&self.entries, axes, self.resolutions_m[axes as usize])
    }

    /// A fault of the entries at `indices`, which is not yet reported.
    pub fn fault(&self, kind: FaultKind, indices: impl IntoIterator<Item = usize>) -> Option<Fault> {
        Fault::at(kind, indices.into_iter().map(|index| self.entries[index].fix.utc))
    }

    /// Reports each of the entries at `indices`.
    pub fn report(&mut self, kind: FaultKind, indices: &[usize]) {
        for run in indices.chunk_by(|a, b| a + 1 == *b) {
            self.faults.extend(self.fault(kind, run.iter().copied()));
        }
    }

    /// Removes the entries at `indices`.
    pub fn remove(&mut self, indices: &[usize]) {
        let mut is_kept = vec![true; self.entries.len()];
        indices.iter().for_each(|index| is_kept[*index] = false);
        let mut is_kept = is_kept.into_iter();
        self.entries.retain(|_| is_kept.next() == Some(true));
    }

    /// Reports and removes the entries at `indices`, or only their heights if the fault is on the vertical axis.
    pub fn leave_out(&mut self, kind: FaultKind, axes: Axes, indices: &[usize]) {
        self.report(kind, indices);
        match axes {
            Axes::Horizontal => self.remove(indices),
            Axes::Vertical => indices.iter().for_each(|index| self.entries[*index].fix.height_m = None),
        }
    }

    /// Sorts by time, and keeps the first of the entries at one instant. In a format that `repeats_epochs`, the others
    /// are reported only if they lie elsewhere.
    pub fn sort(&mut self, repeats_epochs: bool) {
        self.entries.sort_by_key(|entry| entry.fix.utc);
        let is_repeat = |index: &usize| self.entries[*index].fix.utc == self.entries[index - 1].fix.utc;
        let repeats: Vec<usize> = (1..self.entries.len()).filter(is_repeat).collect();
        let is_lost = |index: &usize| {
            !repeats_epochs || !self.entries[*index].fix.is_near(&self.entries[index - 1].fix)
        };
        let lost: Vec<usize> = repeats.iter().copied().filter(is_lost).collect();
        self.report(FaultKind::RepeatedTime, &lost);
        self.remove(&repeats);
    }
}
