//! The cost of the reader: its time over that of a bare loop of reads on the same cached file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use prmg_io::Delivery;
use prmg_io::recording::{ReadOptions, Recording};

const FILE_BYTES: usize = 96 << 20;
const BUFFER_BYTES: usize = 256 << 10;

/// The shortest of several runs, which is the one least disturbed.
fn seconds(mut run: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        run();
        start.elapsed().as_secs_f64()
    };
    (0..9).map(timed).fold(f64::MAX, f64::min)
}

fn read_recording(path: &Path, sample_type: &str, buffer: &mut [u8]) {
    let mut options = ReadOptions::default();
    options.sample_type = sample_type.parse().ok();
    let mut source = Recording::open(path, &options).and_then(Recording::into_source).unwrap();
    while source.read(buffer).unwrap() != Delivery::End {}
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("samples_1000k.bin");
    std::fs::write(&path, vec![1; FILE_BYTES]).unwrap();
    let mut buffer = vec![0; BUFFER_BYTES];
    let bare_s = seconds(|| {
        let mut file = File::open(&path).unwrap();
        while file.read(&mut buffer).unwrap() > 0 {}
    });
    println!("bare reads: {:.1} GB/s", FILE_BYTES as f64 / bare_s / 1e9);
    for sample_type in ["cu8", "cs8", "cs16", "cf32", "cu16", "ci16_be", "ci24", "ci32", "cf64", "ri16"] {
        let reader_s = seconds(|| read_recording(&path, sample_type, &mut buffer));
        println!("{sample_type:>10}: {:.2} times as long", reader_s / bare_s);
    }
}
