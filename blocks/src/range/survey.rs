//! Measures pulse pairs whose code is not known: it learns their width and spacing, and then counts them.

mod census;
mod echoes;
mod findings;
mod learn;
mod mean_pair;

use std::marker::PhantomData;

use census::Census;
pub use findings::Survey;
use learn::{NARROWEST, learn};
use prmg_core::Setting;
use prmg_core::sample::AUDIO_RATES_HZ;

use super::code::{Code, FEWEST_SAMPLES, require};
use super::detector::finder::Finder;
use crate::io::{Sample, StreamInfo};
use crate::stream::{Audit, Mark, Note, Piece, Sender, Stage, StageBlock};
use crate::{Error, Result};

/// The code is sought in excerpts of the input that are this long, or `MOST_EXCERPT_BYTES` if that is less.
const EXCERPT_S: f64 = 1.0;
const MOST_EXCERPT_BYTES: usize = 64 << 20;
const PROGRESS_S: f64 = 0.1;

/// The FutureSDR block around a [`Surveyor`].
pub type SurveyorBlock<T> = StageBlock<Surveyor<T>>;

/// Takes samples, and makes a [`Survey`] of their commonest pulse pairs. Its output only tells how far it has
/// come, in seconds from the input's first sample.
pub struct Surveyor<T> {
    audit: Audit,
    info: StreamInfo,
    offset_hz: Option<f64>,
    position: u64,
    /// The samples of the excerpt that is being collected.
    excerpt: Vec<u8>,
    /// Its gaps: the byte at which each begins, and its length in samples.
    gaps: Vec<(usize, u64)>,
    lost_until: u64,
    /// The samples of the excerpts without pairs, less those that were lost.
    silent: u64,
    /// `None` until the code is learnt.
    counting: Option<(Finder, Census)>,
    take: Option<Box<dyn FnOnce(Survey) + Send>>,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> Surveyor<T> {
    /// With `frequency_hz`, it takes only the pulses within 350 kHz of that. `take` gets the survey when the input
    /// has ended.
    pub fn new(
        info: &StreamInfo,
        frequency_hz: Option<f64>,
        take: impl FnOnce(Survey) + Send + 'static,
    ) -> Result<Self> {
        info.require_format(T::FORMAT)?;
        require("the sample rate", info.sample_rate_hz, AUDIO_RATES_HZ)?;
        let offset_hz = frequency_hz.map(|hz| offset_hz(info, hz)).transpose()?;
        let (excerpt, gaps, input) = Default::default();
        Ok(Self {
            audit: Audit::behind(Sender::FilterBank),
            info: *info,
            offset_hz,
            position: 0,
            excerpt,
            gaps,
            lost_until: 0,
            silent: 0,
            counting: None,
            take: Some(Box::new(take)),
            input,
        })
    }

    /// Seeks the code in the excerpt, and if it is there, counts from the excerpt's start.
    fn end_excerpt(&mut self) {
        if let Some(pattern) = learn(&self.info, self.offset_hz, &self.excerpt) {
            let mut census = Census::new(&self.info, pattern, self.silent);
            let mut finder =
                Finder::new(&self.info, self.offset_hz, pattern.width.max(NARROWEST), census.history());
            let mut done = 0;
            for (at, lost) in self.gaps.iter().copied().chain([(self.excerpt.len(), 0)]) {
                finder.push(&self.excerpt[std::mem::replace(&mut done, at)..at], |tick| census.add(&tick));
                if lost > 0 {
                    finder.lose(lost);
                }
            }
            self.counting = Some((finder, census));
            self.excerpt = Vec::new();
            return;
        }
        let samples = |bytes: usize| (bytes / size_of::<T>()) as u64;
        let lost: u64 = self.gaps.iter().map(|(at, lost)| samples(self.excerpt.len() - at).min(*lost)).sum();
        self.silent += samples(self.excerpt.len()).saturating_sub(lost);
        self.excerpt.clear();
        self.gaps = vec![(0, self.lost_until.saturating_sub(self.position))];
    }

    fn survey(&mut self) -> Survey {
        let Some((mut finder, mut census)) = self.counting.take() else {
            let narrowest_us = 1e6 * FEWEST_SAMPLES / self.info.sample_rate_hz;
            let note = match narrowest_us > Code::DME_X.width_us {
                true => format!(
                    "the sample rate is too low for pulses under {narrowest_us:.1} µs; record at 2 MS/s or more"
                ),
                false => format!("pulses under {narrowest_us:.2} µs would need a higher sample rate"),
            };
            return Survey { notes: vec![note], ..Survey::default() };
        };
        finder.finish(|tick| census.add(&tick));
        census.survey()
    }
}

fn offset_hz(info: &StreamInfo, frequency_hz: f64) -> Result<f64> {
    let unknown = || {
        Error::Setting(format!(
            "the input's centre is not stated; give {}, or leave out {}",
            Setting::Center,
            Setting::Frequency
        ))
    };
    let (center_hz, half_hz) = (info.center_hz.ok_or_else(unknown)?, info.sample_rate_hz / 2.0);
    require(
        "the frequency in MHz",
        frequency_hz / 1e6,
        (center_hz - half_hz) / 1e6..=(center_hz + half_hz) / 1e6,
    )?;
    Ok(frequency_hz - center_hz)
}

impl<T: Sample> Stage for Surveyor<T> {
    type Input = T;
    type Output = f64;

    fn push(&mut self, mut samples: &[T], output: &mut Piece<f64>) {
        if !self.audit.admits_samples(samples.len()) {
            return;
        }
        let count = |seconds: f64| (seconds * self.info.sample_rate_hz) as u64;
        let (step, excerpt) =
            (count(PROGRESS_S), count(EXCERPT_S).min((MOST_EXCERPT_BYTES / size_of::<T>()) as u64));
        while !samples.is_empty() {
            let room = (step - self.position % step).min(excerpt - self.position % excerpt);
            let part;
            (part, samples) = samples.split_at(samples.len().min(room as usize));
            self.position += part.len() as u64;
            match &mut self.counting {
                Some((finder, census)) => finder.push(bytemuck::cast_slice(part), |tick| census.add(&tick)),
                None => self.excerpt.extend_from_slice(bytemuck::cast_slice(part)),
            }
            if self.counting.is_none() && self.position.is_multiple_of(excerpt) {
                self.end_excerpt();
            }
            let time_s = self.info.skipped_s + self.position as f64 / self.info.sample_rate_hz;
            output.samples.extend(self.position.is_multiple_of(step).then_some(time_s));
        }
    }

    fn mark(&mut self, mark: &Mark) {
        if !self.audit.admits_mark(mark) {
            return;
        }
        let Note::Spoiled { samples, .. } = mark.0 else { return };
        self.lost_until = self.position.saturating_add(samples);
        match &mut self.counting {
            Some((finder, _)) => finder.lose(samples),
            None => self.gaps.push((self.excerpt.len(), samples)),
        }
    }

    fn finish(&mut self, _: &mut Piece<f64>) {
        if self.counting.is_none() {
            self.end_excerpt();
        }
        if let Some(take) = self.take.take() {
            take(self.survey());
        }
    }

    fn check(&self) -> Result<()> {
        self.audit.check("surveyor")
    }
}
