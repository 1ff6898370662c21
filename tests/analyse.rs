//! `prmg analyse`: its table, its JSON and its plot. `flowgraphs/tests/receiver/analyser.rs` holds its figures.

use std::f64::consts::PI;

use prmg_truth::{Signal, encode};
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Run, assert_near, command, number, prmg, shared};

/// A folder with 3 s of `signal` under `name`.
fn folder_with(name: &str, signal: &Signal) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), encode(&signal.iq(3.0), "cs16")).unwrap();
    folder
}

/// Its tones are so far off that `rx` gives no valid row.
fn detuned() -> Signal {
    let plain = Signal::new(96e3, 16.5).at(8e3).in_noise(80.0).swinging(0.06, 100.0, 0.0);
    Signal { tones_hz: [2350.0, 1300.0], phases_rad: [0.0, 10f64.to_radians()], ..plain }
}

#[test]
fn a_beacon_whose_rows_are_flagged_is_measured_under_either_spelling() {
    let folder = folder_with("a_96k.cs16", &detuned());
    prmg(folder.path(), "rx a_96k.cs16").exits(1);
    let [found] = prmg(folder.path(), "analyse a_96k.cs16 --json").exits(0).rows().try_into().unwrap();
    for (field, truth, tolerance) in [
        ("rda_percent", 16.5, 0.05),
        ("tone_1300_hz", 1300.0, 0.2),
        ("tone_2100_hz", 2350.0, 0.2),
        ("frame_hz", 12.5, 0.002),
        ("burst_phase_deg", 10.0, 0.5),
        ("burst_1300_ms", 35.0, 0.5),
        ("burst_2100_ms", 35.0, 0.5),
        ("duty_1300_percent", 50.0, 0.5),
        ("duty_2100_percent", 50.0, 0.5),
        ("ripple_hz", 100.0, 0.5),
        ("ripple_percent", 6.0, 0.3),
        ("coherence_percent", 100.0, 0.5),
        ("chirp_hz", 0.0, 100.0),
    ] {
        assert_near(
            number(&found, field),
            truth,
            f64::min(tolerance, 4.0 * number(&found["uncertainty"], field)),
        );
    }
    assert_eq!(found["unusual"], json!(["tone_2100_hz", "ripple_percent"]));

    let table = prmg(folder.path(), "analyze a_96k.cs16").exits(0).stdout;
    let marked: Vec<_> =
        table.lines().filter(|line| line.ends_with("UNUSUAL")).map(|it| it[..12].trim()).collect();
    assert_eq!(marked, ["Tone 2100", "Ripple depth"], "{table}");
    for line in ["Coherence 100.0 0.3 %", "On/off ratio - dB"] {
        assert!(table.lines().any(|it| it.split_whitespace().eq(line.split(' '))), "{table}");
    }
}

#[test]
fn the_plot_has_its_three_panels_and_a_name_stays_text() {
    let name = "<b>&_96k.cs16";
    let folder = folder_with(name, &detuned());
    let line = format!("analyse {name} --plot a.svg");
    prmg(folder.path(), &line).exits(0);
    let svg = std::fs::read_to_string(folder.path().join("a.svg")).unwrap();
    for words in ["averaged frame", "one pulse of each tone", "6.0 % at 100.0 Hz", "&lt;b&gt;&amp;"] {
        assert!(svg.contains(words), "no `{words}`");
    }
    assert_eq!(svg.lines().filter(|line| line.matches(',').count() > 400).count(), 4);
    prmg(folder.path(), &line).refuses(&["a.svg", "--force"]);
    prmg(folder.path(), &format!("analyse {name} --plot a.png")).refuses(&[".svg"]);
}

#[test]
fn without_a_beacon_every_figure_is_null() {
    let silent = Signal { gain: std::sync::Arc::new(|_| 0.0), ..detuned() };
    let run = prmg(folder_with("a_96k.cs16", &silent).path(), "analyse a_96k.cs16 --json").exits(1);
    assert!(run.stderr.contains("no valid reading"), "{}", run.stderr);
    assert!(run.rows()[0].as_object().unwrap().values().all(|it| !it.is_f64()), "{}", run.stdout);
}

#[test]
#[ignore = "needs ../shared"]
fn the_faults_of_signals_that_others_made_are_found() {
    for (name, field, truth, tolerance) in [
        ("hum", "ripple_hz", 60.0, 0.5),
        ("propeller", "ripple_percent", 8.0, 0.3),
        ("rotor", "ripple_hz", 21.0, 0.5),
        ("keying_phase", "keying_phase_deg", 0.4f64.to_degrees(), 3.0),
        ("drifted_tones", "tone_1300_hz", 1255.0, 0.3),
        ("drifted_tones", "jitter_2100_percent", 0.3, 0.1),
    ] {
        let run =
            Run::of(command(&shared("cases/signals"), "analyse --json").arg(format!("{name}.sigmf-meta")));
        let found = run.exits(0).rows().remove(0);
        assert_near(number(&found, field), truth, tolerance);
        assert_near(number(&found, "rda_percent"), 20.0, 0.1);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_carriers_of_signals_that_others_made_are_described() {
    // The chirp falls from 20 kHz with a lag of 170 µs, over a pulse of 385 µs. A line of 1500 Hz walks by
    // 2π·1500 rad² a second, for five sixths of a period of 1300 Hz.
    let chirp_hz = 20e3 * (1.0 - (-385.0f64 / 170.0).exp());
    let noisy_percent = 100.0 * (-PI * 1500.0 * 5.0 / 6.0 / 1300.0).exp();
    for (name, rda_percent, figures) in [
        ("keyed_oscillator", -40.0, [Some((0.0, 12.0)), Some((0.0, 300.0)), None]),
        ("chirp", -40.0, [Some((100.0, 1.0)), Some((chirp_hz, 1500.0)), None]),
        ("phase_noise", 20.0, [Some((noisy_percent, 8.0)), Some((0.0, 1200.0)), None]),
        ("leak", 20.0, [Some((100.0, 1.0)), Some((0.0, 1000.0)), Some((24.85, 0.3))]),
    ] {
        let run =
            Run::of(command(&shared("cases/unfitted"), "analyse --json").arg(format!("{name}.sigmf-meta")));
        let found = run.exits(0).rows().remove(0);
        assert_near(number(&found, "rda_percent"), rda_percent, 0.1);
        assert_near(number(&found, "duty_1300_percent"), 50.0, 0.3);
        for (field, figure) in ["coherence_percent", "chirp_hz", "on_off_ratio_db"].into_iter().zip(figures) {
            match figure {
                Some((truth, tolerance)) => assert_near(number(&found, field), truth, tolerance),
                None => assert_eq!(found.get(field), Some(&json!(null)), "{name}"),
            }
        }
    }
}
