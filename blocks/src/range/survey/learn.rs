//! Learns a code from an excerpt. The pulse detector is run for widths an octave apart, and for each width
//! the commonest spacing of isolated pulse pairs is found.

use prmg_core::sample::StreamInfo;
use prmg_dsp::{densest, median, poisson_tail};

use crate::range::code::{LONGEST_SPACING_US, WIDTHS_US};
use crate::range::detector::finder::{Finder, SearchedTick};
use crate::range::detector::gauge::Pulse;

/// Two pulses are alike if the lower has this share of the other's height. An echo has less.
const ALIKE: f32 = 0.7;
/// A pair must have no similar pulse within this many spacings before or after it. That rejects trains of
/// pulses.
const CLEAR_SPACINGS: f64 = 1.2;
/// It must also have none within this share of the longest spacing, or a strong echo would pair with the
/// pulse before it.
const CLEAR_SHARE: f64 = 0.4;
/// The pairs must hold this share of all the pulses of their height.
const LEAST_PAIRED_SHARE: f32 = 0.3;
/// The chance that random pulses show a spacing, in one excerpt at one width.
const FALSE_ALARM_CHANCE: f64 = 1e-6;
const FEWEST_PAIRS: usize = 4;
/// The narrowest width that is tried, in samples. It also catches pulses that the rate is too low for.
pub(super) const NARROWEST: f64 = 2.0;

/// The typical spacing and width of the pairs, in samples, and their steepness as in [`Pulse`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Pattern {
    pub spacing: f64,
    pub width: f64,
    pub steepness: f64,
    pairs: usize,
}

/// The commonest pairs in `bytes`, if it has any.
pub(super) fn learn(info: &StreamInfo, offset_hz: Option<f64>, bytes: &[u8]) -> Option<Pattern> {
    let samples = |us: f64| 1e-6 * us * info.sample_rate_hz;
    let try_width = |width: f64| {
        commonest(&pulses(Finder::new(info, offset_hz, width, 0.0), bytes), samples(LONGEST_SPACING_US))
    };
    let widths =
        std::iter::successors(Some(NARROWEST.max(samples(*WIDTHS_US.start()))), |width| Some(2.0 * width));
    let found = widths.take_while(|width| *width <= samples(*WIDTHS_US.end())).filter_map(try_width);
    let best = found.max_by_key(|pattern| pattern.pairs)?;
    // A filter for wider pulses smears these, so they are measured again with a filter for their own width.
    Some((0..2).fold(best, |pattern, _| try_width(pattern.width.max(NARROWEST)).unwrap_or(pattern)))
}

fn pulses(mut finder: Finder, bytes: &[u8]) -> Vec<Pulse> {
    let mut pulses = Vec::<Pulse>::new();
    let mut take = |tick: SearchedTick| pulses.extend(tick.pulses.unwrap_or_default());
    finder.push(bytes, &mut take);
    finder.finish(&mut take);
    pulses.dedup_by(|later, earlier| later.is_same_as(earlier));
    pulses
}

fn commonest(pulses: &[Pulse], longest: f64) -> Option<Pattern> {
    let mut candidates: Vec<_> =
        (0..pulses.len()).filter_map(|at| Some((lone_pair(pulses, at, longest)?, pulses[at]))).collect();
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let spacings: Vec<f32> = candidates.iter().map(|(spacing, _)| *spacing).collect();
    let middle = |of: fn(&Pulse) -> f32, candidates: &[(f32, Pulse)]| {
        median(candidates.iter().map(|it| of(&it.1).into())).unwrap_or(0.0) as f32
    };

    let gate = 0.4 * middle(|pulse| pulse.width, &candidates);
    let cluster = densest(&spacings, gate);
    let spacing = *cluster.get(cluster.len() / 2)?;
    let (count, gates) = (cluster.len(), longest / f64::from(gate));
    let chance = gates * count as f64 * poisson_tail(count, candidates.len() as f64 / gates);

    candidates.retain(|(own, _)| (own - spacing).abs() <= gate);
    let (width, height) =
        (middle(|pulse| pulse.width, &candidates), middle(|pulse| pulse.height, &candidates));
    let is_alike = |pulse: &Pulse| pulse.height.min(height) > ALIKE * pulse.height.max(height);
    let paired = 2 * candidates.iter().filter(|(_, pulse)| is_alike(pulse)).count();
    let is_code = count >= FEWEST_PAIRS
        && chance < FALSE_ALARM_CHANCE
        && paired as f32 >= LEAST_PAIRED_SHARE * pulses.iter().filter(|pulse| is_alike(pulse)).count() as f32;
    let steepness = middle(|pulse| pulse.steepness, &candidates).into();
    is_code.then_some(Pattern {
        spacing: spacing.into(),
        width: width.into(),
        steepness,
        pairs: candidates.len(),
    })
}

/// The spacing, if the pulse `at` is the first of two that are alike and stand alone.
fn lone_pair(pulses: &[Pulse], at: usize, longest: f64) -> Option<f32> {
    let first = &pulses[at];
    let is_near = |pulse: &&Pulse| (pulse.edge - first.edge).abs() <= (1.0 + CLEAR_SPACINGS) * longest;
    let is_rival = |pulse: &&Pulse| pulse.height > ALIKE * first.height;
    let mut later = pulses[at + 1..].iter().take_while(is_near).filter(is_rival);
    let second = later.next().filter(|second| ALIKE * second.height < first.height)?;
    let spacing = second.edge - first.edge;
    let earlier = pulses[..at].iter().rev().take_while(is_near).find(is_rival);
    let clear = (CLEAR_SPACINGS * spacing).max(CLEAR_SHARE * longest);
    let is_alone = earlier.is_none_or(|it| first.edge - it.edge > clear)
        && later.next().is_none_or(|it| it.edge - second.edge > clear);
    (is_alone && spacing <= 1.05 * longest && spacing > 1.5 * f64::from(first.width))
        .then_some(spacing as f32)
}
