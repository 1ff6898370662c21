//! Measures each excerpt, and adds up its bursts and frames to the figures of the whole input.

use std::ops::Range;

use super::analysis::{Analysis, Quantity};
use super::cadence::Cadence;
use super::excerpt::Excerpt;
use super::frame_totals::{FrameTotals, MeanPulses};
use super::keyed::point_step;
use super::keyed_frames::KeyedFrames;
use super::ripple::RippleSpectrum;
use super::spans::Survey;
use super::sweep::Sweeps;
use super::swing::Swings;
use super::tone_totals::{MeanPulse, ToneTotals};
use crate::signal::{CARRIER_TOLERANCE_HZ, FRAME_S, Tone};

/// The carrier that is analysed.
pub(super) struct Subject {
    /// Its radio frequency, or its offset if the centre is unknown. `None` for detected audio.
    pub carrier_hz: Option<f64>,
    band_hz: Range<f64>,
}

#[derive(Default)]
pub(super) struct Totals {
    /// The first that gave bursts.
    pub subject: Option<Subject>,
    has_met_another: bool,
    /// An excerpt was tuned to a line of the pulses' spectrum, and not to their carrier.
    pub was_off_carrier: bool,
    clipped_bursts: u64,
    tones: [ToneTotals; 2],
    pub frames: FrameTotals,
    cadence: Cadence,
    ripple: RippleSpectrum,
    sweeps: Sweeps,
}

impl Totals {
    pub fn add(&mut self, excerpt: &Excerpt) {
        let survey = Survey::of(excerpt);
        let Some(found) = KeyedFrames::find(excerpt, &survey) else { return };
        if found.is_off_carrier() {
            self.was_off_carrier = true;
            return;
        }
        let KeyedFrames { ref bursts, period_s } = found;
        let carrier_hz = excerpt.offset_hz.map(|offset_hz| excerpt.center_hz + offset_hz);
        let subject = self.subject.get_or_insert(Subject { carrier_hz, band_hz: excerpt.band_hz() });
        if subject.carrier_hz.zip(carrier_hz).is_some_and(|(own, hz)| (hz - own).abs() > CARRIER_TOLERANCE_HZ)
        {
            self.has_met_another = true;
            return;
        }
        for burst in bursts {
            let Range { start, end } = burst.edges.times_s;
            self.cadence.add(burst.tone.index(), excerpt.start_s + start.midpoint(end), period_s);
            self.tones[burst.tone.index()].add(excerpt, burst, survey.polarity);
            self.clipped_bursts += u64::from(burst.is_clipped);
        }
        self.sweeps.add(&survey, excerpt.rate_hz, bursts);

        let sound: Vec<_> = bursts.iter().filter(|burst| !burst.is_clipped).collect();
        let swings = Swings::of(&sound, point_step(excerpt.rate_hz) as f64 / excerpt.rate_hz, period_s);
        swings.iter().for_each(|swings| self.ripple.add(swings));
        found.frames().for_each(|frame| self.frames.add(frame, swings.as_ref()));
    }

    pub fn analysis(&self) -> Analysis {
        let mut analysis = Analysis::default();
        let Some(subject) = &self.subject else { return analysis };
        let is_iq = subject.carrier_hz.is_some();
        let pulses = self.tones.each_ref().map(|totals| totals.pulse(&subject.band_hz, is_iq));
        for ((tone, totals), pulse) in Tone::BOTH.into_iter().zip(&self.tones).zip(&pulses) {
            analysis.bursts += totals.bursts();
            analysis.set(Quantity::ToneHz(tone), totals.tone_hz());
            analysis.set(Quantity::BurstMs(tone), totals.burst_ms());
            analysis.set(Quantity::JitterPercent(tone), totals.jitter_percent());
            analysis.set(Quantity::DutyPercent(tone), pulse.as_ref().and_then(MeanPulse::duty_percent));
            analysis.pulses[tone.index()] = pulse.as_ref().map(MeanPulse::trace).unwrap_or_default();
        }
        let frame_hz = self.cadence.frame_hz();
        let (ripple_hz, ripple_percent) = self.ripple.strongest(&mut analysis.notes);
        analysis.set(Quantity::FrameHz, frame_hz);
        analysis.set(Quantity::RippleHz, ripple_hz);
        analysis.set(Quantity::RipplePercent, ripple_percent);
        let rda_percent = self.frames.rda_percent(&pulses, is_iq, &mut analysis.notes);
        analysis.set(Quantity::RdaPercent, rda_percent);
        analysis.set(Quantity::BurstPhaseDeg, self.frames.burst_phase_deg(&pulses));
        analysis.frame = self.sweeps.trace(frame_hz.map_or(FRAME_S, |frame_hz| 1.0 / frame_hz.value));
        analysis.ripple = self.ripple.trace();

        if let Some(pulse) = pulses.iter().flatten().min_by(|a, b| a.noise_rad2.total_cmp(&b.noise_rad2)) {
            analysis.set(Quantity::BetweenPulsesPercent, pulse.between_pulses_percent().filter(|_| is_iq));
            analysis.set(Quantity::KeyingPhaseDeg, pulse.keying_phase_deg());
            analysis.set(Quantity::RiseUs, pulse.edge_us(true));
            analysis.set(Quantity::FallUs, pulse.edge_us(false));
            if pulse.has_unresolved_edge() {
                let fastest_us = pulse.fastest_edge_us();
                analysis
                    .notes
                    .push(format!("this input shows no edge that is faster than {fastest_us:.0} µs"));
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
        if self.has_met_another {
            notes.push("a later beacon on another carrier is left out; name it to analyse it".into());
        }
    }
}
