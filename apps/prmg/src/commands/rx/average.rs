//! `--average`: one row for each stretch of time, the mean of its valid frames.

use jiff::SignedDuration;
use prmg_blocks::signal::CARRIER_TOLERANCE_HZ;
use prmg_blocks::{Reading, State};
use serde::Serialize;

use crate::rows::Tally;

/// Neighbouring rows share bursts, so their errors are correlated, by about this much.
const NEIGHBOUR_CORRELATION: f64 = 0.25;
/// A clock that moves by more than this against the count of samples has been set anew.
const CLOCK_JUMP_S: f64 = 0.04;

/// A row that is ready to be shown.
pub struct Mean {
    pub reading: Reading,
    /// `None` for the row of a single frame.
    pub counts: Option<Counts>,
}

/// The further columns of an averaged row.
#[derive(Clone, Copy, Serialize)]
pub struct Counts {
    pub frames: u64,
    pub valid_frames: u64,
}

impl Mean {
    pub fn of_one(reading: Reading) -> Self {
        Self { reading, counts: None }
    }
}

/// The mean and the scatter of the values so far, by Welford's method.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: Option<f64>) {
        let Some(value) = value else { return };
        let step = value - self.mean;
        self.count += 1.0;
        self.mean += step / self.count;
        self.squares += step * (value - self.mean);
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0.0).then_some(self.mean)
    }

    pub fn variance(&self) -> Option<f64> {
        (self.count > 1.0).then(|| self.squares / (self.count - 1.0))
    }
}

/// The fields that are simply averaged.
fn plain_fields(reading: &mut Reading) -> [&mut Option<f64>; 8] {
    [
        &mut reading.level_1300_dbfs,
        &mut reading.level_2100_dbfs,
        &mut reading.cn0_dbhz,
        &mut reading.frequency_hz,
        &mut reading.carrier_offset_hz,
        &mut reading.tone_1300_hz,
        &mut reading.tone_2100_hz,
        &mut reading.frame_hz,
    ]
}

/// Sums over some frames.
#[derive(Clone, Copy, Default)]
struct Sums {
    time_s: Moments,
    rda_percent: Moments,
    stated_variance: Moments,
    plain: [Moments; 8],
}

impl Sums {
    fn add(&mut self, mut reading: Reading) {
        self.time_s.add(Some(reading.time_s));
        self.rda_percent.add(reading.rda_percent);
        self.stated_variance.add(reading.rda_sigma_percent.map(|sigma| sigma * sigma));
        for (moments, field) in self.plain.iter_mut().zip(plain_fields(&mut reading)) {
            moments.add(*field);
        }
    }

    /// The uncertainty of the mean: from the frames' own, or from their scatter if that is greater.
    fn sigma_percent(&self) -> Option<f64> {
        let count = self.rda_percent.count;
        let variance = self.stated_variance.mean()?.max(self.rda_percent.variance().unwrap_or(0.0));
        let correlation_factor = 1.0 + 2.0 * NEIGHBOUR_CORRELATION * (count - 1.0) / count;
        Some((variance * correlation_factor / count).sqrt())
    }
}

/// The frames of one stretch.
struct Window {
    index: f64,
    first: Reading,
    last_valid: Option<Reading>,
    states: Tally,
    all: Sums,
    valid: Sums,
}

impl Window {
    /// Whether `reading` is of another beacon or another capture, which must not be averaged with these.
    fn is_foreign(&self, reading: &Reading) -> bool {
        let carrier_hz = |reading: &Reading| reading.frequency_hz.or(reading.carrier_offset_hz);
        let carriers_hz = self.last_valid.as_ref().and_then(carrier_hz).zip(carrier_hz(reading));
        let is_other_carrier = reading.state == State::Ok
            && carriers_hz.is_some_and(|(before, now)| (now - before).abs() > CARRIER_TOLERANCE_HZ);
        let clock_s =
            reading.utc.zip(self.first.utc).map(|(now, first)| now.duration_since(first).as_secs_f64());
        let elapsed_s = reading.time_s - self.first.time_s;
        is_other_carrier || clock_s.is_some_and(|clock_s| (clock_s - elapsed_s).abs() > CLOCK_JUMP_S)
    }

    /// It is valid if half of its frames are. If not, it takes the commonest of the other states.
    fn mean(&self) -> Mean {
        let counts = Counts { frames: self.states.total(), valid_frames: self.states.count(State::Ok) };
        let flag = self.states.commonest_flag().filter(|_| 2 * counts.valid_frames < counts.frames);
        let sums = if flag.is_none() { &self.valid } else { &self.all };
        let mut reading = Reading::default();
        reading.state = flag.unwrap_or(State::Ok);
        reading.time_s = sums.time_s.mean;
        let elapsed = SignedDuration::from_secs_f64(reading.time_s - self.first.time_s);
        reading.utc = self.first.utc.and_then(|utc| utc.checked_add(elapsed).ok());
        if flag.is_none() {
            reading.rda_percent = sums.rda_percent.mean();
            reading.rda_sigma_percent = sums.sigma_percent();
        }
        for (field, moments) in plain_fields(&mut reading).into_iter().zip(sums.plain) {
            *field = moments.mean();
        }
        Mean { reading, counts: Some(counts) }
    }
}

pub struct Averager {
    start_s: f64,
    length_s: f64,
    window: Option<Window>,
}

impl Averager {
    /// Stretches of `length_s`, the first of which begins at `start_s`.
    pub fn new(start_s: f64, length_s: f64) -> Self {
        Self { start_s, length_s, window: None }
    }

    /// Takes a frame, and gives the row of the stretch before it if that has now ended.
    pub fn add(&mut self, reading: &Reading) -> Option<Mean> {
        let index = ((reading.time_s - self.start_s) / self.length_s).floor().max(0.0);
        let ended = self.window.take_if(|window| window.index != index || window.is_foreign(reading));
        let window = self.window.get_or_insert_with(|| Window {
            index,
            first: *reading,
            last_valid: None,
            states: Tally::default(),
            all: Sums::default(),
            valid: Sums::default(),
        });
        window.states.add(reading.state);
        window.all.add(*reading);
        if reading.state == State::Ok {
            window.valid.add(*reading);
            window.last_valid = Some(*reading);
        }
        ended.as_ref().map(Window::mean)
    }

    /// The row of the last stretch, which may be a short one.
    pub fn close(&mut self) -> Option<Mean> {
        self.window.take().as_ref().map(Window::mean)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Averages frames at 0.1 s, 0.2 s and so on, each a state, an RDA and a carrier, over one second.
    fn average(frames: &[(State, f64, f64)]) -> Vec<Reading> {
        let mut averager = Averager::new(0.0, 1.0);
        let mut rows = Vec::new();
        for (number, &(state, rda_percent, carrier_hz)) in (1..).zip(frames) {
            let mut reading = Reading::default();
            (reading.time_s, reading.state) = (0.1 * f64::from(number), state);
            reading.carrier_offset_hz = Some(carrier_hz);
            if state == State::Ok {
                (reading.rda_percent, reading.rda_sigma_percent) = (Some(rda_percent), Some(0.1));
            }
            rows.extend(averager.add(&reading));
        }
        rows.into_iter().chain(averager.close()).map(|row| row.reading).collect()
    }

    #[test]
    fn a_mean_describes_the_valid_frames_alone() {
        let rows =
            average(&[(State::Ok, 10.0, 0.0), (State::Ok, 12.0, 0.0), (State::Interference, 0.0, 900.0)]);
        assert_eq!((rows.len(), rows[0].state, rows[0].rda_percent), (1, State::Ok, Some(11.0)));
        assert_eq!(rows[0].carrier_offset_hz, Some(0.0));
        assert!((rows[0].time_s - 0.15).abs() < 1e-12);
        // Two values 2 apart give their mean a standard error of 1, whatever they claim of themselves.
        assert!(rows[0].rda_sigma_percent.unwrap() >= 1.0);
    }

    #[test]
    fn a_few_valid_frames_do_not_make_a_valid_mean() {
        let flagged = |state| (state, 0.0, 0.0);
        let rows = average(&[
            (State::Ok, 10.0, 0.0),
            flagged(State::Weak),
            flagged(State::Gap),
            flagged(State::Weak),
        ]);
        assert_eq!(
            (rows[0].state, rows[0].rda_percent, rows[0].rda_sigma_percent),
            (State::Weak, None, None)
        );
    }

    #[test]
    fn two_beacons_are_never_averaged_together() {
        let rows = average(&[(State::Ok, 30.0, 0.0), (State::Ok, -30.0, 700e3)]);
        assert_eq!(rows.iter().map(|row| row.rda_percent).collect::<Vec<_>>(), [Some(30.0), Some(-30.0)]);
    }
}
