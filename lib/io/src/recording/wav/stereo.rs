//! Tells a stereo file of detected audio from one of IQ: in audio both channels carry one signal, at any
//! two gains, so that their covariance matrix has only one eigenvalue. A carrier that turns has two alike.

use crate::Result;
use crate::recording::convert::{Converter, Pick};
use crate::recording::layout::{Channels, Layout};
use crate::recording::medium::Medium;
use crate::recording::sample_type::SampleType;

/// A file is looked at in this many places, so that a carrier that stands still for a while, or a
/// silent start, does not decide.
const PLACES: u64 = 16;
/// Each look is longer than the 45 ms for which a beacon may be silent, up to 600 kS/s.
const FRAMES_PER_PLACE: u64 = 1 << 15;
/// A pipe or a long packed file is judged by its start.
const PIPE_S: f64 = 0.25;
/// A power 30 dB below the signal's counts as none. That allows for a sound card's noise.
/// No radio holds a carrier's phase still enough for IQ to pass this test.
/// The figure is an engineering estimate; `detected_audio_in_one_channel_or_two` checks it.
const NEGLIGIBLE: f64 = 1e-3;

pub(in crate::recording) fn tell_audio_from_iq(medium: &mut Medium, layout: &mut Layout) -> Result<()> {
    let (Channels::Stereo, Some(sample_type)) = (layout.channels, layout.claims.sample_type) else {
        return Ok(());
    };
    let audio = SampleType { complex: false, ..sample_type };
    let frame_bytes = layout.frame_bytes(sample_type);
    // Of the samples, and of their steps, in which mains hum on an open input hardly counts.
    let mut powers = [[0.0; 3]; 2];
    for (first, count) in places(medium, layout, frame_bytes as u64) {
        let bytes =
            medium.bytes_at(layout.data_start + first * frame_bytes as u64, count as usize * frame_bytes)?;
        let [left, right] = [0, 1].map(|channel| {
            let mut values = vec![0f32; bytes.len() / frame_bytes];
            Converter { stored: audio, frame_bytes, pick: Pick::Channel(channel), swap_iq: false }
                .convert(&bytes, bytemuck::cast_slice_mut(&mut values));
            values
        });
        let difference: Vec<f32> = left.iter().zip(&right).map(|(left, right)| left - right).collect();
        for (index, values) in [left, right, difference].iter().enumerate() {
            let steps: Vec<f32> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
            powers[0][index] += varying_energy(values);
            powers[1][index] += varying_energy(&steps);
        }
    }
    let is_one_signal = |[left, right, difference]: &[f64; 3]| {
        let covariance = (left + right - difference) / 2.0;
        let (mean, spread) = ((left + right) / 2.0, ((left - right) / 2.0).hypot(covariance));
        mean - spread < NEGLIGIBLE * (mean + spread)
    };
    let Some([left, right, difference]) = powers.into_iter().find(is_one_signal) else { return Ok(()) };
    layout.pick = if difference < NEGLIGIBLE * (left + right) {
        Pick::Mean
    } else {
        Pick::Channel(usize::from(right > left))
    };
    layout.claims.sample_type = Some(audio);
    Ok(())
}

/// The first frame and the number of frames of each look.
fn places(medium: &Medium, layout: &Layout, frame_bytes: u64) -> Vec<(u64, u64)> {
    let frames = layout.data_bytes.map_or(u64::MAX, |bytes| bytes / frame_bytes);
    if medium.length().is_none() {
        let wanted = (PIPE_S * layout.claims.sample_rate_hz.unwrap_or(f64::MAX)) as u64;
        return vec![(0, wanted.min(frames).min(PLACES * FRAMES_PER_PLACE))];
    }
    let spacing = frames.div_ceil(PLACES).max(FRAMES_PER_PLACE);
    let firsts = (0..PLACES).map(|place| place * spacing).take_while(|first| *first < frames);
    firsts.map(|first| (first, FRAMES_PER_PLACE.min(frames - first))).collect()
}

/// The energy about the mean, so that an offset of a silent channel does not count.
fn varying_energy(values: &[f32]) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite()).map(|value| f64::from(*value));
    let mean = finite().sum::<f64>() / finite().count().max(1) as f64;
    finite().map(|value| (value - mean).powi(2)).sum()
}
