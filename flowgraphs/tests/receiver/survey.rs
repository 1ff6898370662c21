//! The survey of pulse pairs whose code it is not told, on pairs from the closed form.

use num_complex::{Complex32, Complex64};
use prmg_blocks::io::Delivery;
use prmg_blocks::range::Survey;
use prmg_flowgraphs::range::{self, Event};
use prmg_truth::{Pairs, Shape, Signal, Traffic};

use crate::rig::{CENTER_HZ, Playback, add};

fn survey(playback: Playback, frequency_hz: Option<f64>) -> Survey {
    let running = range::survey(Box::new(playback), frequency_hz).unwrap();
    let found = running.events().iter().find_map(|event| match event {
        Event::Survey(survey) => Some(*survey),
        _ => None,
    });
    running.wait().unwrap();
    found.unwrap()
}

fn times_s(pairs_per_s: f64, duration_s: f64) -> Vec<f64> {
    let [_, times_s] = Traffic { others_per_s: pairs_per_s, ..Traffic::BUSY }.times_s(duration_s, |_| None);
    times_s
}

/// The survey of `pairs`, and their true rate.
fn of(pairs: &Pairs, pairs_per_s: f64, duration_s: f64, format: &str) -> (Survey, f64) {
    let times_s = times_s(pairs_per_s, duration_s);
    let playback = Playback::new(&pairs.iq(&times_s, duration_s), pairs.rate_hz, format);
    (survey(playback, None), times_s.len() as f64 / duration_s)
}

#[track_caller]
fn assert_measures((found, pairs_per_s): &(Survey, f64), pairs: &Pairs) {
    let sigmas = 3.0 * found.sigma_us.unwrap_or_else(|| panic!("{found:?} of {pairs:?}"));
    for (name, value, truth, tolerance) in [
        ("spacing", found.spacing_us, pairs.spacing_us, sigmas.min(0.03)),
        ("width", found.width_us, pairs.width_us, sigmas.min(0.05)),
        ("rise", found.rise_us, pairs.width_us * pairs.shape.rise(), 0.1),
        ("rate", found.pairs_per_s, *pairs_per_s, 0.01 * pairs_per_s),
        ("level", found.level_dbfs, 20.0 * pairs.height.log10(), 0.2),
    ] {
        assert!(
            value.is_some_and(|it| (it - truth).abs() < tolerance),
            "{name} is {value:?}, not {truth}: {pairs:?}"
        );
    }
}

#[test]
fn pairs_of_any_code_are_measured() {
    for (spacing_us, width_us, shape, rate_hz, offset_hz, pairs_per_s, format) in [
        (12.0, 3.5, Shape::Gaussian, 2e6, 100e3, 2700.0, "cs16"),
        (30.0, 3.5, Shape::CosineSquared, 2.4e6, -247e3, 2700.0, "cu8"),
        (36.0, 3.5, Shape::Gaussian, 2e6, 0.0, 30.0, "cs8"),
        (12.0, 3.5, Shape::CosineSquared, 1.024e6, 40e3, 700.0, "cf32"),
        (7.0, 3.5, Shape::Square, 8e6, 1e6, 700.0, "cs16"),
        (9.0, 1.5, Shape::Gaussian, 2e6, 0.0, 2700.0, "cs16"),
        (5.3, 0.6, Shape::CosineSquared, 20e6, -6e6, 2700.0, "cs8"),
        (24.0, 10.0, Shape::Gaussian, 500e3, 10e3, 1000.0, "cs16"),
    ] {
        let pairs = Pairs { spacing_us, width_us, shape, rate_hz, offset_hz, ..Pairs::new() };
        let found = of(&pairs, pairs_per_s, (5e6 / rate_hz).min(3.0), format);
        assert_measures(&found, &pairs);
        assert!(
            found.0.notes.is_empty() && (found.0.snr_db.unwrap() - 30.0).abs() < 0.6,
            "{:?}",
            found.0.notes
        );
    }
}

#[test]
fn weak_pairs_are_counted_rightly_or_said_to_be_weak() {
    for snr_db in [15.0, 12.0, 10.0, 9.0, 8.0, 7.0] {
        let pairs = Pairs { snr_db: Some(snr_db), height: 0.2, ..Pairs::new() };
        let found = of(&pairs, 2700.0, 1.0, "cs8");
        let is_said = found.0.notes.concat().contains("weak");
        assert!(is_said || (found.0.pairs_per_s.unwrap() / found.1 - 1.0).abs() < 0.01, "{snr_db} dB");
        if snr_db >= 12.0 {
            assert_measures(&found, &pairs);
            assert!(!is_said);
        }
    }
}

#[test]
fn an_echo_is_not_counted_and_one_that_spoils_the_spacing_is_told() {
    let with_echo =
        |delay_us| Pairs { echoes: vec![(delay_us, Complex64::from_polar(0.3, 1.0))], ..Pairs::new() };
    for delay_us in [6.0, 12.0, 20.0, 100.0] {
        let found = of(&with_echo(delay_us), 2700.0, 0.5, "cs16");
        assert_measures(&found, &with_echo(delay_us));
        assert!(delay_us < 20.0 || found.0.notes.concat().contains("are echoes"), "{:?}", found.0.notes);
    }
    let strong = Pairs { echoes: vec![(20.0, 0.8.into())], ..Pairs::new() };
    assert!(of(&strong, 2700.0, 0.5, "cs16").0.spacing_us.is_none_or(|it| (it - 12.0).abs() < 0.03));
    let (found, _) = of(&with_echo(8.0), 2700.0, 0.5, "cs16");
    assert!((found.spacing_us.unwrap() - 12.0).abs() < 2.0 * found.sigma_us.unwrap());
    assert!(found.notes.concat().contains("spacing unsure"), "{:?}", found.notes);
}

#[test]
fn a_glide_beacon_a_dc_spike_and_a_gap_leave_the_figures() {
    let (pairs, times_s) = (Pairs::new(), times_s(2700.0, 2.0));
    let mut samples = pairs.iq(&times_s, 2.0);
    add(
        &mut samples,
        Signal { amplitude: 0.07, ..Signal::new(2e6, 0.0).at(20e3) }.stream().map(|it| it + 0.1),
    );
    let play = |samples| Playback::new(samples, 2e6, "cs16");
    let found =
        survey(play(&samples[..1_500_000]).then(Delivery::Gap(1_000_000), play(&samples[2_500_000..])), None);
    assert!(found.notes.concat().contains("0.50"), "{:?}", found.notes);
    let heard = times_s.iter().filter(|time_s| !(0.75..1.25).contains(*time_s)).count();
    assert_measures(&(found, heard as f64 / 1.5), &pairs);
}

#[test]
fn noise_that_a_filter_has_narrowed_is_not_counted_and_a_silent_start_is() {
    let (pairs, times_s) = (Pairs { rate_hz: 8e6, snr_db: None, ..Pairs::new() }, times_s(2700.0, 0.3));
    let noise = Pairs { snr_db: Some(15.0), ..pairs.clone() }.iq(&[], 0.3);
    let mut samples = pairs.iq(&times_s, 0.3);
    add(&mut samples, noise.windows(8).map(|window| window.iter().sum::<Complex32>() / 8.0));
    assert_measures(
        &(survey(Playback::new(&samples, 8e6, "cs16"), None), times_s.len() as f64 / 0.3),
        &pairs,
    );

    let late_s: Vec<f64> = times_s.iter().map(|time_s| time_s + 1.7).collect();
    let found = survey(Playback::new(&Pairs::new().iq(&late_s, 2.0), 2e6, "cs16"), None);
    assert!(found.notes.concat().contains("first 1.0 s"), "{:?}", found.notes);
    assert_measures(&(found, late_s.len() as f64 / 2.0), &Pairs::new());
}

#[test]
fn the_level_is_the_mean_power_of_the_whole_input() {
    let mut samples = Pairs::new().iq(&times_s(2700.0, 2.0), 2.0);
    samples[2_000_000..].iter_mut().for_each(|sample| *sample *= 0.5);
    let found = survey(Playback::new(&samples, 2e6, "cs16"), None);
    let truth_dbfs = 10.0 * f64::log10((0.4 * 0.4 + 0.2 * 0.2) / 2.0);
    assert!((found.level_dbfs.unwrap() - truth_dbfs).abs() < 0.15, "{:?}", found.level_dbfs);
}

#[test]
fn a_frequency_chooses_one_of_two_transponders() {
    let x = Pairs { rate_hz: 8e6, offset_hz: -1e6, ..Pairs::new() };
    let y = Pairs { spacing_us: 30.0, offset_hz: 2e6, snr_db: None, ..x.clone() };
    let [_, few_s] = Traffic { others_per_s: 700.0, seed: 2, ..Traffic::BUSY }.times_s(0.3, |_| None);
    let mut samples = x.iq(&times_s(2700.0, 0.3), 0.3);
    add(&mut samples, y.iq(&few_s, 0.3));
    for (frequency_hz, spacing_us) in [(None, 12.0), (Some(CENTER_HZ + 2e6), 30.0)] {
        let found = survey(Playback::new(&samples, 8e6, "cs16"), frequency_hz);
        assert!((found.spacing_us.unwrap() - spacing_us).abs() < 0.03, "{found:?}");
    }
}

#[test]
fn clipped_pulses_have_no_shape_and_narrow_ones_no_figures() {
    let (clipped, _) = of(&Pairs { height: 1.6, ..Pairs::new() }, 2700.0, 0.2, "cu8");
    assert!((clipped.spacing_us.unwrap() - 12.0).abs() < 0.03 && clipped.notes.concat().contains("clipped"));
    assert_eq!([clipped.width_us, clipped.rise_us, clipped.level_dbfs], [None; 3]);
    for (rate_hz, width_us) in [(48e3, 3.5), (250e3, 3.5), (600e3, 3.5), (2e6, 0.8)] {
        let (found, _) = of(&Pairs { rate_hz, width_us, ..Pairs::new() }, 2700.0, 0.5, "cs16");
        assert!(found.pairs == 0 && found.width_us.is_none(), "{found:?}");
        assert!(found.notes.concat().contains("rate is too low"), "{found:?}");
    }
}

#[test]
fn there_are_no_pairs_in_noise_a_localizer_single_pulses_or_a_pulse_train() {
    let single = Pairs { spacing_us: 0.0, ..Pairs::new() };
    let train: Vec<f64> = (1..20_000).map(|pulse| f64::from(pulse) * 12e-6).collect();
    for samples in [
        Pairs::new().iq(&[], 2.0),
        vec![Complex32::ZERO; 100_000],
        Signal::new(2e6, 16.5).at(50e3).in_noise(90.0).iq(1.0),
        Signal { aliased: true, ..Signal::new(2e6, -60.0) }.iq(1.0),
        single.iq(&times_s(8000.0, 2.0), 2.0),
        single.iq(&train, 0.25),
    ] {
        for format in ["cf32", "cu8"] {
            let found = survey(Playback::new(&samples, 2e6, format), None);
            assert!(
                found.pairs == 0
                    && found.spacing_us.is_none()
                    && !found.notes.concat().contains("there are pairs"),
                "{found:?}"
            );
        }
    }
}
