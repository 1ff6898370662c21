//! A block gives the same output, bit for bit, however its input is cut into pieces.
//!
//! To add a block, write a test that calls [`same_however_cut`].

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::antenna::{Antenna, Localizer};
use prmg_blocks::combiner::{self, Combiner, Levels, Place, Radiation, Reflector};
use prmg_blocks::io::SampleFormat;
use prmg_blocks::modulator::{Feeder, Modulator};
use prmg_blocks::pulse_audio::{PulseAudio, Timing};
use prmg_blocks::signal::Tone;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

const CASES: u32 = 12;

/// Runs a block from `new` over an input of `length` items: once whole, and then cut in seeded
/// random ways. `feed` gives the block one piece and appends what comes out. The piece is the last
/// if it ends at `length`, and only the others may be empty.
fn same_however_cut<Block, Item: PartialEq + Debug>(
    length: usize,
    new: impl Fn() -> Block,
    feed: impl Fn(&mut Block, Range<usize>, &mut Vec<Item>),
) {
    let run = |sizes: &[usize]| {
        let (mut block, mut output, mut start) = (new(), Vec::new(), 0);
        for size in sizes.iter().chain(&[1]).cycle() {
            let end = length.min(start + size);
            feed(&mut block, start..end, &mut output);
            start = end;
            if end == length {
                break;
            }
        }
        output
    };
    let whole = run(&[length]);
    assert!(whole.windows(2).any(|pair| pair[0] != pair[1]), "an output that never changes shows nothing");

    let size = prop_oneof![0..4usize, 4..300usize, 300..20_000usize];
    let config =
        Config { cases: CASES, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(size, 1..8), |sizes| {
        let cut = run(&sizes);
        prop_assert_eq!(cut.len(), whole.len());
        let first_difference = cut.iter().zip(&whole).enumerate().find(|(_, (cut, whole))| cut != whole);
        prop_assert_eq!(first_difference, None);
        Ok(())
    });
    outcome.unwrap();
}

/// Makes room for `count` more items, and gives that room.
fn room<Item: Clone + Default>(output: &mut Vec<Item>, count: usize) -> &mut [Item] {
    let start = output.len();
    output.resize(start + count, Item::default());
    &mut output[start..]
}

/// Clocks whose pulses begin on samples and between them, each with the samples of a frame and a bit.
fn timings() -> [(Timing, usize); 3] {
    let odd = Timing::new(1_024_001.0)
        .and_then(|timing| timing.with_tone(Tone::Hz1300, 1317.0)?.with_frame_rate(13.1));
    [Timing::new(25_200.0), Timing::new(250e3), odd]
        .map(Result::unwrap)
        .map(|timing| (timing, (0.09 * timing.sample_rate_hz()) as usize))
}

fn audio(timing: &Timing, length: usize) -> Vec<f32> {
    let mut audio = vec![0.0; length];
    PulseAudio::new(timing).fill(&mut audio);
    audio
}

#[test]
fn pulse_audio_generator() {
    for (timing, length) in timings() {
        same_however_cut(
            length,
            || PulseAudio::new(&timing),
            |block, piece, output| block.fill(room(output, piece.len())),
        );
    }
}

#[test]
fn modulator() {
    for (timing, length) in timings() {
        let audio = audio(&timing, length);
        let new = || Modulator::new(&timing, Feeder::new(0.5, 80.0).unwrap());
        same_however_cut(length, new, |block, piece, output| {
            let [mut sum, mut difference] = [(); 2].map(|()| vec![Complex32::ZERO; piece.len()]);
            block.process(&audio[piece], &mut sum, &mut difference);
            output.extend(sum.into_iter().zip(difference));
        });
    }
}

#[test]
fn combiner() {
    let antenna = Antenna::Localizer(Localizer::tapered());
    let feeder = antenna.feeder(0.5, 10.0).unwrap();
    let observer = |time_s: f64| Some(Place::new(10.0 * time_s, 3.0, 5e3 - 70.0 * time_s));
    let hangar = Reflector::new(Place::new(8.0, 1.0, 600.0), 0.2).unwrap();
    let channel = Arc::new(Radiation::new(antenna, 912.8e6, observer).with_reflector(hangar));

    let outputs = [
        (SampleFormat::Cu8, 3e3, 140.0),
        (SampleFormat::Audio, 0.0, 200.0),
        (SampleFormat::Cf32, -7e3, 60.0),
    ];
    for (timing, length) in timings() {
        let [mut sum, mut difference] = [(); 2].map(|()| vec![Complex32::ZERO; length]);
        Modulator::new(&timing, feeder).process(&audio(&timing, length), &mut sum, &mut difference);
        for (format, offset_hz, cn0_dbhz) in outputs {
            let mut settings = combiner::Settings::default();
            (settings.format, settings.offset_hz, settings.cn0_dbhz) = (format, offset_hz, Some(cn0_dbhz));
            let levels = Levels::plan(&*channel, &feeder, &timing, 0.1, &settings).unwrap();
            let new = || Combiner::new(channel.clone(), &timing, &levels, &settings).unwrap();
            same_however_cut(length, new, |block, piece, output| {
                block.process(&sum[piece.clone()], &difference[piece.clone()], room(output, piece.len()));
            });
        }
    }
}
