//! The receiver's arithmetic on slices, with no runtime: piece by piece, as an audio callback would.

use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::stream::{Piece, Stage};

const RATE_HZ: f64 = 54_600.0;

/// Detected pulses whose heights, 0.4 at 1300 Hz and 0.2 at 2100 Hz, make an RDA of 33.3 %.
fn sample(index: usize) -> f32 {
    let (half_frame, into_burst) = (index / 2184, index % 2184);
    let (period, height) = [(26, 0.2), (42, 0.4)][half_frame % 2];
    if into_burst < 1911 && into_burst % period < period / 2 { height } else { 0.0 }
}

fn main() -> prmg_blocks::Result<()> {
    let audio: Vec<f32> = (0..RATE_HZ as usize).map(sample).collect();
    let mut estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, RATE_HZ))?;
    let mut computer = RdaComputer::new();
    let (mut bursts, mut rows) = (Piece::default(), Piece::default());

    for piece in audio.chunks(512) {
        estimator.push(piece, &mut bursts);
        computer.feed(&bursts, &mut rows);
        bursts.clear();
    }
    estimator.finish(&mut bursts);
    computer.feed(&bursts, &mut rows);
    computer.finish(&mut rows);

    for row in &rows.samples {
        println!("{:.3} s  {}  {:.2?}", row.time_s, row.state, row.rda_percent);
    }
    Ok(())
}
