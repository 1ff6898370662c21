//! Measures one burst: its fundamental, the noise on that, and what else the burst holds.

use std::f64::consts::PI;
use std::ops::Range;

use prmg_dsp::RunningMedian;

use super::burst::{Measurement, Shape};
use super::fit::{Fitter, PulseFit};
use super::periodogram::{NOISE_BAND_HZ, Periodogram};
use super::spurs::Spurs;
use super::tone_track::ToneTrack;
use crate::signal::Tone;
use crate::stream::{BurstTiming, Detected, Recovery};

/// Harmonics and spurious lines are looked at up to here, or up to the end of the tuner's passband.
const TOP_HZ: f64 = 9e3;
/// The silence is short, and so is measured over a wider band, which stays clear of a sound card's droop.
const SILENCE_REACH_HZ: f64 = 1200.0;
const LOWEST_SILENCE_HZ: f64 = 600.0;
/// A quantity counts as real if it stands this many standard deviations out of the noise.
const SIGMAS: f64 = 4.5;
/// For a duty cycle d, the mean over the fundamental is πd / (2 sin πd), and the second harmonic over the
/// fundamental is cos πd. These are their ranges for 30 to 70 %.
const MEAN_SHARE: Range<f64> = 0.58..1.36;
const MOST_SECOND_HARMONIC: f64 = 0.6;

/// What is remembered of one tone's earlier bursts: a little under two seconds.
#[derive(Default)]
struct ToneMemory {
    burst_densities: RunningMedian<21>,
    silence_densities: RunningMedian<21>,
    tone_hz: RunningMedian<9>,
}

impl ToneMemory {
    fn tone_hz(&self, tone: Tone) -> f64 {
        if self.tone_hz.is_empty() { tone.hz() } else { self.tone_hz.median().into() }
    }

    /// Takes the noise densities of a burst and of the silence before it, if they are `sound`. Gives the usual one.
    fn learn_noise(&mut self, in_burst: f64, in_silence: Option<f64>, sound: bool) -> f64 {
        if sound {
            self.burst_densities.push(in_burst as f32);
            in_silence.into_iter().for_each(|density| self.silence_densities.push(density as f32));
        }
        if self.burst_densities.is_empty() { in_burst } else { self.noise_density() }
    }

    /// The median noise density, which passing interference does not raise. The bursts measure it best. But
    /// jitter and ripple raise their noise floor, and then that of the silence before them is nearer the truth.
    fn noise_density(&self) -> f64 {
        let [burst, silence] = [&self.burst_densities, &self.silence_densities].map(RunningMedian::median);
        let chance_ratio = 1.5 + 3.0 / (self.silence_densities.len() as f32).sqrt();
        // A file without noise still has the rounding of its bursts.
        if burst > chance_ratio * silence { silence.max(1e-3 * burst) } else { burst }.into()
    }
}

pub(super) struct Meter {
    rate_hz: f64,
    fitter: Fitter,
    residual: Periodogram,
    silence: Periodogram,
    memories: [ToneMemory; 2],
}

impl Meter {
    pub fn new(rate_hz: f64) -> Self {
        let (fitter, residual, silence, memories) = Default::default();
        Self { rate_hz, fitter, residual, silence, memories }
    }

    /// `samples` are the envelope inside the burst, and `silence` some of it before. Nothing is learnt
    /// from them unless they are `sound`.
    pub fn measure(
        &mut self,
        timing: &BurstTiming,
        samples: &[f32],
        silence: &[f32],
        detected: &Detected,
        sound: bool,
    ) -> Measurement {
        let (tone, top_hz) = (timing.tone, TOP_HZ.min(0.45 * self.rate_hz));
        let found_hz = self.visible_tone_hz(tone, samples);
        let fitted_hz = found_hz.unwrap_or_else(|| self.memories[tone.index()].tone_hz(tone));
        let fit =
            self.fitter.fit(samples, &detected.quadrature, fitted_hz, self.rate_hz, top_hz + 0.3 * tone.hz());
        self.residual.measure(fit.residual, self.rate_hz);
        let residual = &self.residual;
        let rectified =
            if let Recovery::Rectified(rectified) = detected.recovery { Some(rectified) } else { None };
        let noise_density = rectified.map(|it| it.output_density).unwrap_or_else(|| {
            let in_burst = residual.noise_density(fitted_hz, NOISE_BAND_HZ);
            let in_silence = (silence.len() as f64 * LOWEST_SILENCE_HZ > self.rate_hz).then(|| {
                self.silence.measure(silence, self.rate_hz);
                let middle_hz = fitted_hz.max(LOWEST_SILENCE_HZ + SILENCE_REACH_HZ);
                self.silence.noise_density(middle_hz, 0.0..SILENCE_REACH_HZ)
            });
            self.memories[tone.index()].learn_noise(in_burst, in_silence, sound)
        });
        let noise_sigma = rectified.map_or((noise_density / fit.length_s).sqrt(), |it| it.noise_sigma);
        let stretch = rectified.map_or(1.0, |it| it.stretch);

        let is_iq = !detected.quadrature.is_empty();
        let is_rectified = matches!(detected.recovery, Recovery::Followed | Recovery::Rectified(_));
        let track = ToneTrack::new(&fit, noise_sigma * stretch, is_rectified);
        // Sidebands that are not mirror images put a part of the fundamental into the quadrature channel.
        let in_quadrature = Some(fit.quadrature.norm())
            .filter(|part| detected.recovery == Recovery::Coherent && *part > SIGMAS * noise_sigma);
        let amplitude =
            without_rice_bias(track.amplitude.hypot(in_quadrature.unwrap_or(0.0)), noise_sigma, is_iq);
        let tone_hz = found_hz
            .filter(|_| amplitude > SIGMAS * noise_sigma)
            .map(|hz| hz + track.cycles_per_burst * self.rate_hz / samples.len() as f64);
        if let Some(tone_hz) = tone_hz.filter(|_| sound) {
            self.memories[tone.index()].tone_hz.push(tone_hz as f32);
        }

        let other = &self.memories[tone.other().index()];
        let spurs = Spurs::new(residual, other.tone_hz(tone.other()), top_hz, noise_density, is_iq);
        let middle_s = (timing.inside.start + timing.inside.end - 1) as f64 / 2.0 / self.rate_hz;
        Measurement {
            tone,
            amplitude,
            noise_sigma,
            profile: track.profile.map(|point| point / stretch as f32),
            length_frames: samples.len() as f64 / self.rate_hz * timing.frame_hz,
            detector_sigma: detected.detector_sigma,
            leak: detected.leak,
            is_phase_blind: rectified.is_some_and(|it| it.is_passband_flat),
            other_tone: spurs.other_tone.amplitude,
            other_tone_noise: (other.noise_density().max(noise_density) * residual.bandwidth_hz).sqrt(),
            carrier_pull: if is_iq { spurs.carrier_pull(amplitude) } else { 0.0 },
            spurious: spurs
                .beyond_ripple(amplitude)
                .max(misshapen(&fit, amplitude, is_iq) - SIGMAS * noise_sigma),
            shape: if amplitude > 2.0 * SIGMAS * noise_sigma { shape(&fit, is_iq) } else { Shape::Unknown },
            height: pulse_height(amplitude, fit.harmonics[1].norm(), noise_sigma),
            noise_density: rectified.map_or(noise_density, |it| it.input_density),
            tone_hz,
            frame_hz: timing.frame_hz,
            carrier_offset_hz: detected.carrier_offset_hz,
            carrier_phase: detected.carrier_phase.map(|phase| (middle_s, phase)),
        }
    }

    /// The pulse rate, if the tone stands out of the noise that its earlier bursts had.
    fn visible_tone_hz(&mut self, tone: Tone, samples: &[f32]) -> Option<f64> {
        let (found_hz, amplitude) = self.fitter.find_tone(samples, tone.hz(), self.rate_hz);
        let variance = self.memories[tone.index()].noise_density() * self.rate_hz / samples.len() as f64;
        (amplitude > SIGMAS * variance.sqrt()).then_some(found_hz)
    }
}

/// Removes the Rice bias: noise lengthens a vector whose angle is fitted.
///
/// Each fitted angle, here the tone's phase and its frequency, adds σ² to the square of the mean. For IQ
/// the carrier's phase and frequency are fitted too, and each takes 8/π² σ² away, which leaves 0.4 σ².
/// The further term is fitted, so that an absent tone mostly comes out as zero; the tests
/// `one_tone_alone_reads_full_scale_from_the_first_frame` and `a_weak_signal_is_read_without_bias` hold it.
fn without_rice_bias(amplitude: f64, sigma: f64, is_iq: bool) -> f64 {
    let when_faint = 3.0 * (-(amplitude / (2.6 * sigma)).powi(4)).exp();
    let variances = if is_iq { 0.4 } else { 2.0 } + if when_faint.is_finite() { when_faint } else { 0.0 };
    (amplitude * amplitude - variances * sigma * sigma).max(0.0).sqrt()
}

/// How far the mean and the second harmonic lie from those of any pulse train. Audio may have lost its mean.
fn misshapen(fit: &PulseFit, amplitude: f64, is_iq: bool) -> f64 {
    let mean = fit.mean.abs();
    let of_mean = (mean - MEAN_SHARE.end * amplitude).max(MEAN_SHARE.start * amplitude - mean);
    (fit.harmonics[1].norm() - MOST_SECOND_HARMONIC * amplitude).max(if is_iq { of_mean } else { 0.0 })
}

fn shape(fit: &PulseFit, is_iq: bool) -> Shape {
    let [first, second, third] = fit.harmonics;
    if is_iq {
        return Shape::SidebandImbalance((fit.quadrature / first).im);
    }
    // The third harmonic of square pulses is sin 3πd / (3 sin πd) = (4 cos² πd - 1) / 3 of the fundamental.
    // Near a duty of a third they have none to compare with, and the least share stands in.
    let square = ((4.0 * second.norm_sqr() / first.norm_sqr() - 1.0) / 3.0).min(-0.1);
    Shape::ThirdHarmonic(third / first.powi(3) * first.norm_sqr() / square)
}

/// For a duty cycle d the fundamental is 2/π·sin πd of the height, and the second harmonic is
/// cos πd of the fundamental.
fn pulse_height(amplitude: f64, second_harmonic: f64, sigma: f64) -> f64 {
    let cos2 = (second_harmonic.powi(2) - 2.0 * sigma * sigma) / amplitude.powi(2);
    PI / 2.0 * amplitude / (1.0 - cos2.max(0.0).min(MOST_SECOND_HARMONIC.powi(2))).sqrt()
}
