//! The benchmark's recordings, from the closed form. A short stretch is made once and repeated.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use prmg_truth::{Pairs, Signal, Traffic};

/// Halfway between channels 20 and 21, so that 20 MS/s holds channels 7 to 34.
pub const CENTER_HZ: f64 = 918.75e6;
const FRAME_S: f64 = 0.08;
const REPEATED_FRAMES: usize = 5;

pub struct Beacon {
    pub channel: u8,
    /// A multiple of the frame rate, so that repeats join without a jump in phase.
    pub offset_hz: f64,
    pub rda_percent: f64,
}

pub struct Recording {
    pub name: &'static str,
    pub rate_hz: f64,
    pub duration_s: f64,
    pub beacons: Vec<Beacon>,
}

fn beacon(channel: u8) -> Beacon {
    let number = f64::from(channel);
    let offset_hz = 905.1e6 + 0.7e6 * (number - 1.0) - CENTER_HZ + 3_337.5 * (number - 20.0);
    Beacon { channel, offset_hz, rda_percent: 3.0 * (number - 17.0) }
}

pub fn recordings() -> [Recording; 5] {
    let recording = |name, rate_hz, duration_s, beacons| Recording { name, rate_hz, duration_s, beacons };
    [
        recording("wide.cs8", 20e6, 40.0, vec![beacon(24)]),
        recording("short.cs8", 20e6, 4.0, vec![beacon(24)]),
        recording("empty.cs8", 20e6, 40.0, Vec::new()),
        recording("narrow.cu8", 2.4e6, 120.0, vec![beacon(21)]),
        recording("band.cs16", 20e6, 6.0, (8..33).map(beacon).collect()),
    ]
}

impl Recording {
    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(self.name)
    }

    pub fn write(&self, folder: &Path) -> std::io::Result<()> {
        let amplitude = 0.3 / (self.beacons.len().max(1) as f64).powf(0.8);
        let silent = Signal { amplitude, gain: Arc::new(|_| 0.0), ..Signal::new(self.rate_hz, 0.0) };
        let mut samples =
            silent.in_noise(self.rate_hz.log10() * 10.0 + 12.0).iq(REPEATED_FRAMES as f64 * FRAME_S);
        for beacon in &self.beacons {
            let signal = Signal::new(self.rate_hz, beacon.rda_percent).at(beacon.offset_hz);
            let start_s = 0.0071 * f64::from(beacon.channel);
            let frame = Signal { amplitude, start_s, edge_s: Some(4e-6), ..signal }.iq(FRAME_S);
            samples.iter_mut().zip(frame.iter().cycle()).for_each(|(sample, pulse)| *sample += pulse);
        }
        let bytes = prmg_truth::encode(&samples, self.name.rsplit('.').next().unwrap_or_default());
        let mut file = File::create(self.path(folder))?;
        let repeats = (self.duration_s / (REPEATED_FRAMES as f64 * FRAME_S)).round() as usize;
        (0..repeats).try_for_each(|_| file.write_all(&bytes))?;
        file.sync_all()
    }
}

/// The interrogations and the replies of a busy transponder at 2 MS/s, with an echo.
pub const RANGE_FILES: [&str; 2] = ["interrogations.cs8", "replies.cs8"];
pub const RANGE_S: f64 = 60.0;
pub const RANGE_M: f64 = 12e3;

pub fn write_range(folder: &Path) -> std::io::Result<()> {
    // Longer than the stretch that one row looks at, so that no row sees a repeat.
    const REPEATED_S: f64 = 3.0;
    let replies = Pairs { offset_hz: 100e3, echoes: vec![(6.0, 0.3.into())], seed: 2, ..Pairs::new() };
    let times_s = Traffic::BUSY.times_s(REPEATED_S, |_| Some(RANGE_M));
    for ((name, pairs), times_s) in RANGE_FILES.iter().zip([Pairs::new(), replies]).zip(times_s) {
        let bytes = prmg_truth::encode(&pairs.iq(&times_s, REPEATED_S), "cs8");
        std::fs::write(folder.join(name), bytes.repeat((RANGE_S / REPEATED_S) as usize))?;
    }
    Ok(())
}
