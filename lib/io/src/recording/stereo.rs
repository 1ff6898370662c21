//! Decides what two channels of real numbers hold: the I and Q of one signal, or detected audio.
//!
//! If both channels carry the same audio, at any two gains, their covariance matrix has only one significant
//! eigenvalue. The I and Q of a rotating carrier give two. A WAV file with two signals is always IQ.
//!
//! Two real channels of SigMF may also be two separate detectors. A detector's pulses all go to one side of the level
//! that it has between bursts, while those of I change their side as the carrier rotates. So the first channel is read
//! alone if its pulses keep to one side, or if the channels are too unequal to be I and Q.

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
/// The greatest ratio between the powers of I and Q, 10 dB. A carrier that rotates by only a part of a turn makes them
/// unequal.
const MOST_IMBALANCE: f64 = 10.0;
/// The level between bursts is the mean of the quietest window of this length, which fits into their pause of 5 ms.
const WINDOW_S: f64 = 0.002;
/// Pulses keep to one side of that level if the other has less than this share of the energy. A rotating carrier gives
/// 0.5, and noise 12 dB below a detector's signal gives 0.02.
const MOST_OTHER_SIDE: f64 = 0.05;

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
            let ([values, steps], sides) = statistics(medium, layout, audio)?;
            if let Some(pick) = values.single_signal().or(steps.single_signal()) {
                (layout.channels, layout.pick, layout.claims.sample_type) =
                    (Channels::Stereo, pick, Some(audio));
                return Ok(());
            }
            let shows_carrier = values.are_balanced() && !sides.is_one_sided();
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
    squares: [f64; 2],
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
            }
        }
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

    fn are_balanced(&self) -> bool {
        let [left, right] = self.squares;
        left.max(right) < MOST_IMBALANCE * left.min(right)
    }
}

/// The energy of one channel above and below its level between bursts.
#[derive(Default)]
struct Sides {
    above: f64,
    below: f64,
}

impl Sides {
    fn add(&mut self, values: &[f32], window: usize) {
        let mean_and_energy = |values: &[f32]| {
            let mean = values.iter().map(|value| f64::from(*value)).sum::<f64>() / window as f64;
            (mean, values.iter().map(|value| (f64::from(*value) - mean).powi(2)).sum::<f64>())
        };
        let windows = values.chunks_exact(window).map(mean_and_energy).filter(|(mean, _)| mean.is_finite());
        let Some((quiet_level, _)) = windows.min_by(|a, b| a.1.total_cmp(&b.1)) else { return };
        for height in values.iter().map(|value| f64::from(*value) - quiet_level).filter(|it| it.is_finite()) {
            self.above += height.max(0.0).powi(2);
            self.below += height.min(0.0).powi(2);
        }
    }

    fn is_one_sided(&self) -> bool {
        self.above.min(self.below) < MOST_OTHER_SIDE * (self.above + self.below)
    }
}

/// The moments of the samples, and those of the steps between them, in which mains hum on an open input hardly counts.
/// Also the sides of the first channel.
fn statistics(medium: &mut Medium, layout: &Layout, audio: SampleType) -> Result<([Moments; 2], Sides)> {
    let frame_bytes = 2 * audio.bytes();
    let first_byte = layout.data_start.saturating_add(layout.captures[0].header_bytes);
    let (mut values, mut steps) = (Moments::default(), Moments::default());
    let mut sides = Sides::default();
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
        sides.add(&left, window);
    }
    Ok(([values, steps], sides))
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
