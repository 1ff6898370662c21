//! The receiver's hot loops, each by itself and without a runtime, in samples per second.

use std::sync::Arc;

use criterion::{Criterion, Throughput};
use num_complex::{Complex, Complex32};
use prmg_blocks::envelope::EnvelopeDetector;
use prmg_blocks::estimator::DualToneEstimator;
use prmg_blocks::filter_bank::{FilterBank, channels_in};
use prmg_blocks::io::{Sample, SampleFormat, StreamInfo};
use prmg_blocks::stream::{Piece, Stage};
use prmg_blocks::tuner::{Seek, Tuner};
use prmg_truth::Signal;

/// One frame, which can be repeated without a jump.
fn frame<T: Sample>(signal: &Signal, format: &str) -> Piece<T> {
    let bytes = prmg_truth::encode(&signal.iq(0.08), format);
    bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect::<Vec<T>>().into()
}

fn beacon(rate_hz: f64) -> Signal {
    Signal::new(rate_hz, 10.0).at(rate_hz / 8.0).in_noise(85.0)
}

fn measure(criterion: &mut Criterion, name: &str, samples: usize, mut work: impl FnMut()) {
    let mut group = criterion.benchmark_group(name);
    group
        .throughput(Throughput::Elements(samples as u64))
        .bench_function("steady", |bencher| bencher.iter(&mut work));
}

fn stage<S: Stage>(criterion: &mut Criterion, name: &str, mut stage: S, input: &Piece<S::Input>) {
    let mut output = Piece::default();
    measure(criterion, name, input.samples.len(), || {
        stage.feed(input, &mut output);
        output.clear();
    });
}

fn tuner<T: Sample>(criterion: &mut Criterion, name: &str, signal: &Signal, format: &str) {
    let tuner = Tuner::<T>::new(&StreamInfo::new(T::FORMAT, signal.rate_hz), Seek::Anywhere).unwrap();
    stage(criterion, name, tuner, &frame(signal, format));
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    tuner::<Complex<i8>>(criterion, "tuner, cs8 at 20 MS/s", &beacon(20e6), "cs8");
    tuner::<Complex<i16>>(criterion, "tuner, cs16 at 20 MS/s", &beacon(20e6), "cs16");
    tuner::<Complex32>(criterion, "tuner, cf32 at 20 MS/s", &beacon(20e6), "cf32");
    tuner::<Complex<u8>>(criterion, "tuner, cu8 at 2.4 MS/s", &beacon(2.4e6), "cu8");
    tuner::<Complex<i8>>(
        criterion,
        "search, cs8 at 20 MS/s",
        &Signal { gain: Arc::new(|_| 0.0), ..beacon(20e6) },
        "cs8",
    );

    let narrow = beacon(24e3).at(0.0);
    let detector = || EnvelopeDetector::new(24e3).unwrap();
    stage(criterion, "envelope detector", detector(), &frame(&narrow, "cf32"));
    let envelope = detector().run(&narrow.iq(8.0).into());
    measure(criterion, "estimator", envelope.samples.len(), || {
        std::hint::black_box(DualToneEstimator::after_detector(24e3).unwrap().run(&envelope));
    });

    let mut info = StreamInfo::new(SampleFormat::Cs16, 20e6);
    info.center_hz = Some(918.75e6);
    let (mut bank, input) = (FilterBank::<Complex<i16>>::new(&info).unwrap(), frame(&beacon(20e6), "cs16"));
    let mut outputs = vec![Piece::default(); channels_in(&info).unwrap().len()];
    measure(criterion, "filter bank, cs16 at 20 MS/s", input.samples.len(), || {
        bank.push(&input.samples, &mut outputs);
        outputs.iter_mut().for_each(Piece::clear);
    });
    criterion.final_summary();
}
