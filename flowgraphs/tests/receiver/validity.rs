//! No wrong reading is marked valid, and no more is flagged than was damaged.

use std::sync::Arc;

use num_complex::Complex32;
use prmg_blocks::io::Delivery;
use prmg_blocks::{Reading, Reason, State};
use prmg_truth::Signal;

use crate::rig::{CENTER_HZ, Playback, add, carrier, decode, errors};
use crate::spoilers::{Aftermath, DAMAGES, assert_one_row_a_frame, noise, valid_rows_of_impostors};

fn count(rows: &[Reading], state: State) -> usize {
    rows.iter().filter(|row| row.state == state).count()
}

fn first_valid_s(rows: &[Reading], after_s: f64) -> f64 {
    rows.iter()
        .find(|row| row.time_s > after_s && row.state == State::Ok)
        .map_or(f64::INFINITY, |row| row.time_s)
}

#[test]
fn noise_and_silence_give_a_row_for_every_frame_and_no_signal_in_each() {
    for samples in [noise(50.0, 1).iq(60.0), vec![Complex32::ZERO; 60 * 48_000]] {
        for format in ["cf32", "cu8", "audio"] {
            let rows = Playback::new(&samples, 48e3, format).rows(None);
            assert_eq!((rows.len(), count(&rows, State::NoSignal)), (750, 750), "{format}");
        }
    }
}

#[test]
fn no_impostor_gives_a_valid_row() {
    let believed: Vec<_> = valid_rows_of_impostors(2.0).into_iter().filter(|(_, valid)| *valid > 0).collect();
    assert!(believed.is_empty(), "{believed:#?}");
}

#[test]
fn damage_spoils_only_its_own_frames() {
    let trials = std::env::var("PRMG_DAMAGES").map_or(40, |count| count.parse().unwrap());
    let outcomes = DAMAGES.iter().map(|damage| (damage.name, damage.try_out(trials)));
    let is_beyond_limits = |(name, worst): &(&str, Aftermath)| {
        // Faint interference passes as a valid row with a larger sigma. A second beacon on the same carrier and in
        // step with the first cannot be told from it. One out of step draws the frame timing away for a few frames.
        let (unexplained_percent, error_percent, flagged_beyond_s) = match *name {
            "A carrier on a sideband" | "A burst of noise" => (0.6, 1.2, 0.16),
            "A second beacon" => (1.6, 3.0, 0.4),
            _ => (0.6, 0.6, 0.16),
        };
        worst.unexplained_percent > unexplained_percent
            || worst.error_percent > error_percent
            || worst.flagged_beyond_s > flagged_beyond_s
    };
    let failures: Vec<_> = outcomes.filter(is_beyond_limits).collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn clipping_is_an_overload_wherever_the_rails_are_and_a_large_float_is_none() {
    let loud = Signal { amplitude: 1.1, ..Signal::new(96e3, 20.0).at(11e3).in_noise(80.0) }.iq(1.6);
    let clipped = |rail: f32| -> Vec<_> {
        loud.iter()
            .map(|sample| Complex32::new(sample.re.clamp(-1.0, 1.0), sample.im.clamp(-1.0, 1.0)) * rail)
            .collect()
    };
    let twelve_bits = clipped(2047.0 / 32768.0);
    for (samples, format) in
        [(&loud, "cu8"), (&loud, "cs8"), (&loud, "cs16"), (&clipped(0.997), "cf32"), (&twelve_bits, "cs16")]
    {
        assert_eq!(count(&Playback::new(samples, 96e3, format).rows(None), State::Overload), 20, "{format}");
    }
    for scale in [1.0, 27_000.0, 1e9, 1e-9] {
        let scaled: Vec<_> = loud.iter().map(|sample| sample * scale).collect();
        assert_eq!(count(&decode(&scaled, 96e3), State::Ok), 20, "times {scale}");
    }
}

#[test]
fn marked_losses_are_gap_rows_and_time_goes_on() {
    let signal = Signal {
        rda_percent: Arc::new(|time_s| 10.0 * time_s),
        ..Signal::new(240e3, 0.0).at(50e3).in_noise(85.0)
    };
    for format in ["cu8", "audio"] {
        let signal = signal.clone().at(if format == "audio" { 0.0 } else { 50e3 });
        let samples = signal.iq(4.0);
        let part = |samples| Playback::new(samples, 240e3, format);
        let rows =
            part(&samples[..250_000]).then(Delivery::Gap(300_000), part(&samples[550_000..])).rows(None);
        assert_one_row_a_frame(&rows, 4.0);
        assert!(errors(&rows, &signal).iter().all(|error| error.abs() < 0.3));
        for row in &rows {
            let inside_s = (row.time_s - 250.0 / 240.0).min(550.0 / 240.0 - row.time_s);
            assert!(
                inside_s.abs() < 0.08 || row.state == if inside_s > 0.0 { State::Gap } else { State::Ok },
                "{row:?}"
            );
        }
    }
}

#[test]
fn a_file_is_read_from_its_first_whole_frame() {
    for (place, cn0_dbhz) in (0..16).zip([80.0, 45.0].into_iter().cycle()) {
        let signal = Signal {
            start_s: 0.0053 * f64::from(place),
            ..Signal::new(250e3, 5.0).at(-99e3).in_noise(cn0_dbhz)
        };
        let rows = decode(&signal.iq(0.7), signal.rate_hz);
        assert!(first_valid_s(&rows, 0.0) < 0.145, "{place}: {rows:#?}");
    }
}

#[test]
fn a_beacon_that_comes_late_or_returns_elsewhere_is_read_within_half_a_second() {
    for (rate_hz, rda_percent, wanted_hz) in
        [(250e3, 0.0, None), (2.4e6, 100.0, None), (2.4e6, 0.0, Some(CENTER_HZ)), (6e6, -100.0, None)]
    {
        let on = |from_s: f64, to_s: f64, offset_hz| Signal {
            gain: Arc::new(move |time_s| f64::from((from_s..to_s).contains(&time_s))),
            amplitude: 0.1,
            ..Signal::new(rate_hz, rda_percent).at(offset_hz)
        };
        let mut samples = on(0.43, 1.0, 20e3).in_noise(65.0).iq(2.3);
        add(&mut samples, on(1.61, 9.0, -70e3).stream());
        let rows = Playback::new(&samples, rate_hz, "cs8").rows(wanted_hz);
        assert!(first_valid_s(&rows, 0.0) < 0.93 && first_valid_s(&rows, 1.0) < 2.11, "{rate_hz}: {rows:#?}");
        assert!(first_valid_s(&rows, 0.0) > 0.43 && first_valid_s(&rows, 1.0) > 1.61);
        assert_one_row_a_frame(&rows, 2.3);
    }
}

#[test]
fn the_strongest_beacon_is_taken_and_a_rival_never_takes_its_place() {
    let until_one_second = Arc::new(|time_s| f64::from(time_s < 1.0));
    let ours = Signal { gain: until_one_second, ..Signal::new(1e6, 10.0).at(-300e3).in_noise(85.0) };
    let rival = Signal { amplitude: 0.2, start_s: 0.02, ..Signal::new(1e6, -40.0).at(400e3) };
    let mut samples = ours.iq(2.0);
    add(&mut samples, rival.stream());
    add(&mut samples, carrier(3.0, 100e3, 1e6));
    let found = errors(&decode(&samples, 1e6), &ours);
    assert!(found.len() == 12 && found.iter().all(|error| error.abs() < 0.3), "{found:?}");

    let named = errors(&Playback::new(&samples, 1e6, "cf32").rows(Some(CENTER_HZ + 260e3)), &rival);
    assert!(named.len() >= 23 && named.iter().all(|error| error.abs() < 0.4), "{named:?}");
}

#[test]
fn the_harmonics_of_a_beacon_outside_the_search_range_are_no_beacon() {
    for duty in [[0.5, 0.5], [0.4, 0.45], [0.53, 0.6]] {
        let signal = Signal { duty, ..Signal::new(1e6, 0.0).at(170e3).in_noise(100.0) };
        assert_eq!(
            count(&Playback::new(&signal.iq(1.5), 1e6, "cf32").rows(Some(CENTER_HZ)), State::Ok),
            0,
            "{duty:?}"
        );
    }
}

#[test]
fn a_sideband_is_not_taken_for_the_carrier() {
    for seed in 0..40 {
        let rda_percent = [100.0, -100.0, 0.0][seed as usize % 3];
        let signal =
            Signal { seed, ..Signal::new(24e3, rda_percent).at(543.0).in_noise(38.0 + (seed % 5) as f64) };
        let rows = decode(&signal.iq(2.0), signal.rate_hz);
        let valid = rows.iter().filter(|row| row.state == State::Ok);
        let offsets_hz: Vec<_> = valid.filter_map(|row| row.carrier_offset_hz).collect();
        assert!(offsets_hz.len() >= 18, "seed {seed}: {rows:#?}");
        assert!(offsets_hz.iter().all(|offset_hz| (offset_hz - 543.0).abs() < 30.0), "{offsets_hz:?}");
    }
}

#[test]
fn a_beacon_too_faint_to_read_is_weak() {
    let rows = decode(&Signal::new(48e3, 0.0).at(3e3).in_noise(32.0).iq(30.0), 48e3);
    assert!(count(&rows, State::Weak) > 2 * count(&rows, State::Ok) && count(&rows, State::Weak) > 20);
}

#[test]
fn a_sloping_passband_is_harmless_and_the_edge_of_a_filter_is_flagged() {
    let signal = Signal::new(48e3, 10.0).at(12e3).in_noise(85.0);
    // Each pass has the gain 1 - share·(1 - cos 2πf/rate), a straight slope at a quarter of the rate. One
    // gentle pass makes the sidebands 3 % unequal; two steep ones bend enough to move RDA by 2 points.
    let through = |share: f32, passes: usize| {
        let mut samples = signal.iq(2.0);
        for _ in 0..passes {
            samples = samples
                .windows(3)
                .map(|near| near[1] * (1.0 - share) + (near[0] + near[2]) * share / 2.0)
                .collect();
        }
        decode(&samples, 48e3)
    };
    let sloping = errors(&through(0.1, 1), &signal);
    assert!(sloping.len() >= 22 && sloping.iter().all(|error| error.abs() < 0.3), "{sloping:?}");
    let is_covered = |row: &Reading| {
        row.rda_percent
            .zip(row.rda_systematic_percent)
            .is_some_and(|(read, part)| (read - 10.0).abs() < 3.0 * part)
    };
    let bent = through(0.3, 2);
    assert!(bent.iter().filter(|row| is_covered(row)).count() == count(&bent, State::Ok), "{bent:#?}");
    assert!(count(&bent, State::Ok) >= 22, "{bent:#?}");
    for passes in [2, 4] {
        let cut = through(0.5, passes);
        let at_edge = cut.iter().filter(|row| row.reason == Some(Reason::FilterEdge)).count();
        assert!(at_edge >= 22 && count(&cut, State::Ok) == 0, "{cut:#?}");
    }
}
