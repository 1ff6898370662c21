//! The RDA computer: from the bursts' amplitudes to one row for every frame.
//!
//! The two tones are never on at once, so a level that changes would read as deviation if a burst
//! were simply paired with the next. A row therefore describes the middle of a 1300 Hz burst, and
//! the 2100 Hz amplitude there is interpolated from the bursts before and after.

mod continuity;
mod frame;
mod trio;

use std::collections::VecDeque;

use jiff::SignedDuration;

use crate::receive::estimator::Burst;
use crate::signal::{FRAME_S, Tone};
use crate::stream::{Mark, Piece, Stage, StageBlock};
use crate::{Reading, Reason, State};
use frame::Frame;

/// A row looks at this many bursts to each side, at most.
const NEIGHBOURS: usize = 5;
/// Where there are no frames but this many times the power that the beacon had, something covers it.
const COVERED_POWER_RATIO: f64 = 2.0;

/// The RDA computer as a FutureSDR block.
pub type RdaComputerBlock = StageBlock<RdaComputer>;

/// Takes bursts. Gives a [`Reading`] for every frame from start to end, valid or not.
///
/// ```
/// use prmg_blocks::estimator::DualToneEstimator;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::rda::RdaComputer;
/// use prmg_blocks::stream::Stage;
///
/// # let ten_frames_at_16_5_percent = prmg_truth::Signal::new(48e3, 16.5).audio(0.8);
/// let estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, 48e3))?;
/// let bursts = estimator.run(&ten_frames_at_16_5_percent.into());
/// let rows = RdaComputer::new().run(&bursts).samples;
/// assert_eq!(rows.len(), 10);
/// assert!((rows[0].rda_percent.unwrap() - 16.5).abs() < 0.01);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct RdaComputer {
    bursts: VecDeque<Burst>,
    /// The index in `bursts` of the first that has not had its turn.
    next: usize,
    last_row_s: Option<f64>,
    /// The most power in a burst of the last valid frame.
    beacon_power: Option<f64>,
}

impl RdaComputer {
    /// A computer at the start of a stream.
    pub fn new() -> Self {
        Self::default()
    }

    fn drain(&mut self, ended: bool, rows: &mut Vec<Reading>) {
        while let Some(&burst) = self.bursts.get(self.next) {
            let is_row = burst.tone() == Some(Tone::Hz1300);
            let bursts = self.bursts.make_contiguous();
            // Bursts after this one tell the state of a row that has no frame, or complete its frame.
            let frame = Frame::around(bursts, self.next, ended);
            let reading = match is_row {
                true => frame.reading(),
                false => (ended || self.next + 1 < bursts.len()).then(Reading::default),
            };
            let Some(reading) = reading else { return };

            // A row without a frame is due once no frame can come near enough to take its place.
            let clear_s = if is_row { burst.centre_s } else { burst.end_s + FRAME_S / 4.0 };
            let is_last = ended && self.next + 1 == self.bursts.len();
            self.fill_until(if is_last && !is_row { burst.end_s } else { clear_s - FRAME_S / 2.0 }, rows);
            if is_row {
                if reading.state == State::Ok {
                    self.beacon_power = Some(burst.power.max(self.bursts[self.next - 1].power));
                }
                self.emit(reading, burst.centre_s, &burst, rows);
            }
            self.next += 1;
            if self.next > NEIGHBOURS {
                self.bursts.pop_front();
                self.next -= 1;
            }
        }
    }

    /// Gives the rows up to `until_s` that have no frame.
    fn fill_until(&mut self, until_s: f64, rows: &mut Vec<Reading>) {
        loop {
            let time_s = self.last_row_s.map_or(FRAME_S / 2.0, |last_s| last_s + FRAME_S);
            if time_s > until_s {
                return;
            }
            let known = self.bursts.iter().take(self.next + 2);
            let near = known.filter(|burst| (burst.centre_s - time_s).abs() <= 0.6 * FRAME_S);
            let covered = |burst: &Burst| {
                self.beacon_power.is_some_and(|power| burst.power > COVERED_POWER_RATIO * power)
            };
            let reasons =
                near.filter_map(|burst| burst.spoiled.or(covered(burst).then_some(Reason::Disturbance)));
            let reason = reasons.max_by_key(|reason| reason.state().precedence()).unwrap_or(Reason::NoFrames);
            let burst = self.bursts[self.next];
            self.emit(Reading::default().flagged(reason), time_s, &burst, rows);
        }
    }

    fn emit(&mut self, reading: Reading, time_s: f64, burst: &Burst, rows: &mut Vec<Reading>) {
        let reference = burst.reference;
        let elapsed = SignedDuration::from_micros((time_s * 1e6).round() as i64);
        rows.push(Reading {
            time_s: reference.skipped_s + time_s,
            utc: reference.epoch.and_then(|epoch| epoch.checked_add(elapsed).ok()),
            frequency_hz: reference
                .center_hz
                .zip(reading.carrier_offset_hz)
                .map(|(center, offset)| center + offset),
            reason: reading.reason.or(match reading.state {
                State::Ok => None,
                State::NoSignal => Some(Reason::NoFrames),
                State::Weak => Some(Reason::Noise),
                State::Overload => Some(Reason::Clipping),
                State::Interference => Some(Reason::Disturbance),
                State::Gap => Some(Reason::LostSamples),
            }),
            rda_systematic_percent: reading.rda_percent.map(|_| 0.0),
            ..reading
        });
        self.last_row_s = Some(time_s);
    }
}

impl Stage for RdaComputer {
    type Input = Burst;
    type Output = Reading;

    fn push(&mut self, bursts: &[Burst], output: &mut Piece<Reading>) {
        for burst in bursts {
            self.bursts.push_back(*burst);
            self.drain(false, &mut output.samples);
        }
    }

    /// Bursts carry all that there is to know of them.
    fn mark(&mut self, _: &Mark) {}

    fn finish(&mut self, output: &mut Piece<Reading>) {
        self.drain(true, &mut output.samples);
    }
}
