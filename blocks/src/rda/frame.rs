//! One frame's reading and its state.

use super::continuity::Series;
use crate::estimator::{Burst, Measurement};
use crate::signal::{Tone, rda_percent};
use crate::{Reading, State};

/// The sum of the two amplitudes, in standard deviations of one, from which a beacon is heard; and from
/// which it is read. The second is about 33.5 dB-Hz, where a reading scatters by some 11 points.
const HEARD_SIGMAS: f64 = 6.0;
const READ_SIGMAS: f64 = 11.0;
/// A row is flagged when something other than noise may have moved it by more than this.
const MOST_DOUBT_PERCENT: f64 = 0.45;
/// It is also flagged when what does not belong in it exceeds this share of the stronger tone, even
/// where that could not move the ratio: then it may be no beacon at all.
const MOST_STRAY_SHARE: f64 = 0.15;
/// Above this many standard deviations, amplitudes are interpolated in decibels, as fading goes.
const GEOMETRIC_SIGMAS: f64 = 30.0;
/// The filters' ripple and the arithmetic's rounding, which remain without noise.
const LEAST_SIGMA_PERCENT: f64 = 0.002;
/// Rounding stays this far below the signal's own power.
const ROUNDING_SHARE: f64 = 1e-6;

/// Which of two reasons a row gives.
pub(super) fn precedence(state: State) -> u8 {
    match state {
        State::Gap => 2,
        State::Overload => 1,
        _ => 0,
    }
}

/// A burst of 1300 Hz among its neighbours.
pub(super) struct Frame<'a> {
    bursts: &'a [Burst],
    middle: usize,
    ended: bool,
}

impl<'a> Frame<'a> {
    pub fn around(bursts: &'a [Burst], middle: usize, ended: bool) -> Self {
        Self { bursts, middle, ended }
    }

    fn burst(&self, place: isize) -> Option<&'a Burst> {
        self.bursts.get(self.middle.checked_add_signed(place)?)
    }

    /// The burst `place` half frames from the middle, if the frames run on in step up to it.
    fn in_step(&self, place: isize) -> Option<&'a Measurement> {
        let burst = self.burst(place)?;
        let measured = burst.measured.as_ref()?;
        let late_frames = (burst.centre_s - self.burst(0)?.centre_s) * measured.frame_hz - place as f64 / 2.0;
        let tone = if place % 2 == 0 { Tone::Hz1300 } else { Tone::Hz2100 };
        (measured.tone == tone && late_frames.abs() < 0.06).then_some(measured)
    }

    /// The same, if that burst may vouch for another.
    fn witness(&self, place: isize) -> Option<&'a Measurement> {
        self.in_step(place).filter(|_| self.burst(place).is_some_and(|burst| burst.spoiled.is_none()))
    }

    fn has_come(&self, place: isize) -> bool {
        self.ended || self.burst(place).is_some()
    }

    /// The row, without its time and frequency; `None` if it needs bursts that are still to come.
    pub fn reading(&self) -> Option<Reading> {
        let is_last = self.burst(1).is_none_or(|next| next.measured.is_none() && self.burst(2).is_none());
        if !self.has_come(if is_last { 2 } else { 1 }) {
            return None;
        }
        let flagged = |state| Some(Reading { state, ..Reading::default() });
        let spoiled =
            (-1..=1).filter_map(|place| self.burst(place)?.spoiled).max_by_key(|state| precedence(*state));
        if spoiled == Some(State::Gap) {
            return flagged(State::Gap);
        }
        // The last frame of an input has no burst after it, and goes by the two before.
        let (places, weights) = if is_last { ([-3, -1], [-0.5, 1.5]) } else { ([-1, 1], [0.5, 0.5]) };
        let first = if is_last { self.witness(places[0]) } else { self.in_step(places[0]) };
        let (Some(first), Some(middle), Some(second)) = (first, self.in_step(0), self.in_step(places[1]))
        else {
            let is_heard = |burst: &Measurement| burst.amplitude > HEARD_SIGMAS * burst.noise_sigma;
            let broken =
                [-1, 1].iter().all(|place| self.burst(*place).is_some_and(|burst| burst.measured.is_some()));
            let heard = broken && self.in_step(0).is_some_and(is_heard);
            return flagged(spoiled.unwrap_or(if heard { State::Interference } else { State::NoSignal }));
        };
        let trio = Trio { sides: [first, second], weights, middle };

        let (amplitude_1300, amplitude_2100) = (middle.amplitude, trio.side_amplitude());
        let power =
            (-1..=1).filter_map(|place| self.burst(place)).fold(0.0, |power, burst| burst.power.max(power));
        let noise_sigma = middle.noise_sigma.midpoint(second.noise_sigma).max(ROUNDING_SHARE * power.sqrt());
        let sigmas = (amplitude_1300 + amplitude_2100) / noise_sigma;
        if sigmas.is_nan() || sigmas < HEARD_SIGMAS {
            return flagged(spoiled.unwrap_or(State::NoSignal));
        }
        let state = match spoiled {
            Some(state) => state,
            None if sigmas < READ_SIGMAS => State::Weak,
            None if trio.is_disturbed() => State::Interference,
            None if self.is_continuous(&trio, is_last) => State::Ok,
            None if self.has_come(NEEDED_TO_EXCUSE) => State::Interference,
            None => return None,
        };
        Some(trio.reading(state))
    }

    fn is_continuous(&self, trio: &Trio<'_>, is_last: bool) -> bool {
        let [first, second] = trio.sides;
        let doubt_2100 = match is_last {
            true => Series { before: None, first, second, after: None }.step(),
            false => {
                Series { before: self.witness(-3), first, second, after: self.witness(3) }.midway_doubt()
            }
        };
        let middle = trio.middle;
        let from_past = self.witness(-2).map(|first| Series {
            before: self.witness(-4),
            first,
            second: middle,
            after: self.witness(2),
        });
        let to_future = self.witness(2).map(|second| Series {
            before: self.witness(-2),
            first: middle,
            second,
            after: None,
        });
        let steps = from_past.into_iter().chain(to_future.filter(|_| !is_last)).map(|series| series.step());
        // A 1300 Hz burst that nothing vouches for may be a dropout, which would read as full scale.
        let step_1300 = steps.reduce(f64::min).unwrap_or(f64::INFINITY);
        let doubt_1300 = if is_last { step_1300 } else { step_1300 / 2.0 };
        trio.bears(doubt_1300, doubt_2100, doubt_1300.max(doubt_2100))
    }
}

/// The last burst that can show a change to be innocent.
const NEEDED_TO_EXCUSE: isize = 3;

/// A burst of 1300 Hz, and the two of 2100 Hz that give that tone's amplitude at the same instant.
struct Trio<'a> {
    sides: [&'a Measurement; 2],
    weights: [f64; 2],
    middle: &'a Measurement,
}

impl Trio<'_> {
    fn at_middle(&self, value: impl Fn(&Measurement) -> f64) -> f64 {
        let pairs = self.sides.iter().zip(self.weights);
        if self.sides.iter().all(|side| side.amplitude > GEOMETRIC_SIGMAS * side.noise_sigma) {
            pairs.map(|(side, weight)| value(side).powf(weight)).product()
        } else {
            pairs.map(|(side, weight)| weight * value(side)).sum::<f64>().max(0.0)
        }
    }

    fn side_amplitude(&self) -> f64 {
        self.at_middle(|side| side.amplitude)
    }

    /// What errors of these sizes in the two amplitudes do to RDA, each by itself.
    fn effects_percent(&self, error_1300: f64, error_2100: f64) -> [f64; 2] {
        let (amplitude_1300, amplitude_2100) = (self.middle.amplitude, self.side_amplitude());
        let total = amplitude_1300 + amplitude_2100;
        [amplitude_2100 * error_1300, amplitude_1300 * error_2100]
            .map(|effect| 200.0 * effect / total / total)
    }

    fn bears(&self, doubt_1300: f64, doubt_2100: f64, stray: f64) -> bool {
        let [of_1300, of_2100] = self.effects_percent(doubt_1300, doubt_2100);
        of_1300.hypot(of_2100) <= MOST_DOUBT_PERCENT
            && stray <= MOST_STRAY_SHARE * self.middle.amplitude.max(self.side_amplitude())
    }

    fn is_disturbed(&self) -> bool {
        let [first, second] = self.sides;
        // A tone that sounds in the other's slot is taken to sound in its own as well.
        let doubt_1300 = self.middle.doubt.max(first.other_tone).max(second.other_tone);
        let doubt_2100 = (self.weights[0].abs() * first.doubt + self.weights[1] * second.doubt)
            .max(self.middle.other_tone);
        !self.bears(doubt_1300, doubt_2100, self.middle.stray.max(first.stray).max(second.stray))
    }

    fn reading(&self, state: State) -> Reading {
        let ([first, second], middle) = (self.sides, self.middle);
        let sigma = |burst: &Measurement| burst.noise_sigma.hypot(burst.excess_sigma);
        let side_sigma = (self.weights[0] * sigma(first)).hypot(self.weights[1] * sigma(second));
        let [of_1300, of_2100] = self.effects_percent(sigma(middle), side_sigma);
        let (height_1300, height_2100) = (middle.height, self.at_middle(|side| side.height));
        // An absent tone is given the level of the noise that it would have to exceed.
        let level_dbfs =
            |height: f64, burst: &Measurement| 20.0 * height.max(burst.noise_sigma).max(1e-12).log10();
        let noise_density = middle.noise_density.midpoint(second.noise_density);
        let carrier_power = height_1300.midpoint(height_2100).powi(2);

        let bursts = [(first, 0.5), (middle, 1.0), (second, 0.5)];
        let weighted_mean = |value: &dyn Fn(&Measurement) -> Option<f64>| {
            let pairs = bursts
                .iter()
                .filter_map(|(burst, share)| Some((value(burst)?, share * burst.amplitude.powi(2))));
            let (sum, total) = pairs
                .fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
            (total > 0.0).then(|| sum / total)
        };
        let valid = |value: f64| (state == State::Ok).then_some(value);
        Reading {
            state,
            rda_percent: valid(rda_percent(middle.amplitude, self.side_amplitude())),
            rda_sigma_percent: valid(of_1300.hypot(of_2100).max(LEAST_SIGMA_PERCENT)),
            level_1300_dbfs: Some(level_dbfs(height_1300, middle)),
            level_2100_dbfs: Some(level_dbfs(height_2100, second)),
            cn0_dbhz: Some(10.0 * (carrier_power / noise_density).min(1e18).log10()),
            carrier_offset_hz: weighted_mean(&|burst| burst.carrier_offset_hz),
            tone_1300_hz: middle.tone_hz,
            tone_2100_hz: weighted_mean(&|burst| burst.tone_hz.filter(|_| burst.tone == Tone::Hz2100)),
            frame_hz: Some(second.frame_hz),
            ..Reading::default()
        }
    }
}
