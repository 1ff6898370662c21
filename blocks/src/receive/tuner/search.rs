//! Spectral search: while there is no beacon, it takes periodograms of the input and reports the candidates
//! in them. The stretch of input behind one periodogram is called a look. The latest samples are buffered, so
//! that a beacon can be decoded from before the moment at which it was found. If the search range is a small
//! part of the input's band, it is filtered out and decimated first (zoom FFT).
//!
//! Per sample, an FFT costs ten times as much as tracking a beacon. So a wide input is searched continuously
//! only at first. After that the looks are short, and an odd number of half frames apart, so that they meet
//! the two tones alternately.

use std::collections::VecDeque;

use num_complex::Complex32;
use prmg_dsp::{BandPass, Oscillator, Spectrum, fft_length_near, silence_damage};

use super::comb::{Candidate, Comb, LINE_SHARE};
use super::rates::RatePlan;
use super::spread::PulseFinder;
use crate::receive::band_plan::nearest_channel;
use crate::signal::{FRAME_S, SEARCH_RANGE_HZ};

/// The length of the buffer while the search is continuous. It is longer than the longest frame.
const KEPT_S: f64 = 0.1;
/// A limit on that buffer's size. Together with [`LONGEST_TRANSFORM`] it keeps the whole program under 50 MB.
const MOST_KEPT_BYTES: usize = 14 << 20;
const LONGEST_TRANSFORM: f64 = (1 << 19) as f64;
/// Up to this input rate the search never pauses. This rate, the next, and the lengths and spacings of the
/// looks are chosen to trade acquisition time against CPU time, which `cargo bench --bench speed` measures.
const CONTINUOUS_UP_TO_HZ: f64 = 1.1e6;
/// Above this rate, after any decimation, the looks are shorter and further apart.
const BRIEF_ABOVE_HZ: f64 = 4e6;
/// The length of a look above [`BRIEF_ABOVE_HZ`], once the search pauses. It is twice the silence between two
/// bursts.
const BRIEF_LOOK_S: f64 = 0.010;
/// Added to the time between looks, so that they slide along the frame and do not fall in that silence every
/// time.
const STRIDE_OFFSET_S: f64 = 0.002;
/// The least ratio of the decimated rate to the search range on each side. The decimation filter then droops
/// by 1.3 dB at the ends of the range.
const RANGE_OVERSAMPLING: f64 = 5.0;
/// The range is widened by this much, so that a carrier at its very end is still found.
const RANGE_MARGIN_HZ: f64 = 500.0;

/// Where a beacon is sought, in radio frequencies.
#[derive(Clone, Copy, PartialEq)]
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
    /// The offsets to search in an input that is centred on `input_hz`. `None` if the target needs that
    /// frequency and it is unknown.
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
    /// The decimation before the FFT. It is above 1 if the span is a small part of the input's band.
    decimation: usize,
    look_samples: usize,
    /// Planned only at the first look, since a beacon that drops out briefly may be back before then.
    spectrum: Option<Spectrum>,
    pulse_finder: PulseFinder,
    samples: Vec<Complex32>,
    first_tick: u64,
    /// Ticks since the search began.
    age: u64,
    look_ticks: u64,
    /// The age up to which the search runs without pauses.
    continuous_ticks: u64,
    /// From the start of one look to that of the next, once there are pauses.
    stride_s: f64,
    /// The age at which the next look ends.
    look_end: u64,
    /// How many looks have ended since the pauses began.
    paused_looks: u32,
    /// The bytes of the latest whole ticks. `filling` has those of the current one.
    kept: VecDeque<Vec<u8>>,
    filling: Vec<u8>,
}

impl Search {
    pub fn new(plan: RatePlan, span: SearchSpan, first_tick: u64) -> Self {
        let decimation = ((plan.rate_hz / (RANGE_OVERSAMPLING * span.range_hz)) as usize).clamp(1, 256);
        let rate_hz = plan.rate_hz / decimation as f64;
        let (look_s, continuous_s, stride_s) = match rate_hz {
            _ if plan.rate_hz <= CONTINUOUS_UP_TO_HZ => (0.025, f64::INFINITY, 0.0),
            ..=BRIEF_ABOVE_HZ => (0.025, 0.4, 1.5 * FRAME_S + STRIDE_OFFSET_S),
            _ => (0.013, KEPT_S, 2.5 * FRAME_S + STRIDE_OFFSET_S),
        };
        let look_samples = fft_length_near((look_s * rate_hz).min(LONGEST_TRANSFORM));
        // The decimation filter needs a few samples more than it gives.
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
            continuous_ticks: plan.ticks(continuous_s),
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

    /// Closes the current tick. If a look ends with it, returns that look's candidates, best first.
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
        if self.age >= self.continuous_ticks {
            self.paused_looks += 1;
            let due = self.continuous_ticks + self.plan.ticks(f64::from(self.paused_looks) * self.stride_s);
            self.look_end = self.look_end.max(due);
        }
        let found = self.look();
        let rate_hz = self.plan.rate_hz / self.decimation as f64;
        if self.paused_looks == 1 && rate_hz > BRIEF_ABOVE_HZ {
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
        // If spectral lines explain the pulses' power, they give the better frequency, and the spread
        // candidate is dropped.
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
        // An offset beyond the Nyquist frequency is an alias from the other end of the band, which is another
        // radio frequency.
        found.retain(|candidate| candidate.offset_hz.abs() <= self.plan.rate_hz / 2.0);
        found
    }
}
