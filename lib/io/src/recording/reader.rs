//! The one reader, which streams the samples of every format.
//!
//! Samples that are stored in one of the receiver's types go from the operating system straight
//! into the caller's buffer. All others pass through one small buffer.

use prmg_core::Setting;

use super::medium::{CUT_SHORT, NO_SAMPLES, ReadOutcome};
use super::sequence::Sequence;
use super::timeline::{CenterAndTime, ENDLESS, Step};
use crate::{Delivery, Error, Result, Source, StreamInfo};

/// Small enough to stay in the cache between the read and the conversion.
const STAGING_BYTES: usize = 128 << 10;

pub(super) struct Reader {
    info: StreamInfo,
    sequence: Sequence,
    /// The buffer for samples that need converting; `None` if they do not.
    staging: Option<Vec<u8>>,
    /// The first bytes of a frame whose rest has not come yet.
    partial: Vec<u8>,
    any_delivered: bool,
    has_ended: bool,
    /// How many of the description's warnings the caller has had. A pipe adds more while it is read.
    known_warnings: usize,
}

impl Reader {
    pub fn new(sequence: Sequence) -> Self {
        let Sequence { description, timeline, converter, .. } = &sequence;
        let mut info = StreamInfo::new(converter.stored.delivered(), description.sample_rate_hz.value);
        info.center_hz = timeline.start.center_hz;
        info.start_utc = timeline.start.utc;
        info.skipped_s = timeline.from as f64 / info.sample_rate_hz;
        info.clips = info.format.is_float() && (sequence.clips || !converter.stored.scalar.is_float());
        Self {
            info,
            staging: (!converter.is_identity()).then(|| vec![0; STAGING_BYTES]),
            partial: Vec::new(),
            any_delivered: false,
            has_ended: false,
            known_warnings: description.warnings.len(),
            sequence,
        }
    }

    /// Reads once from a stretch of which `samples` are left, and puts a step for the rest back on the timeline.
    fn read_samples(
        &mut self,
        medium: usize,
        first_byte: u64,
        samples: u64,
        buffer: &mut [u8],
    ) -> Result<Delivery> {
        let frame_bytes = self.sequence.converter.frame_bytes;
        let room = buffer.len() / self.info.format.bytes();
        let target = self.staging.as_deref_mut().unwrap_or(&mut *buffer);
        let wanted = samples.min(room.min(target.len() / frame_bytes) as u64) as usize;
        let target = &mut target[..wanted * frame_bytes];

        let kept = self.partial.len();
        let offset = first_byte.saturating_add(kept as u64);
        let filled = match self.sequence.media[medium].read_at(offset, &mut target[kept..])? {
            ReadOutcome::Bytes(count) => kept + count,
            ReadOutcome::Nothing => kept,
            ReadOutcome::End => return self.end_early(medium),
        };
        target[..kept].copy_from_slice(&self.partial);
        let whole = filled / frame_bytes;
        let whole_bytes = whole * frame_bytes;
        self.partial.clear();
        self.partial.extend_from_slice(&target[whole_bytes..filled]);
        if let Some(staging) = &self.staging {
            self.sequence.converter.convert(&staging[..whole_bytes], buffer);
        }

        let samples = if samples == ENDLESS { ENDLESS } else { samples - whole as u64 };
        if samples > 0 {
            let first_byte = first_byte + whole_bytes as u64;
            self.sequence.timeline.steps.push_front(Step::Read { medium, first_byte, samples });
        }
        if let Some(warning) = self.sequence.media[medium].take_warning() {
            self.sequence.description.warn(warning);
        }
        self.any_delivered |= whole > 0;
        Ok(if whole > 0 { Delivery::Samples(whole) } else { Delivery::Idle })
    }

    fn end_early(&mut self, medium: usize) -> Result<Delivery> {
        self.has_ended = true;
        let medium = &self.sequence.media[medium];
        let name = medium.name();
        if !self.any_delivered {
            let cause = if self.info.skipped_s > 0.0 {
                format!("{} is past its end", Setting::From)
            } else {
                NO_SAMPLES.into()
            };
            Err(Error::input(name, cause))
        } else if medium.is_cut_short() {
            Ok(Delivery::Warning(format!("{name}: {CUT_SHORT}")))
        } else if self.sequence.description.samples.is_some() {
            Ok(Delivery::Warning(format!("{name}: it ended sooner than it said it would")))
        } else if !self.partial.is_empty() {
            Ok(Delivery::Warning(format!("{name}: the last sample is cut short, and is left out")))
        } else {
            Ok(Delivery::End)
        }
    }
}

impl Source for Reader {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn is_immediate(&self) -> bool {
        self.sequence.media.iter().all(|medium| medium.is_plain_file())
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        if let Some(warning) = self.sequence.description.warnings.get(self.known_warnings) {
            self.known_warnings += 1;
            return Ok(Delivery::Warning(warning.clone()));
        }
        match self.sequence.timeline.steps.pop_front() {
            _ if self.has_ended => Ok(Delivery::End),
            Some(Step::Read { medium, first_byte, samples }) => {
                self.read_samples(medium, first_byte, samples, buffer)
            }
            Some(Step::Gap(lost)) => Ok(Delivery::Gap(lost)),
            Some(Step::Capture(CenterAndTime { center_hz, utc })) => Ok(Delivery::Capture { center_hz, utc }),
            None if self.sequence.may_go_on() => {
                self.sequence.read_on()?;
                self.sequence.timeline.check_lost_time(&self.sequence.description).map(|()| Delivery::Idle)
            }
            None => Ok(Delivery::End),
        }
    }
}
