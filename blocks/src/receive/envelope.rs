//! The envelope detector: from the tuner's narrow band to the pulse audio.
//!
//! Taking the magnitude would rectify the filters' ringing and the noise, and so skew the ratio of
//! the tones. This detector instead recovers the carrier of each burst by itself, since the two
//! bursts arrive with different phases, and gives the part of the signal that is in phase with it.
//! That is linear, so the fundamentals keep their amplitudes however weak they are. To do so it
//! needs the frame timing, which it passes on to the estimator.

mod carrier;
mod spike;

use std::collections::VecDeque;

use num_complex::Complex32;

use crate::dsp::{Oscillator, Spectrum, Tape, append_parts, fft_length_near};
use crate::receive::framer::Framer;
use crate::receive::intake::NARROW_RATE_HZ;
use crate::stream::{BurstTiming, Detected, Mark, Note, Piece, Recovery, Slot, Stage, StageBlock, Tuning};
use crate::{Error, Result};
use carrier::Carrier;
use spike::Spike;

/// The envelope detector as a FutureSDR block.
pub type EnvelopeDetectorBlock = StageBlock<EnvelopeDetector>;

/// Takes IQ with the carrier within about 100 Hz of zero. Gives the envelope at the same rate, sample
/// for sample: signed inside the bursts, and the plain magnitude where there are no frames.
///
/// ```
/// use prmg_blocks::envelope::EnvelopeDetector;
/// use prmg_blocks::stream::Stage;
///
/// # let pulses_of_height_0_3 = prmg_truth::Signal::new(48e3, 0.0).at(20.0).iq(0.5);
/// let envelope = EnvelopeDetector::new(48e3)?.run(&pulses_of_height_0_3.into());
/// let top_of_first_pulse = envelope.samples[6];
/// assert!((top_of_first_pulse - 0.3).abs() < 0.01);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct EnvelopeDetector {
    rate_hz: f64,
    input: Tape<Complex32>,
    framer: Framer,
    /// The tuning in force at the next slot, and its later changes.
    tunings: VecDeque<(u64, Tuning)>,
    /// Marks to pass on, with their positions.
    marks: VecDeque<(u64, Mark)>,
    spike: Spike,
    carrier: Carrier,
    spectrum: Option<Spectrum>,
    /// The slot that is being detected.
    samples: Vec<Complex32>,
}

/// Refuses a rate that no tuner gives.
pub(crate) fn check_narrow_rate(rate_hz: f64) -> Result<()> {
    if (NARROW_RATE_HZ..=2.0 * NARROW_RATE_HZ).contains(&rate_hz) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "this block works at 24 to 48 kS/s, not {rate_hz} S/s: put a tuner before it"
    )))
}

impl EnvelopeDetector {
    /// A detector for a stream of `rate_hz`, from 24 to 48 kS/s.
    pub fn new(rate_hz: f64) -> Result<Self> {
        check_narrow_rate(rate_hz)?;
        Ok(Self {
            rate_hz,
            input: Tape::default(),
            framer: Framer::new(rate_hz),
            tunings: VecDeque::from([(0, Tuning::default())]),
            marks: VecDeque::new(),
            spike: Spike::default(),
            carrier: Carrier::new(rate_hz),
            spectrum: None,
            samples: Vec::new(),
        })
    }

    /// Also takes the spectrum that the estimator's [`Scope`](crate::Scope) shows.
    pub fn with_spectrum(self) -> Self {
        Self { spectrum: Some(Spectrum::new(fft_length_near(0.026 * self.rate_hz))), ..self }
    }

    fn drain(&mut self, output: &mut Piece<f32>) {
        while let Some(slot) = self.framer.next_slot() {
            let (first_index, range) = (output.samples.len(), slot.samples.clone());
            let start = slot.burst.as_ref().map_or(range.start, |timing| timing.inside.start);
            while self.tunings.get(1).is_some_and(|(position, _)| *position <= start) {
                self.tunings.pop_front();
            }
            let mut detected = Detected {
                spectrum: self.spectrum(&slot),
                slot,
                carrier_offset_hz: None,
                carrier_phase: None,
                quadrature: Vec::new(),
                recovery: Recovery::default(),
            };
            match detected.slot.burst.clone() {
                Some(timing) => self.detect(&timing, &mut detected, &mut output.samples),
                None => append_parts(self.input.get(range.clone()), &mut output.samples, |sample| {
                    sample.norm_sqr().sqrt()
                }),
            }
            let due = self.marks.partition_point(|(position, _)| *position < range.end);
            let marks = self.marks.drain(..due).chain([(range.end - 1, Mark(Note::Slot(detected.into())))]);
            output.marks.extend(
                marks.map(|(position, mark)| (first_index + (position - range.start) as usize, mark)),
            );
            self.input.release(range.end);
        }
    }

    fn spectrum(&mut self, slot: &Slot) -> Vec<f32> {
        let Some(spectrum) = &mut self.spectrum else { return Vec::new() };
        let end = slot.burst.as_ref().map_or(slot.samples.end, |timing| timing.inside.end);
        let mut samples =
            self.input.get(end.saturating_sub(spectrum.len() as u64).max(slot.samples.start)..end).to_vec();
        samples.resize(spectrum.len(), Complex32::ZERO);
        spectrum.power(&mut samples).to_vec()
    }

    fn detect(&mut self, timing: &BurstTiming, detected: &mut Detected, envelope: &mut Vec<f32>) {
        let range = detected.slot.samples.clone();
        let local = |position: u64| (position - range.start) as usize;
        let samples = &mut self.samples;
        self.input.get(range.start..range.end.max(timing.silence.end)).clone_into(samples);

        // The tuner may have moved its mixer in the middle of the burst. That is undone here.
        let turns_at = |(marked, tuning): &(u64, Tuning), position: u64| {
            tuning.turns + (position as f64 - *marked as f64) * tuning.offset_hz / self.rate_hz
        };
        for (earlier, later) in self.tunings.iter().zip(self.tunings.iter().skip(1)) {
            if let Some(rest) = samples.get_mut(local(later.0)..) {
                let step_turns = (later.1.offset_hz - earlier.1.offset_hz) / self.rate_hz;
                Oscillator::new(later.1.turns - turns_at(earlier, later.0), step_turns).mix(rest);
            }
        }
        let tuning = Tuning { turns: turns_at(&self.tunings[0], range.start), ..self.tunings[0].1 };

        let silence = local(timing.silence.start)..local(timing.silence.end);
        self.spike.remove(samples, silence, tuning, self.rate_hz);
        samples.truncate(local(range.end));
        let inside = local(timing.inside.start)..local(timing.inside.end);
        let noise_power = self.spike.noise_power();
        let recovered = self.carrier.recover(samples, inside.clone(), tuning.offset_hz, noise_power);
        let middle_s = (inside.start + inside.end - 1) as f64 / 2.0 / self.rate_hz;
        let mixer_turns = tuning.turns + middle_s * tuning.offset_hz;
        detected.carrier_phase =
            recovered.phase.map(|phase| phase.before_mixer(mixer_turns, tuning.offset_hz));
        (detected.carrier_offset_hz, detected.recovery) = (recovered.offset_hz, recovered.recovery);
        append_parts(samples, envelope, |sample| sample.re);
        append_parts(&samples[inside], &mut detected.quadrature, |sample| sample.im);
    }
}

impl Stage for EnvelopeDetector {
    type Input = Complex32;
    type Output = f32;

    fn push(&mut self, samples: &[Complex32], output: &mut Piece<f32>) {
        // Short runs keep the tapes short and in the cache, however much comes at once.
        for run in samples.chunks(4096) {
            let start = self.input.items.len();
            self.input.items.extend_from_slice(run);
            crate::dsp::silence_damage(&mut self.input.items[start..]);
            self.framer.push(&self.input.items[start..]);
            self.drain(output);
        }
    }

    fn mark(&mut self, mark: &Mark) {
        match mark.0 {
            Note::Tuned(tuning) => self.tunings.push_back((self.input.end(), tuning)),
            _ => self.marks.push_back((self.input.end(), mark.clone())),
        }
    }

    fn finish(&mut self, output: &mut Piece<f32>) {
        self.framer.finish();
        self.drain(output);
    }
}
