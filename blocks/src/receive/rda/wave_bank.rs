//! A bank of matched filters for a sine wave of ripple, which tells the frequencies that fit a frame.

use std::array;
use std::f64::consts::{PI, SQRT_2};
use std::sync::LazyLock;

use super::profile::{FRAME_BURSTS, Profile, Ripple, unit};
use crate::dsp::vectorized;
use crate::receive::estimator::PROFILE_POINTS;

/// A frequency is given as the angle through which the wave turns from a burst's middle to its end. The
/// bank reaches from 6 Hz to the 370 Hz that a profile can hold.
const LEAST_RAD: f64 = 0.4;
const FREQUENCIES: usize = 165;
/// So many reach up to 33 Hz. There the error changes fast with the frequency, and one burst is too short to
/// tell that well. So the steps are fine, and the wave must also fit from one frame to the next.
const SLOW: usize = 63;
const STEPS_RAD: [f64; 2] = [0.05, 0.35];
/// The amplitude's window of 32.1 ms, over the 34 ms to which the framer cuts a burst.
const WINDOW_BURSTS: f64 = 0.944;
/// The filters' outputs are averaged over about this many frames.
const MEMORY_FRAMES: f64 = 12.0;
/// A frequency is plausible if its chi-square exceeds the best one's by less than this: 3.5 standard deviations.
const PLAUSIBLE_MISFIT: f64 = 12.0;

/// A value for each frequency, and zeros up to a whole number of vectors.
type PerFrequency = [f32; FREQUENCIES.next_multiple_of(16)];

/// The matched filters of one frequency.
pub(super) struct Filters {
    pub angle_rad: f64,
    /// A cosine less its mean, and a sine; both of length 1.
    pub even: Profile,
    odd: Profile,
    /// The errors that go with `even` in RDA's ripple, and with `odd` in the sides' difference.
    pub errors: [f64; 2],
    /// For a slow wave: how much of `even` and of `odd` a cosine and a sine about the instant between two
    /// frames have in the later frame. Each pair has the length 1/√2.
    pub across_frames: Option<[[f64; 2]; 2]>,
}

pub(super) static BANK: LazyLock<Vec<Filters>> = LazyLock::new(|| {
    let angle_rad = |index: usize| {
        LEAST_RAD + STEPS_RAD[0] * index.min(SLOW) as f64 + STEPS_RAD[1] * index.saturating_sub(SLOW) as f64
    };
    (0..FREQUENCIES).map(|index| Filters::new(angle_rad(index), index < SLOW)).collect()
});

impl Filters {
    fn new(angle_rad: f64, is_slow: bool) -> Self {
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
            across_frames: is_slow.then_some(across_frames),
        }
    }

    /// The weights that give `share` of the wave's error.
    pub fn error(&self, share: f64) -> Ripple {
        let [of_even, of_odd] = self.errors.map(|error| share * error);
        Ripple {
            rda: self.even.map(|weight| of_even * weight),
            side_difference: self.odd.map(|weight| of_odd * weight),
        }
    }
}

/// The bank with its frequencies side by side, so that a frame passes all filters at once.
struct SideBySide {
    /// The even and the odd filters, over the first half of a burst. The second half mirrors it.
    taps: [[PerFrequency; PROFILE_POINTS / 2]; 2],
    across_frames: [[[f32; SLOW]; 2]; 2],
}

static SIDE_BY_SIDE: LazyLock<SideBySide> = LazyLock::new(|| {
    let tap =
        |filters: &Filters, parity: usize, point: usize| [filters.even, filters.odd][parity][point] as f32;
    let row =
        |parity, point| array::from_fn(|index| BANK.get(index).map_or(0.0, |it| tap(it, parity, point)));
    let across = |wave: usize, parity: usize| {
        array::from_fn(|index| BANK[index].across_frames.unwrap_or_default()[wave][parity] as f32)
    };
    SideBySide {
        taps: [0, 1].map(|parity| array::from_fn(|point| row(parity, point))),
        across_frames: [0, 1].map(|wave| [0, 1].map(|parity| across(wave, parity))),
    }
});

/// What the filters give for one frame's ripple, as if that had a power of 1.
#[derive(Debug)]
pub(super) struct Outputs {
    /// For RDA's ripple and for the sides' difference: the even and the odd filters.
    parts: [[PerFrequency; 2]; 2],
    power: f64,
}

impl Outputs {
    pub fn of(ripple: &Ripple) -> Self {
        let power = ripple.dot(ripple) + f64::MIN_POSITIVE;
        let (scale, taps) = (power.sqrt().recip(), &SIDE_BY_SIDE.taps);
        let filtered = |profile: &Profile, parity: usize| {
            vectorized(
                #[inline(always)]
                || {
                    let mut sums: PerFrequency = [0.0; _];
                    for (point, taps) in taps[parity].iter().enumerate() {
                        let mirror = [1.0, -1.0][parity] * profile[PROFILE_POINTS - 1 - point];
                        let value = ((profile[point] + mirror) * scale) as f32;
                        sums.iter_mut().zip(taps).for_each(|(sum, tap)| *sum += value * tap);
                    }
                    sums
                },
            )
        };
        let parts = [&ripple.rda, &ripple.side_difference].map(|it| [filtered(it, 0), filtered(it, 1)]);
        Self { parts, power }
    }
}

/// For each frequency of the bank, the share of the ripple's power that a sine wave explains.
#[derive(Debug)]
pub(super) struct Shares {
    /// In one frame.
    alone: [f32; FREQUENCIES],
    /// In two frames together, for the slow frequencies.
    together: [f32; SLOW],
    /// How many frames these are averaged over.
    frames: f64,
}

impl Default for Shares {
    fn default() -> Self {
        Self { alone: [0.0; _], together: [0.0; _], frames: 0.0 }
    }
}

impl Shares {
    pub fn of(new: &Outputs, last: Option<&Outputs>) -> Self {
        let mut shares = Self { frames: 1.0, ..Self::default() };
        for parts in new.parts.as_flattened() {
            shares.alone.iter_mut().zip(parts).for_each(|(share, part)| *share += part * part);
        }
        let Some(old) = last else {
            shares.together.copy_from_slice(&shares.alone[..SLOW]);
            return shares;
        };
        let [of_new, of_old] = [new, old].map(|it| (it.power / (new.power + old.power)).sqrt() as f32);
        let [cosine, sine] = &SIDE_BY_SIDE.across_frames;
        for (new, old) in new.parts.iter().zip(&old.parts) {
            for (index, share) in shares.together.iter_mut().enumerate() {
                let (new_even, new_odd) = (of_new * new[0][index], of_new * new[1][index]);
                let (old_even, old_odd) = (of_old * old[0][index], of_old * old[1][index]);
                *share += (cosine[0][index] * (new_even + old_even) + cosine[1][index] * (new_odd - old_odd))
                    .powi(2)
                    + (sine[0][index] * (new_even - old_even) + sine[1][index] * (new_odd + old_odd)).powi(2);
            }
        }
        shares
    }

    /// Each frame has one vote, however deep its ripple, so that damage does not linger.
    pub fn average_in(&mut self, new: &Shares) {
        self.frames = (self.frames + 1.0).min(MEMORY_FRAMES);
        let weight = self.frames.recip() as f32;
        for (means, shares) in [(&mut self.alone[..], &new.alone[..]), (&mut self.together, &new.together)] {
            means.iter_mut().zip(shares).for_each(|(mean, share)| *mean += (share - *mean) * weight);
        }
    }

    /// The places in the bank of the lowest and the highest frequency that fit nearly as well as the best.
    /// Noise fits every frequency.
    pub fn plausible(&self) -> [usize; 2] {
        let Self { alone, together, frames } = self;
        let bests = [best(alone), best(together)];
        // What the best wave leaves is noise, of which each degree of freedom has this much.
        let noise_share = (1.0 - bests[0]).max(0.0) / (2 * PROFILE_POINTS - 6) as f64 / frames;
        let [least_alone, least_together] = bests.map(|best| (best - PLAUSIBLE_MISFIT * noise_share) as f32);
        let fits = |index: &usize| {
            together.get(*index).map_or(alone[*index] >= least_alone, |share| *share >= least_together)
        };
        let first = if best(&alone[..SLOW]) >= least_alone.into() { 0 } else { SLOW };
        let mut plausible = (first..FREQUENCIES).filter(fits);
        let lowest = plausible.next().unwrap_or(0);
        [lowest, plausible.next_back().unwrap_or(lowest)]
    }

    /// How much worse one slow wave fits two frames than any wave fits one, as a share of the amplitude. It is
    /// large where two slow waves meet.
    pub fn misfit(&self) -> f64 {
        (1.0 - best(&self.together) / best(&self.alone)).max(0.0).sqrt()
    }
}

fn best(shares: &[f32]) -> f64 {
    // Shares are never negative, so their bits sort as they do, and whole numbers vectorize.
    let bits = vectorized(
        #[inline(always)]
        || shares.iter().fold(0, |best, share| share.to_bits().cast_signed().max(best)),
    );
    f32::from_bits(bits.cast_unsigned()).into()
}
