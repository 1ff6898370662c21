//! Turns the gain that the user asks for into a setting for every gain element.
//!
//! The drivers' overall setters are never used: a HackRF's switches its RF amplifier on unasked.

use super::range::{SettingRange, rounded};

/// An element that an overall gain leaves at its least. It is too easily burnt, and too loud.
const AMPLIFIER: &str = "AMP";

/// A radio's gain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gain {
    /// Decibels above the least, shared among all elements but the RF amplifier `AMP`.
    Overall(f64),
    /// Decibels for elements by name. The others are set as if no gain were given.
    Elements(Vec<(String, f64)>),
}

/// One stage of gain.
#[derive(Clone, Debug)]
pub(super) struct Element {
    pub name: String,
    pub range_db: SettingRange,
}

impl Element {
    fn shared_db(&self) -> f64 {
        if self.name.eq_ignore_ascii_case(AMPLIFIER) { 0.0 } else { self.range_db.most - self.range_db.least }
    }
}

/// A setting for each of `elements`, rounded down to its steps. `default_share` is the share of the
/// whole gain that is used when none is asked for. The error is worded for the user.
pub(super) fn plan(
    elements: &[Element],
    gain: Option<&Gain>,
    default_share: f64,
) -> Result<Vec<(String, f64)>, String> {
    let most_db: f64 = elements.iter().map(Element::shared_db).sum();
    let overall_db = match gain {
        Some(Gain::Overall(db)) if (0.0..=most_db + 1e-6).contains(db) => *db,
        Some(Gain::Overall(db)) => {
            let most_db = rounded(most_db, 1);
            return Err(format!("--gain {db} is not within 0 to {most_db} dB{}", listing(elements)));
        }
        _ => (default_share * most_db).floor(),
    };
    let mut gains_db = share(elements, overall_db, most_db);
    if let Some(Gain::Elements(named)) = gain {
        for (name, db) in named {
            let index = (elements.iter().position(|element| element.name.eq_ignore_ascii_case(name)))
                .ok_or_else(|| format!("--gain: there is no element {name}{}", listing(elements)))?;
            let range_db = elements[index].range_db;
            if !range_db.contains(*db) {
                return Err(format!("--gain {name}={db} is out of range{}", listing(elements)));
            }
            gains_db[index] = range_db.step_below(*db);
        }
    }
    Ok(elements.iter().map(|element| element.name.clone()).zip(gains_db).collect())
}

/// Shares in proportion to range. Coarse elements go first, so that finer ones take up the remainder.
fn share(elements: &[Element], mut left_db: f64, mut room_db: f64) -> Vec<f64> {
    let mut order: Vec<_> = (0..elements.len()).filter(|index| elements[*index].shared_db() > 0.0).collect();
    order.sort_by(|a, b| elements[*b].range_db.step.total_cmp(&elements[*a].range_db.step));
    let mut gains_db: Vec<_> = elements.iter().map(|element| element.range_db.least).collect();
    for index in order {
        let (range_db, own_db) = (elements[index].range_db, elements[index].shared_db());
        let wanted_db = (left_db * (own_db / room_db)).min(own_db);
        room_db -= own_db;
        let mut db = range_db.step_below(range_db.least + wanted_db);
        // One step more, where the others could not take up the remainder and it does not overshoot.
        let remainder_db = left_db - (db - range_db.least);
        if remainder_db > room_db && remainder_db >= range_db.step {
            db = (db + range_db.step).min(range_db.most);
        }
        left_db -= db - range_db.least;
        gains_db[index] = db;
    }
    gains_db
}

fn listing(elements: &[Element]) -> String {
    let named: Vec<_> = (elements.iter().filter(|element| !element.name.is_empty()))
        .map(|Element { name, range_db }| {
            format!("{name} {} to {} dB", rounded(range_db.least, 1), rounded(range_db.most, 1))
        })
        .collect();
    if named.is_empty() { String::new() } else { format!("; as NAME=DB it takes {}", named.join(", ")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gains of a receiving HackRF: LNA, AMP, VGA.
    fn hackrf(gain: Option<Gain>, default_share: f64) -> Result<Vec<f64>, String> {
        let elements =
            [("LNA", 40.0, 8.0), ("AMP", 14.0, 14.0), ("VGA", 62.0, 2.0)].map(|(name, most, step)| Element {
                name: name.into(),
                range_db: SettingRange { least: 0.0, most, step },
            });
        Ok(plan(&elements, gain.as_ref(), default_share)?.into_iter().map(|(_, db)| db).collect())
    }

    #[test]
    fn an_overall_gain_is_met_to_the_finest_step_without_the_amplifier() {
        for asked_db in 0..=102 {
            let gains = hackrf(Some(Gain::Overall(asked_db.into())), 0.0).unwrap();
            assert_eq!(gains[0] + gains[2], f64::from(asked_db / 2 * 2), "{gains:?}");
            assert_eq!([gains[0] % 8.0, gains[1]], [0.0; 2], "{gains:?}");
            assert!(gains[0] <= 40.0 && gains[2] <= 62.0, "{gains:?}");
        }
    }

    #[test]
    fn a_named_element_is_rounded_down_and_the_others_keep_their_default() {
        let named = |name: &str, db| Some(Gain::Elements(vec![(name.into(), db)]));
        assert_eq!(hackrf(named("amp", 14.0), 0.0).unwrap(), [0.0, 14.0, 0.0]);
        assert_eq!(hackrf(named("AMP", 5.0), 0.0).unwrap(), [0.0; 3]);
        assert_eq!(hackrf(named("LNA", 39.0), 0.4).unwrap(), [32.0, 0.0, 32.0]);
        for gain in
            [named("PGA", 0.0), named("VGA", 63.0), Some(Gain::Overall(103.0)), Some(Gain::Overall(-1.0))]
        {
            assert!(hackrf(gain, 0.0).unwrap_err().contains("VGA 0 to 62 dB"));
        }
    }
}
