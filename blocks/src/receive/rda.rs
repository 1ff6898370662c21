//! The RDA computer: from the bursts' amplitudes to one row for every frame.
//!
//! The two tones are never on at once, so a level that changes would read as deviation if a burst
//! were simply paired with the next. A row therefore describes the middle of a 1300 Hz burst, and
//! the 2100 Hz amplitude there is interpolated from the bursts before and after.
//!
//! Every row gets one uncertainty budget. What disturbs every frame is measured through, and goes
//! into the row's uncertainty. What comes and goes is damage, and flags the row.

mod baseline;
mod budget;
mod chain;
mod fading;
mod frame;
mod profile;
mod rounding;
mod series;
mod spurs;
mod warnings;

use std::collections::VecDeque;

use budget::Budget;
use frame::Frame;
use jiff::SignedDuration;
use prmg_core::updated;
use series::{Row, Series};
use warnings::Warnings;

use crate::receive::estimator::Burst;
use crate::stream::{Mark, Piece, Stage, StageBlock};
use crate::{Error, Reading, Reason, Result, State};

/// After this long without a frame, what comes may be another beacon, and the budget starts anew.
const FORGOTTEN_S: f64 = 2.0;
/// The first rows wait until this many frames can tell what is usual.
const LEARNING_FRAMES: usize = 5;
/// No chain that is worth calibrating treats the tones more unequally.
const MOST_TONE_BALANCE_DB: f64 = 20.0;

/// The RDA computer as a FutureSDR block.
pub type RdaComputerBlock = StageBlock<RdaComputer>;

/// Takes bursts. Gives a [`Reading`] for every frame from start to end, valid or not.
///
/// ```
/// use prmg_blocks::estimator::DualToneEstimator;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::rda::RdaComputer;
/// use prmg_blocks::stream::Stage;
///
/// // Ten frames. The 2100 Hz pulses come first and are 0.2 high, and the 1300 Hz pulses are 0.3 high.
/// let mut pulses = vec![0.0; 38_400];
/// PulseAudio::new(&Timing::new(48e3)?).fill(&mut pulses);
/// let audio: Vec<_> = pulses.iter().enumerate().map(|(n, pulse)| pulse * [0.2, 0.3][n / 1920 % 2]).collect();
///
/// let estimator = DualToneEstimator::for_audio(&StreamInfo::new(SampleFormat::Audio, 48e3))?;
/// let bursts = estimator.run(&audio.into());
/// let rows = RdaComputer::new().run(&bursts).samples;
/// assert_eq!(rows.len(), 10);
/// assert!((rows[0].rda_percent.unwrap() - 20.0).abs() < 0.01);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct RdaComputer {
    series: Series,
    /// Rows that are not yet put out, because the first of them waits for later frames.
    waiting: VecDeque<Row>,
    /// The last row that was put out had a readable frame.
    follows_frame: bool,
    budget: Budget,
    /// How many of the first frames the budget has learnt from.
    learnt_frames: usize,
    last_frame_s: f64,
    /// The factor on the 2100 Hz tone, if the user has calibrated the chain.
    tone_balance: Option<f64>,
    warnings: Warnings,
}

impl RdaComputer {
    /// A computer at the start of a stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Corrects for a chain that passes 1300 Hz `decibels` better than 2100 Hz, by raising the 2100 Hz
    /// tone as much. The uncertainty then no longer allows for an unknown audio filter.
    pub fn with_tone_balance(self, decibels: f64) -> Result<Self> {
        if !(-MOST_TONE_BALANCE_DB..=MOST_TONE_BALANCE_DB).contains(&decibels) {
            return Err(Error::Setting(format!(
                "a tone balance of {decibels} dB is outside ±{MOST_TONE_BALANCE_DB} dB"
            )));
        }
        Ok(Self { tone_balance: Some(10f64.powf(decibels / 20.0)), ..self })
    }

    /// Hands `warn` what a user should know about rows that are valid: that the tones are off their
    /// frequencies, have passed a filter or an automatic gain control, or have a carrier between them. Each is said once.
    #[must_use]
    pub fn with_warnings(self, warn: impl FnMut(String) + Send + 'static) -> Self {
        Self { warnings: Warnings::to(warn), ..self }
    }

    /// The factor on the 2100 Hz tone, if the chain is calibrated.
    pub(crate) fn tone_balance(&self) -> Option<f64> {
        self.tone_balance
    }

    fn drain(&mut self, ended: bool, readings: &mut Vec<Reading>) {
        while let Some(row) = self.series.next_row(ended) {
            if let Some(frame) = row.readable_frame() {
                if row.time_s - std::mem::replace(&mut self.last_frame_s, row.time_s) > FORGOTTEN_S {
                    (self.budget, self.learnt_frames) = (Budget::default(), 0);
                }
                // The first frames are judged twice: now, to learn what is usual, and again when that is known.
                if self.learnt_frames < LEARNING_FRAMES {
                    self.learnt_frames += 1;
                    _ = self.budget.judge(frame, &row.reference, self.tone_balance.is_some());
                }
            }
            self.waiting.push_back(row);
            self.put_out(false, readings);
        }
        self.put_out(ended, readings);
    }

    fn put_out(&mut self, ended: bool, readings: &mut Vec<Reading>) {
        while let Some(row) = self.waiting.pop_front() {
            let Some(frame) = row.readable_frame() else {
                readings.push(self.measured(&row).flagged(row.fault.unwrap_or(Reason::NoFrames)));
                self.follows_frame = false;
                continue;
            };
            // In noise, another signal now and then passes for one frame of a beacon.
            let needs_neighbour = frame.is_faint() && !self.follows_frame;
            let is_learning = self.learnt_frames < LEARNING_FRAMES && self.waiting.len() < LEARNING_FRAMES;
            if !ended && (is_learning || (needs_neighbour && self.waiting.is_empty())) {
                return self.waiting.push_front(row);
            }
            let is_alone = needs_neighbour && self.waiting.front().and_then(Row::readable_frame).is_none();
            let verdict = self.budget.judge(frame, &row.reference, self.tone_balance.is_some());
            let measured = self.measured(&row);
            readings.push(
                match verdict.and_then(|estimate| if is_alone { Err(Reason::Noise) } else { Ok(estimate) }) {
                    Err(reason) => measured.flagged(reason),
                    Ok(estimate) => {
                        let reading = updated!(Reading {
                            state: State::Ok,
                            rda_percent: Some(estimate.rda_percent),
                            rda_sigma_percent: Some(estimate.sigma_percent),
                            rda_systematic_percent: Some(estimate.systematic_percent),
                            ..measured
                        });
                        self.warnings.watch(&reading, estimate.chain_fault, frame.on_off_ratio_db());
                        reading
                    }
                },
            );
            self.follows_frame = true;
        }
    }

    /// A row's levels and burst phase, and its time and frequency in the recording's terms.
    fn measured(&self, row: &Row) -> Reading {
        let (reference, levels) = (row.reference, row.frame.as_ref().map(Frame::levels).unwrap_or_default());
        let elapsed = SignedDuration::from_micros((row.time_s * 1e6).round() as i64);
        updated!(Reading {
            time_s: reference.skipped_s + row.time_s,
            utc: reference.epoch.and_then(|epoch| epoch.checked_add(elapsed).ok()),
            frequency_hz: reference
                .center_hz
                .zip(levels.carrier_offset_hz)
                .map(|(center, offset)| center + offset),
            burst_phase_deg: row.frame.as_ref().and_then(|frame| self.budget.burst_phase_deg(frame)),
            ..levels
        })
    }
}

impl Stage for RdaComputer {
    type Input = Burst;
    type Output = Reading;

    fn push(&mut self, bursts: &[Burst], output: &mut Piece<Reading>) {
        for burst in bursts {
            self.series.push(burst.balanced(self.tone_balance.unwrap_or(1.0)));
            self.drain(false, &mut output.samples);
        }
    }

    /// Bursts carry all that there is to know of them.
    fn mark(&mut self, _: &Mark) {}

    fn finish(&mut self, output: &mut Piece<Reading>) {
        self.drain(true, &mut output.samples);
        self.warnings.finish();
    }
}
