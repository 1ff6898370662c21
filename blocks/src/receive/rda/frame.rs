//! One frame: a burst of 1300 Hz, the two of 2100 Hz that give that tone's amplitude at the same
//! instant by linear interpolation, and what errors in them do to RDA.

use prmg_core::updated;
use prmg_dsp::RootSumSquare;

use crate::receive::burst_phase::{Keying, lead_deg};
use crate::receive::estimator::Measurement;
use crate::signal::{TONE_TOLERANCE, Tone};
use crate::{Reading, Reason};

/// The sum of the two amplitudes, in standard deviations of one, from which a beacon is heard; and from
/// which it is read. The second is about 33.5 dB-Hz, where a reading scatters by some 11 points.
const HEARD_SIGMAS: f64 = 6.0;
const READ_SIGMAS: f64 = 11.0;
/// Below this, about 41 dB-Hz, noise can hide that a frame is no beacon's.
const SURE_SIGMAS: f64 = 26.0;
/// The filters' ringing and the arithmetic's rounding stay this far below the strongest burst nearby.
const ROUNDING_SHARE: f64 = 3e-5;
/// A burst that is weaker than this share of the other may hold only that one's ringing.
const LEAST_PHASED_SHARE: f64 = 1e-3;
/// A frame may be no beacon's at all if what does not belong in it exceeds this share of the stronger tone.
const MOST_SPURIOUS_SHARE: f64 = 0.15;
/// Nor is it one if a carrier of this share stays on between the bursts, which is an on/off ratio of 8 dB.
const MOST_LEAK_SHARE: f64 = 0.6;
/// A tone has dropped out if it changes by this share of the stronger tone, and by this many times its noise.
const DROPOUT_SHARE: f64 = 0.9;
const DROPOUT_SIGMAS: f64 = 7.0;

/// Pairs are ordered as [`Tone::BOTH`] is: 2100 Hz, then 1300 Hz.
#[derive(Debug)]
pub(super) struct Frame {
    pub sides: [Measurement; 2],
    pub middle: Measurement,
    /// The 1300 Hz bursts before and after, where they are sound.
    pub outer: [Option<Measurement>; 2],
    /// The sides both lie before the middle, as in the last frame of an input.
    pub is_extrapolated: bool,
    /// At the middle's instant.
    pub amplitudes: [f64; 2],
    /// The points by which RDA moves for a unit of error in each amplitude: its partial derivatives.
    pub sensitivities: [f64; 2],
}

impl Frame {
    pub fn new(
        sides: [Measurement; 2],
        middle: Measurement,
        outer: [Option<Measurement>; 2],
        is_extrapolated: bool,
    ) -> Self {
        let mut frame =
            Self { sides, middle, outer, is_extrapolated, amplitudes: [0.0; 2], sensitivities: [0.0; 2] };
        let (at_2100, at_1300) = (frame.side_amplitude(), middle.amplitude);
        frame.amplitudes = [at_2100, at_1300];
        frame.sensitivities = [-at_1300, at_2100].map(|other| 200.0 * other / (at_1300 + at_2100).powi(2));
        frame
    }

    /// Whether a burst shows by itself that a beacon is there.
    pub fn hears(burst: &Measurement) -> bool {
        burst.amplitude > HEARD_SIGMAS * burst.noise_sigma
    }

    /// The weights of the two sides in the interpolation.
    pub fn weights(&self) -> [f64; 2] {
        if self.is_extrapolated { [-0.5, 1.5] } else { [0.5, 0.5] }
    }

    /// Levels fade in decibels, and are interpolated so unless they are too faint to have a logarithm.
    fn is_geometric(&self) -> bool {
        self.sides.iter().all(Self::hears)
    }

    fn side_amplitude(&self) -> f64 {
        let pairs = self.sides.iter().zip(self.weights());
        if !self.is_geometric() {
            return pairs.map(|(side, weight)| weight * side.amplitude).sum::<f64>().max(0.0);
        }
        // Noise lowers the mean of aʷ by the share w·(1 - w)·σ²/2a², which is put back.
        let power = |(side, weight): (&Measurement, f64)| {
            side.amplitude.powf(weight)
                * (1.0 + weight * (1.0 - weight) * (side.noise_sigma / side.amplitude).powi(2) / 2.0)
        };
        pairs.map(power).product()
    }

    /// A burst of each tone.
    pub fn bursts(&self) -> [&Measurement; 2] {
        [&self.sides[1], &self.middle]
    }

    pub fn stronger_amplitude(&self) -> f64 {
        self.amplitudes[0].max(self.amplitudes[1])
    }

    /// The points by which RDA moves for a relative error of 1 in either amplitude: 50·(1 - r²).
    pub fn points_per_ratio(&self) -> f64 {
        self.sensitivities[1] * self.amplitudes[1]
    }

    /// What independent errors of these sizes in the two amplitudes do to RDA.
    pub fn points(&self, errors: [f64; 2]) -> f64 {
        (self.sensitivities[0] * errors[0]).rss(self.sensitivities[1] * errors[1])
    }

    /// The standard deviation of RDA from noise.
    pub fn noise_points(&self) -> f64 {
        let [first, second] = self.weights();
        let of_sides = (first * self.sides[0].noise_sigma).rss(second * self.sides[1].noise_sigma);
        self.points([of_sides, self.middle.noise_sigma])
    }

    /// Whether the beacon may have come on or gone off within the frame, which would look like one tone alone.
    /// RDA is then at full scale, and no longer sensitive to the step in the other tone.
    pub fn may_be_dropout(&self) -> bool {
        let steps_1300 =
            self.outer.iter().flatten().map(|outer| (outer.amplitude - self.middle.amplitude).abs());
        let Some(step_1300) = steps_1300.reduce(f64::min) else { return true };
        let steps = [(self.sides[1].amplitude - self.sides[0].amplitude).abs(), step_1300];
        steps.into_iter().zip(self.bursts()).any(|(step, burst)| {
            step > (DROPOUT_SHARE * self.stronger_amplitude()).max(DROPOUT_SIGMAS * burst.noise_sigma)
                && self.amplitudes[burst.tone.other().index()] < 0.1 * step + 4.0 * burst.noise_sigma
        })
    }

    fn noise_sigma(&self) -> f64 {
        self.middle.noise_sigma.midpoint(self.sides[1].noise_sigma)
    }

    /// Whether the frame is too faint to be believed by itself.
    pub fn is_faint(&self) -> bool {
        self.amplitudes[0] + self.amplitudes[1] < SURE_SIGMAS * self.noise_sigma()
    }

    /// Why this frame cannot be read, whatever the frames around it are. `power` is that of its samples.
    pub fn fault(&self, power: f64) -> Option<Reason> {
        let sigmas =
            (self.amplitudes[0] + self.amplitudes[1]) / self.noise_sigma().max(ROUNDING_SHARE * power.sqrt());
        let matters = |amplitude: f64| amplitude > MOST_SPURIOUS_SHARE * self.stronger_amplitude();
        let is_off = |burst: &Measurement| {
            burst.tone_hz.is_some_and(|hz| (hz / burst.tone.hz() - 1.0).abs() > TONE_TOLERANCE)
                && matters(burst.amplitude)
        };
        let mut bursts = self.sides.iter().chain([&self.middle]);
        // A faint magnitude hides too much to tell a beacon from other pulses.
        let is_of_magnitude = bursts.clone().any(|burst| burst.detector_sigma.is_of_magnitude);
        if sigmas.is_nan() || sigmas < HEARD_SIGMAS {
            Some(Reason::NoFrames)
        } else if sigmas < READ_SIGMAS || (is_of_magnitude && sigmas < SURE_SIGMAS) {
            Some(Reason::Noise)
        } else if bursts.clone().any(is_off) {
            Some(Reason::WrongTone)
        } else {
            bursts
                .any(|burst| {
                    matters(burst.spurious) || burst.leak > MOST_LEAK_SHARE * self.stronger_amplitude()
                })
                .then_some(Reason::NotPulses)
        }
    }

    /// How far the 1300 Hz carrier leads. A burst without its tone has no phase, whatever carrier leaks into it.
    pub fn burst_phase_deg(&self, imbalance_1300: f64) -> Option<f64> {
        let [first, second, middle] = [&self.sides[0], &self.sides[1], &self.middle].map(|burst| {
            let sounds =
                Self::hears(burst) && burst.amplitude > LEAST_PHASED_SHARE * self.stronger_amplitude();
            burst.carrier_phase.filter(|_| sounds)
        });
        let keying = Tone::BOTH.map(|tone| Keying::per_radian(tone.hz(), 0.5));
        lead_deg([first?, second?], middle?, Keying::lead_deg(keying, imbalance_1300))
    }

    /// The mean height of the pulses over a carrier that stays on between them, in decibels, if there is one.
    pub fn on_off_ratio_db(&self) -> Option<f64> {
        let height = self.middle.height.midpoint(self.sides[1].height);
        (self.middle.leak > 0.0).then(|| 20.0 * (height / self.middle.leak).log10())
    }

    /// A row with the levels and the frequencies, but no state, time or RDA.
    pub fn levels(&self) -> Reading {
        let ([first, second], middle) = (&self.sides, &self.middle);
        let height_2100 = self.amplitudes[0] * (first.height + second.height)
            / (first.amplitude + second.amplitude).max(f64::MIN_POSITIVE);
        // An absent tone is given the level of the noise that it would have to exceed.
        let level_dbfs =
            |height: f64, burst: &Measurement| 20.0 * height.max(burst.noise_sigma).max(1e-12).log10();
        let carrier_power = middle.height.midpoint(height_2100).powi(2);
        let noise_density = middle.noise_density.midpoint(second.noise_density);

        let bursts = [(first, 0.5), (middle, 1.0), (second, 0.5)];
        let weighted_mean = |value: &dyn Fn(&Measurement) -> Option<f64>| {
            let pairs = bursts
                .iter()
                .filter_map(|(burst, share)| Some((value(burst)?, share * burst.amplitude.powi(2))));
            let (sum, total) = pairs
                .fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
            (total > 0.0).then(|| sum / total)
        };
        updated!(Reading {
            level_1300_dbfs: Some(level_dbfs(middle.height, middle)),
            level_2100_dbfs: Some(level_dbfs(height_2100, second)),
            cn0_dbhz: Some(10.0 * (carrier_power / noise_density).min(1e18).log10()),
            carrier_offset_hz: weighted_mean(&|burst| burst.carrier_offset_hz),
            tone_1300_hz: middle.tone_hz,
            tone_2100_hz: weighted_mean(&|burst| burst.tone_hz.filter(|_| burst.tone == Tone::Hz2100)),
            frame_hz: Some(second.frame_hz),
            ..Reading::default()
        })
    }
}
