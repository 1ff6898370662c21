//! Finds the bursts of an excerpt roughly, as the stretches of a spectrogram in which one tone is the strongest.

use std::ops::Range;

use num_complex::Complex32;

use super::excerpt::Excerpt;
use crate::dsp::{Spectrum, hann, median, peak_offset};
use crate::signal::Tone;

/// The window parts the two tones, and is little longer than the silence between them.
const WINDOW_S: f64 = 6e-3;
const HOP_S: f64 = 1e-3;
/// Where each tone is sought, in the order of [`Tone::BOTH`].
const BANDS_HZ: [Range<f64>; 2] = [1650.0..2700.0, 950.0..1650.0];
/// The second harmonic of short pulses of the low tone is nearly as strong as its fundamental.
const HIGH_OVER_LOW_POWER: f32 = 1.5;
/// A tone has this many times the power of the noise, and this share of the strongest tone's.
const TONE_OVER_NOISE: f32 = 7.0;
const LEAST_POWER_SHARE: f32 = 1e-6;
/// Noise may hide a tone for this many hops.
const MOST_MISSED_HOPS: usize = 3;
/// A peak that moves by more is another line, such as the splash of a strong burst's edge.
const MOST_STEP_HZ: f32 = 120.0;
/// A burst ends where its power has fallen to this share.
const END_POWER_SHARE: f32 = 0.15;
const LENGTHS_S: Range<f64> = 8e-3..0.12;
/// The polarity of audio counts as known if the mean level and the tone's amplitude correlate this well.
const LEAST_CORRELATION: f64 = 0.4;

/// A burst, to within a few milliseconds and some 30 Hz.
pub(super) struct Span {
    pub tone: Tone,
    pub tone_hz: f64,
    pub times_s: Range<f64>,
}

/// One column of the spectrogram.
struct Look {
    time_s: f64,
    mean: f32,
    /// The strongest line.
    tone: Tone,
    tone_hz: f32,
    power: f32,
}

pub(super) struct Survey {
    /// The magnitude of the narrow channel, or the audio with its pulses upwards. It is real.
    pub envelope: Vec<Complex32>,
    pub spans: Vec<Span>,
    /// Power per hertz, as of complex noise. It may be up to 4 dB too high, and more on a very clean signal.
    pub noise_density: f64,
    /// -1 for inverted audio, and otherwise 1. `None` for audio that does not show which way up it is.
    pub polarity: Option<f64>,
}

impl Survey {
    pub fn of(excerpt: &Excerpt) -> Self {
        let is_audio = excerpt.offset_hz.is_none();
        let detect = |sample: &Complex32| if is_audio { sample.re } else { sample.norm_sqr().sqrt() };
        let mut envelope: Vec<_> = excerpt.narrow.iter().map(detect).map(Complex32::from).collect();
        let (looks, noise_power) = spectrogram(&envelope, excerpt);
        let correlation = if is_audio { polarity(&looks) } else { 1.0 };
        if correlation < 0.0 {
            envelope.iter_mut().for_each(|sample| *sample = -*sample);
        }
        let strongest = looks.iter().map(|look| look.power).fold(0.0, f32::max);
        let least_power = (TONE_OVER_NOISE * noise_power).max(LEAST_POWER_SHARE * strongest);
        let heard: Vec<_> = looks.into_iter().filter(|look| look.power > least_power).collect();
        let longest_step_s = (MOST_MISSED_HOPS as f64 + 1.5) * HOP_S;
        let runs = heard.chunk_by(|a, b| {
            (b.tone_hz - a.tone_hz).abs() < MOST_STEP_HZ && b.time_s - a.time_s < longest_step_s
        });
        Self {
            envelope,
            spans: runs.filter_map(span_of).collect(),
            // A Hann window gathers 1.5 bins of noise. The real part has half the power, and is doubled.
            noise_density: f64::from(noise_power) * WINDOW_S / 3.0,
            polarity: (correlation.abs() > LEAST_CORRELATION).then(|| correlation.signum()),
        }
    }
}

/// The looks, and the noise in a bin. Powers are the squares of a sine wave's amplitude.
fn spectrogram(envelope: &[Complex32], excerpt: &Excerpt) -> (Vec<Look>, f32) {
    let rate_hz = excerpt.rate_hz;
    let (window, hop) = (hann((WINDOW_S * rate_hz) as usize), (HOP_S * rate_hz).round() as usize);
    let mut spectrum = Spectrum::new((3 * window.len() / 2).next_power_of_two());
    let (bin_hz, scale) = (rate_hz / spectrum.len() as f64, 2.0 / window.len() as f32);
    let bands = BANDS_HZ
        .map(|band_hz| (band_hz.start / bin_hz).ceil() as usize..(band_hz.end / bin_hz).ceil() as usize);
    let (mut looks, mut cells, mut bins) = (Vec::new(), Vec::new(), Vec::new());
    for (samples, start) in envelope.windows(window.len()).zip(0usize..).step_by(hop) {
        let time_s = (start + window.len() / 2) as f64 / rate_hz;
        let mean =
            scale * samples.iter().zip(&window).map(|(sample, weight)| sample.re * weight).sum::<f32>();
        bins.clear();
        bins.extend(
            samples.iter().zip(&window).map(|(sample, weight)| (sample - mean) * (2.0 * scale * weight)),
        );
        bins.resize(spectrum.len(), Complex32::ZERO);
        spectrum.transform(&mut bins);
        let power = |bin: usize| bins[bin].norm_sqr();
        let [high, low] =
            bands.clone().map(|band| band.max_by(|a, b| power(*a).total_cmp(&power(*b))).unwrap_or(1));
        let is_high = power(high) > HIGH_OVER_LOW_POWER * power(low);
        let (tone, bin) = if is_high { (Tone::Hz2100, high) } else { (Tone::Hz1300, low) };
        let [before, peak, after] = [bin - 1, bin, bin + 1].map(|bin| f64::from(power(bin)).ln());
        let tone_hz = ((bin as f64 + peak_offset(before, peak, after)) * bin_hz) as f32;
        looks.push(Look { time_s, mean, tone, tone_hz, power: power(bin) });
        // Zeros that stand in for lost samples are no measure of the noise.
        cells.extend((bands[1].start..bands[0].end).map(power).filter(|power| *power > 0.0));
    }
    // A tenth of an exponential distribution lies below 0.105 of its mean. Most cells hold no tone.
    let tenth = cells.len() / 10;
    let noise_power =
        if tenth == 0 { 0.0 } else { *cells.select_nth_unstable_by(tenth, f32::total_cmp).1 / 0.105 };
    (looks, noise_power)
}

/// The correlation between the steps of the mean and those of the tone's amplitude. Both rise when a burst
/// begins, even behind a sound card's coupling, unless the audio is inverted.
fn polarity(looks: &[Look]) -> f64 {
    let steps = looks.windows(2).map(|pair| {
        [pair[1].mean - pair[0].mean, pair[1].power.sqrt() - pair[0].power.sqrt()].map(f64::from)
    });
    let [both, means, tones] = steps.fold([0.0; 3], |sums, [mean, tone]| {
        [sums[0] + mean * tone, sums[1] + mean * mean, sums[2] + tone * tone]
    });
    both / (means * tones).sqrt()
}

fn span_of(run: &[Look]) -> Option<Span> {
    let middle = |looks: &[Look], of: fn(&Look) -> f32| median(&mut looks.iter().map(of).collect::<Vec<_>>());
    let strongest = run.iter().map(|look| look.power).fold(0.0, f32::max);
    let is_inside = |look: &Look| look.power > END_POWER_SHARE * END_POWER_SHARE * strongest;
    let run = &run[run.iter().position(is_inside)?..=run.iter().rposition(is_inside)?];
    let least_power = END_POWER_SHARE * middle(run, |look| look.power);
    let is_inside = |look: &Look| look.power > least_power;
    let run = &run[run.iter().position(is_inside)?..=run.iter().rposition(is_inside)?];
    let times_s = run[0].time_s..run[run.len() - 1].time_s;
    let span = Span { tone: run[0].tone, tone_hz: middle(run, |look| look.tone_hz).into(), times_s };
    LENGTHS_S.contains(&(span.times_s.end - span.times_s.start)).then_some(span)
}
