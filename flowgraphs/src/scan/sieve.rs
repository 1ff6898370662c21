//! Brings the channels' rows into one order of time, and lets through those of real beacons.
//!
//! A radio's I and Q are never quite balanced, so every beacon has a faint twin at the mirror
//! frequency. It is a perfect signal, and only its likeness to the strong one gives it away.

use std::collections::VecDeque;

use prmg_blocks::filter_bank::Channel;
use prmg_blocks::signal::FRAME_S;
use prmg_blocks::{Reading, State};

/// A row is judged when every channel has come this far past it, and is compared with rows this near.
const NEAR_S: f64 = 2.5 * FRAME_S;
/// A channel is reported from this many valid rows on, if none is further than `NEAR_S` from the last.
const PROOF_ROWS: usize = 2;
/// An image is weaker than its beacon by this much or more, and mirrors it this exactly.
const IMAGE_BELOW_DB: f64 = 10.0;
const MIRROR_HZ: f64 = 50.0;
const IN_STEP_S: f64 = 0.004;
const SAME_RDA_PERCENT: f64 = 0.6;
const FASTEST_PERCENT_PER_S: f64 = 50.0;

struct Lane {
    channel: Channel,
    /// Rows not yet judged, after those that were judged lately.
    rows: VecDeque<Reading>,
    judged: usize,
    /// The rows since the first valid one, while the channel is not yet reported.
    on_trial: Option<Vec<Reading>>,
}

pub(super) struct Sieve {
    lanes: Vec<Lane>,
    rate_hz: f64,
    report: Box<dyn FnMut(Channel, Reading) + Send>,
}

impl Sieve {
    pub fn new(
        channels: &[Channel],
        rate_hz: f64,
        report: impl FnMut(Channel, Reading) + Send + 'static,
    ) -> Self {
        let lane = |channel: &Channel| Lane {
            channel: *channel,
            rows: VecDeque::new(),
            judged: 0,
            on_trial: Some(Vec::new()),
        };
        Self { lanes: channels.iter().map(lane).collect(), rate_hz, report: Box::new(report) }
    }

    pub fn push(&mut self, index: usize, reading: Reading) {
        self.lanes[index].rows.push_back(reading);
        let reached_s = self
            .lanes
            .iter()
            .map(|lane| lane.rows.back().map_or(f64::MIN, |row| row.time_s))
            .fold(f64::MAX, f64::min);
        self.judge_until(reached_s - NEAR_S);
    }

    fn judge_until(&mut self, until_s: f64) {
        loop {
            let next = self
                .lanes
                .iter()
                .enumerate()
                .filter_map(|(index, lane)| Some((index, *lane.rows.get(lane.judged)?)));
            let Some((index, row)) = next
                .min_by(|a, b| a.1.time_s.total_cmp(&b.1.time_s))
                .filter(|(_, row)| row.time_s <= until_s)
            else {
                return;
            };
            let mut passed = row;
            if self.is_false(&row) {
                passed = Reading::default();
                (passed.time_s, passed.utc) = (row.time_s, row.utc);
            }
            let lane = &mut self.lanes[index];
            lane.judged += 1;
            while lane.rows.front().is_some_and(|old| old.time_s < row.time_s - 2.0 * NEAR_S) {
                lane.rows.pop_front();
                lane.judged -= 1;
            }
            lane.admit(passed, &mut self.report);
        }
    }

    /// Whether `row` is an image, or comes from the other end of the input's band.
    fn is_false(&self, row: &Reading) -> bool {
        let Some(offset_hz) = row.carrier_offset_hz else { return false };
        let mirrored = |other: &&Reading| {
            let frames = (other.time_s - row.time_s) * other.frame_hz.unwrap_or(1.0 / FRAME_S);
            other.carrier_offset_hz.is_some_and(|other_hz| (other_hz + offset_hz).abs() < MIRROR_HZ)
                && (other.time_s - row.time_s).abs() <= NEAR_S
                && (frames - frames.round()).abs() * FRAME_S < IN_STEP_S
                && level_dbfs(other) > level_dbfs(row) + IMAGE_BELOW_DB
        };
        let apart_s = |twin: &Reading| (twin.time_s - row.time_s).abs();
        let twins: Vec<_> = self.lanes.iter().flat_map(|lane| &lane.rows).filter(mirrored).collect();
        // Only a different RDA shows that a beacon of its own lies at the mirror frequency.
        let read = twins.iter().filter(|twin| twin.state == State::Ok);
        let differs = read.min_by(|a, b| apart_s(a).total_cmp(&apart_s(b))).and_then(|twin| {
            let allowed =
                SAME_RDA_PERCENT + 5.0 * row.rda_sigma_percent? + FASTEST_PERCENT_PER_S * apart_s(twin);
            Some((row.rda_percent? - twin.rda_percent?).abs() > allowed)
        });
        offset_hz.abs() > self.rate_hz / 2.0 || (!twins.is_empty() && differs != Some(true))
    }
}

/// The last channel's block takes the sieve with it, which is the end of the input.
impl Drop for Sieve {
    fn drop(&mut self) {
        self.judge_until(f64::INFINITY);
    }
}

fn level_dbfs(row: &Reading) -> f64 {
    row.level_1300_dbfs.into_iter().chain(row.level_2100_dbfs).fold(f64::MIN, f64::max)
}

impl Lane {
    fn admit(&mut self, row: Reading, report: &mut impl FnMut(Channel, Reading)) {
        let Some(trial) = &mut self.on_trial else { return report(self.channel, row) };
        if trial.first().is_some_and(|first| row.time_s > first.time_s + NEAR_S) {
            trial.clear();
        }
        if row.state == State::Ok || !trial.is_empty() {
            trial.push(row);
        }
        if trial.iter().filter(|row| row.state == State::Ok).count() >= PROOF_ROWS {
            self.on_trial.take().into_iter().flatten().for_each(|row| report(self.channel, row));
        }
    }
}
