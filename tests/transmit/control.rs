//! `prmg tx --control` from a pipe.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use prmg_blocks::combiner::{Coupler, Knobs, Settings};
use prmg_blocks::io::SampleFormat;
use prmg_blocks::pulse_audio::Timing;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::tempdir;

use super::measure::{Signal, transmit};
use crate::support::{Run, assert_near, command, prmg, wait_until};

/// A transmission that takes lines. Dropping it kills it.
pub struct Steered {
    pub child: Child,
    answers: BufReader<ChildStdout>,
}

impl Steered {
    pub fn start(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child }
    }

    pub fn say(&mut self, line: impl AsRef<[u8]>) -> String {
        self.child.stdin.as_mut().unwrap().write_all(&[line.as_ref(), b"\n"].concat()).unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        answer.trim_end().into()
    }

    /// Waits for the end without closing its input.
    pub fn exit_code(&mut self) -> Option<i32> {
        wait_until(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Steered {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Lets 0.6 s more be written to `file`, and gives the seconds that it held before.
pub fn let_run(file: &Path, bytes_per_s: f64) -> f64 {
    let written_s = || file.metadata().map_or(0.0, |file| file.len() as f64 / bytes_per_s);
    let before_s = written_s();
    wait_until(|| written_s() > before_s + 0.6);
    before_s
}

/// When each new pair of RDA and level begins, about a carrier at `offset_hz`, with that pair.
pub fn changes(signal: &Signal, offset_hz: f64) -> Vec<(f64, [f64; 2])> {
    let frames = (signal.samples.len() as f64 / signal.rate_hz / 0.08) as usize;
    let of_frame = |frame| {
        // A square pulse's first sideband is 1/π of its height.
        let height =
            std::f64::consts::PI * signal.fundamentals(frame, offset_hz).into_iter().fold(0.0, f64::max);
        (0.08 * frame as f64, [signal.rda_percent(frame, offset_hz), 20.0 * height.log10()])
    };
    let mut changes: Vec<_> = (0..frames).map(of_frame).collect();
    changes.dedup_by(|(_, later), (_, first)| (0..2).all(|index| (later[index] - first[index]).abs() < 0.01));
    changes
}

#[track_caller]
pub fn assert_changes(found: &[(f64, [f64; 2])], truths: &[[f64; 2]]) {
    assert_eq!(found.len(), truths.len(), "{found:?}");
    for ((_, [rda, level]), [true_rda, true_level]) in found.iter().zip(truths) {
        assert_near(*rda, *true_rda, 0.01);
        assert_near(*level, *true_level, 0.1);
    }
}

#[test]
fn each_line_is_answered_and_acts_between_two_frames_of_an_unbroken_carrier() {
    let (folder, began) = (tempdir().unwrap(), Instant::now());
    let file = folder.path().join("out.cs16");
    let line = "tx --control --rda 5 --rate 250k --offset 20011 -o out.cs16";
    let mut steered = Steered::start(&mut command(folder.path(), line));
    let_run(&file, 1e6);
    let mut said_s = Vec::new();
    for line in ["rda -33.3", "level -21", "tone 1300", "tone 2100", "tone both"] {
        for wrong in [&b"rda 101"[..], b"level 1", b"level -90", b"tone", b"", b"\xff\x00", &[b'9'; 5000]] {
            assert!(steered.say(wrong).starts_with("error: "), "{wrong:?}");
        }
        assert_eq!(steered.say(line), "ok");
        said_s.push(let_run(&file, 1e6));
    }
    assert_eq!((steered.say("stop"), steered.exit_code()), ("ok".into(), Some(0)));

    let signal = Signal::read(&file, "cs16", 250e3);
    assert!(signal.samples.len() as f64 / 250e3 < began.elapsed().as_secs_f64() + 0.25, "it ran ahead");
    let found = changes(&signal, 20_011.0);
    let truths =
        [[5.0, -1.0], [-33.3, -1.0], [-33.3, -21.0], [100.0, -21.0], [-100.0, -21.0], [-33.3, -21.0]];
    assert_changes(&found, &truths);
    assert!(found[1..].iter().zip(&said_s).all(|((from_s, _), said_s)| from_s - said_s < 0.13), "{found:?}");
    // A tone's sideband has the carrier's phase and that of the keying, which is the same in every frame.
    for (start_s, tone_hz) in [(0.0, 2100.0), (0.04, 1300.0)] {
        let line = |(from_s, _): &(f64, _)| {
            signal.line(20_011.0 + tone_hz, from_s + start_s + 5e-4, from_s + start_s + 0.0345)
        };
        let lines: Vec<_> = found.iter().map(line).filter(|line| line.norm() > 1e-3).collect();
        assert!(
            lines.len() == 5 && lines.iter().all(|line| (line / lines[0]).arg().abs() < 1e-3),
            "{lines:?}"
        );
    }
}

#[test]
fn it_ends_with_its_input_or_its_duration_and_keeps_answers_out_of_the_samples() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("orders"), "rda 10\r\nrda\r\nlevel -3").unwrap();
    let mut piped = command(folder.path(), "tx --control --format cs8 --rate 48k -o -");
    let run = Run::of(piped.stdin(std::fs::File::open(folder.path().join("orders")).unwrap())).exits(0);
    let answers: Vec<_> = run.stderr.lines().map(|line| line.split([':', ' ']).next().unwrap()).collect();
    assert_eq!(answers, ["ok", "error", "ok", "Stopped"]);

    let mut steered = Steered::start(&mut command(folder.path(), "tx --control --duration 400ms -o out.wav"));
    assert_eq!(steered.exit_code(), Some(0));
    assert_eq!(Signal::read(&folder.path().join("out.wav"), "audio", 48e3).samples.len(), 19_200);
}

#[test]
fn what_cannot_be_steered_is_refused_before_a_file_is_made() {
    let folder = tempdir().unwrap();
    for (flags, words) in [
        ("--sweep 0:10", "--sweep"),
        ("--azimuth 1", "--azimuth"),
        ("--rate 48k --rda 99", "use more bits"),
        ("--level -30", "less --gain or an attenuator"),
    ] {
        prmg(folder.path(), &format!("tx --control {flags} -o out.cs8")).refuses(&[words]);
        assert!(!folder.path().join("out.cs8").exists());
    }
}

#[test]
fn the_least_level_that_is_taken_holds_rda() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let cases = std::env::var("PRMG_LEVELS").map_or(180, |cases| cases.parse().unwrap());
    let formats = [("cs8", SampleFormat::Cs8), ("cu8", SampleFormat::Cu8), ("cs16", SampleFormat::Cs16)];
    let (mut failures, mut beyond_a_hundredth) = (Vec::new(), 0);
    for case in 0..cases {
        let (rate_hz, (name, format)) = ([24e3, 48e3, 250e3, 1e6, 2e6][case % 5], formats[case % 3]);
        let offset_hz =
            [0.0, 0.25 * rate_hz, 247.3e3f64.min(0.2417 * rate_hz), random.random_range(-0.3..0.3) * rate_hz]
                [case / 15 % 4];
        let rda = 100.0 * random.random_range(-1.6f64..1.6).sin();
        let mut settings = Settings::default();
        (settings.format, settings.offset_hz) = (format, offset_hz);
        let knobs = Knobs::new(0.0, Coupler::feeder(0.0).unwrap(), &Timing::new(rate_hz).unwrap(), &settings);
        let is_taken = |dbfs: &f64| knobs.as_ref().is_ok_and(|knobs| knobs.set(rda, *dbfs).is_ok());
        let Some(least_dbfs) = (-1000..-9).map(|tenths| f64::from(tenths) / 10.0).find(is_taken) else {
            let is_coarse = name != "cs16" && rate_hz <= 48e3 && rda.abs() >= 85.0;
            let has_dc_on_a_tone = name == "cu8" && (600.0..2800.0).contains(&offset_hz.abs());
            assert!(is_coarse || has_dc_on_a_tone, "no level in {name} at {rate_hz}: {rda}");
            continue;
        };
        let flags = format!("--rda {rda} --offset {offset_hz} --level {least_dbfs} --duration 320ms");
        let signal = transmit(&flags, name, rate_hz);
        let error = |frame| (signal.detected_rda_percent(frame, offset_hz) - rda).abs();
        let worst = (0..4).map(error).fold(0.0, f64::max);
        // Rounding also turns the phase of a pulse of about one step, which no correction of its height can undo.
        let stronger_steps = 10f64.powf(least_dbfs / 20.0) * if name == "cs16" { 32768.0 } else { 128.0 };
        let weaker_steps = stronger_steps * (100.0 - rda.abs()) / (100.0 + rda.abs());
        let limit = if weaker_steps < 1.5 { 0.07 } else { 0.01 };
        beyond_a_hundredth += usize::from(worst >= 0.01);
        failures.extend((worst >= limit).then(|| format!("{worst:.3} in {name} at {rate_hz}: {flags}")));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(beyond_a_hundredth <= cases.div_ceil(300), "{beyond_a_hundredth} of {cases} miss 0.01 points");
}

#[test]
#[cfg(unix)]
#[ignore = "needs Python"]
fn the_example_finds_the_level_at_which_the_flag_drops() {
    let mut script = Command::new("python3");
    script.arg(crate::support::project("examples/sensitivity.py"));
    let run = Run::of(script.args(["--prmg", env!("CARGO_BIN_EXE_prmg"), "--step", "25"])).exits(0);
    let lines: Vec<Vec<_>> = run.stdout.lines().map(|line| line.split_whitespace().collect()).collect();
    // The levels have 75, 50 and 25 dB-Hz, and the receiver reads down to about 35.
    let levels_and_shares: Vec<_> = lines[1..4].iter().map(|line| [line[0], line[1]]).collect();
    assert_eq!(levels_and_shares, [["-20.0", "100"], ["-45.0", "100"], ["-70.0", "0"]]);
    assert_near(lines[1][2].parse().unwrap(), 16.5, 0.1);
    assert!(lines.len() == 5 && lines[4].contains(&"-70.0"), "{lines:?}");
}
