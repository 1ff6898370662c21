//! Turns what the libraries say into what the user sees. All their text passes through here on its way out.

use std::fmt::Display;

use prmg_core::Setting;

/// `text` with the flag of each setting that it names. It may be a message, a table, JSON or a page.
pub fn shown(text: impl Display) -> String {
    Setting::rename_in(&text.to_string(), flag)
}

fn flag(setting: Setting) -> Option<&'static str> {
    Some(match setting {
        Setting::SampleRate | Setting::OutputRate | Setting::RadioRate => "--rate",
        Setting::SampleType | Setting::OutputFormat => "--format",
        Setting::Center | Setting::RadioCenter => "--center",
        Setting::Start | Setting::RowStart => "--start",
        Setting::TimeZone => "--timezone",
        Setting::SwapIq => "--swap-iq",
        Setting::From => "--from",
        Setting::Duration | Setting::RadioDuration => "--duration",
        Setting::Overwrite => "--force",
        Setting::RecordRate => "--record-rate",
        Setting::Device => "--device",
        Setting::Gain => "--gain",
        Setting::Ppm => "--ppm",
        Setting::Antenna => "--antenna",
        Setting::Cabled => "--cabled",
        Setting::Frequency | Setting::RadioFrequency | Setting::RowFrequency => "--freq",
        Setting::GlideRowFrequency => "--glide-freq",
        Setting::Channel => "--channel",
        Setting::ToneBalance => "--tone-balance",
        Setting::Averaging => "rx --average",
        Setting::Track => "`prmg check --track`",
        Setting::TrackColumns => "--track-columns",
        Setting::TrackTimeZone => "--track-timezone",
        Setting::TrackClock => "--track-clock",
        Setting::TrackAccuracy => "--track-accuracy",
        Setting::DateOrder => "--date-order",
        Setting::HeightDatum => "--height-datum",
        Setting::HeightUnit => "--height-unit",
        Setting::TakeoffElevation => "--takeoff-elevation",
        Setting::Beacon => "--beacon",
        Setting::TimeOffset => "--time-offset",
        Setting::OnRunway => "--on-runway",
        _ => return None,
    })
}
