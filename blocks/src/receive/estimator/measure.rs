//! Measures one burst, and works out how much of it is not what a beacon sends.
//!
//! Every test first asks whether noise could explain what it sees, and only then says how large the
//! thing is. Whether that size matters is for the RDA computer to say, which sees both tones.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::burst::Measurement;
use super::fit::{Fit, find_tone};
use super::leftover::{Leftover, NOISE_REACH_HZ};
use super::nearby::Nearby;
use crate::dsp::{History, Spectrum};
use crate::signal::TONE_TOLERANCE;
use crate::stream::{BurstTiming, Detected};

/// No burst is longer, with any frame that is accepted.
const LONGEST_BURST_S: f64 = 0.05;
/// Leftover is looked at up to here, or up to the end of the tuner's passband.
const TOP_HZ: f64 = 9e3;
/// Noise alone exceeds these multiples of its floor in about one burst of ten thousand.
const LINE_OVER_FLOOR: f64 = 14.0;
const ANY_LINE_OVER_FLOOR: f64 = 18.0;
const BAND_OVER_FLOOR: f64 = 1.4;
const SIGMAS: f64 = 4.5;
/// A tone shows its own frequency from this many standard deviations up.
const TONE_SIGMAS: f64 = 4.5;
/// A pulse train's mean over its fundamental, for duty cycles from 30 to 70 %; and the most that its
/// second harmonic can be.
const MEAN_SHARE: std::ops::Range<f64> = 0.58..1.36;
const MOST_SECOND_HARMONIC: f64 = 0.6;
/// A passband that slopes makes the sidebands unequal, harmlessly: up to this share per hertz of tone.
const STEEPEST_SLOPE_PER_HZ: f64 = 5e-5;

/// What is remembered of one tone's earlier bursts: a little under two seconds.
#[derive(Default)]
struct Memory {
    noise_density: History<21>,
    quadrature_density: History<21>,
    slope_per_hz: History<21>,
    tone_hz: History<9>,
    nearby: Nearby,
}

pub(super) struct Meter {
    rate_hz: f64,
    spectra: Vec<Spectrum>,
    memories: [Memory; 2],
}

impl Meter {
    pub fn new(rate_hz: f64) -> Self {
        let longest = ((LONGEST_BURST_S * rate_hz) as usize).next_power_of_two();
        let spectra = [longest / 2, longest].map(Spectrum::new).into();
        Self { rate_hz, spectra, memories: Default::default() }
    }

    /// The slope that both tones agree on. At the edge of a filter they differ, and RDA suffers.
    fn passband_slope_per_hz(&self) -> f64 {
        let known = self.memories.iter().filter(|memory| memory.slope_per_hz.len() >= 2);
        let gentlest =
            known.map(|memory| memory.slope_per_hz.median()).min_by(|a, b| a.abs().total_cmp(&b.abs()));
        f64::from(gentlest.unwrap_or(0.0)).clamp(-STEEPEST_SLOPE_PER_HZ, STEEPEST_SLOPE_PER_HZ)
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
        let (tone, rate_hz) = (timing.tone, self.rate_hz);
        let slope_per_hz = self.passband_slope_per_hz();
        let memory = &mut self.memories[tone.index()];
        let top_hz = TOP_HZ.min(0.45 * rate_hz);

        let (found_hz, found_amplitude) = find_tone(samples, tone.hz(), rate_hz);
        let known_variance = f64::from(memory.noise_density.median()) * rate_hz / samples.len() as f64;
        let shows_itself = found_amplitude > TONE_SIGMAS * known_variance.sqrt();
        let fitted_hz = match memory.tone_hz.len() {
            _ if shows_itself => found_hz,
            0 => tone.hz(),
            _ => memory.tone_hz.median().into(),
        };
        let fit = Fit::new(samples, &detected.quadrature, fitted_hz, rate_hz, top_hz + 0.3 * tone.hz());
        let is_long = samples.len() > self.spectra[0].len();
        let spectrum = &mut self.spectra[usize::from(is_long)];
        let leftover = Leftover::new(&fit, spectrum, rate_hz);

        let own_floor =
            leftover.floor(fitted_hz, NOISE_REACH_HZ) / (1.0 - 1.0 / (NOISE_REACH_HZ * fit.length_s));
        let floor = remembered_floor(&mut memory.noise_density, own_floor, fit.length_s, sound);
        let noise_sigma = (floor / 2.0).sqrt();
        let is_iq = !detected.quadrature.is_empty();
        let raw_amplitude = if shows_itself { fit.amplitude_on_frequency() } else { fit.fundamental.norm() };
        let across =
            if is_iq { memory.across(&fit, &leftover, slope_per_hz, sound) } else { Across::default() };
        let amplitude = without_noise_bias(raw_amplitude.hypot(across.turned), noise_sigma, is_iq);

        let tone_hz = (shows_itself && amplitude > TONE_SIGMAS * noise_sigma)
            .then(|| fitted_hz + fit.frequency_error_hz());
        let tone_sigma_hz = noise_sigma / amplitude * 12f64.sqrt() / (2.0 * PI * fit.length_s);
        let off_tone = tone_hz
            .is_some_and(|hz| (hz - tone.hz()).abs() > TONE_TOLERANCE * tone.hz() + SIGMAS * tone_sigma_hz);
        if let Some(tone_hz) = tone_hz.filter(|_| sound && !off_tone) {
            memory.tone_hz.push(tone_hz as f32);
        }

        let excess_sigma = memory.nearby.excess_sigma(&fit, &leftover, floor, spectrum, rate_hz);
        let other_tone =
            line_in(&leftover, tone.other().hz(), TONE_TOLERANCE * tone.other().hz(), floor, LINE_OVER_FLOOR);
        let strays = [
            stray_in_band(&leftover, &fit, floor, top_hz),
            misshapen(&fit, amplitude, is_iq) - SIGMAS * noise_sigma,
            other_tone,
            across.asymmetry,
            if off_tone { amplitude } else { 0.0 },
        ];
        let stray = strays.into_iter().fold(0.0, f64::max);
        // A stray signal pulls at the recovered carrier, which costs amplitude in the second order.
        let pull = stray.min(stray * stray / (2.0 * amplitude));
        let along = |change: Complex64| {
            if amplitude > 0.0 { (change * fit.fundamental.conj()).re / raw_amplitude } else { 0.0 }
        };
        Measurement {
            tone,
            amplitude,
            noise_sigma,
            excess_sigma,
            slope_per_s: along(fit.slope_per_s),
            bend_per_s2: along(fit.bend_per_s2),
            bend_sigma_per_s2: noise_sigma * 720f64.sqrt() / (fit.length_s * fit.length_s),
            doubt: across
                .asymmetry
                .max((amplitude - raw_amplitude) / 4.0)
                .max(3.0 * excess_sigma)
                .max(if is_iq { pull } else { 0.0 }),
            other_tone: if is_iq { 0.0 } else { other_tone.min(swing(silence)) },
            stray,
            height: pulse_height(amplitude, fit.second_harmonic, noise_sigma),
            noise_density: floor / 2.0 * fit.length_s,
            tone_hz,
            frame_hz: timing.frame_hz,
            carrier_offset_hz: detected.carrier_offset_hz,
        }
    }
}

/// The usual floor, which a burst of interference does not raise. Until there is enough to go by,
/// the burst's own counts when it is higher.
fn remembered_floor(densities: &mut History<21>, own_floor: f64, length_s: f64, sound: bool) -> f64 {
    if sound {
        densities.push((own_floor / 2.0 * length_s) as f32);
    }
    let usual = 2.0 * f64::from(densities.median()) / length_s;
    if densities.len() < 3 {
        usual.max(own_floor.min(2.0 * usual)).max(if sound { 0.0 } else { own_floor })
    } else {
        usual
    }
}

/// The tone at right angles to the recovered carrier, where a beacon has none; zero if noise explains it.
#[derive(Default)]
struct Across {
    /// The part of the fundamental that one sideband has and the other lacks, beyond the passband's
    /// slope. An interferer on a sideband adds to the amplitude exactly as much as it adds to this.
    asymmetry: f64,
    /// The part that is missing from the envelope because something on the carrier has turned it.
    turned: f64,
}

impl Memory {
    fn across(&mut self, fit: &Fit, leftover: &Leftover, slope_per_hz: f64, sound: bool) -> Across {
        let amplitude = fit.fundamental.norm().max(f64::MIN_POSITIVE);
        let in_step = fit.quadrature * fit.fundamental.conj() / amplitude;
        let share = in_step.im / amplitude;
        let own_floor = leftover.quadrature_floor(fit.tone_hz, NOISE_REACH_HZ);
        let sigma =
            (remembered_floor(&mut self.quadrature_density, own_floor, fit.length_s, sound) / 2.0).sqrt();
        if sound && share.is_finite() && amplitude > 2.0 * SIGMAS * sigma {
            self.slope_per_hz.push((share / fit.tone_hz) as f32);
        }
        let asymmetry = share.abs().min((share - slope_per_hz * fit.tone_hz).abs()) * amplitude;
        let beyond_noise = |size: f64| if size > SIGMAS * sigma { size } else { 0.0 };
        Across { asymmetry: beyond_noise(asymmetry), turned: beyond_noise(in_step.re.abs()) }
    }
}

/// Noise lengthens a vector whose phase and frequency are fitted. For IQ, the noise in the
/// recovered carrier shortens it by nearly as much. An absent tone comes out as zero, mostly.
fn without_noise_bias(amplitude: f64, sigma: f64, is_iq: bool) -> f64 {
    let when_faint = 3.0 * (-(amplitude / (2.6 * sigma)).powi(4)).exp();
    let variances = if is_iq { 0.4 } else { 2.0 } + if when_faint.is_finite() { when_faint } else { 0.0 };
    (amplitude * amplitude - variances * sigma * sigma).max(0.0).sqrt()
}

/// No less than the amplitude of any steady tone in `samples`.
fn swing(samples: &[f32]) -> f64 {
    let (least, most) = samples
        .iter()
        .fold((f32::MAX, f32::MIN), |(least, most), sample| (least.min(*sample), most.max(*sample)));
    if samples.is_empty() { f64::INFINITY } else { 0.6 * f64::from(most - least) }
}

/// The amplitude of the strongest line in a band, if it stands `over_floor` above the noise there.
fn line_in(leftover: &Leftover, middle_hz: f64, reach_hz: f64, floor: f64, over_floor: f64) -> f64 {
    let (line_hz, peak) = leftover.peak(middle_hz, reach_hz);
    let stands_out =
        peak > over_floor * floor && peak > over_floor / 2.0 * leftover.floor(line_hz, NOISE_REACH_HZ);
    if stands_out { (peak - floor).sqrt() } else { 0.0 }
}

/// The one sine wave that would have the power of all the lines left over.
fn stray_in_band(leftover: &Leftover, fit: &Fit, floor: f64, top_hz: f64) -> f64 {
    let half_hz = top_hz / 2.0;
    let (mean, band_floor) = (leftover.mean(half_hz, half_hz), leftover.floor(half_hz, half_hz));
    let strongest = line_in(leftover, half_hz, half_hz, band_floor, ANY_LINE_OVER_FLOOR);
    let floor = floor.max(band_floor);
    strongest.max(if mean > BAND_OVER_FLOOR * floor {
        ((mean - floor) * top_hz * fit.length_s).sqrt()
    } else {
        0.0
    })
}

/// How far the mean and the second harmonic lie from those of any pulse train. Audio may have lost its mean.
fn misshapen(fit: &Fit, amplitude: f64, is_iq: bool) -> f64 {
    let mean = fit.mean.abs();
    let of_mean = (mean - MEAN_SHARE.end * amplitude).max(MEAN_SHARE.start * amplitude - mean);
    (fit.second_harmonic - MOST_SECOND_HARMONIC * amplitude).max(if is_iq { of_mean } else { 0.0 })
}

/// For a duty cycle d the fundamental is 2/π·sin(πd) of the height, and the second harmonic is
/// cos(πd) of the fundamental.
fn pulse_height(amplitude: f64, second_harmonic: f64, sigma: f64) -> f64 {
    let cos2 = (second_harmonic.powi(2) - 2.0 * sigma * sigma) / amplitude.powi(2);
    PI / 2.0 * amplitude / (1.0 - cos2.max(0.0).min(MOST_SECOND_HARMONIC.powi(2))).sqrt()
}
