//! Keeps time across the samples that a radio loses, by timestamps or by a minimum-delay filter.
//!
//! An overflow says that samples are missing, but not how many. Timestamps give the count, once they
//! have shown that they keep step with the samples. Otherwise the clock does, through the *lag*: the
//! time of an arrival less the duration of all samples so far. Queues and scheduling only add to the
//! lag, so its least value is the instant of the first sample, and a loss raises that least value by
//! its own duration. After an overflow, samples are therefore held back until the driver's queue is
//! empty and the new least lag has shown itself.
//!
//! The constants are engineering estimates, not measurements of real radios. The tests below and
//! `tests/radios/receiving.rs` check them.

/// How fast the radio's clock may fall behind the computer's.
const DRIFT: f64 = 200e-6;
/// A silence this much longer than two blocks may hide a loss that the driver did not report.
const SUSPECT_SILENCE_S: f64 = 0.5;
/// A lag that falls by less than this is steady.
const JITTER_S: f64 = 0.005;
/// The queue is empty when the lag has been steady this long and we have had to wait this often.
const STEADY_S: f64 = 0.06;
const STEADY_WAITS: u32 = 3;
/// More than any driver's queue holds at a usual rate.
const MOST_HELD_S: f64 = 2.5;
/// Samples that come this much later than two blocks have lain in a queue.
const STALE_S: f64 = 0.1;
/// Timestamps that jump further than the clock by this much are wrong.
const STAMP_SLACK_S: f64 = 10.0;

/// A stretch of the stream.
#[derive(Debug, PartialEq)]
pub(super) enum Segment {
    Samples(Vec<u8>),
    Gap(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stamps {
    /// They have kept step for this many samples.
    OnTrial(u64),
    Trusted,
    Useless,
}

/// Samples whose place in time is not yet known.
#[derive(Debug, Default)]
struct Held {
    /// The driver said that samples were lost before these.
    after_overflow: bool,
    /// Each with the lag that it has if nothing was lost.
    blocks: Vec<(f64, Vec<u8>)>,
    samples: u64,
    /// When the lag last fell, and to what.
    last_fall_s: Option<(f64, f64)>,
    waits: u32,
}

#[derive(Debug)]
pub(super) struct SampleClock {
    rate_hz: f64,
    sample_bytes: usize,
    /// The samples in one of the driver's blocks. `None` for a stream that is only ever delayed.
    block: Option<u64>,
    /// The samples passed on so far, gaps included.
    position: u64,
    /// `None` until the first samples have been placed.
    least_lag_s: Option<f64>,
    last_arrival_s: f64,
    stamps: Stamps,
    /// The last arrival's timestamp and length.
    last_stamp: Option<(i64, u64)>,
    held: Option<Held>,
    segments: Vec<Segment>,
}

impl SampleClock {
    pub(super) fn new(rate_hz: f64, sample_bytes: usize, block: Option<u64>) -> Self {
        Self {
            rate_hz,
            sample_bytes,
            block,
            position: 0,
            least_lag_s: None,
            last_arrival_s: 0.0,
            stamps: Stamps::OnTrial(0),
            last_stamp: None,
            held: Some(Held::default()),
            segments: Vec::new(),
        }
    }

    /// When the first sample was taken, on the clock of the arrivals.
    pub(super) fn start_s(&self) -> Option<f64> {
        self.least_lag_s
    }

    /// How much later than the promptest the last samples came.
    pub(super) fn lateness_s(&self) -> f64 {
        let known = self.least_lag_s.filter(|_| self.held.is_none());
        known.map_or(0.0, |least_s| self.last_arrival_s - self.seconds(self.position) - least_s)
    }

    /// Takes out what is ready, in order.
    pub(super) fn take(&mut self) -> Vec<Segment> {
        std::mem::take(&mut self.segments)
    }

    /// Samples have come at `now_s`. `stamp_ns` is the driver's time for the first of them.
    pub(super) fn arrive(&mut self, now_s: f64, bytes: Vec<u8>, stamp_ns: i64) {
        let count = self.count(&bytes);
        let silence_s = now_s - std::mem::replace(&mut self.last_arrival_s, now_s);
        if let Some(least_s) = &mut self.least_lag_s {
            *least_s += DRIFT * silence_s;
        }
        if let Some(block) = self.block {
            self.read_stamp(stamp_ns, count, block, silence_s);
            if self.stamps != Stamps::Trusted && silence_s > SUSPECT_SILENCE_S + self.seconds(2 * block) {
                self.held.get_or_insert_default();
            }
        }
        let held_before = self.held.as_ref().map_or(0, |held| held.samples);
        let lag_s = now_s - self.seconds(self.position + held_before + count);
        let waited = silence_s >= self.seconds(count) / 2.0;
        let Some(held) = &mut self.held else {
            self.least_lag_s = self.least_lag_s.map(|least_s| least_s.min(lag_s));
            return self.pass(Segment::Samples(bytes));
        };
        held.blocks.push((lag_s, bytes));
        held.samples += count;
        held.waits += u32::from(waited);
        let steady = match held.last_fall_s {
            Some((when_s, to_s)) if lag_s > to_s - JITTER_S => {
                now_s - when_s >= STEADY_S && held.waits >= STEADY_WAITS
            }
            _ => {
                (held.last_fall_s, held.waits) = (Some((now_s, lag_s)), 0);
                false
            }
        };
        if steady || held.samples as f64 >= MOST_HELD_S * self.rate_hz {
            self.drained();
        }
    }

    /// The driver says that samples were lost.
    pub(super) fn overflow(&mut self) {
        let earlier = self.held.replace(Held { after_overflow: true, ..Held::default() });
        // Samples between two losses cannot be placed, but their time has passed.
        if let Some(earlier) = earlier.filter(|held| held.samples > 0 && self.least_lag_s.is_some()) {
            self.pass(Segment::Gap(earlier.samples));
        }
    }

    /// The driver's queue is empty, so what is held can be placed.
    pub(super) fn drained(&mut self) {
        let Some(held) = self.held.take_if(|held| held.samples > 0) else { return };
        let least_s = held.blocks.iter().map(|(lag_s, _)| *lag_s).fold(f64::INFINITY, f64::min);
        let lost_s = least_s - *self.least_lag_s.get_or_insert(least_s);
        let mut blocks = held.blocks.into_iter().peekable();
        if lost_s > SUSPECT_SILENCE_S / 2.0 || (held.after_overflow && self.position > 0) {
            let mut lost = ((lost_s * self.rate_hz).round() as u64).max(1);
            // A driver may have lost the samples before its queue or those after it. Giving up what
            // lay in the queue is right for both.
            let stale_s = least_s + STALE_S + self.seconds(2 * self.block.unwrap_or(0));
            while let Some((_, bytes)) = blocks.next_if(|(lag_s, _)| lost_s > 0.0 && *lag_s > stale_s) {
                lost += self.count(&bytes);
            }
            self.pass(Segment::Gap(lost));
        }
        blocks.for_each(|(_, bytes)| self.pass(Segment::Samples(bytes)));
    }

    fn read_stamp(&mut self, stamp_ns: i64, count: u64, block: u64, silence_s: f64) {
        let Some((last_ns, last_count)) = self.last_stamp.replace((stamp_ns, count)) else { return };
        let jump = stamp_ns.saturating_sub(last_ns) as f64 * 1e-9 * self.rate_hz - last_count as f64;
        // The driver counts by its own crystal, and our rate is corrected for that.
        let in_step = jump.abs() < 2.0 + 1e-3 * last_count as f64;
        let just_overflowed = self.held.as_ref().is_some_and(|held| held.after_overflow && held.samples == 0);
        match self.stamps {
            Stamps::OnTrial(agreed) if in_step && agreed > 2 * block => self.stamps = Stamps::Trusted,
            Stamps::OnTrial(agreed) if in_step => self.stamps = Stamps::OnTrial(agreed + last_count),
            Stamps::OnTrial(_) if !just_overflowed => self.stamps = Stamps::Useless,
            Stamps::Trusted if !in_step => {
                let plausible = jump > 0.0 && jump < (silence_s + STAMP_SLACK_S) * self.rate_hz;
                if !plausible {
                    self.stamps = Stamps::Useless;
                }
                if plausible && self.position > 0 && (just_overflowed || self.held.is_none()) {
                    self.held = None;
                    self.pass(Segment::Gap(jump.round() as u64));
                } else {
                    self.overflow();
                }
            }
            _ => {}
        }
    }

    fn pass(&mut self, segment: Segment) {
        self.position += match &segment {
            Segment::Samples(bytes) => self.count(bytes),
            Segment::Gap(lost) => *lost,
        };
        self.segments.push(segment);
    }

    fn count(&self, bytes: &[u8]) -> u64 {
        (bytes.len() / self.sample_bytes) as u64
    }

    fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / self.rate_hz
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    const RATE_HZ: f64 = 100e3;
    const BLOCK: u64 = 1000;
    /// When the first sample is taken.
    const START_S: f64 = 0.3;

    /// A driver whose blocks of 10 ms hold their own number.
    struct Driver {
        sample_clock: SampleClock,
        /// Its timestamps run this many times as fast as they should.
        stamp_speed: f64,
        /// Its seconds are this long.
        second_s: f64,
    }

    impl Driver {
        fn new(stamp_speed: f64) -> Self {
            Self { sample_clock: SampleClock::new(RATE_HZ, 4, Some(BLOCK)), stamp_speed, second_s: 1.0 }
        }

        /// Delivers `blocks` as they fill, up to 2 ms late, but none before `from_s`.
        fn deliver(&mut self, blocks: Range<u32>, from_s: f64) {
            for block in blocks {
                let filled_s = START_S + 0.01 * self.second_s * f64::from(block + 1);
                let now_s = (filled_s + 0.001 * f64::from(block % 3)).max(from_s);
                let stamp_ns = (1e7 * f64::from(block) * self.stamp_speed) as i64;
                self.sample_clock.arrive(now_s, block.to_le_bytes().repeat(BLOCK as usize), stamp_ns);
            }
        }

        /// The numbers of the blocks passed on, the gaps, and the worst error in a block's place.
        fn outcome(&mut self) -> (Vec<u32>, Vec<u64>, u64) {
            let (mut blocks, mut gaps, mut position, mut worst) = (vec![], vec![], 0u64, 0);
            for segment in self.sample_clock.take() {
                match segment {
                    Segment::Gap(lost) => {
                        gaps.push(lost);
                        position += lost;
                    }
                    Segment::Samples(bytes) => {
                        let block = u32::from_le_bytes(bytes[..4].try_into().unwrap());
                        worst = worst.max(position.abs_diff(u64::from(block) * BLOCK));
                        blocks.push(block);
                        position += BLOCK;
                    }
                }
            }
            (blocks, gaps, worst)
        }
    }

    #[test]
    fn true_timestamps_size_a_gap_to_the_sample_whether_or_not_it_is_reported() {
        for reported in [true, false] {
            let mut driver = Driver::new(1.0);
            driver.deliver(0..50, 0.0);
            if reported {
                driver.sample_clock.overflow();
            }
            driver.deliver(87..120, 2.0);
            let (blocks, gaps, worst) = driver.outcome();
            assert_eq!((blocks.len(), gaps, worst), (83, vec![37 * BLOCK], 0));
        }
    }

    #[test]
    fn the_clock_sizes_a_gap_where_timestamps_are_absent_or_too_fast_despite_a_full_queue() {
        for stamp_speed in [0.0, 2.0] {
            let mut driver = Driver::new(stamp_speed);
            driver.deliver(0..50, 0.0);
            driver.sample_clock.overflow();
            driver.deliver(140..250, START_S + 2.0);
            let (blocks, gaps, worst) = driver.outcome();
            assert_eq!((gaps.len(), blocks.last()), (1, Some(&249)));
            assert!(worst < 100, "{worst}");
        }
    }

    #[test]
    fn a_loss_behind_the_queue_lies_within_the_gap_too() {
        let mut driver = Driver::new(0.0);
        driver.deliver(0..50, 0.0);
        driver.sample_clock.overflow();
        driver.deliver(50..65, START_S + 2.0);
        driver.deliver(180..250, START_S + 2.0);
        assert!(driver.outcome().2 < 100);
    }

    #[test]
    fn time_is_kept_through_one_overflow_after_another() {
        let mut driver = Driver::new(0.0);
        driver.deliver(0..50, 0.0);
        for first in [60, 70, 80] {
            driver.sample_clock.overflow();
            driver.deliver(first..first + 2, 0.0);
        }
        driver.deliver(82..120, 0.0);
        let (blocks, _, worst) = driver.outcome();
        assert!(worst < 100 && blocks.ends_with(&[118, 119]), "{worst}");
    }

    #[test]
    fn a_silence_is_a_gap_only_if_its_samples_never_come() {
        for (next, gap_count) in [(50, 0), (150, 1)] {
            let mut driver = Driver::new(0.0);
            driver.deliver(0..50, 0.0);
            driver.deliver(next..200, START_S + 1.5);
            let (_, gaps, worst) = driver.outcome();
            assert!(gaps.len() == gap_count && worst < 100, "{gaps:?} {worst}");
        }
    }

    #[test]
    fn a_slow_crystal_does_not_lengthen_a_gap() {
        let mut driver = Driver { second_s: 1.0001, ..Driver::new(0.0) };
        driver.deliver(0..10_000, 0.0);
        driver.sample_clock.overflow();
        driver.deliver(10_020..10_050, 0.0);
        assert!(driver.outcome().2 < 100);
    }

    #[test]
    fn the_start_is_found_although_the_first_samples_come_late() {
        let mut driver = Driver::new(0.0);
        driver.deliver(0..40, START_S + 0.2);
        assert!((driver.sample_clock.start_s().unwrap() - START_S).abs() < 0.001);
        assert_eq!(driver.outcome(), ((0..40).collect(), vec![], 0));
    }
}
