//! Where an aircraft is, and what the beacons radiate there.
//!
//! Places are metres along, right and up from the threshold, in the plane tangent there.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::Arc;

pub type Place = [f64; 3];
pub type Beam = Arc<dyn Fn(Place) -> f64 + Send + Sync>;
type Leg = Arc<dyn Fn(f64) -> Place + Send + Sync>;

pub const SPEED_M_PER_S: f64 = 70.0;
pub const LOCALIZER_M: f64 = 2900.0;
pub const GLIDE_DEG: f64 = 2.67;
const MAST: Place = [300.0, -150.0, 0.0];

pub fn azimuth_deg([x, y, _]: Place) -> f64 {
    y.atan2(LOCALIZER_M - x).to_degrees()
}

pub fn from_mast_m([x, y, _]: Place) -> f64 {
    (x - MAST[0]).hypot(y - MAST[1])
}

pub fn elevation_deg(place: Place) -> f64 {
    place[2].atan2(from_mast_m(place)).to_degrees()
}

/// On the centre line, `before_m` before the threshold, and `elevation_deg` up as the mast sees it.
pub fn on_slope(before_m: f64, elevation_deg: f64) -> Place {
    [-before_m, 0.0, from_mast_m([-before_m, 0.0, 0.0]) * elevation_deg.to_radians().tan()]
}

/// The paper's array of ten equal elements a wavelength apart. It folds back, and reverses at 5.74°.
pub fn uniform(ratio: f64, offset_m: f64) -> Beam {
    Arc::new(move |place| {
        let off_course = azimuth_deg(place).to_radians() - (offset_m / LOCALIZER_M).atan();
        let share = ratio * (5.0 * PI * off_course.sin()).tan();
        100.0 * if share.abs() <= 1.0 { share } else { 1.0 / share }
    })
}

/// A localizer that reaches 33.3 % exactly `left_deg` and `right_deg` from its course, and levels off at 60 %.
pub fn shaped(left_deg: f64, right_deg: f64, offset_m: f64) -> Beam {
    Arc::new(move |place| {
        let off_deg = azimuth_deg(place) - (offset_m / LOCALIZER_M).atan().to_degrees();
        let half_deg =
            (2.0 * left_deg * right_deg + (right_deg - left_deg) * off_deg) / (left_deg + right_deg);
        let halves = off_deg / half_deg.max(0.1);
        60.0 * (halves * (100.0f64 / 180.0).atanh()).tanh()
    })
}

pub fn sound_localizer() -> Beam {
    shaped(2.1, 2.1, 0.0)
}

/// Two horns over perfect ground.
pub fn glide(angle_deg: f64, ratio: f64) -> Beam {
    Arc::new(move |place| {
        let sines = elevation_deg(place).to_radians().sin() / angle_deg.to_radians().sin();
        -200.0 * ratio * (FRAC_PI_2 * sines).cos()
    })
}

/// The elevation at which `glide` gives `rda_percent`.
pub fn glide_elevation_deg(angle_deg: f64, ratio: f64, rda_percent: f64) -> f64 {
    ((-rda_percent / 200.0 / ratio).acos() / FRAC_PI_2 * angle_deg.to_radians().sin()).asin().to_degrees()
}

pub fn plus(beam: Beam, more: impl Fn(Place) -> f64 + Send + Sync + 'static) -> Beam {
    Arc::new(move |place| beam(place) + more(place))
}

/// Irregular weaving, of about ±1.
fn weave(time_s: f64, phase: f64) -> f64 {
    0.7 * (TAU * time_s / 37.0 + phase).sin() + 0.3 * (TAU * time_s / 16.3 + 2.0 * phase).sin()
}

/// Legs flown one after another.
#[derive(Clone, Default)]
pub struct Flight(Vec<(f64, Leg)>);

impl Flight {
    pub fn leg(duration_s: f64, place: impl Fn(f64) -> Place + Send + Sync + 'static) -> Self {
        Self(vec![(duration_s, Arc::new(place))])
    }

    pub fn line(from: Place, to: Place, speed_m_per_s: f64) -> Self {
        let duration_s = (to[0] - from[0]).hypot(to[1] - from[1]) / speed_m_per_s;
        Self::leg(duration_s, move |time_s| {
            [0, 1, 2].map(|i| from[i] + (to[i] - from[i]) * time_s / duration_s)
        })
    }

    /// From 9 km to the threshold: `aside_m` right of the centre line, on a path of `path_deg`, and
    /// weaving by `weaving` times 30 m and 0.1°.
    pub fn approach(aside_m: f64, path_deg: f64, weaving: f64) -> Self {
        Self::leg(9000.0 / SPEED_M_PER_S, move |time_s| {
            let (x, y) = (SPEED_M_PER_S * time_s - 9000.0, aside_m + 30.0 * weaving * weave(time_s, 0.4));
            let elevation_deg = path_deg + 0.1 * weaving * weave(time_s, 2.0);
            [x, y, from_mast_m([x, y, 0.0]) * elevation_deg.to_radians().tan()]
        })
    }

    pub fn usual_approach() -> Self {
        Self::approach(0.0, GLIDE_DEG, 1.0)
    }

    /// About the localizer, 10 km from it.
    pub fn arc(from_deg: f64, to_deg: f64) -> Self {
        let duration_s = (to_deg - from_deg).abs().to_radians() * 10e3 / SPEED_M_PER_S;
        Self::leg(duration_s, move |time_s| {
            let (sin, cos) = (from_deg + (to_deg - from_deg) * time_s / duration_s).to_radians().sin_cos();
            [LOCALIZER_M - 10e3 * cos, 10e3 * sin, 400.0]
        })
    }

    /// At 300 m above the curved earth, from 11 km to 4 km.
    pub fn level() -> Self {
        Self::leg(100.0, |time_s| {
            let x = SPEED_M_PER_S * time_s - 11e3;
            [x, 20.0 * weave(time_s, 1.0), 300.0 + 3.0 * weave(time_s, 0.0) - x * x / 12_742e3]
        })
    }

    /// A turn about `centre`, between two bearings from it.
    pub fn turn(centre: Place, radius_m: f64, from_deg: f64, to_deg: f64) -> Self {
        let duration_s = (to_deg - from_deg).abs().to_radians() * radius_m / SPEED_M_PER_S;
        Self::leg(duration_s, move |time_s| {
            let (sin, cos) = (from_deg + (to_deg - from_deg) * time_s / duration_s).to_radians().sin_cos();
            [centre[0] + radius_m * cos, centre[1] + radius_m * sin, centre[2]]
        })
    }

    /// This flight, a smooth way to where `next` begins, and `next`.
    pub fn then(mut self, next: Flight) -> Self {
        let end_s = self.duration_s();
        let (from, to) = (self.at(end_s), next.at(0.0));
        let (before, after) = (self.at(end_s - 1.0), next.at(1.0));
        let way_s = 1.5 * (to[0] - from[0]).hypot(to[1] - from[1]) / SPEED_M_PER_S;
        if way_s > 0.1 {
            let way = move |time_s: f64| {
                let part = time_s / way_s;
                [0, 1, 2].map(|i| {
                    let bulge = (from[i] - before[i]) * (1.0 - part) - (after[i] - to[i]) * part;
                    from[i]
                        + (to[i] - from[i]) * part * part * (3.0 - 2.0 * part)
                        + bulge * time_s * (1.0 - part)
                })
            };
            self.0.push((way_s, Arc::new(way)));
        }
        self.0.extend(next.0);
        self
    }

    /// A drone's or a walker's: straight from each of `places` to the next, with a stay of so many seconds at each.
    pub fn route(places: &[(Place, f64)], speed_m_per_s: f64) -> Self {
        let mut flight = Self::default();
        for (index, &(to, stay_s)) in places.iter().enumerate() {
            let from = places[index.saturating_sub(1)].0;
            let way_s = (to[0] - from[0]).hypot(to[1] - from[1]).hypot(to[2] - from[2]) / speed_m_per_s;
            let way = move |time_s: f64| [0, 1, 2].map(|i| from[i] + (to[i] - from[i]) * time_s / way_s);
            flight.0.extend([(way_s, Arc::new(way) as Leg), (stay_s, Arc::new(move |_| to))]);
        }
        flight.0.retain(|(duration_s, _)| *duration_s > 0.0);
        flight
    }

    /// The same, blown about by up to `gust_m` along each axis.
    pub fn in_wind(self, gust_m: f64) -> Self {
        Self::leg(self.duration_s(), move |time_s| {
            let place = self.at(time_s);
            [0, 1, 2].map(|i| place[i] + gust_m * weave(3.0 * time_s, 1.7 * i as f64))
        })
    }

    pub fn reversed(self) -> Self {
        let duration_s = self.duration_s();
        Self::leg(duration_s, move |time_s| self.at(duration_s - time_s))
    }

    pub fn part(self, from_s: f64, to_s: f64) -> Self {
        Self::leg(to_s - from_s, move |time_s| self.at(from_s + time_s))
    }

    pub fn duration_s(&self) -> f64 {
        self.0.iter().map(|(duration_s, _)| duration_s).sum()
    }

    pub fn at(&self, mut time_s: f64) -> Place {
        let (last, earlier) = self.0.split_last().expect("a flight has a leg");
        for (duration_s, place) in earlier {
            if time_s <= *duration_s {
                return place(time_s);
            }
            time_s -= duration_s;
        }
        last.1(time_s)
    }
}
