//! What the measurement of any run is given, and what it yields.

use super::response::Response;
use crate::flight::nominal::Nominal;
use crate::input::limits::Limits;
use crate::outcome::plot::Plot;
use crate::outcome::{Finding, Findings, Quantity};
use crate::statistics::Measured;

/// What every measurement needs to know.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub nominal: Nominal,
    pub limits: &'a Limits,
    pub clock_sigma_s: f64,
}

/// What the samples of one run show.
#[derive(Default)]
pub(crate) struct Measurement {
    pub findings: Findings,
    pub notes: Vec<String>,
    pub plots: Vec<Plot>,
    pub response: Option<Response>,
    /// How far above the foot of the mast the path of a glide approach seems to spring from.
    pub apex_m: Option<Measured>,
    /// What keeps the run from passing, besides its findings.
    pub deficiency: Option<Deficiency>,
}

/// Why a run proves less than its values say, from the lighter to the graver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Deficiency {
    /// It was flown so that it could not. Another run may make up for it.
    Flying,
    /// Its readings are missing or strange, which may be the beacon's doing. No other run makes up for that.
    Readings,
}

impl Measurement {
    pub fn add(&mut self, quantity: Quantity, finding: Finding) {
        self.findings.insert(quantity, finding);
    }

    /// Keeps the run from passing, and from failing by less than its uncertainty, and says why.
    pub fn withhold(&mut self, deficiency: Deficiency, why: &str) {
        self.deficiency = self.deficiency.max(Some(deficiency));
        self.notes.push(why.into());
    }
}
