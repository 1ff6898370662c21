//! Times `LongFft` against RustFFT on a filter bank's job: convert a block of samples, transform it, and copy
//! out the bins of each channel.

use std::hint::black_box;
use std::time::{Duration, Instant};

use num_complex::Complex32;
use prmg_dsp::{LongFft, NoiseSource, SampleFormat, Spectrum, silence_damage, to_complex};

const CHANNEL_BINS: usize = LongFft::HEIGHT;
/// The two take turns this many times, and the fastest block of each counts.
const ROUNDS: usize = 25;
/// A turn lasts long enough for the processor's clock to recover from the other's AVX-512 instructions.
const TURN: Duration = Duration::from_millis(10);

/// The bytes of `count` samples of noise.
fn noise(format: SampleFormat, count: usize) -> Vec<u8> {
    let mut samples = vec![Complex32::ZERO; count];
    NoiseSource::new(0.1, 1).add_to(&mut samples);
    let parts = samples.iter().flat_map(|it| [it.re, it.im]).map(|part| part * format.full_scale());
    match format {
        SampleFormat::Cs8 => parts.flat_map(|part| (part as i8).to_ne_bytes()).collect(),
        SampleFormat::Cs16 => parts.flat_map(|part| (part as i16).to_ne_bytes()).collect(),
        _ => parts.flat_map(f32::to_ne_bytes).collect(),
    }
}

/// The shortest time that `work` takes in one turn, in microseconds.
fn fastest_us(mut work: impl FnMut()) -> f64 {
    let (turn, mut fastest) = (Instant::now(), Duration::MAX);
    while turn.elapsed() < TURN {
        let start = Instant::now();
        work();
        fastest = fastest.min(start.elapsed());
    }
    fastest.as_secs_f64() * 1e6
}

/// The times of one block by `LongFft` and by RustFFT, which `Spectrum` calls.
fn race(format: SampleFormat, width: usize, channels: usize) -> [f64; 2] {
    let mut long = LongFft::new(width);
    let length = long.len();
    let (mut plain, mut samples) = (Spectrum::new(length), Vec::new());
    let bytes = noise(format, length + LongFft::OVERHANG);
    let first_bins = || (0..channels).map(|channel| channel * width / channels * CHANNEL_BINS);
    let [mut ours, mut theirs] = [(); 2].map(|_| vec![Complex32::ZERO; channels * CHANNEL_BINS]);
    let mut best = [f64::MAX; 2];
    for _ in 0..ROUNDS {
        best[0] = best[0].min(fastest_us(|| {
            long.transform(format, black_box(&bytes));
            for (first, bins) in first_bins().zip(ours.chunks_mut(CHANNEL_BINS)) {
                long.copy_bins(first, black_box(bins));
            }
        }));
        best[1] = best[1].min(fastest_us(|| {
            samples.clear();
            to_complex(format, black_box(&bytes[..length * format.bytes()]), &mut samples);
            if format.is_float() {
                silence_damage(&mut samples);
            }
            plain.transform(&mut samples);
            for (first, bins) in first_bins().zip(theirs.chunks_mut(CHANNEL_BINS)) {
                black_box(bins).copy_from_slice(&samples[first..][..CHANNEL_BINS]);
            }
        }));
    }
    assert!(ours.iter().zip(&theirs).all(|(a, b)| (a - b).norm() < 1e-3), "the bins differ");
    best
}

fn main() {
    println!("input      format  length  LongFft, µs  RustFFT, µs  ratio");
    // The widths and the numbers of channels that a scan has at these rates.
    for (input, width, channels) in
        [("2.4 MS/s", 12, 3), ("10 MS/s", 48, 14), ("20 MS/s", 96, 28), ("61 MS/s", 256, 40)]
    {
        for format in [SampleFormat::Cs8, SampleFormat::Cs16, SampleFormat::Cf32] {
            let [ours, theirs] = race(format, width, channels);
            let (format, length) = (format!("{format:?}"), width * LongFft::HEIGHT);
            println!("{input:<11}{format:<8}{length:>6}{ours:>13.1}{theirs:>13.1}{:>7.2}", theirs / ours);
        }
    }
}
