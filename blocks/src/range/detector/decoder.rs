//! A coincidence decoder: two pulses of similar height, one spacing apart, are a pair.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::gauge::Pulse;

/// A spacing may be off by this many pulse widths. For DME that is 1.2 µs.
const TOLERANCE_WIDTHS: f64 = 0.35;
/// Echoes and clipping change a pulse's width, so the decoder accepts these multiples of the code's.
const WIDTHS: RangeInclusive<f64> = 0.5..=2.5;
/// Neither pulse may be more than this many times as high as the other.
const HEIGHT_RATIO: f32 = 2.0;
/// A pair may be the echo of a pulse just before it, unless that has less than this share of its height.
const PRECURSOR_SHARE: f32 = 0.1;

/// The two pulses of a pair.
pub(crate) struct Decoded {
    pub pulses: [Pulse; 2],
    /// How many samples before the first there was another pulse, if that was near.
    pub preceded: Option<f64>,
}

/// Lengths are in samples.
pub(crate) struct PairDecoder {
    spacing: f64,
    width: f64,
    /// The latest pulses, each with whether it is already part of a pair.
    recent: VecDeque<(Pulse, bool)>,
}

impl PairDecoder {
    pub fn new(spacing: f64, width: f64) -> Self {
        Self { spacing, width, recent: VecDeque::new() }
    }

    /// The length of a pair, with a margin. A pair is decoded within this of its first edge, and an echo that
    /// comes later does not overlap it.
    pub fn reach(&self) -> f64 {
        self.spacing + 4.0 * self.width
    }

    /// Takes the next pulse, and gives the pair that it completes.
    pub fn push(&mut self, second: &Pulse) -> Option<Decoded> {
        let reach = self.reach();
        while self.recent.pop_front_if(|(old, _)| second.edge - old.edge > 2.0 * reach).is_some() {}
        if self.recent.back().is_some_and(|(last, _)| second.is_same_as(last)) {
            return None;
        }
        let fits = |pulse: &Pulse| WIDTHS.contains(&(f64::from(pulse.width) / self.width));
        let partner = self.recent.iter().position(|(first, is_taken)| {
            // An echo of the first pulse may cover either edge of the second.
            let leading = second.edge - first.edge - self.spacing;
            let trailing = leading + f64::from(second.width - first.width);
            leading.abs().min(trailing.abs()) < TOLERANCE_WIDTHS * self.width
                && first.height.max(second.height) < HEIGHT_RATIO * first.height.min(second.height)
                && !is_taken
                && fits(first)
                && fits(second)
        });
        self.recent.push_back((*second, partner.is_some()));
        let partner = partner?;
        self.recent[partner].1 = true;
        let first = self.recent[partner].0;
        let earlier =
            self.recent.range(..partner).rfind(|(it, _)| it.height > PRECURSOR_SHARE * first.height);
        let preceded = earlier.map(|(it, _)| first.edge - it.edge).filter(|lead| *lead < reach);
        Some(Decoded {
            pulses: [first, *second],
            preceded: preceded.or(first.is_preceded.then_some(self.width)),
        })
    }
}
