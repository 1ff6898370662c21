//! The ranges of a radio's settings, and the rounding of their values for messages.

/// The values that a setting takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SettingRange {
    pub least: f64,
    pub most: f64,
    /// Zero if it takes any value.
    pub step: f64,
}

impl SettingRange {
    pub(super) fn contains(self, value: f64) -> bool {
        (self.least..=self.most).contains(&value)
    }

    pub(super) fn step_below(self, value: f64) -> f64 {
        if self.step > 0.0 {
            self.least + ((value - self.least) / self.step + 1e-9).floor() * self.step
        } else {
            value
        }
    }
}

/// The least value of `spans` that is `wanted` or more, else their greatest. `wanted` if there are none.
pub(super) fn at_least(spans: &[SettingRange], wanted: f64) -> f64 {
    let above = spans.iter().filter(|span| span.most >= wanted).map(|span| span.least.max(wanted));
    (above.reduce(f64::min)).or_else(|| Some(hull(spans)?.most)).unwrap_or(wanted)
}

/// From the least of `spans` to the greatest.
pub(super) fn hull(spans: &[SettingRange]) -> Option<SettingRange> {
    let join = |a: SettingRange, b: SettingRange| SettingRange {
        least: a.least.min(b.least),
        most: a.most.max(b.most),
        step: 0.0,
    };
    spans.iter().copied().reduce(join)
}

pub(super) fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

/// Hertz as megahertz, for people.
pub(super) fn mega(hz: f64) -> f64 {
    hz.round() / 1e6
}
