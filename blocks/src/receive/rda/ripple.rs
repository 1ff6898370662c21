//! Cancels the strongest sine wave of ripple, whose frequency a bank of matched filters tells.
//!
//! A rotor, a propeller, hum or an echo swings the amplitudes as a sine wave. Its mean over a burst
//! is an error, which is largest near the frame rate. But the wave also shows inside the bursts.
//! Once its frequency is known, the part that is even about the burst's middle tells that mean.

use std::f64::consts::PI;

use super::frame::Frame;
use super::profile::{BEND, FRAME_BURSTS, Ripple};
use super::wave_bank::{BANK, Outputs, Shares};
use crate::dsp::{History, dot};

/// The frequency has moved if one frame's differs by this ratio, which changes the error by a third.
const MOVED_RATIO: f64 = 1.1;
/// The logarithm of a deep wave has a second harmonic, which would be mistaken for the wave. So the cancelling
/// fades out around this root mean square of a burst's ripple.
const DEEP_RIPPLE: f64 = 0.13;
/// It also fades out around this misfit, where two slow waves meet and neither frequency is known.
const MIXED_MISFIT: f64 = 0.4;
/// The cancelling is taken to remove this much of the error. This, the two above and the shares below are
/// fitted to `steady_conditions_are_read_within_their_uncertainty`.
const CANCELLED_SHARE: f64 = 0.92;
/// So much of a wave's bend may be another wave's: always, and for each unit of misfit.
const UNCERTAIN_SHARES: [f64; 2] = [0.06, 0.55];
/// What the wave does not explain is taken for a swing at the frame rate, where a parabola that is this high
/// at the burst's ends goes with a mean of 1.
const FRAME_RATE_BEND: f64 = -0.69;

/// Weights on a frame's ripple, which estimate an error in points.
#[derive(Debug, Default)]
pub(super) struct Canceller {
    /// Gives the error that there may be.
    pub whole: Ripple,
    /// Gives the error that is taken out.
    pub cancelled: Ripple,
    /// Gives the error that may be left in.
    pub left: Ripple,
    /// About how much of the whole that is.
    pub left_share: f64,
    /// The wave may be as slow as the frame rate, where its error is about as large as its ripple.
    pub may_be_slow: bool,
    /// See [`Shares::misfit`].
    pub misfit: f64,
}

#[derive(Debug, Default)]
pub(super) struct RippleTracker {
    shares: Shares,
    last: Option<Outputs>,
    depths: History<31>,
}

impl RippleTracker {
    /// Gives the canceller for this frame.
    pub fn learn(&mut self, frame: &Frame) -> Canceller {
        self.depths.push(frame.ripple_depth() as f32);
        let outputs = Outputs::of(&frame.ripple);
        let latest = Shares::of(&outputs, self.last.as_ref());
        self.last = Some(outputs);
        self.shares.average_in(&latest);
        let ([lowest, highest], [own_lowest, own_highest]) = (self.shares.plausible(), latest.plausible());
        // An echo's beat changes faster than the average follows. Then the wave may be anywhere between.
        let is_above = |a: usize, b: usize| BANK[a].angle_rad > MOVED_RATIO * BANK[b].angle_rad;
        let has_moved = is_above(own_lowest, highest) || is_above(lowest, own_highest);
        self.canceller(if has_moved {
            [lowest.min(own_lowest), highest.max(own_highest)]
        } else {
            [lowest, highest]
        })
    }

    /// The error falls as the frequency rises. So the wave is cancelled as if it had the highest frequency that
    /// fits, and what it would do at the lowest is left in the uncertainty.
    fn canceller(&self, span: [usize; 2]) -> Canceller {
        let [lowest, highest] = span.map(|index| &BANK[index]);
        let any_misfit = self.shares.misfit();
        let misfit = lowest.across_frames.map_or(0.0, |_| any_misfit);
        let fade = |ratio: f64| 1.0 / (1.0 + ratio.powi(4));
        let shallow = fade(f64::from(self.depths.median()) / DEEP_RIPPLE);
        let share = shallow * fade(misfit / MIXED_MISFIT);
        // A deep wave's harmonic also makes it seem faster than it is, so its error then counts twice.
        let (mut whole, cancelled) = (lowest.error(2.0 - shallow), highest.error(share));
        // Two slow waves look like one in a single burst, so a part of the wave's own bend is uncertain too.
        let uncertain = UNCERTAIN_SHARES[0] + UNCERTAIN_SHARES[1] * misfit;
        let bend_of_wave = (1.0 - shallow * uncertain) * dot(&*BEND, &lowest.even);
        for ((weight, bend), even) in whole.rda.iter_mut().zip(*BEND).zip(lowest.even) {
            *weight += (bend - bend_of_wave * even) / FRAME_RATE_BEND;
        }
        let gain = share * highest.errors[0] / lowest.errors[0];
        Canceller {
            left: whole.less(CANCELLED_SHARE, &cancelled),
            whole,
            cancelled,
            left_share: 1.0 - gain.clamp(0.0, 1.0),
            misfit: any_misfit,
            may_be_slow: lowest.angle_rad < MOVED_RATIO * PI / FRAME_BURSTS,
        }
    }
}
