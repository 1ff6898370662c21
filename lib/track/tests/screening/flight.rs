//! Random flights in closed form, and their logs in RTKLIB's format.

use std::f64::consts::TAU;

use jiff::Timestamp;
use prmg_track::{Fix, Track, TrackOptions};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
pub use rand_xoshiro::Xoshiro256PlusPlus as Random;

pub const DURATION_S: f64 = 150.0;
/// A full turn at 55 m/s and 60° of bank, whose tangent is √3.
pub const TURN_S: f64 = TAU * 55.0 / (9.81 * 1.732_050_8);
const START: Timestamp = Timestamp::constant(1_777_887_000, 0);
/// The same instant in week 2417.
const START_OF_WEEK_S: f64 = 120_600.0;
const ORIGIN_DEG: [f64; 2] = [179.99, -47.3];
const DEGREE_M: [f64; 2] = [75_600.0, 111_180.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    /// A weaving descent at 70 m/s.
    Approach,
    /// Level at 55 m/s: straight, a full turn at 60° of bank, and straight again.
    SteepTurn,
    /// A drone's straight and level run.
    Cruise,
    /// A drone that rests, flies, rests and climbs, and changes its velocity at once.
    Hops,
    Climb,
    Rest,
}

/// One row of a log. Its place is east, north and up.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub time_s: f64,
    pub place_m: [f64; 3],
    /// 1 for RTK fixed, 2 for float, 4 for differential and 5 for plain.
    pub quality: u8,
}

#[derive(Clone, Debug)]
pub struct Flight {
    pub motion: Motion,
    pub rate_hz: f64,
    pub is_rtk: bool,
    pub jitter_m: f64,
    pub angle_decimals: usize,
    pub height_step_m: f64,
    speed_m_per_s: f64,
    bearing_rad: f64,
}

impl Flight {
    pub fn random(motions: &[Motion], seed: u64) -> (Self, Vec<Row>, Random) {
        let mut random = Random::seed_from_u64(seed);
        let is_rtk = random.random_bool(0.6);
        let flight = Self {
            motion: *motions.choose(&mut random).unwrap(),
            rate_hz: *[1.0, 2.0, 5.0, 10.0].choose(&mut random).unwrap(),
            is_rtk,
            jitter_m: *[0.0, 0.2, 0.8].choose(&mut random).unwrap() * if is_rtk { 0.02 } else { 0.5 },
            angle_decimals: *[6, 7, 9].choose(&mut random).unwrap(),
            height_step_m: *[0.001, 0.01, 0.1, 0.3048, 1.0].choose(&mut random).unwrap(),
            speed_m_per_s: random.random_range(4.0..15.0),
            bearing_rad: random.random_range(0.0..TAU),
        };
        let row = |index: u32| {
            let time_s = f64::from(index) / flight.rate_hz;
            let place_m =
                flight.at(time_s).map(|it| it + flight.jitter_m * random.sample::<f64, _>(StandardNormal));
            Row { time_s, place_m, quality: if is_rtk { 1 } else { 5 } }
        };
        let rows = (0..(DURATION_S * flight.rate_hz) as u32).map(row).collect();
        (flight, rows, random)
    }

    pub fn at(&self, time_s: f64) -> [f64; 3] {
        let speed = self.speed_m_per_s;
        let during = |from_s: f64, to_s: f64| time_s.clamp(from_s, to_s) - from_s;
        let [ahead, aside, up] = match self.motion {
            Motion::Approach => [
                70.0 * time_s,
                30.0 * (time_s / 6.0).sin(),
                520.0 - 3.3 * time_s + 4.0 * (time_s / 4.0).sin(),
            ],
            Motion::SteepTurn => {
                let rate = TAU / TURN_S;
                let turning_s = during(40.3, 40.3 + TURN_S);
                let (sin, cos) = (rate * turning_s).sin_cos();
                [55.0 * (time_s - turning_s + sin / rate), 55.0 * (1.0 - cos) / rate, 300.0]
            }
            Motion::Cruise => [speed * time_s, 0.0, 38.0],
            Motion::Hops => [
                speed * (during(20.1, 50.0) - during(50.0, 62.3)),
                speed * during(80.7, 84.0),
                3.0 * (during(5.0, 15.0) + during(100.2, 120.0) - during(120.0, 130.0)),
            ],
            Motion::Climb => [0.0, 0.0, speed / 4.0 * time_s],
            Motion::Rest => [0.0; 3],
        };
        let (sin, cos) = self.bearing_rad.sin_cos();
        [ahead * sin + aside * cos, ahead * cos - aside * sin, 410.0 + up]
    }

    /// A place of NaN is written as 0°, 0°.
    pub fn load(&self, rows: &[Row]) -> Track {
        let line = |row: &Row| {
            let [east, north] = [0, 1].map(|it| ORIGIN_DEG[it] + row.place_m[it] / DEGREE_M[it]);
            let [east, north] =
                if east.is_nan() { [0.0; 2] } else { [(east + 180.0) % 360.0 - 180.0, north] };
            let height_m = (row.place_m[2] / self.height_step_m).round() * self.height_step_m;
            let (second, decimals) = (START_OF_WEEK_S + row.time_s, self.angle_decimals);
            format!(
                "2417 {second:.3} {north:.decimals$} {east:.decimals$} {height_m:.4} {} 12\n",
                row.quality
            )
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        let table = "%  UTC latitude(deg) longitude(deg) height(m) Q ns\n".to_owned()
            + &rows.iter().map(line).collect::<String>();
        std::fs::write(&file, table).unwrap();
        Track::load(file.path(), &TrackOptions::default()).unwrap()
    }

    /// Whether `fix` is where the flight was `shift_s` after its time, as far as its uncertainty and the rounding allow.
    pub fn holds(&self, fix: &Fix, shift_s: f64) -> bool {
        let truth_m = self.at(fix.utc.duration_since(START).as_secs_f64() + shift_s);
        let east_m = ((fix.longitude_deg - ORIGIN_DEG[0] + 540.0) % 360.0 - 180.0) * DEGREE_M[0];
        let north_m = (fix.latitude_deg - ORIGIN_DEG[1]) * DEGREE_M[1];
        let accuracy = fix.accuracy.unwrap();
        let rounding_m = DEGREE_M[1] / 10f64.powi(self.angle_decimals as i32);
        (east_m - truth_m[0]).hypot(north_m - truth_m[1])
            < 5.0 * f64::from(accuracy.horizontal_m) + rounding_m
            && fix.height_m.is_none_or(|it| {
                (it - truth_m[2]).abs() < 3.0 * f64::from(accuracy.vertical_m) + self.height_step_m
            })
    }
}
