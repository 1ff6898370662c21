//! Other blocks' tags pass through ours, and a block of the user's can read and make our marks.

use std::sync::mpsc::{Sender, channel};

use futuresdr::blocks::Apply;
use futuresdr::runtime::dev::prelude::*;
use jiff::Timestamp;
use prmg_blocks::combiner::{CombinerBlock, Coupler, Settings};
use prmg_blocks::filter_bank::{FilterBank, FilterBankBlock};
use prmg_blocks::modulator::{Modulator, ModulatorBlock};
use prmg_blocks::pulse_audio::Timing;
use prmg_blocks::stream::{Content, Mark};
use prmg_blocks::{Reading, State};

use crate::rig::{DAMAGED_S, LENGTH_S, Line, NARROW_HZ, RATE_HZ, beacon, clean, clipped, iq_info};

/// A block of a user's. It adds tags at given positions, passes all others on, and reports those that it gets.
#[derive(Block)]
struct Tap<T: CpuSample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    position: usize,
    added: Vec<(usize, Tag)>,
    seen: Sender<(usize, Tag)>,
}

impl<T: CpuSample> Tap<T> {
    fn adding(added: Vec<(usize, Tag)>) -> Self {
        let (input, output) = Default::default();
        Self { input, output, position: 0, added, seen: channel().0 }
    }
}

impl<T: CpuSample> Kernel for Tap<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let finished = self.input.finished();
        let ((samples, tags), (room, mut out)) =
            (self.input.slice_with_tags(), self.output.slice_with_tags());
        let count = samples.len().min(room.len());
        room[..count].clone_from_slice(&samples[..count]);
        // Its own tags go first, so that the list is out of order.
        for (position, tag) in self.added.extract_if(.., |(position, _)| *position < self.position + count) {
            out.add_tag(position - self.position, tag);
        }
        for ItemTag { index, tag } in tags.iter().filter(|item| item.index < count) {
            let _ = self.seen.send((self.position + index, tag.clone()));
            out.add_tag(*index, tag.clone());
        }
        io.finished = finished && count == samples.len();
        self.position += count;
        self.input.consume(count);
        self.output.produce(count);
        Ok(())
    }
}

/// Runs `line`, and gives the tags at its end with their positions.
fn tags_after<T: CpuSample>(line: Line) -> Vec<(usize, Tag)> {
    let (seen, tags) = channel();
    assert_eq!(line.then(Tap::<T> { seen, ..Tap::adding(Vec::new()) }).run::<T>().1, None);
    tags.try_iter().collect()
}

fn foreign_after<T: CpuSample>(line: Line) -> Vec<(usize, Tag)> {
    tags_after::<T>(line).into_iter().filter(|(_, tag)| Mark::from_tag(tag).is_none()).collect()
}

/// Tags on the first and the last sample, two on one sample, and some between. Each holds its input position.
fn ids(length: usize, decimation: usize) -> Vec<(usize, Tag)> {
    let positions = [0, 7, 8191, 50_001, 50_001, 130_003, length - 1];
    positions.map(|position| (position / decimation, Tag::Id(position as u64))).into()
}

#[test]
fn tags_pass_the_tuner_and_the_detector_on_the_sample_of_their_instant() {
    let (length, decimation) = (clean().len(), (RATE_HZ / NARROW_HZ) as usize);
    for samples in [clean(), vec![Complex32::ZERO; length]] {
        let line =
            || Line::source(iq_info(), &samples, None).then(Tap::<Complex32>::adding(ids(length, 1))).tuner();
        assert_eq!(foreign_after::<Complex32>(line()), ids(length, decimation));
        let through_apply = line().then(Apply::new(|it: &Complex32| *it)).detector();
        assert_eq!(foreign_after::<f32>(through_apply), ids(length, decimation));
    }
}

#[test]
fn tags_pass_the_filter_bank() {
    let mut info = iq_info();
    info.sample_rate_hz = 384e3;
    let samples = beacon(info.sample_rate_hz).iq(0.5);
    let (length, mut line) = (samples.len(), Line::plain(samples));
    line.add(Tap::<Complex32>::adding(ids(length, 1)));
    line.end = Some((
        line.add(FilterBankBlock::<Complex32>::new(FilterBank::new(&info).unwrap())).id(),
        "outputs[0]",
    ));
    assert_eq!(foreign_after::<Complex32>(line), ids(length, 2));
}

#[test]
fn tags_pass_the_modulator_and_the_combiner_once() {
    let (length, timing, feeder) = (200_000, Timing::new(RATE_HZ).unwrap(), Coupler::feeder(0.0).unwrap());
    let mut line = Line::plain(vec![1f32; length]).then(Tap::<f32>::adding(ids(length, 1)));
    let modulator = line.add(ModulatorBlock::new(Modulator::new(&timing, feeder)));
    let combiner =
        line.flowgraph.add(CombinerBlock::steered(0.0, feeder, &timing, &Settings::default()).unwrap());
    for port in ["sum", "difference"] {
        line.flowgraph.stream_dyn(modulator.id(), port, combiner.id(), port).unwrap();
    }
    line.end = Some((combiner.id(), "output"));
    assert_eq!(foreign_after::<Complex32>(line), ids(length, 1));
}

#[test]
fn a_block_of_the_users_reads_gaps_clipping_captures_and_tuning() {
    let utc: Timestamp = "2026-05-01T10:00:00.5Z".parse().unwrap();
    let capture = vec![(48_000, Mark::capture(Some(912.8e6), Some(utc)).into_tag())];
    let line = || {
        Line::source(iq_info(), &clipped(), Some(0.25..0.26)).then(Tap::<Complex32>::adding(capture.clone()))
    };

    let tags = tags_after::<Complex32>(line());
    let mut said = tags.iter().map(|(position, tag)| (*position, Mark::from_tag(tag).unwrap().content()));
    let mut next = || said.find(|(_, content)| *content != Content::Internal);
    assert!(matches!(next(), Some((24_000, Content::Gap { samples: 960, .. }))));
    assert!(
        matches!(next(), Some((48_000, Content::Capture { center_hz: Some(912.8e6), utc: Some(at), .. })) if at == utc)
    );
    assert_eq!(next(), None);

    let (mut gaps, mut clipped_s, mut starts, mut offsets_hz) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (position, tag) in tags_after::<Complex32>(line().tuner()) {
        match Mark::from_tag(&tag).unwrap().content() {
            Content::Gap { samples, .. } => gaps.push((position, samples)),
            Content::Clipping { samples, .. } => {
                clipped_s.push((position as f64 + samples as f64 / 2.0) / NARROW_HZ)
            }
            Content::Reference { start_utc, .. } => starts.extend(start_utc),
            Content::Tuning { offset_hz, .. } => offsets_hz.push(offset_hz),
            _ => {}
        }
    }
    assert_eq!(gaps, [(6000, 240)]);
    assert!(
        clipped_s.len() > 20 && clipped_s.iter().all(|time_s| (1.195..1.605).contains(time_s)),
        "{clipped_s:?}"
    );
    assert_eq!(starts, ["2026-05-01T10:00:00Z".parse().unwrap()]);
    assert!((offsets_hz.last().unwrap() - 5e3).abs() < 20.0, "{offsets_hz:?}");
}

#[test]
fn a_block_of_the_users_marks_clipping() {
    let [start, end] = [DAMAGED_S.start, DAMAGED_S.end].map(|time_s| (time_s * RATE_HZ) as usize);
    let marker = Tap::<Complex32>::adding(vec![(start, Mark::clipping((end - start) as u64).into_tag())]);
    let line = Line::source(iq_info(), &clean(), None).then(marker).tuner().detector().estimator_onward();
    let (rows, error) = line.run::<Reading>();
    assert_eq!((rows.len(), error), ((LENGTH_S * 12.5) as usize, None));
    let damaged = rows.iter().filter(|row| DAMAGED_S.contains(&row.time_s));
    assert_eq!(damaged.map(|row| row.state).collect::<Vec<_>>(), [State::Overload; 5]);
    assert_eq!(rows.last().unwrap().state, State::Ok);
}
