//! Accumulates the measured bursts and frames, excerpt by excerpt, and turns them into the figures of the
//! whole input.

use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{SlidingBuffer, median};

use super::analysis::{Analysis, Figure, Quantity};
use super::cadence::Cadence;
use super::frame_totals::{FrameTotals, MeanPulses};
use super::keyed::KeyedBurst;
use super::ripple::RippleSpectrum;
use super::ripple_fit::RippleFit;
use super::sweep::Sweeps;
use super::tone_totals::{MeanPulse, Passband, ToneTotals};
use crate::signal::{FRAME_S, Tone};

/// A burst whose length differs from its tone's median by more than this is dropped, as damaged or not the
/// beacon's. It is also the tolerance of the time from one frame to the next.
const LIKE_LENGTH_S: f64 = 1.5e-3;
/// The same limit for a burst's tone frequency, as a share of the median.
const LIKE_TONE_SHARE: f64 = 0.02;
/// A burst is also dropped if the mean square deviation of its tone's phase from a straight line is this many
/// times the median, unless it is below [`HARMLESS_RESIDUAL_RAD2`].
const LIKE_RESIDUAL_RATIO: f64 = 16.0;
const HARMLESS_RESIDUAL_RAD2: f64 = 1e-4;
/// A tone's bursts are used only if noise gives its phase less than this variance at one point. With more,
/// the unwrapped phase would slip whole cycles.
const MOST_NOISE_RAD2: f64 = 0.05;

#[derive(Default)]
pub(super) struct Totals {
    /// The wide channel's passband, as it was at the first burst.
    pub passband: Option<Passband>,
    clipped_bursts: u64,
    tones: [ToneTotals; 2],
    pub frames: FrameTotals,
    cadence: Cadence,
    ripple: RippleSpectrum,
    sweeps: Sweeps,
}

impl Totals {
    /// Takes the bursts of one excerpt, and the `envelope` that holds them.
    pub fn add(&mut self, mut bursts: Vec<KeyedBurst>, envelope: &SlidingBuffer<Complex32>) {
        let Some(passband) = &self.passband else { return };
        // The period is measured here, since the receiver's is clamped or unreliable if the frames are far
        // from nominal.
        let steps_s = Tone::BOTH.into_iter().flat_map(|tone| {
            let times_s = bursts.iter().filter(move |burst| burst.tone() == tone).map(KeyedBurst::middle_s);
            times_s.clone().zip(times_s.skip(1)).map(|(earlier_s, time_s)| time_s - earlier_s)
        });
        // A longer step spans a missing burst.
        let period_s = median(steps_s.filter(|step_s| *step_s < 1.4 * FRAME_S)).unwrap_or(0.0);
        Tone::BOTH.into_iter().for_each(|tone| keep_alike(&mut bursts, tone, period_s));
        for burst in &bursts {
            let (Range { start, end }, index) = (&burst.edges.times_s, burst.tone().index());
            self.cadence.add(index, start.midpoint(*end), period_s);
            self.tones[index].add(burst, passband);
            self.clipped_bursts += u64::from(burst.is_clipped);
        }
        self.sweeps.add(&bursts, envelope);

        let ripple_fit =
            RippleFit::of(&bursts.iter().filter(|it| !it.is_clipped).collect::<Vec<_>>(), period_s);
        ripple_fit.iter().for_each(|fit| self.ripple.add(fit));
        let is_frame = |[first, middle, second]: &&[KeyedBurst; 3]| {
            [first.tone(), middle.tone(), second.tone()] == [Tone::Hz2100, Tone::Hz1300, Tone::Hz2100]
                && (second.middle_s() - first.middle_s() - period_s).abs() < LIKE_LENGTH_S
        };
        bursts.array_windows().filter(is_frame).for_each(|frame| self.frames.add(frame, ripple_fit.as_ref()));
    }

    pub fn analysis(&self) -> Analysis {
        let mut analysis = Analysis::default();
        analysis.bursts = self.tones.iter().map(ToneTotals::bursts).sum();
        let Some(passband) = self.passband.as_ref().filter(|_| analysis.bursts > 0) else { return analysis };
        let (pulses, is_iq) = (self.tones.each_ref().map(|totals| totals.pulse(passband)), passband.is_iq);
        for ((tone, totals), pulse) in Tone::BOTH.into_iter().zip(&self.tones).zip(&pulses) {
            analysis.set(Quantity::ToneHz(tone), totals.tone_hz());
            analysis.set(Quantity::BurstMs(tone), totals.burst_ms());
            analysis.set(Quantity::JitterPercent(tone), totals.jitter_percent());
            analysis.set(Quantity::DutyPercent(tone), pulse.as_ref().and_then(MeanPulse::duty_percent));
            analysis.pulses[tone.index()] = pulse.as_ref().map(MeanPulse::trace).unwrap_or_default();
            // The 1300 Hz pulses come last, and so are preferred.
            let earlier = analysis.figure(Quantity::ChirpHz);
            analysis.set(Quantity::ChirpHz, pulse.as_ref().filter(|_| is_iq).and_then(MeanPulse::chirp_hz));
            analysis.set(Quantity::ChirpHz, analysis.figure(Quantity::ChirpHz).or(earlier));
        }
        let frame_hz = self.cadence.frame_hz();
        let (ripple_hz, ripple_percent) = self.ripple.strongest(&mut analysis.notes);
        analysis.set(Quantity::FrameHz, frame_hz);
        analysis.set(Quantity::RippleHz, ripple_hz);
        analysis.set(Quantity::RipplePercent, ripple_percent);
        let rda_percent = self.frames.rda_percent(&pulses, is_iq, &mut analysis.notes);
        analysis.set(Quantity::RdaPercent, rda_percent);
        analysis.set(Quantity::BurstPhaseDeg, self.frames.burst_phase_deg(&pulses));
        analysis.set(Quantity::OnOffRatioDb, on_off_ratio_db(&pulses));
        analysis.frame = self.sweeps.trace(frame_hz.map_or(FRAME_S, |frame_hz| 1.0 / frame_hz.value));
        analysis.ripple = self.ripple.trace();

        if let Some(pulse) = pulses.iter().flatten().min_by(|a, b| a.noise_rad2.total_cmp(&b.noise_rad2)) {
            analysis.set(Quantity::BetweenPulsesPercent, pulse.between_pulses_percent().filter(|_| is_iq));
            analysis.set(Quantity::KeyingPhaseDeg, pulse.keying_phase_deg());
            analysis.set(Quantity::CoherencePercent, pulse.coherence_percent);
            analysis.set(Quantity::RiseUs, pulse.edge_us(true));
            analysis.set(Quantity::FallUs, pulse.edge_us(false));
            if pulse.has_unresolved_edge() {
                let fastest_us = pulse.fastest_edge_us();
                analysis
                    .notes
                    .push(format!("this input shows no edge that is faster than {fastest_us:.0} µs"));
            }
            if pulse.is_rectified {
                analysis
                    .notes
                    .push("the carrier keeps no one phase, so the pulses are those of its magnitude".into());
            }
        }
        self.add_notes(&mut analysis, &pulses, is_iq);
        analysis
    }

    fn add_notes(&self, analysis: &mut Analysis, pulses: &MeanPulses, is_iq: bool) {
        let has_phase = analysis.figure(Quantity::BurstPhaseDeg).is_some();
        let notes = &mut analysis.notes;
        if !is_iq {
            notes.push("detected audio shows no phases, and no level between the pulses".into());
        } else if !has_phase && self.frames.count() > 2 {
            notes.push("the carrier or the field is too unsteady for a mean burst phase".into());
        }
        for ((tone, totals), pulse) in Tone::BOTH.into_iter().zip(&self.tones).zip(pulses) {
            let tone_hz = tone.hz();
            if totals.bursts() == 0 {
                notes.push(format!(
                    "the {tone_hz} Hz bursts are absent, or too weak to be measured one by one"
                ));
            } else if pulse.as_ref().is_some_and(|pulse| pulse.shape.rectangle.is_none()) {
                notes.push(format!(
                    "the rate or a filter leaves the {tone_hz} Hz pulses too few harmonics to show a duty"
                ));
            }
        }
        if self.clipped_bursts > 0 {
            notes.push(format!(
                "{} clipped bursts count only for times, frequencies and phase",
                self.clipped_bursts
            ));
        }
    }
}

/// Drops the bursts of `tone` that are outliers. Drops them all unless most are alike, come in consecutive
/// frames, and stand well out of the noise.
fn keep_alike(bursts: &mut Vec<KeyedBurst>, tone: Tone, period_s: f64) {
    let own = || bursts.iter().filter(|burst| burst.tone() == tone);
    let [length_s, tone_hz, residual_rad2] =
        [KeyedBurst::length_s, |it: &KeyedBurst| it.tone_hz, KeyedBurst::residual_rad2]
            .map(|of| median(own().map(of)).unwrap_or(0.0));
    let is_like = |burst: &KeyedBurst| {
        (burst.length_s() - length_s).abs() < LIKE_LENGTH_S
            && (burst.tone_hz / tone_hz - 1.0).abs() < LIKE_TONE_SHARE
            && burst.residual_rad2() < (LIKE_RESIDUAL_RATIO * residual_rad2).max(HARMLESS_RESIDUAL_RAD2)
    };
    let times_s: Vec<_> = own().filter(|burst| is_like(burst)).map(KeyedBurst::middle_s).collect();
    let in_a_row = times_s.array_windows().filter(|[a, b]| (b - a - period_s).abs() < LIKE_LENGTH_S).count();
    let is_regular = in_a_row > 1
        && 2 * (in_a_row + 1) > own().count()
        && median(own().map(|burst| burst.noise_rad2)).unwrap_or(0.0) < MOST_NOISE_RAD2;
    bursts.retain(|burst| burst.tone() != tone || (is_regular && is_like(burst)));
}

/// The ratio of the pulses' mean height to the mean level between them, over the tones for which both are
/// measured.
fn on_off_ratio_db(pulses: &MeanPulses) -> Option<Figure> {
    let levels = pulses.iter().flatten().filter_map(MeanPulse::on_and_off);
    let [on, off, sigma] = levels
        .fold([0.0; 3], |sums, (on, off)| [sums[0] + on, sums[1] + off.value, off.sigma.hypot(sums[2])]);
    let decibels = |ratio: f64| 20.0 * ratio.log10();
    (off > 0.0)
        .then(|| Figure { value: decibels(on / off), sigma: decibels(1.0 + sigma / off) }.plus_error(0.1))
}
