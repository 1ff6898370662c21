//! The message ports. Each test steers a running flowgraph, and waits for the rows to show the change.

use std::collections::HashMap;

use futuresdr::blocks::{MessagePipe, NullSink, Source};
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::scheduler::SmolScheduler;
use prmg_blocks::Reading;
use prmg_blocks::combiner::{Combiner, CombinerBlock, Coupler, Levels, Settings};
use prmg_blocks::modulator::{Modulator, ModulatorBlock};
use prmg_blocks::pulse_audio::{PulseAudio, PulseAudioBlock, Timing};
use prmg_blocks::receiver::{Receiver, ReceiverBlock};
use prmg_blocks::stream::{MessageBlock, Piece, Stage};
use prmg_blocks::tuner::{Seek, Tuner, TunerBlock};
use prmg_truth::Signal;

use crate::rig::{Line, RDA_PERCENT, clean, iq_info, runtime};

/// A change must show within this many rows, which is more than all buffers hold.
const MOST_ROWS: usize = 200;

type Row = HashMap<String, Pmt>;

/// A running flowgraph whose rows leave as messages, through a stock pipe.
struct Live {
    running: RunningFlowgraph,
    rows: mpsc::Receiver<Pmt>,
    _runtime: Runtime<SmolScheduler>,
}

impl Live {
    fn start(mut line: Line) -> Self {
        let (sender, rows) = mpsc::channel(1 << 16);
        let (messages, pipe) =
            (line.add(MessageBlock::<Reading>::new()), line.flowgraph.add(MessagePipe::new(sender)));
        line.flowgraph.message(messages.id(), "out", pipe.id(), "in").unwrap();
        let runtime = runtime();
        Self { running: runtime.start(line.flowgraph).unwrap(), rows, _runtime: runtime }
    }

    fn call(&self, block: BlockId, port: &str, message: Pmt) -> Pmt {
        Runtime::block_on(self.running.call(block, port, message)).unwrap()
    }

    /// `None` when the input has ended.
    fn next_row(&self) -> Option<Row> {
        match Runtime::block_on(self.rows.recv()) {
            Some(Pmt::MapStrPmt(row)) => Some(row),
            Some(Pmt::Finished) => None,
            other => panic!("{other:?} is no row"),
        }
    }

    /// Skips the rows that are waiting, and then waits for one with all of these values.
    #[track_caller]
    fn wait_for(&self, values: &[(&str, f64)]) {
        while self.rows.try_recv().is_ok() {}
        let has_values = |row: Row| {
            values
                .iter()
                .all(|(name, value)| f64::try_from(&row[*name]).is_ok_and(|it| (it - value).abs() < 0.1))
        };
        assert!((0..MOST_ROWS).any(|_| has_values(self.next_row().unwrap())), "no row has {values:?}");
    }

    fn stop(self) {
        Runtime::block_on(self.running.stop_and_wait()).unwrap();
    }
}

/// What no port takes.
fn nonsense() -> Vec<Pmt> {
    let numbers = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, -1e9].map(Pmt::F64);
    let others =
        [Pmt::Null, Pmt::String("10".into()), Pmt::Bool(true), Pmt::VecF32(vec![1.0]), Pmt::U64(u64::MAX)];
    numbers.into_iter().chain(others).collect()
}

/// Two beacons in one input: RDA of -30 % at 912.5 MHz, and of 10 % at 913.1 MHz. They repeat after one frame.
fn two_beacons() -> (prmg_blocks::io::StreamInfo, Vec<Complex32>) {
    let mut info = iq_info();
    info.sample_rate_hz = 768e3;
    let [low, high] =
        [(-30.0, -300e3), (10.0, 300e3)].map(|(rda, hz)| Signal::new(768e3, rda).at(hz).iq(0.08));
    (info, low.iter().zip(high).map(|(low, high)| low + 0.5 * high).collect())
}

#[test]
fn rows_leave_as_messages() {
    let receiver = || Receiver::<Complex32>::new(&iq_info(), Seek::Anywhere).unwrap();
    let live = Live::start(Line::plain(clean()).stage(receiver()));
    let rows: Vec<_> = std::iter::from_fn(|| live.next_row()).collect();
    live.stop();
    assert_eq!(rows.len(), 25);
    for (row, reading) in rows.iter().zip(receiver().run(&clean().into()).samples) {
        assert_eq!((&row["time_s"], &row["state"]), (&Pmt::F64(reading.time_s), &Pmt::String("ok".into())));
        assert!((f64::try_from(&row["rda_percent"]).unwrap() - RDA_PERCENT).abs() < 0.5, "{row:?}");
        assert_eq!(row["utc"], Pmt::Null);
    }
}

/// An endless transmitter whose combiner is `combiner`, and a receiver behind it.
fn loopback(timing: &Timing, combiner: CombinerBlock) -> (Live, BlockId) {
    let mut line = Line::default().then(PulseAudioBlock::new(PulseAudio::new(timing), u64::MAX));
    let modulator = line.add(ModulatorBlock::new(Modulator::new(timing, Coupler::feeder(0.0).unwrap())));
    let combiner = line.flowgraph.add(combiner).id();
    for port in ["sum", "difference"] {
        line.flowgraph.stream_dyn(modulator.id(), port, combiner, port).unwrap();
    }
    line.end = Some((combiner, "output"));
    (Live::start(line.stage(Receiver::<Complex32>::new(&iq_info(), Seek::Anywhere).unwrap())), combiner)
}

#[test]
fn the_transmitter_takes_rda_and_level() {
    let (timing, feeder) = (Timing::new(iq_info().sample_rate_hz).unwrap(), Coupler::feeder(0.0).unwrap());
    let mut settings = Settings::default();
    (settings.offset_hz, settings.level_dbfs) = (10e3, Some(-6.0));
    let (live, combiner) =
        loopback(&timing, CombinerBlock::steered(0.0, feeder, &timing, &settings).unwrap());
    live.wait_for(&[("rda_percent", 0.0), ("level_1300_dbfs", -6.0)]);

    // A tone ratio of two to one.
    assert_eq!(live.call(combiner, "rda_percent", Pmt::F32(100.0 / 3.0)), Pmt::Ok);
    live.wait_for(&[("rda_percent", 33.33), ("level_1300_dbfs", -6.0), ("level_2100_dbfs", -12.02)]);
    assert_eq!(live.call(combiner, "level_dbfs", Pmt::Isize(-20)), Pmt::Ok);
    for port in ["rda_percent", "level_dbfs"] {
        for message in nonsense().into_iter().chain([Pmt::F64(100.5)]) {
            assert_eq!(live.call(combiner, port, message.clone()), Pmt::InvalidValue, "{port}: {message:?}");
        }
        assert_eq!(live.call(combiner, port, Pmt::Finished), Pmt::Ok);
    }
    live.wait_for(&[("rda_percent", 33.33), ("level_1300_dbfs", -20.0)]);
    live.stop();

    let coupler = std::sync::Arc::new(Coupler::steady(5.0).unwrap());
    let levels = Levels::plan(&*coupler, &feeder, &timing, 1.0, &settings).unwrap();
    let fixed = CombinerBlock::new(Combiner::new(coupler, &timing, &levels, &settings).unwrap());
    let (live, combiner) = loopback(&timing, fixed);
    assert_eq!(live.call(combiner, "rda_percent", Pmt::F64(10.0)), Pmt::InvalidValue);
    live.wait_for(&[("rda_percent", 5.0)]);
    live.stop();
}

#[test]
fn the_tuner_and_the_receiver_take_a_frequency() {
    let (info, frame) = two_beacons();
    for is_receiver in [false, true] {
        let mut samples = frame.clone().into_iter().cycle();
        let mut line = Line::default().then(Source::<_, Complex32>::new(move || samples.next().unwrap()));
        let tuner = Tuner::<Complex32>::new(&info, Seek::Near(912.5e6)).unwrap();
        let tuned = match is_receiver {
            true => line.add(ReceiverBlock::new(Receiver::from_tuner(tuner).unwrap())).id(),
            false => line.add(TunerBlock::new(tuner)).id(),
        };
        let live = Live::start(if is_receiver { line } else { line.detector().estimator_onward() });
        live.wait_for(&[("rda_percent", -30.0)]);
        assert_eq!(live.call(tuned, "frequency_hz", Pmt::U32(913_100_000)), Pmt::Ok);
        for message in nonsense().into_iter().chain([Pmt::F64(913.3e6)]) {
            assert_eq!(live.call(tuned, "frequency_hz", message.clone()), Pmt::InvalidValue, "{message:?}");
        }
        live.wait_for(&[("rda_percent", 10.0), ("carrier_offset_hz", 300e3)]);
        live.stop();
    }
}

#[test]
fn a_block_without_a_tuner_refuses_a_frequency() {
    let line = Line::default().then(Source::<_, Complex32>::new(|| Complex32::ZERO)).detector();
    let detector = line.end.unwrap().0;
    let runtime = runtime();
    let running = runtime.start(line.then(NullSink::<f32>::new()).flowgraph).unwrap();
    let answer = Runtime::block_on(running.call(detector, "frequency_hz", Pmt::F64(912.8e6)));
    assert_eq!(answer.unwrap(), Pmt::InvalidValue);
    Runtime::block_on(running.stop_and_wait()).unwrap();
}

#[test]
fn no_valid_row_mixes_two_beacons_wherever_in_the_frame_the_tuner_moves() {
    let (info, frame) = two_beacons();
    let samples = frame.repeat(16);
    for step in 0..15 {
        let (before, after) = samples.split_at(7 * frame.len() + step * frame.len() / 15);
        let (mut receiver, mut rows) = (Receiver::new(&info, Seek::Near(912.5e6)).unwrap(), Piece::default());
        receiver.push(before, &mut rows);
        receiver.tune(913.1e6).unwrap();
        receiver.push(after, &mut rows);
        receiver.finish(&mut rows);
        let mut counts = [0; 2];
        for row in crate::rig::valid(&rows.samples) {
            let is_high = row.frequency_hz.unwrap() > 912.8e6;
            assert!(
                (row.rda_percent.unwrap() - if is_high { 10.0 } else { -30.0 }).abs() < 0.05,
                "{step}: {row:?}"
            );
            counts[usize::from(is_high)] += 1;
        }
        assert!(counts.iter().all(|count| *count >= 5), "{step}: {counts:?}");
    }
}
