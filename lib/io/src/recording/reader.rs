//! The one reader, which streams the samples of every format.
//!
//! Samples that are stored in one of the receiver's types go from the operating system straight
//! into the caller's buffer. All others pass through one small buffer.

use std::collections::VecDeque;

use prmg_core::Setting;

use super::convert::Converter;
use super::description::Description;
use super::layout::Layout;
use super::medium::{CUT_SHORT, Medium, NO_SAMPLES, ReadOutcome};
use super::timeline::{CenterAndTime, ENDLESS, Step, Timeline};
use crate::{Delivery, Error, Result, Source, StreamInfo};

/// Small enough to stay in the cache between the read and the conversion.
const STAGING_BYTES: usize = 128 << 10;

pub(super) struct Reader {
    info: StreamInfo,
    medium: Medium,
    steps: VecDeque<Step>,
    converter: Converter,
    /// `None` if there is nothing to convert.
    staging: Option<Vec<u8>>,
    /// The first bytes of a frame whose rest has not come yet.
    partial: Vec<u8>,
    any_delivered: bool,
    /// Whether the recording itself states how long it is.
    has_length: bool,
}

impl Reader {
    pub fn new(
        description: &Description,
        medium: Medium,
        layout: &Layout,
        timeline: Timeline,
        swap_iq: bool,
    ) -> Self {
        let stored = description.sample_type.value;
        let converter =
            Converter { stored, frame_bytes: layout.frame_bytes(stored), pick: layout.pick, swap_iq };
        let mut info = StreamInfo::new(stored.delivered(), description.sample_rate_hz.value);
        info.center_hz = timeline.start.center_hz;
        info.start_utc = timeline.start.utc;
        info.skipped_s = timeline.from as f64 / info.sample_rate_hz;
        info.clips = info.format.is_float() && (layout.clips || !stored.scalar.is_float());
        Self {
            info,
            medium,
            steps: timeline.steps,
            converter,
            staging: (!converter.is_identity()).then(|| vec![0; STAGING_BYTES]),
            partial: Vec::new(),
            any_delivered: false,
            has_length: description.samples.is_some(),
        }
    }

    /// Reads once, from a stretch of which `samples` are left, and puts the rest of it back.
    fn read_samples(&mut self, first_byte: u64, samples: u64, buffer: &mut [u8]) -> Result<Delivery> {
        let frame_bytes = self.converter.frame_bytes;
        let room = buffer.len() / self.info.format.bytes();
        let target = self.staging.as_deref_mut().unwrap_or(&mut *buffer);
        let wanted = samples.min(room.min(target.len() / frame_bytes) as u64) as usize;
        let target = &mut target[..wanted * frame_bytes];

        let kept = self.partial.len();
        let offset = first_byte.saturating_add(kept as u64);
        let filled = match self.medium.read_at(offset, &mut target[kept..])? {
            ReadOutcome::Bytes(count) => kept + count,
            ReadOutcome::Nothing => kept,
            ReadOutcome::End => return self.end_early(),
        };
        target[..kept].copy_from_slice(&self.partial);
        let whole = filled / frame_bytes;
        let whole_bytes = whole * frame_bytes;
        self.partial.clear();
        self.partial.extend_from_slice(&target[whole_bytes..filled]);
        if let Some(staging) = &self.staging {
            self.converter.convert(&staging[..whole_bytes], buffer);
        }

        let samples = if samples == ENDLESS { ENDLESS } else { samples - whole as u64 };
        if samples > 0 {
            self.steps.push_front(Step::Read { first_byte: first_byte + whole_bytes as u64, samples });
        }
        self.any_delivered |= whole > 0;
        Ok(if whole > 0 { Delivery::Samples(whole) } else { Delivery::Idle })
    }

    fn end_early(&mut self) -> Result<Delivery> {
        self.steps.clear();
        let name = self.medium.name();
        if !self.any_delivered {
            let cause = if self.info.skipped_s > 0.0 {
                format!("{} is past its end", Setting::From)
            } else {
                NO_SAMPLES.into()
            };
            Err(Error::input(name, cause))
        } else if self.medium.is_cut_short() {
            Ok(Delivery::Warning(format!("{name}: {CUT_SHORT}")))
        } else if self.has_length {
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
        self.medium.is_plain_file()
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        match self.steps.pop_front() {
            Some(Step::Read { first_byte, samples }) => self.read_samples(first_byte, samples, buffer),
            Some(Step::Gap(lost)) => Ok(Delivery::Gap(lost)),
            Some(Step::Capture(CenterAndTime { center_hz, utc })) => Ok(Delivery::Capture { center_hz, utc }),
            None => Ok(Delivery::End),
        }
    }
}
