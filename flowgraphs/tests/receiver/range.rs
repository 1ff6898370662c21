//! Range from samples: interrogations and replies from the closed form, through the range flowgraph.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use num_complex::{Complex32, Complex64};
use prmg_blocks::State;
use prmg_blocks::io::Delivery;
use prmg_blocks::range::{Code, RangeReading, RangeReason};
use prmg_flowgraphs::range::{self, Event};
use prmg_truth::{Pairs, Shape, Signal, Traffic};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::rig::{Playback, add, errors, mean};

const START: Timestamp = Timestamp::constant(1_777_887_000, 0);

#[derive(Clone)]
struct Flight {
    code: Code,
    traffic: Traffic,
    /// The interrogations are the same, but clean, of their own spacing and on the other side of the centre.
    replies: Pairs,
    distance_m: fn(f64) -> f64,
    duration_s: f64,
}

impl Flight {
    fn new(duration_s: f64) -> Self {
        let replies = Pairs { offset_hz: 100e3, ..Pairs::new() };
        Self {
            code: Code::DME_X,
            traffic: Traffic::BUSY,
            replies,
            distance_m: |time_s| 12e3 - 70.0 * time_s,
            duration_s,
        }
    }

    fn with(self, replies: Pairs) -> Self {
        Self { replies, ..self }
    }

    fn samples(&self) -> [Vec<Complex32>; 2] {
        let traffic = Traffic { delay_us: self.code.delay_us, ..self.traffic };
        let [sent, heard] = traffic.times_s(self.duration_s, |time_s| Some((self.distance_m)(time_s)));
        let replies = Pairs {
            spacing_us: self.code.reply_spacing_us,
            width_us: self.code.width_us,
            ..self.replies.clone()
        };
        let interrogations = Pairs {
            spacing_us: self.code.interrogation_spacing_us,
            offset_hz: -replies.offset_hz,
            height: 0.5,
            snr_db: None,
            echoes: Vec::new(),
            ..replies.clone()
        };
        [interrogations.iq(&sent, self.duration_s), replies.iq(&heard, self.duration_s)]
    }

    fn play(&self, samples: &[Complex32], format: &str) -> Playback {
        Playback::new(samples, self.replies.rate_hz, format)
    }

    fn rows(&self, format: &str) -> Vec<RangeReading> {
        self.measure(self.samples().map(|samples| self.play(&samples, format))).0
    }

    fn measure(&self, [interrogations, replies]: [Playback; 2]) -> (Vec<RangeReading>, Vec<String>) {
        let running = range::measure(Box::new(interrogations), Box::new(replies), &self.code).unwrap();
        let (mut rows, mut warnings) = (Vec::new(), Vec::new());
        for event in running.events() {
            match event {
                Event::Reading(row) => rows.push(row),
                Event::Warning(text) => warnings.push(text),
                _ => {}
            }
        }
        running.wait().unwrap();
        (rows, warnings)
    }

    /// The errors of the valid rows, none of which may be three sigma off.
    #[track_caller]
    fn errors_m(&self, rows: &[RangeReading]) -> Vec<f64> {
        let error_m = |row: &RangeReading| {
            let error_m = row.range_m.unwrap() + self.code.zero_m - (self.distance_m)(row.time_s);
            assert!(
                error_m.abs() < 3.0 * row.range_sigma_m.unwrap(),
                "{error_m} m in {row:?} of {:?}",
                self.replies
            );
            error_m
        };
        rows.iter().filter(|row| row.state == State::Ok).map(error_m).collect()
    }

    /// Every row must be valid, and within `worst_m`.
    #[track_caller]
    fn holds(&self, rows: &[RangeReading], worst_m: f64) -> Vec<f64> {
        let errors_m = self.errors_m(rows);
        assert_eq!(errors_m.len() as f64, 2.0 * self.duration_s, "{rows:?} of {:?}", self.replies);
        assert!(errors_m.iter().all(|it| it.abs() < worst_m), "{errors_m:?} of {:?}", self.replies);
        errors_m
    }
}

fn reasons(rows: &[RangeReading]) -> Vec<Option<RangeReason>> {
    rows.iter().map(|row| row.reason).collect()
}

fn echo(delay_us: f64, share: f64, phase_rad: f64) -> Pairs {
    Pairs { echoes: vec![(delay_us, Complex64::from_polar(share, phase_rad))], ..Pairs::new() }
}

/// A flight past a busy transponder, whose code, shape, carriers and echo of 30 % come from `seed`.
fn random_flight(seed: u64, snr_db: f64, echo_us: Option<Range<f64>>) -> Flight {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let field = Complex64::from_polar(0.3, random.random_range(0.0..TAU));
    let replies = Pairs {
        shape: [Shape::Gaussian, Shape::CosineSquared][seed as usize % 2],
        offset_hz: random.random_range(-100e3..100e3),
        echoes: Vec::from_iter(
            echo_us.map(|us| (us.start * (us.end / us.start).powf(random.random()), field)),
        ),
        snr_db: Some(snr_db),
        height: 0.25,
        seed,
        ..Pairs::new()
    };
    let code = [Code::DME_X, Code::DME_Y][seed as usize / 2 % 2];
    Flight { code, traffic: Traffic { seed, ..Traffic::BUSY }, ..Flight::new(3.0) }.with(replies)
}

/// `PRMG_FLIGHTS=100` with `--nocapture` prints the table in `docs/range.md`.
#[test]
fn a_busy_transponder_is_read_within_a_second_and_within_the_stated_uncertainty() {
    let flights = std::env::var("PRMG_FLIGHTS").map_or(4, |count| count.parse().unwrap());
    for (snr_db, echo_us, mean_m, worst_m, sigma_m) in [
        (30.0, None, 8.0, 15.0, 8.0),
        (30.0, Some(3.5..60.0), 8.0, 20.0, 25.0),
        (30.0, Some(0.1..3.5), 40.0, 50.0, 25.0),
        (20.0, None, 15.0, 40.0, 15.0),
        (12.0, None, 40.0, 110.0, 30.0),
    ] {
        let (mut all, mut worst_mean_m, mut lock_s) = (Vec::new(), 0f64, 0f64);
        for seed in 0..flights {
            let flight = random_flight(seed, snr_db, echo_us.clone());
            // Four flights in a row have all four types, and sixteen have each with every shape and code.
            let mut rows = flight.rows(["cs16", "cu8", "cs8", "cf32"][(seed + seed / 4) as usize % 4]);
            let errors_m = flight.errors_m(&rows);
            rows.retain(|row| row.state == State::Ok);
            assert!(rows.len() >= 5, "{rows:?}");
            (worst_mean_m, lock_s) = (worst_mean_m.max(mean(&errors_m).abs()), lock_s.max(rows[0].time_s));
            all.extend(rows.into_iter().zip(errors_m));
        }
        let of = |value: fn(&RangeReading, f64) -> f64| {
            all.iter().map(|(row, it)| value(row, *it)).collect::<Vec<_>>()
        };
        let worst = |values: Vec<f64>| values.into_iter().map(f64::abs).fold(0.0, f64::max);
        let (worst_row_m, stated_m) =
            (worst(of(|_, error_m| error_m)), mean(&of(|row, _| row.range_sigma_m.unwrap())));
        println!(
            "| {snr_db} dB, echo {echo_us:?} | {} of {} | {lock_s} s | {worst_mean_m:.1} m | {:.1} m | {worst_row_m:.0} m | \
             {stated_m:.0} m | {:.1} | {:.0} m/s |",
            all.len(),
            6 * flights,
            mean(&of(|_, error_m| error_m.powi(2))).sqrt(),
            worst(of(|row, error_m| error_m / row.range_sigma_m.unwrap())),
            mean(&of(|row, _| (row.speed_m_s.unwrap() + 70.0).powi(2))).sqrt(),
        );
        assert!(lock_s < 1.0 && worst_mean_m < mean_m && worst_row_m < worst_m && stated_m < sigma_m);
        assert!((mean(&of(|row, _| row.speed_m_s.unwrap())) + 70.0).abs() < mean_m / 2.0);
        assert!((mean(&of(|row, _| row.reply_percent.unwrap())) - 70.0).abs() < 8.0);
    }
}

#[test]
fn an_echo_of_any_delay_and_phase_is_within_the_stated_uncertainty() {
    for shape in [Shape::Gaussian, Shape::CosineSquared] {
        for delay_us in [0.15, 0.3, 0.6, 1.0, 2.0, 3.0, 10.0] {
            for phase_rad in [0.0, 1.9, PI] {
                let flight =
                    Flight::new(1.0).with(Pairs { shape, rate_hz: 1.2e6, ..echo(delay_us, 0.3, phase_rad) });
                flight.holds(&flight.rows("cf32"), 45.0);
            }
        }
    }
}

#[test]
fn an_echo_stronger_than_the_direct_signal_is_passed_over_or_flagged() {
    for (delay_us, reason) in [
        (3.0, Some(RangeReason::Distorted)),
        (5.0, Some(RangeReason::Echo)),
        (12.0, Some(RangeReason::Echo)),
        (25.0, None),
    ] {
        let flight = Flight::new(1.0).with(Pairs { height: 0.2, ..echo(delay_us, 2.0, 0.5) });
        let rows = flight.rows("cs16");
        flight.errors_m(&rows);
        assert_eq!(reasons(&rows), [reason; 2], "{delay_us} µs");
    }
}

#[test]
fn without_jitter_or_other_pairs_an_echo_is_told_from_a_train_by_its_height() {
    let flight = Flight { distance_m: |_| 12e3, ..Flight::new(1.0) };
    let sent_s: Vec<f64> = (0..30).map(|it| 0.01 + f64::from(it) / 30.0).collect();
    let heard_s: Vec<f64> = sent_s.iter().map(|it| it + 50e-6 + 24e3 / 299_792_458.0).collect();
    for (share, reason) in [(0.5, None), (1.0, Some(RangeReason::SteadyTrain))] {
        let samples = [Pairs::new().iq(&sent_s, 1.0), echo(200.0, share, 0.0).iq(&heard_s, 1.0)];
        let (rows, _) = flight.measure(samples.map(|it| flight.play(&it, "cs16")));
        flight.errors_m(&rows);
        assert_eq!(reasons(&rows), [reason; 2]);
    }
}

#[test]
fn other_codes_rates_and_flights_are_read() {
    let mut narrow = Code::DME_X;
    (narrow.interrogation_spacing_us, narrow.reply_spacing_us, narrow.width_us) = (21.0, 9.0, 1.5);
    (narrow.delay_us, narrow.zero_m) = (80.0, 2500.0);
    let at = |rate_hz, offset_hz| Pairs { rate_hz, offset_hz, ..Pairs::new() };
    for flight in [
        Flight { code: narrow, distance_m: |time_s| 2600.0 - 70.0 * time_s, ..Flight::new(2.0) },
        Flight { code: narrow, ..Flight::new(1.0) }.with(at(8e6, 2.5e6)),
        Flight { distance_m: |time_s| 9e3 + 300.0 * time_s + 50.0 * time_s.sin(), ..Flight::new(4.0) }
            .with(at(1.024e6, 50e3)),
        Flight { distance_m: |time_s| 350e3 - 900.0 * time_s, ..Flight::new(2.0) }.with(at(2.4e6, -247e3)),
        Flight { distance_m: |time_s| (70.0 * (time_s - 1.5)).hypot(30.0), ..Flight::new(3.0) },
    ] {
        flight.holds(&flight.rows("cu8"), 16.0);
    }
}

#[test]
fn a_dc_spike_a_glide_beacon_and_what_leaks_between_the_channels_do_no_harm() {
    let flight = Flight { code: Code::DME_Y, distance_m: |time_s| 900.0 - 70.0 * time_s, ..Flight::new(2.0) };
    let [sent, heard] = flight.samples();
    let glide = Signal { amplitude: 0.126, ..Signal::new(2e6, 0.0).at(80e3) }.iq(2.0);
    let late_echo =
        |samples: &[Complex32]| [Complex32::ZERO; 90].iter().chain(samples).map(|it| 0.6 * it).collect();
    for (side, extra, worst_m) in [
        (1, vec![Complex32::new(0.2, -0.1); heard.len()], 12.0),
        (1, sent.clone(), 12.0),
        (0, late_echo(&sent), 12.0),
        (0, heard.iter().map(|it| 0.3 * it).collect(), 12.0),
        (1, glide, 50.0),
    ] {
        let mut samples = [sent.clone(), heard.clone()];
        add(&mut samples[side], extra);
        flight.holds(&flight.measure(samples.map(|it| flight.play(&it, "cs16"))).0, worst_m);
    }
}

#[test]
fn clipped_pulses_are_flagged_at_the_rails_and_widen_the_uncertainty_elsewhere() {
    let flight = Flight::new(1.0).with(Pairs { height: 1.6, ..Pairs::new() });
    assert_eq!(reasons(&flight.rows("cs8")), [Some(RangeReason::Clipping); 2]);
    let limit = |sample: &Complex32| Complex32::new(sample.re.clamp(-1.1, 1.1), sample.im.clamp(-1.1, 1.1));
    let limited =
        flight.samples().map(|samples| flight.play(&samples.iter().map(limit).collect::<Vec<_>>(), "cf32"));
    let (rows, warnings) = flight.measure(limited);
    flight.holds(&rows, 70.0);
    assert!(warnings.concat().contains("replies are not of the code's shape"), "{warnings:?}");
}

#[test]
fn lost_samples_and_values_that_are_no_numbers_flag_their_own_rows_only() {
    let flight = Flight::new(4.0);
    let [mut sent, heard] = flight.samples();
    sent[6_100_000..6_400_000].fill(Complex32::new(f32::NAN, f32::INFINITY));
    let replies = flight
        .play(&heard[..2_100_000], "cu8")
        .then(Delivery::Gap(700_000), flight.play(&heard[2_800_000..], "cu8"));
    let (rows, _) = flight.measure([flight.play(&sent, "cf32"), replies]);
    let lost = Some(RangeReason::LostSamples);
    assert_eq!(reasons(&rows), [None, None, lost, None, None, None, lost, None]);
    flight.errors_m(&rows);
    assert!(rows.iter().filter_map(|row| row.reply_percent).all(|percent| percent > 55.0), "{rows:?}");
}

#[test]
fn recordings_are_laid_against_each_other_by_their_start_times() {
    let flight = Flight::new(3.0);
    let samples = flight.samples();
    let from = |side: usize, first: usize| {
        let mut playback = flight.play(&samples[side][first..], "cs16");
        playback.info.start_utc = Some(START + SignedDuration::from_nanos(500 * first as i64));
        playback
    };
    let (rows, warnings) = flight.measure([from(0, 0), from(1, 1_000_003)]);
    assert_eq!(reasons(&rows), [Some(RangeReason::LostSamples), None, None, None, None, None]);
    assert_eq!(rows[1].utc, Some(START + SignedDuration::from_millis(750)));
    flight.errors_m(&rows);
    assert!(warnings.len() == 1 && warnings[0].contains("+0.500001500 s"), "{warnings:?}");

    let later =
        Flight { distance_m: |time_s| 12e3 - 70.0 * (time_s + 1.0), duration_s: 2.0, ..flight.clone() };
    later.holds(&flight.measure([from(0, 2_000_000), from(1, 7)]).0, 12.0);
}

#[test]
fn a_new_capture_keeps_the_rows_valid_only_if_the_recordings_can_still_be_aligned() {
    let flight = Flight::new(4.0);
    let samples = flight.samples();
    let broken = |side: usize, utc: Option<Timestamp>| {
        let [before, after] =
            [&samples[side][..4_000_000], &samples[side][4_000_000..]].map(|it| flight.play(it, "cs8"));
        let mut playback = before.then(Delivery::Capture { center_hz: None, utc }, after);
        playback.info.start_utc = Some(START);
        playback
    };
    let an_hour_on = START + SignedDuration::from_hours(1);
    for utc in [Some(an_hour_on), None] {
        let (rows, warnings) = flight.measure([broken(0, utc), broken(1, utc)]);
        flight.holds(&rows, 15.0);
        assert_eq!((rows[4].utc, warnings), (utc.map(|it| it + SignedDuration::from_millis(250)), vec![]));
    }
    let resumed = Delivery::Capture { center_hz: None, utc: Some(START + SignedDuration::from_millis(2500)) };
    let mut paused = flight
        .play(&samples[1][..4_000_000], "cs8")
        .then(resumed, flight.play(&samples[1][5_000_000..], "cs8"));
    let mut whole = flight.play(&samples[0], "cs8");
    (paused.info.start_utc, whole.info.start_utc) = (Some(START), Some(START));
    let (rows, _) = flight.measure([whole, paused]);
    flight.errors_m(&rows);
    assert_eq!(reasons(&rows), [None, None, None, None, Some(RangeReason::LostSamples), None, None, None]);

    let (rows, _) = flight.measure([flight.play(&samples[0], "cs8"), broken(1, None)]);
    assert_eq!(reasons(&rows), [[None; 4], [Some(RangeReason::LostSamples); 4]].concat());
}

#[test]
fn a_glide_beacon_is_read_under_3000_pairs_a_second_that_are_10_db_stronger() {
    let [_, times_s] = Traffic { others_per_s: 3000.0, ..Traffic::BUSY }.times_s(3.0, |_| None);
    for (rda_percent, offset_hz) in [(16.5, 20e3), (-30.0, 45e3)] {
        let glide = Signal { amplitude: 0.15, ..Signal::new(2e6, rda_percent).at(20e3).in_noise(85.0) };
        let pairs = Pairs { height: 0.15 * 10f64.sqrt(), offset_hz, snr_db: None, ..Pairs::new() };
        let mut samples = glide.iq(3.0);
        add(&mut samples, pairs.iq(&times_s, 3.0));
        let rows = Playback::new(&samples, 2e6, "cs16").rows(None);
        let errors = errors(&rows, &glide);
        assert!(errors.len() == 37 && rows.len() == 37 && mean(&errors).abs() < 0.1, "{rows:?}");
        for row in rows.iter().filter(|row| row.state == State::Ok) {
            assert!(
                (row.rda_percent.unwrap() - rda_percent).abs() < 4.0 * row.rda_sigma_percent.unwrap(),
                "{row:?}"
            );
        }
    }
}
