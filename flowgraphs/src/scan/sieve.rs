//! Merges the receivers' rows in time order, rejects spurious responses, and reports a channel
//! once a beacon is confirmed on it by several rows (M-of-N detection).

use std::collections::{BTreeMap, VecDeque};

use prmg_blocks::filter_bank::Channel;
use prmg_blocks::signal::{Beacon, CHANNEL_STEP_HZ};
use prmg_blocks::spurious::{NEAR_S, heard_offset_hz, is_image, is_product};
use prmg_blocks::{Reading, Reason, State};

/// A beacon is confirmed by this many valid rows, or by `CONFIRMING_HEARD_ROWS` rows that show a carrier,
/// valid or not. The count starts again after a pause longer than `NEAR_S`. Both numbers are choices, which
/// the tests with noise and with real GSM traffic check.
const CONFIRMING_VALID_ROWS: usize = 2;
const CONFIRMING_HEARD_ROWS: usize = 4;

/// The rows of one receiver.
#[derive(Default)]
struct RowQueue {
    /// The first `judged` rows are done, and are kept for comparison with other receivers' rows. The rest
    /// wait.
    rows: VecDeque<Reading>,
    judged: usize,
}

/// What is known of a channel.
enum Confirmation {
    /// The rows since something was first heard on it.
    Unconfirmed(Vec<Reading>),
    Confirmed,
}

pub(super) struct Sieve {
    queues: Vec<RowQueue>,
    /// The channel of each receiver, at the time up to which rows are judged.
    channels: Vec<Channel>,
    /// Later changes of the input's centre: the time of each, and the receivers' channels after it.
    retunings: VecDeque<(f64, Vec<Channel>)>,
    confirmations: BTreeMap<(Beacon, u8), Confirmation>,
    rate_hz: f64,
    report: Box<dyn FnMut(Channel, Reading) + Send>,
}

impl Sieve {
    pub fn new(
        channels: Vec<Channel>,
        rate_hz: f64,
        report: impl FnMut(Channel, Reading) + Send + 'static,
    ) -> Self {
        let (queues, retunings, confirmations) = Default::default();
        Self { queues, channels, retunings, confirmations, rate_hz, report: Box::new(report) }
    }

    /// Gives the new receiver's number, which is its place among the channels.
    pub fn add_receiver(&mut self) -> usize {
        self.queues.push(RowQueue::default());
        self.queues.len() - 1
    }

    /// From `time_s` on, the receivers have `channels`. Any that are left over have none.
    pub fn retune(&mut self, time_s: f64, channels: Vec<Channel>) {
        self.retunings.push_back((time_s, channels));
    }

    /// A row is judged when every receiver has given the rows that it is to be compared with.
    pub fn push(&mut self, receiver: usize, reading: Reading) {
        self.queues[receiver].rows.push_back(reading);
        let latest_s = self.queues.iter().map(|queue| queue.rows.back().map_or(f64::MIN, |row| row.time_s));
        self.judge_until(latest_s.fold(f64::MAX, f64::min) - NEAR_S);
    }

    /// The earliest row that is not yet judged, with its receiver.
    fn next_row(&self) -> Option<(usize, Reading)> {
        let queues = self.queues.iter().enumerate();
        let next = queues.filter_map(|(receiver, queue)| Some((receiver, queue.rows.get(queue.judged)?)));
        next.min_by(|a, b| a.1.time_s.total_cmp(&b.1.time_s)).map(|(receiver, row)| (receiver, *row))
    }

    fn judge_until(&mut self, until_s: f64) {
        while let Some((receiver, row)) = self.next_row().filter(|(_, row)| row.time_s <= until_s) {
            while let Some((_, channels)) = self.retunings.pop_front_if(|(time_s, _)| *time_s <= row.time_s) {
                self.channels = channels;
            }
            if let Some(&channel) = self.channels.get(receiver) {
                self.admit(channel, self.judged(channel, row));
            }
            let queue = &mut self.queues[receiver];
            queue.judged += 1;
            while queue.rows.pop_front_if(|old| old.time_s < row.time_s - 2.0 * NEAR_S).is_some() {
                queue.judged -= 1;
            }
        }
    }

    /// `row`, flagged if it is a spurious response: an IQ image, a mixing product, a carrier beyond the
    /// input's edge, which is an alias, or a carrier that is nearer to another channel.
    fn judged(&self, channel: Channel, row: Reading) -> Reading {
        let Some(offset_hz) = heard_offset_hz(&row) else { return row };
        let others = || self.queues.iter().flat_map(|queue| &queue.rows);
        let is_elsewhere = offset_hz.abs() > self.rate_hz / 2.0
            || row.frequency_hz.is_some_and(|hz| (hz - channel.frequency_hz).abs() > CHANNEL_STEP_HZ / 2.0);
        if is_image(&row, others()) {
            row.flagged(Reason::Image)
        } else if is_elsewhere || is_product(&row, others(), self.rate_hz) {
            let mut empty = Reading::default().flagged(Reason::NoFrames);
            (empty.time_s, empty.utc) = (row.time_s, row.utc);
            empty
        } else {
            row
        }
    }

    fn admit(&mut self, channel: Channel, row: Reading) {
        let confirmation = self.confirmations.entry((channel.beacon, channel.number));
        let confirmation = confirmation.or_insert(Confirmation::Unconfirmed(Vec::new()));
        let Confirmation::Unconfirmed(rows) = confirmation else { return (self.report)(channel, row) };
        let is_heard = |row: &&Reading| row.state != State::NoSignal && row.carrier_offset_hz.is_some();
        if rows.iter().rfind(is_heard).is_some_and(|last| row.time_s > last.time_s + NEAR_S) {
            rows.clear();
        }
        if is_heard(&&row) || !rows.is_empty() {
            rows.push(row);
        }
        let is_read = rows.iter().filter(|row| row.state == State::Ok).count() >= CONFIRMING_VALID_ROWS;
        if is_read || rows.iter().filter(is_heard).count() >= CONFIRMING_HEARD_ROWS {
            // If valid rows confirmed it, the flagged rows of the frames in which it came on are left out.
            rows.iter()
                .skip_while(|row| is_read && row.state != State::Ok)
                .for_each(|row| (self.report)(channel, *row));
            *confirmation = Confirmation::Confirmed;
        }
    }
}

/// The flowgraph drops the sieve when the input has ended, and the last rows are judged then.
impl Drop for Sieve {
    fn drop(&mut self) {
        self.judge_until(f64::INFINITY);
    }
}

#[cfg(test)]
mod tests {
    use prmg_blocks::filter_bank::channels_in;
    use prmg_blocks::io::{SampleFormat, StreamInfo};
    use prmg_blocks::signal::FRAME_S;

    use super::*;

    /// How many rows are reported of a channel whose frames are valid (`v`), weak (`w`) or empty.
    fn reported(frames: &str) -> usize {
        let mut info = StreamInfo::new(SampleFormat::Cf32, 48e3);
        info.center_hz = Some(912.8e6);
        let (sender, rows) = crossbeam_channel::unbounded();
        let mut sieve =
            Sieve::new(channels_in(&info).unwrap(), 48e3, move |_, row| sender.send(row).unwrap());
        let receiver = sieve.add_receiver();
        for (number, frame) in (0..).zip(frames.chars()) {
            let mut row = Reading::default();
            (row.time_s, row.state, row.carrier_offset_hz) =
                (FRAME_S * f64::from(number), State::Ok, Some(3e3));
            let reason = if frame == 'w' { Reason::Noise } else { Reason::NoFrames };
            sieve.push(receiver, if frame == 'v' { row } else { row.flagged(reason) });
        }
        drop(sieve);
        rows.len()
    }

    #[test]
    fn a_channel_is_reported_from_two_valid_or_four_heard_rows_that_lie_close() {
        assert_eq!(["..vv...", ".wvv...", "..ww.ww...", "w...wwww"].map(reported), [5, 5, 8, 4]);
        assert_eq!(["..v....", "..www...", "ww...ww...v"].map(reported), [0; 3]);
    }
}
