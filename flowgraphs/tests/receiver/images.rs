//! The image test of the receive flowgraph.

use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::io::Delivery;
use prmg_blocks::{Reading, Reason, State};
use prmg_truth::Signal;

use crate::rig::{CENTER_HZ, Playback, add, errors, mean};

const RATE_HZ: f64 = 1e6;
const OFFSET_HZ: f64 = 200e3;

fn strong() -> Signal {
    Signal { edge_s: Some(4e-6), ..Signal::new(RATE_HZ, 12.0).at(OFFSET_HZ).in_noise(95.0) }
}

/// `signals` through a radio that rejects the image by `rejection_db`.
fn received(signals: &[&Signal], rejection_db: f32, duration_s: f64) -> Playback {
    let mut samples = signals[0].iq(duration_s);
    signals[1..].iter().for_each(|signal| add(&mut samples, signal.stream()));
    let imbalance = Complex32::from_polar(10f32.powf(-rejection_db / 20.0), 1.0);
    samples.iter_mut().for_each(|sample| *sample += imbalance * sample.conj());
    Playback::new(&samples, RATE_HZ, "cf32")
}

fn at_the_mirror(playback: Playback) -> Vec<Reading> {
    playback.rows(Some(CENTER_HZ - OFFSET_HZ))
}

#[track_caller]
fn assert_image(rows: &[Reading], least_rows: usize) {
    assert!(rows.iter().all(|row| row.state != State::Ok), "{rows:#?}");
    assert!(rows.iter().filter(|row| row.reason == Some(Reason::Image)).count() >= least_rows, "{rows:#?}");
}

#[test]
fn an_image_gives_no_valid_row_however_strong_or_short_it_is() {
    for rejection_db in [12.0, 30.0, 50.0] {
        assert_image(&at_the_mirror(received(&[&strong()], rejection_db, 1.5)), 16);
    }
    assert_image(&at_the_mirror(received(&[&strong()], 58.0, 3.0)), 16);
    for duration_s in [0.2, 0.3, 0.5] {
        assert_image(&at_the_mirror(received(&[&strong()], 30.0, duration_s)), 1);
    }
    let moving =
        Signal { drift_hz_per_s: 150.0, rda_percent: Arc::new(|time_s| 60.0 * time_s - 100.0), ..strong() };
    assert_image(&at_the_mirror(received(&[&moving], 30.0, 3.0)), 34);
}

#[test]
fn an_image_is_known_again_after_a_gap_or_a_pause() {
    let part = || received(&[&strong()], 30.0, 0.96);
    assert_image(&at_the_mirror(part().then(Delivery::Gap(960_000), part())), 18);
    let paused = Signal { gain: Arc::new(|time_s| f64::from(!(0.9..1.8).contains(&time_s))), ..strong() };
    assert_image(&at_the_mirror(received(&[&paused], 30.0, 2.8)), 18);
}

#[test]
fn a_beacon_at_the_mirror_frequency_of_a_stronger_one_is_read() {
    let own = Signal { amplitude: 0.03, ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ) };
    let out_of_step = Signal { start_s: 0.02, ..Signal::new(RATE_HZ, 12.0).at(-OFFSET_HZ) };
    for own in [own.clone(), Signal { amplitude: 0.03, ..out_of_step }, own.at(-OFFSET_HZ - 300.0)] {
        let errors = errors(&at_the_mirror(received(&[&strong(), &own], 80.0, 1.6)), &own);
        assert!(errors.len() >= 18 && mean(&errors).abs() < 0.1, "{errors:?}");
    }
}

#[test]
fn the_image_does_not_take_the_place_of_a_beacon_that_goes_off() {
    let own = Signal {
        amplitude: 0.05,
        gain: Arc::new(|time_s| f64::from(time_s < 1.0)),
        ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ)
    };
    let rows = at_the_mirror(received(&[&strong(), &own], 60.0, 2.4));
    let (before, after) = rows.split_at(rows.partition_point(|row| row.time_s < 1.0));
    assert!(errors(before, &own).len() >= 6, "{before:#?}");
    assert_image(after, 12);
}

#[test]
fn a_beacon_is_preferred_to_a_stronger_image_nearby() {
    let own = Signal { amplitude: 0.003, start_s: 0.03, ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ - 60e3) };
    let errors = errors(&at_the_mirror(received(&[&strong(), &own], 25.0, 2.4)), &own);
    assert!(errors.len() >= 18 && errors.iter().all(|error| error.abs() < 4.0), "{errors:?}");
}
