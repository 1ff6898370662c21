//! Tests whether the tracked channel is an IQ image, by a least-squares fit to the channel at the mirror
//! frequency.
//!
//! A radio whose I and Q are not quite balanced gives s + ε·conj(s) for a signal s. So an image is ε times
//! the conjugate of the mirror channel, sample for sample, whatever the carrier's phase does. A true beacon
//! has its own oscillator and its own RDA, so no single ε fits it.
//!
//! The fit is made frame by frame, on the FFT bins around the tones' sidebands. That leaves out unmodulated
//! carriers and the DC spike. The tuner holds the channel's samples back until their frame has been judged.

use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Downconverter, Spectrum, fft_length_near, noise_floor};

use super::rates::RatePlan;
use crate::signal::{FRAME_S, Tone};

/// The fit uses the bins within this distance of each sideband, which is halfway to the other tone.
const HALF_BAND_HZ: f64 = 400.0;
/// A frame's ends are tapered over this many samples. That keeps out the leakage of a strong carrier, and the
/// click with which the converters start.
const TAPER_SAMPLES: f32 = 64.0;
/// The power that the fit must explain, as a multiple of the noise power in one bin. On noise alone, one
/// complex factor explains more than x times that with the probability exp(-x). The faintest image that would
/// give a valid row, at 33.5 dB-Hz, reaches 31.
const SIGNIFICANT: f32 = 12.0;
/// The lower threshold that applies after a frame that was an image (hysteresis).
const STILL_SIGNIFICANT: f32 = 4.0;
/// The largest fitted |ε| that counts as an image. A radio with only 10 dB of image rejection has |ε| = 0.32.
/// It mirrors its noise too, which raises the fitted factor of a faint image by up to a half.
const MOST_IMAGE_FACTOR: f32 = 0.5;
/// An image's RDA, as a fraction, may differ from its beacon's by this much, since ε varies with frequency.
const RDA_TOLERANCE: f32 = 0.01;
/// The mirror channel needs this many times the channel's power to be the source of an image. The ratio is
/// low because noise adds to both: the faintest readable image of a radio with the poorest rejection gives
/// under 3.
const SOURCE_POWER_RATIO: f32 = 1.5;
/// The test ends after more than this many empty frames in a row. The follower restarts it when the signal
/// returns.
const MOST_EMPTY_FRAMES: u32 = 2;

/// What one frame of the channel holds.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Image,
    /// Not an image, but the mirror channel is stronger. If this beacon goes off, an image may be left in its
    /// place, so the test goes on.
    BesideSource,
    /// A signal that is not much weaker than the mirror channel, and so cannot be its image. The test ends.
    Alone,
    /// No line stands out of the noise, and the mirror is no stronger.
    Empty,
}

pub(super) struct ImageTest {
    /// Downconverters for the channel and for its mirror. The test has its own pair, so that their mixers'
    /// phases stay exactly opposite.
    converters: [Downconverter; 2],
    /// Their output from the position `start` on.
    channels: [Vec<Complex32>; 2],
    spectrum: Spectrum,
    start: u64,
    /// The channel's samples from this position on wait for a verdict.
    held_from: u64,
    /// The latest verdict other than [`Verdict::Empty`].
    verdict: Option<Verdict>,
    empty_frames: u32,
}

impl ImageTest {
    /// For a channel at `offset_hz`, which is to be judged from the position `held_from` on. `kept` is the
    /// input from the position `start` up to the present. Gives `None` behind a filter bank, where the
    /// input does not hold the mirror frequency.
    pub fn new<'a>(
        plan: RatePlan,
        offset_hz: f64,
        held_from: u64,
        start: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Option<Self> {
        let mut test = (plan.spike_hz == 0.0).then(|| Self {
            converters: [offset_hz, -offset_hz].map(|offset_hz| plan.converter(offset_hz)),
            channels: Default::default(),
            spectrum: Spectrum::new(fft_length_near(FRAME_S * plan.narrow_rate_hz())),
            start,
            held_from,
            verdict: None,
            empty_frames: 0,
        })?;
        kept.for_each(|bytes| test.push(bytes));
        Some(test)
    }

    pub fn push(&mut self, bytes: &[u8]) {
        for (converter, channel) in self.converters.iter_mut().zip(&mut self.channels) {
            converter.push(bytes, channel);
        }
    }

    /// Follows the channel to `offset_hz`.
    pub fn tune(&mut self, offset_hz: f64) {
        self.converters[0].tune(offset_hz);
        self.converters[1].tune(-offset_hz);
    }

    pub fn is_image(&self) -> bool {
        self.verdict == Some(Verdict::Image)
    }

    pub fn held_from(&self) -> u64 {
        self.held_from
    }

    /// Judges the whole frames that have arrived, and appends the ranges of the tuner's output that are an
    /// image to `images`. Returns false when the test can end, because nothing at the mirror frequency could
    /// cause one.
    pub fn goes_on(&mut self, images: &mut Vec<Range<u64>>) -> bool {
        while self.channels[0].len() >= self.spectrum.len() {
            match self.judge_frame() {
                Verdict::Empty => self.empty_frames += 1,
                verdict => (self.verdict, self.empty_frames) = (Some(verdict), 0),
            }
            if self.verdict.is_some() {
                self.release_judged(images);
            }
            if self.verdict == Some(Verdict::Alone) || self.empty_frames > MOST_EMPTY_FRAMES {
                return false;
            }
        }
        true
    }

    /// Ends the test. A remaining part of a frame gets the last verdict, or is judged by itself if there is
    /// none.
    pub fn conclude(mut self, images: &mut Vec<Range<u64>>) {
        if self.goes_on(images) {
            self.verdict = self.verdict.or_else(|| Some(self.judge_frame()));
            self.start += self.channels[0].len() as u64;
            self.release_judged(images);
        }
    }

    /// Releases the samples that have been judged, and notes them in `images` if they are an image.
    fn release_judged(&mut self, images: &mut Vec<Range<u64>>) {
        images.extend(self.is_image().then_some(self.held_from..self.start));
        self.held_from = self.start;
    }

    /// Takes the oldest frame out of both channels, and judges it.
    fn judge_frame(&mut self) -> Verdict {
        let length = self.spectrum.len();
        let taken = self.channels[0].len().min(length);
        self.start += taken as u64;
        let [own, mirror] = self.channels.each_mut().map(|channel| {
            let mut frame: Vec<_> = channel.drain(..taken).collect();
            for (index, sample) in frame.iter_mut().enumerate() {
                let from_end = index.min(taken - 1 - index) as f32;
                // Dividing by the length keeps the powers of the largest samples finite.
                *sample *= (from_end / TAPER_SAMPLES).min(1.0).powi(2) / length as f32;
            }
            frame.resize(length, Complex32::ZERO);
            self.spectrum.transform(&mut frame);
            frame
        });
        let bin = |hz: f64| (hz * length as f64 / self.converters[0].output_rate_hz()) as usize;
        let tones = Tone::BOTH.map(|tone| {
            let upper = bin(tone.hz() - HALF_BAND_HZ)..bin(tone.hz() + HALF_BAND_HZ);
            let both = upper.flat_map(|bin| [bin, length - bin]);
            // Conjugating a signal also reverses its spectrum.
            both.map(|bin| (own[bin], mirror[length - bin].conj())).collect::<Vec<_>>()
        });
        judge(&tones, if self.is_image() { STILL_SIGNIFICANT } else { SIGNIFICANT })
    }
}

/// Judges one frame. `tones` holds, for each tone's bins, the channel's value and that of the conjugated
/// mirror. `significant` is the detection threshold, as a multiple of the noise power in one bin.
fn judge(tones: &[Vec<(Complex32, Complex32)>; 2], significant: f32) -> Verdict {
    let bins = tones.concat();
    let fit = MirrorFit::new(&bins);
    let residuals: Vec<f32> =
        bins.iter().map(|(own, mirror)| (own - fit.factor * mirror).norm_sqr()).collect();
    let noise = noise_floor(&[&residuals]);
    let residual_power: f32 = residuals.iter().sum();
    let residual_over_noise = residual_power - noise * bins.len() as f32;

    // Fitting each tone with its own factor explains more power than one common factor does. Relative to the
    // common fit, the gain is the square of the difference between the two channels' RDA.
    let gained = tones.iter().map(|bins| MirrorFit::new(bins).explained).sum::<f32>() - fit.explained;
    let has_own_rda =
        gained > (SIGNIFICANT * noise).max(residual_over_noise / 2.0) + RDA_TOLERANCE.powi(2) * fit.explained;
    let is_explained = fit.explained > (significant * noise).max(residual_over_noise) && !has_own_rda;
    let has_source = fit.mirror_power > SOURCE_POWER_RATIO * (fit.explained + residual_power);
    if has_source && is_explained && fit.factor.norm() < MOST_IMAGE_FACTOR {
        Verdict::Image
    } else if has_source {
        Verdict::BesideSource
    } else if fit.explained + residual_over_noise > 2.0 * SIGNIFICANT * noise {
        Verdict::Alone
    } else {
        Verdict::Empty
    }
}

/// Whether a `channel` that shows frames may hold only splatter: high harmonics of an image or of its strong
/// beacon.
///
/// The test is the autocorrelation at a lag of one sample. Splatter fills the channel evenly, so that is near
/// zero. A beacon's power lies near its carrier, which gives 0.9, or 0.25 in the noise at 43 dB-Hz.
pub(super) fn may_be_splatter(channel: &[Complex32]) -> bool {
    let products: f32 = channel.array_windows().map(|[first, next]| (next * first.conj()).re).sum();
    products < 0.25 * channel.iter().map(Complex32::norm_sqr).sum::<f32>()
}

/// The least-squares solution of own = factor · mirror.
struct MirrorFit {
    factor: Complex32,
    /// The part of the channel's power that the fit explains.
    explained: f32,
    mirror_power: f32,
}

impl MirrorFit {
    fn new(bins: &[(Complex32, Complex32)]) -> Self {
        let mirror_power: f32 = bins.iter().map(|(_, mirror)| mirror.norm_sqr()).sum();
        let cross: Complex32 = bins.iter().map(|(own, mirror)| own * mirror.conj()).sum();
        let factor = cross / mirror_power.max(f32::MIN_POSITIVE);
        Self { factor, explained: factor.norm_sqr() * mirror_power, mirror_power }
    }
}
