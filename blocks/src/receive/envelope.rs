//! The envelope detector: from the tuner's narrow band to the pulse audio.
//!
//! It holds two detectors, and uses the better one.
//!
//! - The coherent one recovers the carrier of each burst by itself, since the two bursts arrive with different
//!   phases, and gives the part of the signal that is in phase with it. That is linear, so neither noise nor a
//!   filter's ringing skews the ratio of the tones, however weak they are. But it needs a steady phase.
//! - The other takes the magnitude of the tuner's wide channel, as an aircraft's diode does. It reads any
//!   carrier, but needs a strong signal and no neighbour.
//!
//! Both need the frame timing, which the detector passes on to the estimator.

mod carrier;
mod choice;
mod diode;
mod floor;
mod floor_carriers;
mod fold;
mod fundamental;
mod leak;
mod leak_phase;
mod spike;
mod tunings;
mod wide_buffer;

use std::collections::VecDeque;
use std::ops::Range;

use carrier::Carrier;
use choice::{Choice, Coherent};
use diode::{Background, Diode, Envelope, SlotLayout};
use leak::Leak;
use num_complex::Complex32;
use prmg_dsp::{SlidingBuffer, Spectrum, append_parts, fft_length_near};
use spike::Spike;
use tunings::Tunings;
use wide_buffer::WideBuffer;

use crate::receive::framer::Framer;
use crate::receive::intake::NARROW_RATE_HZ;
use crate::stream::{
    Audit, BurstTiming, Detected, Mark, Note, Piece, Recovery, Sender, Slot, Stage, StageBlock, Wide,
};
use crate::{Error, Result};

/// Pulses with a larger share of their power in quadrature have no single phase. A keying phase of 1 rad gives
/// 0.07.
const MOST_PHASED_QUADRATURE_SHARE: f64 = 0.1;

/// The envelope detector as a FutureSDR block.
pub type EnvelopeDetectorBlock = StageBlock<EnvelopeDetector>;

/// Takes IQ with the carrier within about 100 Hz of zero. Gives the envelope at the same rate, sample
/// for sample: signed inside the bursts, and the plain magnitude where there are no frames. A carrier that
/// keeps no phase is read only straight behind a [`Tuner`](crate::tuner::Tuner), whose marks hold the wide channel.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::envelope::EnvelopeDetector;
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::stream::Stage;
///
/// let mut pulses = vec![0.0; 24_000];
/// PulseAudio::new(&Timing::new(48e3)?).fill(&mut pulses);
/// let iq: Vec<_> = pulses.iter().map(|height| Complex32::from_polar(0.3 * height, 1.0)).collect();
///
/// let envelope = EnvelopeDetector::new(48e3)?.run(&iq.into());
/// let top_of_first_pulse = envelope.samples[6];
/// assert!((top_of_first_pulse - 0.3).abs() < 0.01);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct EnvelopeDetector {
    rate_hz: f64,
    audit: Audit,
    input: SlidingBuffer<Complex32>,
    framer: Framer,
    wide: WideBuffer,
    tunings: Tunings,
    /// Marks to pass on, with their positions.
    marks: VecDeque<(u64, Mark)>,
    spike: Spike,
    leak: Leak,
    carrier: Carrier,
    /// Made when the wide channel is first needed.
    diode: Option<Diode>,
    choice: Choice,
    spectrum: Option<Spectrum>,
    /// The spike in the wide channel, if that is passed on.
    wide_spike: Option<Spike>,
    /// The silence after the last burst.
    last_silence: Range<u64>,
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
            audit: Audit::behind(Sender::Tuner),
            input: SlidingBuffer::default(),
            framer: Framer::new(rate_hz),
            wide: WideBuffer::default(),
            tunings: Tunings::new(rate_hz),
            marks: VecDeque::new(),
            spike: Spike::default(),
            leak: Leak::default(),
            carrier: Carrier::new(rate_hz),
            diode: None,
            choice: Choice::default(),
            spectrum: None,
            wide_spike: None,
            last_silence: 0..0,
        })
    }

    /// Also takes the spectrum that the estimator's [`Scope`](crate::Scope) shows.
    pub fn with_spectrum(self) -> Self {
        Self { spectrum: Some(Spectrum::new(fft_length_near(0.026 * self.rate_hz))), ..self }
    }

    /// Also passes on the wide channel of each burst, and what the coherent detector has made of it.
    pub(crate) fn with_wide(self) -> Self {
        Self { wide_spike: Some(Spike::default()), ..self }
    }

    fn drain(&mut self, output: &mut Piece<f32>) {
        while let Some(slot) = self.framer.next_slot() {
            let (first_index, range) = (output.samples.len(), slot.samples.clone());
            let start = slot.burst.as_ref().map_or(range.start, |timing| timing.inside.start);
            self.tunings.advance(start);
            let mut detected = Detected { spectrum: self.spectrum(&slot), ..Detected::new(slot) };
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
            output.announce_from(first_index, Sender::Detector);
            self.input.release(range.end);
            self.wide.release(range.end);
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
        let slot = detected.slot.samples.clone();
        let timing = &BurstTiming { silence: self.wide.quiet_part(timing.silence.clone()), ..timing.clone() };
        let (reach, layout) = (slot.start..slot.end.max(timing.silence.end), self.layout(&slot, timing));
        let (tuning, inside) = (self.tunings.at(slot.start), layout.inside.clone());

        let mut samples = self.input.get(reach.clone()).to_vec();
        self.tunings.undo_changes(&mut samples, slot.start, 1);
        self.spike.remove(&mut samples, layout.silences[1].clone(), tuning, self.rate_hz);
        self.leak.learn(samples.get(layout.silences[1].clone()).unwrap_or_default());
        samples.truncate(layout.length);
        let noise_power = self.spike.noise_power();
        let recovered = self.carrier.recover(&mut samples, inside.clone(), tuning.offset_hz, noise_power);
        let (is_spread, leak) = (self.wide.is_spread(slot), self.leak.anywhere(noise_power));
        let leak_on_carrier = self.leak.on_carrier(noise_power);
        // A leak that follows a wandering carrier is no longer at the tuning.
        let own_leak = if recovered.recovery == Recovery::Coherent { leak_on_carrier } else { leak };
        let coherent =
            Coherent::new(&samples[inside.clone()], &recovered, is_spread, noise_power.into(), own_leak);

        let background = Background {
            power: noise_power.into(),
            leak,
            is_flat: self.leak.is_flat(noise_power),
            quadrature_share: coherent.quadrature_share,
        };
        let has_one_phase = recovered.recovery == Recovery::Coherent
            && coherent.quadrature_share < MOST_PHASED_QUADRATURE_SHARE / 2.0;
        detected.wide = self.cleaned_wide(reach.clone(), &layout);
        if detected.wide.is_some() && has_one_phase {
            append_parts(&samples, &mut detected.in_phase, |sample| sample.re);
        }
        let is_wanted = self.choice.wants_magnitude(timing.tone, &coherent);
        let magnitude = is_wanted.then(|| self.magnitude(reach, &layout, background)).flatten();
        let (magnitude, detector_sigma) = self.choice.choose(timing.tone, &coherent, magnitude, self.rate_hz);

        let middle_s = (inside.start + inside.end - 1) as f64 / 2.0 / self.rate_hz;
        let mixer_cycles = tuning.cycles + middle_s * tuning.offset_hz;
        let has_phase = magnitude.is_none() || coherent.quadrature_share < MOST_PHASED_QUADRATURE_SHARE;
        detected.carrier_phase = recovered
            .phase
            .filter(|_| has_phase)
            .map(|phase| phase.before_mixer(mixer_cycles, tuning.offset_hz));
        detected.carrier_offset_hz = recovered.offset_hz.or(is_spread.then_some(tuning.offset_hz));
        detected.leak = if is_spread { leak } else { leak_on_carrier };
        detected.detector_sigma = detector_sigma;
        self.last_silence = timing.silence.clone();
        detected.recovery =
            magnitude.as_ref().map_or(recovered.recovery, |it| Recovery::Rectified(it.rectified));
        detected.quadrature = coherent.across;
        match magnitude {
            Some(magnitude) => envelope.extend(magnitude.samples),
            None => append_parts(&samples, envelope, |sample| sample.re),
        }
    }

    fn layout(&self, slot: &Range<u64>, timing: &BurstTiming) -> SlotLayout {
        let index = |position: u64| position.saturating_sub(slot.start) as usize;
        let local = |range: &Range<u64>| index(range.start)..index(range.end);
        SlotLayout {
            tone: timing.tone,
            start: slot.start,
            length: index(slot.end),
            inside: local(&timing.inside),
            silences: [
                if self.wide.holds(self.last_silence.clone()) { local(&self.last_silence) } else { 0..0 },
                local(&timing.silence),
            ],
        }
    }

    /// The wide channel over `reach`, under one tuning and without the DC spike, if it is to be passed on.
    fn cleaned_wide(&mut self, reach: Range<u64>, layout: &SlotLayout) -> Option<Wide> {
        let (spike, latest) = (self.wide_spike.as_mut()?, self.wide.latest()?);
        let (ratio, silence) = (latest.ratio, &layout.silences[1]);
        let mut samples = self.wide.samples(reach.clone(), ratio);
        self.tunings.undo_changes(&mut samples, reach.start, ratio);
        let (tuning, rate_hz) = (self.tunings.at(reach.start), self.rate_hz * ratio as f64);
        spike.remove(&mut samples, silence.start * ratio..silence.end * ratio, tuning, rate_hz);
        Some(Wide { samples, ..*latest })
    }

    /// The true envelope of the slot that begins `reach`, if the tuner has sent the wide channel for its burst.
    fn magnitude(
        &mut self,
        reach: Range<u64>,
        layout: &SlotLayout,
        background: Background,
    ) -> Option<Envelope> {
        let wide = self
            .wide
            .latest()
            .filter(|_| self.wide.holds(reach.start + layout.inside.start as u64..reach.end))?;

        let diode = self.diode.get_or_insert_with(|| Diode::new(wide, self.rate_hz));
        diode.detect(self.wide.samples(reach, wide.ratio), layout, &self.tunings, background)
    }
}

impl Stage for EnvelopeDetector {
    type Input = Complex32;
    type Output = f32;

    fn push(&mut self, samples: &[Complex32], output: &mut Piece<f32>) {
        if !self.audit.admits_samples(samples.len()) {
            return;
        }
        // Short runs keep the buffers short and in the cache, however much comes at once.
        for run in samples.chunks(4096) {
            let (start, mut run) = (self.input.end(), run.to_vec());
            self.wide.confirm(start, run[0]);
            prmg_dsp::silence_damage(&mut run);
            self.input.items.extend_from_slice(&run);
            self.wide.show_keying(start, &mut run);
            self.framer.push(&run);
            self.drain(output);
        }
    }

    fn mark(&mut self, mark: &Mark) {
        if !self.audit.admits_mark(mark) {
            return;
        }
        match &mark.0 {
            Note::Tuned(tuning) => self.tunings.push(self.input.end(), *tuning),
            Note::Wide(wide) => self.wide.mark(wide.clone()),
            _ => self.marks.push_back((self.input.end(), mark.clone())),
        }
    }

    fn finish(&mut self, output: &mut Piece<f32>) {
        self.framer.finish();
        self.drain(output);
    }

    fn check(&self) -> Result<()> {
        self.audit.check("envelope detector")
    }
}
