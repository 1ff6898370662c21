//! Counts and measures the pairs of one pattern, and tells their echoes from them.

use std::collections::VecDeque;

use super::findings::Survey;
use super::learn::Pattern;
use super::mean_pair::MeanPair;
use crate::dsp::{median, poisson_tail};
use crate::range::code::FEWEST_SAMPLES;
use crate::range::detector::decoder::PairDecoder;
use crate::range::detector::finder::Sweep;
use crate::range::detector::gauge::Pulse;
use crate::sample::StreamInfo;

/// A pair may be the echo of one up to this long before it, if it has less than this share of its height.
const LATEST_ECHO_US: f64 = 300.0;
const ECHO_SHARE: f32 = 0.8;
/// The chance that pairs at random times show an echo at one delay.
const FALSE_ECHO_CHANCE: f64 = 1e-9;
/// After this many pairs the mean pair is precise, and takes only one in [`THINNING`].
const PLENTY: u64 = 2000;
const THINNING: u64 = 16;
/// A pulse is weak if the noise moves its edge by this share of its width. With a twentieth of such pulses,
/// about 1 % of the pairs are missed; `weak_pairs_are_counted_rightly_or_said_to_be_weak` holds that.
const MARGINAL_WIDTHS: f32 = 0.11;
/// What interpolation and aliases do to a length. It is fitted, and `pairs_of_any_code_are_measured` holds it.
const FILTER_ERROR_WIDTHS: f64 = 0.004;
/// Two pulses whose widths differ by this share, beyond the noise, are not of one shape.
const UNLIKE_SHARE: f64 = 0.015;

pub(super) struct Census {
    /// One sample.
    sample_us: f64,
    /// The step between two values of a sample.
    step: f32,
    pattern: Pattern,
    decoder: PairDecoder,
    mean: MeanPair,
    /// Pairs for the mean that end after the last tick.
    waiting: Vec<[Pulse; 2]>,
    /// The first pulses of the last pairs.
    recent: VecDeque<Pulse>,
    /// How many pairs follow a stronger one by each number of widths.
    followers: Vec<f32>,
    /// Of all pairs; of those that follow no stronger one; and of these, the clipped and the marginal.
    pairs: u64,
    leaders: u64,
    clipped: u64,
    marginal: u64,
    /// The samples that were searched, the sum of their noise's power, and those that were lost.
    heard: u64,
    noise: f64,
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
            recent: VecDeque::new(),
            followers: vec![0.0; (1e-6 * LATEST_ECHO_US * rate_hz / pattern.width) as usize + 2],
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

    pub fn add(&mut self, sweep: &Sweep) {
        let samples = sweep.span.end - sweep.span.start;
        let Some(pulses) = sweep.pulses else {
            self.lost += samples;
            return self.waiting.clear();
        };
        self.heard += samples;
        self.noise += samples as f64 * f64::from(sweep.backdrop.noise);
        for pulse in pulses {
            self.decoder.push(pulse).into_iter().for_each(|pair| self.count(pair.pulses));
        }
        let whole_before = sweep.tape.end() as f64 - self.mean.length();
        self.waiting
            .extract_if(.., |pair| pair[0].edge < whole_before)
            .for_each(|pair| self.mean.add(&pair, sweep));
    }

    fn count(&mut self, pulses: [Pulse; 2]) {
        let first = pulses[0];
        let widths = |earlier: &Pulse| ((first.edge - earlier.edge) / self.pattern.width) as usize;
        while self.recent.pop_front_if(|old| widths(old) >= self.followers.len()).is_some() {}
        let mut is_leader = true;
        for stronger in self.recent.iter().filter(|earlier| first.height < ECHO_SHARE * earlier.height) {
            self.followers[widths(stronger)] += 1.0;
            is_leader = false;
        }
        self.recent.push_back(first);
        self.pairs += 1;
        if is_leader {
            let is_clipped = pulses.iter().any(|pulse| pulse.is_clipped);
            self.leaders += 1;
            self.clipped += u64::from(is_clipped);
            self.marginal +=
                u64::from(f64::from(first.sigma) > f64::from(MARGINAL_WIDTHS) * self.pattern.width);
            if self.leaders < PLENTY || self.leaders.is_multiple_of(THINNING) {
                self.waiting.push(pulses);
            }
        }
    }

    /// The number of pairs that follow a stronger one at a steady delay, and the commonest such delay in widths.
    fn echoes(&self) -> Option<(f64, f64)> {
        // The dead time leaves the first bins empty, so the later ones show what chance puts into each.
        let by_chance = f64::from(median(&mut self.followers[self.followers.len() / 3..].to_vec())).max(0.5);
        let is_echo = |count: f64| {
            count > 2.0 * by_chance && poisson_tail(count as usize, by_chance) < FALSE_ECHO_CHANCE
        };
        let bins = (0..)
            .zip(self.followers.iter().map(|count| f64::from(*count)))
            .filter(|(_, count)| is_echo(*count));
        let (commonest, _) = bins.clone().max_by(|a, b| a.1.total_cmp(&b.1))?;
        // The echo of a pair also follows the pair's earlier echoes, and must count once.
        let count = bins.map(|(_, count)| count).sum::<f64>().min((self.pairs - self.leaders) as f64);
        Some((count, f64::from(commonest) + 0.5))
    }

    pub fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        let outline = self.mean.outline();
        let Some(outline) = outline.filter(|it| it.width >= 0.98 * FEWEST_SAMPLES) else {
            survey.notes.push(match self.pattern.width < 1.1 * FEWEST_SAMPLES {
                true => format!(
                    "there are pairs about {:.0} µs apart, but the sample rate is too low for their pulses, which \
                     must be {FEWEST_SAMPLES} samples wide or more; record again at a higher rate",
                    self.pattern.spacing * self.sample_us
                ),
                false => "there are pairs, but they are too few or too unlike to be measured".into(),
            });
            return survey;
        };
        let (echoes, power) = (self.echoes(), f64::from(outline.height).powi(2));
        survey.pairs = self.pairs - echoes.map_or(0, |(count, _)| count as u64);
        survey.duration_s = 1e-6 * self.sample_us * (self.silent + self.heard) as f64;
        survey.pairs_per_s = Some(survey.pairs as f64 / survey.duration_s);
        survey.spacing_us = Some(outline.spacing * self.sample_us);
        survey.envelope = outline
            .envelope
            .iter()
            .map(|(at, level)| (at * self.sample_us, f64::from(level / outline.height)))
            .collect();

        let is_unlike = outline.mismatch > UNLIKE_SHARE * outline.width + 4.0 * outline.sigma;
        survey.sigma_us = Some(
            self.sample_us
                * outline.sigma.hypot(FILTER_ERROR_WIDTHS * outline.width).hypot(if is_unlike {
                    outline.mismatch
                } else {
                    0.0
                }),
        );
        let rise = outline.rise.filter(|_| 0.1 * outline.height > self.step);

        let mut note = |is_due: bool, text: String| survey.notes.extend(is_due.then_some(text));
        let is_clipped = 10 * self.clipped > self.leaders;
        note(
            is_clipped,
            "the pulses are clipped, which hides their shape and their level; lower the gain".into(),
        );
        note(
            20 * self.marginal > self.leaders,
            "the pairs are weak, so some are missed and the figures are rough".into(),
        );
        note(rise.is_none(), "the foot of the pulses is lost in the noise, so there is no rise time".into());
        note(
            self.lost > 0,
            format!("{:.3} s of lost samples are left out", 1e-6 * self.sample_us * self.lost as f64),
        );
        note(
            is_unlike,
            "the two pulses differ in width, as under an echo, which makes the spacing unsure".into(),
        );
        if let Some((count, widths)) = echoes {
            let delay_us = widths * self.pattern.width * self.sample_us;
            note(
                true,
                format!("{count:.0} pairs are echoes, about {delay_us:.0} µs late, and are not counted"),
            );
        }
        if !is_clipped {
            survey.width_us = Some(outline.width * self.sample_us);
            survey.rise_us = rise.map(|rise| rise * self.sample_us);
            survey.level_dbfs = Some(10.0 * power.log10());
            survey.snr_db =
                Some(10.0 * (power * self.heard as f64 / self.noise).log10()).filter(|it| it.is_finite());
        }
        survey
    }
}
