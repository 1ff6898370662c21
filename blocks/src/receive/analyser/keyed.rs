//! Measures one burst of the envelope by complex demodulation, which gives its tone's amplitude and phase at
//! "points" half a millisecond apart. The receiver has found the burst, but its length, duty cycle and tone
//! may be far from nominal.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Demodulator, PhaseLine, SlidingBuffer, Spectrum, fft_length_near, peak_offset, unwrapped};

use super::edges::{Edges, PulseTrain};
use crate::Reason;
use crate::receive::estimator::{Burst, Measurement};
use crate::signal::{FRAME_S, Tone};

/// The demodulator's Hann window lasts the whole number of periods nearest to this: 3 at 1300 Hz, and 5 at
/// 2100 Hz. It then has nulls at DC and at all other harmonics, and passes a ripple at 430 Hz with half its
/// amplitude.
const WINDOW_S: f64 = 2.35e-3;
const POINT_RATE_HZ: f64 = 2000.0;
/// A burst is sought up to this share of a frame on each side of its middle, which nearly reaches its
/// neighbours.
pub(super) const REACH_FRAMES: f64 = 0.27;
/// Where each tone is sought, in the order of [`Tone::BOTH`].
const BANDS_HZ: [Range<f64>; 2] = [1650.0..2700.0, 950.0..1650.0];
/// A burst is rejected if its tone's phase deviates from a straight line by more than this mean square. A
/// jitter of 3 % gives 0.17 rad² at 2100 Hz.
const MOST_RESIDUAL_RAD2: f64 = 0.5;
/// The polarity of audio counts as known if the mean level and the tone's amplitude correlate this well.
const LEAST_CORRELATION: f64 = 0.4;

/// One measured burst. Times count from the start of the stream.
pub(super) struct KeyedBurst {
    /// The receiver's own measurement of this burst.
    pub received: Measurement,
    pub is_clipped: bool,
    pub tone_hz: f64,
    pub edges: Edges,
    /// The points whose windows lie wholly inside the burst. Point n has the time n·`step_s`.
    pub points: Range<usize>,
    pub step_s: f64,
    /// The envelope's sample rate.
    pub rate_hz: f64,
    /// The natural logarithm of the fundamental's amplitude at each point.
    pub log_amplitudes: Vec<f64>,
    /// The tone's phase at each point, minus `line`. The two together are a whole number of cycles in the
    /// middle of each pulse.
    residuals_rad: Vec<f64>,
    line: PhaseLine,
    /// The variance that noise gives the tone's phase, or the logarithm of its amplitude, at one point.
    pub noise_rad2: f64,
    /// -1 for inverted audio.
    pub polarity: f32,
    /// The envelope is the coherent detector's output (the component in phase with the carrier), and not the
    /// magnitude.
    pub is_in_phase: bool,
    /// The wide channel around the burst, with the time of its first sample.
    pub wide: Option<(f64, Vec<Complex32>)>,
}

pub(super) struct BurstMeter {
    rate_hz: f64,
    spectrum: Spectrum,
    /// For audio only: the sums Σxy, Σx² and Σy² over all bursts, where x is a change of the mean level and y
    /// that of the tone's amplitude. Both rise when a burst begins, even behind a sound card's AC coupling,
    /// so a negative correlation shows inverted audio.
    steps: Option<[f64; 3]>,
}

impl BurstMeter {
    pub fn new(rate_hz: f64, is_audio: bool) -> Self {
        let spectrum = Spectrum::new(fft_length_near(0.3 * FRAME_S * rate_hz));
        Self { rate_hz, spectrum, steps: is_audio.then_some([0.0; 3]) }
    }

    /// -1 for inverted audio, and otherwise 1. `None` for audio whose polarity is not yet clear.
    pub fn polarity(&self) -> Option<f32> {
        let Some([both, means, tones]) = self.steps else { return Some(1.0) };
        (both.abs() > LEAST_CORRELATION * (means * tones).sqrt()).then_some(both.signum() as f32)
    }

    /// `None` if the `envelope` around `burst` turns out to hold no whole burst.
    pub fn measure(&mut self, burst: &Burst, envelope: &SlidingBuffer<Complex32>) -> Option<KeyedBurst> {
        let received = burst.measured.filter(|_| burst.spoiled.is_none_or(|it| it == Reason::Clipping))?;
        let (rate_hz, step) = (self.rate_hz, (self.rate_hz / POINT_RATE_HZ).round() as usize);
        let [first_point, end_point] = [-REACH_FRAMES, REACH_FRAMES]
            .map(|frames| ((burst.centre_s + frames / received.frame_hz) * rate_hz) as usize / step);
        let samples = envelope.get((first_point * step) as u64..(end_point * step) as u64);
        let step_s = step as f64 / rate_hz;
        (samples.len() == (end_point - first_point) * step).then_some(())?;

        let rough_hz = self.strongest_hz(samples, received.tone)?;
        let demodulate = |hz: f64| -> Vec<_> {
            let meter = Demodulator::new(hz / rate_hz, window_s(rough_hz) * rate_hz);
            (0..end_point - first_point).map(|point| 2.0 * meter.at(samples, point * step)).collect()
        };
        let mut values = demodulate(rough_hz);
        if let Some(sums) = &mut self.steps {
            // The windows of the first and the last three points reach outside the samples.
            let inner = demodulate(0.0).into_iter().zip(&values).take(values.len() - 3).skip(3);
            for [before, .., after] in inner.collect::<Vec<_>>().array_windows::<5>() {
                let (mean, tone) = (after.0.re - before.0.re, after.1.norm() - before.1.norm());
                *sums = [sums[0] + mean * tone, sums[1] + mean * mean, sums[2] + tone * tone];
            }
        }
        let polarity = f64::from(self.polarity().unwrap_or(1.0));
        values.iter_mut().for_each(|value| *value *= polarity);

        let (start_s, noise_density) = (first_point as f64 * step_s, received.noise_density);
        let pulse_s = start_s - values.iter().sum::<Complex64>().arg() / (TAU * rough_hz);
        let train = PulseTrain { samples, polarity, start_s, rate_hz, tone_hz: rough_hz, pulse_s };
        let edges = train.edges(noise_density)?;

        // The edges may cut the outermost pulses.
        let margin_s = (window_s(rough_hz) + 1.0 / rough_hz) / 2.0;
        let points = ((edges.times_s.start + margin_s) / step_s).ceil() as usize
            ..((edges.times_s.end - margin_s) / step_s).ceil() as usize;
        let inside =
            values.get(points.start.checked_sub(first_point)?..points.end.checked_sub(first_point)?)?;
        let log_amplitudes: Vec<_> = inside.iter().map(|value| value.norm_sqr().ln() / 2.0).collect();
        let mut residuals_rad = unwrapped(inside.iter().copied());
        let mut line = PhaseLine::take_from(&mut residuals_rad);
        line.middle_rad += TAU * rough_hz * ((points.start + points.end - 1) as f64 / 2.0 * step_s - start_s);

        let power = inside.iter().map(Complex64::norm_sqr).sum::<f64>() / inside.len() as f64;
        // A Hann window has 1.5 times the noise bandwidth of a rectangular one.
        let noise_rad2 = 1.5 * noise_density / (window_s(rough_hz) * power);
        let is_tone = inside.len() > 8 && log_amplitudes.iter().all(|log| log.is_finite());
        (is_tone && line.residual_rad2 < MOST_RESIDUAL_RAD2).then(|| {
            let (is_clipped, tone_hz) = (burst.spoiled.is_some(), rough_hz + line.step_rad / (TAU * step_s));
            KeyedBurst {
                received,
                is_clipped,
                tone_hz,
                edges,
                points,
                step_s,
                rate_hz,
                log_amplitudes,
                residuals_rad,
                line,
                noise_rad2,
                polarity: polarity as f32,
                is_in_phase: false,
                wide: None,
            }
        })
    }

    /// The strongest line of `tone`'s band in the middle of `samples`.
    fn strongest_hz(&mut self, samples: &[Complex32], tone: Tone) -> Option<f64> {
        let (length, band_hz) = (self.spectrum.len(), &BANDS_HZ[tone.index()]);
        let mut middle = samples[samples.len().checked_sub(length)? / 2..][..length].to_vec();
        let (powers, bin_hz) =
            (&self.spectrum.power(&mut middle)[length / 2..], self.rate_hz / length as f64);
        let bins = (band_hz.start / bin_hz) as usize..(band_hz.end / bin_hz) as usize;
        let bin = bins.max_by(|a, b| powers[*a].total_cmp(&powers[*b]))?;
        let [before, peak, after] = [bin - 1, bin, bin + 1].map(|bin| f64::from(powers[bin]).ln());
        Some((bin as f64 + peak_offset(before, peak, after)) * bin_hz)
    }
}

pub(super) fn window_s(tone_hz: f64) -> f64 {
    (WINDOW_S * tone_hz).round() / tone_hz
}

impl KeyedBurst {
    pub fn tone(&self) -> Tone {
        self.received.tone
    }

    pub fn length_s(&self) -> f64 {
        self.edges.times_s.end - self.edges.times_s.start
    }

    pub fn middle_s(&self) -> f64 {
        (self.points.start + self.points.end - 1) as f64 / 2.0 * self.step_s
    }

    pub fn mean_log(&self) -> f64 {
        self.log_amplitudes.iter().sum::<f64>() / self.log_amplitudes.len() as f64
    }

    /// The mean square deviation of the tone's phase from a straight line.
    pub fn residual_rad2(&self) -> f64 {
        self.line.residual_rad2
    }

    /// The middles of the pauses between the pulses, from the first point to the last.
    pub fn pauses_s(&self) -> Vec<f64> {
        let cycles = self.line.middle_rad / TAU;
        let reach = (self.points.len() as f64 * self.step_s * self.tone_hz / 2.0) as i32 + 1;
        let pause_s = |number: i32| {
            let steady_s = self.middle_s() + (f64::from(number) + 0.5 - cycles.fract()) / self.tone_hz;
            let place = Some(steady_s / self.step_s - self.points.start as f64).filter(|it| *it >= 0.0)?;
            let [before, after] = self.residuals_rad.get(place as usize..)?.first_chunk()?;
            Some(steady_s - (before + (after - before) * place.fract()) / (TAU * self.tone_hz))
        };
        (-reach..=reach).filter_map(pause_s).collect()
    }

    /// The variance of the length of one period, relative to the period squared. Noise may make the estimate
    /// negative.
    ///
    /// Jitter makes the phase a random walk, whose second difference over the lag L has 2·L times the
    /// variance of one step. Noise and the window add a term that does not depend on the lag, so the
    /// difference between two lags cancels it.
    pub fn jitter_variance(&self) -> Option<f64> {
        let lag = (window_s(self.tone_hz) / self.step_s).ceil() as usize;
        let [short, long] = [lag, 2 * lag].map(|lag| {
            let runs = self.residuals_rad.windows(2 * lag + 1);
            let second_differences = runs.map(|it| (it[0] - 2.0 * it[lag] + it[2 * lag]).powi(2));
            (second_differences.len() > 0)
                .then(|| second_differences.clone().sum::<f64>() / second_differences.len() as f64)
        });
        Some((long? - short?) / (2.0 * lag as f64 * self.step_s * TAU * TAU * self.tone_hz))
    }
}
