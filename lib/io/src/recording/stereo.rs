//! Decides what two channels of real numbers hold: the I and Q of one signal, or detected audio.
//!
//! If both channels carry the same audio, at any two gains, their covariance matrix has only one significant
//! eigenvalue. The I and Q of a rotating carrier give two. A WAV file with two signals is always IQ.
//!
//! Two real channels of SigMF may also be two separate detectors, so they must show one of two signs of a carrier:
//!
//! - It rotates fast. Then I and Q are equal in power and symmetric about their mean, which the one-sided pulses of a
//!   detector are not.
//! - It rotates slowly. Then I and Q are the same pulses for a while, and their correlation changes its sign whenever
//!   the carrier crosses an axis. That of two detectors keeps its sign, or is weak.

use super::convert::{Converter, Pick};
use super::description::ReadOptions;
use super::layout::{Channels, Layout};
use super::medium::Medium;
use super::sample_type::SampleType;
use crate::{Result, Setting};

/// A file is sampled in this many places, so that a silent start, or a carrier whose phase stands still for a
/// while, does not decide.
const PLACES: u64 = 16;
/// Up to 600 kS/s, this is longer than the 45 ms for which a beacon may be silent.
const FRAMES_PER_PLACE: u64 = 1 << 15;
/// A pipe or a long packed file is judged by this much of its start.
const PIPE_S: f64 = 0.25;
/// A power 30 dB below the signal's counts as none, which allows for a sound card's noise. No radio holds a carrier's
/// phase still enough for IQ to pass this test. The figure is an engineering estimate, and the test
/// `detected_audio_in_one_channel_or_two` checks it.
const NEGLIGIBLE: f64 = 1e-3;
/// The greatest ratio between the powers of I and Q, 3 dB. A radio's imbalance is well below 1 dB.
const MOST_IMBALANCE: f64 = 2.0;
/// The greatest skewness of I or Q, for which a rotating carrier gives 0. Pulses that are on for the share d of the
/// time give (1 - 2d) / √(d (1 - d)), which is 0.25 at a beacon's d of 7/16, and more if its tones are unequal.
const MOST_SKEWNESS: f64 = 0.1;

/// The short-time correlation is taken over this long: a few pulses, and little rotation up to an offset of 50 Hz.
const WINDOW_S: f64 = 0.002;
/// The least mean magnitude of that correlation for I and Q. Two square waves of unrelated phase give 0.5.
const LEAST_CORRELATION: f64 = 0.7;
/// The correlation has changed its sign if its rarer sign has this share of the sum, which is more than noise gives.
const LEAST_SIGN_SHARE: f64 = 0.02;

/// Sets the channels, the pick and the sample type of a `layout` with two real channels. `is_named_iq` says that the
/// file's name is one that only IQ recordings get.
pub(super) fn tell_audio_from_iq(
    medium: &mut Medium,
    layout: &mut Layout,
    options: &ReadOptions,
    is_named_iq: bool,
) -> Result<()> {
    let Some(stated) = layout.claims.sample_type else { return Ok(()) };
    let may_be_separate =
        layout.channels == Channels::Samples(2) && !stated.complex && options.channel.is_none();
    if layout.channels != Channels::Stereo && !may_be_separate {
        return Ok(());
    }
    let audio = SampleType { complex: false, ..stated };
    let is_iq = match options.sample_type {
        Some(given) => given.complex,
        None if is_named_iq => true,
        None => {
            let ([values, steps], correlation) = statistics(medium, layout, audio)?;
            if let Some(pick) = values.single_signal().or(steps.single_signal()) {
                (layout.channels, layout.pick, layout.claims.sample_type) =
                    (Channels::Stereo, pick, Some(audio));
                return Ok(());
            }
            let shows_carrier = values.show_fast_carrier() || correlation.shows_slow_carrier();
            if may_be_separate && shows_carrier {
                layout.warnings.push(format!(
                    "its two real channels are read as I and Q; if the first is audio, give {} {audio}",
                    Setting::SampleType
                ));
            }
            !may_be_separate || shows_carrier
        }
    };
    if is_iq {
        (layout.channels, layout.claims.sample_type) =
            (Channels::Stereo, Some(SampleType { complex: true, ..stated }));
    }
    Ok(())
}

/// Sums over pairs of values, each about the mean of its place, so that a channel's DC offset does not count.
#[derive(Default)]
struct Moments {
    count: f64,
    squares: [f64; 2],
    cubes: [f64; 2],
    products: f64,
}

impl Moments {
    fn add(&mut self, pairs: impl Iterator<Item = [f32; 2]> + Clone) {
        let finite =
            pairs.filter(|pair| pair.iter().all(|it| it.is_finite())).map(|pair| pair.map(f64::from));
        let count = finite.clone().count() as f64;
        let means = [0, 1].map(|channel| finite.clone().map(|pair| pair[channel]).sum::<f64>() / count);
        for pair in finite.map(|pair| [pair[0] - means[0], pair[1] - means[1]]) {
            self.products += pair[0] * pair[1];
            for (channel, value) in pair.into_iter().enumerate() {
                self.squares[channel] += value.powi(2);
                self.cubes[channel] += value.powi(3);
            }
        }
        self.count += count;
    }

    /// Where the signal is, if both channels carry only one.
    fn single_signal(&self) -> Option<Pick> {
        let [left, right] = self.squares;
        // The eigenvalues of the covariance matrix are mean ± spread.
        let (mean, spread) = ((left + right) / 2.0, ((left - right) / 2.0).hypot(self.products));
        let are_equal = left + right - 2.0 * self.products < NEGLIGIBLE * (left + right);
        let pick = if are_equal { Pick::Mean } else { Pick::Channel(usize::from(right > left)) };
        (mean - spread < NEGLIGIBLE * (mean + spread)).then_some(pick)
    }

    fn show_fast_carrier(&self) -> bool {
        let [left, right] = self.squares;
        let skewness =
            |channel: usize| self.cubes[channel] * self.count.sqrt() / self.squares[channel].powf(1.5);
        left.max(right) < MOST_IMBALANCE * left.min(right)
            && skewness(0).abs().max(skewness(1).abs()) < MOST_SKEWNESS
    }
}

/// The covariance of the two channels in short windows, summed by its sign.
#[derive(Default)]
struct ShortTimeCorrelation {
    positive: f64,
    negative: f64,
    /// What the two would add up to if the correlation were ±1 in every window.
    greatest: f64,
}

impl ShortTimeCorrelation {
    fn add(&mut self, left: &[f32], right: &[f32]) {
        let mut window = Moments::default();
        window.add(left.iter().zip(right).map(|(left, right)| [*left, *right]));
        self.positive += window.products.max(0.0);
        self.negative -= window.products.min(0.0);
        self.greatest += (window.squares[0] * window.squares[1]).sqrt();
    }

    fn shows_slow_carrier(&self) -> bool {
        let both = self.positive + self.negative;
        both > LEAST_CORRELATION * self.greatest && self.positive.min(self.negative) > LEAST_SIGN_SHARE * both
    }
}

/// The moments of the samples, and those of the steps between them, in which mains hum on an open input hardly counts.
fn statistics(
    medium: &mut Medium,
    layout: &Layout,
    audio: SampleType,
) -> Result<([Moments; 2], ShortTimeCorrelation)> {
    let frame_bytes = 2 * audio.bytes();
    let first_byte = layout.data_start.saturating_add(layout.captures[0].header_bytes);
    let (mut values, mut steps) = (Moments::default(), Moments::default());
    let mut correlation = ShortTimeCorrelation::default();
    let window = ((WINDOW_S * layout.claims.sample_rate_hz.unwrap_or(48e3)) as usize).max(1);
    for (first, count) in places(medium, layout, frame_bytes as u64) {
        let offset = first_byte.saturating_add(first * frame_bytes as u64);
        let bytes = medium.bytes_at(offset, count as usize * frame_bytes)?;
        let [left, right] = [0, 1].map(|channel| {
            let mut values = vec![0f32; bytes.len() / frame_bytes];
            Converter { stored: audio, frame_bytes, pick: Pick::Channel(channel), swap_iq: false }
                .convert(&bytes, bytemuck::cast_slice_mut(&mut values));
            values
        });
        values.add(left.iter().zip(&right).map(|(left, right)| [*left, *right]));
        steps.add(
            left.windows(2)
                .zip(right.windows(2))
                .map(|(left, right)| [left[1] - left[0], right[1] - right[0]]),
        );
        left.chunks(window).zip(right.chunks(window)).for_each(|(left, right)| correlation.add(left, right));
    }
    Ok(([values, steps], correlation))
}

/// The first frame and the number of frames of each place that is sampled.
fn places(medium: &Medium, layout: &Layout, frame_bytes: u64) -> Vec<(u64, u64)> {
    let bytes = layout.data_bytes.map(|bytes| bytes.saturating_sub(layout.captures[0].header_bytes));
    // A header between two captures would be taken for samples.
    let next_header = layout.captures[1..].iter().find(|capture| capture.header_bytes > 0);
    let frames = bytes.map_or(u64::MAX, |bytes| bytes / frame_bytes);
    let frames = next_header.map_or(frames, |capture| frames.min(capture.first_sample));
    if medium.length().is_none() {
        let wanted = (PIPE_S * layout.claims.sample_rate_hz.unwrap_or(f64::MAX)) as u64;
        return vec![(0, wanted.min(frames).min(PLACES * FRAMES_PER_PLACE))];
    }
    let spacing = frames.div_ceil(PLACES).max(FRAMES_PER_PLACE);
    let firsts = (0..PLACES).map(|place| place * spacing).take_while(|first| *first < frames);
    firsts.map(|first| (first, FRAMES_PER_PLACE.min(frames - first))).collect()
}
