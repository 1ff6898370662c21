//! The magnitude detector: the true envelope of one slot in the wide channel, as an aircraft's diode gives it.
//!
//! It does not depend on the carrier's phase or frequency. But noise raises the magnitude between the pulses more
//! than on them (the Rice bias). The silences around the burst measure that noise floor, and the pulses are
//! scaled back to the height that they would have without it.

use std::f64::consts::{FRAC_2_PI, PI};
use std::ops::Range;

use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use prmg_dsp::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, Polyphase, RootSumSquare, append_parts, cic_equaliser,
    mean_square, sum, sum_by,
};

use super::floor::Floor;
use super::floor_carriers::FloorCarriers;
use super::fold::{FoldedBurst, PowerShape, Unbiased};
use super::fundamental::Fundamental;
use super::leak_phase::{Alignment, in_phase_trough};
use super::spike::Spike;
use super::tunings::Tunings;
use crate::signal::Tone;
use crate::stream::{DetectorSigma, Rectified, Wide};

// The shares that give uncertainties are fitted to the open kinds of `flowgraphs/tests/receiver/scenes.rs`.

/// The correction for noise has this relative standard uncertainty. The causes are a leak that is hidden in the
/// noise, faint tails of the pulses, and the approximation of the Rice mean.
const SCALING_SIGMA_SHARE: f64 = 0.045;
/// For faint pulses the correction is steep, so noise biases the result. The relative bias is about this many
/// times the square of the relative noise.
const FAINT_BIAS_FACTOR: f64 = 25.0;
/// A radio's filter makes the edges ring, and rectified ringing lowers the fundamental. Behind an ideal low-pass
/// of bandwidth B the ringing decays as 1/(2π²Bt). It then lowers the pulses by about twice as much as it raises
/// the troughs between them.
const RINGING_PER_TROUGH: f64 = 2.0;
/// The least and the greatest such loss, relative to the amplitude and to the ratio of the tone to the sample
/// rate. A short filter's ringing ends before the troughs, so the least is always assumed. More than the greatest
/// is the pulses' own shape.
const RINGING: [f64; 2] = [0.18, 0.6];
/// This share of the loss is put back, and as much is its standard uncertainty. It is less than all, since the
/// pulses' own shape can look like ringing.
const CORRECTED_RINGING_SHARE: f64 = 0.6;
/// Where another signal has raised the floor under one burst, this share of the rise is a standard uncertainty.
const FLOOR_RISE_SIGMA_SHARE: f64 = 0.3;
/// This share of the loss that a sloping passband could have caused is a standard uncertainty.
const SLOPE_SIGMA_SHARE: f64 = 0.18;
/// A fundamental is scaled up only if it stands this many standard deviations out of the noise.
const HEARD_SIGMAS: f64 = 4.0;
/// Square pulses have 0.81 of their alternating power in the fundamental. With less than this they are splatter.
const LEAST_FUNDAMENTAL_SHARE: f64 = 0.4;
/// The equaliser is flat up to a third of the sample rate. Neighbouring samples of a carrier there have the
/// correlation cos(2π/3) = -0.5, or a little less in noise.
const EDGE_COSINE: f32 = -0.45;
/// Stands in for an amplitude of zero, so that digital silence has a scale.
const LEAST_AMPLITUDE: f64 = 1e-20;

/// Where a burst lies in its slot, in narrow samples.
pub(super) struct SlotLayout {
    pub tone: Tone,
    /// The slot's position in the stream.
    pub start: u64,
    pub length: usize,
    pub inside: Range<usize>,
    /// Before and after the burst. The second reaches past the slot.
    pub silences: [Range<usize>; 2],
}

/// What the narrow channel shows of the same slot.
#[derive(Clone, Copy)]
pub(super) struct Background {
    /// The mean power of a sample between the bursts.
    pub power: f64,
    /// The amplitude of steady carriers.
    pub leak: f64,
    /// Whether the noise is as strong above the carrier as below it.
    pub is_flat: bool,
    /// The share of the pulses' power that lies across the carrier.
    pub quadrature_share: f64,
}

/// The true envelope of a slot.
pub(super) struct Envelope {
    /// At the narrow rate, with zero between the pulses.
    pub samples: Vec<f32>,
    pub fundamental: Fundamental,
    pub detector_sigma: DetectorSigma,
    pub rectified: Rectified,
}

pub(super) struct Diode {
    rate_hz: f64,
    ratio: usize,
    /// The quantisation step of the samples; zero if there is none.
    step: f64,
    spike: Spike,
    /// These two filters stay in their initial state, and are cloned for each slot.
    equaliser: Option<Polyphase>,
    decimator: Downconverter,
    /// The floor of the last silence, which is used where the bursts leave none.
    last_silence: Option<Floor>,
    carriers: FloorCarriers,
    shapes: [PowerShape; 2],
}

impl Diode {
    /// A detector for the channel of which `wide` is a piece. `narrow_rate_hz` is the rate of its output.
    pub fn new(wide: &Wide, narrow_rate_hz: f64) -> Self {
        let rate_hz = narrow_rate_hz * wide.ratio as f64;
        Self {
            rate_hz,
            ratio: wide.ratio,
            step: wide.step.into(),
            spike: Spike::default(),
            equaliser: (wide.cic_decimation > 1).then(|| cic_equaliser(wide.cic_decimation)),
            decimator: Downconverter::decimating(SampleFormat::Audio, rate_hz, 0.0, [1, wide.ratio]),
            last_silence: None,
            carriers: FloorCarriers::default(),
            shapes: Default::default(),
        }
    }

    /// `wide` reaches from the slot's start to the end of the silence after it. Gives `None` if it holds no pulses.
    pub fn detect(
        &mut self,
        wide: Vec<Complex32>,
        layout: &SlotLayout,
        tunings: &Tunings,
        background: Background,
    ) -> Option<Envelope> {
        let wide = self.equalised(wide);
        let is_at_edge = self.equaliser.is_some() && is_at_edge(self.part(&wide, &layout.inside));
        let wide = self.without_spike(wide, layout, tunings);
        let mut magnitudes = Vec::new();
        append_parts(&wide, &mut magnitudes, |sample| sample.norm_sqr().sqrt());
        let noise_share = if self.equaliser.is_some() { CIC_EQUALISER_NOISE_SHARE } else { 1.0 };
        let silences = layout.silences.each_ref().map(|silence| self.part(&magnitudes, silence));
        self.last_silence = Floor::of(&silences.concat(), noise_share).or(self.last_silence);
        let silence = self.last_silence?;

        let (band_hz, narrow_rate_hz) = (noise_share * self.rate_hz, self.rate_hz / self.ratio as f64);
        let mut samples = self.decimated(&magnitudes, layout.length);
        let burst = &samples[layout.inside.clone()];
        let fundamental = Fundamental::find(burst, layout.tone, narrow_rate_hz);
        let variance = mean_square(burst) - (sum(burst) / burst.len() as f32).powi(2);
        let beyond_noise = f64::from(variance) - silence.power * narrow_rate_hz / band_hz;
        if fundamental.phasor.norm_sqr() / 2.0 < LEAST_FUNDAMENTAL_SHARE * beyond_noise {
            return None;
        }
        let folded = FoldedBurst::of(self.part(&magnitudes, &layout.inside), fundamental, self.rate_hz);

        let floor = folded.floor(silence, noise_share);
        let predicted_power = background.power * band_hz / narrow_rate_hz;
        let mut carriers =
            self.carriers.measure(&floor, folded.top_variance, background.leak, predicted_power);
        let wide_burst = self.part(&wide, &layout.inside);
        let alignment = (carriers.all > 0.0).then(|| Alignment::of(wide_burst, fundamental, self.rate_hz));
        // Hum moves the tops too, and so hides that a leak is locked. The sum over the periods still shows it.
        carriers.locked =
            carriers.locked.max(alignment.map_or(0.0, |it| it.amplitude.powi(2).min(floor.power)));
        let (noise, shape) = (floor.without(carriers.locked), &mut self.shapes[layout.tone.index()]);
        shape.learn(&folded, &noise);
        let measured = fundamental.phasor.norm().max(LEAST_AMPLITUDE);
        let Unbiased { amplitude, slope, variance, trough, ringing_trough } =
            shape.unbiased(measured, &noise);
        // Real noise of the variance v counts as complex noise of the power 2v.
        let density = 2.0 * variance / band_hz;
        let measured_sigma = (density * narrow_rate_hz / layout.inside.len() as f64).sqrt();
        let noise_sigma = measured_sigma.rss(FRAC_2_PI * floor.standard_error) / slope;
        let (of_beam, of_leak) = match alignment {
            Some(alignment) => {
                self.carriers.beam_amplitude(layout.tone, [amplitude, trough], carriers, alignment)
            }
            // With no power in quadrature the coherent detector will be chosen, so this work is spared.
            None if trough == 0.0 && background.quadrature_share > 0.0 => {
                let level = in_phase_trough(wide_burst, fundamental, self.rate_hz);
                self.carriers.without_hidden_leak(layout.tone, amplitude, level)
            }
            None => (amplitude, DetectorSigma::default()),
        };
        let [least_ringing, most_ringing] =
            RINGING.map(|share| share * amplitude * fundamental.hz / self.rate_hz);
        let ringing_loss = |trough: f64| {
            (FRAC_2_PI * RINGING_PER_TROUGH * (trough - carriers.leak_in(trough))).min(most_ringing)
        };
        let corrected = of_beam + CORRECTED_RINGING_SHARE * ringing_loss(ringing_trough);
        // A tone that may be absent is left as it is, and the correction that it lacks is its uncertainty.
        let gain = if measured > HEARD_SIGMAS * measured_sigma { corrected / measured } else { 1.0 };
        samples.iter_mut().for_each(|sample| *sample = (*sample - floor.mean as f32) * gain as f32);

        let ringing = (CORRECTED_RINGING_SHARE * ringing_loss(trough)).rss(least_ringing);
        let of_scaling = (SCALING_SIGMA_SHARE * (amplitude - measured))
            .rss((FAINT_BIAS_FACTOR * noise_sigma.powi(2) / amplitude).min(amplitude));
        // A sloping passband adds a spike in quadrature at each edge, so that the pulse looks longer than it is.
        let slope_loss = (1.0 - (PI * folded.duty()).sin()).min(background.quadrature_share / 2.0);

        let of_floor =
            (FLOOR_RISE_SIGMA_SHARE * (floor.mean - silence.mean).max(0.0)).rss(floor.unsteady(self.step));
        let uncorrected = if is_at_edge { amplitude } else { corrected - gain * measured };
        let detector_sigma = DetectorSigma {
            common: of_leak
                .common
                .rss(ringing)
                .rss(of_scaling)
                .rss(SLOPE_SIGMA_SHARE * amplitude * slope_loss),
            own: of_leak.own.rss(FRAC_2_PI * of_floor).rss(uncorrected),
            is_of_magnitude: true,
        };
        Some(Envelope {
            samples,
            fundamental: Fundamental { phasor: fundamental.phasor * gain, ..fundamental },
            detector_sigma,
            rectified: Rectified {
                noise_sigma,
                input_density: (floor.power - carriers.all).max(floor.variance()) / band_hz,
                output_density: density * gain * gain,
                stretch: (gain * slope).max(1.0),
                is_passband_flat: background.is_flat,
            },
        })
    }

    fn equalised(&self, drooping: Vec<Complex32>) -> Vec<Complex32> {
        let Some(mut equaliser) = self.equaliser.clone() else { return drooping };
        let mut flat = Vec::new();
        equaliser.push(&drooping, &mut flat);
        flat
    }

    fn without_spike(
        &mut self,
        mut wide: Vec<Complex32>,
        layout: &SlotLayout,
        tunings: &Tunings,
    ) -> Vec<Complex32> {
        tunings.undo_changes(&mut wide, layout.start, self.ratio);
        let silence =
            layout.silences[1].start * self.ratio..wide.len().min(layout.silences[1].end * self.ratio);
        self.spike.remove(&mut wide, silence, tunings.at(layout.start), self.rate_hz);
        wide
    }

    /// The wide `values` that lie in a `range` of narrow samples, as far as there are any.
    fn part<'a, T>(&self, values: &'a [T], range: &Range<usize>) -> &'a [T] {
        let end = values.len().min(range.end * self.ratio);
        &values[end.min(range.start * self.ratio)..end]
    }

    fn decimated(&self, magnitudes: &[f32], length: usize) -> Vec<f32> {
        let (mut decimator, mut narrow) = (self.decimator.clone(), Vec::new());
        decimator.push(bytemuck::cast_slice(magnitudes), &mut narrow);
        narrow.resize(length, Complex32::ZERO);
        narrow.iter().map(|sample| sample.re).collect()
    }
}

/// Whether the mean frequency of some millisecond of `burst` lies beyond the third of the rate that is flat.
fn is_at_edge(burst: &[Complex32]) -> bool {
    burst.chunks_exact(256).any(|run| {
        let correlation = sum_by(run, &run[1..], |early, late| (early.conj() * late).re);
        correlation < EDGE_COSINE * sum_by(run, run, |sample, _| sample.norm_sqr())
    })
}
