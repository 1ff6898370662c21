//! The benchmark's recordings, from the closed form. A stretch of each is made once and repeated.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use prmg_truth::{Pairs, Signal, Traffic};
use tempfile::TempDir;

use crate::timing::chore;

/// Channel 20. A centre on a channel is the best case of GNU Radio's channelizer.
pub const CENTER_HZ: f64 = 918.4e6;
pub const FRAME_S: f64 = 0.08;

pub struct Beacon {
    pub channel: u8,
    /// A multiple of the frame rate, so that repeats join without a jump in phase.
    pub offset_hz: f64,
    pub rda_percent: f64,
}

pub struct Recording {
    /// Its extension is the type of its samples.
    pub name: &'static str,
    pub rate_hz: f64,
    pub duration_s: f64,
    repeated_s: f64,
    channels: std::ops::Range<u8>,
}

const fn recording(
    name: &'static str,
    rate_hz: f64,
    [duration_s, repeated_s]: [f64; 2],
    channels: std::ops::Range<u8>,
) -> Recording {
    Recording { name, rate_hz, duration_s, repeated_s, channels }
}

pub const WIDE: Recording = recording("wide.cs8", 20e6, [40.0, 0.4], 24..25);
pub const EMPTY: Recording = recording("empty.cs8", 20e6, [40.0, 0.4], 0..0);
pub const RTL_SDR: Recording = recording("rtl.cu8", 2.4e6, [120.0, 4.0], 21..22);
pub const USRP: Recording = recording("usrp.cs16", 2e6, [120.0, 4.0], 21..22);
pub const GQRX: Recording = recording("gqrx.cf32", 2e6, [120.0, 4.0], 21..22);
pub const BAND: Recording = recording("band.cs16", 21e6, [10.0, 0.4], 8..33);
pub const HOUR: Recording = recording("hour.cs16", 48e3, [3600.0, 120.0], 20..21);

/// The interrogations and the replies of a busy transponder at 2 MS/s, with an echo.
pub const RANGE_FILES: [&str; 2] = ["interrogations", "replies"];
pub const RANGE_S: f64 = 60.0;
pub const RANGE_M: f64 = 12e3;

/// A folder with the files of these names. Another process writes them, so that this one stays small.
pub fn folder_with(names: &[&str]) -> Result<TempDir> {
    let folder = tempfile::tempdir()?;
    names.iter().try_for_each(|name| chore("write", &folder.path().join(name)).map(drop))?;
    Ok(folder)
}

/// Writes the recording that `path` names.
pub fn write(path: &Path) -> Result<()> {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let (stem, sample_type) = name.split_once('.').context("no extension")?;
    let recording = [WIDE, EMPTY, RTL_SDR, USRP, GQRX, BAND, HOUR].into_iter().find(|it| it.name == name);
    let (samples, repeats) = match recording {
        Some(recording) => (recording.stretch(), recording.duration_s / recording.repeated_s),
        None => {
            // Longer than the stretch that one row looks at, so that no row sees a repeat.
            const REPEATED_S: f64 = 3.0;
            let side = RANGE_FILES.iter().position(|it| *it == stem).context("no such recording")?;
            let replies =
                Pairs { offset_hz: 100e3, echoes: vec![(6.0, 0.3.into())], seed: 2, ..Pairs::new() };
            let times_s = &Traffic::BUSY.times_s(REPEATED_S, |_| Some(RANGE_M))[side];
            ([Pairs::new(), replies][side].iq(times_s, REPEATED_S), RANGE_S / REPEATED_S)
        }
    };
    let (bytes, mut file) = (prmg_truth::encode(&samples, sample_type), File::create(path)?);
    (0..repeats.round() as usize).try_for_each(|_| file.write_all(&bytes))?;
    Ok(file.sync_all()?)
}

impl Recording {
    pub fn beacons(&self) -> impl Iterator<Item = Beacon> {
        self.channels.clone().map(|channel| {
            let steps = f64::from(channel) - 20.0;
            Beacon { channel, offset_hz: 703_337.5 * steps + 337.5, rda_percent: 3.0 * steps + 9.0 }
        })
    }

    /// The flags that describe the file.
    pub fn flags(&self) -> String {
        format!("--rate {} --center {CENTER_HZ}", self.rate_hz)
    }

    fn stretch(&self) -> Vec<num_complex::Complex32> {
        let amplitude = 0.3 / (self.channels.len().max(1) as f64).powf(0.8);
        let silent = Signal { amplitude, gain: Arc::new(|_| 0.0), ..Signal::new(self.rate_hz, 0.0) };
        let mut samples = silent.in_noise(self.rate_hz.max(2e6).log10() * 10.0 + 12.0).iq(self.repeated_s);
        for beacon in self.beacons() {
            let signal = Signal::new(self.rate_hz, beacon.rda_percent).at(beacon.offset_hz);
            let start_s = 0.0071 * f64::from(beacon.channel);
            let frame = Signal { amplitude, start_s, edge_s: Some(4e-6), ..signal }.iq(FRAME_S);
            samples.iter_mut().zip(frame.iter().cycle()).for_each(|(sample, pulse)| *sample += pulse);
        }
        samples
    }
}
