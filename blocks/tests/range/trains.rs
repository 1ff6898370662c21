//! Steady trains of pairs that are no replies, heard by an interrogator without jitter. `PRMG_TRAINS` sets the
//! number of scenes in each test, and `--nocapture` prints the figures in `docs/range.md`.

use std::ops::Range;

use prmg_blocks::range::{Code, RangeComputer, RangeReading, RangeReason};
use prmg_truth::Traffic;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::events;

const DURATION_S: f64 = 4.0;
const IDENTITY_PER_S: f64 = 1350.0;
const EQUALISING_S: f64 = 100e-6;
const DEAD_S: f64 = 60e-6;

/// The lag of a reply in mode X.
fn lag_s(distance_m: f64) -> f64 {
    50e-6 + 2.0 * distance_m / 299_792_458.0
}

/// Evenly spaced times through the whole scene, one of which is `time_s`.
fn evenly(per_s: f64, time_s: f64) -> Vec<f64> {
    let times_s = (0..).map(|it| time_s.rem_euclid(1.0 / per_s) + f64::from(it) / per_s);
    times_s.take_while(|it| *it < DURATION_S - 4e-3).collect()
}

/// An interrogator without jitter, and a transponder that has not yet answered it.
struct Scene {
    seed: u64,
    random: Xoshiro256PlusPlus,
    sent_per_s: f64,
    sent_s: Vec<f64>,
    heard_s: Vec<f64>,
    start_m: f64,
    speed_m_s: f64,
}

impl Scene {
    /// The interrogator's rate is one of `rates_per_s`.
    fn all(rates_per_s: &[f64]) -> impl Iterator<Item = Self> {
        let count = std::env::var("PRMG_TRAINS").map_or(100, |count| count.parse().unwrap());
        (0..count).map(|seed| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let sent_per_s = *rates_per_s.choose(&mut random).unwrap();
            let others_per_s = *[0.0, 700.0, 2700.0].choose(&mut random).unwrap();
            let [_, heard_s] = Traffic { others_per_s, seed, ..Traffic::BUSY }.times_s(DURATION_S, |_| None);
            let sent_s = evenly(sent_per_s, random.random());
            let (start_m, speed_m_s) = (random.random_range(2e3..200e3), random.random_range(-300.0..300.0));
            Self { seed, random, sent_per_s, sent_s, heard_s, start_m, speed_m_s }
        })
    }

    fn distance_m(&self, time_s: f64) -> f64 {
        self.start_m + self.speed_m_s * time_s
    }

    /// The transponder sends `share` of these pairs. They displace others within its dead time.
    fn send(&mut self, mut times_s: Vec<f64>, share: f64) {
        times_s.retain(|_| self.random.random_bool(share));
        times_s.sort_by(f64::total_cmp);
        self.heard_s.retain(|time_s| {
            let next = times_s.get(times_s.partition_point(|it| *it < time_s - DEAD_S));
            next.is_none_or(|it| *it > time_s + DEAD_S)
        });
        self.heard_s.extend(times_s);
    }

    /// It answers 70 % of our interrogations.
    fn answer(&mut self) {
        self.send(self.sent_s.iter().map(|it| it + lag_s(self.distance_m(*it))).collect(), 0.7);
    }

    /// A train that seems to answer one of our interrogations from `distance_m`. Two times in three its clock is
    /// off ours, by up to 5 or 50 ppm, so that its lag creeps within the speeds that are sought or beyond them.
    fn train(&mut self, per_s: f64, distance_m: f64) -> Vec<f64> {
        let clock_error =
            [0.0, 5e-6, 50e-6].choose(&mut self.random).unwrap() * self.random.random_range(-1.0..1.0);
        evenly(per_s * (1.0 + clock_error), self.sent_s[self.sent_s.len() / 2] + lag_s(distance_m))
    }

    /// Half of the identity signals have equalising pairs, and a third lie within 300 m of where our replies would.
    fn identify(&mut self, keyed_s: &[Range<f64>]) {
        let reach_m = *[300.0, 60e3, 60e3].choose(&mut self.random).unwrap();
        let distance_m = self.distance_m(DURATION_S / 2.0) + self.random.random_range(-reach_m..reach_m);
        let mut train_s = self.train(IDENTITY_PER_S, distance_m);
        if self.random.random() {
            train_s.extend(train_s.clone().iter().map(|it| it + EQUALISING_S));
        }
        self.key(train_s, keyed_s);
    }

    /// While the key is down, the train takes the place of all else.
    fn key(&mut self, train_s: Vec<f64>, keyed_s: &[Range<f64>]) {
        let is_keyed = |time_s: &f64| keyed_s.iter().any(|span_s| span_s.contains(time_s));
        self.heard_s.retain(|time_s| !is_keyed(time_s));
        self.heard_s.extend(train_s.into_iter().filter(is_keyed));
    }

    /// Dots of 125 ms and dashes of 375 ms, with a dot or a dash between them. The key may be down at the start.
    fn morse(&mut self) -> Vec<Range<f64>> {
        let (mut keyed_s, mut time_s) = (Vec::new(), self.random.random_range(-0.3..0.3));
        while time_s < DURATION_S {
            let [down_s, up_s] = [(); 2].map(|_| *[0.125, 0.375].choose(&mut self.random).unwrap());
            keyed_s.push(time_s..time_s + down_s);
            time_s += down_s + up_s;
        }
        keyed_s
    }

    /// Its rows. A valid one must be within 2 m and 3 sigma, and there must be no warning.
    fn rows(&mut self) -> Vec<RangeReading> {
        self.heard_s.sort_by(f64::total_cmp);
        let (seed, mut rows) = (self.seed, Vec::new());
        let mut computer = RangeComputer::new(&Code::DME_X)
            .unwrap()
            .with_warnings(move |text| panic!("scene {seed}: {text}"));
        computer.process(&events(&self.sent_s, DURATION_S), &events(&self.heard_s, DURATION_S), &mut rows);
        assert_eq!(rows.len() as f64, 2.0 * DURATION_S);
        for row in &rows {
            let Some((range_m, sigma_m)) = row.range_m.zip(row.range_sigma_m) else { continue };
            let error_m = (range_m - self.distance_m(row.time_s)).abs();
            assert!(error_m < (3.0 * sigma_m).min(2.0), "scene {seed}: {error_m} m off in {row:?}");
        }
        rows
    }
}

/// The share of the rows of all `scenes` that have `reason`, once `prepare` has filled each.
fn share_with(
    reason: Option<RangeReason>,
    scenes: impl Iterator<Item = Scene>,
    prepare: impl Fn(&mut Scene),
) -> f64 {
    let rows_of = |mut scene| {
        prepare(&mut scene);
        scene.rows()
    };
    let rows: Vec<_> = scenes.flat_map(rows_of).collect();
    let count = rows.iter().filter(|row| row.reason == reason).count();
    println!("{count} of {} rows have the reason {reason:?}", rows.len());
    count as f64 / rows.len() as f64
}

/// Each divides the rate of the identity signal, or twice that.
const RATES_PER_S: [f64; 9] = [20.0, 22.5, 25.0, 27.0, 30.0, 30.0, 50.0, 135.0, 150.0];

#[test]
fn replies_are_read_without_jitter_even_if_some_interrogations_are_not_heard() {
    let valid = share_with(None, Scene::all(&RATES_PER_S), |scene| {
        scene.answer();
        let heard_share = scene.random.random_range(0.8..1.1f64).min(1.0);
        scene.sent_s.retain(|_| scene.random.random_bool(heard_share));
    });
    assert!(valid > 0.98);
}

#[test]
fn replies_are_read_between_the_dots_and_dashes_of_the_identity_signal() {
    let valid = share_with(None, Scene::all(&RATES_PER_S), |scene| {
        scene.answer();
        let keyed_s = scene.morse();
        scene.identify(&keyed_s);
    });
    assert!(valid > 0.9);
}

#[test]
fn replies_are_read_on_the_lag_of_the_identity_signal_and_half_way_between_its_pairs() {
    let valid = share_with(None, Scene::all(&[25.0, 30.0, 50.0, 150.0]), |scene| {
        scene.speed_m_s = 0.0;
        scene.answer();
        let after_s = [0.0, 0.5 / IDENTITY_PER_S].choose(&mut scene.random).unwrap();
        let train_s = evenly(IDENTITY_PER_S, scene.sent_s[0] + lag_s(scene.start_m) + after_s);
        let keyed_s = scene.morse();
        scene.key(train_s, &keyed_s);
    });
    assert!(valid > 0.9);
}

#[test]
fn an_identity_signal_without_replies_gives_no_valid_row() {
    let valid = share_with(None, Scene::all(&RATES_PER_S), |scene| {
        let keyed_s = if scene.random.random() { scene.morse() } else { Vec::from([0.0..DURATION_S; 1]) };
        scene.identify(&keyed_s);
    });
    assert_eq!(valid, 0.0);
}

/// Adds a train whose rate is to ours as two small whole numbers are, but is not ours. It may have lost half its pairs.
fn add_other_train(scene: &mut Scene) {
    let ratios = [1.0 / 3.0, 0.5, 2.0 / 3.0, 5.0 / 6.0, 1.25, 1.5, 2.0, 2.5, 3.0, 5.0, 100.0 / 3.0];
    let per_s = scene.sent_per_s * ratios.choose(&mut scene.random).unwrap();
    let (distance_m, share) = (scene.random.random_range(0.0..300e3), scene.random.random_range(0.5..1.0));
    let train_s = scene.train(per_s, distance_m);
    scene.send(train_s, share);
}

#[test]
fn a_train_at_another_rate_gives_no_valid_row() {
    assert_eq!(share_with(None, Scene::all(&RATES_PER_S), add_other_train), 0.0);
}

#[test]
fn replies_are_read_beside_a_train_at_another_rate() {
    let valid = share_with(None, Scene::all(&RATES_PER_S), |scene| {
        add_other_train(scene);
        scene.answer();
    });
    assert!(valid > 0.98);
}

#[test]
fn replies_beside_a_train_at_our_own_rate_are_flagged() {
    let flagged = share_with(Some(RangeReason::SteadyTrain), Scene::all(&RATES_PER_S), |scene| {
        let distance_m = scene.random.random_range(0.0..150e3);
        // It keeps out of the dead time of our replies, which would silence it.
        let distance_m = if distance_m < scene.start_m - 12e3 { distance_m } else { distance_m + 30e3 };
        scene.send(scene.sent_s.iter().map(|it| it + lag_s(distance_m)).collect(), 0.7);
        scene.answer();
    });
    assert_eq!(flagged, 1.0);
}

#[test]
fn an_echo_is_not_taken_for_a_train() {
    let valid = share_with(None, Scene::all(&RATES_PER_S).filter(|it| !it.heard_s.is_empty()), |scene| {
        scene.answer();
        let (delay_s, share) =
            (scene.random.random_range(25e-6..300e-6), scene.random.random_range(0.3..1.0));
        let echoes_s: Vec<f64> = scene.heard_s.iter().map(|it| it + delay_s).collect();
        scene
            .heard_s
            .extend(echoes_s.into_iter().filter(|it| *it < DURATION_S && scene.random.random_bool(share)));
    });
    assert!(valid > 0.98);
}
