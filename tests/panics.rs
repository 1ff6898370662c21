//! A panic, staged in a copy of the test program, as the program itself has none.

use std::process::Command;

use num_complex::Complex32;
use prmg_blocks::combiner::Coupler;
use prmg_blocks::io::radio::{RecordOptions, record};
use prmg_blocks::io::recording::{self, WriteOptions};
use prmg_blocks::io::{Delivery, SampleFormat, Sink, Source, StreamInfo};
use prmg_blocks::pulse_audio::Timing;
use prmg_flowgraphs::{receive, transmit};

use crate::support::{Run, wait_until};

// The program's own ways out.
#[path = "../apps/prmg/src/exit.rs"]
#[expect(dead_code)]
pub mod exit;
#[path = "../apps/prmg/src/wording.rs"]
#[expect(dead_code)]
mod wording;

const STAGE: &str = "PRMG_TEST_PANICS_IN";
/// More than a disk takes in the moment that a program needs to end.
const RECORDED_BYTES: usize = 32 << 20;

/// A radio that delivers `RECORDED_BYTES` at once, and then panics.
struct Doomed(usize);

impl Source for Doomed {
    fn info(&self) -> StreamInfo {
        let mut info = StreamInfo::new(SampleFormat::Cs8, 20e6);
        info.live = true;
        info
    }

    fn read(&mut self, buffer: &mut [u8]) -> prmg_blocks::Result<Delivery> {
        assert!(self.0 < RECORDED_BYTES, "staged");
        let bytes = buffer.len().min(RECORDED_BYTES - self.0);
        self.0 += bytes;
        Ok(Delivery::Samples(bytes / 2))
    }
}

/// A file that takes its time, so that a day of signal does not fill the disk.
struct Unhurried(Box<dyn Sink>);

impl Sink for Unhurried {
    fn write(&mut self, samples: &[Complex32]) -> prmg_blocks::Result<()> {
        std::thread::sleep(std::time::Duration::from_millis(10));
        self.0.write(samples)
    }

    fn finish(&mut self) -> prmg_blocks::Result<Vec<String>> {
        self.0.finish()
    }
}

/// Writes a WAV file without end, until the panic comes from `place`.
fn command(place: &str) -> anyhow::Result<exit::Outcome> {
    let info = StreamInfo::new(SampleFormat::Cf32, 48e3);
    let file = recording::create("sent.wav".as_ref(), &info, &WriteOptions::default())?;
    let feeder = Coupler::feeder(0.0)?;
    let settings = transmit::Settings::new(Timing::new(48e3)?, feeder, 86_400.0);
    let sending = transmit::Transmitter::new(&settings, std::sync::Arc::new(Coupler::steady(0.0)?))?;
    let sending = sending.start(vec![Box::new(Unhurried(file))])?;
    exit::stop_on_signal(sending.control());
    wait_until(|| std::fs::metadata("sent.wav").unwrap().len() > 44);
    match place {
        "main" => panic!("staged"),
        "thread" => drop(std::thread::spawn(|| panic!("staged"))),
        _ => {
            let source = record(Box::new(Doomed(0)), "kept".as_ref(), &RecordOptions::default())?;
            receive::start(source, &receive::Settings::default())?.wait()?;
        }
    }
    sending.wait()?;
    Ok(exit::Outcome::Success)
}

#[test]
fn a_panic_anywhere_completes_the_open_files_and_is_an_error() {
    if let Ok(place) = std::env::var(STAGE) {
        exit::report_panics();
        let is_error = exit::code(|| command(&place)) == std::process::ExitCode::from(2);
        std::process::exit(if is_error { 2 } else { 0 });
    }
    let name = std::thread::current().name().unwrap().to_owned();
    for place in ["main", "thread", "block"] {
        let folder = tempfile::tempdir().unwrap();
        let mut this_test = Command::new(std::env::current_exe().unwrap());
        this_test.args([&name, "--exact", "--nocapture"]).env(STAGE, place).current_dir(&folder);
        assert!(Run::of(&mut this_test).exits(2).stderr.contains("a fault in prmg itself"));

        let wav = std::fs::read(folder.path().join("sent.wav")).unwrap();
        assert_eq!(wav[40..44], (wav.len() as u32 - 44).to_le_bytes(), "{place}");
        let kept = folder.path().join("kept.sigmf-data").metadata().map(|kept| kept.len() as usize);
        assert_eq!(kept.ok(), (place == "block").then_some(RECORDED_BYTES));
    }
}
