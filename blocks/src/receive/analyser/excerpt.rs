//! Measures each burst that the receiver finds, and passes the results on in excerpts of a few seconds. Only
//! the current excerpts are held, so memory does not grow with the input.

use std::collections::VecDeque;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_core::sample::{SampleFormat, StreamInfo};
use prmg_dsp::SlidingBuffer;

use super::keyed::{BurstMeter, KeyedBurst, REACH_FRAMES};
use super::tone_totals::Passband;
use super::totals::Totals;
use crate::receive::estimator::Burst;
use crate::signal::{CARRIER_TOLERANCE_HZ, FRAME_S};
use crate::stream::{Detected, Mark, Note, Piece, Recovery};

/// An excerpt lasts this long, which resolves ripple to 0.4 Hz. The last lasts up to twice as long.
const EXCERPT_S: f64 = 2.56;
/// The usable band on each side of the centre, as a share of the sample rate. It holds for a radio's
/// anti-alias filter and for the wide channel.
const FLAT_SHARE: f64 = 0.42;
/// The wide channel is analysed for this many bursts at the start, and after that for one frame in
/// [`WIDE_EVERY_FRAMES`], which saves time.
const FIRST_BURSTS: u64 = 256;
const WIDE_EVERY_FRAMES: u64 = 7;

pub(super) struct Excerpt {
    info: StreamInfo,
    rate_hz: f64,
    /// The envelope, in the real parts. It is complex only because the demodulator takes that type.
    pub envelope: SlidingBuffer<Complex32>,
    /// The detector's data for each burst that is not yet measured.
    slots: VecDeque<Arc<Detected>>,
    /// The estimator's bursts that wait for the envelope after them to arrive.
    waiting: VecDeque<Burst>,
    meter: BurstMeter,
    bursts: Vec<KeyedBurst>,
    count: u64,
    /// The radio frequency of the first beacon that was heard, or its offset if the centre is unknown.
    subject_hz: Option<f64>,
    pub has_met_another: bool,
}

impl Excerpt {
    /// For the envelope, at `rate_hz`, of the input that `info` describes.
    pub fn new(info: &StreamInfo, rate_hz: f64) -> Self {
        let meter = BurstMeter::new(rate_hz, info.format == SampleFormat::Audio);
        let (envelope, slots, waiting, bursts, count, subject_hz, has_met_another) = Default::default();
        Self {
            info: *info,
            rate_hz,
            envelope,
            slots,
            waiting,
            meter,
            bursts,
            count,
            subject_hz,
            has_met_another,
        }
    }

    /// Whether `carrier_hz` belongs to the beacon that is analysed, which is the first one heard.
    pub fn is_subject(&mut self, carrier_hz: Option<f64>) -> bool {
        self.subject_hz = self.subject_hz.or(carrier_hz);
        let is_other =
            self.subject_hz.zip(carrier_hz).is_some_and(|(own, hz)| (hz - own).abs() > CARRIER_TOLERANCE_HZ);
        self.has_met_another |= is_other;
        !is_other
    }

    /// Takes the envelope detector's output.
    pub fn add_detected(&mut self, envelope: &Piece<f32>) {
        self.envelope.items.extend(envelope.samples.iter().map(Complex32::from));
        for (_, Mark(note)) in envelope.marks() {
            if let Note::Slot(detected) = note {
                // Prefer the coherent detector's output, which is linear for any pulse shape. The magnitude
                // is calibrated only for nominal pulses.
                let first = (detected.slot.samples.start - self.envelope.start()) as usize;
                let samples = self.envelope.items[first..].iter_mut();
                samples.zip(&detected.in_phase).for_each(|(sample, in_phase)| sample.re = *in_phase);
                self.slots.push_back(detected.clone());
            }
        }
    }

    /// Takes the estimator's output, and adds each excerpt that it completes to `totals`.
    pub fn add_bursts(&mut self, bursts: &[Burst], has_ended: bool, totals: &mut Totals) {
        self.waiting.extend(bursts);
        let known_s = self.envelope.end() as f64 / self.rate_hz - 2.0 * REACH_FRAMES * FRAME_S;
        while let Some(burst) = self.waiting.pop_front_if(|burst| has_ended || burst.centre_s < known_s) {
            let start_s = self.bursts.first().map_or(burst.centre_s, KeyedBurst::middle_s);
            if burst.centre_s > start_s + 2.0 * EXCERPT_S {
                let count = self.bursts.partition_point(|it| it.middle_s() < start_s + EXCERPT_S);
                totals.add(self.bursts.drain(..count).collect(), &self.envelope);
            }
            self.envelope.release(((start_s - FRAME_S) * self.rate_hz) as u64);
            let keyed = self.measure(&burst, &mut totals.passband);
            // After the frames were lost, the receiver may show the same burst again.
            let end = self.bursts.last().map_or(0, |last| last.points.end);
            self.bursts.extend(keyed.filter(|keyed| keyed.points.start >= end));
        }
        if has_ended {
            totals.add(std::mem::take(&mut self.bursts), &self.envelope);
        }
    }

    fn measure(&mut self, burst: &Burst, passband: &mut Option<Passband>) -> Option<KeyedBurst> {
        let detected = self.slots.pop_front();
        let mut keyed = self.meter.measure(burst, &self.envelope)?;
        let offset_hz = keyed.received.carrier_offset_hz;
        self.is_subject(offset_hz.map(|hz| hz + burst.reference.center_hz.unwrap_or(0.0))).then_some(())?;
        let keeps_wide = self.count < FIRST_BURSTS || (self.count / 2).is_multiple_of(WIDE_EVERY_FRAMES);
        self.count += 1;

        let (mut rate_hz, mut cic_decimation, is_iq) = (self.rate_hz, 1, detected.is_some());
        if let Some(detected) = detected {
            let wide = detected.wide.as_ref()?;
            (rate_hz, cic_decimation) = (rate_hz * wide.ratio as f64, wide.cic_decimation);
            keyed.is_in_phase = !detected.in_phase.is_empty();
            if let (Recovery::Rectified(rectified), false) = (detected.recovery, keyed.is_in_phase) {
                let mean = keyed.mean_log();
                keyed
                    .log_amplitudes
                    .iter_mut()
                    .for_each(|log| *log = mean + (*log - mean) / rectified.stretch);
            }
            keyed.wide =
                keeps_wide.then(|| (detected.slot.samples.start as f64 / self.rate_hz, wide.samples.clone()));
        } else if let Some(polarity) = self.meter.polarity().filter(|_| keeps_wide) {
            let [start, end] =
                [-0.4, 0.4].map(|frames| ((burst.centre_s + frames * FRAME_S) * rate_hz) as u64);
            let samples = self.envelope.get(start..end).iter().map(|sample| polarity * sample);
            keyed.wide = Some((start as f64 / rate_hz, samples.collect()));
        }
        let [own_hz, input_hz] = [rate_hz, self.info.sample_rate_hz].map(|rate_hz| FLAT_SHARE * rate_hz);
        let offset_hz = offset_hz.unwrap_or(0.0);
        let band_hz = (-own_hz).max(-input_hz - offset_hz)..own_hz.min(input_hz - offset_hz);
        passband.get_or_insert(Passband { band_hz, rate_hz, cic_decimation, is_iq });
        Some(keyed)
    }
}
