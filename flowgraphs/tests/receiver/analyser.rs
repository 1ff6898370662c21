//! The modulation analyser. `PRMG_ANALYSES=400` with `--nocapture` gives the figures of `docs/analyse.md`.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use prmg_blocks::analyser::Quantity::{self, *};
use prmg_blocks::analyser::{Analysis, Figure};
use prmg_blocks::io::Delivery;
use prmg_blocks::signal::Tone::{self, Hz1300, Hz2100};
use prmg_flowgraphs::analyse::{self, Event, Settings};
use prmg_truth::{Signal, level_automatically};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::rig::{Playback, add, carrier, mean};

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
        (CoherencePercent, 100.0, 0.5),
    ];
    let signal = if jitter > 0.0 { signal.free_running(jitter, DURATION_S) } else { signal };
    for (index, tone) in Tone::BOTH.into_iter().enumerate() {
        let (tone_hz, burst_ms) =
            as_sent(&signal, index).unwrap_or((signal.tones_hz[index], 437.5 / signal.frame_hz));
        truths.extend([
            (ToneHz(tone), tone_hz, 0.2),
            (BurstMs(tone), burst_ms, 0.5),
            (DutyPercent(tone), 100.0 * signal.duty[index], 0.5),
            (JitterPercent(tone), 100.0 * jitter, 0.2),
        ]);
    }
    (signal, truths)
}

/// The mean pulse rate and the mean length of the whole bursts of a tone that runs freely.
///
/// No receiver can see more. A jitter of 0.2 % moves the rate that is sent in 3 s by 0.08 Hz rms, and a gate that
/// opens or closes between two pulses sends nothing there, which hides up to 1 ms of it.
fn as_sent(signal: &Signal, index: usize) -> Option<(f64, f64)> {
    let (starts_s, period_s) = (&signal.periods_s.as_ref()?[index], 1.0 / signal.tones_hz[index]);
    let (width_s, gate_s) = (signal.duty[index] * period_s, 0.4375 / signal.frame_hz);
    let opens_s =
        (0..).map(|frame| (f64::from(frame) + index as f64 / 2.0) / signal.frame_hz - signal.start_s);
    let (mut rates_hz, mut lengths_ms) = (Vec::new(), Vec::new());
    for open_s in opens_s.skip_while(|open_s| *open_s < 0.0).take_while(|open_s| open_s + gate_s < DURATION_S)
    {
        let sent: Vec<_> =
            starts_s.iter().filter(|it| (open_s - width_s..open_s + gate_s).contains(it)).collect();
        let (first_s, last_s) = (*sent[0], *sent[sent.len() - 1]);
        rates_hz.push((sent.len() - 1) as f64 / (last_s - first_s));
        lengths_ms
            .push(1e3 * ((last_s + width_s).min(open_s + gate_s) + period_s / 8.0 - first_s.max(open_s)));
    }
    Some((mean(&rates_hz), mean(&lengths_ms)))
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
fn weak_bursts_have_their_whole_length_or_none() {
    let mut lengths_ms = Vec::new();
    for (seed, cn0_dbhz) in (0..trials(10)).zip([45.0, 47.0, 49.0, 51.0, 53.0].into_iter().cycle()) {
        let analysis = analyse(&Signal { seed, ..beacon(48e3, 20.0).in_noise(cn0_dbhz) }, "cf32");
        lengths_ms.extend(Tone::BOTH.map(|tone| analysis.figure(BurstMs(tone)).map(|it| it.value)));
    }
    assert!(lengths_ms.iter().flatten().all(|length_ms| (length_ms - 35.0).abs() < 0.5), "{lengths_ms:?}");
    assert!(2 * lengths_ms.iter().flatten().count() >= lengths_ms.len(), "{lengths_ms:?}");
}

/// A lone tone shows its level for under half of the time, so the aliases of a ripple fit it nearly as well.
#[test]
fn a_weak_ripple_has_its_own_frequency_or_a_note_says_why_it_has_none() {
    let (mut given, mut withheld) = (0, 0);
    for (seed, depth) in (0..trials(16)).zip([0.018, 0.02, 0.022, 0.06].into_iter().cycle()) {
        let signal = Signal { seed, ..beacon(48e3, 100.0).in_noise(50.0).swinging(depth, 259.76, 1.0) };
        let analysis = analyse(&signal, "cf32");
        let tells_of_alias = analysis.notes.iter().any(|note| note.contains("alias"));
        if let Some(ripple) = analysis.figure(RippleHz) {
            assert!((ripple.value - 259.76).abs() < 0.5 && !tells_of_alias, "seed {seed}: {ripple:?}");
            given += 1;
        } else {
            let depth_percent = analysis.figure(RipplePercent).map(|it| it.value);
            assert!(
                tells_of_alias || depth_percent.is_none_or(|it| it == 0.0),
                "seed {seed}: {:?}",
                analysis.notes
            );
            withheld += u64::from(tells_of_alias);
        }
    }
    assert!(4 * given >= trials(16) && withheld > 0, "{given} were given and {withheld} withheld");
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
    assert_reads(&leaking, OnOffRatioDb, 20.0 * (1.1f64 / 0.1).log10(), 0.2);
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
    for (polarity, offset) in [(1.0, 0.0), (-1.0, 0.0), (1.0, -0.5), (-1.0, 0.6)] {
        let samples: Vec<_> = signal.iq(DURATION_S).iter().map(|sample| sample * polarity + offset).collect();
        let analysis = analyse_playback(Playback::new(&samples, 48e3, "audio"));
        assert_reads(&analysis, RdaPercent, 25.0, 0.05);
        assert_reads(&analysis, DutyPercent(Hz1300), 42.0, 0.5);
        assert_reads(&analysis, RipplePercent, 5.0, 0.3);
        let of_carrier = [BurstPhaseDeg, KeyingPhaseDeg, CoherencePercent, ChirpHz, OnOffRatioDb];
        assert_eq!(of_carrier.map(|it| analysis.figure(it)), [None; 5]);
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

/// A nominal `signal` with the phase `phase_rad(number of the pulse, time since it began)` added.
pub fn with_pulse_phase(
    signal: Signal,
    phase_rad: impl Fn(u64, f64) -> f64 + Send + Sync + 'static,
) -> Signal {
    signal.faded(move |time_s| {
        // A burst and a pulse each begin their turn in the pause before them.
        let burst = ((time_s + 0.002) / 0.04).floor();
        let tone_hz = [2100.0, 1300.0][burst as usize % 2];
        let periods = (time_s - 0.04 * burst) * tone_hz;
        let pulse = (periods + 0.25).floor();
        [Complex64::cis(phase_rad((100.0 * burst + pulse) as u64, (periods - pulse).max(0.0) / tone_hz)); 2]
    })
}

/// Each pulse of `beacon` starts with one phase, `start_hz` too high, and settles in `lag_s`.
fn chirping(beacon: Signal, start_hz: f64, lag_s: f64) -> Signal {
    with_pulse_phase(beacon, move |_, since_s| TAU * start_hz * lag_s * (1.0 - (-since_s / lag_s).exp()))
}

/// Each pulse of `beacon` has a phase of its own, spread evenly over `±most_rad`.
fn scattered(beacon: Signal, most_rad: f64) -> Signal {
    with_pulse_phase(beacon, move |pulse, _| {
        Xoshiro256PlusPlus::seed_from_u64(pulse).random_range(-most_rad..most_rad)
    })
}

/// What any carrier must leave as it is, for a beacon with edges of 25 µs and a duty of 47 %.
#[track_caller]
fn assert_keying(analysis: &Analysis, rda_percent: f64) {
    assert_reads(analysis, RdaPercent, rda_percent, 0.15);
    assert_reads(analysis, FrameHz, 12.5, 0.002);
    assert_reads(analysis, RiseUs, 25.0, 2.5);
    for tone in Tone::BOTH {
        assert_reads(analysis, ToneHz(tone), tone.hz(), 0.2);
        assert_reads(analysis, BurstMs(tone), 35.0, 0.5);
        assert_reads(analysis, DutyPercent(tone), 47.0, 0.5);
    }
    assert_eq!(analysis.figure(OnOffRatioDb), None);
    // A small chirp is a large keying phase.
    assert!(unusual(analysis).iter().all(|it| *it == KeyingPhaseDeg), "{:?}", unusual(analysis));
}

fn shaped(rate_hz: f64, rda_percent: f64) -> Signal {
    Signal { duty: [0.47; 2], edge_s: Some(25e-6 / EDGE_SIGMAS), ..beacon(rate_hz, rda_percent) }
}

#[test]
fn pulses_of_random_phase_have_the_coherence_of_their_scatter() {
    for (most_rad, rate_hz, rda_percent) in
        [(PI, 125e3, -40.0), (PI, 1e6, 30.0), (1.5, 250e3, 20.0), (0.5, 125e3, 0.0)]
    {
        let analysis = analyse(&scattered(shaped(rate_hz, rda_percent), most_rad), "cf32");
        assert_keying(&analysis, rda_percent);
        // The mean of e^(jφ) is sin a / a, and a step has two such phases.
        let tolerance = if most_rad == PI { 12.0 } else { 3.0 };
        assert_reads(&analysis, CoherencePercent, 100.0 * (most_rad.sin() / most_rad).powi(2), tolerance);
        assert_reads(&analysis, ChirpHz, 0.0, 300.0);
    }
}

#[test]
fn a_noisy_carrier_has_the_coherence_of_its_line() {
    for linewidth_hz in [20.0, 150.0, 500.0, 3000.0] {
        let analysis = analyse(&Signal { linewidth_hz, ..shaped(250e3, 20.0) }, "cf32");
        assert_keying(&analysis, 20.0);
        // The phase walks by 2π·linewidth rad² a second. Means over a pulse of the width w, a period T apart,
        // differ by what it walks in T - w/3.
        let walk_rad2 = TAU * linewidth_hz * (1.0 - 0.47 / 3.0) / 1300.0;
        let tolerance = if linewidth_hz > 1000.0 { 12.0 } else { 4.0 };
        assert_reads(&analysis, CoherencePercent, 100.0 * (-walk_rad2 / 2.0).exp(), tolerance);
    }
}

#[test]
fn a_chirp_is_measured_with_its_sign() {
    for (rate_hz, start_hz, lag_s) in [
        (125e3, 20e3, 170e-6),
        (250e3, -30e3, 200e-6),
        (2e6, 30e3, 100e-6),
        (250e3, 2e3, 60e-6),
        (250e3, -8e3, 60e-6),
        (250e3, 0.0, 60e-6),
    ] {
        let analysis = analyse(&chirping(shaped(rate_hz, -40.0), start_hz, lag_s), "cf32");
        assert_keying(&analysis, -40.0);
        let truth_hz = start_hz * (1.0 - (-0.47 / 1300.0 / lag_s).exp());
        assert_reads(&analysis, ChirpHz, truth_hz, 0.12 * truth_hz.abs() + 150.0);
        assert_reads(&analysis, CoherencePercent, 100.0, 3.0);
    }
}

#[test]
fn a_chirp_is_measured_behind_edges_that_are_sharper_than_the_wide_channel() {
    for (start_hz, lag_s) in [(-21e3, 120e-6), (6e3, 150e-6), (14e3, 50e-6)] {
        let analysis = analyse(&chirping(beacon(1e6, 20.0), start_hz, lag_s), "cf32");
        let truth_hz = start_hz * (1.0 - (-0.5 / 1300.0 / lag_s).exp());
        assert_reads(&analysis, ChirpHz, truth_hz, 0.12 * truth_hz.abs() + 150.0);
    }
}

#[test]
fn a_leak_gives_its_on_off_ratio_at_any_phase() {
    for (ratio_db, phase_rad, is_keyed) in
        [(15.0, 0.0, false), (25.0, 2.0, false), (35.0, PI / 2.0, false), (25.0, 0.0, true)]
    {
        let signal = shaped(125e3, 20.0);
        let leak = Complex32::from_polar(10f32.powf(-ratio_db / 20.0), phase_rad as f32);
        let mut samples =
            if is_keyed { scattered(signal.clone(), PI) } else { signal.clone() }.iq(DURATION_S);
        add(&mut samples, carrier(signal.amplitude, signal.offset_hz, signal.rate_hz).map(|it| it * leak));
        let analysis = analyse_playback(Playback::new(&samples, signal.rate_hz, "cf32"));
        if !is_keyed {
            assert_reads(&analysis, RdaPercent, 20.0, 0.1);
        }
        // The leak adds to the pulses too, unless their phase is random. A duty of 47 % has higher pulses.
        let top = (if is_keyed { Complex32::ZERO } else { leak } + 1.0 / (0.47 * PI).sin() as f32).norm();
        assert_reads(&analysis, OnOffRatioDb, f64::from(ratio_db + 20.0 * top.log10()), 0.5);
    }
}

#[test]
fn a_long_input_is_a_mean_over_all_of_it_and_a_dc_spike_is_no_leak() {
    let signal = Signal { rda_percent: std::sync::Arc::new(|time_s| time_s), ..beacon(48e3, 0.0) };
    let samples: Vec<_> = signal.iq(24.0).iter().map(|sample| sample + 0.2).collect();
    let analysis = analyse_playback(Playback::new(&samples, 48e3, "cf32"));
    assert!(analysis.bursts >= 595, "{}", analysis.bursts);
    assert_reads(&analysis, RdaPercent, 12.0, 0.1);
    assert_reads(&analysis, DutyPercent(Hz1300), 50.0, 0.1);
    assert_eq!(analysis.figure(OnOffRatioDb), None);
}

#[test]
fn frames_that_the_receiver_cannot_follow_are_measured() {
    // A sample rate of 2.4 MS/s that is given as 2.048 MS/s, and the other way round.
    for scale in [2.048 / 2.4, 2.4 / 2.048] {
        let (tones_hz, frame_hz) = ([2100.0 * scale, 1300.0 * scale], 12.5 * scale);
        let analysis = analyse(&Signal { tones_hz, frame_hz, ..beacon(96e3, 10.0) }, "cf32");
        assert_reads(&analysis, FrameHz, frame_hz, 0.002);
        assert_reads(&analysis, ToneHz(Hz1300), tones_hz[1], 0.2);
        assert_reads(&analysis, RdaPercent, 10.0, 0.05);
    }
    for length_ms in [12.0, 16.0, 20.0, 23.0] {
        let cut =
            beacon(96e3, 10.0).faded(move |time_s| [f64::from(time_s % 0.04 < 1e-3 * length_ms).into(); 2]);
        let analysis = analyse(&cut, "cf32");
        assert_reads(&analysis, BurstMs(Hz2100), length_ms, 0.5);
        assert_reads(&analysis, RdaPercent, 10.0, 0.1);
    }
}

#[test]
fn a_far_stronger_carrier_in_the_wide_channel_changes_no_figure() {
    let signal = shaped(250e3, 10.0);
    for apart_hz in [56_300.0, -31_777.0] {
        let mut samples = signal.iq(DURATION_S);
        add(&mut samples, carrier(10.0 * signal.amplitude, signal.offset_hz + apart_hz, signal.rate_hz));
        let analysis = analyse_playback(Playback::new(&samples, signal.rate_hz, "cf32"));
        assert_keying(&analysis, 10.0);
        assert_reads(&analysis, CoherencePercent, 100.0, 0.5);
        assert_eq!(analysis.figure(ChirpHz), None);
    }
}
