//! Detects beacons in one periodogram, at a constant false-alarm rate (CFAR). It looks for a comb of three
//! lines, a carrier with a sideband one tone frequency away on each side, and compares each with the local
//! noise floor.
//!
//! The radio's DC spike or a mobile-phone mast may be far stronger than the beacon, but has no such pair of
//! sidebands. The score uses the weaker sideband, so it stays right when a spike sits on the carrier or on
//! the other sideband.

use std::cmp::Ordering;
use std::f32::consts::PI;
use std::ops::Range;

use prmg_dsp::{noise_floor, peak_offset};

use super::rates::Purpose;
use super::spread::KeyedPower;
use crate::signal::{TONE_TOLERANCE, Tone};

// The thresholds below are fitted, and are ratios of powers unless a unit is given. The tests
// `a_beacon_is_found_beside_real_gsm_that_is_far_stronger` and
// `a_faint_beacon_is_listed_wherever_rx_hears_it` bound them from both sides.

/// The noise floor is estimated over this many bins at a time, so that a busy part of the band does not mask
/// the rest.
const FLOOR_BINS: usize = 256;
/// Only a bin with more than this many times the floor's power is tried as a carrier.
const CARRIER_OVER_FLOOR: f32 = 5.0;
/// The accepted ratio of the carrier to the weaker sideband. Square pulses give (π/2)², which is 2.5, and a
/// DC spike on the carrier raises it.
const CARRIER_OVER_SIDEBAND: Range<f32> = 0.6..1e6;
/// The largest ratio of either sideband to the carrier. It is below 1 for any pulses; the rest is room for
/// noise and for the window's scalloping loss.
const MOST_LINE_OVER_CARRIER: f32 = 1.3;
/// A second harmonic may have this share of the weaker sideband's power, plus [`SECOND_OVER_FLOOR`] times the
/// floor. Pulses with the duty cycle d have the share cos²(πd).
const MOST_SECOND_SHARE: f32 = 0.7;
const SECOND_OVER_FLOOR: f32 = 8.0;
/// The analyser's limit for the same share. It passes duty cycles down to 10 %.
const MOST_ANALYSED_SECOND_SHARE: f32 = 0.92;
/// The analyser's relative tolerance of the tones. It covers a recording at 2.4 MS/s that is read as
/// 2.048 MS/s, or the other way round.
const ANALYSED_TONE_TOLERANCE: f64 = 0.18;
/// A candidate's score is the carrier plus twice the weaker sideband, over the floor. Among n bins it must
/// reach this plus ln(n), which noise does in one spectrum of a hundred. The ln(n) keeps that rate constant,
/// since a bin of noise exceeds x times its mean with the probability exp(-x).
const SCORE_OVER_FLOOR: f32 = 10.8;
/// At least this much of the score must come from the sidebands, so that an unmodulated carrier does not
/// pass.
const SIDEBAND_SCORE: f32 = 9.0;
/// A candidate is "clear" if its weaker sideband is this many times the floor, and "faint" otherwise. Real
/// GSM traffic gives dozens of false candidates in every spectrum, with sidebands up to 12 times its floor.
const CLEAR_PROMINENCE: f32 = 20.0;
/// Mains hum that frequency-modulates a carrier by ±300 Hz splits each line into many, up to this far from
/// the strongest. [`Comb::middle`] takes their centroid over this range.
const FM_REACH_HZ: f64 = 680.0;
/// The centroid is taken only if both sidebands are at least this many times the floor.
const FM_OVER_FLOOR: f32 = 10.0;
/// The centroid is not used if one line has more than this share of the power in that range.
const DOMINANT_SHARE: f64 = 0.65;
/// A beacon counts as coherent if its sidebands have this share of the power that its pulse height predicts
/// for them. With less, it is tracked as a spread beacon.
pub(super) const LINE_SHARE: f32 = 0.4;
/// The main lobe of the window reaches this many bins to each side of a line.
const MAIN_LOBE_BINS: f64 = 2.5;

/// A possible beacon.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub offset_hz: f64,
    /// The power of the weaker sideband.
    pub sideband_power: f32,
    /// The mean power of the two sidebands.
    pub mean_power: f32,
    /// The weaker sideband's power over the local noise floor.
    prominence: f32,
    /// It has no spectral lines, and was found by the tone in its instantaneous power.
    pub is_spread: bool,
}

impl Candidate {
    /// The candidate for `pulses` without spectral lines. It gets the sideband power that they would have if
    /// they were coherent: a sideband of square pulses has 1/π of their height.
    pub fn spread(pulses: KeyedPower) -> Self {
        let sideband_power = pulses.peak_power / (PI * PI);
        Self {
            offset_hz: pulses.mean_hz,
            sideband_power,
            mean_power: sideband_power,
            prominence: pulses.prominence,
            is_spread: true,
        }
    }

    /// Whether it stands further out of the floor than the false candidates of a busy band do.
    pub fn is_clear(&self) -> bool {
        self.prominence > CLEAR_PROMINENCE
    }

    /// Orders candidates, with the better one greater. Clear ones come first and are ranked by power. Faint
    /// ones are ranked by prominence, since chance lines in a GSM signal may be far stronger than a beacon's.
    pub fn compare(&self, other: &Self) -> Ordering {
        let merit = |candidate: &Self| {
            if candidate.is_clear() { candidate.sideband_power } else { candidate.prominence }
        };
        self.is_clear().cmp(&other.is_clear()).then(merit(self).total_cmp(&merit(other)))
    }
}

/// A candidate whose frequency is known only to the nearest bin. Refining it costs more than finding it, so
/// that is done lazily.
struct Hit {
    candidate: Candidate,
    bin: i64,
    /// The bins of its sidebands, and the noise around them.
    lines: [i64; 2],
    floor: f32,
}

/// The detector, on a power spectrum that has 0 Hz in its middle.
pub(super) struct Comb<'a> {
    pub power: &'a [f32],
    pub bin_hz: f64,
    /// Where the radio's DC spike is.
    pub spike_hz: f64,
    pub purpose: Purpose,
}

impl Comb<'_> {
    /// The candidates among the frequencies `wanted_hz`, best first.
    pub fn candidates(&self, wanted_hz: Range<f64>) -> impl Iterator<Item = Candidate> {
        let length = self.power.len();
        let index = |hz: f64| (hz / self.bin_hz + (length / 2) as f64).clamp(0.0, length as f64) as usize;
        let wanted = index(wanted_hz.start)..index(wanted_hz.end + self.bin_hz);
        let least_score = SCORE_OVER_FLOOR + (wanted.len().max(1) as f32).ln();
        let mut found = Vec::new();
        for start in wanted.clone().step_by(FLOOR_BINS) {
            let bins = start..wanted.end.min(start + FLOOR_BINS);
            let floor_start = ((bins.start + bins.end).saturating_sub(FLOOR_BINS) / 2)
                .min(length.saturating_sub(FLOOR_BINS));
            let floor_bins = &self.power[floor_start..length.min(floor_start + FLOOR_BINS)];
            let floor = noise_floor(&[floor_bins]);
            let threshold = CARRIER_OVER_FLOOR * floor;
            for (run, powers) in self.power[bins].chunks(16).enumerate() {
                if powers.iter().fold(false, |any, power| any | (*power > threshold)) {
                    let loud = (0..powers.len()).filter(|place| powers[*place] > threshold);
                    found.extend(
                        loud.filter_map(|place| {
                            self.hit((start + 16 * run + place) as i64, floor, least_score)
                        }),
                    );
                }
            }
        }
        found.sort_by(|a, b| b.candidate.compare(&a.candidate));
        found.into_iter().map(|Hit { candidate, bin, lines, floor }| {
            let middle = match lines.into_iter().any(|line| self.is_spike(line)) {
                true => self.interpolated_bin(bin),
                false => self.middle(lines, floor),
            };
            Candidate { offset_hz: self.hz(middle), ..candidate }
        })
    }

    fn most_second_share(&self) -> f32 {
        if self.purpose == Purpose::Rows { MOST_SECOND_SHARE } else { MOST_ANALYSED_SECOND_SHARE }
    }

    fn tone_tolerance(&self) -> f64 {
        if self.purpose == Purpose::Rows { TONE_TOLERANCE } else { ANALYSED_TONE_TOLERANCE }
    }

    /// Sidebands wrap around the ends of the spectrum, as they do in a sampled signal.
    fn at(&self, bin: i64) -> f32 {
        let length = self.power.len() as i64;
        self.power[if (0..length).contains(&bin) { bin } else { bin.rem_euclid(length) } as usize]
    }

    fn hz(&self, bin: f64) -> f64 {
        (bin - (self.power.len() / 2) as f64) * self.bin_hz
    }

    /// The strongest of the bins in which a line `apart_hz` from the bin `carrier` could fall, given the
    /// tones' tolerance.
    fn line(&self, carrier: i64, apart_hz: f64) -> i64 {
        let (middle, spread) =
            (apart_hz / self.bin_hz, self.tone_tolerance() * apart_hz.abs() / self.bin_hz + 0.5);
        // This rounds without a call to the C library.
        let [first, last] =
            [middle - spread, middle + spread].map(|bins| carrier + (bins + 0.5f64.copysign(bins)) as i64);
        // The bit patterns of non-negative floats sort as their values do, so one integer maximum finds both
        // the peak and its index.
        let rank = |(place, power): (u64, f32)| u64::from(power.to_bits()) << 32 | place;
        let strongest = match self.power.get(first as usize..=last as usize) {
            Some(powers) => (0..).zip(powers.iter().copied()).map(rank).fold(0, u64::max),
            None => (0..).zip((first..=last).map(|bin| self.at(bin))).map(rank).fold(0, u64::max),
        };
        first + i64::from(strongest as u32)
    }

    /// The fractional bin of the peak at `bin`, by parabolic interpolation of the logarithms.
    fn interpolated_bin(&self, bin: i64) -> f64 {
        let level = |bin: i64| f64::from(self.at(bin)).ln();
        bin as f64 + peak_offset(level(bin - 1), level(bin), level(bin + 1))
    }

    /// The carrier's fractional bin, which is midway between the two sidebands `lines`. If frequency
    /// modulation has split each sideband into many lines, it is corrected by the centroid of the pattern
    /// that both share.
    fn middle(&self, lines: [i64; 2], floor: f32) -> f64 {
        let shared = |shift: i64| self.at(lines[0] + shift).min(self.at(lines[1] + shift));
        let between = (self.interpolated_bin(lines[0]) + self.interpolated_bin(lines[1])) / 2.0;
        if shared(0) < FM_OVER_FLOOR * floor {
            return between;
        }
        let reach = (FM_REACH_HZ / self.bin_hz) as i64;
        let powers =
            (-reach..=reach).map(|shift| (shift as f64, f64::from((shared(shift) - 2.0 * floor).max(0.0))));
        let (mut total, mut moment, mut near) = (0.0, 0.0, 0.0);
        for (shift, power) in powers {
            (total, moment) = (total + power, moment + shift * power);
            near += if shift.abs() < MAIN_LOBE_BINS { power } else { 0.0 };
        }
        if near > DOMINANT_SHARE * total {
            between
        } else {
            (lines[0] + lines[1]) as f64 / 2.0 + moment / total
        }
    }

    fn is_spike(&self, bin: i64) -> bool {
        (self.hz(bin as f64) - self.spike_hz).abs() < MAIN_LOBE_BINS * self.bin_hz
    }

    /// Tests `bin` as a carrier, with the sidebands of either tone.
    fn hit(&self, bin: i64, floor: f32, least_score: f32) -> Option<Hit> {
        let carrier = self.at(bin);
        if (carrier < self.at(bin - 1) || carrier <= self.at(bin + 1)) && !self.is_spike(bin) {
            return None;
        }
        let pairs = Tone::BOTH.into_iter().filter_map(|tone| {
            let lines = [-1.0, 1.0].map(|side| self.line(bin, side * tone.hz()));
            let sideband_power = self.at(lines[0]).min(self.at(lines[1]));
            let score = (carrier / floor).min(least_score - SIDEBAND_SCORE) + 2.0 * sideband_power / floor;
            if score < least_score || !CARRIER_OVER_SIDEBAND.contains(&(carrier / sideband_power)) {
                return None;
            }
            // Reject a sideband that poses as a carrier, with the true carrier on one side of it and noise on
            // the other.
            if lines
                .iter()
                .any(|line| self.at(*line) > MOST_LINE_OVER_CARRIER * carrier && !self.is_spike(*line))
            {
                return None;
            }
            // A beacon's high harmonics are also spaced by the tone, but unlike true sidebands they do not
            // fall off from the first to the second.
            let second = [-2.0, 2.0].map(|side| self.line(bin, side * tone.hz()));
            let most_power = self.most_second_share() * sideband_power + SECOND_OVER_FLOOR * floor;
            if second.iter().any(|bin| self.at(*bin) > most_power && !self.is_spike(*bin)) {
                return None;
            }
            let candidate = Candidate {
                offset_hz: self.hz(bin as f64),
                sideband_power,
                mean_power: self.at(lines[0]).midpoint(self.at(lines[1])),
                prominence: sideband_power / floor,
                is_spread: false,
            };
            Some(Hit { candidate, bin, lines, floor })
        });
        pairs.max_by(|a, b| a.candidate.sideband_power.total_cmp(&b.candidate.sideband_power))
    }
}
