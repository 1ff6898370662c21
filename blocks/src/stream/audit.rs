//! Detects lost marks. A row over clipped or lost samples would pass as valid if their mark did not arrive.
//!
//! Every sender begins each run of its output with a [`Manifest`], which lists the marks in that run. The next
//! stage checks them off, and takes no sample whose marks are missing. A stream without any manifest is taken
//! for plain samples, unless the flowgraph shows that tags are being discarded; `receipt` explains that case.

use std::collections::VecDeque;
use std::mem::{Discriminant, discriminant};

use super::Piece;
use super::mark::{Manifest, Mark, Note};
use super::receipt::Sender;
use crate::{Error, Result};

impl<T> Piece<T> {
    /// Puts a manifest on the sample at `start`, which covers the samples from there to the end.
    pub(crate) fn announce_from(&mut self, start: usize, sender: Sender) {
        if start == self.samples.len() {
            return;
        }
        let first = self.marks.partition_point(|(index, _)| *index < start);
        // It is not our business if a block removes a tag that is not ours.
        let ours = self.marks[first..].iter().filter(|(_, mark)| !matches!(mark.0, Note::Foreign(_)));
        let marks = ours.map(|(index, mark)| (index - start, discriminant(&mark.0))).collect();
        let manifest = Manifest { sender, samples: self.samples.len() - start, marks, receipt: None };
        self.marks.insert(first, (start, Mark(Note::Manifest(manifest))));
    }
}

/// Checks a stage's input against its manifests. Positions count the input's samples.
pub(crate) struct Audit {
    /// The last sender in a receiver's order that can stand before this stage.
    nearest_sender: Sender,
    position: u64,
    /// The end of the run that the latest manifest covers; `None` until there is one.
    covered_until: Option<u64>,
    /// The marks that are announced and have not come, with their positions.
    due: VecDeque<(u64, Discriminant<Note>)>,
    /// A sender that can stand before this stage has marked damage, and its tags are discarded somewhere.
    is_warned: bool,
    has_failed: bool,
}

impl Audit {
    /// For a stage that can stand behind `nearest_sender`, or behind any sender before that.
    pub fn behind(nearest_sender: Sender) -> Self {
        let (position, covered_until, due, is_warned, has_failed) = Default::default();
        Self { nearest_sender, position, covered_until, due, is_warned, has_failed }
    }

    /// Takes a mark on the next sample. Gives false if the stage should ignore it.
    pub fn admits_mark(&mut self, mark: &Mark) -> bool {
        match &mark.0 {
            Note::Manifest(manifest) => {
                manifest.receipt.iter().for_each(|receipt| receipt.sign());
                self.has_failed |= !self.due.is_empty();
                self.covered_until = Some(self.position + manifest.samples as u64);
                self.due.clear();
                self.due.extend(
                    manifest.marks.iter().map(|(index, kind)| (self.position + *index as u64, *kind)),
                );
                false
            }
            Note::Discarded(sender) => {
                self.is_warned |= *sender <= self.nearest_sender;
                false
            }
            // A mark that was not announced is one that a block of the user's has added.
            note => {
                self.due.pop_front_if(|(_, kind)| *kind == discriminant(note));
                !self.has_failed
            }
        }
    }

    /// Takes the next `count` samples. Gives false, now and from then on, if a mark on one of them is missing.
    pub fn admits_samples(&mut self, count: usize) -> bool {
        self.position += count as u64;
        self.has_failed |= match self.covered_until {
            Some(end) => self.position > self.due.front().map_or(end, |(position, _)| *position),
            None => self.is_warned && count > 0,
        };
        !self.has_failed
    }

    /// The error of the stage called `name`, if marks were lost.
    pub fn check(&self, name: &str) -> Result<()> {
        let (finding, alternative) = match self.covered_until {
            _ if !self.has_failed => return Ok(()),
            Some(_) => ("has lost some of its marks", ""),
            None => (
                "has no marks, although another block has marked lost or clipped samples",
                ". If this input comes from elsewhere, make its block `with_unmarked_input`",
            ),
        };
        Err(Error::Setting(format!(
            "the {name}'s input {finding}. Every block before it must pass its tags on, as FutureSDR's `Apply` \
             does and its `Copy`, `Throttle` and `Fir` do not{alternative}"
        )))
    }
}
