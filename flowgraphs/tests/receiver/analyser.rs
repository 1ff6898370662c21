//! The modulation analyser. `PRMG_ANALYSES=400` with `--nocapture` gives the figures of `docs/analyse.md`.

use std::collections::BTreeMap;

use num_complex::{Complex32, Complex64};
use prmg_blocks::analyser::Quantity::{self, *};
use prmg_blocks::analyser::{Analysis, Figure};
use prmg_blocks::io::Delivery;
use prmg_blocks::signal::Tone::{self, Hz1300, Hz2100};
use prmg_flowgraphs::analyse::{self, Event, Settings};
use prmg_truth::{Signal, level_automatically};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::rig::{Playback, add, carrier};

const DURATION_S: f64 = 3.0;
/// A Gaussian edge takes 2 × 1.2816 standard deviations from 10 to 90 %.
const EDGE_SIGMAS: f64 = 2.5631;

fn analyse_playback(playback: Playback) -> Analysis {
    let running = analyse::start(Box::new(playback), &Settings::default()).unwrap();
    let results = running.events().iter().filter_map(|event| match event {
        Event::Analysis(analysis) => Some(*analysis),
        _ => None,
    });
    let [analysis] = results.collect::<Vec<_>>().try_into().expect("one analysis");
    running.wait().unwrap();
    analysis
}

fn analyse(signal: &Signal, format: &str) -> Analysis {
    analyse_playback(Playback::new(&signal.iq(DURATION_S), signal.rate_hz, format))
}

fn beacon(rate_hz: f64, rda_percent: f64) -> Signal {
    Signal::new(rate_hz, rda_percent).at(3_210.0).in_noise(80.0)
}

#[track_caller]
fn assert_reads(analysis: &Analysis, quantity: Quantity, truth: f64, tolerance: f64) {
    let Some(Figure { value, sigma, .. }) = analysis.figure(quantity) else {
        panic!("no {quantity:?}: {:?}", analysis.notes)
    };
    let is_near = (value - truth).abs() <= tolerance.min(4.0 * sigma);
    assert!(is_near, "{quantity:?} is {value} ± {sigma}, and not {truth} ± {tolerance}");
}

fn unusual(analysis: &Analysis) -> Vec<Quantity> {
    Quantity::ALL.iter().copied().filter(|quantity| analysis.is_unusual(*quantity)).collect()
}

/// A beacon that is off in every way at once. With each truth comes the error that is allowed at 80 dB-Hz.
fn random_beacon(seed: u64, cn0_dbhz: f64) -> (Signal, Vec<(Quantity, f64, f64)>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut within = |most: f64| random.random_range(-most..most);
    let (rda_percent, lead_deg, keying_rad) = (within(50.0), within(170.0), within(0.4));
    let (depth, swing_hz) = (0.06 + within(0.05), 205.0 + within(195.0));
    // The tones of every second beacon start anew with each burst.
    let jitter = (seed % 2) as f64 * (0.001 + within(0.001));
    let plain = Signal::new([48e3, 96e3, 192e3][seed as usize % 3], rda_percent).at(within(6e3));
    let signal = Signal {
        tones_hz: [2100.0, 1300.0].map(|hz| hz * (1.0 + within(0.07))),
        duty: [0.5 + within(0.15), 0.5 + within(0.15)],
        frame_hz: 12.5 + within(0.5),
        phases_rad: [0.0, lead_deg.to_radians()],
        keying_phase_rad: keying_rad,
        drift_hz_per_s: within(20.0),
        start_s: 0.04 + within(0.04),
        seed,
        ..plain.in_noise(cn0_dbhz).swinging(depth, swing_hz, within(3.0))
    };
    let mut truths = vec![
        (RdaPercent, rda_percent, 0.05),
        (BurstPhaseDeg, lead_deg, 0.5),
        (FrameHz, signal.frame_hz, 0.002),
        (RippleHz, swing_hz, 0.5),
        (RipplePercent, 100.0 * depth, 0.3),
        (BetweenPulsesPercent, 0.0, 1.0),
        (KeyingPhaseDeg, keying_rad.to_degrees(), 3.0),
    ];
    for (index, tone) in Tone::BOTH.into_iter().enumerate() {
        truths.extend([
            (ToneHz(tone), signal.tones_hz[index], 0.2),
            (BurstMs(tone), 437.5 / signal.frame_hz, 0.5),
            (DutyPercent(tone), 100.0 * signal.duty[index], 0.5),
            (JitterPercent(tone), 100.0 * jitter, 0.2),
        ]);
    }
    (if jitter > 0.0 { signal.free_running(jitter, DURATION_S) } else { signal }, truths)
}

fn trials(usual: u64) -> u64 {
    std::env::var("PRMG_ANALYSES").map_or(usual, |count| count.parse().expect("a count"))
}

/// What is wrong in the analyses of random beacons. `is_held` asks for every figure, and for its tolerance.
fn faults_of_random_beacons(count: u64, cn0_dbhz: f64, is_held: bool) -> Vec<String> {
    let (mut faults, mut worst) = (Vec::new(), BTreeMap::<String, (u64, f64, f64)>::new());
    for seed in 0..count {
        let (signal, truths) = random_beacon(seed, cn0_dbhz);
        let analysis = analyse(&signal, "cf32");
        for (quantity, truth, tolerance) in truths {
            let found = analysis.figure(quantity);
            let (error, sigma) = found.map_or((0.0, 1.0), |it| ((it.value - truth).abs(), it.sigma));
            if error > 5.0 * sigma || (is_held && (found.is_none() || error > tolerance)) {
                faults.push(format!("{cn0_dbhz} dB-Hz, seed {seed}: {quantity:?} is {found:?}, not {truth}"));
            }
            let (given, most, sigmas) = worst.entry(quantity.name()).or_default();
            (*given, *most, *sigmas) =
                (*given + u64::from(found.is_some()), most.max(error), sigmas.max(error / sigma));
        }
    }
    for (name, (given, error, sigmas)) in worst {
        println!(
            "{cn0_dbhz} dB-Hz {name:<24} in {given} of {count}, off by {error:.4}, or {sigmas:.1} sigma"
        );
    }
    faults
}

#[test]
fn beacons_that_are_off_in_every_way_are_measured_within_the_tolerances() {
    let faults = faults_of_random_beacons(trials(18), 80.0, true);
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn in_noise_a_figure_is_within_its_uncertainty_or_is_left_out() {
    let faults = [60.0, 50.0, 42.0].map(|cn0_dbhz| faults_of_random_beacons(trials(6), cn0_dbhz, false));
    assert!(faults.iter().all(Vec::is_empty), "{faults:#?}");
}

#[test]
fn pieces_of_weak_bursts_are_not_taken_for_short_ones() {
    for (seed, tone) in [(7, Hz1300), (34, Hz2100), (79, Hz1300), (356, Hz2100)] {
        let burst = analyse(&random_beacon(seed, 50.0).0, "cf32").figure(BurstMs(tone));
        assert!(burst.is_none_or(|it| (it.value - 35.0).abs() < 2.0), "{burst:?}");
    }
}

#[test]
fn a_weak_ripple_is_not_given_the_frequency_of_its_alias() {
    let ripple = analyse(&random_beacon(166, 50.0).0, "cf32").figure(RippleHz);
    assert!(ripple.is_none_or(|it| (it.value - 259.76).abs() < 0.5), "{ripple:?}");
}

#[test]
fn a_note_says_why_a_ripple_has_no_frequency() {
    let tells_of_alias = |analysis: &Analysis| analysis.notes.iter().any(|note| note.contains("alias"));
    let weak = analyse(&random_beacon(166, 50.0).0, "cf32");
    assert_eq!(weak.figure(RippleHz), None);
    assert!(tells_of_alias(&weak), "{:?}", weak.notes);
    for depth in [0.0, 0.05] {
        let clear = analyse(&beacon(48e3, 10.0).swinging(depth, 100.0, 0.7), "cf32");
        assert!(!tells_of_alias(&clear), "{depth}: {:?}", clear.notes);
    }
}

#[test]
fn hum_is_found_at_multiples_of_the_frame_rate_and_between_them() {
    for hum_hz in [6.25, 18.75, 25.0, 50.0, 60.0, 100.0, 400.0] {
        for (rda_percent, depth) in [(0.0, 0.01), (-60.0, 0.1), (100.0, 0.03)] {
            let analysis = analyse(&beacon(48e3, rda_percent).swinging(depth, hum_hz, 0.7), "cf32");
            assert_reads(&analysis, RippleHz, hum_hz, 0.5);
            assert_reads(&analysis, RipplePercent, 100.0 * depth, 0.3);
        }
    }
}

#[test]
fn a_sound_beacon_has_nothing_unusual_in_any_sample_type() {
    for (rate_hz, format) in [(24e3, "cf32"), (48e3, "cs16"), (250e3, "cs8"), (1.024e6, "cu8")] {
        let analysis = analyse(&beacon(rate_hz, -16.5), format);
        assert_eq!(unusual(&analysis), [], "{format}");
        assert_reads(&analysis, RdaPercent, -16.5, 0.05);
        assert_reads(&analysis, DutyPercent(Hz2100), 50.0, 0.5);
        assert_reads(&analysis, RipplePercent, 0.0, 0.1);
        assert_eq!(analysis.figure(RippleHz), None);
    }
}

#[test]
fn beacons_that_the_receiver_flags_are_measured_and_marked() {
    let far_tones = analyse(&Signal { tones_hz: [2380.0, 1130.0], ..beacon(96e3, 10.0) }, "cf32");
    assert_reads(&far_tones, ToneHz(Hz2100), 2380.0, 0.2);
    assert_reads(&far_tones, ToneHz(Hz1300), 1130.0, 0.2);
    assert_eq!(unusual(&far_tones), [ToneHz(Hz1300), ToneHz(Hz2100)]);

    let narrow = analyse(&Signal { duty: [0.2, 0.75], amplitude: 0.1, ..beacon(192e3, 10.0) }, "cf32");
    assert_reads(&narrow, DutyPercent(Hz2100), 20.0, 0.5);
    assert_reads(&narrow, DutyPercent(Hz1300), 75.0, 0.5);
    assert_eq!(unusual(&narrow), [DutyPercent(Hz1300), DutyPercent(Hz2100)]);

    let until = |time_s: f64, end_s: f64| Complex64::from(f64::from(time_s % 0.04 < end_s));
    let cut = beacon(96e3, 10.0).faded(move |time_s| [until(time_s, 0.03), until(time_s, 0.026)]);
    let short = analyse(&cut, "cf32");
    assert_reads(&short, BurstMs(Hz2100), 30.0, 0.5);
    assert_reads(&short, BurstMs(Hz1300), 26.0, 0.5);
    assert_eq!(unusual(&short), [BurstMs(Hz1300), BurstMs(Hz2100)]);

    let deep = analyse(&beacon(48e3, 10.0).swinging(0.4, 100.0, 1.0), "cf32");
    assert_reads(&deep, RipplePercent, 40.0, 0.3);
    assert_reads(&deep, RippleHz, 100.0, 0.5);
    for analysis in [far_tones, narrow, short, deep] {
        assert_reads(&analysis, RdaPercent, 10.0, 0.05);
    }
}

#[test]
fn the_level_between_pulses_and_a_large_jitter_are_measured() {
    let signal = Signal { edge_s: Some(4e-6), ..beacon(192e3, 0.0) };
    let mut samples = signal.iq(DURATION_S);
    let is_in_burst = |index: usize| index as f64 / signal.rate_hz % 0.04 < 0.035;
    let leak = carrier(0.1 * signal.amplitude, signal.offset_hz, signal.rate_hz).zip(0..);
    add(&mut samples, leak.map(|(sample, index)| sample * f32::from(is_in_burst(index))));
    let leaking = analyse_playback(Playback::new(&samples, signal.rate_hz, "cf32"));
    assert_reads(&leaking, BetweenPulsesPercent, 100.0 * 0.1 / 1.1, 0.3);
    assert_eq!(unusual(&leaking), [BetweenPulsesPercent]);

    let jittery = analyse(&beacon(96e3, 0.0).free_running(0.015, DURATION_S), "cf32");
    for tone in Tone::BOTH {
        assert_reads(&jittery, JitterPercent(tone), 1.5, 0.25);
    }
}

#[test]
fn edges_are_given_only_where_the_rate_shows_them() {
    for (rate_hz, edge_us) in [(96e3, 60.0), (250e3, 20.0), (1e6, 12.0)] {
        let signal = Signal { edge_s: Some(1e-6 * edge_us / EDGE_SIGMAS), ..beacon(rate_hz, 20.0) };
        let analysis = analyse(&signal, "cf32");
        assert_reads(&analysis, RiseUs, edge_us, 0.1 * edge_us);
        assert_reads(&analysis, FallUs, edge_us, 0.1 * edge_us);
    }
    let sharp = analyse(&Signal { aliased: true, ..beacon(48_137.0, 20.0) }, "cf32");
    assert_eq!([RiseUs, FallUs].map(|edge| sharp.figure(edge)), [None; 2]);
    assert!(sharp.notes.iter().any(|note| note.contains("no edge")), "{:?}", sharp.notes);
}

#[test]
fn audio_of_either_polarity_gives_all_but_the_phases() {
    let signal = Signal { duty: [0.42, 0.42], ..Signal::new(48e3, 25.0).swinging(0.05, 50.0, 0.0) };
    for polarity in [1.0, -1.0] {
        let samples: Vec<_> = signal.iq(DURATION_S).iter().map(|sample| sample * polarity).collect();
        let analysis = analyse_playback(Playback::new(&samples, 48e3, "audio"));
        assert_reads(&analysis, RdaPercent, 25.0, 0.05);
        assert_reads(&analysis, DutyPercent(Hz1300), 42.0, 0.5);
        assert_reads(&analysis, RipplePercent, 5.0, 0.3);
        assert_eq!([BurstPhaseDeg, KeyingPhaseDeg].map(|phase| analysis.figure(phase)), [None; 2]);
    }
}

#[test]
fn a_lone_tone_and_a_gap_are_measured_and_an_automatic_gain_gives_no_false_rda() {
    let lone = analyse(&beacon(48e3, 100.0), "cf32");
    assert_reads(&lone, ToneHz(Hz1300), 1300.0, 0.2);
    assert_eq!([ToneHz(Hz2100), BurstPhaseDeg].map(|it| lone.figure(it)), [None; 2]);

    let part = |start_s| Playback::new(&Signal { start_s, ..beacon(48e3, 30.0) }.iq(1.5), 48e3, "cf32");
    let broken = analyse_playback(part(0.0).then(Delivery::Gap(1_042), part(0.0217)));
    assert_reads(&broken, FrameHz, 12.5, 0.002);
    assert_reads(&broken, RdaPercent, 30.0, 0.05);

    for lag_s in [0.005, 0.02, 0.1, 0.5] {
        let mut levelled = beacon(48e3, 30.0).iq(DURATION_S);
        level_automatically(&mut levelled, lag_s, 48e3);
        let analysis = analyse_playback(Playback::new(&levelled, 48e3, "cf32"));
        assert_reads(&analysis, ToneHz(Hz2100), 2100.0, 0.2);
        let rda = analysis.figure(RdaPercent);
        assert!(rda.is_none_or(|it| (it.value - 30.0).abs() < 3.0 * it.sigma), "{lag_s} s: {rda:?}");
    }
}

#[test]
fn noise_a_carrier_and_silence_give_no_figure() {
    let noise = Signal { gain: std::sync::Arc::new(|_| 0.0), ..beacon(48e3, 0.0) }.iq(DURATION_S);
    let mut with_carrier = noise.clone();
    add(&mut with_carrier, carrier(0.3, 2e3, 48e3));
    for samples in [noise, with_carrier, vec![Complex32::ZERO; 48_000], Vec::new()] {
        for format in ["cf32", "audio"] {
            assert!(analyse_playback(Playback::new(&samples, 48e3, format)).is_empty());
        }
    }
}
