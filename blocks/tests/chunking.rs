//! A block gives the same output, bit for bit, however its input is cut into pieces.
//!
//! To add a block, write a test that calls [`same_however_cut`].

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use num_complex::{Complex, Complex32};
use prmg_blocks::State;
use prmg_blocks::antenna::{Antenna, Localizer};
use prmg_blocks::combiner::{self, Combiner, Levels, Place, Radiation, Reflector};
use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::filter_bank::FilterBank;
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::modulator::{Feeder, Modulator};
use prmg_blocks::pulse_audio::{PulseAudio, Timing};
use prmg_blocks::range::{Code, PairDetector, RangeComputer, Surveyor};
use prmg_blocks::rda::RdaComputer;
use prmg_blocks::signal::Tone;
use prmg_blocks::stream::{Piece, Stage};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_truth::{Pairs, Signal, Traffic};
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

/// Runs a receive block over `input` and its marks, in every cut. Gives its whole output.
fn stage_is_the_same_however_cut<S>(input: &Piece<S::Input>, new: impl Fn() -> S) -> Piece<S::Output>
where
    S: Stage<Output: PartialEq + Debug>,
{
    same_however_cut(input.samples.len(), &new, |stage, piece, items| {
        let (mut output, mut done) = (Piece::default(), piece.start);
        for (index, mark) in input.marks().iter().filter(|(index, _)| piece.contains(index)) {
            stage.push(&input.samples[done..*index], &mut output);
            stage.mark(mark);
            done = *index;
        }
        stage.push(&input.samples[done..piece.end], &mut output);
        if piece.end == input.samples.len() {
            stage.finish(&mut output);
        }
        let start = items.len();
        let marks = output.marks().to_vec();
        items.extend(output.samples.into_iter().map(|sample| (sample, Vec::new())));
        marks.into_iter().for_each(|(index, mark)| items[start + index].1.push(mark));
    });
    new().run(input)
}

/// A drifting beacon that is clipped for a moment, goes off, and comes back on another frequency.
fn eventful(rate_hz: f64) -> Vec<Complex32> {
    let gain = |time_s| match time_s {
        0.30..0.32 => 5.0,
        ..0.55 => 1.0,
        _ => 0.0,
    };
    let first = Signal {
        gain: Arc::new(gain),
        drift_hz_per_s: 100.0,
        ..Signal::new(rate_hz, 12.0).at(30e3).in_noise(70.0)
    };
    let second =
        Signal { gain: Arc::new(|time_s| f64::from(time_s > 0.8)), ..Signal::new(rate_hz, -40.0).at(-5e3) };
    first.iq(1.3).iter().zip(second.stream()).map(|(first, second)| first + second).collect()
}

#[test]
fn tuner_detector_estimator_and_rda_computer() {
    let (rate_hz, samples) = (250e3, eventful(250e3));
    let bytes: Vec<Complex<i8>> = bytemuck::cast_slice(&prmg_truth::encode(&samples, "cs8")).to_vec();
    let info = |format| StreamInfo::new(format, rate_hz);
    stage_is_the_same_however_cut(&samples.into(), || {
        Tuner::new(&info(SampleFormat::Cf32), Seek::Anywhere).unwrap()
    });
    let narrow = stage_is_the_same_however_cut(&bytes.into(), || {
        Tuner::new(&info(SampleFormat::Cs8), Seek::Anywhere).unwrap()
    });
    let envelope = stage_is_the_same_however_cut(&narrow, || EnvelopeDetector::new(25e3).unwrap());
    let bursts =
        stage_is_the_same_however_cut(&envelope, || DualToneEstimator::after_detector(25e3).unwrap());
    let rows = stage_is_the_same_however_cut(&bursts, RdaComputer::new).samples;
    for state in [State::Ok, State::Overload, State::NoSignal] {
        assert!(rows.iter().any(|row| row.state == state), "no row is {state}");
    }
}

#[test]
fn estimator_on_audio() {
    let audio = Signal::new(96e3, 5.0).in_noise(60.0).audio(0.5);
    stage_is_the_same_however_cut(&audio.into(), || {
        DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, 96e3)).unwrap()
    });
}

#[test]
fn filter_bank() {
    let samples = Signal::new(1.6e6, 0.0).at(650e3).in_noise(70.0).iq(0.03);
    let mut info = StreamInfo::new(SampleFormat::Cf32, 1.6e6);
    info.center_hz = Some(912.8e6);
    same_however_cut(
        samples.len(),
        || FilterBank::new(&info).unwrap(),
        |bank, piece, items| {
            let mut outputs = vec![Piece::default(); 3];
            bank.push(&samples[piece.clone()], &mut outputs);
            if piece.end == samples.len() {
                bank.finish(&mut outputs);
            }
            items.extend(
                (0..outputs[0].samples.len()).map(|n| [0, 1, 2].map(|channel| outputs[channel].samples[n])),
            );
        },
    );
}

#[test]
fn pair_detector_range_computer_and_surveyor() {
    let (pairs, info) = (Pairs { rate_hz: 1e6, ..Pairs::new() }, StreamInfo::new(SampleFormat::Cf32, 1e6));
    let streams = Traffic::BUSY.times_s(1.2, |_| Some(5e3)).map(|times_s| pairs.iq(&times_s, 1.2));
    let length = streams[0].len();
    let new = || {
        let detectors = [PairDetector::of_interrogations, PairDetector::of_replies];
        let (take, surveys) = std::sync::mpsc::channel();
        (
            detectors.map(|new| (new(&info, &Code::DME_X).unwrap(), Piece::default())),
            RangeComputer::new(&Code::DME_X).unwrap(),
            Surveyor::new(&info, None, move |survey| take.send(survey).unwrap()).unwrap(),
            surveys,
        )
    };
    same_however_cut(length, new, |(detectors, computer, surveyor, surveys), piece, output| {
        surveyor.push(&streams[1][piece.clone()], &mut Piece::default());
        for ((detector, events), samples) in detectors.iter_mut().zip(&streams) {
            detector.push(&samples[piece.clone()], events);
            if piece.end == length {
                detector.finish(events);
            }
        }
        let mut rows = Vec::new();
        let taken = computer.process(&detectors[0].1.samples, &detectors[1].1.samples, &mut rows);
        detectors.iter_mut().zip(taken).for_each(|((_, events), count)| drop(events.samples.drain(..count)));
        output.extend(rows.iter().map(|row| vec![(row.range_m.unwrap(), row.range_sigma_m.unwrap())]));
        if piece.end == length {
            surveyor.finish(&mut Piece::default());
            output.push(surveys.recv().unwrap().envelope);
        }
    });
}
