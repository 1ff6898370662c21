//! Spectral search: takes periodograms of the input while there is no beacon, and keeps the samples that
//! it looked at. A narrow range in a wide input is cut out first (zoom FFT).
//!
//! A transform costs ten times what following a beacon does, per sample. So a wide input is searched
//! without a pause only at first, and then in short looks an odd number of half frames apart, which
//! meet the two tones in turn.

use std::collections::VecDeque;

use num_complex::Complex32;
use prmg_dsp::{BandPass, Oscillator, Spectrum, fft_length_near, silence_damage};

use super::comb::{Candidate, Comb, LINE_SHARE};
use super::rates::RatePlan;
use super::spread::PulseFinder;
use crate::receive::band_plan::nearest_channel;
use crate::signal::{FRAME_S, SEARCH_RANGE_HZ};

/// How far back the samples are kept while the search has no pauses: more than the longest frame.
const KEPT_S: f64 = 0.1;
/// With the longest transform, this keeps the whole program under 50 MB.
const MOST_KEPT_BYTES: usize = 14 << 20;
const LONGEST_TRANSFORM: f64 = (1 << 19) as f64;
/// Up to this rate a search never pauses. This rate, the next, and the lengths of the looks and the strides
/// are choices that trade the time to find a beacon against the cost, which `cargo bench --bench speed` measures.
const NARROW_HZ: f64 = 1.1e6;
/// Above this rate the looks are shorter and rarer.
const WIDE_HZ: f64 = 4e6;
/// Above `WIDE_HZ`, a look between pauses lasts this long, which is twice the silence between two bursts.
const BRIEF_LOOK_S: f64 = 0.010;
/// Added to the stride, so that the looks do not fall in that silence every time.
const CREEP_S: f64 = 0.002;
/// The coarse filter droops by 1.3 dB at the ends of a range that it oversamples this much.
const RANGE_OVERSAMPLING: f64 = 5.0;
/// A carrier at the very end of the range is still found.
const RANGE_MARGIN_HZ: f64 = 500.0;

/// Where a beacon is sought, in radio frequencies.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Anywhere,
    /// Within [`SEARCH_RANGE_HZ`].
    Near {
        frequency_hz: f64,
    },
    /// Around the channel that is nearest to the middle of the input.
    NearestChannel {
        range_hz: f64,
    },
}

impl Target {
    /// What is to be searched of an input whose middle lies at `input_hz`; `None` if that must be known and is not.
    pub fn span(self, input_hz: Option<f64>, rate_hz: f64) -> Option<SearchSpan> {
        let (middle_hz, range_hz) = match self {
            Target::Anywhere => (0.0, rate_hz / 2.0),
            Target::Near { frequency_hz } => (frequency_hz - input_hz?, SEARCH_RANGE_HZ),
            Target::NearestChannel { range_hz } => {
                (nearest_channel(input_hz?)?.frequency_hz - input_hz?, range_hz)
            }
        };
        Some(SearchSpan { middle_hz, range_hz })
    }
}

/// The offsets in the input that lie within `range_hz` of `middle_hz`.
#[derive(Clone, Copy)]
pub(super) struct SearchSpan {
    middle_hz: f64,
    range_hz: f64,
}

pub(super) struct Search {
    plan: RatePlan,
    span: SearchSpan,
    /// A span that is a small part of the input is cut out before the transform.
    decimation: usize,
    look_samples: usize,
    /// Planned at the first look, which a beacon that is gone for a moment may not wait for.
    spectrum: Option<Spectrum>,
    pulse_finder: PulseFinder,
    samples: Vec<Complex32>,
    first_tick: u64,
    /// Ticks since the search began.
    age: u64,
    look_ticks: u64,
    /// After this age there are pauses.
    eager_ticks: u64,
    /// From the start of one look to that of the next, once there are pauses.
    stride_s: f64,
    /// The age at which the next look ends.
    look_end: u64,
    paused_looks: u32,
    /// The latest whole ticks, and the one that is being filled.
    kept: VecDeque<Vec<u8>>,
    filling: Vec<u8>,
}

impl Search {
    pub fn new(plan: RatePlan, span: SearchSpan, first_tick: u64) -> Self {
        let decimation = ((plan.rate_hz / (RANGE_OVERSAMPLING * span.range_hz)) as usize).clamp(1, 256);
        let rate_hz = plan.rate_hz / decimation as f64;
        let (look_s, eager_s, stride_s) = match rate_hz {
            _ if plan.rate_hz <= NARROW_HZ => (0.025, f64::INFINITY, 0.0),
            ..=WIDE_HZ => (0.025, 0.4, 1.5 * FRAME_S + CREEP_S),
            _ => (0.013, KEPT_S, 2.5 * FRAME_S + CREEP_S),
        };
        let look_samples = fft_length_near((look_s * rate_hz).min(LONGEST_TRANSFORM));
        // The coarse filter needs a few samples more than it gives.
        let look_bytes = (look_samples + 16) * decimation * plan.format.bytes();
        let look_ticks = look_bytes.div_ceil(plan.tick_bytes()) as u64;
        Self {
            plan,
            span,
            decimation,
            look_samples,
            spectrum: None,
            pulse_finder: PulseFinder::default(),
            samples: Vec::new(),
            first_tick,
            age: 0,
            look_ticks,
            eager_ticks: plan.ticks(eager_s),
            stride_s,
            look_end: look_ticks,
            paused_looks: 0,
            kept: VecDeque::new(),
            filling: Vec::new(),
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        if self.age + self.look_ticks >= self.look_end {
            self.filling.reserve_exact(self.plan.tick_bytes() - self.filling.len());
            self.filling.extend_from_slice(bytes);
        }
    }

    /// The kept samples, which reach up to the present.
    pub fn kept(&self) -> impl Iterator<Item = &[u8]> {
        self.kept.iter().map(Vec::as_slice)
    }

    pub fn kept_from_tick(&self) -> u64 {
        self.first_tick + self.age - self.kept.len() as u64
    }

    /// Gives the candidates if a look has ended with this tick, best first.
    pub fn end_tick(&mut self) -> Vec<Candidate> {
        self.age += 1;
        if self.filling.is_empty() {
            self.kept.clear();
            return Vec::new();
        }
        let most_kept = (self.plan.ticks(KEPT_S) as usize).min(MOST_KEPT_BYTES / self.plan.tick_bytes());
        let full = self.kept.len() >= most_kept.max(self.look_ticks as usize);
        let mut spare = if full { self.kept.pop_front() } else { None }.unwrap_or_default();
        spare.clear();
        self.kept.push_back(std::mem::replace(&mut self.filling, spare));
        if self.age < self.look_end {
            return Vec::new();
        }
        self.look_end += self.look_ticks;
        if self.age >= self.eager_ticks {
            self.paused_looks += 1;
            let due = self.eager_ticks + self.plan.ticks(f64::from(self.paused_looks) * self.stride_s);
            self.look_end = self.look_end.max(due);
        }
        let found = self.look();
        let rate_hz = self.plan.rate_hz / self.decimation as f64;
        if self.paused_looks == 1 && rate_hz > WIDE_HZ {
            self.look_samples = fft_length_near(BRIEF_LOOK_S * rate_hz).min(self.look_samples);
            self.spectrum.take_if(|spectrum| spectrum.len() != self.look_samples);
        }
        found
    }

    fn look(&mut self) -> Vec<Candidate> {
        let SearchSpan { middle_hz, range_hz } = self.span;
        let shift_hz = if self.decimation > 1 { middle_hz } else { 0.0 };
        let rate_hz = self.plan.rate_hz / self.decimation as f64;
        let mut band = BandPass::new(self.plan.format, self.decimation, shift_hz / self.plan.rate_hz);
        self.samples.clear();
        self.samples.reserve_exact(
            self.look_ticks as usize * self.plan.tick_bytes() / self.plan.format.bytes() / self.decimation
                + 1,
        );
        for tick in self.kept.range(self.kept.len() - self.look_ticks as usize..) {
            band.push(tick, &mut self.samples);
        }
        self.samples.resize(self.look_samples, Complex32::ZERO);
        if self.plan.format.is_float() {
            silence_damage(&mut self.samples);
        }
        if shift_hz != 0.0 {
            Oscillator::new(0.0, -shift_hz / rate_hz).mix(&mut self.samples);
        }
        let spread = self
            .pulse_finder
            .find(&self.samples, rate_hz, self.plan.spike_hz - shift_hz)
            .map(Candidate::spread);
        let bin_hz = rate_hz / self.samples.len() as f64;
        let comb = Comb {
            power: self
                .spectrum
                .get_or_insert_with(|| Spectrum::new(self.look_samples))
                .power(&mut self.samples),
            bin_hz,
            spike_hz: self.plan.spike_hz - shift_hz,
            purpose: self.plan.purpose,
        };
        let reach_hz = range_hz + RANGE_MARGIN_HZ;
        let wanted_hz = middle_hz - shift_hz - reach_hz..middle_hz - shift_hz + reach_hz;
        let mut found: Vec<_> = comb.candidates(wanted_hz.clone()).collect();
        // Lines that account for the pulses are the better guide.
        let is_explained = |spread: &Candidate| {
            found
                .iter()
                .any(|lines| lines.is_clear() && lines.mean_power > LINE_SHARE * spread.sideband_power)
        };
        if let Some(spread) =
            spread.filter(|spread| wanted_hz.contains(&spread.offset_hz) && !is_explained(spread))
        {
            found.insert(0, spread);
        }
        found.iter_mut().for_each(|candidate| candidate.offset_hz += shift_hz);
        // Past the input's edge lies only its other end, which is another radio frequency.
        found.retain(|candidate| candidate.offset_hz.abs() <= self.plan.rate_hz / 2.0);
        found
    }
}
