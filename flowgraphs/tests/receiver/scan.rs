//! The scan flowgraph.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::io::Delivery;
use prmg_blocks::{Reading, Reason, State};
use prmg_flowgraphs::scan::{self, Event};
use prmg_truth::Signal;

use crate::rig::{CENTER_HZ, Playback, add, errors, mean};

const RATE_HZ: f64 = 5e6;

/// The rows of each channel that is reported. Channel 12 lies at the centre.
fn scan(playback: Playback) -> BTreeMap<u8, Vec<Reading>> {
    let running = scan::start(Box::new(playback)).unwrap();
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    for event in running.events() {
        if let Event::Reading(channel, reading) = event {
            rows.entry(channel.number).or_default().push(reading);
        }
    }
    running.wait().unwrap();
    rows
}

fn on_channel(number: u8, off_hz: f64, amplitude: f64, rda_percent: f64) -> Signal {
    let offset_hz = (f64::from(number) - 12.0) * 700e3 + off_hz;
    Signal {
        amplitude,
        start_s: 0.011 * f64::from(number),
        // At the centre a beacon lies on its own image, which would change the RDA of unlike phases.
        phases_rad: [0.0, 0.4 * (f64::from(number) - 12.0)],
        ..Signal::new(RATE_HZ, rda_percent).at(offset_hz)
    }
}

fn sum(signals: &[&Signal], duration_s: f64) -> Vec<Complex32> {
    let mut samples = signals[0].iq(duration_s);
    signals[1..].iter().for_each(|signal| add(&mut samples, signal.stream()));
    samples
}

#[test]
fn beacons_40_db_apart_are_read_as_rx_reads_them_and_an_image_or_a_spike_is_none() {
    // With the edges of a real transmitter, since a square wave's harmonics would bury the neighbour.
    let strong = Signal { edge_s: Some(4e-6), ..on_channel(10, 45e3, 0.3, 33.3) };
    let faint = on_channel(11, -45e3, 0.003, -16.5).in_noise(70.0);
    let on_the_spike = Signal { edge_s: Some(4e-6), ..on_channel(12, 0.0, 0.01, 5.0) };
    let far_out = Signal { edge_s: Some(4e-6), ..on_channel(15, 1300.0, 0.03, -80.0) };
    let beacons = [(10, &strong), (11, &faint), (12, &on_the_spike), (15, &far_out)];
    let mut samples = sum(&beacons.map(|(_, signal)| signal), 1.0);
    samples.iter_mut().for_each(|sample| *sample += sample.conj() * 0.02 + Complex32::new(0.05, -0.02));

    let found = scan(Playback::new(&samples, RATE_HZ, "cs16"));
    assert_eq!(found.keys().copied().collect::<Vec<_>>(), [10, 11, 12, 15]);
    for (number, signal) in beacons {
        let rows = &found[&number];
        let found_errors = errors(rows, signal);
        assert!(found_errors.len() >= 10 && rows[0].time_s < 0.15, "{number}: {rows:#?}");
        assert!(mean(&found_errors).abs() < 0.15, "{number}: {found_errors:?}");
        assert!((rows[0].carrier_offset_hz.unwrap() - signal.offset_hz).abs() < 1.0);
        assert!((rows[0].frequency_hz.unwrap() - CENTER_HZ - signal.offset_hz).abs() < 1.0);
        let phases_deg: Vec<_> = rows.iter().filter_map(|row| row.burst_phase_deg).collect();
        assert!(
            (mean(&phases_deg) - signal.phases_rad[1].to_degrees()).abs() < 0.5,
            "{number}: {phases_deg:?}"
        );
        let alone = Playback::new(&samples, RATE_HZ, "cs16").rows(Some(CENTER_HZ + signal.offset_hz));
        assert!((mean(&errors(&alone, signal)) - mean(&found_errors)).abs() < 0.03, "{number}");
    }
}

#[test]
fn beacons_come_and_go_and_one_at_a_mirror_frequency_is_no_image() {
    let between =
        |from_s: f64, to_s: f64| Arc::new(move |time_s| f64::from((from_s..to_s).contains(&time_s)));
    let early = Signal { gain: between(0.0, 0.6), start_s: 0.0, ..on_channel(11, 0.0, 0.3, 10.0) };
    let mirrored = Signal { start_s: 0.0, ..on_channel(13, 0.0, 0.03, -20.0).in_noise(75.0) };
    let late = Signal { gain: between(0.5, 9.0), ..on_channel(14, 20e3, 0.1, 0.0) };
    let found = scan(Playback::new(&sum(&[&mirrored, &early, &late], 1.2), RATE_HZ, "cf32"));
    assert_eq!(found.keys().copied().collect::<Vec<_>>(), [11, 13, 14]);
    assert_eq!(found[&11].last().unwrap().state, State::NoSignal);
    assert!(errors(&found[&13], &mirrored).len() >= 13, "{:#?}", found[&13]);
    assert!((0.5..0.75).contains(&found[&14][0].time_s));
}

#[test]
fn a_narrow_input_is_scanned_too_and_noise_has_no_beacon() {
    for rate_hz in [48e3, 250e3, 400e3, 1.024e6] {
        let signal = Signal::new(rate_hz, 7.0).at(-9e3).in_noise(80.0);
        let found = scan(Playback::new(&signal.iq(0.8), rate_hz, "cu8"));
        assert!(found.len() == 1 && mean(&errors(&found[&12], &signal)).abs() < 0.1, "{rate_hz}");
    }
    let noise = Signal { gain: Arc::new(|_| 0.0), ..Signal::new(2.4e6, 0.0).in_noise(70.0) };
    assert!(scan(Playback::new(&noise.iq(1.0), 2.4e6, "cs8")).is_empty());
}

/// Asserts that `rows` has no valid row, and that most of them are in `state` and have a reason.
#[track_caller]
fn assert_never_valid(rows: &[Reading], state: State) {
    assert!(rows.iter().all(|row| row.state != State::Ok && row.reason.is_some()), "{rows:#?}");
    assert!(2 * rows.iter().filter(|row| row.state == state).count() > rows.len(), "{rows:#?}");
}

#[test]
fn a_beacon_that_is_always_clipped_is_listed_and_its_products_are_not() {
    // Its third harmonic falls on channel 15, and the fifth folds onto channel 14.
    for amplitude in [1.3, 4.0] {
        let loud = Signal { amplitude, ..on_channel(11, -5e3, 0.0, 20.0).in_noise(95.0) };
        let found = scan(Playback::new(&loud.iq(1.0), RATE_HZ, "cs16"));
        assert_eq!(found.keys().copied().collect::<Vec<_>>(), [11]);
        assert_never_valid(&found[&11], State::Overload);
        assert_eq!(found[&11][0].reason, Some(Reason::Clipping));
    }
}

#[test]
fn the_product_of_compression_too_slight_to_flag_is_not_listed() {
    let mut samples = on_channel(11, -5e3, 0.3, 20.0).in_noise(115.0).iq(1.0);
    let compressed = |part: f32| part - 0.3 * part.powi(3);
    samples
        .iter_mut()
        .for_each(|sample| *sample = Complex32::new(compressed(sample.re), compressed(sample.im)));
    let playback = || Playback::new(&samples, RATE_HZ, "cf32");
    let product = playback().rows(Some(CENTER_HZ + 3.0 * 705e3));
    assert!(product.iter().any(|row| row.state == State::Ok), "alone, the product passes for a beacon");
    assert_eq!(scan(playback()).keys().copied().collect::<Vec<_>>(), [11]);
}

#[test]
fn the_splatter_of_square_pulses_is_not_listed() {
    for (off_hz, cn0_dbhz) in [(10e3, 110.0), (-31e3, 105.0), (45e3, 130.0)] {
        let square =
            Signal { aliased: true, rate_hz: 2.4e6, ..on_channel(11, off_hz, 0.3, 20.0).in_noise(cn0_dbhz) };
        let found = scan(Playback::new(&square.iq(3.0), 2.4e6, "cf32"));
        assert_eq!(found.keys().copied().collect::<Vec<_>>(), [11], "{off_hz}");
    }
}

#[test]
fn a_beacon_with_a_wrong_tone_is_listed_beside_a_sound_one() {
    let sound = on_channel(10, 0.0, 0.3, 5.0).in_noise(90.0);
    let wrong_tone = Signal { tones_hz: [2100.0, 1430.0], ..on_channel(12, 20e3, 0.1, 0.0) };
    let found = scan(Playback::new(&sum(&[&sound, &wrong_tone], 1.6), RATE_HZ, "cf32"));
    assert_eq!(found.keys().copied().collect::<Vec<_>>(), [10, 12]);
    assert_never_valid(&found[&12], State::Interference);
}

#[test]
fn a_faint_beacon_is_listed_wherever_rx_hears_it() {
    let count = |rows: &[Reading], state: State| rows.iter().filter(|row| row.state == state).count();
    let mut mostly_weak = 0;
    for half_db in 60..=68 {
        let samples = Signal::new(48e3, 0.0).at(3e3).in_noise(f64::from(half_db) / 2.0).iq(10.0);
        let playback = || Playback::new(&samples, 48e3, "cf32");
        if count(&playback().rows(None), State::Weak) >= 20 {
            let rows = &scan(playback())[&12];
            mostly_weak += usize::from(count(rows, State::Weak) > 2 * count(rows, State::Ok));
        }
    }
    assert!(mostly_weak > 0);
}

#[test]
fn a_change_of_centre_brings_other_channels_in_and_ends_those_that_left() {
    for (rate_hz, step_hz, first, second) in
        [(2e6, 1.2e6, &[11, 13][..], &[13, 15][..]), (250e3, 1.45e6, &[12], &[14])]
    {
        let capture = |numbers: &[u8], moved_hz: f64| {
            let beacon = |number: &u8| Signal {
                rate_hz,
                edge_s: Some(4e-6),
                ..on_channel(*number, 9e3 - moved_hz, 0.1, f64::from(*number)).in_noise(85.0)
            };
            let beacons: Vec<_> = numbers.iter().map(beacon).collect();
            Playback::new(&sum(&Vec::from_iter(&beacons), 0.8), rate_hz, "cs16")
        };
        let moved_to = |center_hz| Delivery::Capture { center_hz: Some(center_hz), utc: None };
        let playback = (capture(first, 0.0).then(moved_to(CENTER_HZ + step_hz), capture(second, step_hz)))
            .then(moved_to(433e6), capture(first, 0.0));
        let found = scan(playback);
        assert!(found.keys().all(|number| first.contains(number) || second.contains(number)), "{found:#?}");
        for number in [first, second].concat() {
            let from_s = if first.contains(&number) { 0.0 } else { 0.8 };
            let to_s = if second.contains(&number) { 1.6 } else { 0.8 };
            let rows = &found[&number];
            assert!(rows.iter().all(|row| (from_s..to_s).contains(&row.time_s)), "{number}: {rows:#?}");
            let valid: Vec<_> = rows.iter().filter(|row| row.state == State::Ok).collect();
            assert!(valid.len() as f64 >= 7.0 * (to_s - from_s) / 0.8, "{number}: {rows:#?}");
            for row in valid {
                assert!((row.rda_percent.unwrap() - f64::from(number)).abs() < 0.3, "{number}: {row:?}");
                let carrier_hz = CENTER_HZ + on_channel(number, 9e3, 0.0, 0.0).offset_hz;
                assert!((row.frequency_hz.unwrap() - carrier_hz).abs() < 1.0, "{number}: {row:?}");
            }
        }
    }
}
