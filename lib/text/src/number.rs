//! Numbers as spreadsheets write them in any country.

/// A finite number, with a decimal point or a decimal comma.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let value: f64 = text.parse().or_else(|_| text.replace(',', ".").replace('−', "-").parse()).ok()?;
    value.is_finite().then_some(value)
}

/// A whole number with its thousands set apart, as in `1,200` or `20.000.000`.
pub fn grouped(text: &str) -> Option<f64> {
    let groups = || text.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']);
    let is_grouped = groups().next()?.len() <= 3 && groups().skip(1).all(|group| group.len() == 3);
    is_grouped.then(|| groups().collect::<String>().parse::<u64>().ok())?.map(|count| count as f64)
}

/// A [`number`], or else a [`grouped`] one. Counts of milliseconds are large enough to be written so.
pub fn count(text: &str) -> Option<f64> {
    number(text).or_else(|| grouped(text))
}
