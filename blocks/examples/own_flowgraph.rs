//! The receive blocks in a flowgraph of your own, between stock FutureSDR blocks.

use futuresdr::blocks::{Apply, VectorSink, VectorSource};
use futuresdr::prelude::*;
use prmg_blocks::Reading;
use prmg_blocks::envelope::{EnvelopeDetector, EnvelopeDetectorBlock};
use prmg_blocks::estimator::{DualToneEstimator, DualToneEstimatorBlock};
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::pulse_audio::{PulseAudio, Timing};
use prmg_blocks::rda::{RdaComputer, RdaComputerBlock};
use prmg_blocks::tuner::{Seek, Tuner, TunerBlock};

const RATE_HZ: f64 = 240e3;
const OFFSET_HZ: f64 = 50e3;

fn main() -> Result<()> {
    // Unless told otherwise, FutureSDR listens on a port and logs to standard output.
    futuresdr::runtime::config::set("ctrlport_enable", false);
    futuresdr::runtime::config::set("log_level", "off");

    // One second of equal pulses, which is an RDA of 0 %, put on a carrier by a stock block.
    let mut audio = vec![0.0; RATE_HZ as usize];
    PulseAudio::new(&Timing::new(RATE_HZ)?).fill(&mut audio);
    let source = VectorSource::<f32>::new(audio);
    let mut cycles = 0.0;
    let carrier = Apply::new(move |height: &f32| {
        cycles = (cycles + OFFSET_HZ / RATE_HZ) % 1.0;
        Complex32::from_polar(0.5 * height, (std::f64::consts::TAU * cycles) as f32)
    });

    let tuner = Tuner::<Complex32>::new(&StreamInfo::new(SampleFormat::Cf32, RATE_HZ), Seek::Anywhere)?;
    let detector = EnvelopeDetectorBlock::new(EnvelopeDetector::new(tuner.output_rate_hz())?);
    let estimator = DualToneEstimatorBlock::new(DualToneEstimator::after_detector(tuner.output_rate_hz())?);
    let (tuner, computer) = (TunerBlock::new(tuner), RdaComputerBlock::new(RdaComputer::new()));
    let rows = VectorSink::<Reading>::new(16);

    let mut flowgraph = Flowgraph::new();
    connect!(flowgraph, source > carrier > tuner > detector > estimator > computer > rows);
    let flowgraph = Runtime::new().run(flowgraph)?;

    for row in rows.get(&flowgraph)?.items() {
        println!(
            "{:.3} s  {}  {:.2?} at {:.1?} Hz",
            row.time_s, row.state, row.rda_percent, row.carrier_offset_hz
        );
    }
    Ok(())
}
