//! Block averaging: one row for each interval of time, which is the mean of that interval's valid frames.

use super::statistics::RowStatistics;
use super::tally::Tally;
use crate::signal::{CARRIER_TOLERANCE_HZ, FRAME_S};
use crate::{Error, Reading, Result, State};

/// If a row's UTC moves by more than this against the sample count, a new capture has begun.
const CLOCK_JUMP_S: f64 = FRAME_S / 2.0;

/// The averaged row of one interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mean {
    /// Valid if at least half of the frames are. If not, it is flagged for their commonest reason.
    pub reading: Reading,
    /// How many frames the interval held.
    pub frames: u64,
    /// How many of them were valid.
    pub valid_frames: u64,
}

/// The frames of one interval.
#[derive(Clone, Debug)]
struct Interval {
    index: f64,
    first: Reading,
    last_valid: Option<Reading>,
    tally: Tally,
    all: RowStatistics,
    valid: RowStatistics,
}

impl Interval {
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

    fn mean(&self) -> Mean {
        let (frames, valid_frames) = (self.tally.total(), self.tally.count(State::Ok));
        let reading = match self.tally.causes().first() {
            Some(cause) if 2 * valid_frames < frames => self.all.mean().flagged(cause.reason),
            _ => self.valid.mean(),
        };
        Mean { reading, frames, valid_frames }
    }
}

/// Takes one row per frame, and gives a [`Mean`] for each interval. An interval ends early where the carrier
/// or the clock jumps.
#[derive(Clone, Debug)]
pub struct Averager {
    start_s: f64,
    length_s: f64,
    interval: Option<Interval>,
}

impl Averager {
    /// An averager over intervals of `length_s`, which is one frame or more. The first begins at `start_s`.
    pub fn new(start_s: f64, length_s: f64) -> Result<Self> {
        if length_s >= FRAME_S {
            return Ok(Self { start_s, length_s, interval: None });
        }
        Err(Error::Setting(format!("a mean needs one frame of {FRAME_S} s or more, not {length_s} s")))
    }

    /// Takes a frame's row. If that begins a new interval, returns the mean of the previous one.
    pub fn add(&mut self, reading: &Reading) -> Option<Mean> {
        let index = ((reading.time_s - self.start_s) / self.length_s).floor().max(0.0);
        let ended = self.interval.take_if(|interval| interval.index != index || interval.is_foreign(reading));
        let interval = self.interval.get_or_insert_with(|| Interval {
            index,
            first: *reading,
            last_valid: None,
            tally: Tally::default(),
            all: RowStatistics::default(),
            valid: RowStatistics::default(),
        });
        interval.tally.add(reading);
        interval.all.add(reading);
        if reading.state == State::Ok {
            interval.valid.add(reading);
            interval.last_valid = Some(*reading);
        }
        ended.as_ref().map(Interval::mean)
    }

    /// The mean of the last interval, which may be a short one.
    pub fn finish(self) -> Option<Mean> {
        self.interval.as_ref().map(Interval::mean)
    }
}

#[cfg(test)]
mod tests {
    use prmg_core::updated;

    use super::*;
    use crate::Reason;

    /// Averages frames at 0.1 s, 0.2 s and so on, each a state, an RDA and a carrier, over one second.
    fn average(frames: &[(State, f64, f64)]) -> Vec<Reading> {
        let mut averager = Averager::new(0.0, 1.0).unwrap();
        let mut rows = Vec::new();
        for (number, &(state, rda_percent, carrier_hz)) in (1..).zip(frames) {
            let mut reading =
                updated!(Reading { time_s: 0.1 * f64::from(number), state, ..Reading::default() });
            reading.carrier_offset_hz = Some(carrier_hz);
            if state == State::Ok {
                (reading.rda_percent, reading.rda_sigma_percent) = (Some(rda_percent), Some(0.1));
            }
            rows.extend(averager.add(&reading));
        }
        rows.into_iter().chain(averager.finish()).map(|row| row.reading).collect()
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
    fn a_flagged_mean_takes_the_commonest_reason() {
        let mut averager = Averager::new(0.0, 1.0).unwrap();
        for reason in [Reason::LevelStep, Reason::WrongTone, Reason::Clipping, Reason::WrongTone] {
            assert_eq!(averager.add(&Reading::default().flagged(reason)), None);
        }
        let mean = averager.finish().unwrap().reading;
        assert_eq!((mean.state, mean.reason), (State::Interference, Some(Reason::WrongTone)));
    }

    #[test]
    fn a_stretch_shorter_than_a_frame_is_refused() {
        assert!([0.07, 0.0, f64::NAN].iter().all(|length_s| Averager::new(0.0, *length_s).is_err()));
    }

    #[test]
    fn two_beacons_are_never_averaged_together() {
        let rows = average(&[(State::Ok, 30.0, 0.0), (State::Ok, -30.0, 700e3)]);
        assert_eq!(rows.iter().map(|row| row.rda_percent).collect::<Vec<_>>(), [Some(30.0), Some(-30.0)]);
    }
}
