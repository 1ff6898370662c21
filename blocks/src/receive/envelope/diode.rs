//! The magnitude detector: the true envelope of one slot in the wide channel, as an aircraft's diode gives it.
//!
//! It does not depend on the carrier's phase or frequency. But noise lifts the magnitude between the pulses
//! more than on them (the Rice bias). The silences around the burst measure that floor, and the pulses are
//! scaled back to the height that they have without it.

use std::f64::consts::{FRAC_2_PI, PI};
use std::ops::Range;

use num_complex::Complex32;
use prmg_core::sample::SampleFormat;
use prmg_dsp::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, Polyphase, RootSumSquare, append_parts, cic_equaliser,
    mean_square, sum, sum_by,
};

use super::floor::Floor;
use super::fold::{FoldedBurst, PowerShape, Unbiased};
use super::fundamental::Fundamental;
use super::spike::Spike;
use super::tunings::Tunings;
use crate::receive::thresholded_mean::ThresholdedMean;
use crate::signal::Tone;
use crate::stream::{Doubt, Rectified, Wide};

// The shares of doubt are fitted to the open kinds of `flowgraphs/tests/receiver/scenes.rs`.

/// A leak that is hidden in the noise, faint tails of the pulses, and the approximation of the Rice mean miss
/// about this share of the scaling.
const SCALING_DOUBT: f64 = 0.045;
/// Noise alone gives pulses of a small height, where the scaling is steep. Their share of the measured height
/// is about this many times the square of its relative noise.
const FAINT_DOUBT: f64 = 25.0;
/// A radio's filter makes the edges ring, and rectified ringing takes from the fundamental. Behind a brick wall
/// an edge rings as 1/(2π²Bt), which takes about twice what it adds to the troughs.
const RINGING_PER_TROUGH: f64 = 2.0;
/// That loss as a share of the height, over the tone's share of the sample rate. Short filters ring too briefly
/// to reach the troughs, so the first is always assumed. More than the second is the pulses' own shape.
const RINGING: [f64; 2] = [0.14, 0.6];
/// A leak that keeps its phase to the pulses adds to them by the cosine of that phase, which is unknown. Twice
/// this share of it is a bound. One whose phase turns adds nothing, and is given the second share.
pub(super) const LEAK_DOUBTS: [f64; 2] = [0.6, 0.06];
/// So much of the loss that a sloping passband could have caused is a standard uncertainty.
const SLOPE_DOUBT: f64 = 0.18;
/// A fundamental is scaled up only if it stands this many standard deviations out of the noise.
const HEARD_SIGMAS: f64 = 4.0;
/// The signs of a leak may understate its power by this ratio, where it differs from one silence to the next.
const MOST_OVER_LEAK: f64 = 4.0;
/// The wide floor holds more than noise if it exceeds what the narrow channel's foretells by this ratio.
const FOREIGN_FLOOR_RATIO: f64 = 1.5;
/// Square pulses have 0.81 of their alternating power in the fundamental. With less than this they are splatter.
const LEAST_FUNDAMENTAL_SHARE: f64 = 0.4;
/// The correlation of neighbouring samples is this for pulses at the end of the equaliser's flat band, less a
/// little for noise: cos(2π/3) is -0.5.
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

/// What the narrow channel tells.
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
    pub doubt: Doubt,
    pub rectified: Rectified,
}

/// The carriers that stay on between the bursts.
struct FloorCarriers {
    power: f64,
    /// The part that keeps its phase to the pulses.
    locked_power: f64,
}

impl FloorCarriers {
    fn doubt(&self) -> Doubt {
        let [common, own] = [LEAK_DOUBTS[0] * self.locked_power.sqrt(), LEAK_DOUBTS[1] * self.power.sqrt()];
        Doubt { common: FRAC_2_PI * common, own: FRAC_2_PI * own, is_of_magnitude: true }
    }
}

pub(super) struct Diode {
    rate_hz: f64,
    ratio: usize,
    /// From one value of the samples to the next.
    step: f64,
    spike: Spike,
    /// These two are kept unused, and cloned for each slot.
    equaliser: Option<Polyphase>,
    decimator: Downconverter,
    /// Stands in where the bursts leave no silence.
    last_floor: Option<Floor>,
    /// Of the floors. A leak shows in it, wherever its frequency goes.
    steadiness: ThresholdedMean,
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
            last_floor: None,
            steadiness: ThresholdedMean::default(),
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
        let magnitudes = self.magnitudes(wide, layout, tunings);
        let noise_share = if self.equaliser.is_some() { CIC_EQUALISER_NOISE_SHARE } else { 1.0 };
        let silences = layout.silences.each_ref().map(|silence| self.part(&magnitudes, silence));
        self.last_floor = Floor::of(&silences.concat(), noise_share).or(self.last_floor);
        let floor = self.last_floor?;

        let (band_hz, narrow_rate_hz) = (noise_share * self.rate_hz, self.rate_hz / self.ratio as f64);
        let mut samples = self.decimated(&magnitudes, layout.length);
        let burst = &samples[layout.inside.clone()];
        let fundamental = Fundamental::find(burst, layout.tone, narrow_rate_hz);
        let variance = mean_square(burst) - (sum(burst) / burst.len() as f32).powi(2);
        let beyond_noise = f64::from(variance) - floor.power * narrow_rate_hz / band_hz;
        if fundamental.phasor.norm_sqr() / 2.0 < LEAST_FUNDAMENTAL_SHARE * beyond_noise {
            return None;
        }
        let folded = FoldedBurst::of(self.part(&magnitudes, &layout.inside), fundamental, self.rate_hz);

        let leak = self.leak(&floor, &folded, background, band_hz / narrow_rate_hz);
        let (noise, shape) = (floor.without(leak.locked_power), &mut self.shapes[layout.tone.index()]);
        shape.learn(&folded, &noise);
        let measured = fundamental.phasor.norm().max(LEAST_AMPLITUDE);
        let Unbiased { amplitude, slope, variance, trough } = shape.unbiased(measured, &noise);
        // A real variance v gives the noise of a complex one of 2v.
        let density = 2.0 * variance / band_hz;
        let measured_sigma = (density * narrow_rate_hz / layout.inside.len() as f64).sqrt();
        let noise_sigma = measured_sigma.rss(FRAC_2_PI * floor.standard_error) / slope;
        // A leak lifts the troughs by its amplitude, which a row must not count. An absent tone stays as it is.
        let lifted = trough.min((MOST_OVER_LEAK * leak.locked_power).sqrt());
        let of_beam = amplitude + FRAC_2_PI * lifted;
        let gain = if measured > HEARD_SIGMAS * measured_sigma { of_beam / measured } else { 1.0 };
        samples.iter_mut().for_each(|sample| *sample = (*sample - floor.mean as f32) * gain as f32);

        let [least_ringing, most_ringing] =
            RINGING.map(|share| share * amplitude * fundamental.hz / self.rate_hz);
        let ringing =
            (FRAC_2_PI * RINGING_PER_TROUGH * (trough - lifted)).max(least_ringing).min(most_ringing);
        let of_scaling = (SCALING_DOUBT * (amplitude - measured))
            .rss((FAINT_DOUBT * noise_sigma.powi(2) / amplitude).min(amplitude));
        // A sloping passband adds a spike across the carrier at each edge, which looks like a longer pulse.
        let slope_loss = (1.0 - (PI * folded.duty()).sin()).min(background.quadrature_share / 2.0);
        let of_leak = leak.doubt();
        // Another signal that beats with the pulses lifts their mean magnitude by its variance over twice their height.
        let of_beat = (folded.top_variance - floor.power).max(0.0) / (PI * amplitude).max(LEAST_AMPLITUDE);
        let doubt = Doubt {
            common: of_leak.common.rss(ringing).rss(of_scaling).rss(SLOPE_DOUBT * amplitude * slope_loss),
            own: of_leak
                .own
                .rss(FRAC_2_PI * of_beat.min(amplitude))
                .rss(FRAC_2_PI * floor.unsteady(self.step))
                .rss(if is_at_edge { amplitude } else { 0.0 }),
            ..of_leak
        };
        Some(Envelope {
            samples,
            fundamental: Fundamental { phasor: fundamental.phasor * gain, ..fundamental },
            doubt,
            rectified: Rectified {
                noise_sigma,
                input_density: (floor.power - leak.power).max(floor.variance()) / band_hz,
                output_density: density * gain * gain,
                stretch: (gain * slope).max(1.0),
                is_passband_flat: background.is_flat,
            },
        })
    }

    /// The carriers in `floor`, by the largest of three signs: the narrow channel's, more power than that one's noise
    /// foretells, and a steadier magnitude than noise has. The wide channel has `band_ratio` times the narrow one's noise.
    fn leak(
        &mut self,
        floor: &Floor,
        folded: &FoldedBurst,
        background: Background,
        band_ratio: f64,
    ) -> FloorCarriers {
        self.steadiness
            .push(floor.steadiness(), floor.standard_error / floor.power.sqrt().max(LEAST_AMPLITUDE));
        let foreign_power = floor.power - FOREIGN_FLOOR_RATIO * background.power * band_ratio;
        let in_narrow = background.leak.powi(2).min(floor.power);
        let power = in_narrow.max(foreign_power).max(floor.carrier_power(self.steadiness.value()));
        // A carrier whose phase turns against the pulses makes their tops vary by half its power, as noise does.
        let locked_power = (floor.power - 2.0 * folded.top_variance).max(0.0).min(MOST_OVER_LEAK * power);
        FloorCarriers { power, locked_power }
    }

    fn equalised(&self, drooping: Vec<Complex32>) -> Vec<Complex32> {
        let Some(mut equaliser) = self.equaliser.clone() else { return drooping };
        let mut flat = Vec::new();
        equaliser.push(&drooping, &mut flat);
        flat
    }

    /// The magnitudes of `wide` without the DC spike.
    fn magnitudes(&mut self, mut wide: Vec<Complex32>, layout: &SlotLayout, tunings: &Tunings) -> Vec<f32> {
        tunings.undo_changes(&mut wide, layout.start, self.ratio);
        let silence =
            layout.silences[1].start * self.ratio..wide.len().min(layout.silences[1].end * self.ratio);
        self.spike.remove(&mut wide, silence, tunings.at(layout.start), self.rate_hz);
        let mut magnitudes = Vec::new();
        append_parts(&wide, &mut magnitudes, |sample| sample.norm_sqr().sqrt());
        magnitudes
    }

    /// As much of the wide `values` as there is in a `range` of narrow samples.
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
