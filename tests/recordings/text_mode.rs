//! Samples that passed through Windows' text mode are restored exactly, and sound ones are left alone.

use prmg_blocks::io::Delivery;
use prmg_blocks::io::recording::{ReadOptions, Recording};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::files::*;
use crate::support::Run;

fn in_text_mode(bytes: &[u8]) -> Vec<u8> {
    bytes.split(|byte| *byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])
}

#[test]
fn every_sample_type_reads_as_before_from_a_file_and_from_a_pipe() {
    let (folder, samples) = (Folder::new(), prmg_truth::Signal { amplitude: 0.86, ..beacon() }.iq(0.75));
    for kind in ["u8", "i8", "i16", "f32"] {
        let (sound, line) = (encode_iq(&samples, kind), format!("rx --json --rate 96k --format c{kind}"));
        let truth = assert_reads_the_beacon(folder.put("a", &sound).run(&line, "a"));
        assert!(!truth.stderr.contains("text mode"), "{kind}");
        let is_restored = |run: Run| run.stdout == truth.stdout && run.stderr.contains("text mode");
        let damaged = in_text_mode(&sound);
        assert!(is_restored(folder.put("a", &damaged).run(&line, "a")), "{kind}");
        assert!(is_restored(folder.put("a", gzip(&damaged)).run(&line, "a")), "{kind}");
        assert!(is_restored(feed(folder.spawn(&format!("{line} -")), damaged)), "{kind}");
    }
}

#[test]
fn a_wav_file_and_a_part_of_it_are_restored_too() {
    let (folder, line) = (Folder::new(), "rx --json --from 0.25s");
    let sound = riff(&[fmt("i16", 2, RATE_HZ), chunk("data", &encode_iq(&beacon().iq(1.0), "i16"))]);
    let truth = assert_reads_the_beacon(folder.put("a.wav", &sound).run(line, "a.wav")).stdout;
    assert_eq!(folder.put("a.wav", in_text_mode(&sound)).run(line, "a.wav").stdout, truth);
    assert_eq!(feed(folder.spawn(&format!("{line} -")), in_text_mode(&sound)).stdout, truth);
}

/// The bytes that the reader delivers of `bytes` as `cs8` and whether it warns, from a file and from a pipe that
/// delivers `piece` bytes at a time.
#[cfg(unix)]
fn delivered(bytes: &[u8], piece: usize) -> [prmg_blocks::Result<(Vec<u8>, bool)>; 2] {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    let mut options = ReadOptions::default();
    (options.sample_type, options.sample_rate_hz) = ("cs8".parse().ok(), Some(RATE_HZ));
    let read = |path: &std::path::Path, buffer: &mut [u8]| {
        let recording = Recording::open(path, &options)?;
        let (mut warns, mut all) = (!recording.description().warnings.is_empty(), Vec::new());
        let mut source = recording.into_source()?;
        loop {
            match source.read(buffer)? {
                Delivery::Samples(count) => all.extend(&buffer[..2 * count]),
                Delivery::Warning(_) => warns = true,
                Delivery::End => return Ok((all, warns)),
                _ => {}
            }
        }
    };
    let from_file = read(&Folder::new().put("a", bytes).path().join("a"), &mut [0; 1 << 16]);
    let (reader, mut writer) = std::io::pipe().unwrap();
    let from_pipe = std::thread::scope(|threads| {
        // A reader that has failed closes the pipe.
        threads.spawn(move || _ = writer.write_all(bytes));
        let outcome = read(format!("/dev/fd/{}", reader.as_raw_fd()).as_ref(), &mut vec![0; piece]);
        drop(reader);
        outcome
    });
    [from_file, from_pipe]
}

#[test]
#[cfg(unix)]
fn noise_around_the_two_bytes_is_never_taken_for_text_mode_and_is_always_restored() {
    for seed in 0..200 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let means: [f64; 2] = [(); 2].map(|()| random.random_range(6.0..16.0));
        let (sigma, piece) = (random.random_range(0.0..4.0), 2 * random.random_range(1..40));
        let mut part =
            |mean: f64| (mean + sigma * random.sample::<f64, _>(rand_distr::StandardNormal)).round() as i8;
        let sound: Vec<u8> = (0..1000).flat_map(|_| means.map(&mut part)).map(i8::cast_unsigned).collect();
        for outcome in delivered(&sound, piece) {
            assert_eq!(outcome.unwrap(), (sound.clone(), false), "{seed}");
        }
        // Without noise, a damaged I and Q of 10 are the same bytes as a sound I of 13 and Q of 10.
        if sigma > 0.5 && sound.iter().filter(|byte| **byte == b'\n').count() >= 30 {
            for outcome in delivered(&in_text_mode(&sound), piece) {
                assert_eq!(outcome.unwrap(), (sound.clone(), true), "{seed}");
            }
        }
    }
}

#[test]
#[cfg(unix)]
fn a_constant_pair_and_lines_in_a_header_are_no_evidence() {
    let (constant, lines) =
        ([1, 1, 13, 10].repeat(200_000), [b"a line!\r\n".repeat(20), vec![1; 400]].concat());
    let members = [vec![0; 600], b"{\r\n}".into()].concat().repeat(2);
    for sound in [constant, lines, members] {
        assert!(
            delivered(&sound, 4096).into_iter().all(|outcome| outcome.unwrap() == (sound.clone(), false))
        );
    }
}

#[test]
#[cfg(unix)]
fn text_mode_that_shows_late_is_undone_in_a_pipe_and_an_error_in_a_file() {
    let sound = [vec![1; 17 << 20], [1, 10].repeat(50)].concat();
    let [from_file, from_pipe] = delivered(&in_text_mode(&sound), 1 << 16);
    assert!(from_file.is_err_and(|error| error.to_string().contains("text mode")));
    assert!(from_pipe.unwrap() == (sound, true));
}

/// Peaks that reach 0x0A only now and then, as those of `cu8` near full scale do.
#[test]
#[cfg(unix)]
fn a_few_insertions_are_undone_and_a_single_pair_of_sound_samples_is_kept() {
    for seed in 0..100 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut sound: Vec<u8> = (0..20_000).map(|_| random.random_range(128..=255)).collect();
        let places: Vec<usize> =
            (1..2 + seed as usize % 7).map(|it| 2000 * it + random.random_range(0..1000)).collect();
        places.iter().for_each(|place| sound[*place] = b'\n');
        for outcome in delivered(&in_text_mode(&sound), 4096) {
            assert!(outcome.unwrap() == (sound.clone(), true), "{seed}");
        }
        sound[places[0] - 1] = b'\r';
        for outcome in delivered(&sound, 4096) {
            assert!(outcome.unwrap() == (sound.clone(), false), "{seed}");
        }
    }
}

#[test]
#[cfg(unix)]
fn a_single_insertion_that_only_the_odd_length_confirms_too_late_is_an_error() {
    let sound = [vec![1; 1000], vec![1, 10], vec![1; 17 << 20]].concat();
    for outcome in delivered(&in_text_mode(&sound), 1 << 16) {
        assert!(outcome.is_err_and(|error| error.to_string().contains("text mode")));
    }
}

#[test]
fn what_powershell_made_of_samples_is_named() {
    let text = utf16(&format!("\u{FEFF}{}", "\u{7F}Çü}~é\u{2591}â".repeat(200)));
    Folder::new().put("a_96k.cu8", text).run("rx", "a_96k.cu8").refuses(&["UTF-16", "PowerShell"]);
}
