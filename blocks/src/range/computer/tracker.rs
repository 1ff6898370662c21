//! Search, track and memory, as in a DME interrogator. Each row is computed from the pairs in the two seconds
//! around it, and from the track of the row before.

use std::ops::Range;

use super::merge::Side;
use super::search::{Exchange, FEWEST_REPLIES, Sector, find_line};
use super::track::RangeTrack;
use super::trains::Surroundings;
use crate::range::code::{Code, FARTHEST_M, METRES_PER_SECOND_OF_LAG, NEAREST_M};
use crate::range::event::Pair;
use crate::range::row::{RangeReading, RangeReason};

/// The greatest speed that is searched, in either direction.
const FASTEST_M_S: f64 = 1000.0;
/// For how long after the last reply the range is extrapolated.
const COAST_S: f64 = 0.8;
/// Up to this long after the last reply, a row counts as tracked, and not as coasting.
const FRESH_S: f64 = 0.25;
/// The half-width of the search's range gate, in pulse widths. It holds most replies down to a
/// signal-to-noise ratio of 10 dB.
const GATE_WIDTHS: f64 = 1.0 / 7.0;
/// The least half-width of the gate. An acceleration of 8 g moves the aircraft this far from a straight line
/// in a second.
const LEAST_GATE_M: f64 = 40.0;
/// A track is sought again within this many gates, and steps of speed, of its predicted place.
const TRACKING_GATES: f64 = 3.0;
/// The most tracks in one row: the direct signal and its echoes.
const MOST_LINES: usize = 4;
/// Bounds the work for a row: the search ends when it has taken out this many steady trains.
const MOST_TRAINS: usize = 16;
/// An interrogation that follows another sooner than this is taken for its echo.
const HOLD_OFF_S: f64 = 500e-6;
/// Bounds the work for a row: more interrogations are thinned out. A real interrogator sends at most 200 a
/// second.
const MOST_INTERROGATIONS: usize = 400;
/// From this distortion on (see `Pair::distortion`), the user is warned. If the pulses also reach the
/// converter's limit, the row is flagged as clipped.
const NOTABLE_DISTORTION: f64 = 0.05;
/// From this distortion on, the row is flagged. An echo of 30 % gives up to 0.21.
const LARGEST_DISTORTION: f64 = 0.3;

pub(super) struct Tracker {
    code: Code,
    gate_m: f64,
    /// The last track that had replies on both sides of its row.
    followed: Option<RangeTrack>,
    /// The tracks that were last seen at a greater distance than that, and so are its echoes.
    echoes: Vec<RangeTrack>,
    /// The time of the last row with rivals: two tracks of which either could be our replies.
    rivals_seen_s: f64,
    /// Warnings that have not been passed to the user yet.
    pub warnings: Vec<String>,
    has_warned_of_distortion: [bool; 2],
}

impl Tracker {
    pub fn new(code: &Code) -> Self {
        let gate_m = (GATE_WIDTHS * code.width_m()).max(LEAST_GATE_M);
        let (echoes, warnings) = Default::default();
        Self {
            code: *code,
            gate_m,
            followed: None,
            echoes,
            rivals_seen_s: f64::MIN,
            warnings,
            has_warned_of_distortion: [false; 2],
        }
    }

    /// Forgets the tracks from before `time_s`.
    pub fn forget(&mut self, time_s: f64) {
        self.followed.take_if(|track| track.time_s < time_s);
        self.echoes.retain(|track| track.time_s >= time_s);
    }

    /// The figures at `time_s`, from the pairs in `window_s`.
    pub fn read(
        &mut self,
        time_s: f64,
        window_s: &Range<f64>,
        sides: &[Side; 2],
    ) -> Result<RangeReading, RangeReason> {
        let asked = own_interrogations(sides, window_s);
        let mut exchanges: Vec<_> =
            asked.iter().flat_map(|pair| self.exchanges(time_s, pair, &sides[1])).collect();
        let surroundings = Surroundings {
            sides,
            window_s,
            asked_s: asked.iter().map(|pair| pair.time_s).collect(),
            tolerance_s: 2.0 * self.gate_m / METRES_PER_SECOND_OF_LAG,
        };
        let count_with_trains = exchanges.len();
        let tracks = self.find_tracks(time_s, &surroundings, &mut exchanges);
        if has_rivals(&surroundings, &tracks) {
            (self.followed, self.rivals_seen_s) = (None, time_s);
        }
        // If one of two rivals fades for a while, that does not show that the other is ours.
        if time_s - self.rivals_seen_s < 2.0 * COAST_S {
            return Err(RangeReason::SteadyTrain);
        }
        self.follow(time_s, tracks.into_iter().map(|(track, _)| track).collect());

        let silent_s = |track: &RangeTrack| time_s - track.time_s - track.heard_s.end;
        let Some(track) = self.followed.clone().filter(|track| silent_s(track) <= COAST_S) else {
            return Err(match () {
                _ if self.echoes.iter().any(|echo| echo.time_s == time_s) => RangeReason::Echo,
                _ if asked.len() < FEWEST_REPLIES => RangeReason::NoInterrogations,
                _ if sides[1].pairs_in(window_s.clone()).count() < FEWEST_REPLIES => RangeReason::NoReplies,
                _ if exchanges.len() < count_with_trains => RangeReason::SteadyTrain,
                _ => RangeReason::Searching,
            });
        };
        self.judge(&track)?;
        let motion = track.motion_at(time_s);
        let replies = exchanges.iter().filter(|it| self.is_on(&track, time_s, it));
        let is_fresh = |it: &Exchange| it.time_s.abs() <= FRESH_S;
        Ok(RangeReading {
            range_m: Some(motion.distance_m - self.code.zero_m),
            range_sigma_m: Some(track.sigma_m(time_s)),
            speed_m_s: Some(motion.speed_m_s),
            reply_percent: Some(100.0 * replies.clone().count() as f64 / asked.len().max(1) as f64),
            coasting: silent_s(&track) > FRESH_S || !replies.clone().any(is_fresh),
            ..RangeReading::default()
        })
    }

    /// Every reply that could answer `asked`.
    fn exchanges<'a>(
        &self,
        time_s: f64,
        asked: &'a Pair,
        replies: &'a Side,
    ) -> impl Iterator<Item = Exchange<'a>> + use<'a> {
        let at_zero_s = asked.time_s + 1e-6 * self.code.delay_us;
        let [from_s, to_s] = [NEAREST_M, FARTHEST_M].map(|it| at_zero_s + it / METRES_PER_SECOND_OF_LAG);
        // The interrogation itself may leak into the replies' recording, and must not count as a reply.
        let from_s = from_s.max(asked.time_s + 1e-6 * self.code.width_us);
        // Its second pulse may then come just before a reply, which does not make that reply an echo.
        let earliest_s = 1e-6 * (self.code.interrogation_spacing_us + self.code.width_us / 2.0);
        replies.pairs_in(from_s..to_s).map(move |reply| Exchange {
            // The round trip measures the distance at the time half way between the two.
            time_s: (asked.time_s + reply.time_s) / 2.0 - time_s,
            distance_m: (reply.time_s - at_zero_s) * METRES_PER_SECOND_OF_LAG,
            pairs: [asked, reply],
            is_preceded: reply
                .preceded_s
                .is_some_and(|lead_s| reply.time_s - f64::from(lead_s) - asked.time_s > earliest_s),
        })
    }

    fn is_on(&self, track: &RangeTrack, time_s: f64, exchange: &Exchange) -> bool {
        let expected_m = track.motion_at(time_s + exchange.time_s).distance_m;
        (exchange.distance_m - expected_m).abs() < self.code.width_m() / 2.0
    }

    /// The tracks among `exchanges`, the nearest first, each with its replies. What belongs to steady trains is
    /// taken out of `exchanges`.
    fn find_tracks<'a>(
        &self,
        time_s: f64,
        surroundings: &Surroundings,
        exchanges: &mut Vec<Exchange<'a>>,
    ) -> Vec<(RangeTrack, Vec<Exchange<'a>>)> {
        let (gate_m, reach) = (self.gate_m, TRACKING_GATES * self.gate_m);
        let everywhere =
            Sector { distances_m: NEAREST_M..=FARTHEST_M, speeds_m_s: -FASTEST_M_S..=FASTEST_M_S };
        let recent = self.followed.as_ref().filter(|track| time_s - track.time_s < 2.0 * COAST_S);
        let expected = recent.map(|track| track.motion_at(time_s)).map(|it| Sector {
            distances_m: it.distance_m - reach..=it.distance_m + reach,
            speeds_m_s: it.speed_m_s - reach..=it.speed_m_s + reach,
        });

        let (mut tracks, mut trains) = (Vec::<(RangeTrack, _)>::new(), 0);
        while tracks.len() < MOST_LINES && trains < MOST_TRAINS {
            let is_free = |it: &Exchange| !tracks.iter().any(|(track, _)| self.is_on(track, time_s, it));
            let free: Vec<_> = exchanges.iter().copied().filter(is_free).collect();
            let mut sectors = expected.iter().filter(|_| tracks.is_empty()).chain([&everywhere]);
            let Some(motion) = sectors.find_map(|sector| find_line(&free, gate_m, sector)) else { break };
            let is_on_line = |it: &Exchange| {
                (it.distance_m - motion.distance_m - motion.speed_m_s * it.time_s).abs()
                    < self.code.width_m() / 2.0
            };
            let line: Vec<_> = free.iter().copied().filter(is_on_line).collect();
            let takes_from_line =
                |period_s: &f64| line.iter().any(|it| surroundings.is_in_train(it, *period_s));
            if let Some(period_s) = surroundings.period_s(&line).filter(takes_from_line) {
                // Only the train's own pairs are removed, since true replies may share its line while it pauses.
                exchanges.retain(|it| !surroundings.is_in_train(it, period_s));
                trains += 1;
            } else if surroundings.has_rhythm(&line) {
                exchanges.retain(|it| !is_on_line(it));
                trains += 1;
            } else {
                let Some(track) = RangeTrack::fit(time_s, &free, motion, self.code.width_m()) else { break };
                tracks.push((track, line));
            }
        }
        let distance_m = |track: &RangeTrack| track.motion_at(time_s).distance_m;
        tracks.sort_by(|a, b| distance_m(&a.0).total_cmp(&distance_m(&b.0)));
        tracks
    }

    /// Follows the nearest of the `tracks` that have replies on both sides of `time_s`, since echoes arrive
    /// later. A track that is already known as an echo is not followed.
    fn follow(&mut self, time_s: f64, mut tracks: Vec<RangeTrack>) {
        let reach = TRACKING_GATES * self.gate_m;
        tracks.retain(|track| track.heard_s.contains(&0.0));
        let distance_m = |track: &RangeTrack| track.motion_at(time_s).distance_m;
        let Some(nearest) = tracks.first() else { return };
        let is_known = |track: &RangeTrack| {
            time_s - track.time_s < 2.0 * COAST_S && (distance_m(track) - distance_m(nearest)).abs() < reach
        };
        if !self.echoes.iter().any(is_known) || self.followed.as_ref().is_some_and(is_known) {
            self.warn_of_jump(nearest);
            self.followed = Some(tracks.remove(0));
        }
        self.echoes = tracks;
    }

    fn warn_of_jump(&mut self, track: &RangeTrack) {
        let Some(before) = self.followed.as_ref().filter(|it| track.time_s - it.time_s < 4.0 * COAST_S)
        else {
            return;
        };
        let jump_m = track.motion_at(track.time_s).distance_m - before.motion_at(track.time_s).distance_m;
        if jump_m.abs() > 6.0 * before.sigma_m(track.time_s).hypot(track.sigma_m(track.time_s)) {
            self.warnings.push(format!(
                "the range jumps by {jump_m:+.0} m at {:.2} s; if one recording has lost samples there, the rows \
                 from there on are wrong by that much",
                track.time_s
            ));
        }
    }

    /// Refuses a track whose pulses are clipped, too distorted, or echoes. Warns once of a milder distortion.
    fn judge(&mut self, track: &RangeTrack) -> Result<(), RangeReason> {
        for (side, (distortion, is_clipped)) in track.distortions.into_iter().enumerate() {
            match distortion {
                ..NOTABLE_DISTORTION => {}
                _ if is_clipped => return Err(RangeReason::Clipping),
                LARGEST_DISTORTION.. => return Err(RangeReason::Distorted),
                _ if std::mem::replace(&mut self.has_warned_of_distortion[side], true) => {}
                _ => self.warnings.push(format!(
                    "the {} are not of the code's shape, which widens the uncertainty; an echo does that, and so \
                     does a wrong width",
                    ["interrogations", "replies"][side]
                )),
            }
        }
        if track.is_preceded { Err(RangeReason::Echo) } else { Ok(()) }
    }
}

/// Whether the first of `tracks` is heard at the same time as another that could as well be our replies.
fn has_rivals(surroundings: &Surroundings, tracks: &[(RangeTrack, Vec<Exchange>)]) -> bool {
    let Some(((near, near_line), others)) = tracks.split_first() else { return false };
    others.iter().any(|(far, far_line)| {
        let delay_s = |time_s| {
            (far.motion_at(time_s).distance_m - near.motion_at(time_s).distance_m) / METRES_PER_SECOND_OF_LAG
        };
        near.heard_s.start.max(far.heard_s.start) < near.heard_s.end.min(far.heard_s.end)
            && surroundings.are_rivals([near_line, far_line], delay_s)
    })
}

/// The interrogations whose replies could have been heard. Our own are the strongest by far, so those under
/// half their height are echoes or other aircraft's.
fn own_interrogations<'a>([asked, answered]: &'a [Side; 2], window_s: &Range<f64>) -> Vec<&'a Pair> {
    let mut own: Vec<_> = asked.pairs_in(window_s.clone()).collect();
    let mut heights: Vec<f32> = own.iter().map(|pair| pair.height).collect();
    heights.sort_by(|a, b| b.total_cmp(a));
    let usual = heights.iter().take(FEWEST_REPLIES).next_back().copied().unwrap_or_default();
    own.retain(|pair| pair.height > usual / 2.0);
    own.dedup_by(|later, earlier| later.time_s - earlier.time_s < HOLD_OFF_S);
    own.retain(|pair| answered.missing_s(&(pair.time_s..pair.time_s + HOLD_OFF_S)) == 0.0);
    own.iter().copied().step_by(own.len() / MOST_INTERROGATIONS + 1).collect()
}
