//! Counts and measures the pulse pairs, once their spacing and width have been learnt.

use prmg_core::sample::StreamInfo;

use super::echoes::EchoTally;
use super::findings::Survey;
use super::learn::Pattern;
use super::mean_pair::MeanPair;
use crate::range::code::FEWEST_SAMPLES;
use crate::range::detector::decoder::PairDecoder;
use crate::range::detector::finder::SearchedTick;
use crate::range::detector::gauge::Pulse;

/// The longest delay at which an echo is recognised.
const LATEST_ECHO_US: f64 = 300.0;
/// This many pairs make the averaged pair precise enough. To save time, only every second of the next as many
/// is added, with twice the weight, then every third, and so on.
const ENOUGH_PAIRS: u64 = 3000;
/// A pulse counts as weak if its edge's standard deviation exceeds this share of its width. If 5 % of the
/// pulses are weak, about 1 % of the pairs are missed; the test
/// `weak_pairs_are_counted_rightly_or_said_to_be_weak` checks that.
const MARGINAL_WIDTHS: f64 = 0.11;
/// The error that interpolation and aliasing cause in a spacing or a width, in pulse widths. It is fitted,
/// and the test `pairs_of_any_code_are_measured` checks it.
const FILTER_ERROR_WIDTHS: f64 = 0.004;
/// Two pulses whose widths differ by this share, beyond the noise, count as differently shaped.
const UNLIKE_SHARE: f64 = 0.015;

pub(super) struct Census {
    /// The sample period.
    sample_us: f64,
    /// The input's quantisation step.
    step: f32,
    pattern: Pattern,
    decoder: PairDecoder,
    mean: MeanPair,
    /// Pairs for the average whose last samples have not arrived yet, each with its weight.
    waiting: Vec<([Pulse; 2], f64)>,
    echoes: EchoTally,
    /// The count of all pairs.
    pairs: u64,
    /// The pairs that follow no stronger one, and so are not echoes. `clipped` and `marginal` count among
    /// these.
    leaders: u64,
    clipped: u64,
    marginal: u64,
    /// The samples that were searched, and in `noise` the sum of their noise power.
    heard: u64,
    noise: f64,
    /// The samples that were lost, and in `silent` those before the first excerpt with pairs.
    lost: u64,
    silent: u64,
}

impl Census {
    /// It begins after `silent` samples without pairs.
    pub fn new(info: &StreamInfo, pattern: Pattern, silent: u64) -> Self {
        let rate_hz = info.sample_rate_hz;
        Self {
            sample_us: 1e6 / rate_hz,
            step: info.format.step(),
            pattern,
            decoder: PairDecoder::new(pattern.spacing, pattern.width),
            mean: MeanPair::new(pattern),
            waiting: Vec::new(),
            echoes: EchoTally::new(pattern.width, 1e-6 * LATEST_ECHO_US * rate_hz),
            pairs: 0,
            leaders: 0,
            clipped: 0,
            marginal: 0,
            heard: 0,
            noise: 0.0,
            lost: 0,
            silent,
        }
    }

    /// The samples that it needs from before a tick.
    pub fn history(&self) -> f64 {
        2.0 * self.mean.length()
    }

    pub fn add(&mut self, tick: &SearchedTick) {
        let samples = tick.span.end - tick.span.start;
        let Some(pulses) = tick.pulses else {
            self.lost += samples;
            return self.waiting.clear();
        };
        self.heard += samples;
        self.noise += samples as f64 * f64::from(tick.noise_floor.noise);
        for pulse in pulses {
            self.decoder.push(pulse).into_iter().for_each(|pair| self.count(pair.pulses));
        }
        let whole_before = tick.buffer.end() as f64 - self.mean.length();
        self.waiting
            .extract_if(.., |(pair, _)| pair[0].edge < whole_before)
            .for_each(|(pair, weight)| self.mean.add(&pair, weight, tick));
    }

    fn count(&mut self, pulses: [Pulse; 2]) {
        self.pairs += 1;
        if self.echoes.add(&pulses[0]) {
            return;
        }
        self.leaders += 1;
        self.clipped += u64::from(pulses.iter().any(|pulse| pulse.is_clipped));
        self.marginal += u64::from(f64::from(pulses[0].sigma) > MARGINAL_WIDTHS * self.pattern.width);
        let weight = self.leaders.div_ceil(ENOUGH_PAIRS);
        self.waiting.extend(self.leaders.is_multiple_of(weight).then_some((pulses, weight as f64)));
    }

    pub fn survey(&self) -> Survey {
        let (us, seconds) = (self.sample_us, |samples: u64| 1e-6 * self.sample_us * samples as f64);
        // Pulses that are just wide enough may measure a little less.
        let Some(outline) = self.mean.outline().filter(|it| it.width >= 0.98 * FEWEST_SAMPLES) else {
            return Survey { notes: vec![self.why_unmeasured()], ..Survey::default() };
        };
        let (echoes, echo_delay) = self.echoes.echoes().unwrap_or_default();
        let (pairs, duration_s) = (self.pairs - echoes, seconds(self.silent + self.heard));
        let is_clipped = 10 * self.clipped > self.leaders;
        let is_unlike = outline.mismatch > UNLIKE_SHARE * outline.width + 4.0 * outline.sigma;
        let mismatch = if is_unlike { outline.mismatch } else { 0.0 };
        let rise = outline.rise.filter(|_| 0.1 * outline.height > self.step);
        let power = f64::from(outline.height).powi(2);

        let notes = [
            (is_clipped, "the pulses are clipped, which hides their shape; lower the gain".into()),
            (20 * self.marginal > self.leaders, "the pairs are weak, so some are missed".into()),
            (rise.is_none(), "the pulses' foot is lost in the noise, so there is no rise time".into()),
            (is_unlike, "the two pulses differ, as under an echo, which makes the spacing unsure".into()),
            (
                echoes > 0,
                format!("{echoes} pairs are echoes, about {:.0} µs late, and not counted", echo_delay * us),
            ),
            (self.lost > 0, format!("{:.3} s of lost samples are left out", seconds(self.lost))),
            (self.silent > 0, format!("no pairs were found in the first {:.1} s", seconds(self.silent))),
        ];
        let unless_clipped = |value: f64| Some(value).filter(|it| it.is_finite() && !is_clipped);
        Survey {
            spacing_us: Some(outline.spacing * us),
            width_us: unless_clipped(outline.width * us),
            sigma_us: Some(outline.sigma.hypot(FILTER_ERROR_WIDTHS * outline.width).hypot(mismatch) * us),
            rise_us: rise.and_then(|rise| unless_clipped(rise * us)),
            pairs_per_s: Some(pairs as f64 / duration_s),
            level_dbfs: unless_clipped(10.0 * power.log10()),
            snr_db: unless_clipped(10.0 * (power * self.heard as f64 / self.noise).log10()),
            pairs,
            duration_s,
            envelope: outline
                .envelope
                .iter()
                .map(|(at, it)| (at * us, f64::from(it / outline.height)))
                .collect(),
            notes: notes.into_iter().filter_map(|(is_due, text)| is_due.then_some(text)).collect(),
        }
    }

    fn why_unmeasured(&self) -> String {
        if self.pattern.width > 1.1 * FEWEST_SAMPLES {
            return "there are pairs, but they are too few or too unlike to be measured".into();
        }
        format!(
            "there are pairs about {:.0} µs apart, but the sample rate is too low for their pulses, which \
             must be {FEWEST_SAMPLES} samples wide or more; record again at a higher rate",
            self.pattern.spacing * self.sample_us
        )
    }
}
