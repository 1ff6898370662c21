//! `prmg rx` and `prmg scan` on signals that none of our code made, and on the project's captures.

use std::fs;
use std::path::Path;

use num_complex::Complex32;
use prmg_truth::Signal;

use crate::support::{Run, assert_near, command, number, prmg, project, shared};

const STEADY_VECTORS: [(&str, f64); 3] =
    [("cpld_200_200.wav", 0.0), ("cpld_200_100.wav", 100.0 / 3.0), ("cpld_167_233.wav", -16.5)];
const VECTOR_RATE_HZ: f64 = 54_600.0;

fn rx(path: &Path) -> Run {
    Run::of(command(Path::new("."), "rx --json").arg(path))
}

#[test]
#[ignore = "needs ../shared"]
fn the_independent_generator_is_read_within_0_12_points() {
    for (name, rda_percent) in STEADY_VECTORS {
        let rows = rx(&shared("vectors").join(name)).exits(0).ok_rows();
        assert!(rows.len() >= 23, "{name}: {} valid rows", rows.len());
        rows.iter().for_each(|row| assert_near(number(row, "rda_percent"), rda_percent, 0.12));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn its_sweep_is_followed_to_full_scale_within_0_6_points() {
    let listing = fs::read_to_string(shared("vectors/cpld_sweep.csv")).unwrap();
    let bursts: Vec<Vec<f64>> = listing
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.trim().parse().unwrap()).collect())
        .collect();
    let amplitude = |tone_hz: f64, time_s: f64| {
        let own: Vec<_> = bursts.iter().filter(|burst| burst[1] == tone_hz).collect();
        let next = own.partition_point(|burst| burst[0] < time_s).clamp(1, own.len() - 1);
        let (before, after) = (own[next - 1], own[next]);
        before[2] + (after[2] - before[2]) * (time_s - before[0]) / (after[0] - before[0])
    };
    let rows = rx(&shared("vectors/cpld_sweep.wav")).exits(0).ok_rows();
    assert!(rows.len() > 900, "{} valid rows", rows.len());
    for row in &rows {
        let [at_1300, at_2100] = [1300.0, 2100.0].map(|tone_hz| amplitude(tone_hz, number(row, "time_s")));
        assert_near(number(row, "rda_percent"), 100.0 * (at_1300 - at_2100) / (at_1300 + at_2100), 0.6);
    }
    for end in [-100.0, 100.0] {
        assert!(rows.iter().any(|row| (number(row, "rda_percent") - end).abs() < 0.01));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn its_audio_on_an_off_centre_carrier_in_8_bits_is_read_without_flags() {
    let folder = tempfile::tempdir().unwrap();
    for ((name, rda_percent), format) in STEADY_VECTORS.into_iter().zip(["cu8", "cs8", "cu8"]) {
        let wave = fs::read(shared("vectors").join(name)).unwrap();
        let audio =
            wave[44..].chunks(2).map(|pair| f64::from(i16::from_le_bytes([pair[0], pair[1]])) / 32768.0);
        let held = audio.flat_map(|sample| [sample; 20]).enumerate();
        let samples: Vec<_> = held
            .map(|(n, height)| prmg_truth::carrier(1.5 * height, 213_457.0, 20.0 * VECTOR_RATE_HZ, n))
            .collect();
        let path = folder.path().join(format!("g001_912.6M_1092k.{format}"));
        fs::write(&path, prmg_truth::encode(&samples, format)).unwrap();
        let run = rx(&path).exits(0);
        assert!(run.ok_rows().len() >= 23);
        assert_near(run.mean("rda_percent"), rda_percent, 0.2);
        assert_near(run.mean("frequency_hz"), 912_813_457.0, 1.0);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn real_traffic_gives_no_valid_row_even_when_it_repeats_at_the_frame_rate() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["gsm_941M_500k.cf32", "gsm_953.6M_1000k.cf32", "wmbus_868.95M_1600k.cu8"] {
        let path = folder.path().join(name);
        fs::write(&path, fs::read(shared("real/backgrounds").join(name)).unwrap().repeat(20)).unwrap();
        let run = rx(&path).exits(1);
        assert!(run.rows().len() >= 20 && run.ok_rows().is_empty(), "{name}");
    }
    assert_eq!(prmg(folder.path(), "scan gsm_953.6M_1000k.cf32 --json").exits(1).stdout, "");
}

#[test]
#[ignore = "needs ../shared"]
fn a_beacon_is_found_beside_real_gsm_that_is_far_stronger() {
    // The recording, 80 ms at 1 MS/s, is moved to the upper half of 2.4 MS/s by way of its spectrum.
    let bytes = fs::read(shared("real/backgrounds/gsm_953.6M_1000k.cf32")).unwrap();
    let parts: Vec<f32> = bytes.as_chunks().0.iter().map(|part| f32::from_le_bytes(*part)).collect();
    let mut narrow: Vec<_> = parts.chunks(2).map(|pair| Complex32::new(pair[0], pair[1])).collect();
    let mut planner = rustfft::FftPlanner::new();
    planner.plan_fft_forward(narrow.len()).process(&mut narrow);
    narrow.rotate_left(40_000);
    let mut gsm = narrow;
    gsm.resize(192_000, Complex32::ZERO);
    planner.plan_fft_inverse(gsm.len()).process(&mut gsm);
    let rms = (gsm.iter().map(Complex32::norm_sqr).sum::<f32>() / gsm.len() as f32).sqrt();

    let folder = tempfile::tempdir().unwrap();
    for (amplitude, cn0_dbhz, tolerance) in [(0.01, 80.0, 0.15), (0.001, 47.0, 2.0)] {
        let beacon = Signal { amplitude, ..Signal::new(2.4e6, 25.0).at(-500e3).in_noise(cn0_dbhz) }.iq(1.6);
        let samples: Vec<_> =
            beacon.iter().zip(gsm.iter().cycle()).map(|(beacon, gsm)| beacon + gsm * 0.2 / rms).collect();
        let path = folder.path().join("busy_2400k.cf32");
        fs::write(&path, prmg_truth::encode(&samples, "cf32")).unwrap();
        let run = rx(&path).exits(0);
        assert!(run.ok_rows().len() >= 17, "{} valid rows at {cn0_dbhz} dB-Hz", run.ok_rows().len());
        assert_near(run.mean("rda_percent"), 25.0, tolerance);
    }
}

#[test]
fn every_capture_gives_its_expected_readings() {
    let listing = fs::read_dir(project("captures")).unwrap().map(|entry| entry.unwrap().path());
    let expectations: Vec<_> =
        listing.filter(|path| path.to_string_lossy().ends_with(".expected.csv")).collect();
    assert_eq!(expectations.len(), 3);
    for expected in expectations {
        let text = fs::read_to_string(&expected).unwrap();
        let rows = rx(Path::new(&expected.to_string_lossy().replace(".expected.csv", ""))).exits(0).rows();
        assert_eq!(rows.len(), text.lines().count() - 1, "{}", expected.display());
        for (row, line) in rows.iter().zip(text.lines().skip(1)) {
            let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
            assert_near(number(row, "time_s"), cells[0], 0.001);
            assert_near(number(row, "rda_percent"), cells[1], cells[2]);
        }
    }
}

#[test]
fn futuresdr_s_configuration_log_and_temporary_files_do_not_reach_the_user() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("config.toml"), "log_level = \"chatty\"\nbuffer_size = \"big\"\n").unwrap();
    fs::write(folder.path().join("a_48k.cf32"), prmg_truth::encode(&Signal::new(48e3, 5.0).iq(0.8), "cf32"))
        .unwrap();
    let line = "rx a_48k.cf32 --json";
    let run = Run::of(command(folder.path(), line).env("FUTURESDR_LOG", "debug")).exits(0);
    assert_eq!(run.ok_rows().len(), run.stdout.lines().count());
    if cfg!(unix) {
        Run::of(command(folder.path(), line).env("TMPDIR", "no-such-folder"))
            .refuses(&["no-such-folder", "TMPDIR"]);
    }
}

#[test]
fn scan_labels_its_rows_and_prints_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let (left, right) = (Signal::new(2e6, -12.0).at(-660e3).in_noise(85.0), Signal::new(2e6, 30.0).at(690e3));
    let samples: Vec<Complex32> =
        left.iq(0.64).iter().zip(right.stream()).map(|(left, right)| left + right).collect();
    fs::write(folder.path().join("band.cs16"), prmg_truth::encode(&samples, "cs16")).unwrap();
    let scan = |flags: &str| prmg(folder.path(), &format!("scan band.cs16 --rate 2M {flags}"));

    let rows = scan("--center 953.6M --json").exits(0).ok_rows();
    assert_eq!(rows.len(), 16);
    for row in &rows {
        assert_eq!(row["beacon"], "glide");
        assert!(row["channel"] == 20 || row["channel"] == 22);
        assert_near(number(row, "rda_percent"), if row["channel"] == 20 { -12.0 } else { 30.0 }, 0.2);
    }
    let table = scan("--center 912.8M").exits(0).stdout;
    let cells: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().take(3).collect()).collect();
    assert_eq!(cells[1..], [["localizer", "11", "912.140000"], ["localizer", "13", "913.490000"]]);
    scan("").refuses(&["--center"]);
    scan("--center 433M").refuses(&["no channel"]);
}

#[test]
#[ignore = "needs ../shared"]
fn signals_with_hum_rotors_echoes_and_filters_read_as_they_were_made() {
    // The file, its RDA, the mean error allowed, and what a warning must say.
    let cases = [
        ("hum.sigmf-meta", 20.0, 0.08, None),
        ("keying_phase.sigmf-meta", 20.0, 0.08, None),
        ("drifted_tones.sigmf-meta", 20.0, 0.05, Some("1255 Hz")),
        ("propeller.sigmf-meta", 20.0, 0.1, None),
        ("echo.sigmf-meta", 20.0, 0.25, None),
        ("rotor.sigmf-meta", 20.0, 0.1, None),
        ("coupled_10Hz.wav", 50.0, 0.05, None),
        ("am_receiver.wav", 0.0, 3.0, Some("Record IQ")),
    ];
    for (name, rda_percent, limit_percent, warning) in cases {
        let run = rx(&shared("cases/signals").join(name)).exits(0);
        assert!(run.ok_rows().len() >= run.rows().len() - 2, "{name}: {}", run.stderr);
        assert_near(run.mean("rda_percent"), rda_percent, limit_percent);
        for row in run.ok_rows() {
            assert_near(number(&row, "rda_percent"), rda_percent, 4.0 * number(&row, "rda_sigma_percent"));
        }
        let warnings: Vec<_> = run.stderr.lines().filter(|line| line.contains("warning")).collect();
        assert_eq!(warnings.len(), warning.iter().len(), "{name}: {}", run.stderr);
        assert!(warning.is_none_or(|words| warnings[0].contains(words)), "{name}: {}", run.stderr);
    }
}

#[test]
fn a_tone_balance_moves_rda_as_its_decibels_say() {
    let folder = tempfile::tempdir().unwrap();
    let samples = prmg_truth::encode(&Signal::new(48e3, 0.0).at(3e3).iq(1.0), "cf32");
    fs::write(folder.path().join("even_48k.cf32"), samples).unwrap();
    let read = |balance| prmg(folder.path(), &format!("rx even_48k.cf32 --json --tone-balance {balance}"));
    // Twice the 2100 Hz tone gives (1 - 2) / (1 + 2).
    assert_near(read("6.0206").exits(0).mean("rda_percent"), -100.0 / 3.0, 0.01);
    assert_near(read("-6.0206dB").exits(0).mean("rda_percent"), 100.0 / 3.0, 0.01);
    read("30").refuses(&["tone balance", "20 dB"]);
}
