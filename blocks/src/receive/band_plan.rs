//! The band plan: the channels of the localizer and glide bands, and which of them an input holds.

use prmg_core::Setting;
use prmg_core::sample::{SampleFormat, StreamInfo};

use crate::signal::{Beacon, CHANNELS};
use crate::{Error, Result};

/// A scan seeks a beacon up to this far from its channel: the beacon's tolerance of 45 kHz, plus 25 ppm for
/// the radio's oscillator.
pub(crate) const CHANNEL_RANGE_HZ: f64 = 68e3;

/// One channel of the band plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// The kind of beacon whose band the channel lies in.
    pub beacon: Beacon,
    /// From 1 to 40.
    pub number: u8,
    /// The nominal carrier.
    pub frequency_hz: f64,
}

/// The channels that the input holds at its start, in rising frequency.
pub fn channels_in(info: &StreamInfo) -> Result<Vec<Channel>> {
    if info.format == SampleFormat::Audio {
        return Err(Error::Setting(
            "detected audio holds no channels to scan: decode it with `prmg rx`".into(),
        ));
    }
    let center_hz = (info.center_hz).ok_or_else(|| {
        Error::Setting(format!(
            "the input's centre frequency is unknown, so its channels are too: give {}",
            Setting::Center
        ))
    })?;
    let reach_hz = (info.sample_rate_hz / 2.0).max(CHANNEL_RANGE_HZ);
    let channels: Vec<_> =
        all_channels().filter(|channel| (channel.frequency_hz - center_hz).abs() <= reach_hz).collect();
    if channels.is_empty() {
        let [low, high] = [-0.5, 0.5].map(|side| (center_hz + side * info.sample_rate_hz).round() / 1e6);
        return Err(Error::Setting(format!(
            "the input holds {low} to {high} MHz, where no channel lies: check {}, or seek a beacon \
             anywhere with `prmg rx`",
            Setting::Center
        )));
    }
    Ok(channels)
}

/// Every channel of both bands, in rising frequency.
pub(crate) fn all_channels() -> impl Iterator<Item = Channel> {
    let channel = |beacon: Beacon, number| {
        Some(Channel { beacon, number, frequency_hz: beacon.channel_hz(number).ok()? })
    };
    Beacon::BOTH
        .into_iter()
        .flat_map(move |beacon| CHANNELS.filter_map(move |number| channel(beacon, number)))
}

pub(crate) fn nearest_channel(frequency_hz: f64) -> Option<Channel> {
    let apart_hz = |channel: &Channel| (channel.frequency_hz - frequency_hz).abs();
    all_channels().min_by(|a, b| apart_hz(a).total_cmp(&apart_hz(b)))
}
