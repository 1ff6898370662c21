//! Completes an analysis from the receiver's rows. The receiver reads weaker signals than the analyser, reads
//! a single tone, and estimates how far the receiving chain has changed the ratio of the tones.

use super::analysis::{Analysis, Figure, Quantity};
use super::totals::Totals;
use crate::receive::summary::{MeanAngle, RowStatistics, Statistics, Tally};
use crate::signal::{BURST_FRACTION, Tone};
use crate::{Reading, Reason, State};

/// The rows are not used if a burst's length is off nominal by more than this share, since the receiver then
/// mistakes its edges for ripple.
const ODD_BURST_SHARE: f64 = 0.03;
/// Added to the uncertainty of a tone frequency that is taken from the rows, for the bias that ripple and
/// jitter cause. It is fitted to the tests in noise.
const TONE_BIAS_HZ: f64 = 0.15;
/// A reason for flagging affects the analysis only if it applies to more than one row in this many.
const RARE_IN: u64 = 5;

#[derive(Default)]
pub(super) struct RowTotals {
    /// The rows in which a beacon was heard.
    heard: Tally,
    frequency_hz: Statistics,
    valid: RowStatistics,
    tones_hz: [Statistics; 2],
    frame_hz: Statistics,
    burst_phase: MeanAngle,
}

impl RowTotals {
    pub fn add(&mut self, row: &Reading) {
        self.heard.add(row);
        self.frequency_hz.add_known(row.frequency_hz);
        if row.state == State::Ok {
            self.valid.add(row);
            self.tones_hz[0].add_known(row.tone_2100_hz);
            self.tones_hz[1].add_known(row.tone_1300_hz);
            self.frame_hz.add_known(row.frame_hz);
            row.burst_phase_deg.into_iter().for_each(|angle_deg| self.burst_phase.add(angle_deg));
        }
    }

    pub fn complete(&self, totals: &Totals) -> Analysis {
        let causes = self.heard.causes();
        let common = |reasons: &[Reason]| {
            causes
                .iter()
                .find(|cause| reasons.contains(&cause.reason) && cause.rows * RARE_IN > self.heard.total())
        };
        if self.heard.total() == 0 || common(&[Reason::Image]).is_some() {
            return Analysis::default();
        }
        let mut analysis = totals.analysis();
        analysis.frequency_hz = self.frequency_hz.mean();
        if let Some(cause) = common(&[Reason::AutomaticGain, Reason::FilterEdge]) {
            analysis.set(Quantity::RdaPercent, None);
            analysis.notes.push(format!("there is no RDA, as {cause}"));
        } else if !has_odd_bursts(&analysis) {
            // Filters, automatic gain and steady spurious lines bias the analyser's RDA as much as the
            // receiver's.
            let least_sigma = self.valid.mean().rda_systematic_percent.unwrap_or(0.0);
            let own = analysis.figure(Quantity::RdaPercent);
            analysis
                .set(Quantity::RdaPercent, own.map(|it| Figure { sigma: it.sigma.max(least_sigma), ..it }));
            if 2 * self.heard.count(State::Ok) > self.heard.total() {
                self.fill_in(&mut analysis, totals.frames.count());
            }
        }
        analysis
    }

    /// Takes the figures that `analysis` lacks from the rows. `frames` is the number of frames whose RDA the
    /// analyser has measured itself; its own RDA is kept if they are more than half as many as the valid
    /// rows.
    fn fill_in(&self, analysis: &mut Analysis, frames: u64) {
        let is_common = |count: u64| 2 * count > self.valid.time_s.count();
        let mean = self.valid.mean();
        let own = analysis.figure(Quantity::RdaPercent).filter(|_| is_common(frames));
        let of_rows =
            mean.rda_percent.zip(mean.rda_sigma_percent).map(|(value, sigma)| Figure { value, sigma });
        analysis.set(Quantity::RdaPercent, own.or(of_rows));

        // A field that most rows lack is not used, since the others may have it only by chance.
        let tone_hz = |tone: Tone| {
            let values_hz = Some(&self.tones_hz[tone.index()]).filter(|it| is_common(it.count()))?;
            Some(Figure::mean_of(values_hz)?.plus_error(TONE_BIAS_HZ))
        };
        // The receiver smooths the frame rate, so its errors do not average out.
        let frame_hz = Figure::mean_of(&self.frame_hz)
            .zip(self.frame_hz.scatter())
            .map(|(mean, scatter)| mean.plus_error(scatter));
        let burst_phase =
            Figure::mean_angle_of(&self.burst_phase).filter(|_| is_common(self.burst_phase.count()));
        for (quantity, figure) in [
            (Quantity::ToneHz(Tone::Hz2100), tone_hz(Tone::Hz2100)),
            (Quantity::ToneHz(Tone::Hz1300), tone_hz(Tone::Hz1300)),
            (Quantity::FrameHz, frame_hz.map(|it| it.plus_error(0.002))),
            (Quantity::BurstPhaseDeg, burst_phase.map(|it| it.plus_error(0.5))),
        ] {
            analysis.set(quantity, analysis.figure(quantity).or(figure));
        }
    }
}

fn has_odd_bursts(analysis: &Analysis) -> bool {
    let Some(frame_hz) = analysis.figure(Quantity::FrameHz) else { return false };
    let is_odd = |burst_ms: Figure| {
        (1e-3 * burst_ms.value * frame_hz.value / BURST_FRACTION - 1.0).abs() > ODD_BURST_SHARE
    };
    Tone::BOTH.iter().filter_map(|tone| analysis.figure(Quantity::BurstMs(*tone))).any(is_odd)
}
