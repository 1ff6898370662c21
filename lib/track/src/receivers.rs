//! The receivers of one log, of which one is used. Two antennas stand apart and err differently, so
//! a mixture of their fixes would read as bends.

use jiff::Timestamp;
use prmg_text::{Parsed, clock, quoted};

use super::fix::{Accuracy, Fix};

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
    /// The count of fixes at the last [`Self::end_track`], and the span of the longest track up to there.
    ended: (usize, Option<[Timestamp; 2]>),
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

    /// Ends one of the tracks of a file that names no receivers. A track that runs mostly at the same time
    /// as an earlier one is another receiver's.
    pub fn end_track(&mut self, fixes: &[Fix]) -> Parsed<()> {
        let (first, longest) = self.ended;
        let times = || fixes[first..].iter().map(|fix| fix.utc);
        let Some(own) = times().min().zip(times().max()).map(<[_; 2]>::from) else { return Ok(()) };
        let length_s = |[from, to]: [Timestamp; 2]| clock::seconds_between(from, to);
        let other = longest.unwrap_or([own[0]; 2]);
        let shared_s = length_s([own[0].max(other[0]), own[1].min(other[1])]);
        self.ended = (fixes.len(), Some(if length_s(own) > length_s(other) { own } else { other }));
        if shared_s > length_s(own).min(length_s(other)) / 2.0 {
            let name = format!("the track from point {}", first + 1);
            self.places.truncate(first);
            (first..fixes.len()).try_for_each(|_| self.push(&name))?;
        }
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
            Some(&self.names[best.place])
                .filter(|it| !it.is_empty())
                .map_or("the first".into(), |it| quoted(it))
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
