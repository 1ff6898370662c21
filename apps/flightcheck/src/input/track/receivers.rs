//! The receivers of one log, of which one is used. Two antennas stand apart and err differently, so
//! a mixture of their fixes would read as bends.

use super::fix::{Accuracy, Fix};
use crate::input::clock;
use crate::input::text::{Parsed, quoted};

pub(super) const MOST_RECEIVERS: usize = 16;
/// Receivers whose uncertainties lie within this ratio are equally good. Kinds of fix differ by 2 or more.
const ALIKE: f64 = 1.5;
/// A pause counts as no more than the longest interval that is interpolated.
const LONGEST_STEP_S: f64 = 15.0;

#[derive(Default)]
pub(super) struct Receivers {
    pub names: Vec<String>,
    /// For each fix, the place of its receiver in `names`.
    pub places: Vec<u8>,
    /// For each receiver, the sum of [`Self::grade_last`].
    grades: [f64; MOST_RECEIVERS],
}

/// How well one receiver served.
struct Service {
    place: usize,
    covered_s: f64,
    vertical_m: f64,
    grade: i64,
    fixes: usize,
}

impl Receivers {
    /// Notes who gave the next fix.
    pub fn push(&mut self, name: &str) -> Parsed<()> {
        let place = self.names.iter().position(|known| known == name).unwrap_or(self.names.len());
        if place == MOST_RECEIVERS {
            return Err(format!("the track has more receivers than the limit of {MOST_RECEIVERS}"));
        }
        self.names.extend((place == self.names.len()).then(|| name.into()));
        self.places.push(place as u8);
        Ok(())
    }

    /// Rates the last fix by what tells a better one from a worse without giving its accuracy.
    pub fn grade_last(&mut self, grade: f64) {
        self.places.last().inspect(|place| self.grades[usize::from(**place)] += grade);
    }

    /// Keeps the fixes of the most accurate receiver among those that cover half of the flight. Of equals
    /// it is the one with the best grade, and then the fastest. Says so, if there was a choice.
    pub fn keep_best(self, fixes: &mut Vec<Fix>) -> Option<String> {
        if self.names.len() < 2 {
            return None;
        }
        let mut services: Vec<_> = (0..self.names.len()).map(|place| self.service(place, fixes)).collect();
        let longest_s = services.iter().map(|it| it.covered_s).fold(0.0, f64::max);
        services.retain(|it| 2.0 * it.covered_s >= longest_s);
        let least_m = services.iter().map(|it| it.vertical_m).fold(f64::MAX, f64::min);
        services.retain(|it| it.vertical_m <= ALIKE * least_m);
        let best = services.iter().rev().max_by_key(|it| (it.grade, it.fixes))?;

        let (left_out, mut places) = (fixes.len() - best.fixes, self.places.iter());
        fixes.retain(|_| places.next() == Some(&(best.place as u8)));
        Some(format!(
            "of {} receivers only the best, {}, is used; fixes of the others left out: {left_out}",
            self.names.len(),
            quoted(&self.names[best.place])
        ))
    }

    fn service(&self, place: usize, all: &[Fix]) -> Service {
        let own = || all.iter().zip(&self.places).filter(|it| usize::from(*it.1) == place).map(|it| it.0);
        let steps_s = own().zip(own().skip(1)).map(|(a, b)| clock::seconds_between(a.utc, b.utc).abs());
        let fixes = own().count();
        Service {
            place,
            covered_s: steps_s.map(|step_s| step_s.min(LONGEST_STEP_S)).sum(),
            vertical_m: Accuracy::typical_of(own()).vertical_m.into(),
            grade: (self.grades[place] / fixes as f64).round() as i64,
            fixes,
        }
    }
}
