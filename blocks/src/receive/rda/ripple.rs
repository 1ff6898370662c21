//! Cancels the strongest sine wave of ripple: a bank of matched filters, averaged over frames.
//!
//! A rotor, a propeller, hum or an echo swings the amplitudes as a sine wave. Its mean over a burst
//! is an error, which is largest near the frame rate. But the wave also shows inside the bursts.
//! Once its frequency is known, the part that is even about the burst's middle tells that mean.

use std::f64::consts::{PI, SQRT_2};
use std::sync::LazyLock;

use super::frame::Frame;
use super::profile::{BEND, FRAME_BURSTS, Profile, Ripple, dot, unit};
use crate::dsp::History;
use crate::receive::estimator::PROFILE_POINTS;

/// A frequency is given as the angle through which the wave turns from a burst's middle to its end. The
/// bank reaches from 6 Hz to the 370 Hz that a profile can hold.
const ANGLES_RAD: std::ops::Range<f64> = 0.4..39.0;
/// Below this, which is 33 Hz, the error changes fast with the frequency, and one burst is too short to tell
/// that well. There the steps are fine, and the wave must also fit from one frame to the next.
const SLOW_RAD: f64 = 3.5;
const STEPS_RAD: [f64; 2] = [0.05, 0.35];
/// The amplitude's window of 32.1 ms, over the 34 ms to which the framer cuts a burst.
const WINDOW_BURSTS: f64 = 0.944;
/// The filters' outputs are averaged over about this many frames.
const MEMORY_FRAMES: f64 = 12.0;
/// The frequency has moved if one frame's differs by this ratio, which changes the error by a third.
const MOVED_RATIO: f64 = 1.1;
/// A frequency is plausible if its chi-square exceeds the best one's by less than this: 3.5 standard deviations.
const PLAUSIBLE_MISFIT: f64 = 12.0;
/// The logarithm of a deep wave has a second harmonic, which would be mistaken for the wave. So the cancelling
/// fades out around this root mean square of a burst's ripple.
const DEEP_RIPPLE: f64 = 0.13;
/// It also fades out around this misfit, where two slow waves meet and neither frequency is known.
const MIXED_MISFIT: f64 = 0.4;
/// The cancelling is taken to remove this much of the error. This, the two above and the shares below are
/// fitted to `steady_conditions_are_read_within_their_uncertainty`.
const CANCELLED_SHARE: f64 = 0.92;
/// So much of a wave's bend may be another wave's: always, and for each unit of misfit.
const DOUBTED_SHARES: [f64; 2] = [0.06, 0.55];
/// What the wave does not explain is taken for a swing at the frame rate, where a parabola that is this high
/// at the burst's ends goes with a mean of 1.
const FRAME_RATE_BEND: f64 = -0.69;

/// The matched filters of one frequency.
struct Filters {
    angle_rad: f64,
    /// A cosine less its mean, and a sine; both of length 1.
    even: Profile,
    odd: Profile,
    /// The errors that go with `even` in RDA's ripple, and with `odd` in the sides' difference.
    errors: [f64; 2],
    /// For a slow wave: how much of `even` and of `odd` a cosine and a sine about the instant between two
    /// frames have in the later frame. Each pair has the length 1/√2.
    across_frames: Option<[[f64; 2]; 2]>,
}

static BANK: LazyLock<Vec<Filters>> = LazyLock::new(|| {
    let next = |angle: &f64| Some(angle + STEPS_RAD[usize::from(*angle > SLOW_RAD)]);
    let angles = std::iter::successors(Some(ANGLES_RAD.start), next);
    angles.take_while(|angle| ANGLES_RAD.contains(angle)).map(Filters::new).collect()
});

impl Filters {
    fn new(angle_rad: f64) -> Self {
        let sinc = |x: f64| x.sin() / x;
        let (even, even_length) = unit(|place| (angle_rad * place).cos());
        let (odd, odd_length) = unit(|place| (angle_rad * place).sin());
        let smoothing = sinc(angle_rad / (PROFILE_POINTS + 1) as f64).powi(2);
        // A row stands for its whole frame, so the part of a slow wave that is in the frame's mean is no error.
        let half_frame_rad = FRAME_BURSTS * angle_rad;
        let (sin, cos) = half_frame_rad.sin_cos();
        let (in_frame, interpolation) = if half_frame_rad < PI {
            (sin / half_frame_rad, (1.0 - cos) / half_frame_rad)
        } else {
            (0.0, 0.0)
        };
        let errors = [(sinc(WINDOW_BURSTS * angle_rad) - in_frame) / even_length, interpolation / odd_length];
        let parts = [[cos * even_length, -sin * odd_length], [sin * even_length, cos * odd_length]];
        let across_frames =
            parts.map(|[even, odd]| [even, odd].map(|part| part / (SQRT_2 * even.hypot(odd))));
        Self {
            angle_rad,
            even,
            odd,
            errors: errors.map(|error| error / smoothing),
            across_frames: (angle_rad <= SLOW_RAD).then_some(across_frames),
        }
    }

    fn parts(&self, ripple: &Ripple) -> [[f64; 2]; 2] {
        [&ripple.rda, &ripple.side_difference]
            .map(|profile| [dot(&self.even, profile), dot(&self.odd, profile)])
    }

    /// The weights that give `share` of the wave's error.
    fn error(&self, share: f64) -> Ripple {
        let [of_even, of_odd] = self.errors.map(|error| share * error);
        Ripple {
            rda: self.even.map(|weight| of_even * weight),
            side_difference: self.odd.map(|weight| of_odd * weight),
        }
    }
}

/// Weights on a frame's ripple, which estimate an error in points.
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
}

/// For each frequency of the bank, the share of the ripple's power that a sine wave explains.
#[derive(Debug, Default)]
struct Shares {
    /// In one frame.
    alone: Vec<f64>,
    /// In two frames together, for the slow frequencies.
    together: Vec<f64>,
    /// How many frames these are averaged over.
    frames: f64,
}

impl Shares {
    fn of(ripple: &Ripple, last: Option<&Ripple>) -> Self {
        let power = ripple.dot(ripple) + f64::MIN_POSITIVE;
        let mut shares = Self { frames: 1.0, ..Self::default() };
        for filters in BANK.iter() {
            let parts = filters.parts(ripple);
            let alone = parts.as_flattened().iter().map(|part| part * part).sum::<f64>() / power;
            shares.alone.push(alone);
            let Some([cosine, sine]) = filters.across_frames else { continue };
            let explained = |(old, new): ([f64; 2], [f64; 2])| {
                (cosine[0] * (new[0] + old[0]) + cosine[1] * (new[1] - old[1])).powi(2)
                    + (sine[0] * (new[0] - old[0]) + sine[1] * (new[1] + old[1])).powi(2)
            };
            shares.together.push(last.map_or(alone, |last| {
                filters.parts(last).into_iter().zip(parts).map(explained).sum::<f64>()
                    / (power + last.dot(last))
            }));
        }
        shares
    }

    /// Each frame has one vote, however deep its ripple, so that damage does not linger.
    fn average_in(&mut self, new: &Shares) {
        self.frames = (self.frames + 1.0).min(MEMORY_FRAMES);
        for (means, shares) in [(&mut self.alone, &new.alone), (&mut self.together, &new.together)] {
            means.resize(shares.len(), 0.0);
            means.iter_mut().zip(shares).for_each(|(mean, share)| *mean += (share - *mean) / self.frames);
        }
    }

    /// The places in the bank of the lowest and the highest frequency that fit nearly as well as the best.
    /// Noise fits every frequency.
    fn plausible(&self) -> [usize; 2] {
        let Self { alone, together, frames } = self;
        // What the best wave leaves is noise, of which each degree of freedom has this much.
        let noise_share = (1.0 - best(alone)).max(0.0) / (2 * PROFILE_POINTS - 6) as f64 / frames;
        let [least_alone, least_together] =
            [alone, together].map(|shares| best(shares) - PLAUSIBLE_MISFIT * noise_share);
        let fits = |index: &usize| {
            together.get(*index).map_or(alone[*index] >= least_alone, |share| *share >= least_together)
        };
        let first = if best(&alone[..together.len()]) >= least_alone { 0 } else { together.len() };
        let mut plausible = (first..alone.len()).filter(fits);
        let lowest = plausible.next().unwrap_or(0);
        [lowest, plausible.next_back().unwrap_or(lowest)]
    }
}

#[derive(Debug, Default)]
pub(super) struct RippleTracker {
    shares: Shares,
    last: Option<Ripple>,
    /// The places in the bank between which the wave's frequency lies.
    span: [usize; 2],
    depths: History<31>,
}

impl RippleTracker {
    pub fn learn(&mut self, frame: &Frame) {
        self.depths.push(frame.ripple_depth() as f32);
        let latest = Shares::of(&frame.ripple, self.last.replace(frame.ripple).as_ref());
        self.shares.average_in(&latest);
        let ([lowest, highest], [own_lowest, own_highest]) = (self.shares.plausible(), latest.plausible());
        // An echo's beat changes faster than the average follows. Then the wave may be anywhere between.
        let is_above = |a: usize, b: usize| BANK[a].angle_rad > MOVED_RATIO * BANK[b].angle_rad;
        let has_moved = is_above(own_lowest, highest) || is_above(lowest, own_highest);
        self.span =
            if has_moved { [lowest.min(own_lowest), highest.max(own_highest)] } else { [lowest, highest] };
    }

    /// How much worse one slow wave fits two frames than any wave fits one, as a share of the amplitude. It is
    /// large where two slow waves meet.
    pub fn misfit(&self) -> f64 {
        (1.0 - best(&self.shares.together) / best(&self.shares.alone)).max(0.0).sqrt()
    }

    /// The error falls as the frequency rises. So the wave is cancelled as if it had the highest frequency that
    /// fits, and what it would do at the lowest is left in the uncertainty.
    pub fn canceller(&self) -> Canceller {
        let [lowest, highest] = self.span.map(|index| &BANK[index]);
        let misfit = lowest.across_frames.map_or(0.0, |_| self.misfit());
        let fade = |ratio: f64| 1.0 / (1.0 + ratio.powi(4));
        let shallow = fade(f64::from(self.depths.median()) / DEEP_RIPPLE);
        let share = shallow * fade(misfit / MIXED_MISFIT);
        // A deep wave's harmonic also makes it seem faster than it is, so its error then counts twice.
        let (mut whole, cancelled) = (lowest.error(2.0 - shallow), highest.error(share));
        // Two slow waves look like one in a single burst, so a part of the wave's own bend is in doubt too.
        let doubted = DOUBTED_SHARES[0] + DOUBTED_SHARES[1] * misfit;
        let bend_of_wave = (1.0 - shallow * doubted) * dot(&BEND, &lowest.even);
        for ((weight, bend), even) in whole.rda.iter_mut().zip(*BEND).zip(lowest.even) {
            *weight += (bend - bend_of_wave * even) / FRAME_RATE_BEND;
        }
        let gain = share * highest.errors[0] / lowest.errors[0];
        Canceller {
            left: whole.less(CANCELLED_SHARE, &cancelled),
            whole,
            cancelled,
            left_share: 1.0 - gain.clamp(0.0, 1.0),
            may_be_slow: lowest.angle_rad < MOVED_RATIO * PI / FRAME_BURSTS,
        }
    }
}

fn best(shares: &[f64]) -> f64 {
    shares.iter().copied().fold(0.0, f64::max)
}
