//! Carriers that stay on between the pulses, and what they do to the magnitude of the wide channel.
//!
//! Another transmitter's carrier beats with the pulses, and then acts much as noise does. The beacon's own
//! leak is locked to them: it adds to each pulse by the cosine of the angle between the two. A row states the
//! beam's RDA, so the leak is subtracted as a phasor, as far as that angle is known.

use std::f64::consts::FRAC_2_PI;

use prmg_dsp::{RootSumSquare, RunningMedian};

use super::floor::Floor;
use super::leak_phase::Alignment;
use crate::receive::thresholded_mean::ThresholdedMean;
use crate::signal::Tone;
use crate::stream::DetectorSigma;

// These are fitted to the open kinds of `flowgraphs/tests/receiver/scenes.rs`.

/// The wide floor holds a carrier if its power exceeds what the narrow channel's noise predicts by this ratio.
const FOREIGN_FLOOR_RATIO: f64 = 1.5;
/// A leak that differs from one silence to the next can have up to this many times the power that they show.
const MOST_OVER_MEASURED: f64 = 4.0;
/// Standard uncertainties, as shares of the leak's amplitude. The first stays however well the angle is measured,
/// and acts on both tones alike. The second is the least by which the effect differs between the tones.
const LEAST_COMMON_SHARE: f64 = 0.2;
const LEAST_OWN_SHARE: f64 = 0.08;
/// This share of the difference between the two tones' cosines is added to the uncertainty of each.
const COSINE_DIFFERENCE_SHARE: f64 = 0.25;
/// Each tone is corrected with the mean of the two tones' cosines, as long as its own cosine is within this distance
/// of that mean, plus its uncertainty.
const ALIKE_COSINES: f64 = 0.1;
/// The correction for a leak that is hidden in the noise is uncertain by this share of itself.
const HIDDEN_SIGMA_SHARE: f64 = 0.3;

/// The powers of the carriers in a floor.
#[derive(Clone, Copy)]
pub(super) struct CarrierPowers {
    pub all: f64,
    /// The part that keeps its phase relative to the pulses.
    pub locked: f64,
}

impl CarrierPowers {
    /// `trough` is the magnitude between two pulses, which a leak, ringing or a pulse's tail may raise. Gives the
    /// largest amplitude of leak that agrees both with it and with the power measured between the bursts.
    pub fn leak_in(self, trough: f64) -> f64 {
        trough.min((MOST_OVER_MEASURED * self.locked).sqrt())
    }
}

/// What is remembered of the last bursts.
#[derive(Default)]
pub(super) struct FloorCarriers {
    /// The mean of [`Floor::steadiness`]. A leak makes the floor's magnitude steadier than noise, at any frequency.
    steadiness: ThresholdedMean,
    /// [`CarrierPowers::all`] as measured in the previous burst. The tones alternate, so that is the other tone's.
    last_power: f64,
    /// For each tone, the cosine of the angle between the leak and the pulses without it.
    cosines: [RunningMedian<7>; 2],
    cosine_sigmas: RunningMedian<7>,
    /// How much of the leak the sum over the periods has lost. Fast FM causes that, and it distorts the angle too.
    incoherent_shares: RunningMedian<7>,
    /// For each tone, the in-phase level between the pulses, as a share of their fundamental.
    hidden_shares: [ThresholdedMean; 2],
}

impl FloorCarriers {
    /// The carriers in `floor`, by the largest of three signs: the amplitude `narrow_leak` that the narrow channel
    /// shows, more power than the noise `predicted_power` that it predicts, and a steadier magnitude than noise has.
    /// `top_variance` is the variance of the pulses' tops from one pulse to the next.
    pub fn measure(
        &mut self,
        floor: &Floor,
        top_variance: f64,
        narrow_leak: f64,
        predicted_power: f64,
    ) -> CarrierPowers {
        self.steadiness
            .push(floor.steadiness(), floor.standard_error / floor.power.sqrt().max(f64::MIN_POSITIVE));
        let all = (narrow_leak.powi(2).min(floor.power))
            .max(floor.power - FOREIGN_FLOOR_RATIO * predicted_power)
            .max(floor.carrier_power(self.steadiness.value()));
        // A leak that only one tone's floor shows must not be subtracted from that tone alone.
        let all = all.max(std::mem::replace(&mut self.last_power, all).min(floor.power));
        // A carrier that beats with the pulses gives their tops a variance of half its power, as noise does.
        CarrierPowers {
            all,
            locked: (floor.power - 2.0 * top_variance).max(0.0).min(MOST_OVER_MEASURED * all),
        }
    }

    /// As [`Self::beam_amplitude`], where no carrier shows in the floor. A leak under the noise does not raise the
    /// magnitude between the pulses, but its in-phase part still adds to their tops.
    pub fn without_hidden_leak(
        &mut self,
        tone: Tone,
        swing: f64,
        [trough, sigma]: [f64; 2],
    ) -> (f64, DetectorSigma) {
        let share = &mut self.hidden_shares[tone.index()];
        share.push(trough / swing, sigma / swing);
        let leak = FRAC_2_PI * share.value() * swing;
        (swing - leak, DetectorSigma { own: HIDDEN_SIGMA_SHARE * leak.abs(), ..DetectorSigma::default() })
    }

    /// The fundamental of the beam's pulses without the leak, and its uncertainty. `swing` is the fundamental of the
    /// magnitude, and `trough` the magnitude between the pulses; both are without noise.
    pub fn beam_amplitude(
        &mut self,
        tone: Tone,
        [swing, trough]: [f64; 2],
        powers: CarrierPowers,
        alignment: Alignment,
    ) -> (f64, DetectorSigma) {
        // Heights enter as the fundamental of square pulses, which is 2/π of their height.
        let top = swing + FRAC_2_PI * powers.leak_in(trough);
        let leak = FRAC_2_PI * powers.locked.sqrt().max(powers.leak_in(trough));
        // The top is the sum of two phasors, the beam's and the leak's. The law of cosines gives the beam's.
        let beam =
            (top * top + leak * leak - 2.0 * top * leak * alignment.cosine).sqrt().max(f64::MIN_POSITIVE);
        self.cosines[tone.index()].push(((top * alignment.cosine - leak) / beam).clamp(-1.0, 1.0) as f32);
        self.cosine_sigmas.push(alignment.sigma as f32);
        self.incoherent_shares.push((1.0 - FRAC_2_PI * alignment.amplitude / leak).max(0.0) as f32);

        // One cosine serves both tones, so that its error cancels in their ratio, unless the burst phase clearly
        // parts them. A leak through the feeder box is in proportion to each tone, and then changes nothing.
        let own = f64::from(self.cosines[tone.index()].median());
        let other = Some(&self.cosines[tone.other().index()]).filter(|cosines| !cosines.is_empty());
        let other = other.map_or(own, |cosines| cosines.median().into());
        let (mean, cosine_sigma) = (own.midpoint(other), f64::from(self.cosine_sigmas.median()));
        let alike = ALIKE_COSINES + cosine_sigma + 2.0 * f64::from(self.incoherent_shares.median());
        let cosine = mean + ((own - mean).abs() - alike).max(0.0).copysign(own - mean);
        let amplitude = (top * top - leak * leak * (1.0 - cosine * cosine)).max(0.0).sqrt() - leak * cosine;
        let sigma = DetectorSigma {
            common: FRAC_2_PI * powers.locked.sqrt() * LEAST_COMMON_SHARE.rss(cosine_sigma),
            own: FRAC_2_PI * powers.all.sqrt() * LEAST_OWN_SHARE.rss(COSINE_DIFFERENCE_SHARE * (own - other)),
            is_of_magnitude: true,
        };
        (amplitude.max(0.0), sigma)
    }
}
