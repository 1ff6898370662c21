//! The image test of the receive flowgraph.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::io::Delivery;
use prmg_blocks::{Reading, Reason, State};
use prmg_truth::Signal;

use crate::analyser::with_pulse_phase;
use crate::rig::{CENTER_HZ, Playback, add, carrier, errors, mean};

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
    for on_s in [0.2, 0.25, 0.3, 0.35, 0.4, 0.5] {
        // A briefer image may be too short to be named as one.
        let least_rows = usize::from(on_s >= 0.4);
        assert_image(&at_the_mirror(received(&[&strong()], 30.0, on_s)), least_rows);
        let brief = Signal { gain: Arc::new(move |time_s| f64::from(time_s < on_s)), ..strong() };
        assert_image(&at_the_mirror(received(&[&brief], 30.0, 1.0)), least_rows);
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
    assert!(errors(before, &own).len() >= 10, "{before:#?}");
    assert_image(after, 12);
}

#[test]
fn a_beacon_is_preferred_to_a_stronger_image_nearby() {
    let own = Signal { amplitude: 0.003, start_s: 0.03, ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ - 60e3) };
    let errors = errors(&at_the_mirror(received(&[&strong(), &own], 25.0, 2.4)), &own);
    assert!(errors.len() >= 18 && errors.iter().all(|error| error.abs() < 4.0), "{errors:?}");
}

#[test]
fn a_beacon_that_comes_on_over_an_image_loses_no_rows_to_the_test() {
    for on_s in [0.9, 1.0, 1.1, 1.2] {
        let own = Signal {
            amplitude: 0.05,
            gain: Arc::new(move |time_s| f64::from(time_s > on_s)),
            ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ)
        };
        let rows = at_the_mirror(received(&[&strong(), &own], 55.0, 2.0));
        assert_image(&rows[..rows.partition_point(|row| row.time_s < on_s)], 8);
        // The frames that the step touches have no valid row to tell them from the image.
        let later = rows.iter().filter(|row| row.time_s > on_s + 0.3);
        assert!(later.clone().all(|row| row.reason != Some(Reason::Image)), "{on_s}: {rows:#?}");
        assert!(later.filter(|row| row.state == State::Ok).count() >= 4, "{on_s}: {rows:#?}");
    }
}

#[test]
fn a_dropout_too_short_to_lose_the_carrier_does_not_end_the_test() {
    for step in 0..20 {
        let off_s = 0.6 + 0.02 * f64::from(step);
        let gain = Arc::new(move |time_s| f64::from(!(off_s..off_s + 0.105).contains(&time_s)));
        let signal = Signal { gain, ..Signal::new(400e3, 12.0).at(100e3).in_noise(95.0) };
        let samples: Vec<_> = signal.iq(1.8).iter().map(|sample| sample + 0.03 * sample.conj()).collect();
        assert_image(&Playback::new(&samples, 400e3, "cf32").rows(Some(CENTER_HZ - 100e3)), 15);
    }
}

#[track_caller]
fn assert_no_image(rows: &[Reading], least_heard: usize) {
    assert!(rows.iter().all(|row| row.reason != Some(Reason::Image)), "{rows:#?}");
    assert!(rows.iter().filter(|row| row.carrier_offset_hz.is_some()).count() >= least_heard, "{rows:#?}");
}

#[test]
fn a_beacon_near_the_centre_is_not_the_image_of_itself_or_of_the_spike() {
    // At half a tone's frequency, the mirror falls on the beacon's own sideband.
    for offset_hz in [0.0, 20.0, -90.0, 650.0, -1050.0, 1300.0, 2100.0, 5e3] {
        for (rda_percent, spike) in [(0.0, 0.0), (95.0, 0.0), (-30.0, 0.5)] {
            let mut samples = Signal::new(48e3, rda_percent).at(offset_hz).in_noise(80.0).iq(1.2);
            samples.iter_mut().for_each(|sample| *sample += 0.03 * sample.conj() + spike);
            assert_no_image(&Playback::new(&samples, 48e3, "cf32").rows(None), 12);
        }
    }
}

#[test]
fn a_plain_carrier_at_the_mirror_frequency_makes_no_image_of_a_beacon_that_fades() {
    let own = Signal {
        amplitude: 0.01,
        gain: Arc::new(|time_s| if (0.05..0.9).contains(&time_s) { 0.003 } else { 1.0 }),
        ..Signal::new(RATE_HZ, -20.0).at(-OFFSET_HZ).in_noise(70.0)
    };
    let brief = Signal { gain: Arc::new(|time_s| f64::from(!(0.3..1.3).contains(&time_s))), ..own.clone() };
    for own in [own, brief] {
        let mut samples = own.iq(2.4);
        add(&mut samples, carrier(0.5, OFFSET_HZ, RATE_HZ));
        assert_no_image(&at_the_mirror(Playback::new(&samples, RATE_HZ, "cf32")), 12);
    }
}

#[test]
fn a_beacon_at_the_mirror_frequency_has_every_row_that_it_has_alone() {
    for (rate_hz, start_s) in [(400e3, 0.007), (400e3, 0.033), (400e3, 0.051), (400e3, 0.072), (2.4e6, 0.02)]
    {
        let source = Signal { rate_hz, edge_s: Some(10e-6), ..strong().at(100e3) };
        let own = Signal { amplitude: 0.03, start_s, ..Signal::new(rate_hz, 12.0).at(-100e3).in_noise(70.0) };
        let valid_rows = |samples: &[Complex32]| {
            errors(&Playback::new(samples, rate_hz, "cf32").rows(Some(CENTER_HZ - 100e3)), &own).len()
        };
        let mut samples = own.iq(1.5);
        let alone = valid_rows(&samples);
        add(&mut samples, source.stream());
        assert!(alone >= 16, "{start_s}");
        assert_eq!(valid_rows(&samples), alone, "{start_s}");
    }
}

#[test]
fn an_image_is_known_whatever_the_phase_of_its_carrier_does() {
    let settling = |_, since_s: f64| TAU * 3e3 * 60e-6 * (1.0 - (-since_s / 60e-6).exp());
    let sources = [
        Signal { linewidth_hz: 300.0, ..strong() },
        with_pulse_phase(strong(), settling),
        with_pulse_phase(strong(), |pulse, _| ((pulse * pulse) as f64).sin()),
        Signal { linewidth_hz: 3000.0, ..strong() },
        with_pulse_phase(strong(), |pulse, _| (pulse * pulse) as f64),
        with_pulse_phase(strong(), |_, since_s| TAU * 25e3 * 150e-6 * (1.0 - (-since_s / 150e-6).exp())),
        Signal { drift_hz_per_s: -900.0, ..strong() },
    ];
    for source in sources {
        assert_image(&at_the_mirror(received(&[&source], 30.0, 1.5)), 14);
    }
}

#[test]
fn an_image_at_the_edge_of_readability_gives_no_valid_row() {
    for (seed, (cn0_dbhz, rejection_db)) in
        (1..).zip([(46.0, 12.0), (48.0, 12.0), (64.0, 30.0), (65.0, 30.0)])
    {
        let source = Signal { seed, ..Signal::new(400e3, 12.0).at(100e3).in_noise(cn0_dbhz) };
        let factor = 10f32.powf(-rejection_db / 20.0);
        let samples: Vec<_> = source.iq(8.0).iter().map(|sample| sample + factor * sample.conj()).collect();
        assert_image(&Playback::new(&samples, 400e3, "cf32").rows(Some(CENTER_HZ - 100e3)), 20);
    }
}

#[test]
fn a_carrier_or_a_weaker_beacon_in_the_channel_does_not_hide_an_image() {
    let faint =
        Signal { amplitude: 0.002, start_s: 0.03, ..Signal::new(RATE_HZ, -40.0).at(-OFFSET_HZ + 30.0) };
    assert_image(&at_the_mirror(received(&[&strong(), &faint], 30.0, 1.5)), 16);

    let mut samples: Vec<_> = strong().iq(1.5).iter().map(|sample| sample + 0.03 * sample.conj()).collect();
    add(&mut samples, carrier(0.03, -OFFSET_HZ + 7e3, RATE_HZ));
    assert_image(&at_the_mirror(Playback::new(&samples, RATE_HZ, "cf32")), 16);
}

#[test]
fn an_image_is_known_when_its_factor_varies_with_frequency() {
    // Q is sampled 5 % of a period late, as by a pair of converters that are skewed.
    let ideal = strong().iq(1.5);
    let skewed = |pair: &[Complex32]| Complex32::new(pair[1].re, 0.95 * pair[1].im + 0.05 * pair[0].im);
    let samples: Vec<_> = ideal.windows(2).map(skewed).collect();
    assert_image(&at_the_mirror(Playback::new(&samples, RATE_HZ, "cf32")), 16);
}

#[test]
fn a_beacon_in_step_with_a_stronger_one_at_its_mirror_frequency_is_read() {
    // One differs from an image only by 3 points of RDA, and the other only by 8 Hz.
    for (rda_percent, apart_hz) in [(15.0, 0.0), (12.0, 8.0)] {
        let own = Signal { amplitude: 0.03, ..Signal::new(RATE_HZ, rda_percent).at(apart_hz - OFFSET_HZ) };
        let errors = errors(&at_the_mirror(received(&[&strong(), &own], 80.0, 1.6)), &own);
        assert!(errors.len() >= 18 && mean(&errors).abs() < 0.1, "{rda_percent}: {errors:?}");
    }
}

#[test]
fn the_search_does_not_leave_an_image_for_a_far_harmonic() {
    for (rate_hz, offset_hz, cn0_dbhz) in [(1e6, 200e3, 110.0), (400e3, 100e3, 95.0), (400e3, 100e3, 120.0)] {
        let source = Signal::new(rate_hz, 12.0).at(offset_hz).in_noise(cn0_dbhz);
        let samples: Vec<_> = source.iq(3.0).iter().map(|sample| sample + 0.03 * sample.conj()).collect();
        let rows = Playback::new(&samples, rate_hz, "cf32").rows(Some(CENTER_HZ - offset_hz));
        assert_image(&rows, 35);
        let mut offsets_hz = rows.iter().filter_map(|row| row.carrier_offset_hz);
        assert!(offsets_hz.all(|heard_hz| (heard_hz + offset_hz).abs() < 50.0), "{rows:#?}");
    }
}

#[test]
fn a_faint_beacon_is_not_the_image_of_its_own_image() {
    let beacon = Signal::new(400e3, 12.0).at(100e3).in_noise(38.0);
    let samples: Vec<_> = beacon.iq(4.0).iter().map(|sample| sample + 0.25 * sample.conj()).collect();
    assert_no_image(&Playback::new(&samples, 400e3, "cf32").rows(Some(CENTER_HZ + 100e3)), 40);
}
