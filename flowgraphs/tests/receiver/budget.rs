//! The uncertainty budget: what is there in every frame is measured through, and what comes and goes is flagged.

use prmg_blocks::{Reading, Reason, State};
use prmg_flowgraphs::receive::Settings;
use prmg_truth::Signal;

use crate::conditions;
use crate::rig::{Playback, add, carrier, decode, errors, mean, rows_and_warnings};

fn beacon(rda_percent: f64, cn0_dbhz: f64) -> Signal {
    Signal::new(48e3, rda_percent).at(4e3).in_noise(cn0_dbhz)
}

fn mean_of(rows: &[Reading], field: fn(&Reading) -> Option<f64>) -> f64 {
    mean(&rows.iter().filter_map(field).collect::<Vec<_>>())
}

#[test]
fn steady_conditions_are_read_within_their_uncertainty() {
    let mut failures = Vec::new();
    for condition in conditions::all() {
        for (number, case) in condition.cases.iter().enumerate() {
            for outcome in case.run(number, 1) {
                let describe =
                    |fault| format!("{}: with {}, {fault}: {outcome:?}", condition.name, outcome.name);
                failures.extend(condition.faults(&outcome).into_iter().map(describe));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn noise_is_not_stated_as_systematic() {
    for cn0_dbhz in [50.0, 70.0, 85.0] {
        let rows = decode(&beacon(16.5, cn0_dbhz).iq(10.0), 48e3);
        let share = mean_of(&rows, |row| Some(row.rda_systematic_percent? / row.rda_sigma_percent?));
        assert!(share < 0.1, "{share} at {cn0_dbhz} dB-Hz");
    }
}

#[test]
fn a_faint_tone_states_its_bias() {
    for rda_percent in [80.0, 90.0, -95.0, 100.0] {
        let signal = beacon(rda_percent, 40.0);
        let rows = decode(&signal.iq(20.0), signal.rate_hz);
        let (bias, stated) =
            (mean(&errors(&rows, &signal)), mean_of(&rows, |row| row.rda_systematic_percent));
        assert!(bias.abs() < 2.0 * stated, "{bias} points at {rda_percent} %, and {stated} stated");
    }
}

#[test]
fn a_line_that_comes_and_stays_is_first_damage_and_then_in_the_uncertainty() {
    let signal = beacon(0.0, 85.0);
    let mut samples = signal.iq(8.0);
    add(&mut samples[3 * 48_000..], carrier(0.003, 4e3 + 1300.0, 48e3));
    let rows = decode(&samples, 48e3);
    let during = |span_s: std::ops::Range<f64>| -> Vec<_> {
        rows.iter().copied().filter(|row| span_s.contains(&row.time_s)).collect()
    };
    assert!(during(3.1..4.0).iter().all(|row| row.reason == Some(Reason::Disturbance)), "{rows:#?}");
    let (before, after) = (during(0.1..2.9), during(5.5..7.9));
    assert!(before.iter().chain(&after).all(|row| row.state == State::Ok), "{rows:#?}");
    // The line has 3.1 % of a sideband's amplitude, so 1.6 % of the tone's, which is 0.8 points.
    assert!((0.16..0.8).contains(&mean_of(&after, |row| row.rda_systematic_percent)), "{after:#?}");
    assert!(mean_of(&before, |row| row.rda_sigma_percent) < 0.04);
}

#[test]
fn tones_that_are_off_are_told_once_and_beyond_their_range_are_flagged() {
    let read = |tones_hz| {
        let samples = Signal { tones_hz, ..beacon(20.0, 75.0) }.iq(2.0);
        rows_and_warnings(Box::new(Playback::new(&samples, 48e3, "cf32")), &Settings::default())
    };
    assert_eq!(read([2140.0, 1275.0]).1, [""; 0]);
    let (_, warnings) = read([2180.0, 1255.0]);
    assert!(
        warnings.len() == 1 && warnings[0].contains("1255 Hz (-3.5 %) and 2180 Hz (+3.8 %)"),
        "{warnings:?}"
    );
    let (rows, _) = read([2100.0, 1400.0]);
    assert!(rows.iter().filter(|row| row.reason == Some(Reason::WrongTone)).count() >= 24, "{rows:#?}");
}
