//! The dual-tone amplitude estimator: from pulse audio to the fundamental of each burst.
//!
//! Each burst is fitted with a Fourier series at its measured pulse rate. The residual gives the
//! noise, the ripple of the amplitude through the burst, and any spurious line. The estimator only
//! measures: the RDA computer, which sees both tones, decides what these do to a reading.

mod audio;
mod burst;
mod fit;
mod measure;
mod periodogram;
mod spurs;
#[cfg(test)]
mod tests;
mod tone_track;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use audio::AudioFront;
pub use burst::Burst;
pub(crate) use burst::{Measurement, POINT_VARIANCES, PROFILE_POINTS, Shape};
use measure::Meter;
use prmg_core::updated;
use prmg_dsp::{SlidingBuffer, mean_square};

use crate::io::StreamInfo;
use crate::receive::envelope::check_narrow_rate;
use crate::signal::{FRAME_S, Tone};
use crate::stream::{Audit, Detected, Mark, Note, Piece, Reference, Sender, Stage, StageBlock};
use crate::{Error, Reason, Result, Scope};

/// A filter spreads damage this far to each side.
const SPREAD_S: f64 = 0.3e-3;
/// The silence before a burst lies between these times before the samples that are used.
const SILENCE_BEFORE_S: [f64; 2] = [4.2e-3, 1.1e-3];
/// From one [`Scope`] to the next, at least.
const SCOPE_INTERVAL_S: f64 = 0.2;
/// No slot is this long, so a stream that has had no mark for as long has lost them.
const UNMARKED_S: f64 = 3.0 * FRAME_S;

/// The estimator as a FutureSDR block.
pub type DualToneEstimatorBlock = StageBlock<DualToneEstimator>;

/// Takes pulse audio. Gives one [`Burst`] for every half frame, whether or not it holds a signal.
///
/// ```
/// use prmg_blocks::estimator::DualToneEstimator;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::signal::Tone;
/// use prmg_blocks::stream::Stage;
///
/// // At this rate the pulses are nearly square, so their fundamental is 2/π of their height.
/// let mut pulses = vec![0.0; 480_000];
/// PulseAudio::new(&Timing::new(960e3)?).fill(&mut pulses);
/// let audio: Vec<_> = pulses.iter().map(|height| 0.3 * height).collect();
///
/// let estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, 960e3))?;
/// let first = estimator.run(&audio.into()).samples[0];
/// assert_eq!(first.tone(), Some(Tone::Hz2100));
/// assert!((first.amplitude() - 0.3 * 2.0 / std::f64::consts::PI).abs() < 1e-4);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct DualToneEstimator {
    audit: Audit,
    /// Does for detected audio what the tuner and the detector do for IQ.
    front: Option<(AudioFront, Piece<f32>)>,
    slots: Slots,
}

impl DualToneEstimator {
    /// For the output of an [`EnvelopeDetector`](crate::envelope::EnvelopeDetector) at `rate_hz`,
    /// whose marks give the frame timing.
    pub fn after_detector(rate_hz: f64) -> Result<Self> {
        check_narrow_rate(rate_hz)?;
        Ok(Self { audit: Audit::behind(Sender::Detector), front: None, slots: Slots::new(rate_hz) })
    }

    /// For audio that something else has detected, from 8 kHz up. Its polarity and offset do not matter.
    pub fn for_audio(info: &StreamInfo) -> Result<Self> {
        let front = AudioFront::new(info)?;
        let (audit, slots) = (Audit::behind(Sender::Detector), Slots::new(front.output_rate_hz()));
        Ok(Self { audit, slots, front: Some((front, Piece::default())) })
    }

    /// Hands `show` a picture of a recent frame a few times a second.
    pub fn with_scope(mut self, show: impl FnMut(Scope) + Send + 'static) -> Self {
        self.slots.show = Some(Box::new(show));
        self
    }
}

impl Stage for DualToneEstimator {
    type Input = f32;
    type Output = Burst;

    fn push(&mut self, samples: &[f32], output: &mut Piece<Burst>) {
        if !self.audit.admits_samples(samples.len()) {
            return;
        }
        let Some((front, narrow)) = &mut self.front else { return self.slots.push(samples, output) };
        front.push(samples, narrow);
        self.slots.feed(narrow, output);
        narrow.clear();
    }

    fn mark(&mut self, mark: &Mark) {
        if !self.audit.admits_mark(mark) {
            return;
        }
        match &mut self.front {
            Some((front, _)) => front.mark(mark),
            None => self.slots.mark(mark),
        }
    }

    fn finish(&mut self, output: &mut Piece<Burst>) {
        if let Some((front, narrow)) = &mut self.front {
            front.finish(narrow);
            self.slots.feed(narrow, output);
        }
    }

    fn check(&self) -> Result<()> {
        match self.slots.has_lost_marks {
            false => self.audit.check("estimator"),
            true => Err(Error::Setting(
                "the estimator's input lacks the envelope detector's marks, which give the frame timing. Every \
                 block between the two must pass its tags on; audio from elsewhere needs `for_audio`"
                    .into(),
            )),
        }
    }
}

/// Collects the envelope, and measures each slot when its mark comes.
struct Slots {
    rate_hz: f64,
    envelope: SlidingBuffer<f32>,
    meter: Meter,
    /// A slot that ends with the next sample.
    ending: Option<Arc<Detected>>,
    /// Where the last slot ended.
    marked: u64,
    has_lost_marks: bool,
    spoiled: VecDeque<(Range<u64>, Reason)>,
    reference: Reference,
    show: Option<Box<dyn FnMut(Scope) + Send>>,
    shown_s: f64,
}

impl Slots {
    fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            envelope: SlidingBuffer::default(),
            meter: Meter::new(rate_hz),
            ending: None,
            marked: 0,
            has_lost_marks: false,
            spoiled: VecDeque::new(),
            reference: Reference::default(),
            show: None,
            shown_s: 0.0,
        }
    }

    fn burst(&mut self, detected: &Detected) -> Burst {
        let slot = &detected.slot;
        let used = slot.burst.as_ref().map_or(&slot.samples, |timing| &timing.inside);
        let spread = (SPREAD_S * self.rate_hz) as u64;
        self.spoiled.retain(|(range, _)| range.end.saturating_add(spread) > slot.samples.start);
        // Clipping between two bursts does no harm, but a break in the stream always shows.
        let spoiling = self.spoiled.iter().filter(|(range, reason)| {
            let hit = if *reason == Reason::LostSamples { &slot.samples } else { used };
            range.start < hit.end + spread && range.end.saturating_add(spread) > hit.start
        });
        let spoiled = spoiling.map(|(_, reason)| *reason).max_by_key(|reason| reason.state().precedence());
        let samples = self.envelope.get(used.clone());
        let [earliest, latest] =
            SILENCE_BEFORE_S.map(|before_s| used.start.saturating_sub((before_s * self.rate_hz) as u64));
        let silence = self.envelope.get(earliest..latest);
        Burst {
            centre_s: (used.start + used.end - 1) as f64 / 2.0 / self.rate_hz,
            end_s: slot.samples.end as f64 / self.rate_hz,
            power: mean_square(samples).into(),
            measured: slot
                .burst
                .as_ref()
                .map(|timing| self.meter.measure(timing, samples, silence, detected, spoiled.is_none())),
            spoiled,
            reference: self.reference,
        }
    }

    fn show(&mut self, detected: &Detected, burst: &Burst) {
        let Some(show) = &mut self.show else { return };
        if burst.tone() == Some(Tone::Hz2100) || burst.end_s < self.shown_s + SCOPE_INTERVAL_S {
            return;
        }
        self.shown_s = burst.end_s;
        let frame_s = burst.measured.map_or(FRAME_S, |measured| 1.0 / measured.frame_hz);
        let end = detected.slot.samples.end;
        let start = end.saturating_sub((frame_s * self.rate_hz) as u64);
        let has_spectrum = !detected.spectrum.is_empty();
        show(updated!(Scope {
            time_s: self.reference.skipped_s + start as f64 / self.rate_hz,
            envelope: self.envelope.get(start..end).to_vec(),
            envelope_rate_hz: self.rate_hz,
            spectrum_dbfs: detected.spectrum.iter().map(|power| 10.0 * power.max(1e-20).log10()).collect(),
            spectrum_start_hz: if has_spectrum { -self.rate_hz / 2.0 } else { 0.0 },
            spectrum_step_hz: if has_spectrum { self.rate_hz / detected.spectrum.len() as f64 } else { 0.0 },
            ..Scope::default()
        }));
    }
}

impl Stage for Slots {
    type Input = f32;
    type Output = Burst;

    fn push(&mut self, samples: &[f32], output: &mut Piece<Burst>) {
        let start = self.envelope.end();
        self.envelope.items.extend_from_slice(samples);
        if let Some(detected) = self.ending.take_if(|_| !samples.is_empty()) {
            let burst = self.burst(&detected);
            self.show(&detected, &burst);
            output.samples.push(burst);
            self.marked = start;
        }
        self.has_lost_marks |= (self.envelope.end() - self.marked) as f64 > UNMARKED_S * self.rate_hz;
        self.envelope.release(start.saturating_sub((2.0 * FRAME_S * self.rate_hz) as u64));
    }

    fn mark(&mut self, mark: &Mark) {
        let position = self.envelope.end();
        match &mark.0 {
            Note::Spoiled { reason, samples } => {
                self.spoiled.push_back((position..position.saturating_add(*samples), *reason))
            }
            Note::Reference(reference) => self.reference = *reference,
            Note::Slot(detected) => self.ending = Some(detected.clone()),
            _ => {}
        }
    }

    fn finish(&mut self, _: &mut Piece<Burst>) {}
}
