//! The inputs and the results that the measurements of all kinds of run have in common.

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
    /// The standard uncertainty of the offset between the recording's clock and the track's.
    pub clock_sigma_s: f64,
}

/// What the samples of one run show.
#[derive(Default)]
pub(crate) struct Measurement {
    pub findings: Findings,
    pub notes: Vec<String>,
    pub plots: Vec<Plot>,
    /// The beacon's response, if this run measured it.
    pub response: Option<Response>,
    /// Of a glide approach: the height above the mast's foot at which the fitted glide path meets the mast.
    /// It should be zero, so it checks the track's heights.
    pub apex_m: Option<Measured>,
    /// What keeps the run from passing, besides its findings.
    pub deficiency: Option<Deficiency>,
}

/// Why a run cannot pass although its values may be in limits, from the less to the more serious.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Deficiency {
    /// The way in which it was flown does not allow a verdict. Another run may make up for it.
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
