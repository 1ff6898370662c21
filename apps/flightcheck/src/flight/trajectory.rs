//! A track laid into the runway's frame, which gives a position for any instant outside its gaps.
//!
//! Between fixes it is a cubic Hermite spline, whose tangents come from the neighbouring chords.

use geographiclib_rs::{Geodesic, InverseGeodesic};
use jiff::Timestamp;
use prmg_core::Setting;
use prmg_core::signal::Beacon;
use prmg_dsp::median;
use prmg_text::clock;
use prmg_track::geodesy::Geodetic;
use prmg_track::{Accuracy, Fix, HeightDatum, Track};

use super::geometry::{Position, RunwayFrame};
use crate::input::site::{Runway, Site};
use crate::statistics::rounded;
use crate::{Error, Result};

/// No beacon is heard beyond this, so a track that comes no nearer belongs to another site.
const FARTHEST_M: f64 = 50e3;
/// A pause of more than this many usual intervals is a gap; one lost fix is not.
const GAP_INTERVALS: f64 = 2.5;
/// Whatever the usual interval, a pause under the first is no gap, and one over the second is.
const GAP_BOUNDS_S: (f64, f64) = (1.05, 15.0);

/// The usual interval nearby is the median over this many knots on each side.
const NEARBY_KNOTS: usize = 5;
/// A track that pauses for longer than this holds several flights.
const LONGEST_PLAYED_PAUSE_S: f64 = 3600.0;

/// A fix in the runway's frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Knot {
    pub time_s: f64,
    pub position: Position,
    accuracy: Accuracy,
}

/// The antenna's place and motion at one instant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    pub position: Position,
    /// In metres per second.
    pub velocity: Position,
    pub accuracy: Accuracy,
}

/// A flight in the runway's frame. Its times are seconds from [`Trajectory::start`].
#[derive(Clone, Debug)]
pub struct Trajectory {
    start: Timestamp,
    knots: Vec<Knot>,
    /// For each knot but the last, whether no gap lies between it and the next.
    joined: Vec<bool>,
    notes: Vec<String>,
}

impl Trajectory {
    /// Lays `track` into the frame of `site`, for work on `beacon`.
    ///
    /// Refuses a track that lies far from the site. For the glide beacon, it refuses one that has
    /// no heights, or ellipsoid heights at a site without a geoid separation.
    pub fn new(site: &Site, track: &Track, beacon: Beacon) -> Result<Self> {
        site.antenna(beacon)?;
        let needs_height = beacon == Beacon::Glide;
        let has_height = |fix: &&Fix| fix.height_m.is_some();
        if needs_height && !track.fixes().iter().any(|fix| has_height(&fix)) {
            return Err(Error::input(track.name(), "it has no heights, which the glide beacon needs"));
        }
        let separation_m = site.runway.geoid_separation_m;
        if needs_height && track.first().height_datum == HeightDatum::Ellipsoid && separation_m.is_none() {
            let cause =
                format!("{} has ellipsoid heights, so [runway] needs `geoid_separation_m`", track.name());
            return Err(Error::input(&site.file, cause));
        }

        let (frame, start) = (RunwayFrame::of(&site.runway), track.first().utc);
        let mut height_m = site.runway.elevation_m + separation_m.unwrap_or(0.0);
        let knots: Vec<Knot> = (track.fixes().iter().filter(|fix| !needs_height || has_height(fix)))
            .map(|fix| {
                height_m = ellipsoid_height_m(fix, &site.runway).unwrap_or(height_m);
                let Fix { latitude_deg, longitude_deg, .. } = *fix;
                Knot {
                    time_s: clock::seconds_between(start, fix.utc),
                    position: frame.position(Geodetic { latitude_deg, longitude_deg, height_m }),
                    accuracy: fix.accuracy.unwrap_or(Accuracy::PLAIN),
                }
            })
            .collect();
        require_near(site, track, &frame)?;

        let joined = joined(&knots);
        let notes = height_note(track.fixes().iter().find(has_height).unwrap_or(track.first()), &site.runway)
            .filter(|_| needs_height)
            .into_iter()
            .collect();
        Ok(Self { start, knots, joined, notes })
    }

    /// The time of the track's first fix.
    pub fn start(&self) -> Timestamp {
        self.start
    }

    /// From the first fix to the last.
    pub fn duration_s(&self) -> f64 {
        self.knots.last().map_or(0.0, |knot| knot.time_s)
    }

    /// How long a simulation of the whole flight lasts, which is [`Self::duration_s`].
    ///
    /// It is an error if the track pauses for over an hour, as between the flights of two days, since the
    /// simulation would be nearly all silence.
    pub fn flight_duration_s(&self) -> Result<f64> {
        let is_long = |pair: &&[Knot]| pair[1].time_s - pair[0].time_s > LONGEST_PLAYED_PAUSE_S;
        let Some(pause) = self.knots.windows(2).find(is_long) else { return Ok(self.duration_s()) };
        let [from, to] = [0, 1].map(|it| clock::shown(self.instant(pause[it].time_s)));
        Err(Error::Setting(format!(
            "the track has no fix from {from} to {to} UTC; cut it to one flight, or give {} {:.0} for its first part",
            Setting::Duration,
            pause[0].time_s.ceil().max(1.0)
        )))
    }

    /// Where the GNSS antenna was; `None` outside the track and in its gaps.
    pub fn position_at(&self, time_s: f64) -> Option<Position> {
        self.motion_at(time_s).map(|motion| motion.position)
    }

    /// The instant of `time_s`, to the millisecond.
    pub(crate) fn instant(&self, time_s: f64) -> Timestamp {
        clock::after(self.start, rounded(time_s, 3)).unwrap_or(self.start)
    }

    pub(crate) fn knots(&self) -> &[Knot] {
        &self.knots
    }

    pub(crate) fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether the track has no gap between knot `index` and the next.
    pub(crate) fn is_joined(&self, index: usize) -> bool {
        self.joined.get(index) == Some(&true)
    }

    /// A cubic through the fixes: at one fix a second, straight lines would cut a turn by decimetres.
    pub(crate) fn motion_at(&self, time_s: f64) -> Option<Motion> {
        let mut index = self.knots.partition_point(|knot| knot.time_s <= time_s).checked_sub(1)?;
        if self.knots[index].time_s == time_s && !self.is_joined(index) {
            index = index.checked_sub(1)?;
        }
        if !self.is_joined(index) {
            return None;
        }
        let (from, to) = (self.knots[index], self.knots[index + 1]);
        let span_s = to.time_s - from.time_s;
        let part = (time_s - from.time_s) / span_s;
        let (mean, leaving, arriving) = (self.chord(index), self.tangent(index), self.tangent(index + 1));
        // The Hermite cubic is the chord, plus what the two tangents differ from it, each with the weight
        // that is zero at both knots and has a slope of one at its own.
        let cubic_s = span_s * part * (1.0 - part);
        let position = (from.position.plus(mean, time_s - from.time_s))
            .plus(leaving.plus(mean, -1.0), cubic_s * (1.0 - part))
            .plus(arriving.plus(mean, -1.0), -cubic_s * part);
        let velocity = leaving.plus(arriving.plus(leaving, -1.0), part);
        Some(Motion { position, velocity, accuracy: if part < 0.5 { from.accuracy } else { to.accuracy } })
    }

    /// The mean velocity from knot `index` to the next.
    fn chord(&self, index: usize) -> Position {
        let (from, to) = (self.knots[index], self.knots[index + 1]);
        Position::default().plus(to.position.plus(from.position, -1.0), 1.0 / (to.time_s - from.time_s))
    }

    /// The velocity at a knot that is joined on at least one side.
    fn tangent(&self, index: usize) -> Position {
        if index == 0 || !self.is_joined(index - 1) {
            return self.chord(index);
        }
        let before = self.chord(index - 1);
        if !self.is_joined(index) {
            return before;
        }
        // The longer chord weighs more. A parabola's weights would trust a chord between two fixes
        // that are a millisecond apart, which is all noise.
        let [early_s, now_s, late_s] = [index - 1, index, index + 1].map(|it| self.knots[it].time_s);
        before.plus(self.chord(index).plus(before, -1.0), (late_s - now_s) / (late_s - early_s))
    }
}

/// Which intervals between `knots` are no gaps. The usual interval is that of the whole track, or that of the
/// knots nearby if it is longer: a log whose repeats were left out has fewer fixes in motion than at rest.
fn joined(knots: &[Knot]) -> Vec<bool> {
    let intervals_s: Vec<f64> = knots.windows(2).map(|pair| pair[1].time_s - pair[0].time_s).collect();
    let longest_s = |usual_s: &[f64]| {
        (GAP_INTERVALS * median(usual_s.iter().copied()).unwrap_or(0.0)).clamp(GAP_BOUNDS_S.0, GAP_BOUNDS_S.1)
    };
    let overall_s = longest_s(&intervals_s);
    let near =
        |index: usize| index.saturating_sub(NEARBY_KNOTS)..intervals_s.len().min(index + NEARBY_KNOTS + 1);
    let is_joined = |(index, interval_s): (usize, &f64)| {
        *interval_s <= overall_s || *interval_s <= longest_s(&intervals_s[near(index)])
    };
    intervals_s.iter().enumerate().map(is_joined).collect()
}

/// A receiver measures ellipsoid height, and its own geoid model may be metres off. So where it
/// says what it subtracted, and the site knows better, that is added back.
fn ellipsoid_height_m(fix: &Fix, runway: &Runway) -> Option<f64> {
    let datum_m = match (fix.height_datum, runway.geoid_separation_m) {
        (HeightDatum::Takeoff, site_m) => runway.elevation_m + site_m.unwrap_or(0.0),
        (HeightDatum::SeaLevel, Some(site_m)) => fix.separation_m.map_or(site_m, f64::from),
        _ => 0.0,
    };
    Some(fix.height_m? + datum_m)
}

fn height_note(fix: &Fix, runway: &Runway) -> Option<String> {
    if fix.height_datum == HeightDatum::Takeoff {
        return Some(format!(
            "the take-off point is as high as the threshold, {:.1} m (assumed; see {takeoff_elevation})",
            runway.elevation_m,
            takeoff_elevation = Setting::TakeoffElevation
        ));
    }
    let (receiver_m, site_m) = (f64::from(fix.separation_m?), runway.geoid_separation_m?);
    (fix.height_datum == HeightDatum::SeaLevel && (receiver_m - site_m).abs() > 0.1).then(|| {
        format!("the receiver's geoid separation is {receiver_m:.1} m; heights are corrected to the site's, {site_m:.1} m")
    })
}

fn require_near(site: &Site, track: &Track, frame: &RunwayFrame) -> Result<()> {
    let runway = &site.runway;
    let chord_m = |fix: &Fix| {
        let Fix { latitude_deg, longitude_deg, .. } = *fix;
        let place = Geodetic { latitude_deg, longitude_deg, height_m: runway.elevation_m };
        frame.position(place).seen_from(Position::default()).range_m
    };
    if track.fixes().iter().any(|fix| chord_m(fix) <= FARTHEST_M) {
        return Ok(());
    }
    let nearest =
        track.fixes().iter().min_by(|a, b| chord_m(a).total_cmp(&chord_m(b))).unwrap_or(track.first());
    let Fix { latitude_deg, longitude_deg, .. } = *nearest;
    let distance_m: f64 =
        Geodesic::wgs84().inverse(runway.latitude_deg, runway.longitude_deg, latitude_deg, longitude_deg);
    Err(Error::input(
        track.name(),
        format_args!(
            "it lies far from the site: its nearest fix, at {latitude_deg:.4}, {longitude_deg:.4}, is {:.0} km \
             from the threshold; check latitude_deg and longitude_deg in {}",
            distance_m / 1e3,
            site.file
        ),
    ))
}
